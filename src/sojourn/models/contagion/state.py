"""The course of a contagion's run: its start, its interventions and its end."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.driver import FINISHED
from sojourn.models.contagion.mechanics import FRESH, RESUMED, Mechanics
from sojourn.models.contagion.rules import NEVER
from sojourn.models.contagion.schedule import ACTION, NO_RULE
from sojourn.models.epidemic import MEASURES, NOBODY
from sojourn.native.arrays import Int8s, Int32s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import sort_first

_START_TIME = len(MEASURES)


class ContagionState(Mechanics):
    """A run begins with `first_laws`, and a ChangeLaw copies in one of `later_laws`."""

    first_laws: Int32s
    later_laws: Int32s
    actions: Annotated[Any, ACTION]
    n_initial: int
    next_action: int
    named: Int32s
    among: Int8s

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        for index in range(self.n_touched):
            self.status[self.touched[index]] = self.flags[self.touched[index]] = 0
        self.n_touched, self.next_action, self.setting_up = 0, 0, True
        self.idle, self.cut_short = 0, False
        for index in range((self.n_rules + 1) * self.n_groups * self.n_groups):
            self.laws[index] = self.first_laws[index]
        self.open_books()
        self.forget_last_run()
        if self.waits.temporal:
            self.waits.timetable.begin(clocks.rng)
            self._measures[_START_TIME] = self.waits.timetable.origin + self.waits.timetable.offset
        while self.next_action < self.n_initial:
            self.move(clocks)
        self.setting_up = False
        if clocks._can_tie and not self.all_are_at_work():
            sort_first(self.touched, self.n_touched)
        for index in range(self.n_at_work()):
            node = self.node_at_work(index)
            self.enter(clocks, node, NOBODY, self.status[node])
        for node in range(self.n if self.activated else 0):
            if self.has_neighbours(node):
                self.start_activity(clocks, node, self.activity_in_equilibrium)
        self.go_on(clocks)

    @kernel
    def all_are_at_work(self) -> bool:
        """Unless the first state is at work, a run costs only the nodes that it reaches."""
        first = self.states[0]
        return bool(self.activated or first.infected or first.last_exit > first.first_exit)

    @kernel
    def n_at_work(self) -> int:
        return self.n if self.all_are_at_work() else self.n_touched

    @kernel
    def node_at_work(self, index: int) -> int:
        return index if self.all_are_at_work() else int(self.touched[index])

    @kernel
    def forget_last_run(self) -> None:
        """For a subclass with memory of its own."""

    @cold_kernel
    def go_on(self, clocks: Clocks) -> None:
        """Set the alarm for the next action, or finish if nothing can happen any more."""
        self._alarm, self.emptied = self.actions[self.next_action].time, False
        look_closely = self.idle > self.patience
        self.idle = 0 if look_closely else self.idle
        if not self.is_held_open() and (
            not self.counts_allow_more() or (look_closely and self.is_stuck(clocks, clocks.now))
        ):
            clocks.finish()

    @kernel
    def _ending(self, clocks: Clocks, reason: int, time: float) -> int:
        over = time == np.inf or (not self.is_held_open() and self.is_stuck(clocks, time))
        return FINISHED if over else reason

    @kernel
    def is_held_open(self) -> bool:
        return bool(self.cut_short or self._alarm <= self._horizon)

    @kernel
    def counts_allow_more(self) -> bool:
        for rule in range(self.n_rules):
            has_subjects = self._counts[self.rules[rule].old] > 0.0
            if has_subjects and (not self.rules[rule].induced or self.n_sources(rule) > 0.0):
                return True
        return False

    @cold_kernel
    def is_stuck(self, clocks: Clocks, time: float) -> bool:
        """Counts cannot show that the last susceptible nodes are out of reach. The links can."""
        for index in range(self.n_at_work()):
            node = self.node_at_work(index)
            for rule in range(self.n_rules):
                if self.rules[rule].induced:
                    if self.rules[rule].probability and self.can_induce(clocks, rule, node, time):
                        return False
                elif (
                    self.status[node] == self.rules[rule].old
                    and self.law(rule, node, node) != NEVER
                ):
                    return False
        return True

    @kernel
    def can_induce(self, clocks: Clocks, rule: int, node: int, time: float) -> bool:
        old, timing = self.rules[rule].old, self.n_rules if self.activated else rule
        induces, lively = self.role(rule, node).induces, self.law(timing, node, node) != NEVER
        if self.well_mixed:
            # A node can be both source and target, and is not its own partner.
            obeys = self.status[node] == old
            # Under activation, a target that is active finds the sources by itself.
            seeks = self.activated and obeys and self.n_sources(rule) > int(induces)
            return bool(lively and (seeks or (induces and self._counts[old] > int(obeys))))
        for link in range(self.offsets[node], self.offsets[node + 1] if induces else 0):
            target = self.neighbours[link]
            if self.status[target] != old:
                continue
            if self.activated:
                if lively or self.law(timing, target, target) != NEVER:
                    return True
            elif (
                self.law(rule, node, target) != NEVER
                and clocks.is_running(self.rules[rule].first_clock + link)
                and (not self.waits.temporal or self.waits.timetable.meets_after(link, time))
            ):
                return True
        return False

    @kernel
    def n_sources(self, rule: int) -> float:
        total = 0.0
        for state in range(self._n_counts):
            total += self._counts[state] * self.roles[rule * self._n_counts + state].induces
        return total

    @cold_kernel
    def on_alarm(self, clocks: Clocks) -> None:
        if self.actions[self.next_action].rule == NO_RULE:
            self.move(clocks)
        else:
            self.change_law(clocks)
        self.go_on(clocks)

    @cold_kernel
    def move(self, clocks: Clocks) -> None:
        action, among = self.actions[self.next_action], self.next_action * self._n_counts
        eligible = 0.0
        for state in range(self._n_counts):
            eligible += self._counts[state] * self.among[among + state]
        left = min(action.drawn + np.rint(action.share * eligible), eligible)
        index = action.first
        while index < action.last or left > 0.0:
            node = self.named[index] if index < action.last else clocks.rng.integers(self.n)
            index += 1
            if self.among[among + self.status[node]]:
                if not self._log.has_room():
                    return
                self.change(clocks, node, action.to, NOBODY)
                left -= 1.0
        self.next_action += 1

    @cold_kernel
    def change_law(self, clocks: Clocks) -> None:
        action, size = self.actions[self.next_action], self.n_groups * self.n_groups
        rule, table = action.rule, action.first * size
        self.next_action += 1
        for node in range(self.n):
            if rule < self.n_rules and self.rules[rule].induced:
                first, last = self.links_of(node)
            else:
                first, last = node, node + 1
            for item in range(first, last):
                self.retime(clocks, rule, table, node, item)
        for index in range(size):
            self.laws[rule * size + index] = self.later_laws[table + index]

    @kernel
    def retime(self, clocks: Clocks, rule: int, table: int, node: int, item: int) -> None:
        """Put a running clock under its new law. One whose law stays is left alone."""
        is_link = rule < self.n_rules and self.rules[rule].induced
        other = self.neighbours[item] if is_link and not self.well_mixed else node
        cell = int(self.groups[node]) * self.n_groups + int(self.groups[other])
        place, clock = (
            rule * self.n_groups * self.n_groups + cell,
            self.rules[rule].first_clock + item,
        )
        old_law, law = self.laws[place], self.later_laws[table + cell]
        applies = is_link or rule == self.n_rules or self.status[node] == self.rules[rule].old
        if law == old_law or not applies or not clocks.is_running(clock):
            return
        resumed = self.waits.keeps_age_under(law)
        self.laws[place] = law
        if is_link:
            self.run_link(clocks, rule, node, item, RESUMED if resumed else FRESH)
        elif rule == self.n_rules:
            self.start_activity(clocks, node, self.activity_in_equilibrium)
        else:
            self.waits.start(clocks, clock, law, 1.0)
        self.laws[place] = old_law
