"""The other files' workloads beside the last release, which a busy host slows alike."""

from functools import partial

import numpy as np

import sojourn as sj
from benchmarks import (
    activity,
    calendar_time,
    calibration,
    epidemics,
    hawkes,
    reactions,
    renewal,
    studies,
    sweeps,
)
from benchmarks.last_release import NAME, in_last_release
from benchmarks.measuring import in_turn, print_table, seconds

EVENTS = 3_000_000


def _event_list(build, *arguments: object, method: str = "auto") -> float:
    return renewal.ns_per_event(build(*arguments), method, EVENTS)


def _activity_sir(degree: int, lambda_eff: float, runs: int) -> float:
    n = activity.N
    network = sj.Network.random_regular(n, degree, rng=1) if degree else sj.Network.complete(n)
    return activity.ms_a_run(sj.ActivitySIR(network, **activity.laws(lambda_eff)), runs)


def _sir_with_events() -> float:
    return seconds(sj.simulate, epidemics.workload("plain")[0], rng=1)


def _hawkes(kernel: str, size: int) -> float:
    branching = np.full((size, size), hawkes.BRANCHING / size)
    return hawkes.ns_an_event(sj.Hawkes(1.0, branching, hawkes.KERNELS[kernel]))


def _network(name: str, in_ensemble: bool) -> float:
    rates, initial, until = reactions.NETWORKS[name]
    model = sj.Reactions([sj.Reaction(*pair) for pair in rates.items()], initial)
    if in_ensemble:
        return reactions.ns_in_ensemble(model, until)
    return reactions.ns_an_event(model, until, 20)


def _paced(name: str) -> float:
    build, method = calendar_time.MODELS[name]
    model = build(lambda law: law.paced(calendar_time.CURVES["sine"]))
    return calendar_time.ns_an_event(model, method)


def _filter(name: str) -> float:
    return calibration.ns_by_filter(*calibration.cases()[name])


def _tiny(name: str) -> float:
    return seconds(sj.ensemble, sweeps.tiny_models()[name], 300_000, until=5, rng=1, workers=1)


# Those of the README's table.
HEADLINES = {
    **{
        f"Figure 1, N = {n:,}, {method}": partial(_event_list, renewal.thirds, n, method=method)
        for method in ("laplace", "auto")
        for n in (10, 10**6)
    },
    "the activity SIR, well mixed": partial(_activity_sir, 0, 1.2, 100),
    "the activity SIR, 5-regular": partial(_activity_sir, 5, 1.2, 200),
    "link SIR, with events kept": _sir_with_events,
    **{f"Markov SIS, {x}": partial(epidemics.ns_an_event, x) for x in epidemics.MARKOV_SIS},
    **{x: partial(studies.ns_in_study, x) for x in ("16 groups", "three layers, with profiles")},
    **{f"Hawkes, {kernel}": partial(_hawkes, kernel, 1) for kernel in hawkes.KERNELS},
    **{f"ensembles: {name}": partial(_network, name, True) for name in reactions.NETWORKS},
    "one run: an enzyme, 3": partial(_network, "an enzyme, 3", False),
    "gamma and Weibull steps": lambda: reactions.ns_an_event(reactions.two_steps(), 200, 10),
}
OTHERS = {
    "Figure 1, N = 1,000": partial(_event_list, renewal.thirds, 10**3),
    "all times equal": partial(_event_list, sj.Renewal, "fixed(delay=1)", 1000),
    "a custom model": partial(_event_list, renewal.custom, renewal.restart_another, 1000),
    "the activity SIR, below its threshold": partial(_activity_sir, 5, 0.4, 100_000),
    **{
        name: partial(epidemics.ns_an_event, name)
        for name in ("plain", *epidemics.FEATURES, "SIS, gamma links", "well-mixed Markov SIR")
    },
    **{name: partial(studies.ns_in_study, name) for name in list(studies.MODELS)[2::3]},
    "100 Hawkes processes": partial(_hawkes, "power law", 100),
    **{
        f"one run: {name}": partial(_network, name, False) for name in list(reactions.NETWORKS)[::4]
    },
    "a repressilator": partial(reactions.repressilator, 2.5),
    "a driven birth rate": lambda: reactions.ns_an_event(reactions.births("sine"), 10_000),
    **{f"paced: {name}": partial(_paced, name) for name in list(calendar_time.MODELS)[3:]},
    **{f"filter: {name}": partial(_filter, name) for name in calibration.cases()},
    **{f"tiny runs: {name}": partial(_tiny, name) for name in sweeps.tiny_models()},
    **{f"a point: {name}": partial(sweeps.ms_a_point, name) for name in sweeps.families()},
}


def measure(name: str) -> float:
    return (HEADLINES | OTHERS)[name]()


def _beside_last_release(title: str, names: list[str], turns: int) -> None:
    rows = []
    for name in names:
        trials = {"then": partial(in_last_release, measure, name), "now": partial(measure, name)}
        in_turn(trials, 1)
        then, now = in_turn(trials, turns).values()
        rows.append([name, now / then])
    print_table(f"{title}: the time now, over that of {NAME}", ["workload", "ratio"], rows)


def headlines() -> None:
    _beside_last_release("The README's table", list(HEADLINES), 9)


def others() -> None:
    _beside_last_release("The other benchmarks", list(OTHERS), 5)


BENCHMARKS = [headlines, others]
