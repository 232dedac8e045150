"""Epidemics with what the page on outbreak studies adds."""

import math
from dataclasses import replace

from tests.twin.descriptions import (
    ByLayer,
    ChangeLaw,
    ContactList,
    Epidemic,
    Graph,
    Population,
    Trace,
    Transition,
    Vaccinate,
    interventions_like,
    layers_like,
    layers_of,
    main_population,
)
from tests.twin.generate import epidemics, layers
from tests.twin.generate.dice import DELAYS, TIMES
from tests.twin.generate.epidemics import draw_destination, group_names
from tests.twin.plain import laws
from tests.twin.plain.outbreak import infected_states, infectious_states
from tests.twin.promises import (
    changes_of,
    has_infinite_hazard,
    has_listed_profile,
    is_profile,
    laws_of,
    leaves,
)

FACTORS = [0, 0.5, 1, 1, 2, 2]
FACTOR_LAWS = [laws.Uniform(0.5, 2), laws.Empirical((0, 1, 2)), laws.Empirical((0.5, 3))]


def study(dice):
    return (with_policies if dice.chance(0.2) else from_layers)(dice)


def with_policies(dice):
    """Any other epidemic, so that policies meet node activation and infectious first states."""
    model, dice.profiled = dice.choice([epidemics.contagion, epidemics.preset])(dice), {}
    del model.interventions[1:]
    for _ in range(dice.randint(1, 2)):
        model.interventions += draw_interventions(dice, model)
    return model


def from_layers(dice):
    dice.choose_palette()
    has_thresholds = dice.chance(0.22)
    network = layers.network(dice, static=dice.avoids_chance or has_thresholds)
    model = Epidemic(network, [], [], {}, values_form=dice.choice(["list", "labels"]))
    draw_groups(dice, model)
    draw_transitions(dice, model, has_thresholds)
    model.susceptibility, model.infectiousness = draw_factor(dice, model), draw_factor(dice, model)
    if not layers_like(model, Population) and dice.chance(0.3):
        may_be_stationary = not layers_like(model, ContactList) and dice.gamble(1)
        is_drawn = any(factor in FACTOR_LAWS for factor in model.factors)
        may_be_stationary &= not is_drawn or dice.palette == "exponential" or dice.chance(0.2)
        model.firing = dice.weighted({"once": 1, "stationary": may_be_stationary})
    # The layers in which a transition may have profiles.
    dice.profiled = {
        t.name: [name for name in layers_of(model) if dice.gamble(0.45)]
        for t in model.transitions
        if model.firing == "renew" and t.by and t.threshold is None
    }
    for transition in model.transitions:
        transition.law = draw_law(dice, model, transition)
    sources = sorted(infectious_states(model) - {model.states[0]})
    seeded = dice.some(sources, 1, 1 + (model.preset == "Contagion"))
    model.initial = epidemics.draw_initial(dice, seeded, len(network.labels))
    if model.preset == "Contagion" and dice.chance(0.35):
        model.infected_states = draw_infected_states(dice, model)
    for _ in range(dice.weighted({0: 4, 1: 3, 2: 3, 3: 2})):
        model.interventions += draw_interventions(dice, model)
    if dice.chance(0.04):
        spoil(dice, model)
    return model


def draw_groups(dice, model):
    populations, labels = layers_like(model, Population), model.network.labels
    if populations and dice.chance(0.8):
        position, first = list(map(str, labels)).index, main_population(model.network)
        for label, group in zip(first.labels, first.groups, strict=True):
            model.groups.setdefault(group, []).append(position(str(label)))
        model.groups_form = "population"
    elif populations or dice.chance(0.55):
        model.groups = epidemics.draw_groups(dice, len(labels))
        model.groups_form = dice.choice(["lists", "column"])


