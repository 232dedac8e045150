"""Dates that are written as numbers: Unix times, a spreadsheet's days, and 20240131."""

import re

import numpy as np
import pandas as pd

from sojourn.calendar import SECONDS, Calendar
from sojourn.errors import SojournError
from sojourn.io.tables.table import Table
from sojourn.native.arrays import Floats

EPOCH = Calendar("seconds", pd.Timestamp(0, unit="s", tz="UTC"))
# From 1985 to 2096, and from 1982 to 2064.
_UNIX = {x: (5e8 / SECONDS[x], 4e9 / SECONDS[x]) for x in SECONDS if x.endswith("seconds")}
SERIAL_DATES = 30_000, 60_000
_YEAR, _MONTH, _DAY = r"(19|20)\d\d", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_HOUR, _SIXTY = r"([01]\d|2[0-3])", r"[0-5]\d"
# Each format, the word in a column's name that leaves no doubt of it, and its digits.
_PACKED = [
    ("weeks", "week|wk", rf"{_YEAR}(0[1-9]|[1-4]\d|5[0-3])"),
    ("%Y%m", "month|yyyymm", _YEAR + _MONTH),
    ("%Y%m%d", "date|day|yyyymmdd", _YEAR + _MONTH + _DAY),
    ("%Y%m%d%H", "date|hour", _YEAR + _MONTH + _DAY + _HOUR),
    ("%Y%m%d%H%M", "date", _YEAR + _MONTH + _DAY + _HOUR + _SIXTY),
    ("%Y%m%d%H%M%S", "date|stamp", _YEAR + _MONTH + _DAY + _HOUR + _SIXTY * 2),
    ("%Y%m%d%H%M%S.%f", "date|stamp", _YEAR + _MONTH + _DAY + _HOUR + _SIXTY * 2 + r"\.\d+"),
    ("%Y.%m", "month", rf"{_YEAR}\.{_MONTH}"),
    ("%Y%j", None, rf"{_YEAR}([0-2]\d\d|3[0-6]\d)"),
    ("%y%m%d", None, rf"\d\d{_MONTH}{_DAY}"),
    ("%H%M%S", None, _HOUR + _SIXTY * 2),
    ("%H%M", None, _HOUR + _SIXTY),
]


def unix_unit(least: float, most: float) -> str | None:
    return next((x for x, (low, high) in _UNIX.items() if low <= least and most <= high), None)


def true_format(table: Table, column: int, times: Floats) -> str | None:
    """That of the dates which these numbers are, going by the column's name. If they only could be
    dates, they are refused, since the differences of such numbers are no durations.
    """
    cells, name = table.columns[column], table.words(column)
    rows = np.arange(0, len(cells), len(cells) // 1000 + 1)
    sample, texts = times[rows], {str(cells[row].as_py()) for row in rows}
    fitting = [row for row in _PACKED if all(re.fullmatch(rf"{row[2]}(\.0)?", x) for x in texts)]
    for layout, words, _ in fitting:
        if words and re.search(words, name):
            return layout
    # Only a leading zero tells a time of day from a count, and few numbers may fit by chance.
    layouts = [x for x, _, _ in fitting if x[1] != "H" or any(text[0] == "0" for text in texts)]
    layouts = [x for x in layouts if len(texts) > (2 if x[1] == "y" else 1) or len(x) > 5]
    if SERIAL_DATES[0] <= sample.min() and sample.max() <= SERIAL_DATES[1]:
        seconds = sample * SECONDS["days"]
        are_moments = (sample % 1).any() and np.allclose(seconds, seconds.round(), 0, 1e-3)
        if "date" in name or (are_moments and (sample.round(5) != sample).any()):
            return "spreadsheet"
        layouts += ["spreadsheet"] * bool(are_moments)
    if layouts:
        formats = " or ".join(f'"{layout}"' for layout in layouts)
        raise SojournError(
            f"{table.place(0)}: {cells[0]} could be a date or a number. Set time_format to "
            f'{formats} for dates, or to "number".'
        )
    return None


def unix_unit_in(table: Table, column: int, times: Floats) -> str | None:
    """Among Unix times, a 0 that stands for none is refused, and so is a time in another unit."""
    least, most = times.min(), times.max()
    if most < _UNIX["seconds"][0] or 0 < most / 100 < least:
        return unix_unit(least, most)
    kinds = np.select([(a <= times) & (times <= b) for a, b in _UNIX.values()], [1, 2, 3, 4])
    counts = np.bincount(kinds)
    # Times that are not Unix times may pass through their range.
    if np.isin(times[kinds == 0], (0, -1, -9, -99, -999, -9999)).all() and counts[1:].sum() > 2:
        for row in np.flatnonzero(kinds != 1 + counts[1:].argmax())[:1].tolist():
            raise SojournError(
                f"{table.place(row)}: {table.columns[column][row]} is far from the other times, "
                'which are Unix times. Correct or remove it, or set time_format to "number".'
            )
    return None
