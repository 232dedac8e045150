"""Object files: which processors they are made for, and loading them by LLVM, with no linker."""

import ctypes
import functools
import os
import platform
import sys
from typing import Any

from llvmlite import binding

from sojourn.errors import SojournError
from sojourn.native import faults
from sojourn.native.program import Program

C_LIBRARY = "libm.so.6"
_LEVEL_3 = {"cx16", "sahf", "popcnt", "sse3", "ssse3", "sse4.1", "sse4.2", "crc32", "xsave"}
_LEVEL_3 |= {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"}
# The instructions that each needs, the best first.
TARGETS = {
    "x86-64-v4": _LEVEL_3 | {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"},
    "x86-64-v3": _LEVEL_3,
}
# Those of Numba's settings that change the code that it makes.
SETTINGS = (
    *("BOUNDSCHECK", "CPU_FEATURES", "CPU_NAME", "DEBUGINFO", "DEBUG_JIT", "DEBUG_NRT", "DIFF_IR"),
    *("ENABLE_AVX", "ENABLE_PROFILING", "EXTEND_VARIABLE_LIFETIMES", "LLVM_REFPRUNE_FLAGS"),
    *("LLVM_REFPRUNE_PASS", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"),
)

binding.add_symbol(faults.SYMBOL, ctypes.cast(faults.note, ctypes.c_void_p).value)


@functools.cache
def host_target() -> str | None:
    """The one target whose files this process loads. With None, Numba compiles for it directly."""
    is_tried = sys.platform == "linux" and platform.machine() == "x86_64" and sys.maxsize > 2**32
    is_tried = is_tried and platform.libc_ver()[0] == "glibc"
    if not is_tried or any(f"NUMBA_{name}" in os.environ for name in SETTINGS):
        return None
    features = {name for name, is_there in binding.get_host_cpu_features().items() if is_there}
    usable = [target for target, needed in TARGETS.items() if needed <= features]
    asked = os.environ.get("SOJOURN_TARGET", "").strip().lower()
    if asked and asked not in usable:
        way_out = f"Set it to {' or '.join(usable)}, or unset it." if usable else "Unset it."
        raise SojournError(
            f"SOJOURN_TARGET is {asked!r}, which is not a level of this processor. {way_out}"
        )
    return asked or next(iter(usable), None)


@functools.cache
def target_machine(target: str) -> Any:
    """With the settings of Numba's own."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        target, "-prefer-256-bit", opt=3, reloc="static", codemodel="jitdefault", jit=True
    )


def file_name(program: Program, key: str, target: str) -> str:
    return f"{program.function.__name__.lstrip('_')}-{key}.{target}"


def entry_symbol(key: str) -> str:
    return f"sojourn_{key}"


def load(code: bytes, key: str, target: str) -> int:
    """The address of the program's entry."""
    engine = _engine(target)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(entry_symbol(key)))


@functools.cache
def _engine(target: str) -> Any:
    binding.load_library_permanently(C_LIBRARY)
    # It takes over the machine that it is given.
    engine = binding.create_mcjit_compiler(
        binding.parse_assembly(""), target_machine.__wrapped__(target)
    )
    # A daemon thread may still be running its code while Python exits.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))
    return engine
