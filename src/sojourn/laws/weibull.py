"""The Weibull law, whose rates follow a one-sided stable law."""

import math

import numpy as np
import scipy

from sojourn import checks
from sojourn.draws.basic import Constant, gamma_draw
from sojourn.draws.blocks import exp_block, normal_log, sin_pi
from sojourn.draws.stream import Stream, uniform_at
from sojourn.draws.variate import Variate
from sojourn.laws.moments import ShapeAndScale, mean_and_cv
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel


def _log_moment_ratio(shape: float) -> float:
    """log(E[τ²] / E[τ]²)."""
    if shape < 100:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
    # The two terms nearly cancel, so their difference is summed as a series.
    k = np.arange(2, 14)
    return float(np.sum(scipy.special.zeta(k) * (2.0**k - 2) / k * (-1 / shape) ** k))


class Weibull(ShapeAndScale):
    """The Weibull distribution, with survival function exp(-(t / scale)**shape).

    Give `shape` and `scale` (by default 1), or `mean` and `sd`.
    """

    def __init__(
        self,
        *,
        shape: float | None = None,
        scale: float | None = None,
        mean: float | None = None,
        sd: float | None = None,
    ) -> None:
        if given := mean_and_cv("Weibull", mean, sd, shape=shape, scale=scale):
            wanted = math.log1p(given[1] ** 2)
            shape = 1.0
            if given[1] != 1:
                shape = scipy.optimize.brentq(
                    lambda k: _log_moment_ratio(k) - wanted, 0.01, 1e7, xtol=1e-300, maxiter=500
                )
            scale = given[0] / math.gamma(1 + 1 / shape)
        super().__init__(
            shape=checks.real("Weibull's shape", shape, above=0),
            scale=checks.real("Weibull's scale", 1 if scale is None else scale, above=0),
        )

    def var(self) -> float:
        return self._moment(2) * -math.expm1(-_log_moment_ratio(self.shape))

    def log_sf(self, t: Floats) -> Floats:
        return -((t / self.scale) ** self.shape)

    def _hazard(self, t: Floats) -> Floats:
        return self.shape / self.scale * (t / self.scale) ** (self.shape - 1)

    def _inverse(self, log_sf: Floats) -> Floats:
        return np.asarray(self.scale * (-log_sf) ** (1 / self.shape))

    def _log_moment(self, order: float) -> float:
        return math.lgamma(1 + order / self.shape) + order * math.log(self.scale)

    def rate_variate(self, bias: float) -> Variate:
        if self.shape == 1:
            return Constant(value=1 / self.scale)
        return _StableRate(alpha=self.shape, bias=bias, log_scale=math.log(self.scale))

    def gap_variate(self, bias: float) -> Variate:
        return _PowerOfGamma(
            shape=1 + bias / self.shape, power=1 / self.shape, log_scale=math.log(self.scale)
        )


class _PowerOfGamma(Variate):
    shape: float
    power: float
    log_scale: float

    @kernel
    def fill(self, rng: Stream, out: Floats, start: int, stop: int) -> None:
        log_scale, power = self.log_scale, self.power
        if self.shape == 1.0:
            for index in range(start, stop):
                out[index] = rng.exponential()
            # A loop of its own runs in vector lanes.
            for index in range(start, stop):
                out[index] = log_scale + power * normal_log(out[index])
        else:
            for index in range(start, stop):
                out[index] = log_scale + power * np.log(gamma_draw(rng, self.shape))
        exp_block(out, start, stop)


class _StableRate(Variate):
    """Kanter's (A(πU) / G)**b, with b = (1 - α) / α. In logs, since A**b overflows.

    A bias changes the shape of G, and weights the angle by A**(-b bias). A is least at 0.
    """

    alpha: float
    bias: float
    log_scale: float

    @kernel
    def fill(self, rng: Stream, out: Floats, start: int, stop: int) -> None:
        alpha, b, log_scale = self.alpha, (1.0 - self.alpha) / self.alpha, self.log_scale
        if self.bias == 0.0:
            # Nothing is rejected, so the loop runs in vector lanes.
            angles, gammas = rng.word(), rng.word()
            for index in range(start, stop):
                log_gamma = normal_log(-normal_log(uniform_at(gammas, index)))
                log_power = _log_power(uniform_at(angles, index), alpha, b)
                out[index] = log_power - b * log_gamma - log_scale
        else:
            least = np.log(alpha) + b * np.log1p(-alpha)
            for index in range(start, stop):
                log_power = _log_power(rng.random(), alpha, b)
                while not np.log(rng.random()) < self.bias * (least - log_power):
                    log_power = _log_power(rng.random(), alpha, b)
                log_gamma = np.log(gamma_draw(rng, 1.0 + b * self.bias))
                out[index] = log_power - b * log_gamma - log_scale
        exp_block(out, start, stop)


@kernel
def _log_power(u: float, alpha: float, b: float) -> float:
    """Of A(πu)**b."""
    rising = normal_log(sin_pi(alpha * u)) + b * normal_log(sin_pi((1.0 - alpha) * u))
    return rising - normal_log(sin_pi(u)) / alpha
