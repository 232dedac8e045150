import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, stats

import sojourn as sj
from tests.models.master_equation import assert_distributed, distribution, replaced
from tests.support import Rejected, assert_alike, assert_chances, assert_follows, assert_mean

RUNS = 30_000
PAIR = nx.path_graph(2)
KITE = nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 3), (3, 1), (0, 3)])
nx.set_edge_attributes(KITE, dict(zip(KITE.edges, [1, 2, 0.5, 3, 1, 0.25], strict=True)), "weight")


def rate(value):
    return sj.Exponential(rate=value)


def finals(model, until=None, method="auto"):
    return sj.ensemble(model, RUNS, until=until, method=method, rng=1)["final"].values


def first_event_times(model, method="auto"):
    return sj.ensemble(model, RUNS, max_events=1, method=method, rng=1)["end_time"].values


def tally(states):
    return lambda state: [state.count(name) for name in states]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["next-reaction", "laplace"])
@pytest.mark.parametrize("well_mixed", [False, True])
def test_own_compartments_obey_the_master_equation(method, well_mixed):
    """Competition, branching, groups, two inducing states, thinning, directions and weights."""
    graph = nx.complete_graph(4, nx.DiGraph) if well_mixed else KITE
    to_young = 2.0 if well_mixed else 0.5
    contact = {"young": 2.0, "other": {"young": to_young, "other": 2.0}}

    def moves(state):
        for node, own in enumerate(state):
            ways = {"A": [("I", 1.0), ("R", 0.3)], "R": [("S", 0.5)]}.get(own, [])
            if own == "I":
                ways = [("R", 0.8 * (1 + (node == 1))), ("S", 0.2 * (1 + (node == 1)))]
            yield from ((replaced(state, node, new), x) for new, x in ways)
        for i, j, weight in graph.edges(data="weight", default=1):
            if state[i] in "AI" and state[j] == "S":
                yield replaced(state, j, "A"), 0.7 * weight * (to_young if j == 1 else 2.0)
            if state[i] == "R" and state[j] == "A":
                yield replaced(state, j, "S"), 0.9 * weight

    laws = {
        "young": rate(contact["young"]),
        "other": {k: rate(x) for k, x in contact["other"].items()},
    }
    model = sj.Contagion(
        sj.Network.complete(4) if well_mixed else KITE,
        states=list("SAIR"),
        transitions=[
            sj.Transition("S", "A", laws, by=["A", "I"], probability=0.7),
            sj.Transition("A", "I", rate(1)),
            sj.Transition("A", "S", rate(0.9), by="R"),
            sj.Transition("A", "R", rate(0.3)),
            sj.Transition("I", {"R": 0.8, "S": 0.2}, {"young": rate(2), "other": rate(1)}),
            sj.Transition("R", "S", rate(0.5)),
        ],
        initial={"A": [0]},
        groups={"young": [1]},
    )
    assert_distributed(
        finals(model, 2.5, method), distribution(tuple("ASSS"), moves, 2.5), tally("SAIR")
    )


def erlang_sis(firing):
    """A path of three. Recovery and each link's wait have two phases; None is a stopped clock."""
    links = [(0, 1), (1, 0), (1, 2), (2, 1)]

    def with_links(state, node, phase):
        own = [3 + k for k, (source, _) in enumerate(links) if source == node]
        return tuple(
            phase if k in own and firing != "stationary" else x for k, x in enumerate(state)
        )

    def moves(state):
        for node in range(3):
            if state[node] == 1:
                yield replaced(state, node, 2), 2.0
            elif state[node] == 2:
                yield with_links(replaced(state, node, 0), node, None), 2.0
        for k, (source, target) in enumerate(links, 3):
            if state[k] == 0:
                yield replaced(state, k, 1), 4.0
            elif state[k] == 1:
                after = replaced(state, k, None if firing == "once" else 0)
                if state[source] and not state[target]:
                    after = with_links(replaced(after, target, 1), target, 0)
                yield after, 4.0

    phases = (
        itertools.product([0, 1], repeat=4) if firing == "stationary" else [(0, None, None, None)]
    )
    parts = [distribution((1, 0, 0, *start), moves, 2.0) for start in phases]
    return {
        state: np.mean([part.get(state, 0) for part in parts]) for part in parts for state in part
    }


