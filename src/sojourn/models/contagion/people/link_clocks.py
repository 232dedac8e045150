"""A clock on each link, for contacts and for breaking after waits of any law."""

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import cancel, is_armed
from sojourn.models.contagion.people.links import GONE, LinkStore
from sojourn.models.contagion.people.part import Host, Part
from sojourn.models.contagion.people.rules import CLOCKED, CLOCKED_BREAK
from sojourn.models.contagion.people.timers import Timers
from sojourn.models.contagion.people.venues import Venue
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool

# In place of a pair of the tables: the link's ends are not those that the rule breaks.
_AT_REST = -1
_NO_SUCH_LAW = -2


class LinkClocks(Part):
    """From its `first_clock`, a rule of contacts has one for each half of a link, and a rule of
    breaking has one for each link.
    """

    once: FixedBool

    def __init__(self, timers: Timers, venues: list[Venue], once: bool) -> None:
        super().__init__(timers, venues, 0, CLOCKED, CLOCKED_BREAK)
        self.once = once

    @kernel
    def weight(self, store: LinkStore, half: int, source: int, target: int) -> float:
        """With its ends in these combinations."""
        persons = self.persons
        weight = store.weight(half) * persons.infectiousness.of(store.ends[half], source)
        return weight * persons.susceptibility.of(store.ends[half ^ 1], target)

    @cold_kernel
    def on_change(self, clocks: Clocks, node: int, old: int, new: int) -> None:
        for index in range(self.count):
            rule = self.own[index]
            entry, store = self.table.rules[rule], self.venue_of(rule).store
            before, after = self.table.role(rule, old), self.table.role(rule, new)
            is_other = (before.as_source != after.as_source) | (before.as_target != after.as_target)
            is_other &= entry.can_change & (old != self.persons.absent)
            if entry.way == CLOCKED_BREAK:
                is_other |= (before.acts != after.acts) | (before.obeys != after.obeys)
                for rank in range(store.degree(node) * is_other):
                    self.settle_break(clocks, rule, store.half_at(node, rank), old)
                continue
            for rank in range(store.degree(node) * (before.runs != after.runs)):
                half = store.half_at(node, rank)
                if after.runs:
                    self.start_contacts(clocks, rule, half, store.neighbour_at(node, rank))
                else:
                    cancel(clocks, entry.first_clock + half)
            for rank in range(store.degree(node) * is_other):
                half = store.half_at(node, rank)
                other = self.persons.of(store.neighbour_at(node, rank))
                if before.runs:
                    self.go_on_with(
                        clocks,
                        rule,
                        half,
                        self.table.laws[self.table.pair(rule, old, other)],
                        self.weight(store, half, old, other),
                    )
                self.go_on_with(
                    clocks,
                    rule,
                    half ^ 1,
                    self.table.laws[self.table.pair(rule, other, old)],
                    self.weight(store, half ^ 1, other, old),
                )

    @kernel
    def start_contacts(self, clocks: Clocks, rule: int, half: int, target: int) -> None:
        table, store, theirs = self.table, self.venue_of(rule).store, self.persons.of(target)
        if store.leads_out(half) & table.role(rule, theirs).may_obey:
            entry, source = table.rules[rule], store.ends[half]
            own = self.persons.of(source)
            weight = 1.0 if entry.is_plain else self.weight(store, half, own, theirs)
            law = table.laws[table.pair(rule, own, theirs)]
            self.timers.start(clocks, entry.first_clock + half, rule, law, source, weight)

    @cold_kernel
    def go_on_with(
        self, clocks: Clocks, rule: int, half: int, earlier: int, weighed: float
    ) -> None:
        """If its law or its weight is no longer that."""
        table = self.table
        store = self.venue_of(rule).store
        clock = self.table.rules[rule].first_clock + half
        source = int(store.ends[half])
        own, theirs = self.persons.of(source), self.persons.of(store.ends[half ^ 1])
        law = int(table.laws[table.pair(rule, own, theirs)])
        weight = self.weight(store, half, own, theirs)
        if is_armed(clocks, clock) and (law != earlier or weight != weighed):
            self.timers.go_on(clocks, clock, rule, (int(earlier), law), source, (weighed, weight))

    @cold_kernel
    def on_new_traits(self, clocks: Clocks, node: int) -> None:
        for index in range(self.count):
            rule = self.own[index]
            store, entry = self.venue_of(rule).store, self.table.rules[rule]
            is_affected = entry.way == CLOCKED and entry.can_change and not entry.is_stationary
            for rank in range(store.degree(node) * is_affected):
                self.go_on_with(clocks, rule, store.half_at(node, rank), _NO_SUCH_LAW, 1.0)

    @kernel
    def breaking_pair(self, rule: int, one: int, other: int) -> int:
        table = self.table
        if table.role(rule, one).acts and table.role(rule, other).obeys:
            return table.pair(rule, one, other)
        if table.role(rule, other).acts and table.role(rule, one).obeys:
            return table.pair(rule, other, one)
        return _AT_REST

    @cold_kernel
    def settle_break(self, clocks: Clocks, rule: int, half: int, old: int) -> None:
        """This half's end has come from the combination `old`."""
        table, store = self.table, self.venue_of(rule).store
        own, theirs = self.persons.of(store.ends[half]), self.persons.of(store.ends[half ^ 1])
        before, after = self.breaking_pair(rule, old, theirs), self.breaking_pair(rule, own, theirs)
        clock = table.rules[rule].first_clock + (half >> 1)
        if after == _AT_REST:
            cancel(clocks, clock)
        elif not is_armed(clocks, clock):
            self.timers.start(clocks, clock, rule, table.laws[after], 0, 1.0)
        elif before != _AT_REST and table.laws[before] != table.laws[after]:
            laws = int(table.laws[before]), int(table.laws[after])
            self.timers.go_on(clocks, clock, rule, laws, 0, (1.0, 1.0))

    @cold_kernel
    def on_link(self, clocks: Clocks, layer: int, link: int) -> None:
        """It has been made, moved or broken."""
        store = self.venues[layer].store
        for index in range(self.count):
            rule = self.own[index]
            entry, is_there = self.table.rules[rule], store.ends[2 * link] != GONE
            if entry.layer == layer and entry.way == CLOCKED_BREAK:
                cancel(clocks, entry.first_clock + link)
                if is_there:
                    self.settle_break(clocks, rule, 2 * link, self.persons.absent)
            for half in range(
                2 * link, 2 * link + 2 * (entry.layer == layer and entry.way == CLOCKED)
            ):
                cancel(clocks, entry.first_clock + half)
                if is_there and self.role_of(rule, store.ends[half]).runs:
                    self.start_contacts(clocks, rule, half, store.ends[half ^ 1])

    @kernel
    def rule_of(self, clock: int) -> int:
        index = self.count - 1
        while self.table.rules[self.own[index]].first_clock > clock:
            index -= 1
        return int(self.own[index])

    @cold_kernel
    def on_ring(self, host: Host, clocks: Clocks, clock: int) -> None:
        rule, table, persons = self.rule_of(clock), self.table, self.persons
        self.timers.luck.for_link(clocks, rule, clock)
        entry, store = table.rules[rule], self.venue_of(rule).store
        if entry.way == CLOCKED_BREAK:
            half = 2 * int(clock - entry.first_clock)
            if not host.partnering.break_link(host, clocks, rule, half):
                self.settle_break(clocks, rule, half, persons.absent)
            return
        half = int(clock - entry.first_clock)
        source, target = int(store.ends[half]), int(store.ends[half ^ 1])
        if self.role_of(rule, source).acts and self.role_of(rule, target).obeys:
            pair = table.pair(rule, persons.of(source), persons.of(target))
            chance = table.chance(table.pair_chances[pair], clocks.now)
            if chance == 1.0 or clocks.rng.random() < chance:
                host.undergo(clocks, rule, target, source)
        own, theirs = persons.of(source), persons.of(target)
        if not self.once and table.role(rule, theirs).may_obey:
            law = table.laws[table.pair(rule, own, theirs)]
            weight = self.weight(store, half, own, theirs)
            self.timers.renew(clocks, clock, rule, law, source, weight)

    @cold_kernel
    def on_new_laws(self, clocks: Clocks, rule: int, is_redrawn: bool) -> None:
        """Or else draw again what the engine could not."""
        table, persons = self.table, self.persons
        entry, store = table.rules[rule], self.venue_of(rule).store
        for half in range(0, 2 * store.n_used, 1 if entry.way == CLOCKED else 2):
            clock = entry.first_clock + (half if entry.way == CLOCKED else half >> 1)
            if not is_armed(clocks, clock):
                continue
            source = int(store.ends[half])
            own, theirs = persons.of(source), persons.of(store.ends[half ^ 1])
            pair, weight = self.breaking_pair(rule, own, theirs), 1.0
            if entry.way == CLOCKED:
                pair, weight = table.pair(rule, own, theirs), self.weight(store, half, own, theirs)
            laws = int(table.earlier_laws[pair]), int(table.laws[pair])
            if is_redrawn:
                self.timers.redraw(clocks, clock, rule, laws[1], source, weight)
            elif laws[0] != laws[1]:
                self.timers.go_on(clocks, clock, rule, laws, source, (weight, weight))

    @cold_kernel
    def redraw(self, clocks: Clocks) -> None:
        for index in range(self.count):
            entry = self.table.rules[self.own[index]]
            if entry.way == CLOCKED and entry.can_change:
                self.on_new_laws(clocks, self.own[index], True)
