import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import sojourn as sj
from sojourn.inference.calibration.importance import Importance
from sojourn.inference.calibration.likelihood import SeriesLikelihood
from sojourn.inference.calibration.proposal import Proposal
from tests.calibration import small
from tests.calibration.small import ILL, INFECTED, SEEN, TIMES, N, S
from tests.support import ROOT, Rejected, assert_chances, assert_follows, assert_uniform

pytestmark = [
    pytest.mark.xdist_group("calibration"),
    pytest.mark.filterwarnings("ignore:The chains have not mixed"),
]

PRIORS = {"beta": stats.gamma(3, scale=0.6)}
BETAS = np.linspace(0.02, 9, 150)
BRIEF = {"rng": 1, "draws": 30, "chains": 2, "particles": 30}
# Draws this far apart count as independent. The test of the posterior checks that they may.
APART = 16


def exact_joint():
    """By beta, and by the last state."""
    joint = np.array([PRIORS["beta"].pdf(beta) * small.forward(beta) for beta in BETAS])
    return joint / joint.sum()


def cdf_of(density):
    sums = integrate.cumulative_trapezoid(density, BETAS, initial=0)
    return lambda beta: np.interp(beta, BETAS, sums / sums[-1])


@pytest.fixture
def by_chains(monkeypatch):
    monkeypatch.setattr(Importance, "sample", lambda *_: None)


def long_fit(draws):
    """With so few particles that their noise would show, if it could."""
    return sj.calibrate(small.by_nodes, PRIORS, SEEN, rng=1, draws=draws, particles=12, workers=1)


@pytest.fixture(scope="module")
def fit():
    return long_fit(2000)


@pytest.mark.slow
def test_chains_give_the_exact_posterior_where_independent_points_would_not_do(by_chains):
    fit = long_fit(2000)
    assert fit.posterior.attrs["algorithm"] == "particle-mcmc"
    assert fit.ess["beta"] > 2 * fit.posterior["beta"].size / APART
    assert_follows(fit.posterior["beta"][:, ::APART], cdf_of(exact_joint().sum(axis=1)))
    last = fit.fitted["quantity"].sel(time=5, series="I")[:, ::APART]
    assert_chances(last, np.bincount(INFECTED, exact_joint().sum(axis=0)))


@pytest.mark.slow
def test_the_posterior_is_the_exact_one(fit):
    assert fit.posterior.attrs["algorithm"] == "importance-sampling"
    assert fit.ess["beta"] > 2 * fit.posterior["beta"].size / APART
    assert_follows(fit.posterior["beta"][:, ::APART], cdf_of(exact_joint().sum(axis=1)))


@pytest.mark.soak
def test_chains_that_forget_the_proposals_density_are_rejected(monkeypatch):
    monkeypatch.setattr(Proposal, "log_density", lambda self, scores: 0.0)
    with pytest.raises(Rejected):
        assert_follows(long_fit(4000).posterior["beta"][:, ::8], cdf_of(exact_joint().sum(axis=1)))


