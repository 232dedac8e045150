"""Teaches Numba `len`, `in`, truth, indexing, calling and loops, for the parts of a state."""

import operator
from collections.abc import Callable
from typing import Any

from numba.core import types
from numba.core.typing import templates

from sojourn.compiler.calls import lower_as
from sojourn.compiler.dispatch import type_of_kernel
from sojourn.compiler.lowering import StructType


def _method(struct: Any, name: str) -> Any:
    is_struct = isinstance(struct, StructType)
    return type_of_kernel(getattr(struct.owner, name, None)) if is_struct else None


def _call(context: Any, builder: Any, name: str, signature: Any, arguments: Any) -> Any:
    implementation = context.get_function(_method(signature.args[0], name), signature)
    context.add_linking_libs(getattr(implementation, "libs", ()))
    return implementation(builder, arguments)


def _teach(
    operation: object,
    name: str,
    returns: Callable[[Any], Any] = lambda kind: kind,
    then: Callable[..., Any] = lambda context, builder, kind, value: value,
) -> None:
    """The operation calls this method, and `then` makes its result one of the type `returns`."""

    def typed(context: Any, arguments: Any) -> Any:
        method = _method(arguments[0], name) if arguments else None
        if not (method and all(isinstance(x, types.Number | types.Boolean) for x in arguments[1:])):
            return None
        return method.get_call_type(context, tuple(map(types.unliteral, arguments)), {})

    class Template(templates.AbstractTemplate):
        key = operation

        def generic(self, arguments: Any, keywords: Any) -> Any:
            own = typed(self.context, arguments)
            return own and returns(own.return_type)(*own.args)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own = typed(context.typing_context, signature.args)
        return then(
            context, builder, own.return_type, _call(context, builder, name, own, arguments)
        )

    if isinstance(operation, str):
        templates.infer(Template)
    else:
        templates.infer_global(operation)(Template)
    lower_as(operation, (StructType, types.VarArg(types.Any)), lower)


def _comparing(relation: str) -> Callable[..., Any]:
    return lambda context, builder, kind, value: builder.icmp_signed(relation, value, value.type(0))


def _iterator(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    iterator = context.get_function("getiter", kind.iterator_type(kind))(builder, (array,))
    context.nrt.decref(builder, kind, array)
    return iterator


_teach(len, "__len__")
_teach(operator.contains, "__contains__")
_teach(operator.getitem, "__getitem__")
_teach(operator.setitem, "__setitem__")
_teach(bool, "__len__", lambda kind: types.boolean, _comparing("!="))
_teach(operator.not_, "__len__", lambda kind: types.boolean, _comparing("=="))
_teach("getiter", "_listed", lambda kind: kind.iterator_type, _iterator)
lower_as(
    StructType,
    (StructType, types.VarArg(types.Any)),
    lambda context, builder, *call: _call(context, builder, "__call__", *call),
)
