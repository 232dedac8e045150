import numpy as np
import pytest

import sojourn as sj
from tests.questions.exact import assert_covers, lasting_sis


@pytest.mark.sampled(6)
@pytest.mark.parametrize("stages", [1, 3])
@pytest.mark.parametrize("r0", [1.2, 0.5, 2.5])
def test_sis_agrees_with_the_leading_eigenvector(r0, stages):
    model, chances, rate = lasting_sis(25, r0, stages)
    sizes = np.arange(len(chances))
    mean = chances @ sizes
    below = f"I <= {int(mean)}"
    stable = sj.quasi_stationary(model, "I > 0", of=["I", below], precision=0.005, rng=1)
    assert stable.mean["I"] == pytest.approx(mean, rel=0.01)
    assert_covers(stable.mean["I"], mean)
    assert_covers(stable.susceptibility["I"], chances @ (sizes - mean) ** 2 / mean)
    assert_covers(stable.extinction_rate, rate)
    assert_covers(stable.mean[below], chances[sizes <= mean].sum())
    assert stable.distribution("I").loc[:mean].sum() == pytest.approx(stable.mean[below])


def logistic(size, first=1):
    deaths = sj.Reaction("X ->", propensity="X^2 / size")
    return sj.Reactions([sj.Reaction("X -> 2 X", 1), deaths], {"X": first}, {"size": size})


@pytest.mark.slow
def test_a_start_far_from_the_lasting_state_is_forgotten_and_no_extinction_is_seen():
    """The distribution is then a Poisson one, weighted by 1 / x."""
    stable, x = sj.quasi_stationary(logistic(400, 20), "X > 0", rng=1), np.arange(200, 700)
    weights = np.exp(np.cumsum(np.log((x - 1) * 400 / x**2)))
    assert_covers(stable.mean["X"], np.average(x, weights=weights))
    assert stable.extinction_rate == 0 < stable.extinction_rate.interval()[1]


def test_a_grid_gives_labelled_arrays():
    options = {"grid": {"size": [3, 9]}, "of": ["X", "X > 5"], "precision": 0.1, "rng": 1}
    stable = sj.quasi_stationary(logistic, "X > 0", **options)
    low, high = stable.mean["X"].interval()
    assert high.sel(size=3) < low.sel(size=9)
    assert stable.distribution("X").sum("value").values == pytest.approx([1, 1])
    above = stable.distribution("X").sel(value=slice(6, None)).sum("value")
    assert stable.mean["X > 5"].value.values == pytest.approx(above.values)


def test_a_running_total_is_named_and_can_be_left_out():
    reactions = [sj.Reaction("X -> 2 X + Born", 1), sj.Reaction("X ->", 2)]
    model, options = sj.Reactions(reactions, {"X": 1}), {"precision": 0.05, "rng": 1}
    with pytest.raises(sj.SojournError, match="Born has not settled"):
        sj.quasi_stationary(model, "X > 0", max_events=10**5, **options)
    assert_covers(sj.quasi_stationary(model, "X > 0", of="X", **options).mean["X"], 2)


def lone(law):
    return sj.Reactions([sj.Reaction("I ->", wait=law)], {"I": 1})


@pytest.mark.slow
@pytest.mark.parametrize("law", [sj.Gamma(shape=2), sj.LogNormal(mean=1, sd=1)], ids=str)
def test_ages_that_grow_for_ever_are_noticed_though_the_count_is_steady(law):
    with pytest.raises(sj.SojournError, match="has not settled|one very long waiting time"):
        sj.quasi_stationary(lone(law), "I > 0", precision=0.05, max_events=10**6, rng=1)


def test_a_change_in_time_and_a_state_that_is_never_met_are_refused():
    steps = {"I -> 2 I": 0.5, "I ->": 1, "I -> L": 1e-9, "L -> I": 0.05}
    reactions = [sj.Reaction(*step) for step in steps.items()]
    with pytest.raises(sj.SojournError, match="L was 0 in all"):
        sj.quasi_stationary(sj.Reactions(reactions, {"I": 1}), "I + L > 0", precision=0.2, rng=1)
    later = [sj.Assign(time=100, values={"I": 5})]
    seasonal = sj.Exponential(rate=1).paced(sj.Curve.sine(9))
    for model in (
        sj.Reactions(reactions, {"I": 1}, interventions=later),
        sj.Reactions([sj.Reaction("I ->", "time > 500")], {"I": 1}),
        sj.SIS(sj.Network.complete(9), transmission=seasonal, recovery=sj.Exponential(rate=1)),
    ):
        with pytest.raises(sj.SojournError, match="changes with time"):
            sj.quasi_stationary(model, "I > 0")


def test_a_condition_that_cannot_last_is_refused():
    with pytest.raises(sj.SojournError, match="No run keeps X > 5 true after t = 0"):
        sj.quasi_stationary(logistic(9), "X > 5", rng=1)
