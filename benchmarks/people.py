"""Tracks beside the same model on one track, rewiring beside fixed links, and long lives."""

import itertools
import time

import sojourn as sj
from benchmarks.measuring import in_new_process, in_turn, print_table
from benchmarks.studies import PEOPLE, TIMING, by_age

CARE, VACCINE = ["free", "isolated"], ["unprotected", "protected"]
LATENCY, RECOVERY, ISOLATION, DOSE = (sj.Exponential(rate=x) for x in (0.25, 0.2, 0.05, 0.002))
# A network, and the distribution of transmission on it for each factor on the hazard.
SETTINGS = {
    "16 groups, a profile": (by_age, lambda x: sj.Profile(TIMING, mean=0.4 * x)),
    "well mixed, exponential": (
        lambda: sj.Network.complete(PEOPLE),
        lambda x: sj.Exponential(rate=0.7 * x / PEOPLE),
    ),
    "10-regular, exponential": (
        lambda: sj.Network.random_regular(PEOPLE, 10, rng=1),
        lambda x: sj.Exponential(rate=0.1 * x),
    ),
    "10-regular, Weibull": (
        lambda: sj.Network.random_regular(PEOPLE, 10, rng=1),
        lambda x: sj.Weibull(shape=2, scale=7 / x**0.5),
    ),
}


def _ns_an_event(model: sj.Contagion, until: float) -> float:
    began = time.perf_counter()
    run = sj.simulate(model, until, keep_events=False, rng=1)
    return (time.perf_counter() - began) / run.n_events * 1e9


def _with_tracks(network: object, law_at: object) -> sj.Contagion:
    return sj.Contagion(
        network,
        states={"disease": ["S", "E", "I", "R"], "care": CARE, "vaccine": VACCINE},
        transitions=[
            sj.Transition("S", "E", law_at(1), by="I & free"),
            sj.Transition("E", "I", LATENCY),
            sj.Transition("I", "R", RECOVERY),
            sj.Transition("free", "isolated", ISOLATION, among="I"),
            sj.Transition("unprotected", "protected", DOSE, among="S"),
        ],
        susceptibility={"protected": 0.3},
        initial={"E": 1000},
    )


def _multiplied_out(network: object, law_at: object) -> sj.Contagion:
    """The stays are exponential, so that restarting them changes nothing."""
    name = "_".join
    states = list(map(name, itertools.product("SEIR", CARE, VACCINE)))
    sources = [name(["I", "free", vaccine]) for vaccine in VACCINE]
    transitions = [sj.Transition("S_free_unprotected", "S_free_protected", DOSE)]
    for vaccine, factor in zip(VACCINE, (1, 0.3), strict=True):
        s, e, i, r = (name([state, "free", vaccine]) for state in "SEIR")
        isolated, done = (name([state, "isolated", vaccine]) for state in "IR")
        transitions += [sj.Transition(s, e, law_at(factor), by=sources)]
        steps = [(e, i, LATENCY), (i, r, RECOVERY), (i, isolated, ISOLATION)]
        transitions += [sj.Transition(*step) for step in [*steps, (isolated, done, RECOVERY)]]
    cases = [state for state in states if state[0] in "EI"]
    initial = {"E_free_unprotected": 1000}
    return sj.Contagion(
        network, states=states, transitions=transitions, initial=initial, infected_states=cases
    )


def tracks() -> None:
    rows = []
    for name, (make, law_at) in SETTINGS.items():
        network = make()
        models = {"one": _multiplied_out(network, law_at), "three": _with_tracks(network, law_at)}
        sizes = [sj.simulate(x, 200, keep_events=False, rng=1).final_size for x in models.values()]
        times = in_turn(
            {key: lambda x=model: _ns_an_event(x, 200) for key, model in models.items()}
        )
        rows.append([name, *times.values(), times["three"] / times["one"], *sizes])
    columns = ["contacts", "one track", "three", "ratio", "final size: one", "three"]
    print_table("SEIR with isolation and a vaccine, 10^6 people, in ns per event", columns, rows)


def rewiring() -> None:
    rows, one = [], sj.Exponential(rate=1)
    for degree, rate in (5, 1.0), (20, 0.15):
        network, law = sj.Network.random_regular(PEOPLE, degree, rng=1), sj.Exponential(rate=rate)
        transitions = [sj.Transition("S", "I", law, by="I"), sj.Transition("I", "S", one)]
        rewire = sj.BreakLinks(law, between=("S", "I"), rewire_to="S")
        models = {
            name: sj.Contagion(network, states=["S", "I"], transitions=own, initial={"I": 0.1})
            for name, own in {"fixed": transitions, "rewired": [*transitions, rewire]}.items()
        }
        times = in_turn({key: lambda x=model: _ns_an_event(x, 10) for key, model in models.items()})
        rows.append([f"{degree}-regular", *times.values(), times["rewired"] / times["fixed"]])
    columns = ["graph", "fixed links", "with rewiring", "ratio"]
    print_table("Markov SIS, 10^6 nodes, to t = 10, in ns per event", columns, rows)


_MEASLES = """
import time
from tests.pages import code_in
exec(code_in(open("docs/recipes/measles.md").read())["python"][0].partition("runs =")[0])
began = time.perf_counter()
run = sj.simulate(town(10**6), {years} * 365, keep_events=False, rng=1)
print(run.n_events, time.perf_counter() - began)
"""


def measles() -> None:
    rows = []
    for years in (10, 100):
        (events, seconds), peak = in_new_process(_MEASLES.format(years=years))
        rows.append([years, int(events), seconds, peak / 1e6])
    columns = ["years", "events", "seconds", "peak memory, MB"]
    print_table("The recipe's measles in a town of 10^6, in a new process", columns, rows)


BENCHMARKS = [tracks, rewiring, measles]
