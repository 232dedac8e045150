"""Interval arithmetic: from bounds on the operands of each operation, bounds on its result.

The ends are worked out by the same floating-point operations as the values, whose rounding keeps
order. So they need no outward rounding, and a zero or a constant stays exact.
"""

import numpy as np

from sojourn.formulas import operations as op
from sojourn.formulas.formula import Formula
from sojourn.native.jit import cold_kernel, kernel

# Bounds on the values that are numbers, and whether some may be NaN instead.
Interval = tuple[float, float, bool]

_ONLY_NAN = (np.inf, -np.inf, True)
# Where the factorial is least.
_DIP = 0.46163214496836234


def boundable(formula: Formula) -> Formula:
    """The formula with 0 added to whatever it divides by, which turns -0 into 0.

    Bounds do not follow the sign of a zero, and that would decide the sign of x / 0.
    """
    if not isinstance(formula, tuple):
        return formula
    name, first, *rest = formula[0], *map(boundable, formula[1:])
    if name == "/":
        rest = [x if isinstance(x, float) and x else ("+", x, 0.0) for x in rest]
    elif name == "pow" and not (isinstance(rest[0], float) and rest[0] >= 0):
        first = ("+", first, 0.0)
    return (name, first, *rest)


@kernel
def point(x: float) -> Interval:
    return (x, x, False) if x == x else _ONLY_NAN


@kernel
def _is_point(a: Interval) -> bool:
    return a[0] == a[1] and not a[2]


@kernel
def _has_zero(a: Interval) -> bool:
    return a[0] <= 0.0 <= a[1]


@kernel
def _is_endless(a: Interval) -> bool:
    return a[0] == -np.inf or a[1] == np.inf


@kernel
def _hull(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), max(a[1], b[1]), a[2] or b[2]


@kernel
def _size(a: Interval) -> Interval:
    return max(0.0, a[0], -a[1]), max(abs(a[0]), abs(a[1])), a[2]


