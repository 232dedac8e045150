"""A log as a self-exciting fit reads it: in order of time, with a history before the window."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.calendar import Calendar
from sojourn.errors import SojournError, counted, warn
from sojourn.inference.event_log import EventLog, window_of
from sojourn.inference.hawkes.kernels import Lags
from sojourn.native.arrays import Floats, Int32s

_FEWEST, _MOST_PROCESSES = 10, 40


class Events(NamedTuple):
    """Times count from `origin`. The events from `first` on lie in the window, and are fitted."""

    times: Floats
    sources: Int32s
    marks: Floats | None
    labels: Sequence[Hashable]
    origin: float
    first: int
    start: float
    end: float
    calendar: Calendar

    def by_wall_clock(self, times: Any) -> Floats:
        """From the calendar's origin, as a daily rhythm keeps time."""
        return self.calendar.wall_times(self.origin + np.asarray(times, float))

    @property
    def size(self) -> int:
        return len(self.times) - self.first

    @property
    def lags(self) -> Lags:
        gaps = np.diff(self.times)
        return Lags(float(gaps[gaps > 0].min(initial=self.end - self.start)), self.span)

    @property
    def span(self) -> float:
        return float(self.end - min(self.start, self.times[0]))

    def head(self, size: int) -> "Events":
        """The first so many that are fitted, with as many of their history."""
        if self.size <= size:
            return self
        rows = slice(max(self.first - size, 0), self.first + size)
        times, marks = self.times[rows], None if self.marks is None else self.marks[rows]
        changes: Any = {"first": self.first - rows.start, "end": times[-1], "marks": marks}
        return self._replace(times=times, sources=self.sources[rows], **changes)


def events_of(log: EventLog, window: Any, least_mark: float | None) -> Events:
    if not isinstance(log, EventLog):
        raise SojournError("A self-exciting fit needs the events. Give a log from read_events.")
    if len(log.entities) > _MOST_PROCESSES:
        raise SojournError(
            f"The log has {len(log.entities):,} entities, but the limit is {_MOST_PROCESSES}, "
            "because each pair has its own branching parameter. Select some, or read the log with "
            "entity=False."
        )
    times, kept = log._offsets, np.ones(log.n_events, bool)
    if least_mark is not None:
        kept = log._marks_in_order() >= least_mark - 1e-6
    if not kept.any():
        raise SojournError(f"No event has a mark of {least_mark:g} or more. Lower m0.")
    start, end, is_open = _window(log, window, times[kept])
    kept &= times < end if is_open else True
    # With no window, the first event only opens one.
    is_fitted = times >= start if window is not None or log._window else times > start
    if log.resolution:
        times = times + log.resolution * np.random.default_rng(0).random(len(times))
        start = max(start, times[kept & ~is_fitted].max(initial=start))
        end += log.resolution * bool((log._offsets[kept] == end).any())
    rows = np.flatnonzero(kept & (times <= end))
    rows = rows[np.argsort(times[rows], kind="stable")]
    marks = None if log._marks is None else log._marks[rows]
    first = int(np.sum(~is_fitted[rows]))
    columns = times[rows], log._owners[rows], marks
    events = Events(*columns, log.entities, log._origin, first, start, end, log.calendar)
    if events.size < _FEWEST or events.times[0] == events.times[-1]:
        raise SojournError(
            f"The window holds {counted(events.size, 'event')}, and a fit needs {_FEWEST} at "
            "different times. Give a wider one."
        )
    if window is not None and events.size > 100 and end - events.times[-1] > (end - start) / 3:
        warn("The last third of the window has no event. If it was not observed, end it sooner.")
    if ties := int(np.sum(np.diff(events.times[first:]) == 0)):
        warn(
            f"{counted(ties, 'event')} came at the same time as another. Such events do not excite "
            "each other, which lowers the branching. If times are rounded, give their resolution."
        )
    return events


def _window(log: EventLog, given: Any, times: Floats) -> tuple[float, float, bool]:
    if given is None:
        shown = log._span if len(log.entities) == 1 else None
        start, end = log._window or shown or (times.min(), times.max())
        return float(start), float(end), False
    start, end, is_open = log._bounds(*window_of(given))
    if log._window and (start < log._window.start or end > log._window.end):
        raise SojournError(f"The log was observed only in {log.window}. Stay within that.")
    if not start < end:
        raise SojournError("The window must end after it starts. Give the start first.")
    return start, end, is_open
