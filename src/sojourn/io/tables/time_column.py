"""Finding the column of a table that holds the time."""

import dataclasses
import re

import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, warn
from sojourn.io.tables.columns import is_text
from sojourn.io.tables.layout import CLOCK_TIME, NUMBER, SPACES
from sojourn.io.tables.table import Column, Table
from sojourn.io.tables.times import holds_dates, looks_like

TIME_NAMES = {"time", "t", "timestamp", "ts", "datetime", "date", "times", "unixtime", "epoch"}
TIME_NAMES |= {"eventtime", "spiketime", "spiketimes", "createdat", "when", "timeutc", "seconds"}
_DAY = re.compile(r"[^:]*(T00:00:00)?")
_AFTER_CLOCK = re.compile(r"(?i:[ap]m)|Z|UTC|GMT|[-+]\d\d:?\d\d")
_ZONE_NAME = re.compile(_AFTER_CLOCK.pattern + r"|[ECMPWB]E?[SD]?T")
# Unix times from 1985 to 2096, in seconds and each thousandth of them.
_UNIX_RANGES = [(5e8 * 1000**k, 4e9 * 1000**k) for k in range(4)]


def with_dates_joined(table: Table) -> Table:
    """A date's column and the time of day beside it as one, which both then hold."""
    columns = list(table.columns)
    for k in range(len(columns)):
        day = _as_text(columns[k])
        if not holds_dates(day) or not is_text(day):
            continue
        # A spreadsheet gives a date the time 00:00.
        day = (
            pc.replace_substring_regex(day, "T00:00:00$", "")
            if looks_like(_DAY.fullmatch, day)
            else None
        )
        beside = [
            j for j in (k + 1, k - 1) if 0 <= j < len(columns) and _holds_clock(table, columns, j)
        ]
        if day is None or not beside:
            continue
        suffix = _ZONE_NAME if table.delimiter == SPACES else _AFTER_CLOCK
        clock = beside[0]
        fits = [looks_like(suffix.fullmatch, column) for column in columns[clock + 1 : clock + 3]]
        rest = range(clock + 1, clock + 1 + [*fits, False].index(False))
        joined = pc.binary_join_element_wise(
            day, *(_as_text(columns[j]) for j in (clock, *rest)), " "
        )
        for j in (k, clock, *rest):
            columns[j] = joined
        if table.names and not re.search("time|hour|clock", table.names[clock].lower()):
            warn(
                f"{table.name}: took {table.title(clock)} for the time of day of {table.title(k)}."
            )
    return dataclasses.replace(table, columns=columns)


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    typed = pa.types.is_date(column.type) or pa.types.is_time(column.type)
    return column.cast(pa.string()) if typed else column


def _holds_clock(table: Table, columns: list[pa.ChunkedArray], k: int) -> bool:
    lasts = table.names and re.search("dur|length|elapsed", table.names[k].lower())
    return not lasts and looks_like(CLOCK_TIME.fullmatch, _as_text(columns[k]))


def distinct_columns(table: Table, among: list[int]) -> list[int]:
    """Of columns that `with_dates_joined` has made one, the first."""
    first = {id(table.columns[k]): k for k in reversed(among)}
    return sorted(first.values())


def find_time(table: Table, given: Column | None, taken: tuple[int, ...]) -> int:
    """As told; else by name, by type or by elimination. A guess is reported."""
    if given is not None:
        return table.find("time", given)
    free = distinct_columns(table, [k for k in range(len(table.columns)) if k not in taken])
    named = distinct_columns(table, [k for k in table.named(TIME_NAMES) if k not in taken])
    dates = [k for k in named or free if holds_dates(table.columns[k])]
    clocks = [k for k in free if _holds_clock(table, table.columns, k)]
    candidates = (
        named or dates or [k for k in free if _holds_numbers(table.columns[k]) or k in clocks]
    )
    if len(free) == 1 or len(named) == 1:
        return (named or free)[0]
    likely = (
        candidates
        if named or dates or clocks or len(candidates) < 2
        else likely_times(table, candidates)
    )
    if len(likely) == 1:
        warn(f"{table.name}: took the times from {table.title(likely[0])}. Set time to choose.")
        return likely[0]
    titles = " or ".join(map(table.title, candidates))
    doubt = f"the time could be in {titles}" if candidates else "no column looks like a time"
    raise SojournError(
        f"{table.name}: {doubt}. Set time (--time) to its name, or its position counted from 0."
    )


def _holds_numbers(column: pa.ChunkedArray) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_duration)
    return any(kind(column.type) for kind in kinds) or looks_like(NUMBER.fullmatch, column)


def likely_times(table: Table, candidates: list[int]) -> list[int]:
    values = {k: pc.unique(table.columns[k]).cast(pa.string()) for k in candidates}
    varying = [k for k in candidates if len(values[k]) > 1]
    if unix := [k for k in varying if _is_unix_time(values[k])]:
        return unix
    if len(varying) == 3:
        # The two ends of a contact draw on one set of labels.
        shares = {k: overlap(*(values[j] for j in varying if j != k)) for k in varying}
        second, best = sorted(shares.values())[1:]
        if best > 0.1 and best > 3 * second:
            return [k for k in varying if shares[k] == best]
    return varying


def overlap(first: pa.Array, second: pa.Array) -> float:
    return float(pc.sum(pc.is_in(first, second)).as_py() / max(len(first), len(second)))


def _is_unix_time(texts: pa.Array) -> bool:
    try:
        ends = pc.min_max(pc.replace_substring(texts, ",", ".").cast(pa.float64())).as_py()
    except pa.ArrowInvalid:
        return False
    return any(low <= ends["min"] and ends["max"] <= high for low, high in _UNIX_RANGES)
