"""One check of a renewal model against theory, for any law, size, start and sampler.

Taken in the order in which they begin, waits are independent draws from their law, so their
distribution function makes them independent uniform numbers. A wait that is unfinished, or too
short for the time axis to resolve, is given a random share within the range that is known.
"""

import numpy as np
import pandas as pd

import sojourn as sj
from tests.support import assert_uniform

_RESOLUTION = 2.0**-30


def _events(law, n, start, method, size):
    """Many short runs of a few processes, or one long run of many."""
    if n > 3:
        model = sj.Renewal(law, n, start=start)
        return sj.simulate(model, max_events=size, method=method, rng=1).events.assign(run=0)
    model, runs, before, tables = sj.Renewal([law] * n, start=start), size // 5, 0, []
    for count in range(1, 6):
        # One seed gives the same runs each time, one event further.
        ends = sj.ensemble(model, runs, max_events=count, method=method, rng=1, workers=1)
        process, before = (ends["final"].values - before).argmax(axis=1), ends["final"].values
        tables.append(
            pd.DataFrame({"time": ends["end_time"], "process": process, "run": range(runs)})
        )
    return pd.concat(tables, ignore_index=True)


def _shares(law, began, ended, stopped, rng):
    finished, blur = ~np.isnan(ended), began * _RESOLUTION
    wait = np.where(finished, ended, stopped) - began
    if law.has_atoms:
        low, high = law.cdf(wait * (1 - 1e-9)), law.cdf(wait * (1 + 1e-9))
    else:
        low, high = np.where(wait < blur, 0, law.cdf(wait)), law.cdf(np.maximum(wait, blur))
    return low + rng.random(len(low)) * (np.where(finished, high, 1) - low)


def wait_shares(law, n, start, method, size, theory=None, rescale=np.asarray):
    """The shares of the first waits, of the later ones, and of the wait before each of those."""
    theory, rng = theory or law, np.random.default_rng(2)
    events = _events(law, n, start, method, size)
    events["time"] = rescale(events["time"])
    stopped = events.groupby("run")["time"].max().to_numpy()
    by_process = events.groupby(["run", "process"])["time"]
    everyone = pd.MultiIndex.from_product([range(len(stopped)), range(n)])
    first_times = by_process.first().reindex(everyone).to_numpy()
    first_law = theory.residual() if start == "equilibrium" else theory
    first = _shares(first_law, 0.0, first_times, np.repeat(stopped, n), rng)
    times, following = events["time"].to_numpy(), by_process.shift(-1).to_numpy()
    events["share"] = later = _shares(theory, times, following, stopped[events["run"]], rng)
    previous = events.groupby(["run", "process"])["share"].shift(1).to_numpy()
    return (
        first,
        later,
        np.where(np.isnan(previous), first[events["run"] * n + events["process"]], previous),
    )


def check_renewal(law, n, start, method, size=20_000, theory=None, rescale=np.asarray):
    first, later, previous = wait_shares(law, n, start, method, size, theory, rescale)
    if len(first) >= 1000:
        assert_uniform(first)
    assert_uniform(later)
    if not law.has_atoms:
        # A wait must not depend on the one before.
        assert_uniform(later[previous < 0.3])
