"""Binary search in a buffer."""

from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel


@kernel
def count_at_most(ordered: Floats, start: int, stop: int, bound: float) -> int:
    """How many of ordered[start:stop] do not exceed `bound`."""
    low, high = start, stop
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] <= bound:
            low = middle + 1
        else:
            high = middle
    return low - start
