"""Random small models that combine features. Case k depends on k alone."""

import random
from dataclasses import replace

from tests.twin import plain
from tests.twin.descriptions import Case, Epidemic, Plan, Sbml
from tests.twin.generate.dice import TIMES, Dice
from tests.twin.generate.epidemics import activity_sir, contagion, preset
from tests.twin.generate.reactions import reactions
from tests.twin.generate.renewal import renewal
from tests.twin.generate.sbml import may_cascade_for_ever, sbml
from tests.twin.plain.outbreak import has_cycle
from tests.twin.promises import SAMPLERS, samplers_for

FAMILIES = {contagion: 38, preset: 22, activity_sir: 5, renewal: 3, reactions: 21, sbml: 11}
MOST_EVENTS = 40


def case(seed, samplers=SAMPLERS):
    """Fewer `samplers` change the sampler alone."""
    dice = Dice(f"case {seed}")
    family, fewest_events = dice.weighted(FAMILIES), dice.weighted({0: 1, 2: 4, 4: 5})
    while True:
        model = family(dice)
        plan = draw_plan(dice, model)
        if is_lively_but_short(model, plan, fewest_events):
            break
    # The event list has most of the models to itself, so the others get more of the rest.
    weights = {m: 1 if m in SAMPLERS[:2] else 3 for m in samplers_for(model) if m in samplers}
    return Case(seed, model, replace(plan, method=dice.weighted(weights or {"auto": 1})))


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
    lengths = [len(plain.simulate(model, pilot, rng).rows) for _ in range(4)]
    return min(fewest_events, pilot.max_events) <= max(lengths) < MOST_EVENTS
