"""Laws give waits, ages and rates in their own time. These turn it into the calendar's."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sojourn.curves.pace import Pace
from sojourn.engine.instants import Instant
from sojourn.engine.law_table import UNPACED
from sojourn.engine.paced_ends import paced_end
from sojourn.engine.sampler import Sampler
from sojourn.native.jit import cold_kernel, kernel


class Unpaced(Sampler):
    """The two times are one, at no cost."""

    @kernel
    def _is_paced(self, law: int) -> bool:
        return False

    @kernel
    def _calendar_wait(self, law: int, since: float, own: float) -> float:
        return own

    @kernel
    def _calendar_age(self, law: int, own: float) -> float:
        return own

    @kernel
    def _own_age(self, law: int, age: float) -> float:
        return age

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
