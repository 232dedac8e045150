"""SBML's MathML as formulas."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from sojourn.errors import SojournError
from sojourn.formulas.formula import Formula, names_in
from sojourn.models.reactions.system import TIME

_MOST_DEPTH, _MOST_NODES = 200, 1_000_000
_SAME = ("exp", "abs", "floor", "factorial", "sin", "cos", "tan", "tanh", "min", "max")
_OPERATIONS = {name: name for name in _SAME} | {"ln": "log", "ceiling": "ceil", "power": "pow"}
_OPERATIONS |= {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "^": "pow", "/": "/"}
_COMPARISONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_CONSTANTS = {"pi": math.pi, "exponentiale": math.e, "true": 1.0, "false": 0.0}


def unsupported(what: str, way_out: str = "Remove it from the model.") -> SojournError:
    return SojournError(f"{what} is not supported. {way_out}")


def _truth(formula: Formula) -> Formula:
    return ("!=", formula, 0.0)


def _quotient(a: Formula, b: Formula) -> Formula:
    ratio = ("/", a, b)
    return ("if", ("<", ratio, 0.0), ("ceil", ratio), ("floor", ratio))


_REWRITES: dict[str, Callable[..., Formula]] = {
    "+": lambda *terms: ("+", *terms) if terms else 0.0,
    "*": lambda *factors: ("*", *factors) if factors else 1.0,
    "-": lambda a, *b: ("+", a, ("neg", *b)) if b else ("neg", a),
    "and": lambda *parts: ("min", 1.0, *map(_truth, parts)),
    "or": lambda *parts: ("max", 0.0, *map(_truth, parts)),
    "xor": lambda *parts: ("!=", 0.0, *map(_truth, parts)),
    "not": lambda a: ("==", a, 0.0),
    "implies": lambda a, b: (">=", _truth(b), _truth(a)),
    "root": lambda *x: ("pow", x[-1], ("/", 1.0, x[0] if len(x) > 1 else 2.0)),
    "log": lambda *x: ("/", ("log10", x[-1]), ("log10", x[0] if len(x) > 1 else 10.0)),
    "sec": lambda a: ("/", 1.0, ("cos", a)),
    "csc": lambda a: ("/", 1.0, ("sin", a)),
    "cot": lambda a: ("/", 1.0, ("tan", a)),
    "sinh": lambda a: ("/", ("+", ("exp", a), ("neg", ("exp", ("neg", a)))), 2.0),
    "cosh": lambda a: ("/", ("+", ("exp", a), ("exp", ("neg", a))), 2.0),
    "quotient": _quotient,
    "rem": lambda a, b: ("+", a, ("neg", ("*", b, _quotient(a, b)))),
}


class MathReader:
    """Writes out function definitions, and asks `meaning` what any other name stands for."""

    def __init__(self, libsbml: Any, model: Any, meaning: Callable[[str], Formula]) -> None:
        self._libsbml, self._model, self._meaning, self._depth = libsbml, model, meaning, 0

    def read(self, node: Any, local: Mapping[str, Formula] | None = None) -> Formula:
        if not self._depth:
            self._nodes = 0
        self._depth, self._nodes = self._depth + 1, self._nodes + 1
        if self._depth > _MOST_DEPTH or self._nodes > _MOST_NODES:
            raise _too_large()
        formula = self._translate(node, local or {})
        self._depth -= 1
        if not self._depth:
            _require_small(formula)
        return formula

    def _translate(self, node: Any, local: Mapping[str, Formula]) -> Formula:
        sbml = self._libsbml
        if node is None:
            raise SojournError("a formula is missing. Add it.")
        kind, name = node.getType(), node.getCharacter() if node.isOperator() else node.getName()
        if node.isNumber() or kind == sbml.AST_NAME_AVOGADRO:
            return float(node.getValue())
        if kind == sbml.AST_NAME_TIME:
            return TIME
        if kind == sbml.AST_NAME:
            return local[name] if name in local else self._meaning(name)
        if kind in (sbml.AST_FUNCTION_DELAY, sbml.AST_FUNCTION_RATE_OF):
            function = "delay" if kind == sbml.AST_FUNCTION_DELAY else "rateOf"
            raise unsupported(f"the function {function}")
        operands = [self.read(node.getChild(k), local) for k in range(node.getNumChildren())]
        if kind == sbml.AST_FUNCTION:
            return self._call(name, operands)
        if not node.isWellFormedASTNode() or not node.hasCorrectNumberArguments():
            raise SojournError(f"{name} was given {len(operands)} arguments. Correct the formula.")
        if name == "piecewise":
            formula = operands[-1] if len(operands) % 2 else math.nan
            pieces = list(zip(operands[::2], operands[1::2], strict=False))
            for value, condition in reversed(pieces):
                formula = ("if", condition, value, formula)
            return formula
        if name in _COMPARISONS:
            pairs = itertools.pairwise(operands)
            return ("min", 1.0, *((_COMPARISONS[name], *pair) for pair in pairs))
        if name in _REWRITES:
            return _REWRITES[name](*operands)
        if name not in _OPERATIONS and name not in _CONSTANTS:
            raise unsupported(f"the function {name}")
        return _CONSTANTS[name] if name in _CONSTANTS else (_OPERATIONS[name], *operands)

    def _call(self, name: str, operands: list[Formula]) -> Formula:
        function = self._model.getFunctionDefinition(name)
        if function is None or function.getNumArguments() != len(operands):
            raise SojournError(
                f"no function {name} with {len(operands)} arguments is defined. Define it."
            )
        names = [function.getArgument(k).getName() for k in range(len(operands))]
        return self.read(function.getBody(), dict(zip(names, operands, strict=True)))


def _too_large() -> SojournError:
    return SojournError(
        f"when its rules are expanded, a formula refers to itself, nests over {_MOST_DEPTH} deep "
        f"or has over {_MOST_NODES:,} parts. Simplify it."
    )


def _require_small(formula: Formula) -> None:
    """A function's argument is shared among its uses, so a tree can be larger than it looks."""
    level, total = [formula], 0
    for _ in range(_MOST_DEPTH):
        level = [part for item in level if isinstance(item, tuple) for part in item[1:]]
        total += len(level)
        if not level:
            return
        if total > _MOST_NODES:
            break
    raise _too_large()


