"""When an outbreak's interventions are to act, checked and put in order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sojourn import checks
from sojourn.engine.agenda import Appointment, appointments_of
from sojourn.engine.instants import SLACK, as_meant
from sojourn.errors import SojournError
from sojourn.formulas.condition import CheckCombination, Condition
from sojourn.models.contagion.transitions import ChangeLaw, Trace, Vaccinate
from sojourn.models.interventions import Intervention, Move, checked_every, checked_time


class Conditional(NamedTuple):
    """`action` is the schedule's. `changed` has the rules of a `ChangeLaw`."""

    condition: Condition
    delay: float
    repeat: bool
    every: float
    place: int
    action: int
    changed: tuple[int, ...]

    @property
    def content(self) -> tuple[object, ...]:
        return self.condition.formula, *self[1:]


class Timing:
    """The actions are numbered in the `order` of their places, from `first_action` on.

    Those with a time come first. A `Trace` that is in force `from_start` has no action.
    """

    def __init__(
        self, given: Sequence[Intervention], first_action: int, others: Sequence[Appointment] = ()
    ) -> None:
        """`others` are timed actions of the model's own, with places after the interventions'."""
        self._given, self.first_action, self.count = given, first_action, len(given)
        timed = [
            Appointment(time, checked_every(one), place)
            for place, one in enumerate(given)
            if (time := _time_of(one)) is not None
        ]
        self.timed = sorted([*timed, *others], key=lambda one: as_meant(one.time))
        triggered = [place for place, one in enumerate(given) if one.when is not None]
        self.order = [one.place for one in self.timed] + triggered
        self.from_start = sorted(set(range(len(given))).difference(self.order))
        self.triggers: list[Conditional] = []

    def add_trigger(
        self,
        place: int,
        changed: Sequence[int],
        states: Sequence[str],
        groups: Sequence[str],
        check: CheckCombination = None,
    ) -> None:
        """If that intervention has a condition."""
        if (given := self._given[place]).when is None:
            return
        condition = Condition("when", given.when, states, groups, check)
        delay = checks.real("An intervention's delay", given.delay, at_least=0)
        action = self.first_action + len(self.timed) + len(self.triggers)
        rhythm = bool(given.repeat), checked_every(given)
        self.triggers.append(Conditional(condition, delay, *rhythm, place, action, tuple(changed)))

    def settle(self, can_tie: bool) -> None:
        self.timed = appointments_of(self.timed, can_tie)

    @property
    def recurs(self) -> bool:
        return any(one.every for one in self.timed) or any(one.every for one in self.triggers)

    @property
    def content(self) -> tuple[object, ...]:
        return self.timed, [trigger.content for trigger in self.triggers]

    def attributes(self, until: float) -> dict[str, str | float]:
        """The first time that a run up to `until` has left out."""
        later = [one.time for one in self.timed if one.time > until * SLACK]
        for time, every, _ in self.timed:
            if every and time <= until * SLACK < math.inf:
                later.append(time + every * ((until * SLACK - time) // every + 1))
        return {"next_intervention": min(later)} if later else {}


def _time_of(given: Intervention) -> float | None:
    """None if it waits for a condition, or is in force from the start."""
    if isinstance(given, Trace) and given.every is not None:
        raise SojournError("A Trace stays in force once it has begun. Leave every out.")
    time = checked_time(given, is_needed=isinstance(given, Move | ChangeLaw))
    return 0.0 if isinstance(given, Vaccinate) and time is None and given.when is None else time
