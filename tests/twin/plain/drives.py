"""Rates that vary in time, by adding up their areas and inverting the sum. Nothing is thinned.

The generator's drives jump only at the edges of cells, and from `SETTLED` on they repeat.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

from tests.twin.plain import ticks
from tests.twin.plain.formulas import evaluate, names_in

# A rate is taken at the middle of each cell, which errs far less than a comparison can tell.
CELLS_A_UNIT, SETTLED, PERIOD = 48, 4, 2


@dataclass(frozen=True)
class Sine:
    period: float
    amplitude: float
    peak: float

    def __call__(self, t):
        return 1 + self.amplitude * math.cos(2 * math.pi * (t - self.peak) / self.period)


@dataclass(frozen=True)
class Steps:
    """The times begin at 0."""

    times: tuple
    values: tuple
    period: object = None

    def __call__(self, t):
        t = t % self.period if self.period else t
        return [value for time, value in zip(self.times, self.values, strict=True) if time <= t][-1]


@dataclass(frozen=True)
class Linear:
    """The times begin at 0."""

    times: tuple
    values: tuple

    def __call__(self, t):
        k = bisect_left(self.times, t)
        if k == len(self.times):
            return self.values[-1]
        share = (self.times[k] - t) / (self.times[k] - self.times[k - 1])
        return share * self.values[k - 1] + (1 - share) * self.values[k]


Curve = Sine | Steps | Linear


def varies(given, parameters):
    """Whether a rate or a propensity does."""
    if isinstance(given, Curve):
        return True
    names = names_in(given)
    return "time" in names or any(isinstance(parameters.get(name), Curve) for name in names)


@cache
def _areas(formula, values):
    """From time 0 to the end of each cell."""

    def rate(t):
        now = {name: x(t) if isinstance(x, Curve) else x for name, x in values}
        return evaluate(formula, now | {"time": t})

    cells = range((SETTLED + PERIOD) * CELLS_A_UNIT)
    return [0, *accumulate(rate((k + 0.5) / CELLS_A_UNIT) / CELLS_A_UNIT for k in cells)]


class DrivenWait:
    """The law of the wait from `now` for a Poisson process whose rate is `factor` times `given`."""

    def __init__(self, given, values, factor, now):
        if isinstance(given, Curve):
            given, values = "curve", {"curve": given}
        read = tuple((name, values[name]) for name in sorted(names_in(given)) if name in values)
        self.areas, self.factor, self.now = _areas(given, read), factor, ticks.to_float(now)
        self.by_settled = self.areas[SETTLED * CELLS_A_UNIT]
        self.a_period = self.areas[-1] - self.by_settled

    def area_by(self, time):
        periods = max(0, (time - SETTLED) // PERIOD)
        cell, share = divmod((time - periods * PERIOD) * CELLS_A_UNIT, 1)
        before, after = self.areas[int(cell) : int(cell) + 2]
        return periods * self.a_period + before + share * (after - before)

    def can_end_after(self, time):
        return self.factor > 0 and (self.a_period > 0 or self.area_by(time) < self.by_settled)

    def draw(self, rng, age, weight):
        if not self.can_end_after(self.now):
            return None
        area, periods = self.area_by(self.now) + rng.expovariate(self.factor), 0
        if area > self.areas[-1]:
            if not self.a_period:
                return None
            periods = (area - self.by_settled) // self.a_period
            area -= periods * self.a_period
        cell = bisect_left(self.areas, area) - 1
        share = (area - self.areas[cell]) / (self.areas[cell + 1] - self.areas[cell])
        return ticks.nearest(periods * PERIOD + (cell + share) / CELLS_A_UNIT - self.now)
