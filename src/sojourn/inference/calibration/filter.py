"""The particle filter."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.inference.calibration.noise import Binomial
from sojourn.inference.calibration.proposal import effective_size
from sojourn.inference.calibration.reader import ReportReader
from sojourn.inference.calibration.stops import Stop
from sojourn.native.arrays import Floats
from sojourn.runs.evolution import Evolution
from sojourn.runs.particles import Members, systematic_choice

_LONGEST_STRIDE = 10
# Where a report can rule particles out, trials go on until one in so many has survived. They give
# up at so many times the number of particles.
_TRIALS_A_SURVIVOR, _MOST_TRIALS, _FEWEST_AT_MOST = 16, 300, 100_000


class Filter(Evolution):
    """Move the particles through the next few reports, weigh them by those, resample, and again.

    How many reports come between two resamplings is settled beforehand, so there is no bias. With
    binomial noise it is the alive filter (Del Moral et al. 2015), with a least and a greatest
    number of trials.
    """

    def __init__(self, reader: ReportReader) -> None:
        super().__init__(reader.particles)
        self.reader, self._series = reader, reader.seen.series
        self.so_far: dict[float, float] = {}
        self.ess: dict[float, float] = {}
        self.died_at: Stop | None = None
        self.n_lost = 0
        # If it is a list, each report adds the mean and the variance that were foreseen for it.
        self.predictions: list[tuple[float, float]] | None = None
        # For each stop, the particles' quantities by report, and their parents afterwards.
        self._history: list[tuple[list[Floats], Any]] = []
        self._needed: dict[Any, float] = {}
        self._is_strict = [isinstance(series.noise, Binomial) for series in self._series]
        # The particles and their weights before the last resampling.
        self._pool = self.particles.members, self.weights

    @property
    def log_likelihood(self) -> float:
        return self.log_weight

    def run(
        self, stops: list[Stop], floors: Mapping[float, float] | None = None, goes_on: bool = False
    ) -> None:
        """The particles are left with their last `weights`. If it `goes_on`, they can move.

        It gives up, with minus infinity, once the estimate so far is below its time's floor.
        """
        if any(self._is_strict):
            # A trial cannot pass a time at which the model is retuned.
            turns = {time for time, _ in self.particles.plan.blueprint.turns[1:]}
            more = turns.difference(stop.time for stop in stops)
            stops = sorted([*stops, *(Stop(x, [], -1.0) for x in more if x < stops[-1].time)])
        self._stops, self._floors, self._stride, self._goes_on = stops, floors or {}, 1, goes_on
        self.evolve()

    def move_and_weigh(self) -> bool:
        particles = self.particles
        stretch, self._stops = self._stops[: self._stride], self._stops[self._stride :]
        is_last = not (self._stops or self._goes_on or any(self._is_strict))
        times = particles.move_through([stop.time for stop in stretch], is_last)
        for stop, _ in zip(stretch, times, strict=True):
            self._take_in(stop)
            if self.died_at or self.log_weight < self._floors.get(stop.time, -math.inf):
                self.log_weight = -math.inf
                return False
        self.n_lost += int(particles.lost.sum())
        if not any(self._is_strict):
            self._stride = _next_stride(len(stretch), effective_size(self.weights) / self.size)
        return bool(self._stops)

    def resample(self) -> Any:
        self._pool = self.particles.members, self.weights
        return self.particles.resample(self.weights, self.size, self._can_kill(self._stops[0]))

    def on_resampling(self, parents: Any) -> None:
        self._history[-1] = self._history[-1][0], parents

    def path(self) -> Floats:
        """One particle's forebears, drawn by weight: what is true and what is due, by report."""
        index = int(systematic_choice(self.weights, 1, self.particles.rng)[0])
        backwards = []
        for quantities, parents in reversed(self._history):
            index = index if parents is None else parents[index]
            backwards += [quantity[index] for quantity in reversed(quantities)]
        return np.array(backwards[::-1]).reshape(-1, 2)

    def _can_kill(self, stop: Stop) -> bool:
        return any(self._is_strict[number] for number, _ in stop.rows)

    def _take_in(self, stop: Stop) -> None:
        particles, needed = self.particles, self._needed
        logs, quantities = self._chances_at(stop)
        if self.predictions is not None:
            self._predict(stop, quantities[1::2])
        wanted = 1 + max(self.size // _TRIALS_A_SURVIVOR, 4)
        if self._can_kill(stop) and np.isfinite(logs).sum() < wanted:
            is_alive, quantities = self._try_more(stop, logs, quantities, wanted)
        else:
            is_alive = self.weigh(logs)
        needed[stop.time] = stop.remembered_until
        for time in [time for time, until in needed.items() if until <= stop.time]:
            del particles.remembered[time], needed[time]
        if not is_alive:
            self.died_at, self.n_lost = stop, self.n_lost + int(particles.lost.sum())
            return
        if stop.rows:
            self.so_far[stop.time] = self.log_likelihood
            self.ess[stop.time] = effective_size(self.weights)
        self._history.append((quantities, None))

    def _chances_at(self, stop: Stop) -> tuple[Floats, list[Floats]]:
        reader, quantities = self.reader, list[Floats]()
        reader.note(stop.time)
        logs = np.where(self.particles.lost, -np.inf, 0.0)
        for number, row in stop.rows:
            series = self._series[number]
            span = series.span(row)
            true = reader.true(series, span)
            quantities += [true, due := reader.due(series, span, true)]
            logs += series.noise.log_chance(series.values[row], due, *reader.settings(number, span))
        return logs, quantities

    def _predict(self, stop: Stop, dues: list[Floats]) -> None:
        assert self.predictions is not None
        weights = self.weights_so_far
        for (number, row), due in zip(stop.rows, dues, strict=True):
            means = due * self.reader.settings(number, self._series[number].span(row))[0]
            mean = weights @ means / weights.sum()
            self.predictions.append((mean, weights @ (means - mean) ** 2 / weights.sum()))

    def _try_more(
        self, stop: Stop, logs: Floats, quantities: list[Floats], wanted: int
    ) -> tuple[bool, list[Floats]]:
        """Until so many have survived. Leaving out the last of them leaves no bias."""
        particles, (pool, weights) = self.particles, self._pool
        parents = self._history[-1][1] if self._history else np.zeros(self.size, int)
        rows, trials = np.flatnonzero(np.isfinite(logs)), self.size
        parts, kept = (
            [particles.members.take(rows)],
            [np.vstack([logs, parents, *quantities])[:, rows]],
        )
        count, most = len(rows), max(_MOST_TRIALS * self.size, _FEWEST_AT_MOST)
        # No weight is above 1, so after more trials than this the estimate is below its floor.
        room = self.log_weight - self._floors.get(stop.time, -math.inf) + math.log(wanted)
        useful = math.exp(min(room, 100)) if all(self._is_strict) else math.inf
        while count < wanted and trials < most:
            if trials > useful:
                return self.weigh_survivors(logs[:0], trials), []
            size = min(trials, most - trials, max(self.size, 4096))
            parents = particles.rng.choice(len(weights), size, p=weights / weights.sum())
            particles.members = pool.take(parents)
            particles.move_on_trial(stop.time)
            logs, quantities = self._chances_at(stop)
            rows = np.flatnonzero(np.isfinite(logs))[: wanted - count]
            count, self.n_lost = count + len(rows), self.n_lost + int(particles.lost.sum())
            size, rows = (int(rows[-1]), rows[:-1]) if count == wanted else (size, rows)
            parts.append(particles.set_aside(rows))
            kept.append(np.vstack([logs, parents, *quantities])[:, rows])
            trials += size
        particles.members, table = Members.joined(parts), np.hstack(kept)
        if self._history:
            self.on_resampling(table[1].astype(int))
        return self.weigh_survivors(table[0], trials), list(table[2:])


def _next_stride(stride: int, share_left: float) -> int:
    """Copies cost more than weights. So, by the last stretch, as far as leaves half effective."""
    loss = max(-math.log(share_left), 1e-9) / stride
    return max(1, min(int(math.log(2) / loss), 2 * stride, _LONGEST_STRIDE))
