"""The limits that a container or a batch job sets through Linux's control groups, v1 or v2."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
_INHERITED_LIMIT = "hierarchical_memory_limit"


def memory_left(process_use: int) -> float:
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


def cpu_quota() -> float:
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
