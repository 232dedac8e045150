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
from sojourn.inference.calibration.likelihood import ParticleLikelihood
from sojourn.inference.calibration.observed import Observed, free_names, meeting
from sojourn.inference.calibration.priors import Priors
from sojourn.limits import threads_for, threads_that_fit
from sojourn.models.model import Model
from sojourn.runs.executors.choice import executor_for
from sojourn.runs.executors.executor import Executor, TaskContext
from sojourn.runs.executors.threads import together
from sojourn.runs.particles import open_plan
from sojourn.runs.plan import Plan
from sojourn.runs.worker import Worker

Problem = ParticleLikelihood | Simulator


def problem_of(
    build: Callable[..., Model], priors: Priors, seen: Any, options: Mapping[str, Any]
) -> Problem:
    if isinstance(seen, Observed):
        family = ModelFamily(build, priors, free_names(seen), options)
        with family.naming(values := family.landmarks()[0]):
            model = family.model_at(values)
        seen = meeting(seen, model)
        family.calendar = seen.calendar
        return ParticleLikelihood(family, seen)
    if not (isinstance(seen, Distance) or callable(seen)):
        raise SojournError(
            f"The data must be an Observed or a Distance, not this {type(seen).__name__}. Write "
            'Observed(times, values, of="I"), or for final sizes Distance(values, of="R").'
        )
    target = seen if isinstance(seen, Distance) else Distance(0, of=seen)
    return Simulator(ModelFamily(build, priors, target.names_used, options), target)


def first_plan(problem: Problem) -> Plan:
    """At the priors' medians. It is compiled, on this thread, so that Ctrl-C is heard."""
    family = problem.family
    values = family.landmarks()[0]
    with family.naming(values):
        model = family.model_at(values)
        if isinstance(problem, ParticleLikelihood):
            plan = problem.new_filter(model, values, 1, 0, 0).particles.plan
            problem.floors(values, -np.inf)
            return plan
        return plan_for(problem.seen, model, family.options, 0)


def new_executor(problem: Problem, plan: Plan, workers: int | None, client: Any) -> Executor:
    """`plan` is the first."""
    if client is None:
        places = None if isinstance(problem, Simulator) else ((), ())
        new_worker = partial(Worker, plan, in_bulk=True, places=places)
        workers = threads_that_fit(new_worker, threads_for(workers))
    return executor_for(problem, workers, client, plan.blueprint.debug)


def models_of(family: ModelFamily, mark: Callable[[Plan], str] = Plan.identity) -> list[str]:
    """What its models are known by, at a few points."""
    marks = []
    for values in family.landmarks():
        with family.naming(values):
            marks.append(mark(open_plan(family.model_at(values), family.options, 0)))
    return marks


def identity_of(problem: Problem, debug: bool) -> dict[str, Any]:
    """What a store knows it by. Users' functions are known by what they give at a few points."""
    family, marks = problem.family, models_of(problem.family, Plan.fingerprint)
    identity = {"set of priors": family.priors.content, "model": digest(marks), **family.options}
    identity["set of data"] = digest(problem.seen)
    if isinstance(problem, ParticleLikelihood):
        return identity
    context, distances = TaskContext(debug=debug), []
    for seed, values in enumerate(family.landmarks() * 3):
        point = np.array([values[name] for name in family.priors.each], float)
        distances.append(together({context: partial(problem.at, point, seed, context)})[0][1])
    return identity | {"distance": [f"{distance:.8g}" for distance in distances]}
