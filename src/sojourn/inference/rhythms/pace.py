"""A repeating table of paces, a log's gaps on its clock, and its likeliest values for a law."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from sojourn.curves.curve import Curve
from sojourn.inference.event_log import EventLog
from sojourn.inference.likelihood.windows import Rows
from sojourn.inference.samples.gaps import Durations, Gaps
from sojourn.inference.samples.windowed import WindowedDelays
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats

# A stretch below this share of a cell has the pace of its end: two areas would only cancel.
_BRIEF = 1e-6
LEAST_PACE = 1e-8
_TABLE_SIZE, _STEP = 2000, 1e-5


@dataclass(frozen=True)
class Shape:
    """So many equal cells in a period, as steps or joined by lines."""

    size: int
    is_linear: bool = False

    @property
    def n_numbers(self) -> int:
        """That a search must find, the mean among them."""
        return self.size

    def curve(self, values: Floats, period: float) -> Curve:
        make = Curve.linear if self.is_linear else Curve.steps
        values = np.where(values > 10 * LEAST_PACE, values, 0.0)
        return make(np.arange(self.size) * period / self.size, values, period)

    def numbers_near(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """And their bounds. They are roots, since those of Poisson rates all have one error."""
        lowest = np.full(self.size, math.sqrt(LEAST_PACE))
        return np.sqrt(np.maximum(values, 1e-3)), lowest, lowest + np.inf

    def values_at(self, numbers: Floats) -> tuple[Floats, Any]:
        """And their slopes by the numbers."""
        return numbers**2, scipy.sparse.diags_array(2 * numbers)


@dataclass(frozen=True)
class SineShape(Shape):
    """Its numbers are the log of the mean, the amplitude and the angle of the peak."""

    size: int = 288
    is_linear: bool = True

    @property
    def n_numbers(self) -> int:
        return 3

    @property
    def _angles(self) -> Floats:
        return np.linspace(0, math.tau, self.size, endpoint=False)

    def curve(self, values: Floats, period: float) -> Curve:
        _, amplitude, angle = self.numbers_near(values)[0]
        return Curve.sine(period, amplitude, angle % math.tau / math.tau * period)

    def numbers_near(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        wave, most = 2 * values @ np.exp(1j * self._angles) / values.sum(), 1 - LEAST_PACE
        numbers = [math.log(values.mean()), min(abs(wave), most), np.angle(wave)]
        return np.array(numbers), np.array([-20, 0, -np.inf]), np.array([20, most, np.inf])

    def values_at(self, numbers: Floats) -> tuple[Floats, Any]:
        mean, amplitude, angles = math.exp(numbers[0]), numbers[1], self._angles - numbers[2]
        values = mean * (1 + amplitude * np.cos(angles))
        slopes = [values, mean * np.cos(angles), mean * amplitude * np.sin(angles)]
        return values, np.column_stack(slopes)


class Stretches:
    """Their rescaled lengths, and the paces at their ends, are linear in a shape's values."""

    def __init__(self, begins: Floats, lengths: Floats, period: float, shape: Shape) -> None:
        size, width = shape.size, period / shape.size
        self.shape, self._lengths = shape, lengths
        first = begins % period / width
        last = first + lengths / width
        is_brief = lengths < _BRIEF * width
        cell, within = np.floor(last), last % 1 * shape.is_linear
        self._paces = self._matrix([(cell % size, 1 - within), ((cell + 1) % size, within)], size)
        ends = [
            (column, sign * width * weight * ~is_brief)
            for sign, place in ((1, last), (-1, first))
            for column, weight in self._area_up_to(place)
        ]
        ends += [(cell % size, (1 - within) * lengths * is_brief)]
        ends += [((cell + 1) % size, within * lengths * is_brief)]
        self._areas = self._matrix(ends, 2 * size + 1)
        # From the values to themselves, and to the areas before each cell and of the whole.
        identity = np.eye(size)
        cells = (identity + np.roll(identity, 1, axis=1)) / 2 if shape.is_linear else identity
        self._totals = np.vstack([identity, np.zeros(size), np.cumsum(cells, axis=0)])

    def _area_up_to(self, place: Floats) -> list[tuple[Any, Any]]:
        size, cell, within = self.shape.size, np.floor(place), place % 1
        of_next = within**2 / 2 * self.shape.is_linear
        return [
            (cell % size, within - of_next),
            ((cell + 1) % size, of_next),
            (size + cell % size, 1.0),
            (np.full(len(place), 2 * size), cell // size),
        ]

    def _matrix(self, entries: list[tuple[Any, Any]], width: int) -> Any:
        columns, weights = (np.column_stack(part).ravel() for part in zip(*entries, strict=True))
        rows = np.arange(0, len(columns) + 1, len(entries))
        shape = len(rows) - 1, width
        matrix = scipy.sparse.csr_array((weights, columns.astype(int), rows), shape)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def rescaled(self, values: Floats) -> Floats:
        least = self._lengths * values.min()
        return np.asarray(np.maximum(self._areas @ (self._totals @ values), least))

    def log_paces(self, values: Floats, n_ended: int) -> float:
        """What rescaling adds to the log-likelihood of the first so many, which end in an event."""
        return float(np.log((self._paces @ values)[:n_ended]).sum())

    def likeliest(self, law: Law, n_ended: int, start: Floats) -> tuple[Floats, float]:
        """The values, which may have any mean, and their log-likelihood."""
        start = np.maximum(start, LEAST_PACE)
        logs = np.log(self.rescaled(start))
        grid = np.linspace(logs.min() - 12, logs.max() + 4, _TABLE_SIZE)
        ended, cut = (_table(f, grid) for f in (law.log_pdf, law.log_sf))
        is_ended = np.arange(len(logs)) < n_ended
        # About the error of each number.
        unit = math.sqrt(self.shape.n_numbers / n_ended) / 2
        first, *bounds = (part / unit for part in self.shape.numbers_near(start))

        def cost(numbers: Floats) -> tuple[float, Floats]:
            values, by_numbers = self.shape.values_at(unit * numbers)
            waits, paces = self.rescaled(values), self._paces @ values
            x, y = np.split(np.clip(np.log(waits), grid[0], grid[-1]), [n_ended])
            loglik = np.log(paces[:n_ended]).sum() + ended(x).sum() + cut(y).sum()
            slope = np.append(ended(x, 1), cut(y, 1)) / waits @ self._areas @ self._totals
            slope += is_ended / paces @ self._paces
            return -loglik, -unit * slope @ by_numbers

        options, limits = {"ftol": 1e-13, "gtol": 3e-3, "maxiter": 300}, np.column_stack(bounds)
        found = scipy.optimize.minimize(
            cost, first, jac=True, method="L-BFGS-B", bounds=limits, options=options
        )
        return self.shape.values_at(unit * found.x)[0], -float(found.fun)


def _table(log_function: Any, grid: Floats) -> Any:
    """Of a law, in log time. It is much faster than most laws, and has a slope."""
    with np.errstate(all="ignore"):
        below, at, above = (
            np.maximum(np.nan_to_num(log_function(np.exp(grid + k * _STEP)), nan=-np.inf), -1e9)
            for k in (-1, 0, 1)
        )
    return scipy.interpolate.CubicHermiteSpline(grid, at, (above - below) / (2 * _STEP))


class RescaledLog:
    """The whole gaps come first, and then the waits that the window's end cuts.

    For the search, rounded times are spread over their cells, by a stream that is always the same.
    """

    def __init__(self, log: EventLog, period: float, origin: float) -> None:
        self._log, self.period, self._shift = log, period, (log._origin - origin) % period
        self._step, times = log.resolution or 0.0, log._offsets
        self._lasts = np.append(~log._continues, True)
        self._end = log._observed and max(log._observed.end, times.max() + self._step)
        if self._step:
            times = times + self._step * np.random.default_rng(0).random(len(times))
            times = times[np.lexsort((times, log._owners))]
        self._begins, self._lengths = self._stretches(times)
        self.n_ended, self.gap_owners = int(log._continues.sum()), log._gap_owners()
        owners = np.append(self.gap_owners, log._owners[self._lasts][self._cut])
        self._owners = owners if len(log.entities) > 1 else None

    def _stretches(self, times: Floats) -> tuple[Floats, Floats]:
        continues, lasts = self._log._continues, times[self._lasts]
        self._cut = self._log._offsets[self._lasts] < (self._end or -np.inf)
        lengths = np.append(np.diff(times)[continues], (self._end or 0.0) - lasts[self._cut])
        begins = np.append(times[:-1][continues], lasts[self._cut])
        moments = self._log._origin + begins
        return begins + (self._log.calendar.wall_times(moments) - moments) + self._shift, lengths

    def stretches(self, shape: Shape) -> Stretches:
        return Stretches(self._begins, self._lengths, self.period, shape)

    def gaps(self, lengths: Floats) -> Gaps:
        waits = Durations(lengths, self._owners)
        is_whole = np.arange(len(lengths)) < self.n_ended
        return Gaps(waits.part(is_whole), waits.part(~is_whole))

    def cells(self, shape: Shape, values: Floats) -> WindowedDelays:
        """The gaps between rounded times, as the windows that their cells become."""
        begins, lengths = self._stretches(self._log._offsets)

        def rescaled(begins: Floats, lengths: Floats) -> Floats:
            return Stretches(begins, lengths, self.period, shape).rescaled(values)

        steps = np.full(len(begins), self._step)
        first, last = rescaled(begins, steps), rescaled(begins + lengths, steps)
        last[self.n_ended :] = np.inf
        rows = Rows(rescaled(begins, lengths) - first, first, last)
        return WindowedDelays(rows, None, 0.0, self._owners)
