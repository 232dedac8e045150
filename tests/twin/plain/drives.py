"""Rates that vary in time, by adding up their areas and inverting the sum. Nothing is thinned.

The generator's drives jump only at the edges of cells, and from `SETTLED` on they repeat.
"""

from bisect import bisect_left
from functools import cache
from itertools import accumulate

from tests.twin.plain import ticks
from tests.twin.plain.curves import Curve
from tests.twin.plain.formulas import evaluate, names_in

# A rate is taken at the middle of each cell, which errs far less than a comparison can tell.
CELLS_A_UNIT, SETTLED, PERIOD = 48, 4, 2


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
