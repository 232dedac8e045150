"""What the two samplers of the paper's section 3 share: a list of running clocks and their ages."""

from collections.abc import Sequence

import numpy as np

from sojourn.draws.basic import pick
from sojourn.engine.hazards import Hazard
from sojourn.engine.law_table import Recipes
from sojourn.engine.samplers.stepping_clocks import FASTEST, SteppingClocks
from sojourn.engine.snapshots.packer import Packer
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int32s, zeros
from sojourn.native.extents import NOTHING, copied, up_to
from sojourn.native.jit import cold_kernel, kernel

# In place of a law: the clock runs at a constant rate, which is stored as its age.
CONSTANT = -1


class AgedClocks(SteppingClocks):
    """A running clock's mark is 1 + its place in the list."""

    _hazards: list[Hazard]
    _n_running: int
    _ids: Int32s
    _law_at: Int32s
    _ages: Floats
    _cumulative: Floats

    _extents_ = copied(
        _cumulative=NOTHING,
        _ids=up_to("_n_running"),
        _law_at=up_to("_n_running"),
        _ages=up_to("_n_running"),
    )

    def __init__(self, size: int, recipes: Recipes, seed: int, hazards: list[Hazard]) -> None:
        super().__init__(size, recipes, seed)
        self.assign(
            _hazards=hazards,
            _ids=zeros(size, np.int32),
            _law_at=zeros(size, np.int32),
            _ages=zeros(size),
            _cumulative=zeros(size),
        )

    @classmethod
    def check_law(cls, law: Law) -> None:
        if law.has_atoms:
            raise SojournError(
                f'{law!r} has no hazard function, which method "{cls.name}" needs. Use method '
                '"next-reaction".'
            )

    @classmethod
    def prepare(cls, laws: Sequence[Law]) -> dict[str, object]:
        distinct = {law: Hazard(law.unpaced) for law in set(laws)}
        return {"hazards": [distinct[law] for law in laws]}

    @cold_kernel
    def _sum_hazards(self, later: float) -> float:
        """The total hazard after `later` more time, leaving its running sums for `_ring`."""
        hazards, law_at, ages, cumulative = (
            self._hazards,
            self._law_at,
            self._ages,
            self._cumulative,
        )
        total = 0.0
        self._look(later)
        for place in range(self._n_running):
            law, passed = law_at[place], self._passed_at(place, later)
            rate = ages[place] if law == CONSTANT else hazards[law].rate(ages[place] + passed)
            total += self._hastened(place, min(rate, FASTEST))
            cumulative[place] = total
        return total

    @cold_kernel
    def _grow_older(self, wait: float) -> None:
        law_at, ages = self._law_at, self._ages
        self._look(wait)
        for place in range(self._n_running):
            ages[place] += 0.0 if law_at[place] == CONSTANT else self._passed_at(place, wait)

    @kernel
    def _look(self, wait: float) -> None:
        """Make ready for the next two, which differ from these only under a pace."""

    @kernel
    def _passed_at(self, place: int, wait: float) -> float:
        return wait

    @kernel
    def _hastened(self, place: int, rate: float) -> float:
        return rate

    @kernel
    def _may_go_on(self, place: int) -> bool:
        return True

    @kernel
    def _ring(self) -> int:
        """Choose a clock by the hazards last summed, and stop it."""
        clock = int(self._ids[pick(self._cumulative, self._n_running, self.rng)])
        self._cancel(clock)
        return clock

    @kernel
    def _enlist(self, clock: int, law: int, age: float) -> None:
        place = self._n_running
        self._ids[place], self._law_at[place], self._ages[place] = clock, law, age
        self._clocks[clock].mark = self._n_running = place + 1

    @kernel
    def _arm_rate(self, clock: int, rate: float) -> None:
        self._enlist(clock, CONSTANT, min(rate, FASTEST))

    @kernel
    def _arm_gap(self, clock: int, age: float, wait: float) -> None:
        self._enlist(clock, self._clocks[clock].law, age)

    @kernel
    def _cancel(self, clock: int) -> None:
        if self._is_armed(clock):
            place, last = self._clocks[clock].mark - 1, self._n_running - 1
            self._ids[place], self._law_at[place] = self._ids[last], self._law_at[last]
            self._ages[place], self._n_running = self._ages[last], last
            self._clocks[self._ids[last]].mark = place + 1
            self._clocks[clock].mark = 0

    @kernel
    def _can_ring(self) -> bool:
        for place in range(self._n_running):
            has_hazard = self._law_at[place] != CONSTANT or self._ages[place] > 0.0
            if has_hazard and self._may_go_on(place):
                return True
        return False

    @kernel
    def _list_running(self, packer: Packer) -> None:
        for place in range(self._n_running):
            packer.list_clock(self._ids[place], 0, 0)

    @kernel
    def _rearm(self, packer: Packer) -> None:
        """The lists came with the copy."""

    @cold_kernel
    def _clear(self) -> None:
        for place in range(self._n_running):
            self._clocks[self._ids[place]].mark = 0
        self._n_running, self._carry, self._reached = 0, 0.0, 0.0
