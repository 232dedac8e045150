"""The likelihood of a history, against the simulator, for each feature that it covers."""

import networkx as nx
import numpy as np
import pytest

import sojourn as sj
from tests.support import Rejected
from tests.twin import history as twin

STAY, STEP = sj.Gamma(shape=2, scale=0.7), sj.Curve.steps([0, 0.6], [1, 0.3], period=1.1)
WAVE = sj.Curve.sine(period=2, amplitude=0.8)
GRAPH = sj.as_network(nx.circulant_graph(24, [1, 2, 7]))
TOWN = sj.Population({"a": 8, "b": 16}, [[3, 2], [1, 2]])
FACTORS = np.linspace(0.2, 2, 24)
RUNS = 40


def rate(x):
    return sj.Exponential(rate=x)


def aging(x):
    return sj.Weibull(shape=1.6, scale=1 / x)


def sir(network, transmission, kind=sj.SIR, **options):
    return kind(network, transmission=transmission, recovery=STAY, infected=3, **options)


def tracks(x):
    return sj.Contagion(
        TOWN,
        states={"disease": ["S", "E", "I", "R"], "care": ["free", "isolated"]},
        transitions=[
            sj.Transition("S", "E", sj.Profile(STAY, 0.6 * x), by="(E | I) & free"),
            sj.Transition("E", {"I": 0.6 * x, "R": 1 - 0.6 * x}, STAY, start="equilibrium"),
            sj.Transition("I", "R & free", {"free": aging(x), "isolated": STAY}),
            sj.Transition("free", "isolated", aging(x), among="I"),
            sj.Transition("free", "isolated", rate(0.1 * x), by="I"),
        ],
        initial={"E": 5},
        susceptibility={"isolated": 0.3},
        infected_states=["E", "I"],
    )


def lockdown(x):
    acts = [sj.ChangeLaw(time=0.8, transition="transmission", law=aging(0.3 * x))]
    acts += [sj.Move(time=0.5, every=1, nodes=0.15 * x, to="R"), sj.Move(time=1, nodes=2, to="I")]
    return sir(GRAPH, aging(0.6 * x).paced(WAVE), interventions=acts, infectiousness=FACTORS)


def layers(x):
    laws = {"home": aging(0.4 * x), "town": {"a": rate(0.3 * x), "b": aging(0.3 * x)}}
    return sir({"home": GRAPH, "town": TOWN}, laws, susceptibility=FACTORS)


def genes(x):
    reactions = [
        sj.Reaction("off -> on", wait=aging(3 * x)),
        sj.Reaction("on -> off", rate=2, delay=aging(4 * x)),
        sj.Reaction("on -> on + geometric(b) P", rate=3 * WAVE),
        sj.Reaction("2 P -> Q", rate="0.2 * k", delay=rate(x)),
    ]
    dose = sj.Assign(time=1, every=1, values={"P": "P + 3", "k": "k * 1.5"})
    return sj.Reactions(reactions, {"off": 1}, {"k": x, "b": 2 * x}, interventions=[dose])


MODELS = {
    "mixed": lambda x: sir(sj.Network.complete(24), rate(0.1 * x), sj.SIS, probability=STEP),
    "pairs": lambda x: sir(sj.Network.complete(24), aging(0.2 * x), firing="once"),
    "stationary": lambda x: sir(GRAPH, aging(0.4 * x), firing="stationary"),
    "profile": lambda x: sir(TOWN, sj.Profile(STAY, x * STEP, shift=-0.3, scale=x), sj.SIS),
    "activity": lambda x: sj.ActivitySIR(GRAPH, activity=rate(x), recovery=STAY, infected=3),
    "tracks": tracks,
    "lockdown": lockdown,
    "layers": layers,
    "genes": genes,
    "renewal": lambda x: sj.Renewal([aging(x).paced(WAVE), STAY], [5, 2], start="equilibrium"),
    "hawkes": lambda x: sj.Hawkes(WAVE, [[0.3, x], [0.4 * x, 0]], STAY, marks=rate(1 / x)),
}


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_is_that_of_the_simulators_runs(name):
    twin.assert_balanced(MODELS[name](1), MODELS[name](0.6), RUNS, seed=1, until=3)


def test_sources_and_layers_that_are_not_shown_are_summed_over():
    twin.assert_balanced(layers(1), layers(0.6), RUNS, 1, without=["source", "layer"], until=3)


@pytest.mark.slow
def test_the_check_rejects_a_likelihood_with_another_meaning(monkeypatch):
    true, wrong = MODELS["mixed"], twin.history_log_likelihood
    first, second = true(1), true(0.6)
    others = {first: true(2), second: true(1.2)}
    monkeypatch.setattr(twin, "history_log_likelihood", lambda x, seen: wrong(others[x], seen))
    with pytest.raises(Rejected):
        twin.assert_balanced(first, second, 70, seed=1, until=3)


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 1_000_000, 2_000_000])
def test_a_random_model_passes_or_is_refused(first):
    assert None in [twin.judge(seed, runs=30) for seed in range(first, first + 5)]