@pytest.mark.slow
def test_the_hidden_state_and_the_forecast_are_the_exact_ones(fit):
    joint = exact_joint()
    last = fit.fitted["quantity"].sel(time=5, series="I")[:, ::APART]
    assert_chances(last, np.bincount(INFECTED, joint.sum(axis=0)))
    ahead = fit.forecast(7, runs=fit.posterior["beta"].size // APART, rng=1)
    assert (list(ahead["time"]), ahead.attrs["accuracy"]) == ([6, 7], "exact")
    next_day = sum(own @ small.step(beta) for beta, own in zip(BETAS, joint, strict=True))
    first = ahead.isel(time=0)
    assert_chances(first["counts"].sel(state="I"), np.bincount(INFECTED, next_day))
    assert_chances(first["counts"].sel(state="S"), np.bincount(S, next_day))
    reports = stats.poisson.pmf(np.arange(12)[:, None], INFECTED) @ next_day
    assert_chances(first["reported"], reports)
    fallen = -ahead["counts"].sel(state="S").diff("time")
    assert (fallen == ahead["incidence"].sel(state="I", time=[7])).all()


@pytest.mark.slow
def test_arviz_takes_the_posterior_and_agrees(fit):
    with warnings.catch_warnings(action="ignore"):
        import arviz

    assert arviz.rhat(fit.posterior)["beta"].item() == pytest.approx(fit.rhat["beta"], abs=1e-3)
    sizes = [arviz.ess(fit.posterior, method=kind)["beta"].item() for kind in ("bulk", "tail")]
    assert min(sizes) == pytest.approx(fit.ess["beta"], rel=0.02)
    assert fit.summary.loc["beta", "mean"] == pytest.approx(fit.posterior["beta"].mean().item())


def test_results_are_saved_and_plotted(fit, tmp_path):
    ahead = fit.forecast(8, runs=20, rng=1)
    sj.save(ahead, tmp_path / "x.nc")
    assert sj.load(tmp_path / "x.nc").identical(ahead)
    sj.save(ahead, tmp_path / "x.csv")
    assert {"reported_I", "counts_S", "beta"} <= set(pd.read_csv(tmp_path / "x.csv"))
    _, data, future, _ = fit.plot_fit(ahead).lines
    assert (list(data.get_ydata()), list(future.get_xdata())) == ([3, 5, 2, 1], [5, 6, 7, 8])
    assert "R-hat" in fit.plot_posterior().axes[0].get_title()
    assert len(sj.plot(ahead).lines) == 3


def test_reports_to_come_cover_as_long_as_the_last_one_whatever_the_times():
    seen = sj.Observed([2, 4], [3, 2], "incidence(I)", "binomial")
    fit = sj.calibrate(small.by_nodes, PRIORS, seen, **BRIEF)
    daily = fit.forecast(times=[4, 5, 6, 7], runs=200, rng=1)
    entries, reported = daily["incidence"].sel(state="I").values, daily["reported"].values[..., 0]
    assert np.isnan(reported[:, :2]).all()
    assert entries.any()
    assert (reported[:, 2:] == entries[:, 1:3] + entries[:, 2:]).all()
    assert list(fit.forecast(9, runs=2)["time"]) == [6, 8, 9]
    assert list(fit.plot_fit(daily).lines[2].get_xdata()) == [4, 6, 7]


def test_a_scenario_that_changes_the_past_is_refused():
    fit = sj.calibrate(small.by_nodes, PRIORS, SEEN, **BRIEF)
    with pytest.raises(sj.SojournError, match="far worse"):
        fit.forecast(
            7, runs=5, rng=1, scenario=lambda beta: small.by_nodes(9, sj.Gamma(mean=50, sd=9))
        )


@pytest.mark.slow
def test_a_scenario_keeps_the_past_and_changes_the_future(fit):
    def treated(beta):
        contact = sj.Exponential(rate=beta / N)
        cure = sj.Move(time=5.5, nodes=1.0, among="I", to="R")
        options = {"recovery": small.ERLANG, "infected": small.FIRST, "interventions": [cure]}
        return sj.SIR(sj.Network.complete(N), transmission=contact, **options)

    ill = fit.forecast(times=[5, 6], runs=300, scenario=treated, rng=1)["counts"].sel(state="I")
    assert_chances(ill[:, 0], np.bincount(INFECTED, exact_joint().sum(axis=0)))
    assert not ill[:, 1].any()


@pytest.mark.slow
def test_it_tunes_itself_and_stops_when_the_chains_have_mixed():
    """The noise's parameter and a whole one are fitted too, and one is held fixed."""

    def build(beta, first, stay):
        assert isinstance(first, int)
        laws = {
            "transmission": sj.Exponential(rate=beta / N),
            "recovery": sj.Gamma(mean=stay, sd=1),
        }
        return sj.SIR(sj.Network.complete(N), infected=first, **laws)

    priors = {"beta": sj.Uniform(low=0.2, high=4), "first": stats.randint(1, 4), "stay": 2}
    seen = sj.Observed(TIMES, ILL, share="found")
    with warnings.catch_warnings(action="error", category=sj.SojournWarning):
        fit = sj.calibrate(
            build, priors | {"found": stats.Uniform(a=0.3, b=1)}, seen, rng=1, ess=100
        )
    assert list(fit.posterior) == ["beta", "first", "found"]
    assert min(fit.ess.values()) >= 100
    assert max(fit.rhat.values()) <= 1.01
    assert set(np.unique(fit.posterior["first"])) == {1, 2, 3}


@pytest.mark.slow
def test_chains_that_have_not_mixed_are_reported_with_the_cause():
    seen = sj.Observed(TIMES, ILL, noise="normal", sd=0.2)
    with pytest.warns(sj.SojournWarning, match="have not mixed.*beta has R-hat.*too noisy"):
        sj.calibrate(small.by_nodes, PRIORS, seen, **BRIEF | {"particles": 2})


def test_neither_threads_nor_giving_up_early_change_the_draws(by_chains, monkeypatch):
    first = sj.calibrate(small.by_nodes, PRIORS, SEEN, workers=1, **BRIEF)
    floors, calls = SeriesLikelihood._floors, []

    def floors_in_the_search_alone(self, values, least):
        in_a_chain = sys._getframe(3).f_code.co_name == "_take_steps"
        calls.append(in_a_chain)
        return floors(self, values, -np.inf if in_a_chain else least)

    monkeypatch.setattr(SeriesLikelihood, "_floors", floors_in_the_search_alone)
    monkeypatch.setattr("sojourn.inference.calibration.likelihood._EVENTS_FOR_A_THREAD", 1)
    second = sj.calibrate(small.by_nodes, PRIORS, SEEN, workers=5, **BRIEF)
    assert any(calls)
    assert first.posterior.identical(second.posterior)


@pytest.mark.slow
def test_a_store_survives_a_kill_and_damage_and_refuses_other_work(tmp_path):
    script = f"""
import sojourn as sj
from tests.calibration.test_calibrate import *
sj.calibrate(small.by_nodes, PRIORS, SEEN, store={str(tmp_path)!r}, **BRIEF | {{"draws": 10**6}})
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT) as process:
        while not (tmp_path / "points-600-0.npz").exists() and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    whole = sj.calibrate(small.by_nodes, PRIORS, SEEN, **BRIEF | {"draws": 150}).posterior
    assert 200 <= sj.load(tmp_path)["beta"].sizes["draw"] < 10**4
    kept = (tmp_path / "points-200-0.npz").stat().st_ino
    (tmp_path / "points-200-1.npz").write_bytes((tmp_path / "points-200-1.npz").read_bytes()[:-40])
    options = BRIEF | {"draws": 150, "rng": None, "store": tmp_path}
    with pytest.warns(sj.SojournWarning, match="points-200-1.npz is damaged"):
        assert sj.calibrate(small.by_nodes, PRIORS, SEEN, **options).posterior.identical(whole)
    assert (tmp_path / "points-200-0.npz").stat().st_ino == kept
    others = {
        "model": (lambda beta: small.by_nodes(beta * 1.01), PRIORS, SEEN),
        "set of priors": (small.by_nodes, {"beta": stats.gamma(3, scale=0.61)}, SEEN),
        "set of data": (small.by_nodes, PRIORS, sj.Observed(TIMES, ILL, share=0.9)),
    }
    for what, arguments in others.items():
        with pytest.raises(sj.SojournError, match=f"made with another {what}"):
            sj.calibrate(*arguments, **options)


@pytest.mark.slow
def test_a_cluster_gives_the_same_draws_and_forecast():
    from distributed import Client, LocalCluster

    here = sj.calibrate(small.by_nodes, PRIORS, SEEN, **BRIEF)
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **options) as cluster, Client(cluster) as client:
        there = sj.calibrate(
            lambda beta: small.by_nodes(beta), PRIORS, SEEN, client=client, **BRIEF
        )
        ahead = there.forecast(7, runs=10, rng=1, client=client)
    assert here.posterior.identical(there.posterior)
    assert here.forecast(7, runs=10, rng=1).identical(ahead)


@pytest.mark.slow
def test_ctrl_c_stops_an_endless_filter():
    script = """
import threading, sojourn as sj
def build(rate):
    return sj.Reactions([sj.Reaction("A -> A", wait=sj.Gamma(shape=2, scale=rate))], {"A": 1})
sj.log_likelihood(build(1), sj.Observed([1], [1], "A"))
threading.Timer(2, lambda: print(flush=True)).start()
try:
    sj.calibrate(build, {"rate": sj.Uniform(low=1, high=2)}, sj.Observed([1e15], [1], "A"))
except KeyboardInterrupt:
    print("threads left:", threading.active_count() - 1)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == b"threads left: 0\n"
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("build", "priors", "seen", "message"),
    [
        (small.by_nodes(1), PRIORS, SEEN, "must be a function"),
        (small.by_nodes, {"Beta": PRIORS["beta"]}, SEEN, "prior for Beta.*Did you mean 'beta'"),
        (lambda beta, gamma: None, PRIORS, SEEN, "missing a required argument: 'gamma'"),
        (lambda beta: None, PRIORS, SEEN, "None is not a model"),
        (small.by_nodes, {"beta": (0, 5)}, SEEN, r"write Uniform\(low="),
        (small.by_nodes, {"beta": stats.gamma}, SEEN, "no quantiles"),
        (small.by_nodes, {"beta": stats.uniform(5, -1)}, SEEN, "no quantiles"),
        (small.by_nodes, {"beta": 1.0}, SEEN, "No parameter has a distribution"),
        (small.by_nodes, {"beta": stats.norm(1, 3)}, SEEN, "At beta=-.*narrow them"),
        (small.by_nodes, PRIORS, ILL, "must be an Observed, a History or a Distance"),
        (small.by_nodes, PRIORS, sj.Observed(TIMES, ILL, share="rho"), "Give it a prior"),
        (small.by_nodes, PRIORS, sj.Observed([1], [20], "I", "binomial"), "t = 1, where I = 20"),
    ],
)
def test_bad_requests(build, priors, seen, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.calibrate(build, priors, seen, **BRIEF)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "until or times"),
        ({"until": 3}, "begins at t = 5"),
        ({"until": "2024-01-01"}, "until is a date"),
    ],
)
def test_bad_forecasts(options, message, fit):
    with pytest.raises(sj.SojournError, match=message):
        fit.forecast(**options)


