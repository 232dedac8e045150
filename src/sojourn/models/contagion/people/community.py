"""The course of a run among people with tracks and traits, who come and go and change links."""

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import (
    can_tie,
    instant,
    likely_after,
    newly_foreseen,
    tag_of,
    want_clock,
)
from sojourn.engine.snapshots.memory_map import Touched
from sojourn.models.contagion.people import rules as ways
from sojourn.models.contagion.people.actions import Actions, CommunityPolicies
from sojourn.models.contagion.people.activation import Meetings
from sojourn.models.contagion.people.books import Books
from sojourn.models.contagion.people.channels import Channels
from sojourn.models.contagion.people.link_clocks import LinkClocks
from sojourn.models.contagion.people.link_tries import LinkTries
from sojourn.models.contagion.people.luck import TRAITS, Luck
from sojourn.models.contagion.people.partnering import Partnering
from sojourn.models.contagion.people.persons import NO_ROOM
from sojourn.models.contagion.people.prospects import Prospects
from sojourn.models.contagion.people.stays import Stays
from sojourn.models.contagion.people.table import NO_RULE, RuleTable
from sojourn.models.contagion.people.traits import Traits
from sojourn.models.contagion.people.venues import CROWD, ROSTER
from sojourn.models.contagion.people.wards import NO_WARD, Wards
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Int16s, Int32s, Int64s
from sojourn.native.extents import NOTHING, copied
from sojourn.native.fetcher import AT_A_TIME, Fetcher
from sojourn.native.intrinsics import touch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import sort_first
from sojourn.native.struct import FixedBool, FixedInt, location_of


