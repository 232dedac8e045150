"""A request to calibrate, checked by trying it before any long work."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from sojourn.digest import digest
from sojourn.errors import SojournError
from sojourn.inference.calibration.abc import Simulator
from sojourn.inference.calibration.distance import Distance, plan_for
from sojourn.inference.calibration.family import ModelFamily
from sojourn.inference.calibration.likelihood import ModelLikelihood, SeriesLikelihood
from sojourn.inference.calibration.meeting import meeting
from sojourn.inference.calibration.observed import Observed, free_names, week_names
from sojourn.inference.calibration.priors import Priors
from sojourn.inference.calibration.replicates import ReplicatesLikelihood
from sojourn.inference.history.history import History
from sojourn.limits import threads_for, threads_that_fit
from sojourn.models.model import Model
from sojourn.results.grid import storable_seed
from sojourn.runs.executors.choice import executor_for
from sojourn.runs.executors.executor import Executor, TaskContext
from sojourn.runs.executors.threads import together
from sojourn.runs.particles import open_plan
from sojourn.runs.plan import Plan
from sojourn.runs.worker import Worker

Problem = ModelLikelihood | Simulator


def priors_for(given: Mapping[str, Any], seen: Any) -> Priors:
    priors = Priors(given, week_names(seen) if isinstance(seen, Observed) else ())
    priors.require_some()
    return priors


def likelihood_of(
    build: Callable[..., Model], priors: Priors, seen: Any, options: Mapping[str, Any]
) -> ModelLikelihood:
    if isinstance(seen, History):
        from sojourn.inference.calibration.of_history import HistoryLikelihood

        _refuse_walks(priors, "a History")
        return HistoryLikelihood(ModelFamily(build, priors, (), options), seen)
    if not isinstance(seen, Observed):
        raise SojournError(
            f"The data must be an Observed or a History, not this {type(seen).__name__}. Write "
            'Observed(times, values, of="I"), or read_observed(table, of="I").'
        )
    covariates = seen.replicates[0].covariates if seen.replicates else None
    family = ModelFamily(build, priors, free_names(seen), options, covariates)
    with family.naming(values := priors.medians()):
        model = family.model_at(values)
    seen = meeting(seen, model)
    family.calendar = seen.calendar
    if seen.replicates:
        _refuse_walks(priors, "replicates")
        return ReplicatesLikelihood(family, seen)
    likelihood = SeriesLikelihood(family, seen)
    priors.cover(likelihood.stops[-1].time, seen.calendar)
    return likelihood


def _refuse_walks(priors: Priors, data: str) -> None:
    for name in priors.walks:
        raise SojournError(
            f"{name} is a RandomWalk, which cannot be fitted to {data}. Give one Observed time "
            "series, or let build_model make a Curve.steps with a prior for each level."
        )


def problem_of(
    build: Callable[..., Model], priors: Priors, seen: Any, options: Mapping[str, Any]
) -> Problem:
    if isinstance(seen, Observed | History):
        return likelihood_of(build, priors, seen, options)
    if not (isinstance(seen, Distance) or callable(seen)):
        raise SojournError(
            f"The data must be an Observed, a History or a Distance, not this "
            f'{type(seen).__name__}. Write Observed(times, values, of="I").'
        )
    _refuse_walks(priors, "a Distance")
    target = seen if isinstance(seen, Distance) else Distance(0, of=seen)
    return Simulator(ModelFamily(build, priors, target.names_used, options), target)


def first_plan(problem: Problem) -> Plan:
    """At the priors' medians. It is compiled, on this thread, so that Ctrl-C is heard."""
    family = problem.family
    median, *others = family.landmarks()
    for values in others if family.priors.walks else ():
        with family.naming(values):
            family.model_at(values)
    family.checks_drift = False
    with family.naming(median):
        if isinstance(problem, ModelLikelihood):
            return problem.rehearse(median)
        return plan_for(problem.seen, family.model_at(median), family.options, 0)


def attributes_of(problem: Problem, plan: Plan, seed: int) -> dict[str, Any]:
    """What a result says of how it was made."""
    made, fixed, seen = plan.provenance(), problem.family.priors.fixed, problem.seen
    found = {"kind": "posterior", "algorithm": "abc-smc", "accuracy": "approximate"}
    if isinstance(problem, ModelLikelihood):
        algorithm = "mcmc" if problem.is_exact else "particle-mcmc"
        found |= {"algorithm": algorithm, "accuracy": str(made["accuracy"])}
    if isinstance(seen, Observed):
        found |= seen.calendar.attributes
        if steps := [x.reporting.delay.step for x in seen.series if x.reporting.delay]:
            found["accuracy"] = "approximate"
            found["approximation"] = (
                f"for their delays, cases are spread evenly over steps of {min(steps):g}"
            )
    return {
        **found,
        "seed": storable_seed(seed),
        "model": f"At the priors' medians: {made['model']}",
        "data": repr(seen),
        **({"fixed": ", ".join(f"{name}={x}" for name, x in fixed.items())} if fixed else {}),
        **{k: made[k] for k in ("method", "sojourn_version", "stream_version", "sojourn_format")},
    }


def new_executor(problem: Problem, plan: Plan, workers: int | None, client: Any) -> Executor:
    """`plan` is the first."""
    if client is None and not getattr(problem, "is_exact", False):
        places = None if isinstance(problem, Simulator) else ((), ())
        new_worker = partial(Worker, plan, in_bulk=True, places=places)
        workers = threads_that_fit(new_worker, threads_for(workers))
    return executor_for(problem, workers, client, plan.blueprint.debug)


def models_of(family: ModelFamily, mark: Callable[[Plan], str] = Plan.identity) -> list[str]:
    """What its models are known by, at a few points."""
    marks = []
    for values in family.landmarks():
        with family.naming(values):
            # A reaction network that drifts is known by its first step alone.
            lasts = {name: values[name][-1] for name in family.priors.walks}
            for point in [values, values | lasts][: 1 + bool(lasts)]:
                marks.append(mark(open_plan(family.model_at(point), family.options, 0)))
    return marks


def identity_of(problem: Problem, debug: bool) -> dict[str, Any]:
    """What a store knows it by. Users' functions are known by what they give at a few points."""
    family, marks = problem.family, models_of(problem.family, Plan.fingerprint)
    identity = {"set of priors": family.priors.content, "model": digest(marks), **family.options}
    identity["set of data"] = digest(problem.seen)
    if isinstance(problem, ModelLikelihood):
        return identity
    context, distances = TaskContext(debug=debug), []
    for seed, values in enumerate(family.landmarks() * 3):
        point = np.array([values[name] for name in family.priors.each], float)
        distances.append(together({context: partial(problem.at, point, seed, context)})[0][1])
    return identity | {"distance": [f"{distance:.8g}" for distance in distances]}
