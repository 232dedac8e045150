"""Every sampler against a slow twin in plain Python, on a model that uses every verb."""

import functools
import math
import random
from types import SimpleNamespace

import numpy as np
import pytest

import sojourn as sj
from sojourn.engine.samplers.choice import SAMPLERS
from sojourn.engine.samplers.laplace_groups import GroupedLaplaceClocks
from tests.support import Rejected, assert_alike

UNTIL = 4.0
# Each law, and a draw of its rate or its gap that owes nothing to sojourn.
LAWS = {
    "exponential": (sj.Exponential(rate=1.5), lambda rng: rng.expovariate(1.5)),
    "slow": (sj.Exponential(rate=0.4), lambda rng: rng.expovariate(0.4)),
    "power": (sj.PowerLaw(alpha=1.5), lambda rng: rng.paretovariate(1.5) - 1),
    "bursty": (sj.Weibull(shape=0.5), lambda rng: rng.weibullvariate(1, 0.5)),
    "regular": (sj.Gamma(shape=4, scale=0.2), lambda rng: rng.gammavariate(4, 0.2)),
}


class TwinClocks:
    def __init__(self, seed, restarts=True):
        self.now, self.due, self.laws, self.restarts = 0.0, {}, {}, restarts
        self.source = random.Random(seed)
        self.rng = SimpleNamespace(random=self.source.random, integers=self.source.randrange)

    def start(self, clock, law):
        if self.restarts or clock not in self.due:
            self.laws[clock], self.due[clock] = law, self.now + law(self.source)

    def renew(self, clock):
        self.start(clock, self.laws[clock])

    def stop(self, clock):
        self.due.pop(clock, None)

    def set_rate(self, clock, rate):
        self.start(clock, lambda rng: rng.expovariate(rate) if rate else math.inf)

    def is_running(self, clock):
        return clock in self.due

    def start_since(self, clock, law, since):
        while since <= self.now:
            since += law(self.source)
        self.laws[clock], self.due[clock] = law, since


def start(state, clocks):
    for clock in range(4):
        clocks.start(clock, state.first if clock % 2 else state.second)


def on_ring(state, clocks, clock):
    state.rings[clock] += 1
    state.last = clocks.now
    clocks.renew(clock)
    other, action = (clock + 1 + clocks.rng.integers(3)) % 4, clocks.rng.integers(6)
    if action == 0:
        clocks.stop(other)
    elif action == 1:
        clocks.set_rate(other, 0.7 * state.rings[clock] if clock else 0.0)
    elif action == 2:
        clocks.start_since(other, state.second, clocks.now / 2)
    elif action < 5 or not clocks.is_running(other):
        clocks.start(other, state.first)


@functools.cache
def twin_runs(first, second, restarts=True):
    rows = []
    for seed in range(15_000):
        state = SimpleNamespace(
            rings=[0] * 4, last=0.0, first=LAWS[first][1], second=LAWS[second][1]
        )
        clocks = TwinClocks(seed, restarts)
        start(state, clocks)
        while (due := min(clocks.due.values())) <= UNTIL:
            clock = min(clocks.due, key=clocks.due.get)
            clocks.now = due
            clocks.stop(clock)
            on_ring(state, clocks, clock)
        rows.append([*state.rings, state.last])
    return np.array(rows)


def compare(method, first, second, **twin_options):
    model = sj.CustomModel(
        start,
        on_ring,
        n_clocks=4,
        laws={"first": LAWS[first][0], "second": LAWS[second][0]},
        state={"rings": np.zeros(4, int), "last": 0.0},
        record=["rings", "last"],
    )
    ours = sj.ensemble(model, 40_000, until=UNTIL, method=method, rng=1)["final"].values
    theirs = twin_runs(first, second, **twin_options)
    for weights in [*np.eye(5), [1, 1, 1, 1, 0], [1, -1, 1, -1, 0]]:
        assert_alike(ours @ weights, theirs @ weights)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "first", "second"),
    [
        ("direct", "exponential", "slow"),
        ("laplace", "power", "bursty"),
        ("next-reaction", "power", "bursty"),
        ("next-reaction", "regular", "power"),
        ("general", "power", "bursty"),
        ("general", "regular", "power"),
    ],
)
def test_samplers_match_the_twin(method, first, second):
    compare(method, first, second)


@pytest.mark.slow
def test_the_laplace_method_for_many_clocks_matches_the_twin(monkeypatch):
    monkeypatch.setitem(SAMPLERS, "laplace", GroupedLaplaceClocks)
    compare("laplace", "power", "bursty")


@pytest.mark.slow
def test_a_twin_that_ignores_restarts_is_told_apart():
    with pytest.raises(Rejected):
        compare("next-reaction", "regular", "power", restarts=False)
