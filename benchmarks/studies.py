"""Populations, layers and policies, beside plain SIR on a network and beside Covasim."""

import functools
import time

import numpy as np
import scipy

import sojourn as sj
from benchmarks.epidemics import ns_an_event
from benchmarks.measuring import in_new_process, in_turn, print_table, seconds

PEOPLE, GROUPS, DAYS = 10**6, 16, 150
# The stages and the dispersion have the means and spreads of Covasim's.
STAGES = {
    "latency": sj.Gamma(mean=4.5, sd=1.5),
    "recovery": sj.Gamma(mean=8, sd=2),
    "exposed": 1000,
}
TIMING = sj.Gamma(mean=3.5, sd=2.2)


def profile(mean: float) -> sj.Profile:
    return sj.Profile(TIMING, mean=mean, dispersion=0.45)


def by_age(people: int = PEOPLE) -> sj.Population:
    """Everyone meets about 10, and most of them near their own age."""
    ages = np.arange(GROUPS)
    matrix = 0.3 + 2 * np.exp(-abs(ages[:, None] - ages) / 1.3)
    return sj.Population([people // GROUPS] * GROUPS, matrix)


def _regions() -> sj.Population:
    shape = 10_000, 10_000
    travel = scipy.sparse.random_array(shape, density=5e-4, rng=1)
    return sj.Population(
        [100] * shape[0], 0.4 * (travel + travel.T) + 8 * scipy.sparse.eye_array(shape[0])
    )


def _layers(at_home: sj.Law) -> sj.SEIR:
    homes = np.random.default_rng(1).permutation(np.repeat(np.arange(PEOPLE // 4), 4))
    layers = {
        "town": by_age(),
        "home": sj.Network.households(ids=homes),
        "work": sj.Network.random_regular(PEOPLE, 10, rng=1),
    }
    laws = {"town": profile(0.1), "home": at_home, "work": profile(0.08)}
    return sj.SEIR(layers, transmission=laws, **STAGES)


def _population(**options: object) -> sj.SEIR:
    return sj.SEIR(
        options.pop("network", by_age()), transmission=profile(0.25), **STAGES, **options
    )


def _policies() -> list[object]:
    return [
        sj.ChangeLaw(when="I > 100000", transition="transmission", law=profile(0.2)),
        sj.Trace(on="R", to="R", probability=0.2, wait=sj.Gamma(mean=2, sd=1)),
        sj.Vaccinate(rate=1000, to="R"),
    ]


MODELS = {
    "16 groups": _population,
    "the same, with a susceptibility for each": lambda: _population(
        susceptibility="gamma(mean=1, sd=0.5)"
    ),
    "the same, with a trigger, tracing and vaccination": lambda: _population(
        interventions=_policies()
    ),
    "10,000 regions": lambda: _population(network=_regions()),
    "three layers, with profiles": lambda: _layers(profile(0.3)),
    "three layers, with Weibull links at home": lambda: _layers(sj.Weibull(shape=2, scale=14)),
}


@functools.cache
def _model(name: str) -> sj.SEIR:
    model = MODELS[name]()
    sj.simulate(model, until=0)
    return model


def ns_in_study(name: str) -> float:
    model, began = _model(name), time.perf_counter()
    runs = sj.ensemble(model, 1, workers=1, rng=1)
    return (time.perf_counter() - began) / runs["n_events"].item() * 1e9


def beside_plain(names: list[str]) -> dict[str, float]:
    trials = {"plain": functools.partial(ns_an_event, "plain")}
    return in_turn(trials | {name: functools.partial(ns_in_study, name) for name in names})


def populations() -> None:
    times = beside_plain(list(MODELS))
    rows = [[name, ns, ns / times["plain"]] for name, ns in times.items()]
    print_table(
        "SEIR at 10^6 people, beside plain SIR", ["model", "ns an event", "over plain"], rows
    )


def covasim() -> None:
    import covasim as cv

    sizes = {}

    def theirs(kind: str) -> float:
        quiet = {"rel_symp_prob": 0, "use_waning": False, "verbose": 0}
        sim = cv.Sim(pop_size=PEOPLE, pop_type=kind, pop_infected=1000, n_days=DAYS, **quiet)
        sim.initialize()
        taken = seconds(sim.run)
        sizes[kind] = float(sim.results["cum_infections"][-1]) / PEOPLE
        return taken

    def ours(name: str) -> float:
        model, began = _model(name), time.perf_counter()
        run = sj.simulate(model, DAYS, times=range(DAYS + 1), keep_events=False, rng=1)
        sizes[name] = run.final_size
        return time.perf_counter() - began

    rows = []
    for kind, name in ("random", "16 groups"), ("hybrid", "three layers, with profiles"):
        trials = {"theirs": functools.partial(theirs, kind), "ours": functools.partial(ours, name)}
        slow, quick = in_turn(trials, 3).values()
        rows.append([f"{kind}; {name}", slow, quick, slow / quick, sizes[kind], sizes[name]])
    columns = ["models", "Covasim, s", "sojourn, s", "ratio", "infected: Covasim", "sojourn"]
    print_table(f"{DAYS} days at 10^6 people, with daily counts", columns, rows)


def largest() -> None:
    code = (
        "import time\nfrom benchmarks.studies import *\n"
        "model = sj.SEIR(by_age(10**7), transmission=profile(0.25), **STAGES)\n"
        "sj.simulate(model, until=0)\nbegan = time.perf_counter()\n"
        "run = sj.simulate(model, keep_events=False, rng=1)\n"
        "print(run.final_size, time.perf_counter() - began)"
    )
    figures, peak = in_new_process(code)
    columns = ["final size", "seconds", "peak memory, GB"]
    print_table("16 groups at 10^7 people", columns, [[*figures, peak / 1e9]])


BENCHMARKS = [populations, covasim, largest]
