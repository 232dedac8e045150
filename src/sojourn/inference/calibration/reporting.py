"""What comes between a case and its report: a delay, and the day of the week."""

import functools
from typing import Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.errors import SojournError
from sojourn.inference.calibration.noise import Span, is_name
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.native.arrays import Floats
from sojourn.timed import timed_parts

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_POINTS, _NEGLIGIBLE = 4096, 1e-9
# Cases are counted in steps of at most a report's interval, and if so many will do, of at most
# half the delay's interquartile range.
_MOST_STEPS_A_REPORT = 8


def delay_law(given: Any) -> Law:
    """A law, its text, or a fit of one."""
    law = as_law("delay", getattr(getattr(given, "best", given), "law", given))
    if law.pace or law.keep_probability:
        raise SojournError("a delay cannot be paced or correlated. Give a plain distribution.")
    return law


class Delay:
    """`areas` are those under its survival function, up to each of the `lags`, in model time."""

    def __init__(self, text: str, lags: Floats, areas: Floats, step: float) -> None:
        self.text, self.lags, self.areas, self.step = text, lags, areas, step
        self._shares: dict[tuple[Floats | bytes | float, ...], Floats] = {}

    @classmethod
    def of(cls, law: Law, calendar: Calendar, interval: float, length: float) -> "Delay":
        """For reports that each cover `interval`, and that go on for `length`."""
        own = [part or Calendar("seconds") for part in timed_parts(law)]
        if own and calendar.unit is None:
            raise SojournError(
                f"the delay is in {own[0].unit}, but the times are plain numbers. Give their unit, "
                f'such as unit="{own[0].unit}".'
            )
        scale = own[0].scale_to(calendar) if own else 1.0
        quantiles = law.ppf(np.linspace(0, 1 - _NEGLIGIBLE, _POINTS)) * scale
        # Far enough for any forecast, and dense where the law has its weight.
        far = min(quantiles[-1], 1e6 * length)
        lags = np.union1d(np.minimum(quantiles, far), far * np.linspace(0, 1, _POINTS) ** 4)
        heights = law.sf((lags[1:] + lags[:-1]) / (2 * scale))
        width = np.ptp(law.ppf(np.array([0.25, 0.75]))) * scale / 2
        steps = np.ceil(interval / max(width, interval / _MOST_STEPS_A_REPORT) - 1e-9)
        return cls(
            str(law), lags, np.append(0, np.cumsum(heights * np.diff(lags))), interval / steps
        )

    def unreported(self, starts: Any, ends: Any, time: float) -> Any:
        """The share of cases that are spread evenly over each period, and reported after `time`."""
        first, last = (
            np.interp(time - x, self.lags, self.areas) + np.minimum(time - x, 0)
            for x in (starts, ends)
        )
        return np.clip((first - last) / (ends - starts), 0, 1)

    def shares(self, edges: Floats, span: Span) -> Floats:
        """Of the cases between each two edges, those that are reported within the span."""
        if (key := (hash(edges.tobytes()), *span)) not in self._shares:
            early, late = (self.unreported(edges[:-1], edges[1:], time) for time in span)
            self._shares[key] = np.where(early - late > _NEGLIGIBLE / 10, early - late, 0.0)
        return self._shares[key]


class Reporting(NamedTuple):
    """With `as_of`, a row has the cases of its own period that were reported by then. Otherwise it
    has those that were reported in its period.

    Time t is on the weekday floor(`first_day` + t × `days_a_unit`), counted from Monday.
    """

    delay: Delay | None = None
    as_of: float | None = None
    weekdays: str | tuple[float, ...] | None = None
    first_day: float = 0.0
    days_a_unit: float = 1.0

    @property
    def lags(self) -> bool:
        """Whether a row has cases of earlier periods."""
        return self.delay is not None and self.as_of is None

    def factor(self, span: Span, values: Any) -> Any:
        """On the share of the row's cases that it counts. Later rows are taken when complete."""
        factor: Any = 1.0
        if self.delay and self.as_of is not None and span[0] < span[1] <= self.as_of:
            factor = _complete(self.delay, span, self.as_of)
        if self.weekdays is not None:
            week = values[self.weekdays] if isinstance(self.weekdays, str) else self.weekdays
            factor *= week[int(self.first_day + sum(span) / 2 * self.days_a_unit) % len(DAYS)]
        return factor

    def __str__(self) -> str:
        parts = [f"delay {self.delay.text}"] if self.delay else []
        parts += [f"as known at t = {self.as_of:g}"] if self.as_of is not None else []
        return ", ".join([*parts, *[f"weekdays {self.weekdays}"] * (self.weekdays is not None)])


@functools.lru_cache(maxsize=1 << 14)
def _complete(delay: Delay, span: Span, time: float) -> float:
    return 1 - float(delay.unreported(*span, time))


def checked_weekdays(given: Any) -> str | tuple[float, ...] | None:
    if given is None or is_name(given):
        return given  # type: ignore[no-any-return]
    factors: Any = (
        checks.reals("weekdays", given) if np.iterable(given) and not isinstance(given, str) else []
    )
    if len(factors) != len(DAYS) or min(factors) < 0 or not max(factors):
        raise SojournError(
            'weekdays must be a name such as "w", to fit them, or seven factors from Monday to '
            f"Sunday, not {given!r:.60}."
        )
    return tuple((np.array(factors) / np.mean(factors)).tolist())


def weekday_axis(calendar: Calendar) -> tuple[float, float]:
    """`first_day` and `days_a_unit`. Without dates, time 0 is the start of a Monday."""
    first = calendar.origin
    day = 0.0 if first is None else first.weekday() + (first.hour + first.minute / 60) / 24
    return day, calendar.scale_to(Calendar("days"))
