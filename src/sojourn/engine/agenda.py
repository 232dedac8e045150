"""What is to be done at set times, or a delay after a condition turns true.

It serves interventions and SBML's events. A model's subclass says what is done, and in what order
among things that are due together.
"""

import itertools
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn.engine.instants import SLACK, Instant, as_meant, excess_of
from sojourn.native.arrays import Floats, record, zeros
from sojourn.native.extents import copied, up_to
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

# The cells of a firing: its instant, and then any values of the model's.
TIME, EXCESS, VALUES = range(3)


class Appointment(NamedTuple):
    """An action at `time`, and again after each `every` unless that is 0. Ties go by `place`."""

    time: float
    every: float
    place: int


class Trigger(NamedTuple):
    """It fires once, or if it `repeats`, each time that its condition turns true.

    With `overlaps` it does so even while earlier firings wait, for which it has `room`. With
    `every`, it fires again so long after each time that it is carried out.
    """

    repeats: bool
    overlaps: bool = False
    holds_before_start: bool = False
    room: int = 1
    n_values: int = 0
    every: float = 0.0


# Its firings are a ring, in order of time. Of two triggers that are due together, the lower `turn`
# is the first.
_TRIGGER = record(
    every=np.float64,
    **dict.fromkeys(("start", "room", "width", "head", "held", "turn"), np.int64),
    **dict.fromkeys(("repeats", "overlaps", "holds_before_start", "is_ready", "holds"), np.bool_),
)


_APPOINTMENT = record(time=np.float64, every=np.float64, place=np.int64)
_RECURRING = record(number=np.int64, n_done=np.int64, due=np.float64)


