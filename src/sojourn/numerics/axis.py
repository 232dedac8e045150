"""A coordinate in which both ends of a range lie infinitely far away."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel

EPSILON = 2.0**-52
DEGREE = 16
NODES, WEIGHTS = np.polynomial.legendre.leggauss(DEGREE)
# Values at NODES, times this matrix, are the coefficients of their Chebyshev series.
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE - 1)).T

_NEAREST_TO_ZERO, _FARTHEST = 1e-300, 1e300
# Nearer to an end than this share of its value, rounding hides the distance.
_NEAREST_TO_END = 1e-10


@dataclass(frozen=True)
class Axis:
    """y = log(x - low), or log((x - low) / (high - x)) if `high` is finite."""

    low: float
    high: float

    @property
    def bounded(self) -> bool:
        return self.high < math.inf

    def to_y(self, x: Floats) -> Floats:
        y: Floats = np.log(x - self.low)
        return y - np.log(self.high - x) if self.bounded else y

    def to_x(self, y: Floats) -> Floats:
        if not self.bounded:
            return self.low + np.exp(y)
        distance = (self.high - self.low) / (1 + np.exp(np.abs(y)))
        return np.asarray(np.where(y < 0, self.low + distance, self.high - distance))

    def log_stretch(self, y: Floats) -> Floats:
        """log(dx/dy)."""
        if not self.bounded:
            return y
        return np.asarray(
            math.log(self.high - self.low) - np.abs(y) - 2 * np.log1p(np.exp(-np.abs(y)))
        )

    def resolution(self, y: Floats) -> Floats:
        """The step in y that rounding x or y can hide."""
        return np.asarray(
            EPSILON * (np.abs(y) + np.exp(np.log(self.to_x(y)) - self.log_stretch(y)))
        )

    def edges(self, step: float, breaks: Floats) -> Floats:
        """Edges in y, at most `step` apart, over all that floats resolve, and at `breaks`."""
        room = (self.high - self.low) / 1e3
        first = self.low + min(max(self.low * _NEAREST_TO_END, _NEAREST_TO_ZERO), room)
        last = self.high - min(self.high * _NEAREST_TO_END, room) if self.bounded else _FARTHEST
        begin, end = self.to_y(np.array([first, last]))
        regular = np.linspace(begin, end, math.ceil((end - begin) / step) + 1)
        return np.union1d(regular, self.to_y(breaks[(breaks > first) & (breaks < last)]))


def cell_nodes(left: Floats, right: Floats) -> Floats:
    """The Gauss-Legendre nodes of each cell, a row a cell."""
    return ((left + right) / 2)[:, None] + ((right - left) / 2)[:, None] * NODES


def halves(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The left and right edges of the cells' halves."""
    middle = (left + right) / 2
    return np.concatenate([left, middle]), np.concatenate([middle, right])


@kernel
def series_at(coefficients: Floats, cell: int, position: float) -> float:
    """A cell's Chebyshev series at a position between -1 and 1, by Clenshaw's recurrence."""
    first = cell * DEGREE
    later, latest = 0.0, 0.0
    for index in range(first + DEGREE - 1, first, -1):
        later, latest = coefficients[index] + 2.0 * position * later - latest, later
    return float(coefficients[first] + position * later - latest)
