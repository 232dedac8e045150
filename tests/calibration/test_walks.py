"""Parameters that drift, delays and weekdays."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, special, stats

import sojourn as sj
from sojourn.inference.calibration.likelihood import Effort
from sojourn.inference.calibration.problem import first_plan, priors_for, problem_of
from sojourn.runs.executors.executor import TaskContext
from tests.calibration import small
from tests.calibration.test_filter import likelihoods
from tests.support import Rejected, Z, assert_follows, assert_mean

pytestmark = pytest.mark.xdist_group("calibration")

START = stats.lognorm(0.5, scale=4)
COUNTS = [3, 6, 9, 16, 14, 11, 4, 3]
LOGS = np.linspace(-2.5, 4.5, 141)
APART = 12


def immigration(k):
    return sj.Reactions([sj.Reaction("-> X", k), sj.Reaction("X ->", 1)])


def smoothed(sds, chances):
    """On a grid: for each step, the posterior of log k; and that of the sd."""
    sizes = np.arange(70)
    flows = np.diag(sizes[1:], -1) - np.diag(sizes), np.eye(70, k=1) - np.eye(70)
    moves = np.array([linalg.expm(flows[0] + np.exp(x) * flows[1]).clip(0) for x in LOGS])
    seen = stats.poisson.pmf(np.array(COUNTS)[:, None], sizes)
    pairs = [(moves * seen[k]) @ (moves * seen[k + 1]) for k in range(0, len(COUNTS), 2)]
    margins = []
    for sd, chance in zip(sds, chances, strict=True):
        step = stats.norm.pdf(LOGS, LOGS[:, None], sd) * (LOGS[1] - LOGS[0])
        ahead = [chance * np.outer(START.pdf(np.exp(LOGS)) * np.exp(LOGS), sizes == 0)]
        for pair in pairs[:-1]:
            ahead.append(step.T @ np.einsum("xi,xij->xj", ahead[-1], pair))
        behind = [pairs[-1].sum(axis=2)]
        for pair in pairs[-2::-1]:
            behind.insert(0, np.einsum("xij,xj->xi", pair, step @ behind[0]))
        margins.append((np.array(ahead) * behind).sum(axis=2))
    return np.sum(margins, axis=0), np.array(margins)[:, 0].sum(axis=1)


def cdf_on(grid, density):
    sums = integrate.cumulative_trapezoid(density, grid, initial=0)
    return lambda x: np.interp(x, grid, sums / sums[-1])


@pytest.fixture(scope="module")
def fit():
    walk = sj.RandomWalk(start=START, sd=stats.uniform(0.2, 0.8), every=2)
    seen = sj.Observed(range(1, 9), COUNTS, of="X")
    return sj.calibrate(immigration, {"k": walk}, seen, rng=1, draws=1500, workers=1)


@pytest.mark.slow
def test_a_walk_and_its_sd_have_the_posterior_of_an_exact_smoother(fit):
    sds = np.linspace(0.2, 1, 33)
    by_step, by_sd = smoothed(sds, np.r_[0.5, np.ones(31), 0.5])
    assert list(fit["k"]["time"]) == [0, 2, 4, 6]
    assert fit.ess["k"] > 2 * fit["k_sd"].size / APART
    for step, density in enumerate(by_step):
        assert_follows(np.log(fit["k"][:, ::APART, step]), cdf_on(LOGS, density))
    assert_follows(fit["k_sd"][:, ::APART], cdf_on(sds, by_sd / np.r_[0.5, np.ones(31), 0.5]))
    with pytest.raises(Rejected):
        assert_follows(np.log(fit["k"][:, ::APART, 3]), cdf_on(LOGS, smoothed([0.2], [1])[0][3]))


@pytest.mark.slow
def test_a_forecast_carries_the_walk_on_and_a_saved_fit_does_too(fit, tmp_path):
    ahead = fit.forecast(12, runs=400, rng=1)
    assert ahead.attrs["accuracy"] == "exact"
    k = ahead["k"].values
    assert (k[:, 0] == k[:, 1]).all()
    assert_follows(np.log(k[:, 2] / k[:, 1]) / ahead["k_sd"], stats.norm.cdf)
    x = ahead["counts"].sel(state="X").values
    assert_mean(x[:, 2] - x[:, 1] / np.e - k[:, 2] * (1 - 1 / np.e), 0)
    assert list(fit.walk("k")["50%"]) == list(fit["k"].median(("chain", "draw")).values)
    assert list(fit.plot_walk("k", ahead).lines[1].get_xdata()[[0, -1]]) == [8, 12]
    fit.save(tmp_path / "fit.nc")
    again = sj.load(tmp_path / "fit.nc", immigration).forecast(12, runs=9, rng=1)
    assert again.equals(fit.forecast(12, runs=9, rng=1))


def likelihoods_of_path(build, path, seen, method="auto", repeats=100):
    walk = {"beta": sj.RandomWalk(start=1, sd=0.1, every=2)}
    problem = problem_of(
        build, priors_for(walk, seen), seen, {"method": method, "max_events": None}
    )
    first_plan(problem)
    context = TaskContext()
    trials = (problem.at({"beta": np.array(path)}, Effort(300, k, context)) for k in range(repeats))
    return np.exp([trial.log_likelihood for trial in trials])


def seasonless(beta):
    steps = [sj.Reaction("S + I -> 2 I", propensity=f"{beta / small.N} * one * S * I")]
    one = {"one": sj.Curve.steps([0, 3], [1, 1])}
    return sj.Reactions([*steps, sj.Reaction("I ->", wait=small.ERLANG)], {"S": 7, "I": 2}, one)


def halved_twice(beta):
    """The user's changes are at a step, and halfway through one."""
    rates = {2: beta / 4, 3: beta / 2}
    changes = [
        sj.ChangeLaw(time=t, transition="transmission", law=sj.Exponential(rate=x / small.N))
        for t, x in rates.items()
    ]
    laws = {"transmission": sj.Exponential(rate=beta / small.N), "recovery": small.ERLANG}
    return sj.SIR(sj.Network.complete(small.N), infected=2, interventions=changes, **laws)


