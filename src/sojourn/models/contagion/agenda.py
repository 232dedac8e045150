"""When an outbreak's interventions act."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.agenda import EXCESS, Agenda, Trigger
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import can_tie, instant
from sojourn.engine.instants import excess_of, later
from sojourn.formulas.condition import Watch
from sojourn.models.contagion.acts import Acts
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.timing import Timing
from sojourn.native.arrays import Int8s, record
from sojourn.native.jit import cold_kernel, kernel

_RULE = record(
    delay=np.float64, action=np.int32, place=np.int32, is_change=np.bool_, has_turned=np.bool_
)


class OutbreakAgenda(Agenda):
    """Two triggers are rivals if they change the law of one rule. Among those due together, one
    that has waited for a rival has a later turn.
    """

    rules: Annotated[Any, _RULE]
    watches: list[Watch]
    rivals: Int8s
    n_turns: int
    acts: Acts

    def __init__(self, timing: Timing) -> None:
        given = timing.triggers
        super().__init__(timing.timed, [Trigger(one.repeat, every=one.every) for one in given])
        self.acts, self.timing = Acts(timing), timing
        rules = [(one.delay, one.action, one.place, bool(one.changed), False) for one in given]
        rivals = [bool({*one.changed} & {*other.changed}) for one in given for other in given]
        self.assign(rules=np.array(rules, _RULE), rivals=np.array(rivals, np.int8))
        self.watches = [Watch(one.condition) for one in given]

    @kernel
    def look(self, outbreak: Host, clocks: Clocks) -> bool:
        """Whether any has turned true."""
        any_turned = False
        for number in range(self.count):
            trigger = self.triggers[number]
            holds = (trigger.is_ready | trigger.repeats) and self.watches[number].is_met(outbreak)
            self.rules[number].has_turned = self.turns_true(number, holds)
            any_turned |= self.rules[number].has_turned
        if any_turned:
            self.set_off(outbreak, clocks)
        return any_turned

    @cold_kernel
    def set_off(self, outbreak: Host, clocks: Clocks) -> None:
        """Twice over, since a change of law may matter only once another is on its way."""
        for turn in range(2 * self.count):
            number = turn % self.count
            rule = self.rules[number]
            if rule.has_turned and self.matters(outbreak, number):
                excess = excess_of(rule.delay) if can_tie(clocks) else 0.0
                self.fire(number, later(instant(clocks), (rule.delay, excess)))
                rule.has_turned = False

    @kernel
    def is_idle(self, outbreak: Host, number: int) -> bool:
        rule = self.rules[number]
        return bool(rule.is_change and outbreak.interventions.is_in_force(outbreak, rule.action))

    @cold_kernel
    def rival_to_wait_for(self, outbreak: Host, number: int) -> int:
        """The earliest that is on its way and will change something, or else `count`."""
        earliest, time = self.count, np.inf
        for other in range(self.count):
            is_earlier = self.rivals[number * self.count + other] and self.time(other, 0) < time
            if is_earlier and not self.is_idle(outbreak, other):
                earliest, time = other, self.time(other, 0)
        return earliest

    @kernel
    def matters(self, outbreak: Host, number: int) -> bool:
        is_idle = self.is_idle(outbreak, number)
        return not is_idle or self.rival_to_wait_for(outbreak, number) < self.count

    @cold_kernel
    def act(self, outbreak: Host, clocks: Clocks) -> None:
        """At `next_due`. What `max_events` cuts short stays due."""
        if self.next_time() <= clocks.now:
            action = outbreak.interventions.n_initial + self.next_timed
            if self.carry_out(outbreak, clocks, action, self.appointments[self.next_timed].place):
                self.keep_appointment()
            return
        first, rival = self.first_trigger(), self.count
        if self.is_idle(outbreak, first):
            rival = self.rival_to_wait_for(outbreak, first)
        if rival < self.count:
            self.cancel(first)
            self.fire(first, (self.time(rival, 0), self.cells[self.firing(rival, 0) + EXCESS]))
            self.n_turns += 1
            self.triggers[first].turn = self.n_turns
        elif self.carry_out(outbreak, clocks, self.rules[first].action, self.rules[first].place):
            self.remove(first, 0)

    @cold_kernel
    def carry_out(self, outbreak: Host, clocks: Clocks, action: int, place: int) -> bool:
        before = outbreak.log.count
        is_done = outbreak.interventions.carry_out(outbreak, clocks, action)
        self.acts.note(place, clocks.now, outbreak.log.count - before)
        return bool(is_done)
