"""What a function's bytecode refers to, and what it does."""

import dis
import functools
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import NamedTuple

_CALLING_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR


class Reference(NamedTuple):
    """A name from outside the function, with the attributes then taken, as in `np.log`."""

    name: str
    enclosed: bool
    attributes: tuple[str, ...]


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


@functools.lru_cache(1024)
def references(code: CodeType) -> tuple[Reference, ...]:
    found: list[Reference] = []
    for part in nested(code):
        chained = False
        for step in dis.get_instructions(part):
            chained = chained and not step.is_jump_target
            enclosed = step.opname == "LOAD_DEREF" and step.argval in code.co_freevars
            if enclosed or step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                found.append(Reference(step.argval, enclosed, ()))
                chained = True
            elif chained and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                found[-1] = found[-1]._replace(attributes=(*found[-1].attributes, step.argval))
            elif step.opname != "EXTENDED_ARG":
                chained = False
    return tuple(dict.fromkeys(found))


def assigned_outside(code: CodeType) -> set[str]:
    """The names from outside that it sets, or whose items it sets, as only uncompiled code can."""
    steps = [step for part in nested(code) for step in dis.get_instructions(part)]
    # An assignment to an item begins in the source where its array's name does.
    items = {_start(step) for step in steps if step.opname in ("STORE_SUBSCR", "STORE_SLICE")}
    return {
        step.argval
        for step in steps
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF")
        or (step.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and _start(step) in items)
    }


def _start(step: dis.Instruction) -> object:
    return step.positions and (step.positions.lineno, step.positions.col_offset)


def saved_by_comprehensions(code: CodeType) -> set[str]:
    return {x.argval for x in dis.get_instructions(code) if x.opname == "LOAD_FAST_AND_CLEAR"}


def lines_of(code: CodeType) -> list[int]:
    """That of each stretch of its bytecode, counted from the function's first."""
    lines = (line for part in nested(code) for *_, line in part.co_lines() if line)
    return [line - code.co_firstlineno for line in lines]


def substance(code: CodeType) -> tuple[object, ...]:
    """All of the code but its own name and its place in a file."""
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    flags = code.co_flags & _CALLING_FLAGS
    return code.co_code, code.co_exceptiontable, code.co_consts, counts, names, flags
