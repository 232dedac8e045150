"""Telling whether the law of a reversible reaction is a net rate, which no propensity is."""

import itertools
from collections.abc import Callable, Collection

import numpy as np

from sojourn.models.reactions.formula import Formula, names_in
from sojourn.models.reactions.programs import values_of

_AMOUNTS = (0.0, 1.0, 2.0, 3.0, 10.0, 1e3, 1e6)
_MOST_TRIED = 400


def is_net_rate(law: Formula, changed: Collection[str], first: Callable[[str], float]) -> bool:
    """`changed` are the reaction's own species, and `first` gives any variable's first value."""
    return _subtracts_a_variable(law) or _can_be_negative(law, changed, first)


def _subtracts_a_variable(formula: Formula) -> bool:
    """A - 1 does not count."""
    if not isinstance(formula, tuple) or formula[0] not in ("+", "neg", "*", "/", "if"):
        return False
    negative = formula[0] == "neg" or (
        formula[0] == "*" and any(isinstance(x, float) and x < 0 for x in formula[1:])
    )
    return (negative and any(names_in(formula))) or any(map(_subtracts_a_variable, formula[1:]))


def _can_be_negative(law: Formula, changed: Collection[str], first: Callable[[str], float]) -> bool:
    """Tried at whole amounts, where k A - c is negative somewhere and A (A - 1) is nowhere."""
    names = list(dict.fromkeys(names_in(law)))
    choices = [_AMOUNTS if k in changed else (first(k), first(k) + 1, 1e6) for k in names]
    states = list(itertools.islice(itertools.product(*choices), _MOST_TRIED + 1))
    if len(states) > _MOST_TRIED:
        rng = np.random.default_rng(0)
        states = list(zip(*(rng.choice(own, _MOST_TRIED) for own in choices), strict=True))
    return any(value < 0 for value in values_of(law, names, states))
