"""Paired runs, differences and derivatives. The twin checks each world's own distribution."""

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from examples.queues import queueing_network
from tests.questions.exact import assert_covers
from tests.support import assert_discrete, assert_follows

GRAPH = sj.Network.random_regular(1000, 6, rng=1)
TOWN = sj.Population({"young": 400, "old": 600}, [[4, 2], [2, 4]])
STAYS = {"latency": sj.Gamma(mean=3, sd=1), "recovery": sj.Gamma(mean=5, sd=2)}


def seir(rate=0.08, network=GRAPH, family=sj.Exponential, **options):
    law = family(rate=rate) if family is sj.Exponential else family(shape=2, scale=0.6 / rate)
    return sj.SEIR(network, transmission=law, infected=10, **STAYS, **options)


@pytest.mark.parametrize("options", [{}, {"family": sj.Weibull}, {"network": TOWN}], ids=str)
def test_a_little_more_transmission_infects_the_same_people_and_some_more(options):
    change = sj.difference(seir(0.08, **options), seir(0.0808, **options), 200, of="R", rng=1)
    assert (change.dataset["policy"] >= change.dataset["base"]).all()
    assert change.gain > 10


def test_a_person_keeps_their_stays_whatever_else_the_scenario_has():
    def stays(states, *more, **options):
        transitions = [*more, sj.Transition("S", "I", sj.Exponential(rate=1), by="I")]
        transitions.append(sj.Transition("I", "R", sj.Gamma(shape=2)))
        model = sj.Contagion(GRAPH, states=states, transitions=transitions, **options)
        seed = sj.sweep(lambda x: model, {"x": [1]}, 1, same_seeds=True, rng=1)["point_seed"][0]
        times = sj.simulate(model, rng=seed).events.pivot(index="node", columns="state")["time"]
        return times["I"], (times["R"] - times["I"]).dropna()

    first = stays(["S", "I", "R"], initial={"I": [0, 1, 2]})
    dose = sj.Transition("S", "V", sj.Exponential(rate=0.02))
    second = stays(["S", "V", "I", "R"], dose, initial={"I": [7, 8, 9]})
    both = first[1].index.intersection(second[1].index)
    assert len(both) > 500
    assert (first[0][both] != second[0][both]).all()
    assert first[1][both].values == pytest.approx(second[1][both].values)
    assert_follows(first[1], stats.gamma(2).cdf)


@pytest.mark.parametrize(
    "policy",
    [
        sj.Vaccinate(rate=5, doses=10, to="R"),
        sj.Move(time=5, nodes=10, to="R"),
        sj.Move(time=0, every=7, nodes=0.01, among="I", to="R"),
        sj.Trace(on="R", to="R", probability=0.01, wait=sj.Gamma(shape=2)),
        sj.ChangeLaw(time=50, transition="transmission", law=sj.Exponential(rate=0.079)),
    ],
    ids=lambda policy: type(policy).__name__,
)
def test_runs_stay_paired_after_an_intervention(policy):
    change = sj.difference(seir(), seir(interventions=[policy]), 200, of="S", until=300, rng=1)
    assert change.gain > 3


def immigration(k, g):
    return sj.Reactions([sj.Reaction("-> X", k), sj.Reaction("X ->", g)])


@pytest.mark.compiles
def test_paired_reactions_have_their_usual_distribution_and_closed_form_derivatives():
    runs = sj.sweep(
        immigration, {"k": [10, 10.1], "g": [0.5]}, 5000, until=3, same_seeds=True, rng=1
    )
    kept = 1 - np.exp(-1.5)
    assert_discrete(runs["final"][0], stats.poisson(20 * kept))
    assert runs["final"].diff("k").var() < 0.1 * runs["final"].var()
    slopes = sj.sensitivity(immigration, {"k": 10, "g": 0.5}, 20_000, of="X", until=3, rng=1)
    truth = {"k": 2 * kept, "g": 60 * (1 - kept) - 40 * kept}
    for name, slope in truth.items():
        assert_covers(slopes[name], slope)
        assert slopes[name].error < 0.02 * abs(slope)
    assert_covers(slopes.elasticity["k"], 1)


