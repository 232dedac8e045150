"""A run ends when the manual says, for the reason that it says, under every sampler."""

import datetime

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn import Reaction, Transition
from tests.support import assert_chances, assert_follows

PAIR, ONE = nx.path_graph(2), sj.Exponential(rate=1)
METHODS = ["next-reaction", "laplace", "general"]
FIXED = {"transmission": sj.Fixed(delay=1), "recovery": sj.Fixed(delay=2)}


def ending(model, **options):
    run = sj.simulate(model, rng=1, **options)
    return run.stop_reason, run.time, run.n_events


def voters(graph, chance):
    swaps = [Transition(old, new, by=new, probability=chance) for old, new in ("AB", "BA")]
    return sj.Contagion(
        graph, states=["A", "B"], transitions=swaps, initial={"B": [0]}, activity=ONE
    )


def test_a_run_does_not_finish_between_the_halves_of_a_contact():
    runs = sj.ensemble(voters(nx.complete_graph(5), 0.5), 5000, until=1e6, rng=1)
    assert_chances(runs["final"].sel(state="B"), [0.8, 0, 0, 0, 0, 0.2])


@pytest.mark.parametrize("contacts", [{"law": ONE}, {}])
def test_a_node_is_not_its_own_partner(contacts):
    rules = [Transition("I", "R", by="I", **contacts)]
    activity = {} if contacts else {"activity": ONE}
    model = sj.Contagion(
        sj.Network.complete(5),
        states=list("SIR"),
        transitions=rules,
        initial={"I": 1},
        **activity,
    )
    assert ending(model, until=1e9) == ("finished", 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_closed_transition_keeps_no_run_open(method):
    laws = {"transmission": sj.Exponential(rate=2), "recovery": {"carrier": None, "other": ONE}}
    model = sj.SIR(PAIR, groups={"carrier": [0]}, infected=[0], **laws)
    runs = sj.ensemble(model, 5000, until=100, method=method, rng=1)
    assert set(runs["stop_reason"].values) == {"finished"}
    assert_follows(runs["end_time"], lambda t: np.expm1(-t) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{"until": 50}, {"max_events": 1}, {}])
@pytest.mark.parametrize("firing", ["renew", "once", "stationary"])
def test_an_outbreak_that_cannot_reach_the_rest_is_finished(method, options, firing):
    model = sj.SI(nx.disjoint_union(PAIR, PAIR), transmission=ONE, infected=[0], firing=firing)
    runs = sj.ensemble(model, 20, method=method, rng=1, **options)
    assert set(runs["stop_reason"].values) == {"finished"}
    assert runs["end_time"].max() < 50


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_reactions_that_have_died_out_have_no_clocks(method):
    model = sj.Reactions([Reaction("A ->", 1)], {"A": 1})
    runs = sj.ensemble(model, 3000, until=1, method=method, rng=1)
    gone = runs["final"].values.ravel() == 0
    assert (runs["stop_reason"].values == np.where(gone, "no_clocks", "until")).all()
    assert_follows(runs["end_time"].values[gone], stats.truncexpon(1).cdf)


def test_a_link_that_has_fired_once_or_met_for_the_last_time_is_spent():
    rule = Transition("S", "I", sj.Fixed(delay=1), by="I", probability=1e-12)
    model = sj.Contagion(
        PAIR, states=["S", "I"], transitions=[rule], initial={"I": 1}, firing="once"
    )
    assert [ending(model, until=t)[:2] for t in (0.5, 1)] == [("until", 0.5), ("finished", 0)]
    meeting = sj.read_contacts({"i": ["a"], "j": ["b"], "start": [0], "end": [1]})
    model = sj.SI(meeting, transmission=sj.Exponential(rate=1e-12))
    assert [ending(model, until=t)[:2] for t in (0.5, 1)] == [("until", 0.5), ("finished", 0)]


@pytest.mark.parametrize(
    "pending",
    [
        sj.ChangeLaw(time=8, transition="recovery", law=None),
        sj.ChangeLaw(time=50, transition="recovery", law=None),
        sj.Move(time=8, nodes=1, to="I"),
        sj.Move(time=50, nodes=1, to="I", among="R"),
    ],
)
def test_an_intervention_that_makes_no_event_does_not_move_the_end(pending):
    assert ending(sj.SIR(PAIR, interventions=[pending], **FIXED), until=10) == ("finished", 3, 3)


def test_states_are_not_told_past_an_intervention_that_was_left_out(tmp_path):
    move = sj.Move(time=50, nodes=1, to="I", among="R")
    sj.simulate(sj.SIR(PAIR, interventions=[move], **FIXED), until=10).save(tmp_path / "run.nc")
    run = sj.load(tmp_path / "run.nc")
    assert "".join(run.states_at(49)) == "RR"
    with pytest.raises(sj.SojournError, match="before its intervention at t = 50"):
        run.states_at(50)


