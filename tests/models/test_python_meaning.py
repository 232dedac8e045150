"""A custom model means what its Python means, compiled or not, or is refused at its line."""

import linecache
import math
import textwrap

import networkx as nx
import numba
import numpy as np
import pytest

import sojourn as sj

HELPERS = """
def start(state, clocks):
    clocks.start_after(0, 0.0)

def arm(clocks, law, clock=0):
    if law is not None:
        clocks.start(clock, law)

def pick(state, k):
    return state.service[k] if k else state.fast

def both(state):
    return state.fast, 1

@numba.njit
def weight(degree, alpha):
    return degree**-alpha

def on_ring(state, clocks, clock):
"""
FIRST_LINE = HELPERS.count("\n") + 1


def model(body, debug=False):
    scope = {"np": np, "math": math, "numba": numba, "sj": sj}
    scope |= {"DELAY": 1, "LAW": sj.Fixed(delay=2), "TABLE": {"a": 1}}
    source, name = HELPERS + textwrap.indent(body, "    ") + "\n", f"<model {hash(body)}>"
    linecache.cache[name] = len(source), None, source.splitlines(True), name
    exec(compile(source, name, "exec"), scope)
    counts = {"held": 0, "count": 0, "slots": np.zeros(2, int), "small": np.array([3, 5], np.uint8)}
    return sj.CustomModel(
        scope["start"],
        scope["on_ring"],
        n_clocks=2,
        laws={"slow": "fixed(delay=9)", "fast": "fixed(delay=5)", "service": [scope["LAW"]] * 2},
        state={"x": 0.0, "up": np.ones(2, bool), "out": np.zeros(24), "line": [], **counts},
        constants={"one": 1, "ten": 10, "big": 2**62, "sizes": [1, 4], "ring": nx.cycle_graph(5)},
        record=["count", "out"],
        debug=debug,
    )


def outputs(body, debug):
    final = sj.simulate(model(body, debug), max_events=1, rng=1).final
    return [value for name, value in final.items() if name.startswith("out")]


AS_IN_PYTHON = {
    "state.ring.degree(0) ** -state.one": 0.5,
    "weight(state.ten, state.one)": 0.1,
    "state.ten ** (state.one - 3)": 0.01,
    "pow(state.ten, -2)": 0.01,
    "1 - 2 ** (state.one - 2)": 0.5,
    "100**state.ten / (100**state.ten + (12 * state.ten) ** state.ten)": 1 / (1 + 1.2**10),
    "(state.ten * 10**5) ** 4 * 1e-24": 1,
    "math.log10(state.ten ** (3 * state.ten))": 30,
    "(state.sizes ** -state.one)[1]": 0.25,
    "3 ** (state.ten + 29) % 1000": 3**39 % 1000,
    "state.sizes[2**state.one - 1]": 4,
    "state.up[0] + state.up[1]": 2,
    "sum(state.up) - state.up[0]": 1,
    "~state.up[0] or ~(state.up[0] & state.up[1])": 0,
    "state.small[0] - state.small[1]": -2,
    "state.small[1] * state.small[1] * 20": 500,
    "-state.ten // 3 + -state.ten % 3": -2,
    "np.log(state.x) < 0 < 1 / (1 + np.exp(state.ten * 10.0))": 1,
    "-state.small[0] + (64 >> 7 * state.ten)": -3,
    "state.ten**20 > state.big": 1,
    "(state.fast is state.fast) + 2 * (state.fast is not state.slow)": 3,
    "sum([k for k in range(3)])": 3,
    "(state.one << state.ten) + round(2.5)": 1026,
}


@pytest.mark.slow
@pytest.mark.parametrize("debug", [False, True])
def test_arithmetic_is_pythons(debug):
    body = "\n".join(f"state.out[{k}] = {text}" for k, text in enumerate(AS_IN_PYTHON))
    found = dict(zip(AS_IN_PYTHON, outputs(body, debug), strict=False))
    assert found == pytest.approx(AS_IN_PYTHON, rel=1e-14)


FAILING = {
    "state.count = state.big * 4": "overflows|does not fit",
    "state.count = state.big + state.big": "overflows|does not fit",
    "state.count = state.one << 64": "overflows|does not fit",
    "state.count = state.ten**20": "overflows|does not fit",
    "state.count = state.ten ** (state.one - 2)": "negative power|fraction",
    "state.count += 0.5": "fraction",
    "state.slots[0] += 0.5": "fraction",
    "state.slots[:] = state.sizes / 2": "fraction",
    "state.slots[:] = (1.0, 0.5)": "fraction",
    "state.slots.fill(0.5)": "fraction",
    "state.small[0] += 300": "does not fit",
    "state.small[0] -= 4": "does not fit",
    "state.up[0] += 1": "does not fit",
    "state.count = int(state.ten * 1e30)": "does not fit|cannot be made",
    "state.x = math.log(state.x)": "no finite value|domain|positive",
    "state.x = math.sqrt(state.x - 1)": "no finite value|domain|nonnegative",
    "state.x = state.x**-1.0": "no finite value|negative power",
    "rate = 3.0": "",
    "state.x = rate": "not been given a value|not associated",
    "state.x = 1.0 / state.count": "division by zero",
    "state.x = 1.0 / clocks.now": "division by zero",
    "state.x = 1.0 / np.sqrt(state.x)": "division by zero",
}


