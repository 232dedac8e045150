import re
import shutil

import pytest
import xarray as xr

import sojourn as sj
from tests.support import ROOT

EXAMPLES = ROOT / "examples"
SMALL = """
[parameters]
period = 2
[network]
well_mixed = 20
[model]
type = "sir"
transmission = "exponential(rate=0.1)"
recovery = "fixed(delay=$period)"
[run]
seed = 4
"""


def small(period):
    laws = {"transmission": sj.Exponential(rate=0.1), "recovery": sj.Fixed(delay=period)}
    return sj.SIR(sj.Network.complete(20), **laws)


@pytest.mark.sampled(6)
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_each_example_runs_from_another_folder(path, cli, tmp_path):
    assert "(exact), seed 1" in cli("run", path, "--output", "out.nc", "--plot", "out.svg")
    assert len(sj.plot(sj.load("out.nc")).lines)
    assert "<svg" in (tmp_path / "out.svg").read_text()


def test_a_file_gives_what_python_gives(cli, write):
    path = write(SMALL, "model.toml")
    cli(
        "run",
        path,
        "--runs",
        50,
        "--set",
        "period=3",
        "--until",
        4,
        "--points",
        3,
        "--output",
        "a.nc",
    )
    expected = sj.ensemble(small(3), 50, until=4, times=[0, 2, 4], rng=4)
    xr.testing.assert_equal(sj.load("a.nc"), expected)
    path = write(
        SMALL + "runs = 50\n[sweep]\nperiod = { start = 1, stop = 2, points = 3 }", "model.toml"
    )
    printed = cli("sweep", path, "--output", "b.nc", "--plot", "b.png")
    expected = sj.sweep(small, {"period": [1, 1.5, 2]}, 50, rng=4)
    xr.testing.assert_equal(*(d.drop_vars("point_model") for d in (sj.load("b.nc"), expected)))
    shown = re.search(r"(?m)^2\.0 +([\d.]+) ±", printed)[1]
    assert shown == f"{expected['final_size'].sel(period=2).mean():.{len(shown) - 2}f}"
    assert len(shown) >= len("0.123")


def test_a_sweep_with_no_seed_resumes_with_its_stores(cli, write):
    text = (EXAMPLES / "sweep.toml").read_text().replace("seed = 1", "")
    command = ["sweep", write(text, "model.toml"), "--store", "runs", "--runs", 3, "--summary"]
    assert cli(*command) == cli(*command)


def test_an_output_never_replaces_an_input(cli, tmp_path):
    for name in ("contagion.toml", "households.csv"):
        shutil.copy(EXAMPLES / name, tmp_path)
    assert "one of the inputs" in cli(
        "run", "contagion.toml", "--output", "households.csv", fails=True
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("recovery =", "recovry =", "[model] has no key 'recovry'. Did you mean 'recovery'?"),
        ("[network]", "[netwrok]", "Did you mean 'network'?"),
        ("well_mixed", "wellmixed", "Did you mean 'well_mixed'?"),
        ("type =", "tpye =", "'type'"),
        ("seed = 4", "sead = 4", "Did you mean 'seed'?"),
        ("seed = 4", 'seed = "4"', "seed = '4' is not valid"),
        ("seed = 4", "times = { stop = 3, pionts = 4 }", "Did you mean 'points'?"),
        ('"sir"', '"sirr"', "Did you mean 'sir'?"),
        ("$period", "$peroid", "Did you mean 'period'?"),
        ('"fixed(delay=$period)"', "fixed(delay=2)", "not valid TOML"),
        (
            "[run]",
            "interventions = [{ time = 1, nodes = 1, too = 'I' }]\n[run]",
            "Did you mean 'to'?",
        ),
        ("well_mixed = 20", 'file = "absent.csv"', "Cannot open"),
        ("[parameters]", "format = 2\n[parameters]", "needs a newer sojourn"),
    ],
)
def test_a_bad_file_names_the_cause(old, new, message, cli, write):
    assert message in cli("run", write(SMALL.replace(old, new), "model.toml"), fails=True)


def test_a_swept_parameter_must_be_used(cli, write):
    path = write(SMALL + "runs = 2\n[sweep]\nperiods = [1, 2]", "model.toml")
    assert "Nothing uses the parameter periods" in cli("sweep", path, fails=True)


def test_a_range_of_whole_numbers_sweeps_a_count(cli, write):
    text = (
        SMALL.replace("[run]", 'infected = "$k"\n[run]')
        + "[sweep]\nk = { start = 1, stop = 3, points = 3 }"
    )
    cli("sweep", write(text, "model.toml"), "--runs", 1, "--until", 0, "--output", "a.nc")
    assert sj.load("a.nc")["final"].sel(state="I").values.tolist() == [[1], [2], [3]]


def test_options_leave_the_files_settings_and_the_store_in_force(cli, write):
    cli("run", write(SMALL + "times = [0, 1, 5]", "a.toml"), "--until", 9, "--output", "a.nc")
    assert sj.load("a.nc").counts["time"].values.tolist() == [0, 1, 5]
    assert "the number of runs" in cli(
        "run", write(SMALL + "precision = 0.1", "b.toml"), fails=True
    )
    command = ["run", write(SMALL, "c.toml"), "--runs", 5, "--until", 3, "--store", "runs"]
    assert cli(*command) in cli(*command, "--plot", "c.png")


@pytest.mark.parametrize("date", ["2024-03-05T09:30:00", '"2024-03-05 09:30"'])
def test_a_model_file_takes_a_date_and_a_period(cli, write, date):
    write("i,j,start,end\na,b,2024-03-05 09:00,2024-03-05 10:00\n", "meetings.csv")
    model = 'type = "si"\ntransmission = "exponential(rate=1e-5)"\nperiod = 86400'
    write(f'[network]\ncontacts = "meetings.csv"\n[model]\n{model}\nstart_time = {date}', "m.toml")
    printed = cli("run", "m.toml", "--runs", 200, "--seed", 1, "--output", "runs.nc")
    assert "read from meetings.csv: a header, split at commas" in printed
    runs = sj.load("runs.nc")
    assert (runs["start_time"] % 86400 == 9.5 * 3600).all()
    assert ((runs["end_time"] + 1800) % 86400 <= 3600).all()


def test_one_run_of_a_files_ensemble_is_replayed(cli, write):
    path = write(SMALL + "runs = 50", "model.toml")
    assert "Run 7 by" in cli("run", path, "--replay", 7, "--output", "a.nc")
    assert sj.load("a.nc").time == sj.ensemble(small(2), 8, rng=4)["end_time"][7]
    assert sj.load("a.nc").events.equals(sj.simulate(small(2), rng=4, run=7).events)
    assert "Leave out --runs" in cli("run", path, "--replay", 7, "--runs", 9, fails=True)
    unseeded = write(SMALL.replace("seed = 4", ""), "unseeded.toml")
    assert "that ensemble's --seed" in cli("run", unseeded, "--replay", 7, fails=True)
