"""One quantity of several models, in paired runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.draws.seeds import paired_seed
from sojourn.engine.model_state import STOP_REASONS, STOPPED_EARLY
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.condition import Condition
from sojourn.formulas.on_arrays import value_of
from sojourn.models.ledger import mean_names, measure_names
from sojourn.models.model import Model, blueprint_of
from sojourn.native.arrays import Floats
from sojourn.questions.populations import provenance_of
from sojourn.results.grid import Grid, storable_seed
from sojourn.results.time_average import average_names
from sojourn.runs.plan import Plan
from sojourn.runs.study import QUANTILES, Study

_FEWEST_RUNS = 10


class Worlds:
    """`ends` has `until`, `stop_when` and `warm_up`, and `where` the arguments of `Study.run`."""

    def __init__(
        self, runs: int, of: str | None, seed: int, ends: Mapping[str, Any], where: tuple[Any, ...]
    ) -> None:
        self.runs = checks.whole("runs", runs, at_least=_FEWEST_RUNS)
        self.of, self._seed, self._ends, self._where, self.n_events = of, seed, ends, where, 0
        self._plans: list[Plan] = []

    def add(self, name: str, model: Model) -> None:
        """All are checked before any is run."""
        blueprint = blueprint_of(model)
        if self.of is None and "final_size" not in blueprint.measures:
            example = [*blueprint.states, "end_time"][0]
            raise SojournError(
                f"Say what to compare: give the option `of` a value such as {example!r}."
            )
        self.of = "final_size" if self.of is None else self.of
        with prefixed(name):
            formula = self._formula(model)
            averages = not formula.places.keys().isdisjoint(average_names(blueprint.states))
            observes = not formula.places.keys().isdisjoint(measure_names(blueprint.observations))
            if self._ends["warm_up"] and not (averages or observes):
                raise SojournError(
                    f"{self.of} is taken at the end of a run, so warm_up would change nothing. "
                    "Leave it out, or compare an average, as in time_average(X)."
                )
            report = ["groups"] * formula.by_group + ["time_average"] * averages
            settings: Any = {"max_events": None, "times": None, "method": "auto", "report": report}
            plan = Plan(model, rng=paired_seed(self._seed), may_pair=True, **settings, **self._ends)
        plan.where = name
        self._plans.append(plan)

    def are_alike(self, first: int, second: int) -> bool:
        try:
            return self._plans[first].fingerprint() == self._plans[second].fingerprint()
        # Users' code may read a global that has no fingerprint.
        except SojournError:
            return False

    def _formula(self, model: Model) -> Condition:
        own = blueprint_of(model)
        names = [*own.states, *own.measures, "end_time", "n_events", *average_names(own.states)]
        return Condition("of", self.of, names, own.groups, of_names=["time_average"])

    def values(self) -> list[Floats]:
        """For each model, the quantity in each run."""
        return [self._run(plan) for plan in self._plans]

    def _run(self, plan: Plan) -> Floats:
        study = Study(Grid({}), [plan], plan.seed, self.runs, True, QUANTILES, None)
        workers, client, progress = self._where
        study.run(workers, client, None, progress, lambda _: plan)
        runs, formula = study.dataset(), self._formula(plan.model)
        self.n_events += int(runs["n_events"].sum())
        with prefixed(plan.where):
            if runs["stop_reason"].isin([STOP_REASONS[k] for k in STOPPED_EARLY]).any():
                raise SojournError("some runs stopped early, which would bias the result.")
            found = value_of(formula.formula, {name: _read(runs, name) for name in formula.places})
            for name in formula.places.keys() & mean_names(plan.blueprint.observations):
                if runs[name].isnull().any():
                    raise SojournError(f"some runs have no rows for {name}. Make them longer.")
            if not np.isfinite(found).all():
                raise SojournError(
                    f"{self.of} has no value in some runs, as with 0 / 0. Use a formula that "
                    "always has one, such as R / max(S, 1)."
                )
        return np.asarray(found, float)

    def attributes(self, kind: str) -> dict[str, Any]:
        first = self._plans[0]
        more = {"of": self.of, "stop_when": self._ends["stop_when"], "paired_seed": first.seed}
        return provenance_of(first, kind, seed=storable_seed(self._seed), **more)


def _read(runs: Any, name: str) -> Floats:
    if name in runs["state"].values.tolist():
        return np.asarray(runs["final"].sel(state=name), float)
    if name.startswith("time_average("):
        return np.asarray(runs["time_average"].sel(state=name[len("time_average(") : -1]), float)
    if "[" not in name:
        return np.asarray(runs[name], float)
    state, _, group = name.removesuffix("]").partition("[")
    group = group if group in runs["group"].values.tolist() else group.strip().strip("'\"")
    return np.asarray(runs["final_by_group"].sel(state=state, group=group), float)
