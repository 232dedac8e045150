"""Own waits, aged waits, ages, counts and networks, as a custom model gets them."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from tests.support import assert_chances, assert_discrete, assert_follows, assert_uniform

RUNS = 20_000
GAMMA, BURSTY, RATE = sj.Gamma(shape=3), sj.PowerLaw(alpha=2.5), sj.Exponential(rate=2)
FRESH, AGED, EQUILIBRIUM, SINCE, AFTER, RATED, UNSTARTED = range(7)
POISSON, BINOMIAL, GEOMETRIC, CHOICE, WALK, ANY_NEIGHBOUR = range(6)


def start_clock(state, clocks):
    if state.how == FRESH:
        clocks.start(0, state.law)
    elif state.how == AGED:
        clocks.start_aged(0, state.law, state.x)
    elif state.how == EQUILIBRIUM:
        clocks.start_in_equilibrium(0, state.law)
    elif state.how == SINCE:
        clocks.start_since(0, state.law, -state.x)
    elif state.how == AFTER:
        clocks.start_after(0, state.x)
    elif state.how == RATED:
        clocks.set_rate(0, state.x)
    state.first_age = clocks.age(0)


def note_ring(state, clocks, clock):
    state.last_age = clocks.age(0)
    if state.how == AFTER:
        clocks.start_after(0, state.x)
    else:
        clocks.renew(0)


def clock_model(how, law=GAMMA, x=0.0, debug=False):
    return sj.CustomModel(
        start_clock,
        note_ring,
        n_clocks=1,
        laws={"law": law},
        state={"first_age": 0.0, "last_age": 0.0},
        constants={"how": how, "x": float(x)},
        record=["first_age", "last_age"],
        debug=debug,
    )


def first_rings(how, law, x=0.0, method="auto"):
    """The age at the start, and the time and the age at the first ring."""
    runs = sj.ensemble(clock_model(how, law, x), RUNS, max_events=1, method=method, rng=1)
    first, last = runs["final"].values.T
    np.testing.assert_allclose(last, first + runs["end_time"], rtol=1e-12)
    return first, runs["end_time"].values, last


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "method"),
    [(GAMMA, "auto"), (BURSTY, "auto"), (GAMMA, "general"), (RATE, "auto"), (RATE, "laplace")],
)
@pytest.mark.parametrize("age", [0, 0.3, 25])
def test_an_aged_wait_is_one_known_to_have_lasted(law, method, age):
    first, wait, _ = first_rings(AGED, law, age, method)
    assert (first == age).all()
    assert_follows(wait, lambda t: 1 - law.sf(age + t) / law.sf(age))


@pytest.mark.slow
def test_an_aged_listed_wait_ends_on_the_dot_or_at_once():
    law = sj.Empirical([0.1, 0.3, 0.3, 0.7])
    waits = first_rings(AGED, law, 0.1)[1]
    assert set(waits) == {0.2, 0.6}
    assert_chances(waits == 0.6, [2 / 3, 1 / 3])
    assert not first_rings(AGED, law, 0.7)[1].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "method"),
    [(GAMMA, "auto"), (GAMMA, "general"), (BURSTY, "laplace"), (BURSTY.correlated(0.5), "auto")],
)
def test_in_equilibrium_the_age_and_the_wait_are_parts_of_one_gap(law, method):
    age, wait, whole = first_rings(EQUILIBRIUM, law, method=method)
    assert_follows(age, law.residual().cdf)
    assert_uniform(law.sf(whole) / law.sf(age))
    assert_follows(wait, law.residual().cdf)


@pytest.mark.slow
@pytest.mark.parametrize(("law", "method"), [(GAMMA, "auto"), (BURSTY, "laplace"), (RATE, "auto")])
def test_the_age_of_a_process_under_way_counts_from_its_last_ring(law, method):
    age, _, whole = first_rings(SINCE, law, 1.5, method)
    assert_chances(age == 1.5, [law.cdf(1.5), law.sf(1.5)])
    assert_uniform(law.sf(whole) / law.sf(age))


@pytest.mark.slow
@pytest.mark.parametrize("how", [FRESH, RATED])
def test_at_a_ring_the_age_is_the_length_of_the_wait(how):
    events = sj.simulate(clock_model(how, x=2), max_events=50, rng=1).events
    np.testing.assert_allclose(events["last_age"].cumsum(), events["time"])


@pytest.mark.slow
def test_own_waits_add_up_exactly():
    times = sj.simulate(clock_model(AFTER, x=0.1), until=10).events["time"]
    assert times.tolist() == [k / 10 for k in range(1, 101)]
    assert sj.simulate(clock_model(AFTER, x=math.inf), until=10).stop_reason == "no_clocks"


@pytest.mark.slow
@pytest.mark.parametrize("debug", [False, True])
@pytest.mark.parametrize(
    ("arguments", "method", "message"),
    [
        ((AFTER, RATE, 1), "laplace", 'Only method "next-reaction" can run start_after'),
        ((AFTER, RATE, 1), "general", 'Only method "next-reaction" can run start_after'),
        ((AGED, BURSTY, 1), "laplace", "start_aged cannot use this distribution"),
        ((AGED, BURSTY.correlated(0.5), 1), "auto", "start_aged cannot"),
        ((AGED, sj.Minimum(GAMMA, sj.Fixed(delay=2)), 1), "auto", "start_aged cannot"),
        ((AFTER, RATE, -1), "auto", "given the waiting time -1"),
        ((AFTER, RATE, math.nan), "auto", "given the waiting time nan"),
        ((AGED, RATE, math.inf), "auto", "given the age inf"),
        ((UNSTARTED, RATE, 0), "auto", "The clock has no age"),
    ],
)
def test_a_verb_that_cannot_run_is_refused_by_name(arguments, method, message, debug):
    with pytest.raises(sj.SojournError, match=message):
        sj.simulate(clock_model(*arguments, debug=debug), until=1, method=method)


def draw(state, clocks):
    rng, network = clocks.rng, state.network
    if state.what == POISSON:
        state.value = rng.poisson(state.x)
    elif state.what == BINOMIAL:
        state.value = rng.binomial(state.n, state.x)
    elif state.what == GEOMETRIC:
        state.value = rng.geometric(state.x)
    elif state.what == CHOICE:
        state.value = rng.weighted_choice(state.weights)
    elif state.what == WALK:
        state.value = network.neighbours(state.n)[rng.weighted_choice(network.weights(state.n))]
    else:
        state.value = network.random_neighbour(rng, state.n)


def rest(state, clocks, clock):
    pass


STAR = nx.DiGraph()
STAR.add_weighted_edges_from([("hub", "a", 3), ("hub", "c", 1), ("b", "hub", 1)])


def draws(what, x=0.0, n=0, weights=(1,), network=STAR, runs=RUNS, debug=False):
    constants = {"what": what, "x": float(x), "n": n, "weights": np.array(weights, float)}
    constants["network"] = sj.as_network(network)
    parts = {"state": {"value": 0}, "constants": constants, "record": "value", "debug": debug}
    model = sj.CustomModel(draw, rest, n_clocks=1, **parts)
    return sj.ensemble(model, runs, until=0, rng=1)["final"].values.ravel()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "distribution"),
    [
        *(((POISSON, x), stats.poisson(x)) for x in (0.2, 11.5, 12.5, 700)),
        *(
            ((BINOMIAL, p, n), stats.binom(n, p))
            for n, p in ((1, 0.3), (20, 0.8), (30, 0.5), (900, 0.97), (10**12, 1e-10))
        ),
        *(((GEOMETRIC, p), stats.geom(p)) for p in (0.9, 0.02)),
    ],
)
def test_counts_follow_their_distributions(arguments, distribution):
    assert_discrete(draws(*arguments), distribution)


@pytest.mark.slow
def test_huge_and_certain_counts():
    assert_follows(draws(POISSON, 1e14), stats.norm(1e14, 1e7).cdf)
    assert_follows(draws(BINOMIAL, 0.5, 4 * 10**14), stats.norm(2e14, 1e7).cdf)
    certain = {(POISSON, 0): 0, (BINOMIAL, 0, 99): 0, (BINOMIAL, 1, 99): 99, (GEOMETRIC, 1): 1}
    for arguments, value in certain.items():
        assert set(draws(*arguments, runs=50)) == {value}


@pytest.mark.slow
def test_choices_go_by_weight():
    assert_chances(draws(CHOICE, weights=[0, 1, 3, 0]), [0, 0.25, 0.75, 0])
    assert_chances(draws(WALK), [0, 0.75, 0.25])
    assert_chances(draws(WALK, network=sj.as_network(STAR, weight=False)), [0, 0.5, 0.5])
    assert_chances(draws(ANY_NEIGHBOUR), [0, 0.5, 0.5])
    assert_chances(draws(ANY_NEIGHBOUR, n=1, network=sj.Network.complete(3)), [0.5, 0, 0.5])


@pytest.mark.slow
@pytest.mark.parametrize("debug", [False, True])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"what": POISSON, "x": -1}, "poisson"),
        ({"what": BINOMIAL, "x": 1.5}, "binomial"),
        ({"what": BINOMIAL, "n": -1}, "binomial"),
        ({"what": GEOMETRIC, "x": 0}, "geometric"),
        ({"what": CHOICE, "weights": [2, -1]}, "weighted_choice"),
        ({"what": CHOICE, "weights": [0]}, "weighted_choice"),
        ({"what": ANY_NEIGHBOUR, "n": 1}, "no link"),
        ({"what": WALK, "n": -1}, "no such node"),
        ({"what": WALK, "network": sj.Network.complete(3)}, "lists no neighbours"),
    ],
)
def test_a_bad_draw_is_an_error(options, message, debug):
    with pytest.raises(sj.SojournError, match=message):
        draws(**options, runs=1, debug=debug)


@pytest.mark.slow
def test_debugging_changes_no_number():
    for arguments in ((POISSON, 40), (BINOMIAL, 0.3, 200), (GEOMETRIC, 0.1), (WALK,)):
        assert (draws(*arguments, runs=30) == draws(*arguments, runs=30, debug=True)).all()
    for how in (AGED, EQUILIBRIUM, SINCE, AFTER):
        fast, slow = (sj.simulate(clock_model(how, x=1, debug=x), 20, rng=1) for x in (False, True))
        np.testing.assert_allclose(fast.events, slow.events, rtol=1e-9)


def test_a_graph_belongs_among_the_constants():
    with pytest.raises(sj.SojournError, match="a network, which belongs in constants"):
        sj.CustomModel(draw, rest, n_clocks=1, state={"network": STAR})
