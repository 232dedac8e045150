"""How compiled code calls a kernel.

Numba's own call clears a place for the result and one for an exception. Those stores outlive
inlining, so that an event would pay for each of the kernels that it passes through.
"""

from typing import Any

from numba.core import cgutils, types


def use_lean_calls(result: Any) -> None:
    """For a function that has just been compiled."""
    function, context = result.fndesc, result.target_context
    if isinstance(function.restype, types.Optional):
        return

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        with builder.goto_entry_block():
            returned = builder.alloca(convention.get_return_type(function.restype).pointee)
        exception = convention._get_excinfo_argument(builder.function)
        packed = convention._get_arg_packer(function.argtypes).as_arguments(builder, arguments)
        callee = context.declare_function(builder.module, function)
        code = builder.call(callee, [returned, exception, *packed])
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, code)):
            status = convention._get_return_status(builder, code, builder.load(exception))
            convention.return_status_propagate(builder, status)
            # Only a caller's `try` gets this far, and it may release the result.
            builder.store(returned.type.pointee(None), returned)
        return context.get_returned_value(builder, function.restype, builder.load(returned))

    vars(call).update(libs=(result.library,))
    context.remove_user_function(result.entry_point)
    context._defns[result.entry_point].append(call, function.argtypes)
