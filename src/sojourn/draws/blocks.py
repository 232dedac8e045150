"""Functions over a block of floats, in a form that the compiler vectorises.

They are accurate to two units in the last place, and several times as fast as a call a value.
"""

import math
from typing import Any

import numpy as np

from sojourn.draws.stream import Stream, uniform_at
from sojourn.native.arrays import Floats
from sojourn.native.intrinsics import bits_to_float, float_to_bits, multiply_add, shift_down
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.lanes import Lanes, as_floats, as_words

# log 2 in two parts. A small whole number times the first is exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a float to a whole number, which then stands in its last bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13, 3, -1))
_FARTHEST = 750.0
# A shorter block does not fill the vector lanes.
LEAST_BLOCK = 32
_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
_ONE_BITS, _FRACTION = 1023 << 52, (1 << 52) - 1
_ATANH = tuple(2 / power for power in range(21, 1, -2))
_SINE = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(21, 1, -2))


@kernel
def _polynomial(c: tuple[float, ...], x: Any) -> Any:
    """With ten coefficients, the highest first. Its two halves do not wait for each other."""
    square, odd, even = x * x, c[0], c[1]
    odd, even = multiply_add(odd, square, c[2]), multiply_add(even, square, c[3])
    odd, even = multiply_add(odd, square, c[4]), multiply_add(even, square, c[5])
    odd, even = multiply_add(odd, square, c[6]), multiply_add(even, square, c[7])
    odd, even = multiply_add(odd, square, c[8]), multiply_add(even, square, c[9])
    return multiply_add(odd, x, even)


@kernel
def _exp_in_parts(x: float) -> tuple[float, float, float]:
    """(a, b, e) with exp(x) = a * b * (1 + e). One power of 2 could overflow too early."""
    x = _FARTHEST if x > _FARTHEST else -_FARTHEST if x < -_FARTHEST else x
    rounded = multiply_add(x, 1 / math.log(2), _ROUNDER)
    whole, power = rounded - _ROUNDER, float_to_bits(rounded) - _ROUNDER_BITS
    rest = multiply_add(whole, -_LOG2_LOW, multiply_add(whole, -_LOG2_HIGH, x))
    square = rest * rest
    higher = multiply_add(square, _polynomial(_TAYLOR, rest), multiply_add(rest, 1 / 6, 0.5))
    excess = multiply_add(square, higher, rest)
    half = power >> 1
    return bits_to_float((half + 1023) << 52), bits_to_float((power - half + 1023) << 52), excess


@cold_kernel
def exp_block(values: Floats, start: int, stop: int) -> None:
    """Replace each x by exp(x)."""
    for index in range(start, stop):
        a, b, excess = _exp_in_parts(values[index])
        values[index] = a * (b + b * excess)


@cold_kernel
def expm1_block(values: Floats, start: int, stop: int, scale: float) -> None:
    """Replace each x, which is 0 or more, by scale * (exp(x) - 1)."""
    for index in range(start, stop):
        a, b, excess = _exp_in_parts(values[index])
        inverse = bits_to_float((2046 << 52) - float_to_bits(a))
        values[index] = scale * (a * multiply_add(b, excess, b - inverse))


@kernel
def normal_log(x: float) -> float:
    """For a normal x above 0: x = 2**k m with m near 1, and log m = 2 atanh((m - 1) / (m + 1))."""
    # With the exponent's bias, since AVX2 cannot shift negative words.
    bits = float_to_bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    excess = bits_to_float((bits & _FRACTION) + _ROOT_HALF_BITS) - 1.0
    whole = bits_to_float(shift_down(np.uint64(bits), 52) + _ROUNDER_BITS) - (_ROUNDER + 1023)
    return float(_log_of_parts(whole, excess))


@kernel
def log_in_lanes(x: Lanes) -> Lanes:
    """As `normal_log`."""
    bits = as_words(x) + np.uint64(_ONE_BITS - _ROOT_HALF_BITS)
    excess = as_floats((bits & np.uint64(_FRACTION)) + np.uint64(_ROOT_HALF_BITS)) - 1.0
    whole = as_floats((bits >> np.uint64(52)) + np.uint64(_ROUNDER_BITS)) - (_ROUNDER + 1023)
    logs: Lanes = _log_of_parts(whole, excess)
    return logs


@kernel
def _log_of_parts(whole: Any, excess: Any) -> Any:
    ratio = excess / (excess + 2.0)
    square = ratio * ratio
    small = multiply_add(ratio, multiply_add(square, _polynomial(_ATANH, square), -excess), excess)
    return multiply_add(whole, _LOG2_HIGH, multiply_add(whole, _LOG2_LOW, small))


@kernel
def inverted_exponential(rng: Stream) -> float:
    """From one word and without a branch, so that lanes can draw the very same."""
    return -normal_log(rng.random())


@kernel
def sin_pi(x: float) -> float:
    """sin(πx) for x from 0 to 1, taken on the side where it keeps its digits."""
    angle = math.pi * min(x, 1.0 - x)
    square = angle * angle
    return float(multiply_add(angle * square, _polynomial(_SINE, square), angle))


@cold_kernel
def erlang_block(rng: Stream, out: Floats, start: int, stop: int, shape: int, scale: float) -> None:
    """Sums of up to 16 exponential variates, each as the log of a product of uniform ones."""
    origin = rng.word()
    for index in range(start, stop):
        out[index] = uniform_at(origin, index)
    for _ in range(shape - 1):
        origin = rng.word()
        for index in range(start, stop):
            out[index] *= uniform_at(origin, index)
    for index in range(start, stop):
        out[index] = -scale * normal_log(out[index])


@kernel
def exponential_block(rng: Stream, out: Floats, start: int, stop: int, scale: float) -> None:
    if stop - start >= LEAST_BLOCK:
        erlang_block(rng, out, start, stop, 1, scale)
    else:
        for index in range(start, stop):
            out[index] = scale * rng.exponential()


@kernel
def normal_block(rng: Stream, out: Floats, start: int, stop: int, mean: float, sd: float) -> None:
    """A long block is drawn as Box and Muller do, by a radius and the sine of an angle."""
    if stop - start < LEAST_BLOCK:
        for index in range(start, stop):
            out[index] = mean + sd * rng.normal()
        return
    radii, angles = rng.word(), rng.word()
    for index in range(start, stop):
        turn = uniform_at(angles, index) - 0.5
        radius = np.sqrt(-2.0 * normal_log(uniform_at(radii, index)))
        out[index] = mean + sd * radius * math.copysign(sin_pi(abs(turn)), turn)
