import os
import signal
import subprocess
import sys
import threading
import time
import types
from functools import partial

import cloudpickle
import pytest
import xarray as xr
from distributed import Client, LocalCluster, Reschedule

import sojourn as sj
from sojourn.runs import blocks
from sojourn.runs.executors import cluster, cluster_plugins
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


def wait_until(condition):
    """The deadline only keeps a failure from hanging."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def leftovers(client):
    def on_scheduler(dask_scheduler):
        names = [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
        return [name for name in names if "sojourn" in name] + list(dask_scheduler.tasks)

    def on_worker(dask_worker):
        plugins = [name for name in dask_worker.plugins if "sojourn" in name]
        return plugins + list(dask_worker.active_keys)

    found = [client.run_on_scheduler(on_scheduler), *client.run(on_worker).values()]
    return [name for names in found for name in names]


def is_simulating(client):
    def on_worker(dask_worker):
        return any(getattr(plugin, "by_thread", None) for plugin in dask_worker.plugins.values())

    return any(client.run(on_worker).values())


def endless(client, **options):
    return sj.ensemble(sj.Renewal("fixed(delay=1)"), 9, until=1e15, client=client, **options)


@pytest.mark.slow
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
    assert len(sent[0]) < 1.05 * sum(array.nbytes for array in study.NETWORK.links[:2])


@pytest.mark.slow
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
    wait_until(lambda: not leftovers(client))


@pytest.mark.slow
def test_a_killed_client_leaves_nothing(client):
    script = "import sys, distributed; from tests.runs.test_cluster import endless\n"
    script += "endless(distributed.Client(sys.argv[1]))"
    command = [sys.executable, "-c", script, client.scheduler.address]
    with subprocess.Popen(command, cwd=ROOT) as process:
        try:
            wait_until(lambda: is_simulating(client))
        finally:
            process.kill()
    wait_until(lambda: not leftovers(client))


def test_ctrl_c_leaves_nothing(client, monkeypatch):
    def interrupted(pool):
        wait_until(lambda: is_simulating(client))
        raise KeyboardInterrupt

    monkeypatch.setattr(cluster.Cluster, "wait", interrupted)
    with pytest.raises(KeyboardInterrupt):
        endless(client)
    wait_until(lambda: not leftovers(client))


def test_ctrl_c_before_the_models_arrive_leaves_nothing(client, monkeypatch):
    register, close = client.register_plugin, cluster.Cluster.close
    closing, arrived = threading.Event(), threading.Event()

    def slow(plugin, name):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        closing.wait(120)
        register(plugin, name=name)
        arrived.set()

    monkeypatch.setattr(client, "register_plugin", slow)
    monkeypatch.setattr(cluster.Cluster, "close", lambda pool: closing.set() or close(pool))
    # A shell's background job would ignore the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            endless(client)
    finally:
        signal.signal(signal.SIGINT, before)
    wait_until(arrived.is_set)
    assert not leftovers(client)


def test_a_failed_registration_or_a_refused_store_leaves_nothing(client, monkeypatch, write):
    with pytest.raises(sj.SojournError, match="is not a store"):
        endless(client, rng=1, store=write("my notes").parent)
    assert not leftovers(client)

    class Unloadable:
        def __init__(self, *_):
            pass

        def __reduce__(self):
            return int, ("no plugin",)

    monkeypatch.setattr(cluster_plugins, "Plans", Unloadable)
    with pytest.raises(Exception, match="no plugin"):
        endless(client)
    assert not leftovers(client)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("__version__", "0.0.1", "client has 0.0.1"),
        ("STREAM_VERSION", 0, r"client has \S+ \(stream version 0\)"),
        ("sys", types.SimpleNamespace(version_info=(3, 1)), "client runs 3.1\\."),
    ],
)
def test_another_version_is_refused(name, value, message, client, monkeypatch):
    monkeypatch.setattr(cluster, name, value)
    with pytest.raises(sj.SojournError, match=message):
        study.run(2, client=client)
    wait_until(lambda: not leftovers(client))


def test_a_module_that_the_workers_lack_is_named(client, monkeypatch):
    module = types.ModuleType("only_here")
    module.Model = type("Model", (sj.Renewal,), {"__module__": "only_here"})
    monkeypatch.setitem(sys.modules, "only_here", module)
    with pytest.raises(sj.SojournError, match="cannot load the model.*only_here"):
        sj.ensemble(module.Model("fixed(delay=1)"), 2, until=1, client=client)


def test_a_teardown_during_compilation_stops_the_block(monkeypatch):
    plans = cluster_plugins.Plans(
        cloudpickle.dumps(["a plan"]), cluster.__version__, cluster.STREAM_VERSION
    )
    plans.setup(None)
    ran = []
    worker = types.SimpleNamespace(interrupt=lambda how: None, take=ran.append)
    monkeypatch.setattr(
        blocks,
        "Worker",
        type("New", (), {"__new__": lambda *_, **__: plans.teardown(None) or worker}),
    )
    with pytest.raises(Reschedule):
        plans.carry_out(cloudpickle.dumps(partial(blocks.work_through, blocks.Block(0, range(1)))))
    assert not ran


@pytest.mark.slow
def test_only_the_workers_need_sojourn():
    script = """
import sys; sys.modules["sojourn"] = None
from distributed import LocalCluster
with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as local:
    print(local.scheduler_address, flush=True)
    sys.stdin.read()
"""
    model, pipes = (
        sj.Renewal("fixed(delay=1)"),
        {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE},
    )
    with (
        subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as scheduler,
        Client(scheduler.stdout.readline().strip(), set_as_default=False) as client,
    ):
        client.run(exec, "import sys; sys.modules['sojourn'] = None", {})
        with pytest.raises(sj.SojournError, match="worker cannot import sojourn"):
            sj.ensemble(model, 2, until=3, client=client)
        wait_until(lambda: not leftovers(client))
        client.run(exec, "import sys; del sys.modules['sojourn']", {})
        assert sj.ensemble(model, 2, until=3, client=client)["n_events"].values.tolist() == [3, 3]


@pytest.mark.slow
def test_a_worker_killed_in_mid_sweep_changes_nothing(client, monkeypatch):
    victim, original, seen = min(client.run(os.getpid).values()), cluster.Cluster.wait, []

    def wait(pool):
        if finished := original(pool):
            seen.append(finished)
            if len(seen) == 12:
                os.kill(victim, signal.SIGKILL)
        return finished

    monkeypatch.setattr(cluster.Cluster, "wait", wait)
    monkeypatch.setattr(cluster.Cluster, "task_seconds", 0.05)
    xr.testing.assert_identical(study.run(15_000, client=client), study.run(15_000))
    client.wait_for_workers(2)
    assert len(seen) > 24
    assert victim not in client.run(os.getpid).values()


def test_the_command_line_reaches_a_scheduler(client, cli):
    command = ["sweep", ROOT / "examples/sweep.toml", "--runs", 20]
    assert cli(*command, "--scheduler", client.scheduler.address) == cli(*command)


def test_a_cluster_that_is_gone_gets_a_plain_message(monkeypatch):
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as local:
        client, original = Client(local, set_as_default=False), cluster.Cluster.wait
        monkeypatch.setattr(cluster.Cluster, "wait", lambda pool: client.close() or original(pool))
        with (
            pytest.warns(sj.SojournWarning, match="no workers"),
            pytest.raises(sj.SojournError, match="is gone"),
        ):
            study.run(client=client)
