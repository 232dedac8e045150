"""The integral of a curve and its inverse, from a table of polynomials."""

from typing import Annotated, Any

import numpy as np

from sojourn.curves.pieces import ORDER, Pieces, inverses_of
from sojourn.curves.shapes import Function
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats, Int32s, record, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import count_at_most
from sojourn.native.struct import FixedBool, FixedFloat, Struct

# `level` is the area from time 0 to `start`. An offset times `scale` is its share of the piece.
_PIECE = record(start=np.float64, level=np.float64, height=np.float64, scale=np.float64)
_INVERSE = record(start=np.float64, level=np.float64, width=np.float64, scale=np.float64)
_SMOOTH = -1
_BELOW = 1.0 - 2.0**-53
_CELLS_A_PIECE, _LEAST_CELLS = 4, 256
_NEWTON_STEPS, _MOST_STEPS = 16, 200
# After a step of this size, Newton's method is right to rounding.
_CLOSE = 2.0**-46


class Guide(Struct):
    """It finds the piece that holds a number, in a time that does not grow with the pieces.

    Piece k ends at `ends[k]`. Each of many equal cells knows the first piece that it meets.
    """

    ends: Floats
    firsts: Int32s
    origin: FixedFloat
    scale: FixedFloat
    last_cell: FixedFloat

    def __init__(self, borders: Floats) -> None:
        """The first piece lies before all `borders`, and the last after them."""
        count = max(_CELLS_A_PIECE * len(borders), _LEAST_CELLS)
        origin, width = (borders[0], borders[-1] - borders[0]) if len(borders) else (0.0, 0.0)
        scale = count / width if width > 1e-290 else 0.0
        cells = np.minimum((borders - origin) * scale, count).astype(np.int64)
        super().__init__(
            ends=np.r_[borders, np.nan],
            firsts=np.searchsorted(cells, np.arange(count + 2)).astype(np.int32),
            origin=origin,
            scale=scale,
            last_cell=count,
        )

    @kernel
    def find(self, x: float) -> int:
        scaled = (x - self.origin) * self.scale
        # Written so that NaN, from an area past the largest float, stays within the table.
        cell = int(min(scaled, self.last_cell)) if scaled > 0.0 else 0
        piece = int(self.firsts[cell])
        piece += self.ends[piece] <= x
        return self._search(piece, cell, x) if self.ends[piece] <= x else piece

    @cold_kernel
    def _search(self, piece: int, cell: int, x: float) -> int:
        return piece + count_at_most(self.ends, piece, int(self.firsts[cell + 1]), x)