def ranks_of_the_truth(stay_of, repeats):
    """Simulation-based calibration. The data always come from stays of a regular length."""

    def build(beta, stay, stay_of=lambda mean: sj.Gamma(mean=mean, sd=mean / 4)):
        laws = {"transmission": sj.Exponential(rate=beta / 30), "recovery": stay_of(stay)}
        return sj.SIR(sj.Network.complete(30), infected=10, **laws)

    priors = {"beta": stats.lognorm(0.5, scale=0.5), "stay": stats.uniform(1.5, 2)}
    rng, ranks, times = np.random.default_rng(1), [], [1, 2, 4, 6]
    for _ in range(repeats):
        truth = {name: prior.rvs(random_state=rng) for name, prior in priors.items()}
        run = sj.simulate(build(**truth), 6, times=times, rng=rng)
        seen = sj.Observed(times, rng.poisson(3 * run.counts.sel(state="I") + 0.1), "3 * I + 0.1")
        assumed = {"stay_of": stay_of} if stay_of else {}
        options = {"rng": rng, "chains": 1, "draws": 19 * 12, "particles": 40, "workers": 1}
        fit = sj.calibrate(
            lambda beta, stay, own=assumed: build(beta, stay, **own), priors, seen, **options
        )
        below = [(fit.posterior[name][0, ::12] < truth[name]).sum() for name in priors]
        ranks.append((below + rng.random(2)) / 20)
    return np.array(ranks).T


@pytest.mark.soak
def test_the_truth_has_a_uniform_rank_among_the_draws():
    for ranks in ranks_of_the_truth(None, 160):
        assert_uniform(ranks)


@pytest.mark.soak
def test_with_an_exponential_stay_assumed_it_has_not():
    ranks = ranks_of_the_truth(lambda mean: sj.Exponential(rate=1 / mean), 160)
    with pytest.raises(Rejected):
        list(map(assert_uniform, ranks))
