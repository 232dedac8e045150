"""Random small communities. Their waits do not tie, since some orders are not stated."""

import random
from dataclasses import replace
from itertools import combinations

from tests.twin.descriptions import Case, ContactList, Graph, Plan, Population
from tests.twin.generate.dice import Dice
from tests.twin.people.descriptions import (
    BreakLinks,
    ChangeLaw,
    Community,
    FormLinks,
    Move,
    Profile,
    Trace,
    Transition,
    Vaccinate,
)
from tests.twin.people.world import CommunityWorld
from tests.twin.plain import laws
from tests.twin.plain.curves import Steps

FIRST_COMMUNITY = 2_000_000
_MOST_EVENTS = 70
_SEASON = Steps((0, 0.5), (1, 0.25), 1.5)


def case(seed):
    dice = Dice(f"community {seed}")
    while True:
        model, plan = Draft(dice).model, Plan(until=dice.choice([1.1, 2.1, 3.1]), times=[0.4, 1.1])
        if dice.chance(0.12):
            plan.stop_when = dice.choice(["I & free", "(I | R) & ~free"]), dice.randint(1, 3)
        pilot, rng = replace(plan, max_events=_MOST_EVENTS), random.Random(0)
        sizes = [len(simulate(model, pilot, rng).rows) for _ in range(4)]
        if 4 <= max(sizes) < _MOST_EVENTS:
            return Case(seed, model, plan)


def simulate(model, plan, rng):
    world = CommunityWorld(model, plan, rng)
    world.run()
    return world


