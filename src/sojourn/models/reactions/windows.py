"""Look-ahead windows: for each drive, a span of time over which bounds on it are known.

A window is as wide as it can be while its bounds leave only a few candidates in doubt. It narrows
on the way to a pulse and widens after it, in a number of steps that follows the log of the widths.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.curves.values import CurveValues
from sojourn.formulas import operations as op
from sojourn.formulas.evaluator import Evaluator
from sojourn.models.reactions import intervals
from sojourn.models.reactions.intervals import Interval
from sojourn.native.arrays import Floats, record, zeros
from sojourn.native.intrinsics import float_after
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct

# The expected number of candidates between the bounds: of a new window, and of one that is kept.
_MOST_WASTE, _MOST_WASTE_KEPT = 4.0, 16.0
# A search for a bad value gives up after so many halvings, since loose bounds may never clear.
_MOST_HALVINGS = 24
# A pole is passed over if it gives fewer events than this between one float and the next.
_NEGLIGIBLE = 1e-3
_LAST_TIME = float(np.finfo(float).max)

# The propensity is `scale` times the drive times `sign`. `low` and `high` bound the last two.
_WINDOW = record(
    scale=np.float64,
    sign=np.float64,
    low=np.float64,
    high=np.float64,
    next_width=np.float64,
    formula=np.int64,
    reads_counts=np.bool_,
    is_open=np.bool_,
    # Whether the drive may be negative, NaN or infinite in it.
    is_suspect=np.bool_,
)
_INTERVAL = record(low=np.float64, high=np.float64, may_be_nan=np.bool_)


@kernel
def is_rate(value: float) -> bool:
    return 0.0 <= value < np.inf


@kernel
def _is_suspect(bounds: Interval) -> bool:
    return bounds[2] or not (bounds[0] >= 0.0 and bounds[1] < np.inf)


@kernel
def _waste(scale: float, low: float, high: float, width: float) -> float:
    return 0.0 if low == high else scale * abs(high - low) * width


class TimedEvaluator(Struct):
    """Formulas that read the time or curves: their value at a time, and bounds over a span of it.

    Among `values`, the slots of the curves come just before that of the time, which is last.
    """

    evaluator: Evaluator
    values: Floats
    curves: CurveValues
    first_curve: int
    time_slot: int
    stack: Annotated[Any, _INTERVAL]

    def __init__(
        self, evaluator: Evaluator, values: Floats, curves: Sequence[Curve], time_slot: int
    ) -> None:
        super().__init__(
            evaluator=evaluator,
            values=values,
            curves=CurveValues(curves),
            first_curve=time_slot - len(curves),
            time_slot=time_slot,
            stack=zeros(len(evaluator.stack), _INTERVAL),
        )

    @cold_kernel
    def value(self, number: int, time: float) -> float:
        evaluator = self.evaluator
        self.values[self.time_slot] = time
        for index in range(evaluator.starts[number], evaluator.starts[number + 1]):
            slot = int(evaluator.steps[index].slot)
            if (
                evaluator.steps[index].operation == op.VALUE
                and self.first_curve <= slot < self.time_slot
            ):
                self.values[slot] = self.curves.value(slot - self.first_curve, time)
        return evaluator.run(number, self.values)

    @cold_kernel
    def bounds(self, number: int, start: float, end: float) -> Interval:
        """While the counts stay as they are. `end` is included, and may be infinite.

        The formula must have been made `boundable`.
        """
        evaluator, depth, top = self.evaluator, 0, intervals.point(0.0)
        for index in range(evaluator.starts[number], evaluator.starts[number + 1]):
            step = evaluator.steps[index]
            operation = int(step.operation)
            if operation <= op.NUMBER:
                saved, depth = self.stack[depth], depth + 1
                saved.low, saved.high, saved.may_be_nan = top
                if operation == op.NUMBER:
                    top = intervals.point(step.number)
                else:
                    top = self._read(int(step.slot), start, end)
            elif operation < op.IF:
                depth -= 1
                top = intervals.binary(operation, self._saved(depth), top)
            elif operation == op.IF:
                depth -= 2
                top = intervals.choice(self._saved(depth), self._saved(depth + 1), top)
            else:
                top = intervals.function(operation, top)
        return top

    @kernel
    def _saved(self, depth: int) -> Interval:
        saved = self.stack[depth]
        return saved.low, saved.high, saved.may_be_nan

    @kernel
    def _read(self, slot: int, start: float, end: float) -> Interval:
        if slot < self.first_curve:
            return intervals.point(self.values[slot])
        if slot == self.time_slot:
            return np.float64(start), np.float64(end), False
        low, high = self.curves.bounds(slot - self.first_curve, start, end)
        return np.float64(low), np.float64(high), False


class BoundWindows(Struct):
    count: int
    each: Annotated[Any, _WINDOW]
    evaluator: TimedEvaluator
    # A tree in which each node holds the earlier of its two. Window k's end is leaf `count` + k.
    ends: Floats

    def __init__(self, evaluator: TimedEvaluator, drives: Sequence[tuple[int, bool]]) -> None:
        """Each drive is its formula's number, and whether that reads counts."""
        each = zeros(len(drives), _WINDOW)
        each["formula"], each["reads_counts"] = zip(*drives, strict=True)
        super().__init__(count=len(each), each=each, evaluator=evaluator, ends=zeros(2 * len(each)))

    @cold_kernel
    def clear(self) -> None:
        for drive in range(self.count):
            window = self.each[drive]
            window.is_open, window.next_width, window.sign = False, 1.0, 1.0
            self.ends[drive] = self.ends[self.count + drive] = np.inf

    @kernel
    def first_end(self) -> float:
        return float(self.ends[1])

    @kernel
    def close_first(self) -> int:
        """Close the window that ends first, and return its drive."""
        node = 1
        while node < self.count:
            node = 2 * node + (self.ends[2 * node] != self.ends[node])
        self.each[node - self.count].is_open = False
        self._set_end(node - self.count, np.inf)
        return node - self.count

    @cold_kernel
    def may_change(self) -> bool:
        """Whether a propensity may yet change with no event."""
        for drive in range(self.count):
            if self.each[drive].scale > 0.0 and self.ends[self.count + drive] < np.inf:
                return True
        return False

    @kernel
    def keeps(self, drive: int, factor: float, now: float) -> bool:
        """Take in the other factor, after an event. Whether the window still serves."""
        window, end = self.each[drive], self.ends[self.count + drive]
        window.scale = abs(factor)
        if factor == 0.0:
            return True
        if not window.is_open or (factor < 0.0) != (window.sign < 0.0):
            window.sign = -1.0 if factor < 0.0 else 1.0
            return False
        if window.reads_counts:
            bounds = self._bounds(drive, now, end)
            if _is_suspect(bounds) or (bounds[1] == 0.0 and end < np.inf):
                return False
            window.low, window.high, window.is_suspect = bounds[0], bounds[1], False
        return _waste(window.scale, window.low, window.high, end - now) <= _MOST_WASTE_KEPT

    @kernel
    def value(self, drive: int, time: float) -> float:
        return float(self.each[drive].sign * self.evaluator.value(self.each[drive].formula, time))

    @cold_kernel
    def open(self, drive: int, now: float) -> bool:
        """Choose a window from now on. False if the drive is bad now, or has no bound."""
        window, next_float = self.each[drive], float_after(now)
        end, bounds = self._widest(drive, now, next_float)
        low, high, is_suspect, is_sound = bounds[0], bounds[1], _is_suspect(bounds), True
        if is_suspect or end == next_float:
            value = self.value(drive, now)
            is_sound = is_rate(value)
            if end == next_float and high == np.inf:
                is_sound = is_sound and window.scale * value * (end - now) < _NEGLIGIBLE
            if end == next_float or not is_sound:
                # No time lies within so short a window.
                end, is_suspect = next_float, False
                low = high = value if is_sound else 0.0
            else:
                end = self._first_fault(drive, now, end)
        if low <= 0.0 < high and end < np.inf and self._is_spent(drive, end):
            end = self._when_spent(drive, now, end)
        window.low, window.high, window.is_suspect, window.is_open = low, high, is_suspect, True
        self._set_end(drive, end)
        return is_sound

    @kernel
    def _widest(self, drive: int, now: float, next_float: float) -> tuple[float, Interval]:
        window = self.each[drive]
        width, may_widen = max(window.next_width, next_float - now), True
        best_end, best = now, (0.0, 0.0, False)
        while True:
            end = max(min(now + width, _LAST_TIME), next_float)
            bounds = self._bounds(drive, now, end)
            waste = _waste(window.scale, bounds[0], bounds[1], end - now)
            if not waste <= _MOST_WASTE and end > next_float:
                if best_end > now:
                    return best_end, best
                width, may_widen = 0.5 * width, False
                continue
            if bounds[0] == bounds[1] and best_end == now:
                for_ever = self._bounds(drive, now, np.inf)
                if for_ever[0] == for_ever[1]:
                    return np.inf, for_ever
            best_end, best, window.next_width = end, bounds, width
            # Twice the width wastes at least twice as much, and as a rule four times.
            if not (may_widen and 4.0 * waste < _MOST_WASTE and end < _LAST_TIME):
                return best_end, best
            width = min(2.0 * width, _LAST_TIME)

    @cold_kernel
    def _first_fault(self, drive: int, start: float, end: float) -> float:
        """The time from which the drive is bad, if a search by halves finds one, or else `end`."""
        found, whole_end, halvings = end, end, 0
        while found < whole_end or halvings < _MOST_HALVINGS:
            middle, halvings = start + 0.5 * (end - start), halvings + 1
            if not start < middle < end:
                break
            if _is_suspect(self._bounds(drive, start, middle)):
                end = middle
                found = found if is_rate(self.value(drive, middle)) else middle
            elif _is_suspect(self._bounds(drive, middle, end)):
                start = middle
            else:
                break
        return found

    @kernel
    def _is_spent(self, drive: int, time: float) -> bool:
        bounds = self._bounds(drive, time, np.inf)
        return bounds[0] == 0.0 and bounds[1] == 0.0

    @cold_kernel
    def _when_spent(self, drive: int, start: float, end: float) -> float:
        """From when the drive is 0 for ever. A run that ends after that has no clock left."""
        middle = start + 0.5 * (end - start)
        while start < middle < end:
            start, end = (start, middle) if self._is_spent(drive, middle) else (middle, end)
            middle = start + 0.5 * (end - start)
        return end

    @kernel
    def _bounds(self, drive: int, start: float, end: float) -> Interval:
        low, high, may_be_nan = self.evaluator.bounds(self.each[drive].formula, start, end)
        return (low, high, may_be_nan) if self.each[drive].sign > 0.0 else (-high, -low, may_be_nan)

    @kernel
    def _set_end(self, drive: int, end: float) -> None:
        node = self.count + drive
        self.ends[node] = end
        while node > 1:
            node >>= 1
            self.ends[node] = min(self.ends[2 * node], self.ends[2 * node + 1])
