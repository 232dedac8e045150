"""Queueing only the earliest contact that each target is due."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import MOST_FORESEEN, Clocks
from sojourn.engine.inner_verbs import fetch_clock, is_armed, want_clock
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.part import MOST_LINKS_AHEAD
from sojourn.native.arrays import Int64s, record, zeros
from sojourn.native.extents import BY_CLOCK, NOTHING, copied
from sojourn.native.fetcher import Fetcher
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import kernel
from sojourn.native.struct import Struct
from sojourn.networks.graph import Graph

# It holds while its clock runs.
_THREAT = record(time=np.float64, source=np.int32, link=np.uint32)


class Threats(Struct):
    nodes: Compartments
    graph: Graph
    by_clock: Annotated[Any, _THREAT]
    open_links: Int64s
    # Nodes whose threats are about to be read.
    ahead: Int64s

    _extents_ = copied(by_clock=BY_CLOCK, open_links=NOTHING, ahead=NOTHING)

    def __init__(self, nodes: Compartments, graph: Graph, most_links: int) -> None:
        super().__init__(
            nodes=nodes,
            graph=graph,
            by_clock=zeros(nodes.n_clocks, _THREAT),
            open_links=zeros(most_links + 1, np.int64),
            ahead=zeros(MOST_FORESEEN * (MOST_LINKS_AHEAD + 1), np.int64),
        )

    @kernel
    def list_open_links(self, rule: int, source: int) -> int:
        """Put the links whose targets obey the rule in `open_links`, and count them."""
        status, neighbours, found = self.nodes.status, self.graph.neighbours, self.open_links
        old, count = self.nodes.rules[rule].old, 0
        # Without a branch, which the processor could not predict.
        for link in range(self.graph.offsets[source], self.graph.offsets[source + 1]):
            found[count] = link
            count += status[neighbours[link]] == old
        return count

    @kernel
    def would_take(self, clocks: Clocks, clock: int, time: float, end: float) -> bool:
        """Whether a contact is the earliest, and comes before `end`."""
        is_earliest = (time < self.by_clock[clock].time) | (not is_armed(clocks, clock))
        return bool((time < end) & is_earliest)

    @kernel
    def takes(
        self, clocks: Clocks, clock: int, time: float, end: float, source: int, link: int
    ) -> bool:
        """Note such a contact. Then start its clock."""
        threat = self.by_clock[clock]
        if self.would_take(clocks, clock, time, end):
            threat.time, threat.source, threat.link = time, source, link
            return True
        return False

    @kernel
    def withdraw_all(self, clocks: Clocks, rule: int) -> None:
        nodes = self.nodes
        for node in range(nodes.n):
            if nodes.obeys(rule, node):
                clocks.stop(nodes.clock_of(node, nodes.rules[rule].slot))

    @kernel
    def withdraw_around(self, clocks: Clocks, rule: int, source: int) -> int:
        """From all of the source's open links, which it lists."""
        nodes, count = self.nodes, self.list_open_links(rule, source)
        for index in range(count):
            target = self.graph.neighbours[self.open_links[index]]
            clocks.stop(nodes.clock_of(target, nodes.rules[rule].slot))
        return count

    @kernel
    def list_targets(self, source: int, count: int) -> int:
        """Add to `ahead` the nodes that an offer will reach: at a guess, the first state's."""
        graph, first = self.graph, self.graph.offsets[source]
        for link in range(first, min(graph.offsets[source + 1], first + MOST_LINKS_AHEAD)):
            self.ahead[count] = target = graph.neighbours[link]
            count += self.nodes.status[target] == 0
        return count

    @kernel
    def fetch_around(self, clocks: Clocks, source: int) -> None:
        graph, first = self.graph, self.graph.offsets[source]
        for link in range(first, min(graph.offsets[source + 1], first + MOST_LINKS_AHEAD)):
            clock = self.nodes.clock_of(graph.neighbours[link], 0)
            prefetch(self.by_clock, clock)
            fetch_clock(clocks, clock)

    @kernel
    def want_listed(self, clocks: Clocks, fetcher: Fetcher, count: int) -> None:
        for index in range(count):
            clock = self.nodes.clock_of(self.ahead[index], 0)
            fetcher.want(self.by_clock, clock, True)
            want_clock(clocks, fetcher, clock, True)
