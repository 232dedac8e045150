"""How compiled code calls a kernel.

Numba's own call clears a place for the result and one for an exception. Those stores outlive
inlining, so that an event would pay for each of the kernels that it passes through.
"""

from collections.abc import Callable
from typing import Any

from numba.core import cgutils, registry, types
from numba.core.typing import templates


def use_lean_calls(result: Any) -> None:
    """For a function that has just been compiled."""
    function, context = result.fndesc, result.target_context
    if isinstance(function.restype, types.Optional):
        return

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        callee = context.declare_function(builder.module, function)
        return _call(context, builder, callee, function.restype, function.argtypes, arguments)

    vars(call).update(libs=(result.library,))
    context.remove_user_function(result.entry_point)
    context._defns[result.entry_point].append(call, function.argtypes)


def called_by_address(function: Callable[..., None]) -> Any:
    """The type of a function whose address is the first field of its first argument."""

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return types.none(*(types.int64 if x in types.integer_domain else x for x in arguments))

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.call_conv.get_function_type(types.none, signature.args)
        callee = builder.inttoptr(builder.load(arguments[0]), kind.as_pointer())
        return _call(context, builder, callee, types.none, signature.args, arguments)

    lower_as(function, (types.VarArg(types.Any),), call)
    return types.Function(Template)


def lower_as(key: object, parameters: tuple[Any, ...], lower: Callable[..., Any]) -> None:
    """As `lower_builtin`, but in time for the function that is being compiled."""
    registry.cpu_target.target_context.insert_func_defn([(lower, key, parameters)])


def _call(context: Any, builder: Any, callee: Any, returns: Any, kinds: Any, arguments: Any) -> Any:
    convention = context.call_conv
    with builder.goto_entry_block():
        returned = builder.alloca(convention.get_return_type(returns).pointee)
    exception = convention._get_excinfo_argument(builder.function)
    packed = convention._get_arg_packer(kinds).as_arguments(builder, arguments)
    code = builder.call(callee, [returned, exception, *packed])
    with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, code)):
        status = convention._get_return_status(builder, code, builder.load(exception))
        convention.return_status_propagate(builder, status)
        # Only a caller's `try` gets this far, and it may release the result.
        builder.store(returned.type.pointee(None), returned)
    return context.get_returned_value(builder, returns, builder.load(returned))
