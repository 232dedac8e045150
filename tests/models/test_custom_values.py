"""What a custom model can read: draws, laws, curves and numbered links."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from tests.support import assert_chances, assert_discrete, assert_follows

pytestmark = pytest.mark.slow

REAL = {
    "uniform": stats.uniform(-1, 4),
    "exponential": stats.expon(scale=2),
    "normal": stats.norm(1, 3),
    "lognormal": stats.lognorm(0.5, scale=np.e),
    "gamma": stats.gamma(0.3, scale=2),
    "beta": stats.beta(0.4, 2),
    "weibull": stats.weibull_min(1.5),
    "standard": stats.norm(),
}
WHOLE = {
    "integers": stats.randint(2, 7),
    "poisson": stats.poisson(3),
    "negative": stats.nbinom(2.5, 0.4),
    "multinomial": stats.binom(9, 0.3),
    "choice": stats.randint(0, 4),
}


def never(state, clocks, clock):
    pass


def draw_all(state, clocks):
    rng = clocks.rng
    for _ in range(state.n):
        state.real.add(
            rng.uniform(-1, 3),
            rng.exponential(scale=2),
            rng.normal(1, 3),
            rng.lognormal(1, sigma=0.5),
            rng.gamma(0.3, 2),
            rng.beta(0.4, 2),
            rng.weibull(1.5),
            rng.standard_normal(),
        )
        split = rng.multinomial(9, state.p)
        state.whole.add(
            rng.integers(2, 7),
            rng.poisson(lam=3),
            rng.negative_binomial(2.5, 0.4),
            split[1],
            rng.choice(4),
        )
        order = rng.permutation(3)
        state.picked.add(rng.choice(state.values, p=state.p), 3 * order[0] + order[1])


def rows_of(start, tables, **options):
    model = sj.CustomModel(start, {"never": never}, observations=tables, **options)
    return sj.simulate(model, math.inf, rng=1).observations


def test_the_draws_have_numpys_meanings_also_uncompiled():
    tables = {"real": list(REAL), "whole": list(WHOLE), "picked": ["value", "order"]}
    constants = {"p": [0.5, 0.3, 0.2], "values": [2.0, 0.0, 1.0]}
    rows = rows_of(draw_all, tables, constants=constants | {"n": 50_000})
    for name, distribution in REAL.items():
        assert_follows(rows["real"][name], distribution.cdf)
    for name, distribution in WHOLE.items():
        assert_discrete(rows["whole"][name], distribution)
    assert_chances(rows["picked"]["value"], [0.3, 0.2, 0.5])
    assert_chances(rows["picked"]["order"], np.array([0, 1, 1, 1, 0, 1, 1, 1]) / 6)
    for name, few in rows_of(draw_all, tables, constants=constants | {"n": 9}, debug=True).items():
        np.testing.assert_allclose(few, rows[name][:9])


def read_laws(state, clocks):
    for t in state.times:
        law = state.law
        state.values.add(clocks.sf(law, t), clocks.cdf(law, t), state.curve(t))
        if state.is_smooth:
            state.slopes.add(clocks.pdf(law, t), clocks.hazard(law, t))


@pytest.mark.parametrize(
    "law",
    [
        sj.Exponential(rate=2),
        sj.Weibull(shape=2.5),
        sj.LogNormal(mean=1, sd=2),
        sj.PowerLaw(alpha=1.5).correlated(0.5),
        sj.Gamma(shape=3).paced(sj.Curve.sine(period=1)),
        sj.Empirical([0, 1, 1, 2.5]),
    ],
    ids=str,
)
def test_a_laws_and_a_curves_values_are_those_outside(law):
    times, curve = np.array([-1, 0, 0.01, 0.7, 1, 3]), sj.Curve.steps([0, 1], [2, 5], period=2)
    constants = {"times": times, "curve": curve, "is_smooth": not law.has_atoms}
    tables = {"values": ["sf", "cdf", "curve"], "slopes": ["pdf", "hazard"]}
    rows = rows_of(read_laws, tables, laws={"law": law}, constants=constants)
    np.testing.assert_allclose(rows["values"]["curve"], curve(times))
    for table in list(rows.values())[: 2 - law.has_atoms]:
        for name in set(table) - {"time", "curve"}:
            np.testing.assert_allclose(table[name], getattr(law.unpaced, name)(times), rtol=1e-8)


def list_links(state, clocks):
    network = state.network
    for link in range(network.n_links):
        first, second = network.ends(link)
        state.links.add(first, second, network.weight(link))
    for node in range(network.n_nodes):
        for place, link in enumerate(network.links(node)):
            state.seen.add(node, network.neighbours(node)[place], link)


@pytest.mark.parametrize("directed", [False, True])
def test_links_are_numbered_in_the_order_of_their_ends(directed):
    graph = nx.gnm_random_graph(12, 30, seed=1, directed=directed)
    nx.set_edge_attributes(graph, {(a, b): 1 + a + b / 16 for a, b in graph.edges}, "weight")
    tables = {"links": ["first", "second", "weight"], "seen": ["node", "other", "link"]}
    rows = rows_of(list_links, tables, constants={"network": graph})
    listed = sorted(graph.edges(data="weight"))
    assert rows["links"].to_numpy()[:, 1:].tolist() == list(map(list, listed))
    assert len(rows["seen"]) == (30 if directed else 60)
    for _, node, other, link in rows["seen"].to_numpy(int):
        assert listed[link][:2] == ((node, other) if directed else tuple(sorted((node, other))))
