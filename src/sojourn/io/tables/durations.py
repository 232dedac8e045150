"""Lengths of time: as 00:30:00 or 30 min in a cell, or as numbers under a name with a unit."""

import re
from collections.abc import Collection
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError
from sojourn.io.tables.columns import first_row, looks_like, refuse_cell
from sojourn.io.tables.layout import AMOUNT_OF_TIME as _AMOUNT
from sojourn.io.tables.table import Table
from sojourn.native.arrays import Floats

_SPELLINGS = {
    1e-9: "ns nanoseconds",
    1e-6: "us μs usec microseconds",
    1e-3: "ms msec millis milliseconds",
    1: "s sec secs second seconds",
    60: "min mins minute minutes",
    3600: "h hr hrs hour hours",
    86_400: "d day days",
    604_800: "wk week weeks",
}
_SECONDS = {unit: seconds for seconds, units in _SPELLINGS.items() for unit in units.split()}
_CLOCK = r"\d+:[0-5]\d:[0-5]\d(\.\d+)?"
_IN_UNITS = rf"-?\d+ days?,? \+?{_CLOCK}|{_AMOUNT}( ?{_AMOUNT})*|P(\d+D)?T(\d+H)?(\d+M)?(\d+S)?"
_ON_A_CLOCK = re.compile(r"\d+:\d\d")


def with_units(names: Collection[str]) -> set[str]:
    """Such as duration_min and duration in minutes, as `simplified` spells them."""
    return {name + link + unit for name in names for link in ("", "in") for unit in _SECONDS}


def unit_of(table: Table, column: int) -> float | None:
    """In seconds, if the column's name ends in a unit."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.names[column]) if table.names else ""
    words = re.findall(r"[^\W_]+", name.casefold())
    last = re.sub("^(duration|length)(in)?(?=.)", "", words[-1]) if words else ""
    return _SECONDS.get(last)


def holds_durations(column: Any, or_clocks: bool = False) -> bool:
    """Alone, 09:30:00 could be a time of day."""
    if or_clocks and (pa.types.is_time(column.type) or looks_like(_ON_A_CLOCK.match, column)):
        return True
    return pa.types.is_duration(column.type) or looks_like(re.compile(_IN_UNITS).fullmatch, column)


def read_durations(table: Table, column: int) -> Floats:
    """In seconds."""
    cells = table.columns[column]
    if not pa.types.is_duration(cells.type):
        cells = cells.cast(pa.string())
        # pandas alone would pass over a comma, and take a bare number for nanoseconds.
        fits = pc.match_substring_regex(cells, f"^({_CLOCK}|{_IN_UNITS})$")
        if (row := first_row(pc.invert(fits))) is not None:
            if _ON_A_CLOCK.fullmatch(cell := cells[row].as_py()):
                raise SojournError(
                    f"{table.place(row)}: {cell!r} could be hours and minutes, or minutes and "
                    f"seconds. Write {cell}:00 or 00:{cell}."
                )
            refuse_cell(table, column, row, "a duration, such as 01:30:00 or 90 min,")
    lengths = pd.to_timedelta(cells.to_pandas(), errors="coerce")
    if lengths.hasnans:
        refuse_cell(table, column, int(lengths.isna().argmax()), "a duration")
    seconds: Floats = (lengths / pd.Timedelta(seconds=1)).to_numpy(float)
    return seconds
