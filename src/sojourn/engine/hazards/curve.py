"""A law's cumulative hazard H = -log Ψ, its slope and its inverse, from a table."""

import numpy as np

from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import count_at_most
from sojourn.native.struct import Struct
from sojourn.numerics.axis import series_at
from sojourn.numerics.hazard_table import tabulate_hazard

_TOLERANCE = 1e-12


class HazardCurve(Struct):
    """`edges` are in the coordinate of the law's axis, and `levels` holds log H at each."""

    size: int
    low: float
    high: float
    at_birth: float
    edges: Floats
    levels: Floats
    series: Floats
    slopes: Floats

    def __init__(self, law: Law, least_weight: float = 1.0) -> None:
        table = tabulate_hazard(law.log_sf, law.support, law.breaks, least_weight)
        at_left = table.series @ (-1.0) ** np.arange(table.series.shape[1])
        super().__init__(
            size=len(table.edges),
            low=law.support.low,
            high=law.support.high,
            at_birth=law.hazard(law.support.low),
            edges=table.edges,
            levels=np.maximum.accumulate(np.append(at_left, table.series[-1].sum())),
            series=table.series.ravel(),
            slopes=table.slopes.ravel(),
        )

    @cold_kernel
    def at(self, age: float) -> tuple[float, float]:
        """H and the hazard."""
        if age <= self.low:
            return 0.0, self.at_birth if age == self.low else 0.0
        if age >= self.high:
            return np.inf, np.inf
        stretch = age - self.low
        y = np.log(stretch)
        if self.high < np.inf:
            y -= np.log(self.high - age)
            stretch *= (self.high - age) / (self.high - self.low)
        level, slope = self._level(count_at_most(self.edges, 1, self.size - 1, y), y)
        cumulative = np.exp(level)
        return cumulative, cumulative * slope / stretch

    @kernel
    def age_at(self, cumulative: float) -> float:
        """The age at which H reaches a finite value."""
        y = self._solve(np.log(cumulative))
        if self.high == np.inf:
            return float(self.low + np.exp(y))
        return float(self.low + (self.high - self.low) / (1.0 + np.exp(-y)))

    @cold_kernel
    def _level(self, cell: int, y: float) -> tuple[float, float]:
        """log H and its slope, which go on in a straight line past the table's ends."""
        left, right = self.edges[cell], self.edges[cell + 1]
        inside = min(max(y, left), right)
        position = 2.0 * (inside - left) / (right - left) - 1.0
        slope = max(series_at(self.slopes, cell, position), 0.0)
        return series_at(self.series, cell, position) + slope * (y - inside), slope

    @kernel
    def _solve(self, level: float) -> float:
        """Newton's method, which bisects the cell wherever it would leave it."""
        cell = count_at_most(self.levels, 1, self.size - 1, level)
        left, right = self.edges[cell], self.edges[cell + 1]
        share = (level - self.levels[cell]) / (self.levels[cell + 1] - self.levels[cell])
        if not 0.0 <= share <= 1.0:
            y = right if share > 1.0 else left
            found, slope = self._level(cell, y)
            return float(y + (level - found) / np.float64(slope))
        y = left + share * (right - left)
        for _ in range(60):
            found, slope = self._level(cell, y)
            if abs(found - level) <= _TOLERANCE * (1.0 + abs(level)):
                break
            left, right = (y, right) if found < level else (left, y)
            y += (level - found) / np.float64(slope)
            y = y if left < y < right else 0.5 * (left + right)
        return float(y)
