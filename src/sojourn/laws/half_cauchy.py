"""The one-sided Cauchy law."""

import math

import numpy as np

from sojourn import checks
from sojourn.draws.basic import gamma_draw
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate
from sojourn.laws.base import HIGHER
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel


class HalfCauchy(Law):
    """The half-Cauchy distribution, with density 2 / (π scale (1 + (t / scale)²))."""

    scale: float
    moment_limit = 1.0
    _verdict = HIGHER

    def __init__(self, *, scale: float = 1.0) -> None:
        super().__init__(scale=checks.real("HalfCauchy's scale", scale, above=0))

    def log_sf(self, t: Floats) -> Floats:
        early = np.log1p(-2 / math.pi * np.arctan2(t, self.scale))
        return np.where(t < self.scale, early, np.log(2 / math.pi * np.arctan2(self.scale, t)))

    def _hazard(self, t: Floats) -> Floats:
        length = np.hypot(t, self.scale)
        return self.scale / length / np.arctan2(self.scale, t) / length

    def _log_moment(self, order: float) -> float:
        return order * math.log(self.scale) - math.log(math.cos(math.pi * order / 2))

    def gap_variate(self, bias: float) -> Variate:
        return _HalfCauchyGap(bias=bias, scale=self.scale)


class _HalfCauchyGap(Variate):
    """The square of the gap is a ratio of gamma variates."""

    bias: float
    scale: float

    @kernel
    def draw(self, rng: Stream) -> float:
        above = gamma_draw(rng, 0.5 * (1.0 + self.bias))
        return float(self.scale * np.sqrt(above / gamma_draw(rng, 0.5 * (1.0 - self.bias))))
