"""Curves of every kind, and their integrals by a method that shares nothing with the product's."""

import math

import numpy as np

import sojourn as sj

sine, steps, linear = sj.Curve.sine, sj.Curve.steps, sj.Curve.linear
_RNG = np.random.default_rng(5)

DAY = sine(period=2.4, amplitude=0.8, peak=1.4)
OFFICE = steps([0.75, 1.25, 2], [3, 1, 0], period=2.5)
CLOSING = steps([0, 1, 2, 3], [1, 0, 2, 0])
CURVES = {
    "sine": DAY,
    "sine that touches 0": sine(period=1),
    "steps with nights": OFFICE,
    "steps that end": CLOSING,
    "steps that begin late": steps([0, 2.25], [0, 1.5]),
    "many steps": steps(np.arange(1280) / 256, _RNG.random(1280) * (_RNG.random(1280) < 0.7), 5),
    "ramps with nights": linear([0.25, 1, 1.5, 2], [0, 2, 0, 0], period=3),
    "ramps before time 0": linear([-3, 1, 4], [2, 0.1, 1]),
    "a constant": steps([0], [2]),
    "sum": DAY + 0.5 * OFFICE + 0.25,
    "product": DAY * OFFICE * linear([1, 4], [1, 0.25]),
    "squared ramps": linear([0, 2], [0, 2], period=4) * linear([0, 1], [1, 3], period=2),
    "sum with no common period": sine(1, 0.5) + sine(math.sqrt(2), 1, peak=0.3),
    "product with no common period": OFFICE * sine(math.e) * sine(math.pi, 0.5, 1),
    "ramps with no common period": linear([0, 1], [0, 3], 2)
    * sine(math.e)
    * linear([1, 9], [1, 2]),
    "end with no common period": CLOSING * sine(math.e) * sine(1),
    "a long table of a quick sine": linear([0, 1e7], [1, 1e5]) * sine(0.5, 0.9),
}
# Every break of those lies on a border of these cells.
_CELLS_A_UNIT = 256
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def _gauss(curve, start, end):
    half = (end - start) / 2
    return curve((start + half)[..., None] + half[..., None] * _NODES) @ _WEIGHTS * half


def own_time(curve, t):
    """The integral from time 0."""
    t = np.asarray(t, float)
    known = np.nan_to_num(t)
    cell = np.floor(known * _CELLS_A_UNIT).astype(int)
    first = min(cell.min(), 0)
    borders = np.arange(first, max(cell.max(), 0) + 2) / _CELLS_A_UNIT
    levels = np.r_[0, _gauss(curve, borders[:-1], borders[1:]).astype(np.longdouble).cumsum()]
    whole = (levels[cell - first] - levels[-first]).astype(float)
    return np.where(np.isnan(t), t, whole + _gauss(curve, cell / _CELLS_A_UNIT, known))
