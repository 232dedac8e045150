"""The log-likelihood of one model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, counted, suggestion, warn
from sojourn.inference.calibration.likelihood import Effort, SeriesLikelihood
from sojourn.inference.calibration.observed import Observed, free_names, week_names
from sojourn.inference.calibration.priors import Priors
from sojourn.inference.calibration.problem import likelihood_of
from sojourn.limits import require_memory, threads_for
from sojourn.models.model import Model, blueprint_of
from sojourn.native.arrays import Floats
from sojourn.runs.executors.executor import TaskContext


class LogLikelihood(float):
    """The result of `log_likelihood`: a float, whose exponential is an unbiased estimate.

    For replicates and for a `History`, its arrays are empty.
    """

    times: Floats
    """The times of the observations."""
    terms: Floats
    """The log-likelihood at each time, given the earlier data. They add up to the total."""
    ess: Floats
    """The effective number of particles at each time. Near 1, the model fits badly there."""
    died_at: str | None
    """If the result is minus infinity, the observation that no particle could produce."""
    n_events: int
    """The number of events in all the particles."""
    seed: int
    """The seed. Pass it as `rng` to repeat the estimate."""

    def __repr__(self) -> str:
        notes = [f"every particle died at {self.died_at}"] * bool(self.died_at)
        if len(self.ess) and not notes:
            worst = self.ess.argmin()
            notes += [
                f"least effective sample size {self.ess[worst]:,.0f}, at t = {self.times[worst]:g}"
            ]
        notes += [f"seed {self.seed}"] * bool(self.n_events or notes)
        return f"<LogLikelihood {float(self):.3f}{': ' * bool(notes)}{'; '.join(notes)}>"

    def __str__(self) -> str:
        return str(float(self))


def checked_particles(particles: object) -> int:
    size = checks.whole("particles", particles, at_least=1, at_most=2**31 - 1)
    require_memory(512 * size, f"{size:,} particles", "Use fewer.")
    return size


def warn_of_lost(count: int, where: str = "") -> None:
    if count:
        warn(
            f"{counted(count, 'particle')}{where} stalled, or passed max_events or the model's own "
            "limit, and were given zero likelihood. If such runs could fit the data, raise the "
            "limit."
        )


@entry_point("Give fewer particles or workers.")
def log_likelihood(
    model: Model | Callable[..., Model],
    seen: Any,
    particles: int = 1000,
    *,
    rng: RandomSource = None,
    parameters: Mapping[str, Any] | None = None,
    method: str = "auto",
    max_events: int | None = None,
    workers: int | None = None,
) -> LogLikelihood:
    """Estimate the log-likelihood of `Observed` data by simulation, or work out a `History`'s.

    Args:
        model: A model. For replicates with covariates, a function that takes those and builds it.
        particles: The number of particles, for each replicate. More give a less noisy estimate.
        parameters: The values of any parameters that `seen` names, as in `{"found": 0.6}`.
        max_events: A particle that passes this many events, or stalls, or passes the model's own
            limit, gets zero likelihood, with a warning.
        method, rng, workers: As in `ensemble`. The result does not depend on `workers`.
    """
    size, seed, given = checked_particles(particles), resolve_seed(rng), dict(parameters or {})
    names, weeks = (
        (free_names(seen), week_names(seen)) if isinstance(seen, Observed) else ({*()}, [])
    )
    has_covariates = isinstance(seen, Observed) and any(x.covariates for x in seen.replicates)
    if has_covariates and not callable(model):
        raise SojournError("The replicates have covariates. Give a function of those, not a model.")
    for name in () if has_covariates else given.keys() - names:
        way_out = suggestion(name, names)
        raise SojournError(f"Nothing in the observations uses the parameter {name!r}. {way_out}")
    if not has_covariates and not isinstance(model, Model):
        blueprint_of(model)  # type: ignore[arg-type]
    values = {name: x if name in weeks else checks.real(name, x) for name, x in given.items()}
    priors = Priors(values, [name for name in weeks if name in values])
    build: Any = model if has_covariates else lambda: model
    likelihood = likelihood_of(build, priors, seen, {"method": method, "max_events": max_events})
    trial = likelihood.at(priors.fixed, Effort(size, seed, TaskContext(), threads_for(workers)))
    result = LogLikelihood(trial.log_likelihood)
    stops = likelihood.stops if isinstance(likelihood, SeriesLikelihood) else []
    so_far, ess = (trial.filtered.so_far, trial.filtered.ess) if trial.filtered else ({}, {})
    result.times = np.array([stop.time for stop in stops if stop.rows])
    result.terms = np.full(len(result.times), -np.inf)
    result.terms[: len(so_far)] = np.diff([0.0, *so_far.values()])
    result.ess = np.array([ess.get(time, 0.0) for time in result.times])
    result.died_at, result.n_events, result.seed = trial.died_at or None, trial.n_events, seed
    warn_of_lost(trial.n_lost)
    if result.died_at:
        warn(
            f"No particle could produce the data at {result.died_at}, so the log-likelihood is "
            "minus infinity. Try other parameters, more particles, or wider observation noise."
        )
    return result
