"""A user's functions, with the helpers and values that they refer to, as they stand now.

Compiled code holds the globals that it reads as constants. So what is fingerprinted and what is
compiled must be one copy, which no later assignment can reach.
"""

import builtins
import contextlib
import hashlib
import importlib
import marshal
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.typing.templates import builtin_registry
from numpy.typing import NDArray

from sojourn.models.custom.bytecode import nested, references

# Numba has its own versions of these packages' functions.
LIBRARIES = (
    *("builtins", "cmath", "heapq", "_heapq", "math", "operator", "_operator", "random"),
    *("numba", "numpy", "scipy"),
)
# Those of a jitted helper's options that can change what it returns.
_OPTIONS = ("error_model", "fastmath", "locals", "signatures")


@dataclass(eq=False)
class FrozenFunction:
    code: CodeType
    name: str
    options: dict[str, Any]
    globals: dict[str, Any] = field(default_factory=dict)
    enclosed: dict[str, Any] = field(default_factory=dict)
    defaults: tuple[Any, ...] = ()
    keyword_defaults: dict[str, Any] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"code": marshal.dumps(self.code)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, code=marshal.loads(state["code"]))


@dataclass(eq=False)
class FrozenModule:
    name: str
    # Only those that the code can reach.
    attributes: dict[str, Any] = field(default_factory=dict)


@dataclass(eq=False)
class FrozenArray:
    array: NDArray[Any]
    description: str


# The points of a sweep share one copy of an array.
_arrays: weakref.WeakValueDictionary[str, FrozenArray] = weakref.WeakValueDictionary()


class Snapshot:
    """`roots` stand for the functions given, and `functions` for those and all their helpers."""

    def __init__(self, functions: Iterable[Callable[..., object]]) -> None:
        freezer = _Freezer()
        self.roots: tuple[FrozenFunction, ...] = tuple(map(freezer.function, functions))
        freezer.follow_aliases()
        self.functions = list(freezer.functions.values())
        self.modules = list(freezer.modules.values())
        self.names, self.lacks_names = freezer.names, freezer.lacks_names
        self.keywords = freezer.keywords
        self.has_jitted = any(map(numba.extending.is_jitted, freezer.functions))

    def thaw(
        self, wrap: Callable[[FrozenFunction, Any], Any], writable: bool = False
    ) -> dict[Any, Any]:
        """A new Python function for each frozen one. They call each other through `wrap`."""
        copies = {frozen: _empty_copy(frozen) for frozen in self.functions}
        made: dict[Any, Any] = {frozen: _empty_module(frozen) for frozen in self.modules}

        def thawed(value: Any) -> Any:
            if isinstance(value, FrozenFunction) and value not in made:
                made[value] = copy = copies[value]
                # Numba reads the defaults when it wraps a function, and the rest when it compiles.
                copy.__defaults__ = thawed(value.defaults)
                copy.__kwdefaults__ = all_thawed(value.keyword_defaults)
                made[value] = wrap(value, copy)
            if isinstance(value, FrozenFunction | FrozenModule):
                return made[value]
            if isinstance(value, FrozenArray):
                return value.array.copy("A") if writable else value.array
            return _map_tuple(thawed, value) if isinstance(value, tuple) else value

        def all_thawed(values: dict[str, Any]) -> dict[str, Any]:
            return {name: thawed(value) for name, value in values.items()}

        for frozen, copy in copies.items():
            thawed(frozen)
            copy.__globals__.update(all_thawed(frozen.globals))
            for name, cell in zip(frozen.code.co_freevars, copy.__closure__ or (), strict=True):
                if name in frozen.enclosed:
                    cell.cell_contents = thawed(frozen.enclosed[name])
        for module in self.modules:
            if not within(module.name, LIBRARIES):
                vars(made[module]).update(all_thawed(module.attributes))
        return copies


