"""Each law's hazard as a function of age, compiled: for the samplers that work with ages."""

import numpy as np

from sojourn.laws.law import Law
from sojourn.laws.power_law import PowerLaw
from sojourn.native.arrays import Floats
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct
from sojourn.numerics.axis import series_at
from sojourn.numerics.hazard_table import tabulate_hazard


class Hazard(Struct):
    """alpha / (offset + age) + cutoff, as for the paper's power law, or else a table."""

    alpha: float
    offset: float
    cutoff: float
    cells: int
    low: float
    high: float
    at_birth: float
    edges: Floats
    series: Floats
    slopes: Floats

    def __init__(self, law: Law) -> None:
        if isinstance(law, PowerLaw):
            super().__init__(alpha=law.alpha, offset=1 / law.kappa, cutoff=law.cutoff)
        elif law._fixed_rate or law._keep_probability:
            # A correlated clock runs at its hidden rate, and never asks for its hazard.
            super().__init__(offset=1.0, cutoff=law._fixed_rate or 0.0)
        else:
            table = tabulate_hazard(law._log_sf, law._support, law._breaks)
            super().__init__(
                cells=len(table.series),
                low=law._support.low,
                high=law._support.high,
                at_birth=law.hazard(law._support.low),
                edges=table.edges,
                series=table.series.ravel(),
                slopes=table.slopes.ravel(),
            )

    @kernel
    def rate(self, age: float) -> float:
        if self.cells:
            return self._look_up(age)[1]
        return self.alpha / (self.offset + age) + self.cutoff

    @kernel
    def accrued(self, age: float, wait: float) -> float:
        """The hazard summed from `age` to `age + wait`: -log(Ψ(age + wait) / Ψ(age))."""
        if self.cells:
            later = self._look_up(age + wait)[0]
            return later if later == np.inf else max(later - self._look_up(age)[0], 0.0)
        return float(self.alpha * np.log1p(wait / (self.offset + age)) + self.cutoff * wait)

    @cold_kernel
    def _look_up(self, age: float) -> tuple[float, float]:
        """The cumulative hazard and the hazard."""
        if age <= self.low:
            return 0.0, self.at_birth if age == self.low else 0.0
        if age >= self.high:
            return np.inf, np.inf
        stretch = age - self.low
        y = np.log(stretch)
        if self.high < np.inf:
            y -= np.log(self.high - age)
            stretch *= (self.high - age) / (self.high - self.low)
        cell, last = 0, self.cells - 1
        while cell < last:
            middle = (cell + last + 1) // 2
            cell, last = (middle, last) if self.edges[middle] <= y else (cell, middle - 1)
        left, right = self.edges[cell], self.edges[cell + 1]
        inside = min(max(y, left), right)
        position = 2.0 * (inside - left) / (right - left) - 1.0
        slope = max(series_at(self.slopes, cell, position), 0.0)
        cumulative = np.exp(series_at(self.series, cell, position) + slope * (y - inside))
        return cumulative, cumulative * slope / stretch
