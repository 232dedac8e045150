"""Gaps that are seen exactly: whole ones, censored ones, and a window's edges."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.inference.likelihood.terms import COARSE, FINE, Cut, Likelihood, Seen, Whole
from sojourn.inference.samples.sample import (
    MOST_GROUPS,
    Curves,
    Sample,
    WaitGroups,
    kaplan_meier,
    tally,
    tally_between,
)
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int32s


class Durations(NamedTuple):
    """Each with the number of its group, unless they are all independent."""

    values: Floats
    owners: Int32s | None = None

    def part(self, which: np.ndarray) -> "Durations":
        return Durations(self.values[which], None if self.owners is None else self.owners[which])

    def plus(self, other: "Durations") -> "Durations":
        if not len(other.values):
            return self
        owners = None if self.owners is None else np.append(self.groups, other.groups)
        return Durations(np.append(self.values, other.values), owners)

    @property
    def groups(self) -> Int32s:
        return np.zeros(0, np.int32) if self.owners is None else self.owners % MOST_GROUPS


NO_WAITS = Durations(np.empty(0))


class Gaps(Sample):
    """In a window of length `span`, `leading` is each entity's first wait."""

    is_exact = True

    def __init__(
        self,
        whole: Durations,
        censored: Durations = NO_WAITS,
        leading: Durations = NO_WAITS,
        span: float = math.inf,
        start: str = "unknown",
    ) -> None:
        self._whole, self._censored, self._leading = whole, censored, leading
        self.whole, self.censored = np.sort(whole.values), np.sort(censored.values)
        self._span, self._in_equilibrium = span, start == "equilibrium"
        self.seen = len(leading.values)
        self.size = len(self.whole) + self.seen
        n_least = np.sum(self.whole <= self.whole[0] * (1 + 1e-6)) if self.is_exact else 0
        self.is_coarse = bool(n_least > 2 + len(self.whole) / 100)

    @functools.cached_property
    def _ended(self) -> Durations:
        return self._whole if self._in_equilibrium else self._whole.plus(self._leading)

    @functools.cached_property
    def _unended(self) -> Durations:
        """In equilibrium, a first wait is a gap seen backwards in time."""
        cut = self._censored.plus(self._leading) if self._in_equilibrium else self._censored
        return cut.part(cut.values > 0)

    @property
    def shortest(self) -> float:
        return float(self._ended.values.min() if self.is_exact else self.whole[0])

    @functools.cached_property
    def coarse(self) -> Likelihood:
        return self._likelihood(COARSE)

    @functools.cached_property
    def fine(self) -> Likelihood:
        return self._likelihood(FINE)

    def _likelihood(self, width: float) -> Likelihood:
        ended = self.whole if self._ended is self._whole else np.sort(self._ended.values)
        cut = Cut.binned(np.sort(self._unended.values), width)
        seen = Seen(self.seen, self._span, self._in_equilibrium, self.whole)
        return Likelihood([Whole.binned(ended, width), cut, seen])

    @functools.cached_property
    def groups(self) -> WaitGroups | None:
        if self._whole.owners is None:
            return None
        sizes = np.bincount(np.append(self._ended.groups, self._unended.groups)).astype(float)
        sizes = np.pad(sizes, (0, max(self._leading.groups.max(initial=0) + 1 - len(sizes), 0)))
        return WaitGroups(scipy.sparse.hstack(self._tallies(len(sizes)), "csr"), sizes)

    def _tallies(self, n_groups: int) -> list[Any]:
        parts: Any = self.coarse.parts
        whole, cut, seen = parts
        firsts = self._leading.groups
        return [
            tally_between(self._ended.groups, self._ended.values, whole, n_groups),
            tally_between(self._unended.groups, self._unended.values, cut, n_groups),
            tally(firsts, np.zeros_like(firsts), (n_groups, len(seen.weights)), -1.0),
        ]

    @functools.cached_property
    def survival(self) -> tuple[Floats, Floats]:
        """By Kaplan and Meier's method. In equilibrium both edges cut gaps, so a whole gap counts
        twice, once for each direction of time (Kivelä and Porter, 2015).
        """
        if self.seen and self._in_equilibrium:
            return kaplan_meier(self.whole, np.sort(self._unended.values), 2)
        return kaplan_meier(self.whole, self.censored)

    def beside(self, law: Law) -> Curves:
        times, after = self.survival
        # Between two of these, the estimate falls by no more than 1/5000.
        shown = np.unique(np.searchsorted(-after, -np.linspace(after[0], after[-1], 5001)))
        shown = shown[shown < len(times)]
        before = np.append(1.0, after)[shown]
        return Curves(times[shown], before, after[shown], *self._around(law, times[shown]))

    def _around(self, law: Law, times: Floats) -> tuple[Floats, Floats]:
        expected = self.expected(law, times)
        return expected, expected
