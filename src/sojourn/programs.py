"""Calling compiled code. A program is prebuilt, or in the user's cache, or else it is compiled."""

import ctypes
import functools
import itertools
import pickle
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn.native import objects
from sojourn.native.arrays import address_of_array
from sojourn.native.cache import PREBUILT, Entry
from sojourn.native.jit import JIT_ENABLED, F, interpreted
from sojourn.native.program import Program, program_of
from sojourn.native.struct import Struct, location_of

_NUMBERS: dict[object, Any] = {int: ctypes.c_int64, float: ctypes.c_double}
_FINDING = threading.RLock()


class _Raised(ctypes.Structure):
    """Numba's record of an exception: a pickle of its class and arguments."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


def compiled(function: F, *arguments: object) -> F:
    """`function`, for the classes of the structs that lead `arguments`. It lets go of the GIL.

    Its other arguments and its result are as annotated. An array is passed as a bare buffer.
    """
    if not JIT_ENABLED:
        return interpreted(function)
    structs = itertools.takewhile(lambda argument: isinstance(argument, Struct), arguments)
    found: Any = _callable(function, *map(type, structs))
    return found  # type: ignore[no-any-return]


def call(function: Callable[..., Any], *arguments: object) -> Any:
    """Run `function` compiled."""
    return compiled(function, *arguments)(*arguments)


@functools.cache
def address_of(function: Callable[..., Any], *structs: type) -> int:
    """Where the program lies in memory, for a function that is called `by_address`."""
    if not JIT_ENABLED:
        return 0
    with _FINDING:
        return _entry_of(program_of(function, *structs))


@functools.cache
def _callable(function: Callable[..., Any], *structs: type) -> Callable[..., Any]:
    program = program_of(function, *structs)
    result_type = _NUMBERS.get(program.returns, ctypes.c_void_p)
    parameters = [_NUMBERS.get(kind, ctypes.c_void_p) for kind in program.kinds]
    # Numba's convention: a status, after places for the result and for an exception.
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *parameters)
    entry = prototype(address_of(function, *structs))

    def run(*arguments: Any) -> Any:
        result, raised = result_type(), ctypes.POINTER(_Raised)()
        if entry(ctypes.byref(result), ctypes.byref(raised), *map(_as_passed, arguments)):
            kind, details, _ = pickle.loads(ctypes.string_at(raised[0].pickled, raised[0].size))
            raise kind(*(details or ()))
        return result.value if program.returns else None

    return run


def _as_passed(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise TypeError("Compiled code takes only contiguous arrays.")
        return address_of_array(argument)
    return location_of(argument) if isinstance(argument, Struct) else argument


@functools.cache
def _entry_of(program: Program) -> int:
    key, target = program.key(), objects.host_target()
    if key and target:
        name = objects.file_name(program, key, target)
        if code := Entry(name, PREBUILT).read() or Entry(name).read():
            return objects.load(code, key, target)
    from sojourn.compiler import compiling

    if key and target and (code := compiling.cached_object(program, key, target)):
        return objects.load(code, key, target)
    return compiling.address_in_numba(program)
