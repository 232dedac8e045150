"""A change of law keeps the ages of waits, and the futures of a run draw their ends again."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, stats

import sojourn as sj
from tests.support import assert_alike, assert_chances, assert_discrete, assert_follows

PAIR = nx.DiGraph([(0, 1)])
CURVES = {
    "none": None,
    "waves": sj.Curve.sine(period=3, amplitude=0.8),
    "still at first": sj.Curve.steps([0, 0.5], [0, 2]),
}


def changes(name, *laws):
    return [sj.ChangeLaw(time=k + 1, transition=name, law=law) for k, law in enumerate(laws)]


@pytest.mark.slow
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("kind", ["ordinary", "equilibrium", "stationary"])
def test_a_change_by_one_part_in_a_million_changes_nothing(kind, curve):
    def law(k):
        plain = sj.Weibull(shape=0.4, scale=1 + k * 1e-6)
        return plain.paced(CURVES[curve]) if CURVES[curve] else plain

    def infected(steps, seed):
        options = {"activity": law(0), "start": kind}
        if kind == "stationary":
            options = {"transmission": law(0), "firing": kind}
        later = changes(next(iter(options)), *map(law, steps))
        model = sj.SI(nx.cycle_graph(12), interventions=later, **options)
        return sj.ensemble(model, 20_000, until=4, rng=seed)["final_size"]

    assert_alike(infected([], 1), infected([1, 2, 3], 2))


@pytest.mark.slow
@pytest.mark.parametrize("is_seen", [True, False])
def test_a_stationary_link_goes_on_from_its_age_in_equilibrium(is_seen):
    """Its source is infectious from the change on, or from the start with no contact succeeding."""
    old, new = sj.Gamma(shape=3, scale=1), sj.Weibull(shape=2, scale=3)
    options = {"probability": sj.Curve.steps([0, 1], [0, 1]), "infected": [0]}
    later = changes("transmission", new)
    if not is_seen:
        options, later = {"infected": 0}, [*later, sj.Move(time=1, nodes=[0], to="I")]
    model = sj.SI(PAIR, transmission=old, firing="stationary", interventions=later, **options)
    ages = np.linspace(0, 30, 1501)

    def cdf(times):
        lasting = np.exp(((ages[:, None]) ** 2 - (ages[:, None] + times - 1) ** 2) / 9)
        return 1 - integrate.simpson(old.sf(ages)[:, None] * lasting, x=ages, axis=0) / old.mean()

    assert_follows(sj.ensemble(model, 10_000, rng=1)["end_time"], cdf)


def test_a_correlated_law_takes_over_no_wait_that_has_a_memory():
    bursty, ring = sj.PowerLaw(alpha=2).correlated(0.5), nx.cycle_graph(4)
    for first, later in (bursty, [sj.PowerLaw(alpha=3).correlated(0.5)]), (bursty, [None, bursty]):
        with pytest.raises(sj.SojournError, match="correlated distribution.*paced"):
            sj.SI(ring, activity=first, interventions=changes("activity", *later))
    model = sj.SI(ring, activity="exponential(rate=1)", interventions=changes("activity", bursty))
    assert sj.simulate(model, rng=1).final_size == 1


def futures(model, until, runs=4000, **options):
    """Of the first run in which nothing has happened by then."""
    pasts = (sj.simulate(model, until=until, rng=seed) for seed in itertools.count())
    past = next(run for run in pasts if not run.n_events)
    return sj.ensemble(model, runs, resume=past, rng=2, **options)


LISTED = sj.Empirical([1, 2, 4, 6])


@pytest.mark.parametrize(
    "model",
    [
        sj.SIR(PAIR, transmission="exponential(rate=1e-12)", recovery=LISTED, infected=[0]),
        sj.SI(PAIR, transmission=LISTED, infected=[0]),
        sj.Reactions([sj.Reaction("A ->", wait=LISTED)], {"A": 1}),
        sj.Renewal(LISTED, start="ordinary"),
    ],
    ids=["stay", "link", "molecule", "renewal"],
)
def test_futures_draw_a_listed_wait_again_given_its_age(model):
    ends = futures(model, 1.5, max_events=1)["end_time"]
    assert_chances(ends, np.array([0, 0, 1, 0, 1, 0, 1]) / 3)


@pytest.mark.parametrize("recovery", [sj.Empirical([2, 3, 4]), sj.Gamma(mean=3, sd=1)])
def test_futures_with_ties_are_runs_that_had_the_same_past(recovery):
    """`max_events` cuts a tie, so the order within it shows."""
    laws = {"transmission": sj.Empirical([2, 3]), "recovery": recovery}
    model = sj.SIR(nx.cycle_graph(5), infected=[0, 2], **laws)
    ends = {"max_events": 3, "times": [0.01]}
    whole = sj.ensemble(model, 20_000, rng=1, **ends)
    parted = futures(model, 0.01, 20_000, **ends)
    assert_alike(whole["end_time"], parted["end_time"])
    assert_alike(whole["final"].sel(state="R"), parted["final"].sel(state="R"))


@pytest.mark.parametrize("keep_events", [True, False])
@pytest.mark.parametrize("kernel", [sj.Gamma(mean=2, sd=1), sj.Empirical([0.3, 1.1, 2.5])])
def test_futures_of_a_hawkes_process_draw_the_unborn_children_again(kernel, keep_events):
    # Only the events of process 0 have children, and the baseline ends at 1.
    baseline = [sj.Curve.steps([0, 1], [5, 0]), 0]
    history = {"time": [-0.5], "process": [0]}
    model = sj.Hawkes(baseline, [[0, 0.8], [0, 0]], kernel, history=history, now=0)
    events = sj.simulate(model, until=1.4, rng=1).events
    past = sj.simulate(model, until=1.4, rng=1, keep_events=keep_events)
    ages = 1.4 - np.append(events.query("process == 0")["time"], -0.5)
    later = sj.ensemble(model, 5000, until=99, resume=past, rng=2)["n_events"] - past.n_events
    assert_discrete(later, stats.poisson(0.8 * kernel.sf(ages).sum()))


def test_futures_draw_a_first_molecules_listed_wait_again():
    ways = [
        sj.Reaction("A ->", wait=sj.Empirical([10, 11, 12, 13])),
        sj.Reaction("A ->", rate=1e-12),
    ]
    model = sj.Reactions(ways, {"A": 1}, start="equilibrium")
    # One that lasts so long is young enough for all four waits.
    seed = next(k for k in itertools.count() if sj.simulate(model, until=4, rng=k).final["A"])
    past = sj.simulate(model, until=0.5, rng=seed)
    ends = sj.ensemble(model, 4000, max_events=1, resume=past, rng=2)["end_time"].values
    assert_chances(np.round(ends - ends.min()), [0.25] * 4)


def test_futures_are_refused_where_weighted_links_would_share_their_waits():
    graph = nx.Graph([(0, 1, {"weight": 2}), (2, 3, {"weight": 1})])
    laws = {"transmission": sj.Gamma(shape=0.05, scale=100), "recovery": sj.Fixed(delay=1000)}
    with pytest.raises(sj.SojournError, match=r"weighted links.*weight=False"):
        futures(sj.SIR(graph, infected=[0], **laws), 1)
    plain = sj.SIR(sj.as_network(graph, weight=False), infected=[0], **laws)
    ends = futures(plain, 1, max_events=1)["end_time"].values
    law = stats.gamma(0.05, scale=100)
    assert_follows(ends, lambda t: 1 - law.sf(t) / law.sf(1))


def test_futures_of_a_hawkes_process_in_equilibrium_wait_until_its_start_is_forgotten():
    model = sj.Hawkes(1, 0.5, sj.Exponential(rate=1), start="equilibrium")
    with pytest.raises(sj.SojournError, match="triggered before its start"):
        sj.ensemble(model, 5, until=40, resume=sj.simulate(model, until=2, rng=1), rng=2)
    past = sj.simulate(model, until=30, rng=1)
    owed = 0.5 * np.exp(past.events["time"] - 30).sum()
    ends = sj.ensemble(model, 4000, max_events=past.n_events + 1, resume=past, rng=2)["end_time"]
    assert_follows(ends.values - 30, lambda t: -np.expm1(-t + owed * np.expm1(-t)))


@pytest.mark.slow
def test_futures_keep_a_wait_that_the_past_has_settled():
    def start(state, clocks):
        clocks.start_after(0, 3.0)

    def on_ring(state, clocks, clock):
        clocks.finish()

    model = sj.CustomModel(start, on_ring, n_clocks=1)
    assert (futures(model, 1, 5)["end_time"] == 3).all()


def wait_from_the_generator(state, clocks):
    clocks.start_after(0, 2.0 + clocks.rng.random())


def wait_from_a_law(state, clocks):
    clocks.start_after(0, 2.0 + clocks.draw(state.law))


@pytest.mark.slow
@pytest.mark.parametrize("start", [wait_from_the_generator, wait_from_a_law])
def test_futures_that_would_share_a_wait_that_the_code_has_drawn_are_refused(start):
    def on_ring(state, clocks, clock):
        clocks.finish()

    model = sj.CustomModel(start, on_ring, n_clocks=1, laws={"law": sj.Exponential(rate=1)})
    with pytest.raises(sj.SojournError, match="vary too little.*start_after"):
        futures(model, 1, 5)
