"""Interventions that wait for a condition on the counts."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import can_tie, instant
from sojourn.engine.instants import excess_of, later
from sojourn.formulas.condition import Condition, Watch
from sojourn.native.arrays import Int8s, record, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct


class Trigger(NamedTuple):
    """`action` is the schedule's. `changed` has the rules of a `ChangeLaw`."""

    condition: Condition
    delay: float
    repeat: bool
    action: int
    changed: tuple[int, ...]

    @property
    def content(self) -> tuple[object, ...]:
        return self.condition.formula, *self[1:]


_TRIGGER = record(
    delay=np.float64,
    due=np.float64,
    excess=np.float64,
    action=np.int32,
    turn=np.int64,
    is_change=np.bool_,
    repeats=np.bool_,
    is_ready=np.bool_,
    holds=np.bool_,
    has_turned=np.bool_,
)


class Triggers(Struct):
    """One is ready unless it is used up, or waits out its delay. `first` is the next to act.

    Two are rivals if they change the law of one rule. Among those due together, one that has waited
    for a rival has a later `turn`.
    """

    count: FixedInt
    triggers: Annotated[Any, _TRIGGER]
    watches: list[Watch]
    rivals: Int8s
    first: int
    n_turns: int

    def __init__(self, triggers: Sequence[Trigger]) -> None:
        # One more, which is never due.
        table = zeros(len(triggers) + 1, _TRIGGER)
        for field, column in (("delay", 1), ("repeats", 2), ("action", 3)):
            table[field][:-1] = [trigger[column] for trigger in triggers]
        table["is_change"][:-1] = [bool(trigger.changed) for trigger in triggers]
        rivals = [bool({*one.changed} & {*other.changed}) for one in triggers for other in triggers]
        watches = [Watch(trigger.condition) for trigger in triggers]
        super().__init__(count=len(triggers), triggers=table, watches=watches)
        self.rivals = np.array(rivals, np.int8)

    @kernel
    def reset(self) -> None:
        for number in range(self.count + 1):
            trigger = self.triggers[number]
            trigger.due, trigger.is_ready, trigger.holds = np.inf, True, False
        self.first, self.n_turns = self.count, 0

    @kernel
    def look(self, outbreak: Any, clocks: Clocks) -> bool:
        """Whether any has turned true."""
        any_turned = False
        for number in range(self.count):
            trigger = self.triggers[number]
            holds = (trigger.is_ready | trigger.repeats) and self.watches[number].is_met(outbreak)
            trigger.has_turned, trigger.holds = (
                holds and trigger.is_ready and not trigger.holds,
                holds,
            )
            any_turned |= trigger.has_turned
        if any_turned:
            self.set_off(outbreak, clocks)
        return any_turned

    @cold_kernel
    def set_off(self, outbreak: Any, clocks: Clocks) -> None:
        """Twice over, since a change of law may matter only once another is on its way."""
        for turn in range(2 * self.count):
            trigger = self.triggers[turn % self.count]
            if (
                trigger.has_turned
                and trigger.is_ready
                and self.matters(outbreak, turn % self.count)
            ):
                excess = excess_of(trigger.delay) if can_tie(clocks) else 0.0
                trigger.due, trigger.excess = later(instant(clocks), (trigger.delay, excess))
                trigger.is_ready, trigger.turn = False, 0
        self.find_first()

    @kernel
    def is_idle(self, outbreak: Any, number: int) -> bool:
        own = self.triggers[number]
        return bool(own.is_change and outbreak.interventions.is_in_force(outbreak, own.action))

    @cold_kernel
    def rival_to_wait_for(self, outbreak: Any, number: int) -> int:
        """The earliest that is on its way and will change something, or else `count`."""
        earliest = self.count
        for other in range(self.count):
            is_earlier = self.triggers[other].due < self.triggers[earliest].due
            if is_earlier and self.rivals[number * self.count + other]:
                earliest = earliest if self.is_idle(outbreak, other) else other
        return earliest

    @kernel
    def matters(self, outbreak: Any, number: int) -> bool:
        is_idle = self.is_idle(outbreak, number)
        return not is_idle or self.rival_to_wait_for(outbreak, number) < self.count

    @kernel
    def find_first(self) -> None:
        self.first = self.count
        for number in range(self.count):
            own, first = self.triggers[number], self.triggers[self.first]
            if own.due < first.due or (own.due == first.due < np.inf and own.turn < first.turn):
                self.first = number

    @cold_kernel
    def act(self, outbreak: Any, clocks: Clocks) -> None:
        trigger, rival = self.triggers[self.first], self.count
        if self.is_idle(outbreak, self.first):
            rival = self.rival_to_wait_for(outbreak, self.first)
        if rival < self.count:
            self.n_turns += 1
            trigger.due, trigger.excess = self.triggers[rival].due, self.triggers[rival].excess
            trigger.turn = self.n_turns
        elif outbreak.interventions.carry_out(outbreak, clocks, trigger.action):
            trigger.due, trigger.is_ready = np.inf, trigger.repeats
        self.find_first()
