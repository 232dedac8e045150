import math

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import sojourn as sj
from tests.laws.catalogue import MONOTONE, OTHERS, triangle

mp.mp.dps = 120
F = mp.mpf


def mittag_leffler(beta):
    def sf(t):
        z = t**beta
        if t < 60:
            return mp.fsum((-z) ** k * mp.rgamma(1 + beta * k) for k in range(1500))
        return -mp.fsum((-z) ** -k * mp.rgamma(1 - beta * k) for k in range(1, 80))

    return sf


def upper_gamma(shape, x):
    return mp.gammainc(shape, x, regularized=True)


SURVIVALS = {
    sj.Exponential(rate=2.5): lambda t: mp.exp(-2.5 * t),
    sj.PowerLaw(alpha=1.5, kappa=2): lambda t: (1 + 2 * t) ** -1.5,
    sj.PowerLaw(alpha=0.5, cutoff=0.125): lambda t: mp.exp(-t / 8) / mp.sqrt(1 + t),
    sj.UniformRates(low=0.5, high=4): lambda t: (mp.exp(-t / 2) - mp.exp(-4 * t)) / (3.5 * t),
    sj.UniformRates(low=0, high=2): lambda t: -mp.expm1(-2 * t) / (2 * t),
    sj.PowerRates(alpha=0.5): lambda t: 1.5 * mp.gammainc(1.5, 0, t) / t**1.5,
    sj.Weibull(shape=0.125, scale=2): lambda t: mp.exp(-((t / 2) ** 0.125)),
    sj.Weibull(shape=2.5): lambda t: mp.exp(-(t**2.5)),
    sj.Gamma(shape=0.02): lambda t: upper_gamma(0.02, t),
    sj.Gamma(shape=30, scale=0.5): lambda t: upper_gamma(30, 2 * t),
    sj.MittagLeffler(beta=0.5): lambda t: mp.exp(t) * mp.erfc(mp.sqrt(t)),
    sj.MittagLeffler(beta=0.2): mittag_leffler(F(0.2)),
    sj.MittagLeffler(beta=0.9): mittag_leffler(F(0.9)),
    sj.ExponentialMixture(weights=[1, 3], rates=[1e-12, 1e12]): lambda t: (
        mp.exp(-1e-12 * t) / 4 + 0.75 * mp.exp(-1e12 * t)
    ),
    sj.Weibull(shape=0.5).residual(): lambda t: upper_gamma(2, mp.sqrt(t)),
    sj.Weibull(shape=0.5).residual().residual(): lambda t: (
        mp.exp(-mp.sqrt(t)) * (1 + mp.sqrt(t) + t / 3)
    ),
    sj.Minimum(sj.PowerLaw(alpha=2), sj.Weibull(shape=0.5)): lambda t: (
        mp.exp(-mp.sqrt(t)) / (1 + t) ** 2
    ),
    sj.RateMixture(stats.gamma(1.5)): lambda t: (1 + t) ** -1.5,
    sj.RateMixture(triangle, support=(0, 2)): lambda t: mp.gammainc(2, 0, 2 * t) / (2 * t * t),
    sj.LogNormal(mu=1, sigma=2): lambda t: mp.erfc((mp.log(t) - 1) / mp.sqrt(8)) / 2,
    sj.Pareto(alpha=1.5, minimum=0.5): lambda t: min(1, (2 * t) ** -1.5),
    sj.HalfCauchy(scale=2): lambda t: 2 / mp.pi * mp.acot(t / 2),
    sj.from_scipy(stats.fisk(2.5)): lambda t: 1 / (1 + t**2.5),
}


@pytest.mark.sampled(7)
@pytest.mark.parametrize("law", SURVIVALS, ids=repr)
def test_formulas_match_mpmath_from_near_zero_to_the_far_tail(law):
    survival = SURVIVALS[law]
    for t in [1e-20, 1e-9, 1e-3, 0.3, 1.0, 7.0, 200.0, 1e4, 1e9, 1e14, 1e30]:
        sf, step = survival(F(t)), F(t) * F(10) ** -40
        if 0 < 1 - sf < 1e-60 or (sf == 1 and not isinstance(law, sj.Pareto)):
            continue
        pdf = (survival(t - step) - survival(t + step)) / (2 * step) if sf > 1e-290 else None
        assert law.sf(t) == pytest.approx(float(sf), rel=2e-9, abs=1e-290)
        assert law.cdf(t) == pytest.approx(float(1 - sf), rel=2e-9, abs=0)
        if pdf is not None:
            assert law.pdf(t) == pytest.approx(float(pdf), rel=2e-9, abs=1e-290)
            assert law.hazard(t) == pytest.approx(float(pdf / sf), rel=2e-9, abs=0)


