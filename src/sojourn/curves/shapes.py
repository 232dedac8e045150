"""The curves that all others are made of: sines, and tables of steps or straight lines."""

import datetime
import math
from collections.abc import Callable, Iterable, Sized
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats

MOST_TERMS = 4096
# Times and ratios this near to each other differ only by rounding.
_ROUNDING = 2.0**-50
# So that 2.3 is on the step that begins at 0.3 in each period of 1, though 2.3 - 2 < 0.3.
NUDGE = 2.0**-51
MOST_KNOTS = 1 << 22


class Term(NamedTuple):
    """A number times a product of sines and tables."""

    scale: float
    factors: tuple["Function", ...]


class Function:
    """What integrating and bounding a curve need of it. `Curve` adds what users do."""

    def __call__(self, t: ArrayLike) -> Any:
        raise NotImplementedError

    def _expand(self) -> list[Term]:
        return [Term(1.0, (self,))]


def terms_of(curve: Function) -> list[Term]:
    """The curve multiplied out, as a sum."""
    return [term for term in curve._expand() if term.scale]


class Sine(Function):
    period: float
    amplitude: float
    peak: float

    def __init__(self, period: object, amplitude: object, peak: object) -> None:
        vars(self).update(
            period=checks.real("period", period, above=0),
            amplitude=checks.real("amplitude", amplitude, at_least=0, at_most=1),
            peak=checks.real("peak", peak),
        )

    def _at(self, t: Floats) -> Floats:
        turns = np.fmod(t - self.peak, self.period) / self.period
        return np.asarray(1 + self.amplitude * np.cos(2 * np.pi * turns))

    def _spell(self) -> str:
        return f"sine(period={self.period}, amplitude={self.amplitude}, peak={self.peak})"

    def _arguments(self) -> tuple[Any, ...]:
        return self.period, self.amplitude, self.peak

    def _moved(self, move: Callable[[Any], Any], period: float | None) -> Self:
        return type(self)(period, self.amplitude, move(self.peak))


class Knots(Function):
    """A table. `times` and `values` are read-only. A period's end is not among the times."""

    _name: ClassVar[str]
    times: Floats
    values: Floats
    period: float | None

    def __init__(self, times: object, values: object, period: object = None) -> None:
        at, heights = _increasing(times), _heights(values)
        if len(at) != len(heights):
            raise SojournError(
                f"There are {len(at):,} times and {len(heights):,} values. Give one value for each "
                "time. To switch on at time 60, write the times [0, 60] and the values [0, 1]."
            )
        if period is not None:
            period = checks.real("period", period, above=0)
            count = _count_in_period(at, heights, period)
            at, heights = at[:count], heights[:count]
        at.flags.writeable = heights.flags.writeable = False
        vars(self).update(times=at, values=heights, period=period)

    def _moved(self, move: Callable[[Any], Any], period: float | None) -> Self:
        return type(self)(move(self.times), self.values, period)

    def closed(self) -> tuple[Floats, Floats]:
        """The points, with the first of the next period if there is one."""
        if self.period is None:
            return self.times, self.values
        return np.r_[self.times, self.times[0] + self.period], np.r_[self.values, self.values[0]]

    def folded(self, t: Floats) -> Floats:
        """The times in the table's own period that match these."""
        if self.period is None:
            return t
        return np.asarray(t - np.floor((t - self.times[0]) / self.period) * self.period)

    def slopes_at(self, t: Floats) -> Floats:
        return np.zeros_like(t)

    def _spell(self) -> str:
        period = "" if self.period is None else f", period={self.period}"
        return f"{self._name}(times={self.times.tolist()}, values={self.values.tolist()}{period})"

    def _arguments(self) -> tuple[Any, ...]:
        return self.times, self.values, self.period


class Steps(Knots):
    _name = "steps"

    def _at(self, t: Floats) -> Floats:
        t = self.folded(t + NUDGE * (abs(t) + self.period)) if self.period else t
        times, values = self.closed()
        place = np.maximum(np.searchsorted(times, t, side="right") - 1, 0)
        return np.where(np.isnan(t), t, values[place])


class Linear(Knots):
    _name = "linear"

    def _at(self, t: Floats) -> Floats:
        return np.asarray(np.maximum(np.interp(self.folded(t), *self.closed()), 0.0))

    def slopes_at(self, t: Floats) -> Floats:
        times, values = self.closed()
        slopes = np.r_[0.0, np.diff(values) / np.diff(times), 0.0]
        return np.asarray(slopes[np.searchsorted(times, self.folded(t), side="right")])


