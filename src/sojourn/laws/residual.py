"""The paper's waiting-time law, for the families that are not closed under it."""

import math

import numpy as np

from sojourn.draws.basic import PartOfGap
from sojourn.draws.variate import Variate
from sojourn.laws.law import Law
from sojourn.laws.monotone import HIGHER, Verdict
from sojourn.native.arrays import Floats
from sojourn.numerics.axis import Axis

# Log survivals below which the panels end, and below which differences of logs lose digits.
_PAST_PANELS, _PAST_DIFFERENCES = -500.0, -1e5
_STEP = 0.25
_OFFSETS = np.exp(np.arange(-37, 40, _STEP))


class Residual(Law):
    """Density Ψ(t) / mean. Made by `law.residual()`."""

    _parts: tuple[Law]

    def __init__(self, law: Law) -> None:
        super().__init__(law)

    @property
    def _base(self) -> Law:
        return self._parts[0]

    def _log_pdf(self, t: Floats) -> Floats:
        return self._base._log_sf(t) - self._base._log_moment(1)

    def _log_sf(self, t: Floats) -> Floats:
        base, low = self._base, self._base._support.low
        mean = base.mean()
        log_sf = np.log1p(-np.minimum(t, low) / mean)
        if low < base._support.high:
            log_sf += base._survival_panels.log_share_above(t)
        far = self._is_far(t)
        log_sf[far] = self._log_pdf(t[far]) - np.log(self._far_hazard(t[far]))
        return np.where(t < base._support.high, log_sf, -np.inf)

    def _hazard(self, t: Floats) -> Floats:
        hazard = np.exp(self._log_pdf(t) - self._log_sf(t))
        far = self._is_far(t)
        hazard[far] = self._far_hazard(t[far])
        return np.where(t < self._support.high, hazard, np.inf)

    def _is_far(self, t: Floats) -> np.ndarray:
        return (self._base._log_sf(t) < _PAST_PANELS) & (not self._support.bounded)

    def _far_hazard(self, t: Floats) -> Floats:
        """1 / ∫ Ψ(t + u) / Ψ(t) du, by the trapezoid rule in log u."""
        if not t.size:
            return t
        base = self._base
        log_sf, own = base._log_sf(t), base._hazard(t)
        # Farthest out, the hazard changes so slowly that one point of it will do.
        hazard = base._hazard(np.minimum(t + 1 / own, np.finfo(float).max))
        near = log_sf > _PAST_DIFFERENCES
        later = np.minimum(t[near, None] + _OFFSETS / own[near, None], np.finfo(float).max)
        ratios = np.exp(base._log_sf(later.ravel()).reshape(later.shape) - log_sf[near, None])
        hazard[near] = own[near] / (ratios @ _OFFSETS * _STEP)
        return hazard

    @property
    def _moment_limit(self) -> float:
        return self._base._moment_limit - 1

    def _log_moment(self, order: float) -> float:
        return self._base._log_moment(order + 1) - math.log(order + 1) - self._base._log_moment(1)

    def _rates(self, bias: float) -> Variate:
        return self._base._rates(bias + 1)

    def _gaps(self, bias: float) -> Variate:
        return PartOfGap(gap=self._base._gaps(bias + 1), power=1 / (bias + 1))

    @property
    def _verdict(self) -> Verdict:
        # The density is the base's Ψ, so the one law is completely monotone if the other is.
        return HIGHER if self._base.completely_monotone is False else self._base._verdict

    @property
    def _support(self) -> Axis:
        return Axis(0.0, self._base._support.high)

    @property
    def _breaks(self) -> Floats:
        return np.append(self._base._breaks, self._base._support.low)

    @property
    def _fixed_rate(self) -> float | None:
        return self._base._fixed_rate
