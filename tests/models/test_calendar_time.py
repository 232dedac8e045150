"""Paces and chances in epidemics, reactions and custom models."""

import math
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, stats

import sojourn as sj
from sojourn.io.model_files.reader import ModelFile
from sojourn.models.contagion.contacts.choice import choose_part
from tests.curves.catalogue import CLOSING, CURVES, DAY, OFFICE, own_time, sine, steps
from tests.models.test_verbs import AGED, EQUILIBRIUM, FRESH, SINCE, clock_model
from tests.support import (
    ROOT,
    Rejected,
    assert_alike,
    assert_chances,
    assert_discrete,
    assert_follows,
    assert_uniform,
)

ONE, GAMMA, BURSTY = sj.Exponential(rate=1), sj.Gamma(shape=3, scale=0.4), sj.PowerLaw(alpha=2.5)
GRAPH, EVERYONE = nx.barabasi_albert_graph(300, 3, seed=1), sj.Network.complete(60)
WEIGHTED = nx.Graph((i, j, {"weight": 0.6 + (i + 2 * j) % 3}) for i, j in GRAPH.edges)
RHYTHM = DAY * OFFICE
soak = pytest.mark.soak


def case(part, kind, network, *marks, **options):
    return pytest.param(part, kind, network, options, marks=marks, id=part)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "kind", "network", "options"),
    [
        case("EarliestContacts", sj.SIS, WEIGHTED, transmission=GAMMA, later=BURSTY),
        case("EarliestContacts", sj.SIS, WEIGHTED, transmission=GAMMA, firing="stationary"),
        case("EarliestContacts", sj.SIS, GRAPH, transmission=BURSTY.correlated(0.7)),
        case("MixedPool", sj.SIS, EVERYONE, transmission=sj.Exponential(rate=0.04)),
        case("FirstContacts", sj.SIR, WEIGHTED, soak, transmission=GAMMA, later=BURSTY),
        case("LinkPool", sj.SIS, GRAPH, soak, transmission=ONE),
        case("PooledLinks", sj.SIS, WEIGHTED, soak, transmission=ONE),
        case("LazyPairs", sj.SIS, EVERYONE, soak, transmission=sj.Weibull(shape=2, scale=6)),
        case("Activation", sj.SIS, GRAPH, soak, activity=BURSTY.correlated(0.5)),
    ],
)
def test_an_epidemic_with_one_pace_for_all_is_the_plain_one_in_that_time(
    part, kind, network, options
):
    def outcomes(paced, time, seed):
        laws = {k: paced(x) if isinstance(x, sj.Law) else x for k, x in options.items()}
        if later := laws.pop("later", None):
            change = sj.ChangeLaw(time=time(1.1), transition="transmission", law=later)
            laws["interventions"] = [change]
        model = kind(network, recovery=paced(sj.Gamma(mean=1.5, sd=1)), infected=8, **laws)
        assert choose_part(model._assembly.wirings[0], True).__name__ == part
        runs = sj.ensemble(model, 1200, times=[time(1.3), time(3.4)], until=time(3.4), rng=seed)
        return runs["counts"].sel(state="I").values.T

    plain = outcomes(lambda law: law, lambda t: float(own_time(RHYTHM, t)), 1)
    for ours, theirs in zip(outcomes(lambda law: law.paced(RHYTHM), float, 2), plain, strict=True):
        assert_alike(ours, theirs)


def pair(law, probability, **options):
    infection = sj.Transition("S", "I", law, by="I", probability=probability)
    options |= {"states": ["S", "I"], "transitions": [infection], "initial": {"I": [0]}}
    return sj.Contagion(nx.path_graph(2), **options)


