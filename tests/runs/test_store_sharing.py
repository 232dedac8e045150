"""Stores on file systems that lack locks, or that other programs leave files in."""

import errno
import fcntl
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import sojourn as sj
from sojourn.runs.stores import lock as store_lock

CLUTTER = [".DS_Store", "._store.json", "._0123456789abcdef-0-1.npz", "Thumbs.db", "Desktop.ini"]
CLUTTER += [".nfs000000000a1b00000002", ".thesis.part.tex"]


def run(folder, runs=3, clocks=1):
    """The events of each run: two a clock."""
    model = sj.Renewal(sj.Fixed(delay=1), clocks)
    return sj.ensemble(model, runs, until=2.5, store=folder)["n_events"].values.tolist()


def failing(code):
    def call(*_):
        raise OSError(code, os.strerror(code))

    return call


@pytest.fixture
def no_locks(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOLCK))


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_store_works_without_locks(code, tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(code))
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    (tmp_path / "store.lock").touch()
    assert (run(tmp_path), run(tmp_path, 5)) == ([2] * 3, [2] * 5)
    assert {file.suffix for file in tmp_path.iterdir()} == {".json", ".lock", ".npz"}


@pytest.mark.usefixtures("no_locks")
def test_without_locks_a_live_writer_is_respected_and_a_killed_one_is_not(tmp_path):
    script = """
import pathlib, sys
from sojourn.runs.stores import lock as store_lock
store_lock._has_locks = lambda folder: False
with store_lock.claiming(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""
    folder, pipes = tmp_path / "store", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, folder], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(sj.SojournError, match="in use"):
            run(folder)
        assert run(shutil.copytree(folder, tmp_path / "copy")) == [2] * 3
        writer.kill()
        os.waitid(os.P_PID, writer.pid, os.WEXITED | os.WNOWAIT)
        assert run(folder) == [2] * 3


@pytest.mark.usefixtures("no_locks")
@pytest.mark.parametrize("change", [{"host": "another"}, {"began": 1.0}, {"pid": "?"}])
def test_a_claim_that_only_resembles_a_live_process_does_not_block(change, tmp_path):
    claim = store_lock._identity(tmp_path, os.getppid())
    (tmp_path / "store.claim").write_text(json.dumps(claim))
    with pytest.raises(sj.SojournError, match="in use"):
        run(tmp_path)
    (tmp_path / "store.claim").write_text(json.dumps(claim | change))
    assert run(tmp_path) == [2] * 3


@pytest.mark.usefixtures("no_locks")
@pytest.mark.parametrize("step", [(np, "savez"), (store_lock.Claim, "_require_standing")])
@pytest.mark.parametrize("first", [True, False])
def test_writers_on_two_machines_never_mix_their_runs(step, first, tmp_path, monkeypatch):
    """The second, with another model, comes just before or after a step of the first's write."""
    original, intrusions = getattr(*step), []

    def intrude():
        if (tmp_path / "store.json").exists() and not intrusions:
            intrusions.append(True)
            monkeypatch.setattr(store_lock.socket, "gethostname", lambda: "another")
            assert run(tmp_path, clocks=4) == [8] * 3

    def overtaken(*arguments, **options):
        if first:
            intrude()
        original(*arguments, **options)
        intrude()

    monkeypatch.setattr(*step, overtaken)
    with pytest.raises(sj.SojournError, match="taken over"):
        run(tmp_path)
    assert sj.load(tmp_path)["n_events"].values.tolist() == [8] * 3


def test_what_systems_leave_in_a_folder_is_ignored_and_kept(tmp_path):
    for name in CLUTTER:
        (tmp_path / name).write_text("theirs")
    assert (run(tmp_path), run(tmp_path, 5)) == ([2] * 3, [2] * 5)
    assert sj.load(tmp_path).sizes["run"] == 5
    for block in tmp_path.glob("[0-9a-f]*.npz"):
        block.unlink()
    assert run(tmp_path, clocks=4) == [8] * 3
    assert {(tmp_path / name).read_text() for name in CLUTTER} == {"theirs"}


def test_damage_to_the_header_of_a_large_array_in_a_block_is_noticed(tmp_path):
    def counts():
        model, times = sj.Renewal(sj.Fixed(delay=1)), np.arange(3000) + 0.5
        return sj.ensemble(model, 1, times=times, store=tmp_path)["counts"].values.ravel().tolist()

    counts()
    (block,) = tmp_path.glob("*.npz")
    block.write_bytes(block.read_bytes().replace(b"<f8", b"<f4", 1))
    with pytest.warns(sj.SojournWarning, match="is damaged"):
        assert counts() == list(range(3000))
