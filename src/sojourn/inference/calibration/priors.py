"""Priors, and the space that is searched: each parameter as the normal score of its quantile.

There the prior is the standard normal, whatever bounds and scales the parameters have.
"""

import copy
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import scipy

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.errors import SojournError, prefixed
from sojourn.inference.calibration.posterior import SCALAR, WEEKDAY
from sojourn.inference.calibration.reporting import DAYS, checked_weekdays
from sojourn.inference.calibration.walks import RandomWalk, Walk
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.runs.stores.store import Arrays

_TAKEN = ("chain", "draw", "run", "time", "date", "state", "group", "series", "final", "counts")
_TAKEN_TOO = ("incidence", "reported", "stop_reason")
_TRIED_SCORES = np.linspace(-4, 4, 81)
_RARE, _MOST_LOG = 1e-12, 200.0
_MOST_FURTHER = 2000


class Prior:
    def __init__(self, given: Any) -> None:
        self._from_below: Any = getattr(given, "ppf", None) or getattr(given, "icdf", None)
        self._from_above: Any = getattr(given, "isf", None) or getattr(given, "iccdf", None)
        if not (self._from_below and self._from_above):
            way_out = "For a range, write Uniform(low=..., high=...), and "
            way_out += "for a few values, Empirical(values). "
            raise SojournError(
                f"{given!r:.60} is not a univariate distribution. "
                f"{way_out * isinstance(given, list | tuple)}A prior is a distribution from SciPy "
                "or sojourn, or a number to hold the parameter fixed."
            )
        self._is_discrete = _is_discrete(given)
        has_atoms = isinstance(given, Law) and given.has_atoms
        try:
            with warnings.catch_warnings(action="ignore"):
                self.ends = np.array([self._from_below(0.0), self._from_below(1.0)], float)
                near_ends = self._from_below(_RARE), self._from_above(_RARE)
            self._takes_end = has_atoms & (self.ends == near_ends)
            self.landmarks = self.at(_TRIED_SCORES) if self.ends.shape == (2,) else self.ends[:0]
        except (TypeError, ValueError):
            self.landmarks = np.empty(0)
        if not (len(self.landmarks) and np.isfinite(self.landmarks[len(_TRIED_SCORES) // 2])):
            raise SojournError(
                "it has no quantiles. Give the distribution one valid value for each of its "
                "parameters, as in scipy.stats.gamma(a=2, scale=0.5). SciPy's uniform takes the "
                "lower end and the width."
            )
        listed = getattr(getattr(given, "dist", given), "xk", 0)
        seen = np.append(np.asarray(listed) - np.min(listed), np.nan_to_num(self.landmarks))
        self.is_whole = self._is_discrete and bool((seen % 1 == 0).all())

    def at(self, scores: Floats) -> Floats:
        """NaN where rounding has led to an end of the range, which a model may not take."""
        tails, values = scipy.special.ndtr(-np.abs(scores)), np.empty(len(scores))
        with np.errstate(all="ignore"):
            for side, quantile in ((scores <= 0, self._from_below), (scores > 0, self._from_above)):
                if side.any():
                    values[side] = quantile(tails[side])
        is_inside = (self.ends[0] < values) & (values < self.ends[1])
        is_atom = np.isin(values, self.ends[self._takes_end]) | self._is_discrete
        return np.where(np.isfinite(values) & (tails > 0) & (is_inside | is_atom), values, np.nan)


class ParameterAxis(Prior):
    """For `maximise`, an axis on which a parameter may take any value, and begins at 0."""

    is_whole = False

    def __init__(self, start: float, low: float, high: float) -> None:
        self.start, self.low, self.high = start, low, high

    def at(self, scores: Floats) -> Floats:
        start, low, high = self.start, self.low, self.high
        with np.errstate(over="ignore"):
            if np.isfinite([low, high]).all():
                odds = scipy.special.logit((start - low) / (high - low))
                values = low + (high - low) * scipy.special.expit(odds + scores)
            elif np.isfinite(end := low if np.isfinite(low) else high):
                values = end + (start - end) * np.exp(np.sign(start - end) * scores)
            else:
                values = start + (abs(start) or 1.0) * np.sinh(scores)
        return np.where((low < values) & (values < high), values, np.nan)


def _is_discrete(given: Any) -> bool:
    if isinstance(given, Law):
        return False
    if isinstance(getattr(given, "dist", given), scipy.stats.rv_discrete):
        return True
    return any(base.__name__ == "DiscreteDistribution" for base in type(given).__mro__)


class Priors:
    """A point has a column for each scalar, for each day of a week and for each step of a walk.

    `each` has the priors of the scalars and of the walks' first values. A later step's score is its
    size over `sd`.
    """

    def __init__(self, given: Mapping[str, Any], weeks: Collection[str] = ()) -> None:
        """`weeks` are the names of weekday factors."""
        if not isinstance(given, Mapping):
            raise SojournError('priors must be a dict, such as {"beta": scipy.stats.expon()}.')
        self.fixed: dict[str, Any] = {}
        self.each: dict[str, Prior] = {}
        self.walks: dict[str, Walk] = {}
        self.weeks = [name for name in weeks if name not in given]
        for name, prior in given.items():
            if not (isinstance(name, str) and name.isidentifier()):
                raise SojournError(f"A parameter's name must be one word, not {name!r}.")
            with prefixed(f"The prior of {name}"):
                if name in weeks:
                    self.fixed[name] = _fixed_week(prior)
                elif isinstance(prior, int | float | np.number):
                    checks.real("a fixed value", prior)
                    self.fixed[name] = np.asarray(prior).item()
                elif name in _TAKEN + _TAKEN_TOO:
                    raise SojournError(
                        "that name is already used in the results. Rename the parameter."
                    )
                elif isinstance(prior, RandomWalk):
                    self._add_walk(name, prior, given)
                else:
                    self.each[name] = prior if isinstance(prior, Prior) else Prior(prior)
        self.lay_out()

    def _add_walk(self, name: str, walk: RandomWalk, others: Collection[str]) -> None:
        numbers: list[float | None] = []
        for key, role, prior in ((name, "start", walk.start), (f"{name}_sd", "sd", walk.sd)):
            if isinstance(prior, int | float | np.number):
                numbers.append(checks.real(role, prior, above=0))
                continue
            if key != name and key in others:
                raise SojournError(f"its sd is called {key}, as another parameter is. Rename that.")
            with prefixed(role):
                self.each[key] = own = Prior(prior)
            if own.is_whole or not own.landmarks[0] > 0:
                raise SojournError(
                    f"its {role} must be continuous and positive. Give a prior such as LogNormal."
                )
            numbers.append(None)
        self.walks[name] = Walk(numbers[0], numbers[1], walk.every)

    def require_some(self) -> None:
        if not (self.each or self.walks or self.weeks):
            raise SojournError("No parameter has a distribution as its prior. Give one or more.")

    def cover(self, end: float, calendar: Calendar) -> None:
        """Let the walks go on up to this time."""
        for name, walk in self.walks.items():
            with prefixed(f"The prior of {name}"):
                self.walks[name] = walk.over(end, calendar)
        self.lay_out()

    def carried_on(
        self, values: Floats, end: float, rng: np.random.Generator
    ) -> tuple["Priors", Floats]:
        """Those whose walks go on up to this time, and these points with their further steps."""
        later = copy.copy(self)
        later.walks = {
            name: walk._replace(n_steps=max(walk.n_steps, walk.steps_before(end * (1 + 1e-8))))
            for name, walk in self.walks.items()
        }
        later.lay_out()
        longer = np.empty((len(values), len(later)))
        for name, own in self.columns.items():
            more = later.walks[name].n_steps - self.walks[name].n_steps if name in self.walks else 0
            checks.whole(f"The number of further steps of {name}", more, at_most=_MOST_FURTHER)
            steps = rng.standard_normal((len(values), more))
            factors = (
                np.exp(np.cumsum(steps * self.sd_of(name, values)[:, None], 1)) if more else steps
            )
            longer[:, later.columns[name]] = np.hstack(
                [values[:, own], values[:, own][:, -1:] * factors]
            )
        return later, longer

    def lay_out(self) -> None:
        sizes = dict.fromkeys(self.each, 1) | dict.fromkeys(self.weeks, len(DAYS))
        sizes |= {name: walk.n_steps for name, walk in self.walks.items()}
        ends = np.cumsum([0, *sizes.values()]).tolist()
        self.columns = dict(zip(sizes, map(slice, ends, ends[1:]), strict=True))
        self.scalars, self._size = [name for name in self.each if name not in self.walks], ends[-1]

    def __len__(self) -> int:
        return int(self._size)

    @property
    def are_many(self) -> bool:
        """Whether they are too many for a chain's steps."""
        return bool(self.walks or self.weeks)

    @property
    def names(self) -> list[str]:
        """Those that are for the model or the data."""
        own = {f"{name}_sd" for name, walk in self.walks.items() if walk.sd is None}
        return [name for name in (*self.columns, *self.fixed) if name not in own]

    @property
    def content(self) -> list[Any]:
        """What tells them from others, to as many digits as any machine gets right."""
        quantiles = [[name, *(f"{x:.9g}" for x in p.landmarks)] for name, p in self.each.items()]
        return [quantiles, self.fixed, *([name, *walk] for name, walk in self.walks.items())]

    def values_at(self, scores: Floats) -> Floats:
        """A row a point, for both."""
        values = np.empty(scores.shape)
        for name, prior in self.each.items():
            values[:, self.columns[name].start] = prior.at(scores[:, self.columns[name].start])
        for own in map(self.columns.__getitem__, self.weeks):
            values[:, own] = len(DAYS) * scipy.special.softmax(scores[:, own], axis=1)
        for name, walk in self.walks.items():
            own = self.columns[name]
            steps = scores[:, own] * self.sd_of(name, values)[:, None]
            steps[:, 0] = np.log(walk.start or values[:, own.start])
            logs = np.cumsum(steps, axis=1)
            values[:, own] = np.exp(np.where(np.abs(logs) < _MOST_LOG, logs, np.nan))
        return values

    def sd_of(self, walk: str, values: Floats) -> Floats:
        if (sd := self.walks[walk].sd) is not None:
            return np.full(len(values), sd)
        return values[:, self.columns[f"{walk}_sd"].start]

    def named(self, values: Floats) -> dict[str, Any]:
        """A walk and a week are arrays."""
        found: dict[str, Any] = {name: values[own] for name, own in self.columns.items()}
        for name in self.scalars:
            found[name] = (int if self.each[name].is_whole else float)(found[name][0])
        return found | self.fixed

    def by_column(self, values: Floats) -> dict[str, Any]:
        """Of many points, which are the last axis of each array."""
        columns = {name: values[:, own].T for name, own in self.columns.items()}
        return columns | {name: columns[name][0] for name in self.scalars} | self.fixed

    def medians(self) -> dict[str, Any]:
        """With each walk at its first value."""
        found = self.named(self.values_at(np.zeros((1, len(self))))[0])
        return {x: float(found[x][0]) if x in self.walks else found[x] for x in self.names}

    def labelled(self, values: Floats) -> Arrays:
        """`values`, whose last axis is the column, with all that is needed to read them."""
        rows = [(name, self.each[name].is_whole, SCALAR) for name in self.scalars]
        rows += [(name, False, WEEKDAY) for name in self.weeks for _ in DAYS]
        rows += [(name, False, t) for name, walk in self.walks.items() for t in walk.times]
        rows.sort(key=lambda row: self.columns[row[0]].start)
        parts = map(np.array, zip(*rows, strict=True))
        return {"values": values, **dict(zip(("names", "are_whole", "times"), parts, strict=True))}


def _fixed_week(given: Any) -> tuple[float, ...]:
    if not isinstance(given, list | tuple | np.ndarray):
        raise SojournError("weekday factors need none. Leave it out, or give seven fixed numbers.")
    return tuple(map(float, checked_weekdays(given) or ()))


def log_prior(scores: Floats) -> Any:
    return -0.5 * np.sum(scores**2, axis=-1)
