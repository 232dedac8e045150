"""Fetching what nodes will read when they become sources, while earlier events are carried out."""

from typing import Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import rings_before_foreseen
from sojourn.engine.sampler import MOST_FORESEEN
from sojourn.models.contagion.contacts.next_infections import NextInfections
from sojourn.native.arrays import Int64s, zeros
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct

_ROOM = 2 * MOST_FORESEEN
# So many steps give memory the time to answer.
_STEPS_A_STAGE = 3
_LEAST_LEAD = 16
# So few nodes stay in the cache, and so few nodes' states.
_FEW_NODES, _FEW_STATES = 4096, 300_000


class ComingSources(Struct):
    """A node passes through stages, each of which needs what the one before has fetched: the bounds
    of its links, the links, and their targets. A step takes one node through each.
    """

    infections: NextInfections
    is_worthwhile: FixedBool
    fetches_states: FixedBool
    # From the first stage to the last.
    steps: FixedInt
    # A ring, in which an old or an empty place does no harm.
    nodes: Int64s
    n_listed: int
    n_begun: int

    _holds_a_run_ = False

    def __init__(self, infections: NextInfections) -> None:
        n = infections.nodes.n
        super().__init__(
            infections=infections,
            is_worthwhile=n > _FEW_NODES,
            fetches_states=n > _FEW_STATES,
            steps=_STEPS_A_STAGE * (2 + (n > _FEW_STATES)),
            nodes=zeros(_ROOM, np.int64),
        )

    @kernel
    def add(self, part: Any, clocks: Clocks, rings: int) -> None:
        """The nodes that so many foreseen rings will make sources."""
        nodes, count = self.infections.nodes, self.n_listed
        self._catch_up(part, clocks)
        for ring in range(rings):
            node, slot = nodes.owner(nodes.slot_ahead(clocks, ring))
            self.nodes[count & (_ROOM - 1)] = node
            count += nodes.way(nodes.status[node], slot).makes_source
        # Empty places push the last nodes on, where too few follow or the time is short.
        if rings_before_foreseen(clocks) < _LEAST_LEAD:
            self.n_listed = count + self.steps
            self._catch_up(part, clocks)
        else:
            self.n_listed = max(count, self.n_listed + self.steps)

    @cold_kernel
    def _catch_up(self, part: Any, clocks: Clocks) -> None:
        for _ in range(self.n_listed - self.n_begun):
            self.step(part, clocks)

    @kernel
    def step(self, part: Any, clocks: Clocks) -> None:
        """`part` fetches its own figures for a node, by `fetch_source`."""
        graph, place = self.infections.graph, self.n_begun
        if place == self.n_listed:
            return
        self.n_begun, node = place + 1, self._at(place)
        prefetch(graph.offsets, node)
        prefetch(graph.offsets, node + 1)
        node = self._at(place - _STEPS_A_STAGE)
        first, last = graph.offsets[node], graph.offsets[node + 1] - 1
        prefetch(graph.neighbours, first)
        prefetch(graph.neighbours, last)
        if graph.weighted:
            prefetch(graph.weights, first)
            prefetch(graph.weights, last)
        part.fetch_source(clocks, node)
        if self.fetches_states:
            self.infections.fetch_states_around(self._at(place - 2 * _STEPS_A_STAGE))
        self.infections.fetch_around(clocks, self._at(place - self.steps))

    @kernel
    def _at(self, place: int) -> int:
        return int(self.nodes[place & (_ROOM - 1)])
