"""Starting a rule's waits, and going on with them by their age when their hazard changes."""

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import own_age, start_backdated, start_stopped, start_untied
from sojourn.models.contagion.law_book import NEVER
from sojourn.models.contagion.people.luck import Luck
from sojourn.models.contagion.people.persons import Persons
from sojourn.models.contagion.people.table import RuleTable
from sojourn.models.contagion.people.traits import Traits
from sojourn.models.contagion.waits import Waits
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct


class Timers(Struct):
    """`node` is the person whose traits a law reads, and `weight` multiplies its hazard."""

    persons: Persons
    table: RuleTable
    traits: Traits
    waits: Waits
    luck: Luck

    @kernel
    def start(
        self, clocks: Clocks, clock: int, rule: int, law: int, node: int, weight: float
    ) -> None:
        """The clock must be stopped."""
        self.luck.for_wait(clocks, rule, clock, node)
        if not self.table.rules[rule].is_plain:
            self.start_noted(clocks, clock, rule, law, node, weight)
        elif law != NEVER:
            start_stopped(clocks, clock, law)

    @cold_kernel
    def start_noted(
        self, clocks: Clocks, clock: int, rule: int, law: int, node: int, weight: float
    ) -> None:
        entry = self.table.rules[rule]
        if self.reads_traits(law):
            self.waits.note_beginning(clocks, clock)
            self.run_by_traits(clocks, clock, rule, law, node, weight)
        else:
            midway = entry.is_stationary or (entry.starts_midway and self.persons.is_beginning)
            self.waits.start_anew(clocks, clock, law, weight, midway)

    @cold_kernel
    def renew(
        self, clocks: Clocks, clock: int, rule: int, law: int, node: int, weight: float
    ) -> None:
        self.luck.for_wait(clocks, rule, clock, node)
        if self.reads_traits(law):
            self.start_noted(clocks, clock, rule, law, node, weight)
        else:
            self.waits.renew(clocks, clock, law, weight)

    @kernel
    def reads_traits(self, law: int) -> bool:
        return bool(law != NEVER and self.traits.readings[law].is_moved)

    @cold_kernel
    def go_on(
        self,
        clocks: Clocks,
        clock: int,
        rule: int,
        laws: tuple[int, int],
        node: int,
        weights: tuple[float, float],
    ) -> None:
        """With a running clock, from the first law and weight to the second."""
        self.luck.for_new_law(clocks, rule, clock, node)
        waits, is_stationary, law = self.waits, self.table.rules[rule].is_stationary, laws[1]
        if self.is_of_unknown_age(clock):
            waits.take_over(clocks, clock, laws[0], law, weights[0], is_stationary)
            if weights[0] == weights[1]:
                return
        if self.is_of_unknown_age(clock):
            waits.start_anew(clocks, clock, law, weights[1], is_stationary)
        elif self.reads_traits(law):
            self.run_by_traits(clocks, clock, rule, law, node, weights[1])
        else:
            waits.resume(clocks, clock, law, weights[1])

    @kernel
    def is_of_unknown_age(self, clock: int) -> bool:
        return bool(self.waits.keeps_ages and np.isnan(self.waits.began[clock].excess))

    @cold_kernel
    def redraw(
        self, clocks: Clocks, clock: int, rule: int, law: int, node: int, weight: float
    ) -> None:
        """In a copy of a run, for a running clock that the engine could not draw again."""
        is_left = self.reads_traits(law) or (weight != 1.0 and not self.waits.is_ageless(law))
        if is_left and not self.traits.readings[law].is_certain:
            self.go_on(clocks, clock, rule, (law, law), node, (weight, weight))

    @cold_kernel
    def run_by_traits(
        self, clocks: Clocks, clock: int, rule: int, law: int, node: int, weight: float
    ) -> None:
        traits, waits, began = self.traits, self.waits, self.waits.began[clock]
        traits.take_up(clocks, node, self.table.rules[rule].case)
        shift, stretch = traits.value(traits.readings[law].shift, 0.0), traits.stretch(law)
        if weight == 0.0 or stretch == np.inf:
            start_untied(clocks, clock, np.inf)
            return
        age, whole = own_age(clocks, law, began.time) - shift, 0.0
        if traits.readings[law].is_certain or stretch == 0.0:
            whole = 1.0
        elif age <= 0.0 or waits.is_ageless(law):
            whole = max(age, 0.0) / stretch + waits.draw(clocks, law, weight, False)
        else:
            whole = waits.aged[law].draw(age / stretch, weight, clocks.rng)
        start_backdated(clocks, clock, law, (began.time, began.excess), shift + stretch * whole)
