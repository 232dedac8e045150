"""Laws give waits, ages and rates in their own time. These turn it into the calendar's."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sojourn.curves.pace import Pace
from sojourn.engine.instants import (
    Instant,
    excess_of,
    is_round,
    later,
    nearest_simple,
    product_of,
    quotient_of,
)
from sojourn.engine.law_table import UNPACED
from sojourn.engine.sampler import Sampler
from sojourn.native.intrinsics import bits_to_float, float_to_bits
from sojourn.native.jit import cold_kernel, kernel

# Times that differ only in these bits share a line.
_LAST_BITS = (1 << 20) - 1
_ROUNDING = 2.0**-52
# Where the pace is near 0, a line may move an end by more than this share. Then it is not used.
_MOST_SHIFT = 2.0**-40


class Unpaced(Sampler):
    """The two times are one, at no cost."""

    @kernel
    def _is_paced(self, law: int) -> bool:
        return False

    @kernel
    def _calendar_wait(self, law: int, since: float, own_time: float) -> float:
        return own_time

    @kernel
    def _calendar_age(self, law: int, own_time: float) -> float:
        return own_time

    @kernel
    def _own_age(self, law: int, age: float) -> float:
        return age

    @kernel
    def _own_time(self, law: int, since: float, wait: float) -> float:
        return wait

    @kernel
    def _end_under(self, law: int, began: Instant, wait: float) -> Instant:
        return self._end_of(began, wait)

    @kernel
    def _arm_own_rate(self, clock: int, law: int, rate: float) -> None:
        self._arm_rate(clock, rate)


# A struct lays out its fields after those of one base, so the shared methods are in no struct.
if TYPE_CHECKING:
    _Methods = Unpaced
else:
    _Methods = object


class Pacing(_Methods):
    """The conversions, for a sampler that has `_paces`. Pace `UNPACED` has no curve."""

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
    def _calendar_wait(self, law: int, since: float, own_time: float) -> float:
        pace = self._pace_of(law)
        return own_time if pace == UNPACED else self._paces[pace].wait(since, own_time)

    @kernel
    def _own_age(self, law: int, age: float) -> float:
        pace = self._pace_of(law)
        return age if pace == UNPACED else self._paces[pace].own_time(self.now - age, age)

    @kernel
    def _own_time(self, law: int, since: float, wait: float) -> float:
        pace = self._pace_of(law)
        is_plain = pace == UNPACED or wait == np.inf
        return wait if is_plain else self._paces[pace].own_time(since, wait)

    @cold_kernel
    def _calendar_age(self, law: int, own_time: float) -> float:
        pace = self._pace_of(law)
        return (
            own_time
            if pace == UNPACED
            else self.now - self._paces[pace].time_before(self.now, own_time)
        )

    @cold_kernel
    def _end_under(self, law: int, began: Instant, wait: float) -> Instant:
        pace = self._pace_of(law)
        if pace == UNPACED or wait == 0.0:
            return self._end_of(began, wait)
        return _paced_end(self._paces[pace], began, wait)


@kernel
def _paced_end(pace: Pace, began: Instant, wait: float) -> Instant:
    """When a listed wait under a pace ends, so that ties hold from any beginning.

    Near each time, own time is taken as a straight line, which all waits share. Sums on those lines
    are exact. For steps at simple times and heights, they are the true lines, so their waits also
    tie with those of other paces, or of none.
    """
    rough = pace.first_end(began[0], wait)
    if rough == np.inf:
        return rough, 0.0
    if not is_round(rough):
        offset, height = _line_near(pace, began[0])
        own_time = later(later(offset, product_of(height, began)), (wait, excess_of(wait)))
        offset, height = _line_near(pace, rough)
        if height[0] > 0.0:
            end = quotient_of(later(own_time, (-offset[0], -offset[1])), height)
            if abs(end[0] - rough) <= _MOST_SHIFT * abs(rough):
                return end
    return nearest_simple(rough, abs(rough))


@cold_kernel
def _line_near(pace: Pace, time: float) -> tuple[Instant, Instant]:
    """Its value at time 0, and its slope."""
    anchor = bits_to_float(float_to_bits(time) & ~_LAST_BITS)
    level, height = _level(pace, anchor), pace.at(anchor)
    if abs((pace.at(time) - height) * (time - anchor)) > _ROUNDING * abs(level):
        anchor, level, height = time, _level(pace, time), pace.at(time)
    offset = nearest_simple(level - height * anchor, max(abs(level), abs(height * anchor)))
    return offset, (height, excess_of(height))


@kernel
def _level(pace: Pace, time: float) -> float:
    return pace.area(0.0, time) if time >= 0.0 else -pace.area(time, 0.0)
