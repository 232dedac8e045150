"""Threshold contagion: a node waits while enough of its neighbours are in a state."""

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Int32s, zeros
from sojourn.native.jit import cold_kernel, kernel


class Thresholds(ContactPart):
    # By rule, then node: how many neighbours it needs, and how many it has.
    needed: Int32s
    present: Int32s

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        self.assign(needed=wiring.needed, present=zeros(wiring.n * wiring.n_induced, np.int32))

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        return wiring.by_threshold

    @classmethod
    def room(cls, wiring: Wiring) -> Room:
        return Room(for_targets=True)

    @kernel
    def place(self, rule: int, node: int) -> int:
        return int(self.nodes.rules[rule].block) * self.nodes.n + node

    @kernel
    def is_reached(self, rule: int, node: int) -> bool:
        place = self.place(rule, node)
        return self.nodes.obeys(rule, node) and bool(self.present[place] >= self.needed[place])

    @kernel
    def forget(self, node: int) -> None:
        graph = self.graph
        for block in range(self.nodes.n_induced):
            for link in range(graph.offsets[node], graph.offsets[node + 1]):
                self.present[block * self.nodes.n + graph.neighbours[link]] = 0

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        nodes, graph = self.nodes, self.graph
        for block in range(nodes.n_induced):
            rule = nodes.induced_rules[block]
            if old != new and self.is_reached(rule, node):
                self.settle(clocks, rule, node)
            step = int(nodes.induces(rule, new)) - int(nodes.induces(rule, old))
            for link in range(graph.offsets[node], graph.offsets[node + abs(step)]):
                other = graph.neighbours[link]
                place = block * nodes.n + other
                self.present[place] += step
                if self.present[place] == self.needed[place] - (step < 0):
                    self.settle(clocks, rule, other)

    @cold_kernel
    def settle(self, clocks: Clocks, rule: int, node: int) -> None:
        """Let the node's clock run, or not, as its neighbours now stand."""
        nodes, clock = self.nodes, self.nodes.clock_of(node, self.nodes.rules[rule].slot)
        if not self.is_reached(rule, node):
            if nodes.obeys(rule, node):
                clocks.stop(clock)
        elif not clocks.is_running(clock):
            nodes.waits.start_anew(clocks, clock, nodes.law(rule, node, node), 1.0, False)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        node, slot = self.nodes.owner(clock)
        outbreak.induce(clocks, self.nodes.way_out(node, slot), NOBODY, node)

    @cold_kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        nodes = self.nodes
        for node in range(nodes.n):
            if self.is_reached(rule, node) and nodes.has_new_law(rule, node, node):
                clock = nodes.clock_of(node, nodes.rules[rule].slot)
                nodes.waits.resume(clocks, clock, nodes.law(rule, node, node), 1.0)

    @kernel
    def is_open(self, clocks: Clocks, rule: int, source: int, link: int, time: float) -> bool:
        nodes, node = self.nodes, self.graph.neighbours[link]
        return self.is_reached(rule, node) and nodes.waits.can_end(
            nodes.law(rule, node, node), time
        )
