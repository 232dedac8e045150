"""The `clocks` that a custom model's functions receive."""

from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.draws.stream import word_at
from sojourn.engine.clocks import Clocks
from sojourn.engine.hazards import AgedWaits
from sojourn.engine.inner_verbs import check_clock, check_law, keep_rate, name_clock
from sojourn.engine.speeds import SAME_SCALE, EvenSpeeds
from sojourn.models.custom.directory import Directory
from sojourn.models.custom.draws import Draws
from sojourn.models.custom.individual_rows import FIRST_HANDLE, NUMBER, SLOT, SORT, IndividualRows
from sojourn.models.custom.misuse import (
    BAD_BOUND,
    BAD_NUMBER,
    HAS_HAZARD,
    NO_DENSITY,
    NO_HAZARD,
    NO_LAW_VALUES,
    object_to,
)
from sojourn.native.arrays import Int8s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct

LAW_VALUES = frozenset(("sf", "cdf", "pdf", "hazard"))
_JUST_AFTER_0 = 5e-324


class _OnASampler(Struct):
    """`assembly` makes a subclass with these fields, for each class of sampler."""

    if TYPE_CHECKING:
        _clocks: Clocks
        _speeds: EvenSpeeds


class Surroundings(_OnASampler):
    """All that belongs to no one clock. A subclass has a field for each kind."""

    now: float
    rng: Draws
    # By law, only if the code names one of `LAW_VALUES`.
    _has_values: Int8s
    _values: list[AgedWaits]

    @kernel
    def finish(self) -> None:
        self._clocks.finish()

    @kernel
    def draw(self, law: int) -> float:
        return self._clocks.draw(law)

    @kernel
    def sf(self, law: int, t: float) -> float:
        return float(np.exp(-self._accrued(law, np.float64(t))))

    @kernel
    def cdf(self, law: int, t: float) -> float:
        return float(0.0 - np.expm1(-self._accrued(law, np.float64(t))))

    @kernel
    def pdf(self, law: int, t: float) -> float:
        hazard, surviving = self.hazard(law, t), self.sf(law, t)
        return hazard * surviving if surviving else 0.0

    @cold_kernel
    def hazard(self, law: int, t: float) -> float:
        check_law(self._clocks, law)
        if not self._has_values[law] or self._values[law].n_values:
            object_to(NO_DENSITY, 0.0, 0.0)
        return float(self._values[law].inverse.curve.at(np.float64(t))[1])

    @cold_kernel
    def _accrued(self, law: int, t: float) -> float:
        check_law(self._clocks, law)
        if not self._has_values[law]:
            object_to(NO_LAW_VALUES, 0.0, 0.0)
        values = self._values[law]
        return values.accrued(_JUST_AFTER_0 if t == 0.0 and values.n_values else t)


# A struct lays out its fields after those of one base, so the shared methods are in no struct.
if TYPE_CHECKING:
    _Methods = _OnASampler
else:
    _Methods = object


