"""Reaction networks, beside rebop and NoMaSS."""

import functools
import time

import numpy as np

import sojourn as sj
from benchmarks.measuring import in_turn, print_table, seconds

# Vilar, Kueh, Barkai and Leibler (2002).
VILAR = {
    "Da + A -> Dpa": 1,
    "Dr + A -> Dpr": 1,
    "Dpa -> Da + A": 50,
    "Dpr -> Dr + A": 100,
    "Da -> Da + Ma": 50,
    "Dr -> Dr + Mr": 0.01,
    "Dpa -> Dpa + Ma": 500,
    "Dpr -> Dpr + Mr": 50,
    "Ma -> Ma + A": 50,
    "Mr -> Mr + R": 5,
    "A + R -> C": 2,
    "C -> R": 1,
    "Ma ->": 10,
    "Mr ->": 0.5,
    "A ->": 1,
    "R ->": 0.2,
}
DIMERS = {"G -> G + M": 25, "M -> M + P": 1000, "P + P -> D": 0.001, "M ->": 0.1, "P ->": 1}


def ns_an_event(model: sj.Reactions, until: float, repeats: int = 1, method: str = "auto") -> float:
    sj.simulate(model, max_events=1, method=method)
    began = time.perf_counter()
    runs = [
        sj.simulate(model, until, keep_events=False, method=method, rng=seed)
        for seed in range(repeats)
    ]
    return (time.perf_counter() - began) / sum(run.n_events for run in runs) * 1e9


def _ring(n: int) -> dict[str, float]:
    return {f"X{k} -> X{(k + 1) % n}": 1 + k / n for k in range(n)}


# The rates, the first counts and the end.
NETWORKS = {
    "Vilar oscillator, 16 reactions": (VILAR, {"Da": 1, "Dr": 1}, 25),
    "gene expression with dimers, 5": (DIMERS, {"G": 1}, 2.5),
    "SIR, 2": ({"S + I -> 2 I": 4e-5, "I -> R": 1}, {"S": 50_000, "I": 50}, 50),
    "an enzyme, 3": (
        {"E + S -> C": 1e-4, "C -> E + S": 0.5, "C -> E + P": 0.1},
        {"E": 1000, "S": 10_000},
        200,
    ),
    "a ring, 30": (_ring(30), {f"X{k}": 10 for k in range(30)}, 200),
}
RUNS = 256


def ns_in_ensemble(model: sj.Reactions, until: float) -> float:
    sj.ensemble(model, 1, max_events=1)
    began = time.perf_counter()
    events = sj.ensemble(model, RUNS, until=until, rng=1, workers=1)["n_events"]
    return (time.perf_counter() - began) / int(events.sum()) * 1e9


def beside_rebop(rates: dict[str, float], initial: dict[str, int], until: float) -> list[float]:
    import rebop

    ours = sj.Reactions([sj.Reaction(*pair) for pair in rates.items()], initial)
    theirs = rebop.Gillespie()
    for equation, rate in rates.items():
        sides = equation.replace("2 I", "I + I").replace("+", " ").split("->")
        theirs.add_reaction(rate, *(side.split() for side in sides))
    # rebop does not count its events, so it is given the mean count.
    events = float(sj.ensemble(ours, RUNS, until=until, rng=2)["n_events"].mean())

    def by_rebop(sparse: bool) -> float:
        run = functools.partial(seconds, theirs.run, initial, until, 1, sparse=sparse)
        return sum(run(rng=seed) for seed in range(40)) / (40 * events) * 1e9

    trials = {sparse: functools.partial(by_rebop, sparse) for sparse in (False, True)}
    trials["one"] = functools.partial(ns_an_event, ours, until, 40)
    *modes, one, many = in_turn(trials | {"many": lambda: ns_in_ensemble(ours, until)}).values()
    return [min(modes), one, many, min(modes) / one, min(modes) / many]


def markovian() -> None:
    rows = [[name, *beside_rebop(*network)] for name, network in NETWORKS.items()]
    columns = ["model", "rebop", "one run", "ensemble", "rebop / one", "rebop / ensemble"]
    print_table("Mass action, ns an event", columns, rows)


