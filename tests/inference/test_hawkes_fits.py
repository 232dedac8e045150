import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn.inference.hawkes.events import events_of
from sojourn.inference.hawkes.kernels import TOLERANCE, Exponentials, Lags, Power
from sojourn.inference.hawkes.likelihood import BaselineSteps, HawkesLikelihood
from tests.inference.coverage import STUDIES
from tests.support import FALSE_ALARM, Rejected, assert_follows, assert_mean, shared

FAST, LOPSIDED = sj.Exponential(rate=2), np.array([[0.2, 0.9], [0.05, 0.4]])
QUAKES = {"K": 0.02, "c": 0.01, "p": 1.3, "alpha": 1.2, "b": 1.0}
TWO_SCALES = sj.ExponentialMixture(weights=[0.6, 0.4], rates=[20, 0.3])
# By name: the kernel to fit, the model, and its parameters.
MODELS = {
    "exponential": (sj.Hawkes(1, 0.6, FAST), {"baseline": 1, "branching": 0.6, "rate": 2}),
    "powerlaw": (
        sj.Hawkes(1, 0.6, sj.PowerLaw(alpha=0.8, kappa=50)),
        {"baseline": 1, "branching": 0.6, "c": 0.02, "p": 1.8},
    ),
    "etas": (sj.ETAS(1, **QUAKES, m0=3), {"baseline": 1, **QUAKES}),
    "mixture": (
        sj.Hawkes(1, 0.7, TWO_SCALES),
        {"branching": 0.7, "weights[0]": 0.6, "rates[0]": 20, "rates[1]": 0.3},
    ),
}


def log_of(model, until, seed=1):
    events = sj.simulate(model, until=until, rng=seed).events
    marks = "mark" if "mark" in events else None
    return sj.read_events(events, "time", "process", marks=marks, window=(0, until)), events


@pytest.mark.parametrize("p", [0.05, 0.5, 1, 1.0024, 2.5, 20])
def test_the_sum_of_exponentials_keeps_to_its_bound(p):
    lags = np.geomspace(1e-7, 1e5, 3000)
    for c in (1e-9, 1e-3, 1e3):
        rates, plain, _ = Power().expansion(np.log([c, p]), Lags(1e-7, 1e5))
        found = np.exp(-np.outer(lags, rates)) @ plain[0]
        np.testing.assert_allclose(found, (1 + lags / c) ** -p, rtol=TOLERANCE, atol=1e-200)


def scattered():
    """Two processes with marks and ties, whose lags span over ten decades."""
    rng = np.random.default_rng(1)
    times = np.cumsum(10 ** rng.uniform(-7, 3, 400) * (rng.random(400) > 0.05))
    table = {"time": times, "process": rng.integers(2, size=400), "size": rng.uniform(2, 6, 400)}
    with pytest.warns(sj.SojournWarning, match="at the same time as another"):
        return events_of(
            sj.read_events(table, "time", "process", marks="size"), (4000, 20_000), None
        )


@pytest.mark.parametrize(
    ("kernel", "shape", "is_marked"),
    [
        (Exponentials(1), [1.0], False),
        (Exponentials(2), [9.0, -5.0, 0.4], False),
        (Power(), np.log([1e-5, 1.4]), False),
        (Power(), np.log([1e-3, 0.7]), True),
        (Power(), np.log([0.1, 1.0]), True),
    ],
)
def test_the_likelihood_is_the_plain_double_sum_and_has_its_gradient(kernel, shape, is_marked):
    events, values = scattered(), np.array([[0.5, 2, 1], [1, 0.1, 0.3]])
    likelihood = HawkesLikelihood(events, kernel, BaselineSteps(3, 900), is_marked)
    point = np.hstack([values.ravel(), LOPSIDED.ravel(), shape, [0.8] * is_marked])
    found = likelihood(point)

    law, times, sources = kernel.law(np.array(shape), 1e6)[0], events.times, events.sources
    scales = np.exp(0.8 * is_marked * events.marks)
    branching = LOPSIDED[sources] * (scales / scales.mean() / law.cdf(events.span))[:, None]
    curves = [sj.Curve.steps([0, 300, 600], likelihood.unit * own, 900) for own in values]

    def area(target, until):
        children = law.cdf(until - times) - law.cdf(4000 - times)
        return curves[target].integral(4000, until) + children @ branching[:, target]

    loglik, gaps, last = -area(0, 20_000) - area(1, 20_000), [], [0, 0]
    for time, target in zip(times[events.first :], sources[events.first :], strict=True):
        excited = law.pdf(time - times[times < time]) @ branching[times < time, target]
        loglik += math.log(curves[target](time) + excited)
        gaps.append(area(target, time) - last[target])
        last[target] += gaps[-1]
    assert found.loglik == pytest.approx(loglik, abs=1e-9 * events.size, rel=0)
    np.testing.assert_allclose(likelihood.rescaled_gaps(point), gaps, atol=1e-6)
    steps = 1e-5 * np.eye(len(point))
    slopes = [(likelihood(point + x).loglik - likelihood(point - x).loglik) / 2e-5 for x in steps]
    np.testing.assert_allclose(found.gradient, slopes, rtol=1e-5, atol=2e-3)


