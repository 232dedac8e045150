"""Reports of a model's counts through time."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sojourn.calendar import FIXED, Calendar, common_calendar, require_no_doubt
from sojourn.dates import Dates, in_zone, is_date, spelled
from sojourn.digest import digest
from sojourn.errors import SojournError, counted, prefixed, printable
from sojourn.formulas.formula import names_in
from sojourn.inference.calibration.columns import (
    by_series,
    checked_values,
    columns_of,
    named_time,
    unused_name,
)
from sojourn.inference.calibration.noise import KINDS, kind_of_noise, noise_of
from sojourn.inference.calibration.report_times import SINCE_LAST, ReportAxis, as_report_times
from sojourn.inference.calibration.series import Series, formula_of, has_incidence
from sojourn.inference.calibration.totals import are_totals, differences
from sojourn.native.arrays import Floats
from sojourn.timed import placed

if TYPE_CHECKING:
    import pandas as pd


class _Reported(NamedTuple):
    """A series on the calendar that it was read with. `lead` is as in `Periods`."""

    series: Series
    calendar: Calendar
    lead: dict[str, float]
    # Where a count that is read as its date begins would be read beside an incidence.
    day_ends: Floats | None


class Observed:
    """A time series to fit a model to, such as daily cases, with its observation noise.

    For several series, give a dict or a DataFrame as `values`, and any option as a dict by column.
    Join series that have different times with `+`. Measurement errors are independent.

    To estimate `share`, `dispersion` or `sd`, give a name such as "found" in place of a number, and
    give that name a prior.

    Args:
        times: Numbers or dates, in any order. If the first number is over ten times their range, as
            years are, you must give `origin`.
        values: The data. NaN or None is a missing value.
        of: What was observed. "I" (the default) is a state, a species or anything that a custom
            model records, and "I[child]" is one group. "incidence(I)" is the number of new entries
            into I. It may be a formula of these, `time` and parameters, such as "H + 0.1 * I".
            Outside epidemics, an incidence needs a count that never decreases.
        noise: "poisson", "negative binomial", "binomial" or "normal". An observation of a quantity
            x has the mean m = share * x. Binomial noise with `share=1` means exact counts.
        share: The reporting probability, by default 1. It may be a `Curve`. An incidence then uses
            the curve's mean over its interval, which is an approximation if it varies there.
        dispersion: The k of negative binomial noise, whose variance is m + m² / k.
        sd: The standard deviation of normal noise.
        interval: The length of time that an incidence covers. By default the dated day, week or
            month, or else the spacing of the times. With uneven times, give a length or "since
            last".
        cumulative: Whether an incidence is given as a running total. It defaults to True if the
            column has a name such as `cumulative`. A total that a later one corrects downwards
            counts as missing. Without `origin`, so does a first total that must include earlier
            cases.
        dated: Whether each time is the "start" or the "end" of its interval. A number is by default
            the end.
        origin: The model's time 0. By default, numbers are used as they are. Dates count from the
            start of the first incidence's period, or from one step before the first count.
        unit: The model's unit of time. Dates default to "days".
    """

    calendar: Calendar
    """The unit of the times, and the date of time 0."""

    def __init__(
        self,
        times: Any,
        values: Any,
        of: str | Sequence[str] | Mapping[str, str] | None = None,
        noise: Any = "poisson",
        *,
        share: Any = None,
        dispersion: Any = None,
        sd: Any = None,
        interval: Any = None,
        cumulative: Any = None,
        dated: str | None = None,
        origin: Any = None,
        unit: str | None = None,
    ) -> None:
        axis = ReportAxis(times, origin, unit, dated)
        self.reading, self._shift = "", axis.shift
        order = np.argsort(axis.times, kind="stable")
        for time in axis.times[order][1:][np.diff(axis.times[order]) == 0][:1]:
            raise SojournError(
                f"There are two rows for {named_time(axis, time)}. Add them up, or give each "
                "series a column of its own, as pandas' pivot does."
            )
        columns, formulas = columns_of(values, of)
        given = {"noise": noise, "share": share, "dispersion": dispersion, "sd": sd}
        options = {key: by_series(key, value, list(columns)) for key, value in given.items()}
        kinds = [kind_of_noise(name or "poisson") for name in options["noise"]]
        for kind in KINDS.values():
            if given.get(kind.spread_name) is not None and kind not in kinds:
                raise SojournError(
                    f'{kind.spread_name} is for noise="{kind.name}". Set that, or leave it out.'
                )
        intervals = by_series("interval", interval, list(columns))
        totals = by_series("cumulative", cumulative, list(columns))
        self._reported: list[_Reported] = []
        firsts, doubts = [], []
        for k, (name, column) in enumerate(columns.items()):
            with prefixed(f"The series {name}"):
                spread = options[kinds[k].spread_name][k] if kinds[k].spread_name else None
                scatter = noise_of(kinds[k], options["share"][k], spread)
                formula, starts, day_ends = formula_of(formulas[k]), None, None
                numbers = checked_values(column, axis, scatter.is_of_counts)[order]
                if has_incidence(formula):
                    is_total = are_totals(name, numbers) if totals[k] is None else bool(totals[k])
                    periods = axis.periods(order, intervals[k], is_total)
                    starts = periods.starts
                    if is_total:
                        self.reading += f"; {name} as the differences of running totals"
                        has_origin = origin is not None
                        numbers, starts = differences(numbers, starts, periods.ends, has_origin)
                    elif intervals[k] == SINCE_LAST and starts[0] < axis.times.min():
                        starts = np.append(-np.inf, starts[1:])
                else:
                    periods = axis.instants(order)
                    day_ends = axis.ends[order]
            series = Series(name, formulas[k], formula, periods.ends, numbers, starts, scatter)
            length = periods.ends[-1] - periods.starts[-1]
            series = series._replace(months=periods.months, length=length)
            self._reported.append(_Reported(series, axis.calendar, periods.lead, day_ends))
            firsts.append(periods.starts[0])
            doubts.append(periods.doubt)
        flows = [k for k, x in enumerate(self._reported) if x.series.starts is not None]
        for name, told in (("interval", interval), ("cumulative", cumulative or None)):
            if told is not None and not flows:
                raise SojournError(
                    f'{name} is for an incidence. Write of="incidence(I)", or drop it.'
                )
        if flows:
            # A row is one report, which is made as its period ends.
            ends = self._reported[flows[0]].series.times
            self._reported = [
                x if k in flows else x._replace(day_ends=ends) for k, x in enumerate(self._reported)
            ]
        leading = flows or range(len(firsts))
        first, doubt = min(firsts[k] for k in leading), max(doubts[k] for k in leading)
        self._place(axis.model_calendar(first, doubt))

    def _place(self, calendar: Calendar) -> None:
        self.calendar, self.series = calendar, list[Series]()
        flows = [x for x in self._reported if x.series.starts is not None]
        self._lead = (flows or self._reported)[0].lead
        for series, read_on, _, day_ends in self._reported:
            times = day_ends if flows and day_ends is not None else series.times
            times = read_on.convert(times, calendar)
            starts, share = series.starts, series.noise.share
            if starts is not None:
                is_known = np.isfinite(starts)
                starts = read_on.convert(np.where(is_known, starts, series.times), calendar)
                # Nothing is counted before time 0.
                starts = np.where(is_known, np.maximum(starts, 0), 0.0)
            if dates := getattr(share, "calendar", None):
                _require_one_axis(calendar, dates)
            length = min(series.length * read_on.scale_to(calendar), times[-1])
            noise = replace(series.noise, share=placed(share, calendar))
            moved = series._replace(times=times, starts=starts, noise=noise, length=length)
            self.series.append(moved)
            if times[0] < 0:
                raise SojournError(
                    f"A model starts at t = 0, and there is a row for {when(self, times[0])}. Give "
                    "an earlier origin, or leave the row out."
                )
            is_plain = starts is not None and isinstance(series.formula, str) and noise.is_of_counts
            if is_plain and times[0] == 0 and series.values[0] > 0:
                raise SojournError(
                    f"The series {series.name} has new cases at {when(self, 0)}, before the model "
                    "has started. Give an earlier origin, or leave out those cases."
                )

    def __len__(self) -> int:
        """The number of values, without the gaps."""
        return sum(int(np.isfinite(series.values).sum()) for series in self.series)

    def __repr__(self) -> str:
        lines = []
        for series in self.series:
            gaps = int(np.isnan(series.values).sum())
            parts = [f"{counted(len(series.times) - gaps, 'value')} of {series.of}"]
            if series.starts is not None:
                lengths = series.times - series.starts
                ends = dict.fromkeys(f"{x:.6g}" for x in (lengths.min(), lengths.max()))
                parts += [f"in intervals of {' to '.join(ends)}"]
            parts += [counted(gaps, "gap")] * bool(gaps)
            parts += [f"t = {series.times[0]:g} to {series.times[-1]:g}", str(series.noise)]
            lines.append(f"{series.name}: " * (series.name != series.of) + ", ".join(parts))
        if self.calendar.unit:
            lines.append(f"in {self.calendar}")
        return f"<Observed: {printable('; '.join(lines))}>"

    def __str__(self) -> str:
        return f"{repr(self)[:-1]}{self.reading}>"

    def __add__(self, other: "Observed") -> "Observed":
        if not isinstance(other, Observed):
            return NotImplemented
        joined = copy.copy(self)
        joined.reading, joined._reported = "", [*self._reported]
        for added in other._reported:
            name = unused_name(added.series.name, [x.series.name for x in joined._reported])
            joined._reported.append(added._replace(series=added.series._replace(name=name)))
        calendars = [self.calendar, other.calendar]
        if all(calendar.unit for calendar in calendars):
            require_no_doubt(calendars)
            firmest = max(calendars, key=lambda calendar: calendar.is_unit_given)
            calendars = [x if x.is_unit_given else replace(x, unit=firmest.unit) for x in calendars]
        if any(x.starts is not None for x in self.series + other.series):
            calendars = list(map(_beside_an_incidence, (self, other), calendars))
        joined._place(common_calendar([x for x in calendars if x.unit]) or self.calendar)
        return joined

    @property
    def names(self) -> list[str]:
        """The names of the series."""
        return [series.name for series in self.series]

    @property
    def times(self) -> Floats:
        """The times of all the series, in the model's time."""
        return np.unique(np.concatenate([series.times for series in self.series]))

    @property
    def table(self) -> "pd.DataFrame":
        """A DataFrame with a row for each time and a column for each series."""
        import pandas as pd

        columns = {series.name: pd.Series(series.values, series.times) for series in self.series}
        return pd.DataFrame(columns).rename_axis("time")

    @property
    def _digest(self) -> str:
        return digest([(*series[:6], str(series.noise)) for series in self.series])


