"""Putting observations on the calendar of their model, and later times on theirs."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.calendar import FIXED, Calendar
from sojourn.dates import Dates, in_zone, is_date
from sojourn.errors import SojournError
from sojourn.inference.calibration.observed import Observed, lead_of, require_one_axis
from sojourn.inference.calibration.report_times import as_report_times
from sojourn.native.arrays import Floats


def observed_on(seen: Observed, calendar: Calendar) -> Observed:
    """With the model's time 0 and unit settled, for good."""
    moved = copy.copy(seen)
    if seen._reported:
        moved._place(replace(calendar, firmness=FIXED, is_unit_given=True))
    return moved


def meeting(seen: Observed, model: object) -> Observed:
    if seen.replicates:
        moved = copy.copy(seen)
        moved.replicates = [one._replace(seen=meeting(one.seen, model)) for one in seen.replicates]
        vars(moved).update(vars(moved.replicates[0].seen), reading=seen.reading)
        return moved
    return observed_on(seen, meeting_calendar(seen.calendar, getattr(model, "calendar", None)))


def meeting_calendar(seen: Calendar, model: Calendar | None) -> Calendar:
    """That on which observations meet a model. What was said holds over a default."""
    if model is None or model.unit is None:
        return seen
    # Only a contact list or a history shows which unit the rates are in.
    if seen.unit not in (None, model.unit) and (seen.is_unit_given or model.firmness != FIXED):
        raise SojournError(
            f"The observations are in {seen.unit}, but the model's distributions, curves or data "
            f"are in {model.unit}. Give both the same unit."
        )
    require_one_axis(seen, model)
    if model.origin is not None and (seen.origin is None or model.firmness > seen.firmness):
        return model
    return replace(seen, unit=model.unit)


def times_in(seen: Observed, name: str, given: Any) -> Floats:
    """The reverse of `dates_in`, for numbers, timedeltas or dates."""
    moments, unit, _ = as_report_times(name, given)
    if not isinstance(moments, Dates):
        times = seen.calendar.length(given, name) if unit else moments - seen._shift
        return np.asarray(times, float)
    starts, zone = moments.starts, getattr(seen.calendar.origin, "tz", None)
    starts = starts.tz_convert(zone) if starts.tz and zone else starts
    dates = starts.tz_localize(None) + lead_of(seen)
    return seen.calendar.times_of(in_zone(dates, starts.tz), name)


def end_in(seen: Observed, until: Any) -> float:
    """A bare date is included, so the last report is that of its day."""
    if not is_date(until):
        return float(times_in(seen, "until", [until])[0])
    return seen.calendar.time_of(until, "until", at_end=bool(seen._lead))
