"""A prior takes the values that it has, and a forecast uses the models that were calibrated."""

import warnings

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn.inference.calibration.priors import Priors
from tests.support import assert_chances


@pytest.mark.parametrize(
    ("prior", "values", "kind"),
    [
        (stats.rv_discrete(values=([1.5, 2.5, 3.5], [1 / 3] * 3)), [1.5, 2.5, 3.5], float),
        (stats.rv_discrete(values=([1, 2, 2.5], [1 / 3] * 3)), [1, 2, 2.5], float),
        (stats.randint(0, 3, loc=0.5), [0.5, 1.5, 2.5], float),
        (stats.randint(1, 4), [1, 2, 3], int),
        (sj.Empirical([1, 2, 3, 4]), [1, 2, 3, 4], float),
    ],
)
def test_each_value_of_a_discrete_prior_is_drawn_as_it_is(prior, values, kind):
    priors, scores = Priors({"x": prior}), np.random.default_rng(1).normal(size=(3000, 1))
    drawn = [priors.named(row)["x"] for row in priors.values_at(scores)]
    assert (sorted(set(drawn)), set(map(type, drawn))) == (values, {kind})
    assert_chances(np.searchsorted(values, drawn), [1 / len(values)] * len(values))


def test_a_capped_prior_keeps_its_cap():
    priors = Priors({"x": sj.Minimum(sj.Exponential(rate=1), sj.Fixed(delay=1))})
    assert priors.values_at(np.array([[1.0], [3.0]])).ravel().tolist() == [1, 1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The (chains|posterior)")
@pytest.mark.parametrize(
    "seen",
    [sj.Observed([1, 2], [5, 10], of="X"), sj.Distance([10], of="X", until=2, tolerance=5)],
    ids=["filter", "abc"],
)
def test_a_forecast_is_refused_once_build_model_gives_other_models(seen):
    factor = 1

    def build(rate):
        return sj.Reactions([sj.Reaction("-> X", rate=rate * factor)])

    fit = sj.calibrate(build, {"rate": stats.uniform(1, 10)}, seen, draws=25, particles=100, rng=1)
    assert 12 < fit.forecast(times=[4], runs=50, rng=1)["final"].mean() < 30
    factor = 1.01
    with pytest.raises(sj.SojournError, match="no longer gives the models"):
        fit.forecast(times=[4], runs=50, rng=1)


@pytest.mark.slow
def test_a_warning_comes_once_a_call_from_any_thread():
    def build(rate):
        sj.Observed([1], [1], of="X", share=1 + rate)
        return sj.Reactions([sj.Reaction("-> X", rate=rate)])

    seen = sj.Observed([1, 2], [5, 10], of="X")
    for _ in range(2):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            sj.calibrate(build, {"rate": stats.uniform(1, 10)}, seen, draws=10, rng=1, workers=2)
        assert sum("share is" in str(note.message) for note in said) == 1
