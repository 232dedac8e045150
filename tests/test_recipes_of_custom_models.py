"""The custom models of the manual, against theory and against Ciw."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, stats

import sojourn as sj
from benchmarks import queues
from tests.pages import code_in
from tests.support import ROOT, assert_alike, assert_chances, assert_follows, assert_mean
from tests.test_recipes import variables_of

pytestmark = pytest.mark.slow


def test_the_queue_of_the_tutorial_obeys_pollaczek_and_khinchine_and_little():
    page = variables_of("tutorials/custom-model.md")
    model = sj.CustomModel(
        page["start"],
        {"arrival": page["arrive"], "service": page["leave"]},
        individuals={"customer": {"came": 0.0}},
        queues=["waiting"],
        observations={"served": ["wait"]},
        laws={"arrival": sj.Exponential(rate=0.4), "service": sj.LogNormal(mean=1.6, sd=0.8)},
        state={"busy": 0},
        constants={"servers": 1},
        record=["waiting", "busy"],
    )
    runs = sj.ensemble(model, 200, until=100_000, warm_up=500, rng=1)
    wait = 0.4 * (1.6**2 + 0.8**2) / (2 * (1 - 0.4 * 1.6))
    assert_mean(runs["served_wait"], wait)
    assert_mean(runs["time_average"].sel(state="waiting"), 0.4 * wait)
    assert_mean(runs["time_average"].sel(state="busy"), 0.4 * 1.6)


def test_the_call_centre_has_at_most_30_lines_of_model():
    lines = code_in((ROOT / "docs/recipes/call-centre.md").read_text())["python"][0].splitlines()
    assert sum(bool(line) and "import" not in line for line in lines) <= 30


def markov_centre(staff, shift):
    rates = {"arrival": 4, "service": 1, "patience": 0.5}
    laws = {name: sj.Exponential(rate=rate) for name, rate in rates.items()}
    return queues.recipe()["centre"](staff, shift=sj.Fixed(delay=shift), **laws)


def test_the_call_centre_is_erlang_a_whatever_the_priorities():
    waiting = np.maximum(np.arange(60) - 4, 0)
    chances = np.cumprod([1, *(4 / (np.arange(60) - waiting + 0.5 * waiting)[1:])])
    chances /= chances.sum()
    model = markov_centre(sj.Curve.steps([0], [4]), 480)
    assert_chances(sj.ensemble(model, 20_000, until=40, rng=1)["final"][:, 0], chances)
    runs = sj.ensemble(model, 100, until=20_000, warm_up=40, rng=2)
    assert_mean(runs["time_average"].sel(state="waiting"), chances @ waiting)
    assert_mean(runs["calls_wait"], chances @ waiting / 4)
    assert_mean(1 - runs["calls_served"], 0.5 * chances @ waiting / 4)


def test_across_shifts_the_call_centre_follows_its_master_equation():
    states = [(busy, waiting) for busy in range(7) for waiting in range(40)]

    def settled(busy, waiting, staff):
        answered = min(max(staff - busy, 0), waiting)
        return states.index((busy + answered, min(waiting - answered, 39)))

    chances = np.eye(len(states))[0]
    for staff, length in ((6, 3), (2, 3), (5, 0.25)):
        rates, change = np.zeros((2, len(states), len(states)))
        for k, (busy, waiting) in enumerate(states):
            change[k, settled(busy, waiting, staff)] = 1
            rates[k, settled(busy, waiting + 1, staff)] += 4
            rates[k, settled(max(busy - 1, 0), waiting, staff)] += busy
            rates[k, settled(busy, max(waiting - 1, 0), staff)] += 0.5 * waiting
        chances = chances @ change @ linalg.expm((rates - np.diag(rates.sum(axis=1))) * length)
    model = markov_centre(sj.Curve.steps([0, 3, 6], [6, 2, 5]), 3)
    present, waiting = sj.ensemble(model, 50_000, until=6.25, rng=1)["final"].values.T
    assert_chances(40 * (present - waiting) + waiting, np.where(chances > 1e-15, chances, 0))


def test_with_log_normal_service_the_call_centre_agrees_with_ciw():
    def figures(calls):
        # Those who come late have been counted only if they left early, and differently so.
        wait, served, urgent = np.array(calls, float)[400:2400].T
        by_class = [x[urgent == k].mean() for x in (wait, served) for k in (0, 1)]
        return [*by_class, np.quantile(wait, 0.9)]

    theirs = [figures(queues.in_ciw(700, seed)) for seed in range(120)]
    for model in (queues.named(), queues.numbered()):
        ours = [figures(queues.in_sojourn(model, 700, seed)) for seed in range(600)]
        for pair in zip(np.transpose(ours), np.transpose(theirs), strict=True):
            assert_mean(pair[0], pair[1].mean(), stats.sem(pair[1]))
            assert_alike(*pair)


def test_the_colonies_have_their_exact_mean_sizes_and_share_out_binomially():
    page = variables_of("recipes/cell-lineages.md")
    for r in (0.0, 0.8):
        spreads = [0.12 * np.sqrt(linalg.toeplitz(r ** np.arange(n)).sum()) for n in range(1, 30)]
        for time in (2.0, 6.5):
            size = 1 + 2.0 ** np.arange(29) @ stats.norm.cdf(time, np.arange(1, 30), spreads)
            assert_mean(
                page["runs"]["counts"].sel(r=r, state="cell").sel(time=time, method="nearest"), size
            )
    births = sj.simulate(page["colony"](0.8), stop_when="cell >= 20000", rng=1).observations[
        "births"
    ]
    assert_follows(births["cycle"] - 1 - 0.8 * (births["mother"] - 1), stats.norm(0, 0.072).cdf)
    first, second = births[::2], births[1::2]
    assert (first["protein"].values + second["protein"].values == first["divided"]).all()
    split = stats.binom(first["divided"].astype(int), 0.5)
    jitter = np.random.default_rng(1).random(len(first))
    shares = split.cdf(first["protein"] - 1) + jitter * split.pmf(first["protein"])
    assert_follows(shares, stats.uniform.cdf)


def test_voters_win_by_their_share_and_agree_when_theory_says():
    page = variables_of("recipes/bursty-voters.md")
    for runs in page["results"].values():
        assert_chances(runs["final"] > 0, [24 / 34, 10 / 34])
    # With k of n for yes, it is a fair walk that steps at the rate k (n - k).
    n, k = 12, np.arange(1, 12)
    visits = 2 * np.minimum(k, 4) * (n - np.maximum(k, 4)) / n
    model = page["voters"](nx.complete_graph(n), sj.Exponential(rate=1), 4)
    assert_mean(sj.ensemble(model, 20_000, rng=1)["end_time"], visits @ (1 / (k * (n - k))))
    # In a row of three, the first contact is on either link, at its residual wait.
    bursty = page["gaps"]["bursty"]
    first = sj.ensemble(page["voters"](nx.path_graph(3), bursty, 1), 20_000, max_events=1, rng=1)
    assert_follows(first["end_time"], lambda t: 1 - bursty.residual().sf(t) ** 2)


def test_neurons_are_renewal_processes_alone_and_rescale_to_poisson_together():
    spikes = variables_of("recipes/spiking-neurons.md")["spikes"]
    awake = spikes[0.0]["interval"] - 0.002
    assert_follows(200 * (awake + 0.005 * np.expm1(-awake / 0.005)), stats.expon.cdf)
    trains = [own["time"].values for _, own in spikes[1.0].groupby("neuron")]
    inputs, own = np.sort(np.concatenate([trains[0], trains[2]])), np.append(0, trains[1])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    levels = []
    for last, spike in pairwise(own):
        edges = np.array([last + 0.002, *inputs[(last + 0.002 < inputs) & (inputs < spike)], spike])
        halves = np.diff(edges)[:, None] / 2
        t = edges[:-1, None] + halves * (nodes + 1)
        lags = t[..., None] - inputs[(last - 0.3 < inputs) & (inputs < spike)]
        inhibition = np.where(lags > 0, np.exp(-np.abs(lags) / 0.01), 0).sum(axis=-1)
        hazard = -200 * np.expm1(-(t - last - 0.002) / 0.005) * np.exp(-inhibition)
        levels.append((halves * weights * hazard).sum())
    assert_follows(levels, stats.expon.cdf)
