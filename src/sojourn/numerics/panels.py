"""A density cut into cells on which a polynomial matches it to rounding."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from sojourn.errors import SojournError
from sojourn.native.arrays import Floats
from sojourn.numerics.axis import DEGREE, EPSILON, TO_SERIES, WEIGHTS, Axis, cell_nodes, halves

LogDensity = Callable[[Floats], Floats]

# Below this a density that was not computed in logs has underflowed.
_LOG_UNDERFLOW = -700.0
# A cell spans at most this many e-folds, which makes its error relative, also in a tail.
_MAX_LOG_RANGE = 3.0
_TOLERANCE = 1e-12
# A density's own rounding noise is accepted up to here.
_NOISE_LIMIT = 1e-9
_MAX_EXTRA_CELLS = 100_000
# A tail that falls more slowly than this, in logs, counts as not falling.
_FLAT = 1e-9


class Panels:
    """A non-negative function on an axis, with its integrals.

    Past the last cell at each end, the function is continued as a power of the distance.
    """

    @np.errstate(all="ignore")
    def __init__(self, log_density: LogDensity, axis: Axis, breaks: Floats) -> None:
        self.axis, self._log_density = axis, log_density
        edges = axis.edges(1.0, breaks)
        self.left, self.right = self._refine(edges)
        y = cell_nodes(self.left, self.right)
        self.x = axis.to_x(y)
        self.log_values = self._at(y)
        self._log_steps = np.log((self.right - self.left)[:, None] / 2 * WEIGHTS)
        self._ends = np.array([self.left[0], self.right[-1]])
        self._log_end_values = self._at(self._ends)
        self._decays = self._measure_decays(limits=edges[[0, -1]])
        masses = self.log_masses(0.0)
        self._log_cells = masses[1:-1]
        self._log_before = np.logaddexp.accumulate(masses)
        self._log_after = np.logaddexp.accumulate(masses[::-1])[::-1]
        self.log_total = float(self._log_before[-1])

    def decays(self, power: float) -> Floats:
        """How fast x**power times the function falls with y, past the first and last cell."""
        at_zero, at_infinity = self.axis.low == 0, not self.axis.bounded
        return np.asarray(self._decays + power * np.array([at_zero, -float(at_infinity)]))

    def series(self, power: float) -> Floats:
        """x**power times the function as a Chebyshev series in y, a row a cell, up to a factor."""
        values = self._log_tilted(power)
        return np.asarray(np.exp(values - values.max(axis=1, keepdims=True)) @ TO_SERIES)

    def _log_tilted(self, power: float) -> Floats:
        return self.log_values + power * np.log(self.x)

    @np.errstate(all="ignore")
    def log_masses(self, power: float) -> Floats:
        """The log integral of x**power times the function: lower tail, each cell, upper tail."""
        cells = np.logaddexp.reduce(self._log_tilted(power) + self._log_steps, axis=1)
        decays = self.decays(power)
        heights = self._log_end_values + power * np.log(self.axis.to_x(self._ends))
        tails = np.where(decays > _FLAT, heights - np.log(decays), np.inf)
        return np.concatenate([tails[:1], cells, tails[1:]])

    def log_moment(self, power: float) -> float:
        """The log integral of x**power times the function."""
        return float(np.logaddexp.reduce(self.log_masses(power)))

    def power_limits(self) -> tuple[float, float]:
        """The moments are finite for powers strictly between minus the first and the second."""
        lower, upper = np.round(self._decays, 8)
        return (
            float(lower) if self.axis.low == 0 else math.inf,
            math.inf if self.axis.bounded else float(upper),
        )

    def quadrature(self) -> tuple[Floats, Floats]:
        """Increasing nodes and their log weights, which sum to 1. Each tail is one node."""
        first, last = self.axis.to_x(self._ends)
        weights = (self.log_values + self._log_steps).ravel()
        weights = np.concatenate([self._log_before[:1], weights, self._log_after[-1:]])
        kept = weights > -np.inf
        nodes = np.concatenate([[first], self.x.ravel(), [last]])
        return nodes[kept], weights[kept] - self.log_total

    @np.errstate(all="ignore")
    def log_share_above(self, x: Floats) -> Floats:
        """The log share of the integral that lies above x, accurate near both 0 and 1."""
        y = self.axis.to_y(np.clip(x, self.axis.low, self.axis.high))
        cell = np.clip(np.searchsorted(self.left, y, "right") - 1, 0, len(self.left) - 1)
        lower_half = self._log_before[cell] < self._log_after[cell + 2]
        position = np.clip(2 * (y - self.left[cell]) / (self.right - self.left)[cell] - 1, -1, 1)
        below = chebyshev.chebval(position, self._cumulative_series[:, cell], tensor=False)
        below = np.where(np.abs(position) == 1, position > 0, np.clip(below, 0, 1))
        part = self._log_cells[cell] + np.log(np.where(lower_half, below, 1 - below))
        whole_cells = np.where(lower_half, self._log_before[cell], self._log_after[cell + 2])
        beyond = np.maximum(self._ends[0] - y, y - self._ends[1])
        decay = self._decays[(y > self._ends[1]).astype(int)]
        lesser = np.logaddexp(whole_cells, part) - np.where(beyond > 0, decay * beyond, 0)
        lesser = np.minimum(lesser - self.log_total, 0)
        return np.asarray(np.where(lower_half, np.log1p(-np.exp(lesser)), lesser))

    @functools.cached_property
    def _cumulative_series(self) -> Floats:
        """The share of a cell's integral that lies below a position in it, a column a cell."""
        series = chebyshev.chebint(self.series(0.0).T, lbnd=-1)
        return np.asarray(series / series.sum(axis=0))

    def _raw(self, y: Floats) -> Floats:
        values = self._log_density(self.axis.to_x(y).ravel()).reshape(y.shape)
        # Formulas overflow far out in a tail. Anywhere else, the total gives the fault away.
        return np.where(values < np.inf, values, -np.inf)

    def _at(self, y: Floats) -> Floats:
        return self._raw(y) + self.axis.log_stretch(y)

    def _measure_decays(self, limits: Floats) -> Floats:
        widths = (self.right - self.left)[[0, -1]]
        # Over several cells, since the last one may be a sliver.
        reach = np.minimum(np.maximum(widths, 0.01), self._ends[1] - self._ends[0])
        inward = self._at(self._ends + reach * [1, -1])
        decays = (inward - self._log_end_values) / reach
        # The function stops dead where it is 0 just outside, though floats still resolve it.
        outside = self._raw(self._ends + 1e-6 * np.array([-1, 1])) == -np.inf
        stops = outside & (self._ends != limits) | ~np.isfinite(decays)
        return np.where(stops, np.inf, decays)

    def _refine(self, edges: Floats) -> tuple[Floats, Floats]:
        left, right = edges[:-1], edges[1:]
        parent_error = np.full(len(left), np.inf)
        done: list[Floats] = []
        peak, budget = -np.inf, len(left) + _MAX_EXTRA_CELLS
        while left.size:
            if (budget := budget - len(left)) < 0:
                raise SojournError(
                    "The density is too rough or too noisy to tabulate to 9 digits. "
                    "Use a smoother formula for it, or Empirical on a sample."
                )
            half_width, grain = (right - left) / 2, self._grain(left, right)
            # Two probes next to the edges catch a jump that lies outside the nodes.
            probe = np.clip(1 - 4 * grain / half_width, 0.99, 1)
            positions = np.stack([-probe, probe], axis=1)
            probes = (left + half_width)[:, None] + half_width[:, None] * positions
            y = np.hstack([cell_nodes(left, right), probes])
            raw = self._raw(y)
            values = raw + self.axis.log_stretch(y)
            peak = max(peak, values.max())
            error, span = _misfit(values, positions)
            rounding = 16 * grain / half_width * np.minimum(span, 1)
            rounding += 8 * EPSILON * np.abs(raw.max(axis=1))
            noisy = (error < _NOISE_LIMIT) & (error > parent_error / 8)
            resolved = (span < _MAX_LOG_RANGE) & ((error < _TOLERANCE + rounding) | noisy)
            resolved |= half_width < 16 * grain
            wanted = ~_underflowed(raw, values, peak)
            empty = values[:, :DEGREE].max(axis=1) == -np.inf
            done.append(np.stack([left, right])[:, resolved & wanted & ~empty])
            split = wanted & ~resolved
            left, right = halves(left[split], right[split])
            parent_error = np.tile(error[split], 2)
        cells = np.hstack(done)
        if not cells.size:
            raise SojournError(
                "The density is 0 wherever it was tried. Give a narrower support that holds it."
            )
        cells = cells[:, np.argsort(cells[0])]
        return cells[0], cells[1]

    def _grain(self, left: Floats, right: Floats) -> Floats:
        return np.maximum(self.axis.resolution(left), self.axis.resolution(right))


def _misfit(log_values: Floats, probe_positions: Floats) -> tuple[Floats, Floats]:
    """Per cell: the polynomial's error relative to the cell's peak, and the e-folds spanned."""
    top = log_values.max(axis=1)
    values = np.exp(log_values - top[:, None])
    series = values[:, :DEGREE] @ TO_SERIES
    at_probes = np.einsum("cpk,ck->cp", chebyshev.chebvander(probe_positions, DEGREE - 1), series)
    misses = np.hstack([series[:, -2:], (at_probes - values[:, DEGREE:]) / 4])
    return np.abs(misses).max(axis=1), top - log_values.min(axis=1)


def _underflowed(raw: Floats, values: Floats, peak: float) -> NDArray[np.bool_]:
    """Cells so far out that the function fades below the floats there, or its formula fails."""
    sound = raw > _LOG_UNDERFLOW
    top = values.max(axis=1)
    fades = raw.max(axis=1) < _LOG_UNDERFLOW + 50
    level = top - np.where(sound, values, np.inf).min(axis=1) < 10
    fails = (top < peak - 100) & level & (sound.sum(axis=1) >= 3)
    return np.asarray(~sound.all(axis=1) & (fades | fails))
