"""Whether any transition can still happen. Counts cannot show that the last are out of reach."""

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import is_armed
from sojourn.models.contagion.people import rules as ways
from sojourn.models.contagion.people.part import Host, Part
from sojourn.models.contagion.people.timers import Timers
from sojourn.models.contagion.people.venues import CROWD, GRAPH, ROSTER, Venue
from sojourn.native.arrays import Int32s, zeros
from sojourn.native.extents import NOTHING, copied
from sojourn.native.jit import cold_kernel, kernel

_CONTACTS = (ways.CHANNEL, ways.ACTIVITY, ways.CLOCKED, ways.POOLED)
_BREAKS = (ways.CLOCKED_BREAK, ways.POOLED_BREAK)


class Prospects(Part):
    """Its `own` rules are those between two people."""

    # By combination: 1 more than the last group whose sources were found to have no target.
    searched: Int32s

    _extents_ = copied(searched=NOTHING)

    def __init__(self, timers: Timers, venues: list[Venue], slot_bits: int) -> None:
        super().__init__(timers, venues, slot_bits, *_CONTACTS, *_BREAKS)
        self.searched = zeros(int(self.table.size), np.int32)

    @cold_kernel
    def are_any(self, host: Host, clocks: Clocks, time: float) -> bool:
        table, stays, waits = self.table, host.stays, self.timers.waits
        for index in range(stays.n_streams):
            rule = stays.streams[index]
            if waits.can_end(table.own_law(rule, table.rules[rule].blank), time):
                return True
        for index in range(self.persons.n_touched):
            for slot in range(stays.n_slots):
                node = int(self.persons.touched[index])
                rule = stays.rule_in(node, slot)
                if rule >= 0 and self.can_end(host, clocks, rule, node, time):
                    return True
        for index in range(self.count):
            if self.has_both_ends(host, self.own[index]) and self.search(
                host, clocks, self.own[index], time
            ):
                return True
        return False

    @kernel
    def can_end(self, host: Host, clocks: Clocks, rule: int, node: int, time: float) -> bool:
        entry, law = self.table.rules[rule], self.table.own_law(rule, self.persons.of(node))
        if entry.way > ways.THRESHOLD or not is_armed(clocks, self.clock_of(rule, node)):
            return False
        if not self.timers.waits.can_end(law, time):
            return False
        return entry.way != ways.FORM or bool(
            host.partnering.candidates[entry.candidates].has_any_for(node)
        )

    @cold_kernel
    def has_both_ends(self, host: Host, rule: int) -> bool:
        if self.table.rules[rule].way != ways.ACTIVITY:
            return self.are_both_there(host, rule)
        found = False
        for index in range(host.meetings.count):
            found |= self.are_both_there(host, host.meetings.own[index])
        return found

    @cold_kernel
    def are_both_there(self, host: Host, rule: int) -> bool:
        acts, obeys = False, False
        for combination in range(self.table.size - 1):
            if host.by_combination[combination] > 0.0:
                acts |= self.table.role(rule, combination).acts
                obeys |= self.table.role(rule, combination).obeys
        return acts and obeys

    @cold_kernel
    def search(self, host: Host, clocks: Clocks, rule: int, time: float) -> bool:
        way, venue = self.table.rules[rule].way, self.venue_of(rule)
        for combination in range(self.table.size):
            self.searched[combination] = 0
        for index in range(self.persons.n_touched):
            node = int(self.persons.touched[index])
            if not self.is_at_work(host, clocks, rule, node, time):
                continue
            if way in (ways.CHANNEL, ways.ACTIVITY) and venue.kind in (CROWD, ROSTER):
                found = self.search_groups(host, rule, node, time)
            elif way in (ways.CHANNEL, ways.ACTIVITY) and venue.kind == GRAPH:
                found = self.search_graph(host, rule, node, time)
            else:
                found = self.search_store(host, clocks, rule, node, time)
            if found:
                return True
        return False

    @kernel
    def is_at_work(self, host: Host, clocks: Clocks, rule: int, node: int, time: float) -> bool:
        way, combination = self.table.rules[rule].way, self.persons.of(node)
        if not self.table.role(rule, combination).acts:
            return False
        if way == ways.ACTIVITY:
            can_end = self.timers.waits.can_end(self.table.own_law(rule, combination), time)
            return can_end and self.venue_of(rule).reach(node) > 0.0
        if way not in _BREAKS and self.persons.infectiousness.of(node, combination) == 0.0:
            return False
        if way != ways.CHANNEL:
            return True
        return self.venue_of(rule).reach(node) > 0.0 and bool(
            host.channels.is_live(clocks, rule, node, time)
        )

    @cold_kernel
    def is_open(self, host: Host, rule: int, node: int, other: int, time: float) -> bool:
        table, entry, theirs = self.table, self.table.rules[rule], self.persons.of(other)
        if entry.way == ways.ACTIVITY:
            return other != node and bool(host.meetings.can_matter(entry.layer, node, other, time))
        if other == node or not table.role(rule, theirs).obeys:
            return False
        pair = table.pair(rule, self.persons.of(node), theirs)
        law, waits = table.laws[pair], self.timers.waits
        if not waits.can_end(law, time):
            return False
        if entry.way in _BREAKS:
            keeper = other if entry.is_turned else node
            return entry.candidates < 0 or bool(
                host.partnering.candidates[entry.candidates].has_any_for(keeper)
            )
        if entry.way == ways.CHANNEL and host.channels.intensities.of(law).scale == 0.0:
            return False
        lasts = time < table.chances.stops[table.pair_chances[pair]]
        return bool(lasts and self.persons.susceptibility.of(other, theirs) > 0.0)

    @cold_kernel
    def search_store(self, host: Host, clocks: Clocks, rule: int, node: int, time: float) -> bool:
        entry, store = self.table.rules[rule], self.venue_of(rule).store
        for rank in range(store.degree(node)):
            half = store.half_at(node, rank)
            can_send = store.leads_out(half) and store.weight(half) > 0.0
            if entry.way == ways.CLOCKED:
                can_send = can_send and is_armed(clocks, entry.first_clock + half)
            needs_no_more = entry.way in _BREAKS or entry.way == ways.ACTIVITY
            if (can_send or needs_no_more) and self.is_open(
                host, rule, node, store.neighbour_at(node, rank), time
            ):
                return True
        return False

    @cold_kernel
    def search_graph(self, host: Host, rule: int, node: int, time: float) -> bool:
        venue = self.venue_of(rule)
        for link in range(venue.graph.offsets[node], venue.graph.offsets[node + 1]):
            other = int(venue.graph.neighbours[link])
            is_there = venue.graph.weight(link) > 0.0 and self.persons.is_original(other)
            meets = not venue.on_list or venue.timetable.meets_after(link, time)
            if is_there and meets and self.is_open(host, rule, node, other, time):
                return True
        return False

    @cold_kernel
    def search_groups(self, host: Host, rule: int, node: int, time: float) -> bool:
        """Sources of one group and combination are alike, unless they are targets too."""
        venue, combination = self.venue_of(rule), self.persons.of(node)
        if venue.kind == CROWD:
            group, rows = venue.crowd.group(node), venue.crowd.rows
            columns, contacts = venue.crowd.columns, venue.crowd.contacts
        else:
            group, rows = int(venue.roster.places[node].group), venue.roster.matrix
            columns, contacts = venue.roster.columns, venue.roster.contacts
        if self.searched[combination] == group + 1:
            return False
        for entry in range(rows.offsets[group], rows.offsets[group + 1]):
            for rank in range(self.size_of(venue, columns[entry]) * (contacts[entry] > 0.0)):
                if self.is_open(host, rule, node, self.member(venue, columns[entry], rank), time):
                    return True
        is_activity = self.table.rules[rule].way == ways.ACTIVITY
        are_alike = not (
            self.persons.infectiousness.own.varies or self.persons.susceptibility.own.varies
        )
        if are_alike or not (is_activity or self.table.role(rule, combination).obeys):
            self.searched[combination] = group + 1
        return False

    @kernel
    def size_of(self, venue: Venue, group: int) -> int:
        if venue.kind == CROWD:
            return int(venue.crowd.starts[group + 1] - venue.crowd.starts[group])
        return venue.roster.members.size(group)

    @kernel
    def member(self, venue: Venue, group: int, rank: int) -> int:
        if venue.kind == CROWD:
            return venue.crowd.member(venue.crowd.starts[group] + rank)
        return venue.roster.members.item(group, rank)
