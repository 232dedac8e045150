"""The pool of a well-mixed population, where only the number of sources sets the rate."""

import numpy as np

from sojourn.draws.basic import two_integers
from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.census import Census
from sojourn.models.contagion.contacts.pool import LEAD, MOST_TRIES, Pool, with_spare
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Int32s, Int64s, Words, zeros
from sojourn.native.extents import IF_EXACT, copied, up_to
from sojourn.native.intrinsics import prefetch, scale_word
from sojourn.native.jit import cold_kernel, kernel

_TURNS_EARLY = 4


class MixedPool(Pool):
    """A try picks any node as its target, and a rank, which must be below the number of sources.
    Only if both hold is a source picked.
    """

    members: Int32s
    n_sources: int
    ranks: Int64s
    targets: Int64s
    # The words that pick sources are drawn some turns early, to fetch what they pick. They pick
    # among `span` places, a number that changes less often than the pool's size.
    span: int
    words: Words
    turn: int
    census: Census

    _extents_ = copied(members=up_to("size"), ranks=IF_EXACT, targets=IF_EXACT)

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        self.ranks, self.targets = (zeros(MOST_TRIES + LEAD + 1, np.int64) for _ in range(2))
        self.members, self.words = zeros(nodes.n, np.int32), zeros(_TURNS_EARLY, np.uint64)
        self.census = Census(nodes)

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        return draws_ahead and wiring.links is None and wiring.has_one_pool

    @kernel
    def before_run(self, outbreak: Host, clocks: Clocks) -> None:
        self.size = self.capacity = self.n_sources = self.turn = self.span = 0
        self.drop_unused(clocks)
        self.on_new_law(clocks, self.rule)

    @kernel
    def drop_unused(self, clocks: Clocks) -> None:
        for turn in range(_TURNS_EARLY):
            self.words[turn] = clocks.rng.word()
        self.forget_tries(clocks)

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        induces = self.nodes.induces(self.rule, new)
        self.n_sources += int(induces) - int(self.nodes.induces(self.rule, old))
        if induces:
            if not self.is_pooled[node]:
                self.members[self.size], self.is_pooled[node], self.size = node, 1, self.size + 1
            if self.n_sources > self.capacity:
                self.forget_tries(clocks)

    @kernel
    def on_alarm(self, outbreak: Host, clocks: Clocks) -> None:
        index, target = self.next, self.targets[self.next]
        self.next += 1
        if self.ranks[index] < self.n_sources and self.nodes.obeys(self.rule, target):
            source = self.pick_source(clocks)
            if source != target:
                self.make_contact(outbreak, clocks, source, target)

    @kernel
    def pick_source(self, clocks: Clocks) -> int:
        members, words, nodes = self.members, self.words, self.nodes
        if not self.size <= self.span <= with_spare(self.size):
            self.span = min(with_spare(self.size), nodes.n)
        while True:
            place, words[self.turn] = scale_word(words[self.turn], self.span), clocks.rng.word()
            prefetch(members, scale_word(words[self.turn], self.span))
            self.turn = (self.turn + 1) & (_TURNS_EARLY - 1)
            prefetch(nodes.status, members[scale_word(words[self.turn], self.span)])
            if place < self.size and nodes.role(self.rule, members[place]).induces:
                return int(members[place])

    @kernel
    def next_alarm(self, outbreak: Host, clocks: Clocks) -> float:
        nodes, targets, index, quiet = self.nodes, self.targets, self.next, self.quiet_until(clocks)
        while True:
            holds = (self.ranks[index] < self.n_sources) & nodes.obeys(self.rule, targets[index])
            self.fetch_target(outbreak, clocks, targets[index + LEAD])
            if holds | (self.times[index] >= quiet):
                break
            index += 1
        outbreak.idle, self.next = outbreak.idle + index - self.next, index
        if index == self.count:
            self.draw_tries(outbreak, clocks)
        return float(self.times[self.next])

    @cold_kernel
    def draw_tries(self, outbreak: Host, clocks: Clocks) -> None:
        outbreak.idle += 1
        if 4 * self.size > 5 * self.n_sources:
            self.sweep()
        count = self.draw_times(clocks, self.n_sources, self.nodes.n)
        for index in range(count):
            self.ranks[index], target = two_integers(clocks.rng, self.capacity, self.nodes.n)
            self.targets[index] = target
            prefetch(self.nodes.status, target)
        self.next, self.count, self.times[count] = 0, count, np.inf

    @cold_kernel
    def sweep(self) -> None:
        kept = 0
        for place in range(self.size):
            self.members[kept] = node = self.members[place]
            self.is_pooled[node] = stays = self.nodes.role(self.rule, node).induces
            kept += stays
        self.size = kept

    @cold_kernel
    def can_induce(self, outbreak: Host, clocks: Clocks, rule: int, time: float) -> bool:
        return self.census.has_open_pair(outbreak, rule, time)
