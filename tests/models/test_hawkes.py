import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import sojourn as sj
from tests.support import (
    Rejected,
    assert_alike,
    assert_chances,
    assert_discrete,
    assert_follows,
    assert_mean,
    fingerprint,
)

FAST, HEAVY, PEAKED = sj.Exponential(rate=2), sj.PowerLaw(alpha=0.6, kappa=3), sj.Gamma(shape=3)
LOPSIDED = np.array([[0.2, 0.9], [0.05, 0.4]])


def counts(model, runs, until=None, seed=1, **options):
    return sj.ensemble(model, runs, until=until, rng=seed, **options)["final"].values


def rescaled_gaps(events, baseline, branching, kernels):
    """By the plain double sum."""
    times, processes, gaps = events["time"].values, events["process"].values, []
    for target, rate in enumerate(baseline):
        own = times[processes == target]
        areas = rate * own
        for source, row in enumerate(kernels):
            lags = own[:, None] - times[processes == source]
            areas += branching[source][target] * row[target].cdf(lags).sum(axis=1)
        gaps += list(np.diff(areas, prepend=0))
    return gaps


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["auto", "laplace", pytest.param("general", marks=pytest.mark.soak)]
)
def test_rescaled_gaps_are_exponential_and_a_row_excites_its_column(method):
    kernels = [[FAST, HEAVY], [HEAVY, sj.Weibull(shape=0.5)]]
    model = sj.Hawkes([1, 0.2], LOPSIDED, kernels, max_waiting=5000)
    events = sj.simulate(model, max_events=2500, method=method, rng=1).events
    assert_follows(rescaled_gaps(events, [1, 0.2], LOPSIDED, kernels), stats.expon.cdf)
    with pytest.raises(Rejected):
        assert_follows(rescaled_gaps(events, [1, 0.2], LOPSIDED.T, kernels), stats.expon.cdf)


def test_the_mean_count_from_an_empty_start():
    decay, until = 2 * (1 - 0.8), 5
    expected = 5 * until + 4 * math.expm1(-decay * until) / decay
    assert_mean(counts(sj.Hawkes(1, 0.8, FAST), 40_000, until), expected)


@pytest.mark.parametrize("branching", [0.8, 0.99])
def test_the_mean_and_variance_of_counts_in_equilibrium(branching):
    rate, gain, until = 0.1 / (1 - branching), 1 / (1 - branching), 3
    variance = rate * until * gain**2
    variance += rate * (gain**2 - 1) * gain / 2 * math.expm1(-2 * until / gain)

    def check(start):
        found = counts(sj.Hawkes(0.1, branching, FAST, start=start), 20_000, until)
        assert_mean(found, rate * until)
        assert_mean((found - rate * until) ** 2, variance)

    check("equilibrium")
    with pytest.raises(Rejected):
        check("ordinary")


def test_the_covariance_of_two_processes_over_a_long_time():
    spread = np.linalg.inv(np.eye(2) - LOPSIDED.T)
    rates, until = spread @ [0.02, 0.01], 2000
    model = sj.Hawkes([0.02, 0.01], LOPSIDED, FAST, start="equilibrium")
    excess = counts(model, 20_000, until) - rates * until
    # The ends of the window take about a thousandth of this.
    expected = until * spread @ np.diag(rates) @ spread.T
    for i, j in ((0, 0), (0, 1), (1, 1)):
        assert_mean(excess[:, i], 0)
        assert_mean(excess[:, i] * excess[:, j], expected[i, j])


def test_equilibrium_is_what_a_long_past_leads_to():
    parts = [0.3, 0.05], LOPSIDED, [[PEAKED, sj.Fixed(delay=2)], [FAST, sj.PowerLaw(alpha=4)]]
    late = sj.ensemble(sj.Hawkes(*parts), 15_000, times=[100, 101.5], rng=1)["counts"].diff("time")
    at_once = counts(sj.Hawkes(*parts, start="equilibrium"), 15_000, 1.5, seed=2)
    for weights in ([1, 0], [0, 1], [1, 1]):
        assert_alike(late.values @ weights, at_once @ weights)


def test_children_that_come_at_once_have_an_equilibrium():
    model = sj.Hawkes(1, 0.5, sj.Fixed(delay=0), start="equilibrium")
    assert_mean(counts(model, 5000, 3), 6)


