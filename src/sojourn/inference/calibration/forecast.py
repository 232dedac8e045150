"""Futures of the posterior: each has a draw's parameters, and a hidden state that goes with them.

A draw keeps the seed of its filter, or of its simulation. Making that again gives the state.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.dates import is_date, later
from sojourn.engine.model_state import STOP_REASONS
from sojourn.errors import SojournError
from sojourn.inference.calibration.abc import Simulator
from sojourn.inference.calibration.distance import Distance, plan_for
from sojourn.inference.calibration.filter import Filter
from sojourn.inference.calibration.likelihood import Effort, SeriesLikelihood, reader_of
from sojourn.inference.calibration.meeting import end_in, times_in
from sojourn.inference.calibration.observed import Observed
from sojourn.inference.calibration.priors import Priors
from sojourn.inference.calibration.series import Series
from sojourn.inference.calibration.stops import in_words, stops_of, with_delay_steps
from sojourn.native.arrays import Floats
from sojourn.runs.blocks import Block, work_through
from sojourn.runs.branching import branch_from
from sojourn.runs.executors.executor import TaskContext
from sojourn.runs.plan import Plan
from sojourn.runs.simulate import simulate
from sojourn.runs.stores.store import Arrays
from sojourn.runs.tasks import fresh_seed, stacked

if TYPE_CHECKING:
    import xarray as xr

_STEPS_WITHOUT_DATA, _MOST_STEPS = 100, 1_000_000
_MOST_FILTERS = 50
_DIMENSIONS = {
    "counts": ("run", "time", "state"),
    "incidence": ("run", "time", "state"),
    "counts_by_group": ("run", "time", "group", "state"),
    "incidence_by_group": ("run", "time", "group", "state"),
    "reported": ("run", "time", "series"),
}


def present_of(seen: Observed | Distance) -> float:
    """The time at which the data end. It is 0 if they say nothing of one run's state."""
    if isinstance(seen, Observed):
        return stops_of(seen)[-1].time
    end = seen.until if seen.times is None else seen.times[-1]
    return float(end) if seen.runs == 1 and end is not None and end < math.inf else 0.0


def forecast_times(seen: Observed | Distance, until: Any, times: Any) -> Floats:
    if (until is None) == (times is None):
        raise SojournError("A forecast needs until or times, and not both.")
    present = present_of(seen)
    name, given = ("times", times) if until is None else ("until", [until])
    if not isinstance(seen, Observed):
        grid = checks.reals(name, given)
    else:
        grid = times_in(seen, name, given) if until is None else np.array([end_in(seen, until)])
    if grid.min() < present or (times is None and grid[0] == present):
        end, asked = (_spelled(seen, t) for t in (present, grid.min()))
        raise SojournError(
            f"A forecast begins at {end}, where the data end, but {name} has {asked}. Give later "
            "times, written as the data's times are."
        )
    if times is not None:
        return checks.increasing_times(grid)
    past = seen.series[0].times if isinstance(seen, Observed) else seen.times
    step = (grid[0] - present) / _STEPS_WITHOUT_DATA
    if past is not None and past[-1] > 0:
        step = float(np.quantile(np.diff(past) if past[1:].size else past, 0.5, method="lower"))
    steps = int((grid[0] - present) / step * (1 + 1e-9))
    checks.whole("The number of the data's steps up to until", steps, at_most=_MOST_STEPS)
    even: Floats = present + step * np.arange(1, steps + 1)
    if isinstance(seen, Observed) and seen.calendar.is_daily and seen.calendar.origin is not None:
        even = _by_the_wall_clock(seen, present, step, steps + 2)
        if is_date(until) and seen.series[0].starts is not None:
            # Through the report that holds that day, so that no two overlap.
            return even[: np.searchsorted(even, grid[0] - 1e-6 * step) + 1]
    return np.array([*even[even < grid[0] - 1e-6 * step], grid[0]])


def _spelled(seen: Observed | Distance, time: float) -> str:
    if isinstance(seen, Observed) and seen.calendar.origin is not None:
        return f"t = {time:g} ({seen.calendar.show(time)})"
    return f"t = {time:g}"


def _by_the_wall_clock(seen: Observed, present: float, step: float, steps: int) -> Floats:
    """Months differ in length, and so do days in hours when the clocks change."""
    calendar, months = seen.calendar, seen.series[0].months
    if months:
        each = [_moved(calendar, [present], months=months * k) for k in range(1, steps + 1)]
        return np.concatenate(each)
    days = replace(calendar, unit="days")
    length = step * calendar.scale_to(days)
    length = round(length) if length > 0.9 and abs(length - round(length)) < 0.05 else length
    begin = calendar.convert(np.array([present]), days)
    return days.convert(begin + length * np.arange(1, steps + 1), calendar)


def _moved(calendar: Calendar, times: Any, **length: int) -> Floats:
    return calendar.times_of(later(calendar.dates_of(times), **length))


def _report_starts(series: Series, times: Floats, present: float, calendar: Calendar) -> Floats:
    """Where the incidence of a report at each time begins, if it covers as long as the last did.

    One that begins before the present cannot be made. Without an incidence, it is the time itself.
    """
    if series.starts is None:
        return times
    length, known = series.length, np.append(present, times)
    days = length * calendar.scale_to(Calendar("days"))
    starts = times - length
    if series.months:
        starts = _moved(calendar, times, months=-series.months)
    elif calendar.is_daily and calendar.origin is not None and days >= 1 and days.is_integer():
        starts = _moved(calendar, times, days=-int(days))
    nearest = known[np.searchsorted(known, starts - 1e-6 * length)]
    return np.asarray(np.where(np.abs(nearest - starts) <= 1e-6 * length, nearest, starts))


