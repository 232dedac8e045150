"""Runs that are made in lanes equal those made one by one, to the last digit."""

import signal
import threading
import warnings
from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from sojourn.engine.structures import few_rates
from sojourn.native.lanes import LANES
from sojourn.runs import arena
from sojourn.runs.plan import Plan

FORMULAS = [
    "5 / (1 + ({b} / 4)^2)",
    "9 * {b}^2.5 / (30 + {b}^2.5)",
    "2^(-{b} / 7) + {b}^({c} / (1 + {c}))",
    "min({b}, 3) + max({c} - 4, 0) / (1 + {c})",
    "({b} < 5) + ({b} <= {c}) + ({c} > 2) + ({c} >= {b}) + ({b} == 3) + ({c} != 1)",
    *(f"abs({name}(1 / (2 + {{b}})))" for name in ("exp", "log", "sqrt", "sin", "tanh")),
]


def random_network(rng, size):
    names, reactions = [f"X{k}" for k in range(rng.integers(1, 9))], []
    for number in range(size):
        taken, made = (list(rng.choice(names, rng.integers(top))) for top in (4, 3))
        made = made if taken else [*made, names[0]]
        options = {"rate": rng.lognormal() / 8 ** len(taken[1:])}
        if rng.random() < 0.3:
            formula = rng.choice(FORMULAS).format(b=rng.choice(names), c=rng.choice(names))
            guards = (f" * ({name} >= {taken.count(name)})" for name in taken)
            options = {"propensity": f"({formula}){''.join(guards)}"}
        equation = f"{' + '.join(taken)} -> {' + '.join(made)}"
        reactions.append(sj.Reaction(equation, name=f"r{number}", **options))
    text = " ".join(f"{own.equation} {own.propensity}" for own in reactions)
    initial = {name: int(rng.integers(12)) for name in names if name in text}
    return sj.Reactions(reactions, initial, max_count=int(rng.choice([15, 40, 500])))


def plan_of(model, **options):
    return Plan(model, until=1, max_events=None, times=None, rng=1, **{"method": "auto"} | options)


def both_ways(work):
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("ignore", sj.SojournWarning)
        in_lanes = work()
        patch.setattr(Plan, "runs_at_once", 1)
        xr.testing.assert_identical(in_lanes, work())
    return in_lanes


def test_random_networks_end_in_every_way_as_they_do_one_by_one():
    rng, reasons = np.random.default_rng(1), set()
    for size in [*range(1, few_rates.MOST_FEW + 1)] * 4:
        model, runs = random_network(rng, size), int(rng.choice([1, 2, 3, 16, 17, 90]))
        options = {"until": 6, "max_events": int(rng.choice([0, 30, 3000])), "rng": size}
        options["times"] = [None, [0, 0.01, 0.011, 2, 6], np.linspace(0, 5, 200)][rng.integers(3)]
        assert plan_of(model).runs_at_once == LANES
        made = both_ways(partial(sj.ensemble, model, runs, **options))
        reasons |= set(made["stop_reason"].values)
    assert reasons == {"until", "max_events", "no_clocks", "limit"}


def test_the_first_run_is_what_simulate_gives_on_any_number_of_threads():
    steps = [sj.Reaction("S + I -> 2 I", 0.002), sj.Reaction("I -> R", 1)]
    model, times = sj.Reactions(steps, {"S": 990, "I": 10}), range(30)
    runs = sj.ensemble(model, 300, until=99, times=times, rng=3, workers=1)
    xr.testing.assert_identical(
        runs, sj.ensemble(model, 300, until=99, times=times, rng=3, workers=3)
    )
    run = sj.simulate(model, until=99, times=times, rng=3)
    assert (run.time, run.n_events) == (runs["end_time"][0], runs["n_events"][0])
    assert (run.counts.values == runs["counts"].values[0]).all()


def test_a_worker_that_turns_to_other_values_forgets_its_formulas():
    def build(n, function):
        steps = [
            sj.Reaction("-> X", propensity=f"9 / (1 + {function}(X)^n)"),
            sj.Reaction("X ->", 1),
        ]
        return sj.Reactions(steps, parameters={"n": n})

    grid = {"n": [1.5, 3], "function": ["sqrt", "tanh", "exp"]}
    both_ways(lambda: sj.sweep(build, grid, 40, until=0.3, rng=1, workers=1))


