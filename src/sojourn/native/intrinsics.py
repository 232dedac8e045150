"""Single machine instructions, each with the Python function that it stands for."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import lower_builtin
from numpy.typing import NDArray

from sojourn.native.jit import F

T = TypeVar("T")
_I32, _I64, _I128 = ir.IntType(32), ir.IntType(64), ir.IntType(128)
_FALSE = ir.IntType(1)(0)
_BYTES = ir.IntType(8).as_pointer()


def compiles_to(emit: Callable[..., Any], returns: Any, *parameters: Any) -> Callable[[F], F]:
    """Compile calls of a function as `emit(builder, *arguments)`.

    A None parameter is any type, and a None result has the last argument's.
    """

    def decorate(function: F) -> F:
        class Template(templates.AbstractTemplate):
            key = function

            def generic(self, arguments: Any, keywords: Any) -> Any:
                pairs = zip(parameters, arguments, strict=True)
                taken = [given if wanted is None else wanted for wanted, given in pairs]
                return (taken[-1] if returns is None else returns)(*taken)

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            result = emit(builder, *arguments)
            return context.get_dummy_value() if returns == types.none else result

        templates.infer_global(function, types.Function(Template))
        lower_builtin(function, types.VarArg(types.Any))(lower)
        return function

    return decorate


def emit_indirect_call(builder: Any, struct: Any, *rest: Any) -> None:
    """Call the function whose address is the struct's first field."""
    arguments = [struct, *rest]
    signature = ir.FunctionType(_BYTES, [value.type for value in arguments])
    builder.call(builder.inttoptr(builder.load(struct), signature.as_pointer()), arguments)


@compiles_to(lambda b, value: b.bitcast(value, _I64), types.int64, types.float64)
def float_to_bits(value: float) -> int:
    """The bit pattern of a float. For floats of 0 or more, it sorts as they do."""
    return int(np.float64(value).view(np.int64))


@compiles_to(lambda b, bits: b.bitcast(bits, ir.DoubleType()), types.float64, types.int64)
def bits_to_float(bits: int) -> float:
    """The float with this bit pattern."""
    return np.int64(bits).view(np.float64)


@compiles_to(lambda b, value: b.sub(_I64(63), b.ctlz(value, _FALSE)), types.int64, types.int64)
def highest_bit(value: int) -> int:
    """The position of the highest bit that is set."""
    return int(value).bit_length() - 1


@compiles_to(lambda b, value: b.cttz(value, _FALSE), types.int64, types.int64)
def lowest_bit(value: int) -> int:
    """The position of the lowest bit that is set."""
    return (int(value) & -int(value)).bit_length() - 1


@compiles_to(lambda b, value: b.ctpop(value), types.int64, types.int64)
def count_bits(value: int) -> int:
    """How many are set."""
    return int(value).bit_count()


@compiles_to(lambda b, word, by: b.lshr(word, by), types.int64, types.uint64, types.int64)
def shift_down(word: np.uint64, places: int) -> int:
    """The top bits of an unsigned word, as an ordinary integer."""
    return int(word) >> places


@compiles_to(lambda b, word, mask: b.and_(word, mask), types.int64, types.uint64, types.int64)
def masked(word: np.uint64, mask: int) -> int:
    """The bottom bits of an unsigned word, as an ordinary integer."""
    return int(word) & mask


def _emit_choice(builder: Any, condition: Any, if_so: Any, if_not: Any) -> Any:
    choice = builder.select(condition, if_so, if_not)
    choice.set_metadata("unpredictable", builder.module.add_metadata([]))
    return choice


@compiles_to(_emit_choice, None, types.boolean, None, None)
def without_branch(condition: bool, if_so: T, if_not: T) -> T:
    """One of two values of a type, for a condition that the processor could not predict."""
    return if_so if condition else if_not


def _emit_scale_word(builder: Any, word: Any, size: Any) -> Any:
    product = builder.mul(builder.zext(word, _I128), builder.zext(size, _I128))
    return builder.trunc(builder.lshr(product, _I128(64)), _I64)


@compiles_to(_emit_scale_word, types.int64, types.uint64, types.int64)
def scale_word(word: np.uint64, size: int) -> int:
    """floor(size * word / 2**64): a random word as an index below `size`."""
    return int(word) * int(size) >> 64


def _emit_prefetch(builder: Any, pointer: Any) -> None:
    signature = ir.FunctionType(ir.VoidType(), [_BYTES, _I32, _I32, _I32])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(pointer, _BYTES), _I32(0), _I32(3), _I32(1)])


@compiles_to(
    lambda b, items, k: _emit_prefetch(b, b.gep(items, [k])), types.none, None, types.int64
)
def prefetch(buffer: NDArray[Any], index: int) -> None:
    """Start loading an item into the cache. Python has no use for the hint."""


@compiles_to(lambda b, at: _emit_prefetch(b, b.inttoptr(at, _BYTES)), types.none, types.int64)
def prefetch_address(address: int) -> None:
    """As `prefetch`, for what `item_address` gave."""


@compiles_to(
    lambda b, items, k: b.ptrtoint(b.gep(items, [k]), _I64), types.int64, None, types.int64
)
def item_address(buffer: NDArray[Any], index: int) -> int:
    """Where an item lies in memory, which only compiled code needs to know."""
    return 0


def _emit_touch(builder: Any, buffer: Any, index: Any) -> None:
    builder.load_atomic(builder.bitcast(builder.gep(buffer, [index]), _BYTES), "monotonic", 1)


@compiles_to(_emit_touch, types.none, None, types.int64)
def touch(buffer: NDArray[Any], index: int) -> None:
    """As `prefetch`, by a real load, which is never dropped. The item must exist."""


@compiles_to(lambda b, flag: b.load_atomic(flag, "monotonic", 8), types.int64, None)
def read_flag(flag: NDArray[np.int64]) -> int:
    """Read `flag[0]` afresh each time, since another thread writes it."""
    return int(flag[0])
