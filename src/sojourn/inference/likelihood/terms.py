"""A log-likelihood as a weighted sum, and its terms for waits that are seen exactly."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from sojourn.laws.law import Law
from sojourn.native.arrays import Floats

# Widths of a bin in log time: for the search, and for the log-likelihood that is reported.
COARSE, FINE = 0.04, 0.001
_FEWEST_BINS = 400
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)

Slopes = tuple[Floats, Floats, Floats]


class Terms(ABC):
    """Each is a chance or a density. One that the data are conditioned on has a negative weight."""

    weights: Floats

    @abstractmethod
    def logs(self, law: Law) -> Floats: ...

    @abstractmethod
    def of_exponentials(self, log_rates: Floats) -> Slopes:
        """The logs, and their first two derivatives by the log rate: a row a rate."""


class Likelihood(Terms):
    def __init__(self, parts: Sequence[Terms], constant: float = 0.0) -> None:
        self.parts, self._constant = parts, constant
        self._used = [part for part in parts if len(part.weights)]
        self.weights = np.concatenate([part.weights for part in parts])

    def __call__(self, law: Law) -> float:
        with np.errstate(all="ignore"):
            total = self.weights @ self.logs(law) + self._constant
        return float(total) if total < math.inf else -math.inf

    def logs(self, law: Law) -> Floats:
        with np.errstate(all="ignore"):
            return np.concatenate([part.logs(law) for part in self._used])

    def of_exponentials(self, log_rates: Floats) -> Slopes:
        each = zip(*(part.of_exponentials(log_rates) for part in self._used), strict=True)
        value, first, second = map(np.hstack, each)
        return value, first, second


class Exact(Terms):
    def __init__(self, values: Floats, weights: Floats) -> None:
        self.values, self.weights = values, weights

    @classmethod
    def binned(cls, ordered: Floats, width: float) -> Self:
        """Two points for each narrow bin, which have its count, mean and variance."""
        if not len(ordered):
            return cls(ordered, ordered)
        logs = np.log(ordered)
        width *= min(1.0, max(logs[-1] - logs[0], 1e-9) / (_FEWEST_BINS * COARSE))
        firsts = np.flatnonzero(np.diff(np.floor((logs - logs[0]) / width), prepend=-1))
        counts = np.diff(firsts, append=len(ordered))
        means = np.add.reduceat(ordered, firsts) / counts
        # Relative to the mean, since a square of the gaps themselves could overflow.
        squares = (ordered / np.repeat(means, counts) - 1) ** 2
        spreads = np.sqrt(np.add.reduceat(squares, firsts) / counts)
        points = means[:, None] * (1 + spreads[:, None] * np.array([-1, 1]))
        values, places = np.unique(np.clip(points, ordered[0], ordered[-1]), return_inverse=True)
        return cls(values, np.bincount(places.ravel(), np.repeat(counts, 2)) / 2)


class Whole(Exact):
    """Waits that ended."""

    def logs(self, law: Law) -> Floats:
        return law.log_pdf(self.values)

    def of_exponentials(self, log_rates: Floats) -> Slopes:
        fall = np.outer(-np.exp(log_rates), self.values)
        return fall + log_rates[:, None], fall + 1, fall


class Cut(Exact):
    """Waits that had not ended."""

    def logs(self, law: Law) -> Floats:
        return law.log_sf(self.values)

    def of_exponentials(self, log_rates: Floats) -> Slopes:
        fall = np.outer(-np.exp(log_rates), self.values)
        return fall, fall, fall


class Seen(Terms):
    """The chance that an entity has an event in a window at all, up to a factor that cancels.

    `gaps` are sorted, and say where the law may change fast.
    """

    def __init__(self, count: int, span: float, in_equilibrium: bool, gaps: Floats) -> None:
        self.weights = np.full(int(count > 0), -float(count))
        self._span, self._in_equilibrium, self._gaps = span, in_equilibrium, gaps

    @functools.cached_property
    def _edges(self) -> Floats:
        quantiles = self._gaps[np.linspace(0, len(self._gaps) - 1, 24).astype(int)]
        regular = np.exp(np.arange(math.log(self._span), math.log(self._gaps[0]) - 12, -0.5))
        return np.concatenate([[0], regular, quantiles])

    def logs(self, law: Law) -> Floats:
        if not self._in_equilibrium:
            return np.log([law.cdf(self._span)])
        kinks = [x for x in (law.support.low, law.support.high) if x < self._span]
        edges = np.union1d(self._edges, kinks)
        half = np.diff(edges)[:, None] / 2
        panels = half * law.sf(edges[:-1, None] + half * (1 + _NODES))
        return np.log([panels.sum(axis=0) @ _WEIGHTS])

    def of_exponentials(self, log_rates: Floats) -> Slopes:
        x, integrated = np.exp(log_rates)[:, None] * self._span, self._in_equilibrium
        ratio = x * np.exp(-x) / -np.expm1(-x)
        value = np.log(-np.expm1(-x)) - integrated * log_rates[:, None]
        return value, ratio - integrated, ratio * (1 - x - ratio)
