"""A clock on each link: the model as the manual states it, for any law under any sampler.

It is the only part in which every wait is a clock, so it serves where waits can tie, and under the
samplers that must see each link's rate or age.
"""

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Int32s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool


class ClockedLinks(ContactPart):
    """Each induced rule has a block of clocks, one for each link."""

    once: FixedBool
    stationary: FixedBool
    # Whether a change of law upsets the equilibrium, so that every link must run from then on.
    is_upset: FixedBool
    sources: Int32s

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        self.assign(once=wiring.once, stationary=wiring.stationary)
        self.is_upset = wiring.stationary and bool(wiring.resumed_laws)
        self.sources = wiring.listed_links.sources

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        return True

    @classmethod
    def room(cls, wiring: Wiring) -> Room:
        return Room(extra=wiring.n_induced * len(wiring.listed_links.targets))

    @kernel
    def clock_of(self, rule: int, link: int) -> int:
        return (
            self.nodes.first_extra + int(self.nodes.rules[rule].block) * self.graph.n_links + link
        )

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        """A stationary link, once started, runs for as long as it can matter."""
        nodes, graph = self.nodes, self.graph
        for block in range(nodes.n_induced):
            rule = nodes.induced_rules[block]
            induces = nodes.role(rule, node).induces
            if induces == nodes.induces(rule, old) or (self.stationary and not induces):
                continue
            for link in range(graph.offsets[node], graph.offsets[node + 1]):
                clock, target = self.clock_of(rule, link), graph.neighbours[link]
                if not induces:
                    clocks.stop(clock)
                elif nodes.role(rule, target).may_obey and not clocks.is_running(clock):
                    law, weight = nodes.law(rule, node, target), graph.weight(link)
                    nodes.waits.start_anew(clocks, clock, law, weight, self.stationary)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        nodes, graph, place = self.nodes, self.graph, clock - self.nodes.first_extra
        block = 0 if place < graph.n_links else place // graph.n_links
        rule, link = nodes.induced_rules[block], place - block * graph.n_links
        source, target = self.sources[link], graph.neighbours[link]
        sender = nodes.role(rule, source)
        if sender.induces and nodes.obeys(rule, target) and nodes.succeeds(clocks, rule):
            outbreak.induce(clocks, rule, source, target)
        if not self.once and sender.may_induce and nodes.role(rule, target).may_obey:
            nodes.waits.renew(clocks, clock, nodes.law(rule, source, target), graph.weight(link))

    @cold_kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        nodes, graph = self.nodes, self.graph
        for link in range(graph.n_links):
            clock, source, target = (
                self.clock_of(rule, link),
                self.sources[link],
                graph.neighbours[link],
            )
            if not nodes.has_new_law(rule, source, target):
                continue
            if not clocks.is_running(clock):
                matters = nodes.role(rule, source).may_induce and nodes.role(rule, target).may_obey
                if not (self.is_upset and matters):
                    continue
                nodes.waits.note_equilibrium(clocks, clock)
            earlier, law = nodes.earlier_law(source, target), nodes.law(rule, source, target)
            nodes.waits.take_over(clocks, clock, earlier, law, graph.weight(link), self.stationary)

    @kernel
    def is_open(self, clocks: Clocks, rule: int, source: int, link: int, time: float) -> bool:
        return self.has_law(rule, source, link, time) and clocks.is_running(
            self.clock_of(rule, link)
        )
