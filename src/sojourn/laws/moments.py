"""Giving a law by its mean and standard deviation."""

from sojourn import checks
from sojourn.errors import SojournError


def mean_and_cv(
    family: str, mean: float | None, sd: float | None, **parameters: float | None
) -> tuple[float, float] | None:
    """The mean and coefficient of variation, if those give the law, and not its `parameters`."""
    if mean is None and sd is None and next(iter(parameters.values())) is not None:
        return None
    if mean is None or sd is None or any(value is not None for value in parameters.values()):
        raise SojournError(f"Give {family} either {' and '.join(parameters)}, or mean and sd.")
    mean = checks.real(f"{family}'s mean", mean, above=0)
    cv = checks.real(f"{family}'s sd", sd, above=0) / mean
    return mean, checks.real(f"{family}'s sd / mean", cv, at_least=1e-6, at_most=1e12)
