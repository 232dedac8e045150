import math
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest

import sojourn as sj

TICKS = sj.Renewal(sj.Fixed(delay=1))
BURSTS = sj.Renewal(sj.PowerLaw(alpha=1.5), 10)


def test_counts_are_the_state_at_each_time():
    run = sj.simulate(TICKS, times=[0, 0.5, 1, 2.999, 3])
    assert run.counts.values.ravel().tolist() == [0, 0, 1, 2, 3]
    assert (run.time, run.n_events, run.stop_reason) == (3, 3, "until")


def test_counts_after_a_run_was_cut_short_are_unknown():
    run = sj.simulate(TICKS, times=[1.5, 5], max_events=3)
    np.testing.assert_equal(run.counts.values.ravel(), [1, np.nan])
    assert run.stop_reason == "max_events"


def test_equal_times_ring_in_the_order_of_starting():
    run = sj.simulate(sj.Renewal(sj.Fixed(delay=0.1), 5000), max_events=15_000)
    assert run.events["process"].tolist() == list(range(5000)) * 3


def test_a_run_that_cannot_advance_says_so():
    with pytest.warns(sj.SojournWarning, match="stalled"):
        run = sj.simulate(sj.Renewal(sj.Fixed(delay=0)), until=1, keep_events=False)
    assert run.stop_reason == "stalled"


@pytest.mark.parametrize("rng", [None, 5, np.random.default_rng(1), np.random.SeedSequence()])
def test_the_recorded_seed_repeats_the_run(rng):
    run = sj.simulate(BURSTS, until=50, rng=rng)
    assert sj.simulate(BURSTS, until=50, rng=run.seed).events.equals(run.events)
    assert not sj.simulate(BURSTS, until=50, rng=run.seed + 1).events.equals(run.events)


@pytest.mark.parametrize("method", ["laplace", "next-reaction", "general", "nmga"])
def test_recording_changes_no_run(method):
    options = {"max_events": 30_000, "method": method, "rng": 1}
    kept = sj.simulate(BURSTS, **options)
    bare = sj.simulate(BURSTS, keep_events=False, times=[1, 2, 3], **options)
    assert kept.time == bare.time == sj.ensemble(BURSTS, 2, **options)["end_time"][0]
    assert (kept.method, kept.exact) == (method, method != "nmga")
    assert pickle.loads(pickle.dumps(kept)).events.equals(kept.events)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        ("powerlaw(alpha=2)", {"until": None}, "no stopping condition"),
        ("powerlaw(alpha=2)", {"until": math.nan}, "finite"),
        ("powerlaw(alpha=2)", {"times": [1, 0.5]}, "must increase"),
        ("powerlaw(alpha=2)", {"times": [9]}, "later than until"),
        ("powerlaw(alpha=2)", {"rng": -1}, "seed"),
        ("powerlaw(alpha=2)", {"method": "laplase"}, "Did you mean 'laplace'"),
        ("powerlaw(alpha=2)", {"method": "direct"}, "not exponential"),
        ("gamma(shape=2)", {"method": "laplace"}, "not completely monotone.*next-reaction"),
        ("gamma(shape=2)", {"method": "nmga"}, "stalled"),
        ("gamma(shape=0.5)", {"method": "nmga"}, "infinite hazard"),
        ("fixed(delay=1)", {"method": "general"}, "no hazard"),
    ],
)
def test_bad_requests(law, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.simulate(sj.Renewal(law), **{"until": 5} | options)


@pytest.mark.slow
@pytest.mark.parametrize("call", ["simulate(model, keep_events=False,", "ensemble(model, 10,"])
def test_ctrl_c_stops_an_endless_run(call):
    script = f"""
import threading, sojourn as sj
model = sj.Renewal(sj.Exponential(rate=1), 10)
sj.{call} until=1)
threading.Timer(0.5, lambda: print(flush=True)).start()
try:
    sj.{call} until=1e300)
except KeyboardInterrupt:
    print("interrupted")
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == b"interrupted\n"
        finally:
            process.kill()


def test_a_result_records_its_algorithm(tmp_path):
    laws = {"transmission": "gamma(shape=2)", "recovery": "gamma(shape=3)"}
    network = sj.Network.random_regular(10, 3, rng=1)
    sj.simulate(sj.SIR(network, **laws)).save(tmp_path / "run.nc")
    assert sj.load(tmp_path / "run.nc").algorithm == "next-reaction with first contacts"
    runs = sj.ensemble(sj.SIS(network, **laws), 1, until=1)
    assert runs.attrs["algorithm"] == "next-reaction with earliest contacts"
    renewal = sj.Renewal("exponential(rate=1)")
    assert sj.simulate(renewal, 1, method="laplace").algorithm == "laplace"
