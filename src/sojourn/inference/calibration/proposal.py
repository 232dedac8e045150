"""Where to look next: a multivariate t, fitted to weighted points."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.native.arrays import Floats

# Its tails must be heavier than the posterior's, or a chain that gets there is stuck.
_FREEDOM = 5.0


class Proposal(NamedTuple):
    """`root` is the Cholesky factor of its scale."""

    centre: Floats
    root: Floats
    freedom: float = _FREEDOM

    @classmethod
    def standard(cls, size: int) -> "Proposal":
        return cls(np.zeros(size), np.eye(size))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        stretch = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        return np.asarray(self.centre + stretch * self.steps(rng, count))

    def steps(self, rng: np.random.Generator, count: int) -> Floats:
        """Normal, about 0."""
        return rng.standard_normal((count, len(self.centre))) @ self.root.T

    def whitened(self, steps: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.root, steps.T).T)

    def log_density(self, scores: Floats) -> Any:
        """But for a constant."""
        squares = np.sum(self.whitened(scores - self.centre) ** 2, axis=-1)
        return -0.5 * (self.freedom + len(self.centre)) * np.log1p(squares / self.freedom)

    def refitted(self, scores: Floats, weights: Floats, worth: float, inertia: float) -> "Proposal":
        """The points are `worth` so many independent ones, and the old scale `inertia`."""
        shares = weights / weights.sum()
        centre = shares @ scores
        spread = (shares * (scores - centre).T) @ (scores - centre)
        scale = (worth * spread + inertia * self.root @ self.root.T) / (worth + inertia)
        return Proposal(centre, np.linalg.cholesky(scale), self.freedom)

    def blended(self, scores: Floats, weights: Floats, worth: float) -> "Proposal":
        """Refitted, as far as so few points can be trusted in so many dimensions."""
        size = len(self.centre)
        fitted = self.refitted(scores, weights, worth, 2.0 + size**2)
        trust = worth / (worth + 2 * size)
        return fitted._replace(centre=self.centre + trust * (fitted.centre - self.centre))


def weights_of(logs: Floats) -> Floats:
    return np.asarray(scipy.special.softmax(logs))


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / np.sum(weights**2))
