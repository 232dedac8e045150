"""Data that come with a distance, and no likelihood."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.digest import digest
from sojourn.errors import SojournError, counted, prefixed, suggestion
from sojourn.formulas.combination import is_combination
from sojourn.formulas.formula import Formula, names_in
from sojourn.formulas.on_arrays import value_of
from sojourn.inference.calibration.series import flowing_into, formula_of, has_incidence
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.results.outcomes import Outcomes
from sojourn.results.run import Run
from sojourn.runs.blocks import Block, work_through
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.plan import Plan
from sojourn.runs.simulate import run_within_task


class Distance:
    """Data to fit by approximate Bayesian computation (ABC), when there is no likelihood.

    Args:
        data: The observed numbers.
        of: A formula of final counts and outcomes, such as "R" or "final_size". One run is then
            made for each value in `data`, and the two are compared in sorted order. It may instead
            be a function from a `Run` to a number or an array.
        distance: A function `distance(simulated, data)`. By default, the root mean square
            difference.
        runs: The number of runs in one simulation. A function's results are stacked.
        until: The time at which each run ends.
        times: Compare one run's values of the formula at these times, in order.
        tolerance: The distance to reach. By default, ABC goes on until under 6% of simulations are
            accepted.
    """

    def __init__(
        self,
        data: ArrayLike,
        of: str | Callable[[Run], Any],
        distance: Callable[[Any, Any], float] | None = None,
        *,
        runs: int | None = None,
        until: float | None = None,
        times: ArrayLike | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.data: Floats = checks.reals("data", np.ravel(data)).reshape(np.shape(data))
        self.times = None if times is None else checks.increasing_times(times)
        if tolerance is not None:
            tolerance = checks.real("tolerance", tolerance, at_least=0)
        self.of, self.until, self._distance, self.tolerance = of, until, distance, tolerance
        if distance is not None and not callable(distance):
            raise SojournError("distance must be a function of the simulated and the real data.")
        self._formula: Formula | None = None if callable(of) else formula_of(of)
        self.names_used = set() if self._formula is None else set(names_in(self._formula))
        self._is_sample = self._formula is not None and self.times is None
        if self._formula is not None:
            self.data = self.data.ravel()
            if self.times is None and has_incidence(self._formula):
                raise SojournError("An incidence needs times. Give those, or use a final count.")
            if self.times is not None and distance is None and len(self.times) != len(self.data):
                raise SojournError(
                    f"There are {len(self.data):,} data values for {len(self.times):,} times. Give "
                    "one for each time."
                )
        runs = (self.data.size if self._is_sample else 1) if runs is None else runs
        self.runs = checks.whole("runs", runs, at_least=1)

    def __repr__(self) -> str:
        of = getattr(self.of, "__name__", self.of)
        runs = counted(self.runs, "run")
        return f"<Distance: {counted(self.data.size, 'value')} of {of}, against {runs}>"

    @property
    def _digest(self) -> str:
        """The functions are known by what they give, in `calibrate`."""
        return digest(self.data, self._formula, self.runs, self.until, self.times)


def plan_for(target: Distance, model: Model, options: Mapping[str, Any], seed: int) -> Plan:
    report = None if callable(target.of) else ()
    return Plan(model, until=target.until, times=target.times, report=report, rng=seed, **options)


def simulated_data(
    target: Distance, plan: Plan, values: Mapping[str, Any], context: TaskContext
) -> Floats:
    if callable(target.of):
        each = [_summary(target.of, run_within_task(plan, k, context)) for k in range(target.runs)]
        return each[0] if target.runs == 1 else np.stack(each)
    assert target._formula is not None
    outcomes = work_through(Block(0, range(target.runs)), [plan], context).outcomes
    with prefixed(f"of={target.of!r:.80}"):
        named = {name: _quantity(name, plan, outcomes, values) for name in target.names_used}
    shape = outcomes.counts.shape[: 2 - target._is_sample]
    made = np.broadcast_to(value_of(target._formula, named), shape)
    return np.array(made if target._is_sample or target.runs > 1 else made[0], float)


def distance_of(target: Distance, simulated: Floats) -> float:
    """NaN, as from a run that stopped before the times, is infinitely far."""
    if target._distance is not None:
        found = target._distance(simulated.copy(), target.data.copy())
        if np.size(found) != 1 or np.asarray(found).dtype.kind not in "iufb" or found < 0:
            raise SojournError(f"distance must return one number of 0 or more, not {found!r:.60}.")
        value = float(np.asarray(found).item())
    else:
        with np.errstate(all="ignore"):
            value = float(np.sqrt(np.mean(np.square(_differences(target, simulated)))))
    return math.inf if math.isnan(value) else value


def comparable(target: Distance, values: Floats) -> Floats:
    """The data or a simulation as a plot shows them. A sample is its quantiles at the data's."""
    if not target._is_sample:
        return values
    ranks = (np.arange(len(target.data)) + 0.5) * len(values) / len(target.data)
    return np.take(np.sort(values), ranks.astype(int))


def lies_beyond(target: Distance, kept: Floats) -> bool:
    """Whether most data are outside all of chain x draw. A user's distance may compare others."""
    if target._distance is not None:
        return False
    data = comparable(target, target.data).ravel()
    is_outside = (data < kept.min(axis=(0, 1))) | (data > kept.max(axis=(0, 1)))
    return bool(is_outside.mean() > 0.5)


def _differences(target: Distance, simulated: Floats) -> Floats:
    if target._is_sample:
        is_whole = not np.isnan(simulated).any()
        return comparable(target, simulated) - np.sort(target.data) if is_whole else simulated
    if simulated.squeeze().shape == target.data.squeeze().shape:
        return simulated.ravel() - target.data.ravel()
    if simulated.shape[target.runs > 1 :] != target.data.shape:
        raise SojournError(
            f"A simulation has the shape {simulated.shape}, and the data {target.data.shape}. "
            "Make them the same, or give a distance."
        )
    return simulated - target.data


def _summary(of: Callable[[Run], Any], run: Run) -> Floats:
    found = of(run)
    if np.asarray(found).dtype.kind not in "iufb":
        raise SojournError(f"The function of a run must return numbers, not {found!r:.60}.")
    return np.array(found, float)


def _quantity(name: str, plan: Plan, outcomes: Outcomes, values: Mapping[str, Any]) -> Any:
    layout, is_final = plan.layout, plan.times is None
    if is_combination(counted := flowing_into(name) or name) and counted not in layout.states:
        raise SojournError(
            f"a Distance reads only recorded counts. Give a Contagion record=[{counted!r}]."
        )
    if state := flowing_into(name):
        if "incidence" not in layout.tallies:
            raise SojournError(
                "only an epidemic has an incidence in a Distance. For another model, give a "
                "function of the run."
            )
        place = layout.states.index(checks.one_of("state", state, layout.states))
        return layout.tally_places["incidence"].within(outcomes.tallies)[..., place]
    figures = {}
    if is_final:
        figures = dict(zip(layout.measures, outcomes.measures.T, strict=True))
        figures |= {"end_time": outcomes.end_times, "n_events": outcomes.n_events}
    counts = np.moveaxis(outcomes.final if is_final else outcomes.counts, -1, 0)
    figures |= dict(zip(layout.states, counts, strict=True))
    if name in figures and name in values:
        raise SojournError(f"{name} is both a count and a parameter. Rename one.")
    if name not in figures and name not in values:
        raise SojournError(f"there is no count or parameter {name!r}. {suggestion(name, figures)}")
    return figures.get(name, values.get(name))
