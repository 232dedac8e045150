"""Who was in which states when, by an epidemic's history."""

from typing import NamedTuple

import numpy as np

from sojourn.formulas.combination import Flags
from sojourn.inference.history.cells import EMPTY, Ints
from sojourn.inference.history.first_states import first_combinations
from sojourn.inference.history.history import History
from sojourn.models.contagion.people.factors import Weighting
from sojourn.models.contagion.people.outline import Outline
from sojourn.native.arrays import Floats
from sojourn.networks.network import sums_by_row


class Tenures(NamedTuple):
    """In each, a person or a pool of people stays in one combination from one tick to another.

    Its clock `began` at a tick too. Its `mass` is the sum of its people's factors.
    """

    who: Ints
    state: Ints
    start: Ints
    end: Ints
    began: Ints
    mass: Floats

    def only(self, rows: np.ndarray) -> "Tenures":
        return Tenures(*(column[rows] for column in self))


def masses(factor: Weighting, nodes: Ints | slice, states: Ints) -> Floats:
    own = factor.own[nodes] if isinstance(factor.own, np.ndarray) else 1.0
    return factor.by_combination[states] * own


class Timeline:
    """Time is counted in ticks, which keep ties in order. Tick 0 is the start, row k of the history
    is tick k + 1, and the last is the end. Each row has a node, and its old and new combination.
    """

    def __init__(self, outline: Outline, history: History) -> None:
        tracks, labels = outline.tracks, outline.layers.people.named_nodes
        nodes, states = history._places("node", labels), history._places("state", (*tracks.states,))
        sources = history._places("source", labels, is_needed=False)
        self.first, self.n_skipped = first_combinations(outline, history, nodes, states, sources)
        rows, self.history = slice(self.n_skipped, None), history
        self.nodes, self.sources, size = nodes[rows], sources[rows], len(history) - self.n_skipped
        self.layers = np.full(size, EMPTY)
        if names := tuple(outline.layers.names):
            self.layers = history._places("layer", names, is_needed=False)[rows]
        self.times, self.n_ticks = np.r_[0.0, history.times[rows], history.until], size + 2
        self._order = order = np.argsort(self.nodes, kind="stable")
        self._keys = self.nodes[order] * self.n_ticks + order + 1
        self.new = self.first[self.nodes].astype(np.int64)
        for track, (name, own) in enumerate(tracks.by_name.items()):
            places = states[rows] - tracks.track_of.index(track)
            # A row's state is only one of those that it enters.
            if len(tracks.lists) > 1 and name in history._columns:
                places = history._places(name, tuple(own))[rows]
            last = self._latest((places >= 0) & (places < len(own))) - 1
            change = np.where(last < 0, 0, places[last] - tracks.place_on(track)[self.new])
            self.new += change * int(np.prod(tracks.shape[track + 1 :]))
        self.old = self.states_before(self.nodes)
        self.source_states = np.where(self.sources < 0, -1, self.states_before(self.sources))

    def _latest(self, marked: Flags) -> Ints:
        """For each row, the tick of its node's last marked one up to it, or 0."""
        keys = np.where(marked[self._order], self._keys, self.nodes[self._order] * self.n_ticks)
        ticks = np.empty_like(keys)
        ticks[self._order] = np.maximum.accumulate(keys) % self.n_ticks
        return ticks

    def states_before(self, nodes: Ints) -> Ints:
        """The combination of a node for each row, just before that row."""
        places = np.searchsorted(self._keys, nodes * self.n_ticks + np.arange(len(nodes)) + 1) - 1
        rows = self._order[places]
        return np.where(
            (places >= 0) & (self.nodes[rows] == nodes), self.new[rows], self.first[nodes]
        )

    def stretches(self, inside: Flags, runs: Flags, among: Flags | None = None) -> Tenures:
        """Those `inside`, by node and then by time. A clock begins on entering `runs`."""
        nodes = np.flatnonzero(inside[self.first] if among is None else inside[self.first] & among)
        rows = self._order[inside[self.new[self._order]]]
        began = self._latest(runs[self.new] & ~runs[self.old])[rows]
        keys = np.append(nodes * self.n_ticks, self.nodes[rows] * self.n_ticks + rows + 1)
        order = np.argsort(keys, kind="stable")
        who, starts = np.divmod(keys := keys[order], self.n_ticks)
        later = np.append(self._keys, -1)[np.searchsorted(self._keys, keys, "right")]
        ends = np.where(later // self.n_ticks == who, later % self.n_ticks, self.n_ticks - 1)
        states, began = np.append(self.first[nodes], self.new[rows]), np.append(0 * nodes, began)
        return Tenures(who, states[order], starts, ends, began[order], np.ones(len(who)))

    def pooled(self, inside: Flags, factor: Weighting, groups: Ints, n_groups: int) -> Tenures:
        """The same with a pool for each group, so that a million people cost no more than a few."""
        factor = factor._replace(by_combination=factor.by_combination * inside)
        rows = np.flatnonzero((inside[self.old] | inside[self.new]) & (groups[self.nodes] >= 0))
        first = masses(factor, slice(None), self.first)
        old, new = (masses(factor, self.nodes[rows], x[rows]) for x in (self.old, self.new))
        who, starts = np.append(np.arange(n_groups), groups[self.nodes[rows]]), rows + 1
        order = np.argsort(who, kind="stable")
        who, starts = who[order], np.append(np.zeros(n_groups, int), starts)[order]
        offsets = np.searchsorted(who, np.arange(n_groups + 1))

        def running(at_first: np.ndarray, changes: Floats) -> Floats:
            opening = [at_first.sum(where=groups >= 0)]
            if n_groups > 1:
                opening = np.bincount(groups + 1, at_first, n_groups + 1)[1:]  # type: ignore[assignment]
            return sums_by_row(np.append(opening, changes)[order], offsets)

        ends = np.where(np.roll(starts, -1) > 0, np.roll(starts, -1), self.n_ticks - 1)
        states, mass = np.full(len(who), inside.argmax()), running(first, new - old)
        # By count, since rounding may leave some mass in an empty pool.
        is_filled = running(first > 0, (new > 0) * 1.0 - (old > 0)) > 0
        return Tenures(who, states, starts, ends, starts, mass).only(is_filled)
