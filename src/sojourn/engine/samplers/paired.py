"""The event list for paired runs, in which each clock has random numbers of its own.

A clock's k-th wait, and what follows its k-th ring, are drawn from streams that the run, the clock
and k name. A clock that is given rates uses up one exponential variate across all their changes
(Anderson 2007), which couples reactions as in Rathinam, Sheppard and Khammash (2010).
"""

from typing import Annotated, Any

import numpy as np

from sojourn.draws.blocks import inverted_exponential
from sojourn.draws.stream import word_at
from sojourn.engine.law_table import Recipes
from sojourn.engine.samplers.full_event_list import FullEventList
from sojourn.native.arrays import record, zeros
from sojourn.native.intrinsics import shift_down
from sojourn.native.jit import cold_kernel, kernel

# It counts only in the `run` that wrote it. `left` is the hazard that was yet to accrue at `since`.
_LUCK = record(
    **dict.fromkeys(("run", "name", "n_waits", "n_rings"), np.int64),
    **dict.fromkeys(("left", "rate", "since"), np.float64),
)
WAIT, RING = range(2)
LEAST_LEFT = 1e-300
# Compiled code has no super().
_reset, _assign, _recall = FullEventList._reset, FullEventList._assign, FullEventList._recall
_cancel, _advance = FullEventList._cancel, FullEventList._advance


class PairedClocks(FullEventList):
    _lucks: Annotated[Any, _LUCK]
    _n_runs: int
    _origin: np.uint64

    def __init__(self, size: int, recipes: Recipes, seed: int, **options: bool) -> None:
        super().__init__(size, recipes, seed, **options)
        self._lucks = zeros(size, _LUCK)

    @cold_kernel
    def _reset(self, run: int) -> None:
        _reset(self, run)
        self._n_runs, self._origin = self._n_runs + 1, self.rng.word()

    @kernel
    def _luck_of(self, clock: int) -> Any:
        luck = self._lucks[clock]
        if luck.run != self._n_runs:
            luck.run, luck.name, luck.n_waits, luck.n_rings = self._n_runs, clock, 0, 0
            luck.left = luck.rate = 0.0
        return luck

    @kernel
    def _name_clock(self, clock: int, kind: np.uint64, number: int) -> None:
        luck, name = self._luck_of(clock), shift_down(word_at(kind, number), 1)
        if luck.name != name:
            luck.name, luck.n_waits, luck.n_rings = name, 0, 0
            luck.left = luck.rate = 0.0

    @kernel
    def _turn_to_wait(self, clock: int) -> None:
        luck = self._luck_of(clock)
        luck.n_waits += 1
        self.rng.become(self._origin, luck.name, WAIT, luck.n_waits)

    @kernel
    def _assign(self, clock: int, law: int) -> None:
        _assign(self, clock, law)
        self._turn_to_wait(clock)

    @kernel
    def _recall(self, clock: int) -> int:
        law = _recall(self, clock)
        self._turn_to_wait(clock)
        return law

    @kernel
    def _arm_rate(self, clock: int, rate: float) -> None:
        luck = self._luck_of(clock)
        if luck.left == 0.0:
            self._turn_to_wait(clock)
            luck.left = inverted_exponential(self.rng)
        luck.rate, luck.since = np.abs(rate), self.now
        self._arm_gap(clock, 0.0, luck.left / luck.rate)

    @kernel
    def _cancel(self, clock: int) -> None:
        luck = self._luck_of(clock)
        if luck.rate > 0.0 and self.now > luck.since:
            luck.left = max(luck.left - luck.rate * (self.now - luck.since), LEAST_LEFT)
        luck.rate = 0.0
        _cancel(self, clock)

    @kernel
    def _advance(self, horizon: float, reach: float) -> int:
        clock = _advance(self, horizon, reach)
        if clock >= 0:
            luck = self._luck_of(clock)
            luck.n_rings += 1
            luck.left = luck.rate = 0.0
            self.rng.become(self._origin, luck.name, RING, luck.n_rings)
        return clock
