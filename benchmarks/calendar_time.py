"""What a pace costs an event, beside the same model without it."""

import functools
import time
from collections.abc import Callable

import numpy as np

import sojourn as sj
from benchmarks.epidemics import NODES, RECOVERY, TRANSMISSION, matrix
from benchmarks.measuring import in_turn, print_table

_MANY = 10_000
_HEIGHTS = np.random.default_rng(1).uniform(0.2, 1.8, _MANY)
# Each has a mean of 1, and a period of a few waits.
CURVES = {
    "2 steps": sj.Curve.steps([0, 2], [0.5, 1.5], period=4),
    "10,000 steps": sj.Curve.steps(np.arange(_MANY) * 4 / _MANY, _HEIGHTS, period=4),
    "sine": sj.Curve.sine(period=4, amplitude=0.8),
    "sine × steps": sj.Curve.sine(4, 0.8) * sj.Curve.steps([0, 14], [0.5, 1.5], period=28),
    "no common period": (sj.Curve.sine(4, 0.8) + sj.Curve.sine(np.pi, 0.8)) / 2,
}
BURSTY = sj.PowerLaw(alpha=1.5)
Pacer = Callable[[sj.Law], sj.Law]


def _renewal(n: int, paced: Pacer) -> sj.Renewal:
    return sj.Renewal(paced(BURSTY), n, start="equilibrium")


def _mixed(paced: Pacer) -> sj.Renewal:
    return sj.Renewal([paced(BURSTY), BURSTY], [999, 1], start="equilibrium")


def _sir(paced: Pacer) -> sj.SIR:
    network = sj.as_network(matrix("5-regular"))
    return sj.SIR(network, transmission=paced(TRANSMISSION), recovery=RECOVERY, infected=10)


def _well_mixed(paced: Pacer) -> sj.SIR:
    laws = {"transmission": paced(sj.Exponential(rate=1.2 / NODES)), "recovery": RECOVERY}
    return sj.SIR(sj.Network.complete(NODES), infected=100, **laws)


MODELS = {
    **{
        f"Renewal, N = {n:,}, {method}": (functools.partial(_renewal, n), method)
        for method in ("next-reaction", "laplace")
        for n in (10, 100_000)
    },
    "the same, N = 1,000, one of them not paced": (_mixed, "next-reaction"),
    "SIR, 5-regular": (_sir, "auto"),
    "SIR, well mixed": (_well_mixed, "auto"),
}


def ns_an_event(model: sj.Renewal | sj.SIR, method: str) -> float:
    began = time.perf_counter()
    run = sj.simulate(model, max_events=300_000, method=method, rng=1)
    return (time.perf_counter() - began) / run.n_events * 1e9


def paces() -> None:
    rows = []
    for name, (build, method) in MODELS.items():
        models = {"plain": build(lambda law: law)}
        models |= {key: build(lambda law, c=c: law.paced(c)) for key, c in CURVES.items()}
        for model in models.values():
            sj.simulate(model, until=0, method=method)
        trials = {k: functools.partial(ns_an_event, model, method) for k, model in models.items()}
        plain, *others = in_turn(trials, 9).values()
        rows.append([name, plain, *(ns / plain for ns in others)])
    print_table(
        "Paced over plain, an event, with events kept", ["model", "plain, ns", *CURVES], rows
    )


BENCHMARKS = [paces]
