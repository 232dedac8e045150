"""Formulas, which the generator writes so that Python reads them as the manual does."""

import math
from functools import cache

FUNCTIONS = {"exp": math.exp, "sqrt": math.sqrt, "floor": math.floor, "log": math.log}
FUNCTIONS |= {"sin": math.sin, "cos": math.cos, "pi": math.pi}


@cache
def _compiled(formula):
    return compile(str(formula).replace("^", "**"), "formula", "eval")


def evaluate(formula, values):
    return eval(_compiled(formula), FUNCTIONS, values)


def names_in(formula):
    return set(_compiled(formula).co_names)
