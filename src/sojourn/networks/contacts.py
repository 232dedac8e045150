"""A temporal network: who was in contact with whom, and when."""

import datetime
import functools
from collections.abc import Hashable, Sequence

import numpy as np

from sojourn import checks
from sojourn.digest import digest
from sojourn.errors import SojournError, counted
from sojourn.native.arrays import Floats, Int32s
from sojourn.networks.network import Links, Network

# On the list's own axis, which for dates is in seconds.
Duration = float | datetime.timedelta | np.timedelta64


class Contacts:
    """Intervals of contact between labelled nodes. Make one with `read_contacts`."""

    def __init__(
        self,
        labels: Sequence[Hashable],
        ends: tuple[Int32s, Int32s],
        begins: Floats,
        stops: Floats,
        *,
        origin: float,
        zone: str | None,
        directed: bool,
    ) -> None:
        """Times count from `origin`. A pair's intervals that touch or overlap are joined."""
        (sources, targets), self._zone = ends, zone
        if not directed:
            sources, targets = np.append(sources, targets), np.append(targets, sources)
            begins, stops = np.tile(begins, 2), np.tile(stops, 2)
        pairs, begins, stops = _unions(sources.astype(np.int64) << 32 | targets, begins, stops)
        self._origin, self._span = origin + begins.min(), stops.max() - begins.min()
        self._begins, self._stops = begins - begins.min(), stops - begins.min()
        links, firsts = np.unique(pairs, return_index=True)
        # Link k has the intervals from _firsts[k] up to _firsts[k + 1].
        self._firsts = np.append(firsts, len(pairs)).astype(np.int64)
        offsets = np.searchsorted(links >> 32, np.arange(len(labels) + 1)).astype(np.int64)
        self._network = Network(
            labels, Links(offsets, (links & 2**32 - 1).astype(np.int32)), directed=directed
        )

    @property
    def labels(self) -> Sequence[Hashable]:
        """The nodes' labels. Those read from a file are text."""
        return self._network.labels

    @property
    def n_nodes(self) -> int:
        return self._network.n_nodes

    @property
    def n_contacts(self) -> int:
        """The number of unbroken intervals of contact."""
        return len(self._begins) // (1 if self._network.directed else 2)

    @property
    def window(self) -> tuple[float, float]:
        """When the first contact begins and the last one ends."""
        return float(self._origin), float(self._origin + self._span)

    def aggregate(self, period: Duration | None = None) -> Network:
        """The static network, with each link weighted by its share of the time in contact.

        That time is the window, or the `period` with which the list repeats.
        """
        assert self._network._links
        spent = np.add.reduceat(self._stops - self._begins, self._firsts[:-1])
        links = self._network._links._replace(weights=spent / self._period(period))
        return Network(self.labels, links, directed=self._network.directed)

    def _period(self, given: Duration | None) -> float:
        if given is None:
            return float(self._span)
        if isinstance(given, datetime.timedelta | np.timedelta64):
            given = float(np.timedelta64(given) / np.timedelta64(1, "s"))
        # The window is a difference of times, and has their rounding.
        if checks.real("period", given) < self._span - 2 * np.spacing(np.abs(self.window).max()):
            raise SojournError(
                f"period={given:g} is shorter than the contact list, which lasts {self._span:.15g}."
                " Give at least that, in the unit of its times; for dates, in seconds."
            )
        return float(max(given, self._span))

    @functools.cached_property
    def _longest_pause(self) -> float:
        """The longest time within the window in which nobody is in contact."""
        return float((np.sort(self._begins)[1:] - np.sort(self._stops)[:-1]).max(initial=0))

    def __repr__(self) -> str:
        return (
            f"<Contacts: {counted(self.n_nodes, 'node')}, {counted(self.n_contacts, 'contact')} "
            f"from {self.window[0]:.15g} to {self.window[1]:.15g}>"
        )

    @functools.cached_property
    def _digest(self) -> str:
        return digest(self._network, self._firsts, self._begins, self._stops, self.window)


def _unions(pairs: np.ndarray, begins: Floats, stops: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Sorted on their own, the beginnings and the ends of a pair still show where it is apart."""
    by_begin = np.lexsort((begins, pairs))
    pairs, begins, stops = pairs[by_begin], begins[by_begin], stops[np.lexsort((stops, pairs))]
    apart = (pairs[1:] != pairs[:-1]) | (begins[1:] > stops[:-1])
    first, last = np.append(True, apart), np.append(apart, True)
    return pairs[first], begins[first], stops[last]
