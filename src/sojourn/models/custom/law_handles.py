"""A law as a custom model's functions hold it: a type of its own, which no number can pass for."""

import operator
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, lower_cast, models, overload, register_model

from sojourn.compiler.lowering import type_of_field
from sojourn.errors import SojournError
from sojourn.native.struct import Field

# In memory a law is this plus its place among the model's laws. So where `state` keeps one, the
# number that was there first, such as 0, is no law.
FIRST_LAW = 0x4C41_575F_0000_0000
MOST_LAWS = 2**31
NO_METHODS = (
    "Inside a model, a distribution has no methods. Write clocks.draw(law), or clocks.sf(law, t), "
    "and likewise cdf, pdf and hazard. Pass anything else in constants={...}."
)


class LawType(types.Type):
    # What a method of `Clocks` takes in its place.
    passed_as = types.int64

    def __init__(self) -> None:
        super().__init__("Law")


LAW = LawType()


@dataclass(frozen=True)
class LawHandle:
    """The same for uncompiled code."""

    position: int

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name) if name.startswith("_") else SojournError(NO_METHODS)

    def __bool__(self) -> bool:
        raise TypeError("A distribution is neither true nor false.")


def is_law(kind: Any) -> bool:
    return isinstance(kind.type if isinstance(kind, types.Optional) else kind, LawType)


def keep_laws_in(field: Field) -> None:
    """Have compiled code see a whole number, or an array of them, as holding laws."""
    kind = type_of_field(field)
    field.compiled_as = kind.copy(dtype=LAW) if isinstance(kind, types.Array) else LAW


@register_model(LawType)
class _LawModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LawType) -> None:
        super().__init__(manager, numba_type, ir.IntType(64))


@lower_cast(LawType, types.Integer)
def _to_position(context: Any, builder: Any, source: Any, target: Any, law: Any) -> Any:
    return builder.sub(law, law.type(FIRST_LAW))


@intrinsic
def _position(context: Any, law: Any) -> Any:
    return types.int64(law), lambda context, builder, signature, arguments: arguments[0]


@lower_builtin(operator.is_, LawType, LawType)
def _is_same(context: Any, builder: Any, signature: Any, laws: Any) -> Any:
    return builder.icmp_signed("==", *laws)


def _comparing(operation: Any) -> None:
    def compare(first: Any, second: Any) -> Any:
        return operation(_position(first), _position(second))

    @overload(operation)
    def of_laws(first: Any, second: Any) -> Any:
        return compare if first == second == LAW else None


_comparing(operator.eq)
_comparing(operator.ne)
