"""Omori's law of aftershocks, up to a horizon."""

import math

import numpy as np
import scipy

from sojourn import checks
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate
from sojourn.laws.base import HIGHER
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel
from sojourn.numerics.axis import Axis


def omori_area(p: float, c: float | Floats, t: float | Floats) -> Floats:
    """The integral of (1 + s / c)**-p from 0 to t."""
    length = np.log1p(t / c)
    return np.asarray(c * length * scipy.special.exprel((1 - p) * length))


class Omori(Law):
    """The Omori-Utsu law of aftershocks: a density proportional to (t + c)**-p, up to `horizon`.

    The horizon allows p to be 1 or less. Without one, use `PowerLaw(alpha=p - 1, kappa=1 / c)`.
    """

    p: float
    c: float
    horizon: float
    _verdict = HIGHER

    def __init__(self, *, p: float, c: float, horizon: float) -> None:
        super().__init__(
            p=checks.real("Omori's p", p, above=0),
            c=checks.real("Omori's c", c, above=0),
            horizon=checks.real("Omori's horizon", horizon, above=0),
        )

    def _ahead(self, t: Floats) -> Floats:
        """The area from t on, over the density at t."""
        return omori_area(self.p, self.c + t, np.maximum(self.horizon - t, 0))

    def log_sf(self, t: Floats) -> Floats:
        whole = omori_area(self.p, self.c, self.horizon)
        ended = omori_area(self.p, self.c, np.minimum(t, self.horizon)) / whole
        late = np.log(self._ahead(t) / whole) - self.p * np.log1p(t / self.c)
        return np.where(ended < 0.5, np.log1p(-ended), late)

    def _hazard(self, t: Floats) -> Floats:
        return 1 / self._ahead(t)

    def gap_variate(self, bias: float) -> Variate:
        exponent, length = 1 - self.p + bias, math.log1p(self.horizon / self.c)
        reach = math.expm1(exponent * length) if exponent else length
        return _OmoriGap(exponent=exponent, reach=reach, c=self.c, horizon=self.horizon, bias=bias)

    @property
    def support(self) -> Axis:
        return Axis(0.0, self.horizon)


class _OmoriGap(Variate):
    """By inversion. A bias is put on t + c, and then moved to t by rejection."""

    exponent: float
    reach: float
    c: float
    horizon: float
    bias: float

    @kernel
    def draw(self, rng: Stream) -> float:
        while True:
            length = rng.random() * self.reach
            if self.exponent != 0.0:
                length = np.log1p(length) / self.exponent
            wait = min(self.c * np.expm1(length), self.horizon)
            share = wait / self.horizon * (self.horizon + self.c) / (wait + self.c)
            if self.bias == 0.0 or rng.random() < share**self.bias:
                return float(wait)
