"""Each law's hazard as a function of age, compiled: for the samplers that work with ages."""

import numpy as np

from sojourn.engine.hazards.curve import HazardCurve
from sojourn.laws.law import Law
from sojourn.laws.power_law import PowerLaw
from sojourn.native.jit import kernel
from sojourn.native.struct import Struct


class Hazard(Struct):
    """alpha / (offset + age) + cutoff, as for the paper's power law, or else a table."""

    alpha: float
    offset: float
    cutoff: float
    tabulated: bool
    curve: HazardCurve

    _holds_a_run_ = False

    def __init__(self, law: Law) -> None:
        if isinstance(law, PowerLaw):
            super().__init__(alpha=law.alpha, offset=1 / law.kappa, cutoff=law.cutoff)
        elif law.fixed_rate or law.keep_probability:
            # A correlated clock runs at its hidden rate, and never asks for its hazard.
            super().__init__(offset=1.0, cutoff=law.fixed_rate or 0.0)
        else:
            super().__init__(tabulated=True, curve=HazardCurve(law))

    @kernel
    def rate(self, age: float) -> float:
        if self.tabulated:
            return self.curve.at(age)[1]
        return self.alpha / (self.offset + age) + self.cutoff

    @kernel
    def accrued(self, age: float, wait: float) -> float:
        """The hazard summed from `age` to `age + wait`: -log(Ψ(age + wait) / Ψ(age))."""
        if self.tabulated:
            later = self.curve.at(age + wait)[0]
            return later if later == np.inf else max(later - self.curve.at(age)[0], 0.0)
        return float(self.alpha * np.log1p(wait / (self.offset + age)) + self.cutoff * wait)
