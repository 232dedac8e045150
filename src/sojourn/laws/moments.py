"""Giving a law by its mean and standard deviation."""

from sojourn import checks
from sojourn.errors import SojournError


def mean_and_cv(
    family: str, mean: float | None, sd: float | None, **own: float | None
) -> tuple[float, float] | None:
    """The mean and coefficient of variation, if the law is given by those and not by `own`."""
    if mean is None and sd is None and next(iter(own.values())) is not None:
        return None
    if mean is None or sd is None or any(value is not None for value in own.values()):
        raise SojournError(f"Give {family} either {' and '.join(own)}, or mean and sd.")
    mean = checks.real(f"{family}'s mean", mean, above=0)
    cv = checks.real(f"{family}'s sd", sd, above=0) / mean
    return mean, checks.real(f"{family}'s sd / mean", cv, at_least=1e-6, at_most=1e12)
