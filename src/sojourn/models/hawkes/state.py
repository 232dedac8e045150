"""A run of a self-exciting process: each child that is yet to be born has a clock."""

from typing import Annotated, Any

import numpy as np

from sojourn.draws.alias import AliasRows
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import (
    can_ring,
    can_tie,
    draw_gap,
    draws_ahead,
    due_after_loading,
    start_drawn,
    start_stopped,
    start_untied,
)
from sojourn.engine.model_state import NO_CLOCKS, UNTIL, ModelState
from sojourn.models.hawkes.equilibrium import Equilibrium
from sojourn.models.hawkes.history import ANY_LINK, NO_DEBTS, Debts
from sojourn.models.hawkes.offspring import MOST_CHILDREN, MarkDraws, Offspring, choices, pick_entry
from sojourn.native.arrays import Floats, Int32s, Int64s, record
from sojourn.native.extents import BY_CLOCK, copied, up_to
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct

# In place of a parent's row.
BACKGROUND, BEFORE_THE_RUN = -1, -2
CHILD = record(process=np.int32, parent=np.int32)
_ROWS = 2**31 - 1


class Owed(Struct):
    """What `history.Debts` holds."""

    is_given: FixedBool
    means: AliasRows
    ages: Floats
    sources: Int32s
    links: Int64s

    _holds_a_run_ = False

    def __init__(self, debts: Debts | None) -> None:
        means, ages, sources, links = NO_DEBTS if debts is None else debts
        rows = choices(np.array([0, len(means)]), means)
        super().__init__(means=rows, ages=ages, sources=sources, links=links)
        self.is_given = debts is not None


class HawkesState(ModelState):
    """The baseline's clocks come first, and its laws after the kernels."""

    offspring: Offspring
    marks: MarkDraws
    n_kernels: FixedInt
    n_baselines: FixedInt
    baselines: AliasRows
    baseline_processes: Int32s

    # At the start, and for the futures of a run, at its end.
    debts: Owed
    later_debts: Owed
    in_equilibrium: FixedBool
    equilibrium: Equilibrium

    # By clock. The clocks from `n_used` on are fresh, and `free` has the idle ones before it.
    children: Annotated[Any, CHILD]
    n_clocks: FixedInt
    n_used: int
    free: Int32s
    n_free: int

    _extents_ = copied(children=BY_CLOCK, free=up_to("n_free"))

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        for index in range(self.n_counts):
            self.counts[index] = 0.0
        self.n_used, self.n_free = self.n_baselines, 0
        for clock in range(self.n_baselines):
            clocks.start(clock, self.n_kernels + clock)
        self.pay(clocks, self.debts)
        if self.in_equilibrium:
            self.begin_in_equilibrium(clocks)

    @cold_kernel
    def pay(self, clocks: Clocks, debts: Owed) -> None:
        offspring, rng = self.offspring, clocks.rng
        count = rng.poisson(min(debts.means.totals[0], MOST_CHILDREN))
        for _ in range(self.within_room(clocks, count)):
            debt = pick_entry(debts.means, rng, 0)
            link = debts.links[debt]
            if link == ANY_LINK:
                link = pick_entry(offspring.links, rng, debts.sources[debt])
            clock = self.take(offspring.targets[link], BEFORE_THE_RUN)
            clocks.start_aged(clock, offspring.law_of(link), debts.ages[debt])

    @cold_kernel
    def redraw(self, clocks: Clocks, keeps_waits: bool) -> None:
        """Given the events so far, their unborn children are a Poisson process."""
        if self.later_debts.is_given:
            for clock in range(self.n_baselines, self.n_used):
                is_of_unseen = self.in_equilibrium and self.children[clock].parent == BEFORE_THE_RUN
                is_later = (
                    clocks.is_running(clock) and due_after_loading(clocks, clock) > clocks.now
                )
                if is_later and not is_of_unseen:
                    clocks.stop(clock)
                    self.free[self.n_free], self.n_free = clock, self.n_free + 1
            self.is_tied_to_end = False
            self.pay(clocks, self.later_debts)

    @kernel
    def begin_in_equilibrium(self, clocks: Clocks) -> None:
        equilibrium = self.equilibrium
        proposals = clocks.rng.poisson(min(equilibrium.spanning.totals[0], MOST_CHILDREN))
        for _ in range(proposals):
            for index in range(self.within_room(clocks, equilibrium.propose(clocks))):
                child = equilibrium.later[index]
                start_untied(clocks, self.take(child.process, BEFORE_THE_RUN), child.time)
            if equilibrium.is_full:
                self.within_room(clocks, self.n_clocks + 1)
            if self.at_limit:
                return

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        if clock < self.n_baselines:
            clocks.renew(clock)
            process = self.baseline_processes[pick_entry(self.baselines, clocks.rng, clock)]
            parent = BACKGROUND
        else:
            process, parent = self.children[clock].process, self.children[clock].parent
            self.free[self.n_free], self.n_free = clock, self.n_free + 1
        row, scale = self.log.count & _ROWS, self.marks.next_scale(clocks.rng)
        if self.marks.are_given and self.log.keep:
            self.log.values[self.log.used] = self.marks.last
        self.log.add(clocks.now, (int(process), int(parent)))
        self.counts[process if self.n_counts > 1 else 0] += 1.0
        for _ in range(self.within_room(clocks, self.offspring.count(clocks.rng, process, scale))):
            self.bear(clocks, pick_entry(self.offspring.links, clocks.rng, process), row)

    @kernel
    def bear(self, clocks: Clocks, link: int, parent: int) -> None:
        law, process = self.offspring.law_of(link), self.offspring.targets[link]
        if can_tie(clocks) or not draws_ahead(clocks):
            start_stopped(clocks, self.take(process, parent), law)
            return
        # Under a heavy tail, most would only fill the queue.
        wait = draw_gap(clocks, law, False)
        if clocks.now + wait <= self.horizon:
            start_drawn(clocks, self.take(process, parent), law, wait)
        else:
            self.is_tied_to_end = True

    @kernel
    def within_room(self, clocks: Clocks, wanted: int) -> int:
        """So many more children; or none, and the run is at its limit."""
        if wanted <= self.n_free + self.n_clocks - self.n_used:
            return wanted
        self.at_limit = True
        clocks.finish()
        return 0

    @kernel
    def take(self, process: int, parent: int) -> int:
        if self.n_free:
            self.n_free -= 1
            clock = int(self.free[self.n_free])
        else:
            clock, self.n_used = self.n_used, self.n_used + 1
        self.children[clock].process, self.children[clock].parent = process, parent
        return clock

    @kernel
    def ending(self, clocks: Clocks, reason: int, time: float) -> int:
        is_idle = time == np.inf or not (self.is_tied_to_end or can_ring(clocks))
        return NO_CLOCKS if reason == UNTIL and is_idle else reason