@pytest.mark.slow
@pytest.mark.parametrize("method", ["next-reaction", "general"])
@pytest.mark.parametrize("firing", ["renew", "once", "stationary"])
def test_each_way_of_firing_obeys_the_master_equation_by_phases(firing, method):
    laws = {"transmission": sj.Gamma(shape=2, scale=0.25), "recovery": sj.Gamma(shape=2, scale=0.5)}
    counts = finals(sj.SIS(nx.path_graph(3), infected=[0], firing=firing, **laws), 2, method)

    def summary(state):
        return state[:3].count(0), 3 - state[:3].count(0)

    assert_distributed(counts, erlang_sis(firing), summary)
    with pytest.raises(Rejected):
        assert_distributed(counts, erlang_sis("once" if firing == "renew" else "renew"), summary)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["next-reaction", "laplace"])
def test_seir_with_weights_obeys_the_master_equation(method):
    def moves(state):
        for node, own in enumerate(state):
            if own in "EI":
                yield replaced(state, node, "I" if own == "E" else "R"), 2.0 if own == "E" else 0.7
        for i, j, weight in KITE.edges(data="weight"):
            if state[i] + state[j] == "IS":
                yield replaced(state, j, "E"), 1.5 * weight

    model = sj.SEIR(KITE, transmission=rate(1.5), latency=rate(2), recovery=rate(0.7), infected=[0])
    assert_distributed(
        finals(model, 2, method), distribution(tuple("ISSS"), moves, 2), tally("SEIR")
    )


@pytest.mark.slow
def test_the_shortcut_for_first_contacts_gives_the_same_outbreaks():
    laws = {"transmission": sj.Weibull(shape=0.6), "recovery": sj.Gamma(shape=0.8)}
    model = sj.SIR(nx.petersen_graph(), infected=2, recovered=1, **laws)
    quick, plain = (
        sj.ensemble(model, RUNS, method=method, rng=seed)
        for seed, method in enumerate(["next-reaction", "laplace"])
    )
    for name in ("final_size", "peak_size", "peak_time", "end_time"):
        assert_alike(quick[name], plain[name])


@pytest.mark.slow
def test_large_outbreaks_match_percolation_theory():
    transmission, recovery = sj.Gamma(shape=3, scale=1), sj.LogNormal(mean=2, sd=1)
    periods = np.linspace(1e-9, 40, 40_001)
    passes, weights = transmission.cdf(periods), recovery.pdf(periods) * (periods[1] - periods[0])
    dies_out = escapes = 0.0
    for _ in range(500):
        dies_out = weights @ (1 - passes * (1 - dies_out)) ** 4
        escapes = (1 - weights @ passes * (1 - escapes)) ** 4
    network = sj.Network.random_regular(30_000, 5, rng=1)
    model = sj.SIR(network, transmission=transmission, recovery=recovery)
    sizes = sj.ensemble(model, 1500, rng=1)["final_size"].values
    assert_mean(sizes < 0.1, weights @ (1 - passes * (1 - dies_out)) ** 5)
    assert_mean(sizes[sizes > 0.1], 1 - (1 - weights @ passes * (1 - escapes)) ** 5)


@pytest.mark.sampled(5)
@pytest.mark.parametrize("weight", [0.004, 0.7, 1, 30])
@pytest.mark.parametrize(
    "law", [sj.Gamma(shape=3), sj.Uniform(low=1, high=2), sj.LogNormal(mu=0, sigma=0.3)], ids=repr
)
def test_a_weight_multiplies_the_hazard(law, weight):
    if law.support.bounded and weight < 0.1:
        # Most such waits lie nearer to the upper end than a float can tell.
        weight = 0.3
    graph = nx.Graph([(0, 1, {"weight": weight}), (2, 3, {"weight": weight / 2.9})])

    def survival(t):
        return np.exp(weight * law.log_sf(np.asarray(t)))

    with np.errstate(divide="ignore"):
        fresh = first_event_times(sj.SI(graph, transmission=law, infected=[0]))
        assert_follows(fresh, lambda t: 1 - survival(t))
        grid = np.append(0, np.geomspace(1e-6, 1e30, 2_000_000))
        area = integrate.cumulative_trapezoid(survival(grid), grid, initial=0)
    running = sj.SI(graph, transmission=law, infected=[0], firing="stationary")
    assert_follows(first_event_times(running), lambda t: np.interp(t, grid, area / area[-1]))


def test_weights_on_listed_waits():
    graph = nx.Graph([(0, 1, {"weight": 2})])
    times = first_event_times(sj.SI(graph, transmission=sj.Empirical([0, 1, 1, 2]), infected=[0]))
    assert_chances(times, [1 - 0.75**2, 0.75**2 - 0.25**2, 0.25**2])


