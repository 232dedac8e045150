"""A curve as the pace of a clock: the own time that passes in calendar time, and the reverse."""

import functools

import numpy as np

from sojourn.curves.area_table import AreaTable, last_within
from sojourn.curves.extremes import last_positive_time
from sojourn.curves.pieces import pieces_of
from sojourn.curves.shapes import Function
from sojourn.curves.values import CurveValues
from sojourn.curves.waves import Wave, waves_of
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, Struct
from sojourn.programs import call

# No time beyond this is told from infinity, so that sums and products of times stay finite.
_FARTHEST = 1e290
# Beside the time, a wait this short keeps few of its bits in a difference of two times.
_BRIEF = 2.0**-30
# Generous bounds on the rounding of a time or an area, relative to it.
_NOISE, _SLACK = 2.0**-48, 2.0**-46


class Pace(Struct):
    """From `stops` on, the curve is 0. Each thread that asks for waits needs its own `copy`."""

    tabulated: FixedBool
    table: AreaTable
    n_waves: int
    waves: list[Wave]
    values: CurveValues
    stops: float
    # Where in the table the last wait began. The next often begins there too.
    since: float
    cycles: float
    level: float
    within: float

    _holds_a_run_ = False

    def __init__(self, curve: Function) -> None:
        super().__init__(values=CurveValues([curve]), stops=last_positive_time(curve), since=np.nan)
        if pieces := pieces_of(curve):
            self.assign(tabulated=True, table=AreaTable(curve, pieces))
        else:
            waves = waves_of(curve)
            self.assign(n_waves=len(waves), waves=waves)

    def copy(self) -> "Pace":
        other, shared = Pace.__new__(Pace), ("table",) if self.tabulated else ("waves", "n_waves")
        fields = {name: getattr(self, name) for name in ("tabulated", "values", "stops", *shared)}
        Struct.__init__(other, **fields, since=np.nan)
        return other

    @kernel
    def at(self, t: float) -> float:
        return self.values.value(0, min(t, _FARTHEST))

    @cold_kernel
    def area(self, start: float, end: float) -> float:
        """The own time between two times, the second of which is no earlier."""
        start, end = max(start, -_FARTHEST), min(end, _FARTHEST)
        if self.tabulated:
            return max(self.table.area(start, end), 0.0)
        return max(self._waves_level(end) - self._waves_level(start), 0.0)

    @cold_kernel
    def _waves_level(self, t: float) -> float:
        total = 0.0
        for wave in range(self.n_waves):
            total += self.waves[wave].level(t)
        return total

    @cold_kernel
    def own_time(self, since: float, wait: float) -> float:
        """As `area`, but right to its own last bits also for a brief wait."""
        area = self.area(since, since + wait)
        if wait < _BRIEF * abs(since):
            height = self.at(since)
            if abs(height * wait - area) <= _NOISE * (height * abs(since) + self._depth(since)):
                return height * wait
        return area

    @kernel
    def wait(self, since: float, own_time: float) -> float:
        """The calendar time that a wait of this own time takes. It may be infinite."""
        if self.tabulated and since >= 0.0 and own_time < _FARTHEST:
            if since != self.since:
                self.since, (self.cycles, self.level, self.within) = since, self.table.locate(since)
            wait = self.table.end(self.cycles, self.level, self.within + own_time) - since
        else:
            wait = self._solved(since, own_time) - since
        return wait if wait > _BRIEF * since else self._brief(since, own_time, wait)

    @cold_kernel
    def _brief(self, since: float, own_time: float, rounded: float) -> float:
        height = self.at(since)
        if height > 0.0 and abs(own_time - height * rounded) <= _NOISE * (
            height * since + self._depth(since)
        ):
            return own_time / height
        # An area past the largest float gives no number.
        return np.inf if np.isnan(rounded) else max(rounded, 0.0)

    @kernel
    def _depth(self, t: float) -> float:
        """The size of the areas whose differences are taken near this time."""
        return self.area(min(t, 0.0), max(t, 0.0))

    @cold_kernel
    def first_end(self, since: float, own_time: float) -> float:
        """When a listed wait ends. One that is complete as the pace falls to 0 ends then, and not
        when the pace rises again, so rounding must not decide.
        """
        slack = min(_SLACK * (own_time + self._depth(since)), own_time / 2)
        if not 0.0 < own_time < np.inf:
            return since + own_time
        nearly = since + self.wait(since, own_time - slack)
        if nearly == np.inf:
            return nearly
        height = self.at(nearly)
        return nearly + slack / height if height > 0.0 else nearly

    @cold_kernel
    def time_before(self, end: float, own_time: float) -> float:
        """When a wait began that has lasted this own time by `end`. It may be minus infinity."""
        reach = self._first_reach(end, own_time)
        while self.area(end - reach, end) < own_time:
            if reach > _FARTHEST:
                return -np.inf
            reach *= 4.0
        first = end - reach
        return last_within(
            self, self._mark(first), self.area(first, end) - own_time, first, end, first
        )

    @cold_kernel
    def _solved(self, since: float, own_time: float) -> float:
        if self.at(since) == 0.0:
            own_time = max(own_time, _NOISE * self._depth(since))
        low, reach, mark = since, self._first_reach(since, own_time), self._mark(since)
        while not self._area_from(mark, min(since + reach, _FARTHEST)) > own_time:
            if since + reach >= min(self.stops, _FARTHEST):
                return np.inf
            low, reach = since + reach, 4.0 * reach
        return last_within(self, mark, own_time, low, since + reach, since + reach / 2)

    @kernel
    def _first_reach(self, t: float, own_time: float) -> float:
        """A first try at a span that holds this area. One far too wide would cost digits."""
        height, most = self.at(t), 1.0 + abs(t)
        reach = 2.0 * own_time / height if 2.0 * own_time < most * height else most
        return max(reach, _BRIEF * abs(t), 1 / _FARTHEST)

    @kernel
    def _mark(self, t: float) -> float:
        """What the areas from this time have in common."""
        return t if self.tabulated else self._waves_level(t)

    @kernel
    def _area_from(self, mark: float, t: float) -> float:
        return self.area(mark, t) if self.tabulated else self._waves_level(t) - mark

    @kernel
    def area_and_height(self, mark: float, t: float) -> tuple[float, float]:
        return self._area_from(mark, t), self.at(t)


