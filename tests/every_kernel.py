"""Short runs of every sampler, law and model. As a script it prints their end times."""

import json
import math

import networkx as nx

import sojourn as sj
from examples.queues import queueing_network
from tests.laws.catalogue import ALL, MONOTONE

BURSTY, REGULAR, RATE = sj.PowerLaw(alpha=1.5), sj.Gamma(shape=2), sj.Exponential(rate=2)
GRAPH = nx.les_miserables_graph()
PLAIN = sj.as_network(GRAPH, weight=False)
MEETINGS = {"i": list("abab"), "j": list("bcbc"), "start": [0, 1, 4, 7], "end": [2, 3, 5, 9]}
INTERVENTIONS = [
    sj.Move(time=0.2, nodes=0.1, to="I"),
    sj.ChangeLaw(time=0.3, transition="recovery", law=sj.Weibull(shape=2)),
    sj.ChangeLaw(time=0.4, transition="transmission", law=sj.Empirical([0.5, 1, 2])),
]
REACTIONS = [
    sj.Reaction("-> A", wait=BURSTY),
    sj.Reaction("A -> B", wait=REGULAR),
    sj.Reaction("A ->", wait=BURSTY),
    sj.Reaction("A + B -> C", 0.01, delay=REGULAR),
    sj.Reaction("C -> A", propensity="C^2 / (1 + sqrt(C)) * (B > 3)"),
]
DRIVEN = [
    sj.Reaction("-> geometric(2) A", "5 * light"),
    sj.Reaction("A -> B", propensity="A / (1 + B * sin(time)^2)", delay=REGULAR, consuming=False),
    sj.Reaction("B ->", "(time < 5) * (abs(cos(time)) + cos(time))"),
]
IN_LANES = [
    sj.Reaction("-> A", propensity="9 / (1 + (B / 3)^2 + sqrt(A)) * (B < 9)"),
    sj.Reaction("2 A -> B", 0.1),
    sj.Reaction("B ->", 0.5),
]


def study():
    """Each new sort of layer and of policy."""
    town = sj.Population({"young": 27, "old": 50}, [[2, 1], [0.5, 1]])
    homes, bursts = sj.Network.households([3, 4] * 11), sj.Profile(REGULAR, 2, 0.5)
    return sj.SEIR(
        {"town": town, "home": homes, "work": sj.Network.random_regular(77, 4, rng=1)},
        transmission={"town": bursts, "home": REGULAR, "work": RATE},
        latency=REGULAR,
        recovery=REGULAR,
        infected=5,
        susceptibility=REGULAR,
        interventions=[
            sj.ChangeLaw(
                when="I[old] > 6", delay=0.1, transition="transmission", law={"town": RATE}
            ),
            sj.Trace(on="R", to="R", probability=0.5, wait=RATE),
            sj.Vaccinate(rate=3, to="R", priority="degree"),
        ],
    )


def community():
    """Tracks, traits, a capacity, births and deaths, and links that change."""
    town = sj.Population({"young": 27, "old": 50}, [[2, 1], [0.5, 1]])
    contacts = {
        "town": sj.Profile(REGULAR, 1, 0.5, shift="onset - 1"),
        "home": RATE,
        "work": REGULAR,
    }
    return sj.Contagion(
        {"town": town, "home": sj.Network.households([3, 4] * 11), "work": sj.Network.empty(77)},
        states={"disease": ["S", "I"], "care": ["free", "held"], "age": ["young", "old"]},
        traits={"onset": REGULAR},
        transitions=[
            sj.Transition("S", "I", contacts, by="I & free"),
            sj.Transition("I", "S", sj.Fixed(delay="onset + 1")),
            sj.Transition("held", "free", RATE),
            sj.Transition(None, "S", sj.Gamma(mean=9, sd=3), by="old"),
            sj.Transition("young", "old", sj.Gamma(mean=9, sd=3), start="equilibrium"),
            sj.Transition("old", None, sj.Weibull(shape=2, scale=9)),
            sj.BreakLinks(RATE, between=("S", "I"), rewire_to="S", layer="home"),
            sj.FormLinks(REGULAR, max_degree=1, layer="work"),
        ],
        initial={"I": 9},
        capacity={"held": 2},
        interventions=[sj.Trace(on="I", to="held", whom="neighbours", wait=RATE)],
    )


