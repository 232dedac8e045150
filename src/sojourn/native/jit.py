"""Marking functions for compilation, and calling them from Python."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import ccallback, types
from numba.core.typing.templates import infer_global

from sojourn.native.cache import DiskCache
from sojourn.native.interrupts import holding_ctrl_c
from sojourn.native.linking import PartCompiler, ProgramCompiler

F = TypeVar("F", bound=Callable[..., Any])

JIT_ENABLED: bool = not numba.config.DISABLE_JIT
# Division by zero gives infinity, which is a legitimate time. For that reason, too, no fastmath.
_OPTIONS: dict[str, object] = {"error_model": "numpy"}
_COMPILING = threading.RLock()
_ready: dict[object, Any] = {}


def kernel(function: F) -> F:
    """Let compiled code call `function`, inlined. From Python it stays a Python function."""
    return register(function, forceinline=True)


def cold_kernel(function: F) -> F:
    """As `kernel`, but not inlined: for long or seldom-used code."""
    return register(function, forceinline=False)


def register(function: F, **options: object) -> F:
    """Make `function` callable from compiled code, with Numba's `options`."""
    if JIT_ENABLED:
        options = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True} | options
        dispatcher = numba.njit(pipeline_class=PartCompiler, **options)(function)
        # The type refers to the dispatcher only weakly.
        vars(function).update(dispatcher=dispatcher, numba_type=types.Dispatcher(dispatcher))
        infer_global(function, vars(function)["numba_type"])
    return function


def interpreted(function: F) -> F:
    """`function`, run by Python under the arithmetic rules of compiled code."""
    return np.errstate(all="ignore")(function)


def compiled(function: F, *arguments: object, first: Callable[[], None] = lambda: None) -> F:
    """`function`, compiled for the types of `arguments`. It runs without the GIL.

    `first` is called only if the code is neither in memory nor on disk.
    """
    if not JIT_ENABLED:
        return interpreted(function)
    signature = tuple(numba.typeof(argument) for argument in arguments)
    with _COMPILING:
        if (function, signature) not in _ready:
            _ready[function, signature] = _compile(function, signature, first)
    dispatcher: F = _ready[function, signature]
    return dispatcher


def call(function: Callable[..., Any], *arguments: object) -> Any:
    """Run `function` compiled."""
    return compiled(function, *arguments)(*arguments)


def address_of(function: Callable[..., Any], signature: Any) -> int:
    """Where `function` lies in memory, compiled with the C calling convention."""
    with _COMPILING:
        return int(_compile_c_function(function, signature).address)


@holding_ctrl_c()
def _compile(function: Callable[..., Any], signature: Any, first: Callable[[], None]) -> Any:
    jit = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=ProgramCompiler, **_OPTIONS)
    dispatcher = jit(function)
    dispatcher._cache = DiskCache(function, signature, first)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


@functools.cache
@holding_ctrl_c()
def _compile_c_function(function: Callable[..., Any], signature: Any) -> Any:
    parts = signature.args, signature.return_type
    c_function = ccallback.CFunc(function, parts, {}, dict(_OPTIONS), ProgramCompiler)
    c_function._cache = DiskCache(function, signature, lambda: None)
    c_function.compile()
    return c_function
