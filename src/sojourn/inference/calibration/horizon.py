"""The times of a forecast."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.dates import is_date, later
from sojourn.errors import SojournError
from sojourn.inference.calibration.distance import Distance
from sojourn.inference.calibration.filter import stops_of
from sojourn.inference.calibration.observed import Observed, end_in, times_in
from sojourn.inference.calibration.series import Series
from sojourn.native.arrays import Floats

_STEPS_WITHOUT_DATA, _MOST_STEPS = 100, 1_000_000


def present_of(seen: Observed | Distance) -> float:
    """The time at which the data end. It is 0 if they say nothing of one run's state."""
    if isinstance(seen, Observed):
        return stops_of(seen)[-1].time
    end = seen.until if seen.times is None else seen.times[-1]
    return float(end) if seen.runs == 1 and end is not None and end < math.inf else 0.0


def forecast_times(seen: Observed | Distance, until: Any, times: Any) -> Floats:
    if (until is None) == (times is None):
        raise SojournError("A forecast needs until or times, and not both.")
    present, (name, given) = (
        present_of(seen),
        ("times", times) if until is None else ("until", [until]),
    )
    if not isinstance(seen, Observed):
        grid = checks.reals(name, given)
    else:
        grid = times_in(seen, name, given) if until is None else np.array([end_in(seen, until)])
    if grid.min() < present or (times is None and grid[0] == present):
        end, asked = (_spelled(seen, t) for t in (present, grid.min()))
        raise SojournError(
            f"A forecast begins at {end}, where the data end, and {name} has "
            f"{asked}. Give later times, on the data's own clock."
        )
    if times is not None:
        return checks.increasing_times(grid)
    past = seen.series[0].times if isinstance(seen, Observed) else seen.times
    step = (grid[0] - present) / _STEPS_WITHOUT_DATA
    if past is not None and past[-1] > 0:
        step = float(np.quantile(np.diff(past) if past[1:].size else past, 0.5, method="lower"))
    steps = int((grid[0] - present) / step * (1 + 1e-9))
    checks.whole("The number of the data's steps up to until", steps, at_most=_MOST_STEPS)
    even: Floats = present + step * np.arange(1, steps + 1)
    if isinstance(seen, Observed) and seen.calendar.is_daily and seen.calendar.origin is not None:
        even = _by_the_wall_clock(seen, present, step, steps + 2)
        if is_date(until) and seen.series[0].starts is not None:
            # Through the report that holds that day, so that no two overlap.
            return even[: np.searchsorted(even, grid[0] - 1e-6 * step) + 1]
    return np.array([*even[even < grid[0] - 1e-6 * step], grid[0]])


def _spelled(seen: Observed | Distance, time: float) -> str:
    if isinstance(seen, Observed) and seen.calendar.origin is not None:
        return f"t = {time:g} ({seen.calendar.show(time)})"
    return f"t = {time:g}"


def _by_the_wall_clock(seen: Observed, present: float, step: float, steps: int) -> Floats:
    """Months differ in length, and so do days in hours when the clocks change."""
    calendar, months = seen.calendar, seen.series[0].months
    if months:
        return np.concatenate(
            [_moved(calendar, [present], months=months * k) for k in range(1, steps + 1)]
        )
    days = replace(calendar, unit="days")
    length = step * calendar.scale_to(days)
    length = round(length) if length > 0.9 and abs(length - round(length)) < 0.05 else length
    return days.convert(
        calendar.convert(np.array([present]), days) + length * np.arange(1, steps + 1), calendar
    )


def _moved(calendar: Calendar, times: Any, **length: int) -> Floats:
    return calendar.times_of(later(calendar.dates_of(times), **length))


def report_starts(series: Series, times: Floats, present: float, calendar: Calendar) -> Floats:
    """Where the incidence of a report at each time begins, if it covers as long as the last did.

    One that begins before the present cannot be made. Without an incidence, it is the time itself.
    """
    if series.starts is None:
        return times
    length, known = series.length, np.append(present, times)
    days = length * calendar.scale_to(Calendar("days"))
    starts = times - length
    if series.months:
        starts = _moved(calendar, times, months=-series.months)
    elif calendar.is_daily and calendar.origin is not None and days >= 1 and days.is_integer():
        starts = _moved(calendar, times, days=-int(days))
    nearest = known[np.searchsorted(known, starts - 1e-6 * length)]
    return np.asarray(np.where(np.abs(nearest - starts) <= 1e-6 * length, nearest, starts))
