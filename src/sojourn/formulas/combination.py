"""Combinations of states, such as `(E | I) & ~isolated`."""

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import SojournError, suggestion

Flags = NDArray[np.bool_]
_TOKEN = re.compile(r"[&|~()]|[^\s&|~()]+")
_MOST_TOKENS = 250


def holds_in(given: Any, names: Collection[str], flags_of: Callable[[str], Flags]) -> Flags:
    """Where a name, a combination, or any of a list of those holds."""
    if isinstance(given, list | tuple | set):
        nowhere = np.zeros_like(flags_of(next(iter(names))))
        return np.asarray(np.any([nowhere, *(holds_in(x, names, flags_of) for x in given)], axis=0))
    if not isinstance(given, str):
        raise _unknown(given, names)
    return flags_of(given) if given in names else _CombinationReader(given, names, flags_of).whole()


def is_combination(text: str) -> bool:
    return any(sign in text for sign in "&|~")


def _unknown(name: object, names: Collection[str]) -> SojournError:
    return SojournError(f"There is no state {name!r}. {suggestion(name, names)}")


class _CombinationReader:
    """As in Python, `~` binds most tightly, and `|` least."""

    def __init__(self, text: str, names: Collection[str], flags_of: Callable[[str], Flags]) -> None:
        self._text, self._names, self._flags_of = text, names, flags_of
        self._tokens = _TOKEN.findall(text)[::-1]
        if len(self._tokens) > _MOST_TOKENS:
            raise SojournError(f"A combination has at most {_MOST_TOKENS} parts. Give a list.")

    def whole(self) -> Flags:
        flags = self._any()
        if self._tokens:
            raise self._unreadable()
        return flags

    def _take(self, sign: str) -> bool:
        return self._tokens[-1:] == [sign] and bool(self._tokens.pop())

    def _any(self) -> Flags:
        flags = self._all()
        while self._take("|"):
            flags = flags | self._all()
        return flags

    def _all(self) -> Flags:
        flags = self._one()
        while self._take("&"):
            flags = flags & self._one()
        return flags

    def _one(self) -> Flags:
        if self._take("~"):
            return ~self._one()
        if self._take("("):
            flags = self._any()
            if not self._take(")"):
                raise self._unreadable()
            return flags
        if not self._tokens or self._tokens[-1] in "&|)":
            raise self._unreadable()
        if (name := self._tokens.pop()) not in self._names:
            raise _unknown(name, self._names)
        return self._flags_of(name)

    def _unreadable(self) -> SojournError:
        return SojournError(
            f"Cannot read {self._text[:80]!r} as states. Join them with & for and, | for or, and ~ "
            'for not, as in "(E | I) & ~isolated".'
        )
