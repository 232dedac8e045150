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
_TIMES_AT_ONCE = 2000
_OFFSETS = np.exp(np.arange(-37, 40, _STEP))


class Residual(Law):
    """Density Ψ(t) / mean. Made by `law.residual()`."""

    _parts: tuple[Law]

    def __init__(self, law: Law) -> None:
        super().__init__(law)

    @property
    def _base(self) -> Law:
        return self._parts[0]

    def log_pdf(self, t: Floats) -> Floats:
        return self._base.log_sf(t) - self._base._log_moment(1)

    def log_sf(self, t: Floats) -> Floats:
        base, low = self._base, self._base.support.low
        log_sf = np.log1p(-np.minimum(t, low) / base.mean())
        if low < base.support.high:
            log_sf += base._survival_panels.log_share_above(t)
        (root, order), far = self._root, self._is_far(t)
        log_scale = math.lgamma(order + 1) - root._log_moment(order)
        log_sf[far] = root.log_sf(t[far]) + _log_tail_integral(root, order, t[far]) + log_scale
        return np.where(t < base.support.high, log_sf, -np.inf)

    def _hazard(self, t: Floats) -> Floats:
        hazard = np.exp(self.log_pdf(t) - self.log_sf(t))
        (root, order), far = self._root, self._is_far(t)
        log_density = _log_tail_integral(root, order - 1, t[far]) if order > 1 else 0.0
        hazard[far] = np.exp(log_density - _log_tail_integral(root, order, t[far]))
        return np.where(t < self.support.high, hazard, np.inf)

    @property
    def _root(self) -> tuple[Law, int]:
        """The law that this comes from, and how many times its residual was taken."""
        root, order = self._base._root if isinstance(self._base, Residual) else (self._base, 0)
        return root, order + 1

    def _is_far(self, t: Floats) -> np.ndarray:
        return (self._root[0].log_sf(t) < _PAST_PANELS) & (not self.support.bounded)

    @property
    def moment_limit(self) -> float:
        return self._base.moment_limit - 1

    def _log_moment(self, order: float) -> float:
        return self._base._log_moment(order + 1) - math.log(order + 1) - self._base._log_moment(1)

    def rate_variate(self, bias: float) -> Variate:
        return self._base.rate_variate(bias + 1)

    def gap_variate(self, bias: float) -> Variate:
        return PartOfGap(gap=self._base.gap_variate(bias + 1), power=1 / (bias + 1))

    @property
    def _verdict(self) -> Verdict:
        # The density is the base's Ψ, so the one law is completely monotone if the other is.
        return HIGHER if self._base.completely_monotone is False else self._base._verdict

    @property
    def support(self) -> Axis:
        return Axis(0.0, self._base.support.high)

    @property
    def breaks(self) -> Floats:
        return np.append(self._base.breaks, self._base.support.low)

    @property
    def fixed_rate(self) -> float | None:
        return self._base.fixed_rate


def _log_tail_integral(law: Law, order: int, t: Floats) -> Floats:
    """log ∫ u**(order - 1) Ψ(t + u) / Ψ(t) du / (order - 1)!, by the trapezoid rule in log u."""
    if not t.size:
        return t
    log_sf, hazard, largest = law.log_sf(t), law._hazard(t), np.finfo(float).max
    # Farthest out, the hazard changes so slowly that one point of it will do.
    result = -order * np.log(law._hazard(np.minimum(t + (order + 1) / 2 / hazard, largest)))
    near, weights = np.flatnonzero(log_sf > _PAST_DIFFERENCES), _OFFSETS**order * _STEP
    for part in np.array_split(near, 1 + len(near) // _TIMES_AT_ONCE):
        later = np.minimum(t[part, None] + _OFFSETS / hazard[part, None], largest)
        ratios = np.exp(law.log_sf(later.ravel()).reshape(later.shape) - log_sf[part, None])
        result[part] = np.log(ratios @ weights) - order * np.log(hazard[part]) - math.lgamma(order)
    return np.asarray(result)
