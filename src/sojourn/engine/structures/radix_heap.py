"""A priority queue of times that never run backwards, at a cost that hardly grows with its size.

It is a radix heap on the bits of the times, so it has nothing to tune and no bad case: heavy
tails and equal times cost what any others do. An entry waits in the bucket of the first byte in
which its time differs from `base`. When a bucket comes due it is spread over finer ones or, if
it is small, sorted into the `near` list. Equal times leave in the order in which they came.
"""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import CLOCK
from sojourn.native.arrays import Int32s, Int64s, record, zeros
from sojourn.native.intrinsics import highest_bit, lowest_bit, prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.packer import Packer
from sojourn.native.struct import Struct

_DIGIT_BITS = 8
_DIGITS = 1 << _DIGIT_BITS
_BUCKETS = 64 // _DIGIT_BITS * _DIGITS
_WORD_BITS = 5
_CHUNK = 16
_MOST_NEAR, _MOST_SIFTED = 32, 16
_NEAR_ROOM = 1024
_LAST_KEY = 2**63 - 1
_ENTRIES_A_LINE = 4
# A bucket of up to this many chunks is sorted at once, if it is a small share of all the entries.
_MOST_SORTED, _SMALL_SHARE = 16, 16
_SORT_BITS = 7
_CHUNKS_AHEAD = 4
# The clocks in a bucket of at most this many chunks ring soon enough to be worth prefetching.
_DUE_SOON = 512
_KEEP_ALL, _KEEP_LIVE, _KEEP_NONE = range(3)
_OWNER = 2**32 - 1
_MARKS = 2**31 - 1

_ENTRY = record(key=np.int64, ticket=np.int64)
# The places of a bucket's first entry and of its next one, which is 0 if it is empty.
_BUCKET = record(tail=np.int64, head=np.int32, chunks=np.int32)


@kernel
def owner_of(ticket: int) -> int:
    return int(ticket & _OWNER)


