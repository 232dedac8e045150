"""The course of a contagion's run: its start, its interventions and its end."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.mechanics import Mechanics
from sojourn.models.contagion.rules import NEVER
from sojourn.models.contagion.schedule import ACTION, NO_RULE
from sojourn.models.epidemic import MEASURES, NOBODY
from sojourn.native.arrays import Int8s, Int32s
from sojourn.native.jit import cold_kernel, kernel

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
        self.idle = 0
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
        first = self.states[0]
        # Unless the first state is at work, a run costs only the nodes that it reaches.
        everyone = self.activated or first.infected or first.last_exit > first.first_exit
        for index in range(self.n if everyone else self.n_touched):
            node = index if everyone else self.touched[index]
            self.enter(clocks, node, NOBODY, self.status[node])
            if self.activated and self.has_neighbours(node):
                self.start_activity(clocks, node, self.activity_in_equilibrium)
        self.go_on(clocks)

    @kernel
    def forget_last_run(self) -> None:
        """For a subclass with memory of its own."""

    @cold_kernel
    def go_on(self, clocks: Clocks) -> None:
        """Set the alarm for the next action, or finish if nothing can happen any more."""
        self._alarm = self.actions[self.next_action].time
        for rule in range(self.n_rules):
            has_subjects = self._counts[self.rules[rule].old] > 0.0
            if has_subjects and (not self.rules[rule].induced or self.has_sources(rule)):
                return
        if self._alarm == np.inf:
            clocks.finish()

    @cold_kernel
    def finish_if_stuck(self, clocks: Clocks) -> None:
        """Counts cannot show that the last susceptible nodes are out of reach. The links can."""
        self.idle = 0
        if self._alarm < np.inf:
            return
        for node in range(self.n):
            for rule in range(self.n_rules):
                if self.rules[rule].induced:
                    if self.rules[rule].probability > 0.0 and self.can_induce(rule, node):
                        return
                elif (
                    self.status[node] == self.rules[rule].old
                    and self.law(rule, node, node) != NEVER
                ):
                    return
        clocks.finish()

    @kernel
    def can_induce(self, rule: int, node: int) -> bool:
        old, timing = self.rules[rule].old, self.n_rules if self.activated else rule
        induces, lively = self.role(rule, node).induces, self.law(timing, node, node) != NEVER
        if self.well_mixed:
            # Under activation, a target that is active finds the sources by itself.
            seeks = self.activated and self.status[node] == old and self.has_sources(rule)
            return bool(lively and (seeks or (induces and self._counts[old] > 0.0)))
        for link in range(self.offsets[node], self.offsets[node + 1] if induces else 0):
            target = self.neighbours[link]
            if self.activated:
                in_use = lively or self.law(timing, target, target) != NEVER
            else:
                in_use = self.law(rule, node, target) != NEVER
            if in_use and self.status[target] == old:
                return True
        return False

    @kernel
    def has_sources(self, rule: int) -> bool:
        for state in range(self._n_counts):
            if self._counts[state] > 0.0 and self.roles[rule * self._n_counts + state].induces:
                return True
        return False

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
        age = clocks.now - self.began[clock] if self.keeps_ages else 0.0
        self.laws[place] = law
        if is_link:
            self.run_link(clocks, rule, node, item, age, False)
        elif rule == self.n_rules:
            self.start_activity(clocks, node, self.activity_in_equilibrium)
        else:
            self.waits.start(clocks, clock, law, age, 1.0)
        self.laws[place] = old_law
