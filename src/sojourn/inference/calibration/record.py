"""Priors and data as text and arrays, so that a fit can be saved whole. Functions are left out."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.calendar import FIXED, Calendar
from sojourn.curves.curve import Curve
from sojourn.curves.text import parse_curve
from sojourn.inference.calibration.distance import Distance
from sojourn.inference.calibration.noise import KINDS
from sojourn.inference.calibration.observed import Replicate, restored
from sojourn.inference.calibration.posterior import RECORD
from sojourn.inference.calibration.priors import ParameterAxis, Prior, Priors
from sojourn.inference.calibration.reporting import Delay, Reporting, weekday_axis
from sojourn.inference.calibration.series import Series, formula_of
from sojourn.inference.calibration.walks import Walk
from sojourn.inference.history.history import History, as_arrays, from_arrays

if TYPE_CHECKING:
    import xarray as xr


NO_MODELS = (
    "A saved fit does not hold build_model, since that is code. Give it again, as in "
    "load(path, build_model)."
)
# Shorter arrays are written into the text.
_LONG = 200
_SCORES = np.linspace(-8, 8, 1601)


def with_record(shown: "xr.Dataset", record: Mapping[str, Any]) -> "xr.Dataset":
    """The record is JSON, whose long arrays are variables of the dataset."""
    variables: dict[str, Any] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            return str(value)
        if value.size < _LONG:
            return {"dtype": value.dtype.str, "shape": value.shape, "items": value.ravel().tolist()}
        name = f"{RECORD}_{len(variables)}"
        variables[name] = [f"{name}_{axis}" for axis in range(value.ndim)], value
        return {"dtype": value.dtype.str, "variable": name}

    text = json.dumps(record, default=plain).encode()
    return shown.assign(variables | {RECORD: (f"{RECORD}_text", np.frombuffer(text, np.uint8))})


def record_in(dataset: "xr.Dataset") -> dict[str, Any]:
    def whole(found: dict[str, Any]) -> Any:
        if found.keys() == {"dtype", "variable"}:
            return np.asarray(dataset[found["variable"]].values, found["dtype"])
        if found.keys() == {"dtype", "shape", "items"}:
            return np.array(found["items"], found["dtype"]).reshape(found["shape"])
        return found

    return dict(json.loads(dataset[RECORD].values.tobytes(), object_hook=whole))


def record_of_priors(priors: Priors) -> dict[str, Any]:
    each = {
        name: vars(x) if isinstance(x, ParameterAxis) else [x.at(_SCORES), x.is_whole]
        for name, x in priors.each.items()
    }
    walks = {name: walk._asdict() for name, walk in priors.walks.items()}
    return {"each": each, "fixed": priors.fixed, "walks": walks, "weeks": priors.weeks}


class _TabulatedPrior(Prior):
    """Good enough for a plot, and exact at the median."""

    def __init__(self, values: Any, is_whole: bool) -> None:
        known = np.isfinite(values)
        self._scores, self._values, self.is_whole = _SCORES[known], values[known], is_whole

    def at(self, scores: Any) -> Any:
        values = np.interp(scores, self._scores, self._values)
        return values.round() if self.is_whole else values


def priors_from(record: Mapping[str, Any]) -> Priors:
    each = {
        name: ParameterAxis(**x) if isinstance(x, dict) else _TabulatedPrior(*x)
        for name, x in record["each"].items()
    }
    priors = Priors(each, record["weeks"])
    priors.fixed = record["fixed"]
    priors.walks = {name: Walk(**walk) for name, walk in record["walks"].items()}
    priors.lay_out()
    return priors


def record_of_data(seen: Any) -> dict[str, Any]:
    if isinstance(seen, History):
        return {"history": as_arrays(seen)}
    if isinstance(seen, Distance):
        of = seen.of if isinstance(seen.of, str) else None
        ends = {"runs": seen.runs, "until": seen.until, "times": seen.times}
        return {"distance": {"data": seen.data, "of": of, "tolerance": seen.tolerance, **ends}}
    if seen.replicates:
        parts = [[record_of_data(x.seen), x.covariates, x.labels] for x in seen.replicates]
        return {"replicates": parts}
    axis = {"calendar": seen.calendar.attributes, "is_daily": seen.calendar.is_daily}
    return {"series": list(map(_record_of_series, seen.series)), **axis, **seen._dating}


def data_from(record: Mapping[str, Any]) -> Any:
    if "history" in record:
        return from_arrays(record["history"])
    if given := record.get("distance"):
        return Distance(**given | {"of": given["of"] or _unsaved})
    if "replicates" in record:
        parts = [Replicate(data_from(one), *rest) for one, *rest in record["replicates"]]
        seen = data_from(record["replicates"][0][0])
        seen.replicates = parts
        return seen
    calendar = Calendar.of_result(record["calendar"])
    calendar = replace(calendar, is_daily=record["is_daily"], firmness=FIXED, is_unit_given=True)
    series = [_series_from(one, calendar) for one in record["series"]]
    return restored(series, calendar, record["lead"], record["shift"])


def _unsaved(run: object) -> float:
    """It stands for a function of the user's, which no forecast calls."""
    return np.nan


def _record_of_series(series: Series) -> dict[str, Any]:
    names = "name", "of", "times", "values", "starts", "months", "length"
    noise, (delay, as_of, weekdays, *_) = series.noise, series.reporting
    return {name: getattr(series, name) for name in names} | {
        "noise": noise.name,
        "share": {"curve": str(noise.share)} if isinstance(noise.share, Curve) else noise.share,
        "spread": noise.spread,
        "delay": delay and [delay.text, delay.lags, delay.areas, delay.step],
        "as_of": as_of,
        "weekdays": weekdays,
    }


def _series_from(record: Mapping[str, Any], calendar: Calendar) -> Series:
    fields = dict(record)
    take: Callable[[str], Any] = fields.pop
    share, delay, week = take("share"), take("delay"), take("weekdays")
    share = parse_curve(share["curve"]) if isinstance(share, dict) else share
    week = tuple(week) if isinstance(week, list) else week
    reporting = Reporting(delay and Delay(*delay), take("as_of"), week, *weekday_axis(calendar))
    noise = KINDS[take("noise")](share, take("spread"))
    return Series(**fields, formula=formula_of(fields["of"]), noise=noise, reporting=reporting)
