"""The models that sojourn refuses."""

from tests.twin.descriptions import ContactList, Epidemic, Reactions
from tests.twin.plain.formulas import names_in
from tests.twin.plain.ticks import fraction


def has_chances_above_one(model):
    return any(
        sum(fraction(t.probability) for t in model.transitions if t.old == old and by in t.by) > 1
        for old in model.states
        for by in model.states
    )


def names_the_first_state(model):
    return model.states[0] in model.initial


def has_a_fraction_of_no_node(model):
    shares = [fraction(x) for x in model.initial.values() if isinstance(x, float)]
    return any(round(share * len(model.network.labels)) == 0 for share in shares)


def overfills_an_activation(model):
    return model.activity is not None and has_chances_above_one(model)


def is_stationary_on_contacts(model):
    return isinstance(model.network, ContactList) and model.firing == "stationary"


def has_a_species_in_no_reaction(model):
    named = [
        {*r.reactants, *r.products, *r.bursts, *names_in(r.propensity)} for r in model.reactions
    ]
    return set(model.initial).difference(*named)


# A part of each message, and the models that get it. The manual states each.
REFUSALS = {
    "Every node that is not named begins in": (Epidemic, names_the_first_state),
    "is less than one of the": (Epidemic, has_a_fraction_of_no_node),
    "probabilities that sum to more than 1": (Epidemic, overfills_an_activation),
    "which is in no reaction": (Reactions, has_a_species_in_no_reaction),
    "A contact list says itself when links are active": (Epidemic, is_stationary_on_contacts),
}


def expected(case):
    return [
        words
        for words, (family, applies) in REFUSALS.items()
        if isinstance(case.model, family) and applies(case.model)
    ]
