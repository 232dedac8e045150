"""All that decides a function's machine code, apart from the function's name and signature."""

import contextlib
import hashlib
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, registry

_PACKAGE = Path(__file__).parents[1]
_NEVER_COMPILED = ("cli", "inference", "io", "paper", "plots", "results", "runs")
# Those of Numba's settings that change the code that it makes.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DIFF_IR",
    "ENABLE_PROFILING",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def package_source() -> str:
    """A hash of every file that may be compiled, as it is on disk now."""
    files = (
        path
        for path in _PACKAGE.rglob("*.py")
        if path.relative_to(_PACKAGE).parts[0] not in _NEVER_COMPILED
    )
    return _hash_of(sorted(files))


def own_source(function: Callable[..., Any]) -> str:
    """A hash of the function's file, which `package_source` may not cover."""
    return _hash_of([Path(function.__code__.co_filename)])


def toolchain() -> str:
    """The processor, and the versions and settings of what compiles for it."""
    config.reload_config()
    facts = {
        "processor": registry.cpu_target.target_context.codegen().magic_tuple(),
        "python": (sys.version, getattr(sys, "abiflags", ""), sys.flags.optimize),
        **{package.__name__: package.__version__ for package in (numba, llvmlite, np)},
        **{name: getattr(config, name) for name in _SETTINGS},
    }
    return "".join(f"{name}: {value!r}\n" for name, value in facts.items())


def _hash_of(files: Iterable[Path]) -> str:
    hasher = hashlib.sha256()
    for path in files:
        hasher.update(bytes(path))
        # An editor's lock file, or one that an upgrade has just removed.
        with contextlib.suppress(OSError):
            hasher.update(path.read_bytes())
    return hasher.hexdigest()[:16]
