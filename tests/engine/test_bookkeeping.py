"""The samplers' structures under random use. They run uncompiled here, so bounds are checked."""

import heapq
import itertools
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sojourn as sj
from sojourn.engine.hazards import HazardCurve, InverseHazard
from sojourn.engine.law_table import LawUse, Recipes
from sojourn.engine.samplers.choice import SAMPLERS as BY_NAME
from sojourn.engine.samplers.laplace_groups import GroupedLaplaceClocks
from sojourn.engine.structures.sum_tree import SumTree

# As in compiled code, words wrap around and a division by zero is infinite.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SAMPLERS = BY_NAME | {"laplace for many": GroupedLaplaceClocks}
RATES = st.sampled_from([0.0, 1e-300, 1e-12, 1.0, 1e12, 1e290]) | st.floats(1e-3, 1e3)
WAITS = st.sampled_from([0.0, 1.0, 2.0, 2.0**40, math.inf]) | st.integers(0, 10**6).map(float)


def start_wait(clocks, clock, wait):
    clocks.stop(clock)
    clocks._arm_gap(clock, 0.0, wait)


def new_clocks(method, size):
    sampler, laws = SAMPLERS[method], [sj.Exponential(rate=1)]
    recipes = Recipes([LawUse(law) for law in laws], sampler.always_by_rate)
    clocks = sampler(size, recipes, 1, **sampler.prepare(laws))
    clocks._reset(0)
    return clocks


@given(st.sampled_from([1, 8, 9, 17, 32, 33, 300, 5000]), st.data())
def test_the_tree_keeps_its_total_and_finds_each_rate(size, data):
    tree, rates = SumTree(size), np.zeros(size)
    changes = st.lists(st.tuples(st.integers(0, size - 1), RATES), min_size=1, max_size=6)
    for batch in data.draw(st.lists(changes, min_size=1, max_size=8)):
        for item, rate in batch:
            tree.set(item, rate)
            rates[item] = rate
        tree.settle()
        assert tree.total == pytest.approx(math.fsum(rates), rel=1e-14, abs=0)
        for item in np.flatnonzero(rates > 1e-9 * tree.total):
            assert tree.find(rates[:item].sum() + rates[item] / 2) == item
        for share in (0.0, 0.5, 1.0):
            found = tree.find(share * tree.total)
            assert found == -1 or rates[found] > 0
    tree.clear()
    assert not tree.nodes.any()


@settings(max_examples=150)
@given(st.lists(st.tuples(st.sampled_from("sssbcaar"), st.integers(0, 79), WAITS), max_size=80))
def test_the_event_list_rings_in_order_of_time_and_then_of_starting(steps):
    clocks, due = new_clocks("next-reaction", 80), {}

    def advance(horizon):
        expected = min(due, key=due.get, default=None)
        clock = clocks._advance(horizon, horizon)
        if expected is None or due[expected] > horizon:
            assert clock < 0
            clocks.now = horizon
        else:
            assert (clock, clocks.now) == (expected, due.pop(expected))
        return clock >= 0

    for action, clock, wait in steps:
        if action in "sb" and not 0 < wait < clocks.now * 2.0**-32:
            for k in range(clock + 1) if action == "b" else [clock]:
                own = wait * (1 + k % 3 * (clock % 2))
                due.pop(k, None)
                due[k] = clocks.now + own
                start_wait(clocks, k, own)
        elif action == "c":
            due.pop(clock, None)
            clocks.stop(clock)
        elif action == "a":
            advance(clocks.now + min(wait, 1e13))
        elif action == "r" and clock < 10:
            due.clear()
            clocks._reset(0)
    assert {k for k in range(80) if clocks.is_running(k)} == set(due)
    assert clocks._can_ring() == any(time < math.inf for time in due.values())
    while advance(1e300):
        pass


@pytest.mark.sampled(4)
@pytest.mark.parametrize("method", SAMPLERS)
@given(steps=st.lists(st.tuples(st.sampled_from("ssca"), st.integers(0, 39), RATES), max_size=40))
def test_only_a_running_clock_with_a_rate_rings(method, steps):
    clocks, running = new_clocks(method, 40), {}
    for action, clock, rate in steps:
        if action == "s":
            running[clock] = rate
            clocks.set_rate(clock, rate)
        elif action == "c":
            running.pop(clock, None)
            clocks.stop(clock)
        elif max(running.values(), default=0) > 1e-100:
            before = clocks.now
            assert running.pop(clocks._advance(1e300, 1e300)) > 0
            assert clocks.now >= before
    assert {k for k in range(40) if clocks.is_running(k)} == set(running)


