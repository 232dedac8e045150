"""The event list for copies of a run, which would otherwise share the waits already drawn.

It draws what the plain one does, and notes how each wait came about. When a copy is loaded, a wait
gives way to the first fresh one from its law that outlasts its age. If none does within so many
tries, it stays. Either way it has the law that it had, given the past.
"""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.instants import Instant
from sojourn.engine.law_table import (
    AT_A_RATE,
    EQUILIBRIUM,
    FRESH_WAIT,
    GAP,
    OWN_WAIT,
    REST_OF_A_WAIT,
    Recipes,
)
from sojourn.engine.samplers.next_reaction import BRIEF, NextReactionClocks
from sojourn.engine.samplers.paced import PacedEventList
from sojourn.native.arrays import Floats, Int64s, record, zeros
from sojourn.native.extents import BY_CLOCK, NOTHING, copied
from sojourn.native.intrinsics import bits_to_float, float_to_bits
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.packer import Packer
from sojourn.native.sorting import sort_first

# A wait that had a chance of 1 in 100 to last so long is redrawn 99 times in 100.
MOST_TRIES = 512
# `value` is the rate, or when the wait began.
_ORIGIN = record(value=np.float64, law=np.int32, kind=np.int32)
# Where waits can tie: a clock's place in the order of starting, and when its listed wait began.
_START = record(turn=np.int64, began=np.float64, excess=np.float64)
_INDEX_BITS = 30

# A struct lays out its fields after those of one base, so the shared methods are in no struct.
if TYPE_CHECKING:
    _Methods = NextReactionClocks
else:
    _Methods = object


class _Redrawing(_Methods):
    _origins: Any
    _dues: Floats
    _starts: Any
    _n_turns: int
    _out_of_turn: bool
    _order: Int64s

    _extents_ = copied(_origins=BY_CLOCK, _dues=NOTHING, _starts=BY_CLOCK, _order=NOTHING)

    def __init__(self, size: int, recipes: Recipes, seed: int) -> None:
        super().__init__(size, recipes, seed)
        self.assign(_origins=zeros(size, _ORIGIN), _dues=zeros(size))
        tying = size * recipes.can_tie
        self.assign(_starts=zeros(tying, _START), _order=zeros(tying, np.int64))

    @kernel
    def _note_origin(self, clock: int, kind: int, law: int, value: float) -> None:
        origin = self._origins[clock]
        origin.value, origin.law, origin.kind = value, law, kind
        if self._can_tie and kind == OWN_WAIT:
            self._starts[clock].turn, self._starts[clock].began = self._take_turns(1), np.nan

    @kernel
    def _note_listed(self, clock: int, began: Instant) -> None:
        self._starts[clock].began, self._starts[clock].excess = began

    @kernel
    def _take_turns(self, count: int) -> int:
        self._n_turns += count
        return self._n_turns - count

    @kernel
    def _turn_of(self, clock: int) -> int:
        return int(self._starts[clock].turn)

    @kernel
    def _set_turn(self, clock: int, turn: int) -> None:
        self._starts[clock].turn, self._out_of_turn = turn, True

    @cold_kernel
    def _restore_turns(self, packer: Packer) -> None:
        if not self._out_of_turn:
            return
        packer.begin_list()
        self._list_running(packer)
        count = packer.n_running()
        for index in range(count):
            entry = packer.running[index]
            # By age, so that the count of all turns may be of any size. Brief waits stay in order.
            age = 0 if entry.tag == BRIEF else self._n_turns - self._starts[entry.clock].turn
            self._order[index] = (-age << _INDEX_BITS) + index
        sort_first(self._order, count)
        self._clear()
        self._heap.expect(count, float_to_bits(self.now))
        for index in range(count):
            entry = packer.running[self._order[index] & ((1 << _INDEX_BITS) - 1)]
            self._rearm_one(entry.clock, entry.tag, entry.bits)
        self._out_of_turn = False

    @kernel
    def _note_own_origin(self, clock: int, law: int, age: float) -> None:
        self._note_origin(clock, FRESH_WAIT, law, self.now - self._calendar_age(law, age))

    @kernel
    def _due_after_loading(self, clock: int) -> float:
        return float(self._dues[clock])

    @cold_kernel
    def _rearm_anew(self, packer: Packer) -> None:
        self._heap.expect(packer.n_running(), float_to_bits(self.now))
        for index in range(packer.n_running()):
            entry = packer.running[index]
            clock, tag, bits = int(entry.clock), int(entry.tag), int(entry.bits)
            # One that is due at this very instant is half way through a tie, and stays.
            if tag != BRIEF and not (self._can_tie and bits_to_float(bits) == self.now):
                end = self._fresh_end(clock)
                if end > self.now:
                    self._out_of_turn |= self._can_tie and float_to_bits(end) != bits
                    bits = float_to_bits(end)
            self._dues[clock] = bits_to_float(bits) + (self.now if tag == BRIEF else 0.0)
            self._rearm_one(clock, tag, bits)

    @kernel
    def _fresh_end(self, clock: int) -> float:
        """When it will ring now, or the present to keep the wait."""
        origin, laws = self._origins[clock], self._laws
        law = int(origin.law)
        if origin.kind == OWN_WAIT:
            return self.now
        if origin.kind == AT_A_RATE:
            return self._after(law, self.rng.exponential() / np.abs(origin.value))
        if self._can_tie and not np.isnan(self._starts[clock].began):
            return self._fresh_listed_end(clock, law)
        age = 0.0 if laws.traits[law].fixed_rate else self._own_age(law, self.now - origin.value)
        kind = GAP + EQUILIBRIUM * (origin.kind == REST_OF_A_WAIT)
        for _ in range(MOST_TRIES):
            whole = laws.draw(law, kind, self.rng)
            if whole > age:
                return self._after(law, whole - age)
        return self.now

    @kernel
    def _after(self, law: int, own: float) -> float:
        return self.now + self._calendar_wait(law, self.now, own)

    @cold_kernel
    def _fresh_listed_end(self, clock: int, law: int) -> float:
        began = self._starts[clock].began, self._starts[clock].excess
        for _ in range(MOST_TRIES):
            end, excess = self._end_under(law, began, self._laws.draw(law, GAP, self.rng))
            if end > self.now:
                self._excesses[clock] = excess
                return end
        return self.now


class RedrawingEventList(_Redrawing, NextReactionClocks):
    _origins: Annotated[Any, _ORIGIN]
    _dues: Floats
    _starts: Annotated[Any, _START]
    _n_turns: int
    _out_of_turn: bool
    _order: Int64s


class RedrawingPacedEventList(_Redrawing, PacedEventList):
    _origins: Annotated[Any, _ORIGIN]
    _dues: Floats
    _starts: Annotated[Any, _START]
    _n_turns: int
    _out_of_turn: bool
    _order: Int64s


def redrawing(sampler: type[Clocks]) -> type[Clocks]:
    """The class that runs copies by this sampler's method. The others draw no wait ahead."""
    kinds: dict[type[Clocks], type[Clocks]] = {
        NextReactionClocks: RedrawingEventList,
        PacedEventList: RedrawingPacedEventList,
    }
    return kinds.get(sampler, sampler)
