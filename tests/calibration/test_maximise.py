"""Maximum likelihood and profiles, against master equations and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import sojourn as sj
from tests.calibration import small
from tests.support import Z, assert_follows

pytestmark = pytest.mark.xdist_group("calibration")

TIMES, COUNTS = np.arange(1, 11) / 2, np.array([41, 30, 27, 19, 16, 19, 11, 14, 9, 12])
SIZES, HALF_CHI = np.arange(140), stats.chi2.ppf(0.95, 1) / 2


def decay(k, first):
    """`first` sets nothing but the mean of the first count."""
    steps = [sj.Reaction("-> X", k), sj.Reaction("X ->", 0.7)]
    start = [sj.Reaction("Seed -> X", first * 1e6), sj.Reaction("Seed ->", (100 - first) * 1e6)]
    return sj.Reactions(steps + start, {"Seed": 100})


def exact(k, first):
    kept = np.exp(-0.35)
    survivors = stats.binom.pmf(SIZES, SIZES[:, None], kept)
    step = survivors @ stats.poisson.pmf(SIZES - SIZES[:, None], k / 0.7 * (1 - kept))
    joint = stats.binom.pmf(SIZES, 100, first / 100)
    for count in COUNTS:
        joint = joint @ step * stats.poisson.pmf(count, SIZES)
    return np.log(joint.sum())


@pytest.fixture(scope="module")
def best():
    seen, bounds = sj.Observed(TIMES, COUNTS, "X"), {"first": (0, 100)}
    return sj.maximise(decay, {"k": 30, "first": 10}, seen, bounds=bounds, rng=1, workers=1)


@pytest.mark.slow
def test_the_maximum_and_a_profile_are_those_of_the_master_equation(best):
    top = optimize.minimize(lambda x: -exact(*x), [7, 50], method="Nelder-Mead")
    # It aims to be within 0.02, and this is five times as far in the parameters.
    assert exact(**best.parameters) > -top.fun - 0.25
    assert abs(best.loglik - exact(**best.parameters)) < Z * best.loglik.error < 0.5
    assert best.aic == pytest.approx(4 - 2 * best.loglik)

    def fall(first):
        return optimize.minimize_scalar(lambda k: -exact(k, first), bounds=(1, 20)).fun - top.fun

    ends = [optimize.brentq(lambda x: fall(x) - HALF_CHI, top.x[1], far) for far in (20, 90)]
    assert best.profile("first").interval() == pytest.approx(ends, abs=0.06 * np.ptp(ends))
    assert best.errors["first"] == pytest.approx(np.ptp(ends) / 3.92, rel=0.2)


@pytest.mark.slow
def test_a_saved_maximum_is_whole(best, tmp_path):
    known = best.profile("first")
    best.save(tmp_path / "best.nc")
    again = sj.load(tmp_path / "best.nc")
    assert (str(again), again.profile("first").interval()) == (str(best), known.interval())
    with pytest.raises(sj.SojournError, match=r"load\(path, build_model\)"):
        again.profile("k")
    assert repr(sj.load(tmp_path / "best.nc", decay).model) == repr(best.model)
    best.save(tmp_path / "best.csv")
    assert list(pd.read_csv(tmp_path / "best.csv")["parameter"]) == ["k", "first"]
    assert known.plot().get_xlabel() == "first"


def renewal(shape, scale):
    return sj.Renewal(sj.Gamma(shape=shape, scale=scale), start="ordinary")


GAPS = stats.gamma.rvs(2, scale=3, size=60, random_state=1)
HISTORY = sj.History(np.cumsum(GAPS))


def test_a_history_is_maximised_and_profiled_without_noise(tmp_path):
    best = sj.maximise(renewal, {"shape": 2000, "scale": 1e-5}, HISTORY, rng=1)
    shape, _, scale = stats.gamma.fit(GAPS, floc=0)
    assert best.parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    height = stats.gamma.logpdf(GAPS, shape, scale=scale).sum()
    assert (best.loglik, best.loglik.error) == pytest.approx((height, 0))
    assert sj.log_likelihood(best.model, HISTORY) == pytest.approx(height)
    information = len(GAPS) * (special.polygamma(1, shape) - 1 / shape)
    assert best.errors["shape"] == pytest.approx(information**-0.5, rel=0.01)
    for end in best.profile("shape").interval():
        fall = height - stats.gamma.logpdf(GAPS, end, scale=GAPS.mean() / end).sum()
        assert fall == pytest.approx(HALF_CHI, abs=0.005)
    best.save(tmp_path / "best.nc")
    again = sj.load(tmp_path / "best.nc", renewal)
    assert again.profile("scale").interval() == best.profile("scale").interval()


def test_a_profile_that_rises_above_the_maximum_is_refused_each_time():
    best = sj.maximise(lambda scale: renewal(2, scale), {"scale": 1}, HISTORY, rng=1)
    best.loglik = sj.Estimate(best.loglik - 2, 0, 2)
    for _ in range(2):
        with pytest.raises(sj.SojournError, match="higher than the maximum by 2"):
            best.profile("scale")


def test_a_history_has_its_conjugate_posterior():
    fit = sj.calibrate(
        lambda rate: renewal(1, 1 / rate), {"rate": stats.gamma(2)}, HISTORY, rng=1, draws=500
    )
    assert (fit.particles, fit.exact) == (None, True)
    assert_follows(fit["rate"][:, ::4], stats.gamma(62, scale=1 / (1 + GAPS.sum())).cdf)


def test_a_peak_at_a_bound_is_said_so_and_its_interval_reaches_the_bound():
    def steady(rate):
        return renewal(1, 1 / (rate + 0.17))

    with pytest.warns(sj.SojournWarning, match="no clear peak in rate"):
        best = sj.maximise(steady, {"rate": 1}, sj.History(np.arange(1, 21) * 8.0), rng=1)
    low, high = best.profile("rate").interval()
    fall = 20 * np.log(0.17 / (0.17 + high)) + 160 * high
    assert (low, fall) == pytest.approx((0, HALF_CHI), abs=0.1)


def test_a_saved_calibration_is_whole(tmp_path):
    days, share = (
        pd.date_range("2025-03-28", periods=5, tz="Europe/Paris"),
        sj.Curve.steps([0, 2], [1 / 3, 1]),
    )
    seen = sj.Observed(
        days,
        small.NEW,
        "incidence(I)",
        share=share,
        delay="gamma(shape=2, scale=0.2)",
        origin=days[0],
    )
    priors = {"beta": stats.gamma(3), "first": stats.randint(1, 4), "stay": 2}

    def build(beta, first, stay):
        laws = {
            "transmission": sj.Exponential(rate=beta / 9),
            "recovery": sj.Exponential(rate=1 / stay),
        }
        return sj.SIR(sj.Network.complete(9), infected=first, **laws)

    fit = sj.calibrate(build, priors, seen, rng=1, ess=50, workers=1)
    fit.save(tmp_path / "fit.nc")
    again = sj.load(tmp_path / "fit.nc", build)
    assert (str(again), repr(again.seen)) == (str(fit), repr(fit.seen))
    assert again.posterior.identical(fit.posterior)
    assert again.fitted.identical(fit.fitted)
    ahead = fit.forecast("2025-04-20", runs=50, rng=1)
    assert again.forecast("2025-04-20", runs=50, rng=1).identical(ahead)
    assert ahead["final_size"].values == pytest.approx(1 - ahead["final"].sel(state="S").values / 9)
    assert (
        9 * ahead["peak_size"]
        >= np.maximum(ahead["first"], ahead["counts"].sel(state="I").max("time"))
    ).all()
    assert len(again.plot_posterior().axes) == 3


REFUSED = {
    "strictly between 0 and inf": ({"beta": -1}, small.SEEN, {}),
    "For a prior, use calibrate": ({"beta": stats.expon()}, small.SEEN, {}),
    "not in start": ({"beta": 1}, small.SEEN, {"bounds": {"bta": (0, 1)}}),
    "has no likelihood": ({"beta": 1}, sj.Distance([1], "R"), {}),
    "can produce the data": ({"beta": 1}, sj.Observed([1, 2], [5, 5], "0 * I"), {}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_mistake_is_refused_with_its_cause(cause):
    start, seen, options = REFUSED[cause]
    with pytest.raises(sj.SojournError, match=cause):
        sj.maximise(small.by_nodes, start, seen, rng=1, **options)
