"""Curves as compiled code reads them: their values, and bounds on those over a span of time."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from sojourn.curves.shapes import NUDGE, Function, Knots, Linear, Sine, terms_of
from sojourn.native.arrays import Floats, Int64s, record
from sojourn.native.jit import cold_kernel, interpreted, kernel
from sojourn.native.sorting import count_at_most
from sojourn.native.struct import Struct

# A sine has no points, and a table that does not repeat has a period of 0.
_SHAPE = record(
    period=np.float64,
    amplitude=np.float64,
    origin=np.float64,
    first=np.int64,
    count=np.int64,
    sloped=np.bool_,
)


class CurveValues(Struct):
    """Curve k is the sum of the terms from `first_terms[k]`, each a product of shapes."""

    first_terms: Int64s
    scales: Floats
    first_factors: Int64s
    factors: Int64s
    shapes: Annotated[Any, _SHAPE]
    times: Floats
    # Two trees over all tables' values, which are their leaves from `n_points` on.
    n_points: int
    lowest: Floats
    highest: Floats

    _holds_a_run_ = False

    def __init__(self, curves: Sequence[Function]) -> None:
        sums = [terms_of(curve) for curve in curves]
        terms = [term for summands in sums for term in summands]
        factors = [factor for term in terms for factor in term.factors]
        places = {shape: place for place, shape in enumerate(dict.fromkeys(factors))}
        shapes, points = np.zeros(len(places), _SHAPE), [np.empty((2, 0))]
        first = 0
        for shape, place in places.items():
            if isinstance(shape, Sine):
                shapes[place] = shape.period, shape.amplitude, shape.peak, 0, 0, False
            elif isinstance(shape, Knots):
                points.append(np.array(shape.closed()))
                count, sloped = points[-1].shape[1], isinstance(shape, Linear)
                shapes[place] = shape.period or 0.0, 0.0, shape.times[0], first, count, sloped
                first += count
        times, values = np.concatenate(points, axis=1)
        super().__init__(
            first_terms=np.cumsum([0, *map(len, sums)], dtype=np.int64),
            scales=np.array([term.scale for term in terms], np.float64),
            first_factors=np.cumsum([0, *(len(term.factors) for term in terms)], dtype=np.int64),
            factors=np.array([places[factor] for factor in factors], np.int64),
            shapes=shapes,
            times=np.ascontiguousarray(times),
            n_points=first,
            lowest=_tree(values, np.minimum),
            highest=_tree(values, np.maximum),
        )

    @cold_kernel
    def value(self, curve: int, t: float) -> float:
        total = 0.0
        for term in range(self.first_terms[curve], self.first_terms[curve + 1]):
            product = self.scales[term]
            for factor in range(self.first_factors[term], self.first_factors[term + 1]):
                shape = self.shapes[self.factors[factor]]
                if shape.count:
                    product *= self._listed(shape, _folded(shape, t)[1])[1]
                else:
                    product *= _wave(shape, t)
            total += product
        return total

    @cold_kernel
    def bounds(self, curve: int, start: float, end: float) -> tuple[float, float]:
        """Two numbers between which the curve stays from `start` to `end`, which may be infinite.

        They are tight for a single sine or table.
        """
        low, high = 0.0, 0.0
        for term in range(self.first_terms[curve], self.first_terms[curve + 1]):
            least = most = self.scales[term]
            for factor in range(self.first_factors[term], self.first_factors[term + 1]):
                shape = self.shapes[self.factors[factor]]
                if shape.count:
                    below, above = self._table_bounds(shape, start, end)
                else:
                    below, above = _wave_bounds(shape, start, end)
                least, most = least * below, most * above
            low, high = low + least, high + most
        return low, high

    def highest_from_zero(self, curve: int) -> float:
        return float(interpreted(self.bounds)(curve, 0.0, np.inf)[1])

    @kernel
    def _listed(self, shape: Any, t: float) -> tuple[int, float]:
        """The place of the table's first point after a folded time, and its value at that time."""
        first, times = shape.first, self.times
        passed = count_at_most(times, first, first + shape.count, t)
        point = first + max(passed - 1, 0)
        value = self.lowest[self.n_points + point]
        if shape.sloped and 0 < passed < shape.count:
            share = (t - times[point]) / (times[point + 1] - times[point])
            value = max(value + share * (self.lowest[self.n_points + point + 1] - value), 0.0)
        return first + passed, value

    @kernel
    def _table_bounds(self, shape: Any, start: float, end: float) -> tuple[float, float]:
        first, stop = shape.first, shape.first + shape.count
        (early, start), (late, end) = _folded(shape, start), _folded(shape, end)
        if not late - early <= 1.0:
            return self._extremes(first, stop, np.inf, 0.0)
        after_start, at_start = self._listed(shape, start)
        after_end, at_end = self._listed(shape, end)
        low, high = min(at_start, at_end), max(at_start, at_end)
        if late > early:
            low, high = self._extremes(after_start, stop, low, high)
            after_start = first
        return self._extremes(after_start, after_end, low, high)

    @kernel
    def _extremes(self, first: int, stop: int, low: float, high: float) -> tuple[float, float]:
        """`low` and `high`, widened to the values of these points."""
        left, right = first + self.n_points, stop + self.n_points
        while left < right:
            if left & 1:
                low, high = min(low, self.lowest[left]), max(high, self.highest[left])
            if right & 1:
                low, high = min(low, self.lowest[right - 1]), max(high, self.highest[right - 1])
            left, right = (left + 1) >> 1, right >> 1
        return low, high


def _tree(leaves: Floats, better: np.ufunc) -> Floats:
    tree, stop = np.r_[np.zeros(len(leaves)), leaves], len(leaves)
    while stop > 1:
        first = (stop + 1) // 2
        children = tree[2 * first : 2 * stop]
        tree[first:stop] = better(children[::2], children[1::2])
        stop = first
    return np.asarray(tree)


@kernel
def _folded(shape: Any, t: float) -> tuple[float, float]:
    """The whole periods since the table began, and the time without them."""
    if not shape.period:
        return 0.0, t
    if not shape.sloped:
        t += NUDGE * (abs(t) + shape.period)
    cycles = np.floor((t - shape.origin) / shape.period)
    return cycles, t - cycles * shape.period


@kernel
def _wave(shape: Any, t: float) -> float:
    turns = (t - shape.origin) / shape.period
    return float(1.0 + shape.amplitude * np.cos(2 * np.pi * (turns - np.floor(turns))))


@kernel
def _wave_bounds(shape: Any, start: float, end: float) -> tuple[float, float]:
    low, high = 1.0 - shape.amplitude, 1.0 + shape.amplitude
    early, late = (start - shape.origin) / shape.period, (end - shape.origin) / shape.period
    if not late - early < 1.0:
        return low, high
    at_start, at_end = _wave(shape, start), _wave(shape, end)
    if np.floor(early + 0.5) == np.floor(late + 0.5):
        low = min(at_start, at_end)
    if np.floor(early) == np.floor(late):
        high = max(at_start, at_end)
    return low, high
