"""Laws that take only listed values: a sample of gaps, or one fixed delay."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.draws.basic import Constant, Discrete
from sojourn.draws.variate import Variate
from sojourn.errors import SojournError
from sojourn.laws.base import ATOMS
from sojourn.laws.law import Law
from sojourn.laws.of_traits import Adaptable, scaled_by
from sojourn.native.arrays import Floats
from sojourn.numerics.axis import Axis


class _Listed(Law):
    """Each of the increasing values in `breaks` is as likely as any other."""

    has_atoms = True
    _verdict = ATOMS

    def mean(self) -> float:
        return float(self.breaks.mean())

    def var(self) -> float:
        return float(self.breaks.var())

    def log_sf(self, t: Floats) -> Floats:
        return np.log1p(-np.searchsorted(self.breaks, t, "right") / len(self.breaks))

    def _hazard(self, t: Floats) -> Floats:
        raise NotImplementedError

    def _log_weights(self, bias: float) -> Floats:
        return np.asarray(scipy.special.xlogy(bias, self.breaks) - math.log(len(self.breaks)))

    def _log_moment(self, order: float) -> float:
        return float(scipy.special.logsumexp(self._log_weights(order)))

    @property
    def support(self) -> Axis:
        return Axis(float(self.breaks[0]), float(self.breaks[-1]))


class Fixed(_Listed, Adaptable):
    """A deterministic waiting time, which is always `delay`.

    In a `Contagion`, that may be a formula of the person's traits, such as "onset".
    """

    delay: float

    def __init__(self, *, delay: float) -> None:
        super().__init__(delay=checks.real("Fixed's delay", delay, at_least=0))

    @classmethod
    def by_traits(cls, given: Mapping[str, Any]) -> tuple[Law, str, str]:
        return scaled_by(cls, given, "delay")

    @property
    def breaks(self) -> Floats:
        return np.array([self.delay])

    def gap_variate(self, bias: float) -> Variate:
        return Constant(value=self.delay)


class Empirical(_Listed):
    """A waiting time that is drawn with replacement from the observed values `gaps`."""

    _parts: tuple[Floats]

    def __init__(self, gaps: ArrayLike) -> None:
        ordered = np.sort(checks.non_negative_reals("Empirical's gaps", gaps))
        if not ordered[-1]:
            raise SojournError("Empirical's gaps are all 0. Give at least one above 0.")
        ordered.flags.writeable = False
        super().__init__(ordered)

    @property
    def breaks(self) -> Floats:
        return self._parts[0]

    def gap_variate(self, bias: float) -> Variate:
        return Discrete(self.breaks, self._log_weights(bias))
