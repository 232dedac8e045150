"""Marking the functions that compiled code may call. To Python they stay as they are."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

JIT_ENABLED = os.environ.get("NUMBA_DISABLE_JIT", "0").strip() in ("", "0")
INLINED, CALLED, BY_ADDRESS = "inlined", "called", "by address"


def kernel(function: F) -> F:
    """Compiled code has it inlined."""
    vars(function)["linkage"] = INLINED
    return function


def cold_kernel(function: F) -> F:
    """As `kernel`, but not inlined: for long or seldom-used code."""
    vars(function)["linkage"] = CALLED
    return function


def by_address(function: F) -> F:
    """A program of its own, which other programs call without knowing it. It returns nothing.

    Its first argument is a struct, whose first field holds what `programs.address_of` gave.
    """
    vars(function)["linkage"] = BY_ADDRESS
    return function


def interpreted(function: F) -> F:
    """`function`, run by Python under the arithmetic rules of compiled code."""
    return np.errstate(all="ignore")(function)
