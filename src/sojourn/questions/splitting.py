"""Multilevel splitting. Runs that pass a level are copied, and take the place of those that fail.

A first population finds the levels. Others then climb them, each for an unbiased estimate.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.model_state import STOP_WHEN
from sojourn.errors import SojournError
from sojourn.formulas.condition import Condition
from sojourn.formulas.formula import Formula
from sojourn.native.arrays import Floats
from sojourn.questions.populations import Setup, truth_of
from sojourn.runs.evolution import Evolution
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.particles import Particles, heirs_among, systematic_choice
from sojourn.runs.plan import Plan
from sojourn.runs.stores.store import Arrays

# The shares of the runs that should pass a level, that must, and that make it needless.
_WANTED, _FEWEST, _NEEDLESS = 0.25, 0.08, 0.5
_MOST_STAGES, _MOST_RETRIES = 5000, 3
LEAST_CHANCE = 1e-250
N_BINS = 64


class RareEvent(Setup):
    """The `target` wins if `before` comes true with it."""

    def __init__(
        self,
        plan: Plan,
        target: Condition,
        before: Condition | None,
        until: float,
        others: Sequence[Condition],
        watched: Sequence[Formula],
    ) -> None:
        """The counts in the `watched` formulas are among those of the `others`."""
        super().__init__(plan, [target, *([before] if before else []), *others])
        self.watched = watched
        self.target, self.until = target.formula, until
        self.before = before.formula if before else 0.0

    def stop_at(self, score: Formula, level: float) -> Condition:
        ends = truth_of(self.target), truth_of(self.before)
        return self.condition(("+", *ends, (">", score, float(level))))


class Climb(Evolution):
    def __init__(self, event: RareEvent, score: Formula, particles: Particles) -> None:
        super().__init__(particles)
        self.event, self.score = event, score
        # For each stage, the share that passed.
        self.shares: list[float] = []

    def try_for(self, level: float) -> tuple[Any, Any]:
        """Which have passed the level or met the target, and which have met it."""
        event, particles = self.event, self.particles
        particles.stop_when(event.stop_at(self.score, level))
        particles.move_to(event.until)
        event.require_whole(particles)
        has_stopped = particles.reasons == STOP_WHEN
        is_there = has_stopped & event.holds(event.target, particles.readings)
        has_failed = event.holds(event.before, particles.readings)
        return is_there | has_stopped & ~has_failed, is_there


class Exploration(Climb):
    """It tries a step, and takes it back if too few pass. So its own estimate is a little biased.

    It gives up below the chance `floor`, or past `budget` events.
    """

    def __init__(self, *climb: Any, floor: float, budget: float) -> None:
        super().__init__(*climb)
        self._floor, self._budget = floor, budget
        self.levels: list[float] = []
        self.has_arrived, self._base, self._step = False, -math.inf, 0.0

    def move_and_weigh(self) -> bool:
        for retries in range(_MOST_RETRIES + 1):
            step = self._step / 3**retries * (retries < _MOST_RETRIES)
            passed, is_there = self.try_for(self._base + step)
            if passed.mean() >= _FEWEST or step == 0:
                break
            self.particles.take_back()
        self.levels.append(self._base + step)
        self.shares.append(share := float(passed.mean()))
        if not self.keep(passed):
            return False
        self.has_arrived = bool(is_there.sum() == passed.sum())
        if not self.has_arrived:
            scores = self.event.values(self.score, self.particles.readings)[passed & ~is_there]
            self._plan_from(float(scores.min()), step, share)
        is_lost = self.log_weight < math.log(self._floor) or len(self.levels) > _MOST_STAGES
        return not (self.has_arrived or is_lost or self.particles.n_events > self._budget)

    def _plan_from(self, lowest: float, step: float, share: float) -> None:
        """The next step is to leave the wanted share, if it is as steep as the last."""
        gained, self._base = lowest - self._base, lowest
        growth = min(math.log(_WANTED) / math.log(share), 3) if share < 1 else 3
        self._step = max(gained * growth - (gained - step), 0.0) if gained < math.inf else 0.0


class Ascent(Climb):
    """Up the given levels. The last is infinite, so that only the target counts."""

    def __init__(self, levels: Floats, *climb: Any) -> None:
        super().__init__(*climb)
        self._levels = levels
        self._streams: list[int] = []
        self._parents: list[Any] = []
        self.has_been = np.zeros(len(self.event.watched), bool)

    def move_and_weigh(self) -> bool:
        passed, _ = self.try_for(self._levels[len(self.shares)])
        self.shares.append(float(passed.mean()))
        readings = self.particles.readings
        self.has_been |= np.array(
            [self.event.values(x, readings).any() for x in self.event.watched], bool
        )
        self._streams.append(self.particles.first_stream)
        return self.keep(passed) and len(self.shares) < len(self._levels)

    def on_resampling(self, parents: Any) -> None:
        self._parents.append(parents.astype(np.int32))

    def lineage(self) -> Any:
        """Of one that got there: for each stage its row, whether it was an heir, and its stream."""
        rows, heirs = [int(systematic_choice(self.weights, 1, self.particles.rng)[0])], []
        for parents in reversed(self._parents):
            heirs.append(heirs_among(parents)[rows[-1]])
            rows.append(int(parents[rows[-1]]))
        return np.array([rows[::-1], [0, *heirs[::-1]], self._streams], np.int64).T


class Attempt(NamedTuple):
    score: Formula
    size: int
    floor: float
    budget: float


def explore(
    attempt: Attempt, rng: np.random.Generator, event: RareEvent, context: TaskContext
) -> Arrays:
    particles = event.particles(attempt.size, rng, context)
    found = Exploration(event, attempt.score, particles, floor=attempt.floor, budget=attempt.budget)
    found.evolve()
    if found.shares == [0] and not particles.last_times.any():
        raise SojournError(
            "Every run fails at once, because before is true at the start or the run has ended. "
            "Begin one step further on, as with one customer or one case."
        )
    levels, shares, share = list[float](), list[float](), 1.0
    for level, own in zip([*found.levels[:-1], math.inf], found.shares, strict=True):
        if (share := share * own) <= _NEEDLESS or level == math.inf:
            levels, shares, share = [*levels, level], [*shares, share], 1.0
    return {
        "estimate": np.array(math.exp(found.log_weight) * found.has_arrived),
        "bound": np.array(math.prod(share for share in found.shares if share)),
        "highest": np.array(found.levels[-1]),
        "levels": np.array(levels),
        "shares": np.array(shares),
        "n_events": np.array(particles.n_events),
    }


def ascend(
    given: tuple[Formula, Floats, int],
    rng: np.random.Generator,
    event: RareEvent,
    context: TaskContext,
) -> Arrays:
    score, levels, size = given
    particles = event.particles(size, rng, context)
    ascent = Ascent(levels, event, score, particles)
    ascent.evolve()
    estimate, passing = math.exp(ascent.log_weight), np.zeros(len(levels))
    passing[: len(ascent.shares)] = np.cumprod(ascent.shares)
    times = np.sort(particles.last_times[ascent.weights > 0])
    edges = np.linspace(0, event.until if event.until < math.inf else 0, N_BINS + 1)
    edges[-1] = math.inf
    return {
        "estimate": np.array(estimate),
        "passing": passing,
        "has_been": ascent.has_been,
        "by_time": estimate * np.searchsorted(times, edges, "right") / len(times),
        "lineage": ascent.lineage() if estimate else np.zeros((len(levels), 3), np.int64),
        "seed": np.array(particles.plan.seed),
        "n_events": np.array(particles.n_events),
    }
