"""What Numba takes a marked function for, when it first meets one."""

import inspect
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, get_args

from numba.core import registry, types
from numba.extending import typeof_impl

from sojourn.compiler.calls import called_by_address
from sojourn.compiler.pipelines import KernelCompiler, PartCompiler
from sojourn.native.jit import BY_ADDRESS, INLINED, F

# Division by zero gives infinity, which is a legitimate time. For that reason, too, no fastmath.
OPTIONS: dict[str, object] = {"error_model": "numpy"}
_PART_OPTIONS = OPTIONS | {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_EMPTY_BODY = len((lambda: None).__code__.co_code)
_type_of_any_function = typeof_impl.dispatch(FunctionType)


class _PartDispatcher(registry.CPUDispatcher):
    """Takes a declared signature if one fits the call, and otherwise the call's own types."""

    declared: Sequence[Any] = ()
    # A kernel's, by parameter.
    annotations: Sequence[Any] = ()

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        if self.declared:
            given = self.fold_argument_types(arguments, keywords)[1]
            if fit := self.typingctx.resolve_overload(self.py_func, self.declared, given, {}):
                self.compile(fit)
                arguments, keywords = fit.args, {}
        elif len(arguments) == len(self.annotations):
            arguments = tuple(map(_widened, arguments, self.annotations))
        return super().get_call_template(arguments, keywords)


def _widened(given: Any, annotation: Any) -> Any:
    """Or else a kernel is compiled anew for each width of whole number that it is given."""
    if annotation is int and isinstance(given, types.Integer) and given != types.uint64:
        return types.int64
    if isinstance(given, types.BaseTuple) and set(get_args(annotation)) == {int}:
        return types.Tuple([_widened(item, int) for item in given])
    return given


def dispatcher_of(function: Callable[..., Any], pipeline: type, **options: Any) -> Any:
    """`options` are Numba's, with its `signatures` and `locals`."""
    declared, local_types = options.pop("signatures", ()), options.pop("locals", {})
    if len(function.__code__.co_code) <= _EMPTY_BODY:
        # Numba's debug information needs a statement after the docstring.
        options["debug"] = False
    dispatcher = _PartDispatcher(function, local_types, _PART_OPTIONS | options, pipeline)
    dispatcher.declared = declared
    return dispatcher


def register(function: F, pipeline: type = PartCompiler, /, **options: Any) -> F:
    """Let compiled code call a function that is no kernel, such as a user's."""
    dispatcher = dispatcher_of(function, pipeline, **options)
    # The type refers to the dispatcher only weakly.
    vars(function).update(dispatcher=dispatcher, numba_type=types.Dispatcher(dispatcher))
    return function


def type_of_kernel(function: object) -> Any:
    """None if it is neither marked nor registered."""
    if not isinstance(function, FunctionType):
        return None
    marks = vars(function)
    if "linkage" in marks and "numba_type" not in marks:
        if marks["linkage"] == BY_ADDRESS:
            marks["numba_type"] = called_by_address(function)
        else:
            register(function, KernelCompiler, forceinline=marks["linkage"] == INLINED)
            parameters = inspect.signature(function).parameters.values()
            marks["dispatcher"].annotations = [one.annotation for one in parameters]
    return marks.get("numba_type")


@typeof_impl.register(FunctionType)
def _type_of_function(function: FunctionType, context: Any) -> Any:
    return type_of_kernel(function) or _type_of_any_function(function, context)
