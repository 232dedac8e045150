"""The buckets of a radix heap, as chains of chunks that are read and written in order."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.sampler import CLOCK
from sojourn.engine.snapshots.packer import Packer
from sojourn.native.arrays import Int32s, Int64s, record, zeros
from sojourn.native.intrinsics import highest_bit, lowest_bit, prefetch, without_branch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

_DIGIT_BITS = 8
_DIGITS = 1 << _DIGIT_BITS
_BUCKETS = 64 // _DIGIT_BITS * _DIGITS
_WORD_BITS = 5
CHUNK = 16
_ENTRIES_A_LINE = 4
_CHUNKS_AHEAD = 4
# The clocks in a bucket of at most this many chunks ring soon enough to be worth prefetching.
_DUE_SOON = 512
OWNER = 2**32 - 1

ENTRY = record(key=np.int64, ticket=np.int64)
# The places of a bucket's first entry and of its next one, which is 0 if it is empty.
_BUCKET = record(tail=np.int64, head=np.int32, chunks=np.int32)


@kernel
def owner_of(ticket: int) -> int:
    return int(ticket & OWNER)


class Buckets(Struct):
    """An entry is a key, the bit pattern of a time, and a ticket: a clock and its mark. It waits
    in the bucket of the first byte in which its key differs from `base`.

    A running clock's mark is odd. Cancelling moves the mark on and leaves a stale entry, which is
    dropped when it comes due or when there are many.
    """

    code: FixedInt
    owners: Annotated[Any, CLOCK]
    # The stale entries, but for any that were outside the buckets at the last sweep.
    cancelled: int
    most_cancelled: int
    base: int
    buckets: Annotated[Any, _BUCKET]
    # A bit for each bucket in use, and in `summary` a bit for each word of those.
    occupied: Int64s
    summary: int
    # Chunk 0 is never used.
    entries: Annotated[Any, ENTRY]
    next_chunk: Int32s
    free_chunk: int
    used_chunks: int
    n_chunks: int

    _holds_a_run_ = False

    def __init__(self, owners: Any, most_outside: int) -> None:
        most_cancelled = len(owners) // 2 + 256
        capacity = len(owners) + most_cancelled + most_outside
        chunks = capacity // CHUNK + min(capacity, _BUCKETS) + 4
        super().__init__(
            owners=owners,
            most_cancelled=most_cancelled,
            buckets=zeros(_BUCKETS, _BUCKET),
            occupied=zeros(_BUCKETS >> _WORD_BITS, np.int64),
            entries=zeros(chunks * CHUNK, ENTRY),
            next_chunk=zeros(chunks, np.int32),
        )

    @kernel
    def enlist(self, clock: int) -> int:
        """Mark a clock as running, and return the ticket that stands for it."""
        mark = int(self.owners[clock].mark) | 1
        self.owners[clock].mark = mark
        return mark << 32 | int(clock)

    @kernel
    def is_live(self, ticket: int) -> bool:
        return bool(self.owners[ticket & OWNER].mark == ticket >> 32)

    @kernel
    def retire(self, ticket: int) -> int:
        """Stop the ticket's clock and return it, or return -1 if the ticket is stale."""
        if not self.is_live(ticket):
            self.cancelled -= 1
            return -1
        self.owners[ticket & OWNER].mark -= 1
        return int(ticket & OWNER)

    @kernel
    def _file(self, key: int, ticket: int) -> None:
        shift = highest_bit((key ^ self.base) | 1) & -_DIGIT_BITS
        index = shift * (_DIGITS // _DIGIT_BITS) + (key >> shift & (_DIGITS - 1))
        place = int(self.buckets[index].tail)
        if place & (CHUNK - 1) == 0:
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
        self._fetch_chunk(self.free_chunk or self.used_chunks + 1)
        if bucket.tail:
            self.next_chunk[bucket.tail // CHUNK - 1] = chunk
        else:
            bucket.head = chunk * CHUNK
            self._occupy(index)
        bucket.chunks += 1
        self.n_chunks += 1
        return int(chunk * CHUNK)

    @kernel
    def _after(self, place: int) -> int:
        """The start of the chunk that follows this place's in its chain."""
        return int(self.next_chunk[place // CHUNK]) * CHUNK

    @kernel
    def _release(self, place: int) -> int:
        """Free the chunk that holds `place`, and return the start of the next."""
        chunk, following = place // CHUNK, self._after(place)
        self.n_chunks -= 1
        self.next_chunk[chunk], self.free_chunk = self.free_chunk, chunk
        return following

    @kernel
    def _occupy(self, index: int) -> None:
        self.occupied[index >> _WORD_BITS] |= 1 << (index & ((1 << _WORD_BITS) - 1))
        self.summary |= 1 << (index >> _WORD_BITS)

    @kernel
    def _vacate(self, index: int) -> None:
        self.buckets[index].tail = self.buckets[index].chunks = 0
        word = index >> _WORD_BITS
        self.occupied[word] &= ~(1 << (index & ((1 << _WORD_BITS) - 1)))
        if self.occupied[word] == 0:
            self.summary &= ~(1 << word)

    @kernel
    def _earliest_bucket(self) -> tuple[int, int, int]:
        """Its index, the number of bits in which its keys can differ, and the least of them."""
        word = lowest_bit(self.summary)
        index = (word << _WORD_BITS) + lowest_bit(self.occupied[word])
        shift = (index >> _DIGIT_BITS) * _DIGIT_BITS
        return index, shift, ((self.base >> shift & -_DIGITS) | index & (_DIGITS - 1)) << shift

    @kernel
    def _fetch_earliest(self) -> None:
        bucket = self.buckets[self._earliest_bucket()[0]]
        start = int(bucket.head)
        for _ in range(min(bucket.chunks, _CHUNKS_AHEAD)):
            self._fetch_chunk(start // CHUNK)
            start = self._after(start)

    @kernel
    def _fetch_chunk(self, chunk: int) -> None:
        for place in range(0, CHUNK, _ENTRIES_A_LINE):
            prefetch(self.entries, chunk * CHUNK + place)

    @kernel
    def _fetch_onward(self, start: int, remaining: int) -> None:
        """For a walk along a chain: the next chunk's clocks, and the chunk after it."""
        following = self._after(start)
        for place in range(following, following + CHUNK * (remaining > 1)):
            prefetch(self.owners, self.entries[place].ticket & OWNER)
        if remaining > 2:
            self._fetch_chunk(self._after(following) // CHUNK)

    @kernel
    def _try_moving_whole(self, index: int, horizon: int) -> bool:
        """A bucket whose times are all equal becomes the finest one for that time."""
        bucket = self.buckets[index]
        head, tail, chunks = int(bucket.head), int(bucket.tail), int(bucket.chunks)
        key, start = int(self.entries[head].key), head
        for remaining in range(chunks, 0, -1):
            for place in range(start, start + CHUNK if remaining > 1 else tail):
                if self.entries[place].key != key or key > horizon:
                    return False
            start = self._after(start)
        self._vacate(index)
        self.base, bucket = key, self.buckets[key & (_DIGITS - 1)]
        bucket.head, bucket.tail, bucket.chunks = head, tail, chunks
        self._occupy(key & (_DIGITS - 1))
        return True

    @cold_kernel
    def _refile(self, index: int) -> None:
        """Empty a bucket, and file its entries again under the present base."""
        bucket = self.buckets[index]
        head, tail, chunks = int(bucket.head), int(bucket.tail), int(bucket.chunks)
        self._vacate(index)
        scout, lead = head // CHUNK, 0
        for remaining in range(chunks, 0, -1):
            while lead < min(remaining - 1, _CHUNKS_AHEAD):
                scout, lead = int(self.next_chunk[scout]), lead + 1
                prefetch(self.next_chunk, scout)
                self._fetch_chunk(scout)
            lead -= 1
            for place in range(head, head + CHUNK if remaining > 1 else tail):
                key, ticket = int(self.entries[place].key), int(self.entries[place].ticket)
                self._file(key, ticket)
                if chunks <= _DUE_SOON:
                    prefetch(self.owners, ticket & OWNER)
            head = self._release(head)

    @cold_kernel
    def _sweep_all(self, stops_clocks: bool) -> None:
        for word in range(_BUCKETS >> _WORD_BITS):
            bits = int(self.occupied[word])
            while bits:
                self._sweep((word << _WORD_BITS) + lowest_bit(bits), stops_clocks)
                bits &= bits - 1

    @kernel
    def _sweep(self, index: int, stops_clocks: bool) -> None:
        """Close up a bucket's live entries where they lie.

        `filled` counts them from the start of the chunk `here`, and runs over into the next.
        """
        entries, bucket = self.entries, self.buckets[index]
        start = here = int(bucket.head)
        filled, kept = 0, 1
        for remaining in range(bucket.chunks, 0, -1):
            following, onward = self._after(start), self._after(here)
            self._fetch_onward(start, remaining)
            for place in range(start, start + CHUNK if remaining > 1 else bucket.tail):
                key, ticket = int(entries[place].key), int(entries[place].ticket)
                if stops_clocks:
                    self.retire(ticket)
                entry = entries[without_branch(filled < CHUNK, here, onward - CHUNK) + filled]
                entry.key, entry.ticket = key, ticket
                filled += self.is_live(ticket)
            if filled > CHUNK:
                here, filled, kept = onward, filled - CHUNK, kept + 1
            start = following
        start, kept = (self._after(here), kept) if filled else (here, 0)
        for _ in range(bucket.chunks - kept):
            start = self._release(start)
        bucket.tail, bucket.chunks = here + filled, kept
        if not filled:
            self._vacate(index)

    @kernel
    def _any_live_below(self, key: int) -> bool:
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
            for place in range(head, head + CHUNK if remaining > 1 else tail):
                if self.entries[place].key < key and self.is_live(self.entries[place].ticket):
                    return True
            head = self._after(head)
        return False

    @kernel
    def _list_buckets(self, packer: Packer) -> None:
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
            self._fetch_onward(head, remaining)
            for place in range(head, head + CHUNK if remaining > 1 else tail):
                self._list_if_live(packer, self.entries[place].key, self.entries[place].ticket)
            head = self._after(head)

    @kernel
    def _list_if_live(self, packer: Packer, key: int, ticket: int) -> None:
        if self.is_live(ticket):
            packer.list_clock(owner_of(ticket), 0, key)
