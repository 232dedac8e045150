"""A temporal network: who was in contact with whom, and when."""

import datetime
import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.calendar import BY_DEFAULT, Calendar, common_calendar
from sojourn.digest import digest
from sojourn.errors import SojournError, counted
from sojourn.native.arrays import Floats, Int32s, Int64s
from sojourn.networks.network import Links, Network, sums_by_row

# A number is in the list's own unit.
Duration = float | datetime.timedelta | np.timedelta64


@dataclass(eq=False)
class Intervals:
    """A contact list as models read it.

    Link k of the network is in contact from begins[i] to stops[i], for each i from firsts[k] up
    to firsts[k + 1]. Times count from `origin`, the first contact, and `span` is the last.
    """

    network: Network
    firsts: Int64s
    begins: Floats
    stops: Floats
    origin: float
    span: float
    calendar: Calendar

    @functools.cached_property
    def spent(self) -> Floats:
        """Each link's time in contact up to the end of each of its intervals."""
        return sums_by_row(self.stops - self.begins, self.firsts)

    @functools.cached_property
    def longest_pause(self) -> float:
        """The longest time within the window in which nobody is in contact."""
        return float((np.sort(self.begins)[1:] - np.sort(self.stops)[:-1]).max(initial=0))

    def period(self, given: Duration | None) -> float:
        if given is None:
            return self.span
        length = checks.real("period", self.calendar.length(given, "period"))
        # The span is a difference of times, and has their rounding.
        if length < self.span - 2 * np.spacing(abs(self.origin) + self.span):
            raise SojournError(
                f"period={length:g} is shorter than the contact list, which lasts {self.span:.15g}."
                f" Give at least that, in {self.calendar.unit or 'the unit of its times'}."
            )
        return max(length, self.span)

    def on(self, calendar: Calendar) -> "Intervals":
        if calendar == self.calendar:
            return self
        begins, stops = (
            self.calendar.convert(self.origin + x, calendar) for x in (self.begins, self.stops)
        )
        first = float(begins.min())
        times: Any = {"begins": begins - first, "stops": stops - first, "span": stops.max() - first}
        return replace(self, origin=first, calendar=calendar, **times)


def played_together(lists: list[Intervals]) -> list[Intervals]:
    """On one axis, from the first contact of any to the last."""
    if len(lists) < 2:
        return lists
    calendars = [contacts.calendar for contacts in lists]
    if len({calendar.origin is None for calendar in calendars}) > 1:
        raise SojournError(
            "One contact list has dates and another has none, so they cannot be put on one axis. "
            "Read the numbers with their unit and origin."
        )
    # Plain numbers are in the model's unit.
    known = [calendar for calendar in calendars if calendar.unit]
    # This refuses what cannot share an axis. A list's origin only says how it numbers its times.
    common_calendar(replace(calendar, firmness=BY_DEFAULT) for calendar in known)
    axis = max(known, key=lambda calendar: calendar.firmness, default=calendars[0])
    lists = [contacts.on(axis) for contacts in lists]
    origin = min(contacts.origin for contacts in lists)
    span = max(contacts.origin - origin + contacts.span for contacts in lists)
    if axis.origin is None and span > 10 * sum(contacts.span for contacts in lists):
        raise SojournError(
            f"The contact lists lie far apart, between {origin:.15g} and {origin + span:.15g}, so "
            "they seem not to share an axis. Read each with its origin, or shift their times."
        )
    shifts = [contacts.origin - origin for contacts in lists]
    return [
        replace(x, begins=x.begins + shift, stops=x.stops + shift, origin=origin, span=span)
        for x, shift in zip(lists, shifts, strict=True)
    ]


class Contacts:
    """A temporal network: a list of timed contacts between nodes. Make one with `read_contacts`."""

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
        """The number of nodes."""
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
        """The static network with the same mean contact rates.

        Each link's weight is the fraction of the window, or of `period`, that it spent in contact.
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
