"""Compiler passes that make a user's function mean what its Python means.

Numba's whole numbers wrap round, its negative powers are 0, and it drops a fraction to make a value
fit. So a power of whole numbers is taken in floats wherever a float is all that is asked of it, and
the rest is checked as it runs.
"""

import functools
import inspect
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba.core import analysis, compiler, errors, ir, ir_utils, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass

from sojourn.compiler.lowering import StructType, type_of_field
from sojourn.compiler.pipelines import PartCompiler
from sojourn.models.custom import guards, operators  # noqa: F401 (it teaches Numba)
from sojourn.models.custom.bytecode import saved_by_comprehensions
from sojourn.models.custom.law_handles import is_law
from sojourn.models.custom.lines import NotingLowering, place_of
from sojourn.native.struct import fields_of

NUMBER_FOR_LAW = (
    "It gives a number where a distribution is needed. For a fixed delay, call start_after(clock, "
    "wait). For an exponential one, call set_rate(clock, rate). Otherwise pass one of the model's "
    "laws={...}, as state.<its name>."
)
LAW_FOR_NUMBER = (
    "It uses a distribution as a number. To start a clock with it, call start(clock, law). To "
    'sample from it, call clocks.draw(law). For "no distribution", use None or a flag.'
)
ONE_NUMBER = (
    "A field, a column, a priority and a clock each take one number, not text, None, a tuple or an "
    "array. Number your categories, use a field for each coordinate, and write -1 for nobody. "
    "Equal priorities are served in the order of arrival."
)
FLOAT_FOR_WHOLE = (
    "An index, a clock or an individual must be a whole number, and this is a float. Write int(x), "
    "divide with //, or begin the number as 0 and not 0.0."
)

_CHECKED = {
    operator.add: guards.add,
    operator.sub: guards.subtract,
    operator.mul: guards.multiply,
    operator.lshift: guards.shift_left,
    operator.rshift: guards.shift_right,
}
_NO_NUMBERS = types.IterableType | types.BaseTuple | types.NoneType
_POWERS = (operator.pow, pow, np.power)
_DIVISIONS = (operator.truediv, operator.floordiv, operator.mod)
_ROUNDING = (int, round, math.floor, math.ceil, math.trunc)
_COMPARISONS = (operator.lt, operator.le, operator.eq, operator.ne, operator.ge, operator.gt)


@dataclass
class Findings:
    """Of all the functions of one model."""

    mistakes: list[tuple[str, int]] = field(default_factory=list)
    """Each with its place."""
    law_fields: dict[str, int] = field(default_factory=dict)
    """The whole numbers in `state` in which the code keeps laws."""


