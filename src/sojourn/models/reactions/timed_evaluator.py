"""Formulas that read the time or curves: their value at a time, and bounds over a span of it."""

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
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct

_INTERVAL = record(low=np.float64, high=np.float64, may_be_nan=np.bool_)


class TimedEvaluator(Struct):
    """Among `values`, the slots of the curves come just before that of the time, which is last."""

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
