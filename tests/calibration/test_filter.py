import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from examples.activity_sir import activity_sir
from sojourn.inference.calibration.noise import KINDS
from tests.calibration import small
from tests.calibration.small import ILL, INFECTED, NEW, SEEN, TIMES, S
from tests.support import Rejected, assert_discrete, assert_follows, assert_mean, shared

pytestmark = pytest.mark.xdist_group("calibration")


def likelihoods(model, seen, repeats=150, particles=300, **options):
    return np.exp(
        [
            sj.log_likelihood(model, seen, particles, rng=k, workers=1, **options)
            for k in range(repeats)
        ]
    )


def school(beta, gamma):
    contact, stay = sj.Exponential(rate=beta / 762), sj.Exponential(rate=gamma)
    return sj.SIR(sj.Network.complete(763), transmission=contact, recovery=stay)


@pytest.mark.slow
@pytest.mark.parametrize(("rates", "exact"), [((1.8, 0.48), -60.368), ((2.0, 0.5), -61.416)])
def test_the_boarding_school_has_its_exact_likelihood(rates, exact):
    seen = sj.read_observed(shared("data/outbreaks/boarding_school_1978.csv"), of={"in_bed": "I"})
    assert list(seen.times) == list(range(1, 15))
    assert_mean(likelihoods(school(*rates), seen, 40, 500) / np.exp(exact), 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "of", "method"),
    [
        (small.by_nodes, "I", "auto"),
        (small.by_nodes, "I", "next-reaction"),
        (small.by_molecules, "I", "next-reaction"),
        (small.by_molecules, "I", "general"),
        # These two cannot run an Erlang wait, so they get its phases.
        (small.by_phases, "A + B", "laplace"),
        (small.by_phases, "A + B", "direct"),
        pytest.param(small.by_nodes, "I", "general", marks=pytest.mark.soak),
    ],
)
def test_erlang_stays_give_the_likelihood_of_the_master_equation(build, of, method):
    found = likelihoods(build(1.3), sj.Observed(TIMES, ILL, of), method=method)
    assert_mean(found, small.forward(1.3).sum())
    # The particles pass reports that say next to nothing without being resampled.
    vague = sj.Observed(np.arange(1, 20) / 4, np.zeros(19), of, "normal", sd=1e6)
    found = likelihoods(build(1.3), sj.Observed(TIMES, ILL, of) + vague, 60, method=method)
    assert_mean(found / stats.norm.pdf(0, 0, 1e6) ** 19, small.forward(1.3).sum())


def test_an_exponential_stay_of_the_same_mean_is_rejected():
    found = likelihoods(small.by_nodes(1.3, sj.Exponential(rate=1 / small.STAY)), SEEN)
    with pytest.raises(Rejected):
        assert_mean(found, small.forward(1.3).sum())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["laplace", "next-reaction"])
def test_the_hidden_rates_of_a_mixture_go_with_their_particles(method):
    stay = sj.ExponentialMixture(weights=[0.5, 0.5], rates=[0.2, 3])
    found = likelihoods(small.by_molecules(1.3, stay), SEEN, method=method)
    assert_mean(found, small.forward(1.3, mixture=(0.2, 3)).sum())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No particle could produce")
def test_two_particles_are_enough_to_be_unbiased():
    assert_mean(likelihoods(small.by_nodes(1.3), SEEN, 1500, 2), small.forward(1.3).sum())


@pytest.mark.slow
@pytest.mark.parametrize(("build", "count"), [(small.by_nodes, "I"), (small.by_molecules, "Made")])
def test_two_series_with_gaps_an_incidence_and_a_named_share(build, count):
    def chances(row):
        new = stats.binom.pmf(NEW[row], (S[:, None] - S).clip(0), 0.7) if row < 4 else 1
        mean = 0.5 * INFECTED + 0.1
        return new * (stats.nbinom.pmf(ILL[row], 3, 3 / (3 + mean)) if row != 2 else 1)

    seen = sj.Observed(TIMES, NEW, f"incidence({count})", "binomial", share="found")
    seen += sj.Observed(TIMES, ILL, "I / 2 + 0.1", "negative binomial", dispersion=3)
    found = likelihoods(build(1.3), seen, parameters={"found": 0.7})
    assert_mean(found, small.forward(1.3, chances).sum())


def test_an_incidence_after_a_missing_row_covers_only_its_interval():
    def chances(row):
        return 1 if row in (0, 2, 4) else stats.poisson.pmf(NEW[row], (S[:, None] - S).clip(0))

    seen = sj.Observed([2, 4], [NEW[1], NEW[3]], "incidence(I)", interval=1)
    assert_mean(likelihoods(small.by_nodes(1.3), seen), small.forward(1.3, chances).sum())


