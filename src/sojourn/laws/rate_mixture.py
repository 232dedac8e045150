"""A law from the user's own distribution of rates."""

import functools
import math
from typing import Any

import numpy as np

from sojourn.draws.variate import Variate
from sojourn.laws.distributions import Distribution, as_distribution
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.numerics.panels import Panels
from sojourn.numerics.tabulated import Tabulated
from sojourn.numerics.transform import mixture_curves


class RateMixture(Law):
    """A mixture of exponentials, with your own distribution of rates.

    `rates` is a continuous SciPy distribution, or a density function on `support` (by default from
    0 to infinity). It is tabulated as in `from_scipy`.
    """

    _parts: tuple[Distribution]
    _panels: Panels
    _finite_mean_hint = "a density of rates that vanishes at 0"

    def __init__(self, rates: Any, *, support: tuple[float, float] | None = None) -> None:
        distribution = as_distribution(rates, support)
        super().__init__(distribution)
        vars(self)["_panels"] = distribution.panels

    @functools.cached_property
    def _quadrature(self) -> tuple[Floats, Floats]:
        return self._panels.quadrature()

    def log_sf(self, t: Floats) -> Floats:
        return mixture_curves(*self._quadrature, t)[0]

    def _hazard(self, t: Floats) -> Floats:
        mean_rate = np.exp(self._panels.log_moment(1))
        return np.where(t > 0, mixture_curves(*self._quadrature, t)[1], mean_rate)

    @property
    def moment_limit(self) -> float:
        return self._panels.power_limits()[0]

    def _log_moment(self, order: float) -> float:
        return math.lgamma(1 + order) + self._panels.log_moment(-order) - self._panels.log_total

    def rate_variate(self, bias: float) -> Variate:
        return Tabulated(self._panels, -bias)
