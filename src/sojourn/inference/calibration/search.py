"""Finding the posterior, and the number of particles that it needs. No result's law rests on it.

Importance sampling goes from the prior to the posterior, with the likelihood raised to a power
that grows to 1. Each round draws from a fit to the last.
"""

import math

import numpy as np

from sojourn.errors import SojournError
from sojourn.inference.calibration.filter import in_words
from sojourn.inference.calibration.likelihood import Estimator, ParticleLikelihood
from sojourn.inference.calibration.priors import log_prior
from sojourn.inference.calibration.proposal import Proposal, effective_size, weights_of
from sojourn.native.arrays import Floats
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.particles import systematic_choice
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import Tasks, fresh_seed, joined

_FEWEST_PARTICLES, _FIRST_PARTICLES, _MOST_PARTICLES = 30, 60, 10_000
# Of the log-likelihood's estimate. Near 1, an effective draw costs least (Doucet et al. 2015).
_BEST_VARIANCE = 1.0
_POINTS_A_TASK, _PAIRS, _MOST_ROUNDS = 8, 32, 40
_MOST_TRIALS, _AVERAGED = 8, 3
# So that one filter that all but dies does not set the number of particles.
_OUTLIER = 6.0
# A point whose weight is below exp(-this) of the best one's is not worth finishing.
_NEGLIGIBLE = 30.0
# The tries at a first point that can give the data. Each has so many times the points and the
# particles, and gives up so far below the best that is possible, for each value.
_FIRST_TRIES = ((1, 1, 1e2), (1, 1, 1e4), (2, 1, math.inf), (4, 4, math.inf), (4, 16, math.inf))


