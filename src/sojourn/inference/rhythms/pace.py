"""A repeating table of paces, and the values under which a given law is likeliest."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.curves.curve import Curve
from sojourn.laws.law import Law
from sojourn.laws.traits import Traits
from sojourn.native.arrays import Floats

# A stretch below this share of a cell has the pace of its end: two areas would only cancel.
_BRIEF = 1e-6
LEAST_PACE = 1e-8
_TABLE_SIZE, _STEP = 2000, 1e-5


class Shape(NamedTuple):
    """So many equal cells in a period, as steps or joined by lines."""

    size: int
    is_linear: bool = False

    def curve(self, values: Floats, period: float) -> Curve:
        make = Curve.linear if self.is_linear else Curve.steps
        return make(np.arange(self.size) * period / self.size, values, period)


class Stretches:
    """Their rescaled lengths, and the paces at their ends, are linear in a shape's values."""

    def __init__(self, begins: Floats, lengths: Floats, period: float, shape: Shape) -> None:
        size, width = shape.size, period / shape.size
        self.shape, self._lengths = shape, lengths
        first = begins % period / width
        last = first + lengths / width
        is_brief = lengths < _BRIEF * width
        cell, within = np.floor(last), last % 1 * shape.is_linear
        self._paces = self._matrix([(cell % size, 1 - within), ((cell + 1) % size, within)], size)
        ends = [
            (column, sign * width * weight * ~is_brief)
            for sign, place in ((1, last), (-1, first))
            for column, weight in self._area_up_to(place)
        ]
        ends += [(cell % size, (1 - within) * lengths * is_brief)]
        ends += [((cell + 1) % size, within * lengths * is_brief)]
        self._areas = self._matrix(ends, 2 * size + 1)
        # From the values to themselves, and to the areas before each cell and of the whole.
        own = np.eye(size)
        cells = (own + np.roll(own, 1, axis=1)) / 2 if shape.is_linear else own
        self._totals = np.vstack([own, np.zeros(size), np.cumsum(cells, axis=0)])

    def _area_up_to(self, place: Floats) -> list[tuple[Any, Any]]:
        size, cell, within = self.shape.size, np.floor(place), place % 1
        of_next = within**2 / 2 * self.shape.is_linear
        return [
            (cell % size, within - of_next),
            ((cell + 1) % size, of_next),
            (size + cell % size, 1.0),
            (np.full(len(place), 2 * size), cell // size),
        ]

    def _matrix(self, entries: list[tuple[Any, Any]], width: int) -> Any:
        columns, weights = (np.column_stack(own).ravel() for own in zip(*entries, strict=True))
        rows = np.arange(0, len(columns) + 1, len(entries))
        matrix = scipy.sparse.csr_array(
            (weights, columns.astype(int), rows), (len(rows) - 1, width)
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def rescaled(self, values: Floats) -> Floats:
        return np.asarray(
            np.maximum(self._areas @ (self._totals @ values), self._lengths * values.min())
        )

    def log_paces(self, values: Floats, n_ended: int) -> float:
        """What rescaling adds to the log-likelihood of the first so many, which end in an event."""
        return float(np.log((self._paces @ values)[:n_ended]).sum())

    def likeliest(self, law: Law, n_ended: int, start: Floats) -> tuple[Floats, float]:
        """The values, which may have any mean, and their log-likelihood."""
        logs = np.log(self.rescaled(start))
        grid = np.linspace(logs.min() - 12, logs.max() + 4, _TABLE_SIZE)
        ended, cut = (_table(f, grid) for f in (Traits(law).log_pdf, Traits(law).log_sf))
        is_ended = np.arange(len(logs)) < n_ended
        # The roots of Poisson rates all have one error, which this makes 1.
        unit = math.sqrt(self.shape.size / n_ended) / 2

        def cost(roots: Floats) -> tuple[float, Floats]:
            values = (unit * roots) ** 2
            waits, paces = self.rescaled(values), self._paces @ values
            x, y = np.split(np.clip(np.log(waits), grid[0], grid[-1]), [n_ended])
            loglik = np.log(paces[:n_ended]).sum() + ended(x).sum() + cut(y).sum()
            slope = np.append(ended(x, 1), cut(y, 1)) / waits @ self._areas @ self._totals
            slope += is_ended / paces @ self._paces
            return -loglik, -2 * unit**2 * roots * slope

        found = scipy.optimize.minimize(
            cost,
            np.sqrt(np.maximum(start, 1e-3)) / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=[(math.sqrt(LEAST_PACE) / unit, None)] * len(start),
            options={"ftol": 1e-13, "gtol": 3e-3, "maxiter": 300},
        )
        return (unit * found.x) ** 2, -float(found.fun)


def _table(log_function: Any, grid: Floats) -> Any:
    """Of a law, in log time. It is much faster than most laws, and has a slope."""
    with np.errstate(all="ignore"):
        below, at, above = (
            np.maximum(np.nan_to_num(log_function(np.exp(grid + k * _STEP)), nan=-np.inf), -1e9)
            for k in (-1, 0, 1)
        )
    return scipy.interpolate.CubicHermiteSpline(grid, at, (above - below) / (2 * _STEP))