class UserCompiler(PartCompiler):
    """For a function that has been given its `findings` and its `number`."""

    def define_pipelines(self) -> list[PassManager]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_MeaningPass, untyped_passes.LiteralPropagationSubPipelinePass)
        passes.add_pass_after(_UnassignedPass, untyped_passes.LiteralUnroll)
        passes.passes = [
            (NotingLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in passes.passes
        ]
        passes.finalize()
        return [passes]


@register_pass(mutates_CFG=False, analysis_only=False)
class _MeaningPass(FunctionPass):
    _name = "python_meaning"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        function = _TypedFunction(state)
        function.check_values()
        if function.rewrite(function.with_real_power):
            function = _TypedFunction(state)
        # If it is not, Numba's own inference is about to say why.
        if function.is_typed:
            function.rewrite(function.guarded)
        return True


class _TypedFunction:
    def __init__(self, state: Any) -> None:
        self._code, source = state.func_ir, state.func_id.func
        self._findings: Findings = source.findings
        self._place = functools.partial(place_of, source)
        self._code._definitions = ir_utils.build_definitions(self._code.blocks)
        self._types, _, _, failures = typed_passes.type_inference_stage(
            state.typingctx, state.targetctx, self._code, state.args, None, raise_errors=False
        )
        self.is_typed = not failures
        self._uses: dict[str, list[Any]] = defaultdict(list)
        for step in self._steps():
            for var in _read_by(step):
                self._uses[var.name].append(step)

    def check_values(self) -> None:
        """Numba refuses any other mixing of laws and numbers by itself."""
        wrong: list[tuple[str, Any]] = []
        for step in self._steps():
            if store := self._store(step):
                name, kept, value = store
                if is_law(self._item(value)) and kept == types.int64 and name:
                    self._findings.law_fields[name] = self._place(step)
                pairs = [(value, is_law(kept))]
            else:
                arguments = self._method_arguments(step)
                pairs = [(var, name == "law") for var, name, _ in arguments]
                whole = (var for var, name, kind in arguments if kind is int and name != "law")
                if any(map(self._is_real, whole)):
                    wrong.append((FLOAT_FOR_WHOLE, step))
                single = (self._type(var) for var, _, kind in arguments if kind in (int, float))
                if any(isinstance(kind, _NO_NUMBERS) for kind in single):
                    wrong.append((ONE_NUMBER, step))
            for var, takes_law in pairs:
                given = self._item(var)
                if isinstance(given, types.Number | types.Boolean) if takes_law else is_law(given):
                    wrong.append((NUMBER_FOR_LAW if takes_law else LAW_FOR_NUMBER, step))
        for message, step in wrong[:1]:
            self._refuse(message, step)

    def rewrite(self, replacement: Callable[[Any], list[Any]]) -> bool:
        """Whether any statement became several."""
        before = len(list(self._steps()))
        for block in self._code.blocks.values():
            block.body = [new for step in block.body for new in replacement(step)]
        self._code._definitions = ir_utils.build_definitions(self._code.blocks)
        return len(list(self._steps())) > before

    def with_real_power(self, step: Any) -> list[Any]:
        operation, operands = self._operation(step)
        if operation not in _POWERS or len(operands) != 2 or not all(map(self._is_whole, operands)):
            return [step]
        if step.value.op == "inplace_binop" and isinstance(self._type(step.target), types.Array):
            return [step]
        if not (self._is_negated(operands[1]) or self._is_wanted_as_real(step.target, set())):
            return [step]
        new = _Statements(step)
        base = new.hold(ir.Expr.binop(operator.mul, operands[0], new.constant(1.0), step.loc))
        return new.ending_in(ir.Expr.binop(operator.pow, base, operands[1], step.loc))

    def guarded(self, step: Any) -> list[Any]:
        new = _Statements(step)
        if store := self._store(step):
            kept, given = store[1], self._item(store[2])
            is_number = isinstance(given, types.Number)
            if isinstance(kept, types.Integer | types.Boolean) and is_number and given != kept:
                new.call(guards.check_kept, store[2], *guards.range_of(kept.name))
            return [*new.made, step]
        operation, operands = self._operation(step)
        if operation is None:
            return [step]
        result, whole = self._type(step.target), all(map(self._is_whole, operands))
        is_not = operation is operator.invert and isinstance(result, types.Boolean)
        is_of_state = is_not and getattr(self._definition(operands[0]), "op", "") == "getattr"
        if is_of_state or (is_not and self._operation_of(operands[0]) in _COMPARISONS):
            self._refuse("In Python, ~ of True or False is -2 or -1. Write not.", step)
        if operation in _DIVISIONS and isinstance(result, types.Number):
            new.call(guards.check_divisor, operands[1])
        if whole and operation is operator.neg and isinstance(result, types.Integer):
            operation, operands = operator.sub, [new.constant(0), *operands]
        if whole and operation in _POWERS and len(operands) == 2:
            new.call(guards.check_whole_power, *operands)
        elif whole and operation in _CHECKED and isinstance(result, types.Integer):
            widened = [new.call(np.int64, var) for var in operands]
            return new.ending_in(new.call(_CHECKED[operation], *widened))
        elif operation in _ROUNDING and isinstance(result, types.Integer) and not whole:
            if isinstance(self._type(operands[0]), types.Float):
                new.call(guards.check_rounded, operands[0])
        elif isinstance(result, types.Float) and operands and _raises_in_python(operation):
            new.made.append(step)
            new.call(guards.check_finite, step.target, operands[0], operands[-1])
            return new.made
        return [*new.made, step]

    def _is_wanted_as_real(self, var: Any, seen: set[str]) -> bool:
        """Whether all that is worked out from this whole number is made a float before its use."""
        if self._is_real(var) or var.name in seen:
            return True
        seen.add(var.name)
        return all(self._makes_real(step, var, seen) for step in self._uses[var.name])

    def _makes_real(self, step: Any, var: Any, seen: set[str]) -> bool:
        if store := self._store(step):
            return isinstance(store[1], types.Float) and store[2].name == var.name
        if arguments := self._method_arguments(step):
            return all(kind is float for given, _, kind in arguments if given.name == var.name)
        if not isinstance(step, ir.Assign):
            return False
        operation, operands = self._operation(step)
        if operation in _COMPARISONS:
            return operation not in (operator.eq, operator.ne) or any(map(self._is_real, operands))
        passes_on = isinstance(step.value, ir.Var) or step.value.op == "phi"
        if passes_on or operation in (operator.add, operator.sub, operator.mul, operator.neg):
            return self._is_wanted_as_real(step.target, seen)
        # A helper may use it as an index, as a subscript does.
        is_helper = isinstance(operation, types.Dispatcher)
        return operation is not None and not is_helper and self._is_real(step.target)

    def _is_negated(self, var: Any) -> bool:
        kind = self._types.get(var.name)
        is_negative = isinstance(kind, types.IntegerLiteral) and kind.literal_value < 0
        return is_negative or self._operation_of(var) is operator.neg

    def _operation(self, step: Any) -> tuple[Any, list[Any]]:
        """The operator or the function of an assignment, and what it is applied to."""
        return self._parts(step.value) if isinstance(step, ir.Assign) else (None, [])

    def _operation_of(self, var: Any) -> Any:
        return self._parts(self._definition(var))[0]

    def _parts(self, value: Any) -> tuple[Any, list[Any]]:
        match getattr(value, "op", "") if isinstance(value, ir.Expr) else "":
            case "binop":
                return value.fn, [value.lhs, value.rhs]
            case "inplace_binop":
                return value.immutable_fn, [value.lhs, value.rhs]
            case "unary":
                return value.fn, [value.value]
            case "call":
                kind = self._type(value.func)
                return getattr(kind, "typing_key", kind), list(value.args)
        return None, []

    def _store(self, step: Any) -> tuple[str, Any, Any] | None:
        """If it puts a value in `state` or an array: the name there, the type kept, the value."""
        owner = self._type(step.target) if isinstance(step, ir.SetAttr) else None
        if isinstance(owner, StructType):
            known = fields_of(owner.owner).get(step.attr)
            return (step.attr, type_of_field(known), step.value) if known else None
        operands = self._operation(step)[1]
        method: Any = operands and step.value.op == "call" and self._definition(step.value.func)
        if isinstance(step, ir.SetItem | ir.StaticSetItem):
            array, value = step.target, step.value
        elif getattr(method, "op", "") == "getattr" and method.attr == "fill":
            array, value = method.value, operands[0]
        else:
            return None
        if not isinstance(self._type(array), types.Array | types.List):
            return None
        return self._field_behind(array), self._item(array), value

    def _field_behind(self, array: Any) -> str:
        source = self._definition(array)
        if getattr(source, "op", "") in ("getitem", "static_getitem"):
            return self._field_behind(source.value)
        is_attribute = getattr(source, "op", "") == "getattr"
        return source.attr if is_attribute and hasattr(self._type(source.value), "owner") else ""

    def _method_arguments(self, step: Any) -> list[tuple[Any, str, Any]]:
        """Of a verb, a draw or a network's method: each value, with its parameter and type."""
        key, positional = self._operation(step)
        if not (isinstance(key, tuple) and key[0] is StructType):
            return []
        method = getattr(self._type(step.value.func).this.owner, key[1])
        parameters = dict(list(inspect.signature(method).parameters.items())[1:])
        given = dict(zip(parameters, positional, strict=False)) | dict(step.value.kws)
        needed = (name for name, x in parameters.items() if x.default is x.empty)
        # Numba then refuses the call, and that says more.
        if not given.keys() >= set(needed) and step.value.vararg is None:
            return []
        return [(v, k, parameters[k].annotation) for k, v in given.items() if k in parameters]

    def _steps(self) -> Iterator[Any]:
        return (step for block in self._code.blocks.values() for step in block.body)

    def _definition(self, var: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self._code, var)

    def _type(self, var: Any) -> Any:
        kind = self._types.get(var.name)
        return kind if isinstance(kind, types.Dispatcher) else types.unliteral(kind)

    def _item(self, var: Any) -> Any:
        """The type of a value, or of each of its items."""
        kind = self._type(var)
        if isinstance(kind, types.Tuple):
            return next((x for x in kind if isinstance(x, types.Float)), None)
        return kind.dtype if isinstance(kind, types.Array | types.List | types.UniTuple) else kind

    def _is_whole(self, var: Any) -> bool:
        # Those who choose uint64 mean it to wrap round, as it does in NumPy.
        kind = self._item(var)
        return isinstance(kind, types.Integer | types.Boolean) and kind != types.uint64

    def _is_real(self, var: Any) -> bool:
        return isinstance(self._item(var), types.Float)

    def _refuse(self, message: str, step: Any) -> None:
        self._findings.mistakes.append((message, self._place(step)))
        raise errors.TypingError(message, step.loc)


def _raises_in_python(operation: Any) -> bool:
    is_of_math = getattr(operation, "__module__", "") == "math"
    return is_of_math or operation in (operator.pow, pow)


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnassignedPass(FunctionPass):
    """Numba reads a variable that has no value yet as 0. So each that may have none gets a flag."""

    _name = "unassigned_variables"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code, source = state.func_ir, state.func_id.func
        first = code.blocks[min(code.blocks)]
        # A comprehension saves and restores its variable, whether that has a value or not.
        local = set(source.__code__.co_varnames) - saved_by_comprehensions(source.__code__)
        names = sorted(
            name for name in _read_before_set(code.blocks) if name.split(".")[0] in local
        )
        flags = {name: first.scope.redefine(f"$has_{name}", first.loc) for name in names}

        def flagged(step: Any) -> list[Any]:
            new = _Statements(step, first.scope)
            for var in (var for var in _read_by(step) if var.name in flags):
                new.call(guards.check_assigned, flags[var.name])
            if isinstance(step, ir.Assign) and step.target.name in flags:
                new.made.append(_set(flags[step.target.name], True))
            return [*new.made, step]

        for block in code.blocks.values() if flags else ():
            block.body = [new for step in block.body for new in flagged(step)]
        first.body[:0] = [_set(flag, False) for flag in flags.values()]
        code._definitions = ir_utils.build_definitions(code.blocks)
        return bool(flags)


def _read_before_set(blocks: dict[int, Any]) -> set[str]:
    """On some path from the first block."""
    graph = analysis.compute_cfg_from_blocks(blocks)
    read, written = analysis.compute_use_defs(blocks)
    while growing := [
        (label, more)
        for label in blocks
        for after, _ in graph.successors(label)
        if (more := read[after] - written[label] - read[label])
    ]:
        for label, more in growing:
            read[label] |= more
    return set(read[min(blocks)])


def _set(flag: Any, value: bool) -> Any:
    return ir.Assign(ir.Const(value, flag.loc, use_literal_type=False), flag, flag.loc)


class _Statements:
    """New statements, to stand beside `step` or in its place."""

    def __init__(self, step: Any, scope: Any = None) -> None:
        self._step, self._scope, self.made = step, scope, list[Any]()

    def hold(self, value: Any) -> Any:
        scope, loc = self._scope or self._step.target.scope, self._step.loc
        self.made.append(
            ir.Assign(value, scope.redefine(ir_utils.mk_unique_var("$check"), loc), loc)
        )
        return self.made[-1].target

    def constant(self, value: object) -> Any:
        # Not as a literal, for each of which Numba would compile the guard anew.
        return self.hold(ir.Const(value, self._step.loc, use_literal_type=False))

    def call(self, function: Any, *arguments: Any) -> Any:
        loc = self._step.loc
        held = [x if isinstance(x, ir.Var) else self.constant(x) for x in arguments]
        called = self.hold(ir.Global(function.__name__, function, loc))
        return self.hold(ir.Expr.call(called, held, (), loc))

    def ending_in(self, value: Any) -> list[Any]:
        return [*self.made, ir.Assign(value, self._step.target, self._step.loc)]


def _read_by(step: Any) -> list[Any]:
    read = step.value if isinstance(step, ir.Assign) else step
    return [read] if isinstance(read, ir.Var) else list(getattr(read, "list_vars", list)())
