"""Warnings of a number in a law's place, and of a law in a number's."""

import math
import textwrap
import warnings

import numpy as np
import pytest

import sojourn as sj

HELPERS = """
def start(state, clocks):
    clocks.start(0, state.slow)

def arm(clocks, law, clock=0):
    if law >= 0:
        clocks.start(clock, law)

def pick(state, k):
    return state.service[k] if k else state.fast

def both(state):
    return state.fast, 1

def remember(slots, law):
    slots[0] = law

def on_ring(state, clocks, clock):
"""


def model(body, debug=False):
    scope = {"np": np, "math": math, "DELAY": 1}
    exec(HELPERS + textwrap.indent(body, "    "), scope)
    law = sj.Fixed(delay=5)
    return sj.CustomModel(
        scope["start"],
        scope["on_ring"],
        n_clocks=2,
        laws={"slow": sj.Fixed(delay=9), "fast": law, "service": [law, law]},
        state={"held": 0, "time": 0.0, "slots": np.zeros(2, int)},
        constants={"wait": 1, "waits": [1, 2]},
        debug=debug,
    )


def said_of(body):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        model(body)._blueprint()
    return [str(note.message) for note in said]


@pytest.mark.parametrize(
    "body",
    [
        "clocks.start(0, 1)",
        "clocks.start(0, DELAY)",
        "clocks.start(0, state.wait)",
        "clocks.start(0, state.waits[clock])",
        "clocks.start(0, clock)",
        "clocks.start(law=state.wait + 1, clock=0)",
        "clocks.start(0, 1 if clock else 2)",
        "clocks.start(0, int(clocks.draw(state.fast)))",
        "state.held += 1\nclocks.start(0, state.held)",
        "clocks.start_in_equilibrium(0, state.slots[0])",
        "clocks.start_since(0, 2, 0.0)",
        "state.time = clocks.draw(3)",
        "for k in range(2): clocks.start(k, k)",
        "arm(clocks, state.fast)\narm(clocks, 1)",
        "begin = clocks.start\nbegin(0, 1)",
        "def inner(law): clocks.start(0, law)\ninner(1)",
        "state.fast = 2",
    ],
)
def test_a_number_in_a_laws_place(body):
    (message,) = said_of(body)
    assert "a number where a law belongs" in message


@pytest.mark.parametrize(
    "body",
    [
        "clocks.set_rate(0, state.fast)",
        "clocks.set_rate(0, 1 / state.fast)",
        "clocks.set_rate(0, pick(state, clock))",
        "clocks.set_rate(0, float(state.service[clock]))",
        "clocks.start(0, 2 * state.fast)",
        "clocks.stop(state.fast)",
        "clocks.renew_since(0, state.fast)",
        "state.time += state.fast",
        "state.time = math.exp(state.fast)",
        "state.time = np.sqrt(state.fast)",
        "state.time = clocks.rng.standard_gamma(state.fast)",
        "if clocks.now > state.slow: clocks.finish()",
    ],
)
def test_a_law_in_a_numbers_place(body):
    (message,) = said_of(body)
    assert "uses a law as a number" in message


@pytest.mark.parametrize(
    "body",
    [
        "clocks.start(0, state.fast if clock else state.service[state.wait])",
        "arm(clocks, pick(state, clock))\narm(clocks, -1)",
        "law, clock = both(state)\nclocks.start(clock, law)",
        "clocks.start(0, (state.slow, state.fast)[clock])",
        "clocks.start(0, state.held)\nstate.held = state.fast",
        "clocks.start(0, state.slots[0])\nstate.slots[clock] = state.fast",
        "clocks.start(0, state.slots[0])\nstate.slots[:] = state.service",
        "clocks.start(0, state.slots[0])\nstate.slots.fill(state.fast)",
        "clocks.start(0, state.slots[0])\nremember(state.slots[1:], state.fast)",
        "clocks.start(0, state.slots[0])\nstate.slots.ravel()[0] = state.fast",
        "own = np.zeros(1, np.int64)\nremember(own, state.fast)\nclocks.start(0, own[0])",
        "own = state.slots * 0\nremember(own, state.fast)\nclocks.start(0, own[0])",
        "own = [0]\nown.append(state.fast)\nclocks.start(0, own[1])",
        "law = 0\nif clock: law = state.fast\nclocks.start(0, law)",
        "for k, law in enumerate(state.service): clocks.start(k, law)",
        "for k in range(len(state.service)): clocks.start(k, state.service[k])",
        "state.time = sum([clocks.draw(law) for law in state.service]) / state.service.size",
        "state.slow, state.fast = state.fast, state.slow",
        "if state.held == state.fast: clocks.set_rate(0, 2 * clocks.draw(state.fast))",
        "setattr(state, 'held', state.fast)\nclocks.start(0, state.held)",
        "import sys\nprint(f'{state.time:.1f}', file=sys.stderr)",
    ],
)
def test_laws_may_be_kept_chosen_and_passed_on(body):
    assert said_of(body) == []


@pytest.mark.parametrize("debug", [False, True])
def test_the_model_runs_all_the_same_and_is_warned_of_each_time(debug):
    for _ in range(2):
        with pytest.warns(sj.SojournWarning, match=r"(?s)on_ring\(\).*line 19.*Fixed.*set_rate"):
            assert sj.simulate(model("clocks.start(0, 1)", debug), max_events=2, rng=1).time == 14
