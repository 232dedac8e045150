"""A snapshot of a user's code, in words that differ whenever the code could act differently."""

import ast
import enum
import functools
import hashlib
import linecache
import random
import struct
import sys
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, EllipsisType, NoneType
from typing import Any

import numba
import numpy as np

from sojourn.errors import SojournError
from sojourn.models.custom.bytecode import nested, substance
from sojourn.models.custom.snapshot import (
    LIBRARIES,
    FrozenArray,
    FrozenFunction,
    FrozenModule,
    Snapshot,
    describe_array,
    within,
)

_GENERATORS = ("numpy.random", "random", "secrets")
_GENERATOR_CLASSES = (np.random.Generator, np.random.RandomState, random.Random)
_TOLD_BY_REPR = (bool, int, str, bytes, range, NoneType, EllipsisType)


class CodeDescription:
    """`form` gives what stands for a function's own code."""

    def __init__(self, snapshot: Snapshot, form: Callable[[CodeType], object] = substance) -> None:
        self._form = form
        self._seen: dict[object, int] = {}
        # The type of something that the code reads, and that no description can hold.
        self.undescribed = ""
        # A hash of each number, array, helper and so on, by the name of its reader and its own.
        self.values: dict[tuple[str, str], str] = {}
        self.hash = _hash(self._describe(snapshot.roots))

    def _describe(self, value: Any) -> str:
        if isinstance(value, FrozenFunction | FrozenModule):
            if value in self._seen:
                return f"number {self._seen[value]}"
            self._seen[value] = len(self._seen)
            return (
                self._function(value) if isinstance(value, FrozenFunction) else self._module(value)
            )
        if isinstance(value, FrozenArray):
            return value.description
        if isinstance(value, CodeType):
            return f"code{self._describe(substance(value))}"
        if isinstance(value, tuple):
            return f"{getattr(value, '_fields', '')}({','.join(map(self._describe, value))})"
        if isinstance(value, frozenset):
            return f"{{{','.join(sorted(map(self._describe, value)))}}}"
        if isinstance(value, slice):
            return f"slice{self._describe((value.start, value.stop, value.step))}"
        if isinstance(value, enum.Enum):
            return f"{value.name} of {self._describe(type(value))}={self._describe(value.value)}"
        if isinstance(value, enum.EnumType):
            members: Mapping[str, enum.Enum] = value.__members__
            pairs = tuple((name, member.value) for name, member in members.items())
            return f"enum {issubclass(value, int)}{self._describe(pairs)}"
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            return f"record{self._describe((value._fields, value.__new__.__defaults__))}"
        return _describe_plain(value) or self._foreign(value)

    def _function(self, function: FrozenFunction) -> str:
        options = function.options | {"locals": sorted(function.options.get("locals", {}).items())}
        if isinstance(flags := options.get("fastmath"), set):
            options["fastmath"] = sorted(flags)
        scopes = function.globals, function.enclosed, function.keyword_defaults
        named = [self._scope(function.name, scope) for scope in scopes]
        code = self._describe((self._form(function.code), function.defaults))
        return f"function({code},{named},{sorted(options.items())})"

    def _module(self, module: FrozenModule) -> str:
        if within(module.name, _GENERATORS):
            raise _own_generator()
        name = module.name if within(module.name, LIBRARIES) else ""
        return f"module {name}{self._scope(module.name, module.attributes)}"

    def _scope(self, owner: str, values: Mapping[str, Any]) -> str:
        # By name, since the order in which bytecode meets them changes with Python's version.
        hashes = {name: _hash(self._describe(values[name])) for name in sorted(values)}
        for name, value in values.items():
            if isinstance(value, FrozenFunction):
                # What it reads has entries of its own.
                code = (substance(value.code), *(x for x in value.defaults if np.isscalar(x)))
                self.values[owner, name] = _hash(self._describe(code))
            elif not isinstance(value, FrozenModule):
                self.values[owner, name] = hashes[name]
        return str(hashes)

    def _foreign(self, value: Any) -> str:
        module = getattr(value, "__module__", None) or type(value).__module__
        name, owner = getattr(value, "__name__", ""), getattr(value, "__self__", value)
        if isinstance(owner, _GENERATOR_CLASSES) or within(module, _GENERATORS):
            raise _own_generator()
        # A name tells what it is only if the library itself knows it by that name.
        homes = (module, "numpy", "scipy.special") if within(module, LIBRARIES) else ()
        for home in homes:
            if getattr(sys.modules.get(home), name, None) is value:
                return f"{home}.{name}"
        self.undescribed = type(value).__name__
        return "unknown"


