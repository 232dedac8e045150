"""Formulas as data for a small stack machine, so that a new one compiles nothing."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from sojourn.models.reactions.formula import Formula
from sojourn.native.arrays import Floats, Int64s, record, zeros
from sojourn.native.jit import cold_kernel, interpreted, kernel
from sojourn.native.struct import Struct

_BINARY = ("*", "+", "/", "pow", "min", "max", "<", "<=", ">", ">=", "==", "!=")
_UNARY: tuple[str, ...] = (
    "neg",
    "exp",
    "log",
    "log10",
    "sqrt",
    "abs",
    "floor",
    "ceil",
    "factorial",
)
_UNARY += ("sin", "cos", "tan", "tanh", "asin", "acos", "atan")
_OPERATIONS = ("value", "number", *_BINARY, "if", *_UNARY)
_VALUE, _NUMBER, _TIMES, _PLUS, _OVER, _POWER, _MIN, _MAX = range(8)
_BELOW, _AT_MOST, _ABOVE, _AT_LEAST, _EQUAL, _UNEQUAL, _IF, _NEGATIVE = range(8, 16)
_EXP, _LOG, _LOG10, _SQRT, _ABS, _FLOOR, _CEIL, _FACTORIAL = range(16, 24)
_SIN, _COS, _TAN, _TANH, _ASIN, _ACOS, _ATAN = range(24, 31)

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
            self.steps.append((0.0, self._slots[formula], _VALUE))
        elif not isinstance(formula, tuple):
            self.steps.append((formula, 0, _NUMBER))
        else:
            name, *operands = formula
            step = (0.0, 0, _OPERATIONS.index(name))
            for index, operand in enumerate(operands):
                self._emit(operand)
                # An operation on many is applied from the left.
                if index > 0 if name in _BINARY else index == len(operands) - 1:
                    self.steps.append(step)


def value_of(formula: Formula, values: Mapping[str, float]) -> float:
    return next(values_of(formula, list(values), [list(values.values())]))


def values_of(
    formula: Formula, names: Sequence[str], states: Iterable[Sequence[float]]
) -> Iterator[float]:
    """The formula in each state, which holds a value for each name."""
    assembler = Assembler({name: slot for slot, name in enumerate(names)})
    number = assembler.add(formula)
    run = interpreted(Programs(assembler).run)
    return (float(run(number, np.array(state, float))) for state in states)


class Programs(Struct):
    steps: Annotated[Any, _STEP]
    starts: Int64s
    stack: Floats

    def __init__(self, assembler: Assembler) -> None:
        starts = np.array(assembler.starts, np.int64)
        stack = zeros(int(np.diff(starts).max(initial=0)) + 1)
        super().__init__(steps=np.array(assembler.steps, _STEP), starts=starts, stack=stack)

    @cold_kernel
    def run(self, number: int, values: Floats) -> float:
        """The top of the stack stays in `top`. A comparison gives 1 or 0."""
        stack, depth, top = self.stack, 0, 0.0
        for index in range(self.starts[number], self.starts[number + 1]):
            step = self.steps[index]
            if step.operation <= _NUMBER:
                stack[depth], depth = top, depth + 1
                top = values[step.slot] if step.operation == _VALUE else step.number
            elif step.operation < _IF:
                depth -= 1
                top = _binary(step.operation, stack[depth], top)
            elif step.operation == _IF:
                depth -= 2
                top = stack[depth + 1] if stack[depth] != 0.0 else top
            else:
                top = -top if step.operation == _NEGATIVE else _function(step.operation, top)
        return float(top)


@kernel
def _binary(operation: int, a: float, b: float) -> float:
    if operation <= _OVER:
        return a * b if operation == _TIMES else a + b if operation == _PLUS else a / b
    if operation == _POWER:
        return a * a if b == 2.0 else np.float64(a) ** b
    if operation <= _MAX:
        # These pass a NaN on to the check on the result.
        return float(np.minimum(a, b) if operation == _MIN else np.maximum(a, b))
    if operation <= _AT_MOST:
        return np.float64(a < b if operation == _BELOW else a <= b)
    if operation <= _AT_LEAST:
        return np.float64(a > b if operation == _ABOVE else a >= b)
    return np.float64((a == b) == (operation == _EQUAL))


@cold_kernel
def _function(operation: int, x: float) -> float:
    if operation <= _LOG10:
        return float(
            np.exp(x) if operation == _EXP else np.log(x) if operation == _LOG else np.log10(x)
        )
    if operation <= _ABS:
        return float(np.sqrt(x) if operation == _SQRT else abs(x))
    if operation <= _CEIL:
        return float(np.floor(x) if operation == _FLOOR else np.ceil(x))
    if operation == _FACTORIAL:
        return np.nan if not x >= 0.0 else np.inf if x > 170.0 else math.gamma(x + 1.0)
    if operation <= _TAN:
        return float(
            np.sin(x) if operation == _SIN else np.cos(x) if operation == _COS else np.tan(x)
        )
    if operation <= _ASIN:
        return float(np.tanh(x) if operation == _TANH else np.arcsin(x))
    return float(np.arccos(x) if operation == _ACOS else np.arctan(x))