class RadixHeap(Struct):
    """An entry is a key, the bit pattern of a time, and a ticket: a clock and its mark.

    A running clock's mark is odd. Cancelling moves the mark on and leaves a stale entry, which is
    dropped when it comes due or when there are many.
    """

    owners: Annotated[Any, CLOCK]
    # The stale entries, but for any that were in the near list at the last sweep.
    cancelled: int
    most_cancelled: int
    base: int
    # Keys up to the limit belong in near[first:last], in order.
    limit: int
    near: Annotated[Any, _ENTRY]
    first: int
    last: int
    # The list is emptied into the buckets if it grows longer than this.
    most_near: int
    # The entries before this have been shown to the model, to prefetch by.
    foreseen: int
    tallies: Int32s
    buckets: Annotated[Any, _BUCKET]
    # A bit for each bucket in use, and in `summary` a bit for each word of those.
    occupied: Int64s
    summary: int
    # Buckets are chains of chunks, which are read and written in order. Chunk 0 is never used.
    entries: Annotated[Any, _ENTRY]
    next_chunk: Int32s
    free_chunk: int
    used_chunks: int
    n_chunks: int

    _holds_a_run_ = False

    def __init__(self, owners: Any) -> None:
        most_cancelled = len(owners) // 2 + 256
        capacity = len(owners) + most_cancelled + _MOST_NEAR + _MOST_SORTED * _CHUNK
        chunks = capacity // _CHUNK + min(capacity, _BUCKETS) + 4
        super().__init__(
            owners=owners,
            most_cancelled=most_cancelled,
            limit=_LAST_KEY,
            most_near=_MOST_NEAR,
            tallies=zeros(1 << _SORT_BITS, np.int32),
            near=zeros(_NEAR_ROOM, _ENTRY),
            buckets=zeros(_BUCKETS, _BUCKET),
            occupied=zeros(_BUCKETS >> _WORD_BITS, np.int64),
            entries=zeros(chunks * _CHUNK, _ENTRY),
            next_chunk=zeros(chunks, np.int32),
        )

    @kernel
    def enlist(self, clock: int) -> int:
        """Mark a clock as running, and return the ticket that stands for it."""
        mark = int(self.owners[clock].mark) | 1
        self.owners[clock].mark = mark
        return mark << 32 | int(clock)

    @kernel
    def owner_ahead(self, places: int) -> int:
        """The clock of an entry in the near list."""
        return int(self.near[self.first + places].ticket & _OWNER)

    @kernel
    def is_live(self, ticket: int) -> bool:
        return bool(self.owners[ticket & _OWNER].mark == ticket >> 32)

    @kernel
    def retire(self, ticket: int) -> int:
        """Stop the ticket's clock and return it, or return -1 if the ticket is stale."""
        if not self.is_live(ticket):
            self.cancelled -= 1
            return -1
        self.owners[ticket & _OWNER].mark -= 1
        return int(ticket & _OWNER)

    @kernel
    def cancel(self, clock: int) -> int:
        """Stop a clock, and return 1 if it was running and 0 if not."""
        mark = int(self.owners[clock].mark)
        self.owners[clock].mark = (mark + (mark & 1)) & _MARKS
        self.cancelled += mark & 1
        if self.cancelled == self.most_cancelled:
            self._refile_all(_KEEP_LIVE)
            self.cancelled = 0
        return mark & 1

    @kernel
    def push(self, key: int, ticket: int) -> None:
        """Add an entry, whose key is no less than any that has come due."""
        if key > self.limit:
            self._file(key, ticket)
        else:
            if self.last - self.first < _MOST_SIFTED:
                self._sift_near(key, ticket)
            else:
                self._insert_near(key, ticket)
            if self.last - self.first > self.most_near or self.last == _NEAR_ROOM:
                self._make_room()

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
    def _file(self, key: int, ticket: int) -> None:
        shift = highest_bit((key ^ self.base) | 1) & -_DIGIT_BITS
        index = shift * (_DIGITS // _DIGIT_BITS) + (key >> shift & (_DIGITS - 1))
        place = int(self.buckets[index].tail)
        if place & (_CHUNK - 1) == 0:
            place = self._extend(index)
        self.entries[place].key, self.entries[place].ticket = key, ticket
        self.buckets[index].tail = place + 1

    @kernel
    def _extend(self, index: int) -> int:
        chunk, bucket = self.free_chunk, self.buckets[index]
        if chunk:
            self.free_chunk = self.next_chunk[chunk]
        else:
            chunk = self.used_chunks = self.used_chunks + 1
        if bucket.tail:
            self.next_chunk[bucket.tail // _CHUNK - 1] = chunk
        else:
            bucket.head = chunk * _CHUNK
            self.occupied[index >> _WORD_BITS] |= 1 << (index & ((1 << _WORD_BITS) - 1))
            self.summary |= 1 << (index >> _WORD_BITS)
        bucket.chunks += 1
        self.n_chunks += 1
        return int(chunk * _CHUNK)

    @kernel
    def _release(self, place: int) -> int:
        """Free the chunk that holds `place`, and return the start of the next in its chain."""
        chunk = place // _CHUNK
        following = int(self.next_chunk[chunk])
        self.n_chunks -= 1
        self.next_chunk[chunk], self.free_chunk = self.free_chunk, chunk
        return following * _CHUNK

    @kernel
    def _vacate(self, index: int) -> None:
        self.buckets[index].tail = self.buckets[index].chunks = 0
        word = index >> _WORD_BITS
        self.occupied[word] &= ~(1 << (index & ((1 << _WORD_BITS) - 1)))
        if self.occupied[word] == 0:
            self.summary &= ~(1 << word)

    @cold_kernel
    def refill(self, horizon: int) -> bool:
        """Bring the earliest entries into the empty near list. `base` stays within `horizon`.

        Small buckets that follow come along, even from past the horizon. That gives prefetching
        something to look ahead to, and tells a model with an alarm how long no clock will ring.
        """
        self.first, self.last, self.most_near, self.foreseen = 0, 0, _MOST_NEAR, 0
        while self.summary and self.last < _CHUNK:
            word = lowest_bit(self.summary)
            index = (word << _WORD_BITS) + lowest_bit(self.occupied[word])
            bucket, shift = self.buckets[index], (index >> _DIGIT_BITS) * _DIGIT_BITS
            start = ((self.base >> shift & -_DIGITS) | index & (_DIGITS - 1)) << shift
            if bucket.chunks > 1 and (self.last or start > horizon):
                break
            if self.last == 0 and start <= horizon:
                # Equal times come a chunk at a time, and newcomers must queue behind the rest.
                self.base, self.limit = start, start - 1
            if bucket.chunks > 1 and shift:
                if bucket.chunks <= min(_MOST_SORTED, self.n_chunks // _SMALL_SHARE):
                    self._sort_into_near(index, shift - _SORT_BITS)
                    self.limit, self.most_near = start + (1 << shift) - 1, self.last + _MOST_NEAR
                    if self.last:
                        break
                    continue
                self._refile(index, _KEEP_ALL)
                continue
            head = int(bucket.head)
            for place in range(head, head + _CHUNK if bucket.chunks > 1 else bucket.tail):
                prefetch(self.owners, self.entries[place].ticket & _OWNER)
                self._insert_near(self.entries[place].key, self.entries[place].ticket)
            bucket.head, bucket.chunks = self._release(head), bucket.chunks - 1
            if bucket.chunks == 0:
                self._vacate(index)
                self.limit = start + (1 << shift) - 1
        return self.last > 0

    @kernel
    def _sort_into_near(self, index: int, shift: int) -> None:
        """Deal a bucket out by the keys' next bits, which leaves little for insertion to do."""
        entries, near, tallies, bucket = self.entries, self.near, self.tallies, self.buckets[index]
        head, tail, chunks = int(bucket.head), int(bucket.tail), int(bucket.chunks)
        self._vacate(index)
        for digit in range(1 << _SORT_BITS):
            tallies[digit] = 0
        start = head
        for remaining in range(chunks, 0, -1):
            for place in range(start, start + _CHUNK if remaining > 1 else tail):
                tallies[entries[place].key >> shift & ((1 << _SORT_BITS) - 1)] += 1
                prefetch(self.owners, entries[place].ticket & _OWNER)
            start = int(self.next_chunk[start // _CHUNK]) * _CHUNK
        count = 0
        for digit in range(1 << _SORT_BITS):
            tallies[digit], count = count, count + tallies[digit]
        for remaining in range(chunks, 0, -1):
            for place in range(head, head + _CHUNK if remaining > 1 else tail):
                digit = entries[place].key >> shift & ((1 << _SORT_BITS) - 1)
                dealt = near[tallies[digit]]
                dealt.key, dealt.ticket = entries[place].key, entries[place].ticket
                tallies[digit] += 1
            head = self._release(head)
        # Stale entries are dropped without a branch, which the processor could not predict.
        live = 0
        for place in range(count):
            key, ticket = int(near[place].key), int(near[place].ticket)
            near[live].key, near[live].ticket = key, ticket
            live += self.is_live(ticket)
        self.cancelled -= count - live
        for place in range(live):
            self._insert_near(near[place].key, near[place].ticket)

    @cold_kernel
    def _refile(self, index: int, keep: int) -> None:
        """Empty a bucket, and file its entries again under the present base."""
        bucket = self.buckets[index]
        head, tail, chunks = int(bucket.head), int(bucket.tail), int(bucket.chunks)
        self._vacate(index)
        scout, lead = head // _CHUNK, 0
        for remaining in range(chunks, 0, -1):
            while lead < min(remaining - 1, _CHUNKS_AHEAD):
                scout, lead = int(self.next_chunk[scout]), lead + 1
                prefetch(self.next_chunk, scout)
                for place in range(0, _CHUNK, _ENTRIES_A_LINE):
                    prefetch(self.entries, scout * _CHUNK + place)
            lead -= 1
            end = head + _CHUNK if remaining > 1 else tail
            for place in range(head, head if keep == _KEEP_ALL else end):
                prefetch(self.owners, self.entries[place].ticket & _OWNER)
            for place in range(head, end):
                key, ticket = int(self.entries[place].key), int(self.entries[place].ticket)
                if keep == _KEEP_NONE:
                    self.retire(ticket)
                elif keep == _KEEP_ALL or self.is_live(ticket):
                    self._file(key, ticket)
                    if chunks <= _DUE_SOON:
                        prefetch(self.owners, ticket & _OWNER)
            head = self._release(head)

    @cold_kernel
    def _refile_all(self, keep: int) -> None:
        for word in range(_BUCKETS >> _WORD_BITS):
            bits = int(self.occupied[word])
            while bits:
                self._refile((word << _WORD_BITS) + lowest_bit(bits), keep)
                bits &= bits - 1

    @cold_kernel
    def has_live_below(self, key: int) -> bool:
        for place in range(self.first, self.last):
            if self.near[place].key < key and self.is_live(self.near[place].ticket):
                return True
        for word in range(_BUCKETS >> _WORD_BITS):
            bits = int(self.occupied[word])
            while bits:
                if self._holds_live_below((word << _WORD_BITS) + lowest_bit(bits), key):
                    return True
                bits &= bits - 1
        return False

    @kernel
    def _holds_live_below(self, index: int, key: int) -> bool:
        head, tail = int(self.buckets[index].head), int(self.buckets[index].tail)
        for remaining in range(self.buckets[index].chunks, 0, -1):
            for place in range(head, head + _CHUNK if remaining > 1 else tail):
                if self.entries[place].key < key and self.is_live(self.entries[place].ticket):
                    return True
            head = int(self.next_chunk[head // _CHUNK]) * _CHUNK
        return False

    @cold_kernel
    def list_live(self, packer: Packer) -> None:
        """Equal times come in their order."""
        for place in range(self.first, self.last):
            self._list_if_live(packer, self.near[place].key, self.near[place].ticket)
        words = self.summary
        while words:
            word, words = lowest_bit(words), words & (words - 1)
            bits = int(self.occupied[word])
            while bits:
                self._list_bucket(packer, (word << _WORD_BITS) + lowest_bit(bits))
                bits &= bits - 1

    @kernel
    def _list_bucket(self, packer: Packer, index: int) -> None:
        head, tail = int(self.buckets[index].head), int(self.buckets[index].tail)
        for remaining in range(self.buckets[index].chunks, 0, -1):
            for place in range(head, head + _CHUNK if remaining > 1 else tail):
                self._list_if_live(packer, self.entries[place].key, self.entries[place].ticket)
            head = int(self.next_chunk[head // _CHUNK]) * _CHUNK

    @kernel
    def _list_if_live(self, packer: Packer, key: int, ticket: int) -> None:
        if self.is_live(ticket):
            packer.list_clock(owner_of(ticket), 0, key)

    @kernel
    def expect(self, count: int, least_key: int) -> None:
        """After `clear`, so many entries are about to be pushed."""
        self.base = least_key
        if count > _MOST_NEAR:
            self.limit = least_key - 1

    @cold_kernel
    def clear(self) -> None:
        """Stop every clock that has an entry, and begin again from time 0."""
        for place in range(self.first, self.last):
            self.retire(self.near[place].ticket)
        if self.summary:
            self._refile_all(_KEEP_NONE)
        self.base = self.first = self.last = self.cancelled = 0
        # So few entries that they never leave the near list are not worth prefetching for.
        self.limit, self.most_near, self.foreseen = _LAST_KEY, _MOST_NEAR, _NEAR_ROOM

    @cold_kernel
    def _make_room(self) -> None:
        near, count = self.near, self.last - self.first
        if count > self.most_near:
            self.limit = self.base - 1
            for place in range(self.first, self.last):
                self._file(near[place].key, near[place].ticket)
            count = 0
        for place in range(count):
            source = near[self.first + place]
            near[place].key, near[place].ticket = source.key, source.ticket
        self.first, self.last = 0, count
