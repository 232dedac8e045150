import enum

import numba
import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from tests.support import assert_follows


def start(state, clocks):
    clocks.start(0, state.gap)


def misbehave(state, clocks, clock):
    state.total += clocks.draw(state.gap)
    state.slots[state.slot] += 1
    if state.fault == 1:
        clocks.stop(state.slot - 1)
    elif state.fault == 3:
        clocks.renew(1)
    elif state.fault == 4:
        clocks.set_rate(0, -1.0)
    elif state.fault == 5:
        clocks.start_in_equilibrium(0, state.heavy)
    elif state.fault == 6:
        clocks.rng.standard_gamma(-1.0)
    elif state.slots[0] == 3:
        clocks.finish()
    clocks.renew(clock)


def model(on_ring=misbehave, fault=0, slot=0, **options):
    return sj.CustomModel(
        start,
        on_ring,
        n_clocks=2,
        laws={"gap": sj.Exponential(rate=1), "heavy": sj.PowerLaw(alpha=0.5)},
        state={"total": 0.0, "slots": np.zeros(2, int), "count": 0},
        constants={"fault": fault, "slot": slot},
        record=["total", "slots"],
        **options,
    )


@pytest.mark.slow
def test_state_is_put_back_for_each_run_and_recorded():
    runs = sj.ensemble(model(), 20_000, rng=1)
    assert (runs["final"].sel(state="slots[0]") == 3).all()
    assert_follows(runs["final"].sel(state="total"), stats.gamma(3).cdf)
    assert_follows(runs["end_time"], stats.gamma(3).cdf)


@pytest.mark.slow
def test_uncompiled_runs_match_compiled_ones():
    fast, slow = (sj.simulate(model(debug=debug), rng=1) for debug in (False, True))
    assert list(fast.events) == ["time", "clock", "total", "slots[0]", "slots[1]"]
    np.testing.assert_allclose(fast.events, slow.events, rtol=1e-12)
    assert fast.counts.sel(state="slots[0]").values.tolist() == [0, 1, 2, 3]


@pytest.mark.slow
@pytest.mark.parametrize("debug", [False, True])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (1, "no clock -1"),
        (3, "no distribution to renew"),
        (4, "0 or more"),
        (5, "has no equilibrium"),
        (6, "above 0"),
    ],
)
def test_a_misused_verb_is_an_error(fault, message, debug):
    with pytest.raises(sj.SojournError, match=message):
        sj.ensemble(model(fault=fault, debug=debug), 4, rng=1)


@pytest.mark.slow
def test_an_index_past_an_array_is_an_error():
    with pytest.raises(sj.SojournError, match=r"out of bounds.*debug=True"):
        sj.simulate(model(slot=10**9), rng=1)


def misspelled(state, clocks, clock):
    state.total += state.slotz[0]


def uses_python_objects(state, clocks, clock):
    state.total += len(sorted({"a": 1}.items(), key=str))


def loses_a_fraction(state, clocks, clock):
    state.count += clocks.now


def numpy_habits(state, clocks, clock):
    state.count += clocks.rng.integers(1, 7, size=2)


def own_generator(state, clocks, clock):
    state.total += np.random.default_rng().random()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("on_ring", "message"),
    [
        (misspelled, r"(?s)Did you mean 'slot'.*state.slotz\[0\]"),
        (uses_python_objects, "(?s)cannot be compiled.*debug=True"),
        (loses_a_fraction, "would lose its fraction"),
        (numpy_habits, r"integers\(low, high\)"),
        (own_generator, "clocks.rng"),
        (start, "wrong parameters"),
    ],
)
def test_code_that_cannot_run_compiled_gets_a_readable_message(on_ring, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.simulate(model(on_ring), until=10, rng=1)


def test_what_cannot_be_compiled_runs_with_debug():
    assert sj.simulate(model(uses_python_objects, debug=True), until=100, rng=1).final["total"] == 1


@pytest.mark.slow
def test_a_changed_enclosed_value_is_not_taken_from_the_cache():
    def adding(amount):
        def on_ring(state, clocks, clock):
            state.total += amount

        return sj.simulate(model(on_ring), until=100, rng=1).final["total"]

    assert (adding(2.0), adding(5.0)) == (2, 5)


def test_a_model_that_reads_an_enum_resumes_from_its_store(tmp_path):
    Size = enum.IntEnum("Size", {"LARGE": 7})

    def on_ring(state, clocks, clock):
        state.total += Size.LARGE.value

    for runs in (2, 3):
        result = sj.ensemble(model(on_ring, debug=True), runs, until=1e9, store=tmp_path)
    assert result["final"].sel(state="total").values.tolist() == [7, 7, 7]


@numba.njit
def doubled(x):
    return 2 * x


def test_debug_refuses_a_division_by_zero_also_beside_a_jitted_helper():
    def on_ring(state, clocks, clock):
        state.total += doubled(np.exp(1.0) / state.count)

    with pytest.raises(ZeroDivisionError):
        sj.simulate(model(on_ring, debug=True), until=100, rng=1)