def _heights(given: Any) -> Floats:
    is_list = isinstance(given, Sized) and np.iterable(given)
    are_flags = is_list and all(isinstance(item, bool | np.bool_) for item in given)
    return checks.non_negative_reals("values", list(map(int, given)) if are_flags else given) + 0.0


def _increasing(given: object) -> Floats:
    first = next(iter(given), None) if np.iterable(given) else None
    if isinstance(first, datetime.date | np.datetime64 | str):
        raise SojournError(
            "A curve's times must be numbers. For dates, use read_curve, which takes an origin and "
            "a unit of time."
        )
    times = checks.reals("times", given)
    if (late := np.flatnonzero(np.diff(times) <= 0)).size:
        place = late[0] + 1
        raise SojournError(
            f"times must increase, but item {place} is {times[place]}, after {times[place - 1]}. "
            "Sort them, and give each once."
        )
    return times + 0.0


def _count_in_period(times: Floats, values: Floats, period: float) -> int:
    """A last point that only repeats the first, a period later, is not counted."""
    end, slack = times[0] + period, _ROUNDING * (abs(times[0]) + period)
    count = max(int(np.searchsorted(times, end - slack)), 1)
    if count == len(times):
        return count
    if times[-1] > end + slack:
        place = int(np.searchsorted(times, end + slack, side="right"))
        raise SojournError(
            f"times must lie within one period, from {times[0]} to {end}, but item {place} is "
            f"{times[place]}. Leave the later ones out, or give a longer period."
        )
    if values[-1] != values[0]:
        raise SojournError(
            f"The last time, {times[-1]}, is one period after the first, but their values are "
            f"{values[-1]} and {values[0]}. Leave the last out, or make them equal."
        )
    return count


class Span(NamedTuple):
    """A stretch of time that shows all that some shapes do, and the `knots` at which they break.

    Before those their first `period` repeats, and after them their last. With a period of 0
    nothing changes outside them. Time 0 and the inner end of both periods are among the knots.
    """

    knots: Floats
    period: float

    @property
    def middles(self) -> Floats:
        return self.knots[:-1] + np.diff(self.knots) / 2

    def place(self, time: float) -> int:
        """That of the nearest knot."""
        return int(np.abs(self.knots - time).argmin())


def span_of(shapes: Iterable[Function]) -> Span | None:
    """None if the shapes have no common period, or it takes too many knots."""
    distinct = [shape for shape in dict.fromkeys(shapes) if isinstance(shape, Sine | Knots)]
    period = _common_period([shape.period for shape in distinct if shape.period])
    tables = [shape for shape in distinct if isinstance(shape, Knots)]
    times = np.concatenate([[0.0], *(table.times for table in tables if not table.period)])
    early, late = times.min(), times.max()
    first, last = early - period, late + period
    repeating = [(table.times, table.period) for table in tables if table.period]
    count = sum(len(listed) * (last - first) / length for listed, length in repeating)
    if not np.isfinite(last - first) or count > MOST_KNOTS or (period and late == last):
        return None
    fixed = np.unique([first, early, 0.0, late, last])
    tiles = [times, *(_tiled(listed, length, first, last) for listed, length in repeating)]
    return Span(_merged(fixed, np.unique(np.concatenate(tiles)), period), period)


def _common_period(periods: list[float]) -> float:
    longest, multiple = max(periods, default=0.0), 1
    for period in periods:
        ratio = Fraction(longest) / Fraction(period)
        simple = ratio.limit_denominator(10_000)
        multiple = math.lcm(multiple, simple.denominator)
        if abs(simple - ratio) > _ROUNDING * ratio or multiple > MOST_KNOTS:
            return math.inf
    return longest * multiple


def _tiled(times: Floats, period: float, first: float, last: float) -> Floats:
    cycles = np.arange((first - times[-1]) // period, (last - times[0]) // period + 1)
    tiled = (cycles[:, None] * period + times).ravel()
    return np.asarray(tiled[(first < tiled) & (tiled < last)])


def _merged(fixed: Floats, others: Floats, period: float) -> Floats:
    """Leave out knots that only rounding sets apart, so that no sliver lies between them."""
    others = others[np.diff(others, prepend=-np.inf) > _ROUNDING * (abs(others) + period)]
    for knot in fixed:
        others = others[abs(others - knot) > _ROUNDING * (abs(knot) + period)]
    return np.union1d(fixed, others)
