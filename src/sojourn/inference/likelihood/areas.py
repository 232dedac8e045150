"""Areas under a law's distribution function, between many fixed points at once.

To keep the digits of both tails, what is integrated is the *tail*: F before a point near the
median, and F - 1 from there on. It is cut into panels, and split until polynomials follow it.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int64s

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
NEGLIGIBLE = 1e-20


class Areas:
    """Of the tail times exp(-tilt t). `points` increase from 0."""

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


def tail_of(log_sf: Floats, is_late: np.ndarray) -> Floats:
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
        tail = tail_of(log_sf, is_late[:, None])
        values = tail * np.exp(-tilt * times)
        series = values @ _TO_SERIES
        rough = np.abs(series[:, -1]) + np.abs(series[:, -2]) > _TOLERANCE * np.abs(values).max(1)
        # An early panel that holds much of the late tail would round that away.
        rough |= ~is_late & (log_sf[:, -1] < -3)
        # Below the first point, a panel matters only by its share of the area up to there.
        rough &= (np.abs(tail).max(axis=1) > NEGLIGIBLE) & (right > edges[1] * 4**7)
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
