"""Choosing an entry of a row by weight, in constant time (Walker, 1977)."""

from typing import Annotated, Any

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.native.arrays import Floats, Int32s, Int64s, record, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

# An entry that is drawn stands with its `chance`, and else gives way to its `alias`.
_ENTRY = record(chance=np.float64, alias=np.int64)


class AliasRows(Struct):
    """Row r has the entries from offsets[r] up to offsets[r + 1]."""

    n_rows: FixedInt
    offsets: Int64s
    entries: Annotated[Any, _ENTRY]
    totals: Floats
    # Of the row at hand: the light entries from one end, and the heavy ones from the other.
    work: Int32s

    _holds_a_run_ = False

    def __init__(self, offsets: Int64s) -> None:
        super().__init__(n_rows=len(offsets) - 1, offsets=offsets, totals=zeros(len(offsets) - 1))
        self.entries = zeros(offsets[-1], _ENTRY)
        self.work = zeros(np.diff(offsets).max(initial=0), np.int32)

    @kernel
    def weigh(self, entry: int, weight: float) -> None:
        """Then call `settle`."""
        self.entries[entry].chance = weight

    @cold_kernel
    def settle(self) -> None:
        for row in range(self.n_rows):
            self._settle_row(row, self.offsets[row], self.offsets[row + 1] - self.offsets[row])

    @kernel
    def _settle_row(self, row: int, first: int, size: int) -> None:
        entries, work, total, n_light, heavy = self.entries, self.work, 0.0, 0, size
        for rank in range(size):
            total += entries[first + rank].chance
        self.totals[row] = total
        for rank in range(size if total > 0.0 else 0):
            entry = entries[first + rank]
            entry.chance, entry.alias = entry.chance / total * size, rank
            if entry.chance < 1.0:
                work[n_light], n_light = rank, n_light + 1
            else:
                work[heavy - 1], heavy = rank, heavy - 1
        while n_light and heavy < size:
            light, giver = entries[first + work[n_light - 1]], entries[first + work[heavy]]
            light.alias, giver.chance = work[heavy], (giver.chance + light.chance) - 1.0
            if giver.chance < 1.0:
                work[n_light - 1], heavy = work[heavy], heavy + 1
            else:
                n_light -= 1

    @kernel
    def pick(self, rng: Stream, row: int) -> int:
        """An entry's rank in its row, whose total must be above 0."""
        rank = rng.integers(self.offsets[row + 1] - self.offsets[row])
        entry = self.entries[self.offsets[row] + rank]
        return rank if rng.random() < entry.chance else int(entry.alias)
