"""What all four questions share: threads, Dask, files, plots and commands."""

import pickle

import pandas as pd
import pytest

import sojourn as sj

MODEL = """
[model]
type = "sis"
transmission = "exponential(rate=$rate)"
recovery = "gamma(mean=1, sd=0.5)"
[network]
well_mixed = 20
[parameters]
rate = 0.03
[run]
seed = 1
runs = 50
until = 2
"""


def sis(rate=0.03):
    laws = {"transmission": sj.Exponential(rate=rate), "recovery": sj.Gamma(mean=1, sd=0.5)}
    return sj.SIS(sj.Network.complete(20), **laws)


PAIRS = {"runs": 50, "until": 2, "rng": 1}
QUESTIONS = {
    "probability": (
        lambda **where: sj.probability(sis(), "I >= 12", until=9, precision=0.5, rng=1, **where),
        ["I >= 12", "--until", 9, "--precision", 0.5],
    ),
    "quasi-stationary": (
        lambda **where: sj.quasi_stationary(sis(), "I > 0", precision=0.1, rng=1, **where),
        ["I > 0", "--precision", 0.1],
    ),
    "difference": (
        lambda **where: sj.difference(sis(), sis(0.04), **PAIRS, **where),
        ["--change", "rate=0.04"],
    ),
    "sensitivity": (
        lambda **where: sj.sensitivity(sis, {"rate": 0.03}, **PAIRS, **where),
        ["rate"],
    ),
}
each = pytest.mark.parametrize("name", QUESTIONS)


@each
def test_the_command_gives_what_python_gives_and_its_file_loads_whole(name, cli, write, tmp_path):
    ask, arguments = QUESTIONS[name]
    outputs = "--output", "found.nc", "--plot", "found.svg", "--workers", 2
    assert "seed 1" in cli(name, write(MODEL, "model.toml"), *arguments, *outputs)
    found, loaded = ask(workers=1), sj.load("found.nc")
    assert type(loaded) is type(found)
    assert loaded.dataset.equals(found.dataset)
    assert repr(loaded) == repr(pickle.loads(pickle.dumps(found)))
    assert "<svg" in (tmp_path / "found.svg").read_text()
    sj.save(loaded, "found.csv")
    pd.testing.assert_frame_equal(pd.read_csv("found.csv"), found.table, check_dtype=False)


@pytest.mark.slow
def test_a_cluster_gives_the_same():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        for ask, _ in QUESTIONS.values():
            assert ask(client=client).dataset.equals(ask().dataset)


def test_an_estimate_is_a_float_that_shows_the_digits_that_it_has():
    estimate = sj.Estimate(1234.5678, 0.31, 1000)
    assert (str(estimate), f"{estimate:.1f}", estimate + 1) == (
        "1234.57 ± 0.31",
        "1234.6",
        1235.5678,
    )
    assert estimate.interval() == pytest.approx((1234.5678 - 0.608, 1234.5678 + 0.608), abs=0.001)
