"""A table's columns of times, whether numbers, durations or dates, on one calendar."""

import contextlib
import re
import zoneinfo
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn import checks
from sojourn.calendar import SECONDS, Calendar, calendar_for, check_unit
from sojourn.dates import Dates, in_zone, is_date, later, time_of_day
from sojourn.errors import SojournError
from sojourn.io.tables.columns import (
    holds_integers,
    is_text,
    looks_like,
    read_numbers,
    refuse_cell,
    texts_of,
)
from sojourn.io.tables.dates import is_day_first, parse_by_format, parse_dates
from sojourn.io.tables.disguises import EPOCH, true_format, unix_unit_in
from sojourn.io.tables.spelling import ANY_DURATION, CLOCK_TIME, DATE, DURATION, UNITS
from sojourn.io.tables.table import Table
from sojourn.native.arrays import Floats

# As 202405, 2024-05, 2024 week 5 and W5 2024 are, under a name that says so.
_NUMBERED_WEEK = (
    r"(?i)^(?:((?:19|20)\d\d)(?:[-/_ ]*(?:wk|week) ?|[-/_ ]|\B)(\d\d|\b\d)(?:\.0)?"
    r"|(?:w|wk|week)? ?(\d\d?)[-/, ]+((?:19|20)\d\d))$"
)


class TimeOptions(NamedTuple):
    """The axis that times are put on, and what settles their meaning where it is open."""

    unit: str | None = None
    origin: Any = None
    day_first: bool | None = None
    time_format: str | None = None
    timezone: str | None = None
    weeks: str | None = None


class Numbers(NamedTuple):
    """first + offsets, since a float alone could not hold a date's nanoseconds."""

    first: float
    offsets: Floats
    unit: str | None
    are_unix: bool = False


class Times(NamedTuple):
    """For each column, where its cells start and end, counted from `first`."""

    calendar: Calendar
    first: float
    starts: list[Floats]
    ends: list[Floats]
    are_dates: bool
    # That in which the file has its numbers, if it is known.
    file_unit: str | None

    @property
    def kind(self) -> str:
        return f"times in {self.calendar}" if self.calendar.unit else "times as they are"


def holds_dates(column: Any) -> bool:
    typed = pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)
    return typed or looks_like(DATE, column)


def holds_durations(column: Any, or_clocks: bool = False) -> bool:
    """Alone, 09:30:00 could be a time of day."""
    is_typed = pa.types.is_duration(column.type) or (or_clocks and pa.types.is_time(column.type))
    return is_typed or looks_like(DURATION.pattern + r"|\d+:\d\d.*" * or_clocks, column)


def _unit_named(table: Table, column: int) -> str | None:
    """That in which its name ends. Beside onset_max, onset_min has none."""
    words = table.words(column).split() or [""]
    last = re.sub("^(duration|length)(in)?(?=.)", "", words[-1])
    is_bound = last == "min" and any("max" in name.lower() for name in table.names or ())
    return None if is_bound or words in (["s"], ["h"], ["d"], ["second"]) else UNITS.get(last)


def _durations(table: Table, column: int) -> Floats:
    """In seconds."""
    cells = table.columns[column]
    if not pa.types.is_duration(cells.type):
        cells = texts_of(cells)
        # pandas alone would pass over a comma, and take a bare number for nanoseconds.
        for row in np.flatnonzero(pc.invert(pc.match_substring_regex(cells, ANY_DURATION)))[:1]:
            if re.fullmatch(r"\d+:\d\d", cell := cells[row].as_py()):
                raise SojournError(
                    f"{table.place(row)}: {cell!r} could be hours and minutes, or minutes and "
                    f"seconds. Write {cell}:00 or 00:{cell}."
                )
            refuse_cell(table, column, row, "a duration, such as 01:30:00 or 90 min,")
    lengths = pd.to_timedelta(cells.to_pandas(), errors="coerce")
    if lengths.hasnans:
        refuse_cell(table, column, lengths.isna().argmax(), "a duration")
    return np.asarray(lengths / pd.Timedelta(seconds=1), float)


