"""Reports of a model's counts through time."""

import copy
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sojourn.calendar import Calendar, common_calendar, require_no_doubt
from sojourn.dates import spelled
from sojourn.digest import digest
from sojourn.errors import SojournError, counted, prefixed, printable
from sojourn.formulas.formula import names_in
from sojourn.inference.calibration.columns import (
    by_series,
    checked_values,
    columns_of,
    named_time,
    split_rows,
    unused_name,
)
from sojourn.inference.calibration.noise import KINDS, Binomial, kind_of_noise, noise_of
from sojourn.inference.calibration.report_times import SINCE_LAST, ReportAxis
from sojourn.inference.calibration.reporting import (
    Delay,
    Reporting,
    checked_weekdays,
    delay_law,
    weekday_axis,
)
from sojourn.inference.calibration.series import Series, formula_of, has_incidence
from sojourn.inference.calibration.totals import are_totals, differences
from sojourn.laws.law import Law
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
    delay: Law | None = None
    as_of: float | None = None


class Replicate(NamedTuple):
    """The data that some replicates have in common, and their arguments for `build_model`."""

    seen: "Observed"
    covariates: dict[str, Any]
    labels: list[Any]


class Observed:
    """A time series to fit a model to, such as daily cases, with its observation noise.

    For several series, give a dict or a DataFrame as `values`, and any option as a dict by column.
    Join series that have different times with `+`. Measurement errors are independent.

    To estimate `share`, `dispersion` or `sd`, give a name such as "found" in place of a number, and
    give that name a prior.

    Args:
        times: Numbers or dates, in any order. If the first number is over ten times their range, as
            years are, you must give `origin`. For replicates that are each seen once, it may be one
            number: a time, or `math.inf` for the end of the run, as for final sizes.
        values: The data. NaN or None is a missing value.
        of: What was observed. "I" (the default) is a state, a species or anything that a custom
            model records, and "I[child]" is one group. "incidence(I)" is the number of new entries
            into I. It may be a formula of these, `time` and parameters, such as "H + 0.1 * I".
            Outside epidemics, an incidence needs a count that never decreases.
        noise: "poisson", "negative binomial", "binomial", "normal" or "exact". An observation of a
            quantity x has the mean m = share * x. "exact" is binomial noise with `share=1`.
        share: The reporting probability, by default 1. It may be a `Curve`. An incidence then uses
            the curve's mean over its interval, which is an approximation if it varies there.
        dispersion: The k of negative binomial noise, whose variance is m + m² / k.
        sd: The standard deviation of normal noise.
        delay: The distribution of the time from a case to its report, or a `Fit` of it. Each row of
            an incidence then has the cases that were *reported* in its period.
        as_of: With `delay`, for rows that instead have the cases that *arose* in their period, as
            by date of onset: the time or date up to which reports are in. The last rows are then
            known to be incomplete.
        weekdays: A name such as "w", to fit a factor on each day of the week's reports. The seven
            have a mean of 1. It may instead be seven numbers, from Monday to Sunday.
        replicate: For each row, the label of its household, cell or outbreak. Each is an
            independent run of the model.
        covariates: For replicates that differ, more arguments for `build_model`: a dict of columns,
            such as `{"size": sizes}`.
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

    # With these, its own series are those of the first.
    replicates: Sequence[Replicate] = ()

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
        delay: Any = None,
        as_of: Any = None,
        weekdays: Any = None,
        replicate: Any = None,
        covariates: Any = None,
        interval: Any = None,
        cumulative: Any = None,
        dated: str | None = None,
        origin: Any = None,
        unit: str | None = None,
    ) -> None:
        given = {"noise": noise, "share": share, "dispersion": dispersion, "sd": sd}
        late = {"delay": delay, "as_of": as_of, "weekdays": weekdays}
        if replicate is not None or covariates is not None or isinstance(times, numbers.Real):
            given |= late | {"interval": interval, "cumulative": cumulative, "dated": dated}
            self._split(times, values, of, replicate, covariates, given | {"unit": unit}, origin)
            return
        axis = ReportAxis(times, origin, unit, dated)
        self.reading, self._shift = "", axis.shift
        order = np.argsort(axis.times, kind="stable")
        for time in axis.times[order][1:][np.diff(axis.times[order]) == 0][:1]:
            raise SojournError(
                f"There are two rows for {named_time(axis, time)}. If they are of different "
                "cells or outbreaks, give replicate. Otherwise add them up, or give each series a "
                "column of its own, as pandas' pivot does."
            )
        columns, formulas = columns_of(values, of)
        options = {key: by_series(key, value, list(columns)) for key, value in given.items()}
        if any(
            x == "exact" and y not in (None, 1)
            for x, y in zip(options["noise"], options["share"], strict=True)
        ):
            raise SojournError('Exact counts have no share. Use noise="binomial", or leave it out.')
        for key, value in late.items():
            is_week = key == "weekdays" and isinstance(value, list | tuple)
            options[key] = (
                [value] * len(columns) if is_week else by_series(key, value, list(columns))
            )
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
                counts = checked_values(column, axis, scatter.is_of_counts)[order]
                if has_incidence(formula):
                    is_total = are_totals(name, counts) if totals[k] is None else bool(totals[k])
                    periods = axis.periods(order, intervals[k], is_total)
                    starts = periods.starts
                    if is_total:
                        self.reading += f"; {name} as the differences of running totals"
                        has_origin = origin is not None
                        counts, starts = differences(counts, starts, periods.ends, has_origin)
                    elif intervals[k] == SINCE_LAST and starts[0] < axis.times.min():
                        starts = np.append(-np.inf, starts[1:])
                else:
                    periods = axis.instants(order)
                    day_ends = axis.ends[order]
                series = Series(name, formulas[k], formula, periods.ends, counts, starts, scatter)
                length = periods.ends[-1] - periods.starts[-1]
                series = series._replace(months=periods.months, length=length)
                reported = _Reported(series, axis.calendar, periods.lead, day_ends)
                own = (options[key][k] for key in late)
                self._reported.append(_as_they_come(reported, axis, origin, *own))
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

    def _split(
        self,
        times: Any,
        values: Any,
        of: Any,
        labels: Any,
        covariates: Any,
        options: Any,
        origin: Any,
    ) -> None:
        columns, formulas = columns_of(values, of)
        if options["weekdays"] is not None:
            raise SojournError("weekdays cannot be combined with replicates. Fit each by itself.")
        self.replicates = []
        for own_times, own, settings, names in split_rows(
            times, columns, labels, covariates, origin
        ):
            is_final = isinstance(own_times, float)
            with prefixed(f"The replicate {names[0]!r}"):
                if is_final and (options["delay"] is not None or options["interval"] is not None):
                    raise SojournError("a value at the end takes no delay or interval. Drop that.")
                first = origin[names[0]] if isinstance(origin, Mapping) else origin
                named = dict(zip(own, formulas, strict=True))
                # A series with no values here is kept, so that all have the same ones.
                blank = [name for name, column in own.items() if column.isna().all()]
                own |= dict.fromkeys(blank, np.zeros(1 if is_final else len(own[next(iter(own))])))
                seen = Observed(
                    [1.0] if is_final else own_times, own, named, origin=first, **options
                )
            for series in (series for series in seen.series if series.name in blank):
                series.values[:] = np.nan
            if is_final:
                seen._reported = [_at_the_end(x) for x in seen._reported]
                seen._place(seen.calendar)
            self.replicates.append(Replicate(seen, settings, names))
        vars(self).update(vars(self.replicates[0].seen))

    def _place(self, calendar: Calendar) -> None:
        self.calendar, self.series = calendar, list[Series]()
        flows = [x for x in self._reported if x.series.starts is not None]
        self._lead = (flows or self._reported)[0].lead
        for series, read_on, _, day_ends, delay, as_of in self._reported:
            times = day_ends if flows and day_ends is not None else series.times
            times = read_on.convert(times, calendar)
            starts, share = series.starts, series.noise.share
            if starts is not None:
                is_known = np.isfinite(starts)
                starts = read_on.convert(np.where(is_known, starts, series.times), calendar)
                # Nothing is counted before time 0.
                starts = np.where(is_known, np.maximum(starts, 0), 0.0)
            if dates := getattr(share, "calendar", None):
                require_one_axis(calendar, dates)
            length = min(series.length * read_on.scale_to(calendar), times[-1])
            noise = replace(series.noise, share=placed(share, calendar))
            moved = series._replace(times=times, starts=starts, noise=noise, length=length)
            reporting = Reporting(None, None, series.reporting.weekdays, *weekday_axis(calendar))
            if delay is not None:
                with prefixed(f"The series {series.name}"):
                    reporting = reporting._replace(
                        delay=Delay.of(delay, calendar, length, times[-1])
                    )
            if as_of is not None:
                reporting = reporting._replace(
                    as_of=read_on.convert(np.array([as_of]), calendar)[0]
                )
            self.series.append(moved._replace(reporting=reporting))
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
        if self.replicates:
            return sum(len(one.seen) * len(one.labels) for one in self.replicates)
        return sum(int(np.isfinite(series.values).sum()) for series in self.series)

    def __repr__(self) -> str:
        if self.replicates:
            count = sum(len(one.labels) for one in self.replicates)
            kinds = "; ".join(f"{series.of}, {series.noise}" for series in self.series)
            values = counted(len(self), "value")
            return f"<Observed: {counted(count, 'replicate')} with {values} of {printable(kinds)}>"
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
            parts += filter(None, [str(series.reporting)])
            lines.append(f"{series.name}: " * (series.name != series.of) + ", ".join(parts))
        if self.calendar.unit:
            lines.append(f"in {self.calendar}")
        return f"<Observed: {printable('; '.join(lines))}>"

    def __str__(self) -> str:
        return f"{repr(self)[:-1]}{self.reading}>"

    def __add__(self, other: "Observed") -> "Observed":
        if not isinstance(other, Observed):
            return NotImplemented
        if self.replicates or other.replicates:
            raise SojournError(
                "Replicates cannot be joined with +. Give one table, with a column for each series "
                "and NaN where it has no value."
            )
        if not (self._reported and other._reported):
            raise SojournError("The data of a saved fit cannot be joined. Read them again.")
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
        every = [one.seen for one in self.replicates] or [self]
        return np.unique(np.concatenate([series.times for one in every for series in one.series]))

    @property
    def table(self) -> "pd.DataFrame":
        """A DataFrame with a column for each series, by time or by replicate and time."""
        import pandas as pd

        if self.replicates:
            tables = [(one, one.seen.table.assign(**one.covariates)) for one in self.replicates]
            by_label = {label: table for one, table in tables for label in one.labels}
            return pd.DataFrame(pd.concat(by_label, names=["replicate"]))

        columns = {series.name: pd.Series(series.values, series.times) for series in self.series}
        return pd.DataFrame(columns).rename_axis("time")

    @property
    def _dating(self) -> dict[str, Any]:
        return {"lead": self._lead, "shift": self._shift}

    @property
    def _digest(self) -> str:
        if self.replicates:
            return digest([(x.seen, x.covariates, len(x.labels)) for x in self.replicates])
        described = [(*x[:6], f"{x.noise}{x.reporting}") for x in self.series]
        delays = (x.reporting.delay for x in self.series)
        return digest(described, *(f"{x.areas[-1]:.9g}" for x in delays if x))


def _as_they_come(
    reported: _Reported, axis: ReportAxis, origin: Any, delay: Any, as_of: Any, weekdays: Any
) -> _Reported:
    series, week = reported.series, checked_weekdays(weekdays)
    law = None if delay is None else delay_law(delay)
    if as_of is not None and law is None:
        raise SojournError("as_of needs a delay, which says how complete each row is. Give one.")
    if law is None and week is None:
        return reported
    if series.starts is None:
        raise SojournError(
            'delay and weekdays are for new cases. Write of="incidence(I)", or with several series '
            'name this one\'s, as in delay={"cases": law}.'
        )
    if isinstance(series.noise, Binomial) and (as_of is None or week is not None):
        raise SojournError(
            "binomial noise needs a whole number of cases, which a delay or weekdays does not "
            'leave. Use noise="poisson", or give the model a state for reported cases.'
        )
    days = (series.times - series.starts)[1:] * axis.calendar.scale_to(Calendar("days"))
    if week is not None and not (len(days) and days.max() < 1.1):
        raise SojournError("weekdays needs a report for each day. Leave it out for longer periods.")
    if as_of is not None:
        as_of = axis.end_of(as_of, "as_of")
        if as_of < series.times[np.isfinite(series.values)][-1] - 1e-6:
            raise SojournError("it has rows after as_of. Give a later as_of, or leave them out.")
        as_of = max(as_of, series.times[np.isfinite(series.values)][-1])
    elif law is not None and origin is None and axis.has_dates and np.nansum(series.values[:1]) > 0:
        raise SojournError(
            "its first reports are of cases that arose earlier, so the model must start earlier. "
            "Give origin: the date of the first cases, or one a few delays before the first row."
        )
    series = series._replace(reporting=Reporting(weekdays=week))
    return reported._replace(series=series, delay=law, as_of=as_of)


def _at_the_end(reported: _Reported) -> _Reported:
    series = reported.series._replace(times=np.array([np.inf]))
    return reported._replace(series=series, day_ends=None)


def _beside_an_incidence(seen: Observed, calendar: Calendar) -> Calendar:
    """There, counts such as I are read as their day ends, and their default start moves too."""
    first, has_flows = seen._reported[0], any(series.starts is not None for series in seen.series)
    if has_flows or first.day_ends is None or calendar.origin is None or calendar.firmness:
        return calendar
    late = (first.day_ends - first.series.times)[0] * first.calendar.scale_to(seen.calendar)
    return replace(calendar, origin=seen.calendar.dates_of(late)[0])


def restored(series: list[Series], calendar: Calendar, lead: Any, shift: float) -> Observed:
    """One that was saved after it had met its model."""
    seen = Observed.__new__(Observed)
    seen.series, seen.calendar, seen.reading = series, calendar, ""
    seen._lead, seen._shift, seen._reported = lead, shift, []
    return seen


def require_one_axis(seen: Calendar, other: Calendar) -> None:
    require_no_doubt([seen, other])
    if seen.origin is None and other.origin is not None and not other.firmness:
        raise SojournError(
            "A curve has dates, but the observations' times are plain numbers. Give either of them "
            "an origin: the date of the observations' time 0."
        )


def when(seen: Observed, time: float) -> str:
    if time == np.inf:
        return "the end"
    has_dates = seen.calendar.origin is not None
    return f"t = {time:g}" + (f" ({spelled(dates_in(seen, time)[0])})" if has_dates else "")


def dates_in(seen: Observed, times: Any) -> Any:
    """As the data would date a report at each time. Numbers have their origin added again."""
    if seen.calendar.origin is None:
        return np.ravel(times) + seen._shift if seen._shift else None
    return seen.calendar.dates_of(times).tz_localize(None) - lead_of(seen)


def lead_of(seen: Observed) -> Any:
    import pandas as pd

    lead: dict[str, Any] = seen._lead or {"days": 0}
    return pd.DateOffset(**lead)


def week_names(seen: Observed) -> list[str]:
    weeks = (series.reporting.weekdays for series in seen.series)
    return [name for name in dict.fromkeys(weeks) if isinstance(name, str)]


def free_names(seen: Observed) -> set[str]:
    """All in it that may be parameters."""
    return {name for x in seen.series for name in (*names_in(x.formula), *x.parameters)}
