"""Time averages of a run's counts. It is compiled once for all models, which call it by address."""

import numpy as np

from sojourn.curves.pace import Pace
from sojourn.native.arrays import Floats, zeros
from sojourn.native.extents import NOTHING, copied
from sojourn.native.jit import by_address
from sojourn.native.struct import FixedBool, FixedFloat, FixedInt, Struct
from sojourn.programs import address_of

# A run ends either at the time that is given, or with counts that hold up to `until`.
BEGIN, GO_ON, END, END_AT_UNTIL = range(4)


class Averages(Struct):
    """With a `pace`, the engine's times are in its own time."""

    code: FixedInt
    size: FixedInt
    warm_up: FixedFloat
    until: FixedFloat
    has_pace: FixedBool
    pace: Pace
    # The counts that have held `since` then, and their integrals up to then.
    counts: Floats
    since: float
    areas: Floats
    # Where they go in a row of tallies.
    place: FixedInt

    _extents_ = copied(counts=NOTHING)

    def __init__(
        self, size: int, warm_up: float, until: float, pace: Pace | None, place: int
    ) -> None:
        super().__init__(code=address_of(integrate), size=size, warm_up=warm_up, until=until)
        self.assign(counts=zeros(size), areas=zeros(size), place=place)
        if pace:
            self.assign(has_pace=True, pace=pace.copy())


@by_address
def integrate(averages: Averages, step: int, time: float, out: Floats, first: int) -> None:
    if step == END_AT_UNTIL and averages.until < np.inf:
        time = averages.until
    elif averages.has_pace and time > 0.0:
        time = averages.pace.wait(0.0, time)
    time = max(time, averages.warm_up)
    # It is negative if a clock rang without an event, after the run's last.
    span, averages.since = time - averages.since, time
    for index in range(averages.size):
        area = averages.areas[index] + (span * averages.counts[index] if span else 0.0)
        averages.areas[index] = 0.0 if step == BEGIN else area
    for index in range(averages.size if step >= END else 0):
        length = time - averages.warm_up
        out[first + averages.place + index] = averages.areas[index] / length if length else np.nan