@kernel
def choice(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    """NaN counts as true."""
    if not _has_zero(condition):
        return then
    return otherwise if _is_point(condition) else _hull(then, otherwise)


@kernel
def binary(operation: int, a: Interval, b: Interval) -> Interval:
    if operation <= op.PLUS or (operation == op.OVER and b[0] > 0.0):
        low, high = a[0] + b[0], a[1] + b[1]
        # The usual case. A sum that is finite has finite terms.
        if -np.inf < low <= high < np.inf:
            if operation == op.TIMES:
                w, x, y, z = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
                low, high = min(w, x, y, z), max(w, x, y, z)
            elif operation == op.OVER:
                low, high = min(a[0] / b[0], a[0] / b[1]), max(a[1] / b[0], a[1] / b[1])
            return low, high, a[2] or b[2]
    return _any_binary(operation, a, b)


@cold_kernel
def _any_binary(operation: int, a: Interval, b: Interval) -> Interval:
    if _is_point(a) and _is_point(b):
        return point(op.binary(operation, a[0], b[0]))
    if a[0] > a[1] or b[0] > b[1]:
        result = _ONLY_NAN
    elif operation == op.TIMES:
        result = _product(a, b)
    elif operation == op.OVER:
        result = _quotient(a, b)
    elif operation == op.POWER:
        result = _power(a, b)
    elif operation <= op.MAX:
        result = _corners(operation, a, b)
    else:
        result = _comparison(operation, a, b)
    if not (a[2] or b[2]):
        return result
    if operation > op.MAX:
        of_nan = point(1.0 if operation == op.UNEQUAL else 0.0)
        return _hull((result[0], result[1], False), of_nan)
    # NaN ^ 0 and 1 ^ NaN are 1.
    return _hull(result, (1.0, 1.0, True) if operation == op.POWER else _ONLY_NAN)


@cold_kernel
def _corners(operation: int, a: Interval, b: Interval) -> Interval:
    """For an operation that keeps or reverses order in each operand."""
    result = (np.inf, -np.inf, False)
    for x in (a[0], a[1]):
        result = _hull(result, point(op.binary(operation, x, b[0])))
        if b[1] != b[0]:
            result = _hull(result, point(op.binary(operation, x, b[1])))
    return result


@kernel
def _product(a: Interval, b: Interval) -> Interval:
    result = _corners(op.TIMES, a, b)
    if (_has_zero(a) and _is_endless(b)) or (_has_zero(b) and _is_endless(a)):
        return _hull(result, (0.0, 0.0, True))
    return result


@kernel
def _quotient(a: Interval, b: Interval) -> Interval:
    result = (-np.inf, np.inf, False) if b[0] < 0.0 <= b[1] else _corners(op.OVER, a, b)
    if (_has_zero(a) and _has_zero(b)) or (_is_endless(a) and _is_endless(b)):
        return _hull(result, (0.0, 0.0, True))
    return result


@kernel
def _power(a: Interval, b: Interval) -> Interval:
    is_whole = b[0] == b[1] and b[0] == np.floor(b[0])
    is_odd = is_whole and np.floor(0.5 * b[0]) != 0.5 * b[0]
    if is_odd and a[0] < 0.0:
        has_pole = b[0] < 0.0 and a[1] >= 0.0
        return (-np.inf, np.inf, False) if has_pole else _corners(op.POWER, a, b)
    if is_whole or a[0] >= 0.0:
        return _corners(op.POWER, _size(a), b)
    if b[0] == b[1] and a[0] > -np.inf:
        of_positive = _corners(op.POWER, (0.0, a[1], False), b) if a[1] >= 0.0 else _ONLY_NAN
        return _hull(of_positive, _ONLY_NAN)
    most = _corners(op.POWER, _size(a), b)[1]
    return -most, most, True


@kernel
def _comparison(operation: int, a: Interval, b: Interval) -> Interval:
    if operation < op.EQUAL:
        one, other = op.binary(operation, a[0], b[1]), op.binary(operation, a[1], b[0])
        return min(one, other), max(one, other), False
    if a[1] < b[0] or b[1] < a[0] or a[0] == a[1] == b[0] == b[1]:
        return point(op.binary(operation, a[0], b[0]))
    return 0.0, 1.0, False


@cold_kernel
def function(operation: int, a: Interval) -> Interval:
    """Any operation on one value."""
    low, high, may_be_nan = a
    if operation == op.NEGATIVE:
        return -high, -low, may_be_nan
    if low > high:
        return a
    if operation == op.ABS:
        return _size(a)
    if op.SIN <= operation <= op.TAN and low < high:
        return _periodic(operation, a)
    least, most = -np.inf, np.inf
    if operation in (op.LOG, op.LOG10, op.SQRT, op.FACTORIAL):
        least = 0.0
    elif operation in (op.ASIN, op.ACOS):
        least, most = -1.0, 1.0
    if high < least or low > most:
        return _ONLY_NAN
    result = _at_ends(operation, max(low, least), min(high, most))
    if operation == op.FACTORIAL and low < _DIP < high:
        result = _hull(result, point(op.function(operation, _DIP)))
    return result[0], result[1], result[2] or may_be_nan or low < least or high > most


@kernel
def _at_ends(operation: int, low: float, high: float) -> Interval:
    first = point(op.function(operation, low))
    return first if low == high else _hull(first, point(op.function(operation, high)))


@kernel
def _periodic(operation: int, a: Interval) -> Interval:
    may_be_nan = a[2] or _is_endless(a)
    peak = 0.0 if operation == op.COS else 0.25
    has_peak, has_trough = _passes(a, peak), _passes(a, peak + 0.5)
    # The tangent has its poles where the sine turns.
    if operation == op.TAN and (has_peak or has_trough):
        return -np.inf, np.inf, may_be_nan
    if has_peak and has_trough:
        return -1.0, 1.0, may_be_nan
    low, high, _ = _at_ends(operation, a[0], a[1])
    return -1.0 if has_trough else low, 1.0 if has_peak else high, may_be_nan


@kernel
def _passes(angles: Interval, phase: float) -> bool:
    """Whether the angles may reach this share of a turn, allowing for rounding."""
    first, last = angles[0] / (2 * np.pi) - phase, angles[1] / (2 * np.pi) - phase
    doubt = 2.0**-50 * (1.0 + max(abs(first), abs(last)))
    return not np.floor(last + doubt) < np.ceil(first - doubt)