@functools.lru_cache(maxsize=16)
def pace_of(curve: Function) -> Pace:
    return Pace(curve)


def areas(curve: Function, starts: Floats, ends: Floats) -> Floats:
    starts, ends = np.broadcast_arrays(np.asarray(starts, float), np.asarray(ends, float))
    if not (np.isfinite(starts).all() and np.isfinite(ends).all()):
        raise SojournError("A curve can only be integrated between finite times.")
    out = np.empty(starts.shape)
    call(fill_areas, pace_of(curve), starts.flatten(), ends.flatten(), out.reshape(-1), out.size)
    return out


def fill_areas(pace: Pace, starts: Floats, ends: Floats, out: Floats, count: int) -> None:
    for index in range(count):
        start, end = starts[index], ends[index]
        out[index] = pace.area(start, end) if start <= end else -pace.area(end, start)


def move_to_calendar(curve: Function, times: Floats, latest: float) -> None:
    """Replace own times, counted from time 0, by calendar times. 0 stays 0."""
    call(fill_calendar_times, pace_of(curve).copy(), times, len(times), latest)


def fill_calendar_times(pace: Pace, times: Floats, count: int, latest: float) -> None:
    earlier, time = 0.0, 0.0
    for index in range(count):
        own_time = times[index]
        # Rounding must not change the order of two events.
        least = time if own_time >= earlier else 0.0
        time = min(max(pace.wait(0.0, own_time), least), latest) if own_time else 0.0
        earlier, times[index] = own_time, time
