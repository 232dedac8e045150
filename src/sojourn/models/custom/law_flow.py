"""Finding a number where a law belongs, and a law where a number does.

At run time a law is its place among the model's laws, so the verbs cannot tell it from a number.
This follows the values through the code instead, without running it, and reports only what is
wrong on every path: a variable that ever holds a law may be passed as one.
"""

import inspect
import numbers
import operator
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.core import compiler, ir

from sojourn.draws.stream import Stream
from sojourn.engine.clocks import Clocks


class Kind(NamedTuple):
    """One thing that a value may be. An array or a tuple counts as its items."""

    sort: str
    which: Any = None


Kinds = frozenset[Kind]
_NOTHING: Kinds = frozenset()
_LAW, _POSITION, _LITERAL, _COMPUTED, _UNKNOWN, _STATE, _CLOCKS, _RNG = (
    frozenset([Kind(sort)])
    for sort in ("law", "position", "literal", "computed", "unknown", "state", "clocks", "rng")
)
# A literal is a position if a law has that place. The verbs refuse any other when they meet it.
_NUMBER = _POSITION | _LITERAL | _COMPUTED

# Stands for all the new arrays that arithmetic makes, which the code may then write to.
_SCRATCH = ""

_PASSING = (
    "cast",
    "exhaust_iter",
    "getitem",
    "getiter",
    "iternext",
    "pair_first",
    "static_getitem",
)
_CONVERTING = (int, float, min, max, abs, round, range, np.int64, np.int32, np.float64)
_MATCHING = (operator.eq, operator.ne, operator.is_, operator.is_not, operator.contains)
_ORDERING = (operator.lt, operator.le, operator.gt, operator.ge)

_NUMBER_AS_LAW = (
    "gives {} a number where a law belongs. It is not taken as a time: it picks one of the "
    "model's laws by position.",
    "For a fixed delay, call start_after(clock, wait), or put a Fixed law in laws={...} and pass "
    "state.<its name>. For an exponential wait, call set_rate(clock, rate).",
)
_LAW_AS_NUMBER = (
    "uses a law as a number, in {}. What it gets is the law's position among the model's laws, "
    "not a time or a rate.",
    "Wait by the law with start(clock, law), or draw a time with clocks.draw(law). Put a rate or "
    "a delay that you compute with in constants={...}.",
)


class MixUp(NamedTuple):
    mistake: str
    way_out: str
    place: tuple[str, int]


def mix_ups(
    functions: Sequence[Any],
    helpers: Collection[Any],
    variables: Mapping[str, Any],
    constants: Mapping[str, Any],
    laws: Collection[str],
) -> list[MixUp]:
    """`functions` are `start` and `on_ring`. The laws are among the constants."""
    flow = _Flow(helpers, variables, constants, laws)
    while flow.begin_round():
        flow.call(functions[0], [_STATE, _CLOCKS], {})
        flow.call(functions[1], [_STATE, _CLOCKS, _COMPUTED], {})
    return list(dict.fromkeys(flow.found))


