"""The vector instructions that stand for `native.lanes`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

from sojourn.compiler.emitters import compile_as
from sojourn.native import intrinsics, lanes
from sojourn.native.lanes import LANES, STRIDES

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_ELEMENTS = {types.float64: ir.DoubleType(), types.uint64: _I64, types.boolean: ir.IntType(1)}
_DOUBLES, _INDICES, _INTEGERS = (ir.VectorType(x, LANES) for x in (ir.DoubleType(), _I32, _I64))
_ZEROS = _DOUBLES([0.0] * LANES)


class _LanesType(types.Type):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"lanes({item})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _LanesType) -> None:
        super().__init__(manager, numba_type, ir.VectorType(_ELEMENTS[numba_type.item], LANES))


_FLOATS, _WORDS, _FLAGS = map(_LanesType, _ELEMENTS)


def _spread(builder: Any, value: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, _INDICES([0] * LANES))


def _widened(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    return _spread(builder, value, ir.VectorType(value.type, LANES))


def _overload(
    operation: Callable[..., Any], emit: Callable[..., Any], returns: Any, *kinds: Any
) -> None:
    class Template(templates.AbstractTemplate):
        key = operation

        def generic(self, arguments: Any, keywords: Any) -> Any:
            kind = next((given for given in arguments if isinstance(given, _LanesType)), None)
            if kind is None or kind not in kinds:
                return None
            return (returns or kind)(
                *(given if given == kind else kind.item for given in arguments)
            )

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_widened(builder, value) for value in arguments))

    templates.infer_global(operation, types.Function(Template))
    for kind in kinds:
        for operands in ((kind,), (kind, kind), (kind, kind.item), (kind.item, kind)):
            lower_builtin(operation, *operands)(lower)


def _emit_add(builder: Any, left: Any, right: Any) -> Any:
    return (builder.add if left.type.element == _I64 else builder.fadd)(left, right)


def _emit_multiply(builder: Any, left: Any, right: Any) -> Any:
    return (builder.mul if left.type.element == _I64 else builder.fmul)(left, right)


_overload(operator.add, _emit_add, None, _FLOATS, _WORDS)
_overload(operator.sub, ir.IRBuilder.fsub, None, _FLOATS)
_overload(operator.mul, _emit_multiply, None, _FLOATS, _WORDS)
_overload(operator.truediv, ir.IRBuilder.fdiv, None, _FLOATS)
_overload(operator.neg, ir.IRBuilder.fneg, None, _FLOATS)
_overload(operator.and_, ir.IRBuilder.and_, None, _WORDS, _FLAGS)
_overload(operator.or_, ir.IRBuilder.or_, None, _WORDS, _FLAGS)
_overload(operator.xor, ir.IRBuilder.xor, None, _WORDS)
_overload(operator.lshift, ir.IRBuilder.shl, None, _WORDS)
_overload(operator.rshift, ir.IRBuilder.lshr, None, _WORDS)
_overload(operator.lt, lambda b, x, y: b.fcmp_ordered("<", x, y), _FLAGS, _FLOATS)
_overload(operator.le, lambda b, x, y: b.fcmp_ordered("<=", x, y), _FLAGS, _FLOATS)
_overload(operator.ge, lambda b, x, y: b.fcmp_ordered(">=", x, y), _FLAGS, _FLOATS)
_overload(operator.eq, lambda b, x, y: b.fcmp_ordered("==", x, y), _FLAGS, _FLOATS)


def _emit_multiply_add(builder: Any, *three: Any) -> Any:
    in_lanes = any(given.type == _DOUBLES for given in three)
    three = tuple(_widened(builder, given) for given in three) if in_lanes else three
    name = f"llvm.fmuladd.v{LANES}f64" if in_lanes else "llvm.fmuladd.f64"
    kind = ir.FunctionType(three[0].type, [three[0].type] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), three)


def _type_multiply_add(*given: Any) -> Any:
    taken = [kind if kind == _FLOATS else types.float64 for kind in given]
    return (_FLOATS if _FLOATS in taken else types.float64)(*taken)


compile_as(intrinsics.multiply_add, _emit_multiply_add, _type_multiply_add, None, None, None)


def _address(builder: Any, buffer: Any, start: Any, element: Any) -> Any:
    kind = ir.VectorType(element, LANES)
    return builder.bitcast(builder.gep(buffer, [start]), kind.as_pointer())


compile_as(
    lanes.load,
    lambda b, items, start: b.load(_address(b, items, start, items.type.pointee), align=8),
    lambda buffer, start: _LanesType(buffer.item)(buffer, start),
    None,
    types.int64,
)

compile_as(
    lanes.store,
    lambda b, items, start, x: b.store(x, _address(b, items, start, x.type.element), align=8),
    types.none,
    None,
    types.int64,
    None,
)

compile_as(lanes.spread, _widened, _FLOATS, types.float64)

compile_as(
    lanes.either,
    lambda b, *both: b.select(*(_widened(b, x) for x in both)),
    lambda *given: (_WORDS if _WORDS in given else _FLOATS)(*given),
    _FLAGS,
    None,
    None,
)

compile_as(
    lanes.least_of,
    lambda b, left, right: b.select(b.fcmp_ordered("<", right, left), right, left),
    *[_FLOATS] * 3,
)


def _emit_lanes_where(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), _I64)


compile_as(lanes.lanes_where, _emit_lanes_where, types.int64, _FLAGS)


def _emit_lanes_unlike(builder: Any, *both: Any) -> Any:
    words = (builder.bitcast(given, ir.VectorType(_I64, LANES)) for given in both)
    return _emit_lanes_where(builder, builder.icmp_unsigned("!=", *words))


compile_as(lanes.lanes_unlike, _emit_lanes_unlike, types.int64, _FLOATS, _FLOATS)

compile_as(lanes.as_floats, lambda b, x: b.bitcast(x, _DOUBLES), _FLOATS, _WORDS)

compile_as(lanes.as_words, lambda b, x: b.bitcast(x, _INTEGERS), _WORDS, _FLOATS)


def _shifted(builder: Any, vector: Any, stride: int) -> Any:
    sources = [lane - stride if lane >= stride else LANES for lane in range(LANES)]
    return builder.shuffle_vector(vector, _ZEROS, _INDICES(sources))


def _emit_last_at_most(builder: Any, buffer: Any, start: Any, bound: Any) -> Any:
    values = builder.load(_address(builder, buffer, start, ir.DoubleType()), align=8)
    flags = builder.fcmp_ordered("<=", values, _spread(builder, bound, _DOUBLES))
    bits = builder.or_(builder.zext(builder.bitcast(flags, ir.IntType(LANES)), _I64), _I64(1))
    return builder.sub(_I64(63), builder.ctlz(bits, ir.IntType(1)(1)))


compile_as(lanes.last_at_most, _emit_last_at_most, types.int64, None, types.int64, types.float64)


def _emit_replace_and_sum(builder: Any, buffer: Any, start: Any, lane: Any, value: Any) -> Any:
    address = _address(builder, buffer, start, ir.DoubleType())
    places, chosen = _INTEGERS(list(range(LANES))), _spread(builder, lane, _INTEGERS)
    here, past = (builder.icmp_signed(test, places, chosen) for test in ("==", ">"))
    parts, values = builder.load(address, align=8), _spread(builder, value, _DOUBLES)
    sums = builder.select(here, _ZEROS, parts)
    # As a sum, since a choice would become a masked store, which some processors take ages over.
    builder.store(builder.fadd(sums, builder.select(here, values, _ZEROS)), address, align=8)
    for stride in STRIDES:
        sums = builder.fadd(sums, _shifted(builder, sums, stride))
    before = builder.fadd(_shifted(builder, sums, 1), builder.select(past, values, _ZEROS))
    builder.store(before, builder.gep(address, [_I64(1)]), align=8)
    return builder.fadd(builder.extract_element(sums, _I32(LANES - 1)), value)


compile_as(
    lanes.replace_and_sum,
    _emit_replace_and_sum,
    types.float64,
    None,
    types.int64,
    types.int64,
    types.float64,
)
