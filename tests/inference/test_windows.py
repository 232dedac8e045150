import itertools

import numpy as np
import pytest
from scipy import integrate

import sojourn as sj
from sojourn.inference.likelihood.terms import Likelihood
from sojourn.inference.likelihood.windows import Rows, Windows

GRID = itertools.product([-7, -0.5, 0, 0.01, 2, 9], [0, 1e-7, 0.3, 8], [0, 1e-7, 1, np.inf])
ROWS = Rows(*np.array([x for x in GRID if sum(x) > 0 and (x[0] or min(x[1:]) != 1e-7)]).T)


def logs(law, rows, growth):
    return Likelihood([Windows(rows, np.ones(len(rows.least)), growth)]).logs(law)


def by_quadrature(law, least, width, end_width, growth):
    def chance(t):
        if end_width < 1e-6:
            return law.pdf(t + end_width / 2) * (end_width or 1)
        early = law.cdf(t) < 0.5
        return law.cdf(t + end_width) - law.cdf(t) if early else law.sf(t) - law.sf(t + end_width)

    if width < 1e-6:
        return chance(least + width / 2)
    marks = np.subtract.outer([0, *law.ppf([0, 0.01, 0.5, 1])], [least, least + end_width]).ravel()
    options = {"points": marks[(marks > 0) & (marks < width)], "epsabs": 0, "full_output": True}
    total = integrate.quad(lambda s: np.exp(-growth * s) * chance(least + s), 0, width, **options)
    return total[0] / integrate.quad(lambda s: np.exp(-growth * s), 0, width)[0]


@pytest.mark.sampled(3)
@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("law", "growth"),
    [
        (sj.LogNormal(mu=0.35, sigma=0.25), 0),
        (sj.LogNormal(mu=1, sigma=0.02), 0.3),
        (sj.Gamma(shape=0.6, scale=3), -0.4),
        (sj.Weibull(shape=3, scale=2), 1.0),
        (sj.PowerLaw(alpha=0.5), 0),
        (sj.Pareto(alpha=2, minimum=0.7), 0.2),
        (sj.Uniform(low=0.4, high=2.2), 0),
    ],
    ids=repr,
)
def test_chances_are_those_of_plain_quadrature(law, growth):
    rows = ROWS.part(ROWS.most > 1e-6)
    with np.errstate(divide="ignore"):
        expected = np.log([by_quadrature(law, *row, growth) for row in zip(*rows, strict=True)])
    found = logs(law, rows, growth)
    near, far = expected > -30, (expected <= -30) & (expected > -600)
    np.testing.assert_allclose(found[near], expected[near], atol=2e-5)
    np.testing.assert_allclose(found[far], expected[far], rtol=0.01)
    assert (found[~near & ~far] < -500).all()
    assert (found[rows.end_width > 0] < 1e-9).all()


@pytest.mark.parametrize("growth", [0, 0.4, -0.4])
def test_the_closed_form_for_mixtures_agrees(growth):
    rates, step = np.array([1e-5, 0.4, 2, 300]), 0.003
    terms = Windows(ROWS, np.ones(len(ROWS.least)), growth)
    for rate, *found in zip(rates, *terms.of_exponentials(np.log(rates)), strict=True):
        below, at, above = (
            logs(sj.Exponential(rate=rate * np.exp(k * step)), ROWS, growth) for k in (-1, 0, 1)
        )
        np.testing.assert_allclose(found[0], at, rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(found[1], (above - below) / (2 * step), rtol=1e-4, atol=1e-4)
