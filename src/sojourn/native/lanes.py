"""Sixteen numbers that compiled code treats as one value. In Python they are a NumPy array.

They have the usual operators, with each other or with a number. A set of lanes is the bits of an
integer. `compiler.vectors` has the instructions that stand for these functions.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.native.arrays import Floats

LANES = 16
# Of the steps by which `replace_and_sum` adds up.
STRIDES = (1, 2, 4, 8)
Lanes = NDArray[Any]


def load(buffer: NDArray[Any], start: int) -> Lanes:
    return buffer[start : start + LANES].copy()


def store(buffer: NDArray[Any], start: int, values: Lanes) -> None:
    buffer[start : start + LANES] = values


def spread(value: float) -> Lanes:
    return np.full(LANES, value, float)


def either(flags: Lanes, if_set: Lanes | float, otherwise: Lanes | float) -> Lanes:
    return np.where(flags, if_set, otherwise)


def least_of(left: Lanes, right: Lanes) -> Lanes:
    """Where either is NaN, the left one."""
    return np.where(right < left, right, left)


def lanes_where(flags: Lanes) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def lanes_unlike(left: Lanes, right: Lanes) -> int:
    """In any bit."""
    return lanes_where(left.view(np.int64) != right.view(np.int64))


def as_floats(words: Lanes) -> Lanes:
    """With these bit patterns."""
    return words.view(float)


def as_words(floats: Lanes) -> Lanes:
    """Their bit patterns."""
    return floats.view(np.uint64)


def last_at_most(buffer: Floats, start: int, bound: float) -> int:
    """The last of the 16 lanes from `start` that does not exceed `bound`, or else lane 0."""
    return int(np.flatnonzero(buffer[start : start + LANES] <= bound).max(initial=0))


def replace_and_sum(buffer: Floats, start: int, lane: int, value: float) -> float:
    """Set one of 16 lanes, write the sum before each lane to the next 16, and return the total.

    `value` is added last, so the processor can sum the others while it waits for it.
    """
    sums = buffer[start : start + LANES].copy()
    buffer[start + lane], sums[lane] = value, 0.0
    for stride in STRIDES:
        sums[stride:] = sums[stride:] + sums[:-stride]
    before = np.append(0.0, sums[:-1])
    before[lane + 1 :] += value
    buffer[start + LANES : start + 2 * LANES] = before
    return np.float64(sums[-1] + value)
