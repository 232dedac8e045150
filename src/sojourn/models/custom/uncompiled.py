"""What a custom model's functions are given with `debug=True`.

These hand out Python's own numbers, and refuse what the compiled code refuses.
"""

import functools
import inspect
import numbers
import sys
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from sojourn.errors import SojournError, suggestion
from sojourn.laws.law import Law
from sojourn.models.custom import guards
from sojourn.models.custom.compile_errors import unknown_attribute, unsettable, wrong_arguments
from sojourn.models.custom.law_handles import FIRST_LAW, MOST_LAWS, LawHandle
from sojourn.models.custom.python_meaning import (
    FLOAT_FOR_WHOLE,
    LAW_FOR_NUMBER,
    NUMBER_FOR_LAW,
    ONE_NUMBER,
)
from sojourn.native.struct import Struct, fields_of


def with_python_values(function: Callable[..., object], laws: Collection[str]) -> Any:
    def call(state: Struct, *arguments: Any) -> Any:
        with np.errstate(divide="log", invalid="log", call=_Divisions()):
            return function(_State(state, laws), *map(_handed_out, arguments))

    return call


class _Divisions:
    """NumPy's functions return NumPy's floats, which it would let the user's code divide by 0."""

    def write(self, message: str) -> None:
        is_users = not sys._getframe(1).f_globals.get("__name__", "").startswith(_ENGINE)
        if is_users and "scalar" in message and "divide" in message.split(" in ")[-1]:
            raise ZeroDivisionError("division by zero")


# Not the whole package: copies of the user's functions belong to the module `snapshot`.
_ENGINE = tuple(f"sojourn.{x}" for x in ("engine", "draws", "laws", "curves", "native", "numerics"))


class _Truth(int):
    """An array's item: it counts as Python's bool does, and `~` is "not", as for NumPy's."""

    def __invert__(self) -> "_Truth":
        return _Truth(not self)

    def __and__(self, other: Any) -> Any:
        return _like(other, int(self) & other)

    def __or__(self, other: Any) -> Any:
        return _like(other, int(self) | other)

    def __xor__(self, other: Any) -> Any:
        return _like(other, int(self) ^ other)

    def __repr__(self) -> str:
        return repr(bool(self))


def _like(other: Any, result: Any) -> Any:
    return _Truth(result) if isinstance(other, bool | _Truth) else result


class _Array(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        return _handed_out(super().__getitem__(index))

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, _kept(value, self.dtype))

    def fill(self, value: Any) -> None:
        self[...] = value

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return _handed_out(array[()] if return_scalar else array)

    def __pow__(self, exponent: Any, /) -> Any:  # type: ignore[override]
        return _power(np.asarray(self), exponent)

    def __rpow__(self, base: Any, /) -> Any:  # type: ignore[override]
        return _power(base, np.asarray(self))

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _power(base: Any, exponent: Any) -> Any:
    real = (base * 1.0) ** exponent
    is_whole = np.all(exponent >= 0) and np.all(np.abs(real) < 2.0**63)
    return _handed_out(base**exponent if is_whole else real)


class _Methods:
    """Of the clocks, or of a part of the state."""

    def __init__(self, struct: Struct) -> None:
        vars(self)["_struct"] = struct

    def __getattr__(self, name: str) -> Any:
        if not hasattr(self._struct, name):
            raise SojournError(unknown_attribute(name, type(self._struct)))
        member = getattr(self._struct, name)
        if inspect.ismethod(member):
            return functools.partial(_called, member)
        return bool(member) if isinstance(member, np.bool_) else _handed_out(member)

    def __setattr__(self, name: str, value: Any) -> None:
        raise SojournError(unsettable(name, type(self._struct)))

    def __iter__(self) -> Iterator[Any]:
        yield from self._struct

    def __bool__(self) -> bool:
        return bool(self._struct)


def _forward(name: str) -> None:
    def special(wrapper: _Methods, *arguments: Any) -> Any:
        if not hasattr(wrapper._struct, name):
            raise TypeError(f"This part of the state or the clocks has no {name}.")
        return _called(getattr(wrapper._struct, name), *arguments)

    setattr(_Methods, name, special)


for _name in ("__len__", "__contains__", "__getitem__", "__setitem__", "__call__"):
    _forward(_name)


def _called(method: Any, *arguments: Any, **keywords: Any) -> Any:
    signature = _signature(method.__func__)
    try:
        given = dict(list(signature.bind(None, *arguments, **keywords).arguments.items())[1:])
    except TypeError:
        raise SojournError(wrong_arguments(method.__name__, type(method.__self__))) from None
    for name, value in given.items():
        if isinstance(value, Law):
            raise SojournError(
                "A clock method takes a distribution from laws={...}, as state.<its name>."
            )
        if isinstance(value, LawHandle) != (name == "law"):
            raise SojournError(NUMBER_FOR_LAW if name == "law" else LAW_FOR_NUMBER)
        wanted = signature.parameters[name].annotation
        if wanted in (int, float) and not isinstance(value, numbers.Real | LawHandle):
            raise SojournError(ONE_NUMBER)
        if isinstance(value, float) and wanted is int:
            raise SojournError(FLOAT_FOR_WHOLE)
        if isinstance(value, LawHandle | _Methods):
            given[name] = value.position if name == "law" else vars(value)["_struct"]
        else:
            # The engine divides by 0 to get infinity.
            given[name] = np.float64(value) if isinstance(value, float) else _plain(value)
    result = method(**given)
    return bool(result) if isinstance(result, np.bool_) else _handed_out(result)


_signature, _handle = functools.cache(inspect.signature), functools.cache(LawHandle)


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, _Array) else value


class _State(_Methods):
    def __init__(self, struct: Struct, laws: Collection[str]) -> None:
        vars(self).update(_struct=struct, _laws=laws)

    def __setattr__(self, name: str, value: Any) -> None:
        fields = fields_of(type(self._struct))
        if name not in fields:
            raise SojournError(f"There is no {name!r} to set. {suggestion(name, fields)}")
        old = getattr(self._struct, name)
        if isinstance(old, Struct):
            raise SojournError(unsettable(name, type(self._struct)))
        if fields[name].fixed:
            raise SojournError(f"The array '{name}' cannot be replaced. Assign to {name}[:].")
        if name in self._laws and not isinstance(value, LawHandle):
            raise SojournError(NUMBER_FOR_LAW)
        setattr(self._struct, name, _kept(value, old.dtype))

    def __repr__(self) -> str:
        return str({name: getattr(self, name) for name in fields_of(type(self._struct))})


def _handed_out(value: Any) -> Any:
    if isinstance(value, Struct):
        return _Methods(value)
    if isinstance(value, np.ndarray):
        return value.view(_Array)
    if isinstance(value, np.bool_):
        return _Truth(value)
    if isinstance(value, np.int64) and 0 <= int(value) - FIRST_LAW < MOST_LAWS:
        return _handle(int(value) - FIRST_LAW)
    is_python = isinstance(value, np.generic) and not isinstance(value, np.uint64)
    return value.item() if is_python else value


def _kept(value: Any, dtype: np.dtype[Any]) -> Any:
    """The value, for a place of this type."""
    if isinstance(value, LawHandle):
        if dtype != np.int64:
            raise SojournError(LAW_FOR_NUMBER)
        return FIRST_LAW + value.position
    if value is None:
        raise SojournError("The state holds numbers, not None. Let a helper return on every path.")
    if dtype.kind != "f" and getattr(value, "dtype", None) != dtype:
        guards.check_kept(value, *guards.range_of(dtype.name))
    return value