class Community(Books):
    """After people's own clocks come those of arrivals, of links, and of the policies."""

    table: RuleTable
    traits: Traits
    luck: Luck
    stays: Stays
    channels: Channels
    link_clocks: LinkClocks
    tries: LinkTries
    partnering: Partnering
    meetings: Meetings
    wards: Wards
    prospects: Prospects
    interventions: Actions
    policies: CommunityPolicies

    first_stream: FixedInt
    first_link_clock: FixedInt
    n_kinds: FixedInt
    # By combination, a bit for each disease that it spreads, after one for all else.
    spreading: Int16s
    has_rosters: FixedBool
    # Whether a run must begin by touching everyone.
    all_at_work: FixedBool
    setting_up: bool
    is_weighed: bool
    # What the time of an admission exceeds the alarm by.
    admission_excess: float
    fetcher: Fetcher
    scratch: Int32s
    keys: Int64s

    _extents_ = copied(is_weighed=NOTHING, scratch=NOTHING, keys=NOTHING)

    @cold_kernel
    def forget_nodes(self) -> None:
        for index in range(self.nodes.n_touched):
            node = int(self.nodes.touched[index])
            self.nodes.forget(node)
            self.forget_details(node)
            self.tries.forget(node)
            self.partnering.forget(node)
            self.policies.forget(node)

    @kernel
    def forget_details(self, node: int) -> None:
        self.traits.forget(node)
        self.wards.forget(node)

    @cold_kernel
    def weigh(self) -> None:
        """Once, unless each run draws its own susceptibilities."""
        for layer in range(self.n_layers):
            is_drawn = self.nodes.susceptibility.own.is_drawn and self.venues[layer].kind == CROWD
            if is_drawn or not self.is_weighed:
                self.venues[layer].weigh()
        self.is_weighed = True

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        persons = self.nodes
        self.forget_nodes()
        self.luck.begin(clocks)
        persons.reset(clocks.rng)
        self.weigh()
        for layer in range(self.n_layers):
            venue = self.venues[layer]
            venue.reset()
            if venue.on_list:
                venue.timetable.begin(self, clocks.rng)  # type: ignore[arg-type]
        for node in range(persons.n * self.all_at_work):
            persons.touch(node)
        self.table.restore_laws()
        self.channels.find_top_laws()
        self.tries.reset()
        self.partnering.reset(clocks)
        self.wards.reset()
        self.open_books()
        self.policies.before_run(clocks)
        self.begin_course()
        self.setting_up = persons.is_beginning = True
        self.interventions.set_up(self, clocks)
        self.wards.require_room()
        self.book_first_links()
        self.setting_up = False
        self.look_out()
        self.start_everyone(clocks)
        persons.is_beginning = False
        self.go_on(clocks)

    @kernel
    def start_everyone(self, clocks: Clocks) -> None:
        persons, count = self.nodes, self.nodes.n_touched
        sort_first(persons.touched, count * (can_tie(clocks) and not self.all_at_work))
        for index in range(count):
            node = int(persons.touched[index])
            self.catch(clocks, node, persons.absent, NOBODY, NO_RULE)
        for index in range(count):
            node = int(persons.touched[index])
            self.react(clocks, node, persons.absent, persons.of(node))
        for index in range(count * self.stays.has_activity):
            self.stays.start_activity(clocks, int(persons.touched[index]))
        self.stays.start_streams(clocks)

    def touched_nodes(self) -> tuple[Touched | None, int]:
        counter, in_use = (location_of(self.nodes, name) for name in ("n_touched", "n_used"))
        return Touched(self.nodes.touched, counter, self.nodes.room, in_use), 0

    @cold_kernel
    def before_loading(self, is_partial: bool) -> None:
        self.forget_nodes()
        self.tries.mark(0)
        if self.has_offspring:
            self.offspring.reset()

    @cold_kernel
    def after_loading(self) -> None:
        self.weigh()
        self.tries.mark(1)
        self.read_gauges()

    @cold_kernel
    def redraw(self, clocks: Clocks, keeps_waits: bool) -> None:
        self.policies.redraw(clocks)
        self.partnering.drop_unused(clocks)
        self.tries.forget_tries()
        if not keeps_waits:
            self.stays.redraw(clocks)
            self.link_clocks.redraw(clocks)
            self.channels.plan_everything(clocks)
        self.set_alarm(clocks)

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        rings = newly_foreseen(clocks)
        if rings:
            self.look_ahead(clocks, rings)
        self.fetcher.fetch(AT_A_TIME)
        self.idle += 1
        if clock < self.first_stream:
            node = clock >> self.stays.slot_bits
            rule = self.stays.rule_in(node, clock - (node << self.stays.slot_bits))
            way = self.table.rules[rule].way
            if way == ways.CHANNEL:
                self.channels.on_ring(self, clocks, rule, node)
            elif way in (ways.EXIT, ways.THRESHOLD):
                self.undergo(clocks, rule, node, NOBODY)
            else:
                self.on_own_ring(clocks, rule, node)
        elif clock < self.first_link_clock:
            self.on_stream(clocks, clock)
        elif self.policies.owns(clock):
            self.policies.on_ring(self, clocks, clock)  # type: ignore[arg-type]
        else:
            self.link_clocks.on_ring(self, clocks, clock)
        self.go_on(clocks)

    @cold_kernel
    def on_own_ring(self, clocks: Clocks, rule: int, node: int) -> None:
        way, combination = self.table.rules[rule].way, self.nodes.of(node)
        self.stays.renew(clocks, rule, node)
        if way == ways.ACTIVITY:
            self.meetings.on_ring(self, clocks, rule, node)
        elif way == ways.FORM:
            self.partnering.form_link(self, clocks, rule, node)
        else:
            destination = self.table.branch(clocks, rule, combination)
            start, group = combination % self.n_kinds, self.nodes.group_of(node)
            self.bring(clocks, destination, start, group, node, rule)

    @cold_kernel
    def on_stream(self, clocks: Clocks, clock: int) -> None:
        rule = int(self.stays.streams[clock - self.first_stream])
        entry = self.table.rules[rule]
        self.stays.timers.renew(clocks, clock, rule, self.table.own_law(rule, entry.blank), 0, 1.0)
        destination = self.table.branch(clocks, rule, entry.blank)
        self.bring(clocks, destination, entry.blank, entry.group, NOBODY, rule)

    @cold_kernel
    def look_ahead(self, clocks: Clocks, rings: int) -> None:
        """In passes, since each address needs what the last one fetched."""
        persons, fetcher, bits = self.nodes, self.fetcher, self.stays.slot_bits
        fetcher.begin()
        for ring in range(rings):
            touch(persons.persons, min(likely_after(clocks, ring) >> bits, persons.n_used - 1))
        for ring in range(rings):
            clock = likely_after(clocks, ring)
            node, width = min(clock >> bits, persons.n_used - 1), self.channels.width
            is_channel = clock - (node << bits) >= self.channels.first_slot
            target = min(max(tag_of(clocks, clock), 0), persons.n_used - 1)
            fetcher.want(self.channels.sources, node * width, width > 0)
            fetcher.want(self.traits.rows, node * self.traits.width, self.traits.width > 0)
            fetcher.want(persons.persons, target, is_channel)
            self.luck.want(fetcher, node)
            self.luck.want(fetcher, target if is_channel else node)
            want_clock(clocks, fetcher, target << bits, is_channel)
            fetcher.want(self.tries.has_all, node * self.tries.count, self.tries.count > 0)
            for layer in range(self.n_layers):
                self.venues[layer].want(fetcher, node)
            for index in range(self.partnering.n_lists):
                fetcher.want(self.partnering.candidates[index].is_listed, node, True)

    @kernel
    def on_alarm(self, clocks: Clocks) -> None:
        if self.wards.ready:
            self.admit(clocks)
        elif clocks.now < self.nodes.outlook.next_intervention:
            self.tries.on_alarm(self, clocks)
        else:
            self.agenda.act(self, clocks)  # type: ignore[arg-type]
            self.look_out()
        self.go_on(clocks)

    @kernel
    def alarm_excess(self) -> float:
        if self.wards.ready:
            return self.admission_excess
        return float(
            self.nodes.outlook.excess * (self.alarm == self.nodes.outlook.next_intervention)
        )

    @kernel
    def go_on(self, clocks: Clocks) -> None:
        if self.has_policies and self.policies.after_step(self, clocks):  # type: ignore[arg-type]
            self.look_out()
        if self.wards.may_admit:
            self.wards.find_ready()
        if self.idle > self.patience:
            self.finish_if_over(clocks)
        self.set_alarm(clocks)

    @kernel
    def set_alarm(self, clocks: Clocks) -> None:
        self.alarm = self.nodes.outlook.next_intervention
        if self.wards.ready:
            self.alarm, self.admission_excess = instant(clocks)
        elif self.tries.count:
            self.alarm = min(self.alarm, self.tries.next_alarm(self, clocks))

    @kernel
    def counts_allow_more(self) -> bool:
        return True

    @kernel
    def is_stuck(self, clocks: Clocks, time: float) -> bool:
        return not (self.wards.ready or self.prospects.are_any(self, clocks, time))

    @cold_kernel
    def give_up(self, clocks: Clocks) -> None:
        self.at_limit = True
        clocks.finish()

    @cold_kernel
    def on_new_laws(self, clocks: Clocks, rule: int) -> None:
        way = self.table.rules[rule].way
        if way == ways.CHANNEL:
            self.channels.find_top_laws()
            self.channels.plan_all_from_now(clocks, rule)
        elif way >= ways.POOLED:
            self.tries.on_new_laws()
        elif way >= ways.CLOCKED:
            self.link_clocks.on_new_laws(clocks, rule, False)
        else:
            self.stays.on_new_laws(self, clocks, rule)

    @kernel
    def undergo(self, clocks: Clocks, rule: int, node: int, source: int) -> None:
        if self.table.rules[rule].n_branches > 1:
            self.luck.for_branch(clocks, rule, node)
        destination = self.table.branch(clocks, rule, self.nodes.of(node))
        self.send(clocks, int(node), destination, self.nodes.of(node), int(source), int(rule))

    @kernel
    def impose(self, clocks: Clocks, node: int, destination: int) -> None:
        self.send(clocks, int(node), int(destination), self.nodes.of(node), NOBODY, NO_RULE)

    @cold_kernel
    def bring(
        self, clocks: Clocks, destination: int, start: int, group: int, parent: int, rule: int
    ) -> None:
        """Somebody arrives. `start` is their combination before they enter any state."""
        node = self.nodes.take_node(group)
        if node == NO_ROOM:
            self.give_up(clocks)
            return
        self.forget_details(node)
        self.luck.forget(node)
        self.partnering.make_rows(node)
        self.send(clocks, node, int(destination), int(start), int(parent), int(rule))

    @cold_kernel
    def admit(self, clocks: Clocks) -> None:
        wards, persons, place = self.wards, self.nodes, self.wards.ready - 1
        entry, node = wards.entries[place], place // wards.n_claims
        wards.leave(place)
        start = int(entry.start) if persons.of(node) == persons.absent else persons.of(node)
        is_there = entry.source != NOBODY and persons.is_still(entry.source, entry.source_name)
        source = int(entry.source) if is_there else NOBODY
        self.change(clocks, node, int(entry.destination), start, source, int(entry.rule))

    @kernel
    def send(
        self, clocks: Clocks, node: int, destination: int, start: int, source: int, rule: int
    ) -> None:
        """There, or into the queue for it."""
        way, ward = self.table.destinations[destination], NO_WARD
        if way.claim >= 0:
            new = self.table.after[way.after + start]
            ward = self.wards.ward_to_wait_for(destination, self.nodes.of(node), new)
        if ward == NO_WARD:
            self.change(clocks, node, destination, start, source, rule)
        else:
            self.wards.join(ward, node, destination, start, rule, source)

    @cold_kernel
    def change(
        self, clocks: Clocks, node: int, destination: int, start: int, source: int, rule: int
    ) -> None:
        persons, way = self.nodes, self.table.destinations[destination]
        old, new = persons.of(node), int(self.table.after[way.after + start])
        if old == persons.absent:
            persons.give_name(node)
        elif new == persons.absent:
            self.partnering.before_departure(self, clocks, node)
        layer = 0 if rule == NO_RULE else int(self.table.rules[rule].logged_layer)
        disease = -1 if source == NOBODY else int(self.table.rules[rule].case)
        self.book_change(clocks.now, node, old, new, source, (layer, int(way.state), disease))
        persons.persons[node].combination = new
        persons.touch(node)
        if self.wards.count:
            self.wards.on_change(node, old, new)
        if self.setting_up:
            return
        self.catch(clocks, node, old, source, rule)
        if old == persons.absent:
            self.welcome(clocks, node, new)
            return
        self.react(clocks, node, old, new)
        if new == persons.absent:
            self.see_off(clocks, node)

    @kernel
    def catch(self, clocks: Clocks, node: int, old: int, source: int, rule: int) -> None:
        """Begin any new cases."""
        disease = -1 if source == NOBODY else int(self.table.rules[rule].case)
        caught = self.book_cases(node, old, self.nodes.of(node), source, disease)
        tracing = self.policies.tracing
        if self.traits.count and caught:
            self.draw_traits(clocks, node, old, caught)
        if tracing.has_tree and caught:
            layer = 0 if rule == NO_RULE else int(self.table.rules[rule].logged_layer)
            tracing.on_infection(node, source, self.nodes.name_of(source), layer)

    @cold_kernel
    def draw_traits(self, clocks: Clocks, node: int, old: int, caught: int) -> None:
        for disease in range(self.n_diseases):
            if caught >> disease & 1:
                self.luck.for_person(clocks, TRAITS, node)
                self.traits.on_infection(clocks, node, disease)
        if old != self.nodes.absent:
            self.stays.on_new_traits(self, clocks, node, old)
            self.link_clocks.on_new_traits(clocks, node)

    @cold_kernel
    def react(self, clocks: Clocks, node: int, old: int, new: int) -> None:
        """Tell every part of the node's new combination."""
        for layer in range(self.n_layers * self.has_rosters):
            if self.venues[layer].kind == ROSTER:
                self.venues[layer].roster.on_change(node, old, new)
        if self.traits.n_dispersions and self.spreading[new] & ~self.spreading[old]:
            self.traits.forget_lucks(node, self.spreading[new] & ~self.spreading[old])
        self.stays.on_change(self, clocks, node, old, new)
        if self.link_clocks.count:
            self.link_clocks.on_change(clocks, node, old, new)
        self.tries.on_change(node, new)
        self.partnering.offer(node)
        if old == self.nodes.absent and not self.nodes.is_beginning:
            self.partnering.on_arrival(self, clocks, node)
        if self.has_policies:
            self.policies.tracing.on_change(self, clocks, node, old, new)

    @cold_kernel
    def welcome(self, clocks: Clocks, node: int, new: int) -> None:
        persons = self.nodes
        persons.infectiousness.draw_for(clocks.rng, node)
        is_record = persons.susceptibility.draw_for(clocks.rng, node)
        self.react(clocks, node, persons.absent, new)
        self.mind_the_bounds(clocks, is_record)

    @cold_kernel
    def see_off(self, clocks: Clocks, node: int) -> None:
        if self.policies.tracing.has_tree:
            self.policies.tracing.on_infection(node, NOBODY, NOBODY, 0)
        self.nodes.release(node)
        self.mind_the_bounds(clocks, False)

    @kernel
    def mind_the_bounds(self, clocks: Clocks, is_record: bool) -> None:
        """Contacts are planned for the most people, and the most susceptible, that there can be."""
        for layer in range(self.n_layers):
            if self.venues[layer].kind == ROSTER:
                is_record |= self.venues[layer].roster.has_new_bound()
        if is_record:
            self.channels.plan_everything(clocks)
