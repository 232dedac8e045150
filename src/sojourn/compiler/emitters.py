"""The instructions that stand for the functions of `native.intrinsics`, and for `fail`."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import lower_builtin

from sojourn.native import faults, intrinsics

_I32, _I64, _I128 = ir.IntType(32), ir.IntType(64), ir.IntType(128)
_FALSE = ir.IntType(1)(0)
_BYTES = ir.IntType(8).as_pointer()


def compile_as(
    function: Callable[..., Any], emit: Callable[..., Any], returns: Any, *parameters: Any
) -> None:
    """Compile calls of `function` as `emit(builder, *arguments)`.

    A None parameter is any type, and a None result has the last argument's.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = emit(builder, *arguments)
        return context.get_dummy_value() if returns == types.none else result

    _declare(function, returns, *parameters)
    lower_builtin(function, types.VarArg(types.Any))(lower)


def _declare(function: Callable[..., Any], returns: Any, *parameters: Any) -> None:
    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            pairs = zip(parameters, arguments, strict=True)
            taken = [given if wanted is None else wanted for wanted, given in pairs]
            return (taken[-1] if returns is None else returns)(*taken)

    templates.infer_global(function, types.Function(Template))


@lower_builtin(faults.fail, types.VarArg(types.Any))
def _fail(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(ir.VoidType(), [ir.DoubleType()] * 3)
    builder.call(cgutils.get_or_insert_function(builder.module, kind, faults.SYMBOL), arguments[1:])
    with builder.if_then(cgutils.true_bit):
        context.call_conv.return_user_exc(builder, signature.args[0].exc_class)
    return context.get_dummy_value()


_declare(faults.fail, types.none, None, types.float64, types.float64, types.float64)


compile_as(
    intrinsics.float_to_bits, lambda b, value: b.bitcast(value, _I64), types.int64, types.float64
)

compile_as(
    intrinsics.bits_to_float,
    lambda b, bits: b.bitcast(bits, ir.DoubleType()),
    types.float64,
    types.int64,
)

compile_as(
    intrinsics.highest_bit,
    lambda b, value: b.sub(_I64(63), b.ctlz(value, _FALSE)),
    types.int64,
    types.int64,
)

compile_as(intrinsics.lowest_bit, lambda b, value: b.cttz(value, _FALSE), types.int64, types.int64)

compile_as(intrinsics.count_bits, lambda b, value: b.ctpop(value), types.int64, types.int64)

compile_as(
    intrinsics.shift_down,
    lambda b, word, by: b.lshr(word, by),
    types.int64,
    types.uint64,
    types.int64,
)

compile_as(
    intrinsics.masked,
    lambda b, word, mask: b.and_(word, mask),
    types.int64,
    types.uint64,
    types.int64,
)


def _emit_choice(builder: Any, condition: Any, if_so: Any, if_not: Any) -> Any:
    choice = builder.select(condition, if_so, if_not)
    choice.set_metadata("unpredictable", builder.module.add_metadata([]))
    return choice


compile_as(intrinsics.without_branch, _emit_choice, None, types.boolean, None, None)


def _emit_scale_word(builder: Any, word: Any, size: Any) -> Any:
    product = builder.mul(builder.zext(word, _I128), builder.zext(size, _I128))
    return builder.trunc(builder.lshr(product, _I128(64)), _I64)


compile_as(intrinsics.scale_word, _emit_scale_word, types.int64, types.uint64, types.int64)


def _emit_prefetch(builder: Any, pointer: Any) -> None:
    signature = ir.FunctionType(ir.VoidType(), [_BYTES, _I32, _I32, _I32])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(pointer, _BYTES), _I32(0), _I32(3), _I32(1)])


compile_as(
    intrinsics.prefetch,
    lambda b, items, k: _emit_prefetch(b, b.gep(items, [k])),
    types.none,
    None,
    types.int64,
)

compile_as(
    intrinsics.prefetch_address,
    lambda b, at: _emit_prefetch(b, b.inttoptr(at, _BYTES)),
    types.none,
    types.int64,
)

compile_as(
    intrinsics.item_address,
    lambda b, items, k: b.ptrtoint(b.gep(items, [k]), _I64),
    types.int64,
    None,
    types.int64,
)


def _emit_touch(builder: Any, buffer: Any, index: Any) -> None:
    builder.load_atomic(builder.bitcast(builder.gep(buffer, [index]), _BYTES), "monotonic", 1)


compile_as(intrinsics.touch, _emit_touch, types.none, None, types.int64)

compile_as(
    intrinsics.read_flag, lambda b, flag: b.load_atomic(flag, "monotonic", 8), types.int64, None
)


def _emit_gamma(builder: Any, x: Any) -> Any:
    kind = ir.FunctionType(x.type, [x.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "tgamma"), [x])


compile_as(intrinsics.gamma_function, _emit_gamma, types.float64, types.float64)


def _emit_copy(builder: Any, target: Any, source: Any, size: Any) -> None:
    ends = (builder.inttoptr(at, cgutils.voidptr_t) for at in (target, source))
    cgutils.raw_memcpy(builder, *ends, size, 1)


compile_as(intrinsics.copy_bytes, _emit_copy, types.none, types.int64, types.int64, types.int64)

compile_as(
    intrinsics.int64_at,
    lambda b, at: b.load(b.inttoptr(at, _I64.as_pointer()), align=1),
    types.int64,
    types.int64,
)

compile_as(
    intrinsics.int32_at,
    lambda b, at: b.sext(b.load(b.inttoptr(at, _I32.as_pointer()), align=1), _I64),
    types.int64,
    types.int64,
)
