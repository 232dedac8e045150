import re

import pandas as pd
import pytest
from scipy import stats

import sojourn as sj
from sojourn.io.model_files.reader import ModelFile
from tests.calibration import small
from tests.support import fingerprint

pytestmark = [
    pytest.mark.xdist_group("calibration"),
    pytest.mark.filterwarnings("ignore:The chains have not mixed"),
]

MODEL = """
[network]
well_mixed = 9
[model]
type = "sir"
transmission = "exponential(rate=$rate)"
recovery = "gamma(shape=2, scale=1)"
infected = 2
[priors]
rate = "uniform(low=0.02, high=0.5)"
"""
OBSERVED = """found = "scipy('beta', a=8, b=2)"
[observed]
of = { ill = "I" }
share = "$found"
"""
DATA = "date;ill\n2024-03-01;3\n2024-03-02;5\n2024-03-03;\n2024-03-04;2\n2024-03-05;1\n"
BRIEF = "--seed", 1, "--draws", 30, "--chains", 2, "--particles", 30


def test_the_command_gives_what_python_does(cli, write, tmp_path):
    files = write(MODEL + OBSERVED, "model.toml"), write(DATA, "data.csv")
    outputs = "--output", "p.nc", "--forecast-output", "f.csv", "--plot", "f.png"
    more = "--forecast", "2024-03-08", "--runs", 20, "--plot-posterior", "p.png"
    printed = cli("calibrate", *files, *BRIEF, *outputs, *more)
    assert all(text in printed for text in ("read from data.csv", "rhat", "\n2024-03-08  "))
    fit = sj.calibrate(
        lambda rate: small.by_nodes(rate * small.N),
        {"rate": sj.Uniform(low=0.02, high=0.5), "found": stats.beta(8, 2)},
        sj.Observed(small.TIMES, small.ILL, share="found"),
        rng=1,
        draws=30,
        chains=2,
        particles=30,
    )
    assert sj.load("p.nc").posterior.equals(fit.posterior)
    assert set(pd.read_csv("f.csv")["date"]) == {"2024-03-06", "2024-03-07", "2024-03-08"}
    assert {"f.png", "p.png"} <= {path.name for path in tmp_path.iterdir()}


def test_a_walk_with_late_reports_gives_its_steps_a_nowcast_and_a_plot(cli, write):
    walk = 'rate = "randomwalk(start=uniform(low=0.02, high=0.5), sd=0.2, every=2)"'
    model = re.sub(r'(?m)^rate = "uniform.*', walk, MODEL)
    model += '[observed]\nof = "incidence(I)"\ndelay = "gamma(shape=2)"'
    model += '\nweekdays = "w"\norigin = 2024-02-29'
    files = write(model, "model.toml"), write(DATA.replace(";5", ";1"), "data.csv")
    printed = cli(
        "calibrate", *files, *BRIEF, "--forecast", "2024-03-08", "--runs", 9, "--plot", "f.png"
    )
    assert all(text in printed for text in ("rate[4]", "w[Sun]", "Nowcast of ill\n"))


def test_final_sizes_and_histories_are_maximised(cli, write):
    final = '[observed]\nof = "R"\nnoise = "exact"\nat = inf'
    files = write(MODEL + final, "model.toml"), write("ill\n2\n9\n7\n8\n4\n", "data.csv")
    cli(
        "calibrate",
        *files,
        "--maximise",
        "--profile",
        "rate",
        "--seed",
        1,
        "--plot",
        "p.png",
        "--output",
        "m.nc",
    )
    low, high = sj.load("m.nc").profile("rate").interval()
    assert 0.02 < low < sj.load("m.nc").parameters["rate"] < high < 0.5
    history = "time,node,state\n0,0,I\n0,1,I\n1,2,I\n2,0,R\n2,1,R\n2,2,R\n"
    files = write(MODEL + "[history]", "model.toml"), write(history, "data.csv")
    cli("calibrate", *files, "--maximise", "--output", "m.nc")
    assert sj.load("m.nc").parameters["rate"] == pytest.approx(1 / (2 * 7 + 3 * 6), rel=1e-3)


def test_set_holds_a_parameter_fixed(cli, write):
    files = write(MODEL + OBSERVED, "model.toml"), write(DATA, "data.csv")
    cli("calibrate", *files, *BRIEF, "--set", "found=0.8", "--output", "p.nc")
    assert list(sj.load("p.nc").posterior) == ["rate"]


def test_a_derived_parameter_is_a_formula_of_the_others(write):
    text = MODEL.split("[priors]")[0] + '[parameters]\nbeta = 1\n[derived]\nrate = "$beta / 9"'
    described = ModelFile(write(text, "model.toml"))
    assert fingerprint(described.build(1, {"beta": 1.3})) == fingerprint(small.by_nodes(1.3))
    with pytest.raises(sj.SojournError, match="rate: There is no parameter 'bet'. Did you mean"):
        ModelFile(write(text.replace("$beta", "bet"), "model.toml")).build(1, {})


@pytest.mark.slow
def test_final_sizes(cli, write):
    files = write(MODEL + '[distance]\nof = "R"', "model.toml"), write("size\n3\n9\n5\n")
    assert "ABC-SMC to a distance of" in cli("calibrate", *files, *BRIEF, "--plot", "f.png")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (MODEL, [], "Say what the data are"),
        (MODEL.split("[priors]")[0], [], "no [priors]"),
        (MODEL + "other = 'gamma(shape=2)'\n" + OBSERVED, [], "Nothing uses the parameter other"),
        (MODEL + OBSERVED.replace("'beta'", "'betta'"), [], "Did you mean 'beta'"),
        (MODEL + OBSERVED.replace("share", "shar"), [], "Did you mean 'share'"),
        (MODEL + OBSERVED, ["--forecast", "2024-03-02"], "begins at t = 5"),
        (MODEL + OBSERVED, ["--output", "data.csv"], "replace one of the inputs"),
    ],
)
def test_bad_files_and_options(text, options, message, cli, write):
    files = write(text, "model.toml"), write(DATA, "data.csv")
    assert message in cli("calibrate", *files, *options, fails=True)
