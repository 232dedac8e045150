"""Joining a column of days to the times of day in other columns."""

import dataclasses
import re
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import warn
from sojourn.io.tables.columns import is_missing, is_text, looks_like
from sojourn.io.tables.layout import CLOCK_TIME, SPACES
from sojourn.io.tables.table import Table
from sojourn.io.tables.times import holds_dates

START_NAMES = {"start", "begin", "onset", "tstart", "starttime", "begintime", "timestart"}
END_NAMES = {"end", "stop", "terminus", "tend", "endtime", "stoptime", "finish", "timeend"}
# Away from the date, only such a name tells a time of day from a lap time or a response time.
_CLOCK_NAMES = {"time", "timeofday", "clock", "clocktime", "hour", "timeutc", "localtime"}
_CLOCK_NAMES |= {"eventtime"} | START_NAMES | END_NAMES
_DAY = re.compile(r"[^:]*(T00:00:00)?")
_AFTER_CLOCK = re.compile(r"(?i:[ap]m)|Z|UTC|GMT|[-+]\d\d:?\d\d")
_ZONE_NAME = re.compile(_AFTER_CLOCK.pattern + r"|[ECMPWB]E?[SD]?T")


def with_dates_joined(table: Table) -> Table:
    """A time of day with its date before it. The date's column then holds the first of them too."""
    clocks = [k for k in range(len(table.columns)) if holds_clock(table, k)]
    days = {k: _as_days(column) for k, column in enumerate(table.columns) if clocks}
    days = {k: day for k, day in days.items() if day is not None}
    columns, named = list(table.columns), table.named(_CLOCK_NAMES)
    for k, clock in reversed(_pairs(list(days), clocks, named)):
        suffix = _ZONE_NAME if table.delimiter == SPACES else _AFTER_CLOCK
        fits = [looks_like(suffix.fullmatch, own) for own in table.columns[clock + 1 : clock + 3]]
        own = range(clock, clock + 1 + [*fits, False].index(False))
        parts = [days[k], *(table.columns[j].cast(pa.string()).fill_null("") for j in own)]
        # Without its time of day, a row would pass for midnight.
        lacking = pc.or_(is_missing(parts[0]), is_missing(parts[1]))
        joined = pc.if_else(lacking, "", pc.binary_join_element_wise(*parts, " "))
        for j in (k, *own):
            columns[j] = joined
        is_told = not table.names or re.search("time|hour|clock", table.names[clock].lower())
        if not (is_told or clock in named):
            warn(
                f"{table.name}: took {table.title(clock)} for the time of day of {table.title(k)}."
            )
    return dataclasses.replace(table, columns=columns)


def _pairs(days: list[int], clocks: list[int], named: list[int]) -> list[tuple[int, int]]:
    """Columns of days with their columns of times, the nearest first."""
    if len(days) == len(clocks) > 1:
        return list(zip(days, clocks, strict=True))
    pairs, free = [], list(clocks)
    for day in days:
        for clock in [k for k in (day + 1, day - 1) if k in free][:1]:
            pairs.append((day, clock))
            free.remove(clock)
    return pairs + [(days[0], clock) for clock in free if len(days) == 1 and clock in named]


def _as_days(column: Any) -> Any:
    """As text, or None if it holds anything but days."""
    if pa.types.is_timestamp(column.type) and not column.type.tz:
        days = column.cast(pa.date32(), safe=False)
        column = days if days.cast(column.type).equals(column) else column
    if pa.types.is_date(column.type):
        return column.cast(pa.string()).fill_null("")
    if is_text(column) and holds_dates(column) and looks_like(_DAY.fullmatch, column):
        # A spreadsheet gives a date the time 00:00.
        return pc.replace_substring_regex(column, "T00:00:00$", "")
    return None


def holds_clock(table: Table, k: int) -> bool:
    if table.names and re.search("dur|length|elapsed", table.names[k].lower()):
        return False
    column = table.columns[k]
    return pa.types.is_time(column.type) or looks_like(CLOCK_TIME.fullmatch, column)


def warn_of_unused_hours(table: Table, column: int) -> None:
    """Days alone were taken for the times, though another column may hold the time of day."""
    hours = table.named({"hour", "hours", "hr", "hh", "minute", "timeofday", "hhmm"})
    unused = [k for k in range(len(table.columns)) if k in hours or holds_clock(table, k)]
    if unused and column not in unused and _as_days(table.columns[column]) is not None:
        warn(
            f"{table.name}: took whole days from {table.title(column)}, and left "
            f"{table.title(unused[0])} aside. For a time of day, name it time and write 09:30."
        )
