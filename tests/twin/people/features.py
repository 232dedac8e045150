"""What a community has, so that the soak counts it and the quick sample must have it."""

from collections import Counter

from sojourn.models.contagion.people import rules
from tests.twin.descriptions import ContactList, Graph, Population
from tests.twin.people import descriptions as parts
from tests.twin.people.compare import CommunityProduct

_WAYS = "EXIT BIRTH FORM THRESHOLD ACTIVITY CHANNEL ARRIVAL CLOCKED CLOCKED_BREAK POOLED"
_OPTIONS = "traits", "capacity", "record", "susceptibility", "infectiousness"


def features(case):
    model, moves = case.model, case.model.like(parts.Transition)
    design = CommunityProduct(model, case.plan).built._community.design
    ways = {rule.way for rule in design.rules}
    kinds = parts.Move, parts.ChangeLaw, parts.Trace, parts.Vaccinate
    return {
        **{name: bool(getattr(model, name)) for name in _OPTIONS},
        **{kind.__name__: bool(model.like(kind)) for kind in kinds},
        **{f"run as {x}": getattr(rules, x) in ways for x in [*_WAYS.split(), "POOLED_BREAK"]},
        **{
            kind.__name__: any(isinstance(layer, kind) for layer in model.layers.values())
            for kind in (Graph, Population, ContactList)
        },
        **{f"firing {name}": model.firing == name for name in ("once", "stationary")},
        "ages": "age" in model.states,
        "two diseases": "strain" in model.states,
        "departures": any(rule.new is None for rule in moves),
        "equilibrium": any(rule.start != "ordinary" for rule in moves),
        "rewiring": any(rule.rewire_to for rule in model.like(parts.BreakLinks)),
        "every": any(one.every for one in model.interventions),
        "triggers": any(one.when for one in model.interventions),
        "stop_when": bool(case.plan.stop_when),
    }


def tally(cases):
    counts = Counter()
    for case in cases:
        counts.update({name: int(has) for name, has in features(case).items()})
    return counts
