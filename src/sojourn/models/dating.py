"""Putting the dated parts of a model on one calendar, and the model on that of its data."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from sojourn.calendar import FIXED, Calendar, common_calendar
from sojourn.calls import entry_point
from sojourn.dates import one_date
from sojourn.errors import SojournError
from sojourn.models.model import Model
from sojourn.timed import intervention_dates, placed, timed_parts

Init = TypeVar("Init", bound=Callable[..., None])
# From a model's arguments, the calendar of any data that it holds, from the run's time 0 on.
Anchor = Callable[[Sequence[Any], Mapping[str, Any]], Calendar | None]


def on_one_calendar(anchor: Anchor = lambda arguments, options: None) -> Callable[[Init], Init]:
    """For a model's `__init__`, which then gets plain numbers, and curves in the run's time."""

    def decorate(init: Init) -> Init:
        @entry_point("Give a smaller model.")
        @functools.wraps(init)
        def build(model: Model, *arguments: Any, **options: Any) -> None:
            of_data, parts = anchor(arguments, options), list(timed_parts((arguments, options)))
            curves = [part for part in parts if part]
            if of_data and of_data.origin is None and any(x.origin is not None for x in curves):
                raise SojournError(
                    "A curve has dates, but the run has no start date. Give the contact list or "
                    "the history an origin and a unit, and a start_time that is not random."
                )
            # Data in plain numbers are in whatever unit the other parts say that the model has.
            every = [of_data, *curves] if of_data and (of_data.unit or not curves) else curves
            calendar = axis = common_calendar(every)
            dates = list(intervention_dates((arguments, options))) if parts else []
            if awaits_dates := bool(dates) and (calendar is None or calendar.origin is None):
                # Any origin will do for the checks, until observations bring theirs.
                first = min((one_date("time", date).starts[0] for date in dates), key=str)
                axis = Calendar((calendar and calendar.unit) or "seconds", first)
            given = (arguments, options) if axis is None else placed((arguments, options), axis)
            init(model, *given[0], **given[1])
            vars(model)["_awaits_dates"] = awaits_dates
            kept = {name: getattr(model, name) for name in model._kept_when_remade}
            remake = functools.partial(_remade, type(model), build, arguments, options, kept)
            bind(model, calendar, remake if parts else None)

        return build  # type: ignore[return-value]

    return decorate


def bind(
    model: Model, calendar: Calendar | None, remake: Callable[[Calendar], Model] | None
) -> Model:
    """`remake` builds it again, with its timedeltas and dated curves on another calendar."""
    vars(model).update(calendar=calendar, _remake=remake)
    return model


def require_dates(model: Model) -> None:
    if getattr(model, "_awaits_dates", False):
        raise SojournError(
            "An intervention has a date, but the model has no start date. Give its time as a "
            "number, or give the model dated contacts, curves or observations."
        )


def model_on(model: Model, calendar: Calendar) -> Model:
    """With its time 0 and its unit as those of the data that it is fitted to."""
    present = getattr(model, "calendar", None)
    both_dated = present and present.origin is not None and calendar.origin is not None
    if present and both_dated and present.firmness == FIXED:
        common_calendar([present, replace(calendar, firmness=FIXED)])
    elif getattr(model, "_remake", None) and present != calendar:
        return model._remake(calendar)  # type: ignore[misc]
    return model


def _remade(
    kind: type[Model], build: Any, arguments: Any, options: Any, kept: Any, calendar: Calendar
) -> Model:
    arguments, options = placed((arguments, options), calendar)
    model = kind.__new__(kind)
    build(model, *arguments, **options)
    vars(model).update(kept)
    return model