def read_lengths(
    table: Table, column: int, wanted: str, unit: str | None = None
) -> tuple[Floats, str | None]:
    """Durations in seconds, or numbers in `unit` or as the column's name says. And that unit."""
    if holds_durations(table.columns[column], or_clocks=True):
        return _durations(table, column), "seconds"
    return read_numbers(table, column, wanted), unit or _unit_named(table, column)


def read_moments(
    tables: Sequence[Table], columns: Sequence[int], options: TimeOptions, wants_dates: bool = False
) -> list[Dates] | list[Numbers]:
    """Each column with a table of its own known rows. What one tells of the order of day and month
    holds for all. If all are midnights they are days, which is how most containers hold those.
    """
    check_unit(options.unit)
    checks.one_of("kind of weeks", options.weeks or "iso", ("iso", "mmwr"))
    pairs = list(zip(tables, columns, strict=True))
    texts = [x.holding(x.columns[k]) for x, k in pairs if is_text(x.columns[k])]
    texts = [text for text in texts if holds_dates(text.columns[0]) and not options.time_format]
    options = options._replace(day_first=is_day_first(texts, options.day_first))
    read = [_read_column(table, column, options) for table, column in pairs]
    wants_dates |= bool(options.timezone or options.unit) or is_date(options.origin)
    wants_dates |= any(isinstance(moments, Dates) for moments in read)
    read = [_unix_dates(moments) if wants_dates else moments for moments in read]
    if all(isinstance(moments, Numbers) for moments in read):
        return read
    for (table, column), moments in zip(pairs, read, strict=True):
        if isinstance(moments, Numbers):
            raise SojournError(
                f"{table.name}: {table.title(column)} holds numbers, and another column dates. "
                "Write all the times alike."
            )
    read = [_in_zone(x, table, options.timezone) for x, table in zip(read, tables, strict=True)]
    has_clock = any(time_of_day(x.starts[:9]).any() or time_of_day(x.starts).any() for x in read)
    return read if has_clock else [moments.as_days() for moments in read]


def on_calendar(read: Sequence[Any], options: TimeOptions, usual_origin: Any = None) -> Times:
    """Dates become seconds unless there is a unit. Numbers are converted if theirs is known."""
    if isinstance(read[0], Dates):
        calendar = calendar_for(read, options.unit, options.origin, "seconds", usual_origin)
        first, starts, ends = calendar.split_all(read)
        return Times(calendar, first, starts, ends, True, None)
    named, shift = next((moments.unit for moments in read if moments.unit), None), 0.0
    calendar = Calendar(options.unit or named, is_unit_given=options.unit is not None)
    scales = [Calendar(moments.unit or named).scale_to(calendar) for moments in read]
    if is_date(options.origin):
        calendar = calendar.counting_from(options.origin, _zone(options.timezone))
    elif options.origin is not None:
        shift = calendar.time_of(options.origin, "origin")
    elif read[0].are_unix:
        calendar = replace(EPOCH, unit=named)
    first = read[0].first * scales[0]
    starts = [x.offsets * k + (x.first * k - first) for x, k in zip(read, scales, strict=True)]
    return Times(calendar, float(first - shift), starts, starts, False, named)


def read_times(
    table: Table,
    columns: Sequence[int],
    options: TimeOptions,
    unknown: Any = None,
    adjust: Any = None,
) -> Times:
    """NaN where `unknown` has a flag for that column and row. `adjust` may change each one read."""
    known = [np.ones(len(table), bool)] * len(columns) if unknown is None else [~x for x in unknown]
    used = [k for k, rows in enumerate(known) if rows.any()]
    read = read_moments([table.only(known[k]) for k in used], [columns[k] for k in used], options)
    times = on_calendar(list(map(adjust, read)) if adjust else read, options)
    if unknown is None:
        return times
    starts, ends = np.full((2, len(columns), len(table)), np.nan)
    for k, start, end in zip(used, times.starts, times.ends, strict=True):
        starts[k, known[k]], ends[k, known[k]] = start, end
    return times._replace(starts=list(starts), ends=list(ends))


