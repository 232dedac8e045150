"""Gillespie's direct method for exponential clocks, with one random number an event."""

import numpy as np

from sojourn.engine.law_table import Recipes
from sojourn.engine.sampler import NEVER, NOT_YET
from sojourn.engine.samplers.rate_clocks import RateClocks
from sojourn.engine.samplers.stepping_clocks import FASTEST
from sojourn.engine.snapshots.packer import Packer
from sojourn.engine.structures.sum_tree import SumTree
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.native.intrinsics import bits_to_float
from sojourn.native.jit import cold_kernel, kernel

# A clock with a smaller share of the total leaves the variate fewer than 32 bits.
_LEAST_SHARE = 2.0**-20


class DirectClocks(RateClocks):
    """The paper's Appendix A: where the target fell within the chosen rate is uniform too."""

    name = "direct"

    _tree: SumTree

    def __init__(self, size: int, recipes: Recipes, seed: int) -> None:
        super().__init__(size, recipes, seed)
        self._tree = SumTree(size)

    @classmethod
    def check_law(cls, law: Law) -> None:
        if law.fixed_rate is None:
            other = "laplace" if law.completely_monotone else "next-reaction"
            raise SojournError(
                f"{law!r} is not exponential, so the direct method cannot run it. "
                f'Use method "{other}".'
            )

    @kernel
    def _advance(self, horizon: float, reach: float) -> int:
        tree = self._tree
        tree.settle()
        if tree.total == 0.0:
            return NEVER
        clock = self._choose_in(tree)
        rate = tree.rate(clock)
        enough_bits = rate >= _LEAST_SHARE * tree.total
        uniform = 1.0 - tree.leftover / rate if enough_bits else self.rng.random()
        if not self._step(-np.log(uniform) / tree.total, horizon):
            return NOT_YET
        self._disarm(clock)
        return clock

    @kernel
    def _arm_rate(self, clock: int, rate: float) -> None:
        self._clocks[clock].mark = 1
        self._tree.set(clock, min(rate, FASTEST))

    @kernel
    def _replace_rate(self, clock: int, rate: float) -> None:
        self._arm_rate(clock, rate)

    @kernel
    def _cancel(self, clock: int) -> None:
        if self._is_armed(clock):
            self._disarm(clock)

    @kernel
    def _disarm(self, clock: int) -> None:
        self._clocks[clock].mark = 0
        self._tree.set(clock, 0.0)

    @kernel
    def _can_ring(self) -> bool:
        return self._tree.total > 0.0

    @cold_kernel
    def _list_running(self, packer: Packer) -> None:
        self._list_tree(packer, self._tree, 0)

    @cold_kernel
    def _rearm(self, packer: Packer) -> None:
        for index in range(packer.n_running()):
            entry = packer.running[index]
            self._tree.put_back(entry.clock, bits_to_float(entry.bits))
        self._tree.sum_anew()

    @cold_kernel
    def _clear(self) -> None:
        self._clear_tree(self._tree)
        self._carry = 0.0
