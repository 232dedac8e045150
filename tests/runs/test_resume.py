import copy
import pickle
import signal
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from examples.queues import queueing_network
from sojourn.engine.copies import share_running
from sojourn.native.jit import interpreted
from tests.calibration import small
from tests.support import ROOT, assert_chances, assert_discrete

pytestmark = pytest.mark.xdist_group("calibration")

STAY = sj.Gamma(mean=3, sd=1)


def on_links(n=300, degree=5):
    network = sj.Network.random_regular(n, degree, rng=1)
    return sj.SIR(network, transmission=sj.Gamma(mean=2, sd=1), recovery=STAY, infected=3)


def queues():
    return queueing_network(sj.Exponential(rate=1), [sj.Gamma(mean=0.8, sd=1)], [[0.1]])


def through_a_file(run, path):
    run.save(path)
    return sj.load(path)


@pytest.mark.slow
@pytest.mark.parametrize("build", [on_links, queues, lambda: small.by_molecules(2)])
@pytest.mark.parametrize(
    "carry",
    [
        lambda run, _: copy.deepcopy(run),
        lambda run, _: pickle.loads(pickle.dumps(run)),
        through_a_file,
    ],
)
def test_a_run_goes_on_as_an_unbroken_one_and_is_not_changed_by_it(build, carry, tmp_path):
    whole, part = (sj.simulate(build(), until, rng=1) for until in (9, 1.5))
    assert 0 < part.n_events < whole.n_events
    carried = carry(part, tmp_path / "run.nc")
    assert carried.checkpoint.paused
    for _ in range(2):
        resumed = sj.simulate(build(), 9, resume=carried)
        assert resumed.events.equals(whole.events)
        assert resumed.counts.identical(whole.counts)


def test_a_copy_costs_what_is_alive_and_not_the_links():
    def size(n, degree):
        run = sj.simulate(on_links(n, degree), max_events=20, keep_events=False, rng=1)
        return len(pickle.dumps(run))

    assert size(100_000, 10) < 2 * size(5000, 4) < 100_000


@pytest.mark.parametrize("more", [[], [sj.Transition("S", "R", STAY)]], ids=["some", "all at work"])
def test_a_copy_leaves_out_the_room_that_tracing_does_not_use(more):
    ring = sj.Network.random_regular(20, 4, rng=1)
    model = sj.Contagion(
        {"home": ring, "work": ring},
        states=["S", "I", "R"],
        transitions=[sj.Transition("S", "I", STAY, by="I"), sj.Transition("I", "R", STAY), *more],
        initial={"I": 10},
        interventions=[sj.Trace(on="R", to="R", wait=STAY)],
    )
    run = sj.simulate(model, max_events=5, keep_events=False, rng=1)
    assert run.checkpoint.paused
    assert len(pickle.dumps(run)) < 100_000


def test_futures_share_the_past_and_their_waits_keep_their_ages():
    model = sj.Reactions([sj.Reaction("A ->", wait=STAY)], {"A": 30})
    run = sj.simulate(model, 2.5, times=[1, 2], rng=1)
    futures = sj.ensemble(model, 20_000, times=[1, 2, 3.2], resume=run, rng=1)
    assert (futures["counts"][:, :2] == run.counts).all()
    assert_discrete(futures["final"], stats.binom(run.final["A"], STAY.sf(3.2) / STAY.sf(2.5)))
    few = sj.ensemble(model, 50, times=[1, 2, 3.2], resume=run, rng=1, workers=3)
    assert few["counts"].equals(futures["counts"][:50])


def test_futures_of_an_epidemic_follow_the_master_equation_from_its_state():
    model = small.by_nodes(1.3)
    run = sj.simulate(model, 1, rng=3)
    assert run.final["I"] > 2
    infected_at = run.events.groupby("node")["time"].min()
    ill = run.states_at(1).loc[lambda states: states == "I"].index
    phases = [1.0]
    for node in ill:
        # Of those who have lasted an age a, the share in the second phase is a / (1 + a).
        age = 1 - infected_at.get(node, 0.0)
        phases = np.convolve(phases, [1 / (1 + age), age / (1 + age)])
    is_now = (run.final["S"] == small.S) & (len(ill) == small.INFECTED)
    now = np.where(is_now, phases[small.STATES[:, 2].clip(0, len(ill))], 0)
    final = sj.ensemble(model, 30_000, until=2, resume=run, rng=1)["final"]
    expected = np.bincount(10 * small.S + small.INFECTED, now @ small.step(1.3))
    assert_chances(10 * final.sel(state="S") + final.sel(state="I"), expected)


@pytest.mark.parametrize(
    ("beta", "options", "message"),
    [
        (2, {}, "made by another model"),
        (1.3, {"until": 0.5}, "has reached t = 1"),
        (1.3, {"rng": 7}, "leave rng out"),
        (1.3, {"method": "general"}, "Leave method out"),
        (1.3, {"resume": "run.nc"}, "takes what simulate returns"),
    ],
)
def test_bad_requests(beta, options, message):
    run = sj.simulate(small.by_nodes(1.3), 1, rng=3)
    with pytest.raises(sj.SojournError, match=message):
        sj.simulate(small.by_nodes(beta), **{"until": 5, "resume": run} | options)


def test_a_run_of_the_first_release_loads_and_says_why_it_cannot_go_on():
    run = sj.load(ROOT / "tests/releases/0.1.0/epidemic.nc")
    with pytest.raises(sj.SojournError, match="from sojourn 0.1.0.*results are still valid"):
        sj.simulate(on_links(), 100, resume=run)


