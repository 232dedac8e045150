"""Finding the column of a table that holds the time, and judging what it holds."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, warn
from sojourn.io.tables.clock_times import holds_clock
from sojourn.io.tables.columns import looks_like
from sojourn.io.tables.durations import holds_durations, with_units
from sojourn.io.tables.layout import NUMBER
from sojourn.io.tables.table import Column, Table
from sojourn.io.tables.times import TimeOptions, holds_dates
from sojourn.native.arrays import Floats

TIME_NAMES = {"time", "t", "timestamp", "ts", "datetime", "date", "times", "unixtime", "epoch"}
TIME_NAMES |= {"eventtime", "spiketime", "spiketimes", "createdat", "when", "timeutc", "seconds"}
_TIMES_IN_UNITS = with_units({"time", "timestamp", "spiketime", "spiketimes", "eventtime"})
_MOST_LISTED = 6
# Unix times from 1985 to 2096, in seconds and each thousandth of them.
UNIX_RANGES = [(5e8 * 1000**k, 4e9 * 1000**k) for k in range(4)]


def distinct_columns(table: Table, among: list[int]) -> list[int]:
    """Of columns that `with_dates_joined` has made one, the first."""
    first = {id(table.columns[k]): k for k in reversed(among)}
    return sorted(first.values())


def find_time(table: Table, given: Column | None, taken: tuple[int, ...], or_else: str = "") -> int:
    """As told; else by name, by type or by elimination. A guess is reported."""
    if given is not None:
        return table.find("time", given)
    free = distinct_columns(table, [k for k in range(len(table.columns)) if k not in taken])
    named = distinct_columns(table, [k for k in table.named(TIME_NAMES) if k not in taken])
    dates = [k for k in named or free if holds_dates(table.columns[k])]
    clocks = [k for k in free if holds_clock(table, k)]
    if not (named or dates):
        named = [k for k in table.named(_TIMES_IN_UNITS) if k in free]
    candidates = (
        named or dates or [k for k in free if holds_numbers(table.columns[k]) or k in clocks]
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
    titles = " or ".join(map(table.title, candidates[:_MOST_LISTED]))
    titles += " or others" * (len(candidates) > _MOST_LISTED)
    doubt = f"the time could be in {titles}" if candidates else "no column looks like a time"
    raise SojournError(
        f"{table.name}: {doubt}. Set time (--time) to its name, or its position counted from 0."
        + or_else
    )


def holds_numbers(column: pa.ChunkedArray) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating)
    return (
        any(kind(column.type) for kind in kinds)
        or holds_durations(column)
        or looks_like(NUMBER.fullmatch, column)
    )


def likely_times(table: Table, candidates: list[int]) -> list[int]:
    values = {k: pc.unique(table.columns[k]).cast(pa.string()) for k in candidates}
    varying = [k for k in candidates if len(values[k]) > 1]
    if unix := [k for k in varying if is_unix_time(values[k])]:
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


def is_unix_time(texts: pa.Array) -> bool:
    try:
        ends = pc.min_max(pc.replace_substring(texts, ",", ".").cast(pa.float64())).as_py()
    except pa.ArrowInvalid:
        return False
    return any(low <= ends["min"] and ends["max"] <= high for low, high in UNIX_RANGES)


def kind_of_times(table: Table, column: int, options: TimeOptions) -> str:
    if options.get("time_format") or holds_dates(table.columns[column]):
        return f"dates as seconds ({options.get('timezone') or 'UTC'} unless they say otherwise)"
    return "times in seconds" if holds_durations(table.columns[column]) else "times as they are"


def warn_of_stray_times(table: Table, column: int, origin: float, offsets: Floats) -> None:
    """Among Unix times, a 0 that stands for none, or a time in another unit."""
    first, last = origin + offsets.min(), origin + offsets.max()
    if last < UNIX_RANGES[0][0] or 0 < last / 100 < first:
        return
    times = origin + offsets
    kinds = np.select([(low <= times) & (times <= high) for low, high in UNIX_RANGES], [1, 2, 3, 4])
    counts = np.bincount(kinds)
    # Times that are not Unix times may pass through their range.
    if np.isin(times[kinds == 0], (0, -1, -9, -99, -999, -9999)).all() and counts[1:].sum() > 2:
        for row in np.flatnonzero(kinds != 1 + counts[1:].argmax())[:1].tolist():
            warn(
                f"{table.place(row)}: {table.columns[column][row]} is far from the other times. "
                "If it stands for none, or is in another unit, correct it."
            )
