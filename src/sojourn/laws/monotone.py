"""Whether a law is completely monotone, and the paper's three ways of failing to be."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from sojourn.laws.law import Law

# Rises smaller than this could be rounding.
_NOISE = 1e-7


class Verdict(NamedTuple):
    holds: bool | None
    reason: str


MIXTURE = Verdict(True, "it is a mixture of exponentials")
RISING = Verdict(False, "its density is not decreasing")
ATOMS = Verdict(False, "it puts weight on single times, so its density is not decreasing")
HIGHER = Verdict(False, "a higher derivative of its survival function changes sign")
UNKNOWN = Verdict(None, "it passes the tests that numbers allow, which prove nothing")


def too_regular(cv: float) -> Verdict:
    return Verdict(False, f"its coefficient of variation, {cv:.3g}, is below 1")


@np.errstate(all="ignore")
def diagnose(law: "Law") -> Verdict:
    """Look for a reason why `law` cannot be completely monotone."""
    if law.has_atoms:
        return ATOMS
    if law.support.low > 0:
        return RISING
    times = np.exp(np.arange(-200, 200, 0.05))
    log_sf = law.log_sf(times)
    times = times[(log_sf < -1e-30) & (log_sf > -100)]
    if _rises(law.log_pdf(times)):
        return RISING
    if law.moment_limit > 2 and (cv := math.sqrt(law.var()) / law.mean()) < 1 - _NOISE:
        return too_regular(cv)
    # Every mixture of exponentials has a hazard that never rises.
    if law.support.bounded or _rises(np.log(law._hazard(times))):
        return HIGHER
    return UNKNOWN


def _rises(values: np.ndarray) -> bool:
    return bool(np.any(values > np.minimum.accumulate(values) + _NOISE))
