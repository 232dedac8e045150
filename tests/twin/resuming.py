"""Runs that stop on the way and go on, against runs that do not."""

import pickle
import random
from dataclasses import asdict

import numpy as np

import sojourn as sj
from sojourn.engine.job import HEIR
from sojourn.engine.model_state import STOP_REASONS
from sojourn.runs.arena import Arena, Arrivals
from sojourn.runs.plan import Plan
from sojourn.runs.worker import Worker


def cuts_of(run, plan, rng):
    """Two ends of a part of the run, the earlier first. Some fall on an event or on the grid."""
    times = [0.0, *run.events["time"], run.time]
    on_grid = [time for time in plan.times or () if time <= run.time]
    choices = [rng.choice(times), rng.uniform(0, run.time), rng.choice(on_grid or times)]
    cuts = []
    for time in sorted(rng.sample(choices, 2)):
        grid = [point for point in plan.times or () if point <= time]
        cuts.append({"until": time, "times": grid or None, "max_events": plan.max_events})
    if rng.random() < 0.4 and run.n_events:
        cuts[1] = {"max_events": rng.randint(1, run.n_events)}
        cuts[1] |= {"until": plan.until, "times": plan.times}
        del cuts[0]
    return cuts


def resumed(product, whole, rng):
    """The run again, in pieces, and where it was cut."""
    plan, run = product.plan, None
    common = {"method": plan.method, "stop_when": plan.stop_when, "rng": whole.seed}
    common["run"] = whole.number
    cuts = cuts_of(whole, plan, rng)
    for cut in cuts:
        run = sj.simulate(product.built, resume=run, **cut, **common)
        if rng.random() < 0.3:
            run = pickle.loads(pickle.dumps(run))
    ends = {"until": plan.until, "times": plan.times, "max_events": plan.max_events}
    return sj.simulate(product.built, resume=run, **ends, **common), cuts


def relayed(product, n_runs, stops, seed):
    """The last figures of runs that are copied at most stops. Half draw their waits again.

    One worker takes them in turn, so a copy is always loaded over the remains of another.
    """
    options = asdict(product.plan) | {"report": ()}
    until = Plan(product.built, rng=seed, **options).until
    plan = Plan(product.built, rng=seed, **options | {"until": until, "times": None})
    worker, rows = Worker(plan, places=((), ())), range(n_runs)
    outcomes, sources, arenas = worker.take(rows), np.zeros(n_runs, np.int64), []
    heirs = np.random.default_rng(seed)
    own_times = worker.engine_times(np.array(stops))
    for step, time in enumerate((own_times[:1], own_times[1:3], own_times[3:])):
        arrived = Arrivals(n_runs, 0, len(time))
        arenas.append(Arena())
        worker.begin_from(sources, (step + 1) << 32)
        worker.aim(time, arrived)
        worker.move(rows, arenas[-1])
        sources = arrived.copies + HEIR * heirs.integers(2, size=n_runs)
    worker.job.assign(run=0, pause=worker.state.horizon)
    worker.copies.pauses = False
    worker.begin_from(sources, 1 << 40)
    worker.resume()
    reasons = np.array(STOP_REASONS)[outcomes.reasons]
    figures = {"stop_reason": reasons, "n_events": outcomes.n_events}
    figures |= dict(zip(plan.layout.measures, outcomes.measures.T, strict=True))
    states = list(plan.layout.states)
    final = {name: outcomes.final[:, k] for k, name in enumerate(product.keys_of(states))}
    return figures | {("final", name): values for name, values in final.items()}


def stops_for(end_times, seed):
    rng = random.Random(seed)
    finite = [time for time in end_times if time < np.inf] or [1.0]
    return sorted(rng.uniform(0, float(np.median(finite))) for _ in range(4))
