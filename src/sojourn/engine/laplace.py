"""The Laplace Gillespie algorithm: draw rates, take the step from their sum, choose by rate."""

from sojourn.engine.clocks import NEVER, NOT_YET
from sojourn.engine.rate_clocks import RateClocks
from sojourn.laws.law import Law
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import kernel
from sojourn.native.vectors import LANES

# From this depth, past 4,096 clocks, the tree's leaves no longer fit the nearest cache.
_DEEP = 3


class LaplaceClocks(RateClocks):
    """Each wait is that of a Poisson process, whose rate is drawn from p(λ) when it begins."""

    name = "laplace"

    @classmethod
    def check_law(cls, law: Law) -> None:
        law._require_rates("the Laplace method cannot run it", 'Use method "next-reaction".')

    @kernel
    def _advance(self, horizon: float) -> int:
        tree, share, wait = self._tree, self._draw_share(), self.rng.exponential()
        clock = tree.find_unsettled(share) if tree.depth else -1
        tree.settle()
        total = tree.total
        if not tree.depth:
            clock = tree.find(share * total)
        if total == 0.0:
            return NEVER
        if not self._step(wait / total, horizon):
            return NOT_YET
        if clock < 0:
            clock = self._choose()
        self._disarm(clock)
        return clock

    @kernel
    def _draw_share(self) -> float:
        """A uniform number. Among many clocks it is drawn early, to prefetch where it leads."""
        share, tree = self.rng.random(), self._tree
        if tree.depth < _DEEP:
            return share
        share = tree.exchange_share(share)
        first = (tree.later_leaf - tree.first_leaf) * LANES
        prefetch(self._clocks, first)
        prefetch(self._clocks, first + LANES // 2)
        return share if share > 0.0 else self.rng.random()
