from tests.twin.descriptions import ChangeLaw, ContactList, Epidemic, Move, Transition
from tests.twin.generate.dice import TIMES
from tests.twin.generate.networks import contact_list, graph
from tests.twin.plain import ticks
from tests.twin.refusals import has_chances_above_one

FRACTIONS = [0.1, 0.25, 0.3, 1 / 3, 0.5, 0.5, 0.75, 1.0]
PRESETS = {
    "SI": [("transmission", "S", "I")],
    "SIS": [("transmission", "S", "I"), ("recovery", "I", "S")],
    "SIR": [("transmission", "S", "I"), ("recovery", "I", "R")],
    "SEIR": [("transmission", "S", "E"), ("latency", "E", "I"), ("recovery", "I", "R")],
}


def contagion(dice):
    model = setting(dice, list("ABCDE")[: dice.choice([2, 3, 3, 4, 4, 5])], options=1)
    states, cyclic = model.states, dice.chance(0.45)
    n_induced = dice.weighted({0: 1, 1: 10, 2: 6, 3: 2})
    for k in range(n_induced + dice.randint(not n_induced, 4)):
        olds = states if cyclic else states[:-1]
        old = states[0] if k == 0 and dice.chance(0.8) else dice.choice(olds)
        ahead = [s for s in states if s > old or (cyclic and s != old)]
        transition = Transition(f"t{k}", old, draw_destination(dice, model, ahead))
        if k < n_induced:
            transition.by = tuple(dice.some(states[dice.chance(0.8) :], 1, dice.choice([1, 2, 3])))
            if dice.chance(0.15):
                chances = [0, 1] if dice.avoids_chance else [0, 0.3, 0.5, 1]
                transition.probability = dice.curve(chances, smooth=True, scale=0.25)
            elif dice.gamble(0.35):
                transition.probability = dice.choice([0.3, 0.5, 0.8])
            elif dice.chance(0.04):
                transition.probability = 0.0
        model.transitions.append(transition)
    dice.shuffle(model.transitions)
    if model.activity is not None and has_chances_above_one(model) and dice.chance(0.9):
        induced = [transition for transition in model.transitions if transition.by]
        for transition in induced:
            transition.probability = dice.choice([0.25, 1 / len(induced)])
    seedable = states[dice.chance(0.99) :]
    sources = [state for t in model.transitions for state in t.by if state in seedable]
    first = dice.choice(sources or seedable)
    others = dice.some([state for state in seedable if state != first], 0, 2)
    return complete(dice, model, [first, *others], options=1)


def preset(dice):
    """Half of these are plain, since options lead away from the fast paths."""
    name, options = dice.choice(["SI", "SIS", "SIR", "SIR", "SIR", "SEIR"]), dice.chance(0.5)
    model = setting(dice, list(dict.fromkeys(name)), options)
    model.preset, model.transitions = name, preset_transitions(name)
    seeded = dice.choice([["I"], ["E"], ["E", "I"]]) if name == "SEIR" else ["I"]
    return complete(dice, model, seeded + ["R"] * ("R" in name and dice.chance(0.3)), options)


def activity_sir(dice):
    dice.choose_palette()
    network = graph(dice, paired=dice.avoids_chance and dice.chance(0.5))
    model = Epidemic(network, list("SIR"), preset_transitions("SIR"), {}, "ActivitySIR")
    model.activity, model.start = dice.law("possible", may_correlate=True), dice.start()
    return complete(dice, model, ["I"], options=0)


def preset_transitions(name):
    return [Transition(*t, by=("I",) if t[0] == "transmission" else ()) for t in PRESETS[name]]


def setting(dice, states, options):
    """A model with its network, its groups and its kind of contact."""
    dice.choose_palette()
    kind = dice.weighted({"links": 6, "activation": 2, "contacts": 1.7 * (not dice.avoids_chance)})
    paired = kind == "activation" and dice.avoids_chance and dice.chance(0.6)
    model = Epidemic(
        contact_list(dice) if kind == "contacts" else graph(dice, paired), states, [], {}
    )
    if dice.chance(0.35 * options):
        model.groups = draw_groups(dice, len(model.network.labels))
    if kind == "activation":
        model.start = dice.start()
        model.activity = draw_law(dice, model, None)
    elif kind == "links" or dice.chance(0.05):
        model.firing = dice.weighted({"renew": 2, "once": 1, "stationary": dice.gamble(1)})
    return model


