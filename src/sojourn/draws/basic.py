"""Variates that several families of laws share."""

import math

import numpy as np

from sojourn.draws.blocks import LEAST_BLOCK, erlang_block
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate, draw_from
from sojourn.native.arrays import Floats
from sojourn.native.intrinsics import scale_word
from sojourn.native.jit import cold_kernel, kernel

# Up to this shape, summing simpler variates is faster than rejection.
_MOST_SUMMED = 3.0
# And up to this whole shape, multiplying uniform numbers in vector lanes is.
_MOST_MULTIPLIED = 12


@cold_kernel
def gamma_draw(rng: Stream, shape: float) -> float:
    """A gamma variate, for code whose speed is not worth the time to compile it inline."""
    return np.float64(rng.standard_gamma(shape))


@kernel
def pick(cumulative: Floats, size: int, rng: Stream) -> int:
    """An index drawn by weight, given the weights' running sums. A weight of 0 is never drawn."""
    target = rng.random() * cumulative[size - 1]
    low, high = 0, size - 1
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def two_integers(rng: Stream, first: int, second: int) -> tuple[int, int]:
    """`rng.integers` of each, from one word. Their product must fit in 63 bits."""
    span = np.uint64(first * second)
    while True:
        word = rng.word()
        remainder = word * span
        if remainder >= span or remainder >= (np.uint64(0) - span) % span:
            return scale_word(word, first), scale_word(word * np.uint64(first), second)


class Constant(Variate):
    """Always `value`."""

    value: float

    @kernel
    def draw(self, rng: Stream) -> float:
        return self.value


class ScaledGamma(Variate):
    """shift + scale * G(shape)."""

    shape: float
    scale: float
    shift: float

    @kernel
    def fill(self, rng: Stream, out: Floats, start: int, stop: int) -> None:
        shape, scale, shift = self.shape, self.scale, self.shift
        if shape == int(shape) <= _MOST_MULTIPLIED and stop - start >= LEAST_BLOCK and not shift:
            erlang_block(rng, out, start, stop, int(shape), scale)
            return
        if shape > _MOST_SUMMED or shape * 2.0 != int(shape * 2.0):
            for index in range(start, stop):
                out[index] = shift + scale * rng.standard_gamma(shape)
            return
        # Shapes add: an exponential variate has shape 1, and half a squared normal has shape 1/2.
        for index in range(start, stop):
            total = 0.5 * rng.normal() ** 2 if shape != int(shape) else 0.0
            for _ in range(int(shape)):
                total += rng.exponential()
            out[index] = shift + scale * total


class Discrete(Variate):
    """One of `values`, by weight."""

    values: Floats
    cumulative: Floats
    size: int

    def __init__(self, values: Floats, log_weights: Floats) -> None:
        cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
        super().__init__(values=values, cumulative=cumulative, size=len(values))

    @kernel
    def draw(self, rng: Stream) -> float:
        return float(self.values[pick(self.cumulative, self.size, rng)])


class PowerDensity(Variate):
    """Density proportional to x**(exponent - 1) between `low` and `high`, by inversion."""

    exponent: float
    anchor: float
    reach: float

    def __init__(self, exponent: float, low: float, high: float) -> None:
        # Measured from the end with more mass, so that the far end may be 0 or infinite.
        anchor, far = (high, low) if exponent > 0 else (low, high)
        log_ratio = math.log(far) - math.log(anchor) if far else -math.inf
        reach = math.expm1(exponent * log_ratio) if exponent else log_ratio
        super().__init__(exponent=exponent, anchor=anchor, reach=reach)

    @kernel
    def draw(self, rng: Stream) -> float:
        step = rng.random() * self.reach
        if self.exponent != 0.0:
            step = np.log1p(step) / self.exponent
        return float(self.anchor * np.exp(step))


class GapOfRate(Variate):
    """G(shape) / rate. With a shape of 1, the wait of a Poisson process at a random rate."""

    rate: Variate
    shape: float

    @kernel
    def draw(self, rng: Stream) -> float:
        return gamma_draw(rng, self.shape) / draw_from(self.rate, rng)


class PartOfGap(Variate):
    """gap * U**power. With a power of 1, what is left of a gap entered at a random moment."""

    gap: Variate
    power: float

    @kernel
    def draw(self, rng: Stream) -> float:
        return float(draw_from(self.gap, rng) * rng.random() ** self.power)
