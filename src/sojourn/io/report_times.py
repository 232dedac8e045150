"""Reading when reports were made."""

from typing import Any

import numpy as np

from sojourn.dates import Dates, is_date
from sojourn.errors import SojournError
from sojourn.io.tables.columns import complete_rows
from sojourn.io.tables.series import read_periods
from sojourn.io.tables.table import Table, column_of
from sojourn.io.tables.times import TimeOptions, holds_dates

# Dates or numbers, the numbers' unit, and which end of a period they name.
_Reading = tuple[Any, str | None, str | None]


def read_report_times(table: Table, column: int, timing: TimeOptions, origin: Any) -> _Reading:
    read, end = read_periods(table, column, timing, origin is None or is_date(origin))
    words = table.words(column)
    if isinstance(read, Dates):
        return read, None, "start" if end == "both" else end
    times = read.first + read.offsets
    if ("week" in words or "month" in words) and np.ptp(np.sign(np.append(np.diff(times), 0))) == 2:
        raise SojournError(
            f"{table.name}: the numbers in {table.title(column)} start again, as at a new year. "
            "Add a column 'year', or put the rows in order."
        )
    if words == "year" and origin is None and times.min() > 1000:
        raise SojournError(
            f"{table.name} has years. Give the year in which the model starts as origin."
        )
    return times, read.unit, end


def read_dates(name: str, given: Any) -> _Reading:
    """Dates in memory, in any container, as a table's column of them would be read."""
    table = Table(name, [column_of(given)], [str(getattr(given, "name", None) or "time")])
    if not holds_dates(table.columns[0]):
        raise SojournError(f"{name} must be all numbers, or all dates such as 2024-05-31.")
    try:
        return read_report_times(complete_rows(table, [0], [], False), 0, TimeOptions(), None)
    except SojournError as error:
        raise SojournError(f"{error} Such options belong to read_observed.") from None
