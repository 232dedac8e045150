from collections import Counter

from tests.twin.descriptions import Reaction, Reactions
from tests.twin.plain.reactions import kept, renews

PARAMETERS = {"k": 0.7, "K": 2}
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
    formulas = " ".join(f"{r.rate} {r.propensity}" for r in model.reactions)
    model.parameters = {name: value for name, value in PARAMETERS.items() if name in formulas}
    # A reactant from nowhere would be taken for a misspelling.
    made = {name for r in model.reactions for name in r.products if name not in r.reactants}
    used = {name for r in model.reactions for name in r.reactants}
    for name in species:
        if name in used - made or (name in formulas and name not in made):
            initial.setdefault(name, 0)
        elif name not in used | made and dice.chance(0.97):
            initial.pop(name, None)
    return model


def draw_sides(dice, species, order):
    """Products do not outnumber two reactants or more, or the counts could explode."""
    reactants = dice.choices(species, k=order)
    products = dice.choices(species, k=dice.randint(order == 0, max(2, order)))
    if reactants and products and dice.chance(0.3):
        products[dice.randrange(len(products))] = reactants[0]
    return dict(Counter(reactants)), dict(Counter(products))


def ordinary_reaction(dice, name, species, model):
    order = dice.weighted({0: 2, 1: 5, 2: 3, 3: 1.5})
    reaction = Reaction(name, *draw_sides(dice, species, order))
    if dice.chance(0.3):
        enough = [f"({reactant} >= {n})" for reactant, n in reaction.reactants.items()]
        factor = dice.choice(FACTORS).format(dice.choice(species))
        reaction.propensity = " * ".join([f"({factor})", *enough])
    else:
        reaction.rate = dice.weighted({0.2: 3, 0.5: 4, 1: 4, "k": 2, "k / K": 1, 0: 0.5})
    if dice.chance(0.3):
        reaction.delay = dice.law("certain")
    return reaction


def waiting_reaction(dice, name, species, model):
    reaction = Reaction(name, *draw_sides(dice, species, dice.weighted({0: 1, 1: 4})))
    if dice.chance(0.3):
        reaction.delay = dice.law("certain")
    owner = next(iter(reaction.reactants), "")
    new = [s for s, number in reaction.products.items() if number > kept(reaction, s)]
    # Waits of 0 lead only to later species, so that they cannot go round.
    zero = "possible" if all(product > owner for product in new) else "never"
    has_an_age = model.start == "equilibrium" and model.initial.get(owner)
    if zero == "possible" and not renews(reaction) and not has_an_age:
        zero = "certain"
    reaction.wait = dice.law(zero, may_correlate=renews(reaction))
    return reaction