def draw_transitions(dice, model, has_thresholds):
    if not has_thresholds and dice.chance(0.4):
        model.preset = dice.choice(["SI", "SIS", "SIR", "SIR", "SEIR"])
        model.states = list(dict.fromkeys(model.preset))
        model.transitions = epidemics.preset_transitions(model.preset)
        return
    model.states = states = list("ABCDE")[: dice.choice([3, 4, 4, 5])]
    cyclic, n_induced = dice.chance(0.45), dice.weighted({1: 6, 2: 4})
    for k in range(n_induced + dice.randint(1, 3)):
        old = dice.choice(states if cyclic else states[:-1]) if k else states[0]
        ahead = [s for s in states if s > old or (cyclic and s != old)]
        transition = Transition(f"t{k}", old, draw_destination(dice, model, ahead))
        if k < n_induced:
            transition.by = tuple(dice.some(states[1:], 1, 2))
            if k == 0 and dice.chance(0.7):
                transition.by = tuple(dict.fromkeys([*transition.destinations[:1], *transition.by]))
            if has_thresholds and dice.chance(0.5 if k else 1):
                transition.threshold = draw_threshold(dice, model)
            elif dice.chance(0.12):
                chances = [0, 1] if dice.avoids_chance else [0, 0.3, 0.5, 1]
                transition.probability = dice.curve(chances, smooth=True, scale=0.25)
            elif dice.gamble(0.2):
                transition.probability = 0.5
        model.transitions.append(transition)
    dice.shuffle(model.transitions)


def by_node_or_group(dice, model, values):
    if model.groups and dice.chance(0.5):
        return {group: dice.choice(values) for group in group_names(model)}
    return dice.choices(values, k=len(model.network.labels))


def draw_threshold(dice, model):
    values = dice.choice([[1, 1, 2, 2, 3], [0.1, 1 / 3, 0.5, 0.5, 2 / 3, 1.0]])
    return by_node_or_group(dice, model, values) if dice.chance(0.4) else dice.choice(values)


def draw_factor(dice, model):
    if not dice.chance(0.25):
        return None
    return dice.choice(FACTOR_LAWS) if dice.gamble(0.3) else by_node_or_group(dice, model, FACTORS)


def draw_infected_states(dice, model):
    """Whoever infects is infected, since the manual gives no other case a source."""
    chosen = set(dice.some(model.states[1:], 1, 3))
    induced = [t for t in model.transitions if t.by]
    for _ in model.states:
        chosen |= {state for t in induced if chosen & set(t.destinations) for state in t.by}
    return sorted(chosen)


def draw_profile(dice, model):
    may_be_listed = model.preset != "Contagion" and not layers_like(model, ContactList)
    timings = [laws.Gamma(2, 0.4), laws.Weibull(2, 1), laws.Uniform(0.2, 1.5), laws.Exponential(1)]
    timings += [laws.Fixed(dice.choice([0.5, 1])), laws.Empirical((0.3, 1, 1, 2))] * may_be_listed
    mean, dispersion = dice.choice([0.5, 1, 2, 4]), dice.choice([None, None, 0.2, 0.2, 1])
    return dice.paced(laws.Profile(dice.choice(timings), mean, dispersion))


def suits(dice, model, transition, name, law):
    layer, plain = layers_of(model)[name], laws.unpaced(law)
    profiled = name in dice.profiled.get(transition.name, ())
    if transition.threshold is not None or isinstance(plain, laws.Exponential):
        return True
    if is_profile(law):
        return profiled
    is_weighted = bool(model.factors) or not isinstance(layer, Graph) or layer.weighted
    # Such waits would be too long for the twin to add up, or such contacts too many.
    if (
        is_weighted
        and isinstance(plain, laws.PowerLaw)
        and (law != plain or model.firing != "renew")
    ):
        return False
    if isinstance(layer, Population):
        is_steep = isinstance(plain, laws.Weibull) and (plain.shape > 2 or plain.scale < 1)
        return not has_infinite_hazard(law) and not is_steep
    is_weighted_and_correlated = is_weighted and isinstance(plain, laws.Correlated)
    return isinstance(layer, Graph) and not profiled and not is_weighted_and_correlated


