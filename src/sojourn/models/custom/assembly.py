"""Putting a custom model's state together: first its classes, and then a thread's own structs."""

import functools
from collections.abc import Collection
from typing import Any

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.curves.view import CurveView
from sojourn.digest import digest
from sojourn.engine.clocks import Clocks
from sojourn.engine.hazards import aged_waits_of
from sojourn.engine.speeds import EvenSpeeds, Speeds
from sojourn.laws.empirical import Empirical, Fixed
from sojourn.laws.law import Law
from sojourn.limits import require_memory
from sojourn.models.custom.clocks import LAW_VALUES, ClockKind, NumberedClocks, Surroundings
from sojourn.models.custom.declarations import Declarations
from sojourn.models.custom.directory import PAGE, Directory
from sojourn.models.custom.draws import Draws
from sojourn.models.custom.individual_rows import FIRST_QUEUE, NUMBER, SORT, IndividualRows
from sojourn.models.custom.individuals import COLUMNS, Column, IndividualSort
from sojourn.models.custom.law_handles import FIRST_LAW
from sojourn.models.custom.network_view import LINK_METHODS, NetworkView
from sojourn.models.custom.observations import ObservationTable, adder
from sojourn.models.custom.queues import Queue
from sojourn.models.custom.state import (
    LIMITED,
    RECORDED,
    RESTORED,
    CustomState,
    NamedState,
    ThinnedState,
    UserState,
)
from sojourn.models.custom.storage import WAY_OUT, Storage
from sojourn.models.ledger import Ledger, measure_names
from sojourn.native.arrays import address_of_array, zeros
from sojourn.native.intrinsics import float_to_bits
from sojourn.native.struct import Struct, WholeArray, location_of, slots_of
from sojourn.networks.network import Network

# Compiled code depends on all that this module imports.
_HOME = "sojourn.models.custom.model"
_BYTES_A_CLOCK = 100


def subclass(base: type, fields: dict[str, Any], mark: object = "", **members: Any) -> Any:
    """With these fields added. Its name tells it from any that has other fields or another mark."""
    name = f"{base.__name__}_{digest(str(fields), mark)[:24]}"
    if name not in _classes:
        made = type(name, (base,), {"__annotations__": fields, "__module__": _HOME, **members})
        return _classes.setdefault(name, made)
    return _classes[name]


_classes: dict[str, type] = {}


class Classes:
    """Of a model's structs, on one sampler. `mark` stands for its code."""

    def __init__(
        self, model: Declarations, sampler: type[Clocks], has_speeds: bool, mark: object
    ) -> None:
        self.speeds = Speeds if has_speeds else EvenSpeeds
        engine = {"_clocks": sampler, "_speeds": self.speeds}
        self.kind = subclass(ClockKind, engine)
        around = subclass(Surroundings if model.kinds else NumberedClocks, engine)
        self.clocks = subclass(around, dict.fromkeys(model.kinds, self.kind))
        fields = {name: _field_type(x, True) for name, x in model.variables.items()}
        fields |= {name: _field_type(x, False) for name, x in model.constants.items()}
        for sort, own in model.sorts.items():
            columns = {"number": Column} | {name: COLUMNS[type(x)] for name, x in own.items()}
            fields[sort] = subclass(IndividualSort, engine | columns)
        fields |= dict.fromkeys(model.queues, Queue)
        for table, names in model.tables.items():
            fields[table] = subclass(ObservationTable, {}, names, add=adder(names))
        self.fields, self.user = fields, subclass(UserState, fields, (mark, str(self.clocks)))
        base = ThinnedState if model.hazards else NamedState if model.kinds else CustomState
        parts = {"user_state": self.user, "user_clocks": self.clocks, "speeds": self.speeds}
        self.state = subclass(base, parts)


