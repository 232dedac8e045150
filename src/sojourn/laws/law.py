"""A waiting-time law, and those that any law gives: its residual, correlated and paced forms."""

import functools
import math
import operator
from typing import Any, NoReturn

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.text import as_curve
from sojourn.digest import digest
from sojourn.draws.basic import PartOfGap
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.draws.variate import Variate
from sojourn.errors import SojournError
from sojourn.laws.base import HIGHER, BaseLaw, Verdict
from sojourn.native.arrays import Floats
from sojourn.numerics.axis import Axis

# Log survivals below which the panels end, and below which differences of logs lose digits.
_PAST_PANELS, _PAST_DIFFERENCES = -500.0, -1e5
_STEP = 0.25
_TIMES_AT_ONCE = 2000
_OFFSETS = np.exp(np.arange(-37, 40, _STEP))


class Law(BaseLaw):
    """The probability distribution of a waiting time, which sojourn calls a law.

    Distributions are immutable, and equal if their parameters are. `str(law)` is the text form,
    which `parse_law` reads and every model accepts.
    """

    is_wait = True

    def residual(self) -> "Law":
        """The distribution of the time from a random moment to the next event.

        Its density is sf(t) / mean. It is also called the forward recurrence time.
        """
        self.require_equilibrium("it has no residual waiting time", "Use")
        return self._residual()

    def correlated(self, q: float) -> "Law":
        """The same distribution, with positively correlated consecutive waiting times.

        It must be a mixture of exponentials. After each event, the rate is kept with probability q,
        and otherwise drawn anew. If the variance is finite, consecutive times have the correlation
        q (1 - 1 / CV²) / 2, which is q / alpha for a `PowerLaw`. A model accepts it only for an
        event that repeats, such as a contact.
        """
        q = checks.real("q", q, at_least=0, below=1)
        return Correlated(self, q=q) if q else self

    def paced(self, curve: Curve | str) -> "Law":
        """The same distribution, on a clock that runs at the time-varying speed `curve(t)`.

        A waiting time τ that begins at time s ends when the integral of the curve from s reaches τ.
        For an exponential distribution, this multiplies the rate by the curve.
        """
        return Paced(self, as_curve("A pace", curve))

    def _residual(self) -> "Law":
        return Residual(self)

    @property
    def unpaced(self) -> "Law":
        return self

    @property
    def form(self) -> tuple[object, ...]:
        """All that may decide how a model is put together. Only the waits depend on the rest."""
        kinds = type(self), type(self.unpaced), self.pace, self.has_equilibrium, self.has_atoms
        rates = not self.fixed_rate, not self.keep_probability
        return *kinds, *rates, self.support.bounded, self.often_brief


def _of_base(name: str) -> Any:
    return property(operator.attrgetter(f"_base.{name}"))


class _Derived(Law):
    """A law that is made from another."""

    @property
    def _base(self) -> Law:
        return self._parts[0]  # type: ignore[no-any-return]

    fixed_rate = _of_base("fixed_rate")


class Residual(_Derived):
    """Density Ψ(t) / mean. Made by `law.residual()`."""

    def __init__(self, law: Law) -> None:
        super().__init__(law)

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


class Correlated(_Derived):
    """Made by `law.correlated(q)`. Each gap on its own still follows `law`."""

    q: float

    def __init__(self, law: Law, *, q: float) -> None:
        law.require_rates(
            "it cannot be correlated", "Use q = 0 or a completely monotone distribution."
        )
        super().__init__(law, q=q)

    def __repr__(self) -> str:
        return f"{self._base!r}.correlated({self.q})"

    def sample(self, n: int, rng: RandomSource = None) -> Floats:
        """A sequence of n consecutive gaps."""
        n, generator = checks.whole("n", n), np.random.default_rng(resolve_seed(rng))
        redrawn = generator.random(n) >= self.q
        rates = self.sample_rates(int(redrawn.sum()) + 1, generator)[np.cumsum(redrawn)]
        with np.errstate(divide="ignore", over="ignore"):
            return generator.standard_exponential(n) / rates

    def correlated(self, q: float) -> Law:
        return self._base.correlated(q)

    @property
    def keep_probability(self) -> float:
        return self.q

    _finite_mean_hint = _of_base("_finite_mean_hint")
    _hazard = _of_base("_hazard")
    log_sf = _of_base("log_sf")
    mean = _of_base("mean")
    moment_limit = _of_base("moment_limit")
    rate_variate = _of_base("rate_variate")
    _residual = _of_base("_residual")
    var = _of_base("var")


class Paced(_Derived):
    """Made by `law.paced(curve)`. To the engine it is the plain law, in the clock's own time."""

    _parts: tuple[Law, Curve]

    def __init__(self, law: Law, curve: Curve) -> None:
        super().__init__(law, curve)

    def __repr__(self) -> str:
        return f"{self.unpaced!r}.paced({self.pace!r})"

    @property
    def unpaced(self) -> Law:
        return self._parts[0]

    @property
    def pace(self) -> Curve:
        return self._parts[1]

    def paced(self, curve: Curve | str) -> Law:
        return self.unpaced.paced(self.pace * as_curve("A pace", curve))

    def correlated(self, q: float) -> Law:
        return self.unpaced.correlated(q).paced(self.pace)

    def _residual(self) -> Law:
        return self.unpaced._residual().paced(self.pace)

    def _has_no_one_distribution(self, *given: object, **named: object) -> NoReturn:
        raise SojournError(
            f"A waiting time from {self!r} depends on when it begins, so it has no single "
            "distribution. One that begins at time s is still running at time t with probability "
            "law.sf(curve.integral(s, t)), where law is the distribution before pacing. To draw "
            "samples, simulate a Renewal."
        )

    sf = cdf = pdf = ppf = isf = hazard = mean = var = sample = _has_no_one_distribution

    def sample_rates(self, n: int, rng: RandomSource = None) -> Floats:
        """Rates before they are multiplied by the pace."""
        return self.unpaced.sample_rates(n, rng)

    @functools.cached_property
    def _digest(self) -> str:
        return digest(self._parts)

    breaks = _of_base("breaks")
    _finite_mean_hint = _of_base("_finite_mean_hint")
    gap_variate = _of_base("gap_variate")
    _hazard = _of_base("_hazard")
    has_atoms = _of_base("has_atoms")
    has_equilibrium = _of_base("has_equilibrium")
    keep_probability = _of_base("keep_probability")
    log_pdf = _of_base("log_pdf")
    log_sf = _of_base("log_sf")
    moment_limit = _of_base("moment_limit")
    often_brief = _of_base("often_brief")
    rate_variate = _of_base("rate_variate")
    support = _of_base("support")
    _verdict = _of_base("_verdict")
