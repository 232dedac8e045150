"""Random small models that combine features. Case k depends on k alone."""

import random
from dataclasses import replace

from tests.twin import plain
from tests.twin.descriptions import Case, Epidemic, Plan, Reactions, Renewal, Sbml
from tests.twin.generate.dice import TIMES, Dice
from tests.twin.generate.epidemics import activity_sir, contagion, preset
from tests.twin.generate.hawkes import (
    adapt_the_ending,
    hawkes,
    rests_on_an_unstated_order,
)
from tests.twin.generate.reactions import interventions_for, reactions
from tests.twin.generate.renewal import renewal
from tests.twin.generate.sbml import may_cascade_for_ever, sbml
from tests.twin.generate.studies import draw_condition, draw_infected_states, study, suits_a_plan
from tests.twin.plain.outbreak import has_cycle, has_unclear_cases
from tests.twin.promises import SAMPLERS, has_listed_profile, kernels_of, paces_of, samplers_for
from tests.twin.refusals import activates_unlike_links, begins_infected, is_a_community, is_refused

FAMILIES = {contagion: 38, preset: 22, activity_sir: 5, renewal: 3, reactions: 21, sbml: 11}
MOST_EVENTS = 40
# Of each thousand seeds, those from this one on are outbreak studies.
FIRST_STUDY = 600
# All seeds from this one on are self-exciting processes.
FIRST_HAWKES = 1_000_000


def is_a_study(seed):
    return seed < FIRST_HAWKES and seed % 1000 >= FIRST_STUDY


def case(seed, samplers=SAMPLERS):
    """Fewer `samplers` change the sampler alone."""
    if seed >= FIRST_HAWKES:
        return hawkes_case(seed, samplers)
    dice = Dice(f"case {seed}")
    family, fewest_events = dice.weighted(FAMILIES), dice.weighted({0: 1, 2: 4, 4: 5})
    while True:
        model = study(dice) if is_a_study(seed) else family(dice)
        if isinstance(model, Epidemic):
            make_clear(Dice(f"clear {seed}"), model)
        plan = draw_plan(dice, model)
        if is_a_study(seed) and (is_a_community(model) or not suits_a_plan(model, plan)):
            continue
        if (is_a_study(seed) and is_refused(model)) or is_lively_but_short(
            model, plan, fewest_events
        ):
            break
    if isinstance(model, Reactions) and (own := Dice(f"interventions {seed}")).chance(0.4):
        changed = replace(model, interventions=interventions_for(own, model))
        model = changed if is_lively_but_short(changed, plan, 0) else model
    plan.method = draw_sampler(dice, model, samplers)
    dice = Dice(f"ending {seed}")
    if not has_listed_profile(model):
        add_a_stop_and_a_report(dice, model, plan)
    if is_a_study(seed) and dice.chance(0.02) and "laplace" in samplers:
        plan.method = "laplace"
    return Case(seed, model, plan)


def make_clear(dice, model):
    """Most models that would be refused as unclear say what they mean."""
    if has_unclear_cases(model) and dice.chance(0.95):
        model.infected_states = draw_infected_states(dice, model)
    if activates_unlike_links(model) and dice.chance(0.95):
        pairs = sorted({(min(i, j), max(i, j), 1) for i, j, _ in model.network.links})
        model.network = replace(model.network, links=pairs, directed=False, weighted=False)


def draw_sampler(dice, model, samplers):
    # The event list has most of the models to itself, so the others get more of the rest.
    weights = {m: 1 if m in SAMPLERS[:2] else 3 for m in samplers_for(model) if m in samplers}
    return dice.weighted(weights or {"auto": 1})


def hawkes_case(seed, samplers):
    dice = Dice(f"case {seed}")
    is_etas, fewest_events = dice.chance(0.17), dice.weighted({0: 1, 2: 2, 5: 7})
    past = dice.weighted({None: 4, "history": 4, "equilibrium": 0 if is_etas else 2.5})
    is_faulty = dice.chance(0.2 if past == "equilibrium" else 0.08)
    while True:
        model = hawkes(dice, is_etas, past, is_faulty)
        if is_faulty:
            return Case(seed, model, Plan(until=1))
        plan = draw_plan(dice, model)
        adapt_the_ending(dice, model, plan)
        if rests_on_an_unstated_order(model, plan):
            continue
        if is_lively_but_short(model, plan, fewest_events):
            break
    # The manual does not say whether the kernel of a pair with no children limits the samplers.
    uses_its_kernels = len(kernels_of(model)) == 1 and any(map(any, model.branching))
    is_forced = dice.chance(0.05) and uses_its_kernels and "laplace" in samplers
    plan.method = "laplace" if is_forced else draw_sampler(dice, model, samplers)
    return Case(seed, model, plan)


def add_a_stop_and_a_report(dice, model, plan):
    if isinstance(model, Epidemic):
        offspring = dice.chance(0.03 if begins_infected(model) else 0.6)
        plan.report = ("groups",) * bool(model.groups) + ("offspring",) * offspring
    if not dice.chance(0.2) or (isinstance(model, Epidemic) and is_refused(model)):
        return
    if isinstance(model, Epidemic):
        plan.stop_when = draw_condition(dice, model)
    elif isinstance(model, Renewal):
        plan.stop_when = f"events[{dice.randrange(len(model.laws))}] >= {dice.randint(1, 4)}"
        if not paces_of(model) and dice.chance(0.5):
            plan.until = plan.max_events = plan.times = None
    else:
        first = plain.WORLDS[type(model)](model, plan, random.Random(0)).counts
        name = dice.choice(getattr(model, "record", None) or list(first))
        relation = dice.choice([">", "<", ">=", "!="])
        plan.stop_when = (
            f"{name} {relation} {first[name] + dice.choice([0, 0, 1, 2]) * (relation[0] == '>')}"
        )


def draw_plan(dice, model):
    ways = {"until": 5, "max_events": 1.5, "both": 2, "times": 1}
    if isinstance(model, Epidemic) and not has_cycle(model):
        ways["neither"] = 4
    if isinstance(model, Sbml) and may_cascade_for_ever(model):
        ways = {"max_events": 1, "both": 3}
    way, plan = dice.weighted(ways), Plan()
    if way in ("until", "both"):
        plan.until = dice.choice([0, 0.3, 0.6, 1, 1, 2, 2, 2.1, 3, 3, 3, 4, 4, 6, 6])
    if way in ("max_events", "both"):
        plan.max_events = dice.choice([1, 2, 3, 4, 5, 6, 8, 12, 20])
    if way == "times" or dice.chance(0.6):
        within = [t for t in sorted({*TIMES, 4, 6}) if plan.until is None or t <= plan.until]
        plan.times = sorted(dice.some(within, 1, 4))
    return plan


def is_lively_but_short(model, plan, fewest_events):
    pilot, rng = replace(plan), random.Random(0)
    if plan.max_events is None:
        # The cap must not lift the end that `times` gives.
        pilot.until = plain.WORLDS[type(model)](model, plan, rng).until
        pilot.max_events = MOST_EVENTS
    runs = [plain.simulate(model, pilot, rng) for _ in range(4)]
    if any(run.is_unstated for run in runs):
        return False
    return min(fewest_events, pilot.max_events) <= max(len(run.rows) for run in runs) < MOST_EVENTS
