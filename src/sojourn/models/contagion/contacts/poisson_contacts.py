"""Each source's contacts as a Poisson process: populations, profiles and exponential layers."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import (
    calendar_wait,
    cancel,
    draws_ahead,
    instant,
    is_armed,
    is_listed,
    own_age,
    set_own_rate,
    set_tag,
    start_untied,
    tag_of,
    want_clock,
)
from sojourn.engine.sampler import MOST_FORESEEN
from sojourn.laws.law import Law
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.intensities import NO_DISPERSION, Intensities, most_shapes
from sojourn.models.contagion.contacts.part import MOST_PASSED, ContactPart
from sojourn.models.contagion.contacts.partners import Partners
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.law_book import NEVER
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Floats, Int8s, Int32s, Int64s, record, zeros
from sojourn.native.extents import NOTHING, by_node, copied
from sojourn.native.intrinsics import prefetch, touch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt

# When it became infectious; the level and the time of its next contact; and when its stay ends.
_SOURCE = record(began=np.float64, level=np.float64, due=np.float64, end=np.float64)


class PoissonContacts(ContactPart):
    """A source has a channel, with a clock, for each rule and each shape of its laws. The clock's
    tag is the target of its next contact, or the source itself if that finds nobody.

    A contact on a node that can never obey is passed over. One that falls after the source's stay
    is kept out of the queue, until a next stay needs it.
    """

    stands_alone = False
    lists_pairs = False

    partners: Partners
    intensities: Intensities
    n_shapes: FixedInt
    n_channels: FixedInt
    channel_rules: Int32s
    by_target: FixedBool
    # By channel and the source's kind: the strongest law, to which those of its shape are thinned.
    top_laws: Int32s
    sources: Annotated[Any, _SOURCE]
    # Kept only if contacts can tie.
    has_excesses: FixedBool
    excesses: Floats
    # By group of a population and kind of source, while `can_induce` looks.
    searched: Int8s
    # The nodes that are about to plan. A contact's target is one if it becomes a source at once.
    ahead: Int64s
    infects_at_once: FixedBool

    _extents_ = copied(
        sources=by_node("n_channels"),
        excesses=by_node("n_channels"),
        searched=NOTHING,
        ahead=NOTHING,
    )

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        n_shapes, rules = most_shapes(wiring), wiring.rules
        n_channels = n_shapes * wiring.n_induced
        has_excesses = any(profile.timing.has_atoms for profile in wiring.profiles)
        n_groups = len(wiring.layer.mixing.names) if wiring.layer.mixing else 1
        self.assign(
            partners=Partners(wiring, nodes, self.graph),
            intensities=Intensities(rules.book.laws, wiring.design.dispersions, nodes.waits),
            n_shapes=n_shapes,
            n_channels=n_channels,
            channel_rules=np.repeat(nodes.induced_rules, n_shapes),
            by_target=wiring.by_target,
            top_laws=zeros(n_channels * nodes.n_kinds, np.int32),
            sources=zeros(nodes.n * n_channels, _SOURCE),
            has_excesses=has_excesses,
            excesses=zeros(nodes.n * n_channels * has_excesses),
            searched=zeros(n_groups * nodes.n_kinds, np.int8),
            ahead=zeros(2 * MOST_FORESEEN + 1, np.int64),
            infects_at_once=(rules.leads_to[rules.induced] & rules.infectious).any(),
        )

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        """Other parts are faster for exponential links that are alone, or on a contact list."""
        unrivalled = wiring.contacts is None and (wiring.links is None or not wiring.alone)
        return wiring.must_pool or (wiring.is_poisson and unrivalled)

    @classmethod
    def room(cls, wiring: Wiring) -> Room:
        return Room(lasting=most_shapes(wiring) * wiring.n_induced)

    @classmethod
    def hazards(cls, wiring: Wiring) -> list[Law]:
        timings = (profile.timing for profile in wiring.profiles)
        return wiring.bursty + [law for law in timings if not law.fixed_rate]

    def retune(self, design: Design) -> None:
        self.intensities.retune(design.rules.book.laws, design.dispersions)

    @kernel
    def before_run(self, outbreak: Host, clocks: Clocks) -> None:
        self.partners.before_run(outbreak, clocks.rng)
        self.find_top_laws()

    @kernel
    def after_loading(self, outbreak: Host) -> None:
        self.partners.weigh()

    @kernel
    def plan_anew(self, clocks: Clocks, node: int, end: float) -> None:
        """Contacts that can tie keep their turn."""
        for channel in range(self.n_channels):
            if self.nodes.role(self.channel_rules[channel], node).induces:
                source = self.sources[node * self.n_channels + channel]
                source.end = end
                if not (self.has_excesses and is_listed(clocks, self.top_law(channel, node))):
                    self.plan_from_now(clocks, channel, node)

    @kernel
    def plan_from_now(self, clocks: Clocks, channel: int, node: int) -> None:
        """Contacts go on from the source's age, which a Poisson process allows at any time."""
        law, source = self.top_law(channel, node), self.sources[node * self.n_channels + channel]
        source.level = self.intensities.level_at(law, own_age(clocks, law, source.began))
        cancel(clocks, self.clock_of(node, channel))
        self.plan(clocks, channel, node)

    @kernel
    def clock_of(self, node: int, channel: int) -> int:
        return self.nodes.clock_of(node, self.nodes.first_lasting + channel)

    @kernel
    def top_law(self, channel: int, node: int) -> int:
        return int(self.top_laws[channel * self.nodes.n_kinds + self.nodes.kind_of(node)])

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        for channel in range(self.n_channels):
            rule, place = self.channel_rules[channel], node * self.n_channels + channel
            if not self.nodes.induces(rule, new):
                if self.nodes.induces(rule, old):
                    cancel(clocks, self.clock_of(node, channel))
                continue
            source = self.sources[place]
            source.end = end
            if not self.nodes.induces(rule, old):
                source.began, source.level = clocks.now, 0.0
                if self.has_excesses:
                    self.excesses[place] = instant(clocks)[1]
                self.plan(clocks, channel, node)
            elif draws_ahead(clocks) and not is_armed(clocks, self.clock_of(node, channel)):
                self.queue(clocks, channel, node, source.due - clocks.now)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        nodes, partners = self.nodes, self.partners
        source, slot = nodes.owner(clock)
        channel = slot - nodes.first_lasting
        target = tag_of(clocks, clock) if draws_ahead(clocks) else partners.pick(clocks.rng, source)
        rule = self.channel_rules[channel]
        reaches = nodes.obeys(rule, target) and target != source
        if reaches and self.passes(clocks, channel, source, target):
            outbreak.induce(clocks, rule, source, target)
        self.plan(clocks, channel, source)

    @kernel
    def passes(self, clocks: Clocks, channel: int, source: int, target: int) -> bool:
        """Thin the channel's contacts down to those towards this target, at this time."""
        nodes, rule = self.nodes, self.channel_rules[channel]
        if not (self.by_target or nodes.rules[rule].varies):
            return True
        intensity = self.intensities.of(nodes.law(rule, source, target))
        top = self.intensities.of(self.top_law(channel, source))
        scale = intensity.scale * nodes.chance(rule, clocks.now) * (intensity.form == top.form)
        most = top.scale * nodes.rules[rule].probability
        return bool(scale >= most or clocks.rng.random() * most < scale)

    @kernel
    def strength(self, clocks: Clocks, channel: int, node: int, law: int) -> float:
        """The contacts that the channel makes for each unit of its level."""
        intensity = self.intensities.of(law)
        scale = intensity.scale * self.nodes.rules[self.channel_rules[channel]].probability
        if intensity.dispersion != NO_DISPERSION:
            scale *= self.nodes.individuals.luck(clocks.rng, node, intensity.dispersion)
        return float(scale * self.partners.reach(node))

    @cold_kernel
    def plan(self, clocks: Clocks, channel: int, node: int) -> None:
        """Find the next contact that may matter. The channel's clock must be stopped."""
        law, source = self.top_law(channel, node), self.sources[node * self.n_channels + channel]
        intensity, strength = self.intensities.of(law), self.strength(clocks, channel, node, law)
        if not draws_ahead(clocks):
            set_own_rate(clocks, self.clock_of(node, channel), law, strength)
            return
        since, level = (clocks.now, 0.0) if intensity.is_constant else (source.began, source.level)
        rule, partners, target, wait = self.channel_rules[channel], self.partners, node, np.inf
        stretch = 1.0 / np.float64(strength)
        for _ in range(MOST_PASSED if strength > 0.0 else 0):
            level += clocks.rng.exponential() * stretch
            if level >= (1.0 if intensity.is_profile else np.inf):
                wait = np.inf
                break
            target = partners.pick(clocks.rng, node)
            prefetch(self.nodes.status, target)
            age = self.intensities.age_at(law, level)
            wait = (since - clocks.now) + calendar_wait(clocks, law, since, age)
            target = target if partners.is_met(clocks.now + wait) else node
            may_matter = self.nodes.role(rule, target).may_obey & (target != node)
            if may_matter | (clocks.now + wait >= source.end):
                break
        source.level, source.due = level, clocks.now + wait
        set_tag(clocks, self.clock_of(node, channel), target)
        self.queue(clocks, channel, node, wait)

    @kernel
    def queue(self, clocks: Clocks, channel: int, node: int, wait: float) -> None:
        source = self.sources[node * self.n_channels + channel]
        if source.due < np.inf:
            if self.has_excesses and is_listed(clocks, self.top_law(channel, node)):
                self.queue_listed(clocks, channel, node)
            elif source.due <= source.end:
                start_untied(clocks, self.clock_of(node, channel), max(wait, 0.0))

    @cold_kernel
    def queue_listed(self, clocks: Clocks, channel: int, node: int) -> None:
        law, place = self.top_law(channel, node), node * self.n_channels + channel
        began = self.sources[place].began, self.excesses[place]
        hazard = self.intensities.hazard_at(law, self.sources[place].level)
        self.nodes.waits.start_until_level(clocks, self.clock_of(node, channel), law, began, hazard)

    @cold_kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        nodes, first = self.nodes, self.nodes.rules[rule].block * self.n_shapes
        self.find_top_laws()
        for node in range(nodes.n):
            if nodes.role(rule, node).induces and nodes.has_any_new_law(rule, node):
                for channel in range(first, first + self.n_shapes):
                    self.plan_from_now(clocks, channel, node)

    @cold_kernel
    def find_top_laws(self) -> None:
        """A law goes to the first of its rule's channels that is free or has its shape."""
        size, intensities = self.nodes.n_kinds, self.intensities
        for index in range(self.n_channels * size):
            self.top_laws[index] = NEVER
        for block in range(self.nodes.n_induced):
            first = self.nodes.induced_rules[block] * size * size
            for pair in range(size * size):
                law = self.nodes.laws[first + pair]
                intensity, place = intensities.of(law), block * self.n_shapes * size + pair // size
                while law != NEVER:
                    top = intensities.of(self.top_laws[place])
                    if self.top_laws[place] == NEVER or top.form == intensity.form:
                        if intensity.scale >= top.scale:
                            self.top_laws[place] = law
                        break
                    place += size

    @cold_kernel
    def look_ahead(self, outbreak: Host, clocks: Clocks, rings: int) -> None:
        """In passes, since each address needs what the last one fetched."""
        nodes, fetcher, ahead, count = self.nodes, self.fetcher, self.ahead, 0
        for ring in range(rings):
            touch(nodes.status, nodes.owner(nodes.slot_ahead(clocks, ring))[0])
        for ring in range(rings):
            clock = nodes.slot_ahead(clocks, ring)
            node, slot = nodes.owner(clock)
            is_channel = (nodes.first_lasting <= slot) & (slot < nodes.end_lasting)
            is_contact, ahead[count] = slot >= nodes.n_held, node
            count += is_channel | (not (is_contact | nodes.states[nodes.status[node]].infectious))
            ahead[count] = target = min(max(tag_of(clocks, clock), 0), nodes.n - 1)
            count += is_contact & self.infects_at_once
            fetcher.want(nodes.status, target, is_channel)
            want_clock(clocks, fetcher, nodes.clock_of(target, 0), is_channel)
        for index in range(count):
            self.partners.touch(ahead[index])
        individuals = nodes.individuals
        for index in range(count):
            node, size = ahead[index], individuals.n_dispersions
            fetcher.want(self.sources, node * self.n_channels, True)
            fetcher.want(individuals.lucks, node * size, size > 0)
            self.partners.want(fetcher, node)
            outbreak.want_node_details(self.fetcher, node)

    @cold_kernel
    def can_induce(self, outbreak: Host, clocks: Clocks, rule: int, time: float) -> bool:
        if self.partners.on_links:
            return self.has_open_link(outbreak, clocks, rule, time)
        nodes, crowd = self.nodes, self.partners.crowd
        for index in range(crowd.n_groups * nodes.n_kinds):
            self.searched[index] = 0
        for index in range(outbreak.n_at_work()):
            source = outbreak.node_at_work(index)
            if nodes.role(rule, source).induces and self.partners.reach(source) > 0.0:
                place, n_live = crowd.group(source) * nodes.n_kinds + nodes.kind_of(source), 0
                for kind in range(nodes.n_kinds):
                    law = nodes.law_towards(rule, source, kind)
                    n_live += self.is_live(clocks, rule, source, law, time)
                # Sources that are alike but for their age differ only in how many laws are live.
                if n_live > self.searched[place]:
                    if self.has_open_member(clocks, rule, source, time):
                        return True
                    self.searched[place] = 0 if nodes.obeys(rule, source) else n_live
        return False

    @kernel
    def has_open_member(self, clocks: Clocks, rule: int, source: int, time: float) -> bool:
        nodes, crowd = self.nodes, self.partners.crowd
        group = crowd.group(source)
        for entry in range(crowd.rows.offsets[group], crowd.rows.offsets[group + 1]):
            other = crowd.columns[entry]
            for place in range(crowd.starts[other], crowd.starts[other + 1]):
                node = crowd.member(place)
                is_open = nodes.obeys(rule, node) and crowd.susceptibility.of(node) > 0.0
                law = nodes.law(rule, source, node)
                if is_open and node != source and self.is_live(clocks, rule, source, law, time):
                    return True
        return False

    @cold_kernel
    def is_live(self, clocks: Clocks, rule: int, source: int, law: int, time: float) -> bool:
        """Whether the source can make contacts by this law, at this time or later."""
        intensity = self.intensities.of(law)
        if intensity.scale == 0.0 or not self.nodes.waits.can_end(law, time):
            return False
        channel = self.nodes.rules[rule].block * self.n_shapes
        began = self.sources[source * self.n_channels + channel].began
        return bool(
            intensity.last == np.inf
            or time <= began + calendar_wait(clocks, law, began, intensity.last)
        )

    @kernel
    def is_open(self, clocks: Clocks, rule: int, source: int, link: int, time: float) -> bool:
        partners, law = self.partners, self.nodes.law(rule, source, self.graph.neighbours[link])
        if partners.on_list and not partners.timetable.meets_after(link, time):
            return False
        return self.graph.weight(link) > 0.0 and self.is_live(clocks, rule, source, law, time)
