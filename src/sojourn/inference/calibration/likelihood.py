"""Estimates of the likelihood at any point of the priors."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.inference.calibration.family import ModelFamily
from sojourn.inference.calibration.filter import Filter, ceilings_of, gauges_for, stops_of
from sojourn.inference.calibration.observed import Observed
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.particles import Particles, open_plan

# With less work for it at each stop, a thread costs more than it saves.
_EVENTS_FOR_A_THREAD = 20_000
# So that rounding never gives up on a filter that would just have reached its floor.
_MARGIN = 1e-6


class ParticleLikelihood:
    def __init__(self, family: ModelFamily, seen: Observed) -> None:
        self.family, self.priors, self.seen = family, family.priors, seen
        self.stops = stops_of(seen)
        is_fixed = not any(series.noise.parameters for series in seen.series)
        self._ceilings = ceilings_of(seen, self.stops, {}) if is_fixed else None

    def new_filter(
        self,
        model: Model,
        values: Mapping[str, Any],
        size: int,
        seed: int,
        threads: int,
        reads_all: bool = False,
        spare: object = None,
    ) -> Filter:
        plan = open_plan(model, self.family.options, seed)
        gauges = gauges_for(plan, self.seen, values)
        if reads_all:
            gauges.add_all_states()
        return Filter(
            Particles(plan, gauges.places, size, threads, spare), gauges, self.seen, values
        )

    def floors(self, values: Mapping[str, Any], least: float) -> dict[float, float] | None:
        """By time, what the estimate so far must be to end above `least`. None if it cannot."""
        ceilings = self._ceilings
        ceilings = ceilings_of(self.seen, self.stops, values) if ceilings is None else ceilings
        to_come = np.cumsum(ceilings[::-1])[::-1]
        least -= _MARGIN * (1 + abs(least))
        if not to_come[0] >= least:
            return None
        floors = (least - np.append(to_come[1:], 0.0)).tolist()
        return {stop.time: floor for stop, floor in zip(self.stops, floors, strict=True)}

    def paths_as_tables(
        self, paths: Floats, values: Floats, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """From filters' paths and their parameters, arrays that end in time x series."""
        every, times = self.seen.series, self.seen.times
        true = np.full((*paths.shape[:-1], len(times), len(every)), np.nan)
        reported = true.copy()
        named = [self.priors.named(row) for row in values.reshape(-1, values.shape[-1])]
        reports = [(stop.time, *report) for stop in self.stops for report in stop.rows]
        for k, (time, number, row) in enumerate(reports):
            noise, place = every[number].noise, (..., np.searchsorted(times, time), number)
            span, points = every[number].span(row), named if noise.parameters else named[:1]
            shares, spreads = np.array([noise.settings_at(span, point) for point in points]).T
            true[place] = paths[..., k]
            drawn = noise.draw(rng, paths[..., k].ravel(), shares, spreads)
            reported[place] = drawn.reshape(paths.shape[:-1])
        return {"quantity": true, "reported": reported}


class Estimator:
    """For one task."""

    def __init__(self, likelihood: ParticleLikelihood, context: TaskContext, size: int) -> None:
        self._likelihood, self._context, self._size = likelihood, context, size
        self._threads = 1

    def at(self, point: Floats, seed: int, least: float = -math.inf) -> tuple[float, Filter | None]:
        """The log-likelihood, and its filter if one was needed.

        An estimate that is below `least` may be given as minus infinity, which is faster.
        """
        likelihood = self._likelihood
        if np.isnan(point).any():
            return -math.inf, None
        values = likelihood.priors.named(point)
        with likelihood.family.naming(values):
            if (floors := likelihood.floors(values, least)) is None:
                return -math.inf, None
            model = likelihood.family.model_at(values)
            threads = self._threads * (self._threads > 1)
            size, spare = self._size, self._context.held
            filtered = likelihood.new_filter(model, values, size, seed, threads, spare=spare)
            particles = self._context.hold(filtered.particles)
            filtered.run(likelihood.stops, floors, keeps_paths=True)
        if filtered.log_likelihood > -math.inf:
            worth = particles.n_events // (_EVENTS_FOR_A_THREAD * len(likelihood.stops))
            self._threads = min(self._context.threads, worth)
        return filtered.log_likelihood, filtered