def test_ctrl_c_keeps_the_run_so_far():
    script = """
import threading, sojourn as sj
model = sj.Renewal(sj.Gamma(shape=2), 10)
sj.simulate(model, 2, resume=sj.simulate(model, 1))
threading.Timer(0.3, lambda: print(flush=True)).start()
try:
    sj.simulate(model, 1e300, keep_events=False, rng=1)
except KeyboardInterrupt as stop:
    run = stop.run
ends = {"until": run.time + 50, "keep_events": False}
resumed, whole = sj.simulate(model, resume=run, **ends), sj.simulate(model, rng=1, **ends)
print(run.stop_reason, resumed.n_events == whole.n_events > run.n_events > 0)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=200)[0] == b"interrupted True\n"
        finally:
            process.kill()


def test_the_command_goes_on_from_a_file_on_the_same_random_network(cli, write):
    path = write(
        '[network]\nregular = 300\ndegree = 5\n[model]\ntype = "sir"\ninfected = 3\n'
        'transmission = "gamma(mean=2, sd=1)"\nrecovery = "gamma(mean=3, sd=1)"'
    )
    cli("run", path, "--until", 9, "--seed", 1, "--output", "whole.nc")
    cli("run", path, "--until", 2, "--seed", 1, "--output", "part.nc")
    cli("run", path, "--until", 9, "--resume", "part.nc", "--output", "resumed.nc")
    assert sj.load("resumed.nc").events.equals(sj.load("whole.nc").events)
    assert "20 runs by" in cli("run", path, "--until", 9, "--resume", "part.nc", "--runs", 20)


def test_the_command_saves_a_run_that_is_interrupted(cli, write, monkeypatch):
    stop = KeyboardInterrupt()
    stop.run = sj.simulate(small.by_nodes(1.3), 1, rng=3)
    monkeypatch.setattr(sj, "simulate", mock.Mock(side_effect=stop))
    path = write('[model]\ntype = "renewal"\nlaw = "fixed(delay=1)"')
    cli("run", path, "--until", 9, "--output", "x.nc", fails=True)
    assert sj.load("x.interrupted.nc").final == stop.run.final


@pytest.mark.slow
@pytest.mark.parametrize("build", [on_links, queues, lambda: small.by_molecules(2)])
def test_any_run_of_an_ensemble_can_be_repeated_saved_and_continued(build, tmp_path):
    times = [0, 1, 2, 9]
    runs = sj.ensemble(build(), 40, until=9, times=times, rng=1)
    part = through_a_file(sj.simulate(build(), 2, rng=1, run=21), tmp_path / "run.nc")
    whole = sj.simulate(build(), 9, times=times, resume=part)
    assert (part.number, whole.number) == (21, 21)
    assert repr(whole).endswith("seed 1, run 21>")
    wanted = runs["counts"].values[21]
    assert wanted.tolist() == whole.counts.values.tolist() != runs["counts"].values[0].tolist()
    futures = sj.ensemble(build(), 5, until=9, times=times, resume=part, rng=1)
    assert (futures["counts"].values[:, :3] == wanted[:3]).all()
    assert futures.attrs["resumed_run_number"] == 21


def test_a_run_number_needs_its_seed_and_cannot_change():
    with pytest.raises(sj.SojournError, match="needs that ensemble's seed"):
        sj.simulate(on_links(), run=3)
    with pytest.raises(sj.SojournError, match="run must be a whole number"):
        sj.simulate(on_links(), rng=1, run=-1)
    with pytest.raises(sj.SojournError, match="cannot be resumed as run 0"):
        sj.simulate(on_links(), resume=sj.simulate(on_links(), 1, rng=1, run=3), run=0)


@pytest.mark.parametrize("method", ["next-reaction", "laplace"])
def test_a_run_with_very_many_clocks_is_packed_only_when_it_must_be(method):
    model = sj.Renewal(sj.PowerLaw(alpha=1.5), 300_000)
    whole, part = (sj.simulate(model, until, method=method, rng=1) for until in (0.2, 0.1))
    assert callable(part.checkpoint.copy)
    carried = pickle.loads(pickle.dumps(part))
    assert carried.checkpoint.paused
    for run in (part, carried):
        assert sj.simulate(model, 0.2, resume=run).events.equals(whole.events)


def test_a_young_outbreak_does_not_keep_a_large_networks_memory():
    run = sj.simulate(on_links(300_000, 4), max_events=20, rng=1)
    assert run.checkpoint.copy.memory.nbytes < 1_000_000


@pytest.mark.parametrize("size", [1 << 18, 10**6, 3 * 10**7])
@pytest.mark.parametrize(
    ("is_running", "share"),
    [
        (lambda clock, size: clock < 3, 0),
        (lambda clock, size: clock >= 0.75 * size, 0.25),
        (lambda clock, size: clock % 2, 0.5),
    ],
    ids=["a few", "the last quarter", "every other"],
)
def test_how_busy_a_run_is_shows_in_a_few_of_its_clocks(size, is_running, share):
    clocks = mock.Mock(_size=size, is_running=mock.Mock(side_effect=lambda c: is_running(c, size)))
    assert interpreted(share_running)(clocks) == pytest.approx(share, abs=0.1)
    assert clocks.is_running.call_count < 1000
