"""Queueing only the earliest contact that each target is due."""

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import can_tie, cancel, fetch_clock, is_armed, set_tag, want_clock
from sojourn.engine.sampler import MOST_FORESEEN
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.part import MOST_LINKS_AHEAD
from sojourn.native.arrays import Floats, Int32s, Int64s, zeros
from sojourn.native.extents import BY_CLOCK, NOTHING, copied
from sojourn.native.fetcher import Fetcher
from sojourn.native.intrinsics import prefetch, without_branch
from sojourn.native.jit import kernel
from sojourn.native.struct import Struct
from sojourn.networks.graph import Graph

_BATCH = 256


class NextInfections(Struct):
    """The source of a target's next infection is the tag of its clock."""

    nodes: Compartments
    graph: Graph
    # By clock, for as long as it runs.
    times: Floats
    open_links: Int64s
    # Of the open links in a batch.
    sources: Int32s
    # Nodes whose next infections are about to be read.
    ahead: Int64s

    _extents_ = copied(times=BY_CLOCK, open_links=NOTHING, sources=NOTHING, ahead=NOTHING)

    def __init__(self, nodes: Compartments, graph: Graph, most_links: int) -> None:
        super().__init__(
            nodes=nodes,
            graph=graph,
            times=zeros(nodes.n_clocks),
            open_links=zeros(most_links + _BATCH, np.int64),
            sources=zeros(most_links + _BATCH, np.int32),
            ahead=zeros(MOST_FORESEEN * (MOST_LINKS_AHEAD + 1), np.int64),
        )

    @kernel
    def list_open_links(self, rule: int, source: int) -> int:
        """Put the links whose targets obey the rule in `open_links`, and count them."""
        return self._add_open_links(rule, source, 0, False)

    @kernel
    def list_batch(self, rule: int, source: int) -> tuple[int, int]:
        """List the open links of sources from this node on. Return the next node and the count."""
        count = 0
        while source < self.nodes.n and count < _BATCH:
            if self.nodes.role(rule, source).induces:
                count = self._add_open_links(rule, source, count, True)
            source += 1
        return source, count

    @kernel
    def _add_open_links(self, rule: int, source: int, count: int, with_source: bool) -> int:
        status, neighbours, old = (
            self.nodes.status,
            self.graph.neighbours,
            self.nodes.rules[rule].old,
        )
        found, sources = self.open_links, self.sources
        # Without a branch, which the processor could not predict.
        for link in range(self.graph.offsets[source], self.graph.offsets[source + 1]):
            found[count] = link
            if with_source:
                sources[count] = source
            count += status[neighbours[link]] == old
        return count

    @kernel
    def fetch_listed(self, clocks: Clocks, rule: int, index: int) -> None:
        target = self.graph.neighbours[self.open_links[index]]
        clock = self.nodes.clock_of(target, self.nodes.rules[rule].slot)
        prefetch(self.times, clock)
        fetch_clock(clocks, clock)

    @kernel
    def would_take(self, clocks: Clocks, clock: int, time: float, end: float) -> bool:
        """Whether a contact is the earliest, and comes before `end`."""
        is_earliest = (time < self.times[clock]) | (not is_armed(clocks, clock))
        return bool((time < end) & is_earliest)

    @kernel
    def takes(self, clocks: Clocks, clock: int, time: float, end: float, source: int) -> bool:
        """Note such a contact as the target's next infection. Then start its clock."""
        if self.would_take(clocks, clock, time, end):
            self.times[clock] = time
            set_tag(clocks, clock, source)
            return True
        return False

    @kernel
    def withdraw_all(self, clocks: Clocks, rule: int) -> None:
        nodes = self.nodes
        for node in range(nodes.n):
            clock = nodes.clock_of(node, nodes.rules[rule].slot)
            if nodes.obeys(rule, node) & is_armed(clocks, clock):
                cancel(clocks, clock)

    @kernel
    def withdraw_around(self, clocks: Clocks, rule: int, source: int) -> None:
        """From all of the source's open links."""
        nodes, count = self.nodes, self.list_open_links(rule, source)
        for index in range(count):
            target = self.graph.neighbours[self.open_links[index]]
            clock = nodes.clock_of(target, nodes.rules[rule].slot)
            # One that is due at this very instant is half way through a tie.
            if not (can_tie(clocks) and self.times[clock] == clocks.now):
                clocks.stop(clock)

    @kernel
    def list_targets(self, source: int, count: int) -> int:
        """Add to `ahead` the nodes that an offer will reach: at a guess, the first state's."""
        graph, first = self.graph, self.graph.offsets[source]
        for link in range(first, min(graph.offsets[source + 1], first + MOST_LINKS_AHEAD)):
            self.ahead[count] = target = graph.neighbours[link]
            count += self.nodes.status[target] == 0
        return count

    @kernel
    def fetch_states_around(self, source: int) -> None:
        graph, first = self.graph, self.graph.offsets[source]
        for link in range(first, min(graph.offsets[source + 1], first + MOST_LINKS_AHEAD)):
            prefetch(self.nodes.status, graph.neighbours[link])

    @kernel
    def fetch_around(self, clocks: Clocks, source: int) -> None:
        """What an offer will read. Node 0 stands in for targets that have left the first state."""
        nodes, graph, first = self.nodes, self.graph, self.graph.offsets[source]
        for link in range(first, min(graph.offsets[source + 1], first + MOST_LINKS_AHEAD)):
            target = graph.neighbours[link]
            clock = nodes.clock_of(without_branch(nodes.status[target] == 0, target, 0), 0)
            prefetch(self.times, clock)
            fetch_clock(clocks, clock)

    @kernel
    def want_listed(self, clocks: Clocks, fetcher: Fetcher, count: int) -> None:
        for index in range(count):
            clock = self.nodes.clock_of(self.ahead[index], 0)
            fetcher.want(self.times, clock, True)
            want_clock(clocks, fetcher, clock, True)
