"""A well-mixed population with exponential laws: pooled links, with no links stored."""

from typing import Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.census import Census
from sojourn.models.contagion.contacts.pooled_links import PooledLinks
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Int64s, zeros
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.networks.network import Links

_TURNS_EARLY = 4


class PooledPairs(PooledLinks):
    census: Census
    # Partners do not depend on the past, so they are drawn and fetched some turns early.
    partners: Int64s
    turn: int

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        self.census, self.partners = Census(nodes), zeros(_TURNS_EARLY, np.int64)

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        return wiring.links is None and wiring.can_pool

    @classmethod
    def links(cls, wiring: Wiring) -> Links | None:
        return None

    @kernel
    def before_run(self, outbreak: Any, clocks: Clocks) -> None:
        self.find_top_rates()
        self.turn = 0
        for turn in range(_TURNS_EARLY):
            self.partners[turn] = clocks.rng.integers(max(self.nodes.n - 1, 1))

    @kernel
    def choose_target(self, clocks: Clocks, source: int) -> int:
        other, later = self.partners[self.turn], clocks.rng.integers(self.nodes.n - 1)
        self.partners[self.turn], self.turn = later, (self.turn + 1) & (_TURNS_EARLY - 1)
        prefetch(self.nodes.status, later)
        return int(other + (other >= source))

    @cold_kernel
    def can_induce(self, outbreak: Any, clocks: Clocks, rule: int, time: float) -> bool:
        return self.census.has_open_pair(outbreak, rule, time)
