"""The array types that a struct's fields can have, and their allocation."""

import ctypes
from typing import Annotated, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = Annotated[NDArray[np.float64], np.dtype(np.float64)]
Int64s = Annotated[NDArray[np.int64], np.dtype(np.int64)]
Int32s = Annotated[NDArray[np.int32], np.dtype(np.int32)]
Int16s = Annotated[NDArray[np.int16], np.dtype(np.int16)]
Int8s = Annotated[NDArray[np.int8], np.dtype(np.int8)]
Words = Annotated[NDArray[np.uint64], np.dtype(np.uint64)]

_CACHE_LINE = 64
# No other array has this type, so it tells which came from `zeros`.
_WORKING_BYTE = np.dtype("V1")


def record(**fields: DTypeLike) -> np.dtype[Any]:
    """A dtype whose items have `fields` as attributes, compiled or not."""
    if hidden := [name for name in fields if hasattr(np.record, name)]:
        raise TypeError(f"NumPy's own attributes would hide the fields {hidden}")
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def zeros(length: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """An array for a run to write to, on cache lines of its own, so that threads never contend."""
    size = length * np.dtype(dtype).itemsize
    memory = np.zeros(size + 4 * _CACHE_LINE, _WORKING_BYTE)
    start = _CACHE_LINE + -address_of_array(memory) % _CACHE_LINE
    return memory[start : start + size].view(dtype)


def address_of_array(array: NDArray[Any]) -> int:
    """As C's `PyArray_DATA` reads it, which is ten times as fast as `array.ctypes.data`."""
    return ctypes.c_size_t.from_address(id(array) + object.__basicsize__).value


def is_working_memory(array: NDArray[Any]) -> bool:
    """Whether `zeros` made it."""
    return getattr(array.base, "dtype", None) is _WORKING_BYTE
