import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sojourn as sj
from tests.runs import study
from tests.support import ROOT, python

SAVED = ROOT / "tests/io/format_1"
LAWS = {"transmission": sj.Exponential(rate=5), "recovery": sj.Gamma(shape=3)}
MODELS = {
    "renewal": sj.Renewal([sj.PowerLaw(alpha=2), sj.Fixed(delay=1)], n=[2, 1]),
    "numbers": sj.SIR(sj.Network.complete(9), **LAWS),
    "text": sj.SIR(nx.path_graph(["007", "=1+1", "NA", "Zoë", ""]), infected=["NA"], **LAWS),
    "tuples": sj.SIS(nx.compose(nx.grid_2d_graph(2, 2), nx.Graph([((0, 0), 7)])), **LAWS),
    "reactions": sj.Reactions(
        [sj.Reaction("-> A", 3, delay="fixed(delay=1)"), sj.Reaction("A ->", 1)]
    ),
}


@pytest.mark.sampled(10)
@pytest.mark.parametrize(
    "options", [{}, {"times": [0, 1, 2]}, {"keep_events": False}, {"max_events": 0}]
)
@pytest.mark.parametrize("name", MODELS)
def test_a_run_comes_back_whole(name, options, tmp_path):
    run = sj.simulate(MODELS[name], until=3, rng=2**80, **options)
    run.save(tmp_path / "first.nc")
    sj.load(tmp_path / "first.nc").save(tmp_path / "second.nc")
    loaded = sj.load(tmp_path / "second.nc")
    assert (type(loaded), repr(loaded), loaded.measures) == (type(run), repr(run), run.measures)
    xr.testing.assert_identical(loaded.counts, run.counts)
    if "keep_events" not in options:
        pd.testing.assert_frame_equal(loaded.events, run.events)
        if isinstance(run, sj.EpidemicRun):
            pd.testing.assert_series_equal(
                loaded.states_at(run.time), run.states_at(run.time), check_index_type=False
            )
            pd.testing.assert_frame_equal(loaded.transmissions, run.transmissions)
    assert len(loaded.plot().lines) == len(run.final)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"keep_runs": False}, {"precision": 9}])
def test_a_sweep_comes_back_whole(options, tmp_path):
    result = study.run(1000, **options)
    sj.save(result, tmp_path / "sweep.nc")
    xr.testing.assert_identical(sj.load(tmp_path / "sweep.nc"), result)
    sj.save(result, tmp_path / "sweep.csv")
    table = pd.read_csv(tmp_path / "sweep.csv")
    name = "final" if "final" in result else "final_mean"
    assert table[f"{name}_R"].mean() == pytest.approx(result[name].sel(state="R").mean().item())


def test_a_file_opens_without_sojourn(tmp_path):
    sj.save(sj.ensemble(MODELS["numbers"], 3, rng=5), tmp_path / "runs.nc")
    script = "import sys, xarray; d = xarray.load_dataset('runs.nc')\n"
    script += "print(d.final.shape, d.attrs, 'sojourn' in sys.modules)"
    printed = python("-c", script, cwd=tmp_path).stdout
    for part in (
        "(3, 3)",
        "SIR(<Network",
        "'seed': np.int64(5)",
        "next-reaction",
        sj.__version__,
        "False",
    ):
        assert part in printed


def test_files_of_format_1_still_open():
    run = sj.load(SAVED / "run.nc")
    assert run.transmissions.values.tolist() == [[1, "a", "007", "I", 1], [2, "007", "=c", "I", 1]]
    assert (run.final, run.seed, run.peak_size) == ({"S": 0, "I": 0, "R": 3}, 1, 2 / 3)
    for name in ("sweep.nc", "sweep.store"):
        result = sj.load(SAVED / name)
        assert result["counts"].sel(n=3, time=2).values.tolist() == [[6], [6]]
        assert (result.attrs["seed"], result.attrs["kind"]) == (1, "sweep")


def test_a_damaged_or_newer_file_gets_a_clear_message(tmp_path):
    result, path = study.run(200), tmp_path / "sweep.nc"
    sj.save(result, path)
    content = path.read_bytes()
    flipped = bytearray(content)
    flipped[content.index(result["end_time"].values[0, 0, 1:3].tobytes())] ^= 1
    for damaged in (
        content[: len(content) // 2],
        flipped,
        content.replace(b"alpha=1.5", b"alpha=1.7"),
        b"",
        b"time,state\n",
    ):
        path.write_bytes(damaged)
        with pytest.raises(sj.SojournError, match="damaged"):
            sj.load(path)
    result.assign_attrs(sojourn_format=99).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(sj.SojournError, match="format 99.*Upgrade"):
        sj.load(path)
    xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(sj.SojournError, match="not written by sojourn"):
        sj.load(path)


@pytest.mark.parametrize("name", ["text", "tuples"])
def test_tables_keep_labels_as_text(name, tmp_path):
    run = sj.simulate(MODELS[name], until=9, rng=1)
    for suffix in ("csv", "parquet"):
        run.save(tmp_path / f"events.{suffix}")
    labels = list(map(str, run.events["node"]))
    assert pd.read_parquet(tmp_path / "events.parquet")["node"].tolist() == labels
    cells = pd.read_csv(
        tmp_path / "events.csv",
        dtype={"node": str},
        keep_default_na=False,
        converters={"time": float},
    )
    assert cells["node"].tolist() == ["'=1+1" if label == "=1+1" else label for label in labels]
    assert name != "text" or "=1+1" in labels
    np.testing.assert_equal(cells["time"].values, run.events["time"].values)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run.nc", "run.csv", "run.parquet"])
def test_a_failed_write_leaves_the_good_file(name, tmp_path):
    (tmp_path / name).write_text("good")
    script = f"""
import resource, signal, sojourn as sj
run = sj.simulate(sj.Renewal("exponential(rate=1)"), max_events=10_000, rng=1)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
run.save("{name}")
"""
    assert "SojournError: Cannot write" in python("-c", script, cwd=tmp_path).stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "good")]