class ClockVerbs(_Methods):
    """Those of `Clocks`, for a clock as the model names it, with scales and speeds."""

    def _clock_of(self, clock: int) -> int:
        raise NotImplementedError

    def _to_start(self, clock: int) -> int:
        """The same, for a wait that no hazard function decides."""
        raise NotImplementedError

    @kernel
    def start(self, clock: int, law: int, scale: float = 1.0) -> None:
        own = self._to_start(clock)
        self._clocks.start(own, law)
        self._speeds.stretch(self._clocks, own, np.float64(scale))

    @kernel
    def renew(self, clock: int, scale: float = SAME_SCALE) -> None:
        own = self._clock_of(clock)
        self._clocks.renew(own)
        self._speeds.stretch(self._clocks, own, np.float64(scale))

    @kernel
    def stop(self, clock: int) -> None:
        self._clocks.stop(self._clock_of(clock))

    @kernel
    def start_after(self, clock: int, wait: float) -> None:
        own = self._to_start(clock)
        self._clocks.start_after(own, np.float64(wait))
        self._speeds.stretch(self._clocks, own, 1.0)

    @kernel
    def set_rate(self, clock: int, rate: float) -> None:
        own = self._to_start(clock)
        self._clocks.set_rate(own, np.float64(rate))
        self._speeds.stretch(self._clocks, own, 1.0)

    @kernel
    def start_aged(self, clock: int, law: int, age: float, scale: float = 1.0) -> None:
        own, clocks = self._to_start(clock), self._clocks
        clocks.start_aged(own, law, self._speeds.unscaled_age(clocks, law, age, np.float64(scale)))
        self._speeds.stretch(clocks, own, np.float64(scale))

    @kernel
    def start_in_equilibrium(self, clock: int, law: int, scale: float = 1.0) -> None:
        own = self._to_start(clock)
        self._clocks.start_in_equilibrium(own, law)
        self._speeds.stretch(self._clocks, own, np.float64(scale))

    @kernel
    def start_since(self, clock: int, law: int, since: float) -> None:
        own = self._to_start(clock)
        self._clocks.start_since(own, law, since)
        self._speeds.stretch(self._clocks, own, 1.0)
        self._speeds.require_even(own)

    @kernel
    def renew_since(self, clock: int, since: float) -> None:
        own = self._to_start(clock)
        self._clocks.renew_since(own, since)
        self._speeds.stretch(self._clocks, own, SAME_SCALE)
        self._speeds.require_even(own)

    @kernel
    def set_speed(self, clock: int, speed: float) -> None:
        self._speeds.set_speed(self._clocks, self._clock_of(clock), np.float64(speed))

    @kernel
    def is_running(self, clock: int) -> bool:
        return self._clocks.is_running(self._clock_of(clock))

    @kernel
    def age(self, clock: int) -> float:
        return self._speeds.age(self._clocks, self._clock_of(clock))


def _called(verb: Any) -> Any:
    """The same kernel, but not inlined."""
    other = FunctionType(verb.__code__, verb.__globals__, argdefs=verb.__defaults__)
    other.__annotations__ = verb.__annotations__
    return cold_kernel(other)


class NumberedClocks(ClockVerbs, Surroundings):
    """One kind of clock, whose numbers are the sampler's."""

    @kernel
    def _clock_of(self, clock: int) -> int:
        check_clock(self._clocks, clock)
        return clock

    _to_start = _clock_of


class ClockKind(ClockVerbs, _OnASampler):
    _census: IndividualRows
    _directory: Directory
    _lane: FixedInt
    # From its name, so that paired models may list their kinds in any order.
    _name: np.uint64
    _has_hazard: FixedBool

    # A model calls these in many places, and each copy would add to its compiling.
    start, renew = _called(ClockVerbs.start), _called(ClockVerbs.renew)

    @kernel
    def start_hazard(self, clock: int, bound: float) -> None:
        """Candidates come at the rate `bound`."""
        own = self._with_hazard(clock, bound)
        self._clocks.set_rate(own, np.float64(bound))
        self._speeds.stretch(self._clocks, own, 1.0)

    @kernel
    def set_bound(self, clock: int, bound: float) -> None:
        own = self._with_hazard(clock, bound)
        keep_rate(self._clocks, own, np.float64(bound))
        if self._clocks.is_running(own):
            self._speeds.run_at(self._clocks, own, np.float64(bound))

    @kernel
    def _with_hazard(self, clock: int, bound: float) -> int:
        if not self._has_hazard:
            object_to(NO_HAZARD, 0.0, 0.0)
        if not 0.0 <= bound < np.inf:
            object_to(BAD_BOUND, np.float64(bound), 0.0)
        return self._clock_of(clock)

    @kernel
    def _to_start(self, clock: int) -> int:
        if self._has_hazard:
            object_to(HAS_HAZARD, 0.0, 0.0)
        return self._clock_of(clock)

    @kernel
    def _clock_of(self, clock: int) -> int:
        lane, name, number = self._lane, self._name, clock
        if not 0 <= clock < FIRST_HANDLE:
            if clock < 0:
                object_to(BAD_NUMBER, float(clock), float(SLOT))
            rows, row = self._census.rows, self._census.row_of(clock)
            lane, name, number = lane + 1, word_at(name, ~rows[row + SORT]), rows[row + NUMBER]
        own = self._directory.clock_of(self._clocks, self._speeds, lane, clock & SLOT)
        name_clock(self._clocks, own, name, number)
        return own
