"""The age at which a cumulative hazard reaches a level, at the cost of one short polynomial."""

import numpy as np

from sojourn.engine.hazards.curve import HazardCurve
from sojourn.native.arrays import Floats, Int8s, zeros
from sojourn.native.intrinsics import bits_to_float, float_to_bits
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct

# A level's exponent and its first four bits name its cell.
_WITHIN_BITS = 48
_WITHIN_MASK, _WITHIN_STEP = 2**_WITHIN_BITS - 1, 2.0 ** (1 - _WITHIN_BITS)
_FIRST_CELL, _END_CELL = (float_to_bits(2.0**power) >> _WITHIN_BITS for power in (-40, 12))
_CELLS, _TERMS = _END_CELL - _FIRST_CELL, 8
_POINTS = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
_TO_POWERS = np.linalg.inv(np.vander(_POINTS, increasing=True)).ravel()
_TOLERANCE = 1e-11
_UNSEEN, _FITTED, _ROUGH = range(3)


class InverseHazard(Struct):
    """Each cell is fitted when it is first met, so each thread needs one of these.

    A cell that no polynomial fits, as at a kink, is left to the curve's own solver.
    """

    curve: HazardCurve
    kinds: Int8s
    powers: Floats
    points: Floats
    to_powers: Floats

    def __init__(self, curve: HazardCurve) -> None:
        super().__init__(
            curve=curve,
            kinds=zeros(_CELLS, np.int8),
            powers=zeros(_CELLS * _TERMS),
            points=_POINTS,
            to_powers=_TO_POWERS,
        )

    @kernel
    def age_at(self, level: float) -> float:
        bits = float_to_bits(level)
        cell = (bits >> _WITHIN_BITS) - _FIRST_CELL
        if not 0 <= cell < _CELLS or (self.kinds[cell] != _FITTED and not self._fit(cell)):
            return self._solved(level)
        return self._fitted(cell, (bits & _WITHIN_MASK) * _WITHIN_STEP - 1.0)

    @kernel
    def _fitted(self, cell: int, x: float) -> float:
        c, k, square = self.powers, cell * _TERMS, x * x
        low = (c[k] + c[k + 1] * x) + (c[k + 2] + c[k + 3] * x) * square
        high = (c[k + 4] + c[k + 5] * x) + (c[k + 6] + c[k + 7] * x) * square
        return float(low + high * (square * square))

    @cold_kernel
    def _solved(self, level: float) -> float:
        return self.curve.age_at(level)

    @kernel
    def _solved_in(self, cell: int, x: float) -> float:
        left = bits_to_float(_FIRST_CELL + cell << _WITHIN_BITS)
        right = bits_to_float(_FIRST_CELL + cell + 1 << _WITHIN_BITS)
        return self._solved(left + 0.5 * (x + 1.0) * (right - left))

    @cold_kernel
    def _fit(self, cell: int) -> bool:
        if self.kinds[cell] == _ROUGH:
            return False
        for point in range(_TERMS):
            age = self._solved_in(cell, self.points[point])
            for power in range(_TERMS):
                self.powers[cell * _TERMS + power] += self.to_powers[power * _TERMS + point] * age
        self.kinds[cell] = _FITTED
        # The error of such a fit peaks at the ends and in the middle.
        for x in range(-1, 2):
            age = self._solved_in(cell, float(x))
            if not abs(self._fitted(cell, float(x)) - age) <= _TOLERANCE * age < np.inf:
                self.kinds[cell] = _ROUGH
        return bool(self.kinds[cell] == _FITTED)
