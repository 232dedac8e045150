"""Which of a run's cases came from which."""

import functools

import numpy as np
from numpy.typing import NDArray

from sojourn.native.arrays import Floats

Flags = NDArray[np.bool_]
Numbers = NDArray[np.int64]
NO_CASE = -1


class Lineage:
    """Cases are numbered in order of time. A first case has the row -1."""

    def __init__(
        self, first: Flags, times: Floats, nodes: Numbers, sources: Numbers, enters_infected: Flags
    ) -> None:
        """`first` says which nodes begin infected. The rest are columns of the events."""
        self.enters_infected, self._sources, self._n_rows = enters_infected, sources, len(nodes)
        order = np.argsort(nodes, kind="stable")
        was_infected = first[nodes[order]]
        again = np.flatnonzero(np.diff(nodes[order]) == 0)
        was_infected[again + 1] = enters_infected[order[again]]
        onsets = np.sort(order[enters_infected[order] & ~was_infected])
        self.rows = np.append(np.full(first.sum(), -1), onsets)
        self.nodes = np.append(np.flatnonzero(first), nodes[onsets])
        self.times = np.append(np.zeros(first.sum()), times[onsets])
        self._by_node = np.argsort(self.nodes, kind="stable")

    def case_of_source(self, rows: Numbers) -> Numbers:
        """The latest case of each of these events' sources, before the event."""
        # Node and row as one key, so that a search finds a node's last onset before a row.
        keys = (self.nodes * (self._n_rows + 1) + self.rows)[self._by_node]
        sources = self._sources[rows]
        found = np.searchsorted(keys, sources * (self._n_rows + 1) + rows)
        cases = np.append(NO_CASE, self._by_node)[found]
        return np.where(np.append(self.nodes, -2)[cases] == sources, cases, NO_CASE)

    @functools.cached_property
    def offspring(self) -> Numbers:
        parents = self.case_of_source(self.rows[self.rows >= 0])
        return np.bincount(parents[parents != NO_CASE], minlength=len(self.rows))

    @functools.cached_property
    def is_latest(self) -> Flags:
        """Whether each case is its node's last."""
        latest = np.ones(len(self.rows), bool)
        latest[self._by_node[:-1]] = np.diff(self.nodes[self._by_node]) != 0
        return latest
