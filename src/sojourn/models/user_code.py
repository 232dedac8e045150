"""Compiling a user's plain Python functions, together with the helpers that they call."""

import dis
import enum
import hashlib
import inspect
import linecache
import re
import secrets
import types
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from sojourn.draws.stream import Stream
from sojourn.engine.clocks import Clocks
from sojourn.errors import SojournError, suggestion
from sojourn.native.jit import register
from sojourn.native.lowering import StructType

# Numba has its own versions of these packages' functions.
_LIBRARIES = ("builtins", "cmath", "heapq", "math", "numba", "numpy", "operator", "scipy")
_GENERATORS = ("numpy.random", "random")
_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic, np.dtype)


class UserCode:
    """The functions of one model, as they and the values that they refer to stand now."""

    def __init__(self, *functions: Callable[..., object]) -> None:
        self._originals = [_unwrapped(function) for function in functions]
        self._copies: dict[Any, Any] = {}
        self._seen: list[Any] = []
        self.names: set[str] = set()
        # The type of something that the code reads, and that the fingerprint cannot hold.
        self.undescribed = ""
        # Numba freezes the globals that a function reads, so they are part of what it is.
        self.fingerprint = hashlib.sha256(
            self._describe(tuple(self._originals)).encode()
        ).hexdigest()

    def _describe(self, value: Any) -> str:
        value = _unwrapped(value)
        module = getattr(value, "__module__", None) or type(value).__module__
        if isinstance(value, types.ModuleType):
            module = value.__name__
        if isinstance(value, np.random.Generator) or _within(module, _GENERATORS):
            raise SojournError(
                "This model draws from a generator of its own, so a seed would not repeat its "
                "runs. Use clocks.rng: random(), integers(n), exponential() and normal()."
            )
        if isinstance(value, enum.EnumType):
            return repr(value.__members__)
        if isinstance(value, (*_PLAIN, enum.Enum)):
            return f"{type(value).__name__} {value!r}"
        if isinstance(value, tuple | frozenset):
            return f"{getattr(value, '_fields', '')}({','.join(map(self._describe, value))})"
        if isinstance(value, np.ndarray):
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, types.CodeType):
            self.names.update(value.co_names)
            return self._describe((value.co_code, value.co_names, value.co_consts))
        if _is_users_function(value):
            if value in self._seen:
                return f"function {self._seen.index(value)}"
            self._seen.append(value)
            return self._describe((value.__code__, value.__defaults__, *_referents(value)))
        if _within(module, _LIBRARIES) and hasattr(value, "__name__"):
            return f"{module}.{value.__name__}"
        # What cannot be described is never taken for something compiled before.
        self.undescribed = type(value).__name__
        return secrets.token_hex()

    def kernels(self) -> list[Any]:
        """Copies of the functions that compiled code can call."""
        return [self._kernel(function) for function in self._originals]

    def _kernel(self, function: Any) -> Any:
        if function not in self._copies:
            scope = dict(function.__globals__)
            cells = tuple(types.CellType(cell.cell_contents) for cell in function.__closure__ or ())
            copy = types.FunctionType(function.__code__, scope, None, function.__defaults__, cells)
            self._copies[function] = register(
                copy,
                forceinline=function in self._originals,
                boundscheck=True,
                error_model="python",
            )
            for name, _ in _global_uses(function.__code__):
                if name in scope:
                    scope[name] = self._callable(scope[name])
            for cell in cells:
                cell.cell_contents = self._callable(cell.cell_contents)
        return self._copies[function]

    def _callable(self, value: Any) -> Any:
        plain = _unwrapped(value)
        if not _is_users_function(plain):
            return value
        return getattr(self._kernel(plain), "dispatcher", self._kernel(plain))

    def check(self, kernel: Any, *arguments: Any) -> None:
        """Compile one of the kernels now, so that a failure can be put into plain words."""
        try:
            kernel.dispatcher.compile(arguments)
        except Exception as error:
            reason = _plain_reason(str(error), arguments)
            raise self._failure(kernel.__name__, reason, self._last_place(str(error))) from None
        for copy in self._copies.values():
            for result in copy.dispatcher.overloads.values():
                for field, place in _truncations(result.type_annotation):
                    raise self._failure(copy.__name__, StructType.truncation_message(field), place)

    def _last_place(self, message: str) -> tuple[str, int] | None:
        files = {function.__code__.co_filename for function in self._copies}
        places = re.findall(r"(?:\bat (\S.*?) \((\d+)\)|File \"(.*?)\", line (\d+))", message)
        for first_file, first_line, second_file, second_line in places:
            for file in files:
                if file.endswith((first_file or second_file).lstrip("./")):
                    return file, int(first_line or second_line)
        return None

    @staticmethod
    def _failure(name: str, reason: str, place: tuple[str, int] | None) -> SojournError:
        where = (
            f"\n  {place[0]}, line {place[1]}: {linecache.getline(*place).strip()}" if place else ""
        )
        return SojournError(
            f"{name}() cannot be compiled. {reason}{where}\n"
            "Keep to numbers, NumPy arrays and the clock verbs, or pass debug=True to run the "
            "model uncompiled."
        )


