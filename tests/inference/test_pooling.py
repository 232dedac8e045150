import functools

import numpy as np
import pytest

import sojourn as sj
from tests.inference.coverage import STUDIES, assert_covers, assert_fails_to_cover


def unlike_entities(entities, seed):
    """Each has a pace of its own, and from 10 to 70 gaps."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(11, 72, entities)
    paces = np.repeat(rng.normal(0, 0.8, entities), sizes)
    times = np.cumsum(rng.lognormal(paces, 0.6))
    return sj.read_events({"time": times, "entity": np.repeat(np.arange(entities), sizes)})


@pytest.mark.slow
@pytest.mark.parametrize("studies", [400, pytest.param(2000, marks=pytest.mark.soak)])
def test_intervals_cover_with_unlike_entities(studies):
    pooled = sj.LogNormal(mu=0, sigma=1)
    logs = [unlike_entities(150, seed) for seed in range(studies)]
    fits = [sj.fit(log, "lognormal") for log in logs]
    for level in (0.6, 0.95):
        assert_covers(fits, pooled, level, figures=True)
    assert_fails_to_cover([sj.fit(log.gaps(), "lognormal") for log in logs[:40]], pooled, 0.95)


@pytest.mark.slow
@pytest.mark.parametrize("studies", STUDIES)
def test_a_mixture_covers_too_where_entities_have_one_rate_each(studies):
    law = sj.ExponentialMixture(weights=[0.5, 0.5], rates=[10, 0.5])

    def log(seed):
        rng = np.random.default_rng(seed)
        gaps = rng.exponential(1 / np.repeat(rng.choice(law.rates, 200), 21))
        return sj.read_events({"time": np.cumsum(gaps), "entity": np.arange(4200) // 21})

    fit = functools.partial(sj.fit, components=2)
    assert_covers([fit(log(seed)) for seed in range(studies)], law, 0.9, figures=True)
    assert_fails_to_cover([fit(log(seed).gaps()) for seed in range(40)], law, 0.9)


def test_few_entities_never_narrow_an_interval():
    for seed in range(10):
        times = np.cumsum(sj.Exponential(rate=1).sample(300, rng=seed))
        log = sj.read_events({"time": times, "entity": np.arange(300) // 100})
        pooled, plain = (sj.fit(x, "exponential").intervals()["rate"] for x in (log, log.gaps()))
        assert np.ptp(pooled) >= np.ptp(plain) * (1 - 1e-6)