def repressilator(hill: float) -> float:
    steps = []
    for k in range(3):
        repressed = f"0.03 + 30 / (1 + (P{(k + 2) % 3} / 40)^{hill})"
        rates = {f"M{k} ->": 0.35, f"M{k} -> M{k} + P{k}": 7, f"P{k} ->": 0.07}
        steps += [sj.Reaction(f"-> M{k}", propensity=repressed)]
        steps += [sj.Reaction(*pair) for pair in rates.items()]
    return ns_in_ensemble(sj.Reactions(steps, {"P0": 20}), 100)


def formulas() -> None:
    times = in_turn({hill: functools.partial(repressilator, hill) for hill in (2, 2.5)})
    print_table(
        "Ensembles of a repressilator", ["Hill coefficient", "ns an event"], [*times.items()]
    )


def scaling() -> None:
    def ring(n: int) -> sj.Reactions:
        rates = np.random.default_rng(1).uniform(0.5, 2, n)
        reactions = [sj.Reaction(f"X{k} -> X{(k + 1) % n}", rates[k]) for k in range(n)]
        return sj.Reactions(reactions, {f"X{k}": 10 for k in range(n)})

    ns = in_turn({n: functools.partial(ns_an_event, ring(n), 5e5 / n) for n in (100, 10_000)})
    row = [*ns.values(), ns[10_000] / ns[100]]
    print_table("A ring of reactions, ns an event", ["100", "10,000", "ratio"], [row])


def samplers() -> None:
    model = sj.Reactions([sj.Reaction(*pair) for pair in VILAR.items()], {"Da": 1, "Dr": 1})
    methods = ("laplace", "direct", "next-reaction")
    ns = in_turn({m: functools.partial(ns_an_event, model, 200, 3, m) for m in methods})
    print_table("Samplers on the Vilar oscillator, ns an event", methods, [list(ns.values())])


def two_steps() -> sj.Reactions:
    laws = sj.Gamma(shape=5, scale=1 / 5), sj.Weibull(shape=2, scale=1 / sj.Weibull(shape=2).mean())
    steps = [sj.Reaction("A -> B", wait=laws[0]), sj.Reaction("B -> A", wait=laws[1])]
    return sj.Reactions(steps, {"A": 1000, "B": 0})


def non_markovian() -> None:
    import nomass

    ours, initial, until, rows = two_steps(), {"A": 1000, "B": 0}, 200, []
    events = sj.simulate(ours, until, rng=1).n_events

    def by_nomass(method: str) -> float:
        channels = [
            nomass.Reaction_channel(
                equation, rate=1, shape_param=shape, distribution=name, method=method
            )
            for equation, shape, name in (("A -> B", 5, "Gamma"), ("B -> A", 2, "Weibull"))
        ]
        simulation = nomass.Gillespie_simulation(
            initial, channels, Tend=until, N_simulations=1, timepoints=2
        )
        return seconds(simulation.run_simulations, verbose=False) / events * 1e9

    trials = {method: functools.partial(by_nomass, method) for method in ("MOSAIC", "Delay")}
    ns = in_turn(trials | {"sojourn": functools.partial(ns_an_event, ours, until, 10)}, 3)
    rows.append([*ns.values(), min(ns["MOSAIC"], ns["Delay"]) / ns["sojourn"]])
    columns = ["NoMaSS, MOSAIC", "NoMaSS, Delay", "sojourn", "the faster / sojourn"]
    print_table("1,000 molecules with gamma and Weibull steps, ns an event", columns, rows)


_STEPS = np.arange(10_000)
BIRTHS = {
    "constant": "100",
    "sine": "100 * (1 + sin(time))",
    "10,000 steps": sj.Curve.steps(_STEPS, np.random.default_rng(1).uniform(0, 200, len(_STEPS))),
    "pulses, 1/1000 of the time": sj.Curve.steps([0, 0.1], [1e5, 0], period=100),
    "counts and time entangled": "200 / (1 + X * (1 + sin(time)) / 100)",
}


def births(name: str) -> sj.Reactions:
    return sj.Reactions([sj.Reaction("-> X", propensity=BIRTHS[name]), sj.Reaction("X ->", 1)])


def driven() -> None:
    ns = in_turn({name: functools.partial(ns_an_event, births(name), 10_000) for name in BIRTHS})
    rows = [[name, cost, cost / ns["constant"]] for name, cost in ns.items()]
    print_table("Driven births with deaths", ["birth rate", "ns an event", "/ constant"], rows)


BENCHMARKS = [markovian, formulas, scaling, samplers, non_markovian, driven]