def test_a_clock_keeps_running_between_two_inducing_states():
    transitions = [
        sj.Transition("S", "X", sj.Fixed(delay=3), by=["A", "B"]),
        sj.Transition("A", "B", sj.Fixed(delay=1)),
    ]
    model = sj.Contagion(PAIR, states=list("SABX"), transitions=transitions, initial={"A": [0]})
    assert sj.simulate(model).events["time"].tolist() == [1, 3]


@pytest.mark.parametrize("firing", ["renew", "once"])
def test_recovery_wins_a_tie_with_transmission(firing):
    laws = {"transmission": sj.Fixed(delay=1), "recovery": sj.Fixed(delay=1), "firing": firing}
    assert sj.simulate(sj.SIR(PAIR, **laws)).final_size == 0.5
    assert sj.simulate(sj.SIS(PAIR, **laws), until=9).final_size == 0.5


@pytest.mark.parametrize("start", ["equilibrium", "ordinary"])
def test_node_activation_matches_the_papers_model(start):
    laws = {"activity": sj.PowerLaw(alpha=1.5).correlated(0.5), "recovery": sj.Gamma(mean=3, sd=1)}
    general, special = (
        sj.ensemble(kind(nx.lollipop_graph(4, 3), start=start, **laws), RUNS, rng=seed)
        for seed, kind in enumerate([sj.SIR, sj.ActivitySIR])
    )
    for name in ("final_size", "peak_time", "end_time"):
        assert_alike(general[name], special[name])


@pytest.mark.slow
def test_initial_states_are_drawn_anew_and_never_overlap():
    laws = {"transmission": rate(1), "latency": rate(1), "recovery": rate(1)}
    model = sj.SEIR(nx.empty_graph(10), infected=2, exposed=0.3, recovered=[4], **laws)
    firsts = np.array([sj.simulate(model, until=0, rng=k).states_at(0) for k in range(400)])
    assert {tuple(np.unique(row, return_counts=True)[1]) for row in firsts} == {(3, 2, 1, 4)}
    assert set(firsts[:, 4]) == {"R"}
    assert_mean(firsts[:, 0] == "I", 2 / 9)


def test_cases_are_imported_and_nodes_immunised_on_schedule():
    interventions = [
        sj.Move(time=5, nodes=[0, 1], to="I"),
        sj.Move(time=2, nodes=[1], to="R"),
        sj.Move(time=7, nodes=0.5, to="R"),
        sj.Move(time=8, nodes=3, to="S", among=["R"]),
    ]
    laws = {"transmission": rate(1), "recovery": sj.Fixed(delay=1)}
    model = sj.SIR(nx.empty_graph(10), infected=0, interventions=interventions, **laws)
    run = sj.simulate(model, times=[1.9, 2, 5, 6, 7, 8])
    assert run.counts.values.tolist() == [
        [10, 0, 0],
        [9, 0, 1],
        [8, 1, 1],
        [8, 0, 2],
        [4, 0, 6],
        [7, 0, 3],
    ]
    assert (run.final_size, run.peak_time, run.stop_reason) == (0.1, 5, "finished")


@pytest.mark.parametrize("name", ["transmission", "recovery"])
@pytest.mark.parametrize("later", [sj.Weibull(shape=3, scale=1.5), rate(4)], ids=repr)
def test_a_wait_keeps_its_age_when_its_law_changes(name, later):
    earlier = sj.Gamma(shape=2)
    laws = {"transmission": sj.Fixed(delay=1e6), "recovery": sj.Fixed(delay=1e6)} | {name: earlier}
    change = sj.ChangeLaw(time=1, transition=name, law=later)
    times = first_event_times(sj.SIR(PAIR, interventions=[change], **laws))

    def cdf(t):
        return np.where(t < 1, earlier.cdf(t), 1 - earlier.sf(1) * later.sf(t) / later.sf(1))

    assert_follows(times, cdf)


@pytest.mark.parametrize("contacts", ["transmission", "activity"])
def test_contacts_can_be_closed_and_opened_again(contacts):
    changes = [
        sj.ChangeLaw(time=t, transition=contacts, law=x) for t, x in ((1, None), (3, rate(1)))
    ]
    times = first_event_times(sj.SI(PAIR, interventions=changes, **{contacts: rate(0.5)}))
    ends = 1 + (contacts == "activity")
    assert_follows(
        times, lambda t: -np.expm1(-ends * (np.minimum(t, 1) / 2 + np.maximum(t - 3, 0)))
    )


