"""Operations on 16 floats at once, each with the Python function that it stands for."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from sojourn.native.arrays import Floats
from sojourn.native.intrinsics import compiles_to

LANES = 16
_STRIDES = (1, 2, 4, 8)
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INDICES, _WORDS = ir.VectorType(_I32, LANES), ir.VectorType(_I64, LANES)
_ZEROS = _FLOATS([0.0] * LANES)


def _address(builder: Any, buffer: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(buffer, [start]), _FLOATS.as_pointer())


def emit_spread(builder: Any, value: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, _INDICES([0] * LANES))


def _shifted(builder: Any, vector: Any, stride: int) -> Any:
    sources = [lane - stride if lane >= stride else LANES for lane in range(LANES)]
    return builder.shuffle_vector(vector, _ZEROS, _INDICES(sources))


def _emit_last_at_most(builder: Any, buffer: Any, start: Any, bound: Any) -> Any:
    values = builder.load(_address(builder, buffer, start), align=8)
    flags = builder.fcmp_ordered("<=", values, emit_spread(builder, bound, _FLOATS))
    bits = builder.or_(builder.zext(builder.bitcast(flags, ir.IntType(LANES)), _I64), _I64(1))
    return builder.sub(_I64(63), builder.ctlz(bits, ir.IntType(1)(1)))


@compiles_to(_emit_last_at_most, types.int64, None, types.int64, types.float64)
def last_at_most(buffer: Floats, start: int, bound: float) -> int:
    """The last of the 16 lanes from `start` that does not exceed `bound`, or else lane 0."""
    return int(np.flatnonzero(buffer[start : start + LANES] <= bound).max(initial=0))


def _emit_replace_and_sum(builder: Any, buffer: Any, start: Any, lane: Any, value: Any) -> Any:
    address = _address(builder, buffer, start)
    lanes, chosen = _WORDS(list(range(LANES))), emit_spread(builder, lane, _WORDS)
    here, past = (builder.icmp_signed(test, lanes, chosen) for test in ("==", ">"))
    parts, values = builder.load(address, align=8), emit_spread(builder, value, _FLOATS)
    sums = builder.select(here, _ZEROS, parts)
    # As a sum, since a choice would become a masked store, which some processors take ages over.
    builder.store(builder.fadd(sums, builder.select(here, values, _ZEROS)), address, align=8)
    for stride in _STRIDES:
        sums = builder.fadd(sums, _shifted(builder, sums, stride))
    before = builder.fadd(_shifted(builder, sums, 1), builder.select(past, values, _ZEROS))
    builder.store(before, builder.gep(address, [_I64(1)]), align=8)
    return builder.fadd(builder.extract_element(sums, _I32(LANES - 1)), value)


@compiles_to(_emit_replace_and_sum, types.float64, None, types.int64, types.int64, types.float64)
def replace_and_sum(buffer: Floats, start: int, lane: int, value: float) -> float:
    """Set one of 16 lanes, write the sum before each lane to the next 16, and return the total.

    `value` is added last, so the processor can sum the others while it waits for it.
    """
    sums = buffer[start : start + LANES].copy()
    buffer[start + lane], sums[lane] = value, 0.0
    for stride in _STRIDES:
        sums[stride:] = sums[stride:] + sums[:-stride]
    before = np.append(0.0, sums[:-1])
    before[lane + 1 :] += value
    buffer[start + LANES : start + 2 * LANES] = before
    return np.float64(sums[-1] + value)
