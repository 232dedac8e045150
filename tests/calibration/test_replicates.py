"""Households, cells and exact counts."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

import sojourn as sj
from tests.calibration import small
from tests.calibration.test_calibrate import APART, BETAS, PRIORS, cdf_of
from tests.calibration.test_filter import likelihoods
from tests.support import assert_follows, assert_mean

pytestmark = pytest.mark.xdist_group("calibration")

SIZES = [3] * 7 + [5] * 6
CASES = [1, 1, 1, 2, 2, 3, 3, 1, 1, 2, 4, 5, 5]
HOUSEHOLDS = sj.Observed(math.inf, CASES, "R", "exact", covariates={"size": SIZES})


def household(beta, size):
    laws = {
        "transmission": sj.Exponential(rate=beta / 4),
        "recovery": sj.Gamma(shape=2.5, scale=0.4),
    }
    return sj.SIR(sj.Network.complete(size), **laws)


def final_sizes(beta, size):
    """The chances of 1, 2, ... cases, by the triangular equations of Ball (1986)."""
    k = np.arange(size)
    escape = (1 + 0.4 * beta / 4 * (size - 1 - k)) ** -2.5
    ways = special.comb(size - 1 - k, k[:, None] - k) / escape[:, None] ** (k + 1)
    return linalg.solve_triangular(ways, special.comb(size - 1, k), lower=True)


def of_households(beta):
    return np.prod([final_sizes(beta, n)[x - 1] for n, x in zip(SIZES, CASES, strict=True)])


@pytest.mark.parametrize("particles", [1, 40])
def test_final_sizes_have_the_exact_household_likelihood_with_any_number_of_runs(particles):
    found = likelihoods(household, HOUSEHOLDS, 300, particles, parameters={"beta": 1.5})
    assert found.all()
    assert_mean(found, of_households(1.5))


@pytest.mark.slow
def test_households_have_the_exact_posterior(tmp_path):
    fit = sj.calibrate(household, PRIORS, HOUSEHOLDS, rng=1, draws=1000, workers=1)
    density = [PRIORS["beta"].pdf(beta) * of_households(beta) for beta in BETAS]
    assert_follows(fit["beta"][:, ::APART], cdf_of(density))
    fit.save(tmp_path / "fit.nc")
    assert sj.load(tmp_path / "fit.nc").seen.table.equals(HOUSEHOLDS.table)


def cell(k=4):
    return sj.Reactions([sj.Reaction("-> X + Made", k), sj.Reaction("X ->", 1)])


@pytest.mark.parametrize("noise", ["binomial", "normal"])
def test_noisy_snapshots_at_several_times_have_their_likelihood(noise):
    times, counts, true = (
        np.array([1, 1, 1, 3, 3]),
        np.array([1, 1, 0, 2, 4]),
        np.arange(40)[:, None],
    )
    spread = {"sd": 1.5} if noise == "normal" else {}
    seen = sj.Observed(times, counts, "X", noise, share=0.5, replicate=list("abcde"), **spread)
    scatter = (
        stats.norm.pdf(counts, true / 2, 1.5) if spread else stats.binom.pmf(counts, true, 0.5)
    )
    exact = (stats.poisson.pmf(true, 4 * (1 - np.exp(-times))) * scatter).sum(axis=0).prod()
    assert_mean(likelihoods(cell(), seen, 200, 5), exact)


def test_snapshots_of_two_series_are_matched_as_pairs():
    table = pd.DataFrame({"X": [1, 2, 1, np.nan], "Made": [2, 2, 3, 1]})
    alive = 1 - np.exp(-1)
    exact = (
        stats.poisson.pmf(table["Made"], 4).prod()
        * stats.binom.pmf([1, 2, 1], [2, 2, 3], alive).prod()
    )
    assert_mean(likelihoods(cell(), sj.Observed(1, table, noise="exact"), 200, 20), exact)


def test_series_are_filtered_each_by_itself_and_can_be_read_from_a_file(tmp_path):
    rows = [
        f"{name};{t:g};{x:g}" for name in "xy" for t, x in zip(small.TIMES, small.ILL, strict=True)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["School;day;I", *rows]).replace("nan", ""))
    seen = sj.read_observed(tmp_path / "a.csv", replicate="school")
    assert (len(seen), list(seen.table.index.levels[0])) == (8, ["x", "y"])
    assert_mean(likelihoods(small.by_nodes(1.3), seen, 100, 100), small.forward(1.3).sum() ** 2)


def test_final_sizes_can_be_read_from_a_file(tmp_path):
    pd.DataFrame({"members": SIZES, "ill": CASES}).to_csv(tmp_path / "a.csv", index=False)
    options = {"of": "R", "noise": "exact", "covariates": {"size": "members"}}
    assert sj.read_observed(tmp_path / "a.csv", at=math.inf, **options).table.values.tolist() == (
        HOUSEHOLDS.table.values.tolist()
    )


@pytest.mark.parametrize("method", ["auto", "next-reaction"])
@pytest.mark.parametrize("particles", [3, 100])
def test_exact_counts_never_lose_all_particles_and_have_no_bias(particles, method):
    ill = [8, 2, 2, np.nan, 1]
    exact = small.forward(1.3, lambda row: 1.0 if row == 3 else ill[row] == small.INFECTED).sum()
    seen = sj.Observed(small.TIMES, ill, noise="exact")
    found = likelihoods(small.by_nodes(1.3), seen, 150, particles, method=method)
    assert found.all()
    assert_mean(found, exact)


def test_further_trials_at_the_first_report_are_new_runs():
    found = likelihoods(cell(), sj.Observed([1], [9], "Made", "exact"), 100, 3)
    assert_mean(found, stats.poisson.pmf(9, 4))


REFUSED = {
    "Give a function of those": lambda: sj.log_likelihood(household(1, 3), HOUSEHOLDS),
    "must be an argument of build_model": lambda: sj.calibrate(small.by_nodes, PRIORS, HOUSEHOLDS),
    "an item for each of 2 rows": lambda: sj.Observed([1, 2], [1, 2], replicate=[1]),
    "differ by row": lambda: sj.Observed(
        [1, 2], [1, 2], replicate=[1, 1], covariates={"n": [1, 2]}
    ),
    "The replicate 1: There are two rows": lambda: sj.Observed([1, 1], [1, 2], replicate=[1, 1]),
    "could run forever": lambda: sj.calibrate(
        cell, {"k": PRIORS["beta"]}, sj.Observed(math.inf, [1], "X")
    ),
    "could run for": lambda: sj.log_likelihood(cell(), sj.Observed(math.inf, [1], "X")),
    "cannot be joined": lambda: HOUSEHOLDS + small.SEEN,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_mistake_is_refused_with_its_cause(cause):
    with pytest.raises(sj.SojournError, match=cause):
        REFUSED[cause]()
