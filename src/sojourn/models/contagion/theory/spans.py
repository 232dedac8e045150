"""Lengths of time as many weighted points, on which integrals are sums."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.laws.law import Law
from sojourn.native.arrays import Floats

# Cumulative hazards, even in the log odds of having ended, and coarser in the far tail.
_LEVELS = np.logaddexp(0, np.append(np.arange(-30, 30, 0.004), np.arange(30, 600, 0.1)))
_MOST_POINTS, _BIN = 1500, 0.04
_FAR, _LARGEST = 1e-150, 1e100


class Spans(NamedTuple):
    """Finite `times`, with `weights` above 0."""

    times: Floats
    weights: Floats

    @classmethod
    def of(cls, times: Floats, weights: Floats) -> "Spans":
        return cls(times[weights > 0], weights[weights > 0])

    @classmethod
    def joined(cls, parts: Sequence["Spans"]) -> "Spans":
        return cls(*(np.concatenate([[], *(part[k] for part in parts)]) for k in (0, 1)))

    def scaled(self, factor: float) -> "Spans":
        return Spans.of(self.times, self.weights * factor)

    def transform(self, rate: float, with_far_tail: bool) -> float:
        """The Laplace transform."""
        with np.errstate(over="ignore"):
            terms = np.exp(np.log(self.weights) - rate * self.times)
        return float(min(terms[with_far_tail | (self.weights > _FAR)].sum(), _LARGEST))

    def then(self, other: "Spans") -> "Spans":
        """The sum of two independent lengths."""
        first, second = self._coarse(), other._coarse()
        times = np.add.outer(first.times, second.times).ravel()
        return Spans.of(times, np.outer(first.weights, second.weights).ravel())._coarse()

    def _coarse(self) -> "Spans":
        """Neighbours are merged at their mean."""
        if len(self.times) <= _MOST_POINTS:
            return self
        order = np.argsort(self.times)
        times, weights = self.times[order], self.weights[order]
        odds = np.log(np.cumsum(weights)) - np.log(np.cumsum(weights[::-1])[::-1])
        near = np.clip(odds, -16, 16)
        bins = np.unique(np.floor((near + (odds - near) / 25) / _BIN), return_inverse=True)[1]
        totals: Floats = np.bincount(bins, weights).astype(float)
        return Spans(np.bincount(bins, weights / totals[bins] * times).astype(float), totals)


def edges_of(law: Law) -> Floats:
    """Times between which little of the law lies. Each jump has a cell of its own."""
    low, high = np.full(len(_LEVELS), -300.0), np.full(len(_LEVELS), 300.0)
    for _ in range(42):
        middle = (low + high) / 2
        is_past = hazard_of(law, np.exp(middle)) >= _LEVELS
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    breaks = law.breaks
    return np.unique(np.r_[0.0, np.exp(high), breaks, np.nextafter(breaks, 0)])


def hazard_of(law: Law, times: Floats) -> Floats:
    """The cumulative hazard."""
    with np.errstate(all="ignore"):
        return -law.log_sf(times)


def race(laws: Sequence[Law]) -> list[Spans]:
    """When each of these waits is the first to end. In a tie, the first listed is."""
    edges = np.unique(np.concatenate([edges_of(law) for law in laws]))
    ends = np.array([np.exp(-hazard_of(law, edges)) for law in laws])
    starts = np.column_stack([np.ones(len(laws)), ends[:, :-1]])
    is_jump = np.append(True, np.nextafter(edges[1:], 0) == edges[:-1])
    times = np.where(is_jump, edges, (edges + np.append(0, edges[:-1])) / 2)
    spans = []
    for k in range(len(laws)):
        in_turn = np.where(np.arange(len(laws))[:, None] < k, ends, starts)
        others = np.delete(np.where(is_jump, in_turn, (starts + ends) / 2), k, axis=0)
        spans.append(Spans.of(times, (starts[k] - ends[k]) * others.prod(axis=0)))
    return spans


def contact_ages(
    accrued: Callable[[Floats], Floats], law: Law, period: Spans, endless: float
) -> Spans:
    """`accrued` gives the contacts up to an age, and changes where `law` does. They end with the
    `period`, which with chance `endless` has no end.
    """
    edges = np.union1d(edges_of(law), period.times)
    order = np.argsort(period.times)
    longer = np.append(np.cumsum(period.weights[order][::-1])[::-1], 0.0) + endless
    is_jump = np.append(True, np.nextafter(edges[1:], 0) == edges[:-1])
    times = np.where(is_jump, edges, (edges + np.append(0, edges[:-1])) / 2)
    lasts = longer[np.searchsorted(period.times[order], times, "right")]
    times, edges, lasts = (column[lasts > 0] for column in (times, edges, lasts))
    return Spans.of(times, np.diff(accrued(edges), prepend=0.0) * lasts)
