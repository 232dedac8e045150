"""What the manual promises about a model: which samplers run it, and what it warns of."""

import math

from tests.twin.descriptions import (
    ChangeLaw,
    ContactList,
    Epidemic,
    Graph,
    Hawkes,
    Population,
    Reactions,
    Renewal,
    Sbml,
    Trace,
    in_layer,
    interventions_like,
    layers_like,
    layers_of,
)
from tests.twin.plain import laws
from tests.twin.plain.kernels import Omori
from tests.twin.plain.reactions import is_driven, renews

SAMPLERS = ("auto", "next-reaction", "laplace", "direct", "general")


def leaves(value, paced=False):
    """The laws, None among them, in a law that may be by group."""
    if isinstance(value, dict):
        return [law for inner in value.values() for law in leaves(inner, paced)]
    return [value if paced else laws.unpaced(value)]


def changes_of(model):
    return interventions_like(model, ChangeLaw)


def laws_in_layers(model, kind):
    """For each transition on links and each such layer, the laws that it ever has there."""
    for t in (t for t in model.transitions if t.by and t.threshold is None):
        given = [t.law, *(c.law for c in changes_of(model) if c.transition == t.name)]
        for name, layer in layers_of(model).items():
            if isinstance(layer, kind):
                yield layer, [law for x in given for law in leaves(in_layer(x, name)) if law]


def is_profile(law):
    return isinstance(laws.unpaced(law), laws.Profile)


def has_listed_profile(model):
    return any(is_profile(law) and law.is_listed for law in laws_of(model))


def has_infinite_hazard(law):
    return isinstance(
        laws.unpaced(law), laws.Uniform | laws.Fixed | laws.Empirical | laws.Correlated
    )


def kernels_of(model):
    return list(dict.fromkeys(law for row in model.kernels for law in row))


def laws_of(model, paced=False):
    if isinstance(model, Epidemic):
        given = [model.activity, *(item.law for item in model.transitions + changes_of(model))]
        given += [trace.wait for trace in interventions_like(model, Trace)]
    elif isinstance(model, Renewal):
        given = model.laws
    elif isinstance(model, Hawkes):
        given = kernels_of(model)
    else:
        given = [law for reaction in model.reactions for law in (reaction.wait, reaction.delay)]
    return [law for value in given for law in leaves(value, paced) if law is not None]


def paces_of(model):
    return set(map(laws.pace_of, laws_of(model, paced=True))) - {None}


def are_exponential(some_laws):
    return all(law is None or isinstance(laws.unpaced(law), laws.Exponential) for law in some_laws)


def is_monotone(law):
    if isinstance(law, Omori):
        return law.horizon == math.inf
    if isinstance(law, laws.Gamma | laws.Weibull):
        return law.shape <= 1
    return not isinstance(law, laws.Uniform | laws.Fixed | laws.Empirical)


def ages_among_competitors(model, species):
    """Whether a wait that is not exponential can end a first molecule with another wait or loss."""
    own = [r for r in model.reactions if r.reactants == {species: 1}]
    waits = [r for r in own if r.wait is not None]
    losses = [r for r in own if r.rate and not renews(r) and not is_driven(model, r)]
    endings = [r.wait for r in waits if not renews(r)]
    return model.initial[species] and not are_exponential(endings) and len(waits + losses) > 1


def needs_the_event_list(model):
    if any(isinstance(law, laws.Fixed | laws.Empirical | laws.Profile) for law in laws_of(model)):
        return True
    if isinstance(model, Hawkes):
        return model.start == "equilibrium" or (
            model.history and not are_exponential(laws_of(model))
        )
    if isinstance(model, Reactions) and model.start == "equilibrium":
        return any(ages_among_competitors(model, species) for species in model.initial)
    if not isinstance(model, Epidemic):
        return False
    if layers_like(model, ContactList) or any(not t.wait for t in interventions_like(model, Trace)):
        return True
    weighted = [
        law
        for layer, own in laws_in_layers(model, Graph | Population)
        for law in own
        if model.factors or isinstance(layer, Population) or layer.weighted
    ]
    changed_to = [law for change in changes_of(model) for law in leaves(change.law)]
    return not are_exponential(changed_to + weighted)


def samplers_for(model):
    samplers = ["auto", "next-reaction"]
    if not needs_the_event_list(model):
        samplers.append("general")
        if all(map(is_monotone, laws_of(model))):
            samplers.append("laplace")
        if are_exponential(laws_of(model)):
            samplers.append("direct")
    return samplers


def sampler_that_runs(model, method):
    if method != "auto":
        return method
    changes_rates = isinstance(model, Reactions | Sbml)
    return "laplace" if changes_rates and are_exponential(laws_of(model)) else "next-reaction"


def warnings_for(model):
    """Patterns of the warnings that must come."""
    must = []
    if isinstance(model, Sbml) and model.backward:
        must.append(f"two directions: {', '.join(model.backward)}[.]")
    return must
