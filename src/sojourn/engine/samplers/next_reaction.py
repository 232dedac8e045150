"""The event list: draw each wait when it begins, and ring the clocks in order of time."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.hazards import AgedWaits
from sojourn.engine.instants import Instant, excess_of, later
from sojourn.engine.law_table import AT_A_RATE, GIVEN_WAIT, Recipes
from sojourn.engine.sampler import NEVER, NO_LAW, NOT_YET
from sojourn.engine.snapshots.packer import Packer
from sojourn.engine.structures.buckets import owner_of
from sojourn.engine.structures.radix_heap import RadixHeap
from sojourn.native.arrays import Floats, Int8s, Int64s, record, zeros
from sojourn.native.extents import BY_CLOCK, NOTHING, copied
from sojourn.native.intrinsics import bits_to_float, float_to_bits
from sojourn.native.jit import cold_kernel, kernel

# Added to `now`, a wait below this share of it would keep fewer than 20 bits.
_BRIEF = 2.0**-32
_MOST_BRIEF = 4096
# A listed wait is added exactly, and needs only to move the time on.
_BRIEF_IF_LISTED = 2.0**-50
_MOST_KNOWN = 4096
# The tag of a brief wait in a copy, whose bits are then the time to go.
BRIEF = 1
_LISTED = record(
    **dict.fromkeys(("began", "began_excess", "wait", "end", "end_excess"), np.float64)
)


class NextReactionClocks(Clocks):
    """Waits too brief to add to `now` are kept apart as time to go, so their order stays exact."""

    name = "next-reaction"

    _heap: RadixHeap
    _running: int
    # In decreasing order, so that the next to ring is the last.
    _brief_waits: Floats
    _brief_tickets: Int64s
    _n_brief: int
    # Where waits can tie: the excess of each clock's time, and of waits that were met before.
    _excesses: Floats
    _known: Floats
    # Clocks that ring together often begin the same wait again.
    _last_listed: Annotated[Any, _LISTED]
    # By law, for `start_aged`.
    _is_invertible: Int8s
    _aged: list[AgedWaits]

    _extents_ = copied(
        _excesses=BY_CLOCK,
        _running=NOTHING,
        _brief_waits=NOTHING,
        _brief_tickets=NOTHING,
        _n_brief=NOTHING,
        _known=NOTHING,
        _last_listed=NOTHING,
    )

    def __init__(self, size: int, recipes: Recipes, seed: int) -> None:
        super().__init__(size, recipes, seed)
        self.assign(
            _heap=RadixHeap(self._clocks),
            _brief_waits=zeros(_MOST_BRIEF),
            _brief_tickets=zeros(_MOST_BRIEF, np.int64),
            _excesses=zeros(size * self._can_tie),
            _known=zeros(2 * _MOST_KNOWN * self._can_tie),
            _last_listed=zeros(1, _LISTED),
            _is_invertible=np.array([waits is not None for waits in recipes.aged], np.int8),
            _aged=[waits and waits.for_another_thread() for waits in recipes.aged],
        )

    @kernel
    def _draws_ahead(self) -> bool:
        return True

    @kernel
    def _arm_rate(self, clock: int, rate: float) -> None:
        self._arm_gap(clock, 0.0, self.rng.exponential() / np.abs(rate))
        self._note_origin(clock, AT_A_RATE, NO_LAW, rate)

    @kernel
    def _arm_gap(self, clock: int, age: float, wait: float) -> None:
        ticket = self._heap.enlist(clock)
        self._running, self._due = self._running + 1, self.now + wait
        self._note_origin(clock, GIVEN_WAIT, NO_LAW, 0.0)
        if self._can_tie:
            self._excesses[clock] = 0.0 if wait else self._excess
        if wait < _BRIEF * self.now and wait > 0.0 and self._n_brief < _MOST_BRIEF:
            self._add_brief(ticket, wait)
        else:
            self._heap.push(float_to_bits(self.now + wait), ticket)

    @kernel
    def _arm_listed(self, clock: int, law: int, began: Instant, wait: float) -> None:
        last = self._last_listed[0]
        is_alike = wait == last.wait and began[0] == last.began == self.now
        if is_alike and began[1] == last.began_excess and not self._is_paced(law):
            self._arm_at(clock, last.end, last.end_excess)
        else:
            self._arm_other_listed(clock, law, began, wait)
        self._note_listed(clock, began)

    @cold_kernel
    def _arm_other_listed(self, clock: int, law: int, began: Instant, wait: float) -> None:
        time, excess = self._end_under(law, began, wait)
        wait = time - began[0] if self._is_paced(law) else wait
        if wait < _BRIEF_IF_LISTED * self.now or time < self.now:
            self._arm_gap(clock, 0.0, wait if began[0] == self.now else 0.0)
            return
        self._arm_at(clock, time, excess)
        if began[0] == self.now and not self._is_paced(law):
            last = self._last_listed[0]
            last.began, last.began_excess = began
            last.wait, last.end, last.end_excess = wait, time, excess

    @kernel
    def _arm_at(self, clock: int, time: float, excess: float) -> None:
        self._running, self._due = self._running + 1, time
        self._excesses[clock] = excess
        self._note_origin(clock, GIVEN_WAIT, NO_LAW, 0.0)
        self._heap.push(float_to_bits(time), self._heap.enlist(clock))

    @kernel
    def _arm_aged(self, clock: int, law: int, age: float) -> bool:
        if self._is_invertible[law]:
            began = later(self._instant(), (-age, -excess_of(age) if self._can_tie else 0.0))
            self._start_by_hazard(self._aged[law], clock, law, began, 1.0)
        return bool(self._is_invertible[law] != 0)

    @kernel
    def _end_of(self, began: Instant, wait: float) -> Instant:
        bits = float_to_bits(wait)
        place = 2 * ((bits ^ bits >> 22 ^ bits >> 44) & (_MOST_KNOWN - 1))
        if self._known[place] != wait:
            self._known[place], self._known[place + 1] = wait, excess_of(wait)
        return later(began, (wait, self._known[place + 1]))

    @kernel
    def _cancel(self, clock: int) -> None:
        if self._is_armed(clock):
            self._running -= self._heap.cancel(clock)

    @kernel
    def _cancel_unforeseen(self, clock: int) -> None:
        self._running -= self._heap.cancel(clock)

    @kernel
    def _is_armed(self, clock: int) -> bool:
        return bool(self._clocks[clock].mark & 1)

    @kernel
    def _quiet_until(self) -> float:
        heap = self._heap
        if heap.first < heap.last and not self._n_brief:
            return bits_to_float(heap.near[heap.first].key)
        return self.now if self._running else np.inf

    @kernel
    def _newly_foreseen(self) -> int:
        heap = self._heap
        return 0 if heap.first < heap.next_look else heap.show_more()

    @kernel
    def _rings_before_foreseen(self) -> int:
        return self._heap.shown - self._heap.first

    @kernel
    def _likely_after(self, rings: int) -> int:
        return self._heap.owner_ahead(rings)

    @kernel
    def _advance(self, horizon: float, reach: float) -> int:
        if self._running == 0:
            return NEVER
        clock = self._pop_with_brief(horizon) if self._n_brief else self._pop(horizon)
        if clock >= 0:
            self._running -= 1
            if self._can_tie:
                self._excess = self._excesses[clock]
        return clock

    @kernel
    def _can_ring(self) -> bool:
        for index in range(self._n_brief):
            if self._heap.is_live(self._brief_tickets[index]):
                return True
        return self._heap.has_live_below(float_to_bits(np.inf))

    @kernel
    def _pop(self, horizon: float) -> int:
        heap, last_key = self._heap, float_to_bits(horizon)
        while heap.first < heap.last or heap.refill(last_key):
            entry = heap.near[heap.first]
            if entry.key > last_key:
                break
            heap.first += 1
            heap.fetch_an_owner()
            clock = heap.retire(entry.ticket)
            if clock >= 0:
                self.now = bits_to_float(entry.key)
                return clock
        return NOT_YET

    @cold_kernel
    def _pop_with_brief(self, horizon: float) -> int:
        while self._n_brief and not self._heap.is_live(self._brief_tickets[self._n_brief - 1]):
            self._n_brief -= 1
        before = self.now
        wait = self._brief_waits[self._n_brief - 1] if self._n_brief else np.inf
        clock = self._pop(min(horizon, before + wait))
        if clock >= 0:
            wait = min(wait, self.now - before)
        elif before + wait <= horizon:
            self._n_brief -= 1
            self.now, clock = before + wait, self._heap.retire(self._brief_tickets[self._n_brief])
        else:
            return NOT_YET
        self._shorten_brief(wait)
        return clock

    @cold_kernel
    def _shorten_brief(self, passed: float) -> None:
        for index in range(self._n_brief):
            self._brief_waits[index] = max(self._brief_waits[index] - passed, 0.0)

    @kernel
    def _jump_to(self, time: float, excess: float) -> None:
        if self._n_brief:
            self._shorten_brief(time - self.now)
        self.now, self._excess = time, excess

    @cold_kernel
    def _add_brief(self, ticket: int, wait: float) -> None:
        waits, tickets, place = self._brief_waits, self._brief_tickets, self._n_brief
        while place and waits[place - 1] <= wait:
            waits[place], tickets[place] = waits[place - 1], tickets[place - 1]
            place -= 1
        waits[place], tickets[place] = wait, ticket
        self._n_brief += 1

    @cold_kernel
    def _list_running(self, packer: Packer) -> None:
        self._heap.list_live(packer)
        for index in range(self._n_brief):
            ticket = int(self._brief_tickets[index])
            if self._heap.is_live(ticket):
                packer.list_clock(owner_of(ticket), BRIEF, float_to_bits(self._brief_waits[index]))

    @cold_kernel
    def _rearm(self, packer: Packer) -> None:
        self._heap.expect(packer.n_running(), float_to_bits(self.now))
        for index in range(packer.n_running()):
            entry = packer.running[index]
            self._rearm_one(entry.clock, entry.tag, entry.bits)

    @kernel
    def _rearm_one(self, clock: int, tag: int, bits: int) -> None:
        ticket, place = self._heap.enlist(clock), self._n_brief
        self._running += 1
        if tag == BRIEF:
            self._brief_waits[place], self._brief_tickets[place] = bits_to_float(bits), ticket
            self._n_brief += 1
        else:
            self._heap.push(bits, ticket)

    @cold_kernel
    def _clear(self) -> None:
        for index in range(self._n_brief):
            self._heap.retire(self._brief_tickets[index])
        self._heap.clear()
        self._running = self._n_brief = 0
