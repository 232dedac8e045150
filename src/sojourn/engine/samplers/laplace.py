"""The Laplace Gillespie algorithm: draw rates, take the step from their sum, choose by rate."""

from sojourn.draws.blocks import inverted_exponential
from sojourn.engine.clocks import Clocks
from sojourn.engine.law_table import Recipes
from sojourn.engine.sampler import NEVER, NOT_YET
from sojourn.engine.samplers.laplace_groups import GroupedLaplaceClocks
from sojourn.engine.samplers.rate_clocks import RateClocks
from sojourn.engine.samplers.stepping_clocks import FASTEST
from sojourn.engine.snapshots.packer import Packer
from sojourn.engine.structures.few_rates import (
    BLOCK,
    MOST_FEW,
    find_among_few,
    find_in_one_block,
    sum_few,
)
from sojourn.native.arrays import Floats, zeros
from sojourn.native.extents import NOTHING, copied
from sojourn.native.intrinsics import bits_to_float, float_to_bits
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt


class LaplaceClocks(RateClocks):
    """For a few clocks, whose rates are summed anew at each event."""

    name = "laplace"

    _rates: Floats
    _ends: Floats
    _n_blocks: FixedInt

    _extents_ = copied(_rates=NOTHING, _ends=NOTHING)

    def __init__(self, size: int, recipes: Recipes, seed: int) -> None:
        super().__init__(size, recipes, seed)
        blocks = -(-size // BLOCK)
        self.assign(_rates=zeros(blocks * BLOCK), _ends=zeros(blocks), _n_blocks=blocks)

    @classmethod
    def for_size(cls, size: int) -> type[Clocks]:
        return cls if size <= MOST_FEW else GroupedLaplaceClocks

    @kernel
    def _advance(self, horizon: float, reach: float) -> int:
        share, wait = self.rng.random(), inverted_exponential(self.rng)
        total = sum_few(self._rates, self._ends, self._n_blocks)
        if total == 0.0:
            return NEVER
        clock = self._find(share * total)
        if not self._step(wait / total, horizon):
            return NOT_YET
        if clock < 0:
            clock = self._choose_again(total)
        self._cancel(clock)
        return clock

    @kernel
    def _find(self, target: float) -> int:
        if self._n_blocks == 1:
            return find_in_one_block(self._rates, self._size, target)
        return find_among_few(self._rates, self._ends, self._n_blocks, target)[0]

    @cold_kernel
    def _choose_again(self, total: float) -> int:
        while True:
            clock = self._find(self.rng.random() * total)
            if clock >= 0:
                return clock

    @kernel
    def _arm_rate(self, clock: int, rate: float) -> None:
        self._clocks[clock].mark, self._rates[clock] = 1, min(rate, FASTEST)

    @kernel
    def _replace_rate(self, clock: int, rate: float) -> None:
        self._arm_rate(clock, rate)

    @kernel
    def _cancel(self, clock: int) -> None:
        self._clocks[clock].mark, self._rates[clock] = 0, 0.0

    @kernel
    def _can_ring(self) -> bool:
        return sum_few(self._rates, self._ends, self._n_blocks) > 0.0

    @cold_kernel
    def _list_running(self, packer: Packer) -> None:
        for clock in range(self._size):
            if self._is_armed(clock):
                packer.list_clock(clock, 0, float_to_bits(self._rates[clock]))

    @cold_kernel
    def _rearm(self, packer: Packer) -> None:
        for index in range(packer.n_running()):
            entry = packer.running[index]
            self._arm_rate(entry.clock, bits_to_float(entry.bits))

    @cold_kernel
    def _clear(self) -> None:
        for clock in range(self._size):
            self._cancel(clock)
        self._carry = 0.0
