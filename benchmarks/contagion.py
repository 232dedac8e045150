"""Epidemics with gamma transmission and log-normal recovery on a random 5-regular graph."""

import functools
import math
import random
from collections.abc import Callable

import EoN
import networkx as nx
import numpy as np
import scipy

import sojourn as sj
from benchmarks.measuring import in_new_process, in_turn, print_table, seconds

TRANSMISSION, RECOVERY = sj.Gamma(shape=3, scale=1 / 3), sj.LogNormal(mean=2, sd=1)
LAWS = {"transmission": TRANSMISSION, "recovery": RECOVERY, "infected": 10}
_OURS = ["sojourn", "ratio"]


def graphs(n: int) -> tuple[sj.Network, scipy.sparse.csr_array]:
    network = sj.Network.random_regular(n, 5, rng=1)
    offsets, targets, _ = network.links
    return network, scipy.sparse.csr_array((np.ones(len(targets)), targets, offsets))


def transmission_time(*_: object) -> float:
    return random.gammavariate(TRANSMISSION.shape, TRANSMISSION.scale)


def recovery_time(*_: object) -> float:
    return random.lognormvariate(RECOVERY.mu, RECOVERY.sigma)


def by_dijkstra(matrix: scipy.sparse.csr_array) -> None:
    rng, delays = np.random.default_rng(1), matrix.copy()
    delays.data = rng.gamma(TRANSMISSION.shape, TRANSMISSION.scale, matrix.nnz)
    periods = rng.lognormal(RECOVERY.mu, RECOVERY.sigma, matrix.shape[0])
    delays.data[delays.data > np.repeat(periods, np.diff(matrix.indptr))] = 0
    delays.eliminate_zeros()
    scipy.sparse.csgraph.dijkstra(delays, indices=range(10), min_only=True)


def _ns_an_infection(n: int, rival: Callable[..., object], repeats: int) -> list[float]:
    """The rival's time and ours, and their ratio. The rival is given the graph's matrix."""
    network, matrix = graphs(n)
    model = sj.SIR(network, **LAWS)
    infections = sj.simulate(model, rng=1).final["R"]
    trials = {
        "rival": functools.partial(seconds, rival(matrix)),
        "sojourn": functools.partial(seconds, sj.simulate, model, rng=1),
    }
    theirs, ours = (time / infections * 1e9 for time in in_turn(trials, repeats).values())
    return [theirs, ours, theirs / ours]


def beside_dijkstra(n: int, repeats: int) -> list[float]:
    return _ns_an_infection(n, lambda matrix: functools.partial(by_dijkstra, matrix), repeats)


def sir() -> None:
    rows = [[n, *beside_dijkstra(n, repeats)] for n, repeats in ((10**5, 15), (10**6, 5))]
    print_table("SIR with events kept, ns an infection", ["nodes", "dijkstra", *_OURS], rows)


def sir_by_eon() -> None:
    def by_eon(matrix: scipy.sparse.csr_array) -> Callable[[], object]:
        graph, waits = nx.from_scipy_sparse_array(matrix), (transmission_time, recovery_time)
        return functools.partial(EoN.fast_nonMarkov_SIR, graph, *waits, initial_infecteds=range(10))

    rows = [[10**5, *_ns_an_infection(10**5, by_eon, 3)]]
    print_table("The same beside EoN", ["nodes", "EoN", *_OURS], rows)


def sis() -> None:
    network, matrix = graphs(10**4)
    graph, shares = nx.from_scipy_sparse_array(matrix), {}

    def at_most_once(source: int, target: int, period: float) -> list[float]:
        return [delay] if (delay := transmission_time()) < period else []

    def by_eon() -> None:
        *_, infected = EoN.fast_nonMarkov_SIS(
            graph, at_most_once, recovery_time, initial_infecteds=range(10), tmax=20
        )
        shares["EoN"] = infected[-1] / len(graph)

    def by_sojourn(firing: str) -> None:
        run = sj.simulate(sj.SIS(network, firing=firing, **LAWS), until=20, rng=1)
        shares[firing] = run.final["I"] / len(graph)

    by_sojourn("renew")
    times = in_turn({"EoN": lambda: seconds(by_eon), "once": lambda: seconds(by_sojourn, "once")})
    row = [1e3 * times["EoN"], 1e3 * times["once"], times["EoN"] / times["once"]]
    row += [shares[name] for name in ("EoN", "once", "renew")]
    columns = ["EoN, ms", "sojourn, ms", "ratio", "infected: EoN", "once", "renew"]
    print_table("SIS with 10,000 nodes, firing once, to t = 20", columns, [row])


def memory() -> None:
    rows = []
    for n in (10**6, 10**7):
        (time,), peak = in_new_process(
            f"import time; network = sj.Network.random_regular({n}, 5, rng=1)\n"
            f"laws = dict(transmission='{TRANSMISSION}', recovery='{RECOVERY}')\n"
            "model = sj.SIR(network, infected=10, **laws)\n"
            "began = time.perf_counter(); sj.simulate(model, rng=1).events\n"
            "print(time.perf_counter() - began)"
        )
        rows.append([n, time, math.ceil(peak / 1e6)])
    print_table("That SIR in a new process", ["nodes", "seconds", "peak memory, MB"], rows)


BENCHMARKS = [sir, sir_by_eon, sis, memory]
