"""SBML's reactions as channels: their kinetic laws tidied, and net rates split in two."""

import itertools
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.evaluator import value_of, values_of
from sojourn.formulas.formula import Formula, names_in
from sojourn.io.sbml.mathml import unsupported
from sojourn.io.sbml.ranges import Ranges
from sojourn.io.sbml.symbols import Symbols, is_count
from sojourn.models.reactions.system import TIME, Channel

_SPLIT_BY_HAND = 'Split it in two, or set reversible="false" if it runs one way.'
_AMOUNTS = (0.0, 1.0, 2.0, 3.0, 10.0, 1e3, 1e6)
_MOST_TRIED = 400
# A constant, and the power of each other factor.
_Product = tuple[np.float64, Counter[Formula]]
_ROUNDING = 1e-14
_ZERO_AT_ZERO = ("neg", "/", "abs", "floor", "ceil", "sin", "tan", "tanh", "asin", "atan")


def read_reaction(reaction: Any, symbols: Symbols) -> Channel:
    """The reaction as it is written, with its whole law in molecules."""
    with prefixed(f"reaction {reaction.getId()}"):
        law = symbols.in_molecules(symbols.kinetic_law(reaction))
        reactants = _side(reaction.getListOfReactants(), symbols)
        products = _side(reaction.getListOfProducts(), symbols)
        return Channel(reaction.getId(), reactants, products, propensity=law)


def directions_of(reaction: Channel, symbols: Symbols, ranges: Ranges) -> list[Channel]:
    """The reaction, and its reverse if the law is a net rate, which no propensity is."""
    name, reactants, products = reaction[:3]
    law = reaction.propensity or 0.0
    is_net_rate = symbols.reactions[name].getReversible() and (
        _subtracts_a_variable(law) or _can_be_negative(law, {*reactants, *products}, symbols)
    )
    if not is_net_rate:
        return [_in_whole_steps(reaction, _simplified(law)) if symbols.converts else reaction]
    with prefixed(f"reaction {name}"):
        if not (rates := _split(_simplified(law), ranges)):
            raise unsupported(
                "a reversible reaction with a net rate that is not provably a difference of two "
                "non-negative terms",
                _SPLIT_BY_HAND,
            )
        forward, backward = map(_simplified, rates)
        reverse = Channel(f"{name} (reverse)", products, reactants)
        for channel, rate, way in (reaction, forward, "forwards"), (reverse, backward, "backwards"):
            for species in (k for k in _used_up(channel) if not _vanishes_without(k, rate)):
                raise unsupported(
                    f"a reversible reaction with a net rate that could run {way} with no {species}",
                    _SPLIT_BY_HAND,
                )
    both = [_in_whole_steps(reaction, forward), _in_whole_steps(reverse, backward)]
    return both[:1] if backward == 0.0 else both


def _used_up(channel: Channel) -> dict[str, int]:
    net = {name: n - channel.products.get(name, 0) for name, n in channel.reactants.items()}
    return {name: n for name, n in net.items() if n > 0}


def _in_whole_steps(channel: Channel, rate: Formula) -> Channel:
    """A law such as k A^2 keeps a real amount from going below 0, but not a last molecule."""
    for name, number in _used_up(channel).items():
        if number > 1 and _vanishes_without(name, rate):
            rate = ("if", (">=", name, float(number)), rate, 0.0)
    return channel._replace(propensity=rate)


def _side(references: Any, symbols: Symbols) -> dict[str, int]:
    counts: dict[str, int] = {}
    for reference in references:
        name = checks.one_of("species", reference.getSpecies(), symbols.species)
        if symbols.species[name].getBoundaryCondition():
            continue
        if name in symbols.rules or symbols.species[name].getConstant():
            raise SojournError(
                f"it changes {name}, which is constant or has a rule. Make it a boundary species."
            )
        amount = reference.getStoichiometry()
        if reference.isSetId():
            amount = symbols.meaning(reference.getId())
        if reference.isSetStoichiometryMath():
            amount = symbols.read(reference.getStoichiometryMath().getMath())
        if any(names_in(amount)) or not is_count(number := value_of(amount, {})):
            raise unsupported(
                f"a stoichiometry of {name} that is missing, varies or is not whole",
                "Give a whole number.",
            )
        counts[name] = counts.get(name, 0) + round(number)
    return counts


def _split(law: Formula, ranges: Ranges) -> tuple[Formula, Formula] | None:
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
        then, otherwise = (_split(branch, ranges) for branch in operands[1:])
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
        if parts := _split(operands[place], ranges):
            a, b = ((operation, *operands[:place], x, *operands[place + 1 :]) for x in parts)
            return (("neg", b), ("neg", a)) if signs.count(-1) % 2 else (a, b)
    return None


def _subtracts_a_variable(formula: Formula) -> bool:
    """A - 1 does not count."""
    if not isinstance(formula, tuple) or formula[0] not in ("+", "neg", "*", "/", "if"):
        return False
    negative = formula[0] == "neg" or (
        formula[0] == "*" and any(isinstance(x, float) and x < 0 for x in formula[1:])
    )
    return (negative and any(names_in(formula))) or any(map(_subtracts_a_variable, formula[1:]))


def _can_be_negative(law: Formula, changed: Collection[str], symbols: Symbols) -> bool:
    """Tried at whole amounts, where k A - c is negative somewhere and A (A - 1) is nowhere."""
    names, first = list(dict.fromkeys(names_in(law))), symbols.first_value
    amounts = sorted({*_AMOUNTS, *(float(np.rint(symbols.scale * x)) for x in _AMOUNTS)})
    choices = [
        _AMOUNTS if k == TIME else amounts if k in changed else (first(k), first(k) + 1, 1e6)
        for k in names
    ]
    states = list(itertools.islice(itertools.product(*choices), _MOST_TRIED + 1))
    if len(states) > _MOST_TRIED:
        rng = np.random.default_rng(0)
        states = list(zip(*(rng.choice(choice, _MOST_TRIED) for choice in choices), strict=True))
    return any(value < 0 for value in values_of(law, names, states))


def _simplified(law: Formula) -> Formula:
    """The same law but for rounding, and with a value where it had 0 / 0, as in S (1 - P / S)."""
    try:
        with np.errstate(all="raise"):
            return _written(*_as_product(law))
    except FloatingPointError:
        return law


def _as_product(formula: Formula) -> _Product:
    if not any(names_in(formula)):
        number = value_of(formula, {}) if isinstance(formula, tuple) else formula
        return np.float64(number), Counter()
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
        formula = (*formula[:2], *map(_simplified, operands[1:]))
    elif operation == "pow":
        formula = (operation, *map(_simplified, operands))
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


def _vanishes_without(species: str, rate: Formula) -> bool:
    """Whether the rate's form shows that it is 0, if it has a value, when the species is."""
    if not isinstance(rate, tuple):
        return rate in (species, 0.0)
    operation, *operands = rate
    zeros = [_vanishes_without(species, operand) for operand in operands]
    if operation == "*":
        return any(zeros)
    if operation in ("+", "min", "max"):
        return all(zeros)
    if operation == "if":
        return all(zeros[1:])
    if operation == "pow":
        return zeros[0] and isinstance(operands[1], float) and operands[1] > 0
    return operation in _ZERO_AT_ZERO and zeros[0]
