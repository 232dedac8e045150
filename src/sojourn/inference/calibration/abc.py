"""Approximate Bayesian computation by sequential Monte Carlo (Beaumont et al. 2009).

Each generation perturbs the last one's points, and keeps those whose simulation comes within a
distance that two fifths of the last one's reached.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from sojourn.errors import SojournError
from sojourn.inference.calibration.diagnostics import mixing_of
from sojourn.inference.calibration.distance import (
    Distance,
    comparable,
    distance_of,
    plan_for,
    simulated_data,
)
from sojourn.inference.calibration.family import ModelFamily
from sojourn.inference.calibration.priors import log_prior
from sojourn.inference.calibration.proposal import Proposal, effective_size, weights_of
from sojourn.native.arrays import Floats
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.particles import systematic_choice
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import Tasks, fresh_seed, joined, stacked

_KEPT_A_TASK, _MOST_GENERATIONS, _MOST_ADDITIONS = 25, 60, 12
# With no tolerance given, a generation that keeps less than the first share is the last. One that
# keeps less than the second is dropped. With a tolerance, so is one below the third.
_RARE, _HOPELESS, _HOPELESS_IF_ASKED = 0.06, 0.005, 0.0005
# Of the tries, these come from the priors, which bounds the weights.
_FROM_PRIORS = 0.05


class Simulator(NamedTuple):
    family: ModelFamily
    seen: Distance

    def at(self, point: Floats, seed: int, context: TaskContext) -> tuple[Floats, float]:
        values = self.family.priors.named(point)
        with self.family.naming(values):
            plan = plan_for(self.seen, self.family.model_at(values), self.family.options, seed)
            simulated = simulated_data(self.seen, plan, values, context)
            return simulated, distance_of(self.seen, simulated)


class Perturbation(NamedTuple):
    """What a generation draws from: normal steps away from weighted points, or else the priors."""

    centres: Floats
    weights: Floats
    kernel: Proposal

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        plain = rng.standard_normal((count, self.centres.shape[1]))
        if not len(self.centres):
            return plain
        near = rng.choice(self.centres, count, p=self.weights) + self.kernel.steps(rng, count)
        return np.where(rng.random((count, 1)) < _FROM_PRIORS, plain, near)

    def log_weights(self, scores: Floats) -> Floats:
        if not len(self.centres):
            return np.zeros(len(scores))
        points, centres = self.kernel.whitened(scores), self.kernel.whitened(self.centres)
        squares = scipy.spatial.distance.cdist(points, centres, "sqeuclidean")
        near = scipy.special.logsumexp(-0.5 * squares, axis=1, b=self.weights)
        near += math.log(1 - _FROM_PRIORS) - np.log(np.diag(self.kernel.root)).sum()
        return np.asarray(-np.logaddexp(near - log_prior(scores), math.log(_FROM_PRIORS)))


class Generations:
    def __init__(self, simulator: Simulator, tasks: Tasks, chains: int, size: int) -> None:
        self._tasks, self._chains = tasks, chains
        self._priors, self._goal = simulator.family.priors, simulator.seen.tolerance
        self._tasks_a_chain = -(-size // (chains * _KEPT_A_TASK))
        self._standard = Proposal.standard(len(self._priors))
        self._source = Perturbation(np.empty((0, len(self._priors))), np.empty(0), self._standard)
        self._number, self._batches = 1, list[Arrays]()
        self.tolerance, self.acceptance, self.n_simulations = math.inf, 1.0, 0

    def run(self) -> None:
        self._batches = self._made("abc-1", self._source, math.inf, self._tasks_a_chain)
        if not self._batches:
            raise SojournError(
                "Nearly all simulations from the priors are at a distance that is infinite or NaN. "
                "Check that runs reach the times, and that the distance is defined for them."
            )
        while self._number < _MOST_GENERATIONS and self.tolerance > (self._goal or 0):
            kept = joined(self._batches)
            self._tasks.keep(self._priors.labelled(self.draws(None)["values"]), self.tolerance)
            tolerance = self._next_tolerance(kept["distance"])
            if self._goal is None and self.acceptance < _RARE:
                return
            weights = weights_of(kept["log_weight"])
            kernel = self._standard.refitted(kept["scores"], weights, effective_size(weights), 1e-9)
            source = Perturbation(kept["scores"], weights, kernel)
            name = f"abc-{self._number + 1}-{tolerance:.6e}"
            if not (batches := self._made(name, source, tolerance, self._tasks_a_chain)):
                return
            self._source, self._batches, self.tolerance = source, batches, tolerance
            self._number += 1

    def sample(self, draws: int | None, ess: int) -> Arrays:
        """The last generation grows until it has that effective sample size."""
        for addition in range(0 if draws else _MOST_ADDITIONS):
            found = self.draws(None)
            if mixing_of(found["values"], found["scores"]).ess.min() >= ess:
                break
            name = f"abc-{self._number}-{self.tolerance:.6e}-more-{addition}"
            count = -(-self._tasks_a_chain // 4)
            self._batches += self._made(name, self._source, self.tolerance, count)
        found = self.draws(draws)
        self._tasks.keep(self._priors.labelled(found["values"]), self.tolerance)
        return found

    def draws(self, count: int | None) -> Arrays:
        """Of equal weight. Copies of a point stay together, so that an ESS takes them as one."""
        rng, chains = self._tasks.rng("abc-draws"), []
        for chain in range(self._chains):
            kept = joined(self._batches[chain :: self._chains])
            weights = weights_of(kept.pop("log_weight"))
            chosen = systematic_choice(weights, count or len(weights), rng)
            chains.append({name: array[chosen] for name, array in kept.items() if name != "tries"})
        return stacked(chains)

    def _next_tolerance(self, distances: Floats) -> float:
        """Where distances tie, the quantile may be the worst, and the next one down is taken."""
        nearer = distances[distances < distances.max()].max(initial=0.0)
        return float(max(min(np.quantile(distances, 0.4, method="lower"), nearer), self._goal or 0))

    def _made(self, name: str, source: Perturbation, tolerance: float, count: int) -> list[Arrays]:
        """So many batches for each chain, or none if simulations come near too rarely."""
        total = count * self._chains
        stage = f"simulations within {tolerance:.3g}" if tolerance < math.inf else "simulations"
        self._tasks.report(stage, 0, total * _KEPT_A_TASK)
        most = _KEPT_A_TASK / (_HOPELESS if self._goal is None else _HOPELESS_IF_ASKED)
        batches: list[Arrays] = []
        name += "-asked" * (self._goal is not None)
        # A few go first, so that a hopeless generation is soon given up.
        for part, size in enumerate((self._chains, total - self._chains)):
            inputs = [(source, tolerance, most * (1 + 4 * part))] * size
            batches += self._tasks.each(f"{name}-{part}", _keep_near, inputs, size * _KEPT_A_TASK)
            if any("scores" not in batch for batch in batches):
                break
        tries = sum(int(batch["tries"].sum()) for batch in batches)
        self.n_simulations += tries
        if any("scores" not in batch for batch in batches):
            return []
        self.acceptance = total * _KEPT_A_TASK / tries
        return batches


def _keep_near(
    given: tuple[Perturbation, float, float],
    rng: np.random.Generator,
    simulator: Simulator,
    context: TaskContext,
) -> Arrays:
    source, tolerance, most = given
    kept, tries = list[Arrays](), 0
    while tries < most:
        scores = source.draw(rng, 4 * _KEPT_A_TASK)
        for point, values in zip(scores, simulator.family.priors.values_at(scores), strict=True):
            seed, tries = fresh_seed(rng), tries + 1
            if np.isnan(values).any():
                continue
            simulated, distance = simulator.at(values, seed, context)
            if distance <= tolerance and distance < math.inf:
                row = {"scores": point, "values": values, "seed": seed, "distance": distance}
                row["simulated"] = _for_a_plot(simulator.seen, simulated)
                kept.append({name: np.asarray(value) for name, value in row.items()})
            if len(kept) == _KEPT_A_TASK:
                batch = stacked(kept) | {"tries": np.array([tries])}
                return batch | {"log_weight": source.log_weights(batch["scores"])}
    return {"tries": np.array([tries])}


def _for_a_plot(target: Distance, simulated: Floats) -> Floats:
    """A value for each datum, or NaN if a user's own distance compares other things."""
    shown = comparable(target, simulated)
    if shown.size != target.data.size and target.runs > 1:
        shown = shown[0]
    return shown.ravel() if shown.size == target.data.size else np.full(target.data.size, np.nan)