def with_time_alone(trigger: Formula) -> Formula:
    """The trigger, with each comparison that involves the time as (comparison, TIME, threshold)."""
    if TIME not in names_in(trigger):
        return trigger
    if isinstance(trigger, tuple):
        operation, *operands = trigger
        if operation in _MIRRORED and len(operands) == 2:
            for symbol, left, right in (trigger, (_MIRRORED[operation], *operands[::-1])):
                if TIME not in names_in(right) and (solved := _solved(symbol, left, right)):
                    return solved
        return (operation, *map(with_time_alone, operands))
    raise unsupported(
        "a trigger in which the time, directly or through a rule, is not simply compared with a "
        "threshold",
        "Write it as time >= a formula without the time.",
    )


def _solved(symbol: str, left: Formula, right: Formula) -> Formula | None:
    if not isinstance(left, tuple):
        return (symbol, TIME, right) if left == TIME else None
    timed = [part for part in left[1:] if TIME in names_in(part)]
    rest = [part for part in left[1:] if TIME not in names_in(part)]
    if len(timed) != 1:
        return None
    if left[0] == "neg":
        return _solved(_MIRRORED[symbol], timed[0], ("neg", right))
    if left[0] == "+":
        return _solved(symbol, timed[0], ("+", right, *(("neg", part) for part in rest)))
    scaled = left[0] == "*" or (left[0] == "/" and left[1] is timed[0])
    if scaled and all(isinstance(part, float) and part > 0 for part in rest):
        return _solved(symbol, timed[0], ("/" if left[0] == "*" else "*", right, *rest))
    return None


def thresholds_in(trigger: Formula) -> Iterator[Formula]:
    if isinstance(trigger, tuple) and trigger[0] in _MIRRORED and trigger[1] == TIME:
        yield trigger[2]
    elif isinstance(trigger, tuple):
        for operand in trigger[1:]:
            yield from thresholds_in(operand)
