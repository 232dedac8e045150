"""Sorting in a buffer."""

from sojourn.native.arrays import Int32s, Int64s
from sojourn.native.jit import cold_kernel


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
