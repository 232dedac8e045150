"""The parametric families that can be fitted, and the search for the likeliest member."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from sojourn.errors import SojournError
from sojourn.inference.observations import Observations
from sojourn.inference.parameters import FREE, POSITIVE, SHARE, Parameter, Scale, covariance_from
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

# How far the search may go from its start, on each parameter's own scale.
_REACH = 18.0
_ABOVE_MINUS_ONE = Scale(math.log1p, np.expm1)


class _Rough(NamedTuple):
    """What the starting points are made from."""

    mean: float
    median: float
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
    "pareto": _Family(Pareto, _positive("alpha"), lambda r: [(1,)]),
}
PARAMETRIC = [*_FAMILIES, "uniform"]


def likeliest_member(name: str, data: Observations) -> tuple[Law, dict[str, Parameter]]:
    least, n = data.shortest, len(data.whole)
    if name != "exponential" and np.ptp(data.whole) <= 1e-9 * least:
        raise SojournError(f"Every gap is {least:g}, so {name} has no best fit. Use Fixed.")
    if name == "uniform":
        return _likeliest_uniform(data)
    family, logs = _FAMILIES[name], np.log(data.whole)
    if name == "pareto":
        family = family._replace(build=functools.partial(Pareto, minimum=least))
    rough = _Rough(data.whole.mean(), data.whole[n // 2], data.whole[-1], logs.mean(), logs.std())

    def member(point: Floats) -> Law:
        scales = family.scales.items()
        return family.build(**{k: s.from_axis(x) for (k, s), x in zip(scales, point, strict=True)})

    def cost(point: Floats) -> float:
        try:
            return -data.loglik(member(point), data.coarse)
        except SojournError:
            return math.inf

    starts = [
        np.array([scale.to_axis(x) for scale, x in zip(family.scales.values(), start, strict=True)])
        for start in family.starts(rough)
    ]
    point = min((_descend(cost, start) for start in starts), key=cost)
    if cost(point) == math.inf:
        raise SojournError(f"No {name} law can give these gaps. Choose another family.")
    errors, law = np.sqrt(np.diag(covariance_from(_hessian(cost, point)))), member(point)
    parameters = {
        key: Parameter.on_scale(scale, at, error)
        for (key, scale), at, error in zip(family.scales.items(), point, errors, strict=True)
    }
    if isinstance(law, Pareto):
        parameters["minimum"] = Parameter.at_edge(least, -least / (law.alpha * n))
    return law, parameters


def _likeliest_uniform(data: Observations) -> tuple[Law, dict[str, Parameter]]:
    if len(data.censored) or data.seen:
        raise SojournError("A uniform law is not fitted to censored gaps.")
    low, high = float(data.whole[0]), float(data.whole[-1])
    spacing = (high - low) / (len(data.whole) - 1)
    ends = {"low": Parameter.at_edge(low, -spacing), "high": Parameter.at_edge(high, spacing)}
    return Uniform(low=low, high=high), ends


def _descend(cost: Callable[[Floats], float], start: Floats) -> Floats:
    options = {
        "initial_simplex": start + 0.4 * np.eye(len(start) + 1, len(start)),
        "xatol": 1e-5,
        "fatol": 1e-5,
        "maxfev": 300 * len(start),
    }
    bounds = np.column_stack([start - _REACH, start + _REACH])
    with np.errstate(invalid="ignore"):
        found = scipy.optimize.minimize(
            cost, start, (), "Nelder-Mead", bounds=bounds, options=options
        )
    return np.asarray(found.x)


def _hessian(cost: Callable[[Floats], float], point: Floats) -> Floats:
    """Central differences, with each step a fraction of that parameter's standard error."""
    least, steps = cost(point), 0.01 * np.eye(len(point))
    for step in steps:
        while not cost(point + step) + cost(point - step) - 2 * least < 0.1 and step.max() > 1e-9:
            step /= 4

    def mixed(a: Floats, b: Floats) -> float:
        rise = cost(point + a + b) + cost(point - a - b) - cost(point + a - b) - cost(point - a + b)
        return float(rise / (4 * a.max() * b.max()))

    return np.array([[mixed(a, b) for b in steps] for a in steps])