def test_a_chance_thins_a_contact_and_leaves_its_time_alone():
    chance, edges = 0.5 * DAY, np.linspace(0, 6, 25)
    shares = [
        integrate.quad(lambda t: GAMMA.pdf(t) * chance(t), *span)[0] for span in pairwise(edges)
    ]

    def bins(model):
        runs = sj.ensemble(model, 30_000, rng=1)
        return np.where(runs["n_events"], runs["end_time"] // 0.25, len(shares))

    assert_chances(bins(pair(GAMMA, chance, firing="once")), shares)
    with pytest.raises(Rejected):
        assert_chances(bins(pair(GAMMA.paced(DAY), 0.5, firing="once")), shares)


def test_on_exponential_links_a_chance_is_a_pace():
    for model in pair(ONE, RHYTHM / 6), pair(ONE.paced(RHYTHM / 3), 0.5):
        times = sj.ensemble(model, 10_000, rng=1)["end_time"].values
        assert_follows(own_time(RHYTHM, times) / 6, ONE.cdf)


def test_an_outbreak_finishes_when_its_chance_has_ended():
    runs = sj.ensemble(pair(ONE, CLOSING / 4), 2000, rng=1)
    assert set(runs["stop_reason"].values) == {"finished"}
    assert_chances(runs["n_events"], [math.exp(-3 / 4)])


@soak
def test_a_run_with_no_end_gives_up_on_contacts_that_always_fail():
    awake = steps([0, 1], [1, 0], period=2)
    chance = steps([0, 1], [0, 1], period=2)
    model = sj.SI(
        nx.path_graph(2), transmission="uniform(low=2, high=2.000000001)", probability=chance
    )
    assert sj.simulate(model, until=1000).stop_reason == "until"
    with pytest.warns(sj.SojournWarning, match="contacts in a row failed"):
        assert sj.simulate(model).stop_reason == "limit"
    model = sj.SI(nx.path_graph(2), transmission="uniform(low=2, high=2.1)", probability=awake)
    assert sj.simulate(model).stop_reason == "finished"


def test_bad_chances_are_refused():
    with pytest.raises(sj.SojournError, match=r"reaches 1\.8 at t = 1\.4\."):
        pair(ONE, DAY)
    with pytest.raises(sj.SojournError, match="reaches 2 at t = 5000"):
        pair(ONE, "steps([0, 5000, 5000.001], [1, 2, 1])")
    night, day = (sj.Transition("S", "I", by="I", probability=sine(2, 1, k) / 2) for k in (0, 1))
    options = {"states": ["S", "I"], "initial": {"I": 1}, "activity": ONE}
    sj.Contagion(EVERYONE, transitions=[night, day], **options)
    with pytest.raises(sj.SojournError, match="sum to more than 1"):
        sj.Contagion(EVERYONE, transitions=[night, replace(day, probability=0.1)], **options)


@pytest.mark.slow
@pytest.mark.parametrize("debug", [True, pytest.param(False, marks=soak)])
@pytest.mark.parametrize(
    ("law", "method"), [(GAMMA, "auto"), (BURSTY, "laplace"), (BURSTY, "general"), (ONE, "auto")]
)
def test_the_clock_verbs_count_a_laws_age_in_its_own_time(law, method, debug):
    def own_age_and_whole_wait(how, x=0.0):
        model, size = clock_model(how, law.paced(RHYTHM), x, debug), 300 if debug else 20_000
        runs = sj.ensemble(model, size, max_events=1, method=method, rng=1)
        (first, last), ring = runs["final"].values.T, runs["end_time"].values
        np.testing.assert_allclose(last, first + ring, rtol=1e-9)
        age = -own_time(RHYTHM, -first)
        return age, age + own_time(RHYTHM, ring)

    assert_follows(own_age_and_whole_wait(FRESH)[1], law.cdf)
    starts = [(EQUILIBRIUM, 0), (SINCE, 3.3), *[(AGED, 1.6)] * (method != "laplace")]
    for how, x in starts:
        age, whole = own_age_and_whole_wait(how, x)
        assert_uniform(law.sf(whole) / law.sf(age))
        if how == EQUILIBRIUM:
            assert_follows(age, law.residual().cdf)


@soak
def test_paced_supply_delay_and_decay_leave_a_poisson_count():
    """Each molecule is on its own, so the count is Poisson with the mean of the survivors."""
    late = CURVES["steps that begin late"]
    supply = sj.Reaction(
        "-> A", wait=sj.Exponential(rate=4).paced(OFFICE), delay=sj.Fixed(delay=1).paced(late)
    )
    model = sj.Reactions([supply, sj.Reaction("A ->", wait=GAMMA.paced(DAY))])
    begun = (np.arange(4096) + 0.5) / 1024
    made = np.maximum(begun, 2.25) + 1 / 1.5
    alive = (made <= 4) * GAMMA.sf(own_time(DAY, 4) - own_time(DAY, made))
    mean = np.sum(4 * OFFICE(begun) * alive) / 1024
    assert_discrete(sj.ensemble(model, 20_000, until=4, rng=1)["final"], stats.poisson(mean))


def test_a_model_file_gives_the_model_of_its_curves():
    file = ModelFile(ROOT / "examples/calendar.toml")
    rules = file.build(1, {"swing": 0.1})._design.rules
    pace = steps([0, 5], [1, 0.5], 7) * steps([0, 33, 42, 81, 98], [1, 0.6, 1, 0.6, 1])
    assert rules.book.uses[0].law == sj.PowerLaw(alpha=2, kappa=0.1).paced(pace)
    assert rules.probabilities[0] == 0.5 * sine(365, 0.1, 14)
    assert ROOT / "examples/school_terms.csv" in file.inputs


def test_a_named_sum_is_one_factor_and_drives_reactions(write):
    text = """[curves]
    base = "1 + steps([0, 1], [0, 2])"
    twice = "2 * $base"
    [model]
    type = "reactions"
    reactions = [{ equation = "-> A", rate = "twice" }, { equation = "-> B", rate = "$base" }]"""
    curves = ModelFile(write(text, "model.toml")).build(1, {})._system.curves
    assert sorted(curve(5) for curve in curves.values()) == [3, 6]


def test_a_store_of_a_sweep_over_curves_takes_more_of_them(tmp_path):
    def counts(curves, **options):
        def build(pace):
            return sj.Renewal(ONE.paced(pace / 2))

        return sj.sweep(build, {"pace": curves}, 5, until=9, rng=1, **options)["n_events"]

    counts([DAY], store=tmp_path / "store")
    counts([OFFICE], store=tmp_path / "store")
    stored = sj.load(tmp_path / "store")["n_events"]
    assert stored["pace"].values.tolist() == [str(DAY), str(OFFICE)]
    assert stored.equals(counts([DAY, OFFICE]))


@pytest.mark.parametrize(("until", "reason"), [(0.4, "until"), (3, "finished"), (None, "finished")])
def test_an_activity_sir_whose_recovery_closes_ends_as_any_epidemic_does(until, reason):
    two_pairs = nx.Graph([(0, 1), (2, 3)])
    recovery = sj.Fixed(delay=1).paced(steps([0, 0.5], [1, 0]))
    model = sj.ActivitySIR(two_pairs, activity="fixed(delay=0.1)", recovery=recovery, infected=[0])
    run = sj.simulate(model, until, rng=1)
    assert (run.stop_reason, run.final) == (reason, {"S": 2, "I": 2, "R": 0})
