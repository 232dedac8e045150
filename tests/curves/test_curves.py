import math
import pickle

import numpy as np
import pytest
from scipy import integrate

import sojourn as sj
from sojourn.curves.pace import pace_of
from sojourn.curves.values import CurveValues
from sojourn.native.arrays import Floats
from sojourn.programs import call
from tests.curves.catalogue import CLOSING, CURVES, DAY, OFFICE, linear, own_time, sine, steps

every_curve = pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)


def test_values_inside_and_outside_the_table():
    assert sine(period=24, amplitude=0.8, peak=14)([14, 2, 8]) == pytest.approx([1.8, 0.2, 1])
    times = [-math.inf, 0, 1, 2, 3, 4, 5, 6, 1e6 + 1]
    assert steps([1, 3], [2, 6])(times).tolist() == [2, 2, 2, 2, 6, 6, 6, 6, 6]
    assert linear([1, 3], [2, 6])(times).tolist() == [2, 2, 2, 4, 6, 6, 6, 6, 6]
    assert steps([1, 3], [2, 6], period=4)(times[1:]).tolist() == [6, 2, 2, 6, 6, 2, 2, 2]
    assert linear([1, 3], [2, 6], period=4)(times[1:]).tolist() == [4, 2, 4, 6, 4, 2, 4, 2]
    assert linear([1, 3, 5], [2, 6, 2], period=4) == linear([1, 3], [2, 6], period=4)


def test_a_step_begins_at_its_time_in_every_period():
    times = np.arange(-3997, 4000, 10) / 10
    assert steps([0, 0.3], [0, 1], period=1)(times).all()


def test_sums_and_products():
    t = np.linspace(-3, 9, 50).reshape(5, 10)
    combined = (np.float64(2) * DAY + 1) * OFFICE / 4 + sum([DAY, CLOSING])
    assert combined(t) == pytest.approx((2 * DAY(t) + 1) * OFFICE(t) / 4 + DAY(t) + CLOSING(t))


@every_curve
def test_text_and_pickle_give_an_equal_curve(curve):
    assert sj.parse_curve(str(curve)) == pickle.loads(pickle.dumps(curve)) == curve
    law = sj.PowerLaw(alpha=2).correlated(0.5).paced(curve)
    assert sj.parse_law(str(law)) == pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("steps([0, 1, 2], [1, -1, 1])", "not negative, but item 1 is -1"),
        ("linear([0, 1, 2], [1, 1, nan])", "item 2 is nan"),
        ("steps([0, nan], [1, 1])", "times must be finite, but item 1"),
        ("steps([0, 2, 1], [1, 1, 1])", "item 2 is 1.0, after 2.0"),
        ("linear([0, 1, 1], [1, 1, 2])", "item 2 is 1.0, after 1.0"),
        ("steps([0, 1, 2], [1, 1])", "3 times and 2 values"),
        ("steps([0, 8, 25], [0, 1, 0], period=24)", "item 2 is 25"),
        ("steps([0, 24], [0, 1], period=24)", "one period after the first"),
        ("steps([], [])", "one or more"),
        ("sine(period=24, amplitude=1.2)", "at most 1"),
        ("sine(period=0)", "above 0"),
        ("sine(perod=2)", "Did you mean 'period'"),
        ("sin(24)", "Did you mean 'sine'"),
        ("-2 * sine(24)", "at least 0"),
        ("2 - sine(24)", "joined by"),
        ("sine(24) / 0", "above 0"),
        ("__import__('os').getcwd()", "not the text form"),
        ("*".join(["(sine(1) + sine(2))"] * 13), "4,096 terms"),
    ],
)
def test_bad_curves_are_refused_with_the_place(text, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.parse_curve(text)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: 1 - DAY, "subtracted"),
        (lambda: DAY * sj.Exponential(rate=1), r"law.paced\(curve\)"),
        (lambda: steps(np.array(["2020-03-01"], "M8[D]"), [1]), "read_curve"),
        (lambda: DAY(np.datetime64("2020-03-01")), "must be a number"),
        (lambda: sj.Exponential(rate=1).paced(math.sin), "must be a Curve"),
        (lambda: sj.Exponential(rate=1).paced(DAY).mean(), "no single distribution"),
        (lambda: sj.Minimum(sj.Fixed(delay=1).paced(DAY), sj.Fixed(delay=2)), "Pace the whole"),
        (lambda: (OFFICE * steps([0, 1], [1, 2], math.pi)).integral(0, 1), "no common period"),
    ],
)
def test_misuse_is_refused_with_the_way_out(use, message):
    with pytest.raises(sj.SojournError, match=message):
        use()


