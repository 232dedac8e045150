"""The `state` that a custom model's functions receive, and the model's side of a run around it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import kept_rate, use_clocks
from sojourn.engine.misuse import Outgrown
from sojourn.engine.model_state import ModelState
from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.engine.snapshots.memory_map import Touched
from sojourn.engine.speeds import EvenSpeeds
from sojourn.models.custom.clocks import Surroundings
from sojourn.models.custom.directory import Directory
from sojourn.models.custom.individual_rows import NUMBER, IndividualRows
from sojourn.models.custom.misuse import BROKEN_BOUND, object_to
from sojourn.models.custom.observations import ObservationTable, hand_in
from sojourn.models.custom.storage import Storage
from sojourn.native.arrays import Floats, Int8s, Int64s, record
from sojourn.native.faults import fail
from sojourn.native.intrinsics import bits_to_float, copy_bytes, int64_at
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

# Memory that each run begins by copying over.
RESTORED = record(target=np.int64, source=np.int64, length=np.int64)
# For individuals and queues, the inflow is all that have ever come.
RECORDED = record(at=np.int64, inflow_at=np.int64, is_real=np.int64)
# A counter, and the room for what it counts.
LIMITED = record(at=np.int64, most=np.int64)


class UserState(Struct):
    """Each model has a subclass, whose fields are the user's names and no others."""

    # The last two take the number of a kind, and then the clock.
    _users_start: ClassVar[Callable[..., Any]]
    _users_on_ring: ClassVar[Callable[..., Any]]
    _users_hazard: ClassVar[Callable[..., Any]]


class CustomState(ModelState):
    """It knows the user's values by their addresses, so that its code need not know their names."""

    n_clocks: FixedInt
    restored: Annotated[Any, RESTORED]
    n_restored: FixedInt
    recorded: Annotated[Any, RECORDED]
    limited: Annotated[Any, LIMITED]
    n_limited: FixedInt
    # All the user's arrays, as one block.
    arrays: Int64s
    tables: list[ObservationTable]
    n_marked: FixedInt
    totals: Floats

    can_grow = True
    room: ClassVar[Storage]
    # The kind whose hazard was last asked for.
    thinned_kind: int
    if TYPE_CHECKING:
        user_state: UserState
        user_clocks: Surroundings
        speeds: EvenSpeeds
        # What gives its parts the sampler, once that is made.
        join: Callable[[Clocks], None]
        # The name in `Storage` of each of the `limited`.
        limited_by: list[str]

    def touched_nodes(self) -> tuple[Touched | None, int]:
        """Any stopped clock may yet be renewed, or asked its age."""
        return None, MAX_CLOCKS

    def larger_room(self) -> Storage:
        counts = (int64_at(address) for address in self.limited["at"])
        return self.room.for_these(zip(self.limited_by, counts, strict=True))

    def hand_in_rows(self) -> None:
        for table in self.tables:
            hand_in(table)
            if table._refusal:
                raise table._refusal

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        for index in range(self.n_restored):
            block = self.restored[index]
            copy_bytes(block.target, block.source, block.length)
        use_clocks(clocks, self.n_clocks)
        self.speeds.forget(clocks, 0, self.n_clocks)
        self.user_clocks.now = 0.0
        self.user_state._users_start(self.user_clocks)

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        self.user_clocks.now = clocks.now
        self.user_state._users_on_ring(self.user_clocks, clock)
        self.report(clocks, (clock,))

    @kernel
    def report(self, clocks: Clocks, fields: tuple[int, ...]) -> None:
        if self.log.keep:
            self.observe(self.log.values, self.log.used)
        self.log.add(clocks.now, fields)

    @kernel
    def count(self, index: int) -> float:
        return self.read(index, self.recorded[index].at)

    @kernel
    def inflow(self, index: int) -> float:
        return self.read(index, self.recorded[index].inflow_at)

    @kernel
    def read(self, index: int, at: int) -> float:
        bits = int64_at(at)
        return bits_to_float(bits) if self.recorded[index].is_real else float(bits)

    @kernel
    def measure(self) -> None:
        for index in range(self.n_measures):
            self.measures[index] = self.totals[2 * index] / self.totals[2 * index + 1]

    @kernel
    def close_tallies(self, out: Floats, first: int, finished: bool) -> None:
        for index in range(self.n_marked):
            table = self.tables[index]
            place = table._new_row(np.nan)
            table._buffer[place] = first

    @kernel
    def after_loading(self) -> None:
        for index in range(self.n_limited):
            if int64_at(self.limited[index].at) > self.limited[index].most:
                fail(Outgrown, 0.0, 0.0, 0.0)

    @kernel
    def redraw(self, clocks: Clocks, keeps_waits: bool) -> None:
        if not keeps_waits:
            self.speeds.redraw(clocks)


class NamedState(CustomState):
    census: IndividualRows
    directory: Directory
    has_hazard: Int8s

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        self.user_clocks.now = clocks.now
        lane, who = self.directory.owner_of(clock)
        number, row = who, who * self.census.width
        if lane & 1:
            who, number = self.census.rows[row], self.census.rows[row + NUMBER]
        if self.is_an_event(clocks, clock, lane >> 1, who):
            self.user_state._users_on_ring(self.user_clocks, lane >> 1, who)
            self.report(clocks, (lane >> 1, number))

    @kernel
    def is_an_event(self, clocks: Clocks, clock: int, kind: int, who: int) -> bool:
        return True


class ThinnedState(NamedState):
    """A candidate is an event with the probability hazard / bound (Lewis and Shedler, 1979)."""

    @kernel
    def is_an_event(self, clocks: Clocks, clock: int, kind: int, who: int) -> bool:
        if not self.has_hazard[kind]:
            return True
        bound, self.thinned_kind = kept_rate(clocks, clock), kind
        hazard = float(self.user_state._users_hazard(self.user_clocks, kind, who))
        # A bound that is worked out in another way may differ by rounding.
        if not 0.0 <= hazard <= bound * (1.0 + 1e-12):
            object_to(BROKEN_BOUND, hazard, bound)
        if clocks.rng.random() * bound < hazard:
            return True
        self.speeds.run_at(clocks, clock, bound)
        return False
