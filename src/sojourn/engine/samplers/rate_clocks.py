"""Clocks that know only their rates."""

from sojourn.engine.samplers.stepping_clocks import SteppingClocks
from sojourn.engine.snapshots.packer import Packer
from sojourn.engine.structures.sum_tree import SumTree
from sojourn.laws.law import Law
from sojourn.native.intrinsics import float_to_bits
from sojourn.native.jit import kernel
from sojourn.native.lanes import LANES


class RateClocks(SteppingClocks):
    """Each wait is that of a Poisson process, whose rate is drawn from p(λ) when it begins."""

    always_by_rate = True

    @classmethod
    def check_law(cls, law: Law) -> None:
        law.require_rates("the Laplace method cannot run it", 'Use method "next-reaction".')

    @kernel
    def _by_rate(self, law: int) -> bool:
        return True

    @kernel
    def _arm_gap(self, clock: int, age: float, wait: float) -> None:
        """Never reached, since every law comes as a rate."""

    @kernel
    def _choose_in(self, tree: SumTree) -> int:
        """A running clock of a settled tree, with a chance proportional to its rate."""
        while True:
            clock = tree.find(self.rng.random() * tree.total)
            if clock >= 0:
                return clock

    @kernel
    def _list_tree(self, packer: Packer, tree: SumTree, number: int) -> None:
        """Its rates, for samplers that mark a clock with 1 + the number of its tree."""
        tree.settle_elsewhere()
        for index in range(tree.n_used):
            first = int(tree.used[index]) * LANES
            for clock in range(first, min(first + LANES, self._size)):
                if self._clocks[clock].mark == 1 + number:
                    packer.list_clock(clock, number, float_to_bits(tree.rate(clock)))

    @kernel
    def _clear_tree(self, tree: SumTree) -> None:
        tree.settle_elsewhere()
        for index in range(tree.n_used):
            first = int(tree.used[index]) * LANES
            for clock in range(first, min(first + LANES, self._size)):
                self._clocks[clock].mark = 0
        tree.clear()
