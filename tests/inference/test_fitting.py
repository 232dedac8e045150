import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from tests.inference.coverage import assert_covers, true_value
from tests.support import FALSE_ALARM, Z, assert_mean


def simulated_log(law, entities, span, start="equilibrium", rng=1):
    events = sj.simulate(sj.Renewal(law, entities, start=start), until=span, rng=rng).events
    return sj.read_events(events, window=(0, span))


TWO_SCALES = sj.ExponentialMixture(weights=[0.7, 0.3], rates=[10, 0.2])
MEMBERS = {
    "mixture": TWO_SCALES,
    "exponential": sj.Exponential(rate=3e-7),
    "powerlaw": sj.PowerLaw(alpha=1.5, kappa=20),
    "powerlaw-cutoff": sj.PowerLaw(alpha=0.6, kappa=20, cutoff=0.1),
    "weibull": sj.Weibull(shape=0.4, scale=1e5),
    "gamma": sj.Gamma(shape=40, scale=0.1),
    "lognormal": sj.LogNormal(mu=-3, sigma=2),
    "mittagleffler": sj.MittagLeffler(beta=0.7, scale=3),
    "uniformrates": sj.UniformRates(low=0.1, high=5),
    "powerrates": sj.PowerRates(alpha=0.4),
    "halfcauchy": sj.HalfCauchy(scale=4),
    "pareto": sj.Pareto(alpha=1.3, minimum=2),
    "uniform": sj.Uniform(low=1, high=3),
}


@pytest.mark.sampled(5)
@pytest.mark.parametrize("family", MEMBERS)
def test_each_family_recovers_its_parameters(family):
    law = MEMBERS[family]
    gaps = law.sample(30_000, rng=1)
    found = sj.fit(gaps, family)
    for name, (low, high) in found.intervals(1 - FALSE_ALARM).items():
        assert low <= true_value(law, name) <= high
        assert found.errors[name] < 0.1 * abs(true_value(law, name))
    assert found.loglik == pytest.approx(np.log(found.law.pdf(gaps)).sum(), abs=1e-3)
    assert found.loglik >= np.log(law.pdf(gaps)).sum()
    assert found.distance == pytest.approx(stats.kstest(gaps, found.law.cdf).statistic, abs=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["mixture", "powerlaw", "weibull", "pareto", "uniform"])
def test_intervals_cover_at_their_stated_rate(family):
    law, components = MEMBERS[family], 2 if family == "mixture" else None
    fits = [sj.fit(law.sample(1000, rng=seed), family, components) for seed in range(400)]
    for level in (0.6, 0.95):
        assert_covers(fits, law, level, figures=family == "weibull")


@pytest.mark.slow
@pytest.mark.parametrize("start", ["equilibrium", "ordinary"])
@pytest.mark.parametrize(
    ("family", "law"), [("weibull", sj.Weibull(shape=0.6, scale=2)), ("mixture", TWO_SCALES)]
)
def test_in_a_short_window_only_the_corrected_fit_is_right(family, law, start):
    logs = [simulated_log(law, 600, 4, start, rng=seed) for seed in range(120)]
    components = 2 if family == "mixture" else None
    for told in (start, "unknown"):
        assert_covers([sj.fit(log, family, components, start=told) for log in logs], law, 0.8)
    assert sj.fit(logs[0].gaps(), family, components).law.mean() < 0.4 * law.mean()


@pytest.mark.slow
def test_the_survival_curve_is_corrected_for_the_window():
    law = sj.Weibull(shape=0.6, scale=2)
    logs = [simulated_log(law, 2000, 4, rng=seed) for seed in range(30)]
    curves = [sj.describe(log).survival for log in logs]
    for time in (0.1, 1, 3):
        assert_mean([curve.asof(time) for curve in curves], law.sf(time))
    assert sj.describe(logs[0].gaps()).survival.asof(3) < 0.2 * law.sf(3)


@pytest.mark.parametrize("function", [sj.describe, sj.compare_fits, sj.fit])
def test_flags_are_not_taken_for_censored_waits(function):
    waits = np.linspace(1, 3, 20)
    families = {sj.describe: [], sj.compare_fits: [["exponential"]], sj.fit: ["exponential"]}
    for flags in ((waits > 2) * 1, (waits > 2) * 1.0, (waits > 2) + 1):
        with pytest.raises(sj.SojournError, match=r"censored=waits\[unfinished\]"):
            function(waits, *families[function], censored=flags)
    with pytest.raises(sj.SojournError, match="not a flag for each gap"):
        function(waits, *families[function], censored=waits > 2)


def test_censored_waits_count_as_time_at_risk():
    assert sj.fit([1, 2, 3], "exponential", censored=[4, 5]).law.rate == pytest.approx(
        0.2, rel=1e-4
    )


@pytest.mark.parametrize(
    ("family", "law"),
    [("weibull", sj.Weibull(shape=0.2, scale=3e11)), ("lognormal", sj.LogNormal(mu=30, sigma=11))],
)
def test_early_failures_among_many_survivors(family, law):
    life = law.sample(10_000, rng=1)
    failed, alive = life[life < 1000], np.full(np.sum(life >= 1000), 1000.0)
    found = sj.fit(failed, family, censored=alive)
    assert found.loglik >= np.log(law.pdf(failed)).sum() + np.log(law.sf(alive)).sum()
    for name, (low, high) in found.intervals(1 - FALSE_ALARM).items():
        assert low < getattr(law, name) < high


