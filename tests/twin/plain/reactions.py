"""Reactions among molecules, each of which is the list of its own clocks."""

import math

from tests.twin.descriptions import Assign
from tests.twin.plain import ticks
from tests.twin.plain.clocks import Clock
from tests.twin.plain.drives import DrivenWait, varies
from tests.twin.plain.formulas import evaluate
from tests.twin.plain.laws import Exponential, draw_age, pace_of
from tests.twin.plain.world import World, happens, pick


def kept(reaction, species):
    """How many molecules stay when the reaction happens, or starts."""
    if not reaction.consuming:
        return reaction.reactants.get(species, 0)
    if reaction.delay is not None:
        return 0
    return min(reaction.reactants.get(species, 0), reaction.products.get(species, 0))


def renews(reaction):
    return all(kept(reaction, species) for species in reaction.reactants)


def is_driven(model, reaction):
    return any(varies(given, model.parameters) for given in (reaction.rate, reaction.propensity))


def species_of(model):
    named = [name for r in model.reactions for name in (*r.reactants, *r.products, *r.bursts)]
    return list(dict.fromkeys([*model.initial, *named]))


def set_by(intervention, before):
    if isinstance(intervention, Assign):
        return {name: evaluate(value, before) for name, value in intervention.values.items()}
    old, new, nodes = before[intervention.among], before[intervention.to], intervention.nodes
    moved = min(nodes, old) if isinstance(nodes, int) else round(nodes * old)
    return {intervention.among: old - moved, intervention.to: new + moved}