def _look(values, starts: Floats, ends: Floats, out: Floats, count: int):
    for k in range(count):
        out[3 * k] = values.value(0, starts[k])
        out[3 * k + 1], out[3 * k + 2] = values.bounds(0, starts[k], ends[k])


@pytest.mark.slow
@every_curve
def test_compiled_values_and_their_bounds(curve):
    rng, out = np.random.default_rng(1), np.empty((300, 3))
    starts = rng.uniform(-8, 12, 300)
    ends = starts + rng.exponential(size=300) ** 3
    call(_look, CurveValues([curve]), starts, ends, out, len(out))
    between = curve(np.linspace(starts, ends, 1000))
    assert out[:, 0] == pytest.approx(between[0], abs=1e-12)
    assert (out[:, 1] - 1e-12 <= between).all()
    assert (between <= out[:, 2] + 1e-12).all()
    if curve in (DAY, OFFICE):
        np.testing.assert_allclose(out[:, 1:].T, np.quantile(between, [0, 1], axis=0), atol=0.01)


@every_curve
def test_the_integral_is_right_to_rounding(curve):
    t = np.random.default_rng(2).uniform(-40, 60, 2000)
    assert curve.integral(0, t) == pytest.approx(own_time(curve, t), abs=3e-13)


def _waits(pace, starts: Floats, owns: Floats, out: Floats, count: int):
    for k in range(count):
        out[2 * k] = pace.wait(starts[k], owns[k])
        out[2 * k + 1] = pace.time_before(starts[k], owns[k])


def waits(curve, starts, owns):
    starts, owns = (np.array(x, float).ravel() for x in np.broadcast_arrays(starts, owns))
    out = np.empty((len(starts), 2))
    call(_waits, pace_of(curve).copy(), starts, owns, out, len(out))
    return out.T


@pytest.mark.compiles
@every_curve
def test_a_wait_ends_where_the_integral_reaches_it(curve):
    rng = np.random.default_rng(3)
    starts, owns = rng.uniform(-5, 25, 5000), 10 ** rng.uniform(-6, 1.3, 5000)
    ahead, began = waits(curve, starts, owns)
    for first, last, far in ((starts, starts + ahead, starts + 99), (began, starts, starts - 99)):
        found = np.isfinite(last - first)
        passed = own_time(curve, last[found]) - own_time(curve, first[found])
        assert passed == pytest.approx(owns[found], abs=5e-13)
        assert (abs(own_time(curve, far) - own_time(curve, starts)) < owns)[~found].all()
    assert (curve((starts + ahead)[np.isfinite(ahead)]) > 0).all()


@pytest.mark.compiles
@pytest.mark.parametrize("curve", [DAY, OFFICE, CURVES["product with no common period"]], ids=repr)
def test_extreme_waits(curve):
    brief = [1e-300, 1e-30, 1e-13]
    assert waits(curve, 6.0, brief)[0] * curve(6.0) == pytest.approx(brief, rel=1e-9, abs=0)
    mean = curve.integral(0, 3e7) / 3e7
    huge = [1e12, 1e100, 1e280, math.inf]
    assert waits(curve, 6.0, huge)[0] * mean == pytest.approx(huge, rel=1e-6)
    if curve != DAY:
        assert waits(curve, 2.25, [0.0, *brief])[0] == pytest.approx(1.0)


@pytest.mark.compiles
def test_a_pulse_whose_tails_underflow():
    times = np.linspace(0, 100, 2001)
    pulse = sj.Curve.linear(times, np.exp(-((times - 50) ** 2) / 2))
    half = math.sqrt(math.pi / 2)
    assert waits(pulse, 0.0, [half, 2.01 * half])[0] == pytest.approx([50, math.inf])
    assert 10 < waits(pulse, 0.0, 1e-320)[0] < 13


def test_an_integral_past_the_largest_float_is_refused():
    with pytest.raises(sj.SojournError, match="Scale the curve down"):
        steps([0, 1e200], [1e200, 1]).integral(0, 1)


@pytest.mark.compiles
def test_a_slow_pace_after_a_huge_one_keeps_its_digits():
    assert waits(steps([0, 1], [1e15, 1e-6]), 2.0, 1 / 3)[0] == pytest.approx(1e6 / 3, rel=1e-14)


def test_the_plot_has_upright_steps_and_shows_a_narrow_pulse():
    line = steps([0, 500, 500.001, 1000], [1, 9, 1, 1]).plot().lines[0]
    times, values = line.get_data()
    assert integrate.trapezoid(values, times) == pytest.approx(times[-1] + 0.008, abs=1e-6)
    assert OFFICE.plot().lines[0].get_xdata()[[0, -1]].tolist() == [0, 5]
