"""Each way of making contacts is chosen where it should be, and agrees with a clock on each link.

The twin covers them on a few nodes. These networks are large enough for the queue's buckets and for
looking ahead.
"""

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, optimize

import sojourn as sj
from sojourn.models.contagion import assembly
from sojourn.models.contagion.contacts import lazy_pairs
from sojourn.models.contagion.contacts.choice import PARTS, choose_part
from sojourn.models.contagion.contacts.clocked_links import ClockedLinks
from tests.support import ROOT, Rejected, assert_alike, assert_follows, assert_mean

ONE, GAMMA = sj.Exponential(rate=1), sj.Gamma(shape=3, scale=0.4)
GRAPH = nx.barabasi_albert_graph(400, 3, seed=1)
WEIGHTED = nx.DiGraph(
    (i, j, {"weight": 0.4 + (i + 2 * j) % 3}) for i, j in GRAPH.to_directed().edges
)
EVERYONE, RARE = sj.Network.complete(60), sj.Weibull(shape=2, scale=6)
CROWD = sj.Network.complete(200)
SLOW, SLOWER, SLOWEST = (sj.Exponential(rate=rate) for rate in (0.4, 0.03, 0.012))
GROUPS = {"young": range(20)}
ISOLATE = sj.Move(time=1.5, nodes=0.5, to="R", among="I")
RAIDS = [sj.Move(time=k / 10, nodes=0.1, to="R", among="I") for k in range(3, 25)]
CURE = sj.Move(time=1.5, nodes=0.7, to="S", among="I")


def change(transition, law, time=1.2):
    return sj.ChangeLaw(time=time, transition=transition, law=law)


def towards(young, other):
    return {"young": other, "other": {"young": young, "other": other}}


def build(kind, network, transmission, *interventions, **options):
    laws = {"transmission": transmission, "recovery": sj.Gamma(mean=1.5, sd=1)}
    return kind(network, infected=8, interventions=list(interventions), **laws | options)


CASES = [
    ("FirstContacts", build(sj.SIR, WEIGHTED, GAMMA)),
    ("FirstContacts", build(sj.SIR, GRAPH, GAMMA, ISOLATE, change("recovery", GAMMA, 2))),
    ("FirstContacts", build(sj.SIR, WEIGHTED, ONE, change("transmission", GAMMA, 0.4))),
    ("FirstContacts", build(sj.SIR, GRAPH, GAMMA, *RAIDS)),
    ("EarliestContacts", build(sj.SIR, GRAPH, GAMMA, ISOLATE, probability=0.7)),
    ("EarliestContacts", build(sj.SIS, WEIGHTED, GAMMA, CURE, change("transmission", RARE))),
    ("EarliestContacts", build(sj.SIS, GRAPH, sj.PowerLaw(alpha=2).correlated(0.7))),
    ("EarliestContacts", build(sj.SIS, GRAPH, GAMMA, firing="stationary")),
    ("LinkPool", build(sj.SIS, GRAPH, ONE, CURE, change("recovery", sj.Weibull(shape=2), 2))),
    (
        "LinkPool",
        build(sj.SIS, GRAPH, towards(ONE, SLOW), change("transmission", None, 2.5), groups=GROUPS),
    ),
    ("MixedPool", build(sj.SIS, CROWD, sj.Exponential(rate=0.014), CURE)),
    ("MixedPool", build(sj.SIR, CROWD, towards(SLOWER, SLOWEST), ISOLATE, groups=GROUPS)),
    ("PooledLinks", build(sj.SIS, WEIGHTED, ONE, CURE, change("recovery", sj.Weibull(shape=2), 2))),
    ("PooledLinks", build(sj.SIS, WEIGHTED, towards(None, ONE), groups=GROUPS)),
    (
        "PoissonContacts",
        build(sj.SIS, EVERYONE, towards(None, sj.Exponential(rate=0.06)), CURE, groups=GROUPS),
    ),
    ("LazyPairs", build(sj.SIS, EVERYONE, RARE, change("transmission", sj.PowerLaw(alpha=0.1)))),
    ("LazyPairs", build(sj.SIS, EVERYONE, towards(GAMMA, RARE), groups=GROUPS, firing="once")),
]


def outcomes(model, seed):
    runs = sj.ensemble(model, 1500, until=3, rng=seed)
    return runs["final"].sel(state="I"), runs["n_events"], runs["peak_time"]


def by_clocks(model, monkeypatch):
    monkeypatch.setattr(assembly, "choose_part", lambda *_: ClockedLinks)
    return outcomes(model, 2)


@pytest.mark.sampled(6)
@pytest.mark.parametrize(("part", "model"), CASES, ids=[part for part, _ in CASES])
def test_a_part_gives_what_a_clock_on_each_link_gives(part, model, monkeypatch):
    assert choose_part(model._assembly.wirings[0], True).__name__ == part
    for quick, plain in zip(outcomes(model, 1), by_clocks(model, monkeypatch), strict=True):
        assert_alike(quick, plain)


