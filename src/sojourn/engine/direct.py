"""Gillespie's direct method for exponential clocks, with one random number an event."""

import numpy as np

from sojourn.engine.clocks import NEVER, NOT_YET
from sojourn.engine.law_table import Recipes
from sojourn.engine.rate_clocks import FASTEST, SLOWEST, RateClocks
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int32s, zeros
from sojourn.native.jit import cold_kernel, kernel

# A clock with a smaller share of the total leaves the variate fewer than 32 bits.
_LEAST_SHARE = 2.0**-20
_STOPPED, _RUNNING = 1, 2


class DirectClocks(RateClocks):
    """A binary tree of sums over the rates. A mark of 0 means untouched in this run."""

    name = "direct"

    _tree: Floats
    _leaves: int
    _touched: Int32s
    _n_touched: int

    def __init__(self, size: int, recipes: Recipes, seed: int) -> None:
        super().__init__(size, recipes, seed)
        leaves = 1 << (size - 1).bit_length()
        self.assign(_tree=zeros(2 * leaves), _leaves=leaves, _touched=zeros(size, np.int32))

    @classmethod
    def check_law(cls, law: Law) -> None:
        if law._fixed_rate is None:
            other = "laplace" if law.completely_monotone else "next-reaction"
            raise SojournError(
                f"{law!r} is not exponential, so the direct method cannot run it. "
                f'Use method "{other}".'
            )

    @kernel
    def _advance(self, horizon: float) -> int:
        tree, total = self._tree, self._tree[1]
        if total == 0.0:
            return NEVER
        while True:
            target, node = self.rng.random() * total, 1
            while node < self._leaves:
                left = tree[2 * node]
                go_right = target >= left
                target -= left * go_right
                node = 2 * node + go_right
            # Rounding can lead past the last rate, even to one of 0.
            if target < tree[node]:
                break
        # The paper's Appendix A: where the target fell within the chosen rate is uniform too.
        enough_bits = tree[node] >= _LEAST_SHARE * total
        uniform = 1.0 - target / tree[node] if enough_bits else self.rng.random()
        if not self._step(-np.log(uniform) / total, horizon):
            return NOT_YET
        self._cancel(node - self._leaves)
        return node - self._leaves

    @kernel
    def _set_leaf(self, clock: int, rate: float) -> None:
        tree, node = self._tree, self._leaves + clock
        tree[node] = rate
        while node > 1:
            # Summed afresh: subtracting a huge rate would erase the small ones.
            rate += tree[node ^ 1]
            node >>= 1
            tree[node] = rate

    @kernel
    def _arm_rate(self, clock: int, rate: float) -> None:
        if self._clocks[clock].mark == 0:
            self._touched[self._n_touched] = clock
            self._n_touched += 1
        self._clocks[clock].mark = _RUNNING
        self._set_leaf(clock, min(rate, FASTEST) if rate >= SLOWEST else 0.0)

    @kernel
    def _cancel(self, clock: int) -> None:
        if self._is_armed(clock):
            self._clocks[clock].mark = _STOPPED
            self._set_leaf(clock, 0.0)

    @kernel
    def _is_armed(self, clock: int) -> bool:
        return bool(self._clocks[clock].mark == _RUNNING)

    @cold_kernel
    def _clear(self) -> None:
        for index in range(self._n_touched):
            clock = int(self._touched[index])
            self._cancel(clock)
            self._clocks[clock].mark = 0
        self._n_touched, self._carry = 0, 0.0
