"""Waits that have already lasted a while, or whose hazard is multiplied by a weight.

They are drawn by inverting the cumulative hazard H, so only the event list can run them.
"""

import functools
import weakref

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.engine.hazards.curve import HazardCurve
from sojourn.engine.hazards.inverse import InverseHazard
from sojourn.engine.instants import SLACK
from sojourn.errors import SojournError
from sojourn.laws.empirical import Empirical, Fixed
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import count_at_most
from sojourn.native.struct import Struct


def is_invertible(law: Law) -> bool:
    return not law.keep_probability and (
        not law.has_atoms or isinstance(law.unpaced, Fixed | Empirical)
    )


def require_invertible(law: Law, purpose: str) -> None:
    if not is_invertible(law):
        raise SojournError(
            f"{law!r} has no plain hazard, which {purpose} needs. "
            "Use a law without correlation, and without a Minimum of fixed times."
        )


class AgedWaits(Struct):
    """A law of listed `values` has H just after each in `levels`. Any other has a curve."""

    n_values: int
    values: Floats
    levels: Floats
    inverse: InverseHazard

    _holds_a_run_ = False

    def __init__(self, law: Law, least_weight: float = 1.0) -> None:
        law = law.unpaced
        self._idle: list[InverseHazard] = []
        if not law.has_atoms:
            super().__init__(inverse=InverseHazard(HazardCurve(law, least_weight)))
            return
        values = np.unique(law.breaks)
        with np.errstate(divide="ignore"):
            super().__init__(n_values=len(values), values=values, levels=-law.log_sf(values))

    def for_another_thread(self) -> "AgedWaits":
        """It shares the table of H, which is slow to make. Its inverse, with the cells that it has
        fitted, passes to a later thread when this one is done with it.
        """
        if self.n_values:
            return self
        try:
            inverse = self._idle.pop()
        except IndexError:
            inverse = InverseHazard(self.inverse.curve)
        other = AgedWaits.__new__(AgedWaits)
        Struct.__init__(other, inverse=inverse)
        weakref.finalize(other, self._idle.append, inverse)
        return other

    @cold_kernel
    def draw(self, age: float, weight: float, rng: Stream) -> float:
        """The whole of a wait that has reached this age, or that age if the law allows no such."""
        level = self.accrued(age) + rng.exponential() / weight
        return max(self.age_at(level), age) if level < np.inf else age

    @kernel
    def age_at(self, level: float) -> float:
        if self.n_values:
            return float(self.values[count_at_most(self.levels, 0, self.n_values - 1, level)])
        return self.inverse.age_at(level)

    @cold_kernel
    def accrued(self, age: float) -> float:
        """H(age). A listed value of 0 is still to come for a wait that is just beginning."""
        if not self.n_values:
            return self.inverse.curve.at(age)[0]
        passed = count_at_most(self.values, 0, self.n_values, age * SLACK)
        return float(self.levels[passed - 1]) if passed and age > 0.0 else 0.0


@functools.lru_cache(16)
def aged_waits_of(law: Law, least_weight: float = 1.0) -> AgedWaits:
    """A table takes far longer to make than a short run. Use its `for_another_thread`."""
    return AgedWaits(law, least_weight)