def _beside_an_incidence(seen: Observed, calendar: Calendar) -> Calendar:
    """There, counts such as I are read as their day ends, and their default start moves too."""
    first, has_flows = seen._reported[0], any(series.starts is not None for series in seen.series)
    if has_flows or first.day_ends is None or calendar.origin is None or calendar.firmness:
        return calendar
    late = (first.day_ends - first.series.times)[0] * first.calendar.scale_to(seen.calendar)
    return replace(calendar, origin=seen.calendar.dates_of(late)[0])


def observed_on(seen: Observed, calendar: Calendar) -> Observed:
    """With the model's time 0 and unit settled, for good."""
    moved = copy.copy(seen)
    moved._place(replace(calendar, firmness=FIXED, is_unit_given=True))
    return moved


def meeting(seen: Observed, model: object) -> Observed:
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
    _require_one_axis(seen, model)
    if model.origin is not None and (seen.origin is None or model.firmness > seen.firmness):
        return model
    return replace(seen, unit=model.unit)


def _require_one_axis(seen: Calendar, other: Calendar) -> None:
    require_no_doubt([seen, other])
    if seen.origin is None and other.origin is not None and not other.firmness:
        raise SojournError(
            "A curve has dates, but the observations' times are plain numbers. Give either of them "
            "an origin: the date of the observations' time 0."
        )


