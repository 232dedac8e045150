"""The rows of all a model's individuals.

The model knows one by a handle: the slot of its row, and above that how often the slot has been
used. So a handle is never given out twice, is no plain number, and is exact as a float.
"""

import numpy as np

from sojourn.models.custom.misuse import GONE, NOT_AN_INDIVIDUAL, object_to
from sojourn.native.arrays import Int64s, zeros
from sojourn.native.extents import copied, up_to
from sojourn.native.jit import kernel
from sojourn.native.struct import FixedInt, Struct

FIRST_HANDLE = 1 << 27
SLOT = FIRST_HANDLE - 1
LAST_HANDLE = (1 << 53) - 1
# Added to the handle in the row of one that has been removed.
VACATED = 1 << 62

# The first columns of a row. `PLACE` is among those of its sort, or 1 + the next vacant slot. Its
# places in the queues follow, and then its fields.
HANDLE, SORT, PLACE, NUMBER, FIRST_QUEUE = range(5)


class IndividualRows(Struct):
    rows: Int64s
    width: FixedInt
    room: FixedInt
    n_slots: int
    # 1 + the slot that was vacated last.
    vacant: int

    _extents_ = copied(rows=up_to("n_slots", width="width"))

    def __init__(self, width: int, room: int) -> None:
        super().__init__(rows=zeros(width * room, np.int64), width=width, room=room)

    @kernel
    def has(self, who: int) -> bool:
        return bool(who & SLOT < self.n_slots and self.rows[(who & SLOT) * self.width] == who)

    @kernel
    def row_of(self, who: int) -> int:
        """Where its row begins."""
        if not self.has(who):
            object_to(GONE if who >= FIRST_HANDLE else NOT_AN_INDIVIDUAL, float(who), 0.0)
        return (who & SLOT) * self.width
