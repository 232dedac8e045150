"""`clocks.rng`: single draws from a run's stream, under the names of NumPy's `Generator`."""

from typing import Any

import numpy as np

from sojourn.compiler.dispatch import register
from sojourn.draws.stream import Stream
from sojourn.errors import SojournError
from sojourn.models.custom.misuse import BAD_PARAMETER, object_to
from sojourn.native.arrays import Int64s
from sojourn.native.jit import kernel
from sojourn.native.struct import Struct

_NO_HIGH = -(2**63)


@kernel
def _require(holds: bool, value: float) -> float:
    if not holds:
        object_to(BAD_PARAMETER, float(value), 0.0)
    return float(value)


class Draws(Struct):
    _stream: Stream

    @kernel
    def random(self) -> float:
        return self._stream.random()

    @kernel
    def uniform(self, low: float = 0.0, high: float = 1.0) -> float:
        return low + (_require(0 <= high - low < np.inf, high) - low) * self._stream.random()

    @kernel
    def integers(self, low: int, high: int = _NO_HIGH) -> int:
        if high == _NO_HIGH:
            return self._stream.integers(low)
        _require(high > low, high)
        return low + self._stream.integers(high - low)

    @kernel
    def exponential(self, scale: float = 1.0) -> float:
        return _require(scale >= 0, scale) * self._stream.exponential()

    @kernel
    def standard_exponential(self) -> float:
        return self._stream.exponential()

    @kernel
    def normal(self, loc: float = 0.0, scale: float = 1.0) -> float:
        return loc + _require(scale >= 0, scale) * self._stream.normal()

    @kernel
    def standard_normal(self) -> float:
        return self._stream.normal()

    @kernel
    def lognormal(self, mean: float = 0.0, sigma: float = 1.0) -> float:
        return float(np.exp(self.normal(mean, sigma)))

    @kernel
    def standard_gamma(self, shape: float) -> float:
        return self._stream.standard_gamma(shape)

    @kernel
    def gamma(self, shape: float, scale: float = 1.0) -> float:
        shape = _require(0 < shape < np.inf, shape)
        return _require(scale >= 0, scale) * self._stream.standard_gamma(shape)

    @kernel
    def beta(self, a: float, b: float) -> float:
        """By logarithms, since gamma variates of small shapes round to 0."""
        return float(1.0 / (1.0 + np.exp(self._log_gamma(b) - self._log_gamma(a))))

    @kernel
    def _log_gamma(self, shape: float) -> float:
        shape, stream = _require(0 < shape < np.inf, shape), self._stream
        return float(np.log(stream.standard_gamma(shape + 1.0)) - stream.exponential() / shape)

    @kernel
    def weibull(self, a: float) -> float:
        return float(self._stream.exponential() ** (1.0 / _require(a > 0, a)))

    @kernel
    def poisson(self, lam: float = 1.0) -> int:
        return self._stream.poisson(lam)

    @kernel
    def binomial(self, n: Any, p: float) -> int:
        return self._stream.binomial(n, p)

    @kernel
    def geometric(self, p: float) -> int:
        return self._stream.geometric(p)

    @kernel
    def negative_binomial(self, n: float, p: float) -> int:
        return self._stream.poisson(self.gamma(n, (1.0 - p) / _require(0 < p <= 1, p)))

    @kernel
    def weighted_choice(self, weights: Any) -> int:
        return self._stream.weighted_choice(weights)

    @register
    def choice(self, a: Any, p: Any = None) -> Any:
        if isinstance(a, int):
            return self._place(a, p)
        return a[self._place(len(a), p)]

    @register
    def _place(self, size: int, p: Any) -> int:
        if p is None:
            return self._stream.integers(size)
        if len(p) != size or abs(sum(p) - 1.0) > 1e-6:
            raise SojournError(
                "rng.choice(a, p=p) needs a probability for each of a, and their sum must be 1. "
                "For weights with any sum, call weighted_choice."
            )
        return self._stream.weighted_choice(p)

    @register
    def shuffle(self, x: Any) -> None:
        for last in range(len(x) - 1, 0, -1):
            other = self._stream.integers(last + 1)
            # Rows would be views, which the swap would overwrite.
            kept = x[last : last + 1].copy()
            x[last] = x[other]
            x[other] = kept[0]

    @register
    def permutation(self, x: Any) -> Any:
        shuffled = np.arange(x) if isinstance(x, int) else x.copy()
        self.shuffle(shuffled)
        return shuffled

    @register
    def multinomial(self, n: int, pvals: Any) -> Int64s:
        """As in NumPy, the last takes what the others leave."""
        counts, left = np.zeros(len(pvals), np.int64), 1.0
        for index in range(len(pvals) - 1):
            p = _require(0 <= pvals[index] <= left + 1e-12, pvals[index])
            counts[index] = self._stream.binomial(n, p / left if p < left else 1.0)
            n, left = n - counts[index], left - p
        counts[-1] = n
        return counts
