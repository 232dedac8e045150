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


def assigns_outside(code: CodeType) -> bool:
    """Whether it sets a `global` or `nonlocal` name, as only uncompiled code can."""
    return any(
        step.opname == "STORE_GLOBAL"
        or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars)
        for part in nested(code)
        for step in dis.get_instructions(part)
    )


def substance(code: CodeType) -> tuple[object, ...]:
    """All of the code but its own name and its place in a file."""
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    flags = code.co_flags & _CALLING_FLAGS
    return code.co_code, code.co_exceptiontable, code.co_consts, counts, names, flags
