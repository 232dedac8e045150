"""Estimates from simulations, and their confidence intervals."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn import checks
from sojourn.native.arrays import Floats

_Z = 1.959963984540054


class ConfidenceInterval(NamedTuple):
    """A value with its 95% confidence interval, which is NaN if there is too little to go on."""

    value: float
    low: float
    high: float


class Estimate(float):
    """A number that was estimated by simulation, with its error. It can be used as a float."""

    error: float
    """The standard error."""

    def __new__(
        cls, value: float, error: float, samples: float, is_positive: bool = False
    ) -> "Estimate":
        made = super().__new__(cls, value)
        made.error, made._samples, made._is_positive = float(error), samples, is_positive
        return made

    _samples: float
    _is_positive: bool

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate, (self.value, self.error, self._samples, self._is_positive)

    @property
    def value(self) -> float:
        """The estimate, as a plain float."""
        return float(self)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval, by Student's t. For a chance or a rate, it is on a log scale."""
        low, high = _interval(self.value, self.error, self._samples, self._is_positive, level)
        return float(low), float(high)

    def __repr__(self) -> str:
        if not self.value:
            return f"0 ± {self.error:.2g}"
        digits = 3
        if 0 < self.error < math.inf:
            digits = 2 + math.floor(math.log10(abs(self))) - math.floor(math.log10(self.error))
        parts = f"{self.value:#.{min(max(digits, 1), 9)}g}", f"{self.error:#.2g}"
        return " ± ".join(part.removesuffix(".").replace(".e", "e") for part in parts)

    __str__ = __repr__


class Estimates(NamedTuple):
    """As `Estimate`, with an array for all the points of a grid."""

    value: Any
    error: Any
    samples: Any
    is_positive: bool

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        return _interval(*self, level)


def _interval(
    value: Any, error: Any, samples: Any, is_positive: bool, level: float
) -> tuple[Any, Any]:
    level = checks.real("level", level, above=0, below=1)
    margin = scipy.special.stdtrit(samples - 1, (1 + level) / 2) * error
    if not is_positive:
        return value - margin, value + margin
    is_zero = value == 0
    factor = np.exp(margin * (value != 0) / (value + is_zero))
    return value / factor, value * factor + margin * is_zero


def jackknife(figure: Callable[[Floats], Any], rows: Floats) -> tuple[Any, Any]:
    """A function of the mean of independent rows, and its standard error."""
    n, total = len(rows), rows.sum(axis=0)
    without_each = np.array([figure((total - row) / (n - 1)) for row in rows])
    return figure(total / n), np.sqrt((n - 1) * without_each.var(axis=0))


def margin_of_mean(variance: Any, n: Any) -> Any:
    """Half the width of Student's 95% interval: an approximation that is good for many values."""
    return scipy.special.stdtrit(n - 1, 0.975) * (variance / n) ** 0.5


def mean_estimate(values: Floats) -> ConfidenceInterval:
    mean, n = float(values.mean()), len(values)
    if n < 2:
        return ConfidenceInterval(mean, math.nan, math.nan)
    margin = float(margin_of_mean(values.var(ddof=1), n))
    return ConfidenceInterval(mean, mean - margin, mean + margin)


def chance_estimate(hits: int, trials: int) -> ConfidenceInterval:
    """A probability, with Wilson's interval, which also holds near 0 and 1."""
    centre = (hits + _Z**2 / 2) / (trials + _Z**2)
    margin = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4) / (trials + _Z**2)
    return ConfidenceInterval(hits / trials, max(centre - margin, 0.0), min(centre + margin, 1.0))