def test_cluster_sizes_follow_borels_law():
    events = sj.simulate(sj.Hawkes(1, 0.7, PEAKED), until=40_000, rng=1).events
    roots = np.where(events["parent"] < 0, events.index, events["parent"])
    while (roots != roots[roots]).any():
        roots = roots[roots]
    sizes = np.bincount(roots)[events.index[(events["parent"] == -1) & (events["time"] < 38_000)]]
    k = np.arange(1, 400)
    assert_chances(sizes - 1, stats.poisson(0.7 * k).pmf(k - 1) / k)
    children = events[(events["parent"] >= 0) & (events["time"] > 100)]
    assert_follows(children["time"] - events["time"].values[children["parent"]], PEAKED.cdf)


@pytest.mark.parametrize("kernel", [FAST, HEAVY, sj.Omori(p=0.8, c=0.1, horizon=30)], ids=repr)
@pytest.mark.parametrize("by_pair", [False, True])
def test_a_history_has_only_the_children_that_are_still_to_come(kernel, by_pair):
    history = {"time": [6.5] * 6000 + [7] * 2000 + [7.5], "process": ["a"] * 8000 + ["b"]}
    kernels = [[None, kernel], [None, None]] if by_pair else kernel
    model = sj.Hawkes(0, [[0, 0.9], [0, 0]], kernels, labels=["a", "b"], history=history)
    events = sj.simulate(model, rng=1).events

    def still_to_come(t):
        return 0.9 * (6000 * kernel.sf(t + 1) + 2000 * kernel.sf(t + 0.5))

    assert (set(events["process"]), set(events["parent"])) == ({"b"}, {-2})
    assert_follows(events["time"], lambda t: 1 - still_to_come(t) / still_to_come(0))
    assert_mean(counts(model, 200, 1)[:, 1], still_to_come(0) - still_to_come(1))


def test_a_log_is_a_history_up_to_the_end_of_its_window():
    log = sj.read_events({"time": [1, 4], "size": [2, 3]}, marks="size", window=(0, 6))
    table = pd.DataFrame({"time": [1, 4], "mark": [2, 3]})
    models = [
        sj.Hawkes(1, 0.1, FAST, marks=PEAKED, **past)
        for past in ({"history": log}, {"history": table, "now": 6}, {"history": table})
    ]
    assert fingerprint(models[0]) == fingerprint(models[1]) != fingerprint(models[2])


def test_etas_leaves_small_events_out_of_its_history():
    history = {"time": [0] * 500, "mark": [1] * 500}
    with pytest.warns(sj.SojournWarning, match="left out 500 events below m0=3"):
        model = sj.ETAS(0, K=0.05, c=0.1, p=1.5, alpha=0.1, m0=3, history=history)
    assert sj.simulate(model, rng=1).n_events == 0


def test_baselines_may_be_curves():
    day = sj.Curve.sine(period=4, amplitude=0.9)
    found = counts(sj.Hawkes([day, 2, 3 * day, day], 0, FAST), 5000, 1)
    for own, mean in zip(
        found.T, day.integral(0, 1) * np.array([1, 0, 3, 1]) + [0, 2, 0, 0], strict=True
    ):
        assert_discrete(own, stats.poisson(mean))


def offspring(events, until):
    early = events[events["time"] < until]
    return early, np.bincount(events["parent"][events["parent"] >= 0], minlength=len(events))[
        early.index
    ]


def test_marks_scale_the_children():
    model = sj.Hawkes(1, 0.25, FAST, marks=PEAKED)
    early, children = offspring(sj.simulate(model, until=8000, rng=1).events, 7900)
    assert model.branching_ratio == pytest.approx(0.75)
    assert_follows(early["mark"], PEAKED.cdf)
    assert_discrete(children, stats.nbinom(3, 1 / 1.25))
    assert_mean((children - 0.25 * early["mark"]) * early["mark"], 0)