MEETINGS = {
    "i": list("abab"),
    "j": list("bcbc"),
    "start": [10, 11, 14, 17],
    "end": [12, 13, 15, 20],
}


@pytest.mark.parametrize(("start", "loop"), [(None, False), (11.5, False), (14.5, True)])
def test_on_a_contact_list_the_hazard_runs_only_during_contact(start, loop):
    model = sj.SI(
        sj.read_contacts(MEETINGS),
        transmission=rate(0.3),
        infected="a",
        start_time=start,
        loop=loop,
    )
    runs = sj.ensemble(model, RUNS, max_events=1, rng=1)
    grid = np.arange(0, 400 if loop else 10, 0.5)
    moments = (grid + (start or 10) - 10) % (10 if loop else 99)
    chances = -np.expm1(
        -0.3 * 0.5 * np.cumsum(np.append(0, (moments < 2) | ((moments >= 4) & (moments < 5))))
    )
    infected = runs["n_events"].values > 0
    assert_follows(
        runs["end_time"].values[infected],
        lambda t: np.interp(t, np.append(grid, grid[-1] + 0.5), chances) / chances[-1],
    )
    if not loop:
        assert_chances(infected, [1 - chances[-1], chances[-1]])


def test_a_temporal_outbreak_matches_one_simulated_contact_by_contact():
    rng, rows = np.random.default_rng(1), list(zip(*MEETINGS.values(), strict=True))

    def outbreak():
        begun = rng.uniform(10, 20)
        hits = [
            (time - begun, {i, j})
            for i, j, first, last in rows
            for lap in (0, 10, 20, 30)
            for time in lap + rng.uniform(first, last, rng.poisson(0.4 * (last - first)))
        ]
        ends = {"a": rng.uniform(2, 9)}
        for time, pair in sorted(hits):
            if time > 0 and len(pair & set(ends)) == 1 and ends[min(pair & set(ends))] > time:
                ends[min(pair - set(ends))] = time + rng.uniform(2, 9)
        return len(ends) / 3, max(ends.values())

    laws = {"transmission": rate(0.4), "recovery": sj.Uniform(low=2, high=9)}
    model = sj.SIR(sj.read_contacts(MEETINGS), infected="a", start_time="random", loop=True, **laws)
    runs, (sizes, ends) = (
        sj.ensemble(model, RUNS, rng=1),
        np.array([outbreak() for _ in range(10_000)]).T,
    )
    assert_alike(runs["final_size"], sizes)
    assert_alike(runs["end_time"], ends)
    assert_follows(runs["start_time"], stats.uniform(10, 10).cdf)


def test_results_tell_each_nodes_history():
    laws = {
        "transmission": sj.Fixed(delay=1),
        "latency": sj.Fixed(delay=0.5),
        "recovery": sj.Fixed(delay=2),
    }
    run = sj.simulate(sj.SEIR(nx.path_graph("abc"), infected="a", **laws))
    assert run.transmissions.values.tolist() == [[1, "a", "b", "E", 1], [2.5, "b", "c", "E", 1.5]]
    assert list(run.transmission_graph().edges(data="time")) == [("a", "b", 1), ("b", "c", 2.5)]
    assert ["".join(run.states_at(t)) for t in (0, 1, 2.4, 2.5, 99)] == [
        "ISS",
        "IES",
        "RIS",
        "RIE",
        "RRR",
    ]
    assert (run.final_size, run.peak_size, run.peak_time, run.time) == (1, 2 / 3, 1.5, 5)


