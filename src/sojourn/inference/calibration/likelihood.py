"""The likelihood at any point of the priors, or an estimate of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn.inference.calibration.family import ModelFamily
from sojourn.inference.calibration.filter import Filter
from sojourn.inference.calibration.observed import Observed
from sojourn.inference.calibration.reader import ReportReader, gauges_for
from sojourn.inference.calibration.stops import ceilings_of, in_words, stops_of
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.particles import Particles, open_plan
from sojourn.runs.plan import Plan

# With less work for it at each stop, a thread costs more than it saves.
_EVENTS_FOR_A_THREAD, _EVENTS_A_STOP = 20_000, 2500
# So that rounding never gives up on a filter that would just have reached its floor.
_MARGIN = 1e-6
# What `rough` takes off for each value that was not reached.
UNREACHED = 30.0


class Trial(NamedTuple):
    """Where the estimate is minus infinity, `rough` still tells a near miss from a far one."""

    log_likelihood: float
    rough: float = -math.inf
    died_at: str = ""
    n_lost: int = 0
    n_events: int = 0
    filtered: Filter | None = None


class Effort(NamedTuple):
    """An estimate that is below `least` may be given as minus infinity, which is faster.

    With 0 `threads`, the work is done on the calling one.
    """

    particles: int
    seed: int
    context: TaskContext
    threads: int = 0
    least: float = -math.inf


class ModelLikelihood(ABC):
    is_exact, first_particles = False, 64
    # How many reports have a hidden path behind them.
    n_reports = 0
    # The events that could be simulated in the time that an estimate spends in Python.
    overhead = 0

    def __init__(self, family: ModelFamily, seen: Any) -> None:
        self.family, self.priors, self.seen = family, family.priors, seen

    @abstractmethod
    def at(self, values: Mapping[str, Any], effort: Effort) -> Trial: ...

    def plan_of(self, model: Model, seed: int = 0) -> Plan:
        return open_plan(model, self.family.options, seed, is_filtered=True)

    @abstractmethod
    def rehearse(self, values: Mapping[str, Any]) -> Plan:
        """Check all that can be checked without running, and compile."""

    def path_of(self, trial: Trial) -> Floats:
        return trial.filtered.path() if trial.filtered and self.n_reports else np.zeros((0, 2))


def reader_of(
    plan: Plan, seen: Observed, values: Mapping[str, Any], effort: Effort, reads_all: bool = False
) -> ReportReader:
    """On particles that take over the memory of the context's last ones."""
    gauges, context = gauges_for(plan.blueprint, seen, values), effort.context
    if reads_all:
        gauges.add_all_states()
    particles = Particles(plan, gauges.places, effort.particles, effort.threads, context.held)
    return ReportReader(context.hold(particles), gauges, seen, values)


def trial_of(filtered: Filter, seen: Observed) -> Trial:
    reached = filtered.so_far
    rough = next(reversed(reached.values()), 0.0) - UNREACHED * (len(seen) - len(reached))
    died_at = in_words(seen, filtered.died_at) if filtered.died_at else ""
    estimate, n_events = filtered.log_likelihood, filtered.particles.n_events
    rough = estimate if estimate > -math.inf else rough
    return Trial(estimate, rough, died_at, filtered.n_lost, n_events, filtered)


class SeriesLikelihood(ModelLikelihood):
    """Of one run's reports, by a particle filter."""

    seen: Observed

    def __init__(self, family: ModelFamily, seen: Observed) -> None:
        super().__init__(family, seen)
        self.stops, self.n_reports = stops_of(seen), len(seen)
        is_fixed = not any(isinstance(series.noise.spread, str) for series in seen.series)
        self._ceilings = ceilings_of(seen, self.stops, {}) if is_fixed else None

    @property
    def reports(self) -> list[tuple[int, int]]:
        """The numbers of the series and of the row, in the filter's order."""
        return [report for stop in self.stops for report in stop.rows]

    def at(self, values: Mapping[str, Any], effort: Effort) -> Trial:
        if (floors := self._floors(values, effort.least)) is None:
            return Trial(-math.inf)
        plan = self.plan_of(self.family.model_at(values), effort.seed)
        filtered = Filter(reader_of(plan, self.seen, values, effort))
        filtered.run(self.stops, floors)
        return trial_of(filtered, self.seen)

    def rehearse(self, values: Mapping[str, Any]) -> Plan:
        plan = self.plan_of(self.family.model_at(values))
        reader_of(plan, self.seen, values, Effort(1, 0, TaskContext()))
        self.overhead = len(self.stops) * _EVENTS_A_STOP * plan.runs_at_once
        return plan

    def _floors(self, values: Mapping[str, Any], least: float) -> dict[float, float] | None:
        """By time, what the estimate so far must be to end above `least`. None if it cannot."""
        if least == -math.inf:
            return {}
        ceilings = self._ceilings
        ceilings = ceilings_of(self.seen, self.stops, values) if ceilings is None else ceilings
        to_come = np.cumsum(ceilings[::-1])[::-1]
        least -= _MARGIN * (1 + abs(least))
        if not to_come[0] >= least:
            return None
        floors = (least - np.append(to_come[1:], 0.0)).tolist()
        return {stop.time: floor for stop, floor in zip(self.stops, floors, strict=True)}


class Estimator:
    """For one task."""

    def __init__(self, likelihood: ModelLikelihood, context: TaskContext, size: int) -> None:
        self._likelihood, self._context, self._size = likelihood, context, size
        self._threads = 1

    def at(self, point: Floats, seed: int, least: float = -math.inf) -> Trial:
        likelihood, threads = self._likelihood, self._threads * (self._threads > 1)
        if np.isnan(point).any():
            return Trial(-math.inf)
        self._context.require_wanted()
        values = likelihood.priors.named(point)
        with likelihood.family.naming(values):
            trial = likelihood.at(values, Effort(self._size, seed, self._context, threads, least))
        if trial.log_likelihood > -math.inf:
            worth = trial.n_events // (_EVENTS_FOR_A_THREAD * len(likelihood.seen) + 1)
            self._threads = min(self._context.threads, worth)
        return trial
