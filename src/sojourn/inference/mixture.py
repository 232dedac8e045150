"""The likeliest mixtures of exponentials, by Newton's method on compressed data.

Each size starts from the one below, with a component added wherever a little of one would raise
the likelihood most. Where none would, no larger mixture is any better (Lindsay, 1983).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from sojourn.inference.likelihood.terms import Likelihood
from sojourn.inference.samples.sample import Sample
from sojourn.inference.uncertainty import POSITIVE, SHARE, LawEstimate, Parameter, Uncertainty
from sojourn.laws.exponential import ExponentialMixture
from sojourn.native.arrays import Floats

_MOST_STEPS = 200
_TOLERANCE = 1e-5
_LEAST_GAIN = 1e-3
_TRIAL_STEP = 0.2
_PEAKS_TRIED = 3
# A component may be this many e-folds slower than the longest wait, and then is as good as 0.
_SLOWEST = 12.0
# And this many faster than the shortest that is not known exactly.
_FASTEST = 8.0


class Mixture(NamedTuple):
    """`point` holds the log weights and then the log rates."""

    point: Floats
    loglik: float

    @property
    def law(self) -> ExponentialMixture:
        weights, rates = np.exp(self.point.reshape(2, -1))
        order = np.argsort(-rates)
        return ExponentialMixture(weights=weights[order], rates=rates[order])


class MixtureLikelihood:
    """Σ count log(Σ weight g(rate)), where g is a term of the likelihood or 1, by row."""

    def __init__(self, data: Sample, terms: Likelihood) -> None:
        self._data, self._terms = data, terms
        # The last row makes the likelihood that of weights scaled to sum to 1.
        self._counts = np.append(terms.weights, -terms.weights.sum())
        longest = max(data.whole[-1], data.censored.max(initial=0))
        fastest = (0.5 if data.is_exact else _FASTEST) - math.log(data.shortest)
        self.bounds = -math.log(longest) - _SLOWEST, fastest

    def _rows(self, log_rates: Floats) -> list[Floats]:
        """log g, and its first two derivatives by the log rate: a row a component."""
        last = np.zeros((len(log_rates), 1))
        return [np.hstack([rows, last]) for rows in self._terms.of_exponentials(log_rates)]

    def _mix(self, log_weights: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Each row's log total, and each component's share of it."""
        terms = values + log_weights[:, None]
        top = terms.max(axis=0)
        # Not down to 0, since the processor is slow on numbers that underflow.
        shares = np.exp(np.maximum(terms - top, -300))
        total = shares.sum(axis=0)
        return top + np.log(total), shares / total

    def derivatives(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and its Hessian."""
        log_weights, log_rates = point.reshape(2, -1)
        values, first, second = self._rows(log_rates)
        totals, shares = self._mix(log_weights, values)
        first, counts = np.maximum(first, -1e4), self._counts
        scores = np.vstack([shares, shares * first])
        gradient, size = scores @ counts, len(log_rates)
        curvature = (shares * (first * first + np.maximum(second, -1e4))) @ counts
        cross = np.diag(gradient[size:])
        within = np.block([[np.diag(gradient[:size]), cross], [cross, np.diag(curvature)]])
        return float(totals @ counts), gradient, within - (scores * counts) @ scores.T

    def climb(self, point: Floats) -> Mixture:
        """Newton steps, damped until they gain."""
        size, damping = len(point) // 2, 1e-2
        loglik, gradient, hessian = self.derivatives(point)
        for _ in range(_MOST_STEPS):
            scale = 1 / np.sqrt(np.abs(np.diag(hessian)) + 1e-3)
            curvatures, axes = np.linalg.eigh(-hessian * np.outer(scale, scale))
            slopes = axes.T @ (scale * gradient)
            if slopes @ (slopes / (np.abs(curvatures) + 1e-7)) < _TOLERANCE or damping > 1e8:
                break
            step = scale * (axes @ (slopes / (np.abs(curvatures) + damping)))
            trial = point + step / max(1.0, np.abs(step).max() / 2)
            trial[:size] = np.maximum(trial[:size] - np.logaddexp.reduce(trial[:size]), -60)
            trial[size:] = np.clip(trial[size:], *self.bounds)
            found = self.derivatives(trial)
            if found[0] > loglik:
                point, (loglik, gradient, hessian) = trial, found
                damping = max(damping / 5, 1e-9)
            else:
                damping *= 8
        return Mixture(point, loglik)

    def additions(self, mixture: Mixture) -> Iterator[Floats]:
        """The mixture with one more component, at each of the most promising rates."""
        log_weights, log_rates = mixture.point.reshape(2, -1)
        totals = self._mix(log_weights, self._rows(log_rates)[0])[0]
        step = max(_TRIAL_STEP, (self.bounds[1] - self.bounds[0]) / 300)
        trials = np.arange(*self.bounds, step)
        ratios = np.exp(np.clip(self._rows(trials)[0] - totals, -300, 300))
        slopes = ratios @ self._counts
        peaks = scipy.signal.argrelmax(np.pad(slopes, 1, constant_values=-np.inf))[0] - 1
        shares = np.geomspace(0.1 / self._data.size, 1, 25)
        gains = {
            k: np.log1p(np.outer(shares, ratios[k])) @ self._counts
            for k in peaks[slopes[peaks] > 0]
        }
        for k in sorted(gains, key=lambda k: -gains[k].max())[:_PEAKS_TRIED]:
            share = math.log(shares[gains[k].argmax()])
            yield np.concatenate([log_weights, [share], log_rates, [trials[k]]])

    def spread_over_data(self, size: int) -> Floats:
        """Equal weights, on rates that match the quantiles of the gaps."""
        whole = self._data.whole
        quantiles = whole[((np.arange(size) + 0.5) / size * len(whole)).astype(int)]
        return np.concatenate([np.full(size, -math.log(size)), -np.log(quantiles)])


def likeliest_mixtures(data: Sample, most: int) -> list[Mixture]:
    """The best of each size from 1 to `most`, or to the size past which nothing is gained."""
    likelihood = MixtureLikelihood(data, data.coarse)
    mean = data.whole.mean() + (data.censored / len(data.whole)).sum()
    found = [likelihood.climb(np.array([0.0, -math.log(mean)]))]
    while len(found) < most:
        starts = [*likelihood.additions(found[-1]), likelihood.spread_over_data(len(found) + 1)]
        best = max(map(likelihood.climb, starts), key=lambda mixture: mixture.loglik)
        if best.loglik < found[-1].loglik + _LEAST_GAIN:
            break
        found.append(best)
    return found


def estimate_of(start: Floats, data: Sample) -> LawEstimate:
    """The mixture that lies uphill of a point, fastest component first."""
    likelihood = MixtureLikelihood(data, data.final)
    law = likelihood.climb(start).law
    weights, size = np.array(law.weights), len(law.rates)
    logs = np.log([*weights, *law.rates])
    # Only the weights' ratios count, so the largest is held fixed.
    axes = np.delete(np.eye(2 * size), weights.argmax(), axis=0)

    def member(point: Floats) -> ExponentialMixture:
        shares, rates = np.exp(logs + point @ axes).reshape(2, -1)
        return ExponentialMixture(weights=shares, rates=rates)

    settled = np.abs(logs[:, None] - likelihood.bounds).min(axis=1) > 1e-6
    settled[:size] = True
    hessian = likelihood.derivatives(logs)[2] * np.outer(settled, settled)
    point, parameters = np.zeros(len(axes)), {}
    uncertainty = Uncertainty(-axes @ hessian @ axes.T).allow_for_groups(data, member, point)
    for k, weight in enumerate(weights):
        # The slope of the weight's logit by each log weight.
        slope = np.where(np.arange(size) == k, 1, -weights / max(1 - weight, 1e-300))
        spread = uncertainty.of(axes[:, :size] @ slope)
        parameters[f"weights[{k}]"] = Parameter.on_scale(SHARE, SHARE.to_axis(weight), spread)
    for k in range(size):
        spread = uncertainty.of(axes[:, size + k])
        parameters[f"rates[{k}]"] = Parameter.on_scale(POSITIVE, logs[size + k], spread)
    return LawEstimate(member, point, uncertainty, parameters)
