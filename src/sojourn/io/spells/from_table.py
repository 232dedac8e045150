"""A table with a row for each contact: a time, or a start with an end or a duration."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.calendar import Calendar
from sojourn.dates import later
from sojourn.errors import SojournError, counted
from sojourn.io.ends import SOURCE_NAMES, TARGET_NAMES, find_ends
from sojourn.io.spells.spells import Spells, within
from sojourn.io.tables import time_column, times
from sojourn.io.tables.columns import complete_rows, is_text, read_numbers, records_in, texts_of
from sojourn.io.tables.labels import read_labels
from sojourn.io.tables.spelling import with_units
from sojourn.io.tables.table import Column, Source, Table
from sojourn.native.arrays import Floats

# The plain names come first, where a table has both kinds.
_STARTS = [time_column.START_NAMES, {"startdate", "startedat"} | with_units("start", "starttime")]
_ENDS = [time_column.END_NAMES, {"enddate", "endedat"} | with_units("end", "endtime")]
_DURATIONS = [
    {"length", "dt"} | {f"duration{unit}" for unit in ("", "s", "sec", "seconds")},
    {"dur", "contactduration"} | with_units("duration", "length", "dur"),
]
_KNOWN = time_column.TIME_NAMES | SOURCE_NAMES | TARGET_NAMES
_KNOWN |= _STARTS[0] | _ENDS[0] | _DURATIONS[0]
# statnet's spell tables add these, which say nothing more about when or who.
_OF_STATNET = {"onsetcensored", "terminuscensored", "duration", "edgeid"}


def spells_in_table(
    source: Source,
    told: dict[str, Column | None],
    are_instants: bool,
    duration_unit: str | None,
    skip_missing: bool,
    options: times.TimeOptions,
) -> Spells:
    given = records_in(source.table(_KNOWN, 3))
    table = time_column.with_times_joined(given)
    start, end, duration, ends = _columns(table, told, are_instants)
    timed = [k for k in (start, end, duration) if k is not None]
    table = complete_rows(table, timed, ends, skip_missing)
    labels, (sources, targets) = read_labels(table, ends)
    bounds, how = [start] if end is None else [start, end], [table.form]
    # In statnet, a spell that was under way before the study, or after it, has -Inf or Inf.
    endless = [_equals(table.columns[k], x) for k, x in zip(bounds, ("-inf", "inf"), strict=False)]
    read = times.read_times(
        table, bounds, options, endless if bounds[1:] and np.any(endless) else None
    )
    calendar, begins, stops = read.calendar, read.starts[0], read.ends[-1]
    how.append(f"{read.kind} in {' and '.join(map(table.title, bounds))}")
    if end is not None:
        begins, stops = np.nan_to_num(begins, nan=-np.inf), np.nan_to_num(stops, nan=np.inf)
        has_one_date = sum(map(times.holds_dates, given.columns)) == 1
        if (late := stops < begins).any() and has_one_date and time_column.holds_clock(given, end):
            how.append(f"{counted(late.sum(), 'contact')} into the day after its date")
            dates = later(calendar.dates_of(read.first + stops[late]), days=1)
            stops[late] = calendar.times_of(dates) - read.first
        known = np.append(begins, stops)
        begins, stops = within(begins, stops, known[np.isfinite(known)], how)
    elif duration is not None:
        lengths, calendar = _lengths(table, start, duration, duration_unit, read)
        stops = begins + lengths
        how.append(f"durations in {table.title(duration)}")
    ends_a_day_early = (read.starts[-1] < read.ends[-1]) & (read.ends[-1] <= begins)
    for row in np.flatnonzero((stops < begins) | ends_a_day_early)[:1]:
        raise SojournError(f"{table.place(row)}: the contact ends before it begins. Correct it.")
    last = stops if end is not None or duration is not None or (stops > begins).all() else None
    how += [f"nodes in {table.title(ends[0])} and {table.title(ends[1])}", *table.notes]
    return Spells(labels, sources, targets, calendar, read.first, begins, last, how)


def _named(table: Table, tiers: list[set[str]]) -> int | None:
    return next((column for names in tiers for column in table.named(names)), None)


def _columns(
    table: Table, told: dict[str, Column | None], are_instants: bool
) -> tuple[int, int | None, int | None, list[int]]:
    """Of the start, of the end or the duration, and of the two nodes."""
    found = {key: table.find(key, column) for key, column in told.items() if column is not None}
    end, duration = found.get("end"), found.get("duration")
    if not are_instants and end is None and duration is None:
        end = _named(table, _ENDS[:1])
        duration = _named(table, _DURATIONS[:1]) if end is None else None
        end = _named(table, _ENDS) if duration is None else None
        end = None if end == found.get("time") else end
        duration = _named(table, _DURATIONS) if end is None else None
    lasts = [k for k in (end, duration) if k is not None]
    start = found.get("time", _named(table, _STARTS if lasts else _STARTS[:1]))
    if start is None:
        others = [*found.values(), *lasts, *table.named(SOURCE_NAMES | TARGET_NAMES)]
        start = time_column.find_time(table, None, others)
    idle = table.named(_OF_STATNET) if table.named({"terminus"}) else []
    ends = find_ends(table, told["source"], told["target"], (start, *lasts, *idle))
    if not set(ends) <= set(table.others(start, *lasts)):
        raise SojournError(f"{table.name}: one column is named for a time and a node. Change one.")
    return start, end, duration, ends


def _equals(cells: Any, infinity: str) -> Any:
    if not (is_text(cells) or pa.types.is_floating(cells.type)):
        return np.zeros(len(cells), bool)
    return np.asarray(pc.equal(pc.ascii_lower(texts_of(cells)), infinity))


def _lengths(
    table: Table, start: int, column: int, unit: str | None, read: times.Times
) -> tuple[Floats, Calendar]:
    """In the unit of the times, which durations in seconds show to be that too."""
    if times.holds_durations(table.columns[column], or_clocks=True):
        lengths, unit = times.read_durations(table, column), "seconds"
    else:
        lengths = read_numbers(table, column, "a duration")
        unit = unit or times.unit_named(table, column)
    calendar, unit = read.calendar, unit or read.own_unit
    if unit is None and read.are_dates:
        raise SojournError(
            f"{table.name}: beside dates, {table.title(column)} could be in any unit. Set "
            'duration_unit, as to "minutes", or name the column as in "duration (min)".'
        )
    if calendar.unit is None and unit not in (None, "seconds"):
        raise SojournError(
            f"{table.name}: {table.title(column)} is in {unit}, and {table.title(start)} names no "
            f'unit. Set unit to that of the times, as in unit="{unit}".'
        )
    calendar = calendar if calendar.unit else Calendar(unit)
    return lengths * Calendar(unit).scale_to(calendar), calendar
