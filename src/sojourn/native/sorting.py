"""Sorting and searching in a buffer."""

from sojourn.native.arrays import Floats, Int32s, Int64s
from sojourn.native.jit import cold_kernel, kernel


@cold_kernel
def sort_first(items: Int32s | Int64s, count: int) -> None:
    """Put items[:count] in increasing order, by Shell's method."""
    gap = 1
    while 3 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, count):
            item, place = items[index], index
            while place >= gap and items[place - gap] > item:
                items[place] = items[place - gap]
                place -= gap
            items[place] = item
        gap //= 3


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
