"""Epidemics with gamma transmission and log-normal recovery on a random 5-regular graph."""

import functools
import math
import random

import EoN
import networkx as nx
import numpy as np
import scipy

import sojourn as sj
from benchmarks.measuring import in_new_process, in_turn, print_table, seconds

TRANSMISSION, RECOVERY = sj.Gamma(shape=3, scale=1 / 3), sj.LogNormal(mean=2, sd=1)
LAWS = {"transmission": TRANSMISSION, "recovery": RECOVERY, "infected": 10}


def graphs(n: int) -> tuple[sj.Network, scipy.sparse.csr_array]:
    network = sj.Network.random_regular(n, 5, rng=1)
    offsets, targets, _ = network._links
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


def sir(sizes: tuple[int, ...] = (10**5, 10**6)) -> None:
    rows = []
    for n in sizes:
        network, matrix = graphs(n)
        model, graph = sj.SIR(network, **LAWS), nx.from_scipy_sparse_array(matrix)
        infections = sj.simulate(model, rng=1).final["R"]
        by_eon = functools.partial(
            EoN.fast_nonMarkov_SIR,
            graph,
            transmission_time,
            recovery_time,
            initial_infecteds=range(10),
        )
        trials = {
            "EoN": functools.partial(seconds, by_eon),
            "dijkstra": functools.partial(seconds, by_dijkstra, matrix),
            "sojourn": functools.partial(seconds, sj.simulate, model, rng=1),
        }
        times = in_turn(trials, 5 if n < 10**6 else 3)
        ns = [time / infections * 1e9 for time in times.values()]
        rows.append([n, *ns, ns[0] / ns[2], ns[1] / ns[2]])
    columns = ["nodes", "EoN", "dijkstra", "sojourn", "EoN / sojourn", "dijkstra / sojourn"]
    print_table("SIR with events kept, ns an infection", columns, rows)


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


BENCHMARKS = [sir, sis, memory]
