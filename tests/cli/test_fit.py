import json
import tracemalloc

import numpy as np
import pytest

import sojourn as sj
from tests.support import Z


@pytest.mark.slow
@pytest.mark.parametrize("name", ["log.csv", "log.parquet"])
def test_a_generated_log_is_fitted_back(name, cli, tmp_path):
    cli(
        "generate",
        "weibull(shape=0.6, scale=2)",
        name,
        "--entities",
        3000,
        "--until",
        8,
        "--seed",
        1,
    )
    families = ["--family", "gamma", "--family", "weibull"]
    report = json.loads(
        cli("fit", name, "--window", 0, 8, "--json", "--plot", "fit.png", *families)
    )
    law, errors = sj.parse_law(report["law"]), report["fits"][0]["errors"]
    assert abs(law.shape - 0.6) < Z * errors["shape"] < 0.05
    assert abs(law.scale - 2) < Z * errors["scale"] < 0.3
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_the_best_law_and_q_are_printed(cli):
    law = "exponentialmixture(weights=[0.8, 0.2], rates=[10, 0.5])"
    cli("generate", law, "log.csv", "--events", 30_000, "--q", 0.5, "--seed", 1)
    lines = dict(line.split("  ", 1) for line in cli("fit", "log.csv").splitlines() if "  " in line)
    assert sj.parse_law(lines["Best fit"]).mean() == pytest.approx(
        sj.parse_law(law).mean(), rel=0.15
    )
    assert float(lines["q"].split(",")[0]) == pytest.approx(0.5, abs=0.15)
    assert {"mixture", "weibull", "pareto"} < set(lines)


@pytest.mark.slow
def test_a_long_log_is_streamed(cli):
    cli("generate", "exponential(rate=1)", "log.parquet", "--events", 10)
    tracemalloc.start()
    cli("generate", "exponential(rate=1)", "log.parquet", "--events", 12_000_000, "--seed", 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = sj.read_events("log.parquet", entity=False, ties="keep").times()
    assert peak < times.nbytes * 0.75
    run = sj.simulate(
        sj.Renewal("exponential(rate=1)", start="equilibrium"), max_events=9000, rng=1
    )
    np.testing.assert_equal(times[:9000], run.events["time"].values)


def test_delays_between_dates(cli, tmp_path):
    rng, day = np.random.default_rng(1), np.datetime64("2024-03-01")
    exposed = rng.uniform(0, 30, 1500)
    onset = exposed + sj.Gamma(mean=5, sd=2).sample(1500, rng)
    first = exposed - 4 * rng.random(1500)
    dates = day + np.floor([np.floor(first), np.floor(first) + 4, onset]).astype(int).T[onset < 31]
    np.savetxt(tmp_path / "cases.csv", dates, "%s", ",", header="came,left,onset", comments="")
    told = ["--from", "came", "--from", "left", "--to", "onset", "--unit", "days"]
    told += ["--cutoff", "2024-03-31", "--family", "gamma", "--family", "exponential"]
    report = json.loads(cli("fit", "cases.csv", *told, "--json", "--plot", "fit.png"))
    assert (report["n_delays"], report["fits"][0]["family"]) == (len(dates), "gamma")
    delays = sj.read_delays(
        "cases.csv", ("came", "left"), "onset", unit="days", cutoff="2024-03-31"
    )
    assert (report["mean"]["low"], report["mean"]["high"]) == sj.fit(
        delays, "gamma"
    ).mean_interval()
    assert report["mean"]["value"] == pytest.approx(5, rel=0.1)
    assert "corrected for a cutoff" in cli("fit", "cases.csv", *told)
    for wrong, message in (
        (told[:4], "needs both --from and --to"),
        ([*told, "--only", "x"], "--only is for a log"),
    ):
        assert message in cli("fit", "cases.csv", *wrong, fails=True)


def test_a_rhythm_gives_a_law_that_generate_takes(cli):
    law = "paced(weibull(shape=0.5), sine(period=24, amplitude=0.8))"
    cli("generate", law, "log.csv", "--events", 5000, "--seed", 1)
    told = ["fit", "log.csv", "--period", 24, "--family", "weibull", "--family", "gamma"]
    report = json.loads(cli(*told, "--json", "--plot", "fit.png"))
    assert (report["has_rhythm"], report["verdict"]) == (True, "bursty")
    assert abs(report["parameters"]["shape"] - 0.5) < Z * report["errors"]["shape"]
    assert f"Best fit    {report['law']}" in cli(*told)
    assert cli("generate", report["law"], "again.csv", "--events", 10)


@pytest.mark.slow
def test_self_exciting_fits_stand_beside_renewal_laws_on_the_same_events(cli, tmp_path):
    model = sj.ETAS(1, K=0.02, c=0.01, p=1.3, alpha=1.2, m0=3)
    events = sj.simulate(model, until=1000, rng=1).events
    events[["time", "mark"]].to_csv(tmp_path / "quakes.csv", index=False)
    told = ["fit", "quakes.csv", "--hawkes", "--marks", "mark", "--family", "exponential"]
    rows = json.loads(cli(*told, "--json", "--plot", "fit.png"))["models"]
    assert [rows[k]["model"] for k in (0, -1)] == ["hawkes, etas", "renewal, exponential"]
    gaps = len(events) - 1
    assert rows[-1]["loglik"] == pytest.approx(gaps * np.log(gaps / np.ptp(events["time"])) - gaps)
    assert sj.fit_hawkes(sj.read_events(events["time"].values)).n_events == gaps
    late = json.loads(cli(*told, "--json", "--window", 500, 1000))["models"][0]
    log = sj.read_events("quakes.csv", marks="mark")
    first = log.within(500, 1000).times()[0]
    assert late["loglik"] == pytest.approx(
        sj.fit_hawkes(log, "etas", window=(first + 1e-9, 1000)).loglik
    )
    assert "Best model  hawkes, etas" in cli(*told)
    assert "--marks needs --hawkes" in cli("fit", "quakes.csv", "--marks", "mark", fails=True)


def test_a_model_file_continues_a_catalogue(cli, tmp_path):
    (tmp_path / "past.csv").write_text("time,size\n0,7\n0.5,4\n")
    keys = {"K": 0.02, "c": 0.01, "p": 1.3, "alpha": 1.2, "m0": 3}
    lines = ["[model]", 'type = "etas"', "baseline = 0", *(f"{k} = {x}" for k, x in keys.items())]
    lines.append('history = { file = "past.csv", marks = "size" }')
    (tmp_path / "model.toml").write_text("\n".join(lines))
    cli("run", "model.toml", "--seed", 1, "--output", "run.nc")
    model = sj.ETAS(0, **keys, history={"time": [0, 0.5], "mark": [7, 4]})
    expected = sj.simulate(model, rng=1).events
    assert len(expected)
    assert sj.load(tmp_path / "run.nc").events.equals(expected)
