"""From a function that builds models, priors and data to a posterior."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, warn
from sojourn.files import FileName
from sojourn.inference.calibration.abc import Generations, Simulator
from sojourn.inference.calibration.chains import ChainKernel, Chains
from sojourn.inference.calibration.diagnostics import FEWEST_DRAWS, MOST_RHAT
from sojourn.inference.calibration.distance import Distance, lies_beyond
from sojourn.inference.calibration.importance import Importance
from sojourn.inference.calibration.log_likelihood import checked_particles, warn_of_lost
from sojourn.inference.calibration.observed import Observed
from sojourn.inference.calibration.problem import (
    attributes_of,
    first_plan,
    identity_of,
    new_executor,
    priors_for,
    problem_of,
)
from sojourn.inference.calibration.result import Calibration
from sojourn.inference.calibration.tuning import BEST_VARIANCE, Tuner
from sojourn.inference.history.history import History
from sojourn.limits import require_memory
from sojourn.models.model import Model
from sojourn.results.run import Run
from sojourn.runs.progress import staged_bar
from sojourn.runs.stores.task_store import open_task_store, seed_of_tasks
from sojourn.runs.tasks import Tasks
from sojourn.version import STREAM_VERSION

# Past this standard deviation of the log-likelihood's estimate, chains stick for long.
_TOO_NOISY = 2.0
# Below this effective sample size, R-hat itself cannot be trusted.
_FEW = 100
_BYTES_A_POINT = 512


@entry_point("Give fewer particles or workers.")
def calibrate(
    build_model: Callable[..., Model],
    priors: Mapping[str, Any],
    seen: Observed | History | Distance | Callable[[Run], float],
    *,
    rng: RandomSource = None,
    ess: int = 400,
    draws: int | None = None,
    chains: int = 4,
    particles: int | None = None,
    method: str = "auto",
    max_events: int | None = None,
    workers: int | None = None,
    client: Any = None,
    store: FileName | None = None,
    progress: bool | None = None,
) -> Calibration:
    """Estimate a model's parameters from data by Bayesian inference, and return a `Calibration`.

    Args:
        build_model: A function that takes parameters by name, and returns a model, as in `sweep`.
        priors: A dict with a prior for each argument of `build_model`, and for each parameter that
            the data name. A prior is a distribution from SciPy or sojourn, a `RandomWalk`, or a
            number to hold it fixed. Priors are independent. A discrete prior on whole numbers gives
            ints. Note that SciPy's `uniform(1, 4)` runs from 1 to 5.
        seen: The data. An `Observed` or a `History` is fitted by its likelihood, which is exact. A
            `Distance`, or a function from a run to its distance, is fitted by ABC-SMC, which is
            approximate.
        ess: The effective sample size to reach for every parameter.
        draws: The number of draws in each chain. It replaces `ess`.
        chains: The number of chains. Independent draws are split into as many.
        particles: The size of the filter, by default tuned. In ABC it is the size of a generation,
            by default twice `ess`.
        max_events: As in `log_likelihood`. Give it if wide priors let the model explode.
        store: A folder that keeps the work. The same call then resumes, continues to a larger `ess`
            or more `draws`, or returns a finished calibration at once.
        rng, method, workers, client, progress: As in `ensemble`.
    """
    ess, chains = checks.whole("ess", ess, at_least=1), checks.whole("chains", chains, at_least=1)
    checks.whole("chains", chains, at_most=10_000)
    draws = None if draws is None else checks.whole("draws", draws, at_least=FEWEST_DRAWS)
    particles = None if particles is None else checked_particles(particles)
    seed = resolve_seed(seed_of_tasks(store) if rng is None else rng)
    most = None if max_events is None else checks.whole("max_events", max_events)
    problem = problem_of(
        build_model, priors_for(priors, seen), seen, {"method": method, "max_events": most}
    )
    plan = first_plan(problem)
    attributes = attributes_of(problem, plan, seed)
    with contextlib.ExitStack() as stack:
        executor, held = new_executor(problem, plan, workers, client), None
        stack.callback(executor.close)
        if isinstance(problem, Simulator):
            particles = particles or (chains * draws if draws else 2 * ess)
            way_out = "Give a smaller ess, or fewer draws or particles."
            size = _BYTES_A_POINT + 32 * problem.seen.data.size
            require_memory(size * particles, f"A generation of {particles:,} points", way_out)
        elif draws:
            size = _BYTES_A_POINT + 32 * (problem.n_reports + len(problem.priors))
            require_memory(size * chains * draws, f"{chains * draws:,} draws", "Give fewer.")
        if store is not None:
            settings = {"stream version": STREAM_VERSION, "seed": str(seed)}
            settings |= identity_of(problem, plan.blueprint.debug)
            settings |= {"number of chains": chains, "number of particles": particles}
            held = stack.enter_context(open_task_store(store, settings, attributes))
        tasks = Tasks(executor, seed, stack.enter_context(staged_bar(progress)), held)
        if isinstance(problem, Simulator):
            generations = Generations(problem, tasks, chains, particles or 0)
            return _by_distance(problem, generations, draws, ess, attributes)
        tuner = Tuner(problem, tasks, particles, BEST_VARIANCE)
        return _by_likelihood(tuner, chains, draws, ess, attributes)


def _by_likelihood(
    tuner: Tuner, count: int, draws: int | None, ess: int, attributes: dict[str, Any]
) -> Calibration:
    problem, importance = tuner.likelihood, Importance(tuner)
    steps, source = importance.sample(count, draws, ess), importance.source
    size, points, figures = source.particles, importance.points, importance.figures
    if steps is None:
        chains = Chains(tuner, ChainKernel(source.parts[0][0], 0.5, size), points, count)
        chains.warm_up()
        steps, size = chains.sample(draws, ess), chains.kernel.particles
        points = steps["scores"].reshape(-1, len(problem.priors))
        figures = {"acceptance": float(steps["accepted"].mean())}
    figures |= {} if problem.is_exact else {"particles": size}
    result = Calibration._of(problem, steps, attributes | figures)
    firsts = np.unique(steps["seed"], return_index=True)[1]
    warn_of_lost(int(steps["n_lost"].ravel()[firsts].sum()), " in the posterior's filters")
    if trouble := _lack_of_mixing(result, draws, ess):
        way_out = (
            "Give more draws; with a store, the work so far is kept. If plot_posterior shows a "
            "ridge or several peaks, the parameters are not identifiable from these data, so hold "
            "one fixed."
        )
        noise = math.sqrt(tuner.variance(f"draws-noise-{len(points)}", points, size))
        if noise > _TOO_NOISY:
            way_out = (
                f"With {size:,} particles the log-likelihood is too noisy (sd {noise:.1f}; below "
                "1 is best). Give more particles, or wider noise, such as negative binomial."
            )
        warn(f"The chains have not mixed, so do not trust this posterior: {trouble}. {way_out}")
    return result


def _by_distance(
    problem: Simulator,
    generations: Generations,
    draws: int | None,
    ess: int,
    attributes: dict[str, Any],
) -> Calibration:
    generations.run()
    steps = generations.sample(draws, ess)
    reached, goal = float(steps["distance"].max()), problem.seen.tolerance
    if generations.tolerance == np.inf:
        raise SojournError(
            f"No simulation comes closer to the data than those from the priors do ({reached:g}), "
            "so the posterior is the prior. Check that the distance depends on the run."
        )
    figures = {"tolerance": generations.tolerance, "acceptance": generations.acceptance}
    result = Calibration._of(
        problem, steps, attributes | figures | {"runs": generations.n_simulations}
    )
    if goal is not None and generations.tolerance > goal:
        warn(
            f"Too few simulations come within {goal:g} of the data, so this posterior is for a "
            f"tolerance of {generations.tolerance:.4g}. Use fewer summary statistics, or a larger "
            "tolerance."
        )
    if lies_beyond(problem.seen, steps["simulated"]):
        warn(
            "Most of the data lie outside the range of the accepted simulations, so do not trust "
            "this posterior. Check the priors, and that data and simulations have the same unit "
            "(final_size is a fraction)."
        )
    if (least := min(result.ess.values())) < _wanted(draws, ess):
        warn(
            "The posterior rests on too few simulations: its effective sample size is "
            f"{least:,.0f}. Give more particles."
        )
    return result


def _wanted(draws: int | None, ess: int) -> int:
    return min(ess, _FEW) if draws else ess


def _lack_of_mixing(result: Calibration, draws: int | None, ess: int) -> str:
    wanted = _wanted(draws, ess)
    if result.priors.are_many:
        least = min(result.ess.values())
        return f"its effective sample size is only {least:,.0f}" * (least < wanted)
    notes = [
        f"{name} has R-hat {result.rhat[name]:.3f} and an effective sample size of {size:,.0f}"
        for name, size in result.ess.items()
        if size < wanted or result.rhat[name] > MOST_RHAT
    ]
    return f"{'; '.join(notes)} (wanted: at most {MOST_RHAT}, and {wanted:,})" if notes else ""
