import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn.draws.blocks import exp_block, expm1_block, normal_log, sin_pi
from tests.laws.catalogue import ALL, MONOTONE, OTHERS
from tests.support import assert_chances, assert_follows, assert_mean

N = 200_000


@pytest.mark.sampled(8)
@pytest.mark.parametrize("law", MONOTONE + OTHERS, ids=repr)
def test_gaps_follow_the_law(law):
    assert_follows(law.sample(N, rng=1), law.cdf)


@pytest.mark.sampled(13)
@pytest.mark.parametrize("law", MONOTONE, ids=repr)
def test_rates_have_the_law_as_their_laplace_transform(law):
    for wanted in [law, law.residual()] if law.mean() < math.inf else [law]:
        with np.errstate(divide="ignore", over="ignore"):
            gaps = np.random.default_rng(2).exponential(size=N) / wanted.sample_rates(N, rng=3)
        assert_follows(gaps, wanted.cdf)


@pytest.mark.sampled(10)
@pytest.mark.parametrize("law", [law for law in ALL if law.mean() < math.inf], ids=repr)
def test_equilibrium_waits_follow_the_waiting_time_law(law):
    waiting = law.residual()
    assert_follows(waiting.sample(N, rng=4), waiting.cdf)
    times = np.quantile(law.sample(1000, rng=5), [0.3, 0.9]) * 0.99
    assert waiting.pdf(times) == pytest.approx(law.sf(times) / law.mean(), rel=1e-8)


@pytest.mark.parametrize(
    "law", [*(sj.Gamma(shape=shape) for shape in (1, 2, 12)), sj.LogNormal(mean=2, sd=1)], ids=repr
)
def test_neighbours_in_a_block_of_vector_draws_are_independent(law):
    shares = law.cdf(law.sample(2 * N, rng=1)).reshape(-1, 16)
    assert_follows(shares, lambda share: share)
    for lag in (1, 2, 8):
        assert_chances(shares[:, 0] * 8 // 1 * 8 + shares[:, lag] * 8 // 1, [1 / 64] * 64)


def test_both_tails_of_a_block_of_normal_draws_have_their_weight():
    law = sj.LogNormal(mu=0, sigma=1)
    edges = np.exp([-4.5, -4, -3, 0, 3, 4, 4.5])
    chances = np.diff(law.cdf(edges), prepend=0, append=1)
    assert_chances(np.searchsorted(edges, law.sample(10**7, rng=1)), chances)


def test_the_steps_of_the_laplace_method_have_both_tails_and_are_independent():
    model = sj.Reactions([sj.Reaction("-> A", 0.5), sj.Reaction("-> B", 0.5)])
    events = sj.simulate(model, max_events=4 * 10**6, method="laplace", rng=1).events
    waits, edges = np.diff(events["time"], prepend=0), [1e-5, 1e-3, 1, 7, 10, 12]
    chances = np.diff(stats.expon.cdf(edges), prepend=0, append=1)
    assert_chances(np.searchsorted(edges, waits), chances)
    eighths, choices = stats.expon.cdf(waits) * 8 // 1, events["reaction"].cat.codes.to_numpy()
    assert_chances(eighths[::2] * 16 + eighths[1::2] * 2 + choices[1::2], [1 / 128] * 128)


def test_listed_laws_draw_only_their_values():
    assert set(sj.Fixed(delay=2).sample(5)) == {2}
    assert_chances(sj.Empirical([0, 1, 1, 3]).sample(N, rng=1), [0.25, 0.5, 0, 0.25])


def test_the_far_tail_of_a_tabulated_law_is_drawn():
    gaps = sj.from_scipy(stats.lomax(0.5)).sample(2_000_000, rng=1)
    assert_follows(gaps[gaps > 1e6], stats.pareto(0.5, loc=-1, scale=1e6 + 1).cdf)
    assert_mean(gaps > 1e6, stats.lomax(0.5).sf(1e6))


def test_correlation_leaves_each_gap_to_its_law():
    law = sj.PowerLaw(alpha=1.5)
    assert_follows(law.correlated(0.5).sample(40 * 20_000, rng=1)[::40], law.cdf)


def memories(law, sequences):
    gaps = (law.sample(100_000, rng=seed) for seed in range(sequences))
    return np.array([np.corrcoef(x[:-1], x[1:])[0, 1] for x in gaps])


@pytest.mark.parametrize("q", [0.2, 0.9])
def test_memory_coefficient_is_q_over_alpha(q):
    assert_mean(memories(sj.PowerLaw(alpha=9).correlated(q), 50), q / 9)


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "expected"), [(1, [0.09, 0.22, 0.44]), (2, [0.09, 0.22, 0.39])])
def test_memory_coefficients_of_the_papers_second_figure(alpha, expected):
    for q, memory in zip([0.2, 0.5, 0.9], expected, strict=True):
        assert_mean(memories(sj.PowerLaw(alpha=alpha).correlated(q), 300), memory, error=0.01)


def test_vectorised_functions_are_accurate():
    x = np.concatenate([np.linspace(-700, 709, 3000), np.geomspace(1e-300, 2, 1000), [0]])
    plain, less_one = x.copy(), np.abs(x)
    exp_block(plain, 0, len(x))
    expm1_block(less_one, 0, len(x), 1.0)
    shares = np.concatenate([np.exp(-np.abs(x)[1:-100]), 1 - np.geomspace(1e-16, 0.9, 1000)])
    shares = shares[shares > 1e-300]
    np.testing.assert_array_max_ulp(np.array(list(map(normal_log, shares))), np.log(shares), 2)
    np.testing.assert_array_max_ulp(plain, np.exp(x), 2)
    np.testing.assert_array_max_ulp(less_one, np.expm1(np.abs(x)), 2)


def test_the_sine_keeps_its_digits_at_both_ends():
    points = np.geomspace(1e-16, 0.5, 300)
    for x in [*points, *(1 - points), *np.linspace(0.01, 0.99, 300)]:
        assert sin_pi(x) == pytest.approx(float(mpmath.sinpi(x)), rel=7e-16, abs=0)
