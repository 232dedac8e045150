"""A priority queue of times that never run backwards, at a cost that hardly grows with its size.

It is a radix heap on the bits of the times, so it has nothing to tune and no bad case: heavy
tails and equal times cost what any others do. When a bucket comes due it is spread over finer ones
or, if it is small, sorted into the `near` list. Equal times leave in the order in which they came.
"""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.sampler import MOST_FORESEEN
from sojourn.engine.snapshots.packer import Packer
from sojourn.engine.structures.buckets import CHUNK, ENTRY, OWNER, Buckets
from sojourn.native.arrays import Floats, Int32s, zeros
from sojourn.native.intrinsics import bits_to_float, prefetch
from sojourn.native.jit import by_address, cold_kernel, kernel
from sojourn.native.lanes import either, load, spread, store
from sojourn.programs import address_of

_MOST_NEAR, _MOST_SIFTED = 32, 16
_NEAR_ROOM, _INBOX = 1024, 64
_LAST_KEY = 2**63 - 1
_MARKS = 2**31 - 1
_REFILL, _MAKE_ROOM, _SWEEP, _SEARCH, _CLEAR, _FILE = range(6)
# A bucket of up to this many chunks is sorted at once, if it is a small share of all the entries.
_MOST_SORTED, _SMALL_SHARE = 16, 16
_SORT_BITS, _FEWEST_RANKED = 7, 4
_OWNERS_AHEAD = 10
# In a heap of so many chunks, a model is shown the entries `_LEAD` rings before they come due.
_MANY_CHUNKS, _LEAD = 256, 48


