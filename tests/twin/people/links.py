"""Who can meet whom in each layer, as that now stands."""

import math
from dataclasses import dataclass

from tests.twin.descriptions import Graph, Population
from tests.twin.people.descriptions import BreakLinks, FormLinks
from tests.twin.plain import ticks
from tests.twin.plain.world import pick


@dataclass(eq=False)
class Link:
    ends: tuple
    weight: float = 1


class Links:
    def __init__(self, world):
        self.world, self.layers, people = world, world.model.layers, world.people
        self.first_people = list(people)
        self.counted = [
            name
            for name in self.layers
            if any(x.layer == name for x in world.model.like(BreakLinks | FormLinks))
        ]
        self.of = {
            name: [Link((people[i], people[j]), weight) for i, j, weight in layer.links]
            for name, layer in self.layers.items()
            if self.is_network(name)
        }

    def is_network(self, layer):
        return isinstance(self.layers[layer], Graph)

    def pairs(self, layer):
        """A link, a source, a target and a weight."""
        people, given = self.world.people, self.layers[layer]
        if self.is_network(layer):
            orders = [1] if given.directed else [1, -1]
            return [(x, *x.ends[::k], x.weight) for x in self.of[layer] for k in orders]
        if not isinstance(given, Population):
            met = [(a, b) for a in people for b in people if self.intervals(layer, a, b)]
            return [(None, a, b, 1) for a, b in met]
        found = []
        for source in people:
            for group, contacts in self.row(given, source):
                others = [x for x in people if x is not source and x.is_in(group)]
                found += [(None, source, other, contacts / len(others)) for other in others]
        return found

    def row(self, population, person):
        return next(
            row for group, row in population.contacts.items() if person.is_in(group)
        ).items()

    def intervals(self, layer, a, b):
        first = self.first_people
        return [
            (ticks.exact(begin), ticks.exact(end))
            for i, j, begin, end in self.layers[layer].contacts
            if {first[i], first[j]} == {a, b}
        ]

    def is_listed(self, layer):
        return not isinstance(self.layers[layer], Graph | Population)

    def are_meeting(self, layer, a, b):
        now = self.world.agenda.now
        return not self.is_listed(layer) or any(
            x <= now < y for x, y in self.intervals(layer, a, b)
        )

    def will_meet(self, layer, a, b):
        now = self.world.agenda.now
        return not self.is_listed(layer) or any(now < y for _, y in self.intervals(layer, a, b))

    def pick_partner(self, layer, person):
        rng, people = self.world.rng, self.world.people
        if self.is_network(layer):
            others = [b for _, a, b, _ in self.pairs(layer) if a is person]
        else:
            groups, weights = zip(*self.row(self.layers[layer], person), strict=True)
            group = rng.choices(groups, weights)[0] if any(weights) else "False"
            others = [x for x in people if x is not person and x.is_in(group)]
        return others and rng.choice(others)

    def led_to(self, person):
        pairs = (pair for layer in self.of for pair in self.pairs(layer))
        return list({b: 0 for _, a, b, _ in pairs if a is person})

    def around(self, layer, person):
        return [x.ends[x.ends[0] is person] for x in self.of[layer] if person in x.ends]

    def reach_threshold(self, layer, person, rule):
        if not self.is_network(layer):
            return False
        sources = [a for _, a, b, _ in self.pairs(layer) if b is person]
        needed = person.value(rule.threshold)
        needed = needed if isinstance(needed, int) else math.ceil(needed * len(sources))
        return sum(source.is_in(rule.by) for source in sources) >= max(needed, 1)

    def can_form(self, rule, person, states):
        most = person.value(rule.max_degree) or math.inf
        return person.is_in(states) and len(self.around(rule.layer, person)) < most

    def partners(self, rule, person):
        taken = [person, *self.around(rule.layer, person)]
        others = [x for x in self.world.people if x not in taken]
        if isinstance(rule, BreakLinks):
            return [x for x in others if x.is_in(rule.rewire_to)]
        return [x for x in others if self.can_form(rule, x, rule.to or rule.among)]

    def form(self, rule, person):
        if partners := self.partners(rule, person):
            self.world.record()
            self.of[rule.layer].append(Link((person, pick(self.world.rng, partners))))
            self.world.after_event(formed=rule.layer)

    def orders(self, rule, link):
        first, second = rule.between or (None, None)
        return [
            (a, b) for a, b in (link.ends, link.ends[::-1]) if a.is_in(first) and b.is_in(second)
        ]

    def undo(self, rule, link):
        keeper, former = pick(self.world.rng, self.orders(rule, link))
        partners = self.partners(rule, keeper) if rule.rewire_to else []
        if partners or not rule.rewire_to:
            self.world.record()
            self.of[rule.layer].remove(link)
            for partner in [pick(self.world.rng, partners)] if partners else []:
                ends = tuple(partner if end is former else end for end in link.ends)
                self.of[rule.layer].append(Link(ends, link.weight))
            self.world.after_event()

    def on_arrival(self, person):
        for name in (x for x in self.of if self.layers[x].complete and x not in self.counted):
            self.of[name] += [
                Link((person, other)) for other in self.world.people if other is not person
            ]

    def on_departure(self, person):
        self.of = {name: [x for x in own if person not in x.ends] for name, own in self.of.items()}
