"""People who come and go, and links that change, in cases with a known answer."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, stats

import sojourn as sj
from tests.support import assert_alike, assert_chances, assert_discrete, assert_follows

RATE, LIFE = sj.Exponential(rate=1), sj.Gamma(shape=3, scale=1)
BIRTHS, DEATHS = sj.Transition(None, "S", sj.Exponential(rate=4)), sj.Transition("S", None, LIFE)


def model(*transitions, network=None, initial=None, **options):
    return sj.Contagion(
        sj.Network.empty(1) if network is None else network,
        states=["S", "I"],
        transitions=transitions,
        initial=initial or {},
        infected_states=["I"],
        **options,
    )


def finals(given, until, state, runs=3000):
    return sj.ensemble(given, runs, until=until, rng=1)["final"].sel(state=state)


def test_arrivals_with_any_lifetime_leave_a_poisson_number():
    assert_discrete(finals(model(BIRTHS, DEATHS), 40, "S"), stats.poisson(12))


def test_seasonal_arrivals_follow_their_curve():
    seasonal = sj.Transition(None, "I", RATE.paced(sj.Curve.steps([0, 1], [5, 0], period=2)))
    assert_discrete(finals(model(seasonal), 2.5, "I"), stats.poisson(7.5))


def test_births_per_head_are_a_yule_process():
    born = finals(model(sj.Transition(None, "S", RATE, by="S")), 1.5, "S")
    assert_discrete(born, stats.geom(np.exp(-1.5)))


def test_lives_may_begin_in_equilibrium():
    deaths = sj.Transition("S", None, sj.Fixed(delay=70), start="equilibrium")
    run = sj.simulate(model(deaths, network=sj.Network.empty(5000)), rng=1)
    assert_follows(run.events["time"], stats.uniform(0, 70).cdf)
    assert set(run.events["kind"]) == {"departure"}


def test_the_peak_is_that_of_the_fraction_of_those_present():
    steps = sj.Transition("I", "S", sj.Fixed(delay=9)), sj.Transition("S", "I", RATE, by="I")
    arrivals = (
        sj.Transition(None, "S", sj.Fixed(delay=1)),
        sj.Transition(None, "I", sj.Fixed(delay=2)),
    )
    given = model(*steps, *arrivals, network=sj.Network.empty(4), initial={"I": 3})
    run = sj.simulate(given, 8, rng=1)
    assert (run.final["I"], run.peak_size, run.peak_time) == (7, 0.75, 0)


def test_room_is_needed_only_for_those_present_and_each_has_a_name_of_their_own():
    run = sj.simulate(model(BIRTHS, DEATHS, max_people=50), 2000, rng=1)
    arrived = run.events["node"][run.events["kind"] == "arrival"]
    assert run.stop_reason == "until"
    assert arrived.tolist() == list(range(1, len(arrived) + 1))
    assert len(run.states_at(2000)) == run.final["S"]


def test_a_population_that_outgrows_its_room_stops_and_says_so():
    with pytest.warns(sj.SojournWarning, match="max_people = 50"):
        run = sj.simulate(model(BIRTHS, max_people=50), 999, rng=1)
    assert (run.stop_reason, run.final["S"]) == ("limit", 50)


def test_rewiring_obeys_its_master_equation():
    pairs = list(map(frozenset, itertools.combinations(range(4), 2)))
    graphs = map(frozenset, itertools.combinations(pairs, 3))
    sets = [frozenset(x) for k in range(5) for x in itertools.combinations(range(4), k)]
    states = list(itertools.product(sets, graphs))
    place, flow = {state: k for k, state in enumerate(states)}, np.zeros((len(states),) * 2)
    for k, (ill, links) in enumerate(states):
        for node in ill:
            flow[k, place[ill - {node}, links]] += 0.7
        for link in (link for link in links if len(link & ill) == 1):
            flow[k, place[ill | link, links]] += 1.5
            others = {link - ill | {new} for new in {0, 1, 2, 3} - ill - link} - links
            for moved in others:
                flow[k, place[ill, links - {link} | {moved}]] += 2 / len(others)
    path = nx.path_graph(4)
    first = place[frozenset([1]), frozenset(map(frozenset, path.edges))]
    chances = linalg.expm(1.5 * (flow - np.diag(flow.sum(axis=1))))[first]
    given = model(
        sj.Transition("S", "I", sj.Exponential(rate=1.5), by="I"),
        sj.Transition("I", "S", sj.Exponential(rate=0.7)),
        sj.BreakLinks(sj.Exponential(rate=2), between=("S", "I"), rewire_to="S"),
        network=path,
        initial={"I": [1]},
    )
    assert_chances(
        finals(given, 1.5, "I", 50_000), np.bincount([len(x) for x, _ in states], chances)
    )


@pytest.mark.slow
def test_pooled_tries_agree_with_a_clock_on_each_link_as_an_epidemic_rises_and_falls():
    """Their list gives way to the whole of the links at the peak, and is made again after it."""

    def counts(law):
        given = model(
            sj.Transition("S", "I", law(1.5), by="I"),
            sj.Transition("I", "S", RATE),
            sj.BreakLinks(law(0.5), between=("S", "I"), rewire_to="S"),
            network=sj.Network.random_regular(200, 4, rng=1),
            initial={"I": 4},
            interventions=[sj.ChangeLaw(time=4, transition="S -> I", law=law(0.25))],
        )
        runs = sj.ensemble(given, 5000, times=[1, 4, 6, 9, 12], rng=1)
        return runs["counts"].sel(state="I").T

    pooled = counts(lambda rate: sj.Exponential(rate=rate))
    clocked = counts(lambda rate: sj.from_scipy(stats.chi2(2, scale=0.5 / rate)))
    assert pooled[1].mean() > 100 > 20 > pooled[3].mean()
    for ours, theirs in zip(pooled, clocked, strict=True):
        assert_alike(ours, theirs)


def test_links_break_after_their_law_and_only_between_their_states():
    graph = nx.complete_bipartite_graph(60, 60)
    breaking = sj.BreakLinks(LIFE, between=("S", "I"))
    run = sj.simulate(model(breaking, network=graph, initial={"I": list(range(40))}), rng=1)
    assert_follows(run.events["time"], stats.gamma(3).cdf)
    assert run.final["links"] == len(run.links_at(run.time)) == 20 * 60


def test_those_who_leave_lose_their_links():
    cull = sj.Move(time=1, nodes=[0], to=None)
    given = model(sj.BreakLinks(sj.Fixed(delay=9)), network=nx.wheel_graph(5), interventions=[cull])
    run = sj.simulate(given, 2, rng=1)
    assert (len(run.links_at(0.5)), len(run.links_at(1)), run.final["links"]) == (8, 4, 4)


def test_links_form_only_between_those_who_may_have_them():
    forming = sj.FormLinks(RATE, among="a", to="b", max_degree={"a": 1, "b": 2})
    given = model(forming, network=sj.Network.empty(30), groups=["a"] * 22 + ["b"] * 8)
    links = sj.simulate(given, 99, rng=1).links_at(99)
    assert np.bincount(links["partner"])[22:].tolist() == [2] * 8
    assert links["node"].is_unique
    assert (links["node"] < 22).all()


TOWN = sj.Population({"a": 3, "b": 3}, [[1, 1], [1, 1]])
REFUSED = {
    "distribution as a dict by group": lambda: model(BIRTHS, network=TOWN),
    "none for those who arrive": lambda: model(BIRTHS, susceptibility=[0.5]),
    "no links that could change": lambda: model(sj.BreakLinks(RATE), network=TOWN),
    "Give layer, one of x, y": lambda: model(
        sj.BreakLinks(RATE), network=dict.fromkeys("xy", nx.path_graph(3))
    ),
    "between must be a pair": lambda: model(sj.BreakLinks(RATE, between="S")),
    "belongs to no one person": lambda: model(sj.BreakLinks("fixed(delay='x')"), traits={"x": 1}),
    "only applies to a model with arrivals": lambda: model(DEATHS, max_people=9),
    "until": lambda: sj.simulate(model(BIRTHS, DEATHS)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_mistake_is_refused_with_its_cause(cause):
    with pytest.raises(sj.SojournError, match=cause):
        REFUSED[cause]()
