"""When reports were made, and which period each covers."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.calendar import Calendar, calendar_for, check_unit, is_duration
from sojourn.containers import as_pandas
from sojourn.dates import Dates, is_date, later
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

SINCE_LAST = "since last"
# Reports that begin after so many times their span are likely to be on another clock.
_LATE = 10
_WHICH_END = (
    "Each date could be the first or the last day of the period that its count covers. That "
    'matters here, since they are compared with other dates. Set dated to "start" or "end".'
)


class ReportTimes(NamedTuple):
    """Dates, or numbers in a `unit` if that is known. `dated` is what their name tells."""

    moments: Any
    unit: str | None = None
    dated: str | None = None


class Periods(NamedTuple):
    """On some calendar. A start of minus infinity is the model's time 0.

    `lead` runs from a report's date, as the data write it, to its time: so many days or months.
    """

    starts: Floats
    ends: Floats
    lead: dict[str, Any]
    months: int = 0
    doubt: str = ""


def as_report_times(name: str, given: Any) -> ReportTimes:
    if isinstance(given, ReportTimes):
        return given
    given = as_pandas(given)
    first = next(iter(given), None) if np.iterable(given) and not isinstance(given, str) else None
    if isinstance(first, str) or is_date(first):
        from sojourn.io.report_times import read_dates

        return ReportTimes(*read_dates(name, given))
    return ReportTimes(checks.reals(name, given), "seconds" if is_duration(given) else None)


class ReportAxis:
    """The reports' own times, in the rows' order, on a calendar that suits them."""

    def __init__(self, given: Any, origin: Any, unit: str | None, dated: str | None) -> None:
        check_unit(unit)
        times = as_report_times("times", given)
        checks.one_of("value of dated", "end" if dated is None else dated, ("start", "end"))
        self._dated = dated or times.dated
        self._dates: Dates | None = None
        self._origin, self.shift = origin, 0.0
        if isinstance(times.moments, Dates):
            self._dates = dates = times.moments
            self.wanted = calendar_for([dates], unit, origin, "days", dates.starts.min())
            # Days all have one length by the wall clock, whatever the model's unit.
            inner_unit = "days" if self.wanted.is_daily else self.wanted.unit
            self.calendar = replace(self.wanted, unit=inner_unit)
            self.times, self.ends = map(self.calendar.times_of, dates[:2])
            return
        is_length = times.unit and (is_duration(as_pandas(given)) or times.unit.endswith("seconds"))
        usual = "days" if is_length or (is_date(origin) and not times.unit) else times.unit
        is_given = bool(unit or (times.unit and not is_length))
        calendar = Calendar(unit or usual, is_unit_given=is_given)
        if is_date(origin):
            calendar = calendar.counting_from(origin)
        elif origin is not None:
            self.shift = calendar.time_of(origin, "origin")
        self.calendar = self.wanted = calendar
        numbers = times.moments * Calendar(times.unit).scale_to(calendar) - self.shift
        self.times = self.ends = numbers
        if origin is None and len(numbers) and numbers.min() > _LATE * np.ptp(numbers) > 0:
            raise SojournError(
                f"A model starts at t = 0, but these reports start only at {numbers.min():g}. If "
                "the times are years or spreadsheet dates, give the start as origin. Otherwise "
                "give origin=0."
            )

    @property
    def has_dates(self) -> bool:
        return self._dates is not None

    def end_of(self, time: Any, name: str) -> float:
        """Of a date's day, or else the time itself, written as the reports' times are."""
        if is_date(time):
            return self.calendar.time_of(time, name, at_end=True)
        if self.has_dates:
            raise SojournError(f"The reports have dates, so {name} must be one, not {time!r:.60}.")
        return self.calendar.time_of(time, name) - self.shift

    def periods(self, order: Any, interval: Any, is_total: bool) -> Periods:
        """Those that an incidence covers, or that lie between running totals."""
        is_since_last, length = interval == SINCE_LAST or is_total, None
        if isinstance(interval, str):
            checks.one_of("interval", interval, [SINCE_LAST])
        elif interval is not None:
            length = checks.real("interval", self.wanted.length(interval, "interval"), above=0)
            length *= self.wanted.scale_to(self.calendar)
        found = self._named_periods(order) or self._spaced_periods(order, length, is_since_last)
        return _without_overlap(found, is_since_last)

    def _spaced_periods(self, order: Any, length: float | None, is_since_last: bool) -> Periods:
        """Without a length, they are as long as the times are apart."""
        times, ends = self.times[order], self.ends[order]
        gaps, span = np.diff(times), float(ends[0] - times[0])
        if not (length or is_since_last or np.allclose(gaps, gaps[:1], rtol=1e-6, atol=0)):
            least, most = np.array([gaps.min(), gaps.max()]) * self.calendar.scale_to(self.wanted)
            raise SojournError(
                f"the times are {least:g} to {most:g} apart, so it is not clear what an incidence "
                f"covers. If rows are missing, set interval={least:g}. If each value counts all "
                'since the row before, set interval="since last".'
            )
        length = length or (gaps.min() if len(gaps) else span or np.inf)
        if self._dated != "start":
            is_open = span and length > 1.5 * span and self._dated is None and not is_since_last
            return Periods(ends - length, ends, self._lead(span), doubt=_WHICH_END * bool(is_open))
        if is_since_last and len(gaps):
            return Periods(times, np.append(times[1:], times[-1] + gaps[-1]), self._lead(length))
        return Periods(times, times + length, self._lead(length))

    def instants(self, order: Any) -> Periods:
        """When a count such as I is read: as its date begins, unless it is dated by its end."""
        times, ends, named = self.times[order], self.ends[order], self._named_periods(order)
        step = np.diff(times).min() if len(times) > 1 else np.inf
        months = named.months if named else 0
        if self._dated == "end":
            lead = named.lead if named else self._lead(ends[0] - times[0])
            return Periods(ends - step, ends, lead, months)
        is_open = self._dated is None and (ends - times).max() > 1.5 and self.calendar.is_daily
        return Periods(times - step, times, {}, months, _WHICH_END * bool(is_open))

    def model_calendar(self, first: float, doubt: str) -> Calendar:
        """By default the model starts at `first`, one step before the first report."""
        calendar = replace(self.wanted, doubt=self.wanted.doubt or doubt)
        if self._dates is None or self._origin is not None:
            return calendar
        if not np.isfinite(first):
            raise SojournError("A single date does not say when the model starts. Give origin.")
        return replace(calendar, origin=self.calendar.dates_of(first)[0])

    def _lead(self, length: float) -> dict[str, float]:
        return {str(self.calendar.unit): float(length)} if self._dates and length else {}

    def _named_periods(self, order: Any) -> Periods | None:
        """Weeks or months that are written as such, or as the first or last days of months."""
        if self._dates is None:
            return None
        dates, times, ends = self._dates.part(order), self.times[order], self.ends[order]
        if not dates.are_periods:
            return None
        is_day = self.calendar.is_daily and bool(np.allclose(ends - times, 1, atol=0.1))
        if not is_day:
            if (dates.starts.day == 1).all() and (dates.ends.day == 1).all():
                months = _months(dates.ends[:1])[0] - _months(dates.starts[:1])[0]
                return Periods(times, ends, {"months": months}, months)
            return Periods(times, ends, self._lead(ends[0] - times[0]))
        if len(times) < 2:
            return None
        if (dates.starts.day == 1).all() and self._dated != "end":
            months = int(np.diff(_months(dates.starts)).min())
            lasts = self.calendar.times_of(later(dates.starts, months=months))
            return Periods(times, lasts, {"months": months}, months)
        if (dates.ends.day == 1).all() and self._dated != "start":
            months = int(np.diff(_months(dates.ends)).min())
            firsts = self.calendar.times_of(later(dates.ends, months=-months))
            return Periods(firsts, ends, {"days": 1}, months)
        return None


def _months(dates: "pd.DatetimeIndex") -> Any:
    return np.asarray(12 * dates.year + dates.month).tolist()


def _without_overlap(periods: Periods, is_since_last: bool) -> Periods:
    starts, ends = periods.starts.copy(), periods.ends
    is_near = np.abs(starts[1:] - ends[:-1]) < 2e-6 * (ends - starts)[1:]
    starts[1:] = np.where(is_near | is_since_last, ends[:-1], starts[1:])
    if (starts[1:] < ends[:-1]).any():
        raise SojournError(
            "its intervals overlap, since some times are closer than they are long, and a case "
            "would be reported twice. Give counts that do not overlap, not running sums."
        )
    return periods._replace(starts=starts)
