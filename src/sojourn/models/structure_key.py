"""Telling that two models were given the same arguments, but for the values in their laws.

The second then needs none of the first one's analysis, and can run on its memory.
"""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

from sojourn.curves.curve import Curve
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.laws.profile import Profile
from sojourn.laws.text import parse_law
from sojourn.networks.contacts import Contacts
from sojourn.networks.layers import Layers
from sojourn.networks.network import Network
from sojourn.networks.population import Population

T = TypeVar("T")

_PLAIN = {str, int, float, bool, type(None)}
_MOST_ITEMS = 256


class Unlike(Exception):
    """A value that may change unseen, or is too large to compare."""


class StructureKey:
    """`laws` are the distinct ones that have been met, in order."""

    def __init__(self) -> None:
        self.laws: dict[Law, int] = {}

    def of_laws(self, given: Any) -> Hashable:
        """A law, its text, None, or dicts of those."""
        if isinstance(given, str):
            try:
                given = parse_law(given)
            except SojournError:
                raise Unlike from None
        if isinstance(given, Profile):
            return self.of_laws(given.timing), given.dispersion, self._number(given)
        if isinstance(given, Law):
            return given.form, self._number(given)
        if isinstance(given, dict):
            return dict, *((key_of(name), self.of_laws(laws)) for name, laws in given.items())
        return key_of(given)

    def _number(self, law: Law) -> int:
        return self.laws.setdefault(law, len(self.laws))


def key_of(value: Any) -> Hashable:
    """With its type, since 1 is a count and 1.0 a share."""
    kind: Any = type(value)
    if kind in _PLAIN or isinstance(value, Law | Curve | float):
        return kind, value
    if kind in (list, tuple, dict) and len(value) <= _MOST_ITEMS:
        return kind, *map(key_of, value.items() if isinstance(value, Mapping) else value)
    if kind is Network:
        is_plain = value.links is None and not value.attributes and not value.directed
        return value.labels if is_plain and isinstance(value.labels, range) else value
    if kind in (Contacts, Layers):
        return kind, value
    if kind is Population:
        mixing = value.mixing
        arrays = mixing.sizes, mixing.matrix.indptr, mixing.matrix.indices, mixing.matrix.data
        return (*mixing.names, *(x.tobytes() for x in arrays)) if mixing.is_of_sizes else value
    raise Unlike


def shallow_copy(original: T, **changes: Any) -> T:
    """Several times as fast as `copy.copy`, and it keeps what has been cached."""
    other = object.__new__(type(original))
    vars(other).update(vars(original), **changes)
    return other