class _Flow:
    """What each variable and field may hold. Rounds go on until one learns nothing new."""

    def __init__(
        self,
        helpers: Collection[Any],
        variables: Mapping[str, Any],
        constants: Mapping[str, Any],
        laws: Collection[str],
    ) -> None:
        self._statements = {function: _statements(function) for function in helpers}
        values = {**variables, **constants, _SCRATCH: 0}
        self._laws = laws
        self._positions = range(sum(np.size(constants[name]) for name in laws))
        self._arrays = {name for name, value in values.items() if np.ndim(value)}
        self._writable = values.keys() - (self._arrays & constants.keys())
        self._fields = {name: _LAW if name in laws else _COMPUTED for name in values}
        # A function has its variables once for each set of arguments that it is called with.
        self._frames: dict[object, dict[str, Kinds]] = defaultdict(dict)
        self._entered: set[object] = set()
        self._learned = True
        self._at: tuple[str, tuple[str, int]] = "", ("", 0)
        self.found: list[MixUp] = []

    def begin_round(self) -> bool:
        if not self._learned:
            return False
        self._learned, self._entered, self.found = False, set(), []
        return True

    def call(self, function: Any, given: Sequence[Kinds], named: Mapping[str, Kinds]) -> Kinds:
        statements, arguments = self._statements[function], self._bind(function, given, named)
        if statements is None or arguments is None:
            return self._call_unknown([*given, *named.values()])
        key = function, arguments
        frame, caller = self._frames[key], self._at
        if key not in self._entered:
            self._entered.add(key)
            for statement in statements:
                self._at = function.__name__, (function.__code__.co_filename, statement.loc.line)
                self._follow(statement, frame, arguments)
        self._at = caller
        return frame.get("return", _NOTHING)

    def _bind(
        self, function: Any, given: Sequence[Kinds], named: Mapping[str, Kinds]
    ) -> tuple[Kinds, ...] | None:
        signature = inspect.signature(function)
        try:
            bound = signature.bind(*given, **named).arguments
        except TypeError:
            return None
        parameters = signature.parameters.values()
        if any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters):
            return None
        return tuple(bound[p.name] if p.name in bound else self._of(p.default) for p in parameters)

    def _follow(self, statement: Any, frame: dict[str, Kinds], arguments: Sequence[Kinds]) -> None:
        def read(variable: Any) -> Kinds:
            return frame.get(variable.name, _NOTHING)

        if isinstance(statement, ir.Assign):
            value = statement.value
            if isinstance(value, ir.Arg):
                kinds = arguments[value.index]
            elif isinstance(value, ir.Var):
                kinds = read(value)
            elif isinstance(value, ir.Const | ir.Global | ir.FreeVar):
                kinds = self._of(value.value)
            elif isinstance(value, ir.Expr):
                kinds = self._evaluate(value, read)
            else:
                kinds = self._call_unknown(map(read, statement.list_vars()))
            self._add(frame, statement.target.name, kinds)
        elif isinstance(statement, ir.Return):
            self._add(frame, "return", read(statement.value))
        elif isinstance(statement, ir.SetAttr) and read(statement.target) & _STATE:
            stored = self._items(read(statement.value))
            if statement.attr in self._laws and _passes_for_a_law(stored):
                self._report(_NUMBER_AS_LAW, f"state.{statement.attr}")
            self._store(statement.attr, stored)
        elif isinstance(statement, ir.SetItem | ir.StaticSetItem):
            target, stored = read(statement.target), self._items(read(statement.value))
            for field in _arrays_in(target):
                self._store(field.which, stored)
            if target - _arrays_in(target):
                self._add(frame, statement.target.name, stored)
                self._call_unknown([read(statement.value)])

    def _evaluate(self, expression: Any, read: Any) -> Kinds:
        operation = expression.op
        if operation in _PASSING:
            passed: Kinds = read(expression.value)
            return passed
        if operation == "build_tuple":
            return _union(map(read, expression.items))
        if operation == "getattr":
            return _union(self._attribute(k, expression.attr) for k in read(expression.value))
        if operation in ("binop", "inplace_binop"):
            return self._combine(expression.fn, read(expression.lhs), read(expression.rhs))
        if operation == "unary":
            return self._compute([read(expression.value)], "arithmetic")
        if operation == "call" and not expression.vararg and not expression.varkwarg:
            given = [read(variable) for variable in expression.args]
            named = {name: read(variable) for name, variable in expression.kws}
            return _union(self._call_kind(kind, given, named) for kind in read(expression.func))
        return self._call_unknown(map(read, expression.list_vars()))

    def _of(self, value: Any) -> Kinds:
        if isinstance(value, tuple):
            return _union(map(self._of, value))
        if isinstance(value, numbers.Real):
            return _POSITION if value in self._positions else _LITERAL
        if isinstance(value, np.ndarray):
            return _COMPUTED
        if isinstance(value, ModuleType | np.ufunc | type) or inspect.isroutine(value):
            return frozenset([Kind("object", value)])
        return _UNKNOWN

    def _attribute(self, owner: Kind, name: str) -> Kinds:
        if owner in _STATE and name in self._fields:
            return frozenset([Kind("array", name)]) if name in self._arrays else self._fields[name]
        if owner in _CLOCKS and name in ("now", "rng"):
            return _COMPUTED if name == "now" else _RNG
        if owner in _CLOCKS | _RNG:
            verb = getattr(Clocks if owner in _CLOCKS else Stream, name, None)
            return frozenset([Kind("verb", verb)]) if inspect.isfunction(verb) else _UNKNOWN
        if owner.sort == "object":
            return self._of(getattr(owner.which, name, None))
        if owner.sort == "array":
            return _COMPUTED if name in ("size", "shape", "ndim") else _UNKNOWN | {owner}
        return _UNKNOWN

    def _combine(self, operation: Any, left: Kinds, right: Kinds) -> Kinds:
        if operation in _MATCHING:
            return _COMPUTED
        if operation not in _ORDERING:
            return self._compute([left, right], "arithmetic")
        # Comparing with a literal, as in `law >= 0`, may be a test for "no law".
        if {self._items(left), self._items(right)} == {_LAW, _COMPUTED}:
            self._report(_LAW_AS_NUMBER, "a comparison")
        return _COMPUTED

    def _compute(self, operands: Sequence[Kinds], where: str) -> Kinds:
        items = [self._items(operand) for operand in operands]
        if _LAW in items:
            self._report(_LAW_AS_NUMBER, where)
        if not _union(items) <= _NUMBER:
            return _UNKNOWN
        return frozenset([Kind("array", _SCRATCH)]) if _arrays_in(_union(operands)) else _COMPUTED

    def _call_kind(self, callee: Kind, given: list[Kinds], named: dict[str, Kinds]) -> Kinds:
        function, arguments = callee.which, [*given, *named.values()]
        if callee.sort == "verb":
            parameters = list(inspect.signature(function).parameters)[1:]
            for name, kinds in (*zip(parameters, given, strict=False), *named.items()):
                if name != "law":
                    self._compute([kinds], f"the {name} of {function.__name__}")
                elif _passes_for_a_law(self._items(kinds)):
                    self._report(_NUMBER_AS_LAW, function.__name__)
            return _COMPUTED
        if callee.sort == "object":
            if function in self._statements:
                return self.call(function, given, named)
            if function is len:
                return _COMPUTED
            if function in _CONVERTING:
                return self._items(_union(arguments))
            is_formula = isinstance(function, np.ufunc) and len(arguments) == function.nin
            if is_formula or getattr(function, "__module__", "") == "math":
                return self._compute(arguments, function.__name__)
        return self._call_unknown(
            [frozenset([callee]), *arguments] if callee.sort == "array" else arguments
        )

    def _call_unknown(self, arguments: Iterable[Kinds]) -> Kinds:
        """What cannot be followed may write to whatever it is given, and return a view of it."""
        kinds = _union(arguments)
        if kinds & _STATE:
            for name in self._fields.keys() - self._laws:
                self._store(name, _UNKNOWN)
        if not self._items(kinds) <= _NUMBER:
            for array in _arrays_in(kinds):
                self._store(array.which, _UNKNOWN)
        return _UNKNOWN | _arrays_in(kinds) | (kinds & _STATE)

    def _items(self, kinds: Kinds) -> Kinds:
        """With the state's arrays replaced by what they hold."""
        arrays = _arrays_in(kinds)
        return (kinds - arrays) | _union(self._fields[array.which] for array in arrays)

    def _store(self, field: str, kinds: Kinds) -> None:
        if field in self._writable:
            self._add(self._fields, field, kinds)

    def _add(self, holders: dict[str, Kinds], name: str, kinds: Kinds) -> None:
        if not kinds <= (before := holders.get(name, _NOTHING)):
            holders[name], self._learned = before | kinds, True

    def _report(self, wording: tuple[str, str], where: str) -> None:
        function, place = self._at
        self.found.append(MixUp(f"{function}() {wording[0].format(where)}", wording[1], place))


def _statements(function: Any) -> list[Any] | None:
    """None for a function that Numba cannot read, as one that runs only with debug=True may be."""
    try:
        blocks = compiler.run_frontend(function, inline_closures=True).blocks
    except Exception:
        return None
    return [statement for _, block in sorted(blocks.items()) for statement in block.body]


def _union(many: Iterable[Kinds]) -> Kinds:
    return _NOTHING.union(*many)


def _passes_for_a_law(kinds: Kinds) -> bool:
    """Whether it is surely a number, and one that a verb may accept as a law."""
    return kinds <= _NUMBER and bool(kinds - _LITERAL)


def _arrays_in(kinds: Kinds) -> Kinds:
    return frozenset(kind for kind in kinds if kind.sort == "array")
