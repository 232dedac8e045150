"""The `state` that a custom model's functions receive."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import forget_laws
from sojourn.engine.model_state import ModelState
from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.engine.snapshots.memory_map import Touched
from sojourn.native.arrays import Floats, Int8s, Int64s, zeros
from sojourn.native.extents import NOTHING, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct, fields_of, slots_of
from sojourn.networks.graph import NetworkView
from sojourn.networks.network import Network

_IN_ARRAYS, _FLOAT = 1, 2


class UserState(Struct):
    """Each model has a subclass, whose fields are the user's names and no others."""

    _users_start: ClassVar[Callable[..., object]]
    _users_on_ring: ClassVar[Callable[..., object]]

    @classmethod
    def run_with(cls, start: Callable[..., object], on_ring: Callable[..., object]) -> None:
        cls._users_start, cls._users_on_ring = start, on_ring


class CustomState(ModelState):
    """Each model has a subclass, whose `user_state` is of that model's `UserState`."""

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

    user_class: ClassVar[type[UserState]]

    # The walk finds the user's numbers in `user_state`, whose slots hold addresses too.
    _extents_ = copied(_numbers=NOTHING, _numbers_as_floats=NOTHING)
    if TYPE_CHECKING:
        user_state: UserState

    def __init__(
        self, variables: Mapping[str, Any], constants: Mapping[str, Any], record: Sequence[str]
    ) -> None:
        user_state, fields = self.user_class(), fields_of(self.user_class)
        words = {k: -(-v.nbytes // 8) for k, v in variables.items() if isinstance(v, np.ndarray)}
        starts = dict(zip(words, np.cumsum([0, *words.values()]).tolist(), strict=False))
        arrays = zeros(sum(words.values()), np.int64)
        for name, given in {**variables, **constants}.items():
            value = NetworkView(given) if isinstance(given, Network) else given
            if name in words:
                value = arrays[starts[name] :].view(given.dtype)[: given.size].reshape(given.shape)
                value[...] = given
            setattr(user_state, name, value)
        places: list[int] = []
        kinds = []
        for name in record:
            recorded = np.asarray(variables[name])
            first = starts.get(name, fields[name].slot)
            places += range(first, first + recorded.size)
            kind = (name in words) * _IN_ARRAYS + (recorded.dtype.kind == "f") * _FLOAT
            kinds += [kind] * recorded.size
        numbers = slots_of(user_state)
        super().__init__(
            user_state=user_state,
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

    def touched_nodes(self) -> tuple[Touched | None, int]:
        """Any stopped clock may yet be renewed, or asked its age."""
        return None, MAX_CLOCKS

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        for slot in range(self._n_numbers):
            self._numbers[slot] = self._first_numbers[slot]
        arrays, first_arrays = self._arrays, self._first_arrays
        for word in range(self._n_words):
            arrays[word] = first_arrays[word]
        forget_laws(clocks)
        self.user_state._users_start(clocks)

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        self.user_state._users_on_ring(clocks, clock)
        if self.log.keep:
            self.observe(self.log.values, self.log.used)
        self.log.add(clocks.now, (clock,))

    @kernel
    def count(self, index: int) -> float:
        place, kind = self._recorded_places[index], self._recorded_kinds[index]
        if kind & _FLOAT:
            floats = self._arrays_as_floats if kind & _IN_ARRAYS else self._numbers_as_floats
            return float(floats[place])
        return float((self._arrays if kind & _IN_ARRAYS else self._numbers)[place])


def state_class(name: str, fields: dict[str, Any], module: str) -> type[CustomState]:
    """Its compiled code depends on all that `module` imports."""
    user_class = type(name, (UserState,), {"__annotations__": fields, "__module__": module})
    annotations = {"user_state": user_class}
    members = {"user_class": user_class, "__annotations__": annotations, "__module__": __name__}
    return type(f"Around{name}", (CustomState,), members)
