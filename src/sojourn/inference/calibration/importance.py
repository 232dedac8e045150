"""Importance sampling with an estimated likelihood (Tran et al. 2013), for many parameters.

Where one fit covers the whole posterior, no step of a chain would gain from the one before. So the
points are drawn independently and weighed, which wastes none of them. Since each estimate is
unbiased, they tend to the exact posterior with any number of particles.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.inference.calibration.likelihood import Estimator, SeriesLikelihood
from sojourn.inference.calibration.linearised import PILOT_PARTICLES, Linearisation, Lineariser
from sojourn.inference.calibration.proposal import Proposal, effective_size, weights_of
from sojourn.inference.calibration.search import nothing_fits
from sojourn.inference.calibration.tuning import BEST_VARIANCE, PAIRS, Tuner
from sojourn.native.arrays import Floats
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.particles import systematic_choice
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import Tasks, fresh_seed, joined

_POINTS_A_TASK, _TASKS_A_BATCH = 10, 24
# A first batch whose points are worth less than this share is used only to refit the proposal.
_GOOD_SHARE, _MOST_REFITS = 0.2, 3
# For each effective draw that is wanted.
_MOST_POINTS, _DRAWS = 50, 4


class Source(NamedTuple):
    """What points are drawn from, in the coordinates of the linearisation."""

    linearisation: Linearisation
    spreads: Proposal
    others: Proposal
    particles: int

    def draw(
        self, likelihood: SeriesLikelihood, rng: np.random.Generator, count: int
    ) -> tuple[Floats, Floats, Floats]:
        """Points, their scores, and the logs of their prior's density over the proposal's."""
        points, found = np.empty((count, len(likelihood.priors))), self.linearisation
        logs = np.zeros(count)
        for proposal, own in ((self.spreads, found.spreads), (self.others, found.others)):
            if len(own):
                points[:, own] = proposal.draw(rng, count)
                logs -= proposal.log_density(points[:, own])
        scores, priors = found.scores_at(likelihood, points)
        return points, scores, logs + priors

    def refitted(self, points: Floats, weights: Floats) -> "Source":
        found, worth = self.linearisation, effective_size(weights)
        spreads, others = (
            old.blended(points[:, own], weights, worth) if len(own) else old
            for old, own in ((self.spreads, found.spreads), (self.others, found.others))
        )
        return self._replace(spreads=spreads, others=others)


class Importance:
    """Its results are arrays of chain x draw, of equal weight."""

    def __init__(
        self, likelihood: SeriesLikelihood, tasks: Tasks, chains: int, particles: int | None
    ) -> None:
        self._likelihood, self._tasks, self._chains = likelihood, tasks, chains
        self._tuner = Tuner(likelihood, tasks, particles, BEST_VARIANCE)
        linearisation, spreads = Lineariser(likelihood, tasks, particles).run()
        # In many dimensions, heavy tails would take most of the points.
        size = len(linearisation.others)
        others = Proposal.standard(size)._replace(freedom=4.0 + 2 * size)
        source = Source(linearisation, spreads, others, PILOT_PARTICLES)
        self._scores = source.draw(likelihood, tasks.rng("search-points"), PAIRS)[1]
        self.particles = self._tuner.tuned("search-noise", self._scores, PILOT_PARTICLES)
        self._source = source._replace(particles=self.particles)
        self.figures: dict[str, float] = {}

    def warm_up(self) -> None:
        for stage in range(_MOST_REFITS + 1):
            self._tasks.report("points of the warm-up", 0, _POINTS_A_TASK * _TASKS_A_BATCH)
            self._first = batch = self._batch(f"warm-{stage}", _POINTS_A_TASK * _TASKS_A_BATCH)
            if np.isneginf(batch["log_weight"]).all():
                raise nothing_fits(batch, self._likelihood, "points of the search")
            weights = weights_of(batch["log_weight"])
            if effective_size(weights) >= _GOOD_SHARE * len(weights) or stage == _MOST_REFITS:
                break
            self._source = self._source.refitted(batch["scores"], weights)

    def sample(self, draws: int | None, ess: int) -> Arrays:
        """From so many points for each chain, or as many as give that effective sample size."""
        found, chains = self._first, self._chains
        most = chains * draws if draws else _MOST_POINTS * ess
        while True:
            weights, count = weights_of(found["log_weight"]), len(found["seed"])
            worth, length = effective_size(weights), draws or -(-_DRAWS * max(ess, 100) // chains)
            chosen = systematic_choice(weights, chains * length, self._tasks.rng("draws"))
            self._tasks.keep(
                self._likelihood.priors.labelled(found["values"][chosen.reshape(chains, -1)]),
                1 / count,
            )
            self._tasks.report(
                "points" if draws else "effective draws",
                count if draws else int(worth),
                most if draws else ess,
            )
            if count >= most or (not draws and worth >= ess):
                break
            found = joined([found, self._batch(f"draws-{count // len(self._first['seed'])}", 0)])
        self.figures = {"acceptance": worth / count, "ess": min(worth, len(chosen))}
        kept = (name for name in found if name not in ("log_weight", "rough", "died_at"))
        return {name: found[name][chosen.reshape(chains, -1)] for name in kept}

    def noise(self, steps: Arrays) -> float:
        """The standard deviation of the log-likelihood's estimate."""
        return math.sqrt(self._tuner.variance("draws-noise", self._scores, self.particles))

    def _batch(self, name: str, worth: int) -> Arrays:
        return joined(self._tasks.each(name, _weigh_some, [self._source] * _TASKS_A_BATCH, worth))


def _weigh_some(
    source: Source, rng: np.random.Generator, likelihood: SeriesLikelihood, context: TaskContext
) -> Arrays:
    points, scores, logs = source.draw(likelihood, rng, _POINTS_A_TASK)
    estimator, values = (
        Estimator(likelihood, context, source.particles),
        likelihood.priors.values_at(scores),
    )
    paths, rows = np.zeros((len(values), likelihood.n_reports, 2)), []
    for point, path in zip(values, paths, strict=True):
        trial = estimator.at(point, seed := fresh_seed(rng))
        rows.append((*trial[:4], seed))
        if trial.log_likelihood > -math.inf:
            path[:] = likelihood.path_of(trial)
    names = "log_likelihood", "rough", "died_at", "n_lost", "seed"
    found = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    weights = logs + found["log_likelihood"]
    return found | {"scores": points, "values": values, "path": paths, "log_weight": weights}
