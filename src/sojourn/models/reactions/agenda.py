"""Interventions and SBML's events: assignments at a time, or when a condition turns true."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn.engine.agenda import VALUES, Agenda, Appointment, Trigger, appointments_of
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import can_tie, instant
from sojourn.engine.instants import excess_of, later
from sojourn.formulas.evaluator import Assembler, Evaluator
from sojourn.models.reactions.system import Event
from sojourn.native.arrays import Floats, Int64s, record
from sojourn.native.faults import Fault, fail
from sojourn.native.intrinsics import float_after
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt

# A cascade that would overflow the room of an event with no delay is stopped as endless before.
_MOST_DELAYED, _MOST_UNDELAYED = 100_000, 10_000
_ABSENT = -1
_BAD_DELAY, _BAD_PRIORITY, _CROWDED = range(3)
_FAULTS = (
    "has the delay {:g}. It must be a number, and not negative: check its formula.",
    "has the priority {:g}. It must be a number: check its formula.",
    "has over {:,.0f} firings under way. Shorten its delay, or trigger it less often.",
)

_EVENT = record(
    trigger=np.int64,
    delay=np.int64,
    priority=np.int64,
    first=np.int64,
    last=np.int64,
    persistent=np.bool_,
    values_from_trigger=np.bool_,
    chance=np.float64,
)
_ASSIGNMENT = record(slot=np.int64, formula=np.int64, value=np.float64)


class EventFault(Fault):
    """Compiled code gives the kind of fault, the event's number and a value."""

    def worded(self, events: Sequence[Event]) -> str:
        kind, index, value = self.args
        return f"event {events[int(index)].name!r} {_FAULTS[int(kind)].format(value)}"


class EventTables(NamedTuple):
    events: Any
    assignments: Any
    thresholds: Int64s
    timed: list[Appointment]
    triggers: list[Trigger]


def tabulate_events(
    events: Sequence[Event], slots: Mapping[str, int], assembler: Assembler, can_tie: bool
) -> EventTables:
    """The events that have a time come last, in order."""
    rows = []
    assignments: list[tuple[int, int, float]] = []
    for event in events:
        first = len(assignments)
        assignments += [(slots[k], assembler.add(f), 0.0) for k, f in event.assignments.items()]
        options = event.persistent, event.values_from_trigger, event.chance
        formulas = [
            _ABSENT if formula is None else assembler.add(formula)
            for formula in (event.trigger, event.delay, event.priority)
        ]
        rows.append((*formulas, first, len(assignments), *options))
    thresholds = [assembler.add(formula) for event in events for formula in event.thresholds]
    timed = [Appointment(x.time, x.every, x.place) for x in events if x.time is not None]
    return EventTables(
        np.array(rows, _EVENT),
        np.array(assignments, _ASSIGNMENT),
        np.array(thresholds, np.int64),
        appointments_of(timed, can_tie),
        [_trigger_of(event) for event in events if event.time is None],
    )


def _trigger_of(event: Event) -> Trigger:
    # An event that is not persistent loses its firing before it can have another.
    room = _MOST_UNDELAYED if event.delay is None else _MOST_DELAYED
    room = room if event.persistent and event.overlaps else 1
    width = len(event.assignments) * event.values_from_trigger
    return Trigger(event.repeats, event.overlaps, event.true_before_start, room, width, event.every)


class ReactionAgenda(Agenda):
    """Of the firings that are due, the highest priority goes first, and chance breaks a tie.

    Those with no priority come last, in the order given. Timed events come before all.
    """

    events: Annotated[Any, _EVENT]
    assignments: Annotated[Any, _ASSIGNMENT]
    n_thresholds: FixedInt
    thresholds: Int64s
    evaluator: Evaluator

    def __init__(self, tables: EventTables, evaluator: Evaluator) -> None:
        super().__init__(tables.timed, tables.triggers)
        self.assign(
            events=tables.events, assignments=tables.assignments.copy(), evaluator=evaluator
        )
        self.assign(n_thresholds=len(tables.thresholds), thresholds=tables.thresholds)

    @cold_kernel
    def choose(self, clocks: Clocks, values: Floats, may_act: bool) -> int:
        """The event to carry out now, or -1. Its assignments then hold the values to set.

        Unless it `may_act`, the conditions are only looked at.
        """
        due, rank, highest, tied = -1, 0, -np.inf, 0
        for index in range(self.count):
            event = self.events[index]
            holds = self.evaluator.run(event.trigger, values) != 0.0
            if self.turns_true(index, holds):
                self._fire(clocks, index, values)
            elif not holds and not event.persistent:
                self.cancel(index)
            if self.time(index, 0) > clocks.now:
                continue
            if event.priority == _ABSENT:
                due = index if due < 0 else due
                continue
            priority = self.evaluator.run(event.priority, values)
            if priority != priority:
                fail(EventFault, _BAD_PRIORITY, index, priority)
            if priority > highest:
                highest, tied = priority, 0
            other = 0
            while priority == highest and self.time(index, other) <= clocks.now:
                # The kth of equals replaces the choice with chance 1 / k, which is fair to all.
                tied += 1
                if tied == 1 or clocks.rng.integers(tied) == 0:
                    due, rank = index, other
                other += 1
        if not may_act:
            return -1
        if self.next_time() <= clocks.now:
            due = self.count + self.next_timed
            self.keep_appointment()
        if due >= 0:
            self._take(clocks, due, rank, values)
        return due

    @cold_kernel
    def _fire(self, clocks: Clocks, index: int, values: Floats) -> None:
        event = self.events[index]
        delay = 0.0 if event.delay == _ABSENT else self.evaluator.run(event.delay, values)
        if not delay >= 0.0:
            fail(EventFault, _BAD_DELAY, index, delay)
        due = clocks.now + delay, 0.0
        if can_tie(clocks):
            due = later(instant(clocks), (delay, excess_of(delay)))
        cell = self.fire(index, due)
        if cell < 0:
            fail(EventFault, _CROWDED, index, self.triggers[index].room)
        if event.values_from_trigger:
            for place in range(event.first, event.last):
                value = self.evaluator.run(self.assignments[place].formula, values)
                self.cells[cell + VALUES + place - event.first] = value

    @kernel
    def _take(self, clocks: Clocks, index: int, rank: int, values: Floats) -> None:
        event = self.events[index]
        for place in range(event.first, event.last):
            assignment = self.assignments[place]
            if event.values_from_trigger:
                assignment.value = self.cells[
                    self.firing(index, rank) + VALUES + place - event.first
                ]
            else:
                assignment.value = self.evaluator.run(assignment.formula, values)
        if event.chance > 0.0:
            old, new = self.assignments[event.first], self.assignments[event.first + 1]
            taken = clocks.rng.binomial(int(old.value), event.chance)
            old.value, new.value = old.value - taken, new.value + taken
        if index < self.count:
            self.remove(index, rank)

    @cold_kernel
    def next_look(self, now: float, values: Floats) -> float:
        """When something is due, or a trigger may turn: at a threshold, or after it for `>`."""
        earliest = self.next_due()[0]
        for index in range(self.n_thresholds):
            time = self.evaluator.run(self.thresholds[index], values)
            if time >= now:
                earliest = min(earliest, time if time > now else float_after(now))
        return float(earliest)
