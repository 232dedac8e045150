"""Gaps that are positively correlated because the rate is sometimes kept."""

import numpy as np

from sojourn import checks
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.draws.variate import Variate
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats


class Correlated(Law):
    """Made by `law.correlated(q)`. Each gap on its own still follows `law`."""

    q: float
    _parts: tuple[Law]

    def __init__(self, law: Law, *, q: float) -> None:
        law.require_rates("it has no rate to keep", "Use q = 0 or a completely monotone law.")
        super().__init__(law, q=q)

    def __repr__(self) -> str:
        return f"{self._base!r}.correlated({self.q})"

    @property
    def _base(self) -> Law:
        return self._parts[0]

    def sample(self, n: int, rng: RandomSource = None) -> Floats:
        """A sequence of n consecutive gaps."""
        n, generator = checks.whole("n", n), np.random.default_rng(resolve_seed(rng))
        redrawn = generator.random(n) >= self.q
        rates = self.sample_rates(int(redrawn.sum()) + 1, generator)[np.cumsum(redrawn)]
        with np.errstate(divide="ignore", over="ignore"):
            return generator.standard_exponential(n) / rates

    def correlated(self, q: float) -> Law:
        return self._base.correlated(q)

    def mean(self) -> float:
        return self._base.mean()

    def var(self) -> float:
        return self._base.var()

    def log_sf(self, t: Floats) -> Floats:
        return self._base.log_sf(t)

    def _hazard(self, t: Floats) -> Floats:
        return self._base._hazard(t)

    def rate_variate(self, bias: float) -> Variate:
        return self._base.rate_variate(bias)

    def _residual(self) -> Law:
        return self._base._residual()

    @property
    def moment_limit(self) -> float:
        return self._base.moment_limit

    @property
    def _finite_mean_hint(self) -> str:
        return self._base._finite_mean_hint

    @property
    def fixed_rate(self) -> float | None:
        return self._base.fixed_rate

    @property
    def keep_probability(self) -> float:
        return self.q
