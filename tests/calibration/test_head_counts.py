"""Random well-mixed Markov epidemics, filtered as counts and as people."""

import numpy as np
import pytest

import sojourn as sj
from sojourn.runs.particles import Particles, open_plan
from tests.support import Rejected, assert_alike

pytestmark = pytest.mark.xdist_group("calibration")


def random_model(seed, scale=1.0):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def rate(mean=1.0):
        return sj.Exponential(rate=mean * rng.uniform(0.5, 1.5))

    def by_group(make):
        return {"a": make(), "b": make()} if has_groups and rng.random() < 0.5 else make()

    def stay():
        return pick(rate(), sj.Gamma(shape=2, scale=rng.uniform(0.3, 0.8)))

    has_groups = rng.random() < 0.7
    town = sj.Population({"a": 6, "b": 9}, rng.uniform(0.3, 1.5, (2, 2)), reciprocal=False)
    everyone = sj.Network.complete(15)
    network = pick(town, {"home": town, "street": everyone}) if has_groups else everyone
    contact = by_group(lambda: by_group(lambda: rate(scale * (1 if network is town else 0.15))))
    transitions = [
        sj.Transition(
            "S", "E", contact, by=pick("I", ["E", "I"]), probability=pick(1, 0.7), name="x"
        ),
        sj.Transition("E", pick("I", {"I": 0.7, "R": 0.3}), by_group(rate)),
        sj.Transition("I", "R", by_group(stay)),
        *pick([], [sj.Transition("I", "S", rate(0.3))], [sj.Transition("R", "S", rate(0.5))]),
    ]
    changes = [sj.ChangeLaw(time=pick(0, 1, 1.5), transition="x", law=pick(None, rate(0.3)))]
    first = pick(3, [0, 14], {"b": 2} if has_groups else 0.2)
    return sj.Contagion(
        network,
        states=["S", "E", "I", "R"],
        transitions=transitions,
        initial={"I": first, "R": pick(0, 2)},
        interventions=pick([], changes),
        infected_states=["E", "I"],
    )


def readings(model, method, seed, size=3000, threads=0):
    """Every count, inflow and measure, at two times with a copy between them."""
    plan = open_plan(model, {"method": method, "max_events": None}, seed, is_filtered=True)
    places = list(range(4 * (1 + len(plan.blueprint.groups))))
    particles, found = Particles(plan, (places, places, [0, 1, 2]), size, threads), []
    for time in 1.0, 4.0:
        particles.move_to(time)
        found.append(particles.readings)
    return np.hstack(found), plan.algorithm


def assert_same_process(counted, people):
    (counts, algorithm), (nodes, _) = (
        readings(counted, "auto", 1),
        readings(people, "next-reaction", 2),
    )
    assert algorithm == "laplace with head counts"
    for one, other in zip(counts.T, nodes.T, strict=True):
        assert_alike(one, other)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_counts_and_people_are_one_process(seed):
    assert_same_process(random_model(seed), random_model(seed))


def test_a_fifth_more_transmission_would_be_seen():
    with pytest.raises(Rejected):
        assert_same_process(random_model(2, 1.2), random_model(2))


def test_runs_in_lanes_are_those_made_alone():
    in_lanes = readings(random_model(1), "auto", 1, 100)[0]
    assert (in_lanes == readings(random_model(1), "auto", 1, 100, threads=3)[0]).all()
    assert (in_lanes[:2] == readings(random_model(1), "auto", 1, 2)[0]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"recovery": sj.Gamma(shape=2.5)},
        {"recovery": sj.Gamma(shape=40)},
        {"transmission": sj.Gamma(shape=2)},
        {"transmission": sj.Exponential(rate=1).paced(sj.Curve.sine(period=3, amplitude=0.5))},
        {"firing": "once"},
        {"susceptibility": np.linspace(0, 1, 9)},
        {"interventions": [sj.Move(time=1, nodes=1, to="R")]},
        {"network": sj.Network.random_regular(9, 4, rng=1)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_model_whose_people_differ_keeps_them(options):
    usual = {"network": sj.Network.complete(9), "transmission": sj.Exponential(rate=1)}
    model = sj.SIR(**usual | {"recovery": sj.Gamma(shape=2)} | options)
    plan = open_plan(model, {"method": "auto", "max_events": None}, 0, is_filtered=True)
    assert "head counts" not in plan.algorithm
