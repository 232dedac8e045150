"""What values a formula can take in any run."""

import functools
import itertools
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from sojourn.formulas import operations
from sojourn.formulas.formula import Formula
from sojourn.models.reactions import intervals
from sojourn.models.reactions.intervals import Interval
from sojourn.models.reactions.system import TIME, Event
from sojourn.native.jit import interpreted

_NOT_NEGATIVE = (0.0, math.inf, False)
_ROUNDS_BEFORE_WIDENING = 3


class Ranges:
    """A count is any whole number. Another variable has its first value, or one from an event."""

    def __init__(
        self, first: Mapping[str, float], counts: Collection[str], events: Sequence[Event]
    ) -> None:
        self._counts = set(counts)
        self._known = {name: intervals.point(value) for name, value in first.items()}
        self._known |= dict.fromkeys((*counts, TIME), _NOT_NEGATIVE)
        assignments = [a for e in events for a in e.assignments.items() if a[0] not in self._counts]
        for rounds in itertools.count():
            before = dict(self._known)
            for name, formula in assignments:
                old, (low, high, _) = self._known[name], interpreted(self._of)(formula)
                new = min(old[0], low), max(old[1], high), False
                self._known[name] = new if rounds < _ROUNDS_BEFORE_WIDENING else _widened(old, new)
            if self._known == before:
                break

    def sign(self, formula: Formula) -> int:
        """1 if it is never negative, or else -1 if it is never positive, or else 0.

        NaN is left out of account, since a run that meets it stops with an error.
        """
        low, high, _ = interpreted(self._of)(formula)
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def _of(self, formula: Formula) -> Interval:
        if not isinstance(formula, tuple):
            return self._known[formula] if isinstance(formula, str) else intervals.point(formula)
        name, *operands = formula
        falling = self._falling_factors(operands) if name == "*" else set()
        parts = [
            _NOT_NEGATIVE if place in falling else self._of(operand)
            for place, operand in enumerate(operands)
        ]
        if name == "if":
            return intervals.choice(*parts)
        operation = operations.NAMES.index(name)
        if name in operations.BINARY:
            return functools.reduce(functools.partial(_binary, operation), parts)
        return intervals.function(operation, parts[0])

    def _falling_factors(self, factors: list[Formula]) -> set[int]:
        """The places of A - 1, A - 2, ... beside a count A: where one is negative, another is 0."""
        places = set()
        for count in (factor for factor in factors if factor in self._counts):
            less = 1.0
            while ("+", count, -less) in factors:
                places.add(factors.index(("+", count, -less)))
                less += 1
        return places


def _binary(operation: int, a: Interval, b: Interval) -> Interval:
    """Python's own floats would raise at a division by 0."""
    return intervals.binary(operation, (np.float64(a[0]), np.float64(a[1]), a[2]), b)


def _widened(old: Interval, new: Interval) -> Interval:
    """An end that keeps moving, as under k = k + 1, goes as far as its sign allows."""
    low = old[0] if new[0] == old[0] else 0.0 if new[0] >= 0 else -math.inf
    high = old[1] if new[1] == old[1] else 0.0 if new[1] <= 0 else math.inf
    return low, high, False
