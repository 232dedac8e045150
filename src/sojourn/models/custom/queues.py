"""Priority queues of individuals or whole numbers, from which anyone can leave."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from sojourn.compiler.dispatch import register
from sojourn.engine.misuse import Outgrown
from sojourn.models.custom.individual_rows import FIRST_HANDLE, SLOT, IndividualRows
from sojourn.models.custom.misuse import (
    BAD_PRIORITY,
    EMPTY_QUEUE,
    NOT_QUEUED,
    QUEUED_TWICE,
    object_to,
)
from sojourn.native.arrays import Int64s, record, zeros
from sojourn.native.extents import copied, up_to
from sojourn.native.faults import fail
from sojourn.native.jit import by_address, cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct
from sojourn.programs import address_of

_WAITING = record(priority=np.float64, turn=np.int64, who=np.int64)


class Queue(Struct):
    """A binary heap. An individual's row has 1 + its place in the heap, or else 0."""

    _code: FixedInt
    _census: IndividualRows
    _column: FixedInt
    _heap: Annotated[Any, _WAITING]
    _room: FixedInt
    _length: int
    _n_turns: int

    _extents_ = copied(_heap=up_to("_length"))

    def __init__(self, census: IndividualRows, column: int, room: int) -> None:
        super().__init__(_census=census, _column=column, _heap=zeros(room, _WAITING), _room=room)
        self._code = address_of(settle_entry)

    @cold_kernel
    def push(self, who: int, priority: float = 0.0) -> None:
        """The lowest priority comes first, and among equals whoever came first."""
        if priority != priority:
            object_to(BAD_PRIORITY, 0.0, 0.0)
        if who >= FIRST_HANDLE and self._census.rows[self._census.row_of(who) + self._column]:
            object_to(QUEUED_TWICE, 0.0, 0.0)
        self._length, self._n_turns = self._length + 1, self._n_turns + 1
        if self._length > self._room:
            fail(Outgrown, 0.0, 0.0, 0.0)
        settle_entry(self, self._length - 1, np.float64(priority), self._n_turns, who)

    @kernel
    def first(self) -> int:
        if not self._length:
            object_to(EMPTY_QUEUE, 0.0, 0.0)
        return int(self._heap[0].who)

    @kernel
    def pop(self) -> int:
        who = self.first()
        self._take_out(0)
        return who

    @kernel
    def remove(self, who: int) -> None:
        place = self._place_of(who)
        if place < 0:
            if who >= FIRST_HANDLE:
                self._census.row_of(who)
            object_to(NOT_QUEUED, 0.0, 0.0)
        self._take_out(place)

    @kernel
    def __len__(self) -> int:
        return self._length

    @kernel
    def __contains__(self, who: int) -> bool:
        return self._place_of(who) >= 0

    def __iter__(self) -> Iterator[int]:
        return map(int, self._listed())

    @register
    def _listed(self) -> Int64s:
        """In the order in which they would be served."""
        places, length = np.empty(self._length, np.int64), self._length
        kept = np.empty((length, 2), np.int64)
        priorities = np.empty(length)
        for place in range(length):
            entry = self._heap[place]
            priorities[place], kept[place, 0], kept[place, 1] = (
                entry.priority,
                entry.turn,
                entry.who,
            )
        for place in range(length):
            places[place] = self.pop()
        self._length = length
        for place in range(length):
            self._put(place, priorities[place], kept[place, 0], kept[place, 1])
        return places

    @kernel
    def _place_of(self, who: int) -> int:
        """Or -1. A plain number may be there several times, and is searched for."""
        census, heap, found = self._census, self._heap, -1
        if who >= FIRST_HANDLE:
            is_present = census.has(who)
            return int(
                census.rows[(who & SLOT) * census.width + self._column] - 1 if is_present else -1
            )
        for place in range(self._length):
            if heap[place].who == who and (
                found < 0 or self._comes_before(place, heap[found].priority, heap[found].turn)
            ):
                found = place
        return found

    @cold_kernel
    def _take_out(self, place: int) -> None:
        self._length -= 1
        last = self._heap[self._length]
        self._note(self._heap[place].who, 0)
        if place < self._length:
            settle_entry(self, place, last.priority, last.turn, last.who)

    @kernel
    def _settle(self, place: int, priority: float, turn: int, who: int) -> None:
        """Move a hole up or down from this place, to where the entry belongs."""
        while True:
            other = (place - 1) >> 1
            if place == 0 or self._comes_before(other, priority, turn):
                other = 2 * place + 1
                if other + 1 < self._length:
                    left = self._heap[other]
                    other += self._comes_before(other + 1, left.priority, left.turn)
                if other >= self._length or not self._comes_before(other, priority, turn):
                    break
            moved = self._heap[other]
            self._put(place, moved.priority, moved.turn, moved.who)
            place = other
        self._put(place, priority, turn, who)

    @kernel
    def _comes_before(self, place: int, priority: float, turn: int) -> bool:
        entry = self._heap[place]
        return bool(
            (entry.priority < priority) | (entry.priority == priority) & (entry.turn < turn)
        )

    @kernel
    def _put(self, place: int, priority: float, turn: int, who: int) -> None:
        entry = self._heap[place]
        entry.priority, entry.turn, entry.who = priority, turn, who
        self._note(who, place + 1)

    @kernel
    def _note(self, who: int, value: int) -> None:
        if who >= FIRST_HANDLE:
            self._census.rows[(who & SLOT) * self._census.width + self._column] = value


@by_address
def settle_entry(queue: Queue, place: int, priority: float, turn: int, who: int) -> None:
    """It is compiled once for all models."""
    queue._settle(place, priority, turn, who)
