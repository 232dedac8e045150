"""Observed events: whose they are, and when they happened."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.calendar import Calendar, is_duration
from sojourn.errors import SojournError, counted
from sojourn.labels import Labels
from sojourn.native.arrays import Floats, Int32s

_FEWEST_GAPS, _LONG_SILENCE = 20, 3


class Window(NamedTuple):
    """When the entities were observed, counted from the log's origin."""

    start: float
    end: float


def window_of(given: Any) -> Any:
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray) or len(given) != 2:
        raise SojournError(f"window must be a start and an end, not {given!r}.")
    return given


def were_watched_together(
    offsets: Floats, continues: NDArray[np.bool_], gaps: Floats, span: tuple[float, float]
) -> bool:
    """Whether all entities may have been observed for all of the span.

    One that is silent at an edge for far longer than any gap lasts joined late, or left early.
    """
    firsts, lasts = offsets[np.append(True, ~continues)], offsets[np.append(~continues, True)]
    silence = max(firsts.max() - span[0], span[1] - lasts.min())
    return len(gaps) < _FEWEST_GAPS or bool(silence <= _LONG_SILENCE * gaps.max())


class EventLog:
    """The times of events, for one or more entities. Make one with `read_events`."""

    calendar: Calendar
    """The unit of the times, and the date of time 0."""

    def __init__(
        self,
        offsets: Floats,
        owners: Int32s,
        entities: Sequence[Hashable],
        origin: float,
        calendar: Calendar,
        window: Window | None = None,
        *,
        span: tuple[float, float] | None = None,
        reading: str = "",
        resolution: float | None = None,
        ties_merged: bool = False,
        marks: Floats | None = None,
    ) -> None:
        self._offsets, self._owners, self._origin, self._window = offsets, owners, origin, window
        # Without a window, when the log shows itself to have been observed.
        self._span = Window(*map(float, span)) if span and span[0] < span[1] else None
        self.calendar, self._resolution, self._ties_merged = calendar, resolution, ties_merged
        self._reading, self._marks = reading, marks
        self._labels = Labels(entities, "The log has no entity")

    @property
    def entities(self) -> Sequence[Hashable]:
        """The labels. Those read from a file are text. A log of bare times has one, "all"."""
        return self._labels.names

    @property
    def n_events(self) -> int:
        """The number of events."""
        return len(self._offsets)

    @property
    def window(self) -> tuple[float, float] | None:
        """The start and the end of observation, if they are known."""
        return (seen := self._observed) and (self._origin + seen.start, self._origin + seen.end)

    @property
    def _observed(self) -> Window | None:
        return self._window or self._span

    @property
    def resolution(self) -> float | None:
        """The step that the times were rounded to, if they were."""
        return self._resolution

    def __repr__(self) -> str:
        entities = f"{len(self.entities):,} {'entity' if len(self.entities) == 1 else 'entities'}"
        return f"<EventLog: {counted(self.n_events, 'event')} of {entities}>"

    def __str__(self) -> str:
        return f"{repr(self)[:-1]}{self._reading}>"

    def times(self, entity: Hashable | None = None) -> Floats:
        """The times of one entity's events, or of all, in increasing order."""
        return self._origin + np.sort(self._offsets[self._rows_of(entity)])

    def marks(self, entity: Hashable | None = None) -> Floats:
        """The events' marks, in the order of `times`."""
        rows = self._rows_of(entity)
        return self._marks_in_order()[rows][np.argsort(self._offsets[rows], kind="stable")]

    def _marks_in_order(self) -> Floats:
        if self._marks is None:
            raise SojournError(
                "The log has no marks. Give read_events the name of their column, as marks=."
            )
        return self._marks

    def gaps(self, entity: Hashable | None = None) -> Floats:
        """The inter-event times of one entity, or of each entity in turn.

        No gap spans two entities. The array has lost the observation window, so give `fit` or
        `describe` the log itself, and they will correct for censoring.
        """
        if entity is not None:
            return np.diff(self._offsets[self._rows_of(entity)])
        return np.diff(self._offsets)[self._continues]

    def select(self, entity: Hashable, *others: Hashable) -> "EventLog":
        """The log of one entity, or of several."""
        spans = map(self._rows_of, (entity, *others))
        each = dict(sorted((span.start, span.stop) for span in spans))
        rows = np.concatenate([np.arange(*ends) for ends in each.items()])
        owners = np.searchsorted(list(each), rows, "right").astype(np.int32) - 1
        names = [self.entities[owner] for owner in self._owners[list(each)]]
        return self._part(rows, owners, names, self._window, self._span if len(names) > 1 else None)

    def within(self, start: Any, end: Any) -> "EventLog":
        """The events from `start` to `end`, which become the observation window.

        Give numbers, or ISO dates if the log has dates. The last day is included.
        """
        first, last, is_open = self._bounds(start, end)
        # A date in seconds is rounded, and an event at the very edge must stay inside.
        slack = 2 * float(np.spacing(abs(self._origin) + abs(last)))
        inside = self._offsets < last - slack if is_open else self._offsets <= last + slack
        inside &= self._offsets >= first - slack
        if not (first < last and inside.any()):
            span = " to ".join(map(self.calendar.show, self.times()[[0, -1]]))
            raise SojournError(
                f"No event lies in a window from {start} to {end}. The log runs from {span}."
            )
        if self._window and (first < self._window.start - slack or last > self._window.end + slack):
            raise SojournError(f"The log was observed only in {self.window}. Stay within that.")
        present, owners = np.unique(self._owners[inside], return_inverse=True)
        offsets, entities = self._offsets[inside], [self.entities[k] for k in present]
        window = Window(min(first, offsets.min()), max(last, offsets.max()))
        return self._part(inside, owners.astype(np.int32), entities, window)

    def _bounds(self, start: Any, end: Any) -> tuple[float, float, bool]:
        """From the origin; and whether the end is that of a day, and so not itself included."""
        first = self.calendar.time_of(start, "The window's start")
        begun = self.calendar.time_of(end, "The window's end")
        last = self.calendar.time_of(end, "The window's end", at_end=True)
        return first - self._origin, last - self._origin, last > begun

    def _period(self, given: Any) -> float:
        """That of a rhythm. Dates are in seconds unless somebody chose, which is easily missed."""
        period = checks.real("period", self.calendar.length(given, "period"), above=0)
        is_unchosen = self.calendar.origin is not None and not self.calendar.is_unit_given
        is_short = period <= 400 and np.ptp(self._offsets) > 1000 * period
        if is_unchosen and is_short and not is_duration(given):
            raise SojournError(
                f"The log's dates are counted in {self.calendar.unit}, so a period of {period:g} "
                "is probably a mistake. Read the log with the unit that you mean, such as "
                'unit="hours".'
            )
        return period

    def _part(
        self,
        rows: Any,
        owners: Int32s,
        entities: Sequence[Hashable],
        window: Window | None,
        span: Window | None = None,
    ) -> "EventLog":
        return EventLog(
            self._offsets[rows], owners, entities, self._origin, self.calendar, window, span=span,
            marks=None if self._marks is None else self._marks[rows],
            reading=self._reading, resolution=self._resolution, ties_merged=self._ties_merged,
        )  # fmt: skip

    @functools.cached_property
    def _continues(self) -> NDArray[np.bool_]:
        """For each event but the last, whether the next is of the same entity."""
        return np.asarray(self._owners[1:] == self._owners[:-1])

    def _gap_owners(self) -> Int32s:
        return self._owners[1:][self._continues]

    def _edge_gaps(self) -> tuple[Floats, Floats]:
        """For each entity, the time before its first event and after its last."""
        window = self._observed
        assert window
        firsts, lasts = np.append(True, ~self._continues), np.append(~self._continues, True)
        return self._offsets[firsts] - window.start, window.end - self._offsets[lasts]

    def _gap_pairs(self) -> tuple[Floats, Floats]:
        """Each gap that another of its entity follows, and that other."""
        gaps, both = np.diff(self._offsets), self._continues[:-1] & self._continues[1:]
        return gaps[:-1][both], gaps[1:][both]

    def _rows_of(self, entity: Hashable | None) -> slice:
        if entity is None:
            return slice(None)
        (owner,) = self._labels.locate([entity])
        return slice(*np.searchsorted(self._owners, np.array([owner, owner + 1], np.int32)))
