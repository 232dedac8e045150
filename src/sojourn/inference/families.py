"""The parametric families that can be fitted, and the search for the likeliest member."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from sojourn.errors import SojournError
from sojourn.inference.likelihood.terms import Likelihood
from sojourn.inference.samples.gaps import Gaps
from sojourn.inference.samples.sample import Sample
from sojourn.inference.uncertainty import (
    FREE,
    POSITIVE,
    SHARE,
    LawEstimate,
    Member,
    Parameter,
    Scale,
    Uncertainty,
)
from sojourn.laws.exponential import Exponential
from sojourn.laws.gamma import Gamma
from sojourn.laws.half_cauchy import HalfCauchy
from sojourn.laws.law import Law
from sojourn.laws.lognormal import LogNormal
from sojourn.laws.mittag_leffler import MittagLeffler
from sojourn.laws.pareto import Pareto
from sojourn.laws.power_law import PowerLaw
from sojourn.laws.power_rates import PowerRates, UniformRates
from sojourn.laws.uniform import Uniform
from sojourn.laws.weibull import Weibull
from sojourn.native.arrays import Floats

_ABOVE_MINUS_ONE = Scale(math.log1p, np.expm1)
Cost = Callable[[Floats], float]

# How far one descent may go, on each parameter's own scale.
_REACH = 18.0
_MOST_DESCENTS, _MOST_NEWTON_STEPS = 12, 10
_LEAST_GAIN = 1e-3


class _Rough(NamedTuple):
    """What the starting points are made from."""

    mean: float
    median: float
    shortest: float
    longest: float
    log_mean: float
    log_sd: float


class _Family(NamedTuple):
    build: Callable[..., Law]
    scales: dict[str, Scale]
    starts: Callable[[_Rough], list[tuple[float, ...]]]


def _positive(*names: str) -> dict[str, Scale]:
    return dict.fromkeys(names, POSITIVE)


_FAMILIES = {
    "exponential": _Family(Exponential, _positive("rate"), lambda r: [(1 / r.mean,)]),
    "powerlaw": _Family(PowerLaw, _positive("alpha", "kappa"), lambda r: [(1, 1 / r.median)]),
    "powerlaw-cutoff": _Family(
        PowerLaw,
        _positive("alpha", "kappa", "cutoff"),
        lambda r: [(1, 1 / r.median, 1 / r.longest), (0.2, 10 / r.median, 0.5 / r.mean)],
    ),
    "weibull": _Family(
        Weibull, _positive("shape", "scale"), lambda r: [(0.5 / r.log_sd, r.median)]
    ),
    "gamma": _Family(
        Gamma, _positive("shape", "scale"), lambda r: [(r.log_sd**-2, r.mean * r.log_sd**2)]
    ),
    "lognormal": _Family(
        LogNormal, {"mu": FREE, "sigma": POSITIVE}, lambda r: [(r.log_mean, r.log_sd)]
    ),
    "mittagleffler": _Family(
        MittagLeffler, {"beta": SHARE, "scale": POSITIVE}, lambda r: [(0.7, r.median)]
    ),
    "uniformrates": _Family(
        UniformRates, _positive("low", "high"), lambda r: [(1 / r.longest, 2 / r.median)]
    ),
    "powerrates": _Family(PowerRates, {"alpha": _ABOVE_MINUS_ONE}, lambda r: [(0.5,)]),
    "halfcauchy": _Family(HalfCauchy, _positive("scale"), lambda r: [(r.median,)]),
    "pareto": _Family(
        Pareto, _positive("alpha", "minimum"), lambda r: [(1, r.shortest / 2), (3, r.shortest)]
    ),
    "uniform": _Family(
        Uniform, _positive("low", "high"), lambda r: [(r.shortest / 2, 2 * r.longest)]
    ),
}
PARAMETRIC = list(_FAMILIES)


def likeliest_member(name: str, data: Sample, near: Floats | None = None) -> LawEstimate:
    """`near` is the point of a fit to like data, from which to begin."""
    family = _FAMILIES[name]
    if isinstance(data, Gaps) and data.is_exact:
        _require_a_maximum(name, data)
        if name in ("pareto", "uniform"):
            return _from_the_shortest(name, data)
    return _search(name, family, data, near)


def _require_a_maximum(name: str, data: Gaps) -> None:
    """Gaps of one length pull a law to a spike, unless some other wait is known to be longer."""
    longest = max(data.whole[-1], data.censored.max(initial=0))
    if name != "exponential" and longest - data.shortest <= 1e-9 * longest:
        raise SojournError(f"Every gap is {longest:g}, so {name} has no best fit. Use Fixed.")


def _search(name: str, family: _Family, data: Sample, near: Floats | None = None) -> LawEstimate:
    scales = list(family.scales.values())

    def member(point: Floats) -> Law:
        with np.errstate(over="ignore"):
            values = [scale.from_axis(x) for scale, x in zip(scales, point, strict=True)]
        return family.build(**dict(zip(family.scales, values, strict=True)))

    cost, last_cost = _cost(member, data.coarse), _cost(member, data.final)
    starts = [
        np.array([scale.to_axis(x) for scale, x in zip(scales, start, strict=True)])
        for rough in _rough_guesses(data)
        for start in family.starts(rough)
    ]
    descents = (_descend(cost, start) for start in (starts if near is None else [near]))
    point, runs_away = min(descents, key=lambda found: cost(found[0]))
    if data.is_thinned and cost(point) < math.inf:
        point = _polish(last_cost, point, _hessian(cost, point))
    if last_cost(point) == math.inf:
        raise SojournError(
            f"No {name} distribution can give these {data.noun}s. Choose another family."
        )
    with np.errstate(invalid="ignore"):
        information = _hessian(last_cost, point) * np.outer(~runs_away, ~runs_away)
    uncertainty = Uncertainty(information).allow_for_groups(data, member, point)
    found = map(Parameter.on_scale, scales, point, map(uncertainty.of, np.eye(len(point))))
    parameters = dict(zip(family.scales, found, strict=True))
    return LawEstimate(member, point, uncertainty, parameters)


def _cost(member: Member, likelihood: Likelihood) -> Cost:
    def cost(point: Floats) -> float:
        try:
            return -likelihood(member(point))
        except (SojournError, OverflowError):
            return math.inf

    return cost


def _rough_guesses(data: Sample) -> list[_Rough]:
    """From the waits that ended; and if many did not, also from where their curve is heading."""
    whole, logs = data.whole, np.log(data.whole)
    longest = max(whole[-1], data.censored.max(initial=0))
    mean = whole.mean() + (data.censored / len(whole)).sum()
    median, spread = whole[len(whole) // 2], logs.std() if np.ptp(logs) else 1.0
    guesses = [_Rough(mean, median, whole[0], longest, logs.mean(), spread)]
    times, after = data.survival
    if after[-1] > 0.3:
        # A Weibull law through the curve's last point, with the slope of the waits so far.
        log_sd = min(max(math.log(longest) - logs.mean(), 0.05), 20.0)
        log_median = min(math.log(longest) - log_sd * math.log(-math.log2(after[-1])), 600.0)
        guesses.append(_Rough(mean, math.exp(log_median), times[0], longest, log_median, log_sd))
    return guesses


def _from_the_shortest(name: str, data: Gaps) -> LawEstimate:
    """An end of the support that exact gaps set is no smooth maximum, so it is not searched for."""
    least, size = data.shortest, len(data.whole)
    if name == "pareto":
        build: Callable[..., Law] = functools.partial(Pareto, minimum=least)
        found = _search(name, _Family(build, _positive("alpha"), lambda r: [(1,)]), data)
        edge = Parameter.at_edge(least, -least / (found.parameters["alpha"].value * size))
        return _with_edges(Pareto, found.parameters | {"minimum": edge})
    build = functools.partial(Uniform, low=least)
    found = _search(name, _Family(build, _positive("high"), lambda r: [(2 * r.longest,)]), data)
    high, longest = found.parameters["high"], float(data.whole[-1])
    spacing = (high.value - least) / max(size + len(data.censored) - 1, 1)
    if high.value < longest * (1 + 1e-4):
        high = Parameter.at_edge(longest, spacing)
    return _with_edges(Uniform, {"low": Parameter.at_edge(least, -spacing), "high": high})


def _with_edges(build: Callable[..., Law], parameters: dict[str, Parameter]) -> LawEstimate:
    """For the figures that follow, each parameter is taken to err normally and on its own."""

    def member(point: Floats) -> Law:
        values = np.array([found.value for found in parameters.values()]) * np.exp(point)
        return build(**dict(zip(parameters, values, strict=True)))

    shares = np.array([found.error / found.value for found in parameters.values()])
    return LawEstimate(member, np.zeros(2), Uncertainty(np.diag(shares**-2.0)), parameters)


def _descend(cost: Cost, start: Floats, stride: float = 0.4) -> tuple[Floats, NDArray[np.bool_]]:
    """The point, and which of its coordinates still ran away when the search gave up."""
    for _ in range(_MOST_DESCENTS):
        simplex, most = start + stride * np.eye(len(start) + 1, len(start)), 300 * len(start)
        options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-5, "maxfev": most}
        bounds = np.column_stack([start - _REACH, start + _REACH])
        with np.errstate(invalid="ignore"):
            found = scipy.optimize.minimize(
                cost, start, (), "Nelder-Mead", bounds=bounds, options=options
            )
        at_bound = np.abs(found.x - start) > _REACH - 1
        if (found.success and not at_bound.any()) or not found.fun + _LEAST_GAIN < cost(start):
            break
        start = found.x
    return np.asarray(found.x), at_bound


def _polish(cost: Cost, point: Floats, curvature: Floats) -> Floats:
    """From near the least of a dear cost, whose curvature is roughly known."""
    if np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min() > 1:
        steps = np.diag(0.05 / np.sqrt(np.diag(curvature)))
        least = cost(point)
        for _ in range(_MOST_NEWTON_STEPS):
            slope = np.array([(cost(point + x) - cost(point - x)) / (2 * x.max()) for x in steps])
            if not np.isfinite(slope).all():
                break
            step = np.linalg.solve(curvature, -slope)
            if -step @ slope < _LEAST_GAIN:
                return np.asarray(point + step)
            if not (trial := cost(point + step)) < least:
                break
            point, least = point + step, trial
    return _descend(cost, point, 0.02)[0]


def _hessian(cost: Cost, point: Floats) -> Floats:
    """Central differences, with each step a fraction of that parameter's standard error."""
    least, steps = cost(point), 0.01 * np.eye(len(point))
    found = np.empty_like(steps)
    for k, a in enumerate(steps):
        while not (rise := cost(point + a) + cost(point - a) - 2 * least) < 0.1 and a.max() > 1e-9:
            a /= 4
        found[k, k] = rise / a.max() ** 2
        for j, b in enumerate(steps[:k]):
            rise = cost(point + a + b) + cost(point - a - b)
            rise -= cost(point + a - b) + cost(point - a + b)
            found[k, j] = found[j, k] = rise / (4 * a.max() * b.max())
    return found
