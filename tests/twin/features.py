"""The names of the features that a case has, for the soak's tally and the quick sample."""

import math
from collections import Counter
from itertools import pairwise

from tests.twin.descriptions import (
    ContactList,
    Epidemic,
    Graph,
    Hawkes,
    Move,
    Reactions,
    Renewal,
    Sbml,
)
from tests.twin.generate.sbml import may_cascade_for_ever
from tests.twin.hawkes_features import hawkes_features
from tests.twin.plain import curves, laws
from tests.twin.plain.outbreak import has_cycle, infectious_states, reachable
from tests.twin.plain.reactions import is_driven, renews
from tests.twin.promises import SAMPLERS, changes_of, laws_of, leaves, paces_of
from tests.twin.study_features import study_features

LAWS = "Exponential Gamma Weibull Uniform PowerLaw ExponentialMixture Fixed Empirical Correlated"
PRESETS = "Contagion SI SIS SIR SEIR ActivitySIR"
CHOICES = {"list": list, "count": int, "fraction": float}
KINDS = {
    "None": type(None),
    "correlated": laws.Correlated,
    "listed": laws.Fixed | laws.Empirical,
    "continuous": laws.Continuous,
}


def features_of(case):
    """Every feature of the case's family, and whether the case has it."""
    model, plan = case.model, case.plan
    if isinstance(model, Hawkes):
        return {f"Hawkes: {name}": has for name, has in hawkes_features(case).items()}
    until, most = plan.until is not None, plan.max_events is not None
    families = {type(law).__name__ for law in laws_of(model)}
    own = BY_FAMILY[type(model)](model, plan)
    return {
        "run: until": until and not most,
        "run: max_events": most and not until,
        "run: both": until and most,
        "run: times alone": not until and not most and bool(plan.times),
        "run: to its end": not until and not most and not plan.times,
        **{f"sampler: {method}": plan.method == method for method in SAMPLERS},
        **{f"law: {family}": family in families for family in LAWS.split()},
        "law: fixed, with a continuous one": "Fixed" in families
        and families - {"Fixed", "Empirical"},
        "pace: sine": any(isinstance(pace, curves.Sine) for pace in paces_of(model)),
        "pace: steps": any(isinstance(pace, curves.Steps) for pace in paces_of(model)),
        "pace: ends": any(pace.stops < math.inf for pace in paces_of(model)),
        "pace: two of them": len(paces_of(model)) > 1,
        "law: a wait of 0": laws.Fixed(0) in laws_of(model),
        f"{type(model).__name__}: stop_when": plan.stop_when,
        **{f"{type(model).__name__}: {name}": has for name, has in own.items()},
    }


def tally(cases):
    counts = Counter()
    for case in cases:
        counts.update({name: int(bool(has)) for name, has in features_of(case).items()})
    return counts


def epidemic_features(model, plan):
    induced = [t for t in model.transitions if t.by]
    spontaneous = [t for t in model.transitions if not t.by]
    chances = [p for t in model.transitions if isinstance(t.new, dict) for p in t.new.values()]
    by_group = [t.law for t in model.transitions if type(t.law) is dict]
    active = model.activity is not None
    return {
        **{name: model.preset == name for name in PRESETS.split()},
        "a preset without options": model.preset != "Contagion"
        and not (model.groups or model.interventions or active),
        "cycle": has_cycle(model),
        "competing": len({t.old for t in spontaneous}) < len(spontaneous),
        "branching": chances,
        "several induced": len(induced) > 1,
        "several by": any(len(t.by) > 1 for t in induced),
        "first state infectious": model.states[0] in infectious_states(model),
        "first state left spontaneously": any(t.old == model.states[0] for t in spontaneous),
        "probability": any(t.probability != 1 for t in induced),
        "probability, a curve": any(isinstance(t.probability, curves.Curve) for t in induced),
        **{
            f"firing {f}": not active and model.firing == f for f in ("renew", "once", "stationary")
        },
        **{f"activation, {s}": active and model.start == s for s in ("ordinary", "equilibrium")},
        "groups, laws by source": by_group,
        "groups, laws by target": any(
            isinstance(x, dict) for law in by_group for x in law.values()
        ),
        "groups, a law of None": any(None in leaves(law) for law in by_group),
        "groups, branching": any(isinstance(chance, dict) for chance in chances),
        **{
            f"initial {name}": any(isinstance(nodes, kind) for nodes in model.initial.values())
            for name, kind in CHOICES.items()
        },
        **network_features(model.network),
        **intervention_features(model, plan),
        **study_features(model, plan),
    }


