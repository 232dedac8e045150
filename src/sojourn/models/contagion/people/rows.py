"""Lists that grow and shrink, each in one stretch of a common array."""

from typing import Annotated, Any

import numpy as np

from sojourn.native.arrays import Int64s, record, zeros
from sojourn.native.extents import NOTHING, copied, up_to
from sojourn.native.intrinsics import touch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

_ROW = record(start=np.int64, count=np.int32, room=np.int32)
_SPARE, _SLACK = 2, 1024


class GrowingRows(Struct):
    """A row that outgrows its room moves to the end. When half is waste, all are packed again."""

    rows: Annotated[Any, _ROW]
    n_rows: int
    items: Int64s
    n_used: int
    limit: int
    capacity: FixedInt
    spare: Int64s

    _extents_ = copied(rows=up_to("n_rows"), items=up_to("n_used"), spare=NOTHING)

    def __init__(self, most_rows: int, most_items: int, can_grow: bool = True) -> None:
        packed = most_items + most_items // 2 + _SPARE * most_rows
        capacity = 2 * packed + _SLACK if can_grow else most_items
        super().__init__(rows=zeros(most_rows, _ROW), capacity=capacity)
        self.assign(items=zeros(capacity + 1, np.int64), spare=zeros(packed * can_grow, np.int64))

    @kernel
    def clear(self) -> None:
        self.n_rows = self.n_used = 0
        self.limit = min(_SLACK, self.capacity)

    @kernel
    def add_row(self, room: int) -> None:
        row, self.n_rows = self.rows[self.n_rows], self.n_rows + 1
        row.start, row.count, row.room = self.n_used, 0, room
        self.n_used += room
        self.limit = min(self.limit + 2 * room, self.capacity)

    @kernel
    def size(self, row: int) -> int:
        return int(self.rows[row].count)

    @kernel
    def item(self, row: int, rank: int) -> int:
        return int(self.items[self.rows[row].start + rank])

    @kernel
    def fetch(self, number: int) -> None:
        """Its first, middle and last items, which are all of a short row."""
        row = self.rows[number]
        for part in range(3):
            touch(self.items, row.start + (part * row.count >> 1))

    @kernel
    def append(self, number: int, item: int) -> None:
        row = self.rows[number]
        if row.count == row.room:
            self.grow(number)
        self.items[row.start + row.count] = item
        row.count += 1

    @kernel
    def remove(self, number: int, rank: int) -> None:
        """The last takes its place."""
        row = self.rows[number]
        row.count -= 1
        self.items[row.start + rank] = self.items[row.start + row.count]

    @cold_kernel
    def grow(self, number: int) -> None:
        row = self.rows[number]
        room = 2 * int(row.count) + _SPARE
        if self.n_used + room > self.limit:
            self.pack()
            return
        for rank in range(row.count):
            self.items[self.n_used + rank] = self.items[row.start + rank]
        row.start, row.room, self.n_used = self.n_used, room, self.n_used + room

    @cold_kernel
    def pack(self) -> None:
        """It leaves room in every row."""
        used = 0
        for number in range(self.n_rows):
            row = self.rows[number]
            for rank in range(row.count):
                self.spare[used + rank] = self.items[row.start + rank]
            row.start, row.room = used, row.count + row.count // 2 + _SPARE
            used += int(row.room)
        for place in range(used):
            self.items[place] = self.spare[place]
        self.n_used, self.limit = used, min(2 * used + _SLACK, self.capacity)
