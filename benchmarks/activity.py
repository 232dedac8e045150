"""The paper's Figure 3 workload: the activity SIR with 10,000 nodes, in equilibrium."""

import functools
from collections.abc import Callable

import sojourn as sj
from benchmarks.measuring import baseline, in_turn, print_table, seconds
from examples.activity_sir import activity_sir

N = 10_000
ACTIVITY = sj.PowerLaw(alpha=1.5)


def laws(lambda_eff: float) -> dict[str, sj.Law]:
    return {
        "activity": ACTIVITY,
        "recovery": sj.Exponential(rate=1 / (lambda_eff * ACTIVITY.mean())),
    }


def ms_a_run(model: object, runs: int) -> float:
    sj.ensemble(model, 1, rng=1)
    return seconds(sj.ensemble, model, runs, rng=1, workers=1) / runs * 1e3


def baseline_ms_a_run(degree: int, lambda_eff: float) -> float:
    *_, events, ns = baseline("node_sir", N, degree, 1.5, 0, lambda_eff, 300, "equilibrium")
    return events * ns / 1e6


def speed() -> None:
    rows = []
    for degree, lambda_eff, runs in ((0, 1.2, 600), (5, 1.2, 1000), (5, 0.4, 100_000)):
        network = sj.Network.random_regular(N, degree, rng=1) if degree else sj.Network.complete(N)
        model = sj.ActivitySIR(network, **laws(lambda_eff))
        theirs = functools.partial(baseline_ms_a_run, degree, lambda_eff)
        ms = in_turn({"C++": theirs, "auto": functools.partial(ms_a_run, model, runs)})
        name = "5-regular" if degree else "well mixed"
        rows.append([name, lambda_eff, *ms.values(), ms["C++"] / ms["auto"]])
    print_table("Figure 3, ms a run", ["network", "λ_eff", "C++", "auto", "C++ / auto"], rows)


def custom() -> None:
    def ns_an_infection(model: object) -> Callable[[], float]:
        infections = N - float(sj.ensemble(model, 400, rng=1)["final"].sel(state="S").mean())
        return lambda: ms_a_run(model, 400) * 1e6 / infections

    models = {
        "built in": sj.ActivitySIR(sj.Network.complete(N), infected=[0], **laws(1.2)),
        "custom": activity_sir(N, **laws(1.2)),
    }
    ns = in_turn({name: ns_an_infection(model) for name, model in models.items()})
    row = [*ns.values(), ns["custom"] / ns["built in"]]
    print_table("The well-mixed activity SIR, ns an infection", [*ns, "ratio"], [row])


BENCHMARKS = [speed, custom]
