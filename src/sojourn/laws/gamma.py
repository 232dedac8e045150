"""The gamma law."""

import math

import numpy as np
import scipy

from sojourn import checks
from sojourn.draws.basic import Constant, ScaledGamma, gamma_draw
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate
from sojourn.laws.moments import ShapeAndScale, mean_and_cv
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel

# Past this log survival, the continued fraction converges in a few steps.
_FAR = -200.0


class Gamma(ShapeAndScale):
    """The gamma distribution, or for a whole `shape` the Erlang distribution.

    Its density is proportional to t**(shape - 1) exp(-t / scale). Give `shape` and `scale` (by
    default 1), or `mean` and `sd`.
    """

    def __init__(
        self,
        *,
        shape: float | None = None,
        scale: float | None = None,
        mean: float | None = None,
        sd: float | None = None,
    ) -> None:
        if given := mean_and_cv("Gamma", mean, sd, shape=shape, scale=scale):
            shape, scale = given[1] ** -2, given[0] * given[1] ** 2
        super().__init__(
            shape=checks.real("Gamma's shape", shape, above=0),
            scale=checks.real("Gamma's scale", 1 if scale is None else scale, above=0),
        )

    def mean(self) -> float:
        return self.shape * self.scale

    def var(self) -> float:
        return self.shape * self.scale * self.scale

    def log_pdf(self, t: Floats) -> Floats:
        x = t / self.scale
        unscaled = scipy.special.xlogy(self.shape - 1, x) - x - math.lgamma(self.shape)
        return np.where(x < np.inf, unscaled - math.log(self.scale), -np.inf)

    def log_sf(self, t: Floats) -> Floats:
        cdf = scipy.special.gammainc(self.shape, t / self.scale)
        log_sf = np.log1p(-cdf)
        late = cdf > 0.5
        log_sf[late] = np.log(scipy.special.gammaincc(self.shape, t[late] / self.scale))
        far = log_sf < _FAR
        log_sf[far] = self.log_pdf(t[far]) - np.log(self._far_hazard(t[far]))
        return np.asarray(log_sf)

    def _hazard(self, t: Floats) -> Floats:
        log_sf = self.log_sf(t)
        hazard = np.exp(self.log_pdf(t) - log_sf)
        hazard[log_sf < _FAR] = self._far_hazard(t[log_sf < _FAR])
        return hazard

    def _far_hazard(self, t: Floats) -> Floats:
        """Legendre's continued fraction for the incomplete gamma function."""
        x = np.minimum(t / self.scale, 1e300)
        rest = np.zeros_like(x)
        for k in range(30, 0, -1):
            rest = k * (k - self.shape) / (x + 2 * k + 1 - self.shape - rest)
        return np.asarray((x + 1 - self.shape - rest) / x / self.scale)

    def _inverse(self, log_sf: Floats) -> Floats:
        early = scipy.special.gammaincinv(self.shape, -np.expm1(log_sf))
        late = scipy.special.gammainccinv(self.shape, np.exp(log_sf))
        return np.asarray(self.scale * np.where(log_sf > -1, early, late))

    def _log_moment(self, order: float) -> float:
        ratio = math.lgamma(self.shape + order) - math.lgamma(self.shape)
        return ratio + order * math.log(self.scale)

    def rate_variate(self, bias: float) -> Variate:
        if self.shape == 1:
            return Constant(value=1 / self.scale)
        return _GammaRate(first=self.shape + bias, second=1 - self.shape, floor=1 / self.scale)

    def gap_variate(self, bias: float) -> Variate:
        return ScaledGamma(shape=self.shape + bias, scale=self.scale)


class _GammaRate(Variate):
    """floor / B(first, second), with the beta variate as a ratio of gamma variates."""

    first: float
    second: float
    floor: float

    @kernel
    def draw(self, rng: Stream) -> float:
        return self.floor * (1.0 + gamma_draw(rng, self.second) / gamma_draw(rng, self.first))
