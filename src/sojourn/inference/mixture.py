"""The likeliest mixtures of exponentials, by Newton's method on compressed data.

Each size starts from the one below, with a component added wherever a little of one would raise
the likelihood most. Where none would, no larger mixture is any better (Lindsay, 1983).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from sojourn.inference.observations import Observations
from sojourn.laws.exponential import ExponentialMixture
from sojourn.native.arrays import Floats

_MOST_STEPS = 200
_TOLERANCE = 1e-5
_LEAST_GAIN = 1e-3
_TRIAL_STEP = 0.2
_PEAKS_TRIED = 3
# A component may be this many e-folds slower than the longest wait, and then is as good as 0.
_SLOWEST = 12.0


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
    """Σ count log(Σ weight g(rate)), where g is a density, a survival, P or 1, by row."""

    def __init__(self, data: Observations) -> None:
        whole, cut = data.coarse
        self._data, self._n_whole = data, len(whole.values)
        self._times = np.concatenate([whole.values, cut.values])
        counts = np.concatenate([whole.weights, cut.weights, [-data.seen]])
        # The last row makes the likelihood that of weights scaled to sum to 1.
        self._counts = np.append(counts, -counts.sum())
        self.bounds = -math.log(self._times.max()) - _SLOWEST, 0.5 - math.log(whole.values[0])

    def _rows(self, log_rates: Floats) -> tuple[Floats, Floats, Floats]:
        """log g, and its first two derivatives by the log rate: a row a component."""
        rates, data = np.exp(log_rates), self._data
        second = np.zeros((len(rates), len(self._counts)))
        second[:, :-2] = np.outer(-rates, self._times)
        value, first = second.copy(), second.copy()
        value[:, : self._n_whole] += log_rates[:, None]
        first[:, : self._n_whole] += 1
        if data.seen:
            x, integrated = rates * data.span, data.start == "equilibrium"
            ratio = x * np.exp(-x) / -np.expm1(-x)
            value[:, -2] = np.log(-np.expm1(-x)) - integrated * log_rates
            first[:, -2], second[:, -2] = ratio - integrated, ratio * (1 - x - ratio)
        return value, first, second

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
        own = np.block([[np.diag(gradient[:size]), cross], [cross, np.diag(curvature)]])
        return float(totals @ counts), gradient, own - (scores * counts) @ scores.T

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


def likeliest_mixtures(data: Observations, most: int) -> list[Mixture]:
    """The best of each size from 1 to `most`, or to the size past which nothing is gained."""
    likelihood = MixtureLikelihood(data)
    found = [likelihood.climb(np.array([0.0, -math.log(data.whole.mean())]))]
    while len(found) < most:
        starts = [*likelihood.additions(found[-1]), likelihood.spread_over_data(len(found) + 1)]
        best = max(map(likelihood.climb, starts), key=lambda mixture: mixture.loglik)
        if best.loglik < found[-1].loglik + _LEAST_GAIN:
            break
        found.append(best)
    return found
