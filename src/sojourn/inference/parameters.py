"""A fitted parameter with its uncertainty, from the curvature of the likelihood."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from sojourn.native.arrays import Floats

# With less curvature than this the data say nothing: the standard error would be 30 e-folds.
_FLAT = 1e-3


class Scale(NamedTuple):
    """A coordinate on which a parameter may take any value, and its estimate is nearly normal."""

    to_axis: Callable[[float], float]
    from_axis: Callable[[float], float]


FREE = Scale(float, float)
POSITIVE = Scale(math.log, np.exp)
SHARE = Scale(scipy.special.logit, scipy.special.expit)


class Parameter(NamedTuple):
    value: float
    error: float
    # None at an edge of the support. Otherwise `spread` is the standard error on this scale.
    scale: Scale | None
    spread: float

    @classmethod
    def on_scale(cls, scale: Scale, at: float, error: float) -> "Parameter":
        slope = (scale.from_axis(at + 1e-5) - scale.from_axis(at - 1e-5)) / 2e-5
        return cls(float(scale.from_axis(at)), float(error * slope), scale, float(error))

    @classmethod
    def at_edge(cls, value: float, overshoot: float) -> "Parameter":
        """An end of the support, which lies past the data by an exponential `overshoot`."""
        return cls(value, abs(overshoot), None, overshoot)

    def interval(self, level: float) -> tuple[float, float]:
        if self.scale is None:
            far = max(self.value - self.spread * math.log1p(-level), 0.0)
            return min(self.value, far), max(self.value, far)
        at, reach = (
            self.scale.to_axis(self.value),
            scipy.special.ndtri((1 + level) / 2) * self.spread,
        )
        with np.errstate(over="ignore"):
            return float(self.scale.from_axis(at - reach)), float(self.scale.from_axis(at + reach))


def covariance_from(information: Floats) -> Floats:
    """The inverse, which is NaN for a parameter that the data leave open or push to a limit."""
    covariance = np.full_like(information, np.nan)
    if np.isfinite(information).all():
        curvatures, axes = np.linalg.eigh(information)
        flat = curvatures < _FLAT
        settled = (axes[:, flat] ** 2).sum(axis=1) < 1e-4
        inverse = (axes[:, ~flat] / curvatures[~flat]) @ axes[:, ~flat].T
        covariance[np.ix_(settled, settled)] = inverse[np.ix_(settled, settled)]
    return covariance