class RadixHeap(Buckets):
    # Keys up to the limit belong in near[first:last], in order.
    limit: int
    near: Annotated[Any, ENTRY]
    first: int
    last: int
    # The list is emptied into the buckets if it grows longer than this.
    most_near: int
    # The model was last shown near[shown:foreseen], to prefetch by. At `next_look` it sees more.
    shown: int
    foreseen: int
    next_look: int
    tallies: Int32s
    ranks: Floats
    # Later entries wait here to be filed together, so that no event waits for its bucket.
    inbox: Annotated[Any, ENTRY]
    n_unfiled: int
    # Whether `tend` has found a live entry.
    found: bool

    def __init__(self, owners: Any) -> None:
        super().__init__(owners, _NEAR_ROOM + _INBOX)
        self.assign(
            code=address_of(tend),
            limit=_LAST_KEY,
            most_near=_MOST_NEAR,
            tallies=zeros(1 << _SORT_BITS, np.int32),
            inbox=zeros(_INBOX, ENTRY),
            ranks=zeros(CHUNK),
            near=zeros(_NEAR_ROOM, ENTRY),
        )

    @kernel
    def cancel(self, clock: int) -> int:
        """Stop a clock, and return 1 if it was running and 0 if not."""
        mark = int(self.owners[clock].mark)
        self.owners[clock].mark = (mark + (mark & 1)) & _MARKS
        self.cancelled += mark & 1
        if self.cancelled == self.most_cancelled:
            tend(self, _SWEEP, 0)
        return mark & 1

    @kernel
    def refill(self, horizon: int) -> bool:
        """Bring the earliest entries into the empty near list. False if it stays empty."""
        tend(self, _REFILL, horizon)
        return self.last > 0

    @kernel
    def has_live_below(self, key: int) -> bool:
        tend(self, _SEARCH, key)
        return self.found

    @kernel
    def clear(self) -> None:
        """Stop every clock that has an entry, and begin again from time 0."""
        tend(self, _CLEAR, 0)

    @kernel
    def owner_ahead(self, places: int) -> int:
        """The clock of one of the entries that were last shown."""
        return int(self.near[self.shown + places].ticket & OWNER)

    @kernel
    def fetch_an_owner(self) -> None:
        """One for each ring, since the processor drops some of a bucket's burst."""
        if self.n_chunks >= _MANY_CHUNKS:
            place = (self.first + _OWNERS_AHEAD) & (_NEAR_ROOM - 1)
            prefetch(self.owners, self.near[place].ticket & OWNER)

    @kernel
    def push(self, key: int, ticket: int) -> None:
        """Add an entry, whose key is no less than any that has come due."""
        if key > self.limit:
            entry = self.inbox[self.n_unfiled]
            entry.key, entry.ticket, self.n_unfiled = key, ticket, self.n_unfiled + 1
            if self.n_unfiled == _INBOX:
                tend(self, _FILE, 0)
        else:
            if self.last - self.first < _MOST_SIFTED:
                self._sift_near(key, ticket)
            else:
                self._insert_near(key, ticket)
            if self.last - self.first > self.most_near or self.last == _NEAR_ROOM:
                tend(self, _MAKE_ROOM, 0)

    @kernel
    def _insert_near(self, key: int, ticket: int) -> None:
        near, place, first = self.near, self.last, self.first
        self.last = place + 1
        while place > first and near[place - 1].key > key:
            near[place].key, near[place].ticket = near[place - 1].key, near[place - 1].ticket
            place -= 1
        near[place].key, near[place].ticket = key, ticket

    @kernel
    def _sift_near(self, key: int, ticket: int) -> None:
        """`_insert_near` for a short list. To go through all of it costs less than a bad guess."""
        near, last = self.near, self.last
        place, self.last = last, last + 1
        for index in range(last - 1, self.first - 1, -1):
            near[place].key, near[place].ticket = near[index].key, near[index].ticket
            place -= near[index].key > key
        near[place].key, near[place].ticket = key, ticket

    @kernel
    def _refill(self, horizon: int) -> None:
        """`base` stays within `horizon`.

        Small buckets that follow come along, even from past the horizon. That gives prefetching
        something to look ahead to, and tells a model with an alarm how long no clock will ring.
        """
        self.first = self.last = self.foreseen = self.next_look = 0
        self.most_near = _MOST_NEAR
        while self.summary and self.last < CHUNK:
            index, shift, start = self._earliest_bucket()
            bucket = self.buckets[index]
            if bucket.chunks > 1 and (self.last or start > horizon):
                break
            if self.last == 0 and start <= horizon:
                # Equal times come a chunk at a time, and newcomers must queue behind the rest.
                self.base, self.limit = start, start - 1
            if bucket.chunks > 1 and shift:
                if bucket.chunks <= min(_MOST_SORTED, self.n_chunks // _SMALL_SHARE):
                    self._sort_into_near(index, shift, start)
                    if self.last:
                        break
                    continue
                if not self._try_moving_whole(index, horizon):
                    self._refile(index)
                continue
            self._take_chunk(index, shift, start)

    @kernel
    def _take_chunk(self, index: int, shift: int, least: int) -> None:
        """The limit waits for the last chunk, so that newcomers queue behind equal times."""
        bucket = self.buckets[index]
        head = int(bucket.head)
        end = head + CHUNK if bucket.chunks > 1 else int(bucket.tail)
        if end - head < _FEWEST_RANKED or not (shift and self._append_by_rank(head, end - head)):
            for place in range(head, end):
                prefetch(self.owners, self.entries[place].ticket & OWNER)
                self._insert_near(self.entries[place].key, self.entries[place].ticket)
        bucket.head, bucket.chunks = self._release(head), bucket.chunks - 1
        if bucket.chunks == 0:
            self._vacate(index)
            self.limit = least + (1 << shift) - 1

    @kernel
    def _append_by_rank(self, head: int, count: int) -> bool:
        """Sort a chunk without a branch, by counting the keys below each. False if any tie."""
        entries, near, times, ranks = self.entries, self.near, self.ranks, spread(0.0)
        for index in range(CHUNK):
            times[index] = bits_to_float(entries[head + index].key)
        every, total = load(times, 0), 0
        for index in range(count):
            ranks = ranks + either(times[index] < every, 1.0, 0.0)
        store(times, 0, ranks)
        for index in range(count):
            entry, rank = entries[head + index], int(times[index])
            near[self.last + rank].key, near[self.last + rank].ticket = entry.key, entry.ticket
            prefetch(self.owners, entry.ticket & OWNER)
            total += rank
        are_distinct = 2 * total == count * (count - 1)
        self.last += count * are_distinct
        return are_distinct

    @cold_kernel
    def show_more(self) -> int:
        """Count the entries that are new to the model. A large heap first brings more near."""
        is_large = self.n_chunks >= _MANY_CHUNKS
        if is_large:
            tend(self, _FILE, 0)
        while is_large and self.summary and self.last - self.first < _LEAD + MOST_FORESEEN:
            index, shift, start = self._earliest_bucket()
            if shift == 0 or self.buckets[index].chunks > _MOST_SORTED:
                break
            if self.last > _NEAR_ROOM // 2:
                self._move_to_front()
            if self.buckets[index].chunks > 1:
                self._sort_into_near(index, shift, start)
            else:
                self._take_chunk(index, shift, start)
            self.most_near = self.last - self.first + _MOST_NEAR
        self.shown = min(max(self.foreseen, self.first), self.last)
        self.foreseen = min(self.last, self.shown + MOST_FORESEEN)
        count = self.foreseen - self.shown
        for place in range(self.shown, self.foreseen if is_large else 0):
            prefetch(self.owners, self.near[place].ticket & OWNER)
        self.next_look = self.foreseen - _LEAD if is_large and count else self.foreseen + 1
        return count

    @cold_kernel
    def _sort_into_near(self, index: int, shift: int, least: int) -> None:
        """Deal a bucket out by the keys' next bits, which leaves little for insertion to do."""
        entries, near, tallies, bucket = self.entries, self.near, self.tallies, self.buckets[index]
        head, tail, chunks = int(bucket.head), int(bucket.tail), int(bucket.chunks)
        self._vacate(index)
        self.limit, shift = least + (1 << shift) - 1, shift - _SORT_BITS
        for digit in range(1 << _SORT_BITS):
            tallies[digit] = 0
        start = head
        for remaining in range(chunks, 0, -1):
            for place in range(start, start + CHUNK if remaining > 1 else tail):
                tallies[entries[place].key >> shift & ((1 << _SORT_BITS) - 1)] += 1
                prefetch(self.owners, entries[place].ticket & OWNER)
            start = self._after(start)
        end = self.last
        for digit in range(1 << _SORT_BITS):
            tallies[digit], end = end, end + tallies[digit]
        for remaining in range(chunks, 0, -1):
            for place in range(head, head + CHUNK if remaining > 1 else tail):
                digit = entries[place].key >> shift & ((1 << _SORT_BITS) - 1)
                dealt = near[tallies[digit]]
                dealt.key, dealt.ticket = entries[place].key, entries[place].ticket
                tallies[digit] += 1
            head = self._release(head)
        end = self._drop_stale(end) if self.cancelled > 0 else end
        if self.n_chunks >= _MANY_CHUNKS:
            self._fetch_earliest()
        for place in range(self.last, end):
            self._insert_near(near[place].key, near[place].ticket)
        self.most_near = self.last - self.first + _MOST_NEAR

    @kernel
    def _drop_stale(self, end: int) -> int:
        """From near[last:end], without a branch, which the processor could not predict."""
        near, live = self.near, self.last
        for place in range(self.last, end):
            key, ticket = int(near[place].key), int(near[place].ticket)
            near[live].key, near[live].ticket = key, ticket
            live += self.is_live(ticket)
        self.cancelled -= end - live
        return live

    @cold_kernel
    def _has_live_below(self, key: int) -> bool:
        for place in range(self.first, self.last):
            if self.near[place].key < key and self.is_live(self.near[place].ticket):
                return True
        return self._any_live_below(key)

    @cold_kernel
    def list_live(self, packer: Packer) -> None:
        """Equal times come in their order."""
        tend(self, _FILE, 0)
        for place in range(self.first, self.last):
            self._list_if_live(packer, self.near[place].key, self.near[place].ticket)
        self._list_buckets(packer)

    @kernel
    def expect(self, count: int, least_key: int) -> None:
        """After `clear`, so many entries are about to be pushed."""
        self.base = least_key
        if count > _MOST_NEAR:
            self.limit = least_key - 1

    @cold_kernel
    def _clear(self) -> None:
        for place in range(self.first, self.last):
            self.retire(self.near[place].ticket)
        if self.summary:
            self._sweep_all(True)
        self.base = self.first = self.last = self.cancelled = 0
        # So few entries that they never leave the near list are not worth prefetching for.
        self.limit, self.most_near, self.next_look = _LAST_KEY, _MOST_NEAR, _NEAR_ROOM

    @cold_kernel
    def _make_room(self) -> None:
        if self.last - self.first > self.most_near:
            self.limit = self.base - 1
            for place in range(self.first, self.last):
                self._file(self.near[place].key, self.near[place].ticket)
            self.first = self.last
        self._move_to_front()

    @cold_kernel
    def _move_to_front(self) -> None:
        near, first = self.near, self.first
        for place in range(self.last - first):
            source = near[first + place]
            near[place].key, near[place].ticket = source.key, source.ticket
        self.first, self.last, self.foreseen = 0, self.last - first, self.foreseen - first


@by_address
def tend(heap: RadixHeap, task: int, key: int) -> None:
    """The long work is compiled once for all models, which saves each a quarter of its wait."""
    for place in range(heap.n_unfiled):
        heap._file(heap.inbox[place].key, heap.inbox[place].ticket)
    heap.n_unfiled = 0
    if task == _REFILL:
        heap._refill(key)
    elif task == _MAKE_ROOM:
        heap._make_room()
    elif task == _SWEEP:
        heap._sweep_all(False)
        heap.cancelled = 0
    elif task == _SEARCH:
        heap.found = heap._has_live_below(key)
    elif task == _CLEAR:
        heap._clear()
