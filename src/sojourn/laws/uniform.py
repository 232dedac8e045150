"""The uniform law."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.draws.basic import PowerDensity
from sojourn.draws.variate import Variate
from sojourn.laws.base import RISING, Verdict, too_regular
from sojourn.laws.law import Law
from sojourn.laws.of_traits import Adaptable
from sojourn.laws.power_rates import log_uniform_moment
from sojourn.native.arrays import Floats
from sojourn.numerics.axis import Axis
from sojourn.text_forms import require_arguments


class Uniform(Adaptable):
    """The uniform distribution between `low` and `high`."""

    low: float
    high: float

    def __init__(self, *, low: float, high: float) -> None:
        low = checks.real("Uniform's low", low, at_least=0)
        super().__init__(low=low, high=checks.real("Uniform's high", high, above=low))

    @classmethod
    def by_traits(cls, given: Mapping[str, Any]) -> tuple[Law, str, str]:
        require_arguments(cls.__name__, cls, (), dict(given))
        low, high = (
            x if isinstance(x := given[end], str) else checks.real(f"Uniform's {end}", x)
            for end in ("low", "high")
        )
        return cls(low=0, high=1), str(low), f"({high}) - ({low})"

    def mean(self) -> float:
        return self.low / 2 + self.high / 2

    def var(self) -> float:
        return (self.high - self.low) * (self.high - self.low) / 12

    def log_sf(self, t: Floats) -> Floats:
        inside, width = np.clip(t, self.low, self.high), self.high - self.low
        early = np.log1p((self.low - inside) / width)
        return np.where(inside < self.mean(), early, np.log((self.high - inside) / width))

    def log_pdf(self, t: Floats) -> Floats:
        inside = (t >= self.low) & (t <= self.high)
        return np.where(inside, -math.log(self.high - self.low), -np.inf)

    def _hazard(self, t: Floats) -> Floats:
        return np.where(t < self.low, 0.0, 1 / np.maximum(self.high - t, 0))

    def _log_moment(self, order: float) -> float:
        return log_uniform_moment(order, self.low, self.high)

    def gap_variate(self, bias: float) -> Variate:
        return PowerDensity(1 + bias, self.low, self.high)

    @property
    def _verdict(self) -> Verdict:
        return RISING if self.low else too_regular(1 / math.sqrt(3))

    @property
    def support(self) -> Axis:
        return Axis(self.low, self.high)
