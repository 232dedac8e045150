"""The likeliest member of a family, and intervals for what follows from it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.errors import SojournError
from sojourn.inference.parameters import Parameter
from sojourn.inference.uncertainty import Member, Uncertainty
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats

_STEP = 1e-4


class LawEstimate(NamedTuple):
    """`member` gives the law at any point, on the axes that `uncertainty` has."""

    member: Member
    point: Floats
    uncertainty: Uncertainty
    parameters: dict[str, Parameter]

    @property
    def law(self) -> Law:
        return self.member(self.point)

    def interval(
        self, figure: Callable[[Law], float], level: float, guide: Callable[[Law], float]
    ) -> tuple[float, float]:
        """The figure where the confidence region ends, in the direction in which `guide` changes.

        That is the delta method, but it stays positive and can reach infinity.
        """
        steps = _STEP * np.eye(len(self.point))
        rises = [self._at(guide, x) - self._at(guide, -x) for x in steps]
        slope = np.array(rises) / (2 * _STEP)
        if not np.isfinite(slope).all() or math.isnan((spread := self.uncertainty.of(slope)).plain):
            return math.nan, math.nan
        if not spread.plain:
            return (figure(self.law),) * 2
        step = self.uncertainty.covariance @ slope * (spread.reach(level) / spread.plain**2)
        low, high = np.sort([self._at(figure, -step), self._at(figure, step)]).tolist()
        return low, high

    def _at(self, figure: Callable[[Law], float], step: Floats) -> float:
        try:
            with np.errstate(over="ignore"):
                return float(figure(self.member(self.point + step)))
        except SojournError:
            return math.nan
