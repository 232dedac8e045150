"""The stack machine of `Evaluator`, for sixteen runs side by side."""

from typing import Annotated, Any

import numpy as np

from sojourn.formulas import operations as op
from sojourn.formulas.evaluator import Evaluator
from sojourn.native.arrays import Floats, record, zeros
from sojourn.native.intrinsics import bits_to_float, float_to_bits, lowest_bit, shift_down
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.lanes import (
    LANES,
    Lanes,
    either,
    lanes_unlike,
    lanes_where,
    load,
    spread,
    store,
)
from sojourn.native.struct import FixedInt, Struct

_LEFT, _RIGHT, _RESULT, _A_STEP = range(0, 4 * LANES, LANES)
# A NaN that no operation gives.
_UNSEEN = 0x7FF8_0000_5EED_0001
_EVERY_LANE = (1 << LANES) - 1
_KNOWN = record(a=np.int64, b=np.int64, operation=np.int64, result=np.float64)
_KNOWN_BITS = 12
_SCATTER = np.uint64(0x9E37_79B9_7F4A_7C15)


@kernel
def _place_of(a_bits: int, b_bits: int) -> int:
    mixed = np.uint64((a_bits >> 32 ^ a_bits ^ b_bits >> 20) & (2**63 - 1))
    return shift_down(mixed * _SCATTER, 64 - _KNOWN_BITS)


class LaneEvaluator(Struct):
    """What is not plain arithmetic is worked out lane by lane, where its operands have changed."""

    evaluator: Evaluator
    stack: Floats
    n_steps: FixedInt
    # By step, its last operands and result.
    seen: Floats
    # Counts come back to the same values, so earlier results are kept by their operands.
    known: Annotated[Any, _KNOWN]

    def __init__(self, evaluator: Evaluator) -> None:
        steps, stack = len(evaluator.steps), zeros(len(evaluator.stack) * LANES)
        super().__init__(
            evaluator=evaluator, stack=stack, n_steps=steps, seen=zeros(steps * _A_STEP)
        )
        self.known = zeros(1 << _KNOWN_BITS, _KNOWN)
        self.known["operation"] = op.VALUE

    @kernel
    def forget(self) -> None:
        """The formulas may have been changed."""
        for index in range(self.n_steps * _A_STEP):
            self.seen[index] = bits_to_float(_UNSEEN)

    @kernel
    def run(self, number: int, values: Floats, first: int, wanted: int) -> Lanes:
        """The rows of the values begin at `first`. Only the `wanted` lanes need be right."""
        evaluator, stack, depth, top = self.evaluator, self.stack, 0, spread(0.0)
        for index in range(evaluator.starts[number], evaluator.starts[number + 1]):
            step = evaluator.steps[index]
            if step.operation <= op.NUMBER:
                store(stack, depth, top)
                depth += LANES
                if step.operation == op.VALUE:
                    top = load(values, first + int(step.slot) * LANES)
                else:
                    top = spread(step.number)
            elif step.operation < op.IF:
                depth -= LANES
                top = self._binary(index, step.operation, load(stack, depth), top, wanted)
            elif step.operation == op.IF:
                depth -= 2 * LANES
                top = either(load(stack, depth) == 0.0, top, load(stack, depth + LANES))
            elif step.operation == op.NEGATIVE:
                top = -top
            else:
                top = self._by_lane(index, step.operation, top, top, wanted)
        return top

    @kernel
    def _binary(self, index: int, operation: int, a: Lanes, b: Lanes, wanted: int) -> Lanes:
        if operation <= op.OVER:
            return a * b if operation == op.TIMES else a + b if operation == op.PLUS else a / b
        if operation == op.POWER and lanes_where(b == 2.0) == _EVERY_LANE:
            return a * a
        return self._by_lane(index, operation, a, b, wanted)

    @kernel
    def _by_lane(self, index: int, operation: int, a: Lanes, b: Lanes, wanted: int) -> Lanes:
        seen, at = self.seen, index * _A_STEP
        changed = lanes_unlike(a, load(seen, at + _LEFT)) | lanes_unlike(b, load(seen, at + _RIGHT))
        if changed & wanted:
            store(seen, at + _LEFT, a)
            store(seen, at + _RIGHT, b)
            self._work_out(at, operation, changed & wanted)
        return load(seen, at + _RESULT)

    @cold_kernel
    def _work_out(self, first: int, operation: int, lanes: int) -> None:
        seen = self.seen
        while lanes:
            at, lanes = first + lowest_bit(lanes), lanes & (lanes - 1)
            a, b = np.float64(seen[at + _LEFT]), np.float64(seen[at + _RIGHT])
            a_bits, b_bits = float_to_bits(a), float_to_bits(b)
            known = self.known[_place_of(a_bits, b_bits)]
            if known.a != a_bits or known.b != b_bits or known.operation != operation:
                known.a, known.b, known.operation = a_bits, b_bits, operation
                is_binary = operation < op.IF
                known.result = (
                    op.binary(operation, a, b) if is_binary else op.function(operation, a)
                )
            seen[at + _RESULT] = known.result
