"""Bringing a molecule's fixed and empirical waits from its birth up to the start of a run."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.instants import Instant
from sojourn.engine.law_table import FRESH_WAIT
from sojourn.native.arrays import record, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct

_WAIT = record(
    began=np.float64,
    excess=np.float64,
    length=np.float64,
    clock=np.int32,
    law=np.int32,
    renews=np.bool_,
)


class PastWaits(Struct):
    """Such waits can tie, so they are replayed together, and kept in the order of beginning."""

    waits: Annotated[Any, _WAIT]
    count: int

    _holds_a_run_ = False

    def __init__(self, most: int) -> None:
        super().__init__(waits=zeros(most, _WAIT))

    @cold_kernel
    def add(self, clock: int, law: int, began: Instant, length: float, renews: bool) -> None:
        wait = self.waits[self.count]
        wait.began, wait.excess = began
        wait.length, wait.clock, wait.law, wait.renews = length, clock, law, renews
        self.count += 1

    @cold_kernel
    def start_all(self, clocks: Clocks) -> None:
        while not clocks._is_abandoned() and self._renew_earliest(clocks):
            pass
        for index in range(self.count):
            wait = self.waits[index]
            if wait.renews:
                clocks._assign(wait.clock, wait.law)
            clocks.stop(wait.clock)
            clocks._arm_listed(wait.clock, wait.law, (wait.began, wait.excess), wait.length)
            clocks._note_origin(wait.clock, FRESH_WAIT, wait.law, wait.began)
        self.count = 0

    @kernel
    def _renew_earliest(self, clocks: Clocks) -> bool:
        """Whether any wait had ended before now."""
        earliest, ended = -1, (clocks.now, 0.0)
        for index in range(self.count):
            wait = self.waits[index]
            end = clocks._end_of((wait.began, wait.excess), wait.length)
            if end[0] < ended[0] and wait.renews:
                earliest, ended = index, end
        if earliest < 0:
            return False
        clock, law, count = self.waits[earliest].clock, self.waits[earliest].law, self.count
        self.count = earliest
        for index in range(earliest + 1, count):
            wait = self.waits[index]
            self.add(wait.clock, wait.law, (wait.began, wait.excess), wait.length, wait.renews)
        self.add(clock, law, ended, clocks.draw(law), True)
        return True
