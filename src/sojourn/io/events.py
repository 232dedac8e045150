"""Reading event logs."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.errors import SojournError, counted, prefixed, warn
from sojourn.inference.event_log import EventLog, were_watched_together, window_of
from sojourn.inference.samples.rounded import grid_of_events, on_grid
from sojourn.io.logs.records import LAYOUTS, Records, Wanted, read_records
from sojourn.io.tables.table import Column, TableOptions, open_source
from sojourn.io.tables.times import TimeOptions
from sojourn.native.arrays import Floats, Int32s


@entry_point("Read a part of the file, or raise the limit on memory.")
def read_events(
    path: Any,
    time: Column | None = None,
    entity: Column | Sequence[Column] | bool | None = None,
    *,
    unit: str | None = None,
    origin: Any = None,
    window: tuple[Any, Any] | None = None,
    merge_within: Any = None,
    ties: str | None = None,
    resolution: Any = None,
    marks: Column | None = None,
    count: Column | bool | None = None,
    layout: str | None = None,
    skip_missing: bool = False,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    weeks: str | None = None,
    **options: Unpack[TableOptions],
) -> EventLog:
    """Read an `EventLog` from a file or a table with a row for each event.

    `print(log)` says how it was read.

    Args:
        time: The column of times, by name or by position from 0.
        entity: The column that says whose event it is, such as a person or a neuron. With two
            columns, a contact is an event for both people. False takes all rows as one sequence.
        unit, origin: The unit of time, and time 0. Dates default to seconds since 1970.
        window: The start and the end of observation, which fits use to correct for censoring. With
            several entities that were observed together, it defaults to the first and the last
            event in the log.
        merge_within: Merge the rows of one entity or contact that are at most this far apart.
        ties: "keep" or "merge" an entity's simultaneous events. By default they are merged, unless
            the times are rounded, or the events have counts or marks.
        resolution: The step that the times were rounded to, or 0 if they are exact. By default, one
            day for dates with no time of day, or the step of a coarse grid that numbers lie on.
        marks: A column with a number for each event, such as a magnitude.
        count: A column with the number of events in each row, or False. By default, one that is
            named `count` or `cases`.
        layout: "times", "gaps" for a column of waiting times, or "rows" or "columns" for one of
            those for each entity. By default it is inferred.
        skip_missing: Skip rows that lack a time or an entity.
    """
    checks.one_of("ties", "keep" if ties is None else ties, ("merge", "keep"))
    checks.one_of("layout", layout or "times", LAYOUTS)
    wanted = Wanted(time, entity, marks, count, layout, skip_missing)
    timing = TimeOptions(unit, origin, day_first, time_format, timezone, weeks)
    found = read_records(open_source(path, options), wanted, timing)
    calendar, offsets, ends, losses = found.times.calendar, found.offsets, found.ends, []
    # Each event's row, which only marks need.
    rows = np.arange(0 if found.marks is None else len(offsets))
    if merge_within is not None:
        begins = _begins_a_stretch(offsets, ends, calendar.extent(merge_within, "merge_within"))
        losses.append(f"joined {counted(len(begins) - begins.sum(), 'row')} to the one before")
        offsets, ends = offsets[begins], [end[begins] for end in ends]
        rows = rows[begins[: len(rows)]]
    if len(ends) == 2:
        # A contact with oneself is one event.
        other = ends[0] != ends[1]
        offsets, ends = np.append(offsets, offsets[other]), [np.append(ends[0], ends[1][other])]
        rows = np.append(rows, rows[other[: len(rows)]])
    order = _by_owner_then_time(ends[0], offsets)
    offsets, owners, rows = offsets[order], ends[0][order], rows[order[: len(rows)]]
    continues, gaps = owners[1:] == owners[:-1], np.diff(offsets)
    with prefixed(found.table.name):
        step = _step(found, within := gaps[continues], resolution)
    is_rounded = step and (merge_within is None or resolution is not None)
    keeps = ties == "keep" if ties else is_rounded or marks is not None or found.is_counted
    notes = [f"rounded to {step:g}"] if step else []
    span = found.span if window is None else None
    if span and owners[-1] and not were_watched_together(offsets, continues, within, span):
        span = None
        notes.append("no common window, since entities join late or leave early")
    repeats = np.append(False, continues & (gaps == 0) & (not keeps))
    if merged := int(repeats.sum()):
        notes.append(f"merged {counted(merged, 'event')} with another of the same entity and time")
        offsets, owners, rows = offsets[~repeats], owners[~repeats], rows[~repeats[: len(rows)]]
    log = EventLog(
        offsets, owners, found.labels, found.times.first, calendar,
        span=span, reading=found.table.reading(*found.how, *notes), resolution=step,
        ties_merged=bool(merged), marks=None if found.marks is None else found.marks[rows],
    )  # fmt: skip
    if window is not None:
        log = log.within(*window_of(window))
        if outside := len(offsets) - log.n_events:
            losses.append(f"left out {counted(outside, 'event')} outside the window")
    if losses:
        warn(f"{found.table.name}: {'; '.join(losses)}.")
    return log


def _step(found: Records, gaps: Floats, resolution: Any) -> float | None:
    calendar, lengths = found.times.calendar, found.times.ends[0] - found.times.starts[0]
    n_bare = np.count_nonzero(lengths)
    period = calendar.usual_length(lengths) if n_bare == len(lengths) else 0.0
    if resolution is None:
        # A spreadsheet leaves the time out of an odd midnight.
        if not period and n_bare > 1 + len(lengths) / 20:
            raise SojournError(
                f"{n_bare:,} times have only a date, and the others a time of day. If those are "
                "at midnight, set resolution=0. If not, cut all to their dates."
            )
        grid = grid_of_events(gaps, found.is_counted)
        return grid if grid and grid > 1.5 * period else period or None
    step = calendar.extent(resolution, "resolution")
    if 0 < step < 0.9 * period:
        raise SojournError(
            f"Each date stands for {period:g} {calendar.unit}, not {step:g}. Leave resolution out."
        )
    if step:
        on_grid(gaps, step)
    return step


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
