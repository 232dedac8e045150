"""Epidemics off the beaten path: SIS, well-mixed populations, and SIR with one feature more."""

import functools
import tempfile
import time

import networkx as nx
import numpy as np
import scipy

import sojourn as sj
from benchmarks.last_release import links_in
from benchmarks.measuring import baseline, in_new_process, in_turn, print_table

NODES = 10**5
TRANSMISSION, RECOVERY = sj.Gamma(shape=3, scale=1 / 3), sj.LogNormal(mean=2, sd=1)
LAWS = {"transmission": TRANSMISSION, "recovery": RECOVERY, "infected": 10}
MARKOV_SIS = {"5-regular": 1.0, "Barabási-Albert": 0.1}
FEATURES = [
    "a Move that immunises",
    "a Move that isolates",
    "a ChangeLaw to an exponential",
    "a ChangeLaw to a gamma",
    "a ChangeLaw of recovery",
    "groups",
    "weights",
    "SEIR",
]


@functools.cache
def matrix(name: str) -> scipy.sparse.csr_array:
    if name == "Barabási-Albert":
        return nx.to_scipy_sparse_array(nx.barabasi_albert_graph(NODES, 10, seed=1))
    offsets, targets, _ = links_in(sj.Network.random_regular(NODES, 5, rng=1))
    links = scipy.sparse.csr_array((np.ones(len(targets)), targets, offsets))
    if name == "weighted":
        links = scipy.sparse.triu(links, format="csr")
        links.data = np.random.default_rng(1).uniform(0.5, 1.5, links.nnz)
        links += links.T
    return links


def _sir_with(feature: str) -> sj.Contagion:
    """Interventions come at t = 6, when the outbreak is near its peak."""
    network = sj.as_network(matrix("weighted" if feature == "weights" else "5-regular"))
    if feature == "SEIR":
        return sj.SEIR(network, latency=sj.Gamma(mean=1, sd=0.5), **LAWS)
    slower = sj.Gamma(shape=3, scale=0.4)
    if feature == "groups":
        by_group = {"transmission": {"child": TRANSMISSION, "other": slower}}
        by_group["recovery"] = {"child": sj.LogNormal(mean=1.5, sd=1), "other": RECOVERY}
        return sj.SIR(network, groups={"child": range(NODES // 5)}, **LAWS | by_group)
    change = functools.partial(sj.ChangeLaw, time=6, transition="transmission")
    interventions = {
        "plain": [],
        "weights": [],
        "a Move that immunises": [sj.Move(time=6, nodes=0.1, to="R")],
        "a Move that isolates": [sj.Move(time=6, nodes=0.1, to="R", among="I")],
        "a ChangeLaw to an exponential": [change(law=sj.Exponential(rate=0.8))],
        "a ChangeLaw to a gamma": [change(law=slower)],
        "a ChangeLaw of recovery": [change(transition="recovery", law=slower)],
    }
    return sj.SIR(network, interventions=interventions[feature], **LAWS)


@functools.cache
def workload(name: str) -> tuple[sj.Contagion, float | None]:
    """A model, which has been run once so that it is compiled, and its `until`."""
    one, until = sj.Exponential(rate=1), None
    if name in MARKOV_SIS:
        laws = {"transmission": sj.Exponential(rate=MARKOV_SIS[name]), "recovery": one}
        model, until = sj.SIS(sj.as_network(matrix(name)), infected=1000, **laws), 20
    elif name == "SIS, gamma links":
        model, until = sj.SIS(sj.as_network(matrix("5-regular")), **LAWS), 20
    elif name == "well-mixed Markov SIR":
        laws = {"transmission": sj.Exponential(rate=2.5 / 10**6), "recovery": one}
        model = sj.SIR(sj.Network.complete(10**6), infected=100, **laws)
    else:
        model = _sir_with(name)
    sj.simulate(model, until, keep_events=False, rng=0)
    return model, until


def ns_an_event(name: str) -> float:
    model, until = workload(name)
    began = time.perf_counter()
    run = sj.simulate(model, until, keep_events=False, rng=1)
    return (time.perf_counter() - began) / run.n_events * 1e9


def sis_beside_cpp(name: str) -> list[float]:
    """The two times, their ratio, and the two shares that are infected at the end."""
    with tempfile.NamedTemporaryFile("w") as edges:
        np.savetxt(edges.name, np.transpose(scipy.sparse.triu(matrix(name)).nonzero()), "%d")
        in_cpp = functools.partial(
            baseline, "markov_sis", edges.name, NODES, MARKOV_SIS[name], 1000, 20
        )
        times = in_turn({"C++": lambda: in_cpp()[0], "ours": functools.partial(ns_an_event, name)})
        share = in_cpp()[1]
    infected = sj.simulate(*workload(name), keep_events=False, rng=1).final["I"] / NODES
    return [*times.values(), times["C++"] / times["ours"], share, infected]


def markov_sis() -> None:
    rows = [[name, *sis_beside_cpp(name)] for name in MARKOV_SIS]
    columns = ["graph", "C++", "sojourn", "C++ / sojourn", "infected: C++", "sojourn"]
    print_table("Markov SIS to t = 20, ns an event", columns, rows)


def other_models() -> None:
    names = "SIS, gamma links", "well-mixed Markov SIR"
    times = in_turn({name: functools.partial(ns_an_event, name) for name in names})
    print_table("Two more epidemics", ["model", "ns an event"], list(times.items()))


def features() -> None:
    trials = {name: functools.partial(ns_an_event, name) for name in ["plain", *FEATURES]}
    times = in_turn(trials, 15)
    rows = [[name, ns, ns / times["plain"]] for name, ns in times.items()]
    print_table("SIR with one feature more", ["SIR", "ns an event", "over plain"], rows)


def largest() -> None:
    pairs = "sj.Network.complete(10**7)", sj.Weibull(shape=2, scale=3200)
    models = {
        "10^7, well mixed, Weibull pairs that renew": (*pairs, "renew"),
        "the same, firing once": (*pairs, "once"),
        "10^8, 5-regular": ("sj.Network.random_regular(10**8, 5, rng=1)", TRANSMISSION, "renew"),
    }
    rows = []
    for name, (network, law, firing) in models.items():
        (seconds, size), peak = in_new_process(
            f"import time; laws = dict(transmission='{law}', recovery='{RECOVERY}')\n"
            f"model = sj.SIR({network}, infected=10, firing='{firing}', **laws)\n"
            "sj.simulate(model, until=0); began = time.perf_counter()\n"
            "run = sj.simulate(model, keep_events=False, rng=1)\n"
            "print(time.perf_counter() - began, run.final_size)"
        )
        rows.append([name, size, seconds, peak / 1e9])
    columns = ["nodes", "final size", "seconds", "peak memory, GB"]
    print_table("One SIR outbreak in a new process, events not kept", columns, rows)


BENCHMARKS = [markov_sis, other_models, features, largest]
