"""What values a formula can take in any run, by interval arithmetic."""

import functools
import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from sojourn.models.reactions.formula import Formula, names_in
from sojourn.models.reactions.programs import value_of
from sojourn.models.reactions.system import TIME, Event

Range = tuple[float, float]
_ANY, _NOT_NEGATIVE = (-math.inf, math.inf), (0.0, math.inf)
_RISING = ("+", "min", "max", "exp", "log", "log10", "floor", "ceil", "tanh", "atan")
_FIXED = {"abs": _NOT_NEGATIVE, "factorial": _NOT_NEGATIVE, "sin": (-1.0, 1.0), "cos": (-1.0, 1.0)}
_FIXED |= dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), (0.0, 1.0))
_ROUNDS_BEFORE_WIDENING = 3


class Ranges:
    """A count is any whole number. Another variable has its first value, or one from an event."""

    def __init__(
        self, first: Mapping[str, float], counts: Collection[str], events: Sequence[Event]
    ) -> None:
        self._counts = set(counts)
        self._known = {name: (value, value) for name, value in first.items()}
        self._known |= dict.fromkeys((*counts, TIME), _NOT_NEGATIVE)
        assignments = [a for e in events for a in e.assignments.items() if a[0] not in self._counts]
        for rounds in itertools.count():
            before = dict(self._known)
            for name, formula in assignments:
                old = self._known[name]
                new = _hull((*old, *self.of(formula)))
                self._known[name] = new if rounds < _ROUNDS_BEFORE_WIDENING else _widened(old, new)
            if self._known == before:
                break

    def sign(self, formula: Formula) -> int:
        """1 if it is never negative, or else -1 if it is never positive, or else 0."""
        low, high = self.of(formula)
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def of(self, formula: Formula) -> Range:
        if not isinstance(formula, tuple):
            return self._known[formula] if isinstance(formula, str) else _hull([formula])
        if not any(names_in(formula)):
            return _hull([value_of(formula, {})])
        operation, *operands = formula
        if operation in _FIXED:
            return _FIXED[operation]
        falling = self._falling_factors(operands) if operation == "*" else {}
        parts = [
            _NOT_NEGATIVE if place in falling else self.of(operand)
            for place, operand in enumerate(operands)
        ]
        if operation in _RISING:
            return _hull(value_of((operation, *ends), {}) for ends in zip(*parts, strict=True))
        if operation == "neg":
            return -parts[0][1], -parts[0][0]
        if operation == "*":
            return functools.reduce(_product, parts)
        if operation == "/":
            return functools.reduce(_product, map(_reciprocal, parts[1:]), parts[0])
        if operation == "if":
            return _hull((*parts[1], *parts[2]))
        return _power(*parts) if operation == "pow" else _ANY

    def _falling_factors(self, factors: list[Formula]) -> set[int]:
        """The places of A - 1, A - 2, ... beside a count A: where one is negative, another is 0."""
        places = set()
        for count in (factor for factor in factors if factor in self._counts):
            less = 1.0
            while ("+", count, -less) in factors:
                places.add(factors.index(("+", count, -less)))
                less += 1
        return places


def _hull(values: Iterable[float]) -> Range:
    ends = list(values)
    return _ANY if any(map(math.isnan, ends)) else (min(ends), max(ends))


def _widened(old: Range, new: Range) -> Range:
    """An end that keeps moving, as under k = k + 1, goes as far as its sign allows."""
    low = old[0] if new[0] == old[0] else 0.0 if new[0] >= 0 else -math.inf
    high = old[1] if new[1] == old[1] else 0.0 if new[1] <= 0 else math.inf
    return low, high


def _product(a: Range, b: Range) -> Range:
    return _hull(x * y if x and y else 0.0 for x in a for y in b)


def _reciprocal(a: Range) -> Range:
    low, high = a
    if low < 0 < high or low == high == 0:
        return _ANY
    return 1 / high if high else -math.inf, 1 / low if low else math.inf


def _power(base: Range, exponent: Range) -> Range:
    if base[0] >= 0:
        with np.errstate(all="ignore"):
            return _hull(np.power.outer(np.abs(base), exponent).ravel().tolist())
    return _NOT_NEGATIVE if exponent[0] == exponent[1] and exponent[0] % 2 == 0 else _ANY
