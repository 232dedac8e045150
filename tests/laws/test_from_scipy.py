"""SciPy's distributions are told apart, and are taken as SciPy's manual writes them."""

import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from tests.support import fingerprint


def waiting(wait):
    return sj.Reactions([sj.Reaction("A -> B", wait=wait)], {"A": 1})


@pytest.mark.parametrize(
    "law",
    [
        lambda low: sj.from_scipy(stats.Uniform(a=low, b=low + 1)),
        lambda low: sj.from_scipy(stats.rv_histogram(([low, 1], [9, 9.5, 10]), density=False)),
        lambda low: sj.Minimum(sj.from_scipy(stats.Uniform(a=low, b=11)), sj.Exponential(rate=1)),
        lambda low: sj.RateMixture(lambda rate: np.ones_like(rate), support=(low, low + 1)),
    ],
)
def test_a_fingerprint_tells_laws_that_no_text_spells(law):
    first, again, other = (fingerprint(waiting(law(low))) for low in (9, 9, 9.001))
    assert first == again != other


def test_new_style_distributions_label_a_sweep():
    laws = [sj.from_scipy(stats.truncate(stats.Normal(mu=m, sigma=0.01), lb=0)) for m in (4, 8)]
    ends = sj.sweep(waiting, {"wait": laws}, 5, until=99, rng=1)["end_time"]
    assert ends.mean("run").values == pytest.approx([4, 8], abs=0.1)
    assert "mu=8" in ends["wait"].values[1]


@pytest.mark.parametrize(("mean", "sd"), [(1.4, 0.6), (1.7, 0.7), (1.7, 1.3)])
def test_a_normal_that_is_cut_at_zero_up_to_rounding(mean, sd):
    given = stats.truncnorm(-mean / sd, math.inf, loc=mean, scale=sd)
    assert given.support()[0] < 0
    assert sj.from_scipy(given).mean() == pytest.approx(given.mean(), rel=1e-8)
    with pytest.raises(sj.SojournError, match="can be negative"):
        sj.from_scipy(stats.truncnorm(-1.0001 * mean / sd, math.inf, loc=mean, scale=sd))
