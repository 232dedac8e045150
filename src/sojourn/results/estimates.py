"""Confidence intervals for what an ensemble measures."""

import math
from typing import Any, NamedTuple

import scipy

from sojourn.native.arrays import Floats

_Z = 1.959963984540054


class Estimate(NamedTuple):
    """A value with its 95% confidence interval, which is NaN if there is too little to go on."""

    value: float
    low: float
    high: float


def margin_of_mean(variance: Any, n: Any) -> Any:
    """Half the width of Student's 95% interval: an approximation that is good for many values."""
    return scipy.special.stdtrit(n - 1, 0.975) * (variance / n) ** 0.5


def mean_estimate(values: Floats) -> Estimate:
    mean, n = float(values.mean()), len(values)
    if n < 2:
        return Estimate(mean, math.nan, math.nan)
    margin = float(margin_of_mean(values.var(ddof=1), n))
    return Estimate(mean, mean - margin, mean + margin)


def chance_estimate(hits: int, trials: int) -> Estimate:
    """A probability, with Wilson's interval, which also holds near 0 and 1."""
    centre = (hits + _Z**2 / 2) / (trials + _Z**2)
    margin = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4) / (trials + _Z**2)
    return Estimate(hits / trials, max(centre - margin, 0.0), min(centre + margin, 1.0))
