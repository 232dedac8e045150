"""The comparison tells an outbreak study from one that is slightly wrong."""

from dataclasses import replace

import pytest

from tests.twin.compare import Mismatch, check
from tests.twin.descriptions import (
    ByLayer,
    Case,
    ChangeLaw,
    Epidemic,
    Graph,
    Layers,
    Move,
    Plan,
    Population,
    Trace,
    Transition,
    Vaccinate,
)
from tests.twin.plain.laws import Exponential, Fixed, Gamma, Profile

NODES = list(range(5))
PATH = Graph(NODES, [(i, i + 1, 1) for i in range(4)])
STAR = Graph(NODES, [(0, i, 1) for i in range(1, 5)])
KITE = Graph(NODES, [(0, 2, 1), (1, 2, 1), (1, 3, 1), (2, 3, 1), (3, 4, 1)])
AGES = {"young": [0, 1], "old": [2, 3, 4]}
HALF, EARLY = Fixed(0.5), Gamma(3, 0.2)


def outbreak(*interventions, network=PATH, law=HALF, illness=1.25, first=(0,), **options):
    transitions = [
        Transition("catch", "S", "I", law, by=("I",), threshold=options.pop("threshold", None)),
        Transition("recover", "I", "R", Fixed(illness)),
    ]
    options["interventions"] = list(interventions)
    return Epidemic(network, list("SIRQ"), transitions, {"I": list(first)}, **options)


def imports(when="I < 1", **trigger):
    return outbreak(Move(None, [0], "I", ["R"], when=when, **trigger), illness=0.3, groups=AGES)


def lockdown(**end):
    shut = ChangeLaw(None, "catch", None, when="R > 0")
    return outbreak(shut, ChangeLaw(None, "catch", HALF, **end))


def traced(whom, network=PATH, law=HALF, **options):
    trace = Trace(None, ["R"], "Q", whom, among=["S", "I"], **options)
    immune = {"susceptibility": [1, 0, 1, 1, 1]}
    return outbreak(trace, network=network, law=law, illness=0.6, first=(2,), **immune)


def in_two_layers(layer):
    layers = Layers(NODES, {"home": PATH, "work": STAR})
    return traced("neighbours", layers, ByLayer(home=HALF, work=None), layer=layer)


def cascade(threshold, network=KITE):
    return outbreak(network=network, first=(0, 1), threshold=threshold)


def spreader(*interventions, timing=EARLY, dispersion=None, **options):
    return outbreak(*interventions, network=STAR, law=Profile(timing, 1, dispersion), **options)


def town(young_with_old, old_with_young):
    rows = {
        "young": {"young": 1, "old": young_with_old},
        "old": {"young": old_with_young, "old": 1},
    }
    people = Population(NODES, ["young"] * 2 + ["old"] * 3, rows)
    return outbreak(network=people, law=Gamma(2, 0.5), groups=AGES, groups_form="population")


def village(met):
    people = Population(NODES, ["all"] * 5, {"all": {"all": met}})
    return outbreak(network=people, law=Profile(EARLY, 1), illness=0.5, groups={"all": NODES})


def campaign(**options):
    return spreader(Vaccinate(None, 2, "Q", **options), illness=0.1, groups=AGES)


# Nothing in these is random, so one run tells them apart, and compiling would be all the cost.
CERTAIN = {
    "a trigger that acts only once": (imports(delay=0.5, repeat=True), imports(delay=0.5)),
    "a trigger without its delay": (imports(delay=0.5), imports()),
    "a trigger on another group": (imports("I[young] < 1"), imports("I[old] < 1")),
    "a lockdown that ends too soon": (lockdown(when="R > 0", delay=0.3), lockdown(when="R > 0")),
    "tracing backwards": (traced("infectees"), traced("infector")),
    "tracing those who were not infected": (traced("infectees"), traced("neighbours")),
    "tracing without its wait": (traced("infectees", wait=Fixed(0.1)), traced("infectees")),
    "tracing in every layer": (in_two_layers("home"), in_two_layers(None)),
    "a threshold that is one too high": (cascade(2), cascade(3)),
    "a share for a count": (cascade(1), cascade(1.0)),
    "a threshold against the links": (
        cascade(0.5, replace(KITE, directed=True)),
        cascade(0.5, Graph(NODES, [(j, i, 1) for i, j, _ in KITE.links], directed=True)),
    ),
}
# These take thousands of runs. They all have Poisson contacts, so that they share two classes.
RANDOM = {
    "tracing that finds too many": (
        traced("neighbours", law=Profile(EARLY, 1), probability=0.5),
        traced("neighbours", law=Profile(EARLY, 1), probability=0.7),
    ),
    "a lost dispersion": (spreader(dispersion=0.5), spreader()),
    "a timing with only the right mean": (spreader(), spreader(timing=Exponential(1 / 0.6))),
    "a transposed matrix": (town(1.5, 0.5), town(0.5, 1.5)),
    "half as many contacts again": (village(2), village(3)),
    "susceptibility for infectiousness": (
        spreader(susceptibility=[2, 1, 1, 1, 1]),
        spreader(infectiousness=[2, 1, 1, 1, 1]),
    ),
    "doses in no order": (campaign(priority=["young", "old"]), campaign()),
    "a dose too many": (campaign(doses=2), campaign(doses=3)),
}


def require_rejection(check, right, wrong):
    report = ("offspring", *["groups"] * bool(right.groups))
    given = Case(0, right, Plan(until=3, times=[1, 2], method="next-reaction", report=report))
    check(given)
    with pytest.raises(Mismatch, match="the twin"):
        check(given, handed_over=wrong)


@pytest.mark.slow
@pytest.mark.parametrize("name", CERTAIN)
def test_a_wrong_study_is_rejected_by_its_events(name, check_uncompiled):
    require_rejection(check_uncompiled, *CERTAIN[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", RANDOM)
def test_a_wrong_study_is_rejected_by_its_distribution(name):
    require_rejection(check, *RANDOM[name])
