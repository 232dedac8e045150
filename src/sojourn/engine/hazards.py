"""Laws by their hazards and their cumulative hazards H = -log Ψ, as compiled code reads them."""

import functools
import weakref

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.engine.instants import SLACK
from sojourn.errors import SojournError
from sojourn.laws.empirical import Empirical, Fixed
from sojourn.laws.law import Law
from sojourn.laws.power_law import PowerLaw
from sojourn.native.arrays import Floats, Int8s, zeros
from sojourn.native.intrinsics import bits_to_float, float_to_bits
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import count_at_most
from sojourn.native.struct import Struct
from sojourn.numerics.axis import series_at
from sojourn.numerics.hazard_table import tabulate_hazard

_TOLERANCE = 1e-12
# A level's exponent and its first four bits name its cell.
_WITHIN_BITS = 48
_WITHIN_MASK, _WITHIN_STEP = 2**_WITHIN_BITS - 1, 2.0 ** (1 - _WITHIN_BITS)
_FIRST_CELL, _END_CELL = (float_to_bits(2.0**power) >> _WITHIN_BITS for power in (-40, 12))
_CELLS, _TERMS = _END_CELL - _FIRST_CELL, 8
_POINTS = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
_TO_POWERS = np.linalg.inv(np.vander(_POINTS, increasing=True)).ravel()
_FIT_TOLERANCE = 1e-11
_UNSEEN, _FITTED, _ROUGH = range(3)


class HazardCurve(Struct):
    """H, its slope and its inverse, from a table.

    `edges` are in the coordinate of the law's axis, and `levels` holds log H at each.
    """

    size: int
    low: float
    high: float
    at_birth: float
    edges: Floats
    levels: Floats
    series: Floats
    slopes: Floats

    def __init__(self, law: Law, least_weight: float = 1.0) -> None:
        table = tabulate_hazard(law.log_sf, law.support, law.breaks, least_weight)
        at_left = table.series @ (-1.0) ** np.arange(table.series.shape[1])
        super().__init__(
            size=len(table.edges),
            low=law.support.low,
            high=law.support.high,
            at_birth=law.hazard(law.support.low),
            edges=table.edges,
            levels=np.maximum.accumulate(np.append(at_left, table.series[-1].sum())),
            series=table.series.ravel(),
            slopes=table.slopes.ravel(),
        )

    @cold_kernel
    def at(self, age: float) -> tuple[float, float]:
        """H and the hazard."""
        if age <= self.low:
            return 0.0, self.at_birth if age == self.low else 0.0
        if age >= self.high:
            return np.inf, np.inf
        stretch = age - self.low
        y = np.log(stretch)
        if self.high < np.inf:
            y -= np.log(self.high - age)
            stretch *= (self.high - age) / (self.high - self.low)
        level, slope = self._level(count_at_most(self.edges, 1, self.size - 1, y), y)
        cumulative = np.exp(level)
        return cumulative, cumulative * slope / stretch

    @kernel
    def age_at(self, cumulative: float) -> float:
        """The age at which H reaches a finite value."""
        y = self._solve(np.log(cumulative))
        if self.high == np.inf:
            return float(self.low + np.exp(y))
        return float(self.low + (self.high - self.low) / (1.0 + np.exp(-y)))

    @cold_kernel
    def _level(self, cell: int, y: float) -> tuple[float, float]:
        """log H and its slope, which go on in a straight line past the table's ends."""
        left, right = self.edges[cell], self.edges[cell + 1]
        inside = min(max(y, left), right)
        position = 2.0 * (inside - left) / (right - left) - 1.0
        slope = max(series_at(self.slopes, cell, position), 0.0)
        return series_at(self.series, cell, position) + slope * (y - inside), slope

    @kernel
    def _solve(self, level: float) -> float:
        """Newton's method, which bisects the cell wherever it would leave it."""
        cell = count_at_most(self.levels, 1, self.size - 1, level)
        left, right = self.edges[cell], self.edges[cell + 1]
        share = (level - self.levels[cell]) / (self.levels[cell + 1] - self.levels[cell])
        if not 0.0 <= share <= 1.0:
            y = right if share > 1.0 else left
            found, slope = self._level(cell, y)
            return float(y + (level - found) / np.float64(slope))
        y = left + share * (right - left)
        for _ in range(60):
            found, slope = self._level(cell, y)
            if abs(found - level) <= _TOLERANCE * (1.0 + abs(level)):
                break
            left, right = (y, right) if found < level else (left, y)
            y += (level - found) / np.float64(slope)
            y = y if left < y < right else 0.5 * (left + right)
        return float(y)


