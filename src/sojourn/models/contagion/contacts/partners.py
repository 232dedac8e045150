"""Whom a source's next contact falls on: a member of a population, or a neighbour."""

import numpy as np

from sojourn.draws.alias import AliasRows
from sojourn.draws.stream import Stream
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.timetable import Timetable
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.individuals import Individuals, NodeFactor
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Floats, Int32s, Int64s, zeros
from sojourn.native.extents import NOTHING, copied
from sojourn.native.fetcher import Fetcher
from sojourn.native.intrinsics import touch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct
from sojourn.networks.graph import Graph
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


class Partners(Struct):
    individuals: Individuals
    on_links: FixedBool
    crowd: Crowd
    graph: Graph
    by_weight: AliasRows
    on_list: FixedBool
    timetable: Timetable
    is_weighed: bool
    # That of the last pick.
    link: int

    _extents_ = copied(is_weighed=NOTHING)

    def __init__(self, wiring: Wiring, nodes: Compartments, graph: Graph) -> None:
        super().__init__(individuals=nodes.individuals, on_links=not graph.complete, graph=graph)
        if graph.complete:
            mixing = wiring.layer.mixing or Mixing.of_everyone(wiring.n)
            self.crowd = Crowd(mixing, nodes.individuals.susceptibility)
        self.by_weight = AliasRows(graph.offsets if graph.weighted else np.zeros(1, np.int64))
        if wiring.contacts:
            self.on_list = True
            self.timetable = Timetable(wiring.contacts, wiring.design.replay, nodes.outlook)

    @cold_kernel
    def before_run(self, outbreak: Host, rng: Stream) -> None:
        if self.on_list:
            self.timetable.begin(outbreak, rng)
        self.weigh()

    @cold_kernel
    def weigh(self) -> None:
        if self.is_weighed:
            return
        self.is_weighed = not self.individuals.are_drawn
        if not self.on_links:
            self.crowd.weigh()
        for link in range(self.graph.n_links * self.graph.weighted):
            self.by_weight.weigh(link, self.graph.weights[link])
        self.by_weight.settle()

    @kernel
    def reach(self, source: int) -> float:
        """What the source's hazard is multiplied by, over all its partners."""
        if not self.on_links:
            return self.crowd.reach(source) * self.individuals.infectiousness.of(source)
        if self.graph.weighted:
            return float(self.by_weight.totals[source])
        return float(self.graph.degree(source))

    @kernel
    def pick(self, rng: Stream, source: int) -> int:
        """In a population it may be the source itself, which stands for nobody."""
        graph = self.graph
        if not self.on_links:
            return self.crowd.pick(rng, source)
        weighted = graph.weighted
        rank = self.by_weight.pick(rng, source) if weighted else rng.integers(graph.degree(source))
        self.link = graph.offsets[source] + rank
        return int(graph.neighbours[self.link])

    @kernel
    def is_met(self, time: float) -> bool:
        """Whether the last one picked is then in reach."""
        return not self.on_list or self.timetable.meets_at(self.link, time)

    @kernel
    def touch(self, source: int) -> None:
        """Load what `want` will read."""
        if self.on_links:
            touch(self.graph.offsets, source)
            touch(self.graph.offsets, source + 1)

    @kernel
    def want(self, fetcher: Fetcher, source: int) -> None:
        if self.on_links:
            first = self.graph.offsets[source]
            fetcher.want(self.graph.neighbours, first, True)
            fetcher.want(self.graph.neighbours, self.graph.offsets[source + 1] - 1, True)
            if self.graph.weighted:
                fetcher.want(self.by_weight.totals, source, True)
                fetcher.want(self.by_weight.entries, first, True)
        else:
            infectiousness = self.individuals.infectiousness
            fetcher.want(self.crowd.group_of, source, not self.crowd.is_whole)
            fetcher.want(infectiousness.values, source, infectiousness.varies)
