"""Under a cap on addresses, as batch systems set, a call gives its result or says what to do."""

import sys

import numpy as np
import pytest

import sojourn as sj
from tests.support import python

CAPPED = """
import resource, warnings, psutil, sojourn as sj
from scipy import stats
warnings.simplefilter("ignore")
def hawkes(b):
    return sj.Hawkes(1.0, b, sj.Exponential(rate=1))
seen = sj.Observed([20, 40], [30, 60], of="events")
alone = sj.ensemble(hawkes(0.5), 1000, until=10, rng=1, workers=1)
one = sj.log_likelihood(hawkes(0.5), seen, 400, rng=1, workers=1)
cap = psutil.Process().memory_info().vms + 3_000_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))

assert sj.log_likelihood(hawkes(20_000), seen, 300, rng=1, workers=1) == -float("inf")
assert sj.log_likelihood(hawkes(0.5), seen, 400, rng=1, workers=16) == one
assert sj.ensemble(hawkes(0.5), 1000, until=10, rng=1, workers=16).equals(alone)
sj.calibrate(hawkes, {"b": stats.uniform(0, 0.9)}, seen, draws=9, particles=30, rng=1, workers=16)
data = sj.Distance([20], of="events", until=10)
try:
    sj.calibrate(hawkes, {"b": stats.uniform(0, 0.9)}, data, ess=10**9)
except sj.SojournError as error:
    print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_threads_and_lost_particles_fit_and_a_huge_generation_is_refused():
    finished = python("-c", CAPPED)
    assert "A generation of 2,000,000,000 points" in finished.stdout, finished.stderr


def test_running_out_all_the_same_names_a_way_out():
    def build(size):
        return np.empty(size)

    with pytest.raises(sj.SojournError, match="sweep ran out of memory.*keep_runs"):
        sj.sweep(build, {"size": [2**55]}, 1)


def test_a_sweep_that_outgrows_its_first_room_for_pairs_has_the_same_runs():
    def build(scale):
        laws = {
            "transmission": sj.Weibull(shape=2, scale=scale),
            "recovery": sj.Gamma(mean=3, sd=1),
        }
        return sj.SIS(sj.Network.complete(20_000), infected=5, **laws)

    swept = sj.sweep(build, {"scale": [400, 50]}, 2, until=4, rng=1, workers=1)
    for scale in 400, 50:
        own = swept.sel(scale=scale)
        run = sj.simulate(build(scale), 4, rng=own["point_seed"].item(), run=1, keep_events=False)
        assert run.n_events == own["n_events"][1]
        assert list(run.final.values()) == own["final"][1].values.tolist()


def test_a_run_that_outgrows_its_first_room_is_the_same_run():
    # Each baseline event has thousands of children, which have none.
    model = sj.Hawkes([0.7, 0], [[0, 9000], [0, 0]], sj.Gamma(mean=5, sd=1))
    runs = sj.ensemble(model, 12, times=[1, 2, 7], rng=1)
    assert runs["n_events"].min() < 2**14 < runs["n_events"].max()
    for k in range(12):
        assert (sj.simulate(model, times=[1, 2, 7], rng=1, run=k).counts == runs["counts"][k]).all()
