"""From a survival function to a mixture of exponentials: the inverse Laplace transform."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from sojourn import checks
from sojourn.errors import SojournError
from sojourn.laws.distributions import values_of
from sojourn.laws.exponential import ExponentialMixture
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats

_RATES_A_DECADE = (1, 1.5, 2, 3, 4, 6, 10, 20, 40)
_CHECKS_A_DECADE = 200
_MOST_DECADES = 30
_SMALLEST = 1e-12


@dataclass(frozen=True)
class Approximation:
    """The result of `mixture_from_survival`."""

    law: ExponentialMixture
    """The `ExponentialMixture`."""
    error: float
    """The largest relative error of its survival function, checked at 200 times per decade."""


def mixture_from_survival(
    survival: Law | Callable[[Any], Any], between: tuple[float, float], *, tolerance: float = 1e-3
) -> Approximation:
    """Approximate a survival function by a small mixture of exponentials.

    This is a numerical inverse Laplace transform, by non-negative least squares on a grid of rates.
    It raises an error if no mixture is close enough.

    Args:
        survival: A function of time, or anything with an `sf` method.
        between: The range of times to match, such as (0.01, 1e4). Nothing is checked outside it.
        tolerance: The largest relative error to allow.
    """
    function = getattr(survival, "sf", survival)
    if not callable(function) or np.shape(between) != (2,):
        raise SojournError("Give a survival function and a range of times, such as (0.01, 1e4).")
    first = checks.real("The first time", between[0], above=0)
    last = checks.real("The last time", between[1], above=first, at_most=first * 10**_MOST_DECADES)
    tolerance = checks.real("tolerance", tolerance, above=0, below=1)
    decades = math.log10(last / first)
    times = np.geomspace(first, last, math.ceil(_CHECKS_A_DECADE * max(decades, 1)))
    wanted = _checked_values(function, times)
    closest = math.inf, first
    for density in _RATES_A_DECADE:
        rates = np.geomspace(1e-3 / last, 30 / first, math.ceil(density * (decades + 4.5)))
        # The rate at which the function ends, which an exponential tail needs exactly.
        last_rate = np.log(wanted[-2] / wanted[-1]) / np.diff(times)[-1]
        rates = np.append(rates, max(last_rate, rates[0]))
        law = _closest_mixture(rates, times[::5], wanted[::5])
        errors = np.abs(law.sf(times) / wanted - 1)
        if errors.max() <= tolerance:
            return Approximation(law, float(errors.max()))
        closest = min(closest, (errors.max(), times[errors.argmax()]))
    raise SojournError(
        f"No mixture of exponentials was found within {tolerance:g} of this survival function: the "
        f"closest is off by {closest[0]:.3g} at t = {closest[1]:.3g}. It is probably not "
        "completely monotone. Raise tolerance, or use from_scipy or Empirical."
    )


def _checked_values(function: Callable[[Any], Any], times: Floats) -> Floats:
    with np.errstate(all="ignore"):
        values = values_of(function, times)
    valid = (values >= 0) & (values <= 1 + 1e-12) & (np.diff(values, prepend=np.inf) <= 1e-12)
    if not valid.all():
        raise SojournError(
            f"That is not a survival function: at t = {times[~valid][0]:g} it rises, or is not "
            "between 0 and 1. Give the probability that the waiting time is longer than t."
        )
    if values[-1] < _SMALLEST:
        raise SojournError(
            f"The survival function is below {_SMALLEST:g} from t = "
            f"{times[values < _SMALLEST][0]:.3g} on. End the range before that."
        )
    return values


def _closest_mixture(rates: Floats, times: Floats, wanted: Floats) -> ExponentialMixture:
    """Non-negative least squares on relative errors. A heavy first row makes Ψ(0) = 1."""
    relative = np.exp(-np.outer(times, rates)) / wanted[:, None]
    matrix = np.vstack([np.full(len(rates), 1e3), relative])
    norms = np.linalg.norm(matrix, axis=0)
    target = np.append(1e3, np.ones(len(times)))
    weights = scipy.optimize.nnls(matrix / norms, target, maxiter=200 * len(rates))[0] / norms
    return ExponentialMixture(weights=weights[weights > 0], rates=rates[weights > 0])
