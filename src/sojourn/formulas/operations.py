"""The operations that formulas are made of: their names, their codes and their values."""

import numpy as np

from sojourn.native.intrinsics import gamma_function
from sojourn.native.jit import cold_kernel, kernel

BINARY = ("*", "+", "/", "pow", "min", "max", "<", "<=", ">", ">=", "==", "!=")
_TRIGONOMETRIC = ("sin", "cos", "tan", "tanh", "asin", "acos", "atan")
UNARY = ("neg", "exp", "log", "log10", "sqrt", "abs", "floor", "ceil", "factorial", *_TRIGONOMETRIC)
NAMES = ("value", "number", *BINARY, "if", *UNARY)
VALUE, NUMBER, TIMES, PLUS, OVER, POWER, MIN, MAX = range(8)
BELOW, AT_MOST, ABOVE, AT_LEAST, EQUAL, UNEQUAL, IF, NEGATIVE = range(8, 16)
EXP, LOG, LOG10, SQRT, ABS, FLOOR, CEIL, FACTORIAL = range(16, 24)
SIN, COS, TAN, TANH, ASIN, ACOS, ATAN = range(24, 31)


@kernel
def binary(operation: int, a: float, b: float) -> float:
    if operation <= OVER:
        return a * b if operation == TIMES else a + b if operation == PLUS else a / b
    if operation == POWER:
        return a * a if b == 2.0 else np.float64(a) ** b
    if operation <= MAX:
        # These pass a NaN on to the check on the result.
        return float(np.minimum(a, b) if operation == MIN else np.maximum(a, b))
    if operation <= AT_MOST:
        return np.float64(a < b if operation == BELOW else a <= b)
    if operation <= AT_LEAST:
        return np.float64(a > b if operation == ABOVE else a >= b)
    return np.float64((a == b) == (operation == EQUAL))


@cold_kernel
def function(operation: int, x: float) -> float:
    if operation <= LOG10:
        return float(
            np.exp(x) if operation == EXP else np.log(x) if operation == LOG else np.log10(x)
        )
    if operation <= ABS:
        return float(np.sqrt(x) if operation == SQRT else abs(x))
    if operation <= CEIL:
        return float(np.floor(x) if operation == FLOOR else np.ceil(x))
    if operation == FACTORIAL:
        return np.nan if not x >= 0.0 else np.inf if x > 170.0 else gamma_function(x + 1.0)
    if operation <= TAN:
        return float(
            np.sin(x) if operation == SIN else np.cos(x) if operation == COS else np.tan(x)
        )
    if operation <= ASIN:
        return float(np.tanh(x) if operation == TANH else np.arcsin(x))
    return float(np.arccos(x) if operation == ACOS else np.arctan(x))
