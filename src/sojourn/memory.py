"""Refusing a request that cannot fit, before the system kills the process for it."""

import sys

from sojourn import cgroups
from sojourn.errors import SojournError

_TOO_SMALL_TO_CHECK = 1 << 26


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse `what` unless `size` more bytes are free."""
    if size > _TOO_SMALL_TO_CHECK and size > (free := _free_bytes()):
        raise SojournError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            + way_out
        )


def _free_bytes() -> float:
    import psutil

    own = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, cgroups.memory_left(own.rss)]
    if sys.platform == "linux":
        import resource

        # What `ulimit -v` and `ulimit -d` set, as some batch systems do.
        for kind, used in ((resource.RLIMIT_AS, own.vms), (resource.RLIMIT_DATA, own.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                room.append(limit - used)
    return float(max(min(room), 0))
