"""Importance sampling with an estimated likelihood.

Where one fit covers the whole posterior, no step of a chain would gain from the one before. So the
points are drawn independently and weighed, which wastes none of them. Since each estimate is
unbiased, they tend to the exact posterior with any number of particles.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sojourn.inference.calibration.diagnostics import MOST_RHAT, mixing_of
from sojourn.inference.calibration.likelihood import Estimator, ModelLikelihood, SeriesLikelihood
from sojourn.inference.calibration.linearised import PILOT_PARTICLES, Linearisation, Lineariser
from sojourn.inference.calibration.priors import log_prior
from sojourn.inference.calibration.proposal import Proposal, effective_size, weights_of
from sojourn.inference.calibration.search import Search, nothing_fits
from sojourn.inference.calibration.tuning import PAIRS, Tuner
from sojourn.native.arrays import Floats
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.particles import systematic_choice
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import fresh_seed, joined

_POINTS_A_TASK, _TASKS_A_BATCH = 10, 20
_BATCH = _POINTS_A_TASK * _TASKS_A_BATCH
# A first batch whose points are worth less than the first share serves to refit the proposal. Below
# the second, chains do better, where they can be used.
_GOOD_SHARE, _POOR_SHARE, _MOST_REFITS = 0.25, 0.12, 2
# For each effective draw that is wanted.
_MOST_POINTS, _DRAWS = 50, 6


class Proposals(NamedTuple):
    """What points are drawn from: a proposal for each set of their columns.

    The points are scores, or else in the coordinates of a `linearisation`.
    """

    parts: list[tuple[Proposal, Any]]
    linearisation: Linearisation | None
    particles: int

    def draw(
        self, likelihood: ModelLikelihood, rng: np.random.Generator, count: int
    ) -> tuple[Floats, Floats, Floats]:
        """Points, their scores, and the logs of their prior's density over the proposal's."""
        points, logs = np.empty((count, len(likelihood.priors))), np.zeros(count)
        for proposal, own in self.parts:
            points[:, own] = proposal.draw(rng, count)
            logs -= proposal.log_density(points[:, own])
        if self.linearisation is None:
            return points, points, logs + log_prior(points)
        scores, priors = self.linearisation.scores_at(likelihood, points)
        return points, scores, logs + priors

    def refitted(self, points: Floats, weights: Floats) -> "Proposals":
        worth = effective_size(weights)
        parts = [(old.blended(points[:, own], weights, worth), own) for old, own in self.parts]
        return self._replace(parts=parts)


class Importance:
    """It finds the posterior, and tunes the particles. `points` are scores from about there."""

    def __init__(self, tuner: Tuner) -> None:
        likelihood, self._tasks = tuner.likelihood, tuner.tasks
        self._likelihood, self._has_rival = likelihood, not likelihood.priors.are_many
        if isinstance(likelihood, SeriesLikelihood) and likelihood.priors.are_many:
            found, spreads = Lineariser(likelihood, tuner.tasks, tuner.given).run()
            # In many dimensions, heavy tails would take most of the points.
            others = Proposal.standard(size := len(found.others))._replace(freedom=4.0 + 2 * size)
            parts = [(others, found.others), *[(spreads, found.spreads)] * bool(len(found.spreads))]
            source = Proposals(parts, found, PILOT_PARTICLES)
            self.points = source.draw(likelihood, tuner.tasks.rng("search-points"), PAIRS)[1]
        else:
            proposal, self.points, size = Search(tuner).run()
            source = Proposals([(proposal, slice(None))], None, size)
        self.source = source._replace(
            particles=tuner.tuned("search-noise", self.points, source.particles)
        )
        self.figures: dict[str, Any] = {"algorithm": "importance-sampling"}

    def sample(self, chains: int, draws: int | None, ess: int) -> Arrays | None:
        """Arrays of chain x draw, of equal weight, or None if chains would do better.

        They are from so many points for each chain, or as many as give that effective sample size.
        """
        found, priors = self._first_batch(), self._likelihood.priors
        most = chains * draws if draws else _MOST_POINTS * ess
        while True:
            weights, count = weights_of(found["log_weight"]), len(found["seed"])
            worth = effective_size(weights)
            if self._has_rival and not worth >= _POOR_SHARE * count:
                return None
            length = min(draws, max(count // chains, 8)) if draws and count < most else draws
            length = length or -(-_DRAWS * max(ess, 100) // chains)
            chosen = systematic_choice(weights, chains * length, self._tasks.rng("draws"))
            steps = {name: found[name][chosen.reshape(chains, -1)] for name in _KEPT}
            self._tasks.keep(priors.labelled(steps["values"]), 1 / count)
            progress = ("points", count, most) if draws else ("effective draws", int(worth), ess)
            self._tasks.report(*progress)
            if count >= most or (not draws and worth >= ess and self._has_mixed(steps, ess)):
                break
            # A look costs more as the points grow.
            end = min(count + max(_BATCH, count // 10), most)
            found = joined(
                [found, *(self._batch(f"points-{k}", 0) for k in range(count, end, _BATCH))]
            )
        self.figures["acceptance"] = worth / count
        self.figures |= {} if self._has_rival else {"ess": min(worth, len(chosen))}
        return steps | {"accepted": np.diff(chosen, prepend=-1).reshape(chains, -1) > 0}

    def _has_mixed(self, steps: Arrays, ess: int) -> bool:
        """By the tests that chains must pass. Of many parameters, some would fail by chance."""
        if not self._has_rival:
            return True
        mixing = mixing_of(steps["values"], steps["scores"])
        return bool(mixing.ess.min() >= ess and mixing.rhat.max() <= MOST_RHAT)

    def _first_batch(self) -> Arrays:
        for stage in range(_MOST_REFITS + 1):
            self._tasks.report("points of the warm-up", 0, size := _BATCH)
            batch = self._batch(f"points-first-{stage}", size)
            if np.isneginf(batch["log_weight"]).all():
                raise nothing_fits(batch, self._likelihood, "points of the search")
            weights = weights_of(batch["log_weight"])
            if effective_size(weights) >= _GOOD_SHARE * size or stage == _MOST_REFITS:
                break
            self.source = self.source.refitted(batch["scores"], weights)
        return batch

    def _batch(self, name: str, worth: int) -> Arrays:
        return joined(self._tasks.each(name, _weigh_some, [self.source] * _TASKS_A_BATCH, worth))


_KEPT = "scores", "values", "log_likelihood", "seed", "path", "n_lost"


def _weigh_some(
    source: Proposals, rng: np.random.Generator, likelihood: ModelLikelihood, context: TaskContext
) -> Arrays:
    points, scores, logs = source.draw(likelihood, rng, _POINTS_A_TASK)
    estimator = Estimator(likelihood, context, source.particles)
    values, rows = likelihood.priors.values_at(scores), []
    paths = np.zeros((len(values), likelihood.n_reports, 2))
    for point, path in zip(values, paths, strict=True):
        trial = estimator.at(point, seed := fresh_seed(rng))
        rows.append((*trial[:4], seed))
        if trial.log_likelihood > -math.inf:
            path[:] = likelihood.path_of(trial)
    names = "log_likelihood", "rough", "died_at", "n_lost", "seed"
    found = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    weights = logs + found["log_likelihood"]
    return found | {"scores": points, "values": values, "path": paths, "log_weight": weights}
