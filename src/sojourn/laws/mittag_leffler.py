"""The Mittag-Leffler law."""

import functools
import math

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyval

from sojourn import checks
from sojourn.draws.basic import Constant
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel
from sojourn.numerics.axis import Axis
from sojourn.numerics.panels import Panels
from sojourn.numerics.transform import mixture_curves, thinned

# Values of z = t**beta below and above which a series converges fast, without cancellation.
_SMALL, _LARGE = 0.5, 1e4


class MittagLeffler(Law):
    """The Mittag-Leffler distribution, with survival function E_beta(-(t / scale)**beta).

    `beta` is above 0 and at most 1, where it is exponential. The density falls as t**-(beta + 1).
    """

    beta: float
    scale: float

    def __init__(self, *, beta: float, scale: float = 1.0) -> None:
        super().__init__(
            beta=checks.real("MittagLeffler's beta", beta, above=0, at_most=1),
            scale=checks.real("MittagLeffler's scale", scale, above=0),
        )

    def log_sf(self, t: Floats) -> Floats:
        return self._curves(t / self.scale)[0]

    def _hazard(self, t: Floats) -> Floats:
        return self._curves(t / self.scale)[1] / self.scale

    def _curves(self, t: Floats) -> tuple[Floats, Floats]:
        """log Ψ and the hazard, at a scale of 1."""
        beta = self.beta
        if beta == 1:
            return -t, np.ones_like(t)
        z, log_sf, hazard = t**beta, np.empty_like(t), np.empty_like(t)
        small, large = z < _SMALL, z > _LARGE

        k = np.arange(1, 64)
        terms = scipy.special.rgamma(1 + beta * k)
        cdf = z[small] * polyval(-z[small], terms)
        pdf = t[small] ** (beta - 1) * polyval(-z[small], beta * k * terms)
        log_sf[small], hazard[small] = np.log1p(-cdf), pdf / (1 - cdf)

        k = np.arange(1, 9)
        terms = scipy.special.rgamma(1 - beta * k)
        z_sf = polyval(-1 / z[large], terms)
        log_sf[large] = np.log(z_sf / z[large])
        hazard[large] = polyval(-1 / z[large], beta * k * terms) / z_sf / t[large]

        between = ~small & ~large
        if between.any():
            log_sf[between], hazard[between] = mixture_curves(*self._quadrature, t[between])
        return log_sf, hazard

    @functools.cached_property
    def _quadrature(self) -> tuple[Floats, Floats]:
        gap = math.sin((1 - self.beta) * math.pi / 2)

        def log_density(rate: Floats) -> Floats:
            # The paper's p(λ), up to a factor, in a form that keeps its digits near the peak.
            return np.asarray(
                -np.log(rate) - 2 * np.log(np.hypot(np.sinh(self.beta / 2 * np.log(rate)), gap))
            )

        with np.errstate(over="ignore", under="ignore"):
            span = np.array([_SMALL, _LARGE]) ** (1 / self.beta)
        return thinned(*Panels(log_density, Axis(0.0, math.inf), np.ones(1)).quadrature(), span)

    @property
    def moment_limit(self) -> float:
        return self.beta if self.beta < 1 else math.inf

    def _log_moment(self, order: float) -> float:
        ratio = np.sinc(order) / np.sinc(order / self.beta) if self.beta < 1 else 1
        return math.lgamma(1 + order) + math.log(ratio) + order * math.log(self.scale)

    def rate_variate(self, bias: float) -> Variate:
        if self.beta == 1:
            return Constant(value=1 / self.scale)
        return _LampertiRate(self.beta, bias / self.beta, self.scale)

    @property
    def fixed_rate(self) -> float | None:
        return 1 / self.scale if self.beta == 1 else None


class _LampertiRate(Variate):
    """x = λ**beta has density proportional to x**-tilt / (x² + 2x cos(βπ) + 1).

    Untilted, it is a ratio of sines. With a tilt, it is drawn by rejection: above 1/2 from the
    untilted law, and below 1/2, where the denominator exceeds 1/4, from x**-tilt.
    """

    beta: float
    tilt: float
    scale: float
    lower_share: float

    def __init__(self, beta: float, tilt: float, scale: float) -> None:
        lower = 2 * np.sinc(beta) / (1 - tilt) if tilt else 0.0
        super().__init__(beta=beta, tilt=tilt, scale=scale, lower_share=lower / (1 + lower))

    @kernel
    def draw(self, rng: Stream) -> float:
        angle = np.pi * self.beta
        while True:
            u = rng.random()
            if rng.random() < self.lower_share:
                x = 0.5 * u ** (1.0 / (1.0 - self.tilt))
                if 4.0 * rng.random() * (x * x + 2.0 * x * np.cos(angle) + 1.0) < 1.0:
                    break
            else:
                x = np.sin(angle * u) / np.sin(angle * (1.0 - u))
                if self.tilt == 0.0 or (x > 0.5 and rng.random() * (2.0 * x) ** self.tilt < 1.0):
                    break
        return float(x ** (1.0 / self.beta) / self.scale)
