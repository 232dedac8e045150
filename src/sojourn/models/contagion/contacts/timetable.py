"""When a link of a contact list next transmits."""

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.models.contagion.compartments import Outlook
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.replay import Replay
from sojourn.models.epidemic import MEASURES
from sojourn.native.arrays import Floats, Int64s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import count_at_most
from sojourn.native.struct import Struct
from sojourn.networks.contacts import Intervals

_START_TIME = len(MEASURES)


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
    outlook: Outlook

    def __init__(self, contacts: Intervals, replay: Replay, outlook: Outlook) -> None:
        super().__init__(
            firsts=contacts.firsts,
            begins=contacts.begins,
            stops=contacts.stops,
            spent=contacts.spent,
            origin=contacts.origin,
            period=replay.period,
            loop=replay.loop,
            chosen_offset=replay.offset,
            outlook=outlook,
        )

    @kernel
    def begin(self, outbreak: Host, rng: Stream) -> None:
        anywhere = self.chosen_offset < 0.0
        self.outlook.offset = rng.random() * self.period if anywhere else self.chosen_offset
        outbreak.measures[_START_TIME] = self.origin + self.outlook.offset

    @cold_kernel
    def meets_at(self, link: int, time: float) -> bool:
        """A contact holds from its beginning up to its end."""
        first, position = self.firsts[link], self.outlook.offset + time
        if self.loop:
            position %= self.period
        begun = count_at_most(self.begins, first, self.firsts[link + 1], position)
        return bool(begun > 0 and position < self.stops[first + begun - 1])

    @kernel
    def meets_after(self, link: int, time: float) -> bool:
        return bool(self.loop or self.stops[self.firsts[link + 1] - 1] > self.outlook.offset + time)

    @cold_kernel
    def wait(self, link: int, now: float, needed: float) -> float:
        """The time from now until the link has been in contact for `needed` more."""
        first, end, position = self.firsts[link], self.firsts[link + 1], self.outlook.offset + now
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
