"""Refusing a request that cannot fit, before the system kills the process for it."""

import contextlib
from pathlib import Path

from sojourn.errors import SojournError

_TOO_SMALL_TO_CHECK = 1 << 26
# A container's or a batch job's limit, under each version of Linux's control groups.
_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse `what` unless `size` more bytes are free."""
    if size > _TOO_SMALL_TO_CHECK and size > (free := _free_bytes()):
        raise SojournError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + way_out
        )


def _free_bytes() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    for limit in _LIMITS:
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
    return free
