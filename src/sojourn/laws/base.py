"""What every waiting-time law can do."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks, text_forms
from sojourn.calendar import is_duration
from sojourn.curves.curve import Curve
from sojourn.digest import digest
from sojourn.draws.basic import GapOfRate
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.draws.variate import Variate
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats
from sojourn.numerics.axis import Axis
from sojourn.numerics.panels import Panels
from sojourn.timed import Timed, in_own_time, remembered

_LARGEST = float(np.finfo(float).max)
_LONGEST_REPR = 200
# Rises smaller than this could be rounding.
_NOISE = 1e-7


class Verdict(NamedTuple):
    """Whether a law is completely monotone. The paper has three ways of failing to be."""

    holds: bool | None
    reason: str


MIXTURE = Verdict(True, "it is a mixture of exponentials")
RISING = Verdict(False, "its density is not decreasing")
ATOMS = Verdict(
    False, "it takes some values with positive probability, so it has no decreasing density"
)
HIGHER = Verdict(False, "a higher derivative of its survival function changes sign")
UNKNOWN = Verdict(None, "it passes the numerical checks, which are not a proof")


def too_regular(cv: float) -> Verdict:
    return Verdict(False, f"its coefficient of variation, {cv:.3g}, is below 1")


class BaseLaw(Timed, ABC):
    """A law's formulas and draws. `Law` adds the laws that can be made from it."""

    _parts: tuple[Any, ...]
    _parameters: dict[str, Any]

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        # Unpickling gives no arguments.
        text_forms.require_arguments(cls.__name__, cls, arguments, options, whole=False)
        return super().__new__(cls, *arguments, **options)

    def __init__(self, *parts: object, **parameters: object) -> None:
        vars(self).update(parameters, _parts=parts, _parameters=parameters)

    def sf(self, t: ArrayLike) -> Any:
        """The survival function Ψ(t): the probability that the waiting time is longer than t."""
        return self._evaluate(lambda t: np.exp(self.log_sf(t)), t, before=1.0, at_infinity=0.0)

    def cdf(self, t: ArrayLike) -> Any:
        """The probability that the waiting time is at most t."""
        return self._evaluate(
            lambda t: 0 - np.expm1(self.log_sf(t)), t, before=0.0, at_infinity=1.0
        )

    def pdf(self, t: ArrayLike) -> Any:
        """The density ψ(t)."""
        self._require_density()
        return self._evaluate(lambda t: np.exp(self.log_pdf(t)), t, before=0.0, at_infinity=0.0)

    def hazard(self, t: ArrayLike) -> Any:
        """The hazard function pdf(t) / sf(t): the rate of ending, for a wait that has lasted t."""
        self._require_density()
        return self._evaluate(self._hazard, t, before=0.0, at_infinity=None)

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile function, the inverse of `cdf`."""
        with np.errstate(divide="ignore"):
            return self._quantiles(np.log1p(-checks.shares("q", q)))

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`. It is more accurate than `ppf` far in the tail."""
        with np.errstate(divide="ignore"):
            return self._quantiles(np.log(checks.shares("q", q)))

    def mean(self) -> float:
        """The mean, which may be infinite."""
        return self._moment(1)

    def var(self) -> float:
        """The variance, which may be infinite."""
        square = self._moment(2)
        return max(square - self.mean() ** 2, 0.0) if square < math.inf else math.inf

    @property
    def completely_monotone(self) -> bool | None:
        """Whether this is a mixture of exponentials. None if that cannot be decided."""
        return self._verdict.holds

    @property
    def monotone_reason(self) -> str:
        """The reason for `completely_monotone`, such as a coefficient of variation below 1."""
        return self._verdict.reason

    def sample(self, n: int, rng: RandomSource = None) -> Floats:
        """Draw n waiting times. For a correlated distribution they are consecutive ones."""
        return self.gap_variate(0.0).sample(checks.whole("n", n), resolve_seed(rng))

    def sample_rates(self, n: int, rng: RandomSource = None) -> Floats:
        """Draw n rates from p(λ), the distribution whose Laplace transform is `sf`."""
        self.require_rates("it has no rates to draw", "Use sample() for waiting times.")
        return self.rate_variate(0.0).sample(checks.whole("n", n), resolve_seed(rng))

    # A family defines the next three, and `rate_variate`, `gap_variate` or both.

    @abstractmethod
    def log_sf(self, t: Floats) -> Floats:
        """log Ψ for finite t of 0 or more, to full relative accuracy also near 0."""

    @abstractmethod
    def _hazard(self, t: Floats) -> Floats: ...

    @property
    def moment_limit(self) -> float:
        """The order from which moments are infinite."""
        return math.inf

    def rate_variate(self, bias: float) -> Variate:
        """Rates with density proportional to p(λ) / λ**bias. Bias 1 is the equilibrium."""
        raise NotImplementedError

    def gap_variate(self, bias: float) -> Variate:
        """Waits with density proportional to ψ(t) t**bias."""
        return GapOfRate(rate=self.rate_variate(bias), shape=1.0 + bias)

    def log_pdf(self, t: Floats) -> Floats:
        log_sf = self.log_sf(t)
        return np.where(log_sf > -np.inf, np.log(self._hazard(t)) + log_sf, -np.inf)

    def _inverse(self, log_sf: Floats) -> Floats:
        """The least t with this log Ψ or less, by halving the range of its bits."""
        # A share such as 0.7 must not miss, by its rounding, the step of Ψ that it names.
        level = log_sf + 1e-15 * self.has_atoms * np.exp(np.minimum(-log_sf, 25))
        low, high = np.full(len(level), -1), np.full(len(level), np.inf).view(np.int64)
        while (open_ := np.flatnonzero(high - low > 1)).size:
            middle = low[open_] + (high[open_] - low[open_]) // 2
            log_sf = self.log_sf(middle.view(np.float64))
            reached = (log_sf <= level[open_]) & (log_sf < 0)
            high[open_[reached]], low[open_[~reached]] = middle[reached], middle[~reached]
        return high.view(np.float64)

    def _quantiles(self, log_sf: Floats) -> Any:
        inner = (log_sf < 0) & (log_sf > -np.inf)
        times = np.where(log_sf < 0, self.support.high, self.support.low).astype(np.float64)
        with np.errstate(all="ignore"):
            times[inner] = self._inverse(np.asarray(log_sf)[inner])
        return times[()]

    def _log_moment(self, order: float) -> float:
        """log E[τ**order], for an order above 0 and below the limit."""
        low = self.support.low
        past_low = math.log(order) + self._survival_panels.log_moment(order - 1)
        return float(np.logaddexp(past_low, order * math.log(low))) if low else past_low

    @property
    def _verdict(self) -> Verdict:
        return MIXTURE

    @property
    def support(self) -> Axis:
        return Axis(0.0, math.inf)

    @property
    def breaks(self) -> Floats:
        """Times at which Ψ has a jump or a kink."""
        return np.empty(0)

    @property
    def has_atoms(self) -> bool:
        return False

    @property
    def fixed_rate(self) -> float | None:
        """The rate, if the law is exponential."""
        return None

    @property
    def keep_probability(self) -> float:
        return 0.0

    @property
    def pace(self) -> Curve | None:
        return None

    @property
    def has_equilibrium(self) -> bool:
        return self.moment_limit > 1 and self.support.high > 0

    @property
    def _finite_mean_hint(self) -> str:
        return "a distribution with a finite mean"

    @property
    def _is_far_from_brief(self) -> bool:
        """For a family that can tell without a search."""
        return bool(self.fixed_rate)

    @functools.cached_property
    def often_brief(self) -> bool:
        """Whether one wait in a thousand is too brief to add to a long one, without being 0."""
        if self._is_far_from_brief:
            return False
        times = 10.0 ** np.arange(-300, 301, 4)
        long = times[min(int(np.searchsorted(self.cdf(times), 0.9)), len(times) - 1)]
        return bool(self.cdf(long * 1e-16) - self.cdf(0) > 1e-3)

    @functools.cached_property
    def _survival_panels(self) -> Panels:
        return Panels(self.log_sf, self.support, self.breaks)

    def _moment(self, order: float) -> float:
        if order >= self.moment_limit:
            return math.inf
        with np.errstate(over="ignore"):
            return float(np.exp(self._log_moment(order)))

    def _require_density(self) -> None:
        if self.has_atoms:
            raise SojournError(
                f"{self!r} takes some values with positive probability, so it has no density or "
                "hazard. Use sf() or cdf()."
            )

    def require_rates(self, consequence: str, way_out: str) -> None:
        if not self.completely_monotone:
            state = "is not known to be" if self.completely_monotone is None else "is not"
            raise SojournError(
                f"{self!r} {state} completely monotone, that is, a mixture of exponentials "
                f"({self.monotone_reason}), so {consequence}. {way_out}"
            )

    def require_equilibrium(self, consequence: str, way_out: str) -> None:
        if self.moment_limit <= 1:
            raise SojournError(
                f"{self!r} has an infinite mean, so {consequence}. "
                f"{way_out} {self._finite_mean_hint}."
            )
        if self.support.high == 0:
            raise SojournError(
                f"{self!r} is always 0, so {consequence}. {way_out} a longer waiting time."
            )

    def _spell(self, name: str, show: Callable[[object], str]) -> str:
        def item(value: object) -> str:
            if isinstance(value, tuple | np.ndarray):
                return repr(np.asarray(value).tolist())
            return show(value)

        keywords = (f"{key}={item(value)}" for key, value in self._parameters.items())
        return f"{name}({', '.join([*map(item, self._parts), *keywords])})"

    def __str__(self) -> str:
        return self._spell(type(self).__name__.lower(), str)

    def __repr__(self) -> str:
        text = self._spell(type(self).__name__, repr)
        return text if len(text) <= _LONGEST_REPR else f"{text[: _LONGEST_REPR - 5]} ...)"

    @functools.cached_property
    def _identity(self) -> tuple[object, ...]:
        values = (*self._parts, *self._parameters.values())
        return (type(self), *(v.tobytes() if isinstance(v, np.ndarray) else v for v in values))

    @functools.cached_property
    def _digest(self) -> str:
        # The text shows a Python function only by its name, so its values must stand for it.
        text = str(self)
        return digest(text, self._identity[1:] if "<" in text else None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseLaw) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"Distributions are immutable. Make a new {type(self).__name__} instead."
        )

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        make = functools.partial(type(self), *self._parts, **self._parameters)
        return make, (), remembered(self)

    def _evaluate(
        self,
        formula: Callable[[Floats], Floats],
        t: ArrayLike,
        *,
        before: float,
        at_infinity: float | None,
    ) -> Any:
        t = in_own_time(self, t, "t") if is_duration(t) else t
        try:
            times = np.asarray(checks.in_seconds(t), dtype=np.float64)
        except (TypeError, ValueError):
            raise SojournError(f"t must be a number or an array of numbers, not {t!r}.") from None
        values = np.where(times < 0, before, np.nan)
        waits = times >= 0
        with np.errstate(all="ignore"):
            values[waits] = formula(np.minimum(times[waits], _LARGEST))
        if at_infinity is not None:
            values[times == np.inf] = at_infinity
        return values[()]


@np.errstate(all="ignore")
def diagnose(law: BaseLaw) -> Verdict:
    """Look for a reason why `law` cannot be completely monotone."""
    if law.has_atoms:
        return ATOMS
    if law.support.low > 0:
        return RISING
    times = np.exp(np.arange(-200, 200, 0.05))
    log_sf = law.log_sf(times)
    times = times[(log_sf < -1e-30) & (log_sf > -100)]
    if _rises(law.log_pdf(times)):
        return RISING
    if law.moment_limit > 2 and (cv := math.sqrt(law.var()) / law.mean()) < 1 - _NOISE:
        return too_regular(cv)
    # Every mixture of exponentials has a hazard that never rises.
    if law.support.bounded or _rises(np.log(law._hazard(times))):
        return HIGHER
    return UNKNOWN


def _rises(values: np.ndarray) -> bool:
    return bool(np.any(values > np.minimum.accumulate(values) + _NOISE))
