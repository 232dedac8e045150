"""Names stay text in tables, pictures and the terminal, and no name hides another."""

import csv
import re
from xml.etree import ElementTree

import networkx as nx
import pandas as pd
import pytest

import sojourn as sj
from tests.support import python

NASTY = "\x1b[32m$a$\x07<b>"
LAWS = {"transmission": sj.Exponential(rate=50), "recovery": sj.Gamma(mean=3.5, sd=1)}


def exported(label, path):
    sj.simulate(sj.SIR(nx.path_graph(["b", label]), infected=["b"], **LAWS), rng=1).save(path)
    with path.open(newline="", encoding="utf-8") as file:
        return [row[1] for row in list(csv.reader(file))[1:]]


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        ("a\r=1+1", "a\r=1+1"),
        ("a\n=1+1", "a\n=1+1"),
        ("-1", "-1"),
        ("-1+A1", "'-1+A1"),
        (" @x", "' @x"),
        ("＝1+1", "'＝1+1"),
    ],
)
def test_a_label_is_one_cell_and_no_formula(label, cell, tmp_path):
    assert sorted(exported(label, tmp_path / "run.csv")) == sorted(["b", cell, cell])


def named(states, groups):
    rules = [sj.Transition("S", states[1], LAWS["transmission"], by=states[1])]
    rules.append(sj.Transition(states[1], states[2], LAWS["recovery"]))
    options = {"initial": {states[1]: 1}, "groups": groups}
    return sj.Contagion(nx.path_graph(4), states=states, transitions=rules, **options)


def test_columns_whose_titles_would_be_alike_are_all_kept(tmp_path):
    model = named(["S", "I", "I_a"], {"a_b": [0], "b": [1, 2, 3]})
    swept = sj.sweep(lambda final_S: model, {"final_S": [7]}, 2, report="groups", rng=1)
    sj.save(swept, tmp_path / "runs.csv")
    table = pd.read_csv(tmp_path / "runs.csv")
    assert table.filter(like="by_group").shape[1] == 6
    assert table["final_by_group['I_a', 'b']"].tolist() == [3, 3]
    assert (table["final_S"].tolist(), table["final['S']"].tolist()) == ([7, 7], [0, 0])


def test_a_parameter_cannot_take_the_name_of_the_incidence():
    with pytest.raises(sj.SojournError, match="its own 'incidence'"):
        sj.sweep(lambda incidence: named(list("SIR"), None), {"incidence": [1]}, 2, times=[1])


@pytest.mark.filterwarnings("error")
def test_control_characters_are_spelled_out_in_plots_and_in_print(tmp_path, write):
    model = named(["S", NASTY, "R"], {NASTY: [0]})
    run = sj.simulate(model, times=range(4), rng=1)
    runs = sj.ensemble(model, 3, times=range(4), report="groups", rng=1)
    grid = {"kind": [NASTY, "b"], "other": [NASTY + "c", "d"]}
    swept = sj.sweep(lambda kind, other: model, grid, 3, times=range(4), rng=1)
    plots = [sj.plot(run), sj.plot(runs), sj.plot(runs, NASTY, of="incidence", by_group=True)]
    plots += [sj.plot(swept, NASTY), sj.plot(swept, NASTY, of="counts")]
    plots.append(sj.plot(runs.drop_dims("time"), NASTY))
    for ax in plots:
        ax.figure.savefig(tmp_path / "plot.svg")
        ElementTree.parse(tmp_path / "plot.svg")
    seen = sj.read_observed(write(f'day,"{NASTY}"\n1,2\n2,3\n'), of="I")
    log = sj.read_events({"time": [1.5, 2.25, 4.125], NASTY: [NASTY] * 3}, "time", NASTY)
    for shown in model, run, seen, log, sj.Population({NASTY: 5}, [[1]]):
        assert not re.search("[\x1b\x07]", f"{shown} {shown!r}")


def test_a_command_prints_any_name_under_any_code_page(write, tmp_path):
    model = '[model]\ntype = "reactions"\ninitial = { "NFκB" = 10 }\n'
    model += 'reactions = [{ equation = "NFκB -> B", rate = 1.0 }]\n[run]\nruns = 3\nuntil = 5\n'
    command = ["-m", "sojourn", "run", write(model, "model.toml"), "--output", "runs.nc"]
    finished = python(*command, cwd=tmp_path, PYTHONIOENCODING="ascii")
    assert "NF\\u03baB" in finished.stdout, finished.stderr
    assert "NFκB" in sj.load(tmp_path / "runs.nc")["state"]


@pytest.mark.parametrize(
    "own", [{"parameters": "mean=3.5"}, {"parameters": {"rate": 1}}, {"kind": "mine"}]
)
def test_an_attribute_of_ones_own_is_kept_and_spoils_nothing(own, tmp_path):
    swept = sj.sweep(lambda rate: named(list("SIR"), None), {"rate": [1, 2]}, 3, rng=1)
    sj.save(swept.assign_attrs(own), tmp_path / "runs.nc")
    loaded = sj.load(tmp_path / "runs.nc")
    assert own.items() <= loaded.attrs.items()
    assert sj.plot(loaded).get_xlabel() == "rate"


@pytest.mark.parametrize(
    "own", [{"kind": "run"}, {"sojourn_format": "x"}, {"time_origin": "onset"}]
)
def test_one_that_would_is_refused_while_the_result_is_at_hand(own, tmp_path):
    runs = sj.ensemble(named(list("SIR"), None), 3, rng=1)
    with pytest.raises(sj.SojournError, match=next(iter(own))):
        sj.save(runs.assign_attrs(own), tmp_path / "runs.nc")
