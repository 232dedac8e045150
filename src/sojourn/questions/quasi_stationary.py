"""The distribution of a model's counts, given that it has survived for a long time."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, prefixed, warn
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.questions.populations import (
    USUAL_EVENTS,
    condition_of,
    provenance_of,
    tasks_for,
)
from sojourn.questions.survival import LastingState, survive, time_scale
from sojourn.results.answers import QuasiStationary
from sojourn.results.estimates import jackknife
from sojourn.results.grid import Grid, describe_point
from sojourn.runs.particles import open_plan
from sojourn.runs.plan import Plan
from sojourn.runs.stores.store import Arrays
from sojourn.runs.sweep import grid_for
from sojourn.runs.tasks import Tasks

if TYPE_CHECKING:
    import xarray as xr

_GROUPS, _MOST_GROUPS, _FIRST_SIZE, _MOST_SIZE = 12, 48, 32, 32_768
# Groups of a quarter of the size have four times the bias.
_SMALLER = 4
_MOST_MEMORY, _SURE, _MOST_DOUBLINGS = 0.3, 3.0, 40


@entry_point("Give fewer workers, or a wider precision.")
def quasi_stationary(
    model: Model | Callable[..., Model],
    condition: str,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    of: str | Sequence[str] | None = None,
    precision: float = 0.01,
    max_events: int = USUAL_EVENTS,
    method: str = "auto",
    rng: RandomSource = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> QuasiStationary:
    """Estimate the quasi-stationary distribution, and the rate of extinction.

    That is the distribution of the counts after a long time, among the runs that still survive. The
    method is Fleming and Viot's. It finds its own burn-in and number of copies, and returns a
    `QuasiStationary`.

    Args:
        model: A model, or with `grid` a function that builds one, as in `sweep`.
        condition: What it means to survive, as a formula of the counts such as "I > 0". A run is
            extinct from the first moment that it is false.
        grid: A list of values for each parameter.
        of: The states, or formulas of the counts, to describe. By default, all the states. Leave
            out any that only grow, since those never settle.
        precision: The half-width of each mean's 95% interval to aim for, as a fraction of the
            count's root mean square.
        max_events: About the most events to simulate for each model. If they do not give the
            precision, the result has a wider error.
        method, rng, workers, client, progress: As in `ensemble`.
    """
    precision = checks.real("precision", precision, above=0, at_most=1)
    budget, seed = checks.whole("max_events", max_events, at_least=1000), resolve_seed(rng)
    points = Grid({}) if grid is None else grid_for(model, grid)
    options, states = {"method": method, "max_events": budget // _FIRST_SIZE}, list[LastingState]()
    for point in points.points:
        with _naming(point):
            plan = open_plan(model(**point) if point else model, options, seed)  # type: ignore[operator, arg-type]
            plan.stop_when, known = (
                condition_of("condition", condition, plan),
                plan.blueprint.states,
            )
            if not states:
                names = list(dict.fromkeys([of] if isinstance(of, str) else of or known))
            counts = [condition_of("of", name, plan) for name in names]
            _require_steady(plan)
            states.append(LastingState(plan, plan.stop_when, counts))
    found, plan = [], states[0].plan
    with tasks_for(states, plan, seed, (workers, client, progress)) as tasks:
        for number, point in enumerate(points.points):
            with _naming(point):
                settling = Settling(tasks, number, point, names, precision, budget)
                _require_each_met(names, settling.has_been, plan)
                found.append(settling.figures())
    attributes = provenance_of(plan, "quasi_stationary", condition=condition)
    attributes |= {"accuracy": "approximate", "parameters": " ".join(points.names)}
    return QuasiStationary(_as_dataset(points, names, found).assign_attrs(attributes))


def _require_steady(plan: Plan) -> None:
    if plan.blueprint.reads_time or any(use.law.pace for use in plan.blueprint.laws):
        raise SojournError(
            "This model changes with time, by a curve, a contact list or a later intervention, so "
            "it has no one quasi-stationary state. Give it the final settings from the start."
        )


def _require_each_met(names: Sequence[str], has_been: Any, plan: Plan) -> None:
    for name in (x for x, met in zip(names, has_been, strict=True) if not met):
        if name in plan.blueprint.states:
            raise SojournError(
                f"{name} was 0 in all the copies. If it is entered rarely and lasts long, it may "
                "decide the quasi-stationary state, so begin with some of it. If it plays no part, "
                "or is only passed through, name the other counts in of."
            )


def _naming(point: Mapping[str, Any]) -> Any:
    return prefixed(f"At {describe_point(point)}") if point else contextlib.nullcontext()


class Settling:
    """It doubles the time until the start is forgotten, and adds copies while they cause bias."""

    def __init__(
        self,
        tasks: Tasks,
        number: int,
        point: Mapping[str, Any],
        names: Sequence[str],
        precision: float,
        budget: int,
    ) -> None:
        self._tasks, self._number, self._names = tasks, number, names
        self._precision, self._budget, self._n_events = precision, budget, 0
        self._where = f" at {describe_point(point)}" * bool(point)
        (scale,) = tasks.each(f"scale{self._where}", time_scale, [number])
        self._end, self._size = 4 * float(scale["time"]), _FIRST_SIZE
        self._longest = self._end * 2.0**_MOST_DOUBLINGS
        self.has_been = np.zeros(len(names), bool)
        self._begin_anew()
        while self._improve():
            pass

    def _begin_anew(self) -> None:
        self._full: list[Arrays] = []
        self._small: list[Arrays] = []
        self._add(_GROUPS)

    def _add(self, count: int) -> None:
        sizes = [self._size] * count + [self._size // _SMALLER] * count
        stage = f"batches of {self._size:,} copies to t = {self._end:.6g}{self._where}"
        self._tasks.report(stage, 0, len(sizes))
        inputs = [(self._number, size, self._end) for size in sizes]
        results = self._tasks.each(f"{stage} {len(self._full)}", survive, inputs, len(sizes))
        self._full, self._small = self._full + results[:count], self._small + results[count:]
        self.has_been |= np.any([result["has_been"] for result in results], axis=0)
        cost = sum(int(result["n_events"]) for result in results)
        self._n_events, self._a_group = self._n_events + cost, cost / count

    def _can_afford(self, groups: float) -> bool:
        return self._n_events + groups * self._a_group <= self._budget

    def _column(self, name: str) -> Floats:
        return np.array([result[name] for result in self._full])

    def _bias(self) -> tuple[Floats, Floats]:
        """Of the means and the rate, and its standard error."""
        full, small = self._column("late"), np.array([result["late"] for result in self._small])
        noise = np.hypot(*(x.std(axis=0, ddof=1) / len(x) ** 0.5 for x in (full, small)))
        return (small.mean(axis=0) - full.mean(axis=0)) / (_SMALLER - 1), noise / (_SMALLER - 1)

    def _drift(self) -> tuple[Floats, Floats]:
        drift = self._column("early") - self._column("late")
        return drift.mean(axis=0), drift.std(axis=0, ddof=1) / len(drift) ** 0.5

    def _improve(self) -> bool:
        """False if no more is needed, or can be had."""
        late, count = self._column("late"), len(self._full)
        means, rate = late[:, :-1], late[:, -1].mean()
        variance = self._column("variance").mean(axis=0) + means.var(axis=0)
        # A rate of extinction need not be precise if hardly any copies die.
        scales = np.append(np.sqrt(means.mean(axis=0) ** 2 + variance), rate + 1 / self._end)
        allowed = self._precision / 2 * scales
        kept = (1 - _MOST_MEMORY) * variance - (allowed[:-1] / 10) ** 2
        # The ages of the waits show only in the rate, and settle over many lifetimes.
        remembers = np.append(self._column("change").mean(axis=0) < kept, 2 < rate * self._end < 12)
        if (unsettled := _is_beyond(*self._drift(), allowed / 2) | remembers).any():
            return self._lengthen([*self._names, "The rate of extinction"][unsettled.argmax()])
        errors = late.std(axis=0, ddof=1) / count**0.5
        needed = count * float(np.max((errors / np.maximum(allowed, 1e-300)) ** 2))
        can_grow = self._size < _MOST_SIZE and self._can_afford(_SMALLER * _GROUPS)
        is_biased = _is_beyond(*self._bias(), allowed / 2).any()
        if can_grow and (is_biased or needed > _MOST_GROUPS):
            self._size *= _SMALLER
            self._begin_anew()
        elif is_biased:
            raise SojournError(
                f"The result still depends on the number of copies, at {self._size:,}. Raise "
                "max_events or precision."
            )
        elif needed > count and self._can_afford(
            more := min(math.ceil(1.2 * needed), 4 * count) - count
        ):
            self._add(more)
        else:
            if needed > count:
                warn("max_events did not allow the precision, so the error is wider. Raise it.")
            return False
        return True

    def _lengthen(self, name: str) -> bool:
        if self._end > self._longest or not self._can_afford(2 * _GROUPS):
            raise SojournError(
                f"{name} has not settled by t = {self._end:.3g}, after {self._n_events:,} events. "
                "Raise max_events, or begin nearer to the quasi-stationary state. If it never "
                "settles, as a running total does not, name the other counts in of. Waiting times "
                "with heavy tails can leave no such state at all."
            )
        self._end *= 2
        self._begin_anew()
        return True

    def figures(self) -> Arrays:
        late, count = self._column("late"), len(self._full)
        means, rates = late[:, :-1], late[:, -1]
        centre = means.mean(axis=0)
        moments = np.stack([means - centre, self._column("variance") + (means - centre) ** 2], 1)
        with np.errstate(all="ignore"):
            figures = {
                "mean": jackknife(lambda m: centre + m[0], moments),
                "variance": jackknife(lambda m: m[1] - m[0] ** 2, moments),
                "susceptibility": jackknife(
                    lambda m: (m[1] - m[0] ** 2) / (centre + m[0]), moments
                ),
            }
        # One more extinction might have been seen.
        least = 1 / (count * self._size * self._end / 2)
        figures["extinction_rate"] = rates.mean(), math.hypot(scipy.stats.sem(rates), least)
        found = {name: np.asarray(value) for name, (value, _) in figures.items()}
        found |= {f"{name}_error": np.asarray(error) for name, (_, error) in figures.items()}
        seen: Any = sum(
            np.maximum(x**2 - noise**2, 0) for x, noise in (self._bias(), self._drift())
        )
        places: dict[str, Any] = {"mean": slice(-1), "extinction_rate": -1}
        for name, own in places.items():
            found[f"{name}_bias"] = np.asarray(self._bias()[0][own])
            found[f"{name}_error"] = np.sqrt(found[f"{name}_error"] ** 2 + seen[own])
        sizes: dict[str, Any] = {
            "burn_in": self._end / 2,
            "n_copies": self._size,
            "n_samples": count,
        }
        tallies = np.concatenate([result["tallies"] for result in self._full], axis=1)
        tallies[2] /= count
        sizes |= {"n_events": self._n_events, "tallies": tallies}
        return found | {name: np.asarray(value) for name, value in sizes.items()}


def _is_beyond(change: Floats, noise: Floats, allowed: Floats) -> Any:
    return np.abs(change) > np.maximum(_SURE * noise, allowed)


def _as_dataset(points: Grid, names: Sequence[str], found: Sequence[Arrays]) -> "xr.Dataset":
    import xarray as xr

    tallies = [figures.pop("tallies") for figures in found]
    values = _bins(np.concatenate([own[1] for own in tallies]))
    for figures, (states, met, weights) in zip(found, tallies, strict=True):
        figures["probability"] = np.zeros((len(names), len(values)))
        places = np.searchsorted(values, met, "right") - 1
        np.add.at(figures["probability"], (states.astype(int), places), weights)
    variables = {
        name: (
            [*points.names, *("state", "value")[: first.ndim]],
            np.reshape([figures[name] for figures in found], (*points.shape, *first.shape)),
        )
        for name, first in found[0].items()
    }
    for name in {*variables, "state", "value"}.intersection(points.names):
        raise SojournError(f"The result has its own {name!r}. Give the parameter another name.")
    return xr.Dataset(variables, points.coordinates() | {"state": list(names), "value": values})


def _bins(met: Floats) -> Floats:
    """Whole numbers as they are. Others are rounded down, to one of a thousand values."""
    values = np.unique(met)
    if (values % 1 == 0).all() or len(values) <= 1000:
        return values
    return np.unique(np.quantile(met, np.linspace(0, 1, 1000), method="lower"))
