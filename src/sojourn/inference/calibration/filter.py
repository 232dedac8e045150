"""The particle filter."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, counted, prefixed, suggestion, warn
from sojourn.formulas.on_arrays import value_of
from sojourn.inference.calibration.noise import Span
from sojourn.inference.calibration.observed import Observed, free_names, meeting, when
from sojourn.inference.calibration.proposal import effective_size
from sojourn.inference.calibration.series import Gauges, Series
from sojourn.limits import require_memory, threads_for
from sojourn.models.dating import model_on
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.runs.evolution import Evolution
from sojourn.runs.particles import Particles, open_plan, systematic_choice
from sojourn.runs.plan import Plan

_LONGEST_STRIDE = 10


class LogLikelihood(float):
    """The result of `log_likelihood`: a float, whose exponential is an unbiased estimate."""

    times: Floats
    """The times of the observations."""
    terms: Floats
    """The log-likelihood at each time, given the earlier data. They add up to the total."""
    ess: Floats
    """The effective number of particles at each time. Near 1, the model fits badly there."""
    died_at: str | None
    """If the result is minus infinity, the observation that no particle could produce."""
    n_events: int
    """The number of events in all the particles."""
    seed: int
    """The seed. Pass it as `rng` to repeat the estimate."""

    def __repr__(self) -> str:
        worst = self.ess.argmin()
        least = f"least effective sample size {self.ess[worst]:,.0f}, at t = {self.times[worst]:g}"
        note = f"every particle died at {self.died_at}" if self.died_at else least
        return f"<LogLikelihood {float(self):.3f}: {note}; seed {self.seed}>"

    def __str__(self) -> str:
        return str(float(self))


class Stop(NamedTuple):
    """`rows` are the reports that are due: the numbers of a series and of its row."""

    time: float
    rows: list[tuple[int, int]]
    # The last time for which an incidence begins here.
    remembered_until: float


def stops_of(seen: Observed) -> list[Stop]:
    rows, needed = defaultdict(list), dict[float, float]()
    for number, series in enumerate(seen.series):
        for row in np.flatnonzero(np.isfinite(series.values)).tolist():
            rows[time := float(series.times[row])].append((number, row))
            if series.starts is not None:
                start = float(series.starts[row])
                needed[start] = max(time, needed.get(start, 0.0))
    return [Stop(time, rows[time], needed.get(time, -1.0)) for time in sorted({*rows, *needed})]


def ceilings_of(seen: Observed, stops: list[Stop], parameters: Mapping[str, Any]) -> Floats:
    """The most that each stop can add to the log-likelihood, whatever the model."""
    every, ceilings = seen.series, np.zeros(len(stops))
    for place, stop in enumerate(stops):
        for number, row in stop.rows:
            series = every[number]
            with prefixed(f"The series {series.name}"):
                spread = series.noise.settings_at(series.span(row), parameters)[1]
            ceilings[place] += series.noise.most_log_chance(series.values[row], spread)
    return ceilings


def gauges_for(plan: Plan, seen: Observed, parameters: Mapping[str, Any]) -> Gauges:
    gauges = Gauges(plan.blueprint)
    for series in seen.series:
        gauges.add(series.of, series.formula, parameters)
        for name in (name for name in series.noise.parameters if name not in parameters):
            raise SojournError(
                f"The noise of {series.name} needs the parameter {name!r}. Give it a prior, or in "
                f"log_likelihood a value: parameters={{{name!r}: ...}}."
            )
    return gauges


class Filter(Evolution):
    """Move the particles through the next few reports, weigh them by those, resample, and again.

    How many reports come between two resamplings is settled beforehand, so there is no bias.
    """

    def __init__(
        self, particles: Particles, gauges: Gauges, seen: Observed, parameters: Mapping[str, Any]
    ) -> None:
        super().__init__(particles)
        self.gauges, self._seen, self._parameters = gauges, seen, parameters
        self.so_far: dict[float, float] = {}
        self.ess: dict[float, float] = {}
        self.died_at: Stop | None = None
        self.n_lost = 0
        # For each stop, the particles' quantities by report, and their parents afterwards.
        self._history: list[tuple[list[Floats], Any]] = []
        self._needed: dict[float, float] = {}

    @property
    def log_likelihood(self) -> float:
        return self.log_weight

    def run(
        self,
        stops: list[Stop],
        floors: Mapping[float, float] | None = None,
        keeps_paths: bool = False,
        goes_on: bool = False,
    ) -> None:
        """The particles are left with their last `weights`. If it `goes_on`, they can move.

        It gives up, with minus infinity, once the estimate so far is below its time's floor.
        """
        self._stops, self._floors, self._stride = stops, floors, 1
        self._keeps_paths, self._goes_on = keeps_paths, goes_on
        if stops:
            self.evolve()

    def move_and_weigh(self) -> bool:
        particles, floors = self.particles, self._floors
        stretch, self._stops = self._stops[: self._stride], self._stops[self._stride :]
        is_last = not (self._stops or self._goes_on)
        times = particles.move_through([stop.time for stop in stretch], is_last)
        for stop, _ in zip(stretch, times, strict=True):
            self._take_in(stop)
            if self.died_at or (floors and self.log_weight < floors[stop.time]):
                self.log_weight = -math.inf
                return False
        self.n_lost += int(particles.lost.sum())
        self._stride = _next_stride(len(stretch), effective_size(self.weights) / len(particles))
        return bool(self._stops)

    def on_resampling(self, parents: Any) -> None:
        if self._keeps_paths:
            self._history[-1] = self._history[-1][0], parents

    def _take_in(self, stop: Stop) -> None:
        particles, needed = self.particles, self._needed
        particles.remembered[stop.time] = particles.readings
        needed[stop.time] = stop.remembered_until
        logs, quantities = self._chances_at(stop)
        kept = particles.remembered.items()
        particles.remembered = {time: x for time, x in kept if needed[time] > stop.time}
        if not self.weigh(logs):
            self.died_at, self.n_lost = stop, self.n_lost + int(particles.lost.sum())
            return
        if stop.rows:
            self.so_far[stop.time] = self.log_likelihood
            self.ess[stop.time] = effective_size(self.weights)
        if self._keeps_paths:
            self._history.append((quantities, None))

    def path(self) -> Floats:
        """The quantities of one particle's forebears, drawn by weight, in the stops' order."""
        index = int(systematic_choice(self.weights, 1, self.particles.rng)[0])
        backwards = []
        for quantities, parents in reversed(self._history):
            index = index if parents is None else parents[index]
            backwards += [quantity[index] for quantity in reversed(quantities)]
        return np.array(backwards[::-1])

    def _chances_at(self, stop: Stop) -> tuple[Floats, list[Floats]]:
        particles, quantities = self.particles, []
        logs = np.where(particles.lost, -np.inf, 0.0)
        for number, row in stop.rows:
            series = self._seen.series[number]
            start = None if series.starts is None else particles.remembered[series.starts[row]]
            span = series.span(row)
            true, *settings = self.reading_of(series, span, start)
            logs += series.noise.log_chance(series.values[row], true, *settings)
            quantities.append(true)
        return logs, quantities

    def reading_of(
        self, series: Series, span: Span, start: Floats | None
    ) -> tuple[Floats, float, float]:
        """The series' quantity in each particle, and the share and spread of its noise."""
        time, parameters = span[1], self._parameters
        values = {"time": time, **parameters, **self.gauges.named(self.particles.readings, start)}
        true = value_of(series.formula, values)
        with prefixed(f"The series {series.name} at t = {time:g}"):
            series.noise.refuse_impossible(true)
            return true, *series.noise.settings_at(span, parameters)


