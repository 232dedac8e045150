"""SBML reactions and events. With no waits to add up, the time is a float, as in a trigger."""

import math
import operator
from collections import namedtuple

from tests.twin.plain.formulas import evaluate
from tests.twin.plain.world import World, pick

RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
}

# `position` is the event's, in the file, and `values` are those at the trigger's time.
Firing = namedtuple("Firing", "time position values")
Direction = namedtuple("Direction", "name changes law seasonal")


def directions_of(model):
    for r in model.reactions:
        changes = {
            species: r.products.get(species, 0) - r.reactants.get(species, 0)
            for species in (*r.reactants, *r.products)
            if species not in model.boundary
        }
        yield Direction(r.name, changes, r.propensity, r.name in model.seasonal)
        if r.name in model.backward:
            undone = {species: -change for species, change in changes.items()}
            law = model.backward[r.name]
            yield Direction(f"{r.name} (reverse)", undone, law, r.name in model.seasonal)


class SbmlWorld(World):
    """`values` are in the file's units, and `counts` in molecules."""

    def __init__(self, model, plan, rng):
        super().__init__(model, plan, rng)
        self.now = 0.0
        self.end = math.inf if self.until is None else self.until
        self.values = model.species | model.parameters
        assigned = [name for event in model.events for name in event.assignments]
        self.recorded = list(dict.fromkeys([*model.species, *model.rules, *assigned]))
        self.was_true = [event.initial_value for event in model.events]
        self.firings = []
        self.unit, self.directions = model.molecules_per_unit or 1, list(directions_of(model))
        self.look()

    def time(self):
        return self.now

    def threshold(self, comparison):
        return comparison.right + (self.values[comparison.since] if comparison.since else 0)

    def holds(self, comparison):
        left = self.now if comparison.left == "time" else self.values[comparison.left]
        return RELATIONS[comparison.relation](left, self.threshold(comparison))

    def assigned(self, event):
        values = self.values | {"time": self.now}
        new = {name: evaluate(formula, values) for name, formula in event.assignments.items()}
        for name in (name for name in new if any(name in d.changes for d in self.directions)):
            new[name] = math.floor(new[name] * self.unit + 0.5) / self.unit
        return new

    def highest_rate(self, direction):
        """A seasonal direction is tried at its peak rate, and thinned."""
        if any(self.counts[species] + n < 0 for species, n in direction.changes.items()):
            return 0
        return self.unit * evaluate(direction.law, self.values) * (2 if direction.seasonal else 1)

    def look(self):
        for name, formula in self.model.rules.items():
            self.values[name] = evaluate(formula, self.values)
        self.counts = {
            name: self.values[name] * (self.unit if name in self.model.species else 1)
            for name in self.recorded
        }
        self.propensities = list(map(self.highest_rate, self.directions))
        for k, event in enumerate(self.model.events):
            is_true = (all if event.needs_all else any)(map(self.holds, event.trigger))
            if is_true and not self.was_true[k]:
                time = self.now + evaluate(event.delay or 0, self.values)
                self.firings.append(Firing(time, k, self.assigned(event)))
            if not is_true and not event.persistent:
                self.firings = [firing for firing in self.firings if firing.position != k]
            self.was_true[k] = is_true

    def next_threshold(self):
        """The next time within the run at which a comparison may turn, or a delay ends."""
        turns = [math.inf, *(firing.time for firing in self.firings)]
        for event in self.model.events:
            for comparison in event.trigger:
                if comparison.left == "time":
                    threshold = self.threshold(comparison)
                    if comparison.relation in (">=", "<", "=="):
                        turns.append(threshold)
                    if comparison.relation in (">", "<=", "=="):
                        turns.append(math.nextafter(threshold, math.inf))
        return min(t for t in turns if self.now < t <= self.end or t == math.inf)

    def due(self):
        return [firing for firing in self.firings if firing.time <= self.now]

    def is_met(self, formula):
        """The events that are due belong to any step that is under way."""
        return not (self.rows and self.due()) and super().is_met(formula)

    def has_clocks(self):
        return self.due() or any(self.propensities) or self.next_threshold() < math.inf

    def step(self):
        if self.due():
            self.run_event()
        else:
            total, threshold = sum(self.propensities), self.next_threshold()
            reaction_time = self.now + self.rng.expovariate(total) if total else math.inf
            self.now = min(reaction_time, threshold)
            if self.now > self.end:
                return False
            if reaction_time < threshold:
                self.react(self.rng.choices(self.directions, self.propensities)[0])
        self.look()
        return True

    def next_firing(self):
        due, events = self.due(), self.model.events
        ranked = [
            (evaluate(events[firing.position].priority, self.values), firing)
            for firing in due
            if events[firing.position].priority is not None
        ]
        if not ranked:
            return min(due, key=lambda firing: firing.position)
        highest = max(priority for priority, _ in ranked)
        return pick(self.rng, [firing for priority, firing in ranked if priority == highest])

    def run_event(self):
        firing = self.next_firing()
        self.firings.remove(firing)
        event = self.model.events[firing.position]
        self.record(event.name, "instant")
        self.values |= firing.values if event.values_from_trigger_time else self.assigned(event)

    def react(self, direction):
        if direction.seasonal and 2 * self.rng.random() > 1 - math.cos(math.pi * self.now):
            return
        self.record(direction.name, "instant")
        for species, change in direction.changes.items():
            self.values[species] += change / self.unit