class StateAssembly:
    """`names` are all that the model's code mentions."""

    def __init__(
        self,
        model: Declarations,
        classes: Classes,
        names: Collection[str],
        room: Storage,
        ledger: Ledger,
    ) -> None:
        self._model, self._classes, self._room = model, classes, room
        self.n_clocks = model.n_clocks or room.pages * PAGE
        most_fields = max(map(len, model.sorts.values()), default=0)
        self._width = FIRST_QUEUE + len(model.queues) + most_fields
        self._require_memory()
        self._user, self._restored = classes.user(), list[Any]()
        self._limited: list[tuple[str, int]] = []
        self._on_the_sampler: list[Struct] = []
        has_speeds = classes.speeds is Speeds
        self._speeds = Speeds(self.n_clocks, model.laws) if has_speeds else EvenSpeeds()
        self._census = IndividualRows(self._width, room.individuals * bool(model.sorts))
        self._directory = Directory(len(model.kinds), room.entries, room.pages)
        self._limit("individuals", self._census, "n_slots")
        self._limit("entries", self._directory, "n_entries")
        self._limit("pages", self._directory, "n_pages")
        state = classes.state(user_state=self._user, speeds=self._speeds, n_clocks=model.n_clocks)
        self.state: CustomState = state
        self._add_values(not LINK_METHODS.isdisjoint(names))
        self._add_clocks(not LAW_VALUES.isdisjoint(names))
        self._add_individuals()
        self._add_tables(ledger)
        self._list_addresses()

    def _require_memory(self) -> None:
        model, room = self._model, self._room
        size = 8 * room.individuals * (self._width + len(model.sorts)) * bool(model.sorts)
        size += 24 * room.queued * len(model.queues) + 4 * room.entries
        size += _BYTES_A_CLOCK * self.n_clocks * bool(model.kinds)
        require_memory(size, "Room for the model's individuals and clocks to grow", WAY_OUT)

    def _limit(self, room: str, struct: Struct, counter: str) -> None:
        self._limited.append((room, location_of(struct, counter)))
        self._restored.append(slots_of(struct))

    def _joined(self, kind: Any, **fields: object) -> Any:
        self._on_the_sampler.append(made := kind(_speeds=self._speeds, **fields))
        return made

    def _add_values(self, numbers_links: bool) -> None:
        model = self._model
        arrays = {name: x for name, x in model.variables.items() if isinstance(x, np.ndarray)}
        block = self.state.arrays = zeros(sum(-(-x.nbytes // 8) for x in arrays.values()), np.int64)
        self._restored += [block, slots_of(self._user)]
        for name, given in (model.variables | model.constants).items():
            value = FIRST_LAW + given if name in model.named_laws else given
            if name in arrays:
                value = block.view(given.dtype)[: given.size].reshape(given.shape)
                value[...], block = given, block[-(-given.nbytes // 8) :]
            elif isinstance(given, Network):
                value = NetworkView(given, numbers_links)
            elif isinstance(given, Curve):
                value = CurveView(given)
            setattr(self._user, name, value)

    def _add_clocks(self, reads_laws: bool) -> None:
        model, shared = self._model, {"_census": self._census, "_directory": self._directory}
        clocks = self.state.user_clocks = self._joined(self._classes.clocks, rng=Draws())
        values = [_values_of(law) for law in model.laws] if reads_laws else []
        has_values = np.array([x is not None for x in values], np.int8)
        clocks.assign(_values=values, _has_values=has_values)
        for number, name in enumerate(model.kinds):
            kind = self._joined(self._classes.kind, _lane=2 * number, **shared)
            kind.assign(_name=int(digest(name)[:15], 16), _has_hazard=name in model.hazards)
            setattr(clocks, name, kind)
        if model.kinds:
            has_hazard = np.array([name in model.hazards for name in model.kinds], np.int8)
            self.state.assign(census=self._census, directory=self._directory, has_hazard=has_hazard)

    def _add_individuals(self) -> None:
        model, census, queues = self._model, self._census, list[Queue]()
        for column, name in enumerate(model.queues, FIRST_QUEUE):
            queues.append(Queue(census, column, self._room.queued))
            setattr(self._user, name, queues[-1])
            self._limit("queued", queues[-1], "_length")
        for name, fields in model.sorts.items():
            # From its name, so that paired models may list their sorts in any order.
            own: dict[str, Any] = {"_census": census, "_sort": int(digest(name)[:15], 16)}
            first_row = np.zeros(self._width, np.int64)
            first_row[SORT] = own["_sort"]
            sort = self._joined(self._classes.fields[name], _directory=self._directory, **own)
            sort.assign(_first_row=first_row, _members=zeros(census.room, np.int64))
            sort.assign(_queues=queues, _n_queues=len(queues), number=Column(_column=NUMBER, **own))
            for column, (field, value) in enumerate(fields.items(), FIRST_QUEUE + len(queues)):
                first_row[column] = float_to_bits(value) if isinstance(value, float) else value
                setattr(sort, field, COLUMNS[type(value)](_column=column, **own))
            setattr(self._user, name, sort)
            self._restored.append(slots_of(sort))

    def _add_tables(self, ledger: Ledger) -> None:
        state, measures = self.state, measure_names(self._model.tables)
        totals = state.totals = zeros(2 * len(measures))
        self._restored.append(totals)
        for name in self._model.tables:
            own = totals[2 * measures.index(f"{name}_rows") :]
            own[1] = 1.0
            table = self._classes.fields[name](name, ledger, own, state.user_clocks)
            setattr(self._user, name, table)
        state.tables = [getattr(self._user, name) for name in self._model.tables]
        state.n_marked = len(state.tables) * bool(len(ledger.levels))

    def _list_addresses(self) -> None:
        state, recorded = self.state, []
        for name in self._model.record:
            value = getattr(self._user, name)
            if isinstance(value, Struct):
                is_queue = isinstance(value, Queue)
                counters = ("_length", "_n_turns") if is_queue else ("_n_members", "_n_added")
                recorded.append((*(location_of(value, counter) for counter in counters), False))
                continue
            first = address_of_array(value) if value.ndim else location_of(self._user, name)
            places = range(first, first + 8 * value.size, 8)
            recorded += [(at, at, value.dtype.kind == "f") for at in places]
        pairs = [(target, np.empty_like(target)) for target in self._restored]
        restored = [(*map(address_of_array, pair), pair[0].nbytes) for pair in pairs]
        limited = [(at, getattr(self._room, name)) for name, at in self._limited]
        state.assign(restored=np.array(restored, RESTORED), n_restored=len(restored))
        state.assign(limited=np.array(limited, LIMITED), n_limited=len(limited))
        state.recorded = np.array(recorded, RECORDED)
        state.limited_by = [name for name, _ in self._limited]
        state.join = functools.partial(_join, self._on_the_sampler, state.user_clocks.rng, pairs)
        vars(state).update(room=self._room, kept_alive=(self._census, self._directory))


def _join(parts: list[Struct], draws: Draws, restored: list[Any], clocks: Clocks) -> None:
    draws._stream = clocks.rng
    for part in parts:
        part.assign(_clocks=clocks)
    for present, first in restored:
        first[:] = present


def _values_of(law: Law) -> Any:
    is_tabulated = not law.has_atoms or isinstance(law.unpaced, Fixed | Empirical)
    return aged_waits_of(law) if is_tabulated else None


def _field_type(value: Any, writable: bool) -> Any:
    if isinstance(value, np.ndarray):
        return WholeArray(value.dtype, value.ndim, writable)
    if isinstance(value, Curve):
        return CurveView
    return NetworkView if isinstance(value, Network) else type(value)
