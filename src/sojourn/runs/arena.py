"""Memory for copies of runs, and for what is read from them."""

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.job import AFRESH
from sojourn.limits import require_memory
from sojourn.native.arrays import Floats, Int8s, Int64s

_LEAST_ROOM = 1 << 20


class Arena:
    """It grows by pieces, so that none moves, and is used again once cleared."""

    def __init__(self) -> None:
        self._pieces: list[NDArray[np.uint8]] = []
        self._next = 0

    def clear(self) -> None:
        self._next = 0

    def more(self, needed: int) -> NDArray[np.uint8]:
        while self._next < len(self._pieces) and len(self._pieces[self._next]) < needed:
            self._next += 1
        if self._next == len(self._pieces):
            size = max(needed, _LEAST_ROOM, sum(map(len, self._pieces)) // 2)
            require_memory(size, "Copies of the model's state", "Use fewer particles.")
            self._pieces.append(np.empty(size, np.uint8))
        self._next += 1
        return self.last

    @property
    def last(self) -> NDArray[np.uint8]:
        return self._pieces[self._next - 1]


class Arrivals:
    """For each row, the address of its copy. By time and row, its readings, its last
    event's time and why it stopped.
    """

    def __init__(self, rows: int, n_read: int, n_times: int = 1) -> None:
        self.copies: Int64s = np.full(rows, AFRESH)
        self.readings: Floats = np.empty((n_times, rows, n_read))
        self.ends: Floats = np.empty((n_times, rows))
        self.reasons: Int8s = np.empty((n_times, rows), np.int8)
