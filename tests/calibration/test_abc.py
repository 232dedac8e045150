import numpy as np
import pytest

import sojourn as sj
from sojourn.inference.calibration.abc import Perturbation
from tests.calibration import small
from tests.calibration.small import INFECTED, N, S
from tests.calibration.test_calibrate import BETAS, PRIORS, cdf_of
from tests.support import Rejected, assert_chances, assert_follows

pytestmark = [
    pytest.mark.xdist_group("calibration"),
    pytest.mark.filterwarnings("ignore:The posterior rests on too few"),
]

FIRST = (small.STATES == (N - small.FIRST, small.FIRST, 0)).all(axis=1)
SIZES = [3, 9, 5]
BRIEF = {"rng": 1, "chains": 2, "particles": 50, "draws": 25}


def chances_at(time, beta):
    return FIRST @ np.linalg.matrix_power(small.step(beta), time)


def independent(fit):
    """Copies of a point lie together, and so few are taken that none comes twice."""
    return fit.posterior["beta"][:, ::4]


def posterior_of_the_sizes():
    tables = [np.bincount(N - S, chances_at(128, beta)) for beta in BETAS]
    return cdf_of(PRIORS["beta"].pdf(BETAS) * np.array(tables)[:, SIZES[:2]].prod(axis=1))


def fit_to_the_sizes():
    sizes = sj.Distance(SIZES[:2], of="R", tolerance=0)
    return sj.calibrate(small.by_nodes, PRIORS, sizes, rng=1, draws=150, workers=1)


@pytest.mark.slow
def test_at_a_tolerance_of_0_final_sizes_give_the_exact_posterior():
    fit = fit_to_the_sizes()
    assert (fit.tolerance, fit.exact, fit.posterior.attrs["accuracy"]) == (0, False, "approximate")
    assert_follows(independent(fit), posterior_of_the_sizes())
    assert list(fit.plot_fit().lines[0].get_ydata()) == sorted(SIZES[:2])
    assert (fit.forecast(times=[0, 1], runs=9)["counts"].sel(time=0, state="I") == 2).all()


@pytest.mark.soak
def test_generations_without_their_weights_are_rejected(monkeypatch):
    monkeypatch.setattr(Perturbation, "log_weights", lambda self, scores: np.zeros(len(scores)))
    sizes = sj.Distance(SIZES[:2], of="R", tolerance=0)
    fit = sj.calibrate(small.by_nodes, PRIORS, sizes, rng=1, draws=1000, workers=1)
    with pytest.raises(Rejected):
        assert_follows(fit.posterior["beta"], posterior_of_the_sizes())


@pytest.mark.slow
def test_a_forecast_goes_on_from_the_runs_that_came_near():
    seen = sj.Distance([5], of="I", times=[2], tolerance=0)
    fit = sj.calibrate(small.by_nodes, PRIORS, seen, rng=1, draws=150, workers=1)
    ill = fit.forecast(times=[2, 3], runs=150, rng=1)["counts"].sel(state="I")
    assert (ill[:, 0] == 5).all()
    joint = sum(
        PRIORS["beta"].pdf(beta) * (chances_at(2, beta) * (INFECTED == 5)) @ small.step(beta)
        for beta in BETAS
    )
    assert_chances(ill[:, 1], np.bincount(INFECTED, joint / joint.sum()))


@pytest.mark.slow
def test_a_function_of_the_run_and_a_plain_distance_give_what_a_formula_does():
    ways = [
        sj.Distance(6, of="R"),
        sj.Distance(6, of="S", distance=lambda found, data: abs(N - found - data).sum()),
        sj.Distance(6, of=lambda run: run.final["R"]),
        lambda run: abs(run.final["R"] - 6),
    ]
    first, *others = (sj.calibrate(small.by_nodes, PRIORS, way, **BRIEF).posterior for way in ways)
    assert all(first.equals(other) for other in others)


def test_a_store_is_reused_and_knows_the_distance(tmp_path):
    built = []

    def build(beta):
        built.append(beta)
        return small.by_nodes(beta)

    seen = sj.Distance(SIZES, of="R")
    first = sj.calibrate(build, PRIORS, seen, store=tmp_path, workers=1, **BRIEF)
    assert first.tolerance == sj.load(tmp_path).attrs["tolerance"] < 2
    built.clear()
    assert sj.calibrate(build, PRIORS, seen, store=tmp_path, **BRIEF).posterior.identical(
        first.posterior
    )
    assert len(built) < 20
    with pytest.raises(sj.SojournError, match="another distance"):
        sj.calibrate(build, PRIORS, sj.Distance(SIZES, "R", lambda *_: 1), store=tmp_path, **BRIEF)


def test_a_tolerance_out_of_reach_is_reported(monkeypatch):
    monkeypatch.setattr("sojourn.inference.calibration.abc._HOPELESS_IF_ASKED", 0.02)
    with (
        pytest.warns(
            sj.SojournWarning, match="of the data, so this posterior is for a tolerance of 1"
        ),
        pytest.warns(sj.SojournWarning, match="outside the range of the accepted"),
    ):
        sj.calibrate(small.by_nodes, PRIORS, sj.Distance(N + 1, "R", tolerance=0), **BRIEF)


@pytest.mark.parametrize(
    ("seen", "message"),
    [
        (sj.Distance(3, "r"), "Did you mean 'R'"),
        (sj.Distance([1, 2], lambda run: [1, 2, 3]), r"shape \(3,\), and the data \(2,\)"),
        (sj.Distance(3, lambda run: run.final), "must return numbers"),
        (sj.Distance(3, "R", lambda found, data: -1), "one number of 0 or more"),
        (sj.Distance(3, "R", lambda found, data: np.nan), "infinite or NaN"),
        (sj.Distance(3, "R", lambda found, data: 1), "posterior is the prior"),
    ],
)
def test_bad_distances(seen, message, monkeypatch):
    monkeypatch.setattr("sojourn.inference.calibration.abc._HOPELESS", 0.2)
    with pytest.raises(sj.SojournError, match=message):
        sj.calibrate(small.by_nodes, PRIORS, seen, **BRIEF)
