"""Triggers, tracing and vaccination, and scenarios that share their history. The twin has more."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from examples import lockdown, school_closure
from tests.support import assert_chances, assert_discrete, assert_follows, assert_mean

DAY, RATE, GAMMA = sj.Fixed(delay=1), sj.Exponential(rate=1), sj.Gamma(mean=1.5, sd=1)
TOWN = sj.Population({"young": 300, "old": 700}, [[2, 1.4], [0.6, 1]])
GRAPH = nx.barabasi_albert_graph(1000, 3, seed=1)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.soak)


def script(*interventions, **options):
    """Nothing happens but the interventions."""
    spread = sj.Transition("S", "I", sj.Exponential(rate=1e-300), by="I", name="spread")
    options = {"initial": {}, "states": ["S", "I", "Q", "V"]} | options
    network = options.pop("network", TOWN)
    return sj.Contagion(network, transitions=[spread], interventions=list(interventions), **options)


def waves(*times):
    """Ten are ill from each odd time to the next."""
    up, down = {"nodes": 10, "to": "I"}, {"nodes": 1.0, "to": "S", "among": "I"}
    return [sj.Move(time=time, **[up, down][k % 2]) for k, time in enumerate(times)]


def entries(model, state, **options):
    events = sj.simulate(model, until=100, rng=1, **options).events
    return events[events["state"] == state]


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({"when": "I > 5"}, [1]),
        ({"when": "I > 5", "repeat": True}, [1, 3, 7]),
        ({"when": "I > 5", "repeat": True, "delay": 0.1}, [1.1, 3.1, 7.1]),
        ({"when": "I > 5", "repeat": True, "delay": 2.5}, [3.5, 9.5]),
        ({"when": "I < 5", "repeat": True}, [0, 2, 6]),
        ({"when": "(I[young] + I[old] == 10) * (V < 2)", "repeat": True}, [1, 3]),
        ({"when": "I / I"}, [1]),
        ({"when": "I > 10"}, []),
    ],
    ids=str,
)
def test_when_a_trigger_acts(options, times):
    model = script(*waves(1, 2, 3, 6, 7), sj.Move(nodes=1, to="V", **options))
    assert entries(model, "V")["time"].tolist() == times


@pytest.mark.parametrize("repeat", [False, True])
def test_the_end_of_a_lockdown_waits_for_its_beginning(repeat):
    def change(when, law):
        return sj.ChangeLaw(when=when, transition="tick", law=law, repeat=repeat)

    model = sj.Contagion(
        TOWN,
        states=["S", "I", "A", "B"],
        transitions=[sj.Transition("A", "B", RATE, name="tick"), sj.Transition("B", "A", RATE)],
        initial={"A": 500},
        interventions=[change("I < 5", RATE), change("I > 5", None), *waves(1, 2, 3, 4)],
    )
    ticks = sj.simulate(model, until=5, times=[1, 2, 3, 4, 5], rng=1).incidence.sel(state="B")
    assert (ticks > 0).values.tolist() == [True, False, True, not repeat, True]


def test_an_end_that_comes_due_first_acts_after_its_beginning():
    def ticks(*changes):
        model = sj.Contagion(
            TOWN,
            states=["S", "I", "A", "B"],
            transitions=[sj.Transition("A", "B", RATE, name="tick"), sj.Transition("B", "A", RATE)],
            initial={"A": 500},
            interventions=[*changes, *waves(1, 2)],
        )
        run = sj.simulate(model, until=5, times=[3, 4, 5], rng=1)
        return (run.incidence.sel(state="B") > 0).values.tolist()

    end = sj.ChangeLaw(when="I < 5", transition="tick", law=RATE)
    beginning = sj.ChangeLaw(when="I > 5", delay=2, transition="tick", law=None)
    assert ticks(beginning) == [True, False, False]
    assert ticks(end, beginning) == ticks(beginning, end) == [True, True, True]


def test_a_change_in_another_layer_does_not_use_up_a_reopening():
    def change(when, delay=0, **laws):
        return sj.ChangeLaw(when=when, delay=delay, transition="spread", law=laws)

    slow, states = sj.Exponential(rate=0.1), ["S", "I", "Q", "V"]
    model = sj.Contagion(
        {"school": TOWN, "town": TOWN},
        states=states,
        transitions=[
            sj.Transition("S", "Q", {"school": slow, "town": None}, by="V", name="spread")
        ],
        initial={"V": 100},
        interventions=[
            change("I > 5", school=None),
            change("I < 5", school=slow),
            change("V > 0", 9, town=slow),
            *waves(1, 2),
        ],
    )
    run = sj.simulate(model, until=3, times=[1, 2, 3], rng=1)
    assert (run.incidence.sel(state="Q") > 0).values.tolist() == [True, False, True]


def test_hospital_load_switches_the_lockdown_on_and_off():
    run = sj.simulate(lockdown.lockdowns(), until=330, rng=1)
    times, load = run.counts["time"].values, run.counts.sel(state="H").values
    begins = times[np.argmax(load >= 200)] + 3
    ends = times[np.argmax((load <= 50) & (times > begins))]
    again = times[np.argmax((load >= 200) & (times > ends))] + 3
    cases, susceptible = run.cases, run.counts.sel(state="S").values / 500_000
    contacts = lockdown.lockdowns().r0() / 0.17
    for first, last, mean in ((0, begins, 0.17), (begins, ends, 0.06), (ends, again, 0.17)):
        within = cases[cases["time"].between(first, last - 25)]
        left = susceptible[np.searchsorted(times, within["time"] + 6)]
        assert_mean(within["offspring"] / left, contacts * mean)


def star(trace, leaves=40, found=None):
    """At time 1 the hub has infected all its leaves, and at 2 it is isolated."""
    transitions = [
        sj.Transition("S", "E", sj.Profile(DAY, mean=50), by="I"),
        sj.Transition("I", "Q", sj.Fixed(delay=2)),
        sj.Transition("E", "T", found or sj.Fixed(delay=99)),
    ]
    options = {"states": ["S", "E", "I", "Q", "T"], "initial": {"I": [0]}}
    return sj.Contagion(
        nx.star_graph(leaves), transitions=transitions, interventions=[trace], **options
    )


@pytest.mark.parametrize("whom", ["infectees", "neighbours"])
def test_each_contact_has_its_own_chance_and_wait(whom):
    trace = sj.Trace(on="Q", whom=whom, to="T", probability=0.3, wait=GAMMA)
    counts = sj.ensemble(star(trace), 3000, until=3, rng=1)["final"].sel(state="T")
    assert_discrete(counts, stats.binom(40, 0.3 * GAMMA.cdf(1)))


def test_a_case_that_is_traced_and_has_symptoms_is_isolated_at_the_earlier_time():
    symptoms = sj.Uniform(low=0.5, high=4)
    model = star(sj.Trace(on="Q", to="T", wait=GAMMA), leaves=5000, found=symptoms)
    assert_follows(entries(model, "T")["time"], lambda t: 1 - symptoms.sf(t - 1) * GAMMA.sf(t - 2))


def test_backward_tracing_finds_the_infector():
    trace = sj.Trace(on="E", whom="infector", to={"I": "T"}, wait=sj.Fixed(delay=0.5))
    events = entries(star(trace), "T")
    assert events[["time", "node"]].values.tolist() == [
        [1.5, 0],
        *[[100, k] for k in events["node"][1:]],
    ]


@pytest.mark.slow
def test_without_tracing_control_is_the_extinction_of_isolated_cases():
    def outbreak(traced):
        return sj.Contagion(
            sj.Population({"all": 10**6}, [[1]]),
            states=["S", "E", "P", "I", "Q"],
            transitions=[
                sj.Transition("S", "E", sj.Profile(timing, 1.5, dispersion=0.16), by=["P", "I"]),
                sj.Transition("E", "P", sj.Gamma(mean=4.8, sd=2.6)),
                sj.Transition("P", "I", sj.Fixed(delay=1)),
                sj.Transition("I", "Q", delay),
            ],
            initial={"E": 20},
            interventions=[sj.Trace(on="Q", to="Q", probability=traced)],
        )

    timing, delay = sj.Gamma(mean=2.7, sd=1.8), sj.Weibull(shape=1.65, scale=4.29)
    model, ages = outbreak(traced=0), np.linspace(0, 40, 4001)
    means, chance = 1.5 * timing.cdf(1 + ages), 0.0
    for _ in range(2000):
        chance = np.average((1 + means / 0.16 * (1 - chance)) ** -0.16, weights=delay.pdf(ages))
    ended = sj.ensemble(model, 1500, stop_when="E >= 400", rng=1)["stop_reason"] == "finished"
    assert_chances(ended, [1 - chance**20, chance**20])
    full = sj.ensemble(outbreak(traced=1), 300, stop_when="E >= 400", rng=1)
    assert (full["stop_reason"] == "finished").all()


@pytest.mark.parametrize("rate", [70, slow(sj.Curve.linear([0, 20], [0, 200]))], ids=str)
def test_doses_come_at_their_rate_and_in_order_of_priority(rate):
    season = rate * sj.Curve.steps([0], [1])
    model = script(sj.Vaccinate(rate=rate, to="V", priority=["old", "young"], doses=900, time=2))
    doses = entries(model, "V")
    assert (doses["node"] >= 300).tolist() == [True] * 700 + [False] * 200
    assert doses["node"].is_unique
    assert_follows(np.diff(season.integral(2, doses["time"].to_numpy())), stats.expon.cdf)


def test_doses_by_group_go_to_random_members_who_are_eligible():
    model = script(sj.Vaccinate(rate={"young": 5, "old": 0}, to="V"), initial={"Q": range(100)})
    runs = sj.ensemble(model, 2000, until=3, report="groups", rng=1)["final_by_group"].sel(
        state="V"
    )
    assert_discrete(runs.sel(group="young"), stats.poisson(15))
    assert not runs.sel(group="old").any()
    firsts = [sj.simulate(model, max_events=1, rng=k).events["node"].item() for k in range(300)]
    assert_chances((np.array(firsts) - 100) // 50, [0.25] * 4)


def test_doses_by_degree_go_to_the_hubs_first():
    campaign = sj.Vaccinate(rate=50, to="V", priority="degree", when="I > 5")
    doses = entries(script(*waves(3), campaign, network={"a": GRAPH, "b": TOWN}), "V")
    degrees = [GRAPH.degree[node] for node in doses["node"]]
    assert (len(degrees), degrees) == (990, sorted(degrees, reverse=True))
    assert doses["time"].min() > 3


WEIGHTED = nx.Graph((i, j, {"weight": 0.4 + (i + j) % 3}) for i, j in GRAPH.edges)
SLOW, PROFILE = sj.Exponential(rate=0.3), sj.Profile(GAMMA, mean=1.2, dispersion=1)


@pytest.mark.parametrize(
    ("kind", "network", "law"),
    [
        (sj.SIR, GRAPH, GAMMA),
        (sj.SIR, TOWN, PROFILE),
        (sj.SIS, {"a": GRAPH, "b": TOWN}, SLOW),
        slow(sj.SIS, GRAPH, GAMMA),
        slow(sj.SIS, GRAPH, SLOW),
        slow(sj.SIS, WEIGHTED, SLOW),
        slow(sj.SIR, sj.Network.complete(1000), sj.Exponential(rate=0.002)),
        slow(sj.SIR, sj.Network.complete(1000), sj.Weibull(shape=2, scale=35)),
        slow(sj.SIR, {"a": GRAPH, "b": TOWN}, sj.Weibull(shape=2, scale=3)),
    ],
    ids=lambda value: f"{value!s:.20}",
)
def test_scenarios_share_their_history_until_an_intervention_acts(kind, network, law):
    def events(*interventions):
        laws = {
            "transmission": law,
            "recovery": GAMMA,
            "infected": 30,
            "groups": {"few": range(99)},
        }
        return sj.simulate(kind(network, interventions=interventions, **laws), 5, rng=3).events

    plain, away = events(), {"to": "R" if kind is sj.SIR else "S", "among": "I"}
    scenarios = [
        [sj.Move(time=2 + k / 10, nodes=0.2, **away) for k in range(12)],
        [sj.ChangeLaw(time=2, transition="transmission", law={"few": None, "other": law})],
        [sj.ChangeLaw(time=2, transition="recovery", law=DAY)],
        [sj.ChangeLaw(when="I > 0", delay=2, transition="transmission", law=None)],
        [sj.Vaccinate(time=2, rate=99, **away)],
        [
            sj.Trace(
                on="I", whom="infector", probability=0.5, wait=sj.Uniform(low=2, high=3), **away
            )
        ],
    ]
    shared = (plain["time"] < 2).sum()
    assert shared > 100
    for interventions in scenarios:
        own = events(*interventions)
        assert own[:shared].equals(plain[:shared]), interventions
        assert not own.equals(plain)


def test_a_sweep_with_the_same_seeds_pairs_its_runs():
    grid, options = {"schools": ["open", "closed"]}, {"until": 40, "times": [30, 40], "rng": 5}
    paired = sj.sweep(school_closure.seir, grid, 4, same_seeds=True, **options)
    open_, closed = paired["counts"].sel(state="S")
    assert (open_ == closed).values.tolist() == [[True, False]] * 4
    assert (closed.sel(time=40) > open_.sel(time=40)).all()
    (options["rng"],) = set(paired["point_seed"].values)
    assert (
        sj.ensemble(school_closure.seir("open"), 4, **options)["final"] == paired["final"][0]
    ).all()
    apart = sj.sweep(school_closure.seir, grid, 4, **options)["counts"].sel(state="S", time=30)
    assert (apart[0] != apart[1]).any()


MOVE = {"nodes": 1, "to": "V"}
FAULTS = {
    "no state 'J'.*Use one of S, I": lambda: script(sj.Move(when="J > 5", **MOVE)),
    "names no state": lambda: script(sj.Move(when="5 > 3", **MOVE)),
    "no group 'yuong'. Did you mean 'young'": lambda: script(sj.Move(when="I[yuong] > 5", **MOVE)),
    "has no groups": lambda: script(sj.Move(when="I[a] > 5", **MOVE), network=GRAPH),
    "For equality, write ==": lambda: script(sj.Move(when="I = 5", **MOVE)),
    "can only use counts": lambda: script(sj.Move(when="time > 5", **MOVE)),
    "must be a formula": lambda: script(sj.Move(when=lambda counts: True, **MOVE)),
    "no function '__import__'": lambda: script(sj.Move(when="__import__(I)", **MOVE)),
    "both time and when": lambda: script(sj.Move(time=1, when="I > 5", **MOVE)),
    "needs a time, or a condition": lambda: script(sj.Move(**MOVE)),
    "tracing delay as wait": lambda: script(sj.Trace(on="I", to="Q", delay=2)),
    "needs a network": lambda: script(sj.Trace(on="I", to="Q", whom="neighbours")),
    "no layer 'home'": lambda: script(sj.Trace(on="I", to="Q", layer="home")),
    "from states other than 'I'. Set among": lambda: script(sj.Trace(on="Q", to="I")),
    "has no entry for group 'old'": lambda: script(sj.Vaccinate(rate={"young": 1}, to="V")),
    "lists 'old' twice": lambda: script(sj.Vaccinate(rate=1, to="V", priority=["old", ["old"]])),
    'degree" needs a network': lambda: script(sj.Vaccinate(rate=1, to="V", priority="degree")),
    'so firing cannot be "once"': lambda: sj.SI(GRAPH, transmission=PROFILE, firing="once"),
    "infinite or correlated": lambda: sj.SI(TOWN, transmission=DAY),
    "cannot be a Profile": lambda: sj.SIR(TOWN, transmission=RATE, recovery=PROFILE),
    "A ChangeLaw: recovery has no entry for group 'old'": lambda: sj.SIR(
        TOWN,
        transmission=RATE,
        recovery=RATE,
        interventions=[sj.ChangeLaw(time=1, transition="recovery", law={"young": RATE})],
    ),
    "has no entry for layer 'b'": lambda: sj.SI({"a": TOWN, "b": GRAPH}, transmission={"a": RATE}),
    "susceptibility of node 1 must be": lambda: sj.SI(
        GRAPH, transmission=RATE, susceptibility=[1, -1] * 500
    ),
    "has 3 values, for 1,000 nodes": lambda: sj.SI(
        GRAPH, transmission=RATE, infectiousness=[1, 2, 3]
    ),
    "no attribute 'age'": lambda: sj.SI(GRAPH, transmission=RATE, groups="age"),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_bad_input_gets_its_cause(cause):
    with pytest.raises(sj.SojournError, match=cause):
        FAULTS[cause]()


@pytest.mark.parametrize("until", [5, None])
def test_a_policy_whose_pace_has_ended_is_not_under_way(until):
    ends = sj.Curve.steps([0, 1], [1e-9, 0])
    late = sj.Exponential(rate=1).paced(ends)
    policies = [
        sj.Vaccinate(rate=ends, to="R"),
        sj.Trace(on="I", to="R", whom="neighbours", wait=late),
    ]
    laws = {"transmission": sj.Fixed(delay=9), "recovery": sj.Fixed(delay=2)}
    run = sj.simulate(sj.SIR(sj.Network.complete(3), interventions=policies, **laws), until, rng=1)
    assert (run.stop_reason, run.time) == ("finished", 2)


def test_stop_when_is_not_judged_in_a_move_that_is_cut_short():
    model = script(sj.Move(time=1, nodes=3, to="Q"))
    assert sj.simulate(model, max_events=1, stop_when="Q == 1").stop_reason == "max_events"


def test_node_activation_takes_no_directions_or_weights_that_matter():
    options = {"activity": DAY, "start": "ordinary", "recovery": DAY}
    weighted = nx.Graph([(0, 1, {"weight": 2}), (1, 2, {"weight": 3})])
    for kind in sj.SIR, sj.ActivitySIR:
        for graph, way_out in (nx.DiGraph([(0, 1)]), "directed=False"), (weighted, "weight=False"):
            with pytest.raises(sj.SojournError, match=way_out):
                kind(graph, **options)
        kind(nx.DiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 2})]), **options)
