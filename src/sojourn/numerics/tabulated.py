"""Drawing from a density that is known only through its panels."""

import numpy as np

from sojourn.draws.basic import pick
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel
from sojourn.numerics.axis import series_at
from sojourn.numerics.panels import Panels


class Tabulated(Variate):
    """x**power times the panels' density: a cell by its mass, then a point by rejection."""

    low: float
    high: float
    size: int
    cumulative: Floats
    left: Floats
    right: Floats
    series: Floats
    decays: Floats

    @np.errstate(all="ignore")
    def __init__(self, panels: Panels, power: float) -> None:
        series, masses = panels.series(power), panels.log_masses(power)
        super().__init__(
            low=panels.axis.low,
            high=panels.axis.high,
            size=len(series),
            cumulative=np.cumsum(np.exp(masses - masses.max())),
            left=panels.left.copy(),
            right=panels.right.copy(),
            # No Chebyshev polynomial exceeds 1, so neither does a series scaled this way.
            series=(series / np.abs(series).sum(axis=1, keepdims=True)).ravel(),
            decays=panels.decays(power),
        )

    @kernel
    def draw(self, rng: Stream) -> float:
        cell = pick(self.cumulative, self.size + 2, rng) - 1
        if cell < 0:
            y = self.left[0] + np.log(rng.random()) / self.decays[0]
        elif cell == self.size:
            y = self.right[cell - 1] - np.log(rng.random()) / self.decays[1]
        else:
            share = rng.random()
            while rng.random() > series_at(self.series, cell, 2.0 * share - 1.0):
                share = rng.random()
            y = self.left[cell] + share * (self.right[cell] - self.left[cell])
        if self.high == np.inf:
            return float(self.low + np.exp(y))
        distance = (self.high - self.low) / (1.0 + np.exp(abs(y)))
        return float(self.low + distance if y < 0.0 else self.high - distance)
