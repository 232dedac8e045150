"""Self-exciting processes beside a renewal process and beside tick, and the cost of a fit."""

import functools
import time

import numpy as np

import sojourn as sj
from benchmarks.measuring import in_turn, print_table, seconds

BRANCHING, EVENTS = 0.8, 10**6
KERNELS = {"exponential": sj.Exponential(rate=2), "power law": sj.PowerLaw(alpha=1.5, kappa=2)}
# tick's time an event grows with the events so far under a power law, so this favours it.
TICK_EVENTS = {("exponential", 1): 10**6, ("exponential", 100): 10**4}
TICK_FEW = 2000


def ns_an_event(model: sj.Hawkes | sj.Renewal) -> float:
    return seconds(sj.simulate, model, max_events=EVENTS, rng=1) / EVENTS * 1e9


def _by_tick(name: str, size: int) -> float:
    try:
        from tick.hawkes import HawkesKernelExp, HawkesKernelPowerLaw, SimuHawkes
    except ImportError:
        return float("nan")
    share, events = BRANCHING / size, TICK_EVENTS.get((name, size), TICK_FEW)
    if name == "exponential":
        kernel = functools.partial(HawkesKernelExp, share, 2.0)
    else:
        kernel = functools.partial(HawkesKernelPowerLaw, share * 1.5 * 0.5**1.5, 0.5, 2.5)
    kernels = [[kernel() for _ in range(size)] for _ in range(size)]
    process = SimuHawkes(kernels, np.ones(size), max_jumps=events, seed=1, verbose=False)
    began = time.perf_counter()
    process.simulate()
    return (time.perf_counter() - began) / process.n_total_jumps * 1e9


def simulation() -> None:
    renewal, rows = sj.Renewal(KERNELS["power law"], 1000), []
    for name, kernel in KERNELS.items():
        for size in (1, 100):
            model = sj.Hawkes(1.0, np.full((size, size), BRANCHING / size), kernel)
            trials = {own: functools.partial(ns_an_event, own) for own in (renewal, model)}
            in_turn(trials, 1)  # Compiles.
            plain, ours = in_turn(trials, 9).values()
            (theirs,) = in_turn({"tick": functools.partial(_by_tick, name, size)}, 3).values()
            rows.append([name, size, ours, ours / plain, theirs, theirs / ours])
    columns = ["kernel", "processes", "ns an event", "over Renewal", "tick", "tick / sojourn"]
    print_table("Hawkes processes, with events kept", columns, rows)


def fitting() -> None:
    model = sj.Hawkes(1.0, BRANCHING, sj.PowerLaw(alpha=0.6, kappa=100))
    times = sj.simulate(model, max_events=EVENTS, rng=1).events["time"].to_numpy()
    logs = {size: sj.read_events(times[:size]) for size in (EVENTS // 10, EVENTS)}
    sj.fit_hawkes(sj.read_events(times[:5000]), "powerlaw")
    trials = {
        n: functools.partial(seconds, sj.fit_hawkes, own, "powerlaw") for n, own in logs.items()
    }
    fewer, more = in_turn(trials, 3).values()
    columns = ["10^5 events", "10^6 events", "ratio"]
    print_table("Fitting a power law, in seconds", columns, [[fewer, more, more / fewer]])


BENCHMARKS = [simulation, fitting]