def when(seen: Observed, time: float) -> str:
    has_dates = seen.calendar.origin is not None
    return f"t = {time:g}" + (f" ({spelled(dates_in(seen, time)[0])})" if has_dates else "")


def dates_in(seen: Observed, times: Any) -> Any:
    """As the data would date a report at each time. Numbers have their origin added again."""
    if seen.calendar.origin is None:
        return np.ravel(times) + seen._shift if seen._shift else None
    return seen.calendar.dates_of(times).tz_localize(None) - _lead_of(seen)


def _lead_of(seen: Observed) -> Any:
    import pandas as pd

    lead: dict[str, Any] = seen._lead or {"days": 0}
    return pd.DateOffset(**lead)


def times_in(seen: Observed, name: str, given: Any) -> Floats:
    """The reverse of `dates_in`, for numbers, timedeltas or dates."""
    moments, unit, _ = as_report_times(name, given)
    if not isinstance(moments, Dates):
        times = seen.calendar.length(given, name) if unit else moments - seen._shift
        return np.asarray(times, float)
    starts, zone = moments.starts, getattr(seen.calendar.origin, "tz", None)
    starts = starts.tz_convert(zone) if starts.tz and zone else starts
    dates = starts.tz_localize(None) + _lead_of(seen)
    return seen.calendar.times_of(in_zone(dates, starts.tz), name)


def end_in(seen: Observed, until: Any) -> float:
    """A bare date is included, so the last report is that of its day."""
    if not is_date(until):
        return float(times_in(seen, "until", [until])[0])
    return seen.calendar.time_of(until, "until", at_end=bool(seen._lead))


def free_names(seen: Observed) -> set[str]:
    """All in it that may be parameters."""
    return {name for x in seen.series for name in (*names_in(x.formula), *x.noise.parameters)}
