"""Interventions that wait for a condition on the counts."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import can_tie, instant
from sojourn.engine.instants import excess_of, later
from sojourn.formulas.condition import Condition, Watch
from sojourn.native.arrays import record, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct


class Trigger(NamedTuple):
    """`action` is the schedule's. `changed` is the first rule of a `ChangeLaw`, or else -1."""

    condition: Condition
    delay: float
    repeat: bool
    action: int
    changed: int

    @property
    def content(self) -> tuple[object, ...]:
        return self.condition.formula, *self[1:]


_TRIGGER = record(
    delay=np.float64,
    due=np.float64,
    excess=np.float64,
    action=np.int32,
    changed=np.int32,
    repeats=np.bool_,
    is_ready=np.bool_,
    holds=np.bool_,
    has_turned=np.bool_,
)


class Triggers(Struct):
    """One is ready unless it is used up, or waits out its delay. `first` is the next to act."""

    count: FixedInt
    triggers: Annotated[Any, _TRIGGER]
    watches: list[Watch]
    first: int

    def __init__(self, triggers: Sequence[Trigger]) -> None:
        # One more, which is never due.
        table = zeros(len(triggers) + 1, _TRIGGER)
        for field, column in (("delay", 1), ("repeats", 2), ("action", 3), ("changed", 4)):
            table[field][:-1] = [trigger[column] for trigger in triggers]
        watches = [Watch(trigger.condition) for trigger in triggers]
        super().__init__(count=len(triggers), triggers=table, watches=watches)

    @kernel
    def reset(self) -> None:
        for number in range(self.count + 1):
            trigger = self.triggers[number]
            trigger.due, trigger.is_ready, trigger.holds = np.inf, True, False
        self.first = self.count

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
                trigger.is_ready = False
        self.find_first()

    @kernel
    def matters(self, outbreak: Any, number: int) -> bool:
        own = self.triggers[number]
        if own.changed < 0 or not outbreak.interventions.is_in_force(outbreak, own.action):
            return True
        for other in range(self.count):
            if self.triggers[other].changed == own.changed and self.triggers[other].due < np.inf:
                return True
        return False

    @kernel
    def find_first(self) -> None:
        self.first = self.count
        for number in range(self.count):
            if self.triggers[number].due < self.triggers[self.first].due:
                self.first = number

    @kernel
    def act(self, outbreak: Any, clocks: Clocks) -> None:
        trigger = self.triggers[self.first]
        if outbreak.interventions.carry_out(outbreak, clocks, trigger.action):
            trigger.due, trigger.is_ready = np.inf, trigger.repeats
            self.find_first()
