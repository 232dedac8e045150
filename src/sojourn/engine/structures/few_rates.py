"""Choosing one of a few rates, which are faster to sum anew each time than to keep sums of.

They lie in blocks of eight, and `ends` holds the sum up to the end of each. Every function has a
twin for many runs in lanes, which must round alike.
"""

from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel
from sojourn.native.lanes import LANES, Lanes, either, load, spread, store

BLOCK, MOST_FEW = 8, 32
NONE = -1


@kernel
def sum_few(r: Floats, ends: Floats, blocks: int) -> float:
    total = 0.0
    for block in range(blocks):
        k = block * BLOCK
        left = (r[k] + r[k + 1]) + (r[k + 2] + r[k + 3])
        total += left + ((r[k + 4] + r[k + 5]) + (r[k + 6] + r[k + 7]))
        ends[block] = total
    return total


@kernel
def find_among_few(rates: Floats, ends: Floats, blocks: int, target: float) -> tuple[int, float]:
    """The item and where within its rate the target lies, or `NONE` if rounding leads past it.

    With branches, the processor guesses the item and goes on without waiting for it.
    """
    block, before = 0, 0.0
    while block < blocks - 1 and ends[block] <= target:
        block, before = block + 1, ends[block]
    for step in range(BLOCK):
        if target < before + rates[block * BLOCK + step]:
            return block * BLOCK + step, target - before
        before += rates[block * BLOCK + step]
    return NONE, 0.0


@kernel
def find_in_one_block(rates: Floats, size: int, target: float) -> int:
    """The same item without a branch. Among so few, a wrong guess costs more than all the rest."""
    item, before = 0, 0.0
    for step in range(size):
        before += rates[step]
        item += before <= target
    return item if item < size else NONE


@kernel
def _sum_of_four(rates: Floats, item: int) -> Lanes:
    at = item * LANES
    left = load(rates, at) + load(rates, at + LANES)
    total: Lanes = left + (load(rates, at + 2 * LANES) + load(rates, at + 3 * LANES))
    return total


@kernel
def sum_few_in_lanes(rates: Floats, ends: Floats, size: int) -> Lanes:
    total = spread(0.0)
    for first in range(0, size, BLOCK):
        block = _sum_of_four(rates, first)
        if first + 4 < size:
            block = block + _sum_of_four(rates, first + 4)
        total = total + block
        store(ends, first // BLOCK * LANES, total)
    return total


@kernel
def find_in_lanes(rates: Floats, ends: Floats, size: int, target: Lanes) -> Lanes:
    """The last item that begins at or before the target, unless its block ends there too."""
    before, found = spread(0.0), spread(NONE)
    for first in range(0, size, BLOCK):
        for item in range(first, min(first + BLOCK, size)):
            found = either(before <= target, float(item), found)
            before = before + load(rates, item * LANES)
        found = either(before <= target, float(NONE), found)
        before = load(ends, first // BLOCK * LANES)
    return found
