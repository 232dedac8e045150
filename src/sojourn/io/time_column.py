"""Finding the column of a table that holds the time."""

import dataclasses
import itertools
import re

import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, warn
from sojourn.io.columns import is_text
from sojourn.io.layout import CLOCK_TIME, NUMBER, SPACES
from sojourn.io.table import Column, Table
from sojourn.io.times import holds_dates, looks_like

TIME_NAMES = {"time", "t", "timestamp", "ts", "datetime", "date", "times", "unixtime", "epoch"}
TIME_NAMES |= {"eventtime", "spiketime", "spiketimes", "createdat", "when", "timeutc", "seconds"}
_DAY = re.compile(r"[^:]*")
_AFTER_CLOCK = re.compile(r"(?i:[ap]m)|Z|UTC|GMT|[-+]\d\d:?\d\d|[ECMPWB]E?[SD]?T")
# Unix times from 1985 to 2096, in seconds and each thousandth of them.
_UNIX_RANGES = [(5e8 * 1000**k, 4e9 * 1000**k) for k in range(4)]


def with_dates_joined(table: Table) -> Table:
    """A date's column with the time of day from the next one, and both hold the whole."""
    columns = list(table.columns)
    for k in range(len(columns) - 1):
        day = columns[k].cast(pa.string()) if pa.types.is_date(columns[k].type) else columns[k]
        clock = columns[k + 1]
        clock = clock.cast(pa.string()) if pa.types.is_time(clock.type) else clock
        if not (is_text(day) and holds_dates(day) and looks_like(CLOCK_TIME.fullmatch, clock)):
            continue
        # A spreadsheet gives a date the time 00:00.
        day = pc.replace_substring_regex(day, "T00:00:00$", "")
        if looks_like(_DAY.fullmatch, day):
            rest = itertools.takewhile(
                lambda c: looks_like(_AFTER_CLOCK.fullmatch, c), columns[k + 2 :]
            )
            parts = [day, clock, *(rest if table.delimiter == SPACES else ())]
            joined = pc.binary_join_element_wise(*parts, " ")
            columns[k : k + len(parts)] = [joined] * len(parts)
    return dataclasses.replace(table, columns=columns)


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
    candidates = named or dates or [k for k in free if _holds_numbers(table.columns[k])]
    if len(candidates) == 1 or len(free) == 1:
        return (candidates or free)[0]
    if not named and not dates and len(likely := _likely_times(table, candidates)) == 1:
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


def _likely_times(table: Table, candidates: list[int]) -> list[int]:
    values = {k: pc.unique(table.columns[k]).cast(pa.string()) for k in candidates}
    varying = [k for k in candidates if len(values[k]) > 1]
    if unix := [k for k in varying if _is_unix_time(values[k])]:
        return unix
    if len(varying) == 3:
        # The two ends of a contact draw on one set of labels.
        shares = {k: _overlap(*(values[j] for j in varying if j != k)) for k in varying}
        second, best = sorted(shares.values())[1:]
        if best > 0.1 and best > 3 * second:
            return [k for k in varying if shares[k] == best]
    return varying


def _overlap(first: pa.Array, second: pa.Array) -> float:
    return float(pc.sum(pc.is_in(first, second)).as_py() / max(len(first), len(second)))


def _is_unix_time(texts: pa.Array) -> bool:
    try:
        ends = pc.min_max(pc.replace_substring(texts, ",", ".").cast(pa.float64())).as_py()
    except pa.ArrowInvalid:
        return False
    return any(low <= ends["min"] and ends["max"] <= high for low, high in _UNIX_RANGES)