def _next_stride(stride: int, share_left: float) -> int:
    """Copies cost more than weights. So, by the last stretch, as far as leaves half effective."""
    loss = max(-math.log(share_left), 1e-9) / stride
    return max(1, min(int(math.log(2) / loss), 2 * stride, _LONGEST_STRIDE))


def in_words(seen: Observed, stop: Stop) -> str:
    every = seen.series
    values = " and ".join(f"{every[k].name} = {every[k].values[row]:g}" for k, row in stop.rows)
    return f"{when(seen, stop.time)}{f', where {values}' * bool(values)}"


def checked_particles(particles: object) -> int:
    size = checks.whole("particles", particles, at_least=1, at_most=2**31 - 1)
    require_memory(512 * size, f"{size:,} particles", "Use fewer.")
    return size


def warn_of_lost(count: int, where: str = "") -> None:
    if count:
        warn(
            f"{counted(count, 'particle')}{where} stalled, or passed max_events or the model's own "
            "limit, and were given zero likelihood. If such runs could fit the data, raise the "
            "limit."
        )


@entry_point("Give fewer particles or workers.")
def log_likelihood(
    model: Model,
    seen: Observed,
    particles: int = 1000,
    *,
    rng: RandomSource = None,
    parameters: Mapping[str, float] | None = None,
    method: str = "auto",
    max_events: int | None = None,
    workers: int | None = None,
) -> LogLikelihood:
    """Estimate the log-likelihood of the `Observed` data `seen`, with a particle filter.

    Args:
        particles: The number of particles. More give a less noisy estimate.
        parameters: The values of any parameters that `seen` names, as in `{"found": 0.6}`.
        max_events: A particle that passes this many events, or stalls, or passes the model's own
            limit, gets zero likelihood, with a warning.
        method, rng, workers: As in `ensemble`. The result does not depend on `workers`.
    """
    if not isinstance(seen, Observed):
        raise SojournError(
            f"The data must be an Observed, not this {type(seen).__name__}. Write "
            'Observed(times, values, of="I"), or read_observed(table, of="I").'
        )
    size = checked_particles(particles)
    values = {name: checks.real(name, value) for name, value in (parameters or {}).items()}
    for name in values.keys() - free_names(seen):
        way_out = suggestion(name, free_names(seen))
        raise SojournError(f"Nothing in the observations uses the parameter {name!r}. {way_out}")
    seen = meeting(seen, model)
    model = model_on(model, seen.calendar)
    plan = open_plan(model, {"method": method, "max_events": max_events}, resolve_seed(rng))
    gauges = gauges_for(plan, seen, values)
    population = Particles(plan, gauges.places, size, threads_for(workers))
    stops, filtered = stops_of(seen), Filter(population, gauges, seen, values)
    filtered.run(stops)
    result = LogLikelihood(filtered.log_likelihood)
    result.times = np.array([stop.time for stop in stops if stop.rows])
    result.terms = np.full(len(result.times), -np.inf)
    result.terms[: len(filtered.so_far)] = np.diff([0.0, *filtered.so_far.values()])
    result.ess = np.array([filtered.ess.get(time, 0.0) for time in result.times])
    result.died_at = filtered.died_at and in_words(seen, filtered.died_at)
    result.n_events, result.seed = population.n_events, plan.seed
    warn_of_lost(filtered.n_lost)
    if result.died_at:
        warn(
            f"No particle could produce the data at {result.died_at}, so the log-likelihood is "
            "minus infinity. Try other parameters, more particles, or wider observation noise."
        )
    return result