def complete(dice, model, seeded, options):
    """Add laws, first cases and interventions."""
    timed = [t for t in model.transitions if not t.by or model.activity is None]
    for transition in timed:
        transition.law = draw_law(dice, model, transition)
    model.initial = draw_initial(dice, seeded, len(model.network.labels))
    if dice.chance(0.6 * options):
        changeable = timed + [None] * (model.activity is not None)
        favourite = dice.choice(changeable)
        for _ in range(dice.randint(1, 4)):
            time = dice.choice([*TIMES, 7])
            if model.interventions and dice.chance(0.2):
                time = model.interventions[-1].time
            if dice.chance(0.4):
                model.interventions.append(draw_move(dice, model, time))
            else:
                changed = favourite if dice.chance(0.7) else dice.choice(changeable)
                model.interventions.append(draw_change(dice, model, time, changed))
    return model


def draw_groups(dice, n):
    names = dice.choice([["young", "other"], ["young", "old"], ["young", "old", "other"]])
    membership = ["young", *dice.choices(names, k=n - 1)]
    dice.shuffle(membership)
    groups = {name: [i for i in range(n) if membership[i] == name] for name in names}
    return {name: nodes for name, nodes in groups.items() if nodes and name != "other"}


def group_names(model):
    unlisted = len(model.network.labels) > sum(map(len, model.groups.values()))
    return [*model.groups, *["other"] * unlisted]


def draw_destination(dice, model, ahead):
    if len(ahead) < 2 or not dice.chance(0.3):
        return dice.choice(ahead)
    first, second = dice.sample(ahead, 2)
    if model.groups and dice.chance(0.6):
        chances = [0, 1] if dice.avoids_chance else [0, 0.25, 0.5, 1]
        by_group = {group: dice.choice(chances) for group in group_names(model)}
        return {first: by_group, second: {group: 1 - p for group, p in by_group.items()}}
    chance = 1 if dice.avoids_chance else dice.choice([0.25, 0.5])
    return {first: chance, second: 1 - chance}


def draw_law(dice, model, transition):
    """For a transition, or for the activity if that is None."""
    on_links = bool(transition and transition.by)
    renews = transition is None or (on_links and model.firing != "once")
    # Time moves on if every cycle has a wait that is never 0: the one that leads back.
    order = model.states.index
    ahead = not transition or all(order(s) > order(transition.old) for s in transition.destinations)
    zero = "possible" if renews else "certain" if ahead else "never"

    def single():
        if on_links and isinstance(model.network, ContactList):
            return dice.paced(dice.exponential())
        weighted = on_links and model.network.weighted
        return dice.law(zero, may_correlate=renews and not weighted, light_tail=weighted)

    def by_group(inner):
        return {group: None if dice.chance(0.2) else inner() for group in group_names(model)}

    def by_target():
        return by_group(single) if on_links and dice.chance(0.5) else single()

    return by_group(by_target) if model.groups and dice.chance(0.65) else single()


def draw_initial(dice, states, n):
    if len(states) > 1 and dice.gamble(0.15):
        thirds = [1 / 3] * 3, [0.5, 0.25, 0.25], [0.3, 0.3, 0.4]
        shares = dice.choice(thirds if len(states) == 3 else [[0.5, 0.5], [0.3, 0.7], [0.25, 0.75]])
        return dict(zip(states, shares, strict=True))
    initial, room, free = {}, n, dice.sample(range(n), n)
    for state in states:
        number = min(int(room), dice.choice([1, 1, 2]))
        fractions = [f for f in FRACTIONS[:-1] if ticks.fraction(f) * n <= room]
        if dice.chance(0.9):
            fractions = [f for f in fractions if f * n >= 1]
        if fractions and dice.gamble(0.2):
            initial[state] = dice.choice(fractions)
            room -= ticks.fraction(initial[state]) * n
        elif number:
            initial[state] = number if dice.gamble(0.3) else [free.pop() for _ in range(number)]
            room -= number
    return initial


def draw_move(dice, model, time):
    nodes = dice.some(range(len(model.network.labels)), 1, 4)
    if dice.gamble(0.6):
        nodes = dice.choice([dice.randint(1, 3), dice.choice(FRACTIONS)])
        if model.groups and dice.chance(0.6):
            groups = dice.some(sorted(set(model.group_of_each())), 1, 2)
            nodes = {group: dice.choice([nodes, 1, 0.5]) for group in groups}
    if dice.chance(0.5):
        return Move(time, nodes, dice.choice(model.states[1:]))
    to = dice.choice(model.states)
    return Move(time, nodes, to, dice.some([state for state in model.states if state != to], 1, 3))


def draw_change(dice, model, time, transition):
    first_law = transition.law if transition else model.activity
    law = dice.choices([None, first_law, draw_law(dice, model, transition)], [2, 1.5, 7])[0]
    return ChangeLaw(time, transition.name if transition else "activity", law)
