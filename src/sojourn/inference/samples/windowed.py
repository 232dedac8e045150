"""Delays whose ends are each known within a window, and which a cutoff may have hidden."""

import functools

import numpy as np

from sojourn.inference.likelihood.terms import Likelihood
from sojourn.inference.likelihood.windows import Rows, Windows, joined, share_within
from sojourn.inference.samples.sample import (
    MOST_GROUPS,
    Curves,
    Sample,
    WaitGroups,
    kaplan_meier,
    tally,
)
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats, Int32s

# A search begins on about this many rows, which include the most extreme.
_THINNED, _EXTREME = 2000, 100
_CELLS = 300


class WindowedDelays(Sample):
    """`visible` has for each row the ends that would have been seen, unless all would."""

    noun = "delay"

    def __init__(
        self, rows: Rows, visible: Rows | None, growth: float, owners: Int32s | None = None
    ) -> None:
        self._rows, self._visible, self._growth, self._owners = rows, visible, growth, owners
        ended, floor = rows.end_width < np.inf, np.maximum(rows.least, 0)
        self._typical = (floor + np.where(ended, rows.most, rows.least + rows.start_width)) / 2
        self.whole, self.censored = np.sort(self._typical[ended]), np.sort(self._typical[~ended])
        self.censored, self.size = self.censored[self.censored > 0], len(self.whole)
        self.is_thinned = len(self._distinct[0].least) > 2 * _THINNED

    def _terms(self, which: np.ndarray) -> Rows:
        return joined(*(rows.part(which) for rows in (self._rows, self._visible) if rows))

    def _signed(self, weights: Floats) -> Floats:
        return np.append(weights, -weights) if self._visible else weights

    @functools.cached_property
    def _distinct(self) -> tuple[Rows, np.ndarray]:
        return self._terms(np.arange(len(self._typical))).distinct()

    @functools.cached_property
    def _thinned(self) -> tuple[np.ndarray, Floats]:
        """Some rows, each of which stands for a run of like ones."""
        order = np.lexsort([self._typical, self._rows.end_width == np.inf])
        size, ends = len(order), np.arange(min(_EXTREME, len(order)))
        cuts = np.linspace(0, size, _THINNED).astype(int)
        cuts = np.unique(np.clip([*cuts, *ends, *(size - ends), *(self.size - ends)], 0, size))
        return order[(cuts[1:] + cuts[:-1]) // 2], np.diff(cuts).astype(float)

    def _likelihood(self, rows: Rows, places: np.ndarray, weights: Floats) -> Likelihood:
        totals = np.bincount(places, self._signed(weights)).astype(float)
        return Likelihood([Windows(rows, totals, self._growth)])

    @functools.cached_property
    def coarse(self) -> Likelihood:
        if not self.is_thinned:
            return self.fine
        return self._likelihood(*self._terms(self._thinned[0]).distinct(), self._thinned[1])

    @functools.cached_property
    def fine(self) -> Likelihood:
        return self._likelihood(*self._distinct, np.ones(len(self._typical)))

    @functools.cached_property
    def groups(self) -> WaitGroups | None:
        if self._owners is None:
            return None
        owners, (rows, places) = self._owners % MOST_GROUPS, self._distinct
        sizes, weights = np.bincount(owners).astype(float), self._signed(np.ones(len(owners)))
        shape = len(sizes), len(rows.least)
        return WaitGroups(tally(np.resize(owners, len(places)), places, shape, weights), sizes)

    @functools.cached_property
    def survival(self) -> tuple[Floats, Floats]:
        return kaplan_meier(self.whole, self.censored)

    def beside(self, law: Law) -> Curves:
        """A length that a cutoff would often have hidden counts for that much more."""
        edges, masses, found, exposure = self._spread(law)
        if self._visible:
            # One row's worth of the law, so that lengths which nobody could show follow it.
            found = (found + masses) / (exposure + 1)
        after, sf = (1 - np.cumsum(mass)[:-1] / mass.sum() for mass in (found, masses))
        return Curves(edges, after, after, sf, sf)

    def distance(self, law: Law) -> tuple[float, float]:
        """Among the delays that could be seen."""
        edges, masses, found, exposure = self._spread(law)
        misses = np.abs(np.cumsum(found - masses * exposure))[:-1] / found.sum()
        return float(misses.max()), float(edges[misses.argmax()])

    def _spread(self, law: Law) -> tuple[Floats, Floats, Floats, Floats]:
        """The edges of cells; and for each the law's mass, the delays if they are spread over their
        windows as the law would have it, and the delays expected for each unit of mass.
        """
        edges = np.union1d(
            np.quantile(self.whole, np.linspace(0, 1, _CELLS)),
            np.geomspace(self.whole[0] / 30, 3 * self._typical.max(), _CELLS),
        )
        masses = np.diff(np.concatenate([[0.0], law.cdf(edges), [1.0]]))
        middles = np.concatenate([[edges[0] / 2], (edges[1:] + edges[:-1]) / 2, [2 * edges[-1]]])
        which, weights = self._thinned
        shares = self._chances(self._rows.part(which), middles) * masses
        # A row that is narrower than a cell.
        lost = np.flatnonzero(~(shares.sum(axis=1) > 0))
        shares[lost] = 0
        shares[lost, np.searchsorted(edges, self._typical[which][lost])] = 1
        found = weights @ (shares / shares.sum(axis=1, keepdims=True))
        exposure = np.full(len(masses), weights.sum())
        if self._visible:
            seen = self._chances(self._visible.part(which), middles)
            exposure = weights @ (seen / np.maximum(seen @ masses, 1e-300)[:, None])
        return edges, masses, found, exposure

    def _chances(self, rows: Rows, delays: Floats) -> Floats:
        """For each row and delay, the chance that the end falls in its window, up to a factor."""
        least, width, end_width = (column[:, None] for column in rows)
        beyond = delays - least
        width, end_width = (np.where(x > 0, x, 1e-6 * delays[0]) for x in (width, end_width))
        reach, passed = (share_within(x, width, self._growth) for x in (beyond, beyond - end_width))
        return np.asarray(reach - passed)
