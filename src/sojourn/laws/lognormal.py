"""The log-normal law."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from sojourn import checks
from sojourn.draws.blocks import exp_block, normal_block
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate
from sojourn.laws.base import RISING
from sojourn.laws.law import Law
from sojourn.laws.moments import mean_and_cv
from sojourn.laws.of_traits import Adaptable, scaled_by
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel


class LogNormal(Adaptable):
    """The log-normal distribution.

    Give `mu` and `sigma`, the mean and standard deviation of the logarithm, or the `mean` and `sd`
    of the waiting time itself.
    """

    mu: float
    sigma: float
    _verdict = RISING

    def __init__(
        self,
        *,
        mu: float | None = None,
        sigma: float | None = None,
        mean: float | None = None,
        sd: float | None = None,
    ) -> None:
        if given := mean_and_cv("LogNormal", mean, sd, mu=mu, sigma=sigma):
            variance = math.log1p(given[1] ** 2)
            mu, sigma = math.log(given[0]) - variance / 2, math.sqrt(variance)
        super().__init__(
            mu=checks.real("LogNormal's mu", mu),
            sigma=checks.real("LogNormal's sigma", sigma, above=0),
        )

    @classmethod
    def by_traits(cls, given: Mapping[str, Any]) -> tuple[Law, str, str]:
        return scaled_by(cls, given, "mu", "exp({})", unit=0)

    def var(self) -> float:
        return self._moment(2) * -math.expm1(-self.sigma * self.sigma)

    def _score(self, t: Floats) -> Floats:
        return (np.log(t) - self.mu) / self.sigma

    @property
    def _is_far_from_brief(self) -> bool:
        return self.sigma <= 4

    def log_sf(self, t: Floats) -> Floats:
        return np.asarray(scipy.special.log_ndtr(-self._score(t)))

    def _hazard(self, t: Floats) -> Floats:
        mills = math.sqrt(math.pi / 2) * scipy.special.erfcx(self._score(t) / math.sqrt(2))
        return np.where(t > 0, 1 / mills / self.sigma / t, 0.0)

    def _inverse(self, log_sf: Floats) -> Floats:
        return np.asarray(np.exp(self.mu - self.sigma * scipy.special.ndtri_exp(log_sf)))

    def _log_moment(self, order: float) -> float:
        return order * self.mu + order * self.sigma * order * self.sigma / 2

    def gap_variate(self, bias: float) -> Variate:
        return _LogNormalGap(mu=self.mu + bias * self.sigma * self.sigma, sigma=self.sigma)


class _LogNormalGap(Variate):
    mu: float
    sigma: float

    @kernel
    def fill(self, rng: Stream, out: Floats, start: int, stop: int) -> None:
        normal_block(rng, out, start, stop, self.mu, self.sigma)
        exp_block(out, start, stop)
