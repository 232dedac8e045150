"""A fitted parameter, and the scale on which its interval is taken."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from sojourn.inference.uncertainty import Spread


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
    # None at an edge of the support. Otherwise `spread` is on this scale.
    scale: Scale | None
    spread: Spread

    @classmethod
    def on_scale(cls, scale: Scale, at: float, spread: Spread) -> "Parameter":
        slope = (scale.from_axis(at + 1e-5) - scale.from_axis(at - 1e-5)) / 2e-5
        return cls(float(scale.from_axis(at)), float(spread.error * slope), scale, spread)

    @classmethod
    def at_edge(cls, value: float, overshoot: float) -> "Parameter":
        """An end of the support, which lies past the data by an exponential `overshoot`."""
        return cls(value, abs(overshoot), None, Spread(overshoot))

    def interval(self, level: float) -> tuple[float, float]:
        if self.scale is None:
            far = max(self.value - self.spread.plain * math.log1p(-level), 0.0)
            return min(self.value, far), max(self.value, far)
        at, reach = self.scale.to_axis(self.value), self.spread.reach(level)
        with np.errstate(over="ignore"):
            return float(self.scale.from_axis(at - reach)), float(self.scale.from_axis(at + reach))
