"""Particle marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010).

A step is either a draw from a fit to the whole posterior, or one of a random walk. Both are fixed
once the warm-up is over, so the chains have the exact posterior with any number of particles.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.errors import SojournError
from sojourn.inference.calibration.diagnostics import MOST_RHAT, mixing_of
from sojourn.inference.calibration.likelihood import Estimator, ModelLikelihood
from sojourn.inference.calibration.priors import log_prior
from sojourn.inference.calibration.proposal import Proposal
from sojourn.inference.calibration.tuning import Tuner
from sojourn.native.arrays import Floats
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import fresh_seed, joined, stacked

_BLOCK, _FEWEST_DRAWS = 25, 100
_WARM_UP_STAGES, _MOST_STAGES = 2, 4
_WARM_RHAT = 1.2
# Outside these shares of steps that move, the number of particles may be to blame.
_USUAL_ACCEPTANCE = 0.15, 0.6
# For each effective draw that is wanted.
_MOST_STEPS = 50
# What a chain carries from step to step.
_STATE = ("scores", "values", "log_likelihood", "seed", "path", "n_lost")


class ChainKernel(NamedTuple):
    """`leaps` is the share of steps that are drawn from the whole proposal."""

    proposal: Proposal
    leaps: float
    particles: int


class Chains:
    """Its results are arrays of chain x draw."""

    def __init__(self, tuner: Tuner, kernel: ChainKernel, points: Floats, count: int) -> None:
        """They begin at the `points`."""
        self._tuner, self._likelihood, self._tasks = tuner, tuner.likelihood, tuner.tasks
        self.kernel = kernel
        self._start_at(np.resize(points, (count, len(tuner.likelihood.priors))))

    def warm_up(self) -> None:
        dimension = len(self._likelihood.priors)
        for stage in range(1, _MOST_STAGES + 1):
            blocks = 2**stage * -(-dimension // 2)
            self._tasks.report(f"steps in stage {stage} of the warm-up", 0, blocks * _BLOCK)
            steps = joined([self._move(f"warm-{stage}-{k}", _BLOCK) for k in range(blocks)], 1)
            later = steps["scores"][:, steps["scores"].shape[1] // 5 :]
            mixing, points = mixing_of(later), later.reshape(-1, dimension)
            worth = float(np.nan_to_num(mixing.ess).min()) + 1
            old = self.kernel.proposal
            proposal = old.refitted(points, np.ones(len(points)), worth, 2.0 + dimension)
            self.kernel = ChainKernel(proposal, _share_of_leaps(steps, old), self.kernel.particles)
            if stage >= _WARM_UP_STAGES and (mixing.rhat < _WARM_RHAT).all():
                break
            fewest, most = _USUAL_ACCEPTANCE
            if stage < _MOST_STAGES and not fewest < steps["accepted"].mean() < most:
                size = self._tuner.tuned(f"warm-{stage}-noise", points, self.kernel.particles)
                # An estimate from other particles has another law, so it is made afresh.
                self.kernel = self.kernel._replace(particles=size)
                self._start_at(later[:, -1])
        if any(state["log_likelihood"] == -math.inf for state in self._states):
            raise SojournError(
                f"Even at the best parameters found, none of the {self.kernel.particles:,} "
                "particles can produce the data. Give more particles, or wider observation noise."
            )

    def sample(self, draws: int | None, ess: int) -> Arrays:
        """So many draws, or as many as give that effective sample size and chains that agree."""
        count, priors = len(self._states), self._likelihood.priors
        most = draws or max(_FEWEST_DRAWS, _MOST_STEPS * ess // count)
        blocks: list[Arrays] = []
        stage = "draws in each chain" if draws else "effective draws"
        self._tasks.report(stage, 0, draws or ess)
        while len(blocks) * _BLOCK < most:
            blocks.append(self._move(f"draws-{len(blocks)}", _BLOCK if draws else 0))
            values = np.concatenate([block["values"] for block in blocks], axis=1)[:, :most]
            self._tasks.keep(priors.labelled(values))
            if not draws and values.shape[1] >= _FEWEST_DRAWS:
                scores = np.concatenate([block["scores"] for block in blocks], axis=1)[:, :most]
                mixing = mixing_of(values, scores)
                self._tasks.report(stage, int(mixing.ess.min()), ess)
                if mixing.ess.min() >= ess and mixing.rhat.max() <= MOST_RHAT:
                    break
        return {name: array[:, :most] for name, array in joined(blocks, 1).items()}

    def _start_at(self, scores: Floats) -> None:
        values, path = self._likelihood.priors.values_at(scores), (self._likelihood.n_reports, 2)
        blank = {"log_likelihood": -math.inf, "seed": 0, "path": np.zeros(path), "n_lost": 0}
        self._states = [
            {"scores": z, "values": x, **blank} for z, x in zip(scores, values, strict=True)
        ]

    def _move(self, name: str, worth: int) -> Arrays:
        inputs = [(state, self.kernel) for state in self._states]
        results = self._tasks.each(name, _take_steps, inputs, worth)
        self._states = [{key: steps[key][-1] for key in _STATE} for steps in results]
        return stacked(results)


def _share_of_leaps(steps: Arrays, proposal: Proposal) -> float:
    """By how far each kind of step has carried the chains."""
    moves = np.diff(steps["scores"], axis=1).reshape(-1, len(proposal.centre))
    squares, leapt = np.sum(proposal.whitened(moves) ** 2, axis=1), steps["leapt"][:, 1:].ravel()
    far, near = (squares[kind].sum() / max(kind.sum(), 1) + 1e-9 for kind in (leapt, ~leapt))
    return float(np.clip(far**2 / (far**2 + near**2), 0.2, 0.9))


def _take_steps(
    given: tuple[Arrays, ChainKernel],
    rng: np.random.Generator,
    likelihood: ModelLikelihood,
    context: TaskContext,
) -> Arrays:
    state, (proposal, leaps, size) = given
    estimator, steps = Estimator(likelihood, context, size), list[Arrays]()
    for _ in range(_BLOCK):
        here, is_leap, seed = state["scores"], rng.random() < leaps, fresh_seed(rng)
        if state["log_likelihood"] == -math.inf and not steps:
            there, bias = here, 0.0
        elif is_leap:
            there = proposal.draw(rng, 1)[0]
            bias = proposal.log_density(there) - proposal.log_density(here)
        else:
            # Of varied length, so that a proposal of the wrong width does little harm.
            length = 2.0 / math.sqrt(len(here)) * rng.lognormal(-0.2, 0.5)
            there, bias = here + length * proposal.steps(rng, 1)[0], 0.0
        # The coin is thrown first, so that a filter that cannot win stops early.
        least = state["log_likelihood"] + log_prior(here) - log_prior(there) + bias
        least = float(least - rng.exponential())
        values = likelihood.priors.values_at(there[None])[0]
        trial = estimator.at(values, seed, least)
        if is_accepted := trial.log_likelihood > least:
            new = there, values, trial.log_likelihood, seed, likelihood.path_of(trial), trial.n_lost
            state = dict(zip(_STATE, map(np.asarray, new), strict=True))
        steps.append(state | {"accepted": np.array(is_accepted), "leapt": np.array(is_leap)})
    return stacked(steps)
