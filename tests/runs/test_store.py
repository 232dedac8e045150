import errno
import random
import signal
import subprocess
import sys
import time
import zipfile

import numpy as np
import pytest
import xarray as xr

import sojourn as sj
from sojourn.runs import dealer
from sojourn.runs.stores.block_store import read_manifest
from sojourn.runs.stores.store import sealed
from tests.runs import study
from tests.support import ROOT


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def made(monkeypatch):
    """Counts the runs that are made, and not reused."""
    sizes, original = [], dealer.work_through

    def counting(block, *others):
        sizes.append(len(block.runs))
        return original(block, *others)

    monkeypatch.setattr(dealer, "work_through", counting)
    return sizes


def test_more_runs_and_more_points_reuse_what_is_there(tmp_path, made):
    study.run(100, store=tmp_path)
    grid = study.GRID | {"period": [2.5, 4, 1]}
    extended = study.run(300, grid, store=tmp_path, rng=None)
    assert sum(made) == 6 * 300
    fewer = study.run(50, store=tmp_path, keep_runs=False)
    assert sum(made) == 6 * 300
    xr.testing.assert_identical(extended, study.run(300, grid))
    xr.testing.assert_identical(fewer, study.run(50, keep_runs=False))
    xr.testing.assert_equal(sj.load(tmp_path).sel(period=grid["period"]), extended)


@pytest.mark.slow
@pytest.mark.parametrize("kills", [3, pytest.param(20, marks=pytest.mark.soak)])
def test_a_sweep_killed_again_and_again_equals_an_unbroken_one(kills, tmp_path):
    runs, rng = 25_000, random.Random(1)
    script = f"""
from sojourn.runs.executors.threads import ThreadExecutor
from tests.runs import study
ThreadExecutor.task_seconds = 0.004
study.run(1)
print(flush=True)
study.run({runs}, store={str(tmp_path)!r}, workers=2)
"""
    unbroken, killed = study.run(runs), 0
    for _ in range(kills):
        with subprocess.Popen(
            [sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=ROOT
        ) as process:
            process.stdout.readline()
            # By progress, so that every kill comes in mid-sweep on any machine.
            goal = len(list(tmp_path.glob("*.npz"))) + rng.randrange(12)
            while len(list(tmp_path.glob("*.npz"))) < goal and process.poll() is None:
                time.sleep(0.001)
            time.sleep(rng.random() * 0.004)
            process.send_signal(rng.choice([signal.SIGKILL] * 3 + [signal.SIGINT]))
            killed += process.wait() != 0
    assert killed == kills
    assert 0 < (sj.load(tmp_path)["stop_reason"] != "not_run").sum() < 4 * runs
    xr.testing.assert_identical(study.run(runs, store=tmp_path), unbroken)


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, made):
    writes, original = iter(range(5)), np.savez

    def filling(file, **arrays):
        if next(writes, None) is None:
            file.write_bytes(b"PK half a file")
            raise OSError(errno.ENOSPC, "No space left on device")
        original(file, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", filling)
        with pytest.raises(sj.SojournError, match="No space left"):
            study.run(store=tmp_path)
    assert len(list(tmp_path.glob("*.npz"))) == 5
    xr.testing.assert_identical(study.run(store=tmp_path), study.run())


def test_a_damaged_block_is_made_again(tmp_path):
    expected = study.run(store=tmp_path)
    block = max(tmp_path.glob("*.npz"), key=lambda file: file.stat().st_size)
    content = bytearray(block.read_bytes())
    # The last byte of the first array, since some bytes of the headers mean nothing.
    with zipfile.ZipFile(block) as archive:
        content[archive.infolist()[1].header_offset - 1] ^= 1
    block.write_bytes(content)
    with pytest.warns(sj.SojournWarning, match="is damaged"):
        xr.testing.assert_identical(study.run(store=tmp_path), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rng": 2}, r"another seed \(1, not 2\)"),
        ({"times": [0, 1]}, "another grid of times"),
        ({"until": 9}, "another until"),
        ({"method": "general"}, "another method"),
        ({"network": sj.Network.random_regular(300, 4, rng=2)}, "another model at alpha=1.5"),
        ({"stream_version": 0}, "another stream version"),
        ({"sojourn_format": 99}, "newer sojourn"),
    ],
)
def test_a_store_of_something_else_is_refused_and_untouched(change, message, tmp_path, monkeypatch):
    study.run(5, store=tmp_path)
    options, manifest = dict(change), read_manifest(tmp_path)
    monkeypatch.setattr(study, "NETWORK", options.pop("network", study.NETWORK))
    edits = {key: options.pop(key) for key in change if key in manifest}
    (tmp_path / "store.json").write_text(sealed(manifest | edits))
    before = contents(tmp_path)
    with pytest.raises(sj.SojournError, match=message):
        study.run(9, store=tmp_path, **options)
    assert contents(tmp_path) == before


def test_a_store_in_use_is_refused(tmp_path):
    study.run(5, store=tmp_path)
    script = "import filelock, sys; lock = filelock.FileLock(sys.argv[1])\n"
    script += "lock.acquire(); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path / "store.lock"], **pipes
    ) as holder:
        holder.stdout.readline()
        before = contents(tmp_path)
        with pytest.raises(sj.SojournError, match="in use by another process"):
            study.run(9, store=tmp_path)
        assert contents(tmp_path) == before
        holder.communicate(b"\n")


def test_a_folder_of_other_things_is_no_store(tmp_path, write):
    notes = write("my notes")
    for path in (tmp_path, notes):
        with pytest.raises(sj.SojournError, match="store"):
            study.run(store=path)
    assert contents(tmp_path) == {notes.name: b"my notes"}


def test_a_changed_model_is_noticed_at_points_that_are_no_longer_on_the_grid(tmp_path):
    def sweep(factor, sizes):
        grid = {"k": sizes, "law": [sj.Fixed(delay=1)]}
        return sj.sweep(
            lambda k, law: sj.Renewal(law, 1 + factor * k), grid, 1, until=1, store=tmp_path
        )

    sweep(1, [0, 1])
    with pytest.raises(sj.SojournError, match="another model at k=1"):
        sweep(100, [0, 2])
    sweep(1, [5])
    assert sj.load(tmp_path)["final"].values.ravel().tolist() == [1, 2, 6]


def test_a_fault_names_its_point_and_leaves_the_store_free_for_the_mended_model(tmp_path):
    def sweep(formula):
        def build(k):
            return sj.Reactions([sj.Reaction("-> A", propensity=formula)], parameters={"k": k})

        return sj.sweep(build, {"k": [2]}, 3, until=1, store=tmp_path)

    with pytest.raises(sj.SojournError, match="At k=2: At t = 0.*propensity -2"):
        sweep("-k")
    assert sweep("k").sizes["run"] == 3


@pytest.mark.parametrize(("old", "new"), [("10.0", "11.0"), ('"B"', '"A"'), ("0.3", "0.7")])
def test_a_changed_manifest_relabels_nothing(old, new, tmp_path):
    def decay(rate):
        return sj.Reactions([sj.Reaction("A -> B", rate)], {"A": 5})

    sj.sweep(decay, {"rate": [0.1, 0.3]}, 2, times=[0, 10], rng=1, store=tmp_path)
    sound = (tmp_path / "store.json").read_text()
    assert old in sound
    (tmp_path / "store.json").write_text(sound.replace(old, new, 1))
    with pytest.raises(sj.SojournError, match="damaged or has been changed"):
        sj.load(tmp_path)
