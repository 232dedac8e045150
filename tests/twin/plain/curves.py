"""Curves, with the manual's names and parameters. A call takes a float; all else is in ticks."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import count

from tests.twin.plain import ticks


@dataclass(frozen=True)
class Steps:
    """The first time is 0."""

    times: tuple
    values: tuple
    period: object = None

    def _pieces_after(self, start):
        times, period = list(map(ticks.exact, self.times)), ticks.exact(self.period or 0)
        ends = [*times[1:], period or math.inf]
        times[0] = times[0] if period else min(start, times[0])
        for lap in count(start // period) if period else [0]:
            for begin, end, value in zip(times, ends, self.values, strict=True):
                if end + lap * period > start:
                    yield (
                        max(begin + lap * period, start),
                        end + lap * period,
                        ticks.fraction(value),
                    )

    def __call__(self, t):
        return float(self.at(ticks.nearest(t)))

    def at(self, time):
        return next(self._pieces_after(time))[2]

    def area(self, start, end):
        total = 0
        for begin, stop, value in self._pieces_after(start):
            total += (min(stop, end) - begin) * value
            if stop >= end:
                break
        return int(total)

    def end(self, start, area):
        """The first time at which so much has passed, if there is one."""
        for begin, stop, value in self._pieces_after(start):
            if value and (stop - begin) * value >= area:
                return begin + int(area / value)
            area -= (stop - begin) * value if value else 0
        return None

    @property
    def stops(self):
        """From when it is 0 for ever."""
        if self.period or self.values[-1]:
            return math.inf
        return ticks.exact(self.times[max(k for k, x in enumerate(self.values) if x) + 1])


@dataclass(frozen=True)
class Sine:
    period: float
    amplitude: float
    peak: float
    scale: float = 1

    stops = math.inf

    def _angle(self, time):
        return 2 * math.pi * (time - self.peak) / self.period

    def _integral(self, time):
        swing = self.amplitude * self.period / (2 * math.pi)
        return self.scale * (time + swing * math.sin(self._angle(time)))

    def __call__(self, t):
        return self.scale * (1 + self.amplitude * math.cos(self._angle(t)))

    def at(self, time):
        return self(ticks.to_float(time))

    def area(self, start, end):
        first, last = (self._integral(ticks.to_float(time)) for time in (start, end))
        return ticks.nearest(max(last - first, 0))

    def end(self, start, area):
        since, area = ticks.to_float(start), ticks.to_float(area)
        low, high, level = 0, area / self.scale + self.period, self._integral(since) + area
        for _ in range(45):
            middle = (low + high) / 2
            low, high = (middle, high) if self._integral(since + middle) < level else (low, middle)
        return start + ticks.nearest(high)


@dataclass(frozen=True)
class Linear:
    """The times begin at 0."""

    times: tuple
    values: tuple

    def __call__(self, t):
        k = bisect_left(self.times, t)
        if k == len(self.times):
            return self.values[-1]
        share = (self.times[k] - t) / (self.times[k] - self.times[k - 1])
        return share * self.values[k - 1] + (1 - share) * self.values[k]


Curve = Sine | Steps | Linear


def chance_at(chance, time):
    return chance.at(time) if isinstance(chance, Curve) else ticks.fraction(chance)


def can_succeed(chance, time):
    return time < chance.stops if isinstance(chance, Curve) else chance > 0
