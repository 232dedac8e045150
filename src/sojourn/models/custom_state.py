"""The `state` that a custom model's functions receive."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.driver import ModelState
from sojourn.errors import SojournError, suggestion
from sojourn.native.arrays import Floats, Int8s, Int64s, zeros
from sojourn.native.jit import cold_kernel, kernel

_IN_ARRAYS, _FLOAT = 1, 2


class CustomState(ModelState):
    """Each model has a subclass, with the user's names as its fields."""

    _users_start: ClassVar[Callable[..., object]]
    _users_on_ring: ClassVar[Callable[..., object]]

    # The user's fields as slots, and all the user's arrays as one block, so that a run can
    # restore and read them without knowing their names.
    _numbers: Int64s
    _numbers_as_floats: Floats
    _first_numbers: Int64s
    _n_numbers: int
    _arrays: Int64s
    _arrays_as_floats: Floats
    _first_arrays: Int64s
    _n_words: int
    _recorded_places: Int64s
    _recorded_kinds: Int8s

    def __init__(
        self, variables: Mapping[str, Any], constants: Mapping[str, Any], record: Sequence[str]
    ) -> None:
        super().__init__(**constants)
        words = {k: -(-v.nbytes // 8) for k, v in variables.items() if isinstance(v, np.ndarray)}
        starts = dict(zip(words, np.cumsum([0, *words.values()]).tolist(), strict=False))
        arrays = zeros(sum(words.values()), np.int64)
        for name, value in variables.items():
            if name in words:
                own = arrays[starts[name] :].view(value.dtype)[: value.size].reshape(value.shape)
                own[...] = value
            setattr(self, name, own if name in words else value)
        places: list[int] = []
        kinds = []
        for name in record:
            value = np.asarray(variables[name])
            first = starts.get(name, self._fields[name].slot - CustomState._width)
            places += range(first, first + value.size)
            kinds += [
                (name in words) * _IN_ARRAYS + (value.dtype.kind == "f") * _FLOAT
            ] * value.size
        numbers = self._slots[CustomState._width :]
        self.assign(
            _numbers=numbers,
            _numbers_as_floats=numbers.view(np.float64),
            _first_numbers=numbers.copy(),
            _n_numbers=len(numbers),
            _arrays=arrays,
            _arrays_as_floats=arrays.view(np.float64),
            _first_arrays=arrays.copy(),
            _n_words=len(arrays),
            _recorded_places=np.array(places, np.int64),
            _recorded_kinds=np.array(kinds, np.int8),
        )

    def __setattr__(self, name: str, value: Any) -> None:
        # What compiled code refuses, uncompiled code must refuse too.
        if not name.startswith("_"):
            if name not in self._fields:
                known = [field for field in self._fields if not field.startswith("_")]
                raise SojournError(f"There is no {name!r} to set. {suggestion(name, known)}")
            if name in self._referents:
                raise SojournError(f"The array '{name}' cannot be replaced. Assign to {name}[:].")
        super().__setattr__(name, value)

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        for slot in range(self._n_numbers):
            self._numbers[slot] = self._first_numbers[slot]
        arrays, first_arrays = self._arrays, self._first_arrays
        for word in range(self._n_words):
            arrays[word] = first_arrays[word]
        clocks._forget_laws()
        self._users_start(clocks)

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        self._users_on_ring(clocks, clock)
        if self._log.keep:
            self._observe(self._log.values, self._log.used)
        self._log.add(clocks.now, (clock,))

    @cold_kernel
    def _observe(self, out: Floats, row: int) -> None:
        for index in range(self._n_counts):
            place, kind = self._recorded_places[index], self._recorded_kinds[index]
            if kind & _FLOAT:
                floats = self._arrays_as_floats if kind & _IN_ARRAYS else self._numbers_as_floats
                out[row * self._n_counts + index] = floats[place]
            else:
                integers = self._arrays if kind & _IN_ARRAYS else self._numbers
                out[row * self._n_counts + index] = integers[place]
