"""A temporal network: who was in contact with whom, and when."""

import functools
from collections.abc import Hashable, Sequence

import numpy as np

from sojourn.calendar import Calendar
from sojourn.digest import digest
from sojourn.errors import counted
from sojourn.native.arrays import Floats, Int32s
from sojourn.networks.intervals import Duration, Intervals
from sojourn.networks.network import Links, Network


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
        calendar: Calendar,
        directed: bool,
        reading: str = "",
    ) -> None:
        """Times count from `origin`. A pair's intervals that touch or overlap are joined."""
        self._reading = reading
        sources, targets = ends
        if not directed:
            sources, targets = np.append(sources, targets), np.append(targets, sources)
            begins, stops = np.tile(begins, 2), np.tile(stops, 2)
        pairs, begins, stops = _unions(sources.astype(np.int64) << 32 | targets, begins, stops)
        first, (links, firsts) = begins.min(), np.unique(pairs, return_index=True)
        offsets = np.searchsorted(links >> 32, np.arange(len(labels) + 1)).astype(np.int64)
        neighbours = (links & 2**32 - 1).astype(np.int32)
        self._network = Network(labels, Links(offsets, neighbours), directed=directed)
        self.intervals = Intervals(
            self._network,
            np.append(firsts, len(pairs)).astype(np.int64),
            begins - first,
            stops - first,
            float(origin + first),
            float(stops.max() - first),
            calendar,
        )

    @property
    def labels(self) -> Sequence[Hashable]:
        """The nodes' labels. Those read from a file are text."""
        return self._network.labels

    @property
    def calendar(self) -> Calendar:
        """The unit of the times, and the date of time 0."""
        return self.intervals.calendar

    @property
    def n_nodes(self) -> int:
        return self._network.n_nodes

    @property
    def n_contacts(self) -> int:
        """The number of unbroken intervals of contact."""
        return len(self.intervals.begins) // (1 if self._network.directed else 2)

    @property
    def window(self) -> tuple[float, float]:
        """When the first contact begins and the last one ends."""
        return self.intervals.origin, self.intervals.origin + self.intervals.span

    def aggregate(self, period: Duration | None = None) -> Network:
        """The static network, with each link weighted by its share of the time in contact.

        That time is the window, or the `period` with which the list repeats.
        """
        assert self._network.links
        times = self.intervals
        spent = np.add.reduceat(times.stops - times.begins, times.firsts[:-1])
        links = self._network.links._replace(weights=spent / times.period(period))
        return Network(self.labels, links, directed=self._network.directed)

    def __repr__(self) -> str:
        return (
            f"<Contacts: {counted(self.n_nodes, 'node')}, {counted(self.n_contacts, 'contact')} "
            f"from {' to '.join(map(self.calendar.show, self.window))}>"
        )

    def __str__(self) -> str:
        return f"{repr(self)[:-1]}{self._reading}>"

    @functools.cached_property
    def _digest(self) -> str:
        times = self.intervals
        return digest(self._network, times.firsts, times.begins, times.stops, self.window)


def _unions(pairs: np.ndarray, begins: Floats, stops: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """Sorted on their own, the beginnings and the ends of a pair still show where it is apart."""
    by_begin = np.lexsort((begins, pairs))
    pairs, begins, stops = pairs[by_begin], begins[by_begin], stops[np.lexsort((stops, pairs))]
    apart = (pairs[1:] != pairs[:-1]) | (begins[1:] > stops[:-1])
    first, last = np.append(True, apart), np.append(apart, True)
    return pairs[first], begins[first], stops[last]
