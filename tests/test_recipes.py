"""What the recipes and tutorials find agrees with theory, or with another way to find it."""

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

import sojourn as sj
from tests.pages import code_in
from tests.support import ROOT, assert_alike, assert_chances, assert_follows, assert_mean

pytestmark = pytest.mark.slow


def variables_of(page):
    found = {"__name__": "__main__"}
    exec("\n".join(code_in((ROOT / "docs" / page).read_text())["python"]), found)
    return found


def assert_estimates(fit, truth):
    for name, value in truth.items():
        low, high = fit.intervals(1 - 1e-6)[name]
        assert low < value < high, name


def passage_cdf(generator):
    """From the first state, until a step leads out of them all."""
    rates, vectors = linalg.eig(generator)
    weights = vectors[0] * linalg.solve(vectors, np.ones(len(rates)))
    return lambda t: 1 - (np.exp(np.outer(t, rates)) @ weights).real


def test_the_reporting_delay_is_recovered_and_the_plain_average_is_not():
    page = variables_of("recipes/reporting-delay.md")
    assert_estimates(page["fit"], {"shape": 2.25, "scale": 6 / 2.25})
    plain = (page["days"]["report"] - page["days"]["onset"]).mean()
    assert plain < page["fit"].mean_interval(1 - 1e-6)[0]


def test_censored_durations_give_back_their_distribution():
    best, truth = (
        variables_of("recipes/censored-durations.md")["fits"].best,
        sj.LogNormal(mean=6, sd=5),
    )
    assert_estimates(best, {"mu": truth.mu, "sigma": truth.sigma})


def test_burstiness_compares_equal_means_and_its_poisson_case_is_sir_on_weighted_links():
    page = variables_of("recipes/burstiness.md")
    assert [law.mean() for law in page["activities"].values()] == pytest.approx([1, 1, 1])
    graph = page["nx"].powerlaw_cluster_graph(2000, 3, 0.3, seed=1)
    for a, b, link in graph.edges(data=True):
        link["weight"] = 1 / graph.degree(a) + 1 / graph.degree(b)
    links = sj.SIR(graph, transmission=sj.Exponential(rate=1), recovery=sj.Gamma(mean=2, sd=1))
    found = page["runs"]["final_size"].sel(contacts="Poisson", infectious_days=2)
    assert_alike(found, sj.ensemble(links, 4000, rng=2)["final_size"])


def test_the_attack_rates_by_age_solve_the_final_size_equation():
    page = variables_of("recipes/contact-matrix.md")
    sizes, contacts = np.array([*page["sizes"].values()]), np.array(page["contacts"])
    offspring = 1.5 * contacts / max(linalg.eigvals(contacts).real)
    unseeded = 1 - 50 / sizes.sum()
    attack = optimize.fixed_point(
        lambda z: 1 - unseeded * np.exp(-(z * sizes) @ offspring / sizes), np.ones(3)
    )
    for group, expected in enumerate(attack * sizes):
        assert_mean(page["runs"]["final_by_group"].sel(state="R")[:, group], expected)


def test_the_genes_delay_is_a_chain_of_nine_exponential_steps():
    page = variables_of("recipes/gene-delay.md")
    steps = [*(f"X{k}" for k in range(9)), "M"]
    reactions = [sj.Reaction(f"{steps[k]} -> {steps[k + 1]}", 9 / 30) for k in range(9)]
    reactions += [sj.Reaction("-> X0", propensity="10 / (1 + (P / 500)^4)")]
    reactions += [sj.Reaction("M -> M + P", 1), *(sj.Reaction(f"{x} ->", 0.05) for x in "MP")]
    chain = sj.ensemble(sj.Reactions(reactions), 2000, times=[60, 130, 200], rng=2)["counts"]
    for time in chain["time"].values:
        assert_alike(page["protein"].sel(time=time), chain.sel(state="P", time=time))


def test_the_first_passage_time_follows_the_master_equation():
    deaths = 0.1 * np.arange(15)
    generator = np.diag(np.ones(14), 1) + np.diag(deaths[1:], -1) - np.diag(1 + deaths)
    passage = variables_of("recipes/first-passage.md")["passage"]
    assert_follows(passage["exponential"], passage_cdf(generator))


def test_the_plant_is_as_available_as_independent_pumps_and_fails_as_renewal_theory_says():
    page, up = variables_of("recipes/repairable-system.md"), 100 / 105
    working = stats.binom.sf(1, 3, up)
    for available in page["availability"].values():
        assert_chances(available, [1 - working, working])
    # With a constant hazard, each repair is a trial that a second failure can spoil.
    spoilt = 1 - integrate.quad(lambda t: page["repair"].pdf(t) * np.exp(-0.02 * t), 0, 200)[0]
    assert_mean(page["failures"]["constant hazard"], (1 / 0.03 + spoilt / 0.02) / spoilt)


def test_with_one_crew_the_plant_is_a_finite_source_queue():
    mend = sj.Reaction("Down + Crew -> Up + Crew", rate=1e9, delay=sj.Exponential(rate=0.2))
    pumps = [sj.Reaction("Up -> Down", wait=sj.Exponential(rate=0.05)), mend]
    runs = sj.ensemble(sj.Reactions(pumps, {"Up": 3, "Crew": 1}), 50_000, until=300, rng=1)
    weights = stats.poisson.pmf(range(4), 0.2 / 0.05)
    assert_chances(runs["final"].sel(state="Up"), weights / weights.sum())


def test_the_aftershocks_give_back_their_parameters():
    fit = variables_of("recipes/aftershocks.md")["fit"]
    assert_estimates(fit, {"K": 0.012, "c": 0.02, "p": 1.05, "alpha": 2, "b": 1})
