"""What sojourn raises and warns with."""

import contextlib
import contextvars
import difflib
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)
_said = contextvars.ContextVar[set[str] | None]("warnings given in this call", default=None)
# What moves a terminal's cursor, changes its state, or reverses its text; and what XML forbids.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class SojournError(ValueError):
    """A `ValueError` for input that is invalid or ambiguous. It says what to change."""

    def __str__(self) -> str:
        return _printable_lines(super().__str__())


class SojournWarning(UserWarning):
    """A diagnostic, such as chains that have not mixed, or a count of rows dropped on request.

    A call gives each warning once.
    """


def printable(text: object) -> str:
    """On one line, with control characters spelled out, since a file's text may hold any."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def _printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


class prefixed:
    """Begin the message of any error inside with what it is about."""

    def __init__(self, subject: str) -> None:
        self._subject = subject

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, SojournError) and self._subject:
            raise SojournError(f"{self._subject}: {error}") from error.__cause__


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (said := _said.get()) is not None:
        if (kind := re.sub(r"\d[\d.,e+-]*", "", message)) in said:
            return
        said.add(kind)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(_printable_lines(message), SojournWarning, stacklevel=level)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """Warnings that differ only in their numbers are one."""
    said = _said.get()
    token = _said.set(set() if said is None else said)
    try:
        yield
    finally:
        _said.reset(token)


def suggestion(given: object, known: Iterable[str], most: int = 30) -> str:
    """The way out of an unknown name: the nearest known one, or else the list."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(str(given).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"Use one of {printable(', '.join(names[:most]))}{', ...' * (len(names) > most)}."


def counted(number: int, noun: str) -> str:
    """'1 link', '2,000 links'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
