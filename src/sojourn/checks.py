"""Checks on arguments. Each returns the value in its plain Python or NumPy form."""

import contextlib
import datetime
import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import SojournError, suggestion


def real(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """A finite number within the given bounds. A duration counts as its seconds."""
    number = math.nan
    if isinstance(value, datetime.timedelta | np.timedelta64):
        if name.endswith(("rate", "kappa")):
            raise SojournError(
                f"{name} is a rate (one over a time), so it cannot be a timedelta. For an "
                "exponential distribution with that mean, write Gamma(shape=1, scale=...)."
            )
        number = float(in_seconds(value))
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            number = float(value)
    if (
        math.isfinite(number)
        and (above is None or number > above)
        and (at_least is None or number >= at_least)
        and (below is None or number < below)
        and (at_most is None or number <= at_most)
    ):
        return number
    if hasattr(value, "integral"):
        raise SojournError(
            f"{name} must be a number, not a curve. For a time-varying rate, write "
            "law.paced(curve)."
        )
    bounds = {"above": above, "of at least": at_least, "below": below, "of at most": at_most}
    wanted = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if at is not None)
    raise SojournError(f"{name} must be a finite number {wanted}".rstrip() + _not(value))


def in_seconds(values: Any) -> Any:
    """Durations as seconds, and anything else as it is."""
    if isinstance(values, datetime.timedelta):
        return values.total_seconds()
    array = np.asarray(values)
    if array.dtype == object and all(isinstance(x, datetime.timedelta) for x in array.flat):
        return np.reshape([value.total_seconds() for value in array.flat], array.shape)
    if array.dtype.kind != "m":
        return values
    if np.datetime_data(array.dtype)[0] in ("Y", "M", "generic"):
        raise SojournError(f"A {array.dtype} has no fixed length. Give it in days or less.")
    return array / np.timedelta64(1, "s")


def whole(name: str, value: object, *, at_least: int = 0, at_most: int = 2**63 - 1) -> int:
    """A whole number within the given bounds. A float such as 1e6 counts as one."""
    number = None
    if (isinstance(value, int | np.integer) and not isinstance(value, bool)) or (
        isinstance(value, float | np.floating) and float(value).is_integer()
    ):
        number = int(value)
    if number is None or number < at_least:
        raise SojournError(f"{name} must be a whole number of at least {at_least}" + _not(value))
    if number > at_most:
        raise SojournError(f"{name} must be at most {at_most:,}" + _not(value))
    return number


def reals(name: str, values: object, *, signed: bool = True) -> NDArray[np.float64]:
    """A fresh, non-empty, one-dimensional array of finite numbers."""
    try:
        given = np.asarray(values)
    except ValueError:
        given = np.asarray(None)
    if np.ma.is_masked(values):
        raise SojournError(f"{name} has masked values. Leave them out, with .compressed().")
    given = in_seconds(given)
    if given.dtype.kind not in "iuf" or given.ndim != 1 or not given.size:
        way_out = ""
        if isinstance(values, str) or hasattr(values, "columns"):
            way_out = " Pass one column of the table, such as pandas.read_csv(path)[name]."
        raise SojournError(f"{name} must be a list of one or more numbers{_not(values)}{way_out}")
    array: NDArray[np.float64] = given.astype(np.float64)
    bad = np.flatnonzero(~(np.isfinite(array) & (signed | (array >= 0))))
    if bad.size:
        raise SojournError(
            f"{name} must be finite{'' if signed else ' and not negative'}, but item {bad[0]} is "
            f"{array[bad[0]]}. Correct or remove it."
        )
    return array


def non_negative_reals(name: str, values: object) -> NDArray[np.float64]:
    return reals(name, values, signed=False)


def shares(name: str, values: object) -> NDArray[np.float64]:
    """A number from 0 to 1, or an array of them."""
    with contextlib.suppress(TypeError, ValueError):
        array = np.asarray(values)
        if array.dtype.kind in "iuf" and ((array >= 0) & (array <= 1)).all():
            return array.astype(np.float64)
    raise SojournError(
        f"{name} must be a probability from 0 to 1, or an array of probabilities" + _not(values)
    )


def increasing_times(values: object) -> NDArray[np.float64]:
    grid = non_negative_reals("times", values)
    for fall in np.flatnonzero(np.diff(grid) <= 0)[:1]:
        raise SojournError(
            f"times must increase, but {grid[fall + 1]} follows {grid[fall]}. "
            "Sort them and drop repeats, as numpy.unique does."
        )
    return grid


def times(name: str, values: object) -> NDArray[np.float64]:
    """A number or an array of them, of any shape and size. Dates are not numbers."""
    with contextlib.suppress(TypeError, ValueError):
        if np.asarray(values).dtype.kind != "M":
            return np.asarray(in_seconds(values), dtype=np.float64)
    raise SojournError(f"{name} must be a number or an array of numbers" + _not(values))


def one_of(name: str, value: object, known: Collection[str]) -> str:
    """One of a few words."""
    if isinstance(value, str) and value in known:
        return value
    raise SojournError(f"There is no {name} {value!r}. {suggestion(value, known)}")


def _not(value: object) -> str:
    if hasattr(value, "columns"):
        return ", not a table."
    shown = str(value) if isinstance(value, np.number) else " ".join(repr(value).split())
    return f", not {shown if len(shown) <= 60 else shown[:57] + '...'}."
