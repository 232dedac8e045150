import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from tests.support import FALSE_ALARM, Z, assert_mean


def simulated_log(law, entities, span, start="equilibrium", rng=1):
    events = sj.simulate(sj.Renewal(law, entities, start=start), until=span, rng=rng).events
    return sj.read_events(events, window=(0, span))


def true_value(law, name):
    field, _, index = name.rstrip("]").partition("[")
    return getattr(law, field)[int(index)] if index else getattr(law, field)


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


def assert_covers(fits, law, level):
    intervals = [found.intervals(level) for found in fits]
    for name in intervals[0]:
        hits = sum(
            low <= true_value(law, name) <= high for low, high in (x[name] for x in intervals)
        )
        assert stats.binomtest(hits, len(intervals), level).pvalue > FALSE_ALARM, name


@pytest.mark.parametrize("family", ["mixture", "powerlaw", "weibull", "pareto", "uniform"])
def test_intervals_cover_at_their_stated_rate(family):
    law, components = MEMBERS[family], 2 if family == "mixture" else None
    fits = [sj.fit(law.sample(1000, rng=seed), family, components) for seed in range(400)]
    for level in (0.6, 0.95):
        assert_covers(fits, law, level)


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


def test_the_survival_curve_is_corrected_for_the_window():
    law = sj.Weibull(shape=0.6, scale=2)
    logs = [simulated_log(law, 2000, 4, rng=seed) for seed in range(30)]
    curves = [sj.describe(log).survival for log in logs]
    for time in (0.1, 1, 3):
        assert_mean([curve.asof(time) for curve in curves], law.sf(time))
    assert sj.describe(logs[0].gaps()).survival.asof(3) < 0.2 * law.sf(3)


@pytest.mark.parametrize("function", [sj.describe, sj.compare_fits, sj.fit])
def test_flags_are_not_taken_for_censored_waits_in_silence(function):
    waits = np.linspace(1, 3, 20)
    families = {sj.describe: [], sj.compare_fits: [["exponential"]], sj.fit: ["exponential"]}
    for flags in ((waits > 2) * 1, (waits > 2) * 1.0, (waits > 2) + 1):
        with pytest.warns(sj.SojournWarning, match=r"censored=waits\[flag\]"):
            function(waits, *families[function], censored=flags)
    with pytest.raises(sj.SojournError, match="not a flag for each gap"):
        function(waits, *families[function], censored=waits > 2)


def test_censored_waits_count_as_time_at_risk():
    assert sj.fit([1, 2, 3], "exponential", censored=[4, 5]).law.rate == pytest.approx(
        0.2, rel=1e-4
    )


def test_a_mixture_over_ten_decades_is_found_with_its_size():
    law = sj.ExponentialMixture(weights=[3, 1, 2, 1, 0.1, 1], rates=np.geomspace(1e4, 1e-6, 6))
    found = sj.fit(law.sample(100_000, rng=1))
    for name, value in found.parameters.items():
        assert abs(value - true_value(law, name)) < Z * found.errors[name]
    assert len(found.law.rates) == 6


def test_asking_for_more_components_than_help_is_reported():
    with pytest.warns(sj.SojournWarning, match="No mixture of 3 is likelier"):
        assert len(sj.fit(sj.Gamma(shape=5).sample(500, rng=1), components=3).law.rates) == 1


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