def test_max_events_cuts_a_move_or_a_contact_short():
    move = sj.Move(time=1, nodes=5, to="R")
    model = sj.SIR(nx.empty_graph(9), infected=0, interventions=[move], **FIXED)
    run = sj.simulate(model, max_events=3, times=[0, 1])
    assert (run.stop_reason, len(run.events), run.final["R"]) == ("max_events", 3, 3)
    np.testing.assert_equal(run.counts.sel(state="R").values, [0, np.nan])
    assert ending(model, max_events=5) == ("finished", 1, 5)
    reason, _, n_events = ending(voters(PAIR, 1), max_events=1)
    assert (reason, n_events) == ("max_events", 1)


def test_imported_cases_are_in_the_tree_of_transmissions():
    graph = nx.disjoint_union(PAIR, nx.empty_graph(3))
    moves = [sj.Move(time=1.5, nodes=[2, 3], to="I"), sj.Move(time=1.5, nodes=[4], to="R")]
    tree = sj.simulate(sj.SIR(graph, infected=[0], interventions=moves, **FIXED))
    assert dict(tree.transmission_graph().out_degree) == {0: 1, 1: 0, 2: 0, 3: 0}


@pytest.mark.parametrize(
    ("n", "shares", "counts"),
    [
        (11, (0, 0.5, 0.5), [0, 0, 6, 5]),
        (13, (0, 0.5, 0.5), [0, 0, 7, 6]),
        (10, (1 / 3, 1 / 3, 1 / 3), [0, 4, 3, 3]),
        (10, (0.255, 0.37, 0.37), [0, 2, 4, 4]),
        (10, (3, 0.35, 0.35), [0, 3, 4, 3]),
        (10, (0, 0.25, 0.25), [6, 0, 2, 2]),
    ],
)
def test_fractions_that_make_up_the_whole_take_every_node_once(n, shares, counts):
    first = dict(zip(("exposed", "infected", "recovered"), shares, strict=True))
    model = sj.SEIR(nx.empty_graph(n), latency=ONE, **first, **FIXED)
    assert list(sj.simulate(model, until=0).final.values()) == counts


HOUR, DAY = 3600, 86_400
WORKING_WEEK = {
    "i": ["a"] * 5,
    "j": ["b"] * 5,
    "start": [day * DAY + 9 * HOUR for day in range(5)],
    "end": [day * DAY + 17 * HOUR for day in range(5)],
}


@pytest.mark.parametrize("period", [7 * DAY, datetime.timedelta(weeks=1), np.timedelta64(7, "D")])
def test_a_period_keeps_the_weekend(period):
    contacts = sj.read_contacts(WORKING_WEEK, unit="seconds")
    rate = sj.Exponential(rate=1 / (50 * HOUR))
    ends = sj.ensemble(sj.SI(contacts, transmission=rate, period=period), 5000, rng=1)["end_time"]
    weeks, rest = np.divmod(ends.values, 7 * DAY)
    days, rest = np.divmod(rest, DAY)
    assert (days.max(), rest.max() <= 8 * HOUR) == (4, True)
    assert_follows((5 * weeks + days) * 8 * HOUR + rest, rate.cdf)
    anywhere = sj.SI(contacts, transmission=rate, period=period, start_time="random")
    starts = sj.ensemble(anywhere, 5000, rng=1)["start_time"]
    assert_follows(starts, stats.uniform(9 * HOUR, 7 * DAY).cdf)
    assert contacts.aggregate(period).links.weights.tolist() == [40 / 168] * 2


def test_a_loop_that_drops_the_nights_and_a_short_period_are_refused():
    contacts = sj.read_contacts(WORKING_WEEK)
    with pytest.raises(sj.SojournError, match="604800 for whole weeks"):
        sj.SI(contacts, transmission=ONE, loop=True)
    with pytest.raises(sj.SojournError, match="period=7 is shorter"):
        sj.SI(contacts, transmission=ONE, period=7)
    with pytest.raises(sj.SojournError, match="period only apply to a contact list"):
        sj.SI(PAIR, transmission=ONE, period=7)


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_a_duration_is_its_seconds_everywhere(unit):
    days = np.timedelta64(2, "D").astype(f"m8[{unit}]")
    move = sj.Move(time=days, nodes=1, to="I")
    model = sj.SI(PAIR, transmission=sj.Fixed(delay=days), infected=0, interventions=[move])
    assert sj.simulate(model, until=2 * days).events["time"].tolist() == [2 * DAY, 4 * DAY]
    assert sj.Exponential(rate=0.5 / DAY).sf(days) == pytest.approx(np.exp(-1))


def test_times_may_pass_until_by_rounding():
    run = sj.simulate(sj.Renewal(sj.Fixed(delay=0.1)), until=0.3, times=np.arange(4) * 0.1)
    assert run.counts.values.ravel().tolist() == [0, 1, 2, 3]
