"""Time as a whole number of ticks, so that sums and ties are exact."""

from fractions import Fraction
from functools import cache

PER_UNIT = 3000 * 2**64


@cache
def fraction(number):
    """The simple fraction that a number in a description stands for."""
    simple = Fraction(number).limit_denominator(3000)
    assert abs(simple - number) < 1e-14, f"{number} is no simple fraction"
    return simple


@cache
def exact(number):
    ticks = fraction(number) * PER_UNIT
    assert ticks.denominator == 1, f"{number} is no whole number of ticks"
    return ticks.numerator


def nearest(number):
    return int(number * PER_UNIT)


def to_float(ticks):
    return ticks / PER_UNIT
