"""A person who becomes active meets one other, and each may change the other on each track."""

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.chances import CERTAIN
from sojourn.models.contagion.people.part import Host, Part
from sojourn.models.contagion.people.rules import EFFECT
from sojourn.models.contagion.people.timers import Timers
from sojourn.models.contagion.people.venues import GRAPH, Venue
from sojourn.native.arrays import Int64s, zeros
from sojourn.native.extents import NOTHING, copied
from sojourn.native.faults import Fault, fail
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt


class EffectError(Fault):
    def __str__(self) -> str:
        return (
            "The probabilities that one contact changes a person, times susceptibility and "
            "infectiousness, sum to {:.12g} at t = {:g}. Lower them, and raise the activity."
        ).format(*self.args)


class Meetings(Part):
    n_tracks: FixedInt
    # The rules that the meeting at hand sets off, for each of the two.
    effects: Int64s

    _extents_ = copied(effects=NOTHING)

    def __init__(self, timers: Timers, venues: list[Venue], n_tracks: int) -> None:
        super().__init__(timers, venues, 0, EFFECT)
        self.assign(n_tracks=n_tracks, effects=zeros(2 * n_tracks, np.int64))

    @cold_kernel
    def on_ring(self, host: Host, clocks: Clocks, rule: int, node: int) -> None:
        """Each acts on the other, as they both stood before."""
        venue, layer, other = self.venue_of(rule), self.table.rules[rule].layer, node
        if venue.reach(node) > 0.0 and venue.kind > GRAPH:
            other = venue.pick_late(clocks.rng, node)
        while venue.kind <= GRAPH and other == node and venue.reach(node) > 0.0:
            other = venue.pick_early(clocks.rng, node)
        ends = other, node
        for index in range(2 * self.n_tracks * (other != node)):
            side, track = divmod(index, self.n_tracks)
            self.effects[index] = self.effect(clocks, layer, track, ends[1 - side], ends[side])
        for index in range(2 * self.n_tracks * (other != node)):
            effect, side = self.effects[index], index // self.n_tracks
            if effect >= 0 and self.role_of(effect, ends[side]).obeys:
                host.cut_short = not host.log.has_room()
                if not host.cut_short:
                    host.undergo(clocks, effect, ends[side], ends[1 - side])

    @kernel
    def chance(self, rule: int, source: int, target: int, chance: float) -> float:
        """`chance` is the rule's own for the two."""
        persons = self.persons
        if not (self.role_of(rule, source).acts and self.role_of(rule, target).obeys):
            return 0.0
        chance *= persons.infectiousness.of(source, persons.of(source))
        return chance * persons.susceptibility.of(target, persons.of(target))

    @kernel
    def chance_number(self, rule: int, source: int, target: int) -> int:
        pair = self.table.pair(rule, self.persons.of(source), self.persons.of(target))
        return int(self.table.pair_chances[pair])

    @cold_kernel
    def effect(self, clocks: Clocks, layer: int, track: int, source: int, target: int) -> int:
        found, total, share = -1, 0.0, -1.0
        for index in range(self.count):
            rule = int(self.own[index])
            if self.table.rules[rule].layer == layer and self.table.rules[rule].track == track:
                own = self.table.chance(self.chance_number(rule, source, target), clocks.now)
                chance = self.chance(rule, source, target, own)
                share = clocks.rng.random() if share < 0.0 < chance else share
                found = rule if total <= share < total + chance else found
                total += chance
        if total > CERTAIN:
            fail(EffectError, total, clocks.now, 0.0)
        return found

    @cold_kernel
    def can_matter(self, layer: int, one: int, other: int, time: float) -> bool:
        for index in range(2 * self.count):
            rule, is_reversed = self.own[index >> 1], index & 1
            source, target = (other, one) if is_reversed else (one, other)
            lasts = time < self.table.chances.stops[self.chance_number(rule, source, target)]
            if (
                lasts
                and self.table.rules[rule].layer == layer
                and self.chance(rule, source, target, 1.0)
            ):
                return True
        return False