def draw_law(dice, model, transition, some_layers=False):
    if not transition.by:
        return epidemics.draw_law(dice, model, transition)
    on_links = transition.threshold is None

    def single(names):
        for _ in range(5):
            law = dice.law(may_correlate=on_links and model.firing != "once", light_tail=True)
            if dice.profiled.get(transition.name) and dice.chance(0.75):
                law = draw_profile(dice, model)
            if all(suits(dice, model, transition, name, law) for name in names):
                return law
        return dice.paced(dice.exponential())

    def by_group(names, depth):
        if not (depth and model.groups and dice.chance(0.35)):
            return single(names)
        groups = group_names(model)
        return {g: None if dice.chance(0.15) else by_group(names, depth - 1) for g in groups}

    names, depth = list(layers_of(model)), 1 + on_links
    if names == [None] or dice.chance(0.25):
        return by_group(names, depth)
    names = dice.some(names, 1, 3) if some_layers else names
    return ByLayer({x: None if dice.chance(0.15) else by_group([x], depth) for x in names})


def draw_condition(dice, model):
    def comparison():
        count = dice.choice(model.states)
        if model.groups and dice.chance(0.3):
            return (
                f"{count}[{dice.choice(group_names(model))}] {dice.choice(['> 0', '< 1', '>= 2'])}"
            )
        if dice.chance(0.15):
            count += f" + {dice.choice(model.states)}"
        return (
            f"{count} {dice.choice(['> 0', '> 1', '>= 2', '>= 3', '< 2', '== 1', '== 2', '< 1'])}"
        )

    forms = dice.weighted({"{}": 6, "({}) * ({})": 1, "max({}, {})": 1})
    return forms.format(comparison(), comparison())


def draw_interventions(dice, model):
    time, trigger = dice.choice(TIMES), {}
    if dice.chance(0.55):
        time, delay = None, dice.choice([0, dice.choice(DELAYS)])
        trigger = {"when": draw_condition(dice, model), "delay": delay, "repeat": dice.chance(0.5)}
    kind = dice.weighted({"move": 2, "change": 3, "trace": 4, "doses": 2.5 * dice.gamble(1)})
    if kind == "move":
        # A delay keeps moves that repeat from setting each other off at one time for ever.
        trigger |= {"delay": dice.choice(DELAYS)} if trigger.get("repeat") else {}
        return [replace(epidemics.draw_move(dice, model, time), **trigger)]
    if kind == "change":
        return draw_changes(dice, model, time, trigger)
    if dice.chance(0.65 if kind == "trace" else 0.3):
        time, trigger = None, {}
    draw = draw_trace if kind == "trace" else draw_campaign
    return [replace(draw(dice, model), time=time, **trigger)]


def draw_changes(dice, model, time, trigger):
    """One change, and perhaps one back to the first law."""
    changed = dice.choice(model.transitions + [t for t in model.transitions if t.by])
    if changed.by and model.activity is not None:
        name, first, law = "activity", model.activity, epidemics.draw_law(dice, model, None)
    else:
        name, first, law = changed.name, changed.law, draw_law(dice, model, changed, True)
    changes = [ChangeLaw(time, name, None if dice.chance(0.2) else law, **trigger)]
    if dice.chance(0.5):
        when = trigger["when"] if trigger and dice.chance(0.4) else draw_condition(dice, model)
        back = {"when": when, "delay": dice.choice([0, 0.5, 1]), "repeat": dice.chance(0.5)}
        changes.insert(dice.chance(0.8), ChangeLaw(None, name, first, **back))
    return changes


