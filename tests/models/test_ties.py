"""What is a tie on paper is one in the run, and goes to the clock that was started first."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from sojourn import Reaction
from sojourn.engine.instants import excess_of, later
from tests.support import assert_chances

PAIR = nx.path_graph(2)
FRACTIONS = st.fractions(Fraction(1, 1000), 1000, max_denominator=1000)


def fixed(delay):
    return sj.Fixed(delay=delay)


def times_of(model, **options):
    return sj.simulate(model, rng=1, **options).events["time"].tolist()


@given(st.just(0.0) | st.floats(1e-3, 1e6), st.lists(FRACTIONS, min_size=1, max_size=30))
def test_a_sum_of_fractions_is_rounded_once(start, waits):
    instant = start, 0.0
    for wait in map(float, waits):
        instant = later(instant, (wait, excess_of(wait)))
    exact = Fraction(start) + sum(waits)
    assert instant[0] == float(exact * (1 + Fraction(1, 2**80)))


@pytest.mark.parametrize("number", [0.0, 7.0, 0.375, 1e300, 1e-300, 5e-324, np.pi, 2**0.5])
def test_other_numbers_stand_for_themselves(number):
    assert excess_of(number) == 0


@pytest.mark.parametrize("gap", [0.1, 0.7, 1 / 3, 1 / 24])
def test_a_fixed_wait_keeps_time_with_until_and_times(gap):
    run = sj.simulate(sj.Renewal(fixed(gap)), times=gap * np.arange(3000))
    assert run.counts.values.ravel().tolist() == list(range(3000))
    assert run.time >= run.events["time"].iloc[-1]


@pytest.mark.parametrize(("gap", "period"), [(1, 3), (0.1, 1), (1 / 24, 1), (0.1, 0.1 * 3)])
@pytest.mark.parametrize("listed", [fixed, lambda wait: sj.Empirical([wait, wait])])
def test_recovery_wins_a_tie_with_a_link_that_has_renewed(gap, period, listed):
    """The period begins at a random time. Of its k contacts, the last comes too late."""
    k = round(period / gap)
    transitions = [
        sj.Transition("S", "X", listed(gap), by="I", probability=1 / k),
        sj.Transition("E", "I", sj.Exponential(rate=1)),
        sj.Transition("I", "R", listed(period)),
    ]
    pairs = nx.Graph((2 * i, 2 * i + 1) for i in range(2000))
    model = sj.Contagion(
        pairs, states=list("SEIRX"), transitions=transitions, initial={"E": list(pairs)[::2]}
    )
    events = sj.simulate(model, rng=1).events
    onsets, hits = events[events.state == "I"].set_index("node").time, events[events.state == "X"]
    turns = np.rint((hits.time.values - onsets[hits.source.astype(int)].values) / gap)
    assert set(turns) == set(range(1, k))


def test_two_ways_to_one_node_tie_also_where_only_first_contacts_count():
    graph = nx.DiGraph([("a", "b"), ("b", "c"), ("x", "c")])
    laws = {"a": fixed(0.1), "b": fixed(0.7), "other": fixed(0.8)}
    model = sj.SI(graph, transmission=laws, groups={"a": ["a"], "b": ["b"]}, infected=["a", "x"])
    assert sj.simulate(model).transmissions.values[-1, :3].tolist() == [0.8, "x", "c"]
    tied = sj.SIR(PAIR, transmission=fixed(0.3), recovery=fixed(0.1 * 3))
    assert sj.simulate(tied).final_size == 0.5


@pytest.mark.parametrize("time", [2.1, 0.7 * 3])
def test_an_intervention_comes_after_the_clocks_of_its_time(time):
    move = sj.Move(time=time, nodes=[3, 4], to="R")
    model = sj.SIR(
        nx.path_graph(5),
        transmission=fixed(0.7),
        recovery=fixed(9),
        infected=[0],
        interventions=[move],
    )
    assert "".join(sj.simulate(model, until=time).states_at(time)) == "IIIIR"


def test_a_wait_that_keeps_its_age_ends_on_the_dot():
    def recovers_at(law):
        moves = [sj.Move(time=0.1, nodes=1, to="I")]
        moves.append(sj.ChangeLaw(time=0.3, transition="recovery", law=law))
        laws = {"transmission": fixed(1), "recovery": fixed(9)}
        return times_of(sj.SIR(nx.empty_graph(1), infected=0, interventions=moves, **laws))[-1]

    assert recovers_at(fixed(0.7)) == 0.8
    # At age 0.2, a wait of 0.2 is past.
    assert recovers_at(sj.Empirical([0.2] * 99 + [0.5])) == 0.6


@pytest.mark.parametrize("transition", ["transmission", "recovery"])
def test_age_runs_on_while_closed_and_begins_anew_under_a_correlated_law(transition):
    def ends_at(between, first):
        changes = [
            sj.ChangeLaw(time=time, transition=transition, law=law)
            for time, law in ((3, between), (4, fixed(5)))
        ]
        laws = {"transmission": fixed(99), "recovery": fixed(99), transition: first}
        return times_of(sj.SIR(PAIR, interventions=changes, **laws))[0]

    assert ends_at(None, fixed(99)) == 5
    if transition == "transmission":
        assert (
            ends_at(sj.PowerLaw(alpha=3, kappa=1e-12).correlated(0.5), sj.Exponential(rate=1e-12))
            == 8
        )


def test_first_cases_start_their_clocks_in_the_networks_order():
    transitions = [sj.Transition("S", state, fixed(1), by=state) for state in "AB"]
    for initial in ({"A": [0], "B": [2]}, {"B": [2], "A": [0]}):
        model = sj.Contagion(
            nx.path_graph(3), states=list("SAB"), transitions=transitions, initial=initial
        )
        assert sj.simulate(model).final == {"S": 0, "A": 2, "B": 1}


@pytest.mark.parametrize("kind", [sj.SIR, sj.ActivitySIR])
@pytest.mark.parametrize("first", [0, 5])
def test_a_first_cases_recovery_wins_a_tie_with_activity(kind, first):
    laws = {"activity": fixed(1), "recovery": fixed(1), "start": "ordinary"}
    runs = sj.ensemble(kind(nx.cycle_graph(6), infected=[first], **laws), 100, rng=1)
    assert (runs["final"].sel(state="R") == 1).all()


def test_thousands_of_waits_of_zero_keep_their_order():
    stages = [sj.Transition("S", "A", fixed(1)), sj.Transition("A", "B", fixed(0))]
    model = sj.Contagion(nx.empty_graph(6000), states=list("SAB"), transitions=stages, initial={})
    assert sj.simulate(model).events["node"].tolist() == 2 * list(range(6000))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("unit", [1, 0.1])
def test_in_equilibrium_the_older_of_a_molecules_waits_wins_a_tie(order, unit):
    """It makes B at ages 1 and 2, and at 3 it dies first. Its age is uniform."""
    reactions = [Reaction("A -> A + B", wait=fixed(unit)), Reaction("A ->", wait=fixed(3 * unit))]
    model = sj.Reactions(reactions[::order], {"A": 1}, start="equilibrium", max_waiting=9)
    assert_chances(sj.ensemble(model, 3000, until=9, rng=1)["final"].sel(state="B"), [1 / 3] * 3)