@pytest.mark.parametrize(
    ("law", "density"),
    [
        (sj.PowerLaw(alpha=1.5, kappa=2, cutoff=0.25), 3.25),
        (sj.UniformRates(low=1, high=4), 2.5),
        (sj.PowerRates(alpha=1), 2 / 3),
        (sj.Weibull(shape=0.5), math.inf),
        (sj.Weibull(shape=2), 0),
        (sj.Gamma(shape=0.5), math.inf),
        (sj.Gamma(shape=1, scale=4), 0.25),
        (sj.MittagLeffler(beta=0.5), math.inf),
        (sj.RateMixture(stats.gamma(1.5)), 1.5),
        (sj.HalfCauchy(), 2 / math.pi),
        (sj.LogNormal(mu=0, sigma=1), 0),
    ],
    ids=repr,
)
def test_values_at_zero_and_beyond_the_ends(law, density):
    assert [law.pdf(0), law.hazard(0)] == pytest.approx([density, density], rel=1e-9)
    assert law.sf([-1, 0, math.inf]).tolist() == [1, 1, 0]
    assert law.cdf([-1, 0, math.inf]).tolist() == [0, 0, 1]


@pytest.mark.parametrize("law", [x for x in MONOTONE + OTHERS if x.mean() < math.inf], ids=repr)
def test_moments_are_integrals_of_the_survival_function(law):
    # The trapezoid rule is good to five digits at a kink, and better elsewhere.
    logs = np.linspace(-60, 130, 100_001)
    times = np.exp(logs)
    weights = law.sf(times) * times
    mean = integrate.trapezoid(weights, logs)
    assert law.mean() == pytest.approx(mean, rel=1e-5)
    if law.var() < math.inf:
        square = 2 * integrate.trapezoid(weights * times, logs)
        assert law.var() + law.mean() ** 2 == pytest.approx(square, rel=1e-5)
    else:
        assert weights[-1] * times[-1] >= 0.999 * weights[-1000] * times[-1000] > 0


@pytest.mark.parametrize("family", [sj.Gamma, sj.Weibull, sj.LogNormal])
@pytest.mark.parametrize("sd", [1e-4, 0.5, 3, 40])
def test_mean_and_sd_give_those_moments(family, sd):
    law = family(mean=3, sd=sd)
    assert (law.mean(), math.sqrt(law.var())) == pytest.approx((3, sd), rel=1e-8)


@pytest.mark.parametrize(
    ("law", "holds", "reason"),
    [
        (sj.Weibull(shape=1), True, "mixture"),
        (sj.Gamma(shape=2), False, "not decreasing"),
        (sj.Pareto(alpha=2, minimum=1), False, "not decreasing"),
        (sj.Fixed(delay=1), False, "positive probability"),
        (sj.Uniform(low=0, high=1), False, "below 1"),
        (sj.from_scipy(stats.halfnorm()), False, "below 1"),
        (sj.HalfCauchy(), False, "higher derivative"),
        (sj.from_scipy(stats.halfcauchy()), False, "higher derivative"),
        (sj.from_scipy(stats.lomax(2)), None, "not a proof"),
    ],
    ids=repr,
)
def test_a_law_says_whether_it_is_completely_monotone_and_why(law, holds, reason):
    assert law.completely_monotone is holds
    assert reason in law.monotone_reason


@pytest.mark.parametrize("law", MONOTONE + OTHERS, ids=repr)
def test_quantiles_invert_the_distribution(law):
    shares = np.array([[1e-3, 0.3], [0.5, 0.999]])
    np.testing.assert_allclose(law.cdf(law.ppf(shares)), shares, rtol=1e-8)
    np.testing.assert_allclose(law.sf(law.isf(shares)), shares, rtol=1e-8)
    if law.ppf(1) == np.inf:
        assert law.sf(law.isf(1e-20)) == pytest.approx(1e-20, rel=1e-6, abs=0)
    assert (law.cdf(law.ppf(0)), law.sf(law.isf(0))) == (0, 0)


def test_quantiles_of_listed_waits_are_among_them():
    law, shares = sj.Empirical(np.arange(1, 11)), np.arange(11) / 10
    assert law.ppf(shares).tolist() == [1, *range(1, 11)] == law.isf(shares[::-1]).tolist()
    assert (law.ppf(1e-30), law.ppf(0.31), sj.Fixed(delay=0).ppf(0.5)) == (1, 4, 0)
    for bad in (95, -0.1, np.nan, "median"):
        with pytest.raises(sj.SojournError, match="probability from 0 to 1"):
            law.ppf(bad)