def with_priors(problem: Any, priors: Priors) -> Any:
    """For walks that have been carried on."""
    if not priors.walks:
        return problem
    family = copy.copy(problem.family)
    family.priors = priors
    return SeriesLikelihood(family, problem.seen)


class Start(NamedTuple):
    """A draw that is to have so many `runs`."""

    values: Floats
    seed: int
    log_likelihood: float
    particles: int
    runs: int
    times: Floats


def futures_by_filter(
    start: Start, rng: np.random.Generator, likelihood: SeriesLikelihood, context: TaskContext
) -> Arrays:
    values = likelihood.priors.named(start.values)
    with likelihood.family.naming(values):
        filtered = _filtered(start, rng, likelihood, values, context)
        reader, particles = filtered.reader, filtered.particles
        particles.rng = rng
        particles.resample(filtered.weights, start.runs)
        every, present = likelihood.seen.series, likelihood.stops[-1].time
        calendar = likelihood.seen.calendar
        beginnings = [_report_starts(series, start.times, present, calendar) for series in every]
        moments = np.unique(np.concatenate([start.times, *beginnings]))
        moments = np.array(with_delay_steps(every, present, moments[moments > present].tolist()))
        places = {time: place for place, time in enumerate(start.times.tolist())}
        particles.remembered[present] = earlier = particles.readings
        rows = []
        for time in chain(
            [present], particles.move_through(moments[moments > present].tolist(), True)
        ):
            if time > present:
                reader.note(time)
            if time not in places:
                continue
            row = reader.gauges.tables(particles.readings, earlier)
            row["reported"] = np.full((start.runs, len(every)), np.nan)
            for number, begins in enumerate(beginnings):
                # A report is due if all that it covers is still to come.
                if (begin := float(begins[places[time]])) >= present:
                    row["reported"][:, number] = reader.report(number, (begin, time))
            rows.append({name: _unless(particles.lost, table) for name, table in row.items()})
            earlier = particles.readings
    arrays = {name: table.swapaxes(0, 1) for name, table in stacked(rows).items()}
    arrays["measures"] = _unless(particles.lost, reader.gauges.measures(particles.readings))
    losses = np.full(start.runs, start.log_likelihood - filtered.log_likelihood)
    return arrays | {"reasons": particles.reasons, "losses": losses}


def _filtered(
    start: Start,
    rng: np.random.Generator,
    likelihood: SeriesLikelihood,
    values: Mapping[str, Any],
    context: TaskContext,
) -> Filter:
    """Only another model than the draw's can need another seed."""
    model, seed = likelihood.family.model_at(values), start.seed
    for _ in range(_MOST_FILTERS):
        plan, effort = likelihood.plan_of(model, seed), Effort(start.particles, seed, context)
        filtered = Filter(reader_of(plan, likelihood.seen, values, effort, reads_all=True))
        filtered.run(likelihood.stops, goes_on=True)
        if not filtered.died_at:
            return filtered
        seed = fresh_seed(rng)
    assert filtered.died_at
    raise SojournError(
        f"the model cannot produce the data at {in_words(likelihood.seen, filtered.died_at)}. A "
        "scenario may differ from the calibrated model only after the last observation."
    )


def _unless(is_lost: Any, values: Floats) -> Floats:
    return np.where(is_lost, np.nan, values.T).T


def futures_by_simulation(
    start: Start, rng: np.random.Generator, simulator: Simulator, context: TaskContext
) -> Arrays:
    """The run that came near the data goes on. If those are of whole runs, the runs are new."""
    family, target = simulator
    values = family.priors.named(start.values)
    with family.naming(values):
        model, end = family.model_at(values), present_of(target)
        times = np.union1d([end], start.times) if end else start.times
        groups = ["groups"] * bool(plan_for(target, model, family.options, 0).blueprint.groups)
        ends: dict[str, Any] = {"until": times[-1], "times": times, "report": groups}
        plan = Plan(model, rng=fresh_seed(rng), **ends, **family.options)
        if end:
            past = simulate(model, end, rng=start.seed, keep_events=False, **family.options)
            branch_from(plan, past, lambda _, work: work())
        made = work_through(Block(0, range(start.runs)), [plan], context).outcomes
    places = plan.layout.tally_places.items()
    arrays = {name: tally.within(made.tallies) for name, tally in places if name in _DIMENSIONS}
    arrays["counts"] = made.counts
    arrays = {name: table[:, -len(start.times) :] for name, table in arrays.items()}
    return arrays | {
        "measures": made.measures,
        "reasons": made.reasons,
        "losses": np.zeros(start.runs),
    }


def as_forecast(
    arrays: Arrays, plan: Plan, coordinates: Mapping[str, Any], parameters: Mapping[str, Any]
) -> "xr.Dataset":
    import xarray as xr

    layout = plan.layout
    variables: dict[str, Any] = {
        name: (dimensions, arrays[name] if name == "reported" else layout.as_counts(arrays[name]))
        for name, dimensions in _DIMENSIONS.items()
        if name in arrays
    }
    variables["final"] = ("run", "state"), variables["counts"][1][:, -1]
    variables["stop_reason"] = "run", np.array(STOP_REASONS)[arrays["reasons"]]
    variables |= {
        name: ("run", x) for name, x in zip(layout.measures, arrays["measures"].T, strict=True)
    }
    variables |= parameters
    labels = {"run": np.arange(len(arrays["reasons"])), "state": np.array(layout.states, str)}
    if "counts_by_group" in arrays:
        labels["group"] = np.array(plan.blueprint.groups, str)
    return xr.Dataset(variables, labels | dict(coordinates))
