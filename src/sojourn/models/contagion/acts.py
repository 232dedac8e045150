"""The record of when an outbreak's interventions have acted."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from sojourn.models.contagion.timing import Timing
from sojourn.models.tallies import copy_out
from sojourn.native.arrays import Floats, Int8s, record, zeros
from sojourn.native.extents import copied, up_to
from sojourn.native.jit import cold_kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct

_MOST_LISTED = 1 << 20
_ACT = record(time=np.float64, intervention=np.int32, moved=np.int32)


class Acts(Struct):
    count: FixedInt
    from_start: Int8s
    first_times: Floats
    numbers: Floats
    room: FixedInt
    listed: Annotated[Any, _ACT]
    n_listed: int
    is_reported: FixedBool
    first_at: FixedInt
    numbers_at: FixedInt

    _extents_ = copied(listed=up_to("n_listed"))

    def __init__(self, timing: Timing) -> None:
        count, is_open = timing.count, timing.recurs or any(x.repeat for x in timing.triggers)
        room = count + _MOST_LISTED * is_open
        super().__init__(count=count, room=room, listed=zeros(room, _ACT))
        self.from_start = np.array([k in timing.from_start for k in range(count)], np.int8)
        self.assign(first_times=zeros(count), numbers=zeros(count))

    def record_at(self, starts: Mapping[str, int]) -> None:
        if "first_acted" in starts:
            self.assign(is_reported=True, first_at=starts["first_acted"])
            self.numbers_at = starts["times_acted"]

    def as_array(self) -> Any:
        """None if they were too many to list."""
        is_whole = self.numbers.sum() == self.n_listed
        return np.array(self.listed[: self.n_listed]) if is_whole else None

    @cold_kernel
    def reset(self) -> None:
        self.n_listed = 0
        for place in range(self.count):
            self.first_times[place], self.numbers[place] = np.nan, 0.0
            if self.from_start[place]:
                self.note(place, 0.0, 0)

    @cold_kernel
    def note(self, place: int, time: float, moved: int) -> None:
        if place >= self.count:
            return
        if self.numbers[place] == 0.0:
            self.first_times[place] = time
        self.numbers[place] += 1.0
        if self.n_listed < self.room:
            act, self.n_listed = self.listed[self.n_listed], self.n_listed + 1
            act.time, act.intervention, act.moved = time, place, moved

    @cold_kernel
    def close(self, out: Floats, first: int) -> None:
        if self.is_reported:
            copy_out(self.first_times, self.count, out, first + self.first_at)
            copy_out(self.numbers, self.count, out, first + self.numbers_at)
