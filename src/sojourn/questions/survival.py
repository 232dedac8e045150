"""Copies of a run, of which one that dies takes over a survivor's state, with its ages.

That is the method of Fleming and Viot, with the taking over done in steps. Death is still seen at
once, so the steps cause no error.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sojourn.errors import SojournError
from sojourn.formulas.condition import Condition
from sojourn.native.arrays import Floats
from sojourn.questions.populations import Setup, truth_of
from sojourn.runs.evolution import Evolution
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.particles import Particles
from sojourn.runs.plan import Plan
from sojourn.runs.stores.store import Arrays

# Readings in each quarter of the time.
A_QUARTER = 8
_MOST_DYING, _LEAST_STEP = 0.2, 1e-9
_FIRST_EVENTS, _FEW = 20, 16


class LastingState(Setup):
    def __init__(self, plan: Plan, alive: Condition, counts: Sequence[Condition]) -> None:
        super().__init__(plan, [alive, *counts])
        self.alive, self.counts = alive, [count.formula for count in counts]
        self.death = self.condition(("==", truth_of(alive.formula), 0.0))

    def read(self, particles: Particles) -> Floats:
        return np.transpose([self.values(count, particles.readings) for count in self.counts])


class Survival(Evolution):
    def __init__(self, state: LastingState, particles: Particles, end: float) -> None:
        super().__init__(particles)
        self._state, self._times = state, np.linspace(0, end, 4 * A_QUARTER + 1)
        self._now, self._step = 0.0, self._times[1]
        # At each reading, the survivors' counts and the log of the chance to be one.
        self.readings: list[Floats] = []
        self.logs: list[float] = []
        # For each quarter but the first, their counts beside their forebears' at its beginning.
        self.pairs: list[Floats] = []
        self._forebears = np.zeros((len(particles), len(state.counts)))
        self.has_been = np.zeros(len(state.counts), bool)
        particles.stop_when(state.death)

    def move_and_weigh(self) -> bool:
        due = self._times[len(self.logs) + 1]
        alive = self._move_towards(due)
        self.keep(alive)
        if self._now == due:
            self._read(alive)
        return bool(self._now < self._times[-1])

    def _move_towards(self, due: float) -> Any:
        particles, state = self.particles, self._state
        while self._step > _LEAST_STEP * due:
            time = due if self._now + 1.01 * self._step >= due else self._now + self._step
            particles.move_to(time)
            state.require_whole(particles)
            alive = state.holds(state.alive.formula, particles.readings)
            if alive.any():
                dying = max(-math.log(alive.mean()), _MOST_DYING / 2)
                self._step = min(self._step * _MOST_DYING / dying, self._times[1])
                self._now = time
                return alive
            particles.take_back()
            self._step /= 8
        raise SojournError(
            f"No run keeps {state.alive.text} true after t = {self._now:g}. The condition must "
            "hold at the start, and be able to last by more than one very long waiting time."
        )

    def _read(self, alive: Any) -> None:
        counts = self._state.read(self.particles)
        self.has_been |= counts.any(axis=0)
        self.readings.append(counts[alive])
        self.logs.append(self.log_weight)
        if len(self.logs) % A_QUARTER == 0:
            self.pairs += [np.array([self._forebears, counts])[:, alive]] * (
                len(self.logs) > A_QUARTER
            )
            self._forebears = counts

    def on_resampling(self, parents: Any) -> None:
        self._forebears = self._forebears[parents]


def time_scale(
    point: int, rng: np.random.Generator, states: Sequence[LastingState], context: TaskContext
) -> Arrays:
    """About how long the first few events take."""
    particles = states[point].particles(_FEW, rng, context)
    particles.stop_when(states[point].death)
    particles.limit_events(_FIRST_EVENTS)
    particles.move_to(math.inf)
    context.held = None
    return {"time": np.array(particles.last_times.mean() or 1.0)}


def survive(
    given: tuple[int, int, float],
    rng: np.random.Generator,
    states: Sequence[LastingState],
    context: TaskContext,
) -> Arrays:
    """The second half of the time is the part that counts, and the second quarter is `early`."""
    point, size, end = given
    particles = states[point].particles(size, rng, context)
    survival = Survival(states[point], particles, end)
    survival.evolve()
    late, logs = survival.readings[2 * A_QUARTER :], survival.logs
    values = np.concatenate(late)
    weights = np.concatenate([np.full(len(rows), 1 / len(rows) / len(late)) for rows in late])
    early = survival.readings[A_QUARTER : 2 * A_QUARTER]
    before, after = np.concatenate(survival.pairs, axis=1)
    mean = weights @ values
    found = [np.unique(column, return_inverse=True) for column in values.T]
    tallies = [(np.full(len(x), k), x, np.bincount(at, weights)) for k, (x, at) in enumerate(found)]
    return {
        "has_been": survival.has_been,
        # The rate of extinction comes last in these two.
        "early": np.append(
            np.mean([rows.mean(axis=0) for rows in early], axis=0),
            (logs[A_QUARTER - 1] - logs[2 * A_QUARTER - 1]) / (end / 4),
        ),
        "late": np.append(mean, (logs[2 * A_QUARTER - 1] - logs[-1]) / (end / 2)),
        "variance": weights @ (values - mean) ** 2,
        # Half the mean squared change in a quarter, which is the variance once all is forgotten.
        "change": ((after - before) ** 2).mean(axis=0) / 2,
        "n_events": np.array(particles.n_events),
        "tallies": np.concatenate(tallies, axis=1),
    }
