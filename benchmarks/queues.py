"""The recipe's call centre, with every wait collected: beside SimPy, Ciw and numbered clocks."""

import functools
import random
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np

import sojourn as sj
from benchmarks.last_release import last_source
from benchmarks.measuring import in_turn, print_table, seconds
from benchmarks.start_up import python

AGENTS, URGENT = 20, 0.2
ARRIVAL, SERVICE = sj.Exponential(rate=4), sj.LogNormal(mean=5, sd=4)
PATIENCE = sj.Weibull(mean=4, sd=3)
LAWS = {"arrival": ARRIVAL, "service": SERVICE, "patience": PATIENCE}
_RECIPE = Path(__file__).parents[1] / "docs/recipes/call-centre.md"


@functools.cache
def recipe() -> dict:
    """What its first block defines."""
    found: dict = {}
    exec(re.findall(r"(?s)```python\n(.*?)```", _RECIPE.read_text())[0], found)
    return found


def named() -> sj.CustomModel:
    staff = sj.Curve.steps([0], [AGENTS])
    return recipe()["centre"](staff, shift=sj.Fixed(delay=480), **LAWS)


# The same in numbered clocks. Clock 0 is for arrivals, and each caller borrows one of the others.
# The two lines are rings of linked places, whose heads are the last two.
PLACES = 1000


def open_lines(state, clocks):
    clocks.start(0, state.arrival)


def step_out(state, caller):
    state.after[state.before[caller]] = state.after[caller]
    state.before[state.after[caller]] = state.before[caller]
    state.is_waiting[caller] = False
    state.waiting -= 1


def on_ring(state, clocks, caller):
    if caller == 0:
        clocks.renew(0)
        state.present += 1
        caller, urgent = state.free[state.present], clocks.rng.random() < URGENT
        state.came[caller], state.urgent[caller], head = clocks.now, urgent, PLACES + 1 - urgent
        state.before[caller], state.after[caller] = state.before[head], head
        state.after[state.before[head]], state.before[head] = caller, caller
        state.is_waiting[caller] = True
        state.waiting += 1
        clocks.start(caller, state.patience)
    else:
        if state.is_waiting[caller]:
            step_out(state, caller)
            state.calls.add(clocks.now - state.came[caller], 0, state.urgent[caller])
        state.free[state.present] = caller
        state.present -= 1
    while state.waiting and state.present - state.waiting < state.staff(clocks.now):
        caller = state.after[PLACES if state.after[PLACES] != PLACES else PLACES + 1]
        step_out(state, caller)
        state.calls.add(clocks.now - state.came[caller], 1, state.urgent[caller])
        clocks.start(caller, state.service)


def numbered() -> sj.CustomModel:
    state = {name: np.arange(PLACES + 2) for name in ("before", "after", "free")}
    state |= {name: np.zeros(PLACES, bool) for name in ("urgent", "is_waiting")}
    return sj.CustomModel(
        open_lines,
        on_ring,
        n_clocks=PLACES,
        observations={"calls": ["wait", "served", "urgent"]},
        laws=LAWS,
        state=state | {"came": np.zeros(PLACES), "present": 0, "waiting": 0},
        constants={"staff": sj.Curve.steps([0], [AGENTS])},
    )


def in_sojourn(model: sj.CustomModel, until: float, seed: int = 1) -> np.ndarray:
    """As the two below: a row for each call, with its wait and whether it was served and urgent."""
    calls = sj.simulate(model, until, keep_events=False, rng=seed).observations["calls"]
    return calls.to_numpy()[:, 1:]


def in_simpy(until: float, seed: int = 1) -> list[tuple[float, bool, bool]]:
    import simpy

    rng, env, calls = random.Random(seed), simpy.Environment(), []
    agents = simpy.PriorityResource(env, AGENTS)
    mu, sigma, scale, shape = SERVICE.mu, SERVICE.sigma, PATIENCE.scale, PATIENCE.shape

    def caller(urgent):
        came = env.now
        with agents.request(priority=0 if urgent else 1) as turn:
            served = turn in (yield turn | env.timeout(rng.weibullvariate(scale, shape)))
            calls.append((env.now - came, served, urgent))
            if served:
                yield env.timeout(rng.lognormvariate(mu, sigma))

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(ARRIVAL.rate))
            env.process(caller(rng.random() < URGENT))

    env.process(arrivals())
    env.run(until)
    return calls


def in_ciw(until: float, seed: int = 1) -> list[tuple[float, bool, bool]]:
    import ciw

    shares, dists = {"urgent": URGENT, "other": 1 - URGENT}, ciw.dists
    network = ciw.create_network(
        arrival_distributions={k: [dists.Exponential(x * ARRIVAL.rate)] for k, x in shares.items()},
        service_distributions={k: [dists.Lognormal(SERVICE.mu, SERVICE.sigma)] for k in shares},
        reneging_time_distributions={
            k: [dists.Weibull(PATIENCE.scale, PATIENCE.shape)] for k in shares
        },
        priority_classes={"urgent": 0, "other": 1},
        number_of_servers=[AGENTS],
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(until)
    records = sorted(simulation.get_all_records(), key=lambda record: record.arrival_date)
    return [
        (x.waiting_time, x.record_type == "service", x.customer_class == "urgent") for x in records
    ]


def speed() -> None:
    ways = {
        "SimPy": (in_simpy, 25_000),
        "Ciw": (in_ciw, 25_000),
        "numbered": (functools.partial(in_sojourn, numbered()), 250_000),
        "named": (functools.partial(in_sojourn, named()), 250_000),
    }

    def ns_a_caller(run, until: float) -> float:
        return seconds(run, until) / (until * ARRIVAL.rate) * 1e9

    waits = {name: float(np.mean(run(until), axis=0)[0]) for name, (run, until) in ways.items()}
    ns = in_turn({name: functools.partial(ns_a_caller, *way) for name, way in ways.items()}, 7)
    rows = [[name, waits[name], ns[name], ns[name] / ns["named"]] for name in ways]
    print_table("A call centre", ["in", "mean wait", "ns a caller", "over named kinds"], rows)


RELEASED = "a model of four lines, in release 0.2"


def first_compile() -> None:
    """An install has the small programs that all models share, which 0.2 compiled when needed."""

    from sojourn.native.cache import user_cache

    def first_run(model: str, has_shared: bool = False, **environment: str) -> float:
        code = f"from benchmarks import queues, renewal; renewal.sj.simulate({model}, until=9)"
        with tempfile.TemporaryDirectory() as folder:
            if has_shared:
                ignore = shutil.ignore_patterns("drive*")
                shutil.copytree(user_cache(), Path(folder, "programs"), ignore=ignore)
            return python("-c", code, NUMBA_CACHE_DIR=folder, **environment)

    least, centre = "renewal.custom(renewal.restart_another, 9)", "queues.named()"
    trials = {
        RELEASED: functools.partial(first_run, least, PYTHONPATH=last_source()),
        "that model": functools.partial(first_run, least, True),
        "the call centre": functools.partial(first_run, centre, True),
        "the call centre, where nothing is prebuilt": functools.partial(first_run, centre),
    }
    taken = in_turn(trials, 3)
    rows = [[name, x, x / taken[RELEASED]] for name, x in taken.items()]
    print_table("From starting Python to a custom model's first run", ["model", "s", "ratio"], rows)


BENCHMARKS = [speed, first_compile]
