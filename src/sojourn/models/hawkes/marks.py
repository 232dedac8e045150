"""What each event carries, and how that scales its number of children."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate, draw_from
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel
from sojourn.native.struct import FixedBool, FixedFloat, Struct


class Marks(NamedTuple):
    """A mark is `least` plus a draw from `law`, and is its own scale unless there is an `alpha`.

    Then the law is exponential, is cut off at `width`, and a draw x has the scale exp(alpha x).
    """

    law: Law
    alpha: float | None = None
    least: float = 0.0
    width: float = math.inf

    def scales(self, marks: Floats) -> Floats:
        return marks if self.alpha is None else np.exp(self.alpha * (marks - self.least))

    @property
    def mean_scale(self) -> float:
        if self.alpha is None:
            return self.law.mean()
        rate, exprel = 1 / self.law.mean(), scipy.special.exprel
        if self.width < math.inf:
            return float(exprel((self.alpha - rate) * self.width) / exprel(-rate * self.width))
        return rate / (rate - self.alpha) if self.alpha < rate else math.inf


class MarkDraws(Struct):
    are_given: FixedBool
    variate: Variate
    is_magnitude: FixedBool
    alpha: FixedFloat
    least: FixedFloat
    width: FixedFloat
    last: float

    def __init__(self, marks: Marks | None) -> None:
        super().__init__(are_given=marks is not None)
        if marks is not None:
            self.assign(variate=marks.law.gap_variate(0.0), is_magnitude=marks.alpha is not None)
            self.assign(alpha=marks.alpha or 0.0, least=marks.least, width=marks.width)

    @kernel
    def next_scale(self, rng: Stream) -> float:
        """And keep the mark in `last`."""
        if not self.are_given:
            return 1.0
        excess = draw_from(self.variate, rng)
        if excess >= self.width:
            # An exponential variate forgets its whole widths.
            excess %= self.width
        self.last = self.least + excess
        return float(np.exp(self.alpha * excess)) if self.is_magnitude else excess
