"""A faster way to run SI, SIR, SEIR and their like, in which only the first contact counts."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.instants import SLACK
from sojourn.engine.law_table import GAP
from sojourn.models.contagion.state import ContagionState
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Int64s, record
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel

# The earliest contact that a node is due, which holds only if `run` is the present one.
THREAT = record(time=np.float64, source=np.int32, run=np.int32)
MOST_DUE = 32
_MOST_PREFETCHED = 12


class FirstPassageState(ContagionState):
    """A node that becomes infectious draws its period and each link's first wait at once.

    A wait matters only if it ends within the period, and before any other that the target is
    due. So links need no clocks: a node's one clock is for its infection, and then for its
    stages. The events have the same law as in `ContagionState`. It needs the event list.
    """

    threats: Annotated[Any, THREAT]
    run: int
    # Room for two short lists.
    due: Int64s
    open_links: Int64s

    @kernel
    def forget_last_run(self) -> None:
        self.run += 1
        if self.run == 2**31:
            for node in range(self.n):
                self.threats[node].run = 0
            self.run = 1

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        rings = clocks._newly_foreseen()
        if rings:
            self.look_ahead(clocks, rings)
        state = self.status[clock]
        rule = self.exits[self.states[state].first_exit] if state else self.induced_rules[0]
        source = NOBODY if state else self.threats[clock].source
        self.change(clocks, clock, self.outcome(clocks, rule, clock), source)
        if self.emptied:
            self.go_on(clocks)

    @kernel
    def is_stuck(self, clocks: Clocks, time: float) -> bool:
        return not clocks._can_ring()

    @cold_kernel
    def look_ahead(self, clocks: Clocks, rings: int) -> None:
        """Fetch what the coming rings will need, in passes, since each address needs the last."""
        due, count = self.due, 0
        for place in range(min(rings, MOST_DUE)):
            node = clocks._likely_after(place)
            prefetch(self.flags, node)
            due[count] = node
            count += not self.states[self.status[node]].infectious
        for index in range(count):
            prefetch(self.threats, due[index])
            prefetch(self.neighbours, self.offsets[due[index]])
        for index in range(count):
            first, last = self.offsets[due[index]], self.offsets[due[index] + 1]
            for link in range(first, min(last, first + _MOST_PREFETCHED)):
                # Node 0 stands in for a neighbour that cannot be infected, which saves a branch.
                target = self.neighbours[link] * (self.status[self.neighbours[link]] == 0)
                prefetch(self.threats, target)
                prefetch(clocks._clocks, target)

    @kernel
    def on_alarm(self, clocks: Clocks) -> None:
        """Never reached, since there are no interventions."""

    @kernel
    def leave(self, clocks: Clocks, node: int, old: int) -> None:
        """Its clock has just rung."""

    @kernel
    def start_clocks(self, clocks: Clocks, node: int, old: int, new: int) -> None:
        state, period = self.states[new], np.inf
        if state.last_exit > state.first_exit:
            law = self.law(self.exits[state.first_exit], node, node)
            period = clocks.draw(law)
            clocks._start_drawn(node, law, period)
        if state.infectious:
            self.threaten_neighbours(clocks, node, period)

    @kernel
    def threaten_neighbours(self, clocks: Clocks, node: int, period: float) -> None:
        rule, run = self.induced_rules[0], self.run
        # A wait within rounding of the period is a tie, which recovery wins.
        period /= SLACK
        threats, neighbours, open_links, count = self.threats, self.neighbours, self.open_links, 0
        # Listed without a branch, which the processor could not predict.
        for link in range(self.offsets[node], self.offsets[node + 1]):
            open_links[count] = link
            count += self.status[neighbours[link]] == 0
        for index in range(count):
            link = open_links[index]
            target = neighbours[link]
            law = self.law(rule, node, target)
            wait = clocks._laws.draw(law, GAP, clocks.rng)
            wait = wait / self.weights[link] if self.weighted else wait
            threat, time = threats[target], clocks._time_after(law, wait)
            if (wait < period) & ((threat.run != run) | (time < threat.time)):
                threat.time, threat.source, threat.run = time, node, run
                clocks._start_drawn(target, law, wait)
