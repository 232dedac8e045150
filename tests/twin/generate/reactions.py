from collections import Counter

from tests.twin.descriptions import Assign, Move, Reaction, Reactions
from tests.twin.generate.dice import TIMES
from tests.twin.plain.curves import Linear, Sine, Steps
from tests.twin.plain.reactions import kept, renews, species_of

CURVES = {
    "light": Sine(2, 0.9, 0.5),
    "shift": Steps((0, 0.5, 1.5), (0, 2, 0.5), period=2),
    "dose": Steps((0, 1, 2), (0, 3, 0)),
    "ramp": Linear((0, 1, 3), (0, 2, 0.5)),
}
PARAMETERS = {"k": 0.7, "K": 2} | CURVES
DRIVEN_RATES = [*CURVES.values(), "shift", "dose", "k * light", "1 + sin(pi * time)"]
DRIVEN_FACTORS = [
    "1 - cos(pi * time)",
    "max(0, 2 - time)",
    "24 * (time > 0.5) * (time < 0.5 + 1 / 24)",
    "ramp * light / (1 + {0})",
    "2 * shift / (1 + {0} * shift)",
    "dose / (K + {0} * dose)",
    "exp(-{0} * light)",
    "(min(time, 4) > {0}) + 0.1",
]
FACTORS = [
    "k",
    "2 / (1 + ({0} / K)^2)",
    "k * ({0} < 3)",
    "min({0}, 2) * 0.5",
    "exp(-{0} / K) + 0.1",
    "sqrt({0}) / (K + {0})",
    "abs({0} - 2) / (1 + {0})",
]


def reactions(dice):
    dice.choose_palette()
    species = list("ABCD")[: dice.randint(2, 4)]
    initial = {name: dice.choice([0, 1, 1, 2, 3, 4]) for name in dice.some(species, 1, 4)}
    model = Reactions([], initial, start=dice.start())
    ordinary_share = {"fixed": 0.3, "exponential": 0.75}.get(dice.palette, 0.4)
    for k in range(dice.randint(1, 5)):
        draw = ordinary_reaction if dice.gamble(ordinary_share) else waiting_reaction
        model.reactions.append(draw(dice, f"r{k}", species, model))
    texts = [x for r in model.reactions for x in (r.rate, r.propensity, *r.bursts.values())]
    formulas = " ".join(text for text in texts if isinstance(text, str))
    model.parameters = {name: value for name, value in PARAMETERS.items() if name in formulas}
    # A reactant from nowhere would be taken for a misspelling.
    made = {s for r in model.reactions for s in (*r.products, *r.bursts) if s not in r.reactants}
    used = {name for r in model.reactions for name in r.reactants}
    for name in species:
        if name in used - made or (name in formulas and name not in made):
            initial.setdefault(name, 0)
        elif name not in used | made and dice.chance(0.97):
            initial.pop(name, None)
    if dice.chance(0.2):
        model.record = dice.some(species_of(model), 1, 2)
    return model


def interventions_for(dice, model):
    species, drawn = species_of(model), []
    sizes = " ".join(str(mean) for r in model.reactions for mean in r.bursts.values())
    numbers = [name for name in ("k", "K") if name in model.parameters and name not in sizes]
    for _ in range(dice.randint(1, 3)):
        name, other = dice.choice(species), dice.choice(species)
        when = {"time": dice.choice(TIMES)}
        if dice.chance(0.5):
            condition = f"{dice.choice(species)} {dice.choice(['>', '<'])} {dice.randint(1, 3)}"
            when = {"time": None, "when": condition, "delay": dice.choice([0, 0, 0.3, 1 / 3, 1])}
            when["repeat"] = bool(when["delay"]) and dice.chance(0.6)
        values = {name: dice.choice([0, 2, f"{name} + 1", other, f"floor({name} / 2)"])}
        if numbers and dice.chance(0.6):
            values[dice.choice(numbers)] = dice.choice([0.2, 1.5, 3])
        if name != other and dice.chance(0.5):
            drawn.append(Move(nodes=dice.choice([1, 2, 0.5, 1.0]), to=other, among=name, **when))
        else:
            drawn.append(Assign(values=values, **when))
    return drawn


def draw_sides(dice, species, order):
    """Products do not outnumber two reactants or more, or the counts could explode."""
    reactants = dice.choices(species, k=order)
    products = dice.choices(species, k=dice.randint(order == 0, max(2, order)))
    if reactants and products and dice.chance(0.3):
        products[dice.randrange(len(products))] = reactants[0]
    return dict(Counter(reactants)), dict(Counter(products))


def add_delay_and_burst(dice, reaction, species):
    if dice.chance(0.3):
        reaction.delay, reaction.consuming = dice.law("certain"), dice.chance(0.6)
    if sum(reaction.reactants.values()) < 2 and dice.gamble(0.15):
        reaction.bursts = {dice.choice(species): dice.choice([0, 0.5, 1.5, "k", "K / 2"])}


def ordinary_reaction(dice, name, species, model):
    order = dice.weighted({0: 2, 1: 5, 2: 3, 3: 1.5})
    reaction = Reaction(name, *draw_sides(dice, species, order))
    driven = dice.gamble(0.3)
    if dice.chance(0.5 if driven else 0.3):
        enough = [f"({reactant} >= {n})" for reactant, n in reaction.reactants.items()]
        factor = dice.choice(DRIVEN_FACTORS if driven else FACTORS).format(dice.choice(species))
        reaction.propensity = " * ".join([f"({factor})", *enough])
    elif driven:
        reaction.rate = dice.choice(DRIVEN_RATES)
    else:
        reaction.rate = dice.weighted({0.2: 3, 0.5: 4, 1: 4, "k": 2, "k / K": 1, 0: 0.5})
    add_delay_and_burst(dice, reaction, species)
    return reaction


def waiting_reaction(dice, name, species, model):
    reaction = Reaction(name, *draw_sides(dice, species, dice.weighted({0: 1, 1: 4})))
    add_delay_and_burst(dice, reaction, species)
    owner = next(iter(reaction.reactants), "")
    new = [s for s, number in reaction.products.items() if number > kept(reaction, s)]
    # Waits of 0 lead only to later species, so that they cannot go round.
    zero = "possible" if all(product > owner for product in [*new, *reaction.bursts]) else "never"
    has_an_age = model.start == "equilibrium" and model.initial.get(owner)
    if zero == "possible" and not renews(reaction) and not has_an_age:
        zero = "certain"
    reaction.wait = dice.law(zero, may_correlate=renews(reaction))
    return reaction
