"""The terms of waits whose start and end are each known only within a window."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sojourn.inference.likelihood.terms import Slopes, Terms
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int64s

# A window narrower than this share of its wait is a point: its two edges would only cancel.
_NARROW = 1e-5
_SHARES = (1 - np.cos(np.pi * np.linspace(0, 1, 33))) / 2
_STEP = 1e-3
_DEGREE = 9
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
# From a Chebyshev series to the powers of its integral from -1.
_TO_AREA = np.array(
    [
        np.pad(chebyshev.cheb2poly(chebyshev.chebint([0] * k + [1], lbnd=-1)), (0, _DEGREE - k))
        for k in range(_DEGREE + 1)
    ]
)
_TOLERANCE, _MOST_ROUNDS, _MOST_PANELS = 1e-8, 14, 600
_PIECES = np.linspace(0, 1, 5)
# Where the tail is less than this, its areas are good only in absolute terms.
_NEGLIGIBLE = 1e-20
_TINY = _NEGLIGIBLE * 1e6


class Rows(NamedTuple):
    """`least` runs from the start's last moment to the end's first, and is negative if the two
    windows overlap. A width is 0 for an exact time, and infinite for an end yet to come.
    """

    least: Floats
    start_width: Floats
    end_width: Floats

    @classmethod
    def of(cls, *columns: Floats | float) -> "Rows":
        return cls(*(np.array(column, float) for column in np.broadcast_arrays(*columns)))

    def part(self, which: np.ndarray) -> "Rows":
        return Rows(*(column[which] for column in self))

    @property
    def most(self) -> Floats:
        return self.least + self.start_width + self.end_width

    def distinct(self) -> tuple["Rows", Int64s]:
        """And the place of each row among those."""
        order = np.lexsort(self[::-1])
        ordered, is_new = self.part(order), np.ones(len(order), bool)
        is_new[1:] = np.any([column[1:] != column[:-1] for column in ordered], axis=0)
        places = np.empty(len(order), np.int64)
        places[order] = np.cumsum(is_new) - 1
        return ordered.part(is_new), places


def joined(*rows: Rows) -> Rows:
    return Rows(*map(np.concatenate, zip(*rows, strict=True)))


def log_mean_exp(x: Floats) -> Floats:
    """log((exp(x) - 1) / x): the log of the mean of exp between 0 and x."""
    size = np.maximum(np.abs(x), 1e-3)
    far = np.maximum(x, 0) + np.log(-np.expm1(-size) / size)
    return np.where(size > 1e-3, far, x * (1 / 2 + x / 24))


def share_within(before: Floats, width: Floats, growth: float) -> Floats:
    """The chance that a start lies in the last `before` of its window. A width must not be 0."""
    before = np.clip(before, 0, width)
    return np.expm1(-growth * before) / np.expm1(-growth * width) if growth else before / width


class Windows(Terms):
    """The chance that the end falls in its window, or its density if that is a point, for a start
    with a density proportional to exp(`growth` t) in its own.
    """

    def __init__(self, rows: Rows, weights: Floats, growth: float = 0.0) -> None:
        self.weights, self._growth = weights, growth
        least, start_width, end_width = rows
        thin_start, thin_end = start_width < _NARROW * least, end_width < _NARROW * least
        self._log_widths = np.log(np.where(thin_end & (end_width > 0), end_width, 1.0))
        start, end = np.where(thin_start, 0.0, start_width), np.where(thin_end, 0.0, end_width)
        ends_apart = np.where(thin_end, end_width, 0.0)
        self._rows = Rows(least + (start_width - start + ends_apart) / 2, start, end)
        self._points, self._spread = np.flatnonzero(start == 0), np.flatnonzero(start > 0)

    def logs(self, law: Law) -> Floats:
        logs = np.empty(len(self.weights))
        least, _, end_width = self._rows.part(self._points)
        logs[self._points] = _from_exact_start(law, least, end_width)
        if len(self._spread):
            chances = self._spread_starts.chances(law)
            logs[self._spread] = np.log(chances)
            if len(far := self._spread[~(chances > self._spread_starts.least_trusted)]):
                logs[far] = _in_far_tail(law, self._rows.part(far), self._growth)
        return logs + self._log_widths

    @functools.cached_property
    def _spread_starts(self) -> "_SpreadStarts":
        return _SpreadStarts(self._rows.part(self._spread), self._growth)

    def of_exponentials(self, log_rates: Floats) -> Slopes:
        rates, shortest = np.exp(log_rates)[:, None], np.maximum(self._rows.least, 0)
        with np.errstate(all="ignore"):
            below, at, above = (self._past_least(rates * np.exp(k * _STEP)) for k in (-1, 0, 1))
        fall = -rates * shortest
        first, second = (above - below) / (2 * _STEP), (above - 2 * at + below) / _STEP**2
        return fall + at + self._log_widths, fall + first, fall + second

    def _past_least(self, rates: Floats) -> Floats:
        """The logs in closed form, given that the wait has lasted as long as it must."""
        least, width, end_width = self._rows
        growth, overlap = self._growth, np.clip(-least, 0, width)
        lead = np.where(width > 0, end_width, end_width + np.minimum(least, 0))
        ends = np.where(end_width > 0, np.log(-np.expm1(-rates * lead)), np.log(rates))

        def log_share(after: Floats, length: Floats, slope: Floats | float) -> Floats:
            tilt = log_mean_exp(-slope * length) - log_mean_exp(-growth * width) - growth * after
            return np.where(width > 0, np.log(length / width) + tilt, 0.0)

        logs = ends + log_share(overlap, width - overlap, growth + rates)
        # Starts that lie within the end's window.
        after = np.clip(-least - end_width, 0, width)
        if (inside := overlap - after).any():
            lasts = log_mean_exp(-(growth + rates) * inside) - log_mean_exp(-growth * inside)
            lasts -= rates * np.maximum(least + end_width, 0)
            more = log_share(after, inside, growth) + np.log(-np.expm1(lasts))
            logs = np.logaddexp(logs, np.where(inside > 0, more, -np.inf))
        return np.asarray(logs)


class _SpreadStarts:
    """A chance is the mean of F over the start's window at the end's last moment, less that at its
    first. A density comes from one such mean, by parts.
    """

    def __init__(self, rows: Rows, growth: float) -> None:
        self._rows, self._growth = rows, growth
        least, width, end_width = rows
        self._exact = np.flatnonzero(end_width == 0)
        self._closed = np.flatnonzero((end_width > 0) & (end_width < np.inf))
        self._lows = np.append(least, (least + end_width)[self._closed])
        self._widths = np.append(width, width[self._closed])
        ends = np.maximum(np.concatenate([[0], self._lows, self._lows + self._widths]), 0)
        self._knots, places = np.unique(ends, return_inverse=True)
        self._firsts, self._lasts = places[1:].reshape(2, -1)
        self._scales = np.exp(growth * self._lows - log_mean_exp(-growth * self._widths))
        self._scales /= self._widths
        self.least_trusted = _TINY / np.where(end_width == 0, width, 1.0)

    def chances(self, law: Law) -> Floats:
        size, growth = len(self._rows.least), self._growth
        if len(self._knots) < 2:
            return np.ones(size)
        areas = Areas(law, self._knots, growth)
        tails = areas.between(self._firsts, self._lasts) * self._scales
        early = share_within(areas.middle - self._lows, self._widths, growth)
        # For an open end. The two parts are kept apart, since the first is mostly just 0 or 1.
        steps, rests = early[:size].copy(), -tails[:size]
        steps[self._closed] -= early[size:]
        rests[self._closed] += tails[size:]
        chances = steps + rests
        if len(self._exact):
            by_parts = self._edges(law, areas.middle) * self._scales[self._exact]
            chances[self._exact] = by_parts + growth * tails[self._exact]
        return chances

    def _edges(self, law: Law, middle: float) -> Floats:
        """How the tilted tail changes over each window, apart from its jump at the middle."""
        ends = self._knots[np.array([self._firsts[self._exact], self._lasts[self._exact]])]
        log_sf = law.log_sf(ends.ravel()).reshape(ends.shape)
        low, high = _tail_of(log_sf, ends >= middle) * np.exp(-self._growth * ends)
        crosses = (ends[0] < middle) & (middle <= ends[1])
        jump = crosses * np.exp(-self._growth * np.minimum(middle, ends[1]))
        return np.asarray(high - low + jump)


def _from_exact_start(law: Law, least: Floats, width: Floats) -> Floats:
    logs, exact = np.empty(len(least)), width == 0
    if exact.any():
        logs[exact] = law.log_pdf(least[exact])
    if not exact.all():
        edges = np.maximum([least[~exact], least[~exact] + width[~exact]], 0)
        log_sf = np.full(edges.shape, -np.inf)
        log_sf[edges < np.inf] = law.log_sf(edges[edges < np.inf])
        begins, ends = log_sf
        within = begins + np.log(-np.expm1(ends - begins))
        logs[~exact] = np.where(begins > -np.inf, within, -np.inf)
    return logs


def _in_far_tail(law: Law, rows: Rows, growth: float) -> Floats:
    """Too small for areas. Over the starts, the log is taken to be straight between some points."""
    least, width, end_width = (column[:, None] for column in rows)
    after = np.clip(-least - end_width, 0, width)
    before = after + (width - after) * _SHARES
    waits, end_widths = np.broadcast_arrays(least + before, end_width)
    logs = _from_exact_start(law, waits.ravel(), end_widths.ravel()).reshape(waits.shape)
    logs = np.where(logs < np.inf, logs - growth * before, -np.inf)
    higher = np.maximum(logs[:, 1:], logs[:, :-1])
    drop = np.nan_to_num(np.abs(np.diff(logs)), nan=0.0, posinf=30.0)
    pieces = higher + log_mean_exp(-drop) + np.log(np.diff(before) / width)
    return np.asarray(np.logaddexp.reduce(pieces, axis=1) - log_mean_exp(-growth * width[:, 0]))


class Areas:
    """Those under a law's tail times exp(-tilt t), between many `points` that increase from 0.

    To keep the digits at both ends, the *tail* is F before a point near the median, and F - 1 from
    there on. It is cut into panels, and split until polynomials follow it.
    """

    def __init__(self, law: Law, points: Floats, tilt: float) -> None:
        left, right, series, self.middle = _panels(law, _first_edges(law, points), tilt)
        half = (right - left) / 2
        powers = (series @ _TO_AREA * half[:, None]).T
        counts = np.diff(np.searchsorted(points, left), append=len(points))
        self._panel = np.repeat(np.arange(len(left)), counts)
        position = (points - np.repeat(left, counts)) / np.repeat(half, counts) - 1
        self._within = np.repeat(powers[-1], counts)
        for power in powers[-2::-1]:
            self._within *= position
            self._within += np.repeat(power, counts)
        # Summed from each panel on, since a difference of running totals would lose a far tail.
        totals = np.append(0.0, powers.sum(axis=0)[:-1])
        self._across = np.cumsum(np.triu(np.broadcast_to(totals, (len(left),) * 2), 1), axis=1)

    def between(self, first: Int64s, last: Int64s) -> Floats:
        """From and to the points with these numbers."""
        whole = self._across[self._panel[first], self._panel[last]]
        return np.asarray(whole + (self._within[last] - self._within[first]))


def _tail_of(log_sf: Floats, is_late: np.ndarray) -> Floats:
    return np.where(is_late, -np.exp(log_sf), -np.expm1(log_sf))


def _first_edges(law: Law, points: Floats) -> Floats:
    top, support = points[-1], law.support
    octaves = math.log2(top) - math.log2(points[1])
    near_zero = points[1] * 4.0 ** -np.arange(1, 14)
    regular = np.geomspace(points[1], top, min(math.ceil(1.5 * octaves), 200) + 1)[:-1]
    kinks = [x for x in (support.low, support.high) if x < top]
    return np.unique(np.concatenate([[0, top], near_zero, regular, kinks]))


def _panels(law: Law, edges: Floats, tilt: float) -> tuple[Floats, Floats, Floats, float]:
    """Their ends and their series, in order; and where the tail changes sides."""
    left, right, done, room = edges[:-1], edges[1:], [], _MOST_PANELS - len(edges)
    for rounds_left in range(_MOST_ROUNDS, -1, -1):
        times = left[:, None] + (right - left)[:, None] * (1 + _NODES) / 2
        log_sf = law.log_sf(times.ravel()).reshape(times.shape)
        is_late = log_sf[:, 0] < -math.log(2)
        tail = _tail_of(log_sf, is_late[:, None])
        values = tail * np.exp(-tilt * times)
        series = values @ _TO_SERIES
        rough = np.abs(series[:, -1]) + np.abs(series[:, -2]) > _TOLERANCE * np.abs(values).max(1)
        # An early panel that holds much of the late tail would round that away.
        rough |= ~is_late & (log_sf[:, -1] < -3)
        # Below the first point, a panel matters only by its share of the area up to there.
        rough &= (np.abs(tail).max(axis=1) > _NEGLIGIBLE) & (right > edges[1] * 4**7)
        room -= 3 * rough.sum()
        rough &= bool(rounds_left and room > 0)
        done.append([column[~rough] for column in (left, right, series, is_late)])
        if not rough.any():
            break
        cuts = left[rough, None] * (1 - _PIECES) + right[rough, None] * _PIECES
        left, right = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
    left, right, series, is_late = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(left)
    return left[order], right[order], series[order], float(left[is_late].min(initial=math.inf))
