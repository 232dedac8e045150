"""The models that sojourn refuses."""

from tests.twin.descriptions import ContactList, Epidemic, Reactions
from tests.twin.plain.curves import chance_at
from tests.twin.plain.formulas import names_in
from tests.twin.plain.laws import pace_of
from tests.twin.plain.reactions import is_driven, renews
from tests.twin.plain.ticks import PER_UNIT, fraction
from tests.twin.promises import are_exponential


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
    return isinstance(model.network, ContactList) and model.firing == "stationary"


def has_a_species_in_no_reaction(model):
    named = [
        {*r.reactants, *r.products, *r.bursts, *names_in(r.propensity)} for r in model.reactions
    ]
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


# A part of each message, and the models that get it. The manual states each.
REFUSALS = {
    "Every node that is not named begins in": (Epidemic, names_the_first_state),
    "is less than one of the": (Epidemic, has_a_fraction_of_no_node),
    "probabilities that sum to more than 1": (Epidemic, overfills_an_activation),
    "one of them paced": (Reactions, has_paced_waits_of_one_age),
    "which is in no reaction": (Reactions, has_a_species_in_no_reaction),
    "A contact list says itself when links are active": (Epidemic, is_stationary_on_contacts),
}


def expected(case):
    return [
        words
        for words, (family, applies) in REFUSALS.items()
        if isinstance(case.model, family) and applies(case.model)
    ]