def test_a_longer_censored_wait_gives_equal_gaps_a_maximum():
    shape = sj.fit([2, 2, 2], "weibull", censored=[4]).law.shape
    assert 1 / shape == pytest.approx(np.log(2) / (3 * 2**-shape + 1), rel=1e-4)
    assert sj.fit([2], "exponential", censored=[4]).law.mean() == pytest.approx(6, rel=1e-4)
    assert sj.fit([1, 2, 3], "uniform", censored=[3]).law.high == pytest.approx(11 / 3, rel=1e-4)
    with pytest.raises(sj.SojournError, match="Use Fixed"):
        sj.fit([2, 2, 2], "weibull", censored=[1])


def test_a_fit_that_runs_off_to_a_limit_says_so():
    gaps = sj.Gamma(shape=3).sample(300, rng=1)
    with pytest.warns(
        sj.SojournWarning, match="flat in alpha and kappa, or keeps rising towards a limit"
    ):
        assert sj.fit(gaps, "powerlaw").law.mean() == pytest.approx(gaps.mean(), rel=1e-3)
    with pytest.warns(sj.SojournWarning, match=r"flat in rates\[1\]"):
        sj.fit(gaps, components=2, censored=np.full(100, 1e3))


def test_the_interval_of_a_mean_reaches_infinity_where_the_tail_may_allow_it():
    def interval(alpha):
        law = sj.PowerLaw(alpha=alpha)
        return sj.fit(law.ppf((np.arange(400) + 0.5) / 400), "powerlaw").mean_interval()

    assert interval(0.4) == (np.inf, np.inf)
    for alpha in (0.95, 1.1):
        assert interval(alpha)[0] < interval(alpha)[1] == np.inf
    assert interval(3)[0] < 0.5 < interval(3)[1] < 0.7


def test_durations_are_seconds_in_any_form():
    days = np.array([1, 2, 6], "m8[D]")
    for gaps in (days, days.astype("m8[ns]"), days.tolist()):
        law = sj.fit(gaps[:2], "exponential", censored=gaps[2:]).law
        assert law.sf(gaps) == pytest.approx(np.exp(-np.array([1, 2, 6]) / 4.5), rel=1e-4)
    assert sj.read_events(days).within(days[0], days.tolist()[1]).window == (86_400, 172_800)


def test_a_mixture_over_ten_decades_is_found_with_its_size():
    law = sj.ExponentialMixture(weights=[3, 1, 2, 1, 0.1, 1], rates=np.geomspace(1e4, 1e-6, 6))
    found = sj.fit(law.sample(100_000, rng=1))
    for name, value in found.parameters.items():
        assert abs(value - true_value(law, name)) < Z * found.errors[name]
    assert len(found.law.rates) == 6


def test_asking_for_more_components_than_help_is_reported():
    with pytest.warns(sj.SojournWarning, match="mixture of 3 components fits no better"):
        assert len(sj.fit(sj.Gamma(shape=5).sample(500, rng=1), components=3).law.rates) == 1


@pytest.mark.slow
def test_the_comparison_puts_the_true_family_first():
    fits = sj.compare_fits(sj.Weibull(shape=1.8).sample(5000, rng=1))
    assert (fits.best.family, len(fits)) == ("weibull", len(MEMBERS))
    assert fits.table["bic"].round(3).is_monotonic_increasing
    assert fits.best.bic == pytest.approx(2 * np.log(5000) - 2 * fits.best.loglik)
    # A power law can only run off toward the exponential here.
    assert np.isnan(next(f for f in fits if f.family == "powerlaw").errors["alpha"])
    assert len(fits.plot().lines) == 5


@pytest.mark.parametrize(
    ("gaps", "options", "message"),
    [
        ([1], {}, "at least 2"),
        ([1, 0, 2], {}, "1 of the gaps are 0"),
        ([1, -1, 2], {}, "item 1 is -1"),
        ([1, np.nan], {}, "finite"),
        ([[1, 2], [3]], {}, "list of one or more"),
        (np.ma.array([1, 2, 999], mask=[0, 0, 1]), {}, "masked"),
        ([2, 2, 2], {"family": "gamma"}, "Use Fixed"),
        ([1, 2], {"family": "weibul"}, "Did you mean 'weibull'"),
        ([1, 2], {"family": "gamma", "components": 2}, "Only a mixture"),
    ],
)
def test_bad_data(gaps, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.fit(gaps, **options)


@pytest.mark.filterwarnings("ignore:The likelihood of uniformrates")
def test_a_family_that_ends_in_the_exponential_is_fitted_there():
    rng = np.random.default_rng(2)
    rows = [(t, k) for k in range(2000) for t in rng.uniform(0, 50, rng.poisson(2.5))]
    log = sj.read_events(dict(zip(("time", "user"), zip(*rows, strict=True), strict=True)))
    mean = sj.fit(log, "exponential").law.mean()
    assert sj.fit(log, "uniformrates").law.mean() == pytest.approx(mean, rel=0.05)