class _Freezer:
    def __init__(self) -> None:
        self.functions: dict[Any, FrozenFunction] = {}
        self.modules: dict[ModuleType, FrozenModule] = {}
        self.names: set[str] = set()
        # With any other constants that come in tuples.
        self.keywords: set[object] = set()
        self.lacks_names = False
        self._strings: set[str] = set()
        self._aliased: list[ModuleType] = []

    def function(self, given: Any) -> FrozenFunction:
        if given in self.functions:
            return self.functions[given]
        function = _unwrapped(given)
        code = function.__code__
        frozen = FrozenFunction(code, function.__name__, _jit_options(given))
        self.functions[given] = frozen
        for part in nested(code):
            self.names.update(part.co_names)
            self.keywords.update(*(x for x in part.co_consts if isinstance(x, tuple)))
            self._strings.update(text for text in part.co_consts if isinstance(text, str))
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            # The enclosing function may have yet to assign it.
            with contextlib.suppress(ValueError):
                cells[name] = cell.cell_contents
        for name, enclosed, attributes in references(code):
            scope = cells if enclosed else function.__globals__
            values = frozen.enclosed if enclosed else frozen.globals
            if name in scope:
                values[name] = self._value(scope[name], attributes)
            elif enclosed or not hasattr(builtins, name):
                self.lacks_names = True
        frozen.defaults = self._value(function.__defaults__ or ())
        for name, value in (function.__kwdefaults__ or {}).items():
            frozen.keyword_defaults[name] = self._value(value)
        return frozen

    def follow_aliases(self) -> None:
        """Of a module that is passed around, any attribute that the code names may be read."""
        tried: set[tuple[ModuleType, str]] = set()
        while fresh := [
            (module, name)
            for module in self._aliased
            for name in sorted(vars(module).keys() & (self.names | self._strings))
            if (module, name) not in tried
        ]:
            tried.update(fresh)
            for module, name in fresh:
                if _can_be_compiled_in(getattr(module, name)):
                    self._module(module, (name,))

    def _value(self, value: Any, attributes: tuple[str, ...] = ()) -> Any:
        if _is_users_function(value):
            return self.function(value)
        if isinstance(value, ModuleType):
            return self._module(value, attributes)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return _frozen_array(value)
        return _map_tuple(self._value, value) if isinstance(value, tuple) else value

    def _module(self, module: ModuleType, attributes: tuple[str, ...]) -> FrozenModule:
        frozen = self.modules.setdefault(module, FrozenModule(module.__name__))
        if not attributes:
            if module not in self._aliased and not within(module.__name__, LIBRARIES):
                self._aliased.append(module)
        elif hasattr(module, attributes[0]):
            value = getattr(module, attributes[0])
            kept = _has_own_overload(value)
            frozen.attributes[attributes[0]] = value if kept else self._value(value, attributes[1:])
        return frozen


def within(module: str, packages: tuple[str, ...]) -> bool:
    return any(module == name or module.startswith(name + ".") for name in packages)


def describe_array(array: NDArray[Any]) -> str:
    if array.dtype.names:
        # Field by field, since the padding between them holds whatever was there before.
        content = ",".join(describe_array(array[name]) for name in array.dtype.names)
    else:
        content = hashlib.sha256(array.tobytes()).hexdigest()
    return f"{type(array).__name__} {array.dtype!r} {array.shape} {np.isfortran(array)} {content}"


def _frozen_array(array: NDArray[Any]) -> FrozenArray:
    description = describe_array(array)
    if (frozen := _arrays.get(description)) is None:
        frozen = _arrays[description] = FrozenArray(array.copy("A"), description)
        frozen.array.flags.writeable = False
    return frozen


def _map_tuple(convert: Callable[[Any], Any], values: tuple[Any, ...]) -> tuple[Any, ...]:
    items = [convert(value) for value in values]
    if all(new is old for new, old in zip(items, values, strict=True)):
        return values
    return tuple.__new__(type(values), items)


def _empty_copy(frozen: FrozenFunction) -> FunctionType:
    # In this module, since loading cached code imports the module of each function in it.
    scope = {"__name__": __name__}
    cells = tuple(CellType() for _ in frozen.code.co_freevars)
    return FunctionType(frozen.code, scope, frozen.name, None, cells)


def _empty_module(frozen: FrozenModule) -> ModuleType:
    if within(frozen.name, LIBRARIES):
        return importlib.import_module(frozen.name)
    return ModuleType(frozen.name)


def _unwrapped(value: Any) -> Any:
    return value.py_func if numba.extending.is_jitted(value) else value


def _is_users_function(value: Any) -> bool:
    plain = _unwrapped(value)
    is_function = isinstance(plain, FunctionType)
    return is_function and not within(plain.__globals__.get("__name__") or "", LIBRARIES)


def _jit_options(function: Any) -> dict[str, Any]:
    if not numba.extending.is_jitted(function):
        return {}
    declared = () if function._can_compile else tuple(function.nopython_signatures)
    options = function.targetoptions | {"locals": dict(function.locals), "signatures": declared}
    return {name: options[name] for name in _OPTIONS if options.get(name)}


def _has_own_overload(value: Any) -> bool:
    """Whether Numba has been given other code to compile in place of this function."""
    return _is_users_function(value) and any(
        template._overload_func.__module__ != "numba.core.extending"
        for function, numba_type in builtin_registry.globals
        if function is value
        for template in getattr(numba_type, "templates", ())
        if hasattr(template, "_overload_func")
    )


def _can_be_compiled_in(value: Any) -> bool:
    if callable(value) or isinstance(value, ModuleType):
        return True
    with contextlib.suppress(ValueError, numba.core.errors.NumbaError):
        unusable = numba.types.NumPyRandomGeneratorType | numba.types.List | numba.types.Set
        return not isinstance(numba.typeof(value), unusable)
    return False
