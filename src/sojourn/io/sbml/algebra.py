"""Tidying a kinetic law: constants are gathered, and a factor above and below cancels."""

from collections import Counter

import numpy as np

from sojourn.formulas.evaluator import value_of
from sojourn.formulas.formula import Formula, names_in

# A constant, and the power of each other factor.
_Product = tuple[np.float64, Counter[Formula]]
_ROUNDING = 1e-14
_ZERO_AT_ZERO = ("neg", "/", "abs", "floor", "ceil", "sin", "tan", "tanh", "asin", "atan")


def simplified(law: Formula) -> Formula:
    """The same law but for rounding, and with a value where it had 0 / 0, as in S (1 - P / S)."""
    try:
        with np.errstate(all="raise"):
            return _written(*_as_product(law))
    except FloatingPointError:
        return law


def _as_product(formula: Formula) -> _Product:
    if not any(names_in(formula)):
        return np.float64(
            value_of(formula, {}) if isinstance(formula, tuple) else formula
        ), Counter()
    if not isinstance(formula, tuple):
        return np.float64(1), Counter([formula])
    operation, *operands = formula
    if operation == "+":
        return _sum_as_product(list(map(_as_product, _terms(formula))))
    if operation in ("neg", "*", "/"):
        constant, powers = _as_product(operands[0])
        for other, factors in map(_as_product, operands[1:]):
            constant = constant * other if operation == "*" else constant / other
            (powers.update if operation == "*" else powers.subtract)(factors)
        return -constant if operation == "neg" else constant, powers
    # What a condition or a step function reads is left alone, since there rounding decides.
    if operation == "if":
        formula = (*formula[:2], *map(simplified, operands[1:]))
    elif operation == "pow":
        formula = (operation, *map(simplified, operands))
    return np.float64(1), Counter([formula])


def _terms(formula: Formula) -> list[Formula]:
    if isinstance(formula, tuple) and formula[0] == "+":
        return [term for operand in formula[1:] for term in _terms(operand)]
    return [formula]


def _sum_as_product(terms: list[_Product]) -> _Product:
    """1 - A / n - B / n becomes (n - A - B) / n, which is exactly 0 when it should be."""
    terms = sorted((term for term in terms if term[0]), key=lambda term: not term[1])
    if len(terms) < 2:
        return terms[0] if terms else (np.float64(0), Counter())
    unit = abs(terms[0][0])
    whole = ("+", *(_written(_snapped(constant / unit), powers) for constant, powers in terms))
    return unit, Counter([whole])


def _snapped(number: np.float64) -> np.float64:
    nearest: np.float64 = np.rint(number)
    return nearest if abs(number - nearest) <= _ROUNDING * abs(number) else number


def _written(constant: np.float64, powers: Counter[Formula]) -> Formula:
    if not constant:
        return 0.0
    above, below = list(powers.elements()), list((-powers).elements())
    if constant != 1 or not above:
        above.insert(0, float(constant))
    product = ("*", *above) if len(above) > 1 else above[0]
    return ("/", product, *below) if below else product


def vanishes_without(species: str, rate: Formula) -> bool:
    """Whether the rate's form shows that it is 0, if it has a value, when the species is."""
    if not isinstance(rate, tuple):
        return rate in (species, 0.0)
    operation, *operands = rate
    zeros = [vanishes_without(species, operand) for operand in operands]
    if operation == "*":
        return any(zeros)
    if operation in ("+", "min", "max"):
        return all(zeros)
    if operation == "if":
        return all(zeros[1:])
    if operation == "pow":
        return zeros[0] and isinstance(operands[1], float) and operands[1] > 0
    return operation in _ZERO_AT_ZERO and zeros[0]
