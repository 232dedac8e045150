import datetime

import numpy as np
import pytest

import sojourn as sj
from tests.inference.coverage import STUDIES, assert_covers, assert_fails_to_cover, true_value
from tests.support import FALSE_ALARM

BURSTY = sj.Weibull(shape=0.6, scale=2)
pytestmark = pytest.mark.filterwarnings("ignore:.*merged .* events? with")


def events(law, entities, span, seed, start="equilibrium"):
    table = sj.simulate(sj.Renewal(law, entities, start=start), until=span, rng=seed).events
    return {"time": table["time"].to_numpy(), "entity": table["process"].to_numpy()}


def rounded(table, span, how=np.floor, **options):
    return sj.read_events(table | {"time": how(table["time"])}, window=(0, span), **options)


@pytest.mark.slow
@pytest.mark.parametrize("studies", STUDIES)
def test_intervals_cover_under_rounding(studies):
    tables = [events(BURSTY, 150, 12, seed) for seed in range(studies)]
    fits = [sj.fit(rounded(table, 12, resolution=1), "weibull") for table in tables]
    for level in (0.6, 0.95):
        assert_covers(fits, BURSTY, level, figures=True)
    assert sj.fit(rounded(tables[0], 12), "weibull").law == fits[0].law
    naive = [sj.fit(rounded(table, 12, resolution=0), "weibull") for table in tables[:15]]
    assert_fails_to_cover(naive, BURSTY, 0.95)


@pytest.mark.soak
def test_intervals_cover_for_one_regular_entity():
    law = sj.Gamma(shape=30, scale=0.1)
    logs = [rounded(events(law, 1, 6000, seed), 6000, resolution=1) for seed in range(500)]
    assert_covers([sj.fit(log, "gamma") for log in logs], law, 0.8, figures=True)


@pytest.mark.parametrize("ties", ["keep", "merge"])
@pytest.mark.parametrize("how", [np.floor, np.ceil, lambda times: np.floor(times) + 0.5])
def test_a_short_window_has_its_own_cells_however_times_were_rounded(how, ties):
    log = rounded(events(BURSTY, 60_000, 5, 1), 5, how, resolution=1, ties=ties)
    found = sj.fit(log, "weibull")
    for name, (low, high) in found.intervals(1 - FALSE_ALARM).items():
        assert low < getattr(BURSTY, name) < high < 1.25 * low
    assert found.distance < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("start", ["equilibrium", "unknown"])
def test_a_mixture_is_found_from_rounded_times(start):
    law = sj.ExponentialMixture(weights=[0.7, 0.3], rates=[1.5, 0.003])
    log = rounded(events(law, 500, 4000, 2), 4000, resolution=1)
    found = sj.fit(log, start=start)
    for name, (low, high) in found.intervals(1 - FALSE_ALARM).items():
        assert low < true_value(law, name) < high
    assert sj.describe(log).survival.index[0] == 0
    assert len(found.plot().lines) == 2


def test_the_log_likelihood_is_that_of_the_recorded_gaps():
    cells = np.array([0, 0, 1, 3, 40, 2000, 9000])
    found = sj.fit(20 * cells, "exponential", resolution=datetime.timedelta(seconds=20))
    x = 20 * found.law.rate
    at_least = np.exp(-x * (cells - 1)) * -np.expm1(-x) / x
    chances = np.where(cells, at_least * -np.expm1(-x), 1 + np.expm1(-x) / x)
    assert found.loglik == pytest.approx(np.log(chances).sum(), abs=1e-5)


@pytest.mark.parametrize(
    ("gaps", "step"),
    [
        (20 * np.ceil(BURSTY.sample(500, rng=1)), "20"),
        (np.diff(np.round(1e6 + np.cumsum(sj.Gamma(shape=90).sample(500, rng=1)) / 100, 1)), "0.1"),
        (86_400 * np.ceil(BURSTY.sample(500, rng=1)) + 3600 * (np.arange(500) == 7), "86400"),
        (np.ceil(1e4 * sj.Exponential(rate=1).sample(500, rng=1)), None),
        (BURSTY.sample(500, rng=1), None),
        (sj.Gamma(shape=1e4).sample(500, rng=1), None),
        (sj.Gamma(shape=1e10).sample(500, rng=1), None),
    ],
)
def test_rounding_is_noticed_where_it_matters(gaps, step):
    told = sj.fit(gaps, "exponential", resolution=float(step or 0))
    assert sj.fit(gaps, "exponential").law == told.law


def test_a_wrong_resolution_is_refused_and_lost_ties_are_allowed_for():
    with pytest.raises(sj.SojournError, match="gap of 30 is not a multiple of the resolution 20"):
        sj.read_events([0, 20, 50], resolution=20)
    with pytest.raises(sj.SojournError, match="look rounded to 86400. Give that"):
        sj.fit(86_400 * np.floor(BURSTY.sample(500, rng=1)), "exponential", resolution=1)
    days = np.cumsum(sj.Exponential(rate=1).sample(5000, rng=1)) // 1
    merged = sj.fit(np.diff(np.unique(days)), "exponential", resolution=1)
    assert abs(merged.parameters["rate"] - 1) < 4 * merged.errors["rate"] < 0.1
