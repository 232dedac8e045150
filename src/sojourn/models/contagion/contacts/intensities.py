"""The laws of contacts that come as a Poisson process, as a scale times a shape in the age."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from sojourn.laws.law import Law
from sojourn.laws.profile import Profile
from sojourn.models.contagion.law_book import NEVER, timing_of
from sojourn.models.contagion.waits import Waits
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import record
from sojourn.native.jit import kernel
from sojourn.native.struct import Struct

NO_DISPERSION = NO_SHAPE = -1
# Laws of one `form` differ only in `scale`. No contact comes after the own age `last`.
_INTENSITY = record(
    scale=np.float64,
    last=np.float64,
    form=np.int32,
    dispersion=np.int32,
    is_profile=np.bool_,
    is_constant=np.bool_,
)


def shape_of(law: Law) -> object:
    """Laws of one shape differ only by a factor."""
    if isinstance(law, Profile):
        return law.timing, law.dispersion, law.varying_mean, law.shift, law.scale
    return law.pace if law.fixed_rate else law


def most_shapes(wiring: Wiring) -> int:
    """The most that any source has at once, under one rule."""
    rows = (wiring.rules.book.laws_in(row) for table in wiring.tables for row in table)
    return max((len(set(map(shape_of, row))) for row in rows), default=0)


class Intensities(Struct):
    """A level is the integral of a shape up to an age: for a profile the distribution function of
    its timing, for an exponential law the age itself, and for any other its cumulative hazard.
    """

    # The first stands for NEVER.
    laws: Annotated[Any, _INTENSITY]
    waits: Waits

    def __init__(self, laws: Sequence[Law], dispersions: list[float], waits: Waits) -> None:
        super().__init__(waits=waits)
        self.retune(laws, dispersions)

    def retune(self, laws: Sequence[Law], dispersions: list[float]) -> None:
        rows = [(0.0, 0.0, NO_SHAPE, NO_DISPERSION, False, True)]
        shapes: dict[object, int] = {}
        for law in laws:
            shape, rate = shapes.setdefault(shape_of(law), len(shapes)), timing_of(law).fixed_rate
            if isinstance(law, Profile):
                dispersion = dispersions.index(law.dispersion) if law.dispersion else NO_DISPERSION
                last = timing_of(law).support.high
                rows.append((law.mean_contacts, last, shape, dispersion, True, False))
            else:
                rows.append((rate or 1.0, math.inf, shape, NO_DISPERSION, False, bool(rate)))
        self.laws = np.array(rows, _INTENSITY)

    @kernel
    def of(self, law: int) -> Any:
        return self.laws[law - NEVER]

    @kernel
    def hazard_at(self, law: int, level: float) -> float:
        """The cumulative hazard of the law, or of its timing."""
        if not self.of(law).is_profile:
            return level
        # The plain logarithm is much the faster, and loses digits only near 0.
        return -math.log(1.0 - level) if level > 0.01 else -math.log1p(-level)

    @kernel
    def age_at(self, law: int, level: float) -> float:
        if self.of(law).is_constant:
            return level
        return self.waits.age_at(law, self.hazard_at(law, level))

    @kernel
    def level_at(self, law: int, age: float) -> float:
        hazard = self.waits.accrued(law, age)
        return -math.expm1(-hazard) if self.of(law).is_profile else hazard
