"""The paper's power law, from gamma-distributed rates."""

import math

import numpy as np

from sojourn import checks
from sojourn.draws.basic import ScaledGamma
from sojourn.draws.blocks import expm1_block, exponential_block
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate
from sojourn.laws.exponential import Exponential
from sojourn.laws.law import Law
from sojourn.laws.minimum import Minimum
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel


class PowerLaw(Law):
    """The Lomax (shifted Pareto) distribution, with an optional exponential cutoff.

    Its survival function is exp(-cutoff t) / (1 + kappa t)**alpha, so the density falls as
    t**-(alpha + 1). The mean is finite if alpha > 1 or there is a cutoff.
    """

    alpha: float
    kappa: float
    cutoff: float
    _finite_mean_hint = "alpha > 1"

    def __init__(self, *, alpha: float, kappa: float = 1.0, cutoff: float = 0.0) -> None:
        super().__init__(
            alpha=checks.real("PowerLaw's alpha", alpha, above=0),
            kappa=checks.real("PowerLaw's kappa", kappa, above=0),
            cutoff=checks.real("PowerLaw's cutoff", cutoff, at_least=0),
        )

    def mean(self) -> float:
        if self.cutoff or self.alpha <= 1:
            return super().mean()
        return 1 / self.kappa / (self.alpha - 1)

    def var(self) -> float:
        if self.cutoff or self.alpha <= 2:
            return super().var()
        return self.mean() * self.mean() * self.alpha / (self.alpha - 2)

    @property
    def _is_far_from_brief(self) -> bool:
        return self.alpha >= 0.25

    def log_sf(self, t: Floats) -> Floats:
        scaled = self.kappa * t
        growth = np.where(scaled < np.inf, np.log1p(scaled), math.log(self.kappa) + np.log(t))
        return -self.alpha * growth - self.cutoff * t

    def _hazard(self, t: Floats) -> Floats:
        return self.cutoff + self.alpha / (1 / self.kappa + t)

    @property
    def moment_limit(self) -> float:
        return math.inf if self.cutoff else self.alpha

    def _log_moment(self, order: float) -> float:
        if self.cutoff:
            return super()._log_moment(order)
        ratio = math.lgamma(self.alpha - order) - math.lgamma(self.alpha)
        return math.lgamma(1 + order) + ratio - order * math.log(self.kappa)

    def rate_variate(self, bias: float) -> Variate:
        if self.cutoff and bias:
            pure = PowerLaw(alpha=self.alpha, kappa=self.kappa)
            return Minimum(pure, Exponential(rate=self.cutoff)).rate_variate(bias)
        return ScaledGamma(shape=self.alpha - bias, scale=self.kappa, shift=self.cutoff)

    def gap_variate(self, bias: float) -> Variate:
        if self.cutoff or bias:
            return super().gap_variate(bias)
        return _PowerLawGap(power=1 / self.alpha, scale=1 / self.kappa)

    def _residual(self) -> Law:
        if self.cutoff:
            return super()._residual()
        return PowerLaw(alpha=self.alpha - 1, kappa=self.kappa)


class _PowerLawGap(Variate):
    power: float
    scale: float

    @kernel
    def fill(self, rng: Stream, out: Floats, start: int, stop: int) -> None:
        exponential_block(rng, out, start, stop, self.power)
        expm1_block(out, start, stop, self.scale)
