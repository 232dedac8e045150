"""The limits of containers and batch jobs, from a made-up /proc and /sys."""

import math
import os
import resource
import sys

import psutil
import pytest

import sojourn as sj
from sojourn import limits
from sojourn.runs.executors.choice import executor_for

MB = 10**6
OWN, V2, V1 = "proc/self/cgroup", "sys/fs/cgroup", "sys/fs/cgroup/memory"
CPU = "sys/fs/cgroup/cpu,cpuacct"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def lay_out(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    monkeypatch.setattr(limits, "_ROOT", tmp_path)
    return lay_out


MEMORY = {
    "no groups": ({}, math.inf),
    "no limit": ({OWN: "0::/job", f"{V2}/job/memory.max": "max"}, math.inf),
    "another job's limit": ({OWN: "0::/job", f"{V2}/other/memory.max": MB}, math.inf),
    "use hidden": ({OWN: "0::/", f"{V2}/memory.max": 500 * MB}, 493 * MB),
    "v2, the job is fuller than the step": (
        {
            OWN: "0::/job/step",
            f"{V2}/job/step/memory.max": 400 * MB,
            f"{V2}/job/step/memory.current": 10 * MB,
            f"{V2}/job/memory.max": 900 * MB,
            f"{V2}/job/memory.current": 850 * MB,
            f"{V2}/job/memory.stat": f"file {300 * MB}\nshmem {100 * MB}\n"
            f"active_file {50 * MB}\ninactive_file {150 * MB}",
        },
        250 * MB,
    ),
    "v1, an ancestor": (
        {
            OWN: "5:cpu,cpuacct:/\n4:memory:/job/step\n0::/",
            f"{V1}/job/step/memory.limit_in_bytes": 2**63 - 4096,
            f"{V1}/job/memory.limit_in_bytes": 900 * MB,
            f"{V1}/job/memory.usage_in_bytes": 800 * MB,
            f"{V1}/job/memory.stat": f"inactive_file 1\ntotal_inactive_file {200 * MB}",
        },
        300 * MB,
    ),
    "v1, an ancestor out of sight": (
        {
            OWN: "4:memory:/pod/box",
            f"{V1}/memory.limit_in_bytes": 2**63 - 4096,
            f"{V1}/memory.usage_in_bytes": 100 * MB,
            f"{V1}/memory.stat": f"hierarchical_memory_limit {300 * MB}",
        },
        200 * MB,
    ),
    "v1, a part mounted elsewhere": (
        {
            OWN: "4:memory:/box/job",
            "proc/self/mountinfo": "36 32 0:33 /box /limits rw shared:1 - cgroup none rw,memory",
            "limits/job/memory.limit_in_bytes": 90 * MB,
            "limits/job/memory.usage_in_bytes": 10 * MB,
        },
        80 * MB,
    ),
}


@pytest.mark.parametrize("name", MEMORY)
def test_the_tightest_group_sets_the_memory_that_is_left(name, machine):
    files, left = MEMORY[name]
    machine(files)
    assert limits.group_memory_left(process_use=7 * MB) == left


def test_runs_that_do_not_fit_in_the_job_are_refused(machine):
    machine(MEMORY["v1, an ancestor"][0])
    limits.require_memory(299 * MB, "This", "")
    with pytest.raises(sj.SojournError, match="0.3 GB is free"):
        sj.ensemble(sj.Renewal("fixed(delay=1)"), 10**7, until=1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these")
@pytest.mark.parametrize(("kind", "use"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_ulimit_counts_what_is_mapped_already(kind, use, machine, monkeypatch):
    limit = getattr(psutil.Process().memory_info(), use) + 400 * MB
    soft = {getattr(resource, kind): limit}
    endless = resource.RLIM_INFINITY
    monkeypatch.setattr(resource, "getrlimit", lambda which: (soft.get(which, endless), endless))
    limits.require_memory(300 * MB, "This", "")
    with pytest.raises(sj.SojournError, match="0.4 GB is free"):
        limits.require_memory(500 * MB, "This", "")


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({}, 6),
        ({OWN: "0::/", f"{V2}/cpu.max": "max 100000"}, 6),
        ({OWN: "0::/", f"{V2}/cpu.max": "6400000 100000"}, 6),
        ({OWN: "0::/", f"{V2}/cpu.max": "10000 100000"}, 1),
        ({OWN: "0::/a/b", f"{V2}/a/b/cpu.max": "500 100", f"{V2}/a/cpu.max": "250 100"}, 3),
        (
            {
                OWN: "3:cpuset:/\n2:cpu,cpuacct:/a/b",
                f"{CPU}/a/b/cpu.cfs_quota_us": -1,
                f"{CPU}/a/b/cpu.cfs_period_us": 100_000,
                f"{CPU}/a/cpu.cfs_quota_us": 200_000,
                f"{CPU}/a/cpu.cfs_period_us": 50_000,
            },
            4,
        ),
    ],
)
def test_threads_obey_the_quota_and_the_affinity(files, threads, machine, monkeypatch):
    machine(files)
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(10, 16)), raising=False)
    assert [executor_for([], asked, None, False).slots for asked in (None, 9)] == [threads, 9]
