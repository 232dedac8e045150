"""The models that sojourn refuses."""

import math
from itertools import product

from tests.twin.descriptions import (
    ByLayer,
    ChangeLaw,
    ContactList,
    Epidemic,
    Graph,
    Hawkes,
    Population,
    Reactions,
    Trace,
    Vaccinate,
    in_layer,
    interventions_like,
    layers_like,
    layers_of,
)
from tests.twin.plain.curves import Curve, chance_at
from tests.twin.plain.epidemic import by_groups
from tests.twin.plain.formulas import names_in
from tests.twin.plain.hawkes import branching_ratio
from tests.twin.plain.kernels import Omori
from tests.twin.plain.laws import Correlated, Paced, PowerLaw, pace_of, unpaced
from tests.twin.plain.links import pairs_in
from tests.twin.plain.outbreak import has_unclear_cases, infected_states, moves_of
from tests.twin.plain.reactions import is_driven, renews
from tests.twin.plain.ticks import PER_UNIT, fraction
from tests.twin.promises import (
    are_exponential,
    has_infinite_hazard,
    is_profile,
    kernels_of,
    laws_in_layers,
    laws_of,
    samplers_for,
)


def has_chances_above_one(model):
    return any(
        sum(chance_at(t.probability, time) for t in rivals) > 1 + 1e-9
        for old in model.states
        for by in model.states
        if len(rivals := [t for t in model.transitions if t.old == old and by in t.by]) > 1
        for time in range(0, 32 * PER_UNIT, PER_UNIT // 60)
    )


def names_the_first_state(model):
    return model.states[0] in model.initial


def has_a_fraction_of_no_node(model):
    shares = [fraction(x) for x in model.initial.values() if isinstance(x, float)]
    return any(round(share * len(model.network.labels)) == 0 for share in shares)


def overfills_an_activation(model):
    return model.activity is not None and has_chances_above_one(model)


def is_stationary_on_contacts(model):
    return layers_like(model, ContactList) and model.firing == "stationary"


def has_thresholds(model):
    return any(t.threshold is not None for t in model.transitions)


def activates_a_contact_list(model):
    return model.activity is not None and layers_like(model, ContactList)


def is_a_community(model):
    """Then the twin in `people` is the one that knows it."""
    is_plain = isinstance(model.network, Graph) and not (model.factors or has_thresholds(model))
    is_activated = model.activity is not None and not (is_plain or activates_a_contact_list(model))
    return is_activated or mixes_a_profile_with_another_law(model)


def activates_unlike_links(model):
    if model.activity is None or not isinstance(graph := model.network, Graph):
        return False
    pairs = pairs_in(graph)
    weights = set(pairs.values())
    return len(weights) > 1 or 0 in weights or any((j, i) not in pairs for i, j in pairs)


def restarts_a_correlated_law(model):
    """For some groups in some layer, it follows another law that has a memory."""
    firsts = {t.name: t.law for t in model.transitions} | {"activity": model.activity}
    groups = set(model.group_of_each())
    for name, layer, *pair in product(firsts, layers_of(model), groups, groups):
        changes = [c for c in interventions_like(model, ChangeLaw) if c.transition == name]
        changes = [c for c in changes if not isinstance(c.law, ByLayer) or layer in c.law]
        changes.sort(key=lambda change: fraction(change.time or 0))
        given = [firsts[name], *(change.law for change in changes)]
        laws = [by_groups(in_layer(law, layer), *pair) for law in given]
        in_any_order = any(change.when for change in changes)
        for k, law in list(enumerate(laws))[1:]:
            earlier = laws[:k] + laws[k + 1 :] * in_any_order
            is_new = any(other != law for other in (earlier if in_any_order else earlier[-1:]))
            is_correlated = isinstance(unpaced(law), Correlated) and not are_exponential([law])
            if is_correlated and is_new and not are_exponential(filter(None, earlier)):
                return True
    return False


def does_not_renew_a_poisson_process(model):
    is_poisson = layers_like(model, Population) or any(map(is_profile, laws_of(model)))
    return is_poisson and model.firing != "renew"


def has_an_infinite_hazard_in_a_population(model):
    return any(any(map(has_infinite_hazard, own)) for _, own in laws_in_layers(model, Population))


def mixes_a_profile_with_another_law(model):
    return any(
        any(map(is_profile, own)) and not are_exponential(x for x in own if not is_profile(x))
        for _, own in laws_in_layers(model, Graph)
    )


def has_a_law_that_no_contact_list_takes(model):
    listed = [law for _, own in laws_in_layers(model, ContactList) for law in own]
    return not are_exponential(law for law in listed if not is_profile(law))


def has_a_threshold_without_links(model):
    return has_thresholds(model) and not layers_like(model, Graph)


def traces_nobody(model):
    return not all(moves_of(model, trace) for trace in interventions_like(model, Trace))


def traces_neighbours_without_links(model):
    traces = interventions_like(model, Trace)
    return any(t.whom == "neighbours" for t in traces) and not layers_like(model, Graph)


def ranks_by_degree_without_links(model):
    campaigns = interventions_like(model, Vaccinate)
    return any(c.priority == "degree" for c in campaigns) and not layers_like(model, Graph)


def draws_factors_for_stationary_links(model):
    is_drawn = any(not isinstance(factor, list | dict) for factor in model.factors)
    on_links = [law for _, own in laws_in_layers(model, Graph) for law in own]
    return is_drawn and model.firing == "stationary" and not are_exponential(on_links)


def has_a_species_in_no_reaction(model):
    named = [
        {*r.reactants, *r.products, *r.bursts, *names_in(r.propensity)} for r in model.reactions
    ]
    named += [getattr(i, "values", None) or (i.among, i.to) for i in model.interventions]
    return set(model.initial).difference(*named)


def has_paced_waits_of_one_age(model):
    def shares_an_age(species):
        own = [r for r in model.reactions if r.reactants == {species: 1}]
        ending = [r for r in own if not renews(r) and (r.wait or r.rate)]
        ending = [r for r in ending if not is_driven(model, r)]
        aging = [r for r in own if r.wait and not are_exponential([r.wait])]
        is_lone = len(ending) == 1 and ending == aging
        return ending and aging and not is_lone and any(pace_of(r.wait) for r in ending + aging)

    present = [species for species, count in model.initial.items() if count]
    return model.start == "equilibrium" and any(map(shares_an_age, present))


def has_a_kernel_with_a_memory(model):
    return any(isinstance(law, Paced | Correlated) for law in kernels_of(model))


def inhibits(model):
    return min(map(min, model.branching)) < 0


def lacks_a_horizon(model):
    return any(isinstance(law, Omori) and law.area() == math.inf for law in kernels_of(model))


def has_an_infinite_mean(model):
    return any(isinstance(law, PowerLaw) and law.alpha <= 1 for law in kernels_of(model))


def has_a_curve(model):
    return any(isinstance(baseline, Curve) for baseline in model.baselines)


def in_equilibrium(applies):
    return lambda model: model.start == "equilibrium" and applies(model)


HAWKES_REFUSALS = {
    "cannot be paced or correlated": has_a_kernel_with_a_memory,
    "at least 0|Inhibition": inhibits,
    "Give a horizon": lacks_a_horizon,
    "ratio of 1 or more": in_equilibrium(lambda model: branching_ratio(model) >= 1),
    "infinite mean": in_equilibrium(has_an_infinite_mean),
    "a baseline that is a curve": in_equilibrium(has_a_curve),
    "cannot be combined with marks": in_equilibrium(lambda model: model.marks),
}
# A pattern in each message, and the models that get it. The manual states each.
REFUSALS = {
    "Every node that is not named begins in": (Epidemic, names_the_first_state),
    "is less than one of the": (Epidemic, has_a_fraction_of_no_node),
    "probabilities that one contact takes a node out of .* sum to more than 1": (
        Epidemic,
        overfills_an_activation,
    ),
    "one of them paced": (Reactions, has_paced_waits_of_one_age),
    "which is in no reaction": (Reactions, has_a_species_in_no_reaction),
    "A contact list already says when links are active": (Epidemic, is_stationary_on_contacts),
    "[Ww]ith activity": (Epidemic, activates_a_contact_list),
    "would be lost": (Epidemic, activates_unlike_links),
    "a correlated distribution, which cannot": (Epidemic, restarts_a_correlated_law),
    "Say which states count as cases": (Epidemic, has_unclear_cases),
    "so firing cannot be": (Epidemic, does_not_renew_a_poisson_process),
    "A Population multiplies the hazard": (Epidemic, has_an_infinite_hazard_in_a_population),
    "constant rate during contact": (Epidemic, has_a_law_that_no_contact_list_takes),
    "has a threshold, but people": (Epidemic, has_a_threshold_without_links),
    "it must take nodes from states other": (Epidemic, traces_nobody),
    "Tracing neighbours needs a network": (Epidemic, traces_neighbours_without_links),
    "degree.* needs a network": (Epidemic, ranks_by_degree_without_links),
    "that is drawn in each run": (Epidemic, draws_factors_for_stationary_links),
    **{words: (Hawkes, applies) for words, applies in HAWKES_REFUSALS.items()},
}


def of_the_model(model):
    return [
        words
        for words, (family, applies) in REFUSALS.items()
        if isinstance(model, family) and applies(model)
    ]


def begins_infected(model):
    return model.states[0] in infected_states(model)


def is_refused(model):
    return bool(of_the_model(model))


def expected(case):
    """Patterns, one of which the message must have."""
    is_unfit = case.plan.method not in samplers_for(case.model)
    patterns = of_the_model(case.model) + ["next-reaction"] * is_unfit
    if "offspring" in case.plan.report and begins_infected(case.model):
        patterns.append("the first of its states is an infected one")
    return patterns