def test_generation_intervals_count_from_the_sources_latest_infection():
    laws = {"transmission": sj.Fixed(delay=1), "recovery": sj.Gamma(mean=2, sd=1), "firing": "once"}
    run = sj.simulate(sj.SIS(nx.complete_graph(9), infected=3, **laws), until=30.5, rng=1)
    assert len(run.generation_intervals) > 30
    assert set(run.generation_intervals) == {1}
    assert run.transmission_graph().number_of_edges() == len(run.transmissions)
    assert (
        run.states_at(17.2).value_counts().to_dict()
        == run.counts.to_pandas().loc[:17.2].iloc[-1].to_dict()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"infected": [1], "recovered": [1]}, "Node 1 is in the initial states I and R"),
        ({"infected": 3, "recovered": 0.5}, "take 5 of 4"),
        ({"groups": {"a": [0], "b": [0]}}, "Node 0 is in the groups a and b"),
        ({"groups": {"a": [0]}, "recovery": {"a": rate(1)}}, "no entry for group 'other'"),
        ({"firring": "once"}, "Did you mean 'firing'"),
        ({"transmission": None}, "has no distribution"),
        ({"activity": rate(1)}, "takes no distribution"),
        (
            {
                "transmission": None,
                "activity": rate(1),
                "interventions": [sj.ChangeLaw(time=1, transition="transmission", law=None)],
            },
            'Change "activity"',
        ),
        ({"loop": True}, "contact list"),
        ({"recovery": sj.PowerLaw(alpha=2).correlated(0.5)}, "cannot be correlated"),
        ({"transmission": sj.PowerLaw(alpha=2), "firing": "stationary"}, "At weight 0.25"),
        ({"interventions": [sj.Move(time=1, nodes=1, to="V")]}, "no state 'V'"),
        ({"interventions": [sj.ChangeLaw(time=1, transition="recovry", law=None)]}, "'recovery'"),
    ],
)
def test_bad_models(options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.SIR(KITE, **{"transmission": rate(1), "recovery": rate(1)} | options)


def test_a_model_that_may_never_end_needs_a_stopping_condition():
    with pytest.raises(sj.SojournError, match="no stopping condition"):
        sj.simulate(sj.SIS(PAIR, transmission=rate(1), recovery=rate(1)))
    with pytest.raises(sj.SojournError, match='weighted links.*"laplace" cannot'):
        sj.simulate(sj.SI(KITE, transmission=sj.PowerLaw(alpha=2)), method="laplace")


def test_generation_intervals_span_every_stage_of_latency():
    stages = [("E1", "E2", 2), ("E2", "I", 3), ("I", "R", 5)]
    transitions = [sj.Transition(old, new, sj.Fixed(delay=days)) for old, new, days in stages]
    transitions.append(sj.Transition("S", "E1", sj.Fixed(delay=1), by="I"))
    states = ["S", "E1", "E2", "I", "R"]
    model = sj.Contagion(
        nx.path_graph(4), states=states, transitions=transitions, initial={"E2": [0]}
    )
    assert sj.simulate(model).generation_intervals.tolist() == [4, 6, 6]


VACCINATION = {
    "states": list("SIRV"),
    "transitions": [
        sj.Transition("S", "I", by="I"),
        sj.Transition("I", "R", rate(5)),
        sj.Transition("S", "V", {"old": rate(0.1), "other": None}),
    ],
    "groups": {"old": [1]},
    "initial": {"I": [0]},
}
CURE = sj.Move(time=50, nodes=2, to="S", among="I")


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (sj.SI, {"activity": rate(1), "infected": [0]}),
        (sj.SI, {"transmission": rate(1), "infected": [0], "interventions": [CURE]}),
        (sj.Contagion, {"activity": rate(1), **VACCINATION}),
    ],
)
def test_a_run_ends_once_its_contacts_can_change_nothing(kind, options):
    graph = nx.disjoint_union(nx.complete_graph(6), PAIR)
    runs = sj.ensemble(kind(graph, **options), 50, rng=1)
    assert set(runs["stop_reason"].values) == {"finished"}
    assert kind is sj.Contagion or (runs["final_size"] == 0.75).all()


def test_a_rare_contact_is_not_given_up_on():
    transitions = [sj.Transition("S", "I", by="I", probability=1e-4)]
    for network in (PAIR, sj.Network.complete(2)):
        model = sj.Contagion(
            network, states=["S", "I"], transitions=transitions, initial={"I": 1}, activity=rate(1)
        )
        assert_follows(sj.ensemble(model, 1000, rng=1)["end_time"], rate(2e-4).cdf)


def test_exposed_first_cases_take_the_place_of_the_default():
    model = sj.SEIR(PAIR, transmission=rate(1), latency=rate(1), recovery=rate(1), exposed=[0])
    assert "".join(sj.simulate(model).states_at(0)) == "ES"


def test_a_contact_list_of_dates_starts_at_a_date():
    rows = {"i": ["a"], "j": ["b"], "start": ["2024-01-01 10:00"], "end": ["2024-01-01 11:00"]}
    contacts = sj.read_contacts(rows, timezone="Asia/Tokyo")
    run = sj.simulate(sj.SI(contacts, transmission=rate(1), start_time="2024-01-01 10:30"))
    assert run.start_time - contacts.window[0] == 1800
