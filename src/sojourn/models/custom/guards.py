"""Run-time checks that stop compiled code where its result would not be Python's."""

import math
from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic, overload

from sojourn.native.faults import ListedFault, fail
from sojourn.native.jit import cold_kernel, kernel

OVERFLOW, NEGATIVE_POWER, FRACTION, TOO_LARGE, NOT_FINITE, NOT_WHOLE, BY_ZERO, UNASSIGNED = range(8)
_LARGEST = 2.0**63
_FAULTS = (
    "A whole number overflows 64 bits, from {0:.0f} and {1:.0f}. Make one a float, with float(x).",
    "{0:.0f} ** {1:.0f} is a negative power, where a whole number is needed. Write float(x) ** n.",
    "It stores {0} in an integer, which would lose its fraction. Initialise that as a float, such "
    "as 0.0 or np.zeros(n), or round with int(x).",
    "{0:g} does not fit in the variable or array that stores it. Use a wider type, such as int64 "
    "or float64.",
    "A function or a power has no finite value at {0:g}, which is an error in Python. Check for "
    "that first. NumPy's functions, such as np.exp and np.log, give inf or nan instead.",
    "{0:g} cannot be made a whole number of 64 bits. Check for that first.",
    "It makes a division by zero. Check for that first.",
    "It reads a variable that has not been given a value. Assign it in every branch.",
)


class GuardError(ListedFault):
    messages = _FAULTS


@cold_kernel
def _fail(fault: int, first: float, second: float) -> None:
    fail(GuardError, fault, first, second)


def _with_overflow(instruction: str) -> Any:
    def typed(context: Any, first: Any, second: Any) -> Any:
        result = types.Tuple((types.int64, types.boolean))

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return result(types.int64, types.int64), emit

    return intrinsic(typed)


_sum, _difference, _product = (_with_overflow(f"s{x}_with_overflow") for x in ("add", "sub", "mul"))


@kernel
def _within_64_bits(outcome: tuple[int, bool], first: int, second: int) -> int:
    if outcome[1]:
        _fail(OVERFLOW, float(first), float(second))
    return outcome[0]


@kernel
def add(first: int, second: int) -> int:
    return _within_64_bits(_sum(first, second), first, second)


@kernel
def subtract(first: int, second: int) -> int:
    return _within_64_bits(_difference(first, second), first, second)


@kernel
def multiply(first: int, second: int) -> int:
    return _within_64_bits(_product(first, second), first, second)


@kernel
def shift_left(first: int, second: int) -> int:
    result = first << second
    is_lost = not 0 <= second < 64 or result >> second != first
    return _within_64_bits((result, is_lost), first, second)


@kernel
def shift_right(first: int, second: int) -> int:
    return first >> min(second, 63)


@kernel
def check_divisor(value: float) -> None:
    if value == 0:
        _fail(BY_ZERO, 0.0, 0.0)


@kernel
def check_assigned(is_assigned: bool) -> None:
    if not is_assigned:
        _fail(UNASSIGNED, 0.0, 0.0)


@kernel
def check_whole_power(base: Any, exponent: Any) -> None:
    """Of numbers or arrays."""
    if _any(exponent < 0):
        _fail(NEGATIVE_POWER, _greatest(base), -_greatest(-exponent))
    if _any(np.abs((base * 1.0) ** exponent) >= _LARGEST):
        _fail(OVERFLOW, _greatest(base), _greatest(exponent))


@kernel
def check_finite(result: float, first: float, last: float) -> None:
    if not math.isfinite(result) and math.isfinite(first) and math.isfinite(last):
        _fail(NOT_FINITE, float(first), 0.0)


@kernel
def check_rounded(value: float) -> None:
    if not -_LARGEST <= value < _LARGEST:
        _fail(NOT_WHOLE, float(value), 0.0)


@kernel
def check_kept(value: Any, least: int, most: int) -> None:
    """That a place for whole numbers in this range can keep the value, or each of several."""
    for number in _each(value):
        if not least <= number <= most:
            _fail(TOO_LARGE, float(number), 0.0)
        if number != int(number):
            _fail(FRACTION, float(number), 0.0)


def _each(value: Any) -> Any:
    return np.ravel(value).tolist()


@overload(_each)
def _each_compiled(value: Any) -> Any:
    def of_several(value: Any) -> Any:
        return np.asarray(value).ravel()

    def of_one(value: Any) -> Any:
        return (value,)

    return of_several if isinstance(value, types.IterableType) else of_one


@kernel
def _any(flags: Any) -> bool:
    found = False
    for flag in _each(flags):
        found |= flag
    return found


@kernel
def _greatest(values: Any) -> float:
    greatest = -np.inf
    for value in _each(values):
        greatest = max(greatest, float(value))
    return greatest


def range_of(kind: str) -> tuple[int, int]:
    """Of a type of whole numbers, by its name, as far as int64 reaches."""
    if kind == "bool":
        return 0, 1
    return int(np.iinfo(kind).min), min(int(np.iinfo(kind).max), 2**63 - 1)