def cases():
    stationary = [law for law in ALL if law.mean() < math.inf and "Residual" not in repr(law)]
    yield sj.Renewal(ALL, n=3), "next-reaction"
    yield sj.Renewal(stationary, n=3, start="equilibrium"), "next-reaction"
    yield sj.Renewal(MONOTONE, n=12), "laplace"
    yield sj.Renewal(BURSTY.correlated(0.5), n=5), "laplace"
    yield sj.Renewal(BURSTY, n=300), "laplace"
    yield sj.Renewal(RATE, n=40), "direct"
    yield sj.Renewal([BURSTY, REGULAR], n=2), "general"
    yield sj.Renewal(BURSTY, n=4), "nmga"
    for network in (PLAIN, sj.Network.complete(50)):
        yield sj.ActivitySIR(network, activity=BURSTY, recovery=REGULAR, infected=9), "auto"
        yield sj.SIS(network, activity=BURSTY, recovery=REGULAR, infected=9), "auto"
        yield sj.SEIR(network, transmission=RATE, latency=REGULAR, recovery=REGULAR), "auto"
    options = {"transmission": REGULAR, "recovery": REGULAR, "infected": 9}
    for firing in ("renew", "stationary"):
        yield sj.SIS(GRAPH, firing=firing, interventions=INTERVENTIONS, **options), "auto"
    yield sj.SIS(PLAIN, **options | {"transmission": RATE}), "auto"
    temporal = {"transmission": RATE, "recovery": "fixed(delay=11)", "loop": True}
    yield sj.SIS(sj.read_contacts(MEETINGS), start_time="random", **temporal), "auto"
    yield sj.Reactions(REACTIONS, {"A": 300}, start="equilibrium"), "auto"
    yield (
        sj.Reactions([sj.Reaction("2 A -> B", 0.1), sj.Reaction("B -> 2 A", 1)], {"A": 30}),
        "auto",
    )
    rhythm = sj.Curve.sine(0.7) * sj.Curve.steps([0, 0.2], [0, 1], period=0.5)
    paces = [rhythm, sj.Curve.linear([0, 3], [1, 2]) * sj.Curve.sine(math.pi) * sj.Curve.sine(1)]
    paced = [law.paced(pace) for law in (BURSTY, RATE) for pace in paces]
    yield sj.Renewal([*paced, sj.Fixed(delay=0.1).paced(rhythm)], n=2), "next-reaction"
    yield sj.Renewal([*paced, BURSTY], n=2, start="equilibrium"), "laplace"
    yield queueing_network(RATE, [REGULAR, RATE], [[0, 0.5], [0.2, 0]]), "auto"
    yield sj.Reactions(DRIVEN, parameters={"light": "sine(period=3)"}, record=["B"]), "auto"
    yield study(), "auto"
    yield sj.Hawkes([1, 2], [[0.2, 0.5], [0.1, 0.3]], REGULAR, start="equilibrium"), "auto"
    history = {"time": [0], "mark": [4]}
    yield sj.ETAS(1, K=0.02, c=0.1, p=0.9, alpha=1, m_max=2, horizon=9, history=history), "auto"
    slow = {"transmission": sj.Gamma(shape=2, scale=9), "recovery": sj.Gamma(shape=2, scale=9)}
    late = [sj.ChangeLaw(time=4, transition=name, law=REGULAR) for name in slow]
    yield sj.SIR(PLAIN, infected=30, interventions=late, **slow), "auto"
    yield community(), "auto"


def results():
    options = {"max_events": 250, "rng": 1, "workers": 1, "keep_runs": False, "quantiles": [0, 1]}
    made = [sj.ensemble(model, 2, method=method, **options) for model, method in cases()]
    made.append(sj.ensemble(sj.Reactions(IN_LANES), 20, times=[1, 999], **options))
    return [runs["end_time_quantile"].values.tolist() for runs in made]


if __name__ == "__main__":
    print(json.dumps(results()))
