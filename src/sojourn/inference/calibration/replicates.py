"""The likelihood of many independent runs of one model, such as households or cells."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.inference.calibration.family import ModelFamily
from sojourn.inference.calibration.filter import Filter
from sojourn.inference.calibration.likelihood import (
    UNREACHED,
    Effort,
    ModelLikelihood,
    Trial,
    reader_of,
    trial_of,
)
from sojourn.inference.calibration.observed import Observed, Replicate
from sojourn.inference.calibration.reader import ReportReader
from sojourn.inference.calibration.stops import Stop, in_words, stops_of
from sojourn.native.arrays import Floats
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.plan import Plan
from sojourn.runs.tasks import fresh_seed

# Runs are made so many at a time. They give up at so many times the number that was asked for.
_BATCH, _MOST_RUNS, _FEWEST_AT_MOST = 20_000, 20, 20_000


class _Kind(NamedTuple):
    """Replicates that are read alike. Those seen only once, as counts, may differ in `patterns`."""

    members: list[Replicate]
    stops: list[Stop]
    patterns: Floats | None = None


class ReplicatesLikelihood(ModelLikelihood):
    """`particles` is the number for each replicate.

    A time series has a filter of its own. Snapshots share their runs, to which the noise of the
    reports is added. The chance that n of those, picked without replacement, give the n snapshots
    is an unbiased estimate of their likelihood.
    """

    def __init__(self, family: ModelFamily, seen: Observed) -> None:
        super().__init__(family, seen)
        alike: dict[object, _Kind] = {}
        self._are_counts = all(series.noise.is_of_counts for series in seen.series)
        for number, one in enumerate(seen.replicates):
            stops, key = stops_of(one.seen), number
            if is_snapshot := self._are_counts and not any(stop.rows for stop in stops[:-1]):
                spans = [(k, one.seen.series[k].span(row)) for k, row in stops[-1].rows]
                key = repr((one.covariates, spans, one.seen.calendar))  # type: ignore[assignment]
            kind = alike.setdefault(key, _Kind([], stops, np.empty(0) if is_snapshot else None))
            kind.members.append(one)
        if all(kind.patterns is not None for kind in alike.values()):
            self.first_particles = 16
        self._kinds = [x if x.patterns is None else _with_patterns(x) for x in alike.values()]

    def rehearse(self, values: Mapping[str, Any]) -> Plan:
        plans: dict[str, Plan] = {}
        for kind in self._kinds:
            plan = self._plan_for(kind, values, plans, 0)
        reader_of(plan, kind.members[0].seen, values, Effort(1, 0, TaskContext()))
        return plan

    def _plan_for(self, kind: _Kind, values: Any, plans: dict[str, Plan], seed: int) -> Plan:
        first = kind.members[0]
        if (key := repr((first.covariates, first.seen.calendar))) not in plans:
            model = self.family.model_at(
                {**values, **first.covariates}, calendar=first.seen.calendar
            )
            plans[key] = self.plan_of(model, seed)
        if kind.stops[-1].time == math.inf:
            # It refuses a model that may never end.
            Plan(plans[key].model, until=math.inf, times=None, rng=0, **self.family.options)
        return plans[key]

    def at(self, values: Mapping[str, Any], effort: Effort) -> Trial:
        rng, plans, trials = np.random.default_rng(effort.seed), dict[str, Plan](), list[Trial]()
        total = 0.0
        for kind in self._kinds:
            first = kind.members[0]
            plan = self._plan_for(kind, values, plans, fresh_seed(rng))
            for _ in first.labels if kind.patterns is None else [None]:
                reader = reader_of(plan, first.seen, {**values, **first.covariates}, effort)
                reader.particles.rng = rng
                if kind.patterns is None:
                    reader.particles.begin_others(effort.particles)
                    (filtered := Filter(reader)).run(kind.stops)
                    trial = trial_of(filtered, first.seen)._replace(filtered=None)
                    died_at = trial.died_at and f"{trial.died_at}, in {first.labels[0]!r}"
                    trials.append(trial._replace(died_at=died_at))
                else:
                    trials.append(_by_snapshots(reader, kind, effort.particles))
                # No chance of counts is above 1.
                total += trials[-1].log_likelihood
                if total < effort.least and self._are_counts:
                    return Trial(-math.inf, died_at=trials[-1].died_at)
        rough, n_lost = sum(x.rough for x in trials), sum(x.n_lost for x in trials)
        died_at = next((trial.died_at for trial in trials if trial.died_at), "")
        return Trial(total, rough, died_at, n_lost, sum(x.n_events for x in trials))


def _with_patterns(kind: _Kind) -> _Kind:
    """A row for each distinct one: its values, and then how many replicates have them."""
    counts, examples = Counter[object](), dict[Any, Replicate]()
    for one in kind.members:
        values = tuple(one.seen.series[k].values[row] for k, row in stops_of(one.seen)[-1].rows)
        counts[values] += len(one.labels)
        examples.setdefault(values, one)
    patterns = np.array([[*values, counts[values]] for values in examples])
    return _Kind(list(examples.values()), kind.stops, patterns)


def _by_snapshots(reader: ReportReader, kind: _Kind, each: int) -> Trial:
    """Runs go on until each pattern has come once more than it is needed. That last run is left
    out, as in the alive filter.
    """
    assert kind.patterns is not None
    needs, particles = kind.patterns[:, -1].astype(int), reader.particles
    least = each * int(needs.sum())
    most = max(_MOST_RUNS * least, _FEWEST_AT_MOST)
    hits, runs, n_lost, is_done = np.zeros(len(needs), int), 0, 0, False
    while not is_done and runs < most:
        particles.begin_others(
            min(least - runs if runs < least else min(runs, most - runs), _BATCH)
        )
        matches = _matches(reader, kind)
        n_lost += int(particles.lost.sum())
        is_done = bool(
            (hits + np.bincount(matches + 1, minlength=len(needs) + 1)[1:] > needs).all()
        )
        if is_done and runs >= least:
            short = np.flatnonzero(hits <= needs)
            matches = matches[
                : max(np.flatnonzero(matches == k)[needs[k] - hits[k]] for k in short)
            ]
        hits += np.bincount(matches + 1, minlength=len(needs) + 1)[1:]
        runs += len(matches)
        is_done &= runs >= least
    if (hits < needs).any():
        one = kind.members[int(np.argmax(hits < needs))]
        rough = needs @ np.log((hits + 0.1) / runs) - UNREACHED * np.mean(hits < needs)
        died_at = f"{in_words(one.seen, stops_of(one.seen)[-1])}, in {one.labels[0]!r}"
        return Trial(-math.inf, float(rough), died_at, n_lost, particles.n_events)
    estimate = _log_falling(hits, needs).sum() - _log_falling(runs, needs.sum())
    return Trial(float(estimate), float(estimate), "", n_lost, particles.n_events)


def _matches(reader: ReportReader, kind: _Kind) -> Any:
    """For each new run, the number of the pattern that its reports have, or -1."""
    assert kind.patterns is not None
    particles, series = reader.particles, reader.seen.series
    for time in particles.move_through([stop.time for stop in kind.stops], is_last=True):
        reader.note(time)
    reports = [
        reader.report(number, series[number].span(row)) for number, row in kind.stops[-1].rows
    ]
    # Numbered one column at a time, so that the numbers stay small.
    own, found = np.zeros(len(kind.patterns), int), np.where(particles.lost, -1, 0)
    for column, report in zip(kind.patterns.T, reports, strict=False):
        top = column.max() + 1
        known, own = np.unique(own * top + column, return_inverse=True)
        keys = np.where((found >= 0) & (report < top), found * top + report, -1)
        places = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        found = np.where(known[places] == keys, places, -1)
    return np.append(np.argsort(own), -1)[found]


def _log_falling(count: Any, length: Any) -> Any:
    """Of count × (count - 1) × ..., with so many factors."""
    return scipy.special.gammaln(count + 1) - scipy.special.gammaln(count - length + 1)
