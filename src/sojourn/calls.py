"""What holds for each call of a function that runs or fits models."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from sojourn.errors import SojournError, each_warning_once

P = ParamSpec("P")
T = TypeVar("T")


def entry_point(needs_less: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """It gives each warning once, and if memory runs out, says how to do with less."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def call(*arguments: P.args, **options: P.kwargs) -> T:
            try:
                with each_warning_once():
                    return function(*arguments, **options)
            except MemoryError:
                pass
            # Out here, so that the error does not keep that memory.
            name = function.__qualname__.removesuffix(".__init__")
            raise SojournError(f"{name} ran out of memory. {needs_less}")

        return call

    return decorate
