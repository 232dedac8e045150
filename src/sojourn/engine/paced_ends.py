"""When a listed wait under a pace ends, so that ties hold from any beginning.

Near each time, own time is taken as a straight line, which all waits share. Sums on those lines
are exact. For steps at simple times and heights, they are the true lines, so their waits also tie
with those of other paces, or of none.
"""

import numpy as np

from sojourn.curves.pace import Pace
from sojourn.engine.instants import (
    Instant,
    excess_of,
    is_round,
    later,
    nearest_simple,
    product_of,
    quotient_of,
)
from sojourn.native.intrinsics import bits_to_float, float_to_bits
from sojourn.native.jit import cold_kernel, kernel

# Times that differ only in these bits share a line.
_LAST_BITS = (1 << 20) - 1
_ROUNDING = 2.0**-52
# Where the pace is near 0, a line may move an end by more than this share. Then it is not used.
_MOST_SHIFT = 2.0**-40


@kernel
def paced_end(pace: Pace, began: Instant, wait: float) -> Instant:
    rough = pace.first_end(began[0], wait)
    if rough == np.inf:
        return rough, 0.0
    if not is_round(rough):
        offset, height = _line_near(pace, began[0])
        own = later(later(offset, product_of(height, began)), (wait, excess_of(wait)))
        offset, height = _line_near(pace, rough)
        if height[0] > 0.0:
            end = quotient_of(later(own, (-offset[0], -offset[1])), height)
            if abs(end[0] - rough) <= _MOST_SHIFT * abs(rough):
                return end
    return nearest_simple(rough, abs(rough))


@cold_kernel
def _line_near(pace: Pace, time: float) -> tuple[Instant, Instant]:
    """Its value at time 0, and its slope."""
    anchor = bits_to_float(float_to_bits(time) & ~_LAST_BITS)
    level, height = _level(pace, anchor), pace.at(anchor)
    if abs((pace.at(time) - height) * (time - anchor)) > _ROUNDING * abs(level):
        anchor, level, height = time, _level(pace, time), pace.at(time)
    offset = nearest_simple(level - height * anchor, max(abs(level), abs(height * anchor)))
    return offset, (height, excess_of(height))


@kernel
def _level(pace: Pace, time: float) -> float:
    return pace.area(0.0, time) if time >= 0.0 else -pace.area(time, 0.0)
