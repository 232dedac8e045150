"""The clocks that should be running, listed after each event from all states and links."""

import math
from typing import NamedTuple

from tests.twin.people.descriptions import BreakLinks, FormLinks, Profile
from tests.twin.people.person import with_traits
from tests.twin.plain import ticks
from tests.twin.plain.clocks import Clock
from tests.twin.plain.curves import Curve, can_succeed, chance_at
from tests.twin.plain.laws import can_end, pace_of, unpaced
from tests.twin.plain.world import happens, pick


class Wait(NamedTuple):
    law: object
    fire: object
    # Whether its ending can change anything, as things stand.
    matters: object = lambda: True
    weight: float = 1
    renews: bool = False
    in_equilibrium: bool = False
    # For Poisson contacts: when the infection began.
    since: object = None


class Contacts(Clock):
    """A Poisson process, whose intensity is a profile or a hazard at the age of the infection."""

    def go_on(self, age=0):
        law, step = self.law, self.agenda.rng.expovariate(1) / (self.weight or math.nan)
        if law is None or not self.weight:
            self._set_due(None)
        elif isinstance(law, Profile):
            shift, scale = law.shift or 0, law.scale or 1
            age = ticks.to_float(self.agenda.now - self.began)
            kept, left = (law.timing.survival(max(x - shift, 0) / scale) for x in (0, age))
            left -= step * kept / top_of(law.mean)
            later = shift + scale * law.timing.time_of(-math.log(left)) if left > 0 else None
            self._set_due(later and max(self.began + ticks.nearest(later), self.agenda.now))
        else:
            pace = pace_of(law)
            age = pace.area(self.began, self.agenda.now) if pace else self.agenda.now - self.began
            level = unpaced(law).cumulative_hazard(ticks.to_float(age)) + step
            self._set(max(ticks.nearest(unpaced(law).time_of(level)), age + 1))


def top_of(mean):
    return 2 if isinstance(mean, Curve) else mean


