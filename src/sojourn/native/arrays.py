"""The array types that a struct's fields can have, and their allocation."""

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


def record(**fields: DTypeLike) -> np.dtype[Any]:
    """A dtype whose items have `fields` as attributes, compiled or not."""
    if hidden := [name for name in fields if hasattr(np.record, name)]:
        raise TypeError(f"NumPy's own attributes would hide the fields {hidden}")
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def zeros(length: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """An array on cache lines of its own, so that threads never contend for one."""
    size = length * np.dtype(dtype).itemsize
    memory = np.zeros(size + 4 * _CACHE_LINE, np.uint8)
    start = _CACHE_LINE + -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype)
