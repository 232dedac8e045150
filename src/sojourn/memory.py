"""Refusing a request that cannot fit, before the system kills the process for it."""

import math
import sys
from collections.abc import Callable
from typing import TypeVar

from sojourn import cgroups
from sojourn.errors import SojournError

T = TypeVar("T")

_TOO_SMALL_TO_CHECK = 1 << 26
# The addresses that a thread takes for its stack and its allocator.
_FOR_A_THREAD = 80 << 20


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

    in_group = cgroups.memory_left(psutil.Process().memory_info().rss)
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
