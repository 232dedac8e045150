"""Errors with numbers in them, from compiled code that has no Python to build them with."""

import ctypes
import threading
from typing import ClassVar

from sojourn.errors import SojournError

SYMBOL = "sojourn_note_fault"
_noted = threading.local()


class Fault(SojournError):
    """Its `args` are three floats, which a subclass or a model puts into words."""

    def __init__(self, *numbers: float) -> None:
        super().__init__(*(numbers or _noted.numbers))


class ListedFault(Fault):
    """Its first number picks one of its `messages`, and the others go into that."""

    messages: ClassVar[tuple[str, ...]]

    def __str__(self) -> str:
        return self.messages[int(self.args[0])].format(*self.args[1:])


def fail(kind: type[Fault], first: float, second: float, third: float) -> None:
    """Raise it. Compiled code hands the numbers to `note`, and then raises the bare class."""
    raise kind(float(first), float(second), float(third))


def _note(*numbers: float) -> None:
    _noted.numbers = numbers


note = ctypes.CFUNCTYPE(None, ctypes.c_double, ctypes.c_double, ctypes.c_double)(_note)
