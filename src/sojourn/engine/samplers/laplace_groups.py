"""The Laplace Gillespie algorithm for many clocks, at a cost that does not grow with them.

Rates are grouped by binary exponent. A group is chosen by its sum, and a member by rejection,
which fails less than half the time.
"""

from typing import Annotated, Any

import numpy as np

from sojourn.draws.stream import position_after, word_at
from sojourn.engine.law_table import Recipes
from sojourn.engine.sampler import NEVER, NOT_YET
from sojourn.engine.samplers.rate_clocks import RateClocks
from sojourn.engine.samplers.stepping_clocks import FASTEST
from sojourn.engine.snapshots.packer import Packer
from sojourn.native.arrays import Floats, Int16s, Int64s, record, zeros
from sojourn.native.extents import NOTHING, copied
from sojourn.native.intrinsics import (
    bits_to_float,
    float_to_bits,
    highest_bit,
    prefetch,
    scale_word,
    shift_down,
)
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt

_GROUPS = 2048
_FRACTION_BITS = 52
_LEADING_BIT = 1 << _FRACTION_BITS
_LOW_BITS = 26
_LOW_MASK, _HIGH_ONE = (1 << _LOW_BITS) - 1, _LEADING_BIT >> _LOW_BITS
_LEAST_ROOM = 4
# The running total is summed afresh once the values it has passed through add up to this many
# times its own. Its relative error then stays below 3e-13, however huge a rate has come and gone.
_MOST_CHURN = 1024.0
# From this size a group's members are likely to have left the nearest caches.
_LARGE_GROUP = 2048
# So many tries ahead a member is fetched, and then its clock. Without that, a large model takes
# 1.4 to 1.9 times as long.
_MEMBER_LEAD, _CLOCK_LEAD = 8, 4
_SPAN_BITS = 5
_WORD_BITS, _IN_WORD = 5, 31
# So many groups are passed over without a branch, which the processor could not predict.
_BATCH = 8

_MEMBER = record(mantissa=np.int64, clock=np.int64)
_GROUP = record(
    start=np.int64,
    count=np.int64,
    room=np.int64,
    # The sum of the mantissas, in two integers, so that adding and subtracting are exact.
    high=np.int64,
    low=np.int64,
    # A large group's tries have a stream of their own, which can be read ahead. 0 until then.
    position=np.uint64,
    earlier_count=np.int64,
)


@kernel
def _parts_of(rate: float) -> tuple[int, int]:
    bits = float_to_bits(min(abs(rate), FASTEST))
    return bits >> _FRACTION_BITS, bits & (_LEADING_BIT - 1) | _LEADING_BIT


