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
    """What `describe` returns. The first five figures are of the whole gaps, uncorrected."""

    n_gaps: int
    mean: float
    cv: float
    burstiness: float
    memory: float
    """NaN if there are too few consecutive gaps, or they do not vary."""
    mixture_fits: bool | None
    """Whether a mixture of exponentials can describe the data. None if they are too few."""
    reason: str
    survival: "pd.Series[float]" = field(repr=False, compare=False)
    """Ψ just after each gap, by Kaplan and Meier's method: corrected for a known window."""
    unit: str | None = None

    def __str__(self) -> str:
        verdict = {True: "yes", False: "no", None: "cannot tell"}[self.mixture_fits]
        unit = f" {self.unit}" * bool(self.unit)
        return (
            f"Gaps        {self.n_gaps:,}, mean {self.mean:,.7g}{unit}, CV {self.cv:.3g}\n"
            f"Burstiness  {self.burstiness:.3f}\n"
            f"Memory      {self.memory:.3f}\n"
            f"Mixture     {verdict}: {self.reason}"
        )


def describe(
    gaps: Data,
    *,
    censored: ArrayLike | None = None,
    start: str = "equilibrium",
    resolution: float | None = None,
) -> Description:
    """Summarise an array of gaps or an `EventLog`. The options are those of `fit`."""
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
    miss = f"the likeliest one misses the survival curve by {distance:.3f}"
    # Censoring thins the gaps at risk, which makes the curve noisier.
    by_chance = distance < _DISTANCE_MARGIN / root * (1 + len(data.censored) / len(data.whole))
    if by_chance and not _peaked_law_is_likelier(data, data.coarse(mixture.law)):
        return Verdict(True, f"{miss}, which chance explains")
    if distance < _CLOSE:
        return Verdict(True, f"approximately, since {miss} at {where:.4g}: not by chance")
    cause = coarse or "; a peak or a dead time can cause that"
    return Verdict(False, f"{miss} at {where:.4g}{cause}")


def _peaked_law_is_likelier(data: Sample, loglik: float) -> bool:
    """Every gamma law up to shape 1 is a mixture, so one that beats all mixtures has a peak."""
    if not np.ptp(data.whole):
        return True
    return data.coarse(likeliest_member("gamma", data).law) > loglik + _CV_MARGIN**2 / 2
