"""SBML reactions and events. With no waits to add up, the time is a float, as in a trigger."""

import math
import operator

from tests.twin.plain.formulas import evaluate
from tests.twin.plain.world import World

RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
}


class SbmlWorld(World):
    def __init__(self, model, plan, rng):
        super().__init__(model, plan, rng)
        self.now = 0.0
        self.end = math.inf if self.until is None else self.until
        self.values = model.species | model.parameters
        assigned = [name for event in model.events for name in event.assignments]
        self.recorded = list(dict.fromkeys([*model.species, *model.rules, *assigned]))
        self.was_true = [event.initial_value for event in model.events]
        self.due = []  # (position in the file, the values at the trigger's time)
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
        return {name: evaluate(formula, values) for name, formula in event.assignments.items()}

    def look(self):
        for name, formula in self.model.rules.items():
            self.values[name] = evaluate(formula, self.values)
        self.counts = {name: self.values[name] for name in self.recorded}
        self.propensities = [evaluate(r.propensity, self.values) for r in self.model.reactions]
        for k, event in enumerate(self.model.events):
            is_true = (all if event.needs_all else any)(map(self.holds, event.trigger))
            if is_true and not self.was_true[k]:
                self.due.append((k, self.assigned(event)))
            if not is_true and not event.persistent:
                self.due = [entry for entry in self.due if entry[0] != k]
            self.was_true[k] = is_true

    def next_threshold(self):
        """The next time within the run at which a comparison may turn."""
        turns = [math.inf]
        for event in self.model.events:
            for comparison in event.trigger:
                if comparison.left == "time":
                    threshold = self.threshold(comparison)
                    if comparison.relation in (">=", "<", "=="):
                        turns.append(threshold)
                    if comparison.relation in (">", "<=", "=="):
                        turns.append(math.nextafter(threshold, math.inf))
        return min(t for t in turns if self.now < t <= self.end or t == math.inf)

    def has_clocks(self):
        return self.due or any(self.propensities) or self.next_threshold() < math.inf

    def step(self):
        if self.due:
            self.run_event()
        else:
            total, threshold = sum(self.propensities), self.next_threshold()
            reaction_time = self.now + self.rng.expovariate(total) if total else math.inf
            self.now = min(reaction_time, threshold)
            if self.now > self.end:
                return False
            if reaction_time < threshold:
                self.react(self.rng.choices(self.model.reactions, self.propensities)[0])
        self.look()
        return True

    def run_event(self):
        entry = min(self.due, key=lambda entry: entry[0])
        self.due.remove(entry)
        event = self.model.events[entry[0]]
        self.record(event.name, "instant")
        self.values |= entry[1] if event.values_from_trigger_time else self.assigned(event)

    def react(self, reaction):
        self.record(reaction.name, "instant")
        for species in self.model.species:
            if species not in self.model.boundary:
                change = reaction.products.get(species, 0) - reaction.reactants.get(species, 0)
                self.values[species] += change
