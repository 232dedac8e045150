"""Incidence, groups and offspring are the same by every way to them, and `stop_when`."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sojourn as sj
from examples.voter import voter_model
from sojourn.draws.seeds import paired_seed

TOWN = sj.Population({"[0, 20)": 100, "20+": 200}, [[2, 1], [0.5, 1]])
TIMES, BOTH = [0, 1, 2.5, 6], ["groups", "offspring"]
RATE, GAMMA = sj.Exponential(rate=0.8), sj.Gamma(mean=1.2, sd=0.7)


def sirs(imports=3):
    transitions = [
        sj.Transition("S", "E", sj.Profile(GAMMA, mean=1.2, dispersion=0.5), by="I"),
        *(sj.Transition(old, new, GAMMA) for old, new in ("EI", "IR", "RS")),
    ]
    later = [sj.Move(time=2, nodes=imports, to="E")]
    states = list("SEIR")
    return sj.Contagion(
        TOWN, states=states, transitions=transitions, initial={"I": 9}, interventions=later
    )


def test_incidence_and_counts_by_group_follow_from_the_events():
    run = sj.simulate(sirs(), 8, times=TIMES, rng=1)
    events = run.events[run.events["time"] <= 6]
    expected = np.zeros((4, 2, 4), int)
    places = (
        np.searchsorted(TIMES, events["time"]),
        1 * (events["node"] >= 100),
        events["state"].cat.codes,
    )
    np.add.at(expected, places, 1)
    assert (run.incidence_by_group == expected).all()
    assert (run.incidence == expected.sum(axis=1)).all()
    for time, counts in [*zip(TIMES, run.counts_by_group, strict=True), (8, run.final_by_group)]:
        states = run.states_at(time)
        assert (counts == pd.crosstab(states.index >= 100, states, dropna=False).to_numpy()).all()


@pytest.mark.parametrize(
    "model",
    [sirs(), sj.ActivitySIR(nx.path_graph(99), activity=GAMMA, recovery=GAMMA, infected=30)],
    ids=["SIRS", "activity"],
)
def test_an_ensembles_offspring_are_those_of_each_runs_cases(model):
    options = {"until": 12 if isinstance(model, sj.Contagion) else 2, "times": [0, 1, 2], "rng": 1}
    run, many = sj.simulate(model, **options), sj.ensemble(model, 3, report="offspring", **options)
    xr.testing.assert_equal(sj.reproduction_number(run), sj.reproduction_number(many.isel(run=[0])))
    assert run.cases["open"].sum() == many["n_open_cases"][0] > 0
    closed = np.bincount(run.cases.query("not open")["offspring"], minlength=201)
    assert (many["offspring"][0] == closed).all()
    assert run.cases["offspring"].sum() == len(run.transmissions)


def chain(**options):
    laws = {"transmission": sj.Fixed(delay=1), "recovery": sj.Fixed(delay=1.5)}
    return sj.SIR(nx.DiGraph({0: [1], 1: [2, 3], 2: [4], 8: [], 9: []}), **laws, **options)


def test_first_and_imported_cases_that_infect_nobody_count_as_zeros():
    model = chain(infected=[0, 8], interventions=[sj.Move(time=0.5, nodes=[9], to="I")])
    numbers = sj.reproduction_number(sj.simulate(model, until=3.2), times=[0, 1, 2, 2.5, 3])
    np.testing.assert_equal(numbers["R_so_far"].values, [0.5, 1, 0.5, np.nan, 0])
    np.testing.assert_equal(numbers["R"].values, [0.5, 1, np.nan, np.nan, np.nan])
    assert numbers["too_low"].values.tolist() == [False, False, True, False, True]
    assert sj.offspring_distribution(sj.simulate(model)).values.tolist() == [4 / 7, 2 / 7, 1 / 7]


def test_only_the_infected_states_count_as_infected():
    def model(**options):
        day = sj.Fixed(delay=1)
        transitions = [
            sj.Transition("S", "I", day, by="I"),
            sj.Transition("S", "aware", sj.Fixed(delay=0.3), by="aware"),
        ]
        options |= {"states": ["S", "I", "aware"], "initial": {"I": [0], "aware": [9]}}
        return sj.Contagion(nx.path_graph(10), transitions=transitions, **options)

    assert sj.simulate(model()).final_size == 1
    run = sj.simulate(model(infected_states="I"))
    assert (run.final_size, run.peak_size, len(run.cases)) == (0.3, 0.3, 3)
    assert run.transmissions["node"].tolist() == [1, 2]


def test_groups_and_factors_come_from_attributes_and_layers_are_named():
    home = nx.Graph([("b", "a")])
    work = nx.Graph([("d", "b"), ("c", "b"), ("a", "e")])
    nx.set_node_attributes(work, {"a": 1, "b": 1, "c": 0, "d": 2, "e": 1}, "risk")
    nx.set_node_attributes(work, {"a": 7, "b": 30, "c": 30, "d": 7}, "age")
    model = sj.SI(
        {"home": home, "work": work},
        people="work",
        transmission={"home": RATE, "work": {7: None, 30: RATE, "other": RATE}},
        groups="age",
        susceptibility="risk",
        infected=["a"],
    )
    run = sj.simulate(model, rng=1)
    found = run.transmissions[["source", "node", "layer"]].to_numpy().tolist()
    assert found == [["a", "b", "home"], ["b", "d", "work"]]
    assert run.final_by_group.sel(state="I").to_pandas().to_dict() == {"7": 2, "30": 1, "other": 0}


def test_reports_are_the_same_in_summaries_stores_files_and_tables(tmp_path):
    options = {"until": 8, "times": TIMES, "report": BOTH, "same_seeds": True, "rng": 1}
    grid = {"imports": [0, 20]}
    runs = sj.sweep(sirs, grid, 12, store=tmp_path / "store", **options)
    xr.testing.assert_equal(sj.load(tmp_path / "store"), runs)
    sj.save(runs, tmp_path / "runs.nc")
    assert sj.load(tmp_path / "runs.nc").identical(runs)
    summary = sj.sweep(sirs, grid, 12, keep_runs=False, **options)
    for name in ("incidence", "incidence_by_group", "final_by_group", "offspring", "open_cases"):
        xr.testing.assert_allclose(summary[f"{name}_mean"], runs[name].mean("run"))
    xr.testing.assert_allclose(sj.reproduction_number(summary), sj.reproduction_number(runs))
    sj.save(runs, tmp_path / "runs.csv")
    table = pd.read_csv(tmp_path / "runs.csv")
    assert len(table) == 2 * 12 * len(TIMES)
    assert table["incidence_by_group_I_20+"].sum() == runs["incidence_by_group"][..., 1, 2].sum()
    for other in ({"report": "groups"}, {"same_seeds": False}, {"stop_when": "I > 99"}):
        with pytest.raises(sj.SojournError, match=f"made with another {next(iter(other))}"):
            sj.sweep(sirs, grid, 12, store=tmp_path / "store", **options | other)


def test_a_saved_run_keeps_its_reports(tmp_path):
    layers = {"town": TOWN, "home": sj.Network.households([3] * 100)}
    run = sj.simulate(
        sj.SIR(layers, transmission=RATE, recovery=GAMMA, infected=5), 7, times=TIMES, rng=1
    )
    run.save(tmp_path / "run.nc")
    back = sj.load(tmp_path / "run.nc")
    for name in ("incidence", "counts_by_group", "final_by_group", "cases", "transmissions"):
        assert getattr(back, name).equals(getattr(run, name)), name
    run.save(tmp_path / "run.csv")
    assert (
        pd.read_csv(tmp_path / "run.csv")["incidence_R"].tolist()
        == run.incidence[:, 2].values.tolist()
    )


@pytest.mark.parametrize("kind", ["run", "ensemble", "summary", "sweep"])
def test_the_plots_show_the_reported_numbers(kind):
    options = {"until": 8, "times": TIMES, "rng": 1}
    own = {"rng": paired_seed(1)} if kind == "sweep" else {}
    runs = sj.ensemble(sirs(), 1 if kind == "run" else 9, report=BOTH, **options | own)
    result = {
        "run": lambda: sj.simulate(sirs(), **options),
        "ensemble": lambda: runs,
        "summary": lambda: sj.ensemble(sirs(), 9, report=BOTH, keep_runs=False, **options),
        "sweep": lambda: sj.sweep(
            sirs, {"imports": [3]}, 9, report=BOTH, same_seeds=True, **options
        ),
    }[kind]()
    lines = sj.plot(result, "I", of="incidence", by_group=True).lines
    expected = runs["incidence_by_group"].sel(state="I").mean("run").T
    np.testing.assert_allclose([line.get_ydata() for line in lines], expected)
    assert len(sj.plot(result, "incidence").lines) == (1 if kind == "sweep" else 2)
    sure, too_low = (line.get_ydata() for line in sj.plot(result, "reproduction_number").lines[:2])
    np.testing.assert_allclose(np.fmax(sure, too_low), sj.reproduction_number(runs)["R_so_far"])
    with pytest.raises(sj.SojournError, match="still open"):
        sj.plot(result, "offspring")
    over = sj.simulate(chain(infected=[0]))
    assert np.nansum(sj.plot(over, "offspring").lines[0].get_ydata()) == pytest.approx(1)


def test_what_was_not_recorded_says_how_to_get_it():
    runs, run = sj.ensemble(chain(), 2), sj.simulate(chain())
    for ask, way_out in [
        (lambda: sj.reproduction_number(runs), 'report="offspring" and times'),
        (lambda: sj.plot(runs, by_group=True), 'report="groups"'),
        (lambda: run.incidence, "with times"),
        (lambda: run.final_by_group, "has no groups"),
        (lambda: sj.ensemble(chain(), 2, report="groups"), "it has no groups"),
        (lambda: sj.ensemble(sj.Renewal(RATE), 2, until=1, report="offspring"), "not an epidemic"),
    ]:
        with pytest.raises(sj.SojournError, match=way_out):
            ask()


def test_a_parameter_may_be_named_group():
    runs = sj.sweep(lambda **_: sirs(), {"group": ["a"]}, 2, times=[1], rng=1)
    assert runs["final"].dims == ("group", "run", "state")


STOPS = {
    "epidemic": (sirs(), "I[[0, 20)] >= 8", lambda run: run.final_by_group[0, 2] == 8),
    "reactions": (
        sj.Reactions([sj.Reaction("-> A", 5), sj.Reaction("A -> B", 1)], {}),
        "A * B >= 30",
        lambda run: ((run.counts.prod("state") >= 30).values.nonzero()[0] == [run.n_events]).all(),
    ),
    "custom": (voter_model(40, 20, sj.PowerLaw(alpha=1.5)), None, None),
    "renewal": (sj.Renewal(RATE, 3), None, None),
}


@pytest.mark.slow
@pytest.mark.parametrize("family", STOPS)
def test_a_run_stops_when_its_formula_first_holds(family):
    model, formula, is_right = STOPS[family]
    first = sj.simulate(model, until=0, rng=1).final
    name, start = next(iter(first.items()))
    run = sj.simulate(model, stop_when=formula or f"abs({name} - {start}) >= 4", rng=1)
    assert (run.stop_reason, run.time) == ("stop_when", run.events["time"].iloc[-1])
    assert (
        is_right(run) if formula else abs(run.counts.values[:, 0] - start).argmax() == run.n_events
    )
    assert run.events.equals(sj.simulate(model, max_events=run.n_events, rng=1).events)
    at_once = sj.ensemble(model, 2, times=[0, 1], stop_when=f"{name} == {start}", keep_runs=False)
    assert at_once["n_stopped"].sel(stop_reason="stop_when") == 2
    assert at_once["n_events_mean"] == 0
    assert at_once["counts_mean"].isnull().all()
