"""The models that sojourn refuses."""

from tests.twin.descriptions import ContactList, Epidemic, Move, Reactions
from tests.twin.plain.epidemic import first_counts
from tests.twin.plain.ticks import fraction


def has_chances_above_one(model):
    return any(
        sum(fraction(t.probability) for t in model.transitions if t.old == old and by in t.by) > 1
        for old in model.states
        for by in model.states
    )


def names_the_first_state(model, plan):
    return model.states[0] in model.initial


def has_a_fraction_of_no_node(model, plan):
    return 0 in first_counts(model.initial, len(model.network.labels)).values()


def overfills_an_activation(model, plan):
    return model.activity is not None and has_chances_above_one(model)


def has_firing_on_contacts(model, plan):
    return isinstance(model.network, ContactList) and model.firing != "renew"


def moves_more_than_all_nodes(model, plan):
    numbers = [i.nodes for i in model.interventions if isinstance(i, Move)]
    return any(isinstance(n, int) and n > len(model.network.labels) for n in numbers)


def has_a_species_in_no_reaction(model, plan):
    return set(model.initial) - {name for r in model.reactions for name in r.reactants | r.products}


def ages_molecules_without_the_event_list(model, plan):
    return model.start == "equilibrium" and plan.method in ("laplace", "direct", "general")


# A part of each message, and the models that get it. What the manual states must be refused.
STATED = {}
# These are mismatches, named so that they hide no others. Move one up once the manual states it.
UNSTATED = {
    "Every node that is not named begins in": (Epidemic, names_the_first_state),
    "is less than one of the": (Epidemic, has_a_fraction_of_no_node),
    "probabilities that sum to more than 1": (Epidemic, overfills_an_activation),
    "A contact list says itself when links are active": (Epidemic, has_firing_on_contacts),
    "A Move's nodes, a count, must be at most": (Epidemic, moves_more_than_all_nodes),
    "which is in no reaction": (Reactions, has_a_species_in_no_reaction),
    "starts competing waits in equilibrium": (Reactions, ages_molecules_without_the_event_list),
}


def expected(case, refusals):
    return [
        words
        for words, (family, applies) in refusals.items()
        if isinstance(case.model, family) and applies(case.model, case.plan)
    ]
