"""Waits that have already lasted a while, or whose hazard is multiplied by a weight.

They are drawn by inverting the cumulative hazard H, so only the event list can run them.
"""

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.engine.clocks import Clocks
from sojourn.engine.hazard_curve import HazardCurve
from sojourn.engine.instants import SLACK, Instant
from sojourn.errors import SojournError
from sojourn.laws.empirical import Empirical, Fixed
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.search import count_at_most
from sojourn.native.struct import Struct


def require_invertible(law: Law, purpose: str) -> None:
    if law._keep_probability or (law._has_atoms and not isinstance(law, Fixed | Empirical)):
        raise SojournError(
            f"{law!r} has no plain hazard, which {purpose} needs. "
            "Use a law without correlation, and without a Minimum of fixed times."
        )


class AgedWaits(Struct):
    """A law of listed `values` has H just after each in `levels`. Any other has a curve."""

    n_values: int
    values: Floats
    levels: Floats
    curve: HazardCurve

    def __init__(self, law: Law, least_weight: float = 1.0) -> None:
        if not law._has_atoms:
            super().__init__(curve=HazardCurve(law, least_weight))
            return
        values = np.unique(law._breaks)
        with np.errstate(divide="ignore"):
            super().__init__(n_values=len(values), values=values, levels=-law._log_sf(values))

    @cold_kernel
    def start(self, clocks: Clocks, clock: int, began: Instant, weight: float) -> None:
        """Run a wait that began at this instant, with its hazard multiplied by `weight`."""
        age = clocks.now - began[0]
        age += clocks._excess - began[1] if age else 0.0
        whole = self.draw(age, weight, clocks.rng)
        if self.n_values and whole > age:
            clocks._start_listed(clock, began, whole)
        else:
            clocks._start_wait(clock, whole - age)

    @cold_kernel
    def draw(self, age: float, weight: float, rng: Stream) -> float:
        """The whole of a wait that has reached this age, or that age if the law allows no such."""
        target = self.accrued(age) + rng.exponential() / weight
        if target == np.inf:
            return age
        if self.n_values:
            end = self.values[count_at_most(self.levels, 0, self.n_values - 1, target)]
        else:
            end = self.curve.age_at(target)
        return float(max(end, age))

    @kernel
    def accrued(self, age: float) -> float:
        """H(age). A listed value of 0 is still to come for a wait that is just beginning."""
        if not self.n_values:
            return self.curve.at(age)[0]
        passed = count_at_most(self.values, 0, self.n_values, age * SLACK)
        return float(self.levels[passed - 1]) if passed and age > 0.0 else 0.0
