"""Whether a law is completely monotone, and the paper's three ways of failing to be."""

from typing import NamedTuple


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
