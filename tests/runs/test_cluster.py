import os
import signal

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import sojourn as sj
from sojourn.runs import cluster
from tests.runs import study
from tests.support import ROOT

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": True}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        Client(local) as client,
    ):
        yield client


@pytest.mark.parametrize("options", [{}, {"keep_runs": False, "precision": {"final_size": 0.03}}])
def test_a_cluster_gives_what_one_thread_gives(client, options):
    expected = study.run(3000, workers=1, **options)
    xr.testing.assert_identical(study.run(3000, client=client, **options), expected)
    assert not any(
        "sojourn" in str(names)
        for names in client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    )


def test_a_network_is_sent_once_however_many_points_use_it(client, monkeypatch):
    monkeypatch.setattr(study, "NETWORK", sj.Network.random_regular(200_000, 4, rng=1))
    sent, original = [], client.register_plugin
    monkeypatch.setattr(
        client, "register_plugin", lambda p, **k: sent.append(p.packed) or original(p, **k)
    )
    study.run(2, client=client, max_events=10)
    assert len(sent) == 1
    assert len(sent[0]) < 1.05 * sum(array.nbytes for array in study.NETWORK._links[:2])


def test_a_custom_model_and_its_errors_cross_the_cluster(client):
    def start(state, clocks):
        clocks.start(0, state.gap)

    def on_ring(state, clocks, clock):
        state.total += clocks.rng.normal()
        clocks.renew(clock + state.offset)

    def model(offset):
        numbers = {"total": 0.0, "offset": offset}
        return sj.CustomModel(
            start,
            on_ring,
            n_clocks=1,
            laws={"gap": "gamma(shape=2)"},
            state=numbers,
            record=["total"],
        )

    expected = sj.ensemble(model(0), 500, until=9, rng=1)
    xr.testing.assert_identical(sj.ensemble(model(0), 500, until=9, rng=1, client=client), expected)
    with pytest.raises(sj.SojournError, match="no clock 1"):
        sj.ensemble(model(1), 5, until=9, rng=1, client=client)


def test_a_worker_killed_in_mid_sweep_changes_nothing(client, monkeypatch):
    victim, original, seen = min(client.run(os.getpid).values()), cluster.ClusterPool.wait, []

    def wait(pool):
        if finished := original(pool):
            seen.append(finished)
            if len(seen) == 12:
                os.kill(victim, signal.SIGKILL)
        return finished

    monkeypatch.setattr(cluster.ClusterPool, "wait", wait)
    monkeypatch.setattr(cluster.ClusterPool, "block_seconds", 0.05)
    xr.testing.assert_identical(study.run(15_000, client=client), study.run(15_000))
    client.wait_for_workers(2)
    assert len(seen) > 24
    assert victim not in client.run(os.getpid).values()


def test_the_command_line_reaches_a_scheduler(client, cli):
    command = ["sweep", ROOT / "examples/sweep.toml", "--runs", 20]
    assert cli(*command, "--scheduler", client.scheduler.address) == cli(*command)


def test_a_cluster_that_is_gone_gets_a_plain_message(monkeypatch):
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as local:
        client, original = Client(local, set_as_default=False), cluster.ClusterPool.wait
        monkeypatch.setattr(
            cluster.ClusterPool, "wait", lambda pool: client.close() or original(pool)
        )
        with (
            pytest.warns(sj.SojournWarning, match="no workers"),
            pytest.raises(sj.SojournError, match="is gone"),
        ):
            study.run(client=client)