def _describe_plain(value: Any) -> str | None:
    if isinstance(value, np.generic) and not value.dtype.hasobject:
        return describe_array(np.asarray(value))
    if isinstance(value, np.dtype | numba.types.Type):
        return f"type {value!r}"
    if isinstance(value, float | complex):
        # By its bits, since even a NaN has a sign.
        kind = "float" if isinstance(value, float) else "complex"
        return f"{kind} {struct.pack('<dd', value.real, value.imag).hex()}"
    for plain in _TOLD_BY_REPR:
        if isinstance(value, plain):
            return f"{plain.__name__} {plain.__repr__(value)}"  # type: ignore[call-arg]
    return None


def _own_generator() -> SojournError:
    return SojournError(
        "This model draws from the random module or a generator of its own, so a seed would not "
        "repeat its runs. Use clocks.rng, which has NumPy's methods, such as random() and normal()."
    )


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class NoSource(Exception):
    """The function's source cannot be read, or is no longer what was loaded."""


def source_form(code: CodeType) -> object:
    """Its syntax tree as nested tuples, which unlike bytecode is the same under every Python."""
    found = _find(code, "".join(linecache.getlines(code.co_filename)))
    if found is None:
        raise NoSource
    return found


@functools.lru_cache(256)
def _find(code: CodeType, source: str) -> object:
    try:
        tree = ast.parse(source)
        nodes = [
            node
            for node in ast.walk(tree)
            if isinstance(node, ast.FunctionDef | ast.Lambda) and _place(node) == _place(code)
        ]
        # The file may have been edited since it was imported.
        if len(nodes) == 1 and any(_same(code, other) for other in _compiled(tree, code)):
            return _plain(nodes[0].args), _plain(nodes[0].body)
    except (SyntaxError, ValueError):
        pass
    return None


def _place(function: CodeType | ast.FunctionDef | ast.Lambda) -> tuple[str, int]:
    if isinstance(function, CodeType):
        return function.co_name, function.co_firstlineno
    if isinstance(function, ast.Lambda):
        return "<lambda>", function.lineno
    return function.name, min([function.lineno, *(d.lineno for d in function.decorator_list)])


def _compiled(tree: ast.Module, code: CodeType) -> Iterator[CodeType]:
    """What the source gives in the place of `code`: as a file, and as a notebook compiles it."""
    around = [part for part in tree.body if (part.end_lineno or 0) >= code.co_firstlineno]
    for module in (tree, ast.Module(around[:1], [])):
        whole = compile(module, code.co_filename, "exec", dont_inherit=True)
        yield from (other for other in nested(whole) if _place(other) == _place(code))


def _same(first: object, second: object) -> bool:
    if isinstance(first, CodeType) and isinstance(second, CodeType):
        return _same(substance(first), substance(second))
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, frozenset) and isinstance(second, frozenset):
        return sorted(map(repr, first)) == sorted(map(repr, second))
    # Not by ==, for which 1 is 1.0 and 0.0 is -0.0.
    return repr(first) == repr(second)


def _plain(node: object) -> object:
    if isinstance(node, list):
        return tuple(map(_plain, node))
    if not isinstance(node, ast.AST):
        return node
    # A field that a later Python adds is empty in code that an earlier one could run.
    fields = sorted((k, v) for k, v in ast.iter_fields(node) if v is not None and v != [])
    return type(node).__name__, *((name, _plain(value)) for name, value in fields)
