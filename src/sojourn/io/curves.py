"""Reading a curve from two columns of a table."""

from typing import Any, Unpack

import numpy as np

from sojourn import checks
from sojourn.calendar import SECONDS
from sojourn.curves.curve import Curve, LinearCurve, StepsCurve
from sojourn.dates import Dates
from sojourn.errors import SojournError, prefixed
from sojourn.io.tables.columns import read_amounts
from sojourn.io.tables.series import read_periods, read_series
from sojourn.io.tables.table import Column, TableOptions
from sojourn.io.tables.times import TimeOptions, holds_durations, on_calendar
from sojourn.timed import with_calendar

_KINDS = {"steps": StepsCurve, "linear": LinearCurve}


def read_curve(
    path: Any,
    time: Column | None = None,
    value: Column | None = None,
    *,
    kind: str = "steps",
    period: Any = None,
    unit: str | None = None,
    origin: Any = None,
    dated: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    weeks: str | None = None,
    **options: Unpack[TableOptions],
) -> Curve:
    """Read a `Curve` from two columns of a file, a DataFrame or a dict, or from a Series.

    A curve that is read from dates keeps them, and is aligned with any other dated data in the
    model. The first value also holds before its date, so begin with a row for the time before the
    first change.

    Args:
        time, value: The columns, by name or by position from 0.
        kind: "steps" or "linear".
        period: Repeat the curve this often, in the same unit.
        unit: The model's unit of time, such as "days". Dates need it.
        origin: The model's time 0. By default, midnight at the start of the first date.
        dated: A step begins at its date. With "end", or in a column with a name such as
            `week_ending`, it ends with its date instead.
    """
    make = _KINDS[checks.one_of("kind of curve", kind, _KINDS)]
    wanted = None if value is None else [value]
    table, column, (values,) = read_series(path, time, wanted, False, options)
    timing = TimeOptions(unit, origin, day_first, time_format, timezone, weeks)
    read, end = read_periods(table, column, timing)
    are_dates = isinstance(read, Dates)
    if unit is None and (are_dates or time_format or holds_durations(table.columns[column])):
        raise SojournError(
            f"{table.name}: {table.title(column)} holds {'dates' if are_dates else 'durations'}. "
            f"Set unit to the model's unit of time: one of {', '.join(list(SECONDS)[3:])}."
        )
    first_day = read.starts.min().normalize() if isinstance(read, Dates) else None
    found = on_calendar([read], timing, first_day)
    times, ends = (found.first + bounds[0] for bounds in (found.starts, found.ends))
    # Dates leave no doubt of their order.
    order = np.argsort(times, kind="stable") if are_dates else np.arange(len(times))
    for row in order[1:][np.diff(times[order]) <= 0][:1]:
        raise SojournError(
            f"{table.place(row)}: the time is not after that of the row before. Sort the rows, "
            "and keep one for each time."
        )
    times, ends = times[order], ends[order]
    if end == "both" and (len(times) < 3 or not np.allclose(times[1:], ends[:-1])):
        raise SojournError(
            f"{table.name} has periods with gaps before, between or after them, where the curve "
            "has no value. Use one column of dates, with a row for the initial value and one for "
            "each change."
        )
    checks.one_of("value of dated", dated or "start", ("start", "end"))
    if (dated or end) == "end" and kind == "steps" and len(times) > 1:
        times = np.append(2 * ends[0] - ends[1], ends[:-1])
    heights = read_amounts(table, values, "a number of 0 or more")[order]
    with prefixed(table.name):
        curve = make(times, heights, found.calendar.length(period, "period"))
    return with_calendar(curve, found.calendar)