@pytest.mark.slow
@pytest.mark.parametrize("debug", [False, True])
def test_what_python_refuses_or_no_place_can_keep_is_an_error(debug):
    # One program for all, which `held` chooses among.
    body = "\n".join(f"if state.held == {k}: {text}" for k, text in enumerate(FAILING))
    built = model(body, debug)
    for k, (text, message) in enumerate(FAILING.items()):
        built._declared.variables["held"] = k
        if not message:
            continue
        with pytest.raises((ValueError, ArithmeticError, NameError), match=message) as caught:
            sj.simulate(built, max_events=1, rng=1)
        if not debug:
            assert f"line {FIRST_LINE + k}: if state.held == {k}: {text}" in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize("debug", [False, True])
def test_laws_may_be_kept_chosen_and_passed_on(debug):
    body = """
state.held = state.fast
state.slots[:] = state.service
state.slots[1] = state.slow
law, other = both(state)
arm(clocks, None)
arm(clocks, law if clock else None)
clocks.start(law=state.held, clock=other)
state.out[0] = clocks.draw(state.held if state.one else state.slow)
state.out[1] = clocks.draw(state.slots[0]) + clocks.draw(state.slots[1])
state.out[2] = clocks.draw(pick(state, 1)) + clocks.draw((state.slow, law)[clock])
state.out[3] = sum([clocks.draw(each) for each in state.service]) / state.service.size
state.slow, state.fast = state.fast, state.slow
state.out[4] = clocks.draw(state.slow)
state.out[5] = (state.held == state.slow) + (state.held != state.fast) + clocks.is_running(1)
"""
    assert outputs(body, debug)[:6] == [5, 11, 11, 2, 5, 3]


@pytest.mark.slow
@pytest.mark.parametrize("debug", [False, True])
def test_a_place_that_holds_no_law_yet_is_no_law(debug):
    with pytest.raises(sj.SojournError, match="no distribution yet|number where a distribution"):
        outputs("clocks.start(0, state.held)\nstate.held = state.fast", debug)


NUMBER_FOR_LAW, LAW_FOR_NUMBER = (
    "a number where a distribution is needed",
    "uses a distribution as a number",
)
MIX_UPS = {
    "clocks.start(0, 1)": NUMBER_FOR_LAW,
    "clocks.start(0, 2.5)": NUMBER_FOR_LAW,
    "clocks.start(law=state.sizes[clock], clock=0)": NUMBER_FOR_LAW,
    "clocks.start_in_equilibrium(0, state.slots[0])": NUMBER_FOR_LAW,
    "begin = clocks.start; begin(0, DELAY)": NUMBER_FOR_LAW,
    "state.fast = 2": NUMBER_FOR_LAW,
    "clocks.start_after(0, state.fast)": LAW_FOR_NUMBER,
    "clocks.set_rate(0, pick(state, clock))": LAW_FOR_NUMBER,
    "state.x = clocks.rng.standard_gamma(state.fast)": LAW_FOR_NUMBER,
    "state.x = state.fast": LAW_FOR_NUMBER,
    "state.x = clocks.now + state.fast": LAW_FOR_NUMBER,
    "state.x = math.exp(state.service[clock])": LAW_FOR_NUMBER,
    "if clocks.now > state.slow: clocks.finish()": LAW_FOR_NUMBER,
    "clocks.start(0, state.fast if clock else 1)": f"{LAW_FOR_NUMBER}|{NUMBER_FOR_LAW}",
}
MISTAKES = {
    "state.count = state.fast": LAW_FOR_NUMBER,
    "state.slots[:] *= 0.5": "fraction",
    "state.x = ~(state.x > 0)": "Write not",
    "clocks.start(0, LAW)": r"'LAW' is a distribution defined outside the model. Put it in laws=",
    "clocks.start(0, sj.Exponential(rate=state.x))": "cannot be made while.*set_rate",
    "state.x = state.fast.sample()": r"clocks\.draw\(law\)",
    "state.x = TABLE['a']": "'TABLE' is a dict.*constants",
    "state.line.append(clocks.now)": "array of fixed length",
    "state.slots[state.x] = 1": r"is a float. Write int\(x\)",
    "state.x = state.sizes[state.ten / 10]": r"is a float. Write int\(x\)",
    "clocks.stop(state.x)": r"is a float. Write int\(x\)",
    "state.sizes[0] = 1": "Move that to state",
    "state.x = clocks.rng.zipf(2)": r"It has beta, .*laws=",
    "state.x = state.slotz[0]": "Did you mean 'slots'",
    "state.y = 1": "no 'y' to set",
    "global DELAY; DELAY = 2": "outside the function",
    "state.x = state.sizes + 'a'": r"no compiled form of add\(.*debug=True",
}


@pytest.mark.compiles
@pytest.mark.parametrize(("body", "message"), (MIX_UPS | MISTAKES).items())
def test_a_compile_error_names_the_line_and_what_to_write(body, message):
    with pytest.raises(sj.SojournError, match=message) as caught:
        outputs(body, False)
    assert str(caught.value).endswith(f"line {FIRST_LINE}: {body}")


@pytest.mark.parametrize("body", MIX_UPS)
def test_uncompiled_code_tells_laws_from_numbers_too(body):
    with pytest.raises((sj.SojournError, TypeError), match="(?i)law"):
        outputs(body, True)


@pytest.mark.compiles
def test_a_mistake_in_a_helper_is_shown_there():
    with pytest.raises(
        sj.SojournError, match=r"(?s)number where a distribution.*line 7: clocks.start"
    ):
        outputs("arm(clocks, state.fast)\narm(clocks, 1)", False)