class Draft:
    def __init__(self, dice):
        self.dice, self.n = dice, dice.randint(3, 5)
        self.is_markovian, self.ages = dice.chance(0.35), dice.chance(0.5)
        self.has_traits = dice.chance(0.4)
        self.firing = dice.weighted({"renew": 8, "once": 1, "stationary": 1})
        self.is_activated = self.firing == "renew" and dice.chance(0.1)
        states = {"disease": ["S", "E", "I", "R"], "care": ["free", "held", "out"]}
        states |= {"age": ["a", "b"]} if self.ages else {}
        groups = ["a", "b", *dice.choices("ab", k=self.n - 2)]
        self.model = model = Community({}, states, ["E", "I"], groups, firing=self.firing)
        model.layers = {name: self.layer() for name in ["home", "work"][: dice.randint(1, 2)]}
        model.initial = {"I": dice.randint(1, 2)} | ({"E": 1} if dice.chance(0.2) else {})
        model.record = ["I & held"] * dice.chance(0.3)
        if self.has_traits:
            first = laws.Uniform(0.25, 1.5)
            by_group = {"a": first, "b": laws.Weibull(2, 1)}
            model.traits = {
                "x": by_group if not self.ages and dice.chance(0.3) else first,
                "y": "x / 2 + 0.1",
            }
        if self.is_activated:
            model.activity = self.keyed(self.plain_law, is_fixed=True)
        for add in (
            self.disease,
            self.care,
            self.lives,
            self.links,
            self.factors,
            self.interventions,
        ):
            add()
        for number, rule in enumerate(model.transitions):
            rule.name = rule.name or f"rule {number}"

    def layer(self):
        dice, labels = self.dice, list(range(self.n))
        pairs = list(combinations(labels, 2))
        kinds = {"graph": 5, "complete": 1, "population": 3 * (self.firing == "renew")}
        kind = dice.weighted(kinds | {"list": self.firing == "renew" and not self.is_activated})
        if kind == "population":
            contacts = {a: {b: dice.choice([0, 0.5, 1, 2]) for b in "ab"} for a in "ab"}
            contacts["a"]["b"] = 1
            return Population(labels, self.model.groups, contacts)
        if kind == "list":
            met = [(k, (k + 1) % self.n) for k in labels] + dice.some(pairs, 0, 2)
            begins = [0, *dice.choices([0, 0.5, 1], k=len(met) - 1)]
            return ContactList(
                labels,
                [(*x, t, t + 1) for x, t in zip(met, begins, strict=True)],
                column="duration",
            )
        if kind == "complete":
            return Graph(labels, [(i, j, 1) for i, j in pairs], complete=True)
        directed, weighted = (dice.chance(0.2) and not self.is_activated for _ in range(2))
        pairs += [(j, i) for i, j in pairs] * directed
        links = [
            (i, j, dice.choice([0.5, 1, 2]) if weighted else 1) for i, j in dice.some(pairs, 2, 5)
        ]
        return Graph(labels, links, directed, weighted)

    def plain_law(self):
        dice, mean = self.dice, self.dice.choice([0.5, 1, 2])
        others = laws.Weibull(2, mean), laws.Weibull(0.7, mean), laws.Gamma(2, mean / 2)
        return (
            laws.Exponential(1 / mean)
            if self.is_markovian or dice.chance(0.3)
            else dice.choice(others)
        )

    def law(self, reads=True, is_bounded=True):
        dice = self.dice
        if reads and self.has_traits and dice.chance(0.4):
            bounded = [laws.Fixed("x"), laws.Uniform("y", "x + 1")] * is_bounded
            return dice.choice([laws.Exponential("2 * x"), laws.Weibull(2, "y"), *bounded])
        return (
            laws.Paced(self.plain_law(), _SEASON)
            if reads and dice.chance(0.08)
            else self.plain_law()
        )

    def keyed(self, draw, is_fixed=False, may_close=False):
        """One value, or a dict by group or by state."""
        dice = self.dice
        if not dice.chance(0.35):
            return draw()
        keys = ["a", "b"] if is_fixed or dice.chance(0.6) else ["free", "~free"]
        return {key: None if may_close and dice.chance(0.15) else draw() for key in keys}

    def wait(self, old, new, **options):
        is_midway = self.dice.chance(0.15)
        law = self.keyed(lambda: self.law(not is_midway, False), may_close=not is_midway)
        if not isinstance(law, dict):
            law = self.law(not is_midway)
        start = "equilibrium" if is_midway else "ordinary"
        self.model.transitions.append(Transition(old, new, law, start=start, **options))

    def profile(self):
        dice = self.dice
        timing = dice.choice([laws.Weibull(2, 1), laws.Uniform(0, 1.5), laws.Exponential(1)])
        means = [0.5, 1.5, Steps((0, 0.7), (0.5, 2)), *["2 * y"] * self.has_traits]
        shifts = [None, None, -0.3, 0.2, *["x - 0.8"] * 3 * self.has_traits]
        scales = [None, None, 2, *["x + 1"] * self.has_traits]
        return Profile(timing, *map(dice.choice, (means, [None, None, 0.5], shifts, scales)))

    def transmission(self):
        def in_layer(layer):
            def draw():
                if self.firing == "renew" and dice.chance(0.35):
                    return self.profile()
                if isinstance(layer, ContactList):
                    return laws.Exponential(dice.choice([1, 2]))
                return self.law(self.firing != "stationary", False)

            is_fixed = self.firing == "stationary"
            return self.keyed(lambda: self.keyed(draw, is_fixed, not is_fixed), is_fixed)

        dice = self.dice
        if self.is_activated:
            return None
        return {name: in_layer(layer) for name, layer in self.model.layers.items()}

    def probability(self):
        values = [0.4, 0.5] if self.is_activated else [1.0, 1.0, 1.0, 0.5, _SEASON]
        return self.keyed(lambda: self.dice.choice(values))

    def disease(self):
        dice, model = self.dice, self.model
        by = dice.choice(["I", "I & free", "(E | I) & free", "(E | I) & ~held"])
        new = dice.choice(["E", "I", {"E": 0.5, "I": 0.5}])
        among = dice.choice([None, None, "free"])
        model.transitions.append(
            Transition("S", new, self.transmission(), by, among, self.probability())
        )
        self.wait("E", "I")
        by_group = {"R": {"a": 0.25, "b": 1}, "S": {"a": 0.75, "b": 0}}
        by_time = {"R": Steps((0, 1), (0.25, 1)), "S": Steps((0, 1), (0.75, 0))}
        if dice.chance(0.9):
            self.wait("I", dice.choice(["R", "S", "S", by_group, by_time, "R & out"]))
        if dice.chance(0.3):
            self.wait("R", "S")
        if self.networks and dice.chance(0.12):
            law = {
                name: self.plain_law() if name in self.networks else None for name in model.layers
            }
            model.transitions.append(
                Transition("S", "I", law, by, threshold=dice.choice([1, 2, 0.5]))
            )
        if dice.chance(0.2):
            model.states["strain"], model.initial["J"] = ["U", "J"], 1
            model.infected_states.append("J")
            law, by = self.transmission(), dice.choice(["J", "J & free", "J", "I"])
            model.transitions.append(Transition("U", "J", law, by, probability=self.probability()))
            self.wait("J", "U")

    def care(self):
        dice, model = self.dice, self.model
        if dice.chance(0.7):
            self.wait("free", "held", among=dice.choice([None, "I", "E | I"]))
        if dice.chance(0.7):
            self.wait("held", dice.choice(["free", "out"]))
        if self.ages and dice.chance(0.8):
            self.wait("a", "b")
        if dice.chance(0.3):
            limits = [1, 1, Steps((0, 0.8), (0, 2)), *[{"a": 1, "b": 1}] * (not self.ages)]
            model.capacity = {dice.choice(["held", "held", "R"]): dice.choice(limits)}

    def lives(self):
        dice, model = self.dice, self.model
        if dice.chance(0.35):
            self.wait(dice.choice(["S | E | I | R", "I", "b" if self.ages else "held"]), None)
        if dice.chance(0.35):
            new = dice.choice(["S", "S", "I", {"S": 0.5, "R": 0.5}, "S & held"])
            if dice.chance(0.5):
                self.wait(None, new, by=dice.choice(["I", "b", "b & S"]))
            else:
                model.transitions.append(Transition(None, new, {x: self.law(False) for x in "ab"}))

    @property
    def networks(self):
        return [name for name, layer in self.model.layers.items() if isinstance(layer, Graph)]

    def links(self):
        dice, rules = self.dice, self.model.transitions
        for layer in (name for name in self.networks if dice.chance(0.55)):
            if dice.chance(0.75):
                between = dice.choice(
                    [None, ("S", "I"), ("S", "I"), ("I", "free"), ("free", "held")]
                )
                rewire_to = dice.choice([None, "S", "S", "free"])
                law = self.law(False)
                if between == ("S", "I"):
                    law = self.keyed(lambda: self.keyed(self.plain_law))
                start = dice.weighted({"ordinary": 5, "equilibrium": 1})
                rules.append(BreakLinks(law, layer, between, rewire_to, start))
            if dice.chance(0.5):
                among, to = dice.choice([(None, None), ("S", None), ("a", "b"), ("I", "free")])
                most = dice.choice([None, 1, 2, {"a": 1, "b": 3}])
                rules.append(
                    FormLinks(
                        self.keyed(lambda: self.law(is_bounded=False)), layer, among, to, most
                    )
                )

    def factors(self):
        dice, model = self.dice, self.model
        is_free = self.firing != "stationary" and not self.is_activated
        for role in (x for x in ("susceptibility", "infectiousness") if dice.chance(0.3)):
            options = [{"held": 0.5}, {"a": 0.5, "out": 0.25}, *[laws.Uniform(0.25, 2)] * is_free]
            setattr(model, role, dice.choice(options))

    def timing(self, may_recur=True):
        dice = self.dice
        if dice.chance(0.3):
            when = dice.choice(["I & free", "I | R", "held & ~S"]), dice.randint(1, 2)
            timing = {"when": when, "delay": dice.choice([0, 0.25])}
        else:
            timing = {"time": dice.choice([0, 0.2, 0.6, 1])}
        return timing | (
            {"every": dice.choice([0.5, 0.7])} if may_recur and dice.chance(0.35) else {}
        )

    def interventions(self):
        dice, model = self.dice, self.model
        listed, has_limit = model.interventions, bool(model.capacity)
        if dice.chance(0.3):
            nodes = dice.choice([1, 2, 0.5, 1.0, _SEASON, {"a": 0.5, "b": 1}])
            to, among = dice.choice([("held", "free"), ("held", "I"), ("I", "S"), (None, "I")])
            listed.append(Move(nodes, to, among, **self.timing()))
        if dice.chance(0.3) and self.firing != "stationary":
            rule = dice.choice([x for x in model.transitions if x.law is not None])
            is_induced = isinstance(rule, Transition) and rule.by and rule.old
            if not getattr(rule, "threshold", None):
                rule.name, law = "changed", self.transmission() if is_induced else self.plain_law()
                listed.append(ChangeLaw("changed", law, time=dice.choice([0.2, 0.6])))
        if dice.chance(0.3):
            whom = dice.choice(
                ["infectees", "infectees", "infector", *["neighbours"] * bool(self.networks)]
            )
            wait = self.keyed(self.plain_law) if has_limit or dice.chance(0.7) else None
            to, among = dice.choice(
                [("held", "free"), ("held", "E | I"), ("R", "E | I"), (None, "I")]
            )
            on = dice.choice(["held", "I & free", "R"] if wait else ["held"])
            chance = self.keyed(lambda: dice.choice([0.5, 1.0, _SEASON]))
            listed.append(
                Trace(
                    on,
                    to if wait else "held",
                    among,
                    whom,
                    chance,
                    wait,
                    **dice.choice([{}, {}, {"time": 0.3}]),
                )
            )
        if dice.chance(0.25):
            rate = self.keyed(lambda: dice.choice([1, 3]), is_fixed=True)
            priority = dice.choice([None, ["b", "a"], ["a"], *["degree"] * bool(self.networks)])
            doses = dice.choice([None, 1, {"a": 1, "b": 2}, Steps((0, 0.5, 1.3), (0, 1, 3))])
            to, among = dice.choice([("R", "S"), ("out", "free"), ("held", "S")])
            listed.append(Vaccinate(rate, to, among, priority, doses, **self.timing()))
