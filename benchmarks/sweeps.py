"""What threads gain, and what Dask and an ensemble's bookkeeping cost."""

import functools
import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from distributed import Client, LocalCluster

import sojourn as sj
from benchmarks.measuring import in_turn, print_table, seconds

NETWORK = sj.Network.random_regular(10_000, 5, rng=1)
GRID = {"alpha": [1.5, 2, 3], "rate": np.linspace(0.2, 0.6, 8)}


def build(alpha: float, rate: float) -> sj.ActivitySIR:
    return sj.ActivitySIR(
        NETWORK, activity=sj.PowerLaw(alpha=alpha), recovery=sj.Exponential(rate=rate)
    )


def timed_sweep(runs: int, **where: object) -> float:
    return seconds(sj.sweep, build, GRID, runs, rng=1, **where)


def timed_hashing(workers: int) -> float:
    """Work that shares nothing, to show what the machine's second core can give."""
    with ThreadPoolExecutor(workers) as pool:
        stretch = functools.partial(hashlib.pbkdf2_hmac, "sha512", b"", b"")
        return seconds(lambda: list(pool.map(stretch, [100_000] * 64)))


def threads() -> None:
    timed_sweep(1)
    jobs = {"a sweep": functools.partial(timed_sweep, 60), "hashing, as a control": timed_hashing}
    times = in_turn(
        {(k, n): functools.partial(job, workers=n) for k, job in jobs.items() for n in (1, 2)}
    )
    rows = [[k, times[k, 1], times[k, 2], times[k, 1] / times[k, 2]] for k in jobs]
    print_table("A sweep, seconds", ["work", "one thread", "two threads", "ratio"], rows)


def dask(target_seconds: float = 60) -> None:
    timed_sweep(1)
    runs = round(100 * target_seconds / timed_sweep(100, workers=2))
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        timed_sweep(2, client=client)
        places = {"two threads": {"workers": 2}, "two Dask workers": {"client": client}}
        times = in_turn(
            {k: functools.partial(timed_sweep, runs, **v) for k, v in places.items()}, 3
        )
    by_threads, by_dask = times.values()
    print_table(
        "A long sweep, seconds", [*times, "ratio"], [[by_threads, by_dask, by_dask / by_threads]]
    )


def tiny_models() -> dict[str, object]:
    law = sj.Exponential(rate=1)
    return {
        "`Renewal`, one clock": sj.Renewal(law),
        "`SIR`, five nodes": sj.SIR(sj.Network.complete(5), transmission=law, recovery=law),
        "`Reactions`, five molecules": sj.Reactions([sj.Reaction("A ->", 1)], {"A": 5}),
    }


def tiny() -> None:
    trials = {
        name: functools.partial(seconds, sj.ensemble, model, 10**6, until=5, rng=1, workers=1)
        for name, model in tiny_models().items()
    }
    print_table("A tiny model in an ensemble", ["model", "µs a run"], list(in_turn(trials).items()))


def families() -> dict[str, Callable[[float], object]]:
    network, stay = sj.Network.random_regular(1000, 5, rng=1), sj.Gamma(mean=1, sd=0.5)
    lockdown = sj.Move(time=3, nodes=0.3, to="R")
    return {
        "`SIR` on links, gamma laws": lambda x: sj.SIR(
            network, transmission=sj.Gamma(shape=2, scale=x), recovery=stay
        ),
        "`SIR`, well mixed, Markov": lambda x: sj.SIR(
            sj.Network.complete(763),
            transmission=sj.Exponential(rate=x / 762),
            recovery=sj.Exponential(rate=0.5),
        ),
        "`SEIR` with a `Move`, laws as text": lambda x: sj.SEIR(
            network,
            transmission=f"exponential(rate={x})",
            latency=f"lognormal(mu={x}, sigma=0.5)",
            recovery=stay,
            interventions=[lockdown],
        ),
        "`SIR`, the first cases swept": lambda x: sj.SIR(
            network, transmission=stay, recovery=stay, infected=x / 2
        ),
        "`ActivitySIR`": lambda x: sj.ActivitySIR(
            network, activity=sj.PowerLaw(alpha=1 + x), recovery=stay
        ),
        "`Reactions`": lambda x: sj.Reactions(
            [sj.Reaction("S + I -> 2 I", x / 762), sj.Reaction("I -> R", 0.5)], {"S": 762, "I": 1}
        ),
    }


def ms_a_point(name: str, points: int = 300) -> float:
    """With one run that ends at once, so that all of it is overhead."""
    family = families()[name]
    sj.sweep(family, {"x": [1.0]}, 1, until=0, rng=1)
    grid = {"x": np.linspace(1, 2, points)}
    return 1e3 * seconds(sj.sweep, family, grid, 1, until=0, rng=1, workers=1) / points


def points() -> None:
    times = in_turn({name: functools.partial(ms_a_point, name) for name in families()})
    print_table(
        "A point of a sweep, with the building of its model", ["model", "ms"], [*times.items()]
    )


BENCHMARKS = [threads, dask, tiny, points]
