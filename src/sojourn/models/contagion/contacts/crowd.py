"""Whom a member of a population meets."""

import numpy as np

from sojourn.draws.alias import AliasRows
from sojourn.draws.stream import Stream
from sojourn.models.contagion.individuals import NodeFactor
from sojourn.native.arrays import Floats, Int32s, Int64s, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct
from sojourn.networks.population import Mixing


class Crowd(Struct):
    """A group is picked by the matrix, and then a member by susceptibility. That may be the source
    itself, which does nothing, so the weight of its own group is raised to make up for it.
    """

    n_groups: FixedInt
    # With one group that has everyone, this is never read.
    is_whole: FixedBool
    group_of: Int32s
    # Group g has the places from starts[g]. A place is its node, unless they are listed.
    starts: Int64s
    is_listed: FixedBool
    members: Int32s
    rows: AliasRows
    columns: Int32s
    contacts: Floats
    susceptibility: NodeFactor
    by_susceptibility: AliasRows

    def __init__(self, mixing: Mixing, susceptibility: NodeFactor) -> None:
        starts, matrix = np.append(0, np.cumsum(mixing.sizes)), mixing.matrix
        super().__init__(
            n_groups=len(mixing.names),
            is_whole=len(mixing.names) == 1 and mixing.members is None,
            group_of=mixing.group_of,
            starts=starts,
            is_listed=mixing.members is not None,
            members=zeros(0, np.int32) if mixing.members is None else mixing.members,
            rows=AliasRows(matrix.indptr.astype(np.int64)),
            columns=matrix.indices.astype(np.int32),
            contacts=matrix.data,
            susceptibility=susceptibility,
            by_susceptibility=AliasRows(starts * susceptibility.varies),
        )

    @cold_kernel
    def weigh(self) -> None:
        rows, varies = self.rows, self.susceptibility.varies
        for place in range(self.starts[self.n_groups] * varies):
            self.by_susceptibility.weigh(place, self.susceptibility.of(self.member(place)))
        self.by_susceptibility.settle()
        for group in range(self.n_groups):
            for entry in range(rows.offsets[group], rows.offsets[group + 1]):
                other = self.columns[entry]
                size = self.starts[other + 1] - self.starts[other]
                total = self.by_susceptibility.totals[other] if varies else size
                met = size - (other == group)
                rows.weigh(entry, self.contacts[entry] * (total / met) if met > 0 else 0.0)
        rows.settle()

    @kernel
    def member(self, place: int) -> int:
        return int(self.members[place]) if self.is_listed else place

    @kernel
    def group(self, node: int) -> int:
        """-1 for a node that is no part of the population."""
        return 0 if self.is_whole else int(self.group_of[node])

    @kernel
    def reach(self, source: int) -> float:
        group = self.group(source)
        return float(self.rows.totals[group]) if group >= 0 else 0.0

    @kernel
    def pick(self, rng: Stream, source: int) -> int:
        group = self.group(source)
        if not self.is_whole:
            group = self.columns[self.rows.offsets[group] + self.rows.pick(rng, group)]
        first = self.starts[group]
        if self.susceptibility.varies:
            return self.member(first + self.by_susceptibility.pick(rng, group))
        return self.member(first + rng.integers(self.starts[group + 1] - first))
