"""The shorter of two independent waits: the product of their survival functions."""

import functools
import math

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate, draw_from
from sojourn.errors import SojournError
from sojourn.laws.base import MIXTURE, Verdict, diagnose
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel
from sojourn.numerics.axis import Axis

# A part biased nearer than this to its limit gives draws outside the range of floats.
_MARGIN = 0.02
_LEAST_ACCEPTANCE = 1e-6
_TINY, _HUGE = 1e-300, 1e300


class Minimum(Law):
    """The shorter of two independent waiting times, as in competing risks."""

    _parts: tuple[Law, Law]

    def __init__(self, first: Law, second: Law) -> None:
        for part in (first, second):
            if not isinstance(part, Law) or not part.is_wait:
                raise SojournError(f"Minimum takes two distributions, not {part!r}.")
            if part.pace:
                raise SojournError(
                    f"Minimum cannot keep the pace of {part!r}. Pace the whole, as in Minimum(a, "
                    "b).paced(curve), or give each distribution a transition of its own."
                )
            if part.keep_probability:
                raise SojournError(
                    f"Minimum cannot keep the correlation of {part!r}. "
                    "Correlate the whole: Minimum(a, b).correlated(q)."
                )
        super().__init__(first, second)

    def log_sf(self, t: Floats) -> Floats:
        return self._parts[0].log_sf(t) + self._parts[1].log_sf(t)

    def _hazard(self, t: Floats) -> Floats:
        return self._parts[0]._hazard(t) + self._parts[1]._hazard(t)

    @property
    def moment_limit(self) -> float:
        return round(sum(part.moment_limit for part in self._parts), 14)

    def _log_moment(self, order: float) -> float:
        support = self.support
        if support.low < support.high:
            return super()._log_moment(order)
        return order * math.log(support.low) if support.low else -math.inf

    @functools.cached_property
    def _verdict(self) -> Verdict:
        return MIXTURE if all(part.completely_monotone for part in self._parts) else diagnose(self)

    @property
    def support(self) -> Axis:
        first, second = (part.support for part in self._parts)
        return Axis(min(first.low, second.low), min(first.high, second.high))

    @property
    def breaks(self) -> Floats:
        starts = [part.support.low for part in self._parts]
        return np.concatenate([starts, *(part.breaks for part in self._parts)])

    @property
    def has_atoms(self) -> bool:
        return any(part.has_atoms for part in self._parts)

    @property
    def fixed_rate(self) -> float | None:
        first, second = (part.fixed_rate for part in self._parts)
        return first + second if first and second else None

    def rate_variate(self, bias: float) -> Variate:
        return self._pair(bias, of_rates=True)

    def gap_variate(self, bias: float) -> Variate:
        return self._pair(bias, of_rates=False)

    def _pair(self, bias: float, of_rates: bool) -> Variate:
        shares = self._share_out(bias, of_rates) if bias else (0.0, 0.0)
        first, second = (
            part.rate_variate(share) if of_rates else part.gap_variate(share)
            for part, share in zip(self._parts, shares, strict=True)
        )
        return _Pair(
            first=first,
            second=second,
            first_bias=shares[0],
            second_bias=shares[1],
            of_rates=of_rates,
            log_ceiling=_log_ceiling(shares) if of_rates else 0.0,
        )

    def _share_out(self, bias: float, of_rates: bool) -> tuple[float, float]:
        """The split of `bias` between the parts at which the fewest pairs are rejected."""

        def log_mass(law: Law, order: float) -> float:
            return law._log_moment(order) - of_rates * math.lgamma(1 + order) if order else 0.0

        def log_envelope(shares: tuple[float, float]) -> float:
            parts = sum(map(log_mass, self._parts, shares))
            return parts + (_log_ceiling(shares) if of_rates else 0.0)

        most = [max(0.0, min(bias, part.moment_limit - _MARGIN)) for part in self._parts]
        if sum(most) >= bias:
            firsts = np.linspace(bias - most[1], most[0], 33).tolist()
            best = min(((share, max(bias - share, 0.0)) for share in firsts), key=log_envelope)
            if log_mass(self, bias) - log_envelope(best) > math.log(_LEAST_ACCEPTANCE):
                return best
        raise SojournError(
            f"The equilibrium of {self!r} depends on waiting times that are too rare to draw "
            'exactly. Use start="ordinary" or a lighter tail.'
        )


def _log_ceiling(shares: tuple[float, float]) -> float:
    """The log of the most that (λ1 / sum)**shares[0] * (λ2 / sum)**shares[1] can be."""
    return sum(share * math.log(share / sum(shares)) for share in shares if share)


class _Pair(Variate):
    """The sum of two rates, or the lesser of two gaps.

    The bias of the whole is shared out between the parts, and rejection makes up the difference.
    That works even where only the whole has a finite mean.
    """

    first: Variate
    second: Variate
    first_bias: float
    second_bias: float
    of_rates: bool
    log_ceiling: float

    @kernel
    def draw(self, rng: Stream) -> float:
        while True:
            first, second = draw_from(self.first, rng), draw_from(self.second, rng)
            whole = first + second if self.of_rates else min(first, second)
            if self.first_bias + self.second_bias == 0.0:
                return whole
            log_whole = _bounded_log(whole)
            log_chance = -self.log_ceiling
            log_chance -= self.first_bias * abs(_bounded_log(first) - log_whole)
            log_chance -= self.second_bias * abs(_bounded_log(second) - log_whole)
            if np.log(rng.random()) < log_chance:
                return whole


@kernel
def _bounded_log(value: float) -> float:
    return float(np.log(min(max(value, _TINY), _HUGE)))
