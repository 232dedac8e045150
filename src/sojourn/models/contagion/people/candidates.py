"""Those whom a new link may lead to, and picking one of them at random."""

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.formulas.combination import Flags
from sojourn.models.contagion.contacts.pool import with_spare
from sojourn.models.contagion.people.links import LinkStore
from sojourn.models.contagion.people.persons import Persons
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Floats, Int8s, Int32s, Words, zeros
from sojourn.native.extents import by_node, copied, up_to
from sojourn.native.intrinsics import prefetch, scale_word
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct

_TURNS_EARLY = 16
# After so many picks of the chooser or its neighbours, there may be no others.
_MOST_MISSES = 24


class Candidates(Struct):
    """Somebody who no longer qualifies stays in the list until a pick finds them."""

    persons: Persons
    store: LinkStore
    layer: FixedInt
    qualifies: Int8s
    has_limits: FixedBool
    limits: Floats
    members: Int32s
    length: int
    is_listed: Int8s
    # The words that pick are drawn some turns early, to fetch what they pick. They pick among
    # `span` places, a number that changes less often than the length.
    words: Words
    turn: int
    span: int

    _extents_ = copied(members=up_to("length"), is_listed=by_node())

    def __init__(
        self, persons: Persons, store: LinkStore, layer: int, who: Flags, limits: Floats | None
    ) -> None:
        room = int(persons.room)
        super().__init__(persons=persons, store=store, layer=layer, qualifies=who.astype(np.int8))
        self.assign(members=zeros(with_spare(room) + 1, np.int32), is_listed=zeros(room, np.int8))
        self.assign(words=zeros(_TURNS_EARLY, np.uint64), has_limits=limits is not None)
        self.limits = np.empty(0) if limits is None else limits

    @cold_kernel
    def drop_unused(self, rng: Stream) -> None:
        self.turn = self.span = 0
        for turn in range(_TURNS_EARLY):
            self.words[turn] = rng.word()

    @kernel
    def can_be_chosen(self, node: int) -> bool:
        combination = self.persons.of(node)
        if self.has_limits and self.qualifies[combination]:
            return bool(self.store.degree(node) < self.limits[combination])
        return bool(self.qualifies[combination] != 0)

    @kernel
    def offer(self, node: int) -> None:
        """It may have come to qualify."""
        if self.can_be_chosen(node):
            self.members[self.length] = node
            self.length += self.is_listed[node] == 0
            self.is_listed[node] = 1

    @kernel
    def suits(self, node: int, other: int) -> bool:
        return other != node and not self.store.are_linked(node, other)

    @kernel
    def member_ahead(self, turns: int) -> int:
        """Past the list lie former members, which do no harm, or those of another run."""
        word = self.words[(self.turn + turns) & (_TURNS_EARLY - 1)]
        return min(int(self.members[scale_word(word, self.span)]), self.persons.n_used - 1)

    @cold_kernel
    def pick(self, rng: Stream, node: int) -> int:
        members, rows, misses = self.members, self.store.rows, 0
        while self.length and misses < _MOST_MISSES:
            if not self.length <= self.span <= with_spare(self.length):
                self.span = with_spare(self.length)
            place, self.words[self.turn] = scale_word(self.words[self.turn], self.span), rng.word()
            prefetch(members, scale_word(self.words[self.turn], self.span))
            self.turn = (self.turn + 1) & (_TURNS_EARLY - 1)
            prefetch(self.persons.persons, self.member_ahead(10))
            prefetch(rows.rows, self.member_ahead(10))
            coming = rows.rows[self.member_ahead(4)]
            prefetch(rows.items, coming.start + coming.count)
            if place >= self.length:
                continue
            other = int(members[place])
            if not self.can_be_chosen(other):
                self.length -= 1
                members[place], self.is_listed[other] = members[self.length], 0
            elif self.suits(node, other):
                return other
            else:
                misses += 1
        found, count = NOBODY, 0
        for place in range(self.length):
            if self.can_be_chosen(members[place]) and self.suits(node, members[place]):
                count += 1
                found = int(members[place]) if rng.integers(count) == 0 else found
        return found

    @cold_kernel
    def has_any_for(self, node: int) -> bool:
        place = 0
        while place < self.length and not (
            self.can_be_chosen(self.members[place]) and self.suits(node, self.members[place])
        ):
            place += 1
        return place < self.length
