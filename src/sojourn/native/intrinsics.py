"""Python functions that compile to single machine instructions, as `compiler.emitters` says."""

import ctypes
import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sojourn.native.jit import kernel

T = TypeVar("T")


def float_to_bits(value: float) -> int:
    """The bit pattern of a float. For floats of 0 or more, it sorts as they do."""
    return int(np.float64(value).view(np.int64))


def bits_to_float(bits: int) -> float:
    """The float with this bit pattern."""
    return np.int64(bits).view(np.float64)


@kernel
def float_after(time: float) -> float:
    """The next above a finite one of 0 or more."""
    return bits_to_float(float_to_bits(abs(time)) + 1)


def multiply_add(a: Any, b: Any, c: Any) -> Any:
    """a * b + c for floats or lanes, with one rounding if the processor can."""
    return a * b + c


def highest_bit(value: int) -> int:
    """The position of the highest bit that is set."""
    return int(value).bit_length() - 1


def lowest_bit(value: int) -> int:
    """The position of the lowest bit that is set."""
    return (int(value) & -int(value)).bit_length() - 1


def count_bits(value: int) -> int:
    """How many are set."""
    return int(value).bit_count()


def shift_down(word: np.uint64, places: int) -> int:
    """The top bits of an unsigned word, as an ordinary integer."""
    return int(word) >> places


def masked(word: np.uint64, mask: int) -> int:
    """The bottom bits of an unsigned word, as an ordinary integer."""
    return int(word) & mask


def without_branch(condition: bool, if_so: T, if_not: T) -> T:
    """One of two values of a type, for a condition that the processor could not predict."""
    return if_so if condition else if_not


def scale_word(word: np.uint64, size: int) -> int:
    """floor(size * word / 2**64): a random word as an index below `size`."""
    return int(word) * int(size) >> 64


def prefetch(buffer: NDArray[Any], index: int) -> None:
    """Start loading an item into the cache. Python has no use for the hint."""


def prefetch_address(address: int) -> None:
    """As `prefetch`, for what `item_address` gave."""


def item_address(buffer: NDArray[Any], index: int) -> int:
    """Where an item lies in memory, which only compiled code needs to know."""
    return 0


def touch(buffer: NDArray[Any], index: int) -> None:
    """As `prefetch`, by a real load, which is never dropped. The item must exist."""


def read_flag(flag: NDArray[np.int64]) -> int:
    """Read `flag[0]` afresh each time, since another thread writes it."""
    return int(flag[0])


def gamma_function(x: float) -> float:
    """By the C library, where `math.gamma` would need Numba's."""
    return math.gamma(x)


def copy_bytes(target: int, source: int, size: int) -> None:
    """With a constant size, it compiles to a load and a store."""
    ctypes.memmove(int(target), int(source), int(size))


def int64_at(address: int) -> int:
    return ctypes.c_int64.from_address(int(address)).value


def int32_at(address: int) -> int:
    return ctypes.c_int32.from_address(int(address)).value