def test_waits_too_brief_for_the_time_axis_keep_their_order():
    clocks = new_clocks("next-reaction", 4)
    start_wait(clocks, 0, 1e20)
    clocks._advance(1e300, 1e300)
    for clock, wait in enumerate([3e-9, 1e-9, 4e-9, 2e-9]):
        start_wait(clocks, clock, wait)
    assert [clocks._advance(1e300, 1e300) for _ in range(4)] == [1, 3, 0, 2]


@example([(0, 1.0, True), (1, 1e290, True), (2, 1e295, False), (2, 0, True), (1, 1e-3, True)])
@example([(0, 1.1, True), (1, 1.7, True), (0, 1.9, True), (1, 1.2, True), (0, 0, True)])
@given(st.lists(st.tuples(st.integers(0, 5), RATES, st.booleans()), max_size=40))
def test_the_running_total_of_grouped_rates_survives_huge_ones(steps):
    clocks, rates = new_clocks("laplace for many", 6), np.zeros(6)
    for clock, rate, look in steps:
        clocks.set_rate(clock, rate)
        rates[clock] = rate
        if look:
            # A horizon in the past lets it sum the rates, and ring nothing.
            clocks._advance(-1.0, -1.0)
            assert clocks._total == pytest.approx(math.fsum(rates), rel=1e-12, abs=0)
        assert math.fsum(clocks._sums) == pytest.approx(math.fsum(rates), rel=1e-15, abs=0)
    clocks._reset(0)
    assert not any(map(clocks.is_running, range(6)))
    assert not clocks._sums.any()


@pytest.mark.slow
@pytest.mark.parametrize("grid", [1, 2**-20])
def test_thousands_of_clocks_ring_in_order_through_sorted_buckets(grid):
    """Waits lie on a grid, so that sums are exact and, on the coarse one, ties are common."""
    rng, size = np.random.default_rng(1), 3000
    clocks, due, stamps, sorted_buckets = (
        new_clocks("next-reaction", size),
        {},
        itertools.count(),
        0,
    )

    def start(clock):
        wait = grid * round(rng.exponential(900) / grid)
        due[clock] = (clocks.now + wait, next(stamps))
        start_wait(clocks, clock, wait)

    for clock in range(size):
        start(clock)
    for _ in range(4000):
        expected = min(due, key=due.get)
        assert (clocks._advance(1e300, 1e300), clocks.now) == (expected, due[expected][0])
        sorted_buckets += clocks._heap.most_near > 32
        start(expected)
        start(int(rng.integers(size)))
    assert sorted_buckets > 1000


@pytest.mark.slow
@pytest.mark.parametrize("grid", [2.0**-20, 0.25, 64.0])
def test_a_large_list_keeps_its_order_while_it_shows_coming_rings_and_sweeps(grid):
    """On the coarsest grid, whole buckets hold one time."""
    rng, size = np.random.default_rng(2), 6000
    clocks, stamps = new_clocks("next-reaction", size), itertools.count()
    queue, latest, shown, n_foreseen, n_sweeps = [], {}, set(), 0, 0

    def start(clock):
        wait = grid * round(rng.gamma(3, 300) / grid)
        latest[clock] = next(stamps)
        heapq.heappush(queue, (clocks.now + wait, latest[clock], clock))
        start_wait(clocks, clock, wait)

    for clock in range(size):
        start(clock)
    for _ in range(5000):
        while latest[queue[0][2]] != queue[0][1]:
            heapq.heappop(queue)
        time, _, expected = heapq.heappop(queue)
        assert (clocks._advance(1e300, 1e300), clocks.now) == (expected, time)
        n_foreseen += expected in shown
        shown.discard(expected)
        shown.update(map(clocks._likely_after, range(clocks._newly_foreseen())))
        start(expected)
        stale = clocks._heap.cancelled
        for other in rng.integers(size, size=4).tolist():
            start(other)
        n_sweeps += clocks._heap.cancelled < stale
    assert n_sweeps >= 2
    assert n_foreseen > 4000


@pytest.mark.parametrize(
    "law",
    [
        sj.Gamma(shape=3),
        sj.PowerLaw(alpha=0.5),
        sj.Uniform(low=1, high=2),
        sj.Minimum(sj.Pareto(alpha=2, minimum=1), sj.Weibull(shape=0.5)),
    ],
    ids=repr,
)
def test_the_fitted_inverse_of_a_hazard_gives_the_solved_one(law):
    inverse = InverseHazard(HazardCurve(law))
    for level in [*np.geomspace(1e-14, 200, 40), *np.linspace(0.9, 1.1, 41)]:
        assert inverse.age_at(level) == pytest.approx(inverse.curve.age_at(level), rel=3e-11)
    assert (inverse.kinds == 1).sum() > 20
