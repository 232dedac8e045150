"""Marking functions for compilation, and calling them from Python."""

import contextlib
import functools
import gc
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import ccallback, registry, types
from numba.core.typing.templates import infer_global

from sojourn.native.cache import DiskCache
from sojourn.native.interrupts import holding_ctrl_c
from sojourn.native.pipelines import KernelCompiler, PartCompiler, ProgramCompiler

F = TypeVar("F", bound=Callable[..., Any])

JIT_ENABLED: bool = not numba.config.DISABLE_JIT
# Division by zero gives infinity, which is a legitimate time. For that reason, too, no fastmath.
_OPTIONS: dict[str, object] = {"error_model": "numpy"}
_PART_OPTIONS = _OPTIONS | {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_EMPTY_BODY = len((lambda: None).__code__.co_code)
_COMPILING = threading.RLock()
_ready: dict[object, Any] = {}


def kernel(function: F) -> F:
    """Let compiled code call `function`, inlined. From Python it stays a Python function."""
    return register(function, KernelCompiler, forceinline=True)


def cold_kernel(function: F) -> F:
    """As `kernel`, but not inlined: for long or seldom-used code."""
    return register(function, KernelCompiler, forceinline=False)


class _PartDispatcher(registry.CPUDispatcher):
    """Takes a declared signature if one fits the call, and otherwise the call's own types."""

    declared: Sequence[Any] = ()

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        if self.declared:
            given = self.fold_argument_types(arguments, keywords)[1]
            if fit := self.typingctx.resolve_overload(self.py_func, self.declared, given, {}):
                self.compile(fit)
                arguments, keywords = fit.args, {}
        return super().get_call_template(arguments, keywords)


def register(function: F, pipeline: type = PartCompiler, /, **options: Any) -> F:
    """Make `function` callable from compiled code, with Numba's `options` and `signatures`."""
    if JIT_ENABLED:
        declared, local_types = options.pop("signatures", ()), options.pop("locals", {})
        if len(function.__code__.co_code) <= _EMPTY_BODY:
            # Numba's debug information needs a statement after the docstring.
            options["debug"] = False
        dispatcher = _PartDispatcher(function, local_types, _PART_OPTIONS | options, pipeline)
        dispatcher.declared = declared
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


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """The compiler makes millions of objects that last, which the collector would search often."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@holding_ctrl_c()
@_without_collections()
def _compile(function: Callable[..., Any], signature: Any, first: Callable[[], None]) -> Any:
    jit = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=ProgramCompiler, **_OPTIONS)
    dispatcher = jit(function)
    dispatcher._cache = DiskCache(function, signature, first)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


@functools.cache
@holding_ctrl_c()
@_without_collections()
def _compile_c_function(function: Callable[..., Any], signature: Any) -> Any:
    parts = signature.args, signature.return_type
    c_function = ccallback.CFunc(function, parts, {}, dict(_OPTIONS), ProgramCompiler)
    c_function._cache = DiskCache(function, signature, lambda: None)
    c_function.compile()
    return c_function
