"""Links that form, break and are rewired, and those that come and go with people."""

from collections.abc import Sequence

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.people.candidates import Candidates
from sojourn.models.contagion.people.events import BROKEN, FORMED, REWIRED
from sojourn.models.contagion.people.links import NO_LINK
from sojourn.models.contagion.people.part import Host, Part
from sojourn.models.contagion.people.rules import Rule
from sojourn.models.contagion.people.timers import Timers
from sojourn.models.contagion.people.venues import Venue
from sojourn.models.epidemic import NOBODY
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt


class Partnering(Part):
    n_layers: FixedInt
    n_lists: FixedInt
    candidates: list[Candidates]

    def __init__(self, timers: Timers, venues: list[Venue], rules: Sequence[Rule]) -> None:
        super().__init__(timers, venues, 0)
        lists = [
            Candidates(self.persons, venues[x.step.layer].store, x.step.layer, who, x.limits)
            for x in rules
            if (who := x.step.partners) is not None
        ]
        self.assign(n_layers=len(venues), n_lists=len(lists), candidates=lists)

    @kernel
    def forget(self, node: int) -> None:
        for index in range(self.n_lists):
            self.candidates[index].is_listed[node] = 0

    @cold_kernel
    def reset(self, clocks: Clocks) -> None:
        for index in range(self.n_lists):
            self.candidates[index].length = 0
        self.drop_unused(clocks)

    @kernel
    def drop_unused(self, clocks: Clocks) -> None:
        for index in range(self.n_lists):
            self.candidates[index].drop_unused(clocks.rng)

    @kernel
    def offer(self, node: int) -> None:
        for index in range(self.n_lists):
            self.candidates[index].offer(node)

    @cold_kernel
    def form_link(self, host: Host, clocks: Clocks, rule: int, node: int) -> None:
        entry = self.table.rules[rule]
        partner = self.candidates[entry.candidates].pick(clocks.rng, node)
        if partner != NOBODY and self.connect(host, clocks, entry.layer, node, partner):
            host.book_link(clocks.now, FORMED, entry.layer, (node, partner, NOBODY), True)

    @cold_kernel
    def connect(self, host: Host, clocks: Clocks, layer: int, node: int, partner: int) -> bool:
        link = self.venues[layer].store.add(node, partner, 1.0)
        if link == NO_LINK:
            host.give_up(clocks)
            return False
        host.count_link(layer, node, partner, 1)
        self.tell(host, clocks, layer, link, (node, partner, NOBODY))
        host.tries.on_link(layer, link)
        return True

    @cold_kernel
    def disconnect(self, host: Host, clocks: Clocks, layer: int, half: int) -> None:
        store = self.venues[layer].store
        node, partner = int(store.ends[half]), int(store.ends[half ^ 1])
        store.remove(half >> 1)
        host.count_link(layer, node, partner, -1)
        self.tell(host, clocks, layer, half >> 1, (node, partner, NOBODY))

    @cold_kernel
    def break_link(self, host: Host, clocks: Clocks, rule: int, half: int) -> bool:
        """Whether anything happened. One of the link's ends acts, and the other obeys."""
        entry, store = self.table.rules[rule], self.venue_of(rule).store
        own, theirs = self.role_of(rule, store.ends[half]), self.role_of(rule, store.ends[half ^ 1])
        is_reversed = not (own.acts and theirs.obeys)
        if not is_reversed and theirs.acts and own.obeys:
            is_reversed = clocks.rng.random() < 0.5
        kept = int(half) ^ int(is_reversed != entry.is_turned)
        keeper, former = int(store.ends[kept]), int(store.ends[kept ^ 1])
        if entry.candidates < 0:
            self.disconnect(host, clocks, entry.layer, kept)
            host.book_link(clocks.now, BROKEN, entry.layer, (keeper, NOBODY, former), kept & 1 == 0)
            return True
        partner = self.candidates[entry.candidates].pick(clocks.rng, keeper)
        if partner == NOBODY:
            return False
        store.move(kept, partner)
        host.move_link_end(entry.layer, former, partner)
        self.tell(host, clocks, entry.layer, kept >> 1, (keeper, partner, former))
        host.tries.on_link(entry.layer, kept >> 1)
        host.book_link(clocks.now, REWIRED, entry.layer, (keeper, partner, former), kept & 1 == 0)
        return True

    @kernel
    def tell(
        self, host: Host, clocks: Clocks, layer: int, link: int, ends: tuple[int, int, int]
    ) -> None:
        if host.link_clocks.count:
            host.link_clocks.on_link(clocks, layer, link)
        if self.venues[layer].has_watchers:
            for end in range(3):
                if ends[end] != NOBODY:
                    host.stays.on_new_links(host, clocks, layer, ends[end])
                    self.offer(ends[end])

    @cold_kernel
    def make_rows(self, node: int) -> None:
        for layer in range(self.n_layers):
            if self.venues[layer].has_store:
                self.venues[layer].store.make_row(node)

    @cold_kernel
    def on_arrival(self, host: Host, clocks: Clocks, node: int) -> None:
        for layer in range(self.n_layers):
            for other in range(self.persons.n_used * self.venues[layer].joins_everyone):
                if other != node and self.persons.of(other) != self.persons.absent:
                    self.connect(host, clocks, layer, node, other)

    @cold_kernel
    def before_departure(self, host: Host, clocks: Clocks, node: int) -> None:
        for layer in range(self.n_layers):
            venue = self.venues[layer]
            while venue.has_store and venue.store.degree(node):
                self.disconnect(host, clocks, layer, venue.store.half_at(node, 0))