def test_with_no_excitation_it_is_that_of_a_poisson_process():
    times = np.arange(1, 101) + np.random.default_rng(1).uniform(0, 0.1, 100)
    with pytest.warns(sj.SojournWarning, match="do not determine rate.*no excitation"):
        found = sj.fit_hawkes(sj.read_events(times, window=(0, 101)))
    assert found.branching_ratio == 0
    assert found.loglik == pytest.approx(100 * math.log(100 / 101) - 100, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("studies", STUDIES)
@pytest.mark.parametrize("kernel", ["exponential", "powerlaw", "etas"])
def test_intervals_cover(kernel, studies):
    model, truth = MODELS[kernel]
    options = {"m0": 3} if kernel == "etas" else {}
    fits = [sj.fit_hawkes(log_of(model, 1500, k)[0], kernel, **options) for k in range(studies)]
    for level in (0.6, 0.95):
        intervals = [found.intervals(level) for found in fits]
        for name, value in truth.items():
            hits = sum(own[name][0] <= value <= own[name][1] for own in intervals)
            assert stats.binomtest(hits, studies, level).pvalue > FALSE_ALARM, (name, hits)


def assert_holds(found, truth):
    intervals = found.intervals(1 - FALSE_ALARM)
    for name, value in truth.items():
        assert intervals[name][0] <= value <= intervals[name][1], name
        assert found.errors[name] < 0.25 * value + 0.02, name


@pytest.mark.slow
def test_a_mixture_is_found_with_its_size_and_an_exponential_fails_its_test():
    model, truth = MODELS["mixture"]
    log, events = log_of(model, 10_000)
    found = sj.fit_hawkes(log, "mixture")
    assert_holds(found, truth)
    assert len(found.parameters) == 6
    assert_follows(found.events["rescaled_gap"], stats.expon.cdf)
    assert found.p_value > FALSE_ALARM > sj.fit_hawkes(log).p_value
    assert found.plot().lines
    # An event is background as often as it is said to be.
    surprise = (events["parent"] == -1) - found.events["background"]
    assert_mean(surprise * (found.events["background"] - 0.3), 0, error=0.002)
    with pytest.raises(Rejected):
        assert_mean(((events["parent"] == -1) - 0.3) * (found.events["background"] - 0.3), 0, 0.002)


def test_a_lopsided_matrix_comes_back_the_right_way_round():
    found = sj.fit_hawkes(log_of(sj.Hawkes([1, 0.2], LOPSIDED, FAST, labels=["a", "b"]), 4000)[0])
    truth = {"branching[a, b]": 0.9, "branching[b, a]": 0.05, "baseline[a]": 1, "rate": 2}
    assert_holds(found, truth)
    assert list(sj.simulate(found.continued(), until=1).final) == ["events[a]", "events[b]"]


def test_the_unit_of_time_does_not_matter():
    times = log_of(MODELS["powerlaw"][0], 800)[0].times()
    fits = [sj.fit_hawkes(sj.read_events(times * unit + 1e3), "powerlaw") for unit in (1, 86_400)]
    assert fits[1].branching_ratio == pytest.approx(fits[0].branching_ratio, rel=1e-3)
    assert fits[1].parameters["c"] == pytest.approx(86_400 * fits[0].parameters["c"], rel=1e-2)


def test_a_rhythm_passes_for_excitation_unless_the_baseline_is_a_curve():
    day = sj.Curve.steps([0, 6, 12, 18], [0.1, 3, 4, 0.5], period=24)
    log = log_of(sj.Hawkes(day, 0.3, FAST), 24 * 150 + 7)[0]
    found = sj.fit_hawkes(log, period=24, steps=4)
    assert_holds(found, {"branching": 0.3, "baseline[2]": 4, "baseline[0]": 0.1})
    assert sj.fit_hawkes(log).intervals(1 - FALSE_ALARM)["branching"][0] > 0.5
    # The forecast begins at 7 in the morning.
    first = sj.simulate(found.continued(), until=2400, rng=1).events.query("parent == -1")
    assert np.histogram((first["time"] + 7) % 24, [0, 6, 12, 18, 24])[0].argsort().tolist() == [
        0,
        3,
        1,
        2,
    ]


def test_limits_that_the_data_do_not_keep_to_are_told():
    log, events = log_of(MODELS["etas"][0], 500)
    with pytest.warns(sj.SojournWarning, match="too few events"):
        sj.fit_hawkes(log, "etas", horizon=1)
    with pytest.raises(sj.SojournError, match="over m_max=4"):
        sj.fit_hawkes(log, "etas", m_max=4)
    with pytest.warns(sj.SojournWarning, match="last third of the window"):
        sj.fit_hawkes(sj.read_events(events["time"].values), window=(0, 800))
    rounded = np.floor(log_of(MODELS["exponential"][0], 500)[0].times())
    with pytest.warns(sj.SojournWarning, match="shorter than the resolution"):
        sj.fit_hawkes(sj.read_events(rounded, resolution=1))


def test_a_step_with_no_events_has_the_interval_of_a_count_of_0():
    times = log_of(MODELS["exponential"][0], 1000)[0].times()
    log = sj.read_events(times[times % 100 < 50], window=(0, 1000))
    found = sj.fit_hawkes(log, period=100, steps=2)
    assert found.intervals()["baseline[1]"] == pytest.approx((0, -math.log(0.05) / 500))


def test_some_entities_are_selected_with_their_marks():
    table = {"time": [5, 1, 2, 3, 4], "user": list("acbca"), "size": [50, 10, 20, 30, 40]}
    log = sj.read_events(table, entity="user", marks="size").select("c", "a", "c")
    assert (list(log.entities), log.gaps().tolist()) == (["a", "c"], [1, 2])
    assert (log.marks().tolist(), log.within(2, 4).marks("a").tolist()) == ([10, 30, 40, 50], [40])


def test_the_published_fit_of_the_miyagi_aftershocks():
    log = sj.read_events(shared("data/quakes/miyagi_2003.csv"), "time", False, marks="magnitude")
    options = {"window": (0.01, 18.68), "baseline": 0, "m0": 2.5, "m_ref": 6.2}
    with pytest.warns(sj.SojournWarning, match="can multiply without end"):
        found = sj.fit_hawkes(log, "etas", **options)
    expected = {"K": 69.85, "c": 0.04076, "alpha": 2.826, "p": 1.0024}
    assert {name: found.parameters[name] for name in expected} == pytest.approx(expected, rel=3e-4)
    assert (found.n_events, round(found.loglik, 2)) == (536, 1806.16)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": [1.0, 2.0]}, "needs the events"),
        ({"kernel": "etas"}, "has no marks"),
        ({"kernel": "omori"}, "no kernel 'omori'"),
        ({"window": (3, 4)}, "a fit needs 10"),
        ({"baseline": 0, "window": (0, 50)}, "needs an earlier one"),
        ({"period": 86_400}, "shorter than the period"),
        ({"components": 2}, "Only a mixture"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.fit_hawkes(**{"log": sj.read_events(np.arange(1, 50) ** 1.1)} | options)
