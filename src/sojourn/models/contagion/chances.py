"""The chance that a contact succeeds, which may be a curve."""

import functools
from collections.abc import Sequence

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.extremes import highest_found, last_positive_time
from sojourn.curves.text import as_curve, parse_curve
from sojourn.curves.values import CurveValues
from sojourn.native.arrays import Floats
from sojourn.native.faults import Fault, fail
from sojourn.native.jit import cold_kernel
from sojourn.native.struct import Struct

# A chance may exceed 1 by rounding.
CERTAIN = 1 + 1e-9


class ChanceError(Fault):
    def __str__(self) -> str:
        return (
            "A probability reaches {:.12g} at t = {:g}. Divide its curve by its maximum, and "
            "multiply the rate or the Profile's mean by that maximum."
        ).format(*self.args)


def checked_chance(given: object) -> float | Curve:
    chance = parse_curve(given) if isinstance(given, str) else given
    if not isinstance(chance, Curve):
        return checks.real("probability", chance, at_least=0, at_most=1)
    time, highest = highest_found(chance)
    if highest > CERTAIN:
        raise ChanceError(highest, time)
    return chance


@functools.lru_cache(maxsize=16)
def chances_of(chances: tuple[float | Curve, ...]) -> "Chances":
    return Chances(chances)


class Chances(Struct):
    """By rule. `tops` bound them from time 0 on, and from `stops` on they are 0."""

    curves: CurveValues
    tops: Floats
    stops: Floats

    def __init__(self, chances: Sequence[float | Curve]) -> None:
        curves = [as_curve("probability", chance) for chance in chances]
        values = CurveValues(curves)
        super().__init__(
            curves=values,
            tops=np.array([min(values.highest_from_zero(k), 1.0) for k in range(len(curves))]),
            stops=np.array(list(map(last_positive_time, curves)), np.float64),
        )

    @cold_kernel
    def at(self, rule: int, time: float) -> float:
        chance = self.curves.value(rule, time)
        # The search for the highest value can miss a peak of sines with no common period.
        if chance > CERTAIN:
            fail(ChanceError, chance, time, 0.0)
        return chance
