"""A table to which a model adds rows. They pass through a buffer to the worker's `Ledger`."""

import ctypes
import functools
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sojourn.models.custom.clocks import Surroundings
from sojourn.models.custom.misuse import ROWS_REFUSED, object_to
from sojourn.models.ledger import Ledger
from sojourn.native.arrays import Floats, zeros
from sojourn.native.jit import by_address, cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedFloat, FixedInt, Struct

_BUFFER_VALUES = 1 << 16
# Numba's convention: a status, from places for the result and an exception, and the table.
_Callback = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3)


class ObservationTable(Struct):
    """Each has a subclass, whose `add` has a parameter for each column."""

    _code: FixedInt
    _surroundings: Surroundings
    _row_length: FixedInt
    _warm_up: FixedFloat
    # Since the warm-up, a sum and a count: for the rows, and then for each column.
    _totals: Floats
    _keeps_rows: FixedBool
    _buffer: Floats
    _room: FixedInt
    _used: int
    _is_refused: bool

    _holds_a_run_ = False

    def __init__(self, name: str, ledger: Ledger, totals: Floats, surroundings: Struct) -> None:
        width = 1 + len(ledger.tables[name])
        room = max(_BUFFER_VALUES // width, 1) * width * ledger.wants_rows
        super().__init__(_surroundings=surroundings, _row_length=width, _warm_up=ledger.warm_up)
        self.assign(_totals=totals, _keeps_rows=ledger.wants_rows, _buffer=zeros(room), _room=room)
        self._take = functools.partial(ledger.take, name)
        self._refusal: Exception | None = None
        self._callback = _Callback(functools.partial(_called_back, weakref.ref(self)))
        self._code = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    @kernel
    def _add(self, values: tuple[float, ...]) -> None:
        now, totals = self._surroundings.now, self._totals
        if now >= self._warm_up:
            totals[0] += 1.0
            for column in range(len(values)):
                if values[column] == values[column]:
                    totals[2 * column + 2] += values[column]
                    totals[2 * column + 3] += 1.0
        if self._keeps_rows:
            first = self._new_row(now)
            for column in range(len(values)):
                self._buffer[first + column] = values[column]

    @kernel
    def _new_row(self, time: float) -> int:
        """The place of its first value."""
        if self._used == self._room:
            _empty(self)
        self._buffer[self._used] = time
        self._used += self._row_length
        return self._used - self._row_length + 1


@cold_kernel
def _empty(table: ObservationTable) -> None:
    hand_in(table)
    if table._is_refused:
        object_to(ROWS_REFUSED, 0.0, 0.0)


@by_address
def hand_in(table: ObservationTable) -> None:
    """It is never compiled: its address is that of a callback."""
    try:
        if table._used:
            table._take(table._buffer[: table._used].reshape(-1, table._row_length))
    # No exception can pass through compiled code.
    except Exception as error:
        table._refusal, table._is_refused = error, True
    table._used = 0


def _called_back(table: Callable[[], Any], *addresses: int) -> int:
    hand_in(table())
    return 0


def adder(columns: Sequence[str]) -> Callable[..., None]:
    """Compiled code takes no `*values`, so it is written out, and its parameters then renamed."""
    names = [f"value_{place}" for place in range(len(columns))]
    scope: dict[str, Any] = {"__name__": __name__, "real": np.float64}
    row = "".join(f"real({name}), " for name in names)
    exec(f"def add(table, {', '.join(names)}): table._add(({row}))", scope)
    add = scope["add"]
    add.__code__ = add.__code__.replace(co_varnames=("_table", *columns))
    add.__annotations__ = dict.fromkeys(columns, float)
    return kernel(add)  # type: ignore[no-any-return]
