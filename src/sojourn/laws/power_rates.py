"""Power laws that come from uniform rates, or from rates with a power density on (0, 1)."""

import math

import numpy as np
import scipy

from sojourn import checks
from sojourn.draws.basic import PowerDensity
from sojourn.draws.variate import Variate
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats


def _log_transform(exponent: float, t: Floats) -> Floats:
    """log E[exp(-λt)] for λ with density exponent * λ**(exponent - 1) on (0, 1)."""
    result = np.empty_like(t)
    early, late = t < 1, t >= max(exponent, 1)
    powers = np.arange(22.0)
    series = exponent / (exponent + powers) / scipy.special.factorial(powers)
    series[0] = 0
    result[early] = np.log1p(np.polynomial.polynomial.polyval(-t[early], series))
    # The incomplete gamma function underflows before t reaches a large exponent.
    middle = t[~early & ~late]
    result[~early & ~late] = np.log(scipy.special.hyp1f1(1, exponent + 1, middle)) - middle
    rest = np.log1p(-scipy.special.gammaincc(exponent, t[late]))
    result[late] = math.lgamma(exponent + 1) - exponent * np.log(t[late]) + rest
    return result


def _mean_rate(exponent: float, t: Floats) -> Floats:
    """The mean of those rates among the waits that have lasted t."""
    ratio = np.exp(_log_transform(exponent + 1, t) - _log_transform(exponent, t))
    return exponent / (exponent + 1) * ratio


class PowerRates(Law):
    """A mixture of exponentials whose rates λ have the density (alpha + 1) λ**alpha on (0, 1).

    `alpha` is above -1. The density of the waiting time falls as t**-(alpha + 2).
    """

    alpha: float
    _finite_mean_hint = "alpha > 0"

    def __init__(self, *, alpha: float) -> None:
        super().__init__(alpha=checks.real("PowerRates' alpha", alpha, above=-1))

    def log_sf(self, t: Floats) -> Floats:
        return _log_transform(self.alpha + 1, t)

    def _hazard(self, t: Floats) -> Floats:
        return _mean_rate(self.alpha + 1, t)

    @property
    def moment_limit(self) -> float:
        return self.alpha + 1

    def _log_moment(self, order: float) -> float:
        return math.lgamma(1 + order) + math.log((self.alpha + 1) / (self.alpha + 1 - order))

    def rate_variate(self, bias: float) -> Variate:
        return PowerDensity(self.alpha + 1 - bias, 0.0, 1.0)

    def _residual(self) -> Law:
        return PowerRates(alpha=self.alpha - 1)


class UniformRates(Law):
    """A mixture of exponentials whose rates are uniform between `low` and `high`.

    Its survival function is (exp(-low t) - exp(-high t)) / ((high - low) t).
    """

    low: float
    high: float
    _finite_mean_hint = "low > 0"

    def __init__(self, *, low: float, high: float) -> None:
        low = checks.real("UniformRates' low", low, at_least=0)
        super().__init__(low=low, high=checks.real("UniformRates' high", high, above=low))

    def log_sf(self, t: Floats) -> Floats:
        return _log_transform(1.0, (self.high - self.low) * t) - self.low * t

    def _hazard(self, t: Floats) -> Floats:
        width = self.high - self.low
        return self.low + np.where(width * t < 1e3, width * _mean_rate(1.0, width * t), 1 / t)

    @property
    def moment_limit(self) -> float:
        return math.inf if self.low else 1.0

    def _log_moment(self, order: float) -> float:
        return math.lgamma(1 + order) + log_uniform_moment(-order, self.low, self.high)

    def rate_variate(self, bias: float) -> Variate:
        return PowerDensity(1 - bias, self.low, self.high)


def log_uniform_moment(power: float, low: float, high: float) -> float:
    """log E[x**power] for x uniform between `low` and `high`."""
    exponent = power + 1
    span = math.log1p((high - low) / low) if low else math.inf
    integral = -math.expm1(-abs(exponent) * span) / abs(exponent) if exponent else span
    anchor = high if exponent > 0 else low
    return exponent * math.log(anchor) + math.log(integral) - math.log(high - low)
