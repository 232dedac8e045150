"""The kernels that can be fitted, each as a sum of exponentials, up to a factor.

Wherever a method gives rows, the first is the value and the rest are its slopes by each coordinate.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy

from sojourn.laws.exponential import Exponential, ExponentialMixture
from sojourn.laws.law import Law
from sojourn.laws.omori import omori_area
from sojourn.models.hawkes.etas import omori_kernel
from sojourn.native.arrays import Floats

# The relative error of a power law's sum, at any lag that the data have.
TOLERANCE = 1e-10
_LEAST_P, _MOST_P = 0.05, 20.0
_SLOW = 1e-5


class Lags(NamedTuple):
    shortest: float
    longest: float


class Expansion(NamedTuple):
    """Σ (plain + lagged × t) exp(-rate × t)."""

    rates: Floats
    plain: Floats
    lagged: Floats | None = None


class Kernel(ABC):
    size: int

    @abstractmethod
    def start(self, scale: float) -> Floats:
        """A point at which it acts over about this time."""

    @abstractmethod
    def bounds(self, lags: Lags) -> Floats:
        """The lower ones and the upper ones."""

    @abstractmethod
    def expansion(self, point: Floats, lags: Lags) -> Expansion: ...

    @abstractmethod
    def areas(self, point: Floats, t: Floats) -> Floats:
        """From 0 to each t."""

    @abstractmethod
    def law(self, point: Floats, horizon: float | None) -> tuple[Law, float]:
        """And the whole area."""

    @abstractmethod
    def named(self, point: Floats) -> dict[str, float]: ...


class Exponentials(Kernel):
    """A point has the log rates, and the log of each later weight over the first."""

    def __init__(self, count: int) -> None:
        self.count, self.size = count, 2 * count - 1

    def _parts(self, point: Floats) -> tuple[Floats, Floats]:
        return np.exp(point[: self.count]), scipy.special.softmax([0, *point[self.count :]])

    def start(self, scale: float) -> Floats:
        spread = 2.5 * (np.arange(self.count) - (self.count - 1) / 2)
        return np.append(-math.log(scale) - spread, np.zeros(self.count - 1))

    def bounds(self, lags: Lags) -> Floats:
        rates = [-math.log(lags.longest) - 5, -math.log(lags.shortest) + 3]
        return np.array([rates] * self.count + [[-20, 20]] * (self.count - 1)).T

    def _with_slopes(self, weights: Floats, each: Floats, by_rate: Floats) -> Floats:
        """From each component's value, and its slope by its own log rate."""
        total = weights @ each
        by_weight = weights[:, None] * (each - total)
        return np.vstack([total, weights[:, None] * by_rate, by_weight[1:]])

    def expansion(self, point: Floats, lags: Lags) -> Expansion:
        rates, weights = self._parts(point)
        heights = np.diag(rates)
        plain = self._with_slopes(weights, heights, heights)
        return Expansion(rates, plain, self._with_slopes(weights, 0 * heights, -(heights**2)))

    def areas(self, point: Floats, t: Floats) -> Floats:
        rates, weights = self._parts(point)
        x = np.minimum(np.outer(rates, t), 300)
        return self._with_slopes(weights, -np.expm1(-x), x * np.exp(-x))

    def law(self, point: Floats, horizon: float | None) -> tuple[Law, float]:
        rates, weights = self._parts(point)
        if self.count == 1:
            return Exponential(rate=rates[0]), 1.0
        return ExponentialMixture(weights=weights, rates=rates), 1.0

    def named(self, point: Floats) -> dict[str, float]:
        rates, weights = self._parts(point)
        if self.count == 1:
            return {"rate": rates[0]}
        lists = {"weights": weights[np.argsort(-rates)], "rates": -np.sort(-rates)}
        return {f"{name}[{k}]": x for name, values in lists.items() for k, x in enumerate(values)}


class Power(Kernel):
    """(1 + t / c)**-p, where a point has log c and log p.

    It is the mean of exp(-x t / c) over x with a gamma law of shape p. The trapezoid rule in log x
    with the step h errs by a share of about 2 |Γ(p + 2πi / h)| / Γ(p), at every t.
    """

    size = 2

    def start(self, scale: float) -> Floats:
        return np.log([scale, 1.5])

    def bounds(self, lags: Lags) -> Floats:
        return np.log([[lags.shortest * 1e-3, _LEAST_P], [lags.longest * 10, _MOST_P]])

    def expansion(self, point: Floats, lags: Lags) -> Expansion:
        (c, p), step = np.exp(point), 0.5
        log_gamma, least = math.lgamma(p), math.log(TOLERANCE / 4)
        while scipy.special.loggamma(p + 2j * math.pi / step).real - log_gamma > least:
            step *= 0.95
        lowest, highest = _SLOW * c / (c + lags.longest), (30 + 3 * p) * c / (c + lags.shortest)
        logs = np.arange(math.log(lowest), math.log(highest) + step, step)
        # The slower ones, all as one at their mean.
        share = 1 / math.expm1(p * step)
        x = np.append(np.exp(logs), lowest / math.expm1((p + 1) * step) / share)
        heights = step * np.exp(p * np.append(logs, logs[0]) - x - log_gamma)
        heights[-1] *= share
        logs = np.append(logs, logs[0] - step * (1 + share))
        slopes = [np.ones(len(x)), p - x, p * (logs - scipy.special.digamma(p))]
        return Expansion(x / c, heights * np.array(slopes))

    def areas(self, point: Floats, t: Floats) -> Floats:
        c, p = np.exp(point)
        length, area = np.log1p(t / c), omori_area(p, c, t)
        x, is_small = (1 - p) * length, np.abs((1 - p) * length) < 1e-3
        # The slope of (exp(x) - 1) / x.
        slope = np.where(is_small, 1 / 2 + x / 3 + x * x / 8, 0.0)
        np.divide(np.exp(x) * x - np.expm1(x), x * x, out=slope, where=~is_small)
        return np.array([area, area - t * np.exp(-p * length), -p * c * length**2 * slope])

    def law(self, point: Floats, horizon: float | None) -> tuple[Law, float]:
        c, p = np.exp(point).tolist()
        return omori_kernel(p, c, horizon)

    def named(self, point: Floats) -> dict[str, float]:
        return dict(zip("cp", np.exp(point), strict=True))