def test_a_filter_gives_the_same_estimate_in_lanes(monkeypatch):
    def estimate(model, seen, options):
        found = sj.log_likelihood(model, seen, **options)
        return xr.DataArray([*found.terms, *found.ess, found.n_events])

    # So that the copies often run out of room.
    monkeypatch.setattr(arena, "_LEAST_ROOM", 1)
    rng, finite = np.random.default_rng(2), 0
    for size in range(1, few_rates.MOST_FEW + 1):
        model, times = random_network(rng, size), np.linspace(0, 2, 12)
        name, count = next(iter(sj.simulate(model, max_events=0).final.items()))
        seen = sj.Observed(times, [count] * 12, name, "normal", sd=rng.choice([2, 50]))
        options = {"particles": int(rng.choice([1, 20, 300])), "rng": size}
        options["max_events"] = int(rng.choice([40, 5000]))
        finite += np.isfinite(both_ways(partial(estimate, model, seen, options))).all()
    assert finite > 10


def test_a_run_whose_time_stands_still_stalls_after_as_many_events():
    steps = [sj.Reaction("-> A", 1), sj.Reaction("A -> A + B", 1e30), sj.Reaction("B ->", 1e30)]
    runs = both_ways(lambda: sj.ensemble(sj.Reactions(steps), 3, until=100, rng=1))
    assert (runs["stop_reason"] == "stalled").all()


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        (sj.Reaction("-> X", propensity="19.5 - X"), "has the propensity -0.5"),
        (sj.Reaction("-> X", propensity="1 / (20 - X)"), "has the propensity inf"),
        (sj.Reaction("-> X", propensity="sqrt(19.5 - X)"), "has the propensity nan"),
        (sj.Reaction("X ->", propensity="1"), "takes X below zero"),
    ],
)
@pytest.mark.parametrize("is_paired", [False, True])
def test_a_fault_in_a_lane_is_named(reaction, message, is_paired):
    model = sj.Reactions([sj.Reaction("-> Y", 30), reaction], {"X": 10})
    with pytest.raises(sj.SojournError, match=rf"At t = [\d.]+ in run \d+, .*{message}"):
        sj.sweep(lambda k: model, {"k": [1]}, 40, until=1e4, rng=1, same_seeds=is_paired)


def test_what_lanes_cannot_do_runs_one_by_one():
    decay, law = sj.Reaction("A ->", 1), sj.Exponential(rate=1)
    others = [
        sj.Reaction("-> A", wait=law),
        sj.Reaction("-> A", 1, delay=law),
        sj.Reaction("-> geometric(2) A", 1),
        sj.Reaction("-> A", propensity="1 + sin(time)"),
    ]
    plans = [plan_of(sj.Reactions([decay, other])) for other in others]
    plans += [plan_of(sj.Reactions([decay] * (few_rates.MOST_FEW + 1), {"A": 1}))]
    plans += [
        plan_of(sj.Reactions([decay], {"A": 1}), **own)
        for own in ({"method": "direct"}, {"stop_when": "A > 1"})
    ]
    assert {plan.runs_at_once for plan in plans} == {1}


@pytest.mark.parametrize("keep_events", [False, True])
def test_a_long_run_goes_on_unchanged_when_it_moves_to_a_thread(keep_events):
    model = sj.Reactions([sj.Reaction("-> A", 9), sj.Reaction("A ->", 1)])
    run = sj.simulate(model, max_events=300_000, keep_events=keep_events, rng=1)
    runs = sj.ensemble(model, 4, max_events=300_000, rng=1)
    assert (run.n_events, run.time) == (300_000, runs["end_time"][0])
    if keep_events:
        assert len(run.events) == 300_000
        assert run.events["time"].is_monotonic_increasing


@pytest.mark.parametrize(
    "call", [partial(sj.ensemble, runs=64), partial(sj.simulate, keep_events=False)]
)
def test_ctrl_c_stops_the_lanes_and_a_single_run(call):
    model = sj.Reactions([sj.Reaction("-> A", 9), sj.Reaction("A ->", 1)])
    call(model, until=1)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Timer(0.5, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            call(model, until=1e300)
    finally:
        signal.signal(signal.SIGINT, before)


@given(st.lists(st.sampled_from([0, 1e-17, 0.1, 1 / 3, 0.7, 1, 1e9]), min_size=1, max_size=32))
def test_at_every_border_between_rates_the_lanes_choose_as_one_run_does(given_rates):
    size, rates, ends = len(given_rates), np.zeros(few_rates.MOST_FEW), np.zeros(4)
    rates[:size], blocks = given_rates, -(-size // few_rates.BLOCK)
    wide, wide_ends = np.repeat(rates, LANES), np.zeros(4 * LANES)
    total = few_rates.sum_few(rates, ends, blocks)
    assert (few_rates.sum_few_in_lanes(wide, wide_ends, size) == total).all()
    for border in np.unique([*np.cumsum(rates), *ends]):
        targets = np.abs(border + np.spacing(border) * np.arange(-8, 8))
        alone = [few_rates.find_among_few(rates, ends, blocks, target)[0] for target in targets]
        assert few_rates.find_in_lanes(wide, wide_ends, size, targets).tolist() == alone
        assert all(item == few_rates.NONE or rates[item] > 0 for item in alone)
