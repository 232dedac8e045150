"""Laws of every family, with the extremes, for the tests that hold for all of them."""

import numpy as np
from scipy import stats

import sojourn as sj


def triangle(rate):
    return rate / 2


MONOTONE = [
    sj.Exponential(rate=2.5),
    sj.PowerLaw(alpha=1.5, kappa=2),
    sj.PowerLaw(alpha=0.7),
    sj.PowerLaw(alpha=3.3),
    sj.PowerLaw(alpha=0.8, kappa=3, cutoff=0.05),
    sj.UniformRates(low=0.1, high=4),
    sj.UniformRates(low=0, high=2),
    sj.PowerRates(alpha=0.6),
    sj.PowerRates(alpha=-0.3),
    sj.Weibull(shape=0.5, scale=2),
    sj.Weibull(shape=0.93),
    sj.Weibull(shape=0.1),
    sj.Gamma(shape=0.4, scale=3),
    sj.Gamma(shape=0.02),
    sj.MittagLeffler(beta=0.7, scale=2),
    sj.MittagLeffler(beta=0.2),
    sj.ExponentialMixture(weights=[0.5, 0.3, 0.2], rates=[10, 1, 0.05]),
    sj.ExponentialMixture(weights=[0.5, 0.5], rates=[1e-12, 1e12]),
    sj.Weibull(shape=0.6).residual(),
    sj.Gamma(shape=0.5).residual().residual(),
    sj.Minimum(sj.PowerLaw(alpha=0.9), sj.MittagLeffler(beta=0.6)),
    sj.Minimum(sj.Weibull(shape=0.5), sj.Gamma(shape=0.7)),
    sj.RateMixture(stats.lognorm(1.5)),
    sj.RateMixture(triangle, support=(0, 2)),
]
OTHERS = [
    sj.Gamma(shape=3, scale=0.5),
    sj.Gamma(mean=2, sd=0.3),
    sj.Weibull(shape=2.5, scale=2),
    sj.LogNormal(mean=2, sd=1),
    sj.LogNormal(mu=-1, sigma=2.5),
    sj.Pareto(alpha=1.7, minimum=0.5),
    sj.Omori(p=0.9, c=0.02, horizon=30),
    sj.HalfCauchy(scale=2),
    sj.Uniform(low=0.5, high=2),
    sj.Uniform(low=0, high=1).residual(),
    sj.Minimum(sj.Gamma(shape=3), sj.Uniform(low=1, high=5)),
    sj.from_scipy(stats.fisk(2.5)),
    sj.from_scipy(stats.beta(0.5, 2, loc=1, scale=3)),
]
ATOMIC = [sj.Fixed(delay=0.75), sj.Empirical(np.array([0.25, 0.25, 1, 2, 7.5]))]
ALL = MONOTONE + OTHERS + ATOMIC