def test_that_comparison_can_fail(monkeypatch):
    once, renewing = (build(sj.SIS, GRAPH, GAMMA, firing=x) for x in ("once", "renew"))
    with pytest.raises(Rejected):
        assert_alike(outcomes(once, 1)[0], by_clocks(renewing, monkeypatch)[0])


def spliced_sf(before, after, time):
    return lambda t: before.sf(np.minimum(t, time)) * after.sf(np.maximum(t, time)) / after.sf(time)


@pytest.mark.parametrize("time", [0.8, 2.5], ids=["young waits", "waits that few outlast"])
def test_thousands_of_waits_go_on_by_age_under_new_laws(time):
    """Sources have a leaf each, but for a hub with more links than are drawn again at once."""
    sources, slow = 6000, sj.Weibull(shape=2, scale=3)
    graph = nx.Graph((k, sources + k) for k in range(sources))
    graph.add_edges_from((0, 2 * sources + k) for k in range(3000))
    ends = spliced_sf(slow, GAMMA, time)

    def times(transition, state, **laws):
        changes = [change(transition, GAMMA, time)]
        model = sj.SIR(graph, infected=range(sources), interventions=changes, **laws)
        events = sj.simulate(model, rng=1).events.query("time > 0 and state == @state")
        return events.set_index("node")["time"]

    rings = times("transmission", "I", transmission=slow, recovery=sj.Uniform(low=50, high=60))
    assert len(rings) == len(graph) - sources
    assert_follows(rings, lambda t: 1 - ends(t))
    stays = times("recovery", "R", transmission=slow, recovery=slow)
    assert_follows(stays[range(sources)], lambda t: 1 - ends(t))
    chance = integrate.quad(lambda t: slow.pdf(t) * ends(t), 0, 20, points=[time])[0]
    assert_mean(np.isin(sources + np.arange(sources), stays.index), chance)


def test_the_manual_lists_every_part():
    page = (ROOT / "docs/architecture.md").read_text()
    assert all(f"`{part.__name__}`" in page for part in PARTS)


@pytest.mark.parametrize("firing", ["renew", "once"])
def test_a_large_population_follows_the_final_size_equation(firing):
    n, period = 20_000, 2.0
    law = sj.Weibull(shape=2, scale=period * (n / 2) ** 0.5)
    laws = {"transmission": law, "recovery": sj.Fixed(delay=period)}
    model = sj.SIR(sj.Network.complete(n), infected=0.01, firing=firing, **laws)
    escape = optimize.brentq(lambda s: s - 0.99 * law.sf(period) ** (n * (1 - s)), 0, 0.9)
    assert_mean(sj.ensemble(model, 40, rng=1)["final_size"], 1 - escape)


@pytest.mark.parametrize("law", [sj.Gamma(shape=0.5), sj.Uniform(low=1, high=2)], ids=repr)
def test_the_first_of_ten_million_waits_follows_their_minimum(law):
    n = 10**7
    runs = sj.ensemble(sj.SI(sj.Network.complete(n), transmission=law), 5000, max_events=1, rng=1)
    assert_follows(runs["end_time"], lambda t: -np.expm1((n - 1) * law.log_sf(t)))


def test_fixed_waits_of_a_large_population_all_end_together():
    model = sj.SI(sj.Network.complete(9000), transmission=sj.Fixed(delay=0.3), infected=[7])
    events = sj.simulate(model, rng=1).events
    assert (set(events["time"]), set(events["source"]), len(events)) == ({0.3}, {7}, 8999)


def test_what_a_large_population_cannot_do_is_refused_by_name():
    everyone, bursty = sj.Network.complete(10**4), sj.PowerLaw(alpha=2)
    with pytest.raises(sj.SojournError, match='With firing "stationary", each of the 99,990,000'):
        sj.SI(everyone, transmission=bursty, firing="stationary")
    with pytest.raises(sj.SojournError, match=r"correlated\(0.5\), each of the"):
        sj.SI(everyone, transmission=bursty.correlated(0.5))
    with pytest.raises(sj.SojournError, match='too many pairs.*"laplace" cannot'):
        sj.simulate(sj.SI(everyone, transmission=bursty), method="laplace")


def test_a_run_stops_when_too_many_pairs_have_met(monkeypatch):
    monkeypatch.setattr(lazy_pairs, "_MOST_PAIRS", 100)
    with pytest.warns(sj.SojournWarning, match="more than 100 pairs had met"):
        assert sj.simulate(build(sj.SIS, EVERYONE, GAMMA), 9, rng=1).stop_reason == "limit"


def test_a_stationary_link_keeps_its_phase_between_its_sources_infections():
    laws = {"transmission": sj.Uniform(low=0.999, high=1.001), "recovery": sj.Fixed(delay=1.5)}
    again = [sj.Move(time=time, nodes=[0], to="I") for time in (5.3, 10.6)]
    model = sj.SIS(
        nx.DiGraph([(0, 1)]), infected=[0], firing="stationary", interventions=again, **laws
    )
    for seed in range(10):
        times = sj.simulate(model, until=15, rng=seed).transmissions["time"].to_numpy()
        assert len(times) == 3
        np.testing.assert_allclose(np.diff(times), np.rint(np.diff(times)), atol=0.01)
