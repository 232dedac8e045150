"""Estimates of the likelihood at many points, and the number of particles that they need."""

from typing import Any

import numpy as np

from sojourn.inference.calibration.likelihood import Estimator, ModelLikelihood
from sojourn.native.arrays import Floats
from sojourn.native.lanes import LANES
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import Tasks, fresh_seed, joined

FEWEST_PARTICLES, MOST_PARTICLES, PAIRS = 32, 10_000, 32
# Of the log-likelihood's estimate. Near 1, an effective draw costs least (Doucet et al. 2015).
BEST_VARIANCE = 1.0
_POINTS_A_TASK, _MOST_TRIALS, _AVERAGED = 8, 8, 3
# So that one filter that all but dies does not set the number of particles.
_OUTLIER = 6.0


class Tuner:
    """Points are scores. With `given` particles, it keeps to those."""

    def __init__(
        self, likelihood: ModelLikelihood, tasks: Tasks, given: int | None, goal: float
    ) -> None:
        """`goal` is the variance that the log-likelihood's estimate is to have."""
        self.likelihood, self.tasks, self._goal = likelihood, tasks, goal
        self.given = 1 if likelihood.is_exact else given

    def estimates(
        self, name: str, scores: Floats, size: int, least: Floats | float = -np.inf
    ) -> Arrays:
        values, floors = self.likelihood.priors.values_at(scores), least + np.zeros(len(scores))
        parts = [slice(k, k + _POINTS_A_TASK) for k in range(0, len(scores), _POINTS_A_TASK)]
        inputs = [(values[part], floors[part], size) for part in parts]
        return joined(self.tasks.each(name, _estimate_each, inputs, len(scores)))

    def tuned(self, name: str, points: Floats, size: int) -> int:
        """The number of particles for these points of the posterior, starting from `size`."""
        if self.given:
            return self.given
        wishes: list[int] = []
        for step in range(_MOST_TRIALS):
            wanted = self.improved(f"{name}-{step}", points, size, 1.0)
            if wanted == size and size in (FEWEST_PARTICLES, MOST_PARTICLES):
                break
            # One trial is off by a third, so those near the mark are averaged.
            wishes = [*wishes, wanted] if size / 2 < wanted < 2 * size else []
            size = _in_whole_lanes(np.mean(wishes or [wanted]))
            if len(wishes) == _AVERAGED:
                break
        return size

    def variance(self, name: str, points: Floats, size: int, most: float = 50.0) -> float:
        """Of the log-likelihood's estimate, from two at each point. A pair counts at `most`."""
        points = np.repeat(points[np.linspace(0, len(points) - 1, PAIRS).astype(int)], 2, axis=0)
        self.tasks.report(f"trials of {size:,} particles", 0, len(points))
        found = self.estimates(name, points, size)
        logs, self._events = found["log_likelihood"].reshape(-1, 2), found["n_events"].mean()
        with np.errstate(invalid="ignore"):
            halved = 0.5 * (logs[:, 0] - logs[:, 1]) ** 2
        return float(np.fmin(halved, most).mean())

    def improved(self, name: str, points: Floats, size: int, power: float) -> int:
        """For the likelihood raised to this power."""
        if self.given:
            return self.given
        excess = power**2 * self.variance(name, points, size, _OUTLIER / power**2) / self._goal
        if power == 1:
            # A few more are as good as free, where Python takes most of a filter's time.
            excess = np.clip(self.likelihood.overhead / (self._events + 1), excess, 3 * excess)
        # Early on, the points are poor and their noise says little of the posterior's.
        most = MOST_PARTICLES if power == 1 else max(size, MOST_PARTICLES // 10)
        return _in_whole_lanes(np.clip(size * np.clip(excess, 0.4, 3), FEWEST_PARTICLES, most))


def _in_whole_lanes(size: Any) -> int:
    return LANES * round(float(size) / LANES)


def _estimate_each(
    given: tuple[Floats, Floats, int],
    rng: np.random.Generator,
    likelihood: ModelLikelihood,
    context: TaskContext,
) -> Arrays:
    points, floors, size = given
    estimator, pairs = (
        Estimator(likelihood, context, size),
        zip(points, floors.tolist(), strict=True),
    )
    rows = [estimator.at(point, fresh_seed(rng), least)[:5] for point, least in pairs]
    names = "log_likelihood", "rough", "died_at", "n_lost", "n_events"
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
