"""When a link of a contact list next transmits."""

from typing import NamedTuple

import numpy as np

from sojourn import checks
from sojourn.draws.stream import Stream
from sojourn.errors import SojournError, warn
from sojourn.native.arrays import Floats, Int64s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.search import count_at_most
from sojourn.native.struct import Struct
from sojourn.networks.contacts import Contacts, Duration

_RANDOM = -1.0
# In seconds: what a list must span, and be idle for, to seem to have nights.
_DAY, _NIGHT = 86_400, 4 * 3600


class Replay(NamedTuple):
    """How a list is played. A run begins `offset` into it, or anywhere if that is negative."""

    offset: float = 0.0
    period: float = 0.0
    loop: bool = False


def replay_of(
    contacts: Contacts, start_time: float | str | None, loop: bool, period: Duration | None
) -> Replay:
    if loop and period is None:
        _warn_of_lost_nights(contacts)
    length = contacts._period(period)
    return Replay(_start_offset(contacts, start_time, length), length, loop or period is not None)


def _start_offset(contacts: Contacts, start_time: float | str | None, period: float) -> float:
    if start_time is None:
        return 0.0
    if start_time == "random":
        return _RANDOM
    first = contacts.window[0]
    start = checks.moment('start_time, if not "random",', start_time, contacts._zone)
    if not first <= start < first + period:
        raise SojournError(
            f'start_time must be "random" or a time from {first:.15g} up to {first + period:.15g}, '
            f"which is what the contacts cover, not {start_time!r}."
        )
    return start - first


def _warn_of_lost_nights(contacts: Contacts) -> None:
    if contacts._span > _DAY and contacts._span % _DAY and contacts._longest_pause >= _NIGHT:
        days = int(contacts._span // _DAY) + 1
        warn(
            "loop starts the contact list again as soon as its last contact ends, with no night or "
            f"weekend in between. If its times are seconds, give period={days * _DAY} for {days} "
            "days, or more to add idle ones."
        )


class Timetable(Struct):
    """A link transmits once it has been in contact for an exponential time."""

    firsts: Int64s
    begins: Floats
    stops: Floats
    # The link's time in contact up to the end of each interval.
    spent: Floats
    origin: float
    period: float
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
        self.offset = rng.random() * self.period if anywhere else self.chosen_offset

    @kernel
    def meets_after(self, link: int, time: float) -> bool:
        return bool(self.loop or self.stops[self.firsts[link + 1] - 1] > self.offset + time)

    @cold_kernel
    def wait(self, link: int, now: float, needed: float) -> float:
        """The time from now until the link has been in contact for `needed` more."""
        first, end, position = self.firsts[link], self.firsts[link + 1], self.offset + now
        total = self.spent[end - 1]
        if self.loop:
            position %= self.period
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
        return float(max(rounds * self.period + moment - position, 0.0))