@pytest.mark.slow
def test_a_custom_model_has_the_likelihood_of_plain_runs():
    model = activity_sir(12, activity=sj.PowerLaw(alpha=1.5), recovery=sj.Gamma(mean=2, sd=0.5))
    seen = sj.Observed([1, 2, 3], [10, 9, 8], "S", "normal", sd=1.5)
    counts = sj.ensemble(model, 100_000, until=3, times=[1, 2, 3], rng=1)["counts"].sel(state="S")
    plain = stats.norm.pdf([10, 9, 8], counts, 1.5).prod(axis=1)
    assert_mean(likelihoods(model, seen, 100), plain.mean(), stats.sem(plain))


def test_the_result_is_a_float_that_no_number_of_threads_changes():
    first, *others = (
        sj.log_likelihood(small.by_nodes(1.3), SEEN, 500, rng=1, workers=n) for n in (1, 2, 7)
    )
    assert all(float(other) == float(first) and (other.ess == first.ess).all() for other in others)
    assert first != sj.log_likelihood(small.by_nodes(1.3), SEEN, 500, rng=2)
    assert list(first.times) == [1, 2, 4, 5]
    assert first.terms.sum() == pytest.approx(first)
    assert ((first.ess > 100) & (first.ess < 500)).all()
    assert (pickle.loads(pickle.dumps(first)).ess == first.ess).all()


def test_when_every_particle_dies_the_observation_is_named():
    seen = sj.Observed(
        ["2024-03-01", "2024-03-02", "2024-03-03"], [1, 10, 1], "I", "binomial", share=0.5
    )
    with pytest.warns(
        sj.SojournWarning,
        match=r"No particle could produce the data at t = 2 \(2024-03-02\), where I = 10",
    ):
        result = sj.log_likelihood(small.by_nodes(1.3), seen, rng=1)
    assert float(result) == -np.inf
    assert list(result.ess[1:]) == [0, 0]


def test_particles_past_max_events_count_as_impossible_and_are_reported():
    with pytest.warns(sj.SojournWarning, match="passed max_events"):
        capped = sj.log_likelihood(small.by_nodes(1.3), SEEN, rng=1, max_events=11)
    assert capped < np.log(small.forward(1.3).sum()) - 0.5


@pytest.mark.parametrize(
    ("of", "options", "message"),
    [
        ("i", {}, "Did you mean 'I'"),
        ("cases", {}, r"write incidence\(I\)"),
        ("incidence(I)", {}, "I can decrease"),
        ("I - 5", {}, "Bound the formula"),
        ("I / 2", {"noise": "binomial"}, "whole number of trials"),
        ("I", {"share": "rho"}, "needs the parameter 'rho'"),
    ],
)
def test_a_quantity_that_the_model_cannot_give_is_refused(of, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.log_likelihood(small.by_molecules(1.3), sj.Observed(TIMES, ILL, of, **options), rng=1)


NOISES = {
    "poisson": lambda true: stats.poisson(0.6 * true),
    "negative binomial": lambda true: stats.nbinom(2.5, 2.5 / (2.5 + 0.6 * true)),
    "binomial": lambda true: stats.binom(true.astype(int), 0.6),
    "normal": lambda true: stats.norm(0.6 * true, 2.5),
}


@pytest.mark.parametrize("name", KINDS)
def test_each_noise_is_scipys(name):
    noise, true = KINDS[name](0.6, 2.5), np.arange(60.0)
    theory = NOISES[name](true)
    for seen in (0, 1, 17):
        logs = noise.log_chance(seen, true, 0.6, 2.5)
        expected = theory.logpdf(seen) if name == "normal" else theory.logpmf(seen)
        np.testing.assert_allclose(logs, expected, rtol=1e-11, atol=1e-12)
        assert logs.max() <= noise.most_log_chance(seen, 2.5) + 1e-12
    drawn = noise.draw(np.random.default_rng(1), np.full(20_000, 12.0), 0.6, 2.5)
    at_12 = NOISES[name](np.array(12.0))
    assert_follows(drawn, at_12.cdf) if name == "normal" else assert_discrete(drawn, at_12)


def test_a_huge_dispersion_keeps_its_digits():
    with mpmath.workdps(50):
        k, mean = mpmath.mpf(10) ** 14, 30
        exact = mpmath.log(
            mpmath.binomial(k + 24, 25) * (mean / (mean + k)) ** 25 * (k / (mean + k)) ** k
        )
    found = KINDS["negative binomial"](1, 1e14).log_chance(25, np.array(30.0), 1, 1e14)
    assert found == pytest.approx(float(exact), abs=1e-9)