@pytest.mark.compiles
def test_a_reaction_has_the_same_luck_in_lanes_alone_and_on_the_event_list():
    seed = sj.difference(*[immigration(1, 1)] * 2, 10, of="X", until=1, rng=1).dataset.attrs
    steps = [sj.Reaction("-> X", 10), sj.Reaction("X + X -> Y", 0.1), sj.Reaction("Y ->", 0.5)]
    late = sj.Reaction("-> Z", 1, delay=sj.Gamma(shape=2))

    def counts(*more, **options):
        model = sj.Reactions([*steps, *more], record=["X", "Y"])
        return sj.ensemble(model, 100, times=range(30), rng=seed["paired_seed"], **options)

    side_by_side, alone = counts(), counts(stop_when="X < 0")
    assert side_by_side["counts"].std("run").max() > 1
    assert side_by_side["counts"].equals(alone["counts"])
    assert side_by_side["counts"].equals(counts(late)["counts"])


def test_the_error_of_a_derivative_includes_that_of_the_step():
    def lone_case(mean):
        stay = sj.Fixed(delay=mean**3)
        return sj.SIR(sj.Network.empty(1), transmission=sj.Exponential(rate=1), recovery=stay)

    slope = sj.sensitivity(lone_case, {"mean": 2}, 10, of="end_time", step={"mean": 0.5})["mean"]
    assert (slope.value, slope.error) == pytest.approx((12.25, 0.25))


@pytest.mark.compiles
def test_a_custom_model_is_paired_by_its_clocks():
    def shop(service):
        return queueing_network(
            sj.Exponential(rate=0.8), [sj.Gamma(shape=2, scale=service / 2)], [[0]]
        )

    count = next(iter(sj.simulate(shop(1), 1).final))
    assert sj.difference(shop(1), shop(1.01), 2000, of=count, until=50, rng=1).gain > 20


def test_a_change_that_no_pair_shows_is_not_known_to_be_zero():
    change = sj.difference(seir(0.08), seir(0.08 + 1e-12), 20, rng=1)
    assert change == 0 < change.error


def test_groups_and_formulas_can_be_compared():
    models = seir(0.05, TOWN), seir(0.06, TOWN)
    parts = [sj.difference(*models, 10, of=f"R[{x}] / 1000", rng=1) for x in TOWN.sizes]
    assert sum(parts) == pytest.approx(sj.difference(*models, 10, rng=1))


def test_a_later_change_to_an_argument_does_not_reach_the_paired_model():
    listed = []
    base = seir(interventions=listed)
    listed.append(sj.Move(time=0, nodes=1.0, to="R"))
    assert sj.difference(base, seir(interventions=listed), 10, rng=1) < -0.3


def test_a_paired_run_resumes_as_itself_and_has_no_other_futures():
    seed = sj.difference(seir(), seir(), 10, rng=1).dataset.attrs["paired_seed"]
    half = sj.simulate(seir(), 20, rng=seed)
    assert sj.simulate(seir(), 50, resume=half).final == sj.simulate(seir(), 50, rng=seed).final
    with pytest.raises(sj.SojournError, match="only one future"):
        sj.ensemble(seir(), 2, until=50, resume=half)


REFUSED = {
    "Say what to compare": lambda: sj.difference(*[immigration(1, 1)] * 2, 10, until=1),
    "no state 'D'": lambda: sj.difference(seir(), seir(), 10, of="D"),
    "has no value in some runs": lambda: sj.difference(seir(), seir(), 10, of="I / E"),
    "does not change the model": lambda: sj.sensitivity(
        lambda n: seir(round(n) / 50), {"n": 4}, 10
    ),
    "rate is 0": lambda: sj.sensitivity(seir, {"rate": 0}, 10),
    "which step leads to": lambda: sj.sensitivity(seir, {"rate": 0.1}, 10, step=0.6),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_mistake_is_refused_with_its_cause(cause):
    with pytest.raises(sj.SojournError, match=cause):
        REFUSED[cause]()


def test_pairs_that_coincide_are_drawn_darker():
    change = sj.difference(immigration(1, 1), immigration(2, 1), 2000, of="X", until=3, rng=1)
    (dots,) = sj.plot(change).collections
    base, policy = change.dataset["base"].values, change.dataset["policy"].values
    n_pairs = [np.sum((base == x) & (policy == y)) for x, y in dots.get_offsets()]
    assert sum(n_pairs) == 2000
    assert stats.spearmanr(n_pairs, dots.get_alpha()).statistic == pytest.approx(1)
