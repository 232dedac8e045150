"""The law of a reversible reaction may be a net rate, which no propensity is. This splits it."""

import itertools
from collections.abc import Callable, Collection

import numpy as np

from sojourn.formulas.evaluator import values_of
from sojourn.formulas.formula import Formula, names_in
from sojourn.io.sbml.ranges import Ranges
from sojourn.models.reactions.system import TIME

_AMOUNTS = (0.0, 1.0, 2.0, 3.0, 10.0, 1e3, 1e6)
_MOST_TRIED = 400


def split(law: Formula, ranges: Ranges) -> tuple[Formula, Formula] | None:
    """The forward and backward rates, if the law is one difference, times common factors.

    Nothing is multiplied out. That would keep the mean of k A (T - B) - c B but not its noise,
    since part of the forward term would count as backward.
    """
    if sign := ranges.sign(law):
        return (law, 0.0) if sign > 0 else (0.0, ("neg", law))
    if not isinstance(law, tuple):
        return None
    operation, *operands = law
    if operation == "if":
        then, otherwise = (split(branch, ranges) for branch in operands[1:])
        if not (then and otherwise):
            return None
        return (*law[:2], then[0], otherwise[0]), (*law[:2], then[1], otherwise[1])
    signs = [ranges.sign(operand) for operand in operands]
    if operation == "+" and all(signs):
        forward = [term for term, sign in zip(operands, signs, strict=True) if sign > 0]
        backward = [term for term, sign in zip(operands, signs, strict=True) if sign < 0]
        return ("+", 0.0, *forward), ("neg", ("+", 0.0, *backward))
    if signs.count(0) == 1 and (operation == "*" or (operation == "/" and not signs[0])):
        place = signs.index(0)
        if parts := split(operands[place], ranges):
            a, b = ((operation, *operands[:place], x, *operands[place + 1 :]) for x in parts)
            return (("neg", b), ("neg", a)) if signs.count(-1) % 2 else (a, b)
    return None


def is_net_rate(
    law: Formula, changed: Collection[str], first: Callable[[str], float], unit: float
) -> bool:
    """`changed` are the reaction's own species, and `first` gives any variable's first value.

    `unit` is the number of molecules in the file's unit.
    """
    return _subtracts_a_variable(law) or _can_be_negative(law, changed, first, unit)


def _subtracts_a_variable(formula: Formula) -> bool:
    """A - 1 does not count."""
    if not isinstance(formula, tuple) or formula[0] not in ("+", "neg", "*", "/", "if"):
        return False
    negative = formula[0] == "neg" or (
        formula[0] == "*" and any(isinstance(x, float) and x < 0 for x in formula[1:])
    )
    return (negative and any(names_in(formula))) or any(map(_subtracts_a_variable, formula[1:]))


def _can_be_negative(
    law: Formula, changed: Collection[str], first: Callable[[str], float], unit: float
) -> bool:
    """Tried at whole amounts, where k A - c is negative somewhere and A (A - 1) is nowhere."""
    names = list(dict.fromkeys(names_in(law)))
    amounts = sorted({*_AMOUNTS, *(float(np.rint(unit * x)) for x in _AMOUNTS)})
    choices = [
        _AMOUNTS if k == TIME else amounts if k in changed else (first(k), first(k) + 1, 1e6)
        for k in names
    ]
    states = list(itertools.islice(itertools.product(*choices), _MOST_TRIED + 1))
    if len(states) > _MOST_TRIED:
        rng = np.random.default_rng(0)
        states = list(zip(*(rng.choice(own, _MOST_TRIED) for own in choices), strict=True))
    return any(value < 0 for value in values_of(law, names, states))
