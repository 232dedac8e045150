"""Reading observed counts from a table."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np

from sojourn.calls import entry_point
from sojourn.errors import SojournError, prefixed
from sojourn.inference.calibration.observed import Observed
from sojourn.inference.calibration.report_times import ReportTimes
from sojourn.io.report_times import read_report_times
from sojourn.io.tables.columns import (
    complete_rows,
    holds_numbers,
    is_missing,
    read_numbers,
    records_in,
)
from sojourn.io.tables.labels import read_texts
from sojourn.io.tables.series import TIME_WORDS, read_series
from sojourn.io.tables.spelling import simplified
from sojourn.io.tables.table import Column, Table, TableOptions, open_source
from sojourn.io.tables.time_column import with_times_joined
from sojourn.io.tables.times import TimeOptions, holds_dates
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
    delay: Any = None,
    as_of: Any = None,
    weekdays: Any = None,
    replicate: Column | None = None,
    covariates: Sequence[str] | Mapping[str, Column] = (),
    at: float | None = None,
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

    Args:
        replicate: The column that says which household, cell or outbreak a row is of.
        covariates: Their columns, as a list of names, or a dict such as `{"size": "members"}`.
        at: For a table with no times, whose rows are replicates: the time at which all were seen,
            or `math.inf` for final sizes.
    """
    if value is None and isinstance(of, Mapping):
        value = list(of)
    wanted = [value] if isinstance(value, str | int) else value
    several = ' For several series, give of={"NAME": "FORMULA", ...}.'
    column: int | None
    more: dict[str, Any] = {}
    if replicate is None and at is None and not covariates:
        table, column, columns = read_series(path, time, wanted, skip_missing, options, several)
    else:
        roles = _Roles(time, wanted, replicate, covariates, at is None)
        table, column, columns, more = _read_replicates(path, roles, skip_missing, options, several)
    if of is None and not table.names:
        raise SojournError(f'{table.name} has no header. Say what it holds, as in of="I".')
    names = [_name(table, k, x, of) for k, x in zip(columns, wanted or columns, strict=True)]
    if len(set(names)) < len(names):
        raise SojournError(f"{table.name}: two series have the same name. Give each column once.")
    are_counts = not re.search("(?i)norm|gauss", str(noise))
    values = {x: _with_gaps(table, k, are_counts) for x, k in zip(names, columns, strict=True)}
    timing = TimeOptions(None, None, day_first, time_format, timezone, weeks)
    times = at if column is None else ReportTimes(*read_report_times(table, column, timing, origin))
    settings = {"share": share, "dispersion": dispersion, "sd": sd, "interval": interval}
    settings |= {"cumulative": cumulative, "dated": dated, "origin": origin, "unit": unit}
    settings |= {"delay": delay, "as_of": as_of, "weekdays": weekdays} | more
    with prefixed(table.name):
        seen = Observed(times, values, of, noise, **settings)
    how = [] if column is None else [f"times in {table.title(column)}"]
    how += [f"values in {', '.join(map(table.title, columns))}"]
    seen.reading = table.reading(table.form, *how) + seen.reading
    return seen


class _Roles(NamedTuple):
    time: Column | None
    values: Sequence[Column] | None
    replicate: Column | None
    covariates: Any
    has_times: bool


def _read_replicates(
    path: Any, roles: _Roles, skip_missing: bool, options: TableOptions, or_else: str
) -> tuple[Table, int | None, list[int], dict[str, Any]]:
    """The table, its columns of times and of values, and the replicates' arguments."""
    time, values, replicate, covariates, has_times = roles
    if (has_times and replicate is None) or not (has_times or time is None):
        raise SojournError("Replicates need replicate and a column of times, or else at alone.")
    if not isinstance(covariates, Mapping):
        covariates = {x: x for x in ([covariates] if isinstance(covariates, str) else covariates)}
    given = [time, replicate, *covariates.values(), *(values or ())]
    known = TIME_WORDS | {simplified(x) for x in given if isinstance(x, str)}
    table = with_times_joined(records_in(open_source(path, options).table(known, least_width=1)))
    named = {name: table.find("covariate", x) for name, x in covariates.items()}
    label = [] if replicate is None else [table.find("replicate", replicate)]
    told = [table.find("value", x) for x in values or ()]
    free = table.others(*named.values(), *label, *told)
    times = [k for k in free if k in table.named(TIME_WORDS) or holds_dates(table.columns[k])]
    times = [table.find("time", time)] if time is not None else times * has_times
    if has_times and len(times) != 1:
        raise table.doubt("time", times or free)
    table = complete_rows(table, times, label, skip_missing)
    free = [k for k in free if k not in times]
    found = told or [k for k in free if holds_numbers(table.columns[k])]
    if not told and len(found) != 1:
        raise table.doubt("value", found or free, or_else)
    more: dict[str, Any] = {"covariates": {name: _settings(table, k) for name, k in named.items()}}
    more["replicate"] = read_texts(table, label[0]) if label else None
    return table, next(iter(times), None), found, more


def _settings(table: Table, column: int) -> Any:
    if not holds_numbers(table.columns[column]):
        return read_texts(table, column)
    numbers = read_numbers(table, column)
    return numbers.astype(np.int64) if (numbers % 1 == 0).all() else numbers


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
