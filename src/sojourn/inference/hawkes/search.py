"""The likeliest point, by Fisher's scoring from several starts."""

from typing import NamedTuple

import numpy as np

from sojourn.errors import SojournError
from sojourn.inference.hawkes.likelihood import HawkesLikelihood, Value
from sojourn.native.arrays import Floats

# The starts are tried on this many events.
_HEAD = 20_000
_N_STARTS, _MOST_STEPS, _ROUGH, _SETTLED, _NEAR = 5, 300, 0.01, 1e-7, 0.01
_LONGEST_STEP = 1.5


class Optimum(NamedTuple):
    likelihood: HawkesLikelihood
    point: Floats
    value: Value
    # The coordinates that were searched, and those of them that rest on a bound of the search.
    is_free: np.ndarray
    is_stuck: np.ndarray
    has_converged: bool


def likeliest(whole: HawkesLikelihood, baseline: float | None) -> Optimum:
    """A `baseline` that is given stays as it is."""
    events = whole.events.head(_HEAD)
    head = HawkesLikelihood(events, whole.kernel, whole.steps, whole.is_marked)
    gaps = np.diff(events.times)
    shortest = np.quantile(gaps[gaps > 0], 0.02) if gaps.any() else whole.lags.shortest
    scales = np.geomspace(shortest, max(min(30 * gaps.mean(), events.span), shortest), _N_STARTS)
    tried = (_climb(head, _start(head, scale, baseline), baseline, _ROUGH) for scale in scales)
    best = max(tried, key=lambda optimum: optimum.value.loglik)
    if best.value.loglik == -np.inf:
        raise SojournError(
            "With no baseline, every event needs an earlier one to cause it. Begin the window "
            "after the first event, or leave baseline out."
        )
    rates, branching, shape, alpha = head.parts(best.point)
    branching = branching * whole.area(shape)[0] / head.area(shape)[0]
    if baseline is None and events is not whole.events:
        # The rest of the events may come where these had none.
        rates = np.maximum(rates, 1e-3)
    point = np.hstack([(rates * head.unit / whole.unit).ravel(), branching.ravel(), shape, alpha])
    return _climb(whole, point, baseline, _SETTLED)


def _start(likelihood: HawkesLikelihood, scale: float, baseline: float | None) -> Floats:
    size, kernel = likelihood.size, likelihood.kernel
    rate = 0.5 if baseline is None else baseline / likelihood.unit
    rates, branching = np.full(size * likelihood.steps.size, rate), np.full(size**2, 0.5 / size)
    shape = np.clip(kernel.start(scale), *kernel.bounds(likelihood.lags))
    return np.hstack([rates, branching, shape, np.ones(int(likelihood.is_marked))])


def _climb(
    likelihood: HawkesLikelihood, point: Floats, baseline: float | None, settled: float
) -> Optimum:
    places = likelihood.parts(np.arange(len(point)))
    low, high = np.zeros(len(point)), np.full(len(point), np.inf)
    low[places.shape], high[places.shape] = likelihood.kernel.bounds(likelihood.lags)
    if likelihood.is_marked:
        reach = 50 / max(np.ptp(np.asarray(likelihood.events.marks)), 1e-9)
        low[places.alpha], high[places.alpha] = -reach, reach
    is_free, curved = np.ones(len(point), bool), np.append(places.shape, places.alpha)
    is_free[places.baseline] = baseline is None
    value, damping, gain = likelihood(point), 1e-3, np.inf
    for _ in range(_MOST_STEPS if value.loglik > -np.inf else 0):
        is_held = (point <= low) & (value.gradient <= 0)
        is_held |= (point >= high) & (value.gradient >= 0)
        moving = is_free & ~is_held
        gain = float(value.gradient @ value.information.step(value.gradient, moving, 1e-9)) / 2
        if gain < settled or damping > 1e9:
            break
        step = value.information.step(value.gradient, moving, damping)
        step[curved] /= max(1.0, np.abs(step[curved]).max() / _LONGEST_STEP)
        trial = np.clip(point + step, low, high)
        if (found := likelihood(trial)).loglik > value.loglik:
            point, value, damping = trial, found, max(damping / 10, 1e-9)
        else:
            damping = max(10 * damping, 1e-3)
    is_stuck = np.zeros(len(point), bool)
    is_stuck[curved] = ((point <= low) | (point >= high))[curved]
    return Optimum(likelihood, point, value, is_free, is_stuck, bool(gain < _NEAR))
