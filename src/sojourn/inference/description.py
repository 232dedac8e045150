"""What the gaps are like, before any law is chosen."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sojourn.inference.event_log import EventLog
from sojourn.inference.families import likeliest_member
from sojourn.inference.mixture import likeliest_mixtures
from sojourn.inference.samples.observe import Data, as_gaps, observe_gaps
from sojourn.inference.samples.sample import Sample
from sojourn.inference.statistics import burstiness, coefficient_of_variation, memory_or_nan
from sojourn.laws.base import Verdict

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_GAPS = 20
# Chance exceeds these, over the root of the number of gaps, less than once in 1,000 times.
_CV_MARGIN, _DISTANCE_MARGIN = 3.1, 1.95
_CLOSE = 0.05
_MOST_COMPONENTS = 25


@dataclass(frozen=True)
class Description:
    """The result of `describe`. Only `survival` and `mixture_fits` allow for censoring."""

    n_gaps: int
    """The number of complete inter-event times."""
    mean: float
    """Their mean."""
    cv: float
    """Their coefficient of variation, sd / mean. It is 1 for a Poisson process."""
    burstiness: float
    """The burstiness, (CV - 1) / (CV + 1)."""
    memory: float
    """The `memory_coefficient`. NaN if there are too few consecutive gaps, or they do not vary."""
    mixture_fits: bool | None
    """Whether a mixture of exponentials can describe the data. None if they are too few.

    It is False if the CV is significantly below 1, at the 0.1% level. It is also False if the best
    mixture misses the survival curve by over 0.05, and either that is significant or a peaked gamma
    distribution fits clearly better.
    """
    reason: str
    """The reason for `mixture_fits`, with the size of any miss."""
    survival: "pd.Series[float]" = field(repr=False, compare=False)
    """The Kaplan-Meier estimate of the survival function, just after each gap."""
    unit: str | None = None

    def __str__(self) -> str:
        verdict = {True: "yes", False: "no", None: "cannot tell"}[self.mixture_fits]
        unit = f" {self.unit}" * bool(self.unit)
        return (
            f"Gaps        {self.n_gaps:,} complete, mean {self.mean:,.7g}{unit}, CV {self.cv:.3g}\n"
            f"Burstiness  {self.burstiness:.3f}\nMemory      {self.memory:.3f}\nMixture     "
            f"{verdict}: {self.reason}"
        )


def describe(
    gaps: Data,
    *,
    censored: ArrayLike | None = None,
    start: str = "equilibrium",
    resolution: float | None = None,
) -> Description:
    """Summarise the inter-event times in an `EventLog` or an array. See `fit` for the options."""
    import pandas as pd

    data = observe_gaps(gaps, censored, start, resolution)
    whole = gaps.gaps() if isinstance(gaps, EventLog) else as_gaps(gaps)
    shape, (times, survival) = burstiness(whole), data.survival
    cv = coefficient_of_variation(whole)
    # Ties have a typical length in place of 0.
    times = np.where(times < whole[whole > 0].min() / 2, 0.0, times)
    return Description(
        len(whole),
        float(whole.mean()),
        cv,
        shape,
        memory_or_nan(gaps),
        *_verdict(data, cv),
        pd.Series(survival, pd.Index(times, name="gap"), name="survival"),
        data.unit,
    )


def _verdict(data: Sample, cv: float) -> Verdict:
    root = math.sqrt(len(data.whole))
    if len(data.whole) < _FEWEST_GAPS:
        return Verdict(None, f"there are fewer than {_FEWEST_GAPS} gaps")
    if data.whole[0] == 0:
        return Verdict(False, "some gaps are exactly 0, so give a resolution or merge them")
    coarse = ", perhaps only because the timestamps are coarse" * data.is_coarse
    # Censoring hides the long gaps, and so lowers the CV of those that are left.
    if data.is_exact and len(data.censored) <= max(1, root / 10) and cv < 1 - _CV_MARGIN / root:
        regular = f"the gaps are too regular{coarse}"
        return Verdict(False, f"{regular}: their CV is {cv:.2f}, and a mixture's is at least 1")
    mixture = likeliest_mixtures(data, _MOST_COMPONENTS)[-1]
    distance, where = data.distance(mixture.law)
    miss = f"the best mixture of exponentials misses the survival curve by {distance:.3f}"
    # Censoring thins the gaps at risk, which makes the curve noisier.
    by_chance = distance < _DISTANCE_MARGIN / root * (1 + len(data.censored) / len(data.whole))
    if by_chance and not _peaked_law_is_likelier(data, data.coarse(mixture.law)):
        return Verdict(True, f"{miss}, which is within sampling error")
    if distance < _CLOSE:
        return Verdict(
            True, f"approximately: {miss} at {where:.4g}, which is more than sampling error"
        )
    cause = coarse or "; a peak in the density, or a dead time, can cause that"
    return Verdict(False, f"{miss} at {where:.4g}{cause}")


def _peaked_law_is_likelier(data: Sample, loglik: float) -> bool:
    """Every gamma law up to shape 1 is a mixture, so one that beats all mixtures has a peak."""
    if not np.ptp(data.whole):
        return True
    return data.coarse(likeliest_member("gamma", data).law) > loglik + _CV_MARGIN**2 / 2
