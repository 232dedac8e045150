import functools
import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn.engine import hazards
from sojourn.engine.samplers.choice import SAMPLERS
from sojourn.engine.samplers.laplace import LaplaceClocks
from sojourn.engine.samplers.laplace_groups import GroupedLaplaceClocks
from sojourn.native.jit import kernel
from tests.engine.battery import check_renewal, wait_shares
from tests.laws.catalogue import ALL, MONOTONE, OTHERS
from tests.support import Rejected, assert_alike, assert_discrete, assert_follows, assert_mean

RUNNABLE = {
    "laplace": MONOTONE,
    "direct": MONOTONE[:1],
    "next-reaction": ALL,
    "general": MONOTONE + OTHERS,
}
# Each check makes several ensembles, and a numerical law's table takes seconds to build.
CURVE_OF = functools.cache(hazards.HazardCurve)


@pytest.mark.sampled(17)
@pytest.mark.parametrize(
    ("method", "law", "n"),
    [
        pytest.param(method, law, n, marks=[pytest.mark.soak] * ((method, n) == ("general", 1000)))
        for method, laws in RUNNABLE.items()
        for law in laws
        for n in (1, 3, 1000)
    ],
    ids=repr,
)
def test_every_exact_sampler_gives_every_law(method, law, n, monkeypatch):
    monkeypatch.setattr(hazards, "HazardCurve", CURVE_OF)
    # That sampler's cost an event grows with the number of clocks.
    size = 1500 if method == "general" and n == 1000 else 20_000
    for start in ["ordinary", "equilibrium"][: 1 + (law.mean() < math.inf)]:
        check_renewal(law, n, start, method, size)


@pytest.mark.parametrize("method", ["laplace", "next-reaction"])
def test_many_clocks(method):
    check_renewal(sj.PowerLaw(alpha=1.5), 200_000, "equilibrium", method, 500_000)


def test_in_a_large_group_of_rates_each_clock_rings_at_its_own():
    """Both rates have one binary exponent, and the group's size is no round number."""
    laws, n = [sj.Exponential(rate=1), sj.Exponential(rate=1.9)], 10_001
    rung = sj.simulate(sj.Renewal(laws, n), until=20, method="laplace", rng=1).events["process"]
    for law, counts in zip(laws, np.bincount(rung).reshape(2, n), strict=True):
        assert_discrete(counts, stats.poisson(20 * law.rate))


@pytest.mark.parametrize("unit", [1.0, 2.0**-990])
def test_groups_of_rates_far_below_the_fastest_ring_as_often_as_their_sums(unit):
    """Thirteen groups with equal sums, which is more than are passed over at once."""
    laws = [sj.Exponential(rate=1.3 * unit / 2**k) for k in range(13)]
    model = sj.Renewal(laws, [2**k for k in range(13)])
    rung = sj.simulate(model, max_events=50_000, method="laplace", rng=1).events["process"]
    assert_discrete(np.log2(rung + 1).astype(int), stats.randint(0, 13))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["laplace", "direct"])
def test_a_long_chain_of_reactions_moves_its_molecules_as_it_should(method):
    """Its rates are 0 at first, and then change both within their groups and between them."""
    steps = [sj.Reaction(f"X{k} -> X{k + 1}", 1) for k in range(60)]
    runs = sj.ensemble(sj.Reactions(steps, {"X0": 200}), 2000, until=9, method=method, rng=1)
    for k in (3, 9, 15):
        assert_discrete(runs["final"].sel(state=f"X{k}"), stats.binom(200, stats.poisson.pmf(k, 9)))


def test_among_many_clocks_instant_reactions_neither_wait_nor_hide_slow_ones():
    steps = [sj.Reaction(f"X{k} -> X{k + 1}", 1e200 if k % 2 else 1) for k in range(80)]
    steps.append(sj.Reaction("Z ->", 1e-300))
    runs = sj.ensemble(sj.Reactions(steps, {"X0": 30, "Z": 1}), 2000, until=6, rng=1)
    assert_discrete(runs["final"].sel(state="X12"), stats.binom(30, stats.poisson.pmf(6, 6)))


def test_with_large_groups_a_run_resumes_exactly_and_its_futures_part():
    model, options = sj.Renewal("exponential(rate=1)", 20_000), {"method": "laplace"}
    past, whole = (sj.simulate(model, end, rng=1, **options) for end in (0.1, 0.2))
    assert sj.simulate(model, 0.2, resume=past, **options).events.equals(whole.events)
    model = sj.Renewal(["exponential(rate=1)"] * 2, 10_000)
    past = sj.simulate(model, 0.1, rng=1, **options)
    ends = {"max_events": past.n_events + 400, "resume": past, "rng": 2}
    futures = sj.ensemble(model, 1500, **ends, **options)["final"][:, 0]
    assert_discrete(futures - past.final["events[0]"], stats.binom(400, 0.5))


