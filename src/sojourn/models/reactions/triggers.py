"""SBML's events: assignments that are made when a condition turns true."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.models.reactions.programs import Assembler, Programs
from sojourn.models.reactions.system import Event
from sojourn.native.arrays import Floats, Int64s, record
from sojourn.native.jit import cold_kernel
from sojourn.native.struct import Struct

_EVENT = record(
    trigger=np.int64,
    first=np.int64,
    last=np.int64,
    true_before_start=np.bool_,
    persistent=np.bool_,
    values_from_trigger=np.bool_,
    was_true=np.bool_,
    pending=np.int64,
)
_ASSIGNMENT = record(slot=np.int64, formula=np.int64, value=np.float64)


class EventTables(NamedTuple):
    events: Any
    assignments: Any
    thresholds: Int64s


def tabulate_events(
    events: Sequence[Event], slots: Mapping[str, int], assembler: Assembler
) -> EventTables:
    rows = []
    assignments: list[tuple[int, int, float]] = []
    for event in events:
        first = len(assignments)
        assignments += [(slots[k], assembler.add(f), 0.0) for k, f in event.assignments.items()]
        options = event.true_before_start, event.persistent, event.values_from_trigger
        rows.append((assembler.add(event.trigger), first, len(assignments), *options, False, 0))
    thresholds = [assembler.add(formula) for event in events for formula in event.thresholds]
    return EventTables(
        np.array(rows, _EVENT), np.array(assignments, _ASSIGNMENT), np.array(thresholds, np.int64)
    )


class Triggers(Struct):
    """Events that are due at one time take their turns in the order of the file."""

    count: int
    events: Annotated[Any, _EVENT]
    assignments: Annotated[Any, _ASSIGNMENT]
    n_thresholds: int
    thresholds: Int64s
    programs: Programs

    def __init__(self, tables: EventTables, programs: Programs) -> None:
        super().__init__(
            count=len(tables.events),
            events=tables.events.copy(),
            assignments=tables.assignments.copy(),
            n_thresholds=len(tables.thresholds),
            thresholds=tables.thresholds,
            programs=programs,
        )

    @cold_kernel
    def begin(self) -> None:
        for index in range(self.count):
            event = self.events[index]
            event.was_true, event.pending = event.true_before_start, 0

    @cold_kernel
    def next_due(self, values: Floats, now: float, rng: Stream) -> int:
        """The event whose assignments hold the values to set now, or -1."""
        due = -1
        for index in range(self.count):
            event = self.events[index]
            is_true = self.programs.run(event.trigger, values) != 0.0
            if is_true and not event.was_true:
                event.pending += 1
                self._work_out(index, values)
            elif not is_true and not event.persistent:
                event.pending = 0
            event.was_true = is_true
            due = index if due < 0 and event.pending else due
        if due >= 0:
            self.events[due].pending -= 1
            if not self.events[due].values_from_trigger:
                self._work_out(due, values)
        return due

    @cold_kernel
    def _work_out(self, index: int, values: Floats) -> None:
        for place in range(self.events[index].first, self.events[index].last):
            assignment = self.assignments[place]
            assignment.value = self.programs.run(assignment.formula, values)

    @cold_kernel
    def next_look(self, now: float, values: Floats) -> float:
        """When a trigger may next turn by itself: at a threshold, or just after for `>`."""
        earliest = np.inf
        for index in range(self.n_thresholds):
            time = self.programs.run(self.thresholds[index], values)
            if time >= now:
                earliest = min(earliest, time if time > now else np.nextafter(now, np.inf))
        return float(earliest)