@pytest.mark.parametrize(("p", "horizon"), [(0.9, 50), (1, 50), (4, None)])
def test_etas_is_as_its_formula_says(p, horizon):
    area = stats.uniform(0, horizon or 500).expect(lambda t: (t + 0.5) ** -p) * (horizon or 500)
    sizes = {"alpha": 1.8, "b": 0.9, "m0": 2.5, "m_ref": 4, "m_max": 5}
    model = sj.ETAS(1, K=2.5 / area, c=0.5, p=p, horizon=horizon, **sizes)
    early, children = offspring(sj.simulate(model, until=15_000, rng=1).events, 14_000)
    magnitudes = stats.truncexpon(2.5 * 0.9 * math.log(10), 2.5, 1 / 0.9 / math.log(10))
    assert_follows(early["mark"], magnitudes.cdf)
    excess = children - 2.5 * np.exp(1.8 * (early["mark"] - 4))
    assert_mean(excess, 0)
    assert_mean(excess[early["mark"] > 3.5], 0)
    expected = magnitudes.expect(lambda m: 2.5 * np.exp(1.8 * (m - 4)))
    assert model.branching_ratio == pytest.approx(expected, rel=1e-4)


def test_a_network_is_a_sparse_matrix():
    graph = nx.DiGraph([("x", "y", {"weight": 2}), ("y", "z", {"weight": 1})])
    on_links = sj.Hawkes({"x": 1}, 0.3, FAST, network=graph)
    matrix = sparse.csr_array([[0, 0.6, 0], [0, 0, 0.3], [0, 0, 0]])
    assert fingerprint(on_links) == fingerprint(sj.Hawkes([1, 0, 0], matrix, FAST, labels="xyz"))
    large = sj.Hawkes(
        0.5, 0.15, FAST, network=sj.Network.random_regular(5000, 4, rng=1), start="equilibrium"
    )
    assert large.branching_ratio == pytest.approx(0.6)
    assert_mean(counts(large, 200, 0.5), 5000 * 0.5 * 0.5 / 0.4)


def test_a_supercritical_model_stops_at_its_limit_and_says_why():
    model = sj.Hawkes(1, [[0, 0.75], [3, 0]], FAST, max_waiting=500)
    with pytest.warns(sj.SojournWarning, match="over 500 events were waiting.*ratio is 1.5"):
        assert sj.simulate(model, until=1e6, rng=1).stop_reason == "limit"


def test_how_a_run_ends_and_is_kept(tmp_path):
    aftermath = sj.Hawkes(0, 0.5, HEAVY, marks=FAST, history={"time": [0] * 200, "mark": [1] * 200})
    whole, early = (sj.simulate(aftermath, until, rng=1) for until in (None, 1))
    assert (whole.stop_reason, early.stop_reason) == ("no_clocks", "until")
    assert sj.simulate(aftermath, times=[1], rng=1).final == early.final
    assert early.events.equals(whole.events[whole.events["time"] <= 1])
    assert sj.simulate(aftermath, stop_when="events >= 7", rng=1).n_events == 7
    assert sj.simulate(pickle.loads(pickle.dumps(aftermath)), rng=1).events.equals(whole.events)
    whole.save(tmp_path / "run.nc")
    assert sj.load(tmp_path / "run.nc").events.equals(whole.events)
    assert whole.counts[-1].item() == whole.n_events


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"branching": [[0.1, 0.2]]}, "square matrix"),
        ({"branching": [[0.1, -0.2], [0, 0]]}, r"branching\[0\]\[1\] is -0.2.*Inhibition"),
        ({"branching": LOPSIDED, "baseline": [1, 2, 3]}, "baseline has 3 rates"),
        ({"branching": LOPSIDED, "kernel": [FAST, FAST]}, "2 rows of 2 each"),
        ({"branching": LOPSIDED, "labels": ["a", "a"]}, "2 different ones"),
        ({"branching": LOPSIDED, "history": [1.0]}, "needs a column 'process'"),
        ({"kernel": FAST.paced("sine(1)")}, "make the baseline a curve"),
        ({"kernel": HEAVY, "start": "equilibrium"}, "infinite mean"),
        ({"branching": 1, "start": "equilibrium"}, "ratio of 1 or more"),
        ({"marks": FAST, "start": "equilibrium"}, "cannot be combined with marks"),
        ({"history": [1, 5], "now": 3}, "later than now"),
    ],
)
def test_bad_input_gets_its_cause(options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.Hawkes(**{"baseline": 1, "branching": 0.5, "kernel": FAST} | options)
    with pytest.raises(sj.SojournError, match="Give a horizon"):
        sj.ETAS(1, K=0.01, c=0.1, p=1, alpha=1)
