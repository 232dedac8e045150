import networkx as nx
import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from tests.support import Z, assert_alike, assert_follows, shared


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", pytest.param("laplace", marks=pytest.mark.soak)])
@pytest.mark.parametrize("degree", [0, 5])
def test_final_sizes_agree_with_the_reference_program(degree, method):
    table = pd.read_csv(shared("reference/node_sir_final_size.csv"))
    network = sj.Network.random_regular(1000, 5, rng=1) if degree else sj.Network.complete(1000)
    for row in table[table["degree"] == degree].itertuples():
        law = (
            sj.PowerLaw(alpha=row.alpha).correlated(row.q) if row.alpha else sj.Exponential(rate=1)
        )
        recovery = sj.Exponential(rate=1 / (row.lambda_eff * law.mean()))
        model = sj.ActivitySIR(network, activity=law, recovery=recovery, start=row.start)
        runs = 2500 if method == "auto" else 800
        sizes = sj.ensemble(model, runs, method=method, rng=row.Index)["final_size"]
        error = row.standard_error * np.sqrt(1 + row.runs / runs)
        # The reference has its own draw of the graph.
        assert abs(sizes.mean() - row.final_size) < Z * error + 0.005 * bool(degree), row


@pytest.mark.parametrize("start", ["ordinary", "equilibrium"])
@pytest.mark.parametrize(
    "activity", [sj.PowerLaw(alpha=1.5).correlated(0.6), sj.Gamma(shape=3, scale=0.5)], ids=repr
)
def test_starting_clocks_late_changes_nothing(activity, start):
    options = {"activity": activity, "recovery": sj.Gamma(mean=1.5, sd=0.7), "start": start}
    lazy, eager = (
        sj.ensemble(sj.ActivitySIR(network, **options), 30_000, rng=seed)
        for seed, network in enumerate([nx.complete_graph(8), sj.Network.complete(8)])
    )
    for name in ("final_size", "end_time", "peak_time"):
        assert_alike(lazy[name], eager[name])


def test_in_a_pair_either_activation_infects():
    law = sj.PowerLaw(alpha=2.5)
    model = sj.ActivitySIR(nx.path_graph(2), activity=law, recovery=sj.Fixed(delay=1e9))
    times = sj.ensemble(model, 20_000, max_events=1, rng=1)["end_time"]
    assert_follows(times, lambda t: 1 - law.residual().sf(t) ** 2)


def test_events_name_the_nodes_and_add_up_to_the_counts():
    graph = nx.les_miserables_graph()
    network = sj.as_network(graph, weight=False)
    model = sj.ActivitySIR(
        network, activity="powerlaw(alpha=2)", recovery="fixed(delay=30)", infected=["Valjean"]
    )
    run = sj.simulate(model, rng=1)
    assert len(run.transmissions) == run.final["R"] - 1 > 20
    assert all(graph.has_edge(row.source, row.node) for row in run.transmissions.itertuples())
    assert run.counts[-1].values.tolist() == list(run.final.values())
    assert run.peak_size * 77 == pytest.approx(run.counts.sel(state="I").max())
    assert (run.stop_reason, run.time) == ("finished", run.events["time"].iloc[-1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"activity": sj.PowerLaw(alpha=1)}, "infinite mean.*ordinary.*alpha > 1"),
        ({"infected": [10]}, "no node 10"),
        ({"infected": 11}, "at most 10"),
        ({"infected": 0}, "infects nobody"),
        ({"recovery": 0.5}, "must be a distribution"),
        ({"start": "equilibrum"}, "Did you mean 'equilibrium'"),
    ],
)
def test_bad_arguments(options, message):
    laws = {"activity": sj.Exponential(rate=1), "recovery": sj.Exponential(rate=1)}
    with pytest.raises(sj.SojournError, match=message):
        sj.ActivitySIR(sj.Network.complete(10), **laws | options)
