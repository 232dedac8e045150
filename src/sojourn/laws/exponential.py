"""The exponential law, and finite mixtures of it."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.draws.basic import Constant, Discrete, ScaledGamma
from sojourn.draws.variate import Variate
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.laws.of_traits import Adaptable, scaled_by
from sojourn.native.arrays import Floats
from sojourn.numerics.transform import mixture_curves


class Exponential(Adaptable):
    """The waiting time of a Poisson process, with survival function exp(-rate t).

    `rate` is one over the mean.
    """

    rate: float

    def __init__(self, *, rate: float) -> None:
        super().__init__(rate=checks.real("Exponential's rate", rate, above=0))

    @classmethod
    def by_traits(cls, given: Mapping[str, Any]) -> tuple[Law, str, str]:
        return scaled_by(cls, given, "rate", "1 / {}")

    def mean(self) -> float:
        return 1 / self.rate

    def var(self) -> float:
        return self.mean() * self.mean()

    def log_sf(self, t: Floats) -> Floats:
        return -self.rate * t

    def _hazard(self, t: Floats) -> Floats:
        return np.full_like(t, self.rate)

    def _inverse(self, log_sf: Floats) -> Floats:
        return -log_sf / self.rate

    def _log_moment(self, order: float) -> float:
        return math.lgamma(1 + order) - order * math.log(self.rate)

    def rate_variate(self, bias: float) -> Variate:
        return Constant(value=self.rate)

    def gap_variate(self, bias: float) -> Variate:
        return ScaledGamma(shape=1.0 + bias, scale=1 / self.rate)

    def _residual(self) -> Law:
        return self

    @property
    def fixed_rate(self) -> float:
        return self.rate


class ExponentialMixture(Law):
    """The hyperexponential distribution, with survival function Σ weights[k] exp(-rates[k] t).

    The weights are scaled to sum to 1.
    """

    weights: tuple[float, ...]
    rates: tuple[float, ...]

    def __init__(self, *, weights: ArrayLike, rates: ArrayLike) -> None:
        shares = checks.non_negative_reals("ExponentialMixture's weights", weights)
        values = checks.non_negative_reals("ExponentialMixture's rates", rates)
        if len(shares) != len(values):
            raise SojournError(
                f"ExponentialMixture has {len(shares)} weights and {len(values)} rates. "
                "Give one weight for each rate."
            )
        if not values.all() or not shares.any():
            raise SojournError("ExponentialMixture needs every rate, and some weight, above 0.")
        # Left alone when already scaled, so that the text form reads back to an equal law.
        if abs(shares.sum() - 1) > 1e-12:
            shares /= shares.max()
            shares /= shares.sum()
        super().__init__(weights=tuple(shares.tolist()), rates=tuple(values.tolist()))

    @functools.cached_property
    def _components(self) -> tuple[Floats, Floats]:
        """The rates that have weight, in increasing order, and their log weights."""
        rates, weights = np.array(sorted(zip(self.rates, self.weights, strict=True))).T
        return rates[weights > 0], np.log(weights[weights > 0] / weights.sum())

    def log_sf(self, t: Floats) -> Floats:
        return mixture_curves(*self._components, t)[0]

    def _hazard(self, t: Floats) -> Floats:
        return mixture_curves(*self._components, t)[1]

    def _biased_log_weights(self, bias: float) -> Floats:
        rates, log_weights = self._components
        return log_weights - bias * np.log(rates)

    def _log_moment(self, order: float) -> float:
        return math.lgamma(1 + order) + float(np.logaddexp.reduce(self._biased_log_weights(order)))

    def rate_variate(self, bias: float) -> Variate:
        return Discrete(self._components[0], self._biased_log_weights(bias))

    def _residual(self) -> Law:
        biased = self._biased_log_weights(1.0)
        return ExponentialMixture(weights=np.exp(biased - biased.max()), rates=self._components[0])

    @property
    def fixed_rate(self) -> float | None:
        rates = self._components[0]
        return float(rates[0]) if rates[0] == rates[-1] else None
