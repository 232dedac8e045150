"""What the questions that are answered by populations of runs have in common."""

import contextlib
import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sojourn.engine.model_state import MAX_EVENTS
from sojourn.errors import SojournError
from sojourn.formulas.condition import Condition
from sojourn.formulas.formula import Formula
from sojourn.formulas.on_arrays import value_of
from sojourn.native.arrays import Floats
from sojourn.runs.executors.choice import executor_for
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.particles import Particles
from sojourn.runs.plan import Plan
from sojourn.runs.progress import staged_bar
from sojourn.runs.tasks import Tasks, fresh_seed

USUAL_EVENTS = 10**9


class Setup:
    """A plan, and the counts that are read from its particles."""

    def __init__(self, plan: Plan, conditions: Sequence[Condition]) -> None:
        self.plan, self._names = plan, copy.copy(conditions[0])
        self._names.places = {k: x for one in conditions for k, x in one.places.items()}
        self.places = list(self._names.places.values()), list[int]()

    def condition(self, formula: Formula) -> Condition:
        return self._names.in_other_words(formula)

    def particles(self, size: int, rng: np.random.Generator, context: TaskContext) -> Particles:
        """With a seed of their own."""
        plan = copy.copy(self.plan)
        plan.seed, plan.prepared = fresh_seed(rng), self.plan.prepared
        threads = context.threads * (context.threads > 1)
        return context.hold(Particles(plan, self.places, size, threads, context.held))

    def values(self, formula: Formula, readings: Floats) -> Floats:
        named = dict(zip(self._names.places, readings.T, strict=True))
        return np.broadcast_to(value_of(formula, named), len(readings))

    def holds(self, formula: Formula, readings: Floats) -> Any:
        return np.abs(self.values(formula, readings)) > 0

    def require_whole(self, particles: Particles) -> None:
        """A run that stopped short would count as one that failed."""
        if (particles.reasons == MAX_EVENTS).any():
            raise SojournError(
                f"One run took over {self.plan.max_events:,} events, so all of them would take "
                "more than max_events. Raise that, or let the runs end sooner."
            )
        if particles.lost.any():
            note = self.plan.blueprint.limit_note or "its waiting times became too short."
            raise SojournError(f"A run stopped early, which would bias the result: {note}")


def condition_of(role: str, text: object, plan: Plan) -> Condition:
    model = plan.blueprint
    return Condition(role, text, model.states, model.groups, model.check_combination)


def truth_of(formula: Formula) -> Formula:
    return ">", ("abs", formula), 0.0


@contextlib.contextmanager
def tasks_for(content: Any, plan: Plan, seed: int, where: Sequence[Any]) -> Iterator[Tasks]:
    """`where` has the arguments `workers`, `client` and `progress`."""
    workers, client, progress = where
    executor = executor_for(content, workers, client, plan.blueprint.debug)
    with contextlib.closing(executor), staged_bar(progress) as show:
        yield Tasks(executor, seed, show)


def provenance_of(plan: Plan, kind: str, **more: Any) -> dict[str, Any]:
    own = {k: x for k, x in plan.provenance().items() if k not in ("max_events", "stop_when")}
    return own | {"kind": kind} | {name: x for name, x in more.items() if x is not None}
