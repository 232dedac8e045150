"""Solving for where an area reaches a target."""

from typing import Any

from sojourn.native.jit import cold_kernel

_NEWTON_STEPS, _MOST_STEPS = 16, 200
# After a step of this size, Newton's method is right to rounding.
_CLOSE = 2.0**-46


@cold_kernel
def last_within(
    integrand: Any, key: Any, target: float, low: float, high: float, guess: float
) -> float:
    """The last x from `low` to `high` whose area is at most `target`.

    `integrand.area_and_height(key, x)` gives the area up to x, and its slope. Where Newton's
    method strays or the curve is 0, the bracket is halved.
    """
    x, scale = guess, max(abs(low), abs(high))
    for step in range(_MOST_STEPS):
        if step >= _NEWTON_STEPS or not low < x < high:
            x = low + 0.5 * (high - low)
            if not low < x < high:
                break
        area, height = integrand.area_and_height(key, x)
        if area > target:
            high = x
        else:
            low = x
        if height > 0.0:
            move = (target - area) / height
            x += move
            if abs(move) <= _CLOSE * scale and low <= x <= high:
                return float(x)
    return high
