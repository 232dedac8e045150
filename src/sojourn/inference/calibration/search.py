"""Finding a posterior of few parameters. No result's law rests on it.

Importance sampling goes from the prior to the posterior, with the likelihood raised to a power
that grows to 1. Each round draws from a fit to the last.
"""

import math

import numpy as np

from sojourn.errors import SojournError
from sojourn.inference.calibration.likelihood import ModelLikelihood
from sojourn.inference.calibration.priors import log_prior
from sojourn.inference.calibration.proposal import Proposal, effective_size, weights_of
from sojourn.inference.calibration.tuning import PAIRS, Tuner
from sojourn.native.arrays import Floats
from sojourn.runs.particles import systematic_choice
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import joined

_MOST_ROUNDS = 40
# A point whose weight is below exp(-this) of the best one's is not worth finishing.
_NEGLIGIBLE = 30.0
# The tries at a first point that can give the data. Each has so many times the points and the
# particles, and gives up so far below the best that is possible, for each value.
_FIRST_TRIES = ((1, 1, 1e2), (1, 1, 1e4), (2, 1, math.inf), (4, 4, math.inf), (4, 16, math.inf))


class Search:
    def __init__(self, tuner: Tuner) -> None:
        self._tuner, self._tasks, self._dimension = tuner, tuner.tasks, len(tuner.likelihood.priors)
        self._count = 32 * (1 + self._dimension)
        # The fewest effective points that a proposal is fitted to.
        self._enough = 4.0 + 3 * self._dimension

    def run(self) -> tuple[Proposal, Floats, int]:
        """A fit to the posterior, scores from about that, and the particles that it has used."""
        proposal, power = Proposal.standard(self._dimension), 0.0
        scores, logs, size = self._first_points()
        offsets = np.zeros(len(logs))
        for step in range(1, _MOST_ROUNDS + 1):
            before, power = power, self._next_power(logs, offsets, power)
            weights = self._flattened(offsets + _raised(logs, power))
            proposal = proposal.refitted(scores, weights, effective_size(weights), 0.25)
            rng = self._tasks.rng(name := f"search-{step}")
            points = scores[rng.permutation(systematic_choice(weights, PAIRS, rng))]
            if before == 1 or step == _MOST_ROUNDS:
                break
            # Noise may be what keeps the power down.
            if 0 < power < min(1, 2 * before):
                size = self._tuner.improved(f"{name}-noise", points, size, power)
            best = np.max(log_prior(scores) + _raised(logs, power))
            scores = proposal.draw(rng, self._count)
            with np.errstate(divide="ignore"):
                least = (best - _NEGLIGIBLE - log_prior(scores)) / power if power else -np.inf
            self._tasks.report(f"points in round {step} of the search", 0, self._count)
            logs = self._tuner.estimates(name, scores, size, least)["log_likelihood"]
            if np.isneginf(logs).all():
                break
            offsets = log_prior(scores) - proposal.log_density(scores)
        return proposal, points, size

    def _first_points(self) -> tuple[Floats, Floats, int]:
        """Draws from the priors, of which some can give the data."""
        found: list[Arrays] = []
        for step, (points, particles, slack) in enumerate(_FIRST_TRIES):
            name, size = (
                f"search-0-{step}",
                self._tuner.given or self._tuner.likelihood.first_particles * particles,
            )
            scores = self._tasks.rng(name).standard_normal((points * self._count, self._dimension))
            self._tasks.report("draws from the priors", 0, len(scores))
            least = -slack * len(self._tuner.likelihood.seen)
            found.append(self._tuner.estimates(name, scores, size, least) | {"scores": scores})
            if np.isfinite(joined(found)["log_likelihood"]).sum() > self._dimension + 1:
                break
        tried = joined(found)
        if np.isneginf(tried["log_likelihood"]).all():
            raise nothing_fits(tried, self._tuner.likelihood)
        return tried["scores"], tried["log_likelihood"], size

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


class NothingFits(SojournError):
    """No point that was tried can produce the data."""


def nothing_fits(
    tried: Arrays, likelihood: ModelLikelihood, which: str = "draws from the priors"
) -> NothingFits:
    is_dead = np.isneginf(tried["log_likelihood"])
    opening = (
        f"{'None' if is_dead.all() else 'Too few'} of {len(is_dead):,} {which} can produce the data"
    )
    if likelihood.is_exact:
        return NothingFits(
            f"{opening}: some event has a hazard of 0. Check that the model allows each of them."
        )
    limit = ", or a larger max_events" * bool(tried["n_lost"].any())
    furthest = np.where(tried["died_at"] == "", -np.inf, tried["rough"]).argmax()
    return NothingFits(
        f"{opening}: no particle got past {tried['died_at'][furthest]}. Check that the model can "
        "have that value at that time. A true 0 is always observed as 0, unless you add a "
        'background, as in of="X + 0.1". Otherwise begin nearer to the data, as with narrower '
        f"priors, or use wider observation noise{limit}."
    )
