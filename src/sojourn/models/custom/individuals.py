"""One sort of individual, and its fields, as a model's functions see them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sojourn.compiler.dispatch import register
from sojourn.engine.clocks import Clocks
from sojourn.engine.misuse import Outgrown
from sojourn.engine.speeds import EvenSpeeds
from sojourn.models.custom.directory import Directory
from sojourn.models.custom.individual_rows import (
    FIRST_HANDLE,
    FIRST_QUEUE,
    LAST_HANDLE,
    NUMBER,
    PLACE,
    SLOT,
    SORT,
    VACATED,
    IndividualRows,
)
from sojourn.models.custom.misuse import FRACTION_IN_FIELD, NO_SUCH_MEMBER, OTHER_SORT, object_to
from sojourn.models.custom.queues import Queue
from sojourn.native.arrays import Int64s
from sojourn.native.extents import copied, up_to
from sojourn.native.faults import fail
from sojourn.native.intrinsics import bits_to_float, float_to_bits
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct


@kernel
def _row_of(census: IndividualRows, who: int, sort: int) -> int:
    row = census.row_of(who)
    if census.rows[row + SORT] != sort:
        object_to(OTHER_SORT, 0.0, 0.0)
    return row


class IndividualSort(Struct):
    """Each sort has a subclass, with a column for each of its fields."""

    _census: IndividualRows
    _sort: FixedInt
    _first_row: Int64s
    _members: Int64s
    _n_members: int
    _n_added: int
    _queues: list[Queue]
    _n_queues: FixedInt
    _directory: Directory

    _extents_ = copied(_members=up_to("_n_members"))
    if TYPE_CHECKING:
        _clocks: Clocks
        _speeds: EvenSpeeds

    @cold_kernel
    def add(self) -> int:
        census, rows = self._census, self._census.rows
        who = census.vacant - 1 if census.vacant else census.n_slots
        row = who * census.width
        if census.vacant:
            who, census.vacant = rows[row] - VACATED, rows[row + PLACE]
        else:
            census.n_slots += 1
            if census.n_slots > census.room:
                fail(Outgrown, 0.0, 0.0, 0.0)
        for column in range(census.width):
            rows[row + column] = self._first_row[column]
        rows[row] = self._members[self._n_members] = who + FIRST_HANDLE
        rows[row + PLACE], rows[row + NUMBER] = self._n_members, self._n_added
        self._n_members, self._n_added = self._n_members + 1, self._n_added + 1
        return int(who + FIRST_HANDLE)

    @cold_kernel
    def remove(self, who: int) -> None:
        """It leaves its queues, and its clocks stop."""
        census, rows = self._census, self._census.rows
        row = _row_of(census, who, self._sort)
        for queue in range(self._n_queues):
            if rows[row + FIRST_QUEUE + queue]:
                self._queues[queue]._take_out(rows[row + FIRST_QUEUE + queue] - 1)
        self._directory.drop(self._clocks, self._speeds, who & SLOT)
        self._n_members -= 1
        last = self._members[rows[row + PLACE]] = self._members[self._n_members]
        rows[(last & SLOT) * census.width + PLACE] = rows[row + PLACE]
        rows[row] += VACATED
        if who + FIRST_HANDLE <= LAST_HANDLE:
            rows[row + PLACE], census.vacant = census.vacant, (who & SLOT) + 1

    @kernel
    def __len__(self) -> int:
        return self._n_members

    @kernel
    def __contains__(self, who: int) -> bool:
        census = self._census
        return census.has(who) and bool(
            census.rows[(who & SLOT) * census.width + SORT] == self._sort
        )

    @kernel
    def __getitem__(self, place: int) -> int:
        if not 0 <= place < self._n_members:
            object_to(NO_SUCH_MEMBER, float(place), float(self._n_members))
        return int(self._members[place])

    def __iter__(self) -> Iterator[int]:
        return map(int, self._listed())

    @register
    def _listed(self) -> Int64s:
        """A copy, so that a loop may add and remove them."""
        members = np.empty(self._n_members, np.int64)
        for place in range(self._n_members):
            members[place] = self._members[place]
        return members


class Column(Struct):
    """A field that the model can only read."""

    _census: IndividualRows
    _sort: FixedInt
    _column: FixedInt

    @kernel
    def _place_of(self, who: int) -> int:
        return _row_of(self._census, who, self._sort) + self._column

    @kernel
    def __getitem__(self, who: int) -> int:
        return int(self._census.rows[self._place_of(who)])


class WholeColumn(Column):
    @kernel
    def __setitem__(self, who: int, value: float) -> None:
        number = value + 0
        if not (abs(number) < 2.0**63 and number == int(number)):
            object_to(FRACTION_IN_FIELD, float(number), 0.0)
        self._census.rows[self._place_of(who)] = int(number)


class TruthColumn(Column):
    @kernel
    def __getitem__(self, who: int) -> bool:
        return bool(self._census.rows[self._place_of(who)] != 0)

    @kernel
    def __setitem__(self, who: int, value: float) -> None:
        if value != 0 and value != 1:
            object_to(FRACTION_IN_FIELD, np.float64(value), 0.0)
        self._census.rows[self._place_of(who)] = value != 0


class RealColumn(Column):
    @kernel
    def __getitem__(self, who: int) -> float:  # type: ignore[override]
        return bits_to_float(self._census.rows[self._place_of(who)])

    @kernel
    def __setitem__(self, who: int, value: float) -> None:
        self._census.rows[self._place_of(who)] = float_to_bits(np.float64(value))


COLUMNS: dict[type, type[Column]] = {int: WholeColumn, bool: TruthColumn, float: RealColumn}
