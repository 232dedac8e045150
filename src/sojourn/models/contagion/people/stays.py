"""A person's own clocks. A change of state touches only those whose rule or law it alters."""

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import cancel, is_armed, last_due
from sojourn.models.contagion.people.part import Host, Part
from sojourn.models.contagion.people.rules import ACTIVITY, ARRIVAL, CHANNEL, EXIT, FORM, THRESHOLD
from sojourn.models.contagion.people.table import DUTY_BITS, NO_DUTY, RuleTables
from sojourn.models.contagion.people.timers import Timers
from sojourn.models.contagion.people.venues import STORE, Venue
from sojourn.native.arrays import Int32s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt


class Stays(Part):
    """Its `own` rules are those with a threshold. It also has the clocks of streams of arrivals."""

    n_slots: FixedInt
    duties: Int32s
    has_activity: FixedBool
    n_streams: FixedInt
    streams: Int32s

    def __init__(self, timers: Timers, venues: list[Venue], tables: RuleTables) -> None:
        super().__init__(timers, venues, tables.slot_bits, THRESHOLD)
        streams = self.table.run_by(ARRIVAL)
        self.assign(n_slots=tables.n_slots, duties=tables.duties)
        self.has_activity = bool(len(self.table.run_by(ACTIVITY)))
        self.assign(n_streams=len(streams), streams=streams)

    @kernel
    def rule_in(self, node: int, slot: int) -> int:
        """Or -1."""
        return int(self.duties[self.persons.of(node) * self.n_slots + slot]) >> DUTY_BITS

    @kernel
    def on_change(self, host: Host, clocks: Clocks, node: int, old: int, new: int) -> None:
        likely_end = np.inf
        for slot in range(self.n_slots):
            before = self.duties[old * self.n_slots + slot]
            after = self.duties[new * self.n_slots + slot]
            if before == after:
                continue
            rule, clock = int(after) >> DUTY_BITS, (node << self.slot_bits) + slot
            if before >> DUTY_BITS == rule:
                self.go_on(host, clocks, rule, node, self.table.own_law(rule, old))
                continue
            cancel(clocks, clock)
            if after == NO_DUTY:
                continue
            way = self.table.rules[rule].way
            if way == CHANNEL:
                host.channels.begin(clocks, rule, node, likely_end)
            elif way in (FORM, THRESHOLD):
                self.settle(clocks, rule, node)
            elif way != ACTIVITY or not self.persons.is_beginning:
                self.timers.start(clocks, clock, rule, self.table.own_law(rule, new), node, 1.0)
                if way == EXIT and is_armed(clocks, clock):
                    likely_end = min(likely_end, last_due(clocks))
        if self.count:
            self.tell_neighbours(clocks, node, old, new)

    @cold_kernel
    def go_on(self, host: Host, clocks: Clocks, rule: int, node: int, earlier: int) -> None:
        """The rule still runs, but its law may have changed."""
        way, clock = self.table.rules[rule].way, self.clock_of(rule, node)
        if way == CHANNEL:
            host.channels.plan_from_now(clocks, rule, node)
            return
        law = self.law_of(rule, node)
        if law != earlier and is_armed(clocks, clock):
            self.timers.go_on(clocks, clock, rule, (int(earlier), law), node, (1.0, 1.0))
        if way in (FORM, THRESHOLD):
            self.settle(clocks, rule, node)

    @cold_kernel
    def settle(self, clocks: Clocks, rule: int, node: int) -> None:
        """Let the clock run, or not, as the person's links now stand."""
        clock, combination = self.clock_of(rule, node), self.persons.of(node)
        if not self.table.role(rule, combination).runs:
            return
        if not self.is_enough(rule, node):
            cancel(clocks, clock)
        elif not is_armed(clocks, clock):
            self.persons.touch(node)
            self.timers.start(clocks, clock, rule, self.table.own_law(rule, combination), node, 1.0)

    @kernel
    def is_enough(self, rule: int, node: int) -> bool:
        entry, store = self.table.rules[rule], self.venue_of(rule).store
        place = node if entry.limits_are_own else self.persons.of(node)
        limit, degree, present = self.table.limits[entry.first_limit + place], 0, 0
        if entry.way == FORM:
            return bool(store.degree(node) < limit)
        for rank in range(store.degree(node)):
            leads_in = store.leads_out(store.half_at(node, rank) ^ 1)
            degree += leads_in
            present += leads_in and self.role_of(rule, store.neighbour_at(node, rank)).acts
        # A little less, so that 0.3 of 10 is 3.
        return bool(present >= max(limit if limit > 0.0 else np.ceil(-limit * degree - 1e-9), 1.0))

    @cold_kernel
    def tell_neighbours(self, clocks: Clocks, node: int, old: int, new: int) -> None:
        for index in range(self.count):
            rule = self.own[index]
            store = self.venue_of(rule).store
            differs = self.table.role(rule, old).acts != self.table.role(rule, new).acts
            for rank in range(store.degree(node) * differs):
                self.settle(clocks, rule, store.neighbour_at(node, rank))

    @cold_kernel
    def on_new_links(self, host: Host, clocks: Clocks, layer: int, node: int) -> None:
        for slot in range(self.n_slots):
            rule = self.rule_in(node, slot)
            if rule >= 0 and self.table.rules[rule].layer == layer:
                way = self.table.rules[rule].way
                if way in (FORM, THRESHOLD):
                    self.settle(clocks, rule, node)
                elif way == CHANNEL and self.venues[layer].kind == STORE:
                    host.channels.plan_from_now(clocks, rule, node)

    @kernel
    def renew(self, clocks: Clocks, rule: int, node: int) -> None:
        law = self.law_of(rule, node)
        self.timers.renew(clocks, self.clock_of(rule, node), rule, law, node, 1.0)

    @cold_kernel
    def start_activity(self, clocks: Clocks, node: int) -> None:
        """At the start, once everyone has entered their states, so that those win a tie."""
        for slot in range(self.n_slots):
            rule = self.rule_in(node, slot)
            if rule >= 0 and self.table.rules[rule].way == ACTIVITY:
                self.timers.start(
                    clocks, self.clock_of(rule, node), rule, self.law_of(rule, node), node, 1.0
                )

    @kernel
    def law_of(self, rule: int, node: int) -> int:
        return self.table.own_law(rule, self.persons.of(node))

    @cold_kernel
    def start_streams(self, clocks: Clocks) -> None:
        for index in range(self.n_streams):
            rule = self.streams[index]
            entry = self.table.rules[rule]
            self.timers.start(
                clocks, entry.first_clock, rule, self.table.own_law(rule, entry.blank), 0, 1.0
            )

    @cold_kernel
    def on_new_laws(self, host: Host, clocks: Clocks, rule: int) -> None:
        table, entry, persons = self.table, self.table.rules[rule], self.persons
        if entry.way == ARRIVAL:
            pair = table.own_pair(rule, entry.blank)
            laws = int(table.earlier_laws[pair]), int(table.laws[pair])
            if laws[0] != laws[1]:
                self.timers.go_on(clocks, entry.first_clock, rule, laws, 0, (1.0, 1.0))
            return
        for index in range(persons.n_touched):
            node = int(persons.touched[index])
            if self.role_of(rule, node).runs:
                self.go_on(
                    host,
                    clocks,
                    rule,
                    node,
                    table.earlier_laws[table.own_pair(rule, persons.of(node))],
                )

    @cold_kernel
    def on_new_traits(self, host: Host, clocks: Clocks, node: int, old: int) -> None:
        """The waits that outlast its change of state go on under the new values."""
        for slot in range(self.n_slots):
            rule, clock = self.rule_in(node, slot), (node << self.slot_bits) + slot
            if rule < 0 or self.duties[old * self.n_slots + slot] >> DUTY_BITS != rule:
                continue
            if self.table.rules[rule].way == CHANNEL:
                host.channels.plan_from_now(clocks, rule, node)
                continue
            law = self.law_of(rule, node)
            if self.timers.reads_traits(law) and is_armed(clocks, clock):
                self.timers.go_on(clocks, clock, rule, (law, law), node, (1.0, 1.0))

    @cold_kernel
    def redraw(self, clocks: Clocks) -> None:
        for index in range(self.persons.n_touched * (self.timers.traits.count > 0)):
            node = int(self.persons.touched[index])
            for slot in range(self.n_slots):
                rule, clock = self.rule_in(node, slot), (node << self.slot_bits) + slot
                if rule >= 0 and self.table.rules[rule].way != CHANNEL and is_armed(clocks, clock):
                    law = self.law_of(rule, node)
                    self.timers.redraw(clocks, clock, rule, law, node, 1.0)
