"""When a link of a contact list next transmits."""

import numpy as np

from sojourn import checks
from sojourn.draws.stream import Stream
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats, Int64s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.search import count_at_most
from sojourn.native.struct import Struct
from sojourn.networks.contacts import Contacts

_RANDOM = -1.0


def start_offset(contacts: Contacts, start_time: float | str | None) -> float:
    """How far into the list a run begins, or a negative number for anywhere."""
    if start_time is None:
        return 0.0
    if start_time == "random":
        return _RANDOM
    first, last = contacts.window
    start = checks.moment('start_time, if not "random",', start_time, contacts._zone)
    if not first <= start < last:
        raise SojournError(
            f'start_time must be "random" or a time from {first:.15g} up to {last:.15g}, when the '
            f"contacts were recorded, not {start_time!r}."
        )
    return start - first


class Timetable(Struct):
    """A link transmits once it has been in contact for an exponential time."""

    firsts: Int64s
    begins: Floats
    stops: Floats
    # The link's time in contact up to the end of each interval.
    spent: Floats
    origin: float
    span: float
    loop: bool
    chosen_offset: float
    offset: float

    @staticmethod
    def time_in_contact(contacts: Contacts) -> Floats:
        lengths = contacts._stops - contacts._begins
        # In extended precision, so that taking off the earlier links' total costs no digits.
        totals = np.cumsum(lengths, dtype=np.longdouble)
        before = np.append(0, totals)[contacts._firsts[:-1]]
        return np.asarray(totals - np.repeat(before, np.diff(contacts._firsts)), np.float64)

    @kernel
    def begin(self, rng: Stream) -> None:
        anywhere = self.chosen_offset < 0.0
        self.offset = rng.random() * self.span if anywhere else self.chosen_offset

    @cold_kernel
    def wait(self, link: int, now: float, needed: float) -> float:
        """The time from now until the link has been in contact for `needed` more."""
        first, end, position = self.firsts[link], self.firsts[link + 1], self.offset + now
        total = self.spent[end - 1]
        if self.loop:
            position %= self.span
        begun = count_at_most(self.begins, first, end, position)
        if begun:
            last = first + begun - 1
            needed += self.spent[last] - max(self.stops[last] - position, 0.0)
        rounds = np.floor(needed / total)
        if rounds > 0.0 and not (self.loop and rounds < np.inf):
            return np.inf
        needed = min(max(needed - rounds * total, 0.0), total)
        interval = first + count_at_most(self.spent, first, end - 1, needed)
        moment = self.stops[interval] - (self.spent[interval] - needed)
        return float(max(rounds * self.span + moment - position, 0.0))
