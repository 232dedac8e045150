"""A stretch of time that shows all that some shapes do, and the times at which they break."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sojourn.curves.shapes import Function, Knots, Sine
from sojourn.native.arrays import Floats

MOST_KNOTS = 1 << 22
# Times and ratios this near to each other differ only by rounding.
_ROUNDING = 2.0**-50


class Span(NamedTuple):
    """Before `knots` their first `period` repeats, and after them their last. With a period of 0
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