def _read_column(table: Table, column: int, options: TimeOptions) -> Any:
    """Numbers or Dates."""
    cells, layout, words = table.columns[column], options.time_format, table.words(column)
    if holds_dates(cells) and not is_text(cells):
        dates = pd.DatetimeIndex(cells.to_pandas(date_as_object=False))
        return Dates(dates, later(dates, days=1) if pa.types.is_date(cells.type) else dates)
    may_be_weeks = layout is None and re.search("week|wk|woche|sema", words)
    if may_be_weeks and looks_like(_NUMBERED_WEEK, cells):
        layout = "weeks"
    if holds_durations(cells):
        return Numbers(0.0, _durations(table, column), "seconds")
    if layout in (None, "number", "spreadsheet") and not holds_dates(cells):
        numbers = _numbers(table, column)
        times = numbers.first + numbers.offsets
        layout = layout or true_format(table, column, times)
        unit = None if layout else unix_unit_in(table, column, times)
        if unit and numbers.unit in (None, unit):
            return numbers._replace(unit=unit, are_unix=True)
        if layout == "spreadsheet":
            ticks = np.round(times * SECONDS["days"] * 1e3)
            dates = pd.DatetimeIndex(np.datetime64("1899-12-30") + ticks.astype("m8[ms]"))
            return Dates(dates, dates)
        if layout in (None, "number"):
            return numbers
    cells = texts_of(cells)
    if layout == "weeks":
        cells = pc.replace_substring_regex(cells, _NUMBERED_WEEK, r"\1\4-W\2\3")
    if layout in (None, "number", "spreadsheet", "weeks"):
        is_open = "iso" not in words and (layout == "weeks" or len(table.joined(column)) > 1)
        weeks = "mmwr" if re.search(r"mmwr|\bepi|cdc", words) else "either" if is_open else "iso"
        weeks = options.weeks or weeks
        return parse_dates(table.holding(cells, column), bool(options.day_first), weeks)
    found = parse_by_format(table.holding(cells, column), str(layout))
    if re.search("%[YyGmbBdjcxFD]", str(layout)):
        return found
    return Numbers(0.0, time_of_day(found.starts) / np.timedelta64(1, "s"), "seconds")


def _numbers(table: Table, column: int) -> Numbers:
    cells, unit = table.columns[column], _unit_named(table, column)
    if pa.types.is_time(cells.type) or looks_like(CLOCK_TIME, cells):
        raise SojournError(
            f"{table.name}: {table.title(column)} holds times of day with no date. Put the "
            'date in the column before it, or set time_format, as "%H:%M:%S", if it is one day.'
        )
    if holds_integers(cells):
        with contextlib.suppress(pa.ArrowInvalid):
            ticks = cells.cast(pa.int64()).to_numpy()
            return Numbers(float(ticks.min()), (ticks - ticks.min()).astype(float), unit)
    return Numbers(0.0, read_numbers(table, column, "a time"), unit)


def _unix_dates(read: Any) -> Any:
    if isinstance(read, Dates) or not read.are_unix:
        return read
    dates = replace(EPOCH, unit=read.unit).dates_of(read.first + read.offsets)
    return Dates(dates, dates)


def _zone(name: str | None) -> Any:
    try:
        return name and zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise SojournError(f'There is no timezone {name!r}. Try "Europe/Paris".') from None


def _in_zone(dates: Dates, table: Table, name: str | None) -> Dates:
    if not (zone := _zone(name)):
        return dates
    if dates.starts.tz:
        starts = dates.starts.tz_convert(zone)
        return Dates(starts, starts)
    is_unclear = dates.starts.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna()
    for row in np.flatnonzero(is_unclear & time_of_day(dates.starts).astype(bool))[:1]:
        raise SojournError(
            f"{table.place(row)}: {dates.starts[row]} occurs twice or never in {zone}, because "
            "the clocks changed. Write the times with their offsets, or in UTC."
        )
    starts = in_zone(dates.starts, zone)
    ends = starts if dates.ends is dates.starts else in_zone(dates.ends, zone)
    return Dates(starts, ends, dates.doubt)
