"""Which states count as infected, who is chosen by group, and where theory gives an R0."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn as sj
from sojourn.draws.seeds import paired_seed
from tests.support import assert_discrete, assert_mean

T, RATE, DAY = sj.Transition, sj.Exponential(rate=1), sj.Fixed(delay=1)
SIR = [T("S", "I", RATE, by="I"), T("I", "R", DAY)]


def contagion(transitions, **options):
    named = [
        x for t in transitions for x in (t.old, *([t.new] if isinstance(t.new, str) else t.new))
    ]
    states = list(dict.fromkeys(["S", *named, "Q"]))
    options = {"initial": {states[1]: 1}} | options
    return sj.Contagion(nx.path_graph(4), states=states, transitions=transitions, **options)


@pytest.mark.parametrize(
    ("more", "infected"),
    [
        ([T("S", "aware", RATE, by="I"), T("aware", "I", RATE, by="I")], "I"),
        ([T("V", "I", RATE)], "I"),
        ([T("I", "R", RATE, by="R")], "I R"),
        ([T("S", "aware", RATE, by="R"), T("aware", "I", RATE, by="I")], "I"),
        ([T("I", "D", RATE, by="I")], "I"),
        ([T("S", "risky", RATE), T("risky", "I", RATE), T("R", "S", DAY)], "I"),
        ([T("S", "J", RATE, by="J"), T("R", "J", RATE, by="J")], "I J"),
        ([T("S", {"I": 0.9, "J": 0.1}, RATE, by="I"), T("S", "J", RATE, by="J")], "I J"),
        ([T("S", "L", RATE, by="I"), T("L", "I", DAY), T("L", "I", RATE, by="I")], "I L"),
    ],
)
def test_the_infected_states_follow_from_the_transitions(more, infected):
    assert contagion(SIR + more)._infected_states == infected.split()


@pytest.mark.parametrize(
    "options",
    [
        {"more": [T("S", "aware", RATE, by="I")]},
        {"more": [T("S", "aware", RATE, by=["I", "aware"]), T("aware", "I", RATE, by="I")]},
        {"more": [T("S", "aware", RATE, by="aware"), T("aware", "I", RATE, by="I")]},
        {"more": [T("S", "aware", RATE, by="R")]},
        {"more": [T("S", {"I": 0.5, "R": 0.5}, RATE, by="I")]},
        {
            "interventions": [
                sj.Move(time=1, nodes=1, among="I", to="Q"),
                sj.Move(time=2, nodes=1, among="Q", to="I"),
            ]
        },
    ],
)
def test_where_that_is_open_they_must_be_named(options):
    transitions, options = SIR + options.get("more", []), options | {"more": None}
    del options["more"]
    with pytest.raises(sj.SojournError, match=r"infected_states=\['I'\] or"):
        contagion(transitions, **options)
    assert contagion(transitions, infected_states="I", **options)._infected_states == ["I"]


@pytest.mark.parametrize(
    "policy",
    [
        sj.Trace(on="Q", to={"E": "Eq", "I": "Q"}, probability=0.8),
        sj.Move(time=2, nodes=0.5, among="E", to="Eq"),
    ],
)
def test_a_case_in_quarantine_is_one_case(policy):
    latency, illness = sj.Fixed(delay=5), sj.Fixed(delay=4)
    rules = [T("S", "E", sj.Exponential(rate=0.2), by=["I", "Iq"]), T("E", "I", latency)]
    rules += [T("I", "Q", illness), T("Eq", "Iq", latency), T("Iq", "Q", illness)]
    town, states = sj.Population({"all": 5000}, [[1]]), ["S", "E", "I", "Q", "Eq", "Iq"]
    options = {"initial": {"E": 200}, "interventions": [policy]}
    run = sj.simulate(sj.Contagion(town, states=states, transitions=rules, **options), rng=1)
    assert (run.events["state"] == "Eq").any()
    assert len(run.cases) == 5000 - run.final["S"] == round(5000 * run.final_size)
    assert run.generation_intervals.min() >= 5


AGES = sj.Population({0: 100, 20: 200, 65: 50}, np.ones((3, 3)), reciprocal=False)
QUIET = {"transmission": sj.Exponential(rate=1e-12), "recovery": sj.Fixed(delay=9)}


@pytest.mark.parametrize("carry", [dict, pd.Series, lambda x: {str(k): v for k, v in x.items()}])
def test_first_states_and_moves_are_given_by_group(carry):
    move = sj.Move(time=1, nodes=carry({0: 0.5, 65: 1.0}), to="R")
    first = {"infected": {20: 7}, "recovered": carry({0: 0.1, 20: 0.5})}
    model = sj.SIR(AGES, interventions=[move], **first, **QUIET)
    counts = sj.simulate(model, until=2, times=[0, 2], rng=1).counts_by_group
    assert counts.sel(state="I").values.tolist() == [[0, 7, 0]] * 2
    assert counts.sel(state="R").values.tolist() == [[10, 100, 0], [55, 100, 50]]


@pytest.mark.slow
def test_each_member_of_a_group_is_as_likely():
    model = sj.SIR(AGES, infected={65: 1}, **QUIET)
    first = [sj.simulate(model, until=0, rng=k).cases["node"][0] - 300 for k in range(600)]
    assert_discrete(np.array(first) // 10, stats.randint(0, 5))


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (AGES, {"recovered": {30: 0.5}}, "group '30'"),
        (AGES, {"infected": {65: 30}, "recovered": {65: 0.5}}, "In group '65'.*take 55 of 50"),
        (nx.path_graph(5), {"recovered": {0: 0.5}}, "by group"),
    ],
)
def test_a_dict_of_numbers_is_never_taken_for_labels(network, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.SIR(network, **options, **QUIET)


def on(graph):
    return sj.SIR(graph, transmission=sj.Exponential(rate=-math.log(0.6)), recovery=DAY)


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    "graph",
    [
        lambda: nx.grid_2d_graph(40, 40, periodic=True),
        lambda: nx.hexagonal_lattice_graph(30, 30, periodic=True),
        lambda: sj.Network.households([4] * 100),
        lambda: nx.watts_strogatz_graph(2000, 6, 0.1, seed=1),
        lambda: nx.balanced_tree(3, 7),
        lambda: nx.disjoint_union(*(nx.random_regular_graph(k, 1000, seed=1) for k in (3, 12))),
    ],
)
def test_r0_is_refused_where_the_network_is_unlike_a_random_graph(graph):
    with pytest.raises(sj.SojournError, match="random graph.*reproduction_number"):
        on(graph()).r0()


@pytest.mark.sampled(5)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "graph",
    [
        lambda seed: nx.random_regular_graph(5, 200, seed=seed),
        lambda seed: nx.fast_gnp_random_graph(1000, 0.002, seed=seed),
        lambda seed: nx.fast_gnp_random_graph(500, 0.04, seed=seed),
        lambda seed: nx.barabasi_albert_graph(5000, 3, seed=seed),
    ],
)
def test_r0_is_given_on_random_graphs(graph, seed):
    degrees = np.array([degree for _, degree in graph(seed).degree])
    assert on(graph(seed)).r0() == pytest.approx(
        0.4 * degrees @ (degrees - 1) / degrees.sum(), 1e-3
    )


def test_r0_is_refused_where_the_first_state_alone_cannot_keep_it_going():
    rules = [T("S", "I", RATE, by="Iv"), T("Sv", "Iv", RATE, by="I"), T("I", "R", DAY)]
    states, mixed = ["S", "I", "Sv", "Iv", "R"], sj.Network.complete(9)
    with pytest.raises(sj.SojournError, match="hosts and vectors"):
        sj.Contagion(mixed, states=states, transitions=rules, initial={"Sv": 4, "I": 1}).r0()


def growing():
    contacts = sj.Exponential(rate=2e-5)
    return sj.SIR(sj.Network.complete(100_001), transmission=contacts, recovery=RATE, infected=200)


def test_offspring_are_not_taken_from_the_short_infections_alone():
    run = sj.simulate(growing(), until=2, times=[1, 2], rng=1)
    many = sj.ensemble(growing(), 2, until=2, report="offspring", rng=1)
    for result in run, many:
        with pytest.raises(sj.SojournError, match="still open"):
            sj.offspring_distribution(result)
    numbers = sj.reproduction_number(run)
    assert numbers["R"].isnull().all()
    assert (numbers["R_so_far"] > 0).all()


def test_the_early_cases_of_a_growing_outbreak_have_r0_offspring():
    contacts = sj.Exponential(rate=2e-7)
    model = sj.SIR(sj.Network.complete(10**7), transmission=contacts, recovery=DAY, infected=500)
    run = sj.simulate(model, until=2.5, rng=1)
    shares = sj.offspring_distribution(run, before=1.5)
    early = run.cases.query("time < 1.5")["offspring"]
    assert (shares * shares["n_offspring"]).sum() == pytest.approx(early.mean())
    assert_mean(early, 2)


def test_the_whole_tail_of_offspring_is_kept():
    def star(size):
        laws = {"transmission": sj.Exponential(rate=50), "recovery": sj.Gamma(mean=3.5, sd=1)}
        return sj.SIR(nx.star_graph(size), infected=[0], **laws)

    shares = sj.offspring_distribution(sj.sweep(star, {"size": [9, 300]}, 3, report="offspring"))
    assert shares.sel(size=300).to_series().loc[lambda x: x > 0].to_dict() == pytest.approx(
        {0: 300 / 301, 300: 1 / 301}
    )
    assert shares.sel(size=9, n_offspring=9) == pytest.approx(0.1)
    with pytest.raises(sj.SojournError, match="keep_runs=True"):
        sj.offspring_distribution(sj.ensemble(star(300), 3, report="offspring", keep_runs=False))


def test_a_contagion_that_ends_by_chance_runs_until_infinity():
    rules = [T("A", "B", RATE, by="B"), T("B", "A", RATE, by="A")]
    voters = sj.Contagion(nx.cycle_graph(6), states=["A", "B"], transitions=rules, initial={"B": 3})
    assert sorted(sj.simulate(voters, until=math.inf, rng=1).final.values()) == [0, 6]
    with pytest.raises(sj.SojournError, match="finite until"):
        sj.simulate(sj.Renewal(RATE), until=math.inf)


@pytest.mark.parametrize("seed", [1, paired_seed(1)], ids=["plain", "paired"])
@pytest.mark.parametrize(("infected", "n_open"), [(["R"], 0), (["I", "R"], 1)])
def test_a_case_is_open_only_if_it_can_infect(infected, n_open, seed):
    transitions = [T("S", "I", sj.Fixed(delay=0.9), by="I"), T("I", "R", DAY)]
    options = {"transitions": transitions, "initial": {"I": [0]}, "infected_states": infected}
    model = sj.Contagion(nx.path_graph(2), states=["S", "I", "R"], **options)
    runs = sj.ensemble(model, 2, until=1.5, report="offspring", rng=seed)
    assert (runs["n_open_cases"] == n_open).all()
