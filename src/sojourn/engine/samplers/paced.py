"""The exact samplers for models with paced laws. Models without any never meet this code."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sojourn.curves.pace import Pace
from sojourn.engine.clocks import NEVER, NOT_YET, Clocks
from sojourn.engine.hazards.hazard import Hazard
from sojourn.engine.instants import Instant
from sojourn.engine.law_table import AT_A_RATE, UNPACED, Recipes
from sojourn.engine.paced_ends import paced_end
from sojourn.engine.samplers.aged_clocks import CONSTANT
from sojourn.engine.samplers.general import GeneralClocks
from sojourn.engine.samplers.next_reaction import NextReactionClocks
from sojourn.engine.samplers.rate_clocks import RateClocks
from sojourn.engine.samplers.stepping_clocks import FASTEST
from sojourn.engine.structures.sum_tree import SumTree
from sojourn.native.arrays import Floats, Int32s, zeros
from sojourn.native.extents import BY_CLOCK, copied
from sojourn.native.intrinsics import bits_to_float
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.packer import Packer

# A struct lays out its fields after those of one base, so the shared methods are in no struct.
if TYPE_CHECKING:
    _Methods = Clocks
else:
    _Methods = object


class _Pacing(_Methods):
    """The conversions between calendar time and a law's own. Pace `UNPACED` has no curve."""

    _paces: Sequence[Pace]

    @kernel
    def _pace_of(self, law: int) -> int:
        return int(self._laws.traits[law].pace) if law >= 0 else UNPACED

    @kernel
    def _is_paced(self, law: int) -> bool:
        return self._pace_of(law) != UNPACED

    @cold_kernel
    def _time_left(self, pace: int, reached: float) -> float:
        """All the own time that is to come. The event list knows whether a wait fits into it, so
        the others draw that when a run ends, and give the same stop reasons.
        """
        stops, now = np.inf if pace == UNPACED else self._paces[pace].stops, max(self.now, reached)
        return np.inf if stops == np.inf else self._paces[pace].area(now, max(stops, now))

    @kernel
    def _calendar_wait(self, law: int, since: float, own: float) -> float:
        pace = self._pace_of(law)
        return own if pace == UNPACED else self._paces[pace].wait(since, own)

    @kernel
    def _own_age(self, law: int, age: float) -> float:
        pace = self._pace_of(law)
        return age if pace == UNPACED else self._paces[pace].own_time(self.now - age, age)

    @cold_kernel
    def _calendar_age(self, law: int, own: float) -> float:
        pace = self._pace_of(law)
        return own if pace == UNPACED else self.now - self._paces[pace].time_before(self.now, own)

    @cold_kernel
    def _end_under(self, law: int, began: Instant, wait: float) -> Instant:
        pace = self._pace_of(law)
        if pace == UNPACED or wait == 0.0:
            return self._end_of(began, wait)
        return paced_end(self._paces[pace], began, wait)


class PacedEventList(_Pacing, NextReactionClocks):
    """Each wait is drawn in its own time, and the curve's integral is inverted."""

    _paces: list[Pace]

    def __init__(self, size: int, recipes: Recipes, seed: int) -> None:
        super().__init__(size, recipes, seed)
        self.assign(_paces=recipes.new_paces())

    @kernel
    def _arm_own_rate(self, clock: int, law: int, rate: float) -> None:
        own = self.rng.exponential() / np.abs(rate)
        self._arm_gap(clock, 0.0, self._calendar_wait(law, self.now, own))
        self._note_origin(clock, AT_A_RATE, law, rate)


class PacedRates(_Pacing, RateClocks):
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


class PacedHazards(_Pacing, GeneralClocks):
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


def paced(sampler: type[Clocks]) -> type[Clocks]:
    """The class that runs a sampler's method on paced laws."""
    kinds: dict[type[Clocks], type[Clocks]] = {
        NextReactionClocks: PacedEventList,
        RateClocks: PacedRates,
        GeneralClocks: PacedHazards,
    }
    return next(own for kind, own in kinds.items() if issubclass(sampler, kind))
