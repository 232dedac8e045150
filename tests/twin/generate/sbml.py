from tests.twin.descriptions import Comparison, Event, Reaction, Sbml
from tests.twin.generate.dice import TIMES
from tests.twin.generate.reactions import draw_sides
from tests.twin.plain.formulas import names_in
from tests.twin.plain.outbreak import reachable


def sbml(dice):
    species = list("XYZ")[: dice.randint(2, 3)]
    model = Sbml({name: dice.randint(0, 3) for name in species}, {"k": 1, "last": 0}, [], [])
    if dice.chance(0.2):
        model.boundary = (dice.choice(species),)
    if dice.chance(0.25):
        model.rules = {"total": "X + 2 * Y"}
    if dice.chance(0.3):
        model.molecules_per_unit = 2
        model.species = {name: dice.randint(0, 5) / 2 for name in species}
    # Without reactions a run is certain, and its cascades can be compared exactly.
    for k in range(0 if dice.chance(0.4) else dice.randint(1, 3)):
        add_reaction(dice, f"r{k}", model)
    moments = dice.sample(TIMES, 2)
    model.events = [draw_event(dice, f"e{k}", model, moments) for k in range(dice.randint(1, 4))]
    return model


def add_reaction(dice, name, model):
    def mass_action(side):
        # Concentrations are raised to a power, where molecules are picked one by one.
        step = 0 if model.molecules_per_unit else 1
        factors = [f"({species} - {i * step})" for species, n in side.items() for i in range(n)]
        return " * ".join([dice.choice(["k", "k", "0.5"]), *factors])

    reactants, products = draw_sides(dice, list(model.species), dice.weighted({0: 2, 1: 4, 2: 1.5}))
    model.reactions.append(Reaction(name, reactants, products, propensity=mass_action(reactants)))
    made = {species: n for species, n in products.items() if species not in model.boundary}
    if made and dice.chance(0.35):
        model.backward[name] = mass_action(made)
    if dice.chance(0.2):
        model.seasonal += (name,)


def draw_event(dice, name, model, moments):
    species = list(model.species)

    def on_state():
        relation = dice.choice([">", ">=", ">=", "<", "<=", "=="])
        return Comparison(dice.choice([*species, *model.rules]), relation, dice.randint(1, 3))

    def on_time():
        relation = dice.weighted({">=": 6, ">": 2, "==": 1, "<": 0.5, "<=": 0.5})
        return Comparison("time", relation, dice.choice(moments))

    event = Event(name, [], {}, True, dice.chance(0.3), dice.chance(0.5), dice.chance(0.5))
    for target in dice.some(species, 1, 2):
        other = dice.choice(species)
        forms = ["0", "2", f"{target} + 1", f"{other} + 1", other, f"floor({target} / 2)"]
        forms += [f"{other} / 4"] * 2 * bool(model.molecules_per_unit)
        event.assignments[target] = dice.choice(forms)
    if dice.chance(0.35):
        event.delay = dice.choice(["0", "0.3", "0.5", "1", "2", f"{dice.choice(species)} / 2"])
    if dice.chance(0.4):
        event.priority = dice.choice(["-1", "1", "1", "1", "2", dice.choice(species)])
    if dice.chance(0.25):
        event.assignments["k"] = dice.choice(["0", "0.5", "2"])
    match dice.weighted({"state": 4, "time": 3, "both": 3, "periodic": 1.5}):
        case "state":
            event.trigger = [on_state()]
        case "time":
            event.trigger = [on_time()]
        case "both":
            event.trigger, event.needs_all = [on_time(), on_state()], dice.chance(0.75)
        case "periodic":
            period = dice.choice([0.1, 0.3, 0.5, 1])
            event.trigger = [Comparison("time", dice.choice([">=", ">=", ">"]), period, "last")]
            event.assignments["last"] = "time"
    return event


def may_cascade_for_ever(model):
    def read_by(event):
        names = {comparison.left for comparison in event.trigger}
        return names.union(*(names_in(model.rules[name]) for name in names & set(model.rules)))

    steps = [
        (a.name, b.name)
        for a in model.events
        for b in model.events
        if a is not b and read_by(b) & set(a.assignments)
    ]
    return any(event.name in reachable({event.name}, steps) for event in model.events)
