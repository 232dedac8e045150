"""The likelihood of a history, against closed forms; and what is refused."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import sojourn as sj
from sojourn.inference.history.history import as_arrays, from_arrays
from sojourn.inference.history.likelihood import history_log_likelihood as likelihood
from sojourn.models.model import Model

RATE, STAY = sj.Exponential(rate=0.7), sj.Gamma(shape=3, scale=0.8)
LINK = sj.Weibull(shape=1.5, scale=2)
stay, link = stats.gamma(3, scale=0.8), stats.weibull_min(1.5, scale=2)
TABLE = {"time": [1.0, 1.5, 2.5], "node": [1, 2, 0], "state": ["I", "I", "R"]}
OUTBREAK = sj.History(TABLE, until=3, initial={"I": [0]})
STAYS = stay.logpdf(2.5) + stay.logsf(2) + stay.logsf(1.5)
WAVE = sj.Curve.sine(period=2, amplitude=0.5)


def sir(network=None, transmission=RATE, recovery=STAY, **options):
    network = sj.Network.complete(4) if network is None else network
    return sj.SIR(network, transmission=transmission, recovery=recovery, **options)


def hazard(age):
    return link.pdf(age) / link.sf(age)


@pytest.mark.parametrize("network", [sj.Network.complete(4), nx.complete_graph(4)])
def test_a_markovian_infection_counts_the_pairs(network):
    pair_time = 3 * 1 + 4 * 0.5 + 3 * 1 + 2 * 0.5
    expected = math.log(0.7) + math.log(1.4) - 0.7 * pair_time + STAYS
    assert likelihood(sir(network), OUTBREAK) == pytest.approx(expected)
    traced = sj.History(TABLE | {"source": [0, 1, None]}, until=3, initial={"I": [0]})
    assert likelihood(sir(network), traced) == pytest.approx(expected - math.log(2))


@pytest.mark.parametrize("network", [sj.Network.complete(4), nx.complete_graph(4)])
def test_each_link_ages_from_its_sources_infection(network):
    survived = link.logsf([1, 1.5, 2.5, 0.5, 2, 1.5]).sum()
    expected = math.log(hazard(1) * (hazard(1.5) + hazard(0.5))) + survived + STAYS
    assert likelihood(sir(network, LINK), OUTBREAK) == pytest.approx(expected)


def test_weights_and_factors_multiply_the_hazard_along_a_directed_link():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 2.0), (1, 2, 0.5), (3, 2, 9.0)])
    model = sir(graph, LINK, susceptibility=[1, 3, 5, 1], infectiousness=[0.1, 2, 1, 1])
    expected = math.log(0.6 * hazard(1) * 5 * hazard(0.5)) + STAYS
    assert likelihood(model, OUTBREAK) == pytest.approx(expected + link.logsf([1, 0.5]) @ [0.6, 5])


def test_a_profile_in_a_population_shares_each_row_among_the_others():
    people = sj.Population({"a": 2, "b": 2}, [[3, 4], [4, 1]])
    model, f, total = sir(people, sj.Profile(LINK, mean=0.5)), link.pdf, link.cdf
    events = math.log(0.5 * 3 * f(1)) + math.log(0.5 * 2 * (f(1.5) + f(0.5)))
    exposure = 3 * total(1) + 2 * total([1.5, 2.5, 0.5, 2]).sum() + total(1.5)
    assert likelihood(model, OUTBREAK) == pytest.approx(events - 0.5 * exposure + STAYS)


def test_a_changed_law_keeps_the_age_and_a_pace_stretches_it():
    change = sj.ChangeLaw(time=2, transition="recovery", law=LINK.paced(WAVE))
    model = sir(nx.empty_graph(1), interventions=[change])
    history = sj.History({"time": [2.5], "node": [0], "state": ["R"]})
    own = [integrate.quad(WAVE, 0, t)[0] for t in (2, 2.5)]
    expected = stay.logsf(2) + link.logpdf(own[1]) - link.logsf(own[0]) + math.log(WAVE(2.5))
    assert likelihood(model, history) == pytest.approx(expected)


def test_a_move_is_the_chance_of_just_those_people():
    table = {"time": [1.0, 1.0], "node": [3, 1], "state": ["R", "R"]}
    history = sj.History(table, until=1.5, initial={})

    def of(nodes, **options):
        move = sj.Move(time=1, nodes=nodes, to="R", **options)
        return likelihood(sir(interventions=[move]), history)

    assert of(2) == of(0.5) == pytest.approx(-math.log(6))
    assert of([1, 3]) == 0
    assert of(0.3, every=1) == pytest.approx(2 * math.log(0.3 * 0.7))
    assert of(1) == of(3) == of([1, 2]) == -np.inf


def test_a_poisson_activity_reaches_a_link_from_both_ends():
    model = sj.ActivitySIR(nx.star_graph(3), activity=RATE, recovery=STAY)
    rate = 0.7 * (1 + 1 / 3)
    assert likelihood(model, OUTBREAK) == pytest.approx(2 * math.log(rate) - rate * 5 + STAYS)


def test_a_contact_list_counts_only_the_time_in_contact():
    contacts = sj.read_contacts({"start": [0, 3], "end": [1, 4], "i": [0, 0], "j": [1, 1]})
    model = sj.SI(contacts, transmission=RATE, infected=[0], period=10)
    for time, expected in (13.25, math.log(0.7) - 0.7 * 3.25), (12.0, -np.inf):
        history = sj.History({"time": [time], "node": [1], "state": ["I"]})
        assert likelihood(model, history) == pytest.approx(expected)


def test_a_run_that_ended_by_itself_was_seen_to_do_nothing_more():
    model = sj.SI(nx.path_graph(2), transmission=sj.Profile(LINK, mean=1e-3), infected=[0])
    run = sj.simulate(model, rng=1)
    assert run.n_events == 0
    assert likelihood(model, sj.History(run)) == pytest.approx(-1e-3)


def test_reactions_have_mass_action_formulas_and_curves():
    reactions = [
        sj.Reaction("2 A -> B", rate=0.3, name="bind"),
        sj.Reaction("B ->", propensity="wave * B / (1 + A) + 0.1 * (B > 0)", name="lose"),
    ]
    model = sj.Reactions(reactions, {"A": 5}, {"wave": WAVE})
    history = sj.History({"time": [0.2, 0.9], "reaction": ["bind", "lose"]}, until=2)
    loss = integrate.quad(WAVE, 0.2, 0.9)[0] / 4 + 0.07
    expected = math.log(6 * (WAVE(0.9) / 4 + 0.1)) - 6 * 0.2 - 1.8 * 1.8 - loss
    assert likelihood(model, history) == pytest.approx(expected)


def test_bursts_waits_and_delays():
    burst = sj.Reactions([sj.Reaction("-> geometric(3) P", wait=LINK, name="r")])
    history = sj.History({"time": [1, 3], "reaction": ["r", "r"], "P": [4, 4]})
    sizes = stats.geom(1 / 4, loc=-1).logpmf([4, 0]).sum()
    assert likelihood(burst, history) == pytest.approx(link.logpdf([1, 2]).sum() + sizes)
    slow = sj.Reactions([sj.Reaction("A -> B", wait=LINK, delay=STAY, name="r")], {"A": 3})
    history = sj.History({"time": [1, 3], "reaction": ["r", "r"], "phase": ["start", "end"]})
    expected = math.log(3) + link.logpdf(1) + 2 * link.logsf(3) + stay.logpdf(2)
    assert likelihood(slow, history) == pytest.approx(expected)


def test_renewal_processes_are_censored_and_may_begin_in_equilibrium():
    history = sj.History({"time": [0.5, 2], "process": ["x", "x"]}, until=3)
    later = stay.logpdf(1.5) + stay.logsf(1)
    assert likelihood(sj.Renewal(STAY, 2), history) == pytest.approx(
        stay.logpdf(0.5) + later + stay.logsf(3)
    )
    silent = integrate.quad(stay.sf, 3, np.inf)[0]
    expected = math.log(stay.sf(0.5) * silent / stay.mean() ** 2) + later
    assert likelihood(sj.Renewal(STAY, 2, start="equilibrium"), history) == pytest.approx(expected)


KERNELS = [RATE, STAY, sj.PowerLaw(alpha=0.5, kappa=3), sj.PowerLaw(alpha=0.5, cutoff=1)]
KERNELS += [sj.Omori(p=0.9, c=0.1, horizon=x) for x in (2, 50)]
KERNELS += [sj.ExponentialMixture(weights=[1, 2], rates=[0.5, 4])]


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_a_hawkes_intensity_sums_over_earlier_events_and_the_models_own_history(kernel):
    rng, branching = np.random.default_rng(1), np.array([[0.2, 0.5], [0.0, 0.3]])
    times, owners = np.sort(rng.uniform(-3, 9, 40)), rng.integers(2, size=40)
    past, now = ({"time": times[k], "process": owners[k]} for k in (times < 0, times > 0))
    model = sj.Hawkes([0.4, 0.9], branching, kernel, history=past, now=0)
    expected = -13 - branching.sum(1)[owners] @ (kernel.sf(-times) - kernel.sf(10 - times))
    for t, k in zip(now["time"], now["process"], strict=True):
        expected += math.log(
            [0.4, 0.9][k] + (branching[owners, k] * kernel.pdf(t - times)) @ (times < t)
        )
    assert likelihood(model, sj.History(now, until=10)) == pytest.approx(expected, rel=1e-9)


def test_etas_has_ogatas_intensity_and_the_density_of_the_magnitudes():
    model = sj.ETAS(0.2, K=0.03, c=0.01, p=1.2, alpha=1.1, b=1, m0=3, m_max=7)
    history = sj.History({"time": [1, 1.5], "mark": [5, 3.5]}, until=4)
    sizes = 0.03 * np.exp(1.1 * np.array([2, 0.5]))
    areas = (0.01**-0.2 - np.array([3.01, 2.51]) ** -0.2) / 0.2
    marks = stats.truncexpon(4 * math.log(10), 3, 1 / math.log(10)).logpdf([5, 3.5]).sum()
    expected = math.log(0.2 * (0.2 + sizes[0] / 0.51**1.2)) - 0.8 - sizes @ areas + marks
    assert likelihood(model, history) == pytest.approx(expected, rel=1e-9)


def test_what_the_values_rule_out_is_minus_infinity():
    assert likelihood(sir(recovery=sj.Uniform(low=0, high=2)), OUTBREAK) == -np.inf
    assert likelihood(sir(susceptibility=[1, 0, 1, 1]), OUTBREAK) == -np.inf
    assert likelihood(sj.Hawkes(0, 0.5, RATE), sj.History([1.0, 2.0])) == -np.inf


def test_first_states_come_from_rows_at_time_0_or_the_model_or_by_inference():
    expected = likelihood(sir(), OUTBREAK)
    rows = pd.concat([pd.DataFrame(TABLE), pd.DataFrame({"time": [0], "node": 0, "state": "I"})])
    assert likelihood(sir(infected=2), sj.History(rows, until=3)) == expected
    for model in sir(infected=[0]), sir(infected=1):
        assert likelihood(model, sj.History(TABLE, until=3)) == expected
    by_source = {"time": [1], "node": [1], "state": ["I"], "source": [3]}
    assert likelihood(sir(), sj.History(by_source)) == pytest.approx(
        math.log(0.7) - 2.1 + stay.logsf(1)
    )


def test_a_run_its_table_and_its_files_are_one_history(tmp_path):
    model = sir(nx.grid_2d_graph(4, 4), LINK, infected=3)
    run = sj.simulate(model, until=3, rng=1)
    history = sj.History(run)
    expected, given = likelihood(model, history), {"until": 3, "initial": run.first_states}
    run.events.to_csv(tmp_path / "a.csv", index=False)
    run.events.rename(columns={"node": "Who", "state": "STATE"}).to_csv(tmp_path / "b.csv", sep=";")
    for same in (
        sj.History(run.events.iloc[::-1], **given),
        sj.History(tmp_path / "a.csv", **given),
        sj.History(tmp_path / "b.csv", node="who", **given),
    ):
        assert likelihood(model, same) == pytest.approx(expected, rel=1e-12)
    np.savez(tmp_path / "h.npz", **as_arrays(history))
    for copy in pickle.loads(pickle.dumps(history)), from_arrays(np.load(tmp_path / "h.npz")):
        assert (copy._digest, repr(copy)) == (history._digest, repr(history))
        assert likelihood(model, copy) == expected
    assert len(history) == run.n_events > len(early := sj.History(run, until=1))
    assert early._digest != history._digest


def test_dates_meet_the_models_own_on_one_calendar():
    dates = ["2024-03-02 00:00", "2024-03-02 12:00", "2024-03-03 12:00"]
    history = sj.History(TABLE | {"time": dates}, origin="2024-03-01", until="2024-03-03")
    dated, plain = (
        sir(interventions=[sj.ChangeLaw(time=time, transition="transmission", law=None)])
        for time in ("2024-03-03", 2)
    )
    assert likelihood(dated, from_arrays(as_arrays(history))) == pytest.approx(
        likelihood(plain, OUTBREAK)
    )
    timed = sir(recovery=sj.Gamma(shape=3, scale=timedelta(days=0.8)))
    assert likelihood(timed, history) == pytest.approx(likelihood(sir(), OUTBREAK))


def test_a_logs_window_is_the_time_of_observation():
    log = sj.read_events({"time": [10.53, 12.01]}, window=(10, 13))
    expected = likelihood(sj.Renewal(STAY), sj.History([0.53, 2.01], until=3))
    assert likelihood(sj.Renewal(STAY), sj.History(log)) == pytest.approx(expected)


def test_threads_share_a_history():
    models = [sir(transmission=LINK.paced(WAVE * x)) for x in np.linspace(1, 2, 40)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(likelihood, models, [OUTBREAK] * 40))
    assert found == [likelihood(model, OUTBREAK) for model in models]


def of_table(model=None, **changes):
    return likelihood(model or sir(), sj.History(TABLE | changes, initial={"I": [0]}))


def of_reaction(times=(1, 2), initial=None, **options):
    model = sj.Reactions(
        [sj.Reaction(**{"equation": "A -> 2 A", "name": "r"} | options)], initial or {"A": 1}
    )
    return likelihood(model, sj.History({"time": list(times), "reaction": ["r"] * len(times)}))


def acting(*interventions):
    return of_table(sir(interventions=interventions))


def having(*transitions, **options):
    given = {"states": ["S", "I", "R"], "transitions": transitions, "initial": {"I": 1}}
    return of_table(sj.Contagion(nx.complete_graph(4), **given, **options))


class Unknown(Model):
    def blueprint(self):
        raise NotImplementedError


REFUSED = {
    "Use a built-in model": lambda: likelihood(Unknown(), OUTBREAK),
    "Row 1: the model has no node 7": lambda: of_table(node=[1, 7, 0]),
    "Row 2: the model has no state 'r'. Did you mean 'R'": lambda: of_table(state=[*"IIr"]),
    "Row 1: node 2 goes from S to R, but the model has no such": lambda: of_table(state=[*"IRR"]),
    "Row 0: .*source 3 cannot cause that": lambda: of_table(source=[3, 0, None]),
    "Row 1: the time is -1": lambda: of_table(time=[1, -1, 2]),
    "one row for each event": lambda: of_table(count=[1, 2, 1]),
    "no column 'node'": lambda: likelihood(sir(), sj.History([1.0])),
    "does not show which they were": lambda: likelihood(sir(infected=2), sj.History(TABLE)),
    "states of 1 nodes": lambda: likelihood(sir(), sj.History(TABLE, initial=pd.Series(["I"]))),
    "no time of day": lambda: sj.History({"time": ["2024-03-01"]}, origin="2024-02-01"),
    "Give origin": lambda: sj.History({"time": ["2024-03-01 10:00"]}),
    "failed by chance": lambda: of_table(sir(transmission=LINK, probability=0.5)),
    "node 0 fail until t = 2.5": lambda: of_table(
        sj.SIS(nx.complete_graph(4), transmission=LINK, recovery=STAY), state=[*"IIS"]
    ),
    "has no density": lambda: of_table(sir(recovery=sj.Fixed(delay=2.5))),
    "remembers": lambda: of_table(sir(transmission=sj.PowerLaw(alpha=2).correlated(0.5))),
    "dispersion": lambda: of_table(sir(transmission=sj.Profile(LINK, 1, dispersion=0.3))),
    "smooth curve": lambda: of_table(sir(transmission=sj.Profile(LINK, WAVE))),
    "each node drew": lambda: of_table(sir(susceptibility=STAY)),
    "traits": lambda: of_table(sir(recovery="exponential(rate='x')", traits={"x": STAY})),
    "capacity": lambda: of_table(sir(capacity={"R": 1})),
    "changed nothing": lambda: of_table(
        sj.ActivitySIR(nx.complete_graph(4), activity=STAY, recovery=STAY)
    ),
    "Trace": lambda: acting(sj.Trace(on="R", to="R")),
    "Vaccinate": lambda: acting(sj.Vaccinate(rate=1, to="R")),
    "a condition": lambda: acting(sj.Move(when="I > 1", nodes=1, to="R")),
    "a threshold": lambda: having(sj.Transition("S", "I", RATE, by="I", threshold=1)),
    "departures": lambda: having(sj.Transition("I", None, RATE)),
    "arrivals": lambda: having(sj.Transition(None, "S", RATE)),
    "links that change": lambda: having(sj.BreakLinks(RATE)),
    "molecules of A of different ages": lambda: of_reaction(wait=LINK),
    "reads time": lambda: of_reaction(propensity="A * (time > 1)"),
    "size of each burst": lambda: of_reaction(equation="A -> A + geometric(2) B", rate=1),
    "no column 'phase'": lambda: of_reaction(rate=1, delay=STAY),
    "Row 1: the hazard of this event is infinite": lambda: likelihood(
        sj.Renewal(sj.Weibull(shape=0.5, scale=1)), sj.History([1, 1])
    ),
    "before an equilibrium start": lambda: likelihood(
        sj.Hawkes(1, 0.5, RATE, start="equilibrium"), sj.History([1])
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_does_not_fit_or_is_hidden_is_refused_by_name(cause):
    with pytest.raises(sj.SojournError, match=cause):
        REFUSED[cause]()
