import random

import EoN
import networkx as nx
import pytest

import sojourn as sj
from tests.support import assert_alike

GRAPH = nx.barabasi_albert_graph(25, 2, seed=1)
LAWS = {
    "transmission": sj.Gamma(shape=3, scale=0.7),
    "recovery": sj.LogNormal(mu=0.5, sigma=0.5),
    "infected": [0, 20],
}


def eon_runs(simulator, transmission, **options):
    source = random.Random(1)
    draws = [
        lambda *given: transmission(lambda: source.gammavariate(3, 0.7), *given[2:]),
        lambda _: source.lognormvariate(0.5, 0.5),
    ]
    return [simulator(GRAPH, *draws, initial_infecteds=[0, 20], **options) for _ in range(4000)]


def test_sir():
    theirs = eon_runs(EoN.fast_nonMarkov_SIR, lambda draw: draw())
    ours = sj.ensemble(sj.SIR(GRAPH, **LAWS), 20_000, rng=1)
    assert_alike(ours["final"].sel(state="R"), [run[3][-1] for run in theirs])
    assert_alike(ours["end_time"], [run[0][-1] for run in theirs])


@pytest.mark.slow
@pytest.mark.parametrize("firing", ["once", "renew"])
def test_sis(firing):
    def contacts(draw, period):
        times = [draw()]
        while firing == "renew" and times[-1] < period:
            times.append(times[-1] + draw())
        return [time for time in times if time < period]

    theirs = eon_runs(EoN.fast_nonMarkov_SIS, contacts, tmax=6)
    ours = sj.ensemble(sj.SIS(GRAPH, firing=firing, **LAWS), 20_000, until=6, rng=1)
    assert_alike(ours["final"].sel(state="I"), [run[2][-1] for run in theirs])