def network_features(network):
    if not isinstance(network, Graph | ContactList):
        return {}
    n = len(network.labels)
    shared = {"directed": network.directed, "other labels": network.labels != list(range(n))}
    if isinstance(network, ContactList):
        return shared | {
            "contacts, once through": not network.loop and not network.period,
            "contacts, loop": network.loop,
            "contacts, period": network.period,
            "contacts, start_time": network.start_time not in (None, "random"),
            "contacts, random start": network.start_time == "random",
        }
    steps = [step for i, j, _ in network.links for step in ((i, j), (j, i))]
    return shared | {
        "weighted": network.weighted,
        "complete": network.complete,
        "disconnected": len(reachable({0}, steps)) < n,
    }


def intervention_features(model, plan):
    moves, changes = [i for i in model.interventions if isinstance(i, Move)], changes_of(model)
    histories = {t.name: [t.law] for t in model.transitions} | {"activity": [model.activity]}
    for change in sorted(changes, key=lambda change: change.time or 0):
        histories[change.transition].append(change.law)
    steps = [step for history in histories.values() for step in pairwise(history)]
    times = [i.time for i in model.interventions if i.time is not None]
    return {
        **{
            f"Move {name}": any(isinstance(move.nodes, kind) for move in moves)
            for name, kind in CHOICES.items()
        },
        "Move by group": any(isinstance(move.nodes, dict) for move in moves),
        "Move among": any(move.among for move in moves),
        **{
            f"ChangeLaw {way} {name}": any(
                isinstance(law, kind) for step in steps for law in leaves(step[side])
            )
            for side, way in enumerate(["from", "to"])
            for name, kind in KINDS.items()
        },
        "ChangeLaw of activity": len(histories["activity"]) > 1,
        "ChangeLaw in a row": any(len(history) > 2 for history in histories.values()),
        "interventions at one time": len(set(times)) < len(times),
        "intervention after until": plan.until is not None and any(t > plan.until for t in times),
    }


def reaction_features(model, plan):
    orders = {sum(r.reactants.values()) for r in model.reactions if r.rate is not None}
    waits = [r for r in model.reactions if r.wait is not None]
    owners = [species for r in waits for species in r.reactants]
    driven = [r for r in model.reactions if is_driven(model, r)]
    leaving = [r for r in model.reactions if not r.consuming]
    assigned = [i.values for i in model.interventions if hasattr(i, "values")]
    return {
        **{f"mass action of order {order}": order in orders for order in range(4)},
        "formula": any(r.propensity for r in model.reactions),
        "competing waits": len(set(owners)) < len(owners),
        "renewing wait": any(r.reactants and renews(r) for r in waits),
        "source": any(not r.reactants for r in waits),
        "correlated wait": any(isinstance(r.wait, laws.Correlated) for r in waits),
        "delay": any(r.delay for r in model.reactions),
        "wait and delay": any(r.delay for r in waits),
        "delay that leaves its reactants": leaving,
        "delay whose reactants may go": any(
            n > r.products.get(species, 0) for r in leaving for species, n in r.reactants.items()
        ),
        "burst": any(r.bursts for r in model.reactions),
        "driven rate": any(r.rate for r in driven),
        "time in a propensity": any("time" in (r.propensity or "") for r in driven),
        "curve in a propensity": any("time" not in (r.propensity or "time") for r in driven),
        "driven, with a delay or a wait": driven and laws_of(model),
        "assigned count": any(set(x) - set(model.parameters) for x in assigned),
        "assigned parameter": any(set(x) & set(model.parameters) for x in assigned),
        "moved molecules": len(assigned) < len(model.interventions),
        "timed intervention": any(not i.when for i in model.interventions),
        "triggered intervention": any(i.when for i in model.interventions),
        "repeated intervention": any(i.repeat for i in model.interventions),
        "intervention among waits": waits and model.interventions,
        "chosen species": model.record,
        **{start: waits and model.start == start for start in ("ordinary", "equilibrium")},
    }


def sbml_features(model, plan):
    comparisons = [comparison for event in model.events for comparison in event.trigger]
    return {
        "reactions": model.reactions,
        "state trigger": any(c.left != "time" for c in comparisons),
        "time trigger": any(c.left == "time" for c in comparisons),
        "periodic trigger": any(c.since for c in comparisons),
        "initialValue": any(event.initial_value for event in model.events),
        "not persistent": not all(event.persistent for event in model.events),
        "values from execution time": not all(e.values_from_trigger_time for e in model.events),
        "cascade": may_cascade_for_ever(model),
        "boundary species": model.boundary,
        "assignment rule": model.rules,
        "delayed event": any(event.delay for event in model.events),
        "priorities": sum(event.priority is not None for event in model.events) > 1,
        "net rate": model.backward,
        "time in a law": model.seasonal,
        "molecules_per_unit": model.molecules_per_unit,
    }


def renewal_features(model, plan):
    return {start: model.start == start for start in ("ordinary", "equilibrium")}


BY_FAMILY = {
    Epidemic: epidemic_features,
    Reactions: reaction_features,
    Renewal: renewal_features,
    Sbml: sbml_features,
}