def _unwrapped(value: Any) -> Any:
    return value.py_func if numba.extending.is_jitted(value) else value


def _within(module: str, packages: tuple[str, ...]) -> bool:
    return any(module == name or module.startswith(name + ".") for name in packages)


def _is_users_function(value: Any) -> bool:
    return isinstance(value, types.FunctionType) and not _within(value.__module__ or "", _LIBRARIES)


def _global_uses(
    code: types.CodeType, opname: str = "LOAD_GLOBAL"
) -> Iterator[tuple[str, list[str]]]:
    """Each name that the code loads, with the attributes that it then takes, as in `np.log`."""
    uses: list[tuple[str, list[str]]] = []
    chained = False
    for instruction in dis.get_instructions(code):
        if instruction.opname == opname:
            uses.append((instruction.argval, []))
            chained = True
        elif chained and instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            uses[-1][1].append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            chained = False
    yield from uses
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_uses(constant, opname)


def _referents(function: Any) -> Iterator[object]:
    code = function.__code__
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    enclosed = dict(zip(code.co_freevars, cells, strict=True))
    for opname, scope in (("LOAD_GLOBAL", function.__globals__), ("LOAD_DEREF", enclosed)):
        for name, attributes in _global_uses(code, opname):
            value = scope.get(name)
            for attribute in attributes:
                if isinstance(value, types.ModuleType):
                    value = getattr(value, attribute, None)
            yield value


def _truncations(typed: Any) -> Iterator[tuple[str, tuple[str, int]]]:
    """Assignments of a float to a whole-number field, which Numba would carry out in silence."""
    for block in typed.blocks.values():
        for store in block.find_insts(numba.core.ir.SetAttr):
            target = typed.typemap[store.target.name]
            if isinstance(target, StructType):
                floats = (
                    typed.typemap[store.value.name],
                    target.owner._fields[store.attr].numba_type,
                )
                if [isinstance(kind, numba.types.Float) for kind in floats] == [True, False]:
                    yield store.attr, (store.loc.filename, store.loc.line)


def _plain_reason(message: str, arguments: Any) -> str:
    message = re.sub(r"\x1b\[[\d;]*m", "", message)
    if found := re.search(r"Unknown attribute '(\w+)' of type (sojourn\.[\w.]+)", message):
        for struct in (*arguments[:2], arguments[1].owner._fields["rng"].numba_type):
            if struct.name == found[2]:
                known = [name for name in dir(struct.owner) if not name.startswith("_")]
                return f"There is no '{found[1]}'. {suggestion(found[1], known)}"
    if found := re.search(r"Cannot resolve setattr: \(.*?\)\.(\w+)", message):
        return f"There is no '{found[1]}' to set. Give it a first value in state={{...}}."
    if re.search(r"getitem\(buffer\(.*\), (?!u?int)", message):
        return (
            "A clock must be a whole number, and a law one from laws={...}. "
            "Divide with //, and give a plain delay as a Fixed law."
        )
    if found := re.search(r"BoundFunction\(.*?'(\w+)'\) for sojourn\.(engine|draws)", message):
        owner = Stream if found[2] == "draws" else Clocks
        if re.search("too many|missing a required|unexpected keyword|not enough", message):
            names = list(inspect.signature(getattr(owner, found[1])).parameters)[1:]
            return f"{found[1]} is given the wrong values. Write {found[1]}({', '.join(names)})."
    if "readonly array" in message and "setitem" in message:
        return "It writes to one of the constants. Move that array to state={...}."
    lines = [line.strip() for line in message.splitlines()]
    telling = [
        line for line in lines if line and not line.startswith(("Failed in", ">>>", "- Resolution"))
    ]
    return f"Numba says: {re.sub(r'sojourn[.][a-z_.]+', '', telling[0])[:300]}"