class Hazard(Struct):
    """By age: alpha / (offset + age) + cutoff, as for the paper's power law, or else a table."""

    alpha: float
    offset: float
    cutoff: float
    tabulated: bool
    curve: HazardCurve

    _holds_a_run_ = False

    def __init__(self, law: Law) -> None:
        if isinstance(law, PowerLaw):
            super().__init__(alpha=law.alpha, offset=1 / law.kappa, cutoff=law.cutoff)
        elif law.fixed_rate or law.keep_probability:
            # A correlated clock runs at its hidden rate, and never asks for its hazard.
            super().__init__(offset=1.0, cutoff=law.fixed_rate or 0.0)
        else:
            super().__init__(tabulated=True, curve=HazardCurve(law))

    @kernel
    def rate(self, age: float) -> float:
        if self.tabulated:
            return self.curve.at(age)[1]
        return self.alpha / (self.offset + age) + self.cutoff

    @kernel
    def accrued(self, age: float, wait: float) -> float:
        """The hazard summed from `age` to `age + wait`: -log(Ψ(age + wait) / Ψ(age))."""
        if self.tabulated:
            later = self.curve.at(age + wait)[0]
            return later if later == np.inf else max(later - self.curve.at(age)[0], 0.0)
        return float(self.alpha * np.log1p(wait / (self.offset + age)) + self.cutoff * wait)


class InverseHazard(Struct):
    """The age at which a cumulative hazard reaches a level, at the cost of one short polynomial.

    Each cell is fitted when it is first met, so each thread needs one of these. A cell that no
    polynomial fits, as at a kink, is left to the curve's own solver.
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
            if not abs(self._fitted(cell, float(x)) - age) <= _FIT_TOLERANCE * age < np.inf:
                self.kinds[cell] = _ROUGH
        return bool(self.kinds[cell] == _FITTED)


def is_invertible(law: Law) -> bool:
    return not law.keep_probability and (
        not law.has_atoms or isinstance(law.unpaced, Fixed | Empirical)
    )


def require_invertible(law: Law, purpose: str) -> None:
    if not is_invertible(law):
        raise SojournError(
            f"{law!r} has no hazard function of age alone, which {purpose} needs. Use a "
            "distribution that is not correlated, and is not a Minimum with fixed times."
        )


class AgedWaits(Struct):
    """Waits that have already lasted a while, or whose hazard is multiplied by a weight.

    They are drawn by inverting H, so only the event list can run them. A law of listed `values` has
    H just after each in `levels`. Any other has a curve.
    """

    n_values: int
    values: Floats
    levels: Floats
    inverse: InverseHazard

    _holds_a_run_ = False

    def __init__(self, law: Law, least_weight: float = 1.0) -> None:
        law = law.unpaced
        self._idle: list[InverseHazard] = []
        if not law.has_atoms:
            super().__init__(inverse=InverseHazard(HazardCurve(law, least_weight)))
            return
        values = np.unique(law.breaks)
        with np.errstate(divide="ignore"):
            super().__init__(n_values=len(values), values=values, levels=-law.log_sf(values))

    def for_another_thread(self) -> "AgedWaits":
        """It shares the table of H, which is slow to make. Its inverse, with the cells that it has
        fitted, passes to a later thread when this one is done with it.
        """
        if self.n_values:
            return self
        try:
            inverse = self._idle.pop()
        except IndexError:
            inverse = InverseHazard(self.inverse.curve)
        other = AgedWaits.__new__(AgedWaits)
        Struct.__init__(other, inverse=inverse)
        weakref.finalize(other, self._idle.append, inverse)
        return other

    @cold_kernel
    def draw(self, age: float, weight: float, rng: Stream) -> float:
        """The whole of a wait that has reached this age, or that age if the law allows no such."""
        level = self.accrued(age) + rng.exponential() / weight
        return max(self.age_at(level), age) if level < np.inf else age

    @kernel
    def age_at(self, level: float) -> float:
        if self.n_values:
            return float(self.values[count_at_most(self.levels, 0, self.n_values - 1, level)])
        return self.inverse.age_at(level)

    @cold_kernel
    def accrued(self, age: float) -> float:
        """H(age). A listed value of 0 is still to come for a wait that is just beginning."""
        if not self.n_values:
            return self.inverse.curve.at(age)[0]
        passed = count_at_most(self.values, 0, self.n_values, age * SLACK)
        return float(self.levels[passed - 1]) if passed and age > 0.0 else 0.0


@functools.lru_cache(16)
def aged_waits_of(law: Law, least_weight: float = 1.0) -> AgedWaits:
    """A table takes far longer to make than a short run. Use its `for_another_thread`."""
    return AgedWaits(law, least_weight)
