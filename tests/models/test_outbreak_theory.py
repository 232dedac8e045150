"""Populations, layers and profiles against theory, and `r0` and `growth_rate` against formulas."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, optimize, sparse, special, stats

import sojourn as sj
from examples import cascade, households, superspreading
from tests.support import Rejected, assert_chances, assert_discrete, assert_follows, assert_mean

TIMING, DAYS = sj.Gamma(shape=3, scale=1), sj.Fixed(delay=5)
SIZES = np.array([10_000, 30_000, 20_000])
# It works one way only between the last two groups.
MATRIX = np.array([[5, 3, 0.5], [1, 2, 1], [0.25, 0, 1]])
WORLD = sj.Population({"all": 10**7}, [[1]])


def town(matrix=MATRIX):
    return sj.Population(dict(zip("abc", SIZES.tolist(), strict=True)), matrix, reciprocal=False)


def attack_rates(pressure, seeded=0.01):
    """pressure[a, b] is the mean hazard that one case of a puts on one member of b."""
    return optimize.fixed_point(
        lambda z: 1 - (1 - seeded) * np.exp(-(SIZES * z) @ pressure), np.ones(3), method="iteration"
    )


def assert_attack_rates(model, expected):
    final = sj.ensemble(model, 30, report="groups", rng=1)["final_by_group"].sel(state="R")
    for shares, own in zip((final / SIZES).T, expected, strict=True):
        assert_mean(shares, own)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "contacts"),
    [
        (sj.Exponential(rate=0.1), 0.5),
        (sj.Weibull(shape=2, scale=7), 25 / 49),
        (sj.Profile(TIMING, mean=0.6, dispersion=0.4), 0.6 * TIMING.cdf(5)),
    ],
    ids=str,
)
def test_the_multitype_final_size_equation(law, contacts):
    model = sj.SIR(town(), transmission=law, recovery=DAYS, infected=0.01)
    assert_attack_rates(model, attack_rates(contacts * MATRIX / SIZES))
    assert model.r0() == pytest.approx(contacts * max(abs(np.linalg.eigvals(MATRIX))), rel=1e-4)


def test_the_transposed_matrix_fails_that_equation():
    model = sj.SIR(
        town(MATRIX.T), transmission="exponential(rate=0.1)", recovery=DAYS, infected=0.01
    )
    with pytest.raises(Rejected):
        assert_attack_rates(model, attack_rates(0.5 * MATRIX / SIZES))


@pytest.mark.slow
def test_laws_and_factors_by_group_scale_the_matrix():
    slow, quick, other = sj.Profile(TIMING, 0.3), sj.Profile(TIMING, 0.9), sj.Exponential(rate=0.1)
    model = sj.SIR(
        town(),
        transmission={"a": {"a": slow, "b": quick, "c": other}, "b": quick, "c": None},
        recovery=DAYS,
        infected=0.01,
        susceptibility={"a": 0.5, "b": 1, "c": 2},
        infectiousness=np.repeat([2, 0.7, 1], SIZES),
    )
    f = TIMING.cdf(5)
    contacts = np.array([[0.3 * f, 0.9 * f, 0.5], [0.9 * f] * 3, [0] * 3])
    contacts *= MATRIX * np.outer([2, 0.7, 1], [0.5, 1, 2])
    assert_attack_rates(model, attack_rates(contacts / SIZES))
    assert model.r0() == pytest.approx(max(abs(np.linalg.eigvals(contacts))), rel=1e-4)


def test_a_gamma_susceptibility_gives_its_own_final_size():
    k, everyone = 0.5, sj.Population({"all": 50_000}, [[1]])
    laws = {"transmission": sj.Exponential(rate=0.6), "recovery": DAYS, "infected": 0.01}
    model = sj.SIR(everyone, susceptibility=sj.Gamma(shape=k, scale=1 / k), **laws)
    size = optimize.brentq(lambda z: z - 1 + 0.99 * (1 + 3 * z / k) ** -k, 0.1, 1)
    assert_mean(sj.ensemble(model, 30, rng=1)["final_size"], size)


def test_ten_thousand_regions_in_a_ring():
    n, shifts = 10_000, [0, 1, -1, 9_999, -9_999]
    matrix = sparse.diags_array([3, 0.5, 0.5, 0.5, 0.5], offsets=shifts, shape=(n, n))
    regions = sj.Population([50] * n, matrix)
    laws = {"transmission": sj.Exponential(rate=0.1), "recovery": DAYS}
    model = sj.SIR(regions, infected=[50 * 7], **laws)
    assert model.r0() == pytest.approx(2, rel=1e-4)
    first = sj.ensemble(
        sj.SI(regions, transmission=laws["transmission"], infected=[350]),
        400,
        max_events=1,
        report="groups",
        rng=1,
    )
    region = (first["final_by_group"].sel(state="I").values - (np.arange(n) == 7)).argmax(axis=1)
    assert_chances(region - 6, [0.125, 0.75, 0.125])


@pytest.mark.slow
@pytest.mark.parametrize(("r0", "k"), [(3, 0.16), (1.5, 1), (2, None)])
def test_extinction_is_that_of_a_negative_binomial_branching_process(r0, k):
    contacts = sj.Profile(sj.Uniform(low=1, high=4), mean=r0, dispersion=k)
    model = sj.SIR(WORLD, transmission=contacts, recovery=DAYS)
    died_out = sj.ensemble(model, 10_000, stop_when="I >= 150", rng=1)["stop_reason"] == "finished"
    chance = superspreading.extinction(r0, k or 1e7)
    assert_chances(died_out, [1 - chance, chance])
    wrong = superspreading.extinction(r0, 2 * k if k else 4)
    with pytest.raises(Rejected):
        assert_chances(died_out, [1 - wrong, wrong])


def one_generation(network, transmission, *interventions):
    """The infected infect nobody."""
    transitions = [sj.Transition("S", "R", transmission, by="I", name="contact")]
    return sj.Contagion(
        network,
        states=["S", "I", "R", "gone"],
        transitions=[*transitions, sj.Transition("I", "gone", DAYS)],
        initial={"I": [0]},
        interventions=list(interventions),
    )


def test_a_case_has_negative_binomial_contacts_at_the_ages_of_its_timing():
    model = one_generation(WORLD, sj.Profile(TIMING, mean=4, dispersion=0.5))
    mean = 4 * TIMING.cdf(5)
    counts = sj.ensemble(model, 20_000, rng=1)["final"].sel(state="R")
    assert_discrete(counts, stats.nbinom(0.5, 0.5 / (0.5 + mean)))
    ages = sj.simulate(
        one_generation(WORLD, sj.Profile(TIMING, mean=9000)), rng=1
    ).generation_intervals
    assert_follows(ages, lambda age: TIMING.cdf(age) / TIMING.cdf(5))


@pytest.mark.slow
def test_a_case_keeps_its_luck_across_layers_and_changes_of_law():
    everyone = sj.Population({"all": 10**6}, [[1]])
    before, after = (sj.Profile(TIMING, mean=mean, dispersion=0.5) for mean in (1, 3))
    change = sj.ChangeLaw(time=2, transition="contact", law={"b": after})
    model = one_generation({"a": everyone, "b": everyone}, before, change)
    mean = TIMING.cdf(5) + TIMING.cdf(2) + 3 * (TIMING.cdf(5) - TIMING.cdf(2))
    counts = sj.ensemble(model, 20_000, rng=1)["final"].sel(state="R")
    assert_discrete(counts, stats.nbinom(0.5, 0.5 / (0.5 + mean)))


def test_on_links_the_luck_of_a_case_is_shared_by_its_neighbours():
    model = one_generation(nx.star_graph(6), sj.Profile(TIMING, mean=1, dispersion=0.7))
    luck = stats.gamma(0.7, scale=1 / 0.7)

    def chance(count):
        return luck.expect(lambda x: stats.binom.pmf(count, 6, -np.expm1(-x * TIMING.cdf(5))))

    counts = sj.ensemble(model, 20_000, rng=1)["final"].sel(state="R")
    assert_chances(counts, list(map(chance, range(7))))


@pytest.mark.slow
def test_cases_grow_at_the_rate_of_euler_and_lotka():
    latency, profile = sj.Gamma(shape=4, scale=0.5), sj.Profile(TIMING, mean=1.8, dispersion=2)
    model = sj.SEIR(
        WORLD, transmission=profile, latency=latency, recovery="fixed(delay=60)", exposed=10
    )
    rate = optimize.brentq(lambda r: 1.8 * (1 + r / 2) ** -4 * (1 + r) ** -3 - 1, 0, 1)
    assert model.growth_rate() == pytest.approx(rate, rel=1e-4)
    runs = sj.ensemble(model, 1500, until=35, times=[15, 25, 35], rng=1)
    _, earlier, later = runs["incidence"].sel(state="E").T
    assert_mean(later - earlier * math.exp(10 * rate), 0)
    with pytest.raises(Rejected):
        assert_mean(later - earlier * math.exp(10 * 1.03 * rate), 0)


def infected_at_home(size, outside, within):
    """The mean share, if each escapes the town and each ill housemate with these chances."""
    chances = []
    for k in range(size + 1):
        free = outside ** (size - k)
        earlier = sum(
            special.comb(size - j, k - j) * chance / (free * within ** (j * (size - k)))
            for j, chance in enumerate(chances)
        )
        chances.append((special.comb(size, k) - earlier) * free * within ** (k * (size - k)))
    return np.arange(size + 1) @ chances / size


def test_the_final_size_with_households():
    """Ball, Mollison and Scalia-Tomba (1997)."""
    people, sizes = np.bincount(households.SIZE_OF_HOME)[1:], range(1, 6)

    def shares(total):
        outside = (1 - 50 / people.sum()) * math.exp(-10 * 0.03 * 5 * total)
        return np.array([infected_at_home(size, outside, math.exp(-0.4)) for size in sizes])

    total = optimize.brentq(lambda z: shares(z) @ people / people.sum() - z, 0.1, 1)
    runs = sj.ensemble(households.town(outside=0.03), 60, report="groups", rng=1)
    for own, share in zip(
        (runs["final_by_group"].sel(state="R") / people).T, shares(total), strict=True
    ):
        assert_mean(own, share)


@pytest.mark.parametrize("seed", range(3))
def test_a_cascade_ends_where_repeated_rounds_end(seed):
    graph = nx.fast_gnp_random_graph(600, 4.5 / 599, seed=1)
    run = sj.simulate(cascade.cascade(4.5, nodes=600), rng=seed)
    on = set(run.states_at(0).loc[lambda states: states == "on"].index)
    while (
        more := {i for i in graph if len(on & set(graph[i])) >= max(0.18 * len(graph[i]), 1)} - on
    ):
        on |= more
    assert set(run.states_at(run.time).loc[lambda states: states == "on"].index) == on


def test_r0_and_growth_of_the_markov_seir():
    laws = {"latency": sj.Exponential(rate=0.5), "recovery": sj.Exponential(rate=0.25)}
    for beta in (0.1, 0.25, 0.9):
        model = sj.SEIR(
            sj.Network.complete(1001), transmission=sj.Exponential(rate=beta / 1000), **laws
        )
        assert model.r0() == pytest.approx(beta / 0.25, rel=1e-4)
        rate = (-0.75 + math.sqrt(0.25**2 + 4 * 0.5 * beta)) / 2
        assert model.growth_rate() == pytest.approx(rate, rel=1e-4, abs=1e-5)


@pytest.mark.slow
def test_r0_with_branches_competing_exits_and_two_infectious_stages():
    first, second, found = sj.Gamma(shape=2, scale=1), sj.Weibull(shape=2, scale=3), 0.2
    model = sj.Contagion(
        WORLD,
        states=["S", "P", "I", "A", "R"],
        transitions=[
            sj.Transition("S", {"P": 0.7, "A": 0.3}, sj.Profile(TIMING, 2), by=["P", "I"]),
            sj.Transition("S", "A", sj.Exponential(rate=0.1), by="A", probability=0.5),
            sj.Transition("P", "I", first),
            sj.Transition("I", "R", second),
            sj.Transition("I", "R", sj.Exponential(rate=found), name="found"),
            sj.Transition("A", "R", DAYS),
        ],
        initial={"P": 1},
    )
    ages = np.linspace(0, 40, 40_001)
    in_second = np.convolve(first.pdf(ages), second.sf(ages) * np.exp(-found * ages))[: len(ages)]
    lasts = first.sf(ages) + (in_second - first.pdf(ages) / 2) * ages[1]
    contacts = 2 * integrate.trapezoid(TIMING.pdf(ages) * lasts, ages)
    assert model.r0() == pytest.approx(0.7 * contacts, rel=2e-4)


@pytest.mark.slow
def test_r0_on_a_random_graph_is_the_transmissibility_times_the_excess_degree():
    network = sj.Network.random_regular(5000, 5, rng=1)
    markov = sj.SIR(network, transmission="exponential(rate=0.3)", recovery="exponential(rate=0.5)")
    assert markov.r0() == pytest.approx(4 * 0.3 / 0.8, rel=1e-4)
    assert markov.growth_rate() == pytest.approx(3 * 0.3 - 0.5, rel=1e-4)
    assert sj.SIR(network, transmission="fixed(delay=5)", recovery=DAYS).r0() == 0
    listed = sj.SIR(network, transmission="fixed(delay=2)", recovery=DAYS)
    assert (listed.r0(), listed.growth_rate()) == pytest.approx((4, math.log(4) / 2))
    with pytest.raises(sj.SojournError, match="has clustering or degree correlations"):
        sj.SIR(sj.Network.households([4] * 9), transmission=TIMING, recovery=DAYS).r0()


RATE = sj.Exponential(rate=0.1)
WITHOUT_THEORY = {
    "several ways": households.town,
    "node activation": lambda: sj.SIR(nx.path_graph(3), activity=RATE, recovery=DAYS),
    "depend on the date": lambda: sj.SIR(WORLD, transmission=RATE.paced("sine(9)"), recovery=DAYS),
    "forever": lambda: sj.SI(WORLD, transmission=RATE),
    "each other again": lambda: sj.SIS(nx.path_graph(3), transmission=RATE, recovery=DAYS),
    "the decline is not exponential": lambda: sj.SIR(
        WORLD, transmission=RATE, recovery="lognormal(mean=5, sd=4)"
    ),
}


@pytest.mark.sampled(3)
@pytest.mark.parametrize("cause", WITHOUT_THEORY)
def test_where_theory_gives_no_figure_none_is_given(cause):
    with pytest.raises(sj.SojournError, match=cause):
        WITHOUT_THEORY[cause]().growth_rate()
