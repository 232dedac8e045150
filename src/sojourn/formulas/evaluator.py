"""Formulas as data for a small stack machine, so that a new one compiles nothing."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from sojourn.formulas import operations as op
from sojourn.formulas.formula import Formula
from sojourn.native.arrays import Floats, Int64s, record, zeros
from sojourn.native.jit import cold_kernel, interpreted
from sojourn.native.struct import Struct

_STEP = record(number=np.float64, slot=np.int32, operation=np.int32)


class Assembler:
    """Collects formulas whose names stand for the slots of an array of values."""

    def __init__(self, slots: Mapping[str, int]) -> None:
        self._slots = slots
        self.steps: list[tuple[float, int, int]] = []
        self.starts = [0]

    def add(self, formula: Formula) -> int:
        """The formula's number."""
        self._emit(formula)
        self.starts.append(len(self.steps))
        return len(self.starts) - 2

    def _emit(self, formula: Formula) -> None:
        if isinstance(formula, str):
            self.steps.append((0.0, self._slots[formula], op.VALUE))
        elif not isinstance(formula, tuple):
            self.steps.append((formula, 0, op.NUMBER))
        else:
            name, *operands = formula
            step = (0.0, 0, op.NAMES.index(name))
            for index, operand in enumerate(operands):
                self._emit(operand)
                # An operation on many is applied from the left.
                if index > 0 if name in op.BINARY else index == len(operands) - 1:
                    self.steps.append(step)


def value_of(formula: Formula, values: Mapping[str, float]) -> float:
    return next(values_of(formula, list(values), [list(values.values())]))


def values_of(
    formula: Formula, names: Sequence[str], states: Iterable[Sequence[float]]
) -> Iterator[float]:
    """The formula in each state, which holds a value for each name."""
    assembler = Assembler({name: slot for slot, name in enumerate(names)})
    number = assembler.add(formula)
    run = interpreted(Evaluator(assembler).run)
    return (float(run(number, np.array(state, float))) for state in states)


class Evaluator(Struct):
    steps: Annotated[Any, _STEP]
    starts: Int64s
    stack: Floats

    _holds_a_run_ = False

    def __init__(self, assembler: Assembler) -> None:
        starts = np.array(assembler.starts, np.int64)
        stack = zeros(int(np.diff(starts).max(initial=0)) + 1)
        super().__init__(steps=np.array(assembler.steps, _STEP), starts=starts, stack=stack)

    def retune(self, assembler: Assembler) -> None:
        """To formulas of the same lengths."""
        self.steps = np.array(assembler.steps, _STEP)

    @cold_kernel
    def run(self, number: int, values: Floats) -> float:
        """The top of the stack stays in `top`. A comparison gives 1 or 0."""
        stack, depth, top = self.stack, 0, 0.0
        for index in range(self.starts[number], self.starts[number + 1]):
            step = self.steps[index]
            if step.operation <= op.NUMBER:
                stack[depth], depth = top, depth + 1
                top = values[step.slot] if step.operation == op.VALUE else step.number
            elif step.operation < op.IF:
                depth -= 1
                top = op.binary(step.operation, stack[depth], top)
            elif step.operation == op.IF:
                depth -= 2
                top = stack[depth + 1] if stack[depth] != 0.0 else top
            else:
                top = -top if step.operation == op.NEGATIVE else op.function(step.operation, top)
        return float(top)