@pytest.mark.sampled(5)
@pytest.mark.parametrize("law", MONOTONE, ids=repr)
def test_the_laplace_method_for_many_clocks_gives_every_law_with_few_too(law, monkeypatch):
    monkeypatch.setitem(SAMPLERS, "laplace", GroupedLaplaceClocks)
    check_renewal(law, 3, "equilibrium" if law.mean() < math.inf else "ordinary", "laplace")


class RatesOffByATenth(sj.PowerLaw):
    def rate_variate(self, bias):
        return sj.PowerLaw(alpha=self.alpha * 1.1).rate_variate(bias)


class EquilibriumFromPlainRates(sj.PowerLaw):
    def _residual(self):
        return self


class ChoosesAnyClock(LaplaceClocks):
    name = "wrong"

    @classmethod
    def for_size(cls, size):
        return cls

    @kernel
    def _find(self, target):
        return self.rng.integers(self._size)


@pytest.mark.parametrize("n", [1, 3, 1000])
@pytest.mark.parametrize(
    "wrong",
    [
        RatesOffByATenth(alpha=1.5),
        EquilibriumFromPlainRates(alpha=1.5),
        sj.PowerLaw(alpha=1.5).correlated(0.3),
    ],
    ids=repr,
)
def test_wrong_draws_fail_the_battery(wrong, n):
    with pytest.raises(Rejected):
        check_renewal(wrong, n, "equilibrium", "laplace", theory=sj.PowerLaw(alpha=1.5))


@pytest.mark.slow
@pytest.mark.parametrize("n", [3, 1000])
def test_a_wrong_sampler_fails_the_battery(n, monkeypatch):
    monkeypatch.setitem(SAMPLERS, "wrong", ChoosesAnyClock)
    with pytest.raises(Rejected):
        check_renewal(sj.PowerLaw(alpha=1.5), n, "ordinary", "wrong")


def test_the_nmga_fails_for_ten_clocks_and_is_close_for_a_thousand():
    law = sj.PowerLaw(alpha=1.5)
    with pytest.raises(Rejected):
        check_renewal(law, 10, "ordinary", "nmga", 200_000)
    distances = [
        stats.kstest(wait_shares(law, n, "ordinary", "nmga", 200_000)[1], "uniform").statistic
        for n in (10, 1000)
    ]
    # Chance alone gives a distance above 0.006 once in a million times.
    assert distances[1] < 0.007 < distances[0]


@pytest.mark.parametrize("method", ["laplace", "next-reaction", "general"])
def test_correlated_gaps_match_a_sequence_drawn_directly(method):
    law = sj.PowerLaw(alpha=2.5).correlated(0.7)
    events = sj.simulate(sj.Renewal(law, 3), max_events=900_000, method=method, rng=1).events
    ours, direct = np.diff(events["time"][events["process"] == 1]), law.sample(300_000, rng=2)
    # Pairs that lie 40 gaps apart are independent but for a chance of 0.7**39.
    ratios = [gaps[1::40][:6000] / gaps[::40][:6000] for gaps in (ours, direct)]
    assert_alike(*ratios)
    assert_follows(ours[::40], law.cdf)


@pytest.mark.parametrize("method", ["laplace", "next-reaction", "general"])
def test_in_equilibrium_each_law_has_its_own_steady_rate(method):
    laws = [sj.PowerLaw(alpha=3).correlated(0.9), sj.Gamma(shape=0.3), sj.Exponential(rate=0.2)]
    model = sj.Renewal(laws, n=[2, 1, 3], start="equilibrium")
    counts = sj.ensemble(model, 20_000, times=[0.3, 4], method=method, rng=1)["counts"]
    for time in (0.3, 4):
        for law, size, values in zip(laws, [2, 1, 3], counts.sel(time=time).T.values, strict=True):
            assert_mean(values, size * time / law.mean())


@pytest.mark.parametrize("method", ["laplace", "direct", "next-reaction", "general"])
def test_a_rare_clock_keeps_its_share_and_its_timing(method):
    model = sj.Renewal([sj.Exponential(rate=1), sj.Exponential(rate=1e-3)])
    events = sj.simulate(model, max_events=3_000_000, method=method, rng=1).events
    rare = events["process"].to_numpy() == 1
    assert_follows(np.diff(events["time"][rare]), stats.expon(scale=1e3).cdf)
    assert_follows(np.diff(events["time"], prepend=0)[rare], stats.expon(scale=1 / 1.001).cdf)
