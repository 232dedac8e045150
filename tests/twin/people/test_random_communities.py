from dataclasses import replace

import pytest

from tests.twin.compare import Mismatch
from tests.twin.descriptions import Case, Graph, Plan
from tests.twin.people import generate
from tests.twin.people.compare import check
from tests.twin.people.descriptions import BreakLinks, Community, Profile, Transition
from tests.twin.people.features import tally
from tests.twin.plain.laws import Exponential, Fixed, Gamma, Uniform, Weibull

SAMPLE = range(generate.FIRST_COMMUNITY, generate.FIRST_COMMUNITY + 40)
KITE = Graph(list(range(5)), [(0, 1, 1), (0, 2, 1), (1, 2, 1), (1, 3, 1), (2, 3, 1), (3, 4, 1)])


@pytest.mark.sampled(14)
@pytest.mark.parametrize("seed", SAMPLE)
def test_a_random_community_runs_as_the_manual_says(seed):
    check(generate.case(seed))


@pytest.mark.slow
def test_the_sample_has_every_feature():
    assert [name for name, count in tally(map(generate.case, SAMPLE)).items() if not count] == []


def community(*more, law=None, by="I & free", recovery="R", **options):
    transitions = [
        Transition("S", "I", {"home": law or Weibull(2, 0.8)}, by, name="catch"),
        Transition("I", recovery, Gamma(4, 0.4), name="recover"),
        Transition("free", "held", Weibull(2, 1), among="I", name="isolate"),
        *more,
    ]
    states = {"disease": ["S", "E", "I", "R"], "care": ["free", "held", "out"]}
    return Community(
        {"home": KITE}, states, ["E", "I"], list("aabbb"), transitions, {"I": 1}, **options
    )


def case_of(model):
    return Case(generate.FIRST_COMMUNITY, model, Plan(until=3.1, times=[0.4, 1.1]))


DOSE = Transition("free", "out", Exponential(1), among="S", name="dose")
RELEASE = Transition("held", "free", Gamma(2, 0.1), name="release")
REWIRE = BreakLinks(Exponential(2), "home", ("S", "I"), "S", name="rewire")
ONSET = {"x": Uniform(0.25, 1.5)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "share_a_clock"),
    [
        (community(), True),
        (community(firing="once"), True),
        (community(DOSE, by="I & ~held", susceptibility={"out": 0.2}), True),
        (community(law=Weibull(0.5, "x"), traits=ONSET), True),
        (community(DOSE, by="I & ~held", susceptibility={"out": 0.01}), False),
        (community(RELEASE), False),
        (community(recovery="S"), False),
        (community(law=Uniform(0, 1)), False),
    ],
)
def test_links_share_a_clock_only_if_their_first_contact_decides_all(model, share_a_clock):
    assert tally([case_of(model)])["run as CHANNEL"] == share_a_clock
    check(case_of(model))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (community(), community(by="I")),
        (community(capacity={"held": 1}), community(capacity={"held": 2})),
        (community(REWIRE), community(replace(REWIRE, between=("I", "S")))),
        (community(RELEASE), community(replace(RELEASE, law=Fixed(0.3)))),
        tuple(
            community(law=Profile(Uniform(0, 1), 1, shift=shift), traits=ONSET)
            for shift in ("x - 0.25", 0.625)
        ),
    ],
)
def test_a_community_that_is_slightly_wrong_is_rejected(right, wrong):
    with pytest.raises(Mismatch):
        check(case_of(right), wrong)
