"""Formulas, which the generator writes so that Python reads them as the manual does.

The count `I[child]` has the name `I_child`.
"""

import math
import re
from functools import cache

FUNCTIONS = {"exp": math.exp, "sqrt": math.sqrt, "floor": math.floor, "log": math.log}
FUNCTIONS |= {"sin": math.sin, "cos": math.cos, "pi": math.pi}


@cache
def _compiled(formula):
    python = re.sub(r"\[(\w+)\]", r"_\1", str(formula)).replace("^", "**")
    return compile(python, "formula", "eval")


def evaluate(formula, values):
    return eval(_compiled(formula), FUNCTIONS, values)


def names_in(formula):
    return set(_compiled(formula).co_names)