class Search:
    def __init__(self, likelihood: ParticleLikelihood, tasks: Tasks, particles: int | None) -> None:
        self._likelihood, self._tasks, self._given = likelihood, tasks, particles
        self._dimension = len(likelihood.priors)
        self._count = 32 * (1 + self._dimension)
        # The fewest effective points that a proposal is fitted to.
        self._enough = 4.0 + 3 * self._dimension

    def run(self) -> tuple[Proposal, Floats, int]:
        """A fit to the posterior, scores from about that, and the number of particles."""
        proposal, power = Proposal.standard(self._dimension), 0.0
        scores, logs, size = self._first_points()
        offsets = np.zeros(len(logs))
        for step in range(1, _MOST_ROUNDS + 1):
            before, power = power, self._next_power(logs, offsets, power)
            weights = self._flattened(offsets + _raised(logs, power))
            proposal = proposal.refitted(scores, weights, effective_size(weights), 0.25)
            rng = self._tasks.rng(name := f"search-{step}")
            points = scores[rng.permutation(systematic_choice(weights, _PAIRS, rng))]
            if before == 1 or step == _MOST_ROUNDS:
                break
            # Noise may be what keeps the power down.
            if 0 < power < min(1, 2 * before):
                size = self._improved(f"{name}-noise", points, size, power)
            best = np.max(log_prior(scores) + _raised(logs, power))
            scores = proposal.draw(rng, self._count)
            with np.errstate(divide="ignore"):
                least = (best - _NEGLIGIBLE - log_prior(scores)) / power if power else -np.inf
            self._tasks.report(f"points in round {step} of the search", 0, self._count)
            logs = self._estimates(name, scores, size, least)["log_likelihood"]
            if np.isneginf(logs).all():
                break
            offsets = log_prior(scores) - proposal.log_density(scores)
        return proposal, points, self.tuned("search-noise", points, size)

    def tuned(self, name: str, points: Floats, size: int) -> int:
        """The number of particles for these points of the posterior, starting from `size`."""
        if self._given:
            return self._given
        wishes: list[int] = []
        for step in range(_MOST_TRIALS):
            wanted = self._improved(f"{name}-{step}", points, size, 1.0)
            if wanted == size and size in (_FEWEST_PARTICLES, _MOST_PARTICLES):
                break
            # One trial is off by a third, so those near the mark are averaged.
            wishes = [*wishes, wanted] if size / 2 < wanted < 2 * size else []
            size = int(round(np.mean(wishes or [wanted]), -1))
            if len(wishes) == _AVERAGED:
                break
        return size

    def variance(self, name: str, points: Floats, size: int, most: float = 50.0) -> float:
        """Of the log-likelihood's estimate, from two at each point. A pair counts at `most`."""
        points = np.repeat(points[np.linspace(0, len(points) - 1, _PAIRS).astype(int)], 2, axis=0)
        self._tasks.report(f"trials of {size:,} particles", 0, len(points))
        logs = self._estimates(name, points, size, -np.inf)["log_likelihood"].reshape(-1, 2)
        with np.errstate(invalid="ignore"):
            halved = 0.5 * (logs[:, 0] - logs[:, 1]) ** 2
        return float(np.fmin(halved, most).mean())

    def _improved(self, name: str, points: Floats, size: int, power: float) -> int:
        if self._given:
            return self._given
        excess = power**2 * self.variance(name, points, size, _OUTLIER / power**2) / _BEST_VARIANCE
        # Early on, the points are poor and their noise says little of the posterior's.
        most = _MOST_PARTICLES if power == 1 else max(size, _MOST_PARTICLES // 10)
        return int(round(np.clip(size * np.clip(excess, 0.4, 3), _FEWEST_PARTICLES, most), -1))

    def _first_points(self) -> tuple[Floats, Floats, int]:
        """Draws from the priors, of which some can give the data."""
        found: list[Arrays] = []
        for step, (points, particles, slack) in enumerate(_FIRST_TRIES):
            name, size = f"search-0-{step}", self._given or _FIRST_PARTICLES * particles
            scores = self._tasks.rng(name).standard_normal((points * self._count, self._dimension))
            self._tasks.report("draws from the priors", 0, len(scores))
            least = -slack * len(self._likelihood.seen)
            found.append(self._estimates(name, scores, size, least) | {"scores": scores})
            if np.isfinite(joined(found)["log_likelihood"]).sum() > self._dimension + 1:
                break
        tried = joined(found)
        if np.isneginf(tried["log_likelihood"]).all():
            stop = self._likelihood.stops[tried["died_at"].max()]
            is_lost = tried["n_lost"].any()
            raise SojournError(
                f"None of {len(tried['scores']):,} draws from the priors can produce the data: no "
                f"particle got past {in_words(self._likelihood.seen, stop)}. Check that the model "
                "can have that value at that time. A true 0 is always observed as 0, unless you "
                'add a background, as in of="X + 0.1". Otherwise use narrower priors, or wider '
                f"observation noise{', or a larger max_events' * bool(is_lost)}."
            )
        return tried["scores"], tried["log_likelihood"], size

    def _estimates(self, name: str, scores: Floats, size: int, least: Floats | float) -> Arrays:
        values, floors = self._likelihood.priors.values_at(scores), least + np.zeros(len(scores))
        parts = [slice(k, k + _POINTS_A_TASK) for k in range(0, len(scores), _POINTS_A_TASK)]
        inputs = [(values[part], floors[part], size) for part in parts]
        return joined(self._tasks.each(name, _estimate_each, inputs, len(scores)))

    def _next_power(self, logs: Floats, offsets: Floats, power: float) -> float:
        """The greatest that leaves enough effective points."""

        def worth(trial: float) -> float:
            return effective_size(weights_of(offsets + _raised(logs, trial)))

        wanted = max(self._enough, 0.2 * worth(power))
        tried = np.geomspace(max(power, 1e-12), 1, 200)
        return max((float(trial) for trial in tried if worth(trial) >= wanted), default=power)

    def _flattened(self, logs: Floats) -> Floats:
        """As weights, made more even if too few points would count."""
        for power in np.geomspace(1, 1e-9, 100):
            if effective_size(weights := weights_of(_raised(logs, power))) >= self._enough:
                break
        return weights


def _raised(logs: Floats, power: float) -> Floats:
    return logs * power if power else np.where(np.isfinite(logs), 0.0, -np.inf)


def _estimate_each(
    given: tuple[Floats, Floats, int],
    rng: np.random.Generator,
    likelihood: ParticleLikelihood,
    context: TaskContext,
) -> Arrays:
    points, floors, size = given
    estimator, rows = Estimator(likelihood, context, size), []
    for point, least in zip(points, floors.tolist(), strict=True):
        estimate, filtered = estimator.at(point, fresh_seed(rng), least)
        died_at = likelihood.stops.index(filtered.died_at) if filtered and filtered.died_at else 0
        rows.append((estimate, died_at, filtered.n_lost if filtered else 0))
    names = "log_likelihood", "died_at", "n_lost"
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
