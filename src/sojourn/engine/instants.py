"""Adding fixed waits without rounding, so that what is a tie on paper is a tie in the run.

An instant is a float and the little that the true time exceeds it by. Two sums that are equal on
paper then differ by about 2**-100, and round to the same float.
"""

import numpy as np

from sojourn.native.jit import cold_kernel, kernel

Instant = tuple[float, float]

# A float this near to a simple fraction stands for it. `SLACK` spans that, and a rounding more.
_NEAR = 2.0**-50
SLACK = 1.0 + 2 * _NEAR
# The most that numerator times denominator can be. One in a thousand floats is so near by chance.
_SIMPLE = 1e12
_ROUGHLY, _ROUND = 16 * _NEAR, 1e8
# Sums often fall just halfway between two floats. This tips them all the same way.
_TILT = 2.0**-80
_SPLITTER = 2.0**27 + 1


@kernel
def _halves(x: float) -> tuple[float, float]:
    """Two parts of 26 bits, whose products are exact (Dekker, 1971)."""
    scaled = _SPLITTER * x
    high = scaled - (scaled - x)
    return high, x - high


@kernel
def _shortfall(whole: float, times: float, x: float) -> float:
    """whole - times * x, for a product that is near to `whole`."""
    product, (a, b), (c, d) = times * x, _halves(times), _halves(x)
    return (whole - product) - (((a * c - product) + a * d + b * c) + b * d)


@kernel
def excess_of(number: float) -> float:
    """By how much the simple fraction that `number` stands for exceeds it, or else 0."""
    excess = _way_to_fraction(number, _NEAR, _SIMPLE)
    return excess if excess == excess else 0.0


@kernel
def nearest_simple(number: float, scale: float) -> Instant:
    """What a number stands for, if several roundings of numbers of this size went into it."""
    if abs(number) <= _ROUGHLY * scale:
        return 0.0, 0.0
    excess = _way_to_fraction(number, _ROUGHLY * scale / abs(number), _SIMPLE)
    return later((number, 0.0), (excess if excess == excess else 0.0, 0.0))


@kernel
def is_round(time: float) -> bool:
    """Whether it is, but for several roundings, so simple that chance seldom gives the like."""
    return not np.isnan(_way_to_fraction(time, _ROUGHLY, _ROUND))


@cold_kernel
def _way_to_fraction(number: float, near: float, simple: float) -> float:
    """Or NaN, if none is near."""
    size = rest = abs(number)
    above, below, earlier_above, earlier_below = 1.0, 0.0, 0.0, 1.0
    # The convergents of its continued fraction.
    while True:
        whole = np.floor(rest)
        above, earlier_above = whole * above + earlier_above, above
        below, earlier_below = whole * below + earlier_below, below
        if not max(above, 1.0) * below <= simple:
            return np.nan
        missing = _shortfall(above, below, size)
        if abs(missing) <= near * above:
            return float(missing / below if number > 0.0 else -missing / below)
        if rest - whole < 1.0 / _SIMPLE:
            return np.nan
        rest = 1.0 / (rest - whole)


@kernel
def later(instant: Instant, wait: Instant) -> Instant:
    """The sum of the two."""
    total = instant[0] + wait[0]
    if total == np.inf:
        return total, 0.0
    taken = total - instant[0]
    lost = (instant[0] - (total - taken)) + (wait[0] - taken) + (instant[1] + wait[1])
    time = total + (lost + _TILT * abs(total))
    if abs(time) < _TILT * abs(wait[0]):
        return 0.0, 0.0
    return time, lost - (time - total)


@kernel
def product_of(a: Instant, b: Instant) -> Instant:
    whole = a[0] * b[0]
    return whole, a[0] * b[1] + a[1] * b[0] - _shortfall(whole, a[0], b[0])


@kernel
def quotient_of(a: Instant, b: Instant) -> Instant:
    whole = a[0] / b[0]
    return later((whole, 0.0), ((_shortfall(a[0], whole, b[0]) + a[1] - whole * b[1]) / b[0], 0.0))


def as_meant(time: float) -> float:
    """The float nearest to what `time` stands for: 2.1 for 0.7 * 3."""
    return time + excess_of(time)
