"""The members of a population's groups, where people join and leave them."""

from typing import Annotated, Any

import numpy as np

from sojourn.draws.alias import AliasRows
from sojourn.draws.stream import Stream
from sojourn.errors import SojournError
from sojourn.models.contagion.people.persons import Persons
from sojourn.models.contagion.people.rows import GrowingRows
from sojourn.models.contagion.people.tracks import Tracks
from sojourn.native.arrays import Floats, Int32s, record, zeros
from sojourn.native.extents import by_node, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct
from sojourn.networks.population import Mixing

OUTSIDE = -1
_MEMBER = record(group=np.int32, rank=np.int32)


def groups_of_arrivals(mixing: Mixing, tracks: Tracks) -> Int32s:
    """By the model's fixed group, the population's that a newcomer joins."""
    groups, found = tracks.groups, []
    is_fixed = tracks.group_track is None and groups.of_node is not None
    of_node = groups.of_node if is_fixed else np.zeros_like(mixing.group_of)
    pairs = np.unique(np.stack([of_node, mixing.group_of]), axis=1)  # type: ignore[list-item]
    for number, name in enumerate(groups.names if is_fixed else groups.names[:1]):
        if len(met := pairs[1, pairs[0] == number]) > 1:
            raise SojournError(
                f"It is not clear which of {', '.join(mixing.names[:5])} an arrival would join. "
                "Let these be the model's groups, or the states of a track."
            )
        found += [*met, mixing.names.index(name) if name in mixing.names else OUTSIDE][:1]
    return np.array(found, np.int32)


class Roster(Struct):
    """A source has its row's contacts with each group, however many members that has.

    In a well-mixed network it has one with each other person. Contacts are then planned for
    `bound` others, and thinned.
    """

    persons: Persons
    n_groups: FixedInt
    members: GrowingRows
    places: Annotated[Any, _MEMBER]
    # By combination if the groups are states, and else by the model's fixed group.
    is_by_state: FixedBool
    groups: Int32s
    first_groups: Int32s
    matrix: AliasRows
    columns: Int32s
    contacts: Floats
    is_complete: FixedBool
    bound: int

    _extents_ = copied(places=by_node())

    def __init__(self, mixing: Mixing, groups: Int32s, is_by_state: bool, persons: Persons) -> None:
        room, matrix = int(persons.room), mixing.matrix
        super().__init__(
            persons=persons,
            n_groups=len(mixing.names),
            members=GrowingRows(len(mixing.names), room),
            places=zeros(room, _MEMBER),
            is_by_state=is_by_state,
            groups=groups,
            first_groups=mixing.group_of,
            matrix=AliasRows(matrix.indptr.astype(np.int64)),
            columns=matrix.indices.astype(np.int32),
            contacts=matrix.data,
        )

    @cold_kernel
    def weigh(self) -> None:
        for entry in range(self.matrix.offsets[self.n_groups]):
            self.matrix.weigh(entry, 1.0 if self.is_complete else self.contacts[entry])
        self.matrix.settle()

    @cold_kernel
    def reset(self) -> None:
        self.members.clear()
        for _ in range(self.n_groups):
            self.members.add_row(0)
        self.bound = self.persons.n

    @kernel
    def group_in(self, node: int, combination: int) -> int:
        if combination == self.persons.absent:
            return OUTSIDE
        if self.is_by_state:
            return int(self.groups[combination])
        if self.persons.is_original(node):
            return int(self.first_groups[node])
        return int(self.groups[self.persons.group_of(node)])

    @cold_kernel
    def on_change(self, node: int, old: int, new: int) -> None:
        left, joined, members = self.group_in(node, old), self.group_in(node, new), self.members
        place = self.places[node]
        if left != joined and left != OUTSIDE:
            self.places[members.item(left, members.size(left) - 1)].rank = place.rank
            members.remove(left, place.rank)
        if left != joined and joined != OUTSIDE:
            place.rank = members.size(joined)
            members.append(joined, node)
        place.group = joined

    @kernel
    def has_new_bound(self) -> bool:
        present = self.persons.n_present
        if not self.is_complete or present - 1 <= self.bound <= 2 * present + 8:
            return False
        self.bound = present + present // 8 + 1
        return True

    @kernel
    def reach(self, source: int) -> float:
        group = self.places[source].group
        if self.is_complete:
            return float(self.bound)
        return float(self.matrix.totals[group]) if group != OUTSIDE else 0.0

    @kernel
    def share(self) -> float:
        return (self.persons.n_present - 1) / self.bound if self.is_complete else 1.0

    @kernel
    def pick(self, rng: Stream, source: int) -> int:
        """The source itself, if the group that it picks has nobody else."""
        place, entry = self.places[source], 0
        if self.n_groups > 1:
            entry = self.matrix.offsets[place.group] + self.matrix.pick(rng, place.group)
        group = self.columns[entry] if self.n_groups > 1 else 0
        is_own = group == place.group
        others = self.members.size(group) - is_own
        if others == 0:
            return source
        rank = rng.integers(others)
        return self.members.item(group, rank + (is_own and rank >= place.rank))
