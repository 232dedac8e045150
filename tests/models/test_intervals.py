"""Bounds on formulas. These run uncompiled; the tests of driven reactions run the same compiled."""

import math
import random

import numpy as np
import pytest

import sojourn as sj
from sojourn.formulas import operations
from sojourn.formulas.evaluator import Assembler, Evaluator, value_of
from sojourn.formulas.formula import names_in, parse_formula, substituted
from sojourn.models.reactions.intervals import boundable
from sojourn.models.reactions.system import TIME, Channel, System
from sojourn.models.reactions.tables import split_drives
from sojourn.models.reactions.windows import TimedEvaluator

CURVE = sj.Curve.linear([0, 1, 2], [0, 2, 0.5], period=3)
NUMBERS = [0.0, 1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 0.5, -0.5, 1.5, 200.0, 1e200, math.inf, math.nan]
EDGES = [0.0, 0.25, 0.5, 1.0, math.pi / 2, 2.0, 3.0, math.pi, 4.0, 7.0, 1e3]
ARITY = dict.fromkeys(operations.BINARY, 2) | dict.fromkeys(operations.UNARY, 1) | {"if": 3}


def timed(formula):
    assembler = Assembler({"A": 0, "curve": 1, TIME: 2})
    assembler.add(boundable(formula))
    return TimedEvaluator(Evaluator(assembler), np.array([2.0, 0, 0]), [CURVE], time_slot=2)


def random_formula(rng, depth, operation=None):
    if not depth or (not operation and rng.random() < 0.2):
        shifted = ("+", TIME, -rng.choice(EDGES))
        return rng.choice([TIME, shifted, shifted, "A", "curve", *rng.sample(NUMBERS, 3)])
    operation = operation or rng.choice(list(ARITY))
    return (operation, *(random_formula(rng, depth - 1) for _ in range(ARITY[operation])))


@np.errstate(all="ignore")
def escapes(formula, start, end, times):
    """The values that lie outside the bounds by more than rounding."""
    programs = timed(formula)
    low, high, may_be_nan = programs.bounds(0, start, end)
    found = []
    for time in times:
        value = programs.value(0, time)
        near = any(math.isclose(value, x, rel_tol=1e-13) for x in (low, high))
        if not (may_be_nan if math.isnan(value) else low <= value <= high or near):
            found.append((time, value, (low, high, may_be_nan)))
    return found


@pytest.mark.parametrize("cases", [25, pytest.param(3000, marks=pytest.mark.soak)])
@pytest.mark.parametrize("operation", ARITY)
def test_bounds_enclose_the_formula(operation, cases):
    rng = random.Random(operation)
    for _ in range(cases):
        formula = random_formula(rng, rng.randint(1, 3), operation)
        start, last = sorted(rng.sample([*EDGES, rng.uniform(0, 7), rng.uniform(0, 7)], 2))
        times = [start, last, *(t for t in EDGES if start < t < last)]
        times += [rng.uniform(start, last) for _ in range(6)]
        end = math.inf if rng.random() < 0.1 else last
        assert not escapes(formula, start, end, times), (formula, start, end)


@pytest.mark.parametrize("text", ["1 / ceil(time - 1)", "ceil(time - 1)^-1", "1 / (time - 2)"])
def test_bounds_enclose_a_division_by_either_zero(text):
    formula = substituted(parse_formula(text), lambda name: TIME)
    assert not escapes(formula, 0.5, 2.0, [0.5, 1.0, 1.5, 2.0])


@pytest.mark.parametrize("operation", [*operations.UNARY, "*", "/", "pow", "min", "max"])
def test_bounds_are_tight_where_the_time_stands_once(operation):
    formula = (operation, ("+", TIME, -1.0), *[2.0] * (ARITY[operation] - 1))
    signed = operation not in ("log", "log10", "sqrt", "factorial")
    start, end = (0.25 if signed else 1.25), 2.0
    programs = timed(formula)
    values = [programs.value(0, time) for time in np.linspace(start, end, 57)]
    assert programs.bounds(0, start, end) == pytest.approx((min(values), max(values), 0), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "reads_counts"),
    [
        ("3 * A * (1 + light) / 7 / (2 + A)", False),
        ("A / (light * (1 + A) / 5)", False),
        ("1 / light", False),
        ("A * light / (A + light)", True),
        ("-(A * light)", True),
    ],
)
def test_a_propensity_is_parted_into_a_steady_and_a_driven_factor(text, reads_counts):
    formula, values = parse_formula(text), {"A": 3, "light": 0.7}
    channels = [Channel("r", {}, {"A": 1}, propensity=formula)]
    (steady,), (drive,) = split_drives(System(["A"], {}, channels, {}, curves={"light": CURVE}))
    assert "light" not in names_in(steady.propensity)
    assert drive.reads_counts == reads_counts
    product = value_of(steady.propensity, values) * value_of(drive.formula, values)
    assert product == pytest.approx(value_of(formula, values))
