"""The points of a sweep: every combination of its parameters' values."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.digest import digest
from sojourn.draws.seeds import paired_seed
from sojourn.errors import SojournError
from sojourn.laws.law import Law

_MOST_POINTS = 1_000_000
_SEED_BITS = 63
# A result's `same_seeds`. It is 1 in those of 0.2, whose points had the sweep's own seed.
PAIRED = 2


class Grid:
    """With no parameters it has one point, which is how an ensemble is run."""

    def __init__(self, parameters: Mapping[str, Iterable[Any]]) -> None:
        self.values = {name: _checked_values(name, given) for name, given in parameters.items()}
        self.names, self.shape = list(self.values), tuple(map(len, self.values.values()))
        if math.prod(self.shape) > _MOST_POINTS:
            raise SojournError(
                f"The grid has {math.prod(self.shape):,} points, past the limit of "
                f"{_MOST_POINTS:,}. Give fewer values."
            )
        combinations = itertools.product(*self.values.values())
        self.points = [dict(zip(self.names, values, strict=True)) for values in combinations]

    def coordinates(self) -> dict[str, list[Any]]:
        """Each parameter's values: numbers, or else text."""
        return {name: _as_coordinate(values) for name, values in self.values.items()}


def point_key(point: Mapping[str, Any]) -> str:
    """A name that depends on the point's values, and not on the rest of the grid."""
    return digest(json.dumps({name: _canonical(point[name]) for name in sorted(point)}))[:16]


def point_seed(seed: int, point: Mapping[str, Any], same_seeds: int) -> int:
    if same_seeds == PAIRED:
        return paired_seed(seed)
    if same_seeds:
        return seed if seed < 2**_SEED_BITS else int(digest(seed), 16) % 2**_SEED_BITS
    return int(digest(seed, point_key(point)), 16) % 2**_SEED_BITS if point else seed


def storable_seed(seed: int) -> int | str:
    """A file's attributes hold 64 bits."""
    return seed if seed < 2**_SEED_BITS else str(seed)


def describe_point(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in point.items())


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _canonical(value: Any) -> str:
    return str(int(value) if _is_number(value) and value % 1 == 0 else value)


def _as_coordinate(values: list[Any]) -> list[Any]:
    fit_64_bits = all(_is_number(x) and (isinstance(x, float) or abs(x) < 2**63) for x in values)
    plain = fit_64_bits or all(isinstance(value, bool) for value in values)
    return values if plain else list(map(str, values))


def _checked_values(name: object, given: Any) -> list[Any]:
    if not (isinstance(name, str) and name.isidentifier()):
        raise SojournError(f"{name!r} cannot name a parameter. Use letters, digits and _.")
    if isinstance(given, str | Mapping | set) or not isinstance(given, Iterable):
        raise SojournError(f"The values of {name} must be a list, not {given!r}.")
    values = [value.item() if isinstance(value, np.generic) else value for value in given]
    for value in values:
        if not isinstance(value, int | float | str | Law | Curve | None) or value != value:
            raise SojournError(
                f"{name} has the value {value!r}, which cannot label a result. Give numbers, text, "
                "distributions or curves, and look anything else up in the function that builds "
                "the model."
            )
    if len(set(map(_canonical, values))) < len(set(values)):
        raise SojournError(
            f"Two values of {name} are spelled alike, so they cannot label a result. Sweep over "
            "names or numbers, and look the values up in the function that builds the model."
        )
    if not values or len(set(map(_canonical, values))) < len(values):
        raise SojournError(f"{name} needs one or more values, each listed once.")
    return values
