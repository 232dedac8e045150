"""The event list that also serves paced laws, and runs that are copied.

A paced wait is drawn in its own time, and the curve's integral is inverted.

Copies would share the waits already drawn, so it notes how each came about. When a copy is loaded,
a wait gives way to the first fresh one from its law that outlasts its age. If none does in so many
tries, it stays. Either way it has the law that it had, given the past.
"""

from typing import Annotated, Any

import numpy as np

from sojourn.curves.pace import Pace
from sojourn.engine.instants import Instant
from sojourn.engine.law_table import (
    AT_A_RATE,
    EQUILIBRIUM,
    FRESH_WAIT,
    GAP,
    GIVEN_WAIT,
    REST_OF_A_WAIT,
    UNPACED,
    Recipes,
)
from sojourn.engine.pacing import Pacing
from sojourn.engine.samplers.next_reaction import BRIEF, NextReactionClocks
from sojourn.engine.snapshots.packer import Packer
from sojourn.native.arrays import Floats, Int64s, record, zeros
from sojourn.native.extents import BY_CLOCK, NOTHING, copied
from sojourn.native.intrinsics import bits_to_float, float_to_bits
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import sort_first
from sojourn.native.struct import FixedBool

# A wait that had a chance of 1 in 100 to last so long is redrawn 99 times in 100.
MOST_TRIES = 512
# `value` is the rate, or when the wait began.
_ORIGIN = record(value=np.float64, law=np.int32, kind=np.int32)
# Where waits can tie: a clock's place in the order of starting, and when its listed wait began.
_START = record(turn=np.int64, began=np.float64, excess=np.float64)
_INDEX_BITS = 30


class FullEventList(Pacing, NextReactionClocks):
    """It draws what the plain one does."""

    _has_paces: FixedBool
    _paces: list[Pace]
    _is_copied: FixedBool
    _origins: Annotated[Any, _ORIGIN]
    _dues: Floats
    _starts: Annotated[Any, _START]
    _n_turns: int
    _out_of_turn: bool
    _order: Int64s

    _extents_ = copied(_origins=BY_CLOCK, _dues=NOTHING, _starts=BY_CLOCK, _order=NOTHING)

    def __init__(
        self, size: int, recipes: Recipes, seed: int, has_paces: bool, is_copied: bool
    ) -> None:
        super().__init__(size, recipes, seed)
        if has_paces:
            self.assign(_has_paces=True, _paces=recipes.new_paces())
        if is_copied:
            self.assign(_is_copied=True, _origins=zeros(size, _ORIGIN), _dues=zeros(size))
            tying = size * recipes.can_tie
            self.assign(_starts=zeros(tying, _START), _order=zeros(tying, np.int64))

    @kernel
    def _pace_of(self, law: int) -> int:
        return int(self._laws.traits[law].pace) if self._has_paces and law >= 0 else UNPACED

    @kernel
    def _arm_own_rate(self, clock: int, law: int, rate: float) -> None:
        own_time = self.rng.exponential() / np.abs(rate)
        self._arm_gap(clock, 0.0, self._calendar_wait(law, self.now, own_time))
        self._note_origin(clock, AT_A_RATE, law, rate)

    @kernel
    def _note_origin(self, clock: int, kind: int, law: int, value: float) -> None:
        if self._is_copied:
            origin = self._origins[clock]
            origin.value, origin.law, origin.kind = value, law, kind
            if self._can_tie and kind == GIVEN_WAIT:
                self._starts[clock].turn, self._starts[clock].began = self._take_turns(1), np.nan

    @kernel
    def _note_listed(self, clock: int, began: Instant) -> None:
        if self._is_copied:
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
        if self._is_copied:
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
        if origin.kind == GIVEN_WAIT:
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
    def _after(self, law: int, own_time: float) -> float:
        return self.now + self._calendar_wait(law, self.now, own_time)

    @cold_kernel
    def _fresh_listed_end(self, clock: int, law: int) -> float:
        began = self._starts[clock].began, self._starts[clock].excess
        for _ in range(MOST_TRIES):
            end, excess = self._end_under(law, began, self._laws.draw(law, GAP, self.rng))
            if end > self.now:
                self._excesses[clock] = excess
                return end
        return self.now
