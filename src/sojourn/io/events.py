"""Reading event logs."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.errors import SojournError, counted, prefixed, warn
from sojourn.inference.event_log import EventLog
from sojourn.inference.samples.observe import on_grid
from sojourn.io.logs.records import LAYOUTS, read_records
from sojourn.io.tables.table import Column, TableOptions
from sojourn.io.tables.times import TimeOptions
from sojourn.native.arrays import Floats, Int32s


class _Default(str):
    """A word that can be told from the same one as a caller writes it."""


_USUAL_TIES = _Default("merge")


def read_events(
    path: Any,
    time: Column | None = None,
    entity: Column | Sequence[Column] | bool | None = None,
    *,
    window: tuple[Any, Any] | None = None,
    merge_within: float | None = None,
    ties: str = _USUAL_TIES,
    resolution: float | None = None,
    marks: Column | None = None,
    layout: str | None = None,
    skip_missing: bool = False,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    **options: Unpack[TableOptions],
) -> EventLog:
    """Read a file, a DataFrame or an array with a row for each event.

    `time` and `entity` name columns, by name or by position from 0. Two entity columns are the
    ends of a contact, which is an event for both; False takes all rows as one sequence. Dates
    become seconds since 1970, in UTC unless they or `timezone` say otherwise.

    Rows of one entity, or one contact, that follow each other by at most `merge_within` are one
    event at the first one's time. Simultaneous events of an entity count as one unless `ties`
    is "keep". `window` is the start and the end of the observation.

    `resolution` is the step that the times were rounded to. Fits then take each for an interval,
    and ties are kept unless `ties` is "merge". So they are with `marks`, a column of numbers such
    as magnitudes. Events that are merged or joined have the first row's mark.

    `layout` is "times", or "gaps" for a column of waiting times, or "rows" or "columns" for one of
    those for each entity. `skip_missing` leaves out rows with no time or no entity, and counts
    them. `print(log)` says what was read, and how.
    """
    step = None if resolution is None else checks.real("resolution", resolution, at_least=0)
    if ties is _USUAL_TIES and (step or marks is not None):
        ties = "keep"
    checks.one_of("ties", ties, ("merge", "keep"))
    if layout is not None:
        checks.one_of("layout", layout, LAYOUTS)
    time_options = TimeOptions(day_first=day_first, time_format=time_format, timezone=timezone)
    name, origin, offsets, labels, ends, reading, carried = read_records(
        path, time, entity, marks, layout, skip_missing, time_options, options
    )
    # Each event's row, which only marks need.
    notes, rows = [], np.arange(0 if carried is None else len(offsets))
    if merge_within is not None:
        reach = checks.real("merge_within", merge_within, at_least=0)
        begins = _begins_a_stretch(offsets, ends, reach)
        notes.append(f"joined {counted(len(begins) - begins.sum(), 'row')} to the one before")
        offsets, ends = offsets[begins], [end[begins] for end in ends]
        rows = rows[begins[: len(rows)]]
    if len(ends) == 2:
        # A contact with oneself is one event.
        other = ends[0] != ends[1]
        offsets, ends = np.append(offsets, offsets[other]), [np.append(ends[0], ends[1][other])]
        rows = np.append(rows, rows[other[: len(rows)]])
    order = _by_owner_then_time(ends[0], offsets)
    offsets, owners, rows = offsets[order], ends[0][order], rows[order[: len(rows)]]
    repeats = np.append(False, (offsets[1:] == offsets[:-1]) & (owners[1:] == owners[:-1]))
    if ties == "merge" and repeats.any():
        notes.append(
            f"merged {counted(repeats.sum(), 'event')} with another of the same entity and time "
            '(a resolution, or in Python ties="keep", keeps them)'
        )
        offsets, owners, rows = offsets[~repeats], owners[~repeats], rows[~repeats[: len(rows)]]
    merged = ties == "merge" and bool(repeats.any())
    log = EventLog(
        offsets,
        owners,
        labels,
        origin,
        timezone,
        reading=reading,
        resolution=step,
        ties_merged=merged,
        marks=None if carried is None else carried[rows],
    )
    if step:
        with prefixed(name):
            on_grid(log.gaps(), step)
    if window is not None:
        if (
            isinstance(window, str)
            or not isinstance(window, Sequence | np.ndarray)
            or len(window) != 2
        ):
            raise SojournError(f"window must be a start and an end, not {window!r}.")
        log = log.within(*window)
        if outside := len(offsets) - log.n_events:
            notes.append(f"left out {counted(outside, 'event')} outside the window")
    if notes:
        warn(f"{name}: {'; '.join(notes)}.")
    return log


def _by_owner_then_time(owners: NDArray[Any], offsets: Floats) -> NDArray[np.intp]:
    by_time = np.argsort(offsets, kind="stable")
    # Sixteen bits at a time, which NumPy sorts by radix.
    for shift in range(0, max(int(owners.max()).bit_length(), 1), 16):
        by_time = by_time[np.argsort((owners[by_time] >> shift).astype(np.uint16), kind="stable")]
    return by_time


def _begins_a_stretch(offsets: Floats, ends: list[Int32s], reach: float) -> NDArray[np.bool_]:
    pairs = np.minimum(ends[0], ends[-1]).astype(np.int64) << 32 | np.maximum(ends[0], ends[-1])
    order = _by_owner_then_time(pairs, offsets)
    # Times such as 0.1 and 0.3 are not exactly 0.2 apart.
    reach += 4 * float(np.spacing(np.abs(offsets).max()))
    begins = np.ones(len(offsets), bool)
    begins[order[1:]] = (np.diff(pairs[order]) != 0) | (np.diff(offsets[order]) > reach)
    return begins