def draw_trace(dice, model):
    """It leads to later states, so that time moves on in every cycle."""
    states, names = model.states, list(layers_of(model))
    static = [name for name, layer in layers_of(model).items() if isinstance(layer, Graph)]
    whom = dice.weighted({"infectees": 3, "infector": 2, "neighbours": 3 * bool(static)})
    last = dice.choice([len(states) - 1, dice.randrange(1, len(states))])
    trace = Trace(None, dice.some(states[dice.chance(0.9) :], 1, 2), states[last], whom)
    if not (set() < infected_states(model) <= set(states[:last]) and dice.chance(0.7)):
        trace.among = dice.some(states[:last], min(last, dice.randint(1, 3)), 3)
        if dice.chance(0.3):
            trace.to = {s: dice.choice(states[states.index(s) + 1 :]) for s in trace.among}
            trace.among = None
    trace.probability = 0.5 if dice.gamble(0.4) else 1.0
    trace.wait = dice.law("certain") if dice.chance(0.7) else None
    if dice.chance(0.4):
        trace.layer = dice.choice(static if whom == "neighbours" else names)
    return trace


def draw_campaign(dice, model):
    def rate():
        return dice.curve([0, 1, 2, 4], smooth=True) if dice.chance(0.2) else dice.choice([1, 2, 5])

    groups, graphs = group_names(model), layers_like(model, Graph)
    by_group = model.groups and dice.chance(0.35)
    rates = {group: rate() for group in groups} if by_group else rate()
    campaign = Vaccinate(None, rates, dice.choice(model.states[1:]))
    if dice.chance(0.3):
        campaign.among = dice.some([state for state in model.states if state != campaign.to], 1, 2)
    if len(graphs) == 1 and not graphs[0].directed and dice.chance(0.4):
        campaign.priority = "degree"
    elif model.groups and dice.chance(0.6):
        called = dice.some(groups, 1, 3)
        campaign.priority = [called[:2], *called[2:]] if dice.chance(0.3) else called
    campaign.doses = dice.choice([None, None, 1, 2, 3])
    return campaign


def suits_a_plan(model, plan):
    """The manual does not order a listed profile's contacts, so nothing may turn on that."""
    traces = interventions_like(model, Trace)
    minds_the_order = plan.max_events or traces or any(i.when for i in model.interventions)
    if has_listed_profile(model) and minds_the_order:
        return False
    if plan.until is not None:
        return True
    order = model.states.index
    leads_back = any(order(s) < order(t.old) for t in model.transitions for s in t.destinations)
    # Contacts that change nothing could go on for very long, or for ever.
    is_poisson = layers_like(model, Population) or any(map(is_profile, laws_of(model)))
    has_long_waits = any(isinstance(law, laws.PowerLaw) for law in laws_of(model))
    return not has_long_waits and (not is_poisson or (sources_recover(model) and not leads_back))


def sources_recover(model):
    def is_sure(t):
        given = [t.law, *(c.law for c in changes_of(model) if c.transition == t.name)]
        return all(laws.can_end(law, math.inf) for x in given for law in leaves(x, paced=True))

    return infectious_states(model) <= {t.old for t in model.transitions if not t.by and is_sure(t)}


def spoil(dice, model):
    """Add something that is refused with some models."""
    induced = next(t for t in model.transitions if t.by)
    has_links = layers_like(model, Graph)
    match dice.choice(["activity", "firing", "law", "threshold", "neighbours", "degree"]):
        case "activity" if not isinstance(model.network, Graph) or model.factors:
            model.activity, model.interventions, model.firing = dice.exponential(), [], "renew"
            for transition in model.transitions:
                transition.law = None if transition.by else transition.law
        case "firing" if layers_like(model, Population) or is_profile(induced.law):
            model.firing = "once"
        case "law" if layers_like(model, Population) or is_profile(induced.law):
            model.interventions.append(ChangeLaw(1, induced.name, laws.Uniform(0, 1)))
        case "threshold" if not has_links and model.preset == "Contagion":
            induced.threshold, induced.law, induced.probability = 1, dice.exponential(), 1.0
            model.interventions = []
        case "neighbours" if not has_links:
            trace = Trace(None, model.states[1:], model.states[1], "neighbours", model.states[:1])
            model.interventions.append(trace)
        case "degree" if not has_links:
            model.interventions.append(Vaccinate(None, 1, model.states[1], priority="degree"))
