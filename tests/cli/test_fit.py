import json
import tracemalloc

import numpy as np
import pytest

import sojourn as sj
from tests.support import Z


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
    assert sj.parse_law(lines["Best law"]).mean() == pytest.approx(
        sj.parse_law(law).mean(), rel=0.15
    )
    assert float(lines["q"].split(",")[0]) == pytest.approx(0.5, abs=0.15)
    assert {"mixture", "weibull", "pareto"} < set(lines)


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
