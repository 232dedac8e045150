"""The names of the features that the page on outbreak studies adds to an epidemic."""

from tests.twin.descriptions import (
    ByLayer,
    ChangeLaw,
    ContactList,
    Graph,
    Layers,
    Move,
    Population,
    Trace,
    Vaccinate,
    interventions_like,
    layers_like,
    layers_of,
)
from tests.twin.plain import curves, laws
from tests.twin.promises import are_exponential, changes_of, is_profile, laws_in_layers, laws_of

LAYERS = {"graph": Graph, "population": Population, "contact list": ContactList}
POLICIES = Move, ChangeLaw, Trace, Vaccinate


def study_features(model, plan):
    return {
        **layer_features(model),
        **population_features(model),
        **factor_features(model),
        **profile_features(model),
        **threshold_features(model),
        **trigger_features(model),
        **trace_features(model),
        **campaign_features(model),
        "infected_states": model.infected_states,
        "incidence": plan.times,
        "report groups": "groups" in plan.report and plan.times,
        "report offspring": "offspring" in plan.report and plan.times,
        "stop_when, by group": "[" in (plan.stop_when or ""),
    }


def layer_features(model):
    is_layered, graphs = isinstance(model.network, Layers), layers_like(model, Graph)
    sizes = {len(layer.labels) for layer in layers_of(model).values()}
    changed = [change.law for change in changes_of(model) if isinstance(change.law, ByLayer)]
    by_layer = [t.law for t in model.transitions if isinstance(t.law, ByLayer)]
    return {
        **{
            f"layers, with a {name}": is_layered and layers_like(model, kind)
            for name, kind in LAYERS.items()
        },
        "layers, people": len(sizes) > 1,
        "layers, laws by layer": by_layer,
        "layers, one closed": any(None in law.values() for law in by_layer),
        "layers, a change of some": any(len(law) < len(layers_of(model)) for law in changed),
        "households": any(graph.homes for graph in graphs),
        "groups, as a column": model.groups and model.groups_form == "column",
    }


def population_features(model):
    populations = layers_like(model, Population)
    own = [law for _, some in laws_in_layers(model, Population) for law in some]
    return {
        "population, alone": isinstance(model.network, Population),
        "population, several groups": any(len(p.contacts) > 1 for p in populations),
        "population, of people": any(p.labels != sorted(p.labels) for p in populations),
        "population, other groups": populations and model.groups_form != "population",
        "population, a hazard that ages": not are_exponential(x for x in own if not is_profile(x)),
    }


def factor_features(model):
    forms = {"by node": list, "by group": dict, "drawn": laws.Continuous | laws.Empirical}
    return {
        f"{name} {form}": isinstance(getattr(model, name), kind)
        for name in ("susceptibility", "infectiousness")
        for form, kind in forms.items()
    }


def profile_features(model):
    profiles = list(filter(is_profile, laws_of(model)))
    changed_to = [change.law for change in changes_of(model)]
    return {
        **{
            f"profile on a {name}": any(
                any(map(is_profile, own)) for _, own in laws_in_layers(model, kind)
            )
            for name, kind in LAYERS.items()
        },
        "profile, dispersion": any(profile.dispersion for profile in profiles),
        "profile, listed timing": any(profile.is_listed for profile in profiles),
        "profile, paced": any(is_profile(x) and laws.pace_of(x) for x in laws_of(model, True)),
        "profile, by a change": any(map(is_profile, changed_to)),
    }


def threshold_features(model):
    names = {t.name for t in model.transitions if t.threshold is not None}
    given = [t.threshold for t in model.transitions if t.name in names]
    forms = {"count": int, "share": float, "by node": list, "by group": dict}
    return {
        **{
            f"threshold {form}": any(isinstance(threshold, kind) for threshold in given)
            for form, kind in forms.items()
        },
        "threshold, directed": given and any(g.directed for g in layers_like(model, Graph)),
        "threshold, in layers": given and len(layers_of(model)) > 1,
        "threshold, changed": any(change.transition in names for change in changes_of(model)),
    }


def trigger_features(model):
    triggered = [i for i in model.interventions if i.when]
    return {
        **{
            f"when, {kind.__name__}": any(isinstance(i, kind) for i in triggered)
            for kind in POLICIES
        },
        "when, under activation": triggered and model.activity is not None,
        "when, by group": any("[" in i.when for i in triggered),
        "when, delay": any(i.delay for i in triggered),
        "when, repeat": any(i.repeat for i in triggered),
    }


def trace_features(model):
    traces = interventions_like(model, Trace)
    return {
        **{
            f"Trace {whom}": any(trace.whom == whom for trace in traces)
            for whom in ("infectees", "infector", "neighbours")
        },
        "Trace under activation": traces and model.activity is not None,
        "Trace layer": any(trace.layer for trace in traces),
        "Trace among": any(trace.among for trace in traces),
        "Trace to, by state": any(isinstance(trace.to, dict) for trace in traces),
        "Trace probability": any(trace.probability < 1 for trace in traces),
        "Trace wait": any(trace.wait for trace in traces),
        "Trace at once": any(trace.wait is None for trace in traces),
        "Trace time": any(trace.time for trace in traces),
    }


def campaign_features(model):
    campaigns = interventions_like(model, Vaccinate)
    return {
        "Vaccinate at random": any(c.priority is None for c in campaigns),
        "Vaccinate by degree": any(c.priority == "degree" for c in campaigns),
        "Vaccinate groups in turn": any(isinstance(c.priority, list) for c in campaigns),
        "Vaccinate rate by group": any(isinstance(c.rate, dict) for c in campaigns),
        "Vaccinate rate, a curve": any(isinstance(c.rate, curves.Curve) for c in campaigns),
        "Vaccinate among": any(c.among for c in campaigns),
        "Vaccinate doses": any(c.doses for c in campaigns),
    }
