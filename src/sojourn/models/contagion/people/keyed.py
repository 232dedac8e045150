"""Settings that are dicts by group or by state, resolved for each combination."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import SojournError, prefixed
from sojourn.formulas.combination import Flags
from sojourn.models.contagion.people.tracks import Numbers, Tracks
from sojourn.networks.contact_matrix import group_name

K = TypeVar("K", bound=Hashable)


class Register(dict[K, int], Generic[K]):
    """It numbers distinct things in the order in which they are met."""

    def number(self, key: K) -> int:
        return self.setdefault(key, len(self))


def parts_of(name: str, given: Any, tracks: Tracks, needed: Flags) -> list[tuple[Flags, Any]]:
    """Those whom each key covers, and its value. All who are `needed` must have exactly one."""
    if not isinstance(given, Mapping):
        return [(tracks.everyone, given)]
    parts, covered = [], ~tracks.everyone
    for key, value in given.items():
        with prefixed(name):
            flags = tracks.where(group_name(key))
        for twice in np.flatnonzero(flags & covered & needed)[:1]:
            raise SojournError(
                f"{name} has two entries for people in {tracks.described(twice, tracks.everyone)}. "
                'Let the keys be states of one track, or combinations such as "child & free".'
            )
        parts.append((flags, value))
        covered = covered | flags
    for missing in np.flatnonzero(needed & ~covered)[:1]:
        raise SojournError(
            f"{name} has no entry for {tracks.described(missing, covered & tracks.everyone)!r}. "
            "Add one."
        )
    return parts


def leaves_of(name: str, given: Any, tracks: Tracks, needed: Flags) -> Iterator[tuple[Flags, Any]]:
    """As `parts_of`, where a dict within a dict tells the same people further apart."""
    for flags, value in parts_of(name, given, tracks, needed):
        if isinstance(value, Mapping):
            yield from (
                (flags & x, leaf) for x, leaf in leaves_of(name, value, tracks, needed & flags)
            )
        else:
            yield flags, value


def by_combination(
    name: str, given: Any, tracks: Tracks, needed: Flags, read: Callable[[Any], Any], default: Any
) -> NDArray[Any]:
    """What `read` makes of each person's value."""
    values = np.full(tracks.size, default)
    for flags, value in leaves_of(name, given, tracks, needed):
        values[flags] = read(value)
    return values


class Keyed(NamedTuple):
    """A number for each pair of people: `rows[choices[source]][target]`."""

    choices: Numbers
    rows: NDArray[Any]

    @classmethod
    def of_one(cls, values: NDArray[Any]) -> "Keyed":
        """Where only the first of the two has a say."""
        distinct, choices = np.unique(values, return_inverse=True)
        return cls(choices, np.broadcast_to(distinct[:, None], (len(distinct), len(values))))

    @classmethod
    def of_two(
        cls,
        name: str,
        given: Any,
        tracks: Tracks,
        needed: tuple[Flags, Flags],
        read: Callable[[Any], int],
        default: int,
    ) -> "Keyed":
        choices, rows = np.zeros(tracks.size, np.int64), [np.full(tracks.size, default)]
        for flags, value in parts_of(name, given, tracks, needed[0]):
            choices[flags] = len(rows)
            rows.append(by_combination(name, value, tracks, needed[1], read, default))
        return cls(choices, np.array(rows))

    def table(self, sources: Numbers, targets: Numbers) -> NDArray[Any]:
        return np.asarray(self.rows[np.ix_(self.choices[sources], targets)])


def classes_of(columns: Sequence[NDArray[Any]]) -> tuple[Numbers, Numbers]:
    """Of combinations that are alike in all these ways: an example of each class, and their own."""
    classes = np.zeros(len(columns[0]), np.int64)
    for column in (column for column in columns if (column != column[0]).any()):
        distinct, places = np.unique(column, return_inverse=True)
        classes = np.unique(classes * len(distinct) + places, return_inverse=True)[1]
    return np.unique(classes, return_index=True)[1], classes