class Agenda(Struct):
    # In order of their first times, with infinity after the last. So many have been kept once.
    appointments: Annotated[Any, _APPOINTMENT]
    n_begun: int
    n_recurring: FixedInt
    recurring: Annotated[Any, _RECURRING]
    next_timed: int
    next_timed_at: float
    count: FixedInt
    triggers: Annotated[Any, _TRIGGER]
    # The rings begin evenly spaced, and none has been written further than `reach`.
    cells: Floats
    reach: int

    _extents_ = copied(cells=up_to("reach", blocks="count"))

    def __init__(self, timed: Sequence[Appointment], triggers: Sequence[Trigger]) -> None:
        table = zeros(len(triggers), _TRIGGER)
        for name in ("repeats", "overlaps", "holds_before_start", "room", "every"):
            table[name] = [getattr(trigger, name) for trigger in triggers]
        table["width"] = [VALUES + trigger.n_values for trigger in triggers]
        length = int((table["room"] * table["width"]).max(initial=0))
        table["start"] = length * np.arange(len(table))
        appointments = np.array([*timed, (np.inf, 0.0, 0)], _APPOINTMENT)
        numbers = np.flatnonzero(appointments["every"])
        super().__init__(appointments=appointments, count=len(table), triggers=table)
        self.assign(n_recurring=len(numbers), recurring=zeros(len(numbers), _RECURRING))
        self.recurring["number"] = numbers
        self.cells = zeros(length * len(table))

    @cold_kernel
    def begin(self) -> None:
        self.n_begun, self.next_timed, self.next_timed_at = 0, 0, self.appointments[0].time
        for index in range(self.n_recurring):
            self.recurring[index].n_done = 0
        for number in range(self.count):
            trigger = self.triggers[number]
            trigger.head, trigger.held, trigger.is_ready = 0, 0, True
            trigger.holds = trigger.holds_before_start

    @kernel
    def next_time(self) -> float:
        """Of a timed action."""
        return self.next_timed_at

    @cold_kernel
    def keep_appointment(self) -> None:
        """The action `next_timed` has been carried out."""
        done, now = self.next_timed, self.next_timed_at
        self.n_begun += done == self.n_begun
        first, time = self.n_begun, self.appointments[self.n_begun].time
        for index in range(self.n_recurring):
            entry = self.recurring[index]
            appointment = self.appointments[entry.number]
            if entry.number == done:
                entry.n_done += 1
                entry.due = _recurrence(appointment.time, appointment.every, entry.n_done)
            is_ahead = appointment.place < self.appointments[first].place
            if entry.n_done and entry.due < (time * SLACK if is_ahead else time / SLACK):
                first, time = entry.number, entry.due
        self.next_timed, self.next_timed_at = first, max(time, now)

    @cold_kernel
    def first_trigger(self) -> int:
        """The next to act, or `count` if none has fired."""
        first, earliest = self.count, np.inf
        for number in range(self.count):
            time, turn = self.time(number, 0), self.triggers[number].turn
            if time < earliest or (time == earliest < np.inf and turn < self.triggers[first].turn):
                first, earliest = number, time
        return first

    @cold_kernel
    def next_due(self) -> Instant:
        """A timed action comes before a firing of its time."""
        first, time = self.first_trigger(), self.next_time()
        if first < self.count and self.time(first, 0) < time:
            return self.time(first, 0), self.cells[self.firing(first, 0) + EXCESS]
        return time, excess_of(time) if time < np.inf else 0.0

    @kernel
    def turns_true(self, number: int, holds: bool) -> bool:
        """Note whether its condition holds, and say whether it should fire."""
        trigger = self.triggers[number]
        held, trigger.holds = trigger.holds, holds
        return bool(holds and trigger.is_ready and not held)

    @cold_kernel
    def fire(self, number: int, due: Instant) -> int:
        """The first cell of a new firing, after others of its time, or -1 if there is no room."""
        trigger = self.triggers[number]
        if trigger.held == trigger.room:
            return -1
        rank = trigger.held
        while rank > 0 and self.time(number, rank - 1) > due[0]:
            self._copy(number, rank - 1, rank)
            rank -= 1
        trigger.held, trigger.is_ready, trigger.turn = trigger.held + 1, trigger.overlaps, 0
        self.reach = max(self.reach, min(trigger.head + trigger.held, trigger.room) * trigger.width)
        cell = self.firing(number, rank)
        self.cells[cell + TIME], self.cells[cell + EXCESS] = due
        return cell

    @cold_kernel
    def remove(self, number: int, rank: int) -> None:
        """A firing has been carried out. Those before it must have the same time."""
        trigger, time = self.triggers[number], self.time(number, rank)
        self._copy(number, 0, rank)
        trigger.held, trigger.is_ready = trigger.held - 1, trigger.repeats
        # An empty ring starts over, so that most of its memory is never touched.
        trigger.head = (trigger.head + 1) % trigger.room if trigger.held else 0
        if trigger.every:
            again = _recurrence(time, trigger.every, 1)
            self.fire(number, (again, excess_of(again)))

    @kernel
    def cancel(self, number: int) -> None:
        self.triggers[number].head, self.triggers[number].held = 0, 0

    @cold_kernel
    def firing(self, number: int, rank: int) -> int:
        trigger = self.triggers[number]
        return int(trigger.start + (trigger.head + rank) % trigger.room * trigger.width)

    @kernel
    def time(self, number: int, rank: int) -> float:
        is_there = rank < self.triggers[number].held
        return float(self.cells[self.firing(number, rank) + TIME]) if is_there else np.inf

    @cold_kernel
    def _copy(self, number: int, source: int, target: int) -> None:
        old, new = self.firing(number, source), self.firing(number, target)
        for column in range(self.triggers[number].width):
            self.cells[new + column] = self.cells[old + column]


@cold_kernel
def _recurrence(first: float, every: float, number: int) -> float:
    """As it is meant, so that the third after 0 of every 0.1 is at 0.3."""
    time = first + every * number
    return time + excess_of(time)


def appointments_of(timed: Sequence[Appointment], can_tie: bool) -> list[Appointment]:
    """From those in order of what their times mean, with times that never fall."""
    given = [appointment.time for appointment in timed]
    times = map(as_meant, given) if can_tie else itertools.accumulate(given, max)
    return [one._replace(time=time) for one, time in zip(timed, times, strict=True)]