class GroupedLaplaceClocks(RateClocks):
    """A running clock's mark is 1 + its place in its group. Group 0 holds the rates below
    2**-1022, which count as 0.
    """

    name = "laplace"

    _members: Annotated[Any, _MEMBER]
    _capacity: FixedInt
    _groups: Annotated[Any, _GROUP]
    _group_of: Int16s
    # Group k's is at k + `_BATCH`, so that a batch can run past group 0.
    _sums: Floats
    # No group above this has members, nor any whose bit in `_used` is 0.
    _top: int
    _used: Int64s
    _total: float
    _churn: float
    _looked_ahead: bool

    _extents_ = copied(
        _members=NOTHING, _groups=NOTHING, _group_of=NOTHING, _sums=NOTHING, _used=NOTHING
    )

    def __init__(self, size: int, recipes: Recipes, seed: int) -> None:
        super().__init__(size, recipes, seed)
        capacity = 2 * size + 2 * _LEAST_ROOM * _GROUPS
        groups = zeros(_GROUPS, _GROUP)
        groups["start"], groups["room"] = np.arange(_GROUPS) * _LEAST_ROOM, _LEAST_ROOM
        self.assign(
            _members=zeros(capacity, _MEMBER),
            _capacity=capacity,
            _groups=groups,
            _group_of=zeros(size, np.int16),
            _sums=zeros(_BATCH + _GROUPS),
            _used=zeros(_GROUPS >> _WORD_BITS, np.int64),
        )

    @kernel
    def _advance(self, horizon: float, reach: float) -> int:
        if self._churn >= _MOST_CHURN * self._total:
            self._sum_afresh()
            if self._total == 0.0:
                return NEVER
        if not self._step(self.rng.exponential() / self._total, horizon):
            return NOT_YET
        exponent = self._choose_group()
        place = self._choose_member(exponent)
        clock = int(self._members[self._groups[exponent].start + place].clock)
        self._remove(clock, exponent, place)
        return clock

    @kernel
    def _can_ring(self) -> bool:
        return self._total > 0.0

    @kernel
    def _choose_group(self) -> int:
        sums = self._sums
        if sums[_BATCH + self._top] == 0.0:
            self._top = self._next_down(self._top)
        while True:
            top, target = self._top, self.rng.random() * self._total
            while top >= 0:
                exponent, passed = top, 0.0
                for step in range(_BATCH):
                    passed += sums[_BATCH + top - step]
                    exponent -= passed <= target
                if target < passed:
                    return exponent
                top, target = self._next_down(top - _BATCH), target - passed

    @cold_kernel
    def _next_down(self, exponent: int) -> int:
        """The first group with members from this one down, or a number below 0."""
        while exponent >= 0 and not self._groups[exponent].count:
            word, bit = exponent >> _WORD_BITS, 1 << (exponent & _IN_WORD)
            self._used[word] &= ~bit
            below = self._used[word] & (bit - 1)
            while word and not below:
                word -= 1
                below = self._used[word]
            exponent = (word << _WORD_BITS) + highest_bit(below) if below else -1
        return exponent

    @kernel
    def _choose_member(self, exponent: int) -> int:
        group = self._groups[exponent]
        start, size = int(group.start), int(group.count)
        # A large group's tries pick among a few places more, a number that seldom changes, so that
        # they pick what was fetched for them.
        is_large = size >= _LARGE_GROUP
        span = size | ((1 << max(highest_bit(size) - _SPAN_BITS, 0)) - 1) * is_large
        while True:
            word = self._word_of_large(exponent, span) if is_large else self.rng.word()
            place = scale_word(word, span)
            # What the choice of a place left over is uniform, with at least 34 bits.
            rest = shift_down(word * np.uint64(span), 11)
            if place < size and rest < self._members[start + place].mantissa:
                return place

    @kernel
    def _word_of_large(self, exponent: int, span: int) -> np.uint64:
        group, members = self._groups[exponent], self._members
        if group.position == 0:
            group.position, self._looked_ahead = self.rng.word(), True
        here, start, last = group.position, int(group.start), int(group.count) - 1
        prefetch(members, start + scale_word(word_at(here, _MEMBER_LEAD), span))
        upcoming = members[start + min(scale_word(word_at(here, _CLOCK_LEAD), span), last)].clock
        prefetch(self._clocks, upcoming)
        prefetch(self._group_of, upcoming)
        group.position = position_after(here, 1)
        return word_at(here, 0)

    @kernel
    def _arm_rate(self, clock: int, rate: float) -> None:
        exponent, mantissa = _parts_of(rate)
        group = self._groups[exponent]
        if group.count == group.room:
            self._repack()
        member = self._members[group.start + group.count]
        member.mantissa, member.clock = mantissa, clock
        group.count += 1
        self._clocks[clock].mark, self._group_of[clock] = group.count, exponent
        self._top = max(self._top, exponent)
        self._used[exponent >> _WORD_BITS] |= 1 << (exponent & _IN_WORD)
        self._tally(exponent, 0, mantissa)

    @kernel
    def _replace_rate(self, clock: int, rate: float) -> None:
        exponent, mantissa = _parts_of(rate)
        if self._is_armed(clock) and self._group_of[clock] == exponent:
            member = self._members[self._groups[exponent].start + self._clocks[clock].mark - 1]
            self._tally(exponent, int(member.mantissa), mantissa)
            member.mantissa = mantissa
        else:
            self._cancel(clock)
            self._arm_rate(clock, rate)

    @kernel
    def _remove(self, clock: int, exponent: int, place: int) -> None:
        group = self._groups[exponent]
        group.count -= 1
        member, last = self._members[group.start + place], self._members[group.start + group.count]
        self._tally(exponent, int(member.mantissa), 0)
        member.mantissa, member.clock = last.mantissa, last.clock
        self._clocks[last.clock].mark = place + 1
        self._clocks[clock].mark = 0

    @kernel
    def _tally(self, exponent: int, old: int, new: int) -> None:
        """A member's mantissa has changed. It is 0 before it comes and after it has gone."""
        group = self._groups[exponent]
        group.high += (new >> _LOW_BITS) - (old >> _LOW_BITS)
        group.low += (new & _LOW_MASK) - (old & _LOW_MASK)
        unit = bits_to_float(exponent << _FRACTION_BITS)
        self._sums[_BATCH + exponent] = (group.high / _HIGH_ONE + group.low / _LEADING_BIT) * unit
        self._total += (new - old) / _LEADING_BIT * unit
        self._churn += abs(self._total)

    @kernel
    def _cancel(self, clock: int) -> None:
        if self._is_armed(clock):
            self._remove_running(clock)

    @cold_kernel
    def _remove_running(self, clock: int) -> None:
        self._remove(clock, int(self._group_of[clock]), int(self._clocks[clock].mark) - 1)

    @cold_kernel
    def _sum_afresh(self) -> None:
        total, exponent = 0.0, self._next_down(self._top)
        while exponent >= 0:
            total += self._sums[_BATCH + exponent]
            exponent = self._next_down(exponent - 1)
        # The fresh total counts too: the rate that makes up most of it may be the next to go.
        self._total = self._churn = total

    @cold_kernel
    def _repack(self) -> None:
        """Share the free room out again, most of it to the groups that grow (after Garwick)."""
        groups, spare, claims = self._groups, self._capacity - _LEAST_ROOM * _GROUPS, 1
        for exponent in range(_GROUPS):
            spare -= groups[exponent].count
            claims += self._claim(exponent)
        start = 0
        for exponent in range(_GROUPS):
            group = groups[exponent]
            group.room = group.count + _LEAST_ROOM + self._claim(exponent) * spare // claims
            group.earlier_count = group.count
            if start < group.start:
                self._move(exponent, start)
            start += group.room
        for exponent in range(_GROUPS - 1, -1, -1):
            start -= groups[exponent].room
            if start > groups[exponent].start:
                self._move(exponent, start)

    @kernel
    def _claim(self, exponent: int) -> int:
        """A group that has emptied keeps some of its room, since the next run may fill it."""
        group = self._groups[exponent]
        kept = (group.room - _LEAST_ROOM + 15) // 16
        return int(max(group.count - group.earlier_count, 0) + (group.count + 3) // 4 + kept)

    @cold_kernel
    def _move(self, exponent: int, start: int) -> None:
        group = self._groups[exponent]
        for step in range(group.count):
            place = step if start < group.start else group.count - 1 - step
            source, target = self._members[group.start + place], self._members[start + place]
            target.mantissa, target.clock = source.mantissa, source.clock
        group.start = start

    @cold_kernel
    def _list_running(self, packer: Packer) -> None:
        """And where large groups' streams stand, with the group in the tag."""
        exponent = self._next_down(self._top)
        while exponent >= 0:
            group = self._groups[exponent]
            for place in range(group.start, group.start + group.count):
                fraction = int(self._members[place].mantissa) - _LEADING_BIT
                bits = exponent << _FRACTION_BITS | fraction
                packer.list_clock(self._members[place].clock, 0, bits)
            exponent = self._next_down(exponent - 1)
        for exponent in range(_GROUPS * self._looked_ahead):
            group = self._groups[exponent]
            if group.position:
                packer.list_clock(0, 1 + exponent, int(np.int64(group.position)))

    @cold_kernel
    def _rearm(self, packer: Packer) -> None:
        total, churn = self._total, self._churn
        for index in range(packer.n_running()):
            entry = packer.running[index]
            if entry.tag:
                self._groups[entry.tag - 1].position = np.uint64(entry.bits)
            else:
                self._arm_rate(entry.clock, bits_to_float(entry.bits))
        self._total, self._churn = total, churn

    @kernel
    def _rearm_anew(self, packer: Packer) -> None:
        self._rearm(packer)
        self._drop_streams()

    @cold_kernel
    def _drop_streams(self) -> None:
        for exponent in range(_GROUPS * self._looked_ahead):
            self._groups[exponent].position = 0
        self._looked_ahead = False

    @cold_kernel
    def _clear(self) -> None:
        exponent = self._next_down(self._top)
        while exponent >= 0:
            group = self._groups[exponent]
            for place in range(group.start, group.start + group.count):
                self._clocks[self._members[place].clock].mark = 0
            group.count = group.high = group.low = 0
            self._sums[_BATCH + exponent] = 0.0
            exponent = self._next_down(exponent - 1)
        self._drop_streams()
        self._top = 0
        self._total = self._churn = self._carry = 0.0