class Waits:
    def __init__(self, world):
        self.world, self.model, self.clocks, self.began = world, world.model, {}, {}
        # Those that have ended, and do not begin again while they stay listed.
        self.spent, self.wanted = set(), {}

    def update(self, is_first=False):
        self.wanted = wanted = dict(self.listed(is_first))
        for key in self.clocks.keys() - wanted.keys():
            self.clocks.pop(key).stop()
        self.spent &= wanted.keys()
        for key, wait in wanted.items():
            clock = self.clocks.get(key)
            if clock is None:
                kind = Clock if wait.since is None else Contacts
                clock = kind(self.world.agenda, wait.law, self.ring, key, wait.weight)
                self.clocks[key] = clock
                self.start(clock, wait)
            elif (clock.law, clock.weight) != (wait.law, wait.weight) and key not in self.spent:
                if clock.is_unseen:
                    assert clock.find_beginning(clock.law)
                clock.law, clock.weight = wait.law, wait.weight
                clock.go_on(self.world.agenda.now - clock.began)

    def start(self, clock, wait):
        if wait.since is None:
            clock.start(wait.in_equilibrium)
        else:
            clock.began = wait.since
            clock.go_on()

    def ring(self, clock):
        wait = self.wanted[clock.about]
        if wait.since is not None:
            clock.go_on()
        elif wait.renews:
            clock.renew()
        else:
            self.spent.add(clock.about)
        wait.fire()

    def any_matter(self):
        now = self.world.agenda.now
        return any(
            key not in self.spent and self.can_end(wait, now) and wait.weight and wait.matters()
            for key, wait in self.wanted.items()
        )

    def can_end(self, wait, now):
        if not isinstance(law := wait.law, Profile):
            return can_end(law, now)
        last = (law.shift or 0) + (law.scale or 1) * getattr(law.timing, "high", math.inf)
        return can_succeed(law.mean, now) and ticks.to_float(now - wait.since) <= last

    def listed(self, is_first):
        world, sources = self.world, set()
        for rule in self.model.transitions:
            midway = is_first and rule.start == "equilibrium"
            if isinstance(rule, BreakLinks):
                yield from self.breaks(rule, midway)
            elif isinstance(rule, FormLinks):
                yield from self.searches(rule, midway)
            elif rule.old is None:
                yield from self.arrivals(rule, midway)
            elif not rule.by or rule.threshold:
                yield from self.stays(rule, midway)
            elif self.model.activity is None:
                for source in (x for x in world.people if world.is_a_source(x, rule)):
                    sources.add((rule, source))
                    self.began.setdefault((rule, source), world.agenda.now)
                for layer in self.model.layers:
                    yield from self.contacts(rule, layer, sources)
        self.began = {key: time for key, time in self.began.items() if key in sources}
        yield from self.activities() if self.model.activity else ()

    def own_law(self, rule, person, layer=None):
        law = person.value(self.world.law_of(rule, layer))
        return with_traits(law, lambda: self.world.traits_of(person, rule))

    def stays(self, rule, midway):
        world = self.world
        for person in (x for x in world.people if x.is_in(rule.old) and x.is_in(rule.among)):
            for layer in self.model.layers if rule.threshold else [None]:
                if layer is None or world.links.reach_threshold(layer, person, rule):
                    law = self.own_law(rule, person, layer)
                    yield (
                        (rule, person, layer),
                        Wait(law, lambda x=person: world.undergo(x, rule), in_equilibrium=midway),
                    )

    def arrivals(self, rule, midway):
        world, options = self.world, {"renews": True, "in_equilibrium": midway}
        for parent in (x for x in world.people if rule.by and x.is_in(rule.by)):
            law = self.own_law(rule, parent)
            yield (
                (rule, parent),
                Wait(law, lambda x=parent: world.bring(rule, x.group, x), **options),
            )
        laws = world.law_of(rule, None)
        for key in () if rule.by else rule.law if isinstance(rule.law, dict) else [None]:
            law = laws[key] if isinstance(laws, dict) else laws
            yield (rule, key), Wait(law, lambda key=key: world.bring(rule, key), **options)

    def searches(self, rule, midway):
        links = self.world.links
        for person in (x for x in self.world.people if links.can_form(rule, x, rule.among)):
            yield (
                (rule, person),
                Wait(
                    self.own_law(rule, person),
                    lambda x=person: links.form(rule, x),
                    lambda x=person: links.partners(rule, x),
                    renews=True,
                    in_equilibrium=midway,
                ),
            )

    def breaks(self, rule, midway):
        links = self.world.links
        for link in links.of[rule.layer]:
            if orders := links.orders(rule, link):
                yield (
                    (rule, link),
                    Wait(
                        orders[0][0].towards(self.world.law_of(rule, None), orders[0][1]),
                        lambda link=link: links.undo(rule, link),
                        lambda orders=orders: (
                            not rule.rewire_to
                            or any(links.partners(rule, keeper) for keeper, _ in orders)
                        ),
                        renews=True,
                        in_equilibrium=midway,
                    ),
                )

    def contacts(self, rule, layer, sources):
        world, firing = self.world, self.model.firing
        for link, source, target, weight in world.links.pairs(layer):
            if firing != "stationary" and (rule, source) not in sources:
                continue
            law = source.towards(world.law_of(rule, layer), target)
            law = with_traits(law, lambda source=source: world.traits_of(source, rule))
            weight *= world.factor(source, target)
            is_poisson = isinstance(law, Profile) or not world.links.is_network(layer)
            if isinstance(law, Profile) and law.dispersion:
                weight *= world.luck(source, rule, law.dispersion)
            about = rule, layer, source, target
            # A link's own wait counts its age also while a profile stands in for it.
            for as_poisson in (False, True)[not world.links.is_network(layer) :]:
                if as_poisson and not is_poisson:
                    continue
                yield (
                    (*about, link, as_poisson),
                    Wait(
                        law if as_poisson == is_poisson else None,
                        lambda about=about, law=law: self.meet(*about, law),
                        lambda about=about: self.can_meet(*about),
                        weight,
                        firing != "once",
                        firing == "stationary",
                        self.began[rule, source] if as_poisson else None,
                    ),
                )

    def applies(self, rule, source, target):
        return source.is_in(rule.by) and target.is_in(rule.old) and target.is_in(rule.among)

    def can_meet(self, rule, layer, source, target):
        now = self.world.agenda.now
        lasts = can_succeed(source.towards(rule.probability, target), now)
        return (
            lasts
            and self.applies(rule, source, target)
            and self.world.links.will_meet(layer, source, target)
        )

    def meet(self, rule, layer, source, target, law):
        world, now = self.world, self.world.agenda.now
        chance = chance_at(source.towards(rule.probability, target), now)
        if isinstance(law, Profile) and isinstance(law.mean, Curve):
            chance *= law.mean.at(now) / top_of(law.mean)
        is_on = self.applies(rule, source, target) and world.links.are_meeting(
            layer, source, target
        )
        if is_on and happens(world.rng, chance):
            world.undergo(target, rule, source, layer)

    def activities(self):
        world = self.world
        for layer in self.model.layers:
            for person in world.people:
                yield (
                    ("activity", layer, person),
                    Wait(
                        person.value(self.model.activity),
                        lambda x=person, layer=layer: self.activate(layer, x),
                        lambda x=person, layer=layer: any(
                            self.effects(a, b)
                            for _, source, other, weight in world.links.pairs(layer)
                            if source is x and weight
                            for a, b in ((x, other), (other, x))
                        ),
                        renews=True,
                        in_equilibrium=True,
                    ),
                )

    def effects(self, source, target):
        world, found = self.world, []
        for rule in self.model.transitions:
            is_induced = getattr(rule, "by", None) and rule.old and not rule.threshold
            if is_induced and self.applies(rule, source, target):
                chance = source.towards(rule.probability, target)
                if can_succeed(chance, world.agenda.now) and (
                    factor := world.factor(source, target)
                ):
                    found.append((rule, factor * float(chance_at(chance, world.agenda.now))))
        return found

    def activate(self, layer, person):
        world, changes = self.world, []
        if not (other := world.links.pick_partner(layer, person)):
            return
        for source, target in (person, other), (other, person):
            for track in self.model.states:
                own = [x for x in self.effects(source, target) if world.track_of(x[0].old) == track]
                chances = [chance for _, chance in own]
                rule = world.rng.choices([*(x for x, _ in own), None], [*chances, 1 - sum(chances)])
                changes += [(target, pick(world.rng, rule), source, layer)] * (rule != [None])
        for change in changes:
            world.undergo(*change)
