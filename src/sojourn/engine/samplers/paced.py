"""The Gillespie samplers for models with paced laws."""

import numpy as np

from sojourn.curves.pace import Pace
from sojourn.engine.hazards import Hazard
from sojourn.engine.law_table import UNPACED, Recipes
from sojourn.engine.pacing import Pacing
from sojourn.engine.sampler import NEVER, NOT_YET
from sojourn.engine.samplers.aged_clocks import CONSTANT
from sojourn.engine.samplers.general import GeneralClocks
from sojourn.engine.samplers.rate_clocks import RateClocks
from sojourn.engine.samplers.stepping_clocks import FASTEST
from sojourn.engine.snapshots.packer import Packer
from sojourn.engine.structures.sum_tree import SumTree
from sojourn.native.arrays import Floats, Int32s, zeros
from sojourn.native.extents import BY_CLOCK, copied
from sojourn.native.intrinsics import bits_to_float
from sojourn.native.jit import cold_kernel, kernel


class PacedRates(Pacing, RateClocks):
    """The Laplace method, with each rate times its pace.

    The clocks of one pace keep their shares of their sum while it varies, so each pace has a tree.
    Each tree draws its next ring, and the first wins. A running clock's mark is 1 + its pace.
    """

    _paces: list[Pace]
    _n_paces: int
    _trees: list[SumTree]

    def __init__(self, size: int, recipes: Recipes, seed: int) -> None:
        super().__init__(size, recipes, seed)
        paces = recipes.new_paces()
        self.assign(_paces=paces, _n_paces=len(paces), _trees=[SumTree(size) for _ in paces])

    @kernel
    def _advance(self, horizon: float, reach: float) -> int:
        first, least = NEVER, np.inf
        for pace in range(self._n_paces):
            tree = self._trees[pace]
            tree.settle()
            if tree.total > 0.0:
                wait = self.rng.exponential() / tree.total
                if pace != UNPACED:
                    wait = self._paces[pace].wait(self.now, wait)
                if wait < least:
                    first, least = pace, wait
        if not self._step(least, horizon):
            return NEVER if first == NEVER else NOT_YET
        clock = self._choose_in(self._trees[first])
        self._cancel(clock)
        return clock

    @kernel
    def _arm_rate(self, clock: int, rate: float) -> None:
        self._arm_own_rate(clock, self._laws.size, rate)

    @kernel
    def _arm_own_rate(self, clock: int, law: int, rate: float) -> None:
        pace = self._pace_of(law)
        self._clocks[clock].mark = 1 + pace
        self._trees[pace].set(clock, min(rate, FASTEST))

    @kernel
    def _cancel(self, clock: int) -> None:
        if self._is_armed(clock):
            self._trees[self._clocks[clock].mark - 1].set(clock, 0.0)
            self._clocks[clock].mark = 0

    @cold_kernel
    def _can_ring(self) -> bool:
        for pace in range(self._n_paces):
            total = self._trees[pace].total
            if total and self.rng.exponential() < total * self._time_left(pace, self._reached):
                return True
        return False

    @cold_kernel
    def _list_running(self, packer: Packer) -> None:
        for pace in range(self._n_paces):
            self._list_tree(packer, self._trees[pace], pace)

    @cold_kernel
    def _rearm(self, packer: Packer) -> None:
        for index in range(packer.n_running()):
            entry = packer.running[index]
            self._trees[entry.tag].put_back(entry.clock, bits_to_float(entry.bits))
        for pace in range(self._n_paces):
            self._trees[pace].sum_anew()

    @cold_kernel
    def _clear(self) -> None:
        for pace in range(self._n_paces):
            self._clear_tree(self._trees[pace])
        self._carry = self._reached = 0.0


class PacedHazards(Pacing, GeneralClocks):
    """Ages are own times, and each hazard is multiplied by its pace."""

    _paces: list[Pace]
    _n_paces: int
    _pace_of_clock: Int32s
    # By pace, after the wait that `_look` was last given: the own time passed, and the pace.
    _passed: Floats
    _speeds: Floats

    _extents_ = copied(_pace_of_clock=BY_CLOCK)

    def __init__(self, size: int, recipes: Recipes, seed: int, hazards: list[Hazard]) -> None:
        super().__init__(size, recipes, seed, hazards)
        count = len(paces := recipes.new_paces())
        self.assign(_paces=paces, _n_paces=count, _pace_of_clock=zeros(size, np.int32))
        self.assign(_passed=zeros(count), _speeds=np.ones(count))

    @cold_kernel
    def _look(self, wait: float) -> None:
        self._passed[UNPACED] = wait
        for pace in range(UNPACED + 1, self._n_paces):
            self._passed[pace] = self._paces[pace].own_time(self.now, wait)
            self._speeds[pace] = self._paces[pace].at(self.now + wait)

    @kernel
    def _passed_at(self, place: int, wait: float) -> float:
        return float(self._passed[self._pace_of_clock[self._ids[place]]])

    @kernel
    def _hastened(self, place: int, rate: float) -> float:
        speed = self._speeds[self._pace_of_clock[self._ids[place]]]
        return float(rate * speed) if speed else 0.0

    @kernel
    def _arm_rate(self, clock: int, rate: float) -> None:
        self._arm_own_rate(clock, self._laws.size, rate)

    @kernel
    def _arm_own_rate(self, clock: int, law: int, rate: float) -> None:
        self._pace_of_clock[clock] = self._pace_of(law)
        self._enlist(clock, CONSTANT, min(rate, FASTEST))

    @kernel
    def _arm_gap(self, clock: int, age: float, wait: float) -> None:
        law = self._clocks[clock].law
        self._pace_of_clock[clock] = self._pace_of(law)
        self._enlist(clock, law, age)

    @kernel
    def _may_go_on(self, place: int) -> bool:
        left = self._time_left(int(self._pace_of_clock[self._ids[place]]), self._reached)
        if left == np.inf:
            return True
        waited = max(self._reached - self.now, 0.0)
        self._look(waited)
        law, age, passed = self._law_at[place], self._ages[place], self._passed_at(place, waited)
        accrued = age * left if law == CONSTANT else self._hazards[law].accrued(age + passed, left)
        return bool(self.rng.exponential() < accrued)
