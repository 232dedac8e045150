"""Maximum likelihood for any model."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, prefixed, suggestion, warn
from sojourn.inference.calibration.distance import Distance
from sojourn.inference.calibration.log_likelihood import checked_particles, warn_of_lost
from sojourn.inference.calibration.maximum import Maximum
from sojourn.inference.calibration.priors import ParameterAxis
from sojourn.inference.calibration.problem import (
    attributes_of,
    first_plan,
    likelihood_of,
    new_executor,
    priors_for,
)
from sojourn.inference.calibration.surface import Climber
from sojourn.models.model import Model
from sojourn.runs.progress import staged_bar
from sojourn.runs.tasks import Tasks


@entry_point("Give fewer particles or workers.")
def maximise(
    build_model: Callable[..., Model],
    start: Mapping[str, float],
    seen: Any,
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    rng: RandomSource = None,
    particles: int | None = None,
    method: str = "auto",
    max_events: int | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Maximum:
    """Find the maximum likelihood estimate of a model's parameters, and return a `Maximum`.

    It finds the peak that is uphill from `start`. If there may be several, try other starts.

    Args:
        build_model: A function that takes parameters by name, and returns a model. For a count,
            such as the first cases, let it round the parameter.
        start: A first guess for each argument of `build_model` that has no default, and for each
            parameter that the data name. Weekday factors need none.
        seen: An `Observed` or a `History`.
        bounds: The open range `(low, high)` of any parameter, with None for no limit. By default
            parameters are positive, and a `share` is also below 1.
        particles: The size of the filter, by default tuned.
        rng, method, max_events, workers, client, progress: As in `calibrate`.
    """
    if isinstance(seen, Distance):
        raise SojournError("A Distance has no likelihood. Give an Observed, or use calibrate.")
    particles, seed = None if particles is None else checked_particles(particles), resolve_seed(rng)
    most = None if max_events is None else checks.whole("max_events", max_events)
    priors = priors_for(_ranges(start, bounds or {}, seen), seen)
    likelihood = likelihood_of(build_model, priors, seen, {"method": method, "max_events": most})
    plan = first_plan(likelihood)
    executor = new_executor(likelihood, plan, workers, client)
    with contextlib.closing(executor), staged_bar(progress) as show:
        climber = Climber(likelihood, Tasks(executor, seed, show), particles)
        peak = climber.find()
        if not peak.is_settled:
            reached = likelihood.family.describe(
                priors.named(priors.values_at(peak.point[None])[0])
            )
            more = "" if likelihood.is_exact else ", or give more particles or wider noise"
            raise SojournError(
                f"The search has found no peak, and was last at {reached}. Start from there{more}. "
                "If that fails, hold a parameter fixed."
            )
        loglik, n_lost = climber.height_at(peak.point)
    attributes = attributes_of(likelihood, plan, seed) | {"kind": "maximum"}
    attributes |= {"algorithm": "response-surface", "particles": climber.size}
    attributes["model"] = attributes["model"].replace("the priors' medians", "the start", 1)
    found = Maximum(priors, likelihood.seen, likelihood.family.options, peak, loglik, attributes)
    found._likelihood = likelihood
    warn_of_lost(n_lost, " at the maximum")
    if flat := [name for name, error in found.errors.items() if np.isnan(error).any()]:
        warn(
            f"The likelihood has no clear peak in {' and '.join(flat)}: it is flat, or highest at "
            "a bound. Look at the profile, or hold a parameter fixed."
        )
    return found


def _ranges(start: Any, bounds: Mapping[str, Any], seen: Any) -> dict[str, ParameterAxis]:
    if not (isinstance(start, Mapping) and isinstance(bounds, Mapping)):
        raise SojournError('start and bounds must be dicts, as in {"beta": 1.0} and {"p": (0, 1)}.')
    for name in bounds.keys() - start.keys():
        raise SojournError(
            f"bounds names {name!r}, which is not in start. {suggestion(name, start)}"
        )
    shares = [x.noise.share for x in getattr(seen, "series", ()) if x.noise.is_of_counts]
    ranges = {}
    for name, value in start.items():
        ends = bounds.get(name, (0, 1) if name in shares else (0, None))
        with prefixed(f"The parameter {name}"):
            if not (isinstance(ends, list | tuple) and len(ends) == 2):
                raise SojournError(f"its bounds must be a pair such as (0, 1), not {ends!r:.60}.")
            if not isinstance(value, int | float | np.number):
                raise SojournError("its start must be a number. For a prior, use calibrate.")
            low, high = (
                side * math.inf if x in (None, side * math.inf) else checks.real("a bound", x)
                for x, side in zip(ends, (-1, 1), strict=True)
            )
            if not low < checks.real("its start", value) < high:
                raise SojournError(
                    f"its start, {value:g}, must lie strictly between {low:g} and {high:g}. Change "
                    "it, or give other bounds."
                )
        ranges[name] = ParameterAxis(float(value), low, high)
    return ranges
