"""Which of the user's lines compiled code had come to when it failed.

Each way out of a user's function by an error notes the line, so a run that goes well pays nothing.
"""

import ctypes
import linecache
import threading
from typing import Any

from llvmlite import binding
from llvmlite import ir as llvm
from numba.core import cgutils, ir, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

# A place is a function's number times this, plus the line within it.
LINES = 2**20
_SYMBOL = "sojourn_note_place"
_noted = threading.local()


def place_of(function: Any, step: Any) -> int:
    return int(function.number * LINES + step.loc.line - function.__code__.co_firstlineno)


def failed_place() -> int | None:
    """The innermost that this thread has noted since it last asked."""
    return vars(_noted).pop("place", None)  # type: ignore[no-any-return]


def _note(place: int) -> None:
    vars(_noted).setdefault("place", place)


_callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)(_note)
binding.add_symbol(_SYMBOL, ctypes.cast(_callback, ctypes.c_void_p).value)


class _NotingLower(lowering.Lower):
    def lower_inst(self, step: Any) -> None:
        first, n_before = self.builder.block, len(self.function.blocks)
        super().lower_inst(step)
        blocks = () if isinstance(step, ir.Return) else (first, *self.function.blocks[n_before:])
        for block in blocks:
            if isinstance(block.terminator, llvm.Ret):
                kind = llvm.FunctionType(llvm.VoidType(), [cgutils.intp_t])
                note = cgutils.get_or_insert_function(self.module, kind, _SYMBOL)
                note.attributes.add("cold")
                builder = llvm.IRBuilder(block)
                builder.position_before(block.terminator)
                builder.call(note, [cgutils.intp_t(place_of(self.func_ir.func_id.func, step))])


@register_pass(mutates_CFG=True, analysis_only=False)
class NotingLowering(typed_passes.BaseNativeLowering):
    _name = "noting_lowering"
    lowering_class = _NotingLower


def quoted(file: str, line: int) -> str:
    """To follow a message."""
    return f"\n  {file}, line {line}: {linecache.getline(file, line).strip()}" if file else ""
