"""The machine's limits: how many threads can work at once, and what memory is free.

A request that cannot fit is refused, before the system kills the process for it. Containers and
batch jobs set their limits through Linux's control groups, v1 or v2.
"""

import math
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import TypeVar

from sojourn import checks
from sojourn.errors import SojournError

T = TypeVar("T")

_TOO_SMALL_TO_CHECK = 1 << 26
# The addresses that a thread takes for its stack and its allocator.
_FOR_A_THREAD = 80 << 20
_ROOT = Path("/")
_INHERITED_LIMIT = "hierarchical_memory_limit"


def usable_cores() -> int:
    """The cores that this process may run on, or fewer if it has a CPU quota."""
    return max(1, math.ceil(min(_cores_in_affinity(), _cpu_quota())))


def _cores_in_affinity() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    import psutil

    if hasattr(psutil.Process, "cpu_affinity"):
        return len(psutil.Process().cpu_affinity())
    return os.cpu_count() or 1


def threads_for(workers: int | None) -> int:
    wanted = usable_cores() if workers is None else workers
    return checks.whole("workers", wanted, at_least=1, at_most=4096)


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse `what` unless `size` more bytes are free."""
    if size > _TOO_SMALL_TO_CHECK and size > (free := _free_bytes()):
        raise SojournError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + way_out
        )


def with_room_for(make: Callable[[], T], wanted: int) -> tuple[T, int]:
    """One thing, and how many of so many threads can have their own under a cap on addresses.

    They leave half for the results.
    """
    before = _addresses_left() if wanted > 1 else math.inf
    made = make()
    if before == math.inf:
        return made, wanted
    left = _addresses_left()
    return made, min(wanted, 1 + int(left / 2 // (max(before - left, 0) + _FOR_A_THREAD)))


def threads_that_fit(make: Callable[[], object], wanted: int) -> int:
    """The same, where the thing itself is not needed."""
    return wanted if _addresses_left() == math.inf else with_room_for(make, wanted)[1]


def _free_bytes() -> float:
    import psutil

    in_group = group_memory_left(psutil.Process().memory_info().rss)
    return float(max(min(psutil.virtual_memory().available, in_group, _addresses_left()), 0))


def _addresses_left() -> float:
    """Under `ulimit -v` and `ulimit -d`, which some batch systems set."""
    room = math.inf
    if sys.platform == "linux":
        import resource

        for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                import psutil

                room = min(room, limit - getattr(psutil.Process().memory_info(), field))
    return max(room, 0)


def group_memory_left(process_use: int) -> float:
    """Bytes, under the tightest limit. `process_use` stands in where a group's use is hidden."""
    left = math.inf
    for group in _groups("memory"):
        stat = dict(line.partition(" ")[::2] for line in _read(group / "memory.stat").splitlines())
        if limit := _read(group / "memory.max"):
            limits, used = [limit], _read(group / "memory.current")
            caches = ["active_file", "inactive_file", "slab_reclaimable"]
        else:
            # The second also covers ancestors that a container cannot see.
            limits = [_read(group / "memory.limit_in_bytes"), stat.get(_INHERITED_LIMIT, "")]
            used = _read(group / "memory.usage_in_bytes")
            caches = ["total_active_file", "total_inactive_file"]
        # The kernel drops caches before it kills. It cannot drop tmpfs, which these leave out.
        reclaimable = sum(_number(stat.get(name, ""), 0) for name in caches)
        in_use = max(int(used) - reclaimable, 0) if used.isdecimal() else process_use
        left = min(left, *(_number(limit, math.inf) - in_use for limit in limits))
    return left


def _cpu_quota() -> float:
    """Cores' worth of time, under the tightest quota."""
    cores = math.inf
    for group in _groups("cpu"):
        quota, _, period = _read(group / "cpu.max").partition(" ")
        if not quota:
            quota, period = _read(group / "cpu.cfs_quota_us"), _read(group / "cpu.cfs_period_us")
        if microseconds := _number(period, 0):
            cores = min(cores, _number(quota, math.inf) / microseconds)
    return cores


def _groups(controller: str) -> set[Path]:
    """The folders that may hold this process's group and its ancestors, whose limits bind too."""
    folders = set()
    memberships = _read(_ROOT / "proc/self/cgroup") or f"0::/\n1:{controller}:/"
    for line in memberships.splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        group = PurePosixPath(name)
        for top, mount in _mounts(controllers):
            if group.is_relative_to(top) and ".." not in group.parts:
                below = group.relative_to(top)
                folders |= {_ROOT / mount.lstrip("/") / part for part in (below, *below.parents)}
    return folders


def _mounts(controllers: str) -> Iterator[tuple[str, str]]:
    """The topmost group of each mount of a hierarchy, and its folder. In v2 none is named."""
    names = set(controllers.split(","))
    for usual in {controllers, *names}:
        yield "/", f"/sys/fs/cgroup/{usual}"
    for line in _read(_ROOT / "proc/self/mountinfo").splitlines():
        place, _, system = (part.split() for part in line.partition(" - "))
        if system[:1] == ["cgroup" if controllers else "cgroup2"] and (
            not controllers or names <= set(system[-1].split(","))
        ):
            yield place[3], place[4]


def _read(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8", errors="surrogateescape").strip()
    except OSError:
        return ""


def _number(text: str, otherwise: float) -> float:
    """No limit is spelled "max" or "-1"."""
    return int(text) if text.isdecimal() else otherwise
