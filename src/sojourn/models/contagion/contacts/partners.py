"""Whom a source's next contact falls on: a member of a population, or a neighbour."""

import numpy as np

from sojourn.draws.alias import AliasRows
from sojourn.draws.stream import Stream
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.crowd import Crowd
from sojourn.models.contagion.contacts.timetable import Timetable
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.individuals import Individuals
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.extents import NOTHING, copied
from sojourn.native.fetcher import Fetcher
from sojourn.native.intrinsics import touch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, Struct
from sojourn.networks.graph import Graph
from sojourn.networks.population import Mixing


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
