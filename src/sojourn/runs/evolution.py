"""The one loop over a population of runs: move them, weigh them, resample, and again."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from sojourn.native.arrays import Floats
from sojourn.runs.particles import Particles


class Evolution(ABC):
    """The exponential of `log_weight` is an unbiased estimate of the mean weight of a whole run.

    That holds as long as each move is settled before it is made.
    """

    def __init__(self, particles: Particles) -> None:
        self.particles, self.weights, self.size = particles, np.ones(len(particles)), len(particles)
        # The logs of the weights since the last resampling, and the estimate up to that.
        self._logs, self._settled = np.zeros(len(particles)), 0.0
        self.log_weight = 0.0

    @abstractmethod
    def move_and_weigh(self) -> bool:
        """Whether to go on. If not, the particles are left with their last `weights`."""

    def resample(self) -> Any:
        return self.particles.resample(self.weights, self.size)

    def on_resampling(self, parents: Any) -> None:  # noqa: B027
        """Each particle has taken the place of its parent."""

    def evolve(self) -> None:
        while self.move_and_weigh():
            self._logs, self._settled = np.zeros(self.size), self.log_weight
            self.on_resampling(self.resample())

    @property
    def weights_so_far(self) -> Floats:
        """Since the last resampling."""
        return np.asarray(np.exp(self._logs - self._logs.max()))

    def weigh(self, logs: Floats) -> bool:
        """Multiply the weights. False if none is left."""
        self._logs += logs
        if (top := self._logs.max(initial=-np.inf)) == -np.inf:
            self.log_weight = -math.inf
            return False
        self.weights = np.exp(self._logs - top)
        self.log_weight = self._settled + top + math.log(self.weights.sum() / len(self.weights))
        return True

    def weigh_survivors(self, logs: Floats, trials: int) -> bool:
        """The particles are now all that are left of so many, just after a resampling."""
        self._logs = np.full(len(logs), math.log(max(len(logs), 1) / trials))
        return self.weigh(logs)

    def keep(self, chosen: Any) -> bool:
        """Weigh the others by 0."""
        return self.weigh(np.where(chosen, 0.0, -np.inf))