class ReactionsWorld(World):
    def __init__(self, model, plan, rng):
        super().__init__(model, plan, rng)
        self.counts = dict.fromkeys(species_of(model), 0)
        self.parameters = dict(model.parameters)
        self.molecules = {species: [] for species in self.counts}
        timed = [r for r in model.reactions if r.wait is not None]
        self.waits = {name: [r for r in timed if name in r.reactants] for name in self.counts}
        equilibrium = model.start == "equilibrium"
        for species, number in model.initial.items():
            for _ in range(number):
                (self.make_aged if equilibrium else self.make)(species)
        self.live_through_the_past()
        for reaction in timed:
            if not reaction.reactants:
                Clock(self.agenda, reaction.wait, self.ring, (reaction, None)).start(equilibrium)
        self.ordinary = [
            Clock(self.agenda, None, self.ring, (reaction, None))
            for reaction in model.reactions
            if reaction.wait is None
        ]
        self.driven = {r.name for r in model.reactions if is_driven(model, r)}
        self.redraw_ordinary()
        listed = dict(enumerate(model.interventions))
        self.due = {k: ticks.exact(i.time) for k, i in listed.items() if not i.when}
        self.held, self.used = {k: False for k, i in listed.items() if i.when}, set()
        self.look()

    def look(self):
        for k, held in self.held.items():
            given = self.model.interventions[k]
            self.held[k] = bool(evaluate(given.when, self.parameters | self.counts))
            is_free = k not in self.due and (given.repeat or k not in self.used)
            if self.held[k] and not held and is_free:
                self.due[k] = self.agenda.now + ticks.exact(given.delay)
                self.used.add(k)

    def step(self):
        """Interventions come after the clocks of their time, each as a step of its own."""
        first = min(self.due.values(), default=math.inf)
        if first > self.horizon or first >= self.agenda.next_time():
            stepped = super().step()
            self.look()
            return stepped
        self.agenda.now = first
        k = min(self.due, key=lambda k: (self.due[k], k in self.held, k))
        del self.due[k]
        self.record(f"interventions[{k}]", "instant")
        self.carry_out(self.model.interventions[k])
        self.look()
        self.redraw_ordinary()
        return True

    def carry_out(self, given):
        for name, value in set_by(given, self.parameters | self.counts).items():
            if name not in self.counts:
                self.parameters[name] = value
                continue
            while self.counts[name] > value:
                self.use_up(name, pick(self.rng, self.molecules[name]))
            while self.counts[name] < value:
                self.make(name)

    def new_molecule(self, species):
        molecule = []
        molecule += [
            Clock(self.agenda, r.wait, self.ring, (r, molecule)) for r in self.waits[species]
        ]
        self.molecules[species].append(molecule)
        self.counts[species] += 1
        return molecule

    def make(self, species):
        for clock in self.new_molecule(species):
            clock.start()

    def make_aged(self, species):
        molecule = self.new_molecule(species)
        endings = tuple(r.wait for r in self.waits[species] if not renews(r))
        loss = sum(
            evaluate(r.rate, self.model.parameters)
            for r in self.model.reactions
            if r.rate is not None and r.reactants == {species: 1}
            if not renews(r) and not is_driven(self.model, r)
        )
        # Where a pace is not refused, at most one wait has a memory.
        if not molecule or not (endings or loss) or any(pace_of(c.law) for c in molecule):
            for clock in molecule:
                clock.start(equilibrium=True)
            return
        age = draw_age(self.rng, endings, loss=loss)
        self.agenda.now = -age
        for clock in molecule:
            if renews(clock.about[0]):
                clock.start()
            else:
                clock.began = -age
                clock.go_on(age)
        self.agenda.now = 0

    def live_through_the_past(self):
        while self.agenda.next_time() < 0:
            self.agenda.ring_next()
        self.agenda.now = 0

    def use_up(self, species, molecule):
        self.molecules[species] = [m for m in self.molecules[species] if m is not molecule]
        self.counts[species] -= 1
        for clock in molecule:
            clock.stop()

    def law_of_next(self, reaction):
        given, ways, values = reaction.propensity, 1, self.parameters | self.counts
        if given is None:
            given = reaction.rate
            ways = math.prod(math.perm(self.counts[s], n) for s, n in reaction.reactants.items())
        if reaction.name in self.driven:
            return DrivenWait(given, values, ways, self.agenda.now)
        propensity = evaluate(given, values) * ways
        return Exponential(propensity) if propensity else None

    def redraw_ordinary(self):
        for clock in self.ordinary:
            clock.law = self.law_of_next(clock.about[0])
            clock.start()

    def has_clocks(self):
        """A rate that is not yet spent at the end could ring, even if by chance it never will."""
        if self.due:
            return True
        return super().has_clocks() or any(
            clock.law.can_end_after(ticks.to_float(self.horizon))
            for clock in self.ordinary
            if self.until is not None and clock.about[0].name in self.driven
        )

    def ring(self, clock):
        reaction, owner = clock.about
        if self.agenda.now < 0:
            clock.renew()
            return
        self.record(reaction.name, "instant" if reaction.delay is None else "start")
        for species, number in reaction.reactants.items():
            for _ in range(number - kept(reaction, species)):
                self.use_up(species, owner or pick(self.rng, self.molecules[species]))
        if reaction.wait is not None and renews(reaction):
            clock.renew()
        if reaction.delay is None:
            self.make_products(reaction)
        else:
            Clock(self.agenda, reaction.delay, self.end_delay, reaction).start()
        self.redraw_ordinary()

    def end_delay(self, clock):
        reaction = clock.about
        owed = [
            (species, kept(reaction, species) - reaction.products.get(species, 0))
            for species in reaction.reactants
        ]
        if any(self.counts[species] < number for species, number in owed):
            return
        self.record(reaction.name, "end")
        for species, number in owed:
            for _ in range(number):
                self.use_up(species, pick(self.rng, self.molecules[species]))
        self.make_products(reaction)
        self.redraw_ordinary()

    def make_products(self, reaction):
        for species in reaction.reactants | reaction.products:
            for _ in range(reaction.products.get(species, 0) - kept(reaction, species)):
                self.make(species)
        for species, mean in reaction.bursts.items():
            size = evaluate(mean, self.model.parameters)
            while happens(self.rng, size / (1 + size)):
                self.make(species)

    def figures(self):
        hidden = set(self.counts).difference(self.model.record or self.counts)
        return {name: x for name, x in super().figures().items() if name[-1] not in hidden}