class AreaTable(Struct):
    """A time is folded into the table by whole periods, and the area from there is solved for in
    the table's own terms. So a late wait is as exact as an early one.

    Only the pieces from time 0 on that have an area have an inverse. A wait therefore skips the
    times at which the curve is 0.
    """

    curved: FixedBool
    times: Guide
    pieces: Annotated[Any, _PIECE]
    heights: Floats
    levels: Guide
    inverses: Annotated[Any, _INVERSE]
    stretches: Floats
    # By inverse: the piece, if its polynomial gives only a first guess.
    rough: Int32s

    period: FixedFloat
    frequency: FixedFloat
    first: FixedFloat
    last: FixedFloat
    past_area: FixedFloat
    # The period that repeats for ever: where it starts, its level there, and its area.
    cycle_start: FixedFloat
    cycle_level: FixedFloat
    cycle_area: FixedFloat
    cycles_an_area: FixedFloat
    top_level: FixedFloat

    # An area too small to have a reciprocal is never landed in.
    @np.errstate(over="ignore", invalid="ignore")
    def __init__(self, curve: Function, pieces: Pieces) -> None:
        span, areas = pieces.span, pieces.areas
        if not np.isfinite(areas.sum()):
            raise SojournError("This curve's integral overflows a float. Scale the curve down.")
        knots, period, zero = span.knots, span.period, span.place(0.0)
        exact = areas.astype(np.longdouble)
        levels = np.r_[-exact[:zero][::-1].cumsum()[::-1], 0, exact[zero:].cumsum()].astype(float)
        cycle = span.place(knots[-1] - period)
        cycle_area = float(exact[cycle:].sum())
        super().__init__(
            curved=pieces.heights.shape[1] > 1,
            period=period,
            frequency=1 / period if period else 0.0,
            first=knots[0] if period else -np.inf,
            last=np.nextafter(knots[-1], -np.inf) if period else np.inf,
            past_area=exact[: span.place(knots[0] + period)].sum(),
            cycle_start=knots[cycle],
            cycle_level=levels[cycle],
            cycle_area=cycle_area,
            cycles_an_area=1 / cycle_area if cycle_area else 0.0,
            top_level=levels[-1] * _BELOW if cycle_area else np.finfo(float).max,
        )
        outside = np.zeros(2) if period else curve([-np.inf, np.inf])
        self._tabulate(pieces, levels, outside)
        self._invert(pieces, levels, np.flatnonzero((areas > 0) & (knots[:-1] >= 0)), outside[1])

    def _tabulate(self, pieces: Pieces, levels: Floats, outside: Floats) -> None:
        """The first and the last piece are without end, and serve a curve that has no period."""
        knots = pieces.span.knots
        self.times, self.pieces = Guide(knots), zeros(len(knots) + 1, _PIECE)
        self.pieces["start"] = np.r_[knots[0], knots]
        self.pieces["level"] = np.r_[levels[0], levels]
        self.pieces["height"] = np.r_[outside[0], pieces.heights[:, 0], outside[1]]
        self.pieces["scale"][1:-1] = 1 / np.diff(knots)
        if self.curved:
            self.heights = zeros(len(self.pieces) * ORDER)
            self.heights[ORDER:-ORDER] = pieces.heights.ravel()
            self.heights[::ORDER] = self.pieces["height"]

    def _invert(self, pieces: Pieces, levels: Floats, live: np.ndarray, last_height: float) -> None:
        """The last inverse is without end. It starts at infinity if the curve ends at 0."""
        knots, areas = pieces.span.knots, pieces.areas[live]
        widths = np.diff(knots)[live]
        self.inverses = zeros(len(live) + 1, _INVERSE)
        self.inverses["start"] = np.r_[knots[live], knots[-1] if last_height else np.inf]
        self.inverses["level"] = np.r_[levels[live], levels[-1]]
        self.inverses["width"] = np.r_[widths, np.inf]
        self.levels = Guide(self.inverses["level"][1:])
        last_stretch = 1 / last_height if last_height else 0.0
        if not self.curved:
            self.inverses["scale"] = np.r_[1 / pieces.heights[live, 0], last_stretch]
            return
        tolerances = 2.0**-51 * (knots[live + 1] + self.period + 4 * widths) / widths
        shares, rough = inverses_of(pieces.heights[live], tolerances)
        self.inverses["scale"][:-1] = 1 / areas
        self.stretches = zeros(len(self.inverses) * ORDER)
        self.stretches[:-ORDER] = (shares * (widths / areas)[:, None]).ravel()
        self.stretches[-ORDER] = last_stretch
        self.rough = np.r_[np.where(rough, live + 1, _SMOOTH), _SMOOTH].astype(np.int32)

    @kernel
    def locate(self, t: float) -> tuple[float, float, float]:
        """The periods that were taken off a time from `first` on, the level of its piece, and the
        area within that.
        """
        cycles = max(np.floor((t - self.cycle_start) * self.frequency), 0.0)
        t = max(min(t - cycles * self.period, self.last), self.first)
        index = self.times.find(t)
        piece = self.pieces[index]
        offset = t - piece.start
        if self.curved:
            return cycles, piece.level, offset * _at(self.heights, index, offset * piece.scale)
        return cycles, piece.level, offset * piece.height

    @kernel
    def end(self, cycles: float, level: float, area: float) -> float:
        """The reverse of `locate` from time 0 on: the last such time. The area may be far past its
        piece.
        """
        more = max(np.floor((level + area - self.cycle_level) * self.cycles_an_area), 0.0)
        level -= more * self.cycle_area
        index = self.levels.find(min(level + area, self.top_level))
        inverse = self.inverses[index]
        rest = max((level - inverse.level) + area, 0.0)
        if not self.curved:
            offset = rest * inverse.scale
        else:
            offset = rest * _at(self.stretches, index, min(rest * inverse.scale, 1.0))
            if self.rough[index] != _SMOOTH:
                offset = last_within(self, int(self.rough[index]), rest, 0.0, inverse.width, offset)
        return float((cycles + more) * self.period + (inverse.start + min(offset, inverse.width)))

    @cold_kernel
    def area(self, start: float, end: float) -> float:
        early, late = self._place(start), self._place(end)
        periods = (late[0] - early[0]) * self.past_area + (late[1] - early[1]) * self.cycle_area
        return periods + ((late[2] - early[2]) + (late[3] - early[3]))

    @cold_kernel
    def _place(self, t: float) -> tuple[float, float, float, float]:
        """As `locate`, for any finite time, after the periods by which it lies before the table."""
        past = np.floor((t - self.first) * self.frequency) if t < self.first else 0.0
        if past:
            t = min(t - past * self.period, self.first + self.period)
        cycles, level, within = self.locate(t)
        return past, cycles, level, within

    @kernel
    def area_and_height(self, index: int, offset: float) -> tuple[float, float]:
        share, mean, height = offset * self.pieces[index].scale, 0.0, 0.0
        for power in range(ORDER, 0, -1):
            coefficient = self.heights[index * ORDER + power - 1]
            mean, height = mean * share + coefficient, height * share + power * coefficient
        return offset * mean, height


@kernel
def _at(rows: Floats, row: int, u: float) -> float:
    """In pairs, as Estrin has it, so that few products wait for each other."""
    first, square = row * ORDER, u * u
    low = (rows[first] + rows[first + 1] * u) + (rows[first + 2] + rows[first + 3] * u) * square
    high = (rows[first + 4] + rows[first + 5] * u) + (
        rows[first + 6] + rows[first + 7] * u
    ) * square
    return float(low + high * (square * square))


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
