"""A table with a row for each contact: a time, or a start with an end or a duration."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, counted, warn
from sojourn.io.ends import SOURCE_NAMES, TARGET_NAMES, find_ends
from sojourn.io.spells.spells import Spells, within
from sojourn.io.tables import clock_times
from sojourn.io.tables.columns import complete_rows, is_text, read_numbers
from sojourn.io.tables.durations import holds_durations, read_durations, unit_of, with_units
from sojourn.io.tables.labels import read_people
from sojourn.io.tables.table import Column, Table
from sojourn.io.tables.time_column import (
    TIME_NAMES,
    UNIX_RANGES,
    find_time,
    kind_of_times,
    warn_of_stray_times,
)
from sojourn.io.tables.times import TimeOptions, Times, holds_dates, read_times
from sojourn.native.arrays import Floats

# The plain names come first, where a table has both kinds.
_STARTS = [clock_times.START_NAMES, {"startdate", "startedat"} | with_units({"start", "starttime"})]
_ENDS = [clock_times.END_NAMES, {"enddate", "endedat"} | with_units({"end", "endtime"})]
_DURATIONS = [
    {"length", "dt"} | {f"duration{unit}" for unit in ("", "s", "sec", "seconds")},
    {"dur", "contactduration"} | with_units({"duration", "length", "dur"}),
]
KNOWN_NAMES = TIME_NAMES | SOURCE_NAMES | TARGET_NAMES | _STARTS[0] | _ENDS[0] | _DURATIONS[0]
# statnet's spell tables add these, which say nothing more about when or who.
_OF_STATNET = {"onsetcensored", "terminuscensored", "duration", "edgeid"}


def spells_in_table(
    given: Table,
    told: dict[str, Column | None],
    are_instants: bool,
    skip_missing: bool,
    options: TimeOptions,
) -> Spells:
    table = clock_times.with_dates_joined(given)
    start, end, duration, ends = _columns(table, told, are_instants)
    times = [k for k in (start, end, duration) if k is not None]
    table = complete_rows(table, times, ends, skip_missing)
    labels, (sources, targets) = read_people(table, ends)
    origin, begins = _times(table, start, options, "-inf" if end is not None else None)
    how = [table.form, f"{kind_of_times(table, start, options)} in {table.title(start)}"]
    stops = None
    if end is not None:
        stops = _stops(table, start, end, origin, options)
        n_dated = sum(map(holds_dates, given.columns))
        if n_dated == 1 and clock_times.holds_clock(given, end):
            stops = _past_midnight(table.name, origin, begins, stops, options.get("timezone"))
        known = np.append(begins, stops)
        begins, stops = within(begins, stops, known[np.isfinite(known)], table.name)
        how.append(f"ends in {table.title(end)}")
    elif duration is not None:
        lengths, unit = _lengths(table, start, duration, origin + begins, options)
        stops = begins + lengths
        how.append(f"durations{unit} in {table.title(duration)}")
    warn_of_stray_times(table, start, origin, begins)
    clock_times.warn_of_unused_hours(table, start)
    for row in np.flatnonzero(stops < begins)[:1] if stops is not None else ():
        raise SojournError(
            f"{table.place(int(row))}: the contact ends before it begins. Correct it."
        )
    how.append(f"nodes in {table.title(ends[0])} and {table.title(ends[1])}")
    return Spells(labels, sources, targets, origin, begins, stops, how)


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
        others = (*found.values(), *lasts, *table.named(SOURCE_NAMES | TARGET_NAMES))
        start = find_time(table, None, others)
    times = [table.columns[k] for k in (start, *lasts)]
    taken = [k for k, column in enumerate(table.columns) if any(column is own for own in times)]
    idle = table.named(_OF_STATNET) if table.named({"terminus"}) else []
    ends = find_ends(table, told["source"], told["target"], (*taken, *idle))
    if set(ends) & set(taken):
        raise SojournError(
            f"{table.name}: one column is named for both a time and a node. Change one."
        )
    return start, end, duration, ends


def _times(table: Table, column: int, options: TimeOptions, infinite: str | None) -> Times:
    """A spell that was under way before the study, or after it, has -Inf or Inf in statnet."""
    cells = table.columns[column]
    if infinite is None or not (is_text(cells) or pa.types.is_floating(cells.type)):
        return read_times(table, column, options)
    spellings = pa.array([infinite, infinite.title(), infinite.upper()])
    is_open = pc.is_in(cells, spellings) if is_text(cells) else pc.equal(cells, float(infinite))
    known = ~is_open.to_numpy()
    if known.all() or (infinite == "inf" and not known.any()):
        return read_times(table, column, options)
    offsets, origin = np.full(len(table), float(infinite)), 0.0
    if known.any():
        origin, offsets[known] = read_times(table.only(known), column, options)
    return Times(origin, offsets)


def _stops(table: Table, start: int, end: int, origin: float, options: TimeOptions) -> Floats:
    end_origin, stops = _times(table, end, options, "inf")
    are_dates = {holds_dates(table.columns[k]) for k in (start, end)}
    units = {unit_of(table, k) for k in (start, end)} - {None}
    if len(are_dates) > 1 or len(units) > 1:
        warn(
            f"{table.name}: {table.title(start)} and {table.title(end)} seem to differ in unit, "
            "and were taken to be on one axis. Write them alike."
        )
    return stops + (end_origin - origin)


def _past_midnight(
    name: str, origin: float, begins: Floats, stops: Floats, zone: str | None
) -> Floats:
    """With one date for both, an end before the start is on the next day."""
    if not (late := stops < begins).any():
        return stops
    warn(f"{name}: took {counted(late.sum(), 'contact')} to end on the day after its date.")
    # By the clock on the wall, since that night may be an hour shorter or longer.
    ends = pd.to_datetime(origin + stops[late], unit="s", utc=True).tz_convert(zone or "UTC")
    next_day = ends.tz_localize(None) + pd.Timedelta(days=1)
    later = next_day.tz_localize(zone or "UTC", ambiguous="NaT", nonexistent="NaT")
    stops = stops.copy()
    stops[late] += np.nan_to_num((later - ends).total_seconds().to_numpy())
    return stops


def _lengths(
    table: Table, start: int, column: int, begins: Floats, options: TimeOptions
) -> tuple[Floats, str]:
    """On the axis of the times; and what is known of their own unit, in words."""
    starts = table.columns[start]
    are_dates = bool(options.get("time_format")) or holds_dates(starts)
    axis = 1 if are_dates or holds_durations(starts) else unit_of(table, start)
    for k, (low, high) in enumerate(UNIX_RANGES):
        axis = axis or (1000.0**-k if low <= begins.min() and begins.max() <= high else None)
    unit: float | None = 1
    if holds_durations(table.columns[column], or_clocks=True):
        lengths = read_durations(table, column)
    else:
        lengths, unit = read_numbers(table, column, "a duration"), unit_of(table, column)
    if unit and axis:
        return lengths * (unit / axis), f" in units of {unit:g} s"
    if unit not in (None, 1):
        warn(
            f"{table.name}: took {table.title(column)} to be in the unit of {table.title(start)}, "
            'which names none. If they differ, name it, as in "time (s)".'
        )
    elif unit and holds_durations(table.columns[column], or_clocks=True):
        warn(f"{table.name}: took {table.title(start)} to be in seconds, as the durations are.")
    elif are_dates and not (begins % 60).any() and (lengths % 60).any():
        warn(
            f"{table.name}: took {table.title(column)} for seconds, though the times are whole "
            'minutes. To choose, name its unit, as in "duration (min)" or "duration (s)".'
        )
    return lengths, " in seconds" * are_dates
