"""Compiling a program: to object files, or within Numba's own engine."""

import contextlib
import ctypes
import functools
import gc
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import caching, compiler, config, registry, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from sojourn.compiler import linking, vectors  # noqa: F401 (it teaches Numba the lanes)
from sojourn.compiler.dispatch import OPTIONS, dispatcher_of
from sojourn.compiler.interrupts import holding_ctrl_c
from sojourn.compiler.lowering import numba_type
from sojourn.compiler.pipelines import KernelCompiler, ProgramCompiler
from sojourn.native import faults, objects
from sojourn.native.cache import Entry, say_once
from sojourn.native.program import Program, package_has_changed

_NOTICE = "compiling, which is needed only the first time ..."


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """The compiler makes millions of objects that last, which the collector would search often."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        with global_compiler_lock, holding_ctrl_c():
            yield
    finally:
        if was_enabled:
            gc.enable()


def cached_object(program: Program, key: str, target: str) -> bytes | None:
    """Compile it into the user's cache, unless another process does so first."""
    entry = Entry(objects.file_name(program, key, target))
    say_once(_NOTICE)
    with entry.locked():
        if code := entry.read():
            return code
        for code in object_files(program, key, [target]):
            if not package_has_changed():
                entry.write(code)
        return code


@_compiling()
def object_files(program: Program, key: str, targets: Sequence[str]) -> list[bytes]:
    """One for each target. There are none for code that needs more than the C library."""
    dispatcher, signature = dispatcher_of(program.function, KernelCompiler), _signature(program)
    dispatcher.compile(signature)
    result = dispatcher.overloads[signature.args]
    module = result.library._get_module_for_linking()
    entry = module.get_function(result.fndesc.llvm_func_name)
    entry.name, entry.linkage = objects.entry_symbol(key), binding.Linkage.external
    linking.simplify(module, objects.target_machine(targets[0]))
    files = []
    for machine in map(objects.target_machine, targets):
        linking.optimise(copy := module.clone(), machine)
        if not _stands_alone(copy):
            return []
        files.append(machine.emit_object(copy))
    return files


def _stands_alone(module: Any) -> bool:
    c_library = ctypes.CDLL(objects.C_LIBRARY)
    needed = set(linking.outside_symbols(module)) - {faults.SYMBOL}
    return not linking.holds_addresses(module) and all(hasattr(c_library, x) for x in needed)


def address_in_numba(program: Program) -> int:
    dispatcher = in_numba(program, no_cpython_wrapper=True)
    (result,) = dispatcher.overloads.values()
    _kept.append(dispatcher)
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


_kept: list[object] = []


@_compiling()
def in_numba(program: Program, first: Callable[[], None] = lambda: None, **options: Any) -> Any:
    """A function for Python, whose code may use all of Numba and raise any exception.

    `first` is called only if the code is not on disk.
    """
    options |= OPTIONS | {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}
    dispatcher = registry.CPUDispatcher(program.function, {}, options, ProgramCompiler)
    dispatcher._cache = _DiskCache(program, options, first)
    dispatcher.compile(_signature(program))
    dispatcher.disable_compile()
    return dispatcher


def _signature(program: Program) -> Any:
    return numba_type(program.returns)(*map(numba_type, program.kinds))


def toolchain() -> str:
    """The processor, and the versions and settings of what compiles for it."""
    config.reload_config()
    facts = [
        registry.cpu_target.target_context.codegen().magic_tuple(),
        (sys.version, getattr(sys, "abiflags", ""), sys.flags.optimize),
        [package.__version__ for package in (numba, llvmlite, np)],
        [getattr(config, x, None) for x in (*objects.SETTINGS, "DEBUGINFO_DEFAULT", "USING_SVML")],
    ]
    return repr(facts)


_first_toolchain = functools.cache(toolchain)


class _DiskCache(caching.NullCache):
    """Numba's own notices edits only in a function's own file."""

    def __init__(self, program: Program, options: object, on_miss: Callable[[], None]) -> None:
        self._on_miss, key = on_miss, program.key()
        tools = hashlib.sha256(f"{_first_toolchain()}{options}".encode()).hexdigest()[:16]
        self._entry = Entry(objects.file_name(program, key, tools)) if key else None

    def load_overload(self, signature: object, context: Any) -> Any:
        """The compiled function, or None if it must be compiled."""
        # Besides reading, unpickling may fail in any way: it imports modules.
        with contextlib.suppress(Exception):
            if self._entry and (code := self._entry.read()):
                symbols, parts = pickle.loads(code)
                rtsys.initialize(context)
                # Loading all that Numba can compile takes half a second, and is seldom needed.
                if not all(map(binding.address_of_symbol, symbols)):
                    context.refresh()
                return compiler.CompileResult._rebuild(context, *parts)
        context.refresh()
        say_once(_NOTICE)
        self._on_miss()
        return None

    def save_overload(self, signature: object, result: Any) -> None:
        module = result.library._final_module
        if not self._entry or result.lifted or linking.holds_addresses(module):
            return
        if not package_has_changed() and toolchain() == _first_toolchain():
            self._entry.write(serialize.dumps((linking.outside_symbols(module), result._reduce())))