@pytest.mark.parametrize("method", ["auto", "next-reaction"])
def test_a_change_of_law_that_reads_the_walk_drifts_with_it(method):
    joint = 1.0 * (small.STATES == [7, 2, 0]).all(axis=1)
    for row, beta in enumerate([2, 2, 1, 2, 0.25]):
        joint = joint @ small.step(beta) * small.chances_of_ill(row)
    assert_mean(likelihoods_of_path(halved_twice, [2, 4, 0.5], small.SEEN, method), joint.sum())


def with_a_track(beta):
    steps = [sj.Transition("S", "I", sj.Exponential(rate=beta / small.N), by="I")]
    steps += [sj.Transition("I", "R", small.ERLANG), sj.Transition("a", "b", small.ERLANG)]
    states = {"disease": list("SIR"), "other": list("ab")}
    return sj.Contagion(
        sj.Network.complete(small.N), states=states, transitions=steps, initial={"I": 2}
    )


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["poisson", "exact"])
@pytest.mark.parametrize(
    ("build", "of", "method"),
    [
        (small.by_nodes, "I", "auto"),
        (small.by_nodes, "I", "next-reaction"),
        (small.by_molecules, "I", "auto"),
        (small.by_phases, "A + B", "auto"),
        (small.by_phases, "A + B", "direct"),
        (seasonless, "I", "auto"),
        (with_a_track, "I", "auto"),
    ],
)
def test_a_path_has_the_likelihood_of_the_master_equation_in_every_engine(build, of, method, noise):
    path, ill = [0.4, 4.0, 0.5], [2, 2, np.nan, 5, 3]
    joint = 1.0 * (small.STATES == [7, 2, 0]).all(axis=1)
    for day, value in enumerate(ill):
        chances = (
            value == small.INFECTED
            if noise == "exact"
            else stats.poisson.pmf(value, small.INFECTED)
        )
        joint = joint @ small.step(path[day // 2]) * (1 if np.isnan(value) else chances)
    seen = sj.Observed(small.TIMES, ill, of, noise)
    assert_mean(likelihoods_of_path(build, path, seen, method, 60), joint.sum())


def arrivals(k=3):
    return sj.Reactions([sj.Reaction("-> X", k)])


def burst(time):
    """A thousand cases at one time."""
    cases = [sj.Assign(time=time, values={"Y": 1000})]
    return sj.Reactions([sj.Reaction("Y -> X", 1e9)], interventions=cases)


@pytest.mark.parametrize("days", [1, 7])
def test_spreading_cases_over_a_step_is_out_by_under_a_percent_while_they_double_in_a_week(days):
    law, growth, ends = stats.gamma(4, scale=1.25), np.log(2) / 7, np.arange(0, 43, days)
    seen = sj.Observed(ends[1:], 0 * ends[1:], "incidence(X)", delay=sj.from_scipy(law))
    delay = seen.series[0].reporting.delay
    edges = np.linspace(0, 42, round(42 / delay.step) + 1)
    found = delay.shares(edges, (42.0 - days, 42.0)) @ np.diff(np.exp(growth * edges))

    def reported(t):
        return growth * np.exp(growth * t) * (law.cdf(42 - t) - law.cdf(42 - days - t))

    assert found == pytest.approx(integrate.quad(reported, 0, 42)[0], rel=0.01)


def test_delayed_reports_on_weekdays_have_their_likelihood():
    days, week = pd.date_range("2025-01-03", periods=9), np.array([2, 1, 1, 1, 1, 0.5, 0.5])
    shares = np.diff(stats.gamma.cdf(np.arange(10) - 0.5, 2) * (np.arange(10) > 0))
    reports = np.round(1000 * shares * week[days.day_of_week])
    options = {"of": "incidence(X)", "weekdays": "w", "origin": days[0]}
    seen = sj.Observed(days, reports, delay=sj.Gamma(shape=2, scale=1), **options)
    edges = np.linspace(0, seen.series[0].reporting.delay.step, 2001)
    lags = np.arange(10)[:, None] - (edges[1:] + edges[:-1]) / 2
    means = 1000 * np.diff(stats.gamma.cdf(lags, 2).mean(axis=1)) * week[days.day_of_week]
    found = sj.log_likelihood(burst(0.01), seen, 4, parameters={"w": 3 * week}, rng=1)
    assert found == pytest.approx(stats.poisson.logpmf(reports, means).sum(), abs=0.02)
    hours = pd.to_timedelta(24, "h")
    timed = sj.Observed(days, reports, delay=sj.Gamma(shape=2, scale=hours), **options)
    assert sj.log_likelihood(burst(0.01), timed, 4, parameters={"w": week}) == pytest.approx(found)


def test_incomplete_last_rows_are_nowcast_and_not_read_as_a_fall():
    reports, delay = [3, 4, 2, 1, 0], sj.Exponential(rate=0.5)
    seen = sj.Observed(range(1, 6), reports, "incidence(X)", "binomial", delay=delay, as_of=5)
    known = 1 - 2 * np.diff(np.exp(-0.5 * np.arange(5, -1, -1)))
    assert_mean(likelihoods(arrivals(), seen, 60), stats.poisson.pmf(reports, 3 * known).prod())
    fit = sj.calibrate(arrivals, {"k": stats.gamma(2, scale=2)}, seen, rng=1, draws=500, workers=1)
    rate = (2 + sum(reports)) / (0.5 + known.sum())
    assert_mean(fit.fitted["quantity"][:, ::APART, -1, 0].values.ravel(), rate * (1 - known[-1]))
    assert fit.nowcast()["mean"].iloc[-1] > 2
    assert not fit.exact
    assert "(approximate; for their delays, cases are spread evenly" in str(fit)


@pytest.mark.slow
def test_fitted_weekdays_have_their_exact_posterior():
    """Every day has just the same true count, so the posterior can be sampled by plain weights."""
    counts = np.array([9, 6, 5, 5, 7, 2, 1] * 2)
    seen = sj.Observed(range(1, 15), counts, "0 * incidence(X) + 5", weekdays="w")
    fit = sj.calibrate(arrivals, {}, seen, rng=1, draws=500, workers=1)
    weeks = 7 * special.softmax(np.random.default_rng(1).normal(size=(2_000_000, 7)), axis=1)
    weights = special.softmax(np.log(weeks) @ (2 * counts[:7]))
    assert fit["w"].mean("weekday").values == pytest.approx(1)
    for day, name in (0, "Mon"), (6, "Sun"):
        assert_mean(
            fit["w"].sel(weekday=name)[:, ::APART].values.ravel(), weights @ weeks[:, day], 0.01
        )


def covered_weeks(seed):
    """Whether each week's 90% band has the truth, in an outbreak that is drawn from the priors."""
    rng, town = np.random.default_rng(seed), sj.Population({"all": 5000}, [[1]])
    start, delay, stay = (
        stats.lognorm(0.15, scale=1.4),
        sj.Gamma(mean=3, sd=1.5),
        sj.Gamma(shape=2, scale=2),
    )

    def build(r, changes=()):
        law = sj.Exponential(rate=r / 4)
        return sj.SIR(town, transmission=law, recovery=stay, infected=40, interventions=changes)

    path = start.rvs(random_state=rng) * np.exp(np.cumsum(np.r_[0, rng.normal(0, 0.2, 4)]))
    laws = (sj.Exponential(rate=r / 4) for r in path)
    changes = [
        sj.ChangeLaw(time=7 * k, transition="transmission", law=x) for k, x in enumerate(laws)
    ]
    events = sj.simulate(build(path[0], changes), 35, rng=rng).events
    onsets = events["time"][events["state"] == "I"].to_numpy()
    due = np.diff(delay.cdf(np.maximum(np.arange(36)[:, None] - onsets, 0)).sum(axis=1))
    seen = sj.Observed(range(1, 36), rng.poisson(0.7 * due), "incidence(I)", share=0.7, delay=delay)
    priors = {"r": sj.RandomWalk(start=start, sd=0.2, every=7)}
    bands = sj.calibrate(build, priors, seen, rng=rng, ess=150, workers=1).walk("r")
    return ((bands["5%"] <= path) & (path <= bands["95%"])).to_numpy()


@pytest.mark.soak
def test_the_bands_of_r_cover_the_truth_in_the_last_week_too():
    shares = np.mean([covered_weeks(seed) for seed in range(100)], axis=0)
    assert np.abs(shares - 0.9).max() < Z * 0.03


WALK = sj.RandomWalk(start=1, sd=0.1, every=2)
DAYS = pd.date_range("2025-01-01", periods=3)


def by_chance(beta):
    law = sj.Exponential(rate=1)
    return sj.SIR(sj.Network.complete(9), transmission=law, recovery=law, probability=beta / 9)


def locked_down(beta):
    laws = {"transmission": sj.Exponential(rate=beta), "recovery": small.ERLANG}
    stop = sj.ChangeLaw(when="I > 3", transition="transmission", law=None)
    return sj.SIR(sj.Network.complete(9), **laws, interventions=[stop])


def drifting(build, seen=small.SEEN, walk=WALK):
    return sj.calibrate(build, {"beta": walk}, seen)


REFUSED = {
    "only the distributions of transitions": lambda: drifting(by_chance),
    "so does a ChangeLaw": lambda: drifting(locked_down),
    "only rates, propensities": lambda: drifting(
        lambda beta: small.by_molecules(1, sj.Gamma(shape=beta))
    ),
    "a Renewal cannot change": lambda: drifting(lambda beta: sj.Renewal(sj.Exponential(rate=beta))),
    "cannot be fitted to a Distance": lambda: drifting(small.by_nodes, sj.Distance([3], "R")),
    "cannot be fitted to replicates": lambda: drifting(small.by_nodes, sj.Observed(1, [2, 3])),
    "The data cannot use beta": lambda: drifting(
        small.by_nodes, sj.Observed([1], [2], share="beta")
    ),
    "must be continuous and positive": lambda: drifting(
        small.by_nodes, walk=sj.RandomWalk(start=stats.norm(), sd=1, every=1)
    ),
    "Give a larger every": lambda: drifting(
        small.by_nodes, walk=sj.RandomWalk(start=1, sd=1, every=1e-6)
    ),
    "are for new cases": lambda: sj.Observed([1], [2], delay=small.ERLANG),
    "must start earlier": lambda: sj.Observed(DAYS, [5, 5, 5], "incidence(I)", delay=small.ERLANG),
    "a report for each day": lambda: sj.Observed([7, 14], [5, 5], "incidence(I)", weekdays="w"),
    "seven factors": lambda: sj.Observed([1, 2], [5, 5], "incidence(I)", weekdays=[1, 2]),
    "as_of needs a delay": lambda: sj.Observed([1, 2], [5, 5], "incidence(I)", as_of=2),
    "rows after as_of": lambda: sj.Observed(
        DAYS, [5, 5, 5], "incidence(I)", delay="gamma(shape=2)", as_of=DAYS[1]
    ),
    "a whole number of cases": lambda: sj.Observed(
        [1], [2], "incidence(I)", "exact", delay=small.ERLANG
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_drift_or_be_delayed_is_refused(cause):
    with pytest.raises(sj.SojournError, match=cause):
        REFUSED[cause]()
