"""The Pareto law."""

import math

import numpy as np

from sojourn import checks
from sojourn.draws.basic import PowerDensity
from sojourn.draws.variate import Variate
from sojourn.laws.base import RISING
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.numerics.axis import Axis


class Pareto(Law):
    """The Pareto distribution, with survival function (minimum / t)**alpha from `minimum` on."""

    alpha: float
    minimum: float
    _verdict = RISING
    _finite_mean_hint = "alpha > 1"

    def __init__(self, *, alpha: float, minimum: float) -> None:
        super().__init__(
            alpha=checks.real("Pareto's alpha", alpha, above=0),
            minimum=checks.real("Pareto's minimum", minimum, above=0),
        )

    def var(self) -> float:
        return self._moment(2) / (self.alpha - 1) ** 2 if self.alpha > 2 else math.inf

    def log_sf(self, t: Floats) -> Floats:
        excess = np.maximum(t - self.minimum, 0) / self.minimum
        growth = np.where(excess < np.inf, np.log1p(excess), np.log(t) - math.log(self.minimum))
        return -self.alpha * growth

    def _hazard(self, t: Floats) -> Floats:
        return np.where(t < self.minimum, 0.0, self.alpha / t)

    @property
    def moment_limit(self) -> float:
        return self.alpha

    def _log_moment(self, order: float) -> float:
        return order * math.log(self.minimum) + math.log(self.alpha / (self.alpha - order))

    def gap_variate(self, bias: float) -> Variate:
        return PowerDensity(bias - self.alpha, self.minimum, math.inf)

    @property
    def support(self) -> Axis:
        return Axis(self.minimum, math.inf)
