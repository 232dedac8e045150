"""The clocks of induced transitions: one for each pair in each layer, or a threshold's."""

import math
from itertools import permutations

from tests.twin.descriptions import ContactList, Population, in_layer
from tests.twin.plain import ticks
from tests.twin.plain.clocks import Clock
from tests.twin.plain.laws import Profile, pace_of, unpaced


def pairs_in(layer, both_ways=False):
    """The weight of each source and target."""
    if isinstance(layer, Population):
        groups = layer.groups
        return {
            (i, j): met / (groups.count(groups[j]) - (groups[i] == groups[j]))
            for i, j in permutations(range(len(groups)), 2)
            if (met := layer.contacts[groups[i]][groups[j]])
        }
    if isinstance(layer, ContactList):
        weights = {(i, j): 1 for i, j, *_ in layer.contacts}
    else:
        weights = {(i, j): weight for i, j, weight in layer.links}
    if both_ways or not layer.directed:
        weights |= {(j, i): weight for (i, j), weight in weights.items()}
    return weights


class Link(Clock):
    """Under a profile, `share` is the part of the timing's mass that lies behind it."""

    def __init__(self, world, transition, i, j, layer, weight):
        law = world.for_nodes(in_layer(transition.law, layer), i, j)
        super().__init__(world.agenda, law, world.ring_link, (transition, i, j), weight)
        self.world, self.layer = world, layer

    @property
    def profile(self):
        law = unpaced(self.law)
        return law if isinstance(law, Profile) else None

    @property
    def goes_last(self):
        return bool(self.profile and self.profile.is_listed)

    def is_on(self):
        return True

    def is_to_come(self):
        """A profile whose timing has an upper end makes no contacts past it."""
        last, pace = self.profile and self.profile.last_age, pace_of(self.law)
        end = last and (pace.end(self.began, last) if pace else self.began + last)
        return end is None or self.agenda.now <= end

    def go_on(self, age):
        if not self.profile:
            return super().go_on(age)
        pace = pace_of(self.law)
        self.share = self.profile.share_by(pace.area(self.began, self.began + age) if pace else age)
        return self.next_contact()

    def renew(self):
        return self.next_contact() if self.profile else super().renew()

    def next_contact(self):
        scale = self.world.dispersal(self.about[1], self.profile.dispersion)
        mean = self.profile.mean * self.weight * scale
        self.share += self.agenda.rng.expovariate(mean) if mean else 1
        self._set(self.profile.age_at(self.share) if self.share < 1 else None)


class Meeting(Link):
    """In a population, the hazard does not start again at a contact."""

    def renew(self):
        return self.next_contact() if self.profile else self.go_on(self.agenda.now - self.began)


class ListedLink(Link):
    """An exponential law runs only during contact. A profile's contacts count only then."""

    @property
    def pair(self):
        return self.layer, *self.about[1:]

    def is_on(self):
        return not self.profile or self.world.timetable.is_on(self.pair, self.agenda.now)

    def is_to_come(self):
        return super().is_to_come() and self.world.timetable.is_to_come(self.pair, self.agenda.now)

    def start(self, equilibrium=False):
        super().start()

    def go_on(self, age):
        if self.profile or self.law is None:
            return super().go_on(age)
        needed, pace = unpaced(self.law).draw(self.agenda.rng, 0, self.weight), pace_of(self.law)
        timetable = self.world.timetable
        return self._set_due(timetable.after_contact(self.pair, self.agenda.now, needed, pace))

    renew = Meeting.renew


class Threshold(Clock):
    def __init__(self, world, transition, node, layer):
        law = world.for_nodes(in_layer(transition.law, layer), node)
        super().__init__(world.agenda, law, world.ring_spontaneous, (transition, node))
        self.world, self.layer = world, layer
        self.neighbours = [i for i, j in world.pairs[layer] if j == node]
        self.needed = world.own_value(transition.threshold, node)
        if isinstance(self.needed, float):
            self.needed = max(1, math.ceil(ticks.fraction(self.needed) * len(self.neighbours)))

    def look(self):
        (transition, node), states = self.about, self.world.states
        count = sum(states[neighbour] in transition.by for neighbour in self.neighbours)
        if states[node] != transition.old or count < self.needed:
            self.stop()
        elif not self.running:
            self.start()
