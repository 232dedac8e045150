"""Each source's contacts as a Poisson process in the age of its infection."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import (
    calendar_wait,
    cancel,
    instant,
    is_armed,
    is_listed,
    own_age,
    set_tag,
    start_backdated,
    start_untied,
    tag_of,
)
from sojourn.engine.instants import SLACK
from sojourn.models.contagion.contacts.intensities import NO_DISPERSION, Intensities
from sojourn.models.contagion.law_book import NEVER
from sojourn.models.contagion.people.part import Host, Part
from sojourn.models.contagion.people.rules import CHANNEL
from sojourn.models.contagion.people.timers import Timers
from sojourn.models.contagion.people.traits import NONE, Traits
from sojourn.models.contagion.people.venues import CROWD, GRAPH, Venue
from sojourn.native.arrays import Int32s, record, zeros
from sojourn.native.extents import by_node, copied
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt

# When its infection began, and the level of its next contact. One that is due together with other
# clocks `has_yielded` to them. `likely_end` only saves work: no contact after it is passed over.
_SOURCE = record(
    **dict.fromkeys(("began", "excess", "level", "likely_end"), np.float64), has_yielded=np.bool_
)
# Few, since contacts that are passed over may lie beyond the end of the infection.
_MOST_PASSED = 6
_LEAST_STRETCH = 1e-300


class Channels(Part):
    """Contacts are planned for the strongest law of the source's row and the most susceptible
    target, and thinned when they are due. A clock's tag is its target, where that is picked early.
    """

    traits: Traits
    intensities: Intensities
    first_slot: FixedInt
    width: FixedInt
    sources: Annotated[Any, _SOURCE]
    top_laws: Int32s
    # Of the source at hand: its law's age is the true one less `shift`, over `stretch`.
    shift: float
    stretch: float

    _extents_ = copied(sources=by_node("width"))

    def __init__(
        self,
        timers: Timers,
        venues: list[Venue],
        slot_bits: int,
        slots: range,
        intensities: Intensities,
    ) -> None:
        super().__init__(timers, venues, slot_bits, CHANNEL)
        self.assign(
            traits=timers.traits,
            intensities=intensities,
            first_slot=slots.start,
            width=len(slots),
            sources=zeros(int(self.persons.room) * len(slots), _SOURCE),
            top_laws=zeros(self.table.rules["n_sources"].sum(), np.int32),
        )

    @cold_kernel
    def find_top_laws(self) -> None:
        table, intensities = self.table, self.intensities
        for index in range(self.count):
            entry = table.rules[self.own[index]]
            for row in range(entry.n_sources):
                top, first = NEVER, entry.first_pair + row * entry.n_targets
                for pair in range(first, first + entry.n_targets):
                    is_stronger = intensities.of(table.laws[pair]).scale > intensities.of(top).scale
                    top = int(table.laws[pair]) if is_stronger else top
                self.top_laws[entry.first_source + row] = top

    @kernel
    def top_law(self, rule: int, combination: int) -> int:
        row = self.table.role(rule, combination).as_source
        return int(self.top_laws[self.table.rules[rule].first_source + row])

    @kernel
    def place_of(self, rule: int, node: int) -> int:
        return int(node * self.width + self.table.rules[rule].slot - self.first_slot)

    @kernel
    def begin(self, clocks: Clocks, rule: int, node: int, likely_end: float) -> None:
        source = self.sources[self.place_of(rule, node)]
        source.began, source.excess = instant(clocks)
        source.level, source.likely_end = 0.0, likely_end
        self.timers.luck.for_spell(clocks, rule, node)
        self.plan(clocks, rule, node)

    @cold_kernel
    def plan_from_now(self, clocks: Clocks, rule: int, node: int) -> None:
        """A Poisson process allows that at any time, but in the middle of simultaneous contacts."""
        source = self.sources[self.place_of(rule, node)]
        law = self.top_law(rule, self.persons.of(node))
        clock, level = self.clock_of(rule, node), 0.0
        if law != NEVER:
            self.read_traits(clocks, rule, node, law)
            age = (own_age(clocks, law, source.began) - self.shift) / self.stretch
            level = self.intensities.level_at(law, age) if age > 0.0 else 0.0
            if is_listed(clocks, law) and is_armed(clocks, clock) and source.level < level:
                return
        source.level = level
        cancel(clocks, clock)
        self.plan(clocks, rule, node)

    @cold_kernel
    def plan_all_from_now(self, clocks: Clocks, rule: int) -> None:
        for index in range(self.persons.n_touched):
            if self.role_of(rule, self.persons.touched[index]).runs:
                self.plan_from_now(clocks, rule, self.persons.touched[index])

    @cold_kernel
    def plan_everything(self, clocks: Clocks) -> None:
        for index in range(self.count):
            self.plan_all_from_now(clocks, self.own[index])

    @kernel
    def read_traits(self, clocks: Clocks, rule: int, node: int, law: int) -> float:
        """Set `shift` and `stretch`, and return the factor on the mean."""
        reading = self.traits.readings[law]
        self.shift, self.stretch = 0.0, 1.0
        if reading.is_moved or reading.factor != NONE:
            return self.work_out(clocks, rule, node, law)
        return 1.0

    @cold_kernel
    def work_out(self, clocks: Clocks, rule: int, node: int, law: int) -> float:
        traits, reading = self.traits, self.traits.readings[law]
        traits.take_up(clocks, node, self.table.rules[rule].case)
        if reading.is_moved:
            least = -np.inf if self.intensities.of(law).is_profile else 0.0
            self.shift = traits.value(reading.shift, least)
            self.stretch = max(traits.stretch(law), _LEAST_STRETCH)
        return 1.0 if reading.factor == NONE else traits.value(reading.factor, 0.0)

    @kernel
    def top_susceptibility(self, venue: Venue) -> float:
        """A crowd picks by people's own."""
        factor = self.persons.susceptibility
        return factor.top * (1.0 if venue.kind == CROWD else factor.top_own)

    @cold_kernel
    def plan(self, clocks: Clocks, rule: int, node: int) -> None:
        """Find the next contact that may matter. The clock must be stopped."""
        persons, entry, venue = self.persons, self.table.rules[rule], self.venue_of(rule)
        combination, source = persons.of(node), self.sources[self.place_of(rule, node)]
        law, intensities = self.top_law(rule, combination), self.intensities
        if law == NEVER or not self.table.role(rule, combination).acts:
            return
        intensity = intensities.of(law)
        strength = intensity.scale * entry.top_chance * self.read_traits(clocks, rule, node, law)
        strength *= venue.reach(node) * persons.infectiousness.of(node, combination)
        strength *= self.top_susceptibility(venue)
        if intensity.dispersion != NO_DISPERSION:
            strength *= self.traits.luck(clocks, node, entry.case, intensity.dispersion)
        since, level = (clocks.now, 0.0) if intensity.is_constant else (source.began, source.level)
        step = 1.0 / np.float64(strength)
        if self.shift < 0.0:
            # The contacts that would come before the infection are spread over the rest.
            lost = intensities.level_at(law, -self.shift / self.stretch / (SLACK * SLACK))
            level, step = max(level, lost), step * (1.0 - lost)
        target, age, wait = node, 0.0, np.inf
        for _ in range(_MOST_PASSED if strength > 0.0 else 0):
            self.timers.luck.for_contact(clocks, rule, node)
            level += clocks.rng.exponential() * step
            if level >= (1.0 if intensity.is_profile else np.inf):
                wait = np.inf
                break
            if venue.kind <= GRAPH:
                target = venue.pick_early(clocks.rng, node)
                prefetch(persons.persons, target)
            age = max(self.shift + self.stretch * intensities.age_at(law, level), 0.0)
            wait = (since - clocks.now) + calendar_wait(clocks, law, since, age)
            if venue.kind > GRAPH or wait == np.inf:
                break
            target = target if venue.is_met(clocks.now + wait) else node
            is_late = (clocks.now < source.likely_end) & (source.likely_end < clocks.now + wait)
            if is_late | (self.role_of(rule, target).may_obey & (target != node)):
                break
        else:
            if wait < np.inf and venue.kind == GRAPH and not self.has_open_link(rule, node):
                wait = np.inf
        source.level, source.has_yielded = level, not is_listed(clocks, law)
        if wait < np.inf:
            clock = self.clock_of(rule, node)
            set_tag(clocks, clock, target)
            if source.has_yielded:
                start_untied(clocks, clock, max(wait, 0.0))
            else:
                start_backdated(clocks, clock, law, (source.began, source.excess), age)

    @cold_kernel
    def has_open_link(self, rule: int, node: int) -> bool:
        """It looks from the link that was picked last, so that a hub's search is short."""
        venue = self.venue_of(rule)
        first, degree = venue.graph.offsets[node], venue.graph.degree(node)
        for step in range(degree):
            link = first + (venue.link - first + step) % degree
            if self.role_of(rule, venue.graph.neighbours[link]).may_obey:
                return True
        return False

    @kernel
    def on_ring(self, host: Host, clocks: Clocks, rule: int, node: int) -> None:
        source, venue = self.sources[self.place_of(rule, node)], self.venue_of(rule)
        if not source.has_yielded:
            source.has_yielded = True
            start_untied(clocks, self.clock_of(rule, node), 0.0)
            return
        self.timers.luck.for_outcome(clocks, rule, node)
        target, share = tag_of(clocks, self.clock_of(rule, node)), 1.0
        if self.role_of(rule, node).acts and venue.reach(node) > 0.0:
            if venue.kind > GRAPH:
                target = venue.pick_late(clocks.rng, node)
                share = venue.share
            elif not self.persons.is_original(target):
                target = node
        else:
            target = node
        reaches = self.role_of(rule, target).obeys and target != node
        succeeds = reaches and self.passes(clocks, rule, node, target, share)
        self.plan(clocks, rule, node)
        if succeeds:
            host.undergo(clocks, rule, target, node)

    @kernel
    def passes(self, clocks: Clocks, rule: int, node: int, target: int, share: float) -> bool:
        table, persons, venue = self.table, self.persons, self.venue_of(rule)
        pair = table.pair(rule, persons.of(node), persons.of(target))
        law, top = table.laws[pair], self.top_law(rule, persons.of(node))
        share *= (
            self.intensities.of(law).scale
            * persons.susceptibility.by_combination[persons.of(target)]
        )
        share *= 1.0 if venue.kind == CROWD else persons.susceptibility.own.of(target)
        most = self.intensities.of(top).scale * self.top_susceptibility(venue)
        if table.rules[rule].thins:
            share *= table.chance(table.pair_chances[pair], clocks.now)
            most *= table.rules[rule].top_chance
        if law != NEVER and self.traits.readings[law].curve != NONE:
            share *= self.traits.curves.value(self.traits.readings[law].curve, clocks.now)
            most *= self.intensities.of(law).scale
        return bool(share > 0.0 and (share >= most or clocks.rng.random() * most < share))

    @cold_kernel
    def is_live(self, clocks: Clocks, rule: int, node: int, time: float) -> bool:
        """Whether the source can make contacts at this time or later."""
        law = self.top_law(rule, self.persons.of(node))
        if law == NEVER or not self.timers.waits.can_end(law, time):
            return False
        intensity, began = self.intensities.of(law), self.sources[self.place_of(rule, node)].began
        if (
            time >= self.traits.readings[law].stops
            or self.read_traits(clocks, rule, node, law) == 0.0
        ):
            return False
        last = self.shift + self.stretch * intensity.last
        if last == np.inf:
            return self.stretch < np.inf
        return bool(last >= 0.0 and time <= began + calendar_wait(clocks, law, began, last))
