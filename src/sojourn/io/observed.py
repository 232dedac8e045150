"""Reading observed counts from a table."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from sojourn.calls import entry_point
from sojourn.errors import SojournError, prefixed
from sojourn.inference.calibration.observed import Observed
from sojourn.inference.calibration.report_times import ReportTimes
from sojourn.io.report_times import read_report_times
from sojourn.io.tables.columns import is_missing, read_numbers, records_in
from sojourn.io.tables.series import read_series
from sojourn.io.tables.table import Column, Table, TableOptions, open_source
from sojourn.io.tables.times import TimeOptions
from sojourn.native.arrays import Floats


@entry_point("Read a part of the file, or raise the limit on memory.")
def read_observed(
    path: Any,
    time: Column | None = None,
    value: Column | Sequence[Column] | None = None,
    *,
    of: str | Sequence[str] | Mapping[str, str] | None = None,
    noise: Any = "poisson",
    share: Any = None,
    dispersion: Any = None,
    sd: Any = None,
    interval: Any = None,
    cumulative: Any = None,
    dated: str | None = None,
    origin: Any = None,
    unit: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    weeks: str | None = None,
    skip_missing: bool = False,
    **options: Unpack[TableOptions],
) -> Observed:
    """Read an `Observed` from a file, a DataFrame, a Series or a dict.

    `time` and `value` give the columns, by name or by position from 0. For several series, use a
    dict such as `of={"cases": "incidence(I)", "beds": "H"}`. Without `of`, a column's name is its
    formula. An empty cell is a missing value. The other arguments are those of `Observed`.
    """
    if value is None and isinstance(of, Mapping):
        value = list(of)
    wanted = [value] if isinstance(value, str | int) else value
    several = ' For several series, give of={"NAME": "FORMULA", ...}.'
    table, column, columns = read_series(path, time, wanted, skip_missing, options, several)
    if of is None and not table.names:
        raise SojournError(f'{table.name} has no header. Say what it holds, as in of="I".')
    names = [_name(table, k, x, of) for k, x in zip(columns, wanted or columns, strict=True)]
    if len(set(names)) < len(names):
        raise SojournError(f"{table.name}: two series have the same name. Give each column once.")
    are_counts = not re.search("(?i)norm|gauss", str(noise))
    values = {x: _with_gaps(table, k, are_counts) for x, k in zip(names, columns, strict=True)}
    timing = TimeOptions(None, None, day_first, time_format, timezone, weeks)
    times = ReportTimes(*read_report_times(table, column, timing, origin))
    settings = {"share": share, "dispersion": dispersion, "sd": sd, "interval": interval}
    settings |= {"cumulative": cumulative, "dated": dated, "origin": origin, "unit": unit}
    with prefixed(table.name):
        seen = Observed(times, values, of, noise, **settings)
    how = f"times in {table.title(column)}", f"values in {', '.join(map(table.title, columns))}"
    seen.reading = table.reading(table.form, *how) + seen.reading
    return seen


def read_values(path: Any, value: Column | None, **options: Unpack[TableOptions]) -> Floats:
    """One column of numbers, with no gaps."""
    table = records_in(open_source(path, options).table(least_width=1))
    if value is None and len(table.columns) > 1:
        raise table.doubt("value", table.others())
    return read_numbers(table, table.find("value", value or 0))


def _name(table: Table, column: int, given: Column, of: Any) -> str:
    """As the user spells it, since options by series will do so too."""
    if isinstance(given, str) and (isinstance(of, Mapping) or not given.isdecimal()):
        return given
    return table.names[column] if table.names else of if isinstance(of, str) else f"column {column}"


def _with_gaps(table: Table, column: int, are_counts: bool) -> Floats:
    is_known, values = ~is_missing(table.columns[column]), np.full(len(table), np.nan)
    if len(known := table.only(is_known)):
        values[is_known] = read_numbers(known, column, "a number or an empty cell", are_counts)
    return values
