import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from sojourn.numerics.running import RunningSummary
from sojourn.results.means import mean_of
from tests.runs import study
from tests.support import assert_uniform


@pytest.mark.parametrize("options", [{}, {"keep_runs": False}, {"precision": {"final_size": 0.03}}])
def test_the_number_of_threads_changes_nothing(options):
    one = study.run(2000, workers=1, **options)
    xr.testing.assert_identical(one, study.run(2000, workers=5, **options))


def test_a_point_depends_on_its_values_alone():
    whole, part = study.run(), study.run(100, {"period": [2.5, 7], "alpha": np.array([3.0])})
    point = whole.sel(alpha=3, period=2.5)
    assert whole["counts"].dims == ("alpha", "period", "run", "time", "state")
    np.testing.assert_equal(part["end_time"].values[0, 0], point["end_time"].values[:100])
    again = sj.ensemble(study.build(3, 2.5), 300, rng=point["point_seed"])
    np.testing.assert_equal(again["end_time"].values, point["end_time"].values)


def test_runs_and_points_have_independent_streams():
    law = sj.Exponential(rate=1)
    result = sj.sweep(lambda k: sj.Renewal(law), {"k": range(200)}, 200, max_events=1, rng=1)
    shares = law.cdf(result["end_time"].values)
    for first, second in ((shares[::2], shares[1::2]), (shares[:, ::2], shares[:, 1::2])):
        assert_uniform((first + second) % 1)
        assert_uniform((first - second) % 1)


def test_laws_and_text_label_a_grid():
    laws = [sj.Fixed(delay=1), sj.Fixed(delay=2)]
    result = sj.sweep(sj.Renewal, {"law": laws, "start": ["ordinary"]}, 2, until=4)
    assert result["final"].sel(law="fixed(delay=2.0)", start="ordinary").values.tolist() == [
        [2],
        [2],
    ]


def test_summaries_are_those_of_the_runs():
    levels = [0, 0.1, 0.5, 0.9, 1]
    full, summary = study.run(3000), study.run(3000, keep_runs=False, quantiles=levels)
    for name in ("final", "counts", "final_size", "end_time"):
        values = full[name]
        np.testing.assert_allclose(summary[f"{name}_mean"], values.mean("run"), rtol=1e-10)
        np.testing.assert_allclose(
            summary[f"{name}_var"], values.var("run", ddof=1), rtol=1e-9, atol=1e-20
        )
        exact = values.quantile(levels, "run", method="inverted_cdf")
        np.testing.assert_allclose(
            summary[f"{name}_quantile"].transpose(*exact.dims), exact, rtol=0.01
        )
    assert (summary["n_stopped"].sel(stop_reason="finished") == 3000).all()


@given(
    st.lists(st.integers(-60, 60), min_size=2)
    | st.lists(st.integers(10**6, 10**6 + 500), min_size=2)
)
def test_quantiles_of_counts_in_a_small_range_are_exact(values):
    values = np.abs(values) if len(values) % 2 else np.clip(values, -30, None)
    summary, levels = RunningSummary(1), np.array([0, 0.25, 0.5, 0.75, 1])
    for part in np.array_split(np.array(values, float)[:, None], 2):
        summary.add(part)
    assert (
        summary.quantiles(levels)[:, 0].tolist()
        == np.quantile(values, levels, method="inverted_cdf").tolist()
    )


@pytest.mark.slow
def test_summaries_take_no_more_memory_for_more_runs():
    model, peaks = sj.Renewal(sj.Exponential(rate=1)), []
    for runs in (1, 300_000, 1_500_000):
        tracemalloc.start()
        sj.ensemble(model, runs, times=np.linspace(0, 1, 50), keep_runs=False, workers=1, rng=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Keeping the larger number of runs would take 700 MB.
    assert max(peaks) < 100e6


@pytest.mark.slow
@pytest.mark.parametrize("keep_runs", [True, False])
def test_runs_go_on_until_the_precision_is_reached(keep_runs):
    result = study.run(20_000, precision={"final_size": 0.01}, keep_runs=keep_runs)
    found = mean_of(result, "final_size")
    assert (found["margin"] <= 0.01).all()
    assert ((found["margin"] > 0.009) | (result["n_runs"] == 200)).all()
    assert (found["runs"] == result["n_runs"]).all()
    if keep_runs:
        assert (result["n_events"].count("run") == result["n_runs"]).all()
        assert np.isfinite(sj.plot(result.isel(alpha=0, period=0)).lines[0].get_ydata()).all()
    with pytest.warns(sj.SojournWarning, match="not reached in 300 runs"):
        study.run(precision=0.001, keep_runs=keep_runs)


@pytest.mark.parametrize("others", [{}, {"events[1]": 1}])
def test_equal_counts_bound_a_mean_only_to_three_over_n(others):
    model = sj.Renewal([sj.Exponential(rate=1e-12), sj.Exponential(rate=1)])
    runs = sj.ensemble(model, 50_000, until=1, precision={"events[0]": 1e-4} | others, rng=1)
    assert 30_000 <= runs["n_runs"] < 33_000
    with pytest.warns(sj.SojournWarning, match="not reached in 5,000 runs"):
        sj.ensemble(model, 5000, until=1, precision={"events[0]": 1e-9} | others, rng=1)


def test_what_cannot_fit_in_memory_is_refused_with_the_alternative():
    with pytest.raises(sj.SojournError, match=r"would take [\d,.]+ GB.*keep_runs=False"):
        study.run(10**12)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"alpha": [1.5], "periode": [1]}, r"grid has \(alpha, periode\)"),
        ({"alpha": [2, 2.0], "period": [1]}, "each listed once"),
        ({"alpha": 2, "period": [1]}, "must be a list"),
        ({"alpha": [2, 1], "period": [1]}, "At alpha=1, period=1: .*infinite mean"),
        ({"alpha": [study.NETWORK], "period": [1]}, "cannot label"),
        ({}, "must map names"),
    ],
)
def test_bad_grids(grid, message):
    with pytest.raises(sj.SojournError, match=message):
        study.run(grid=grid)


def test_the_progress_bar_shows_runs_and_time_left(capsys, monkeypatch):
    monkeypatch.setattr("sojourn.runs.progress._REFRESH_SECONDS", 0)
    study.run(progress=True)
    assert "of 1,200 runs" in (printed := capsys.readouterr().err)
    assert "left" in printed


@pytest.mark.parametrize("keep_runs", [True, False])
def test_plots_draw_the_means_and_the_quantiles(keep_runs):
    full, result = study.run(), study.run(keep_runs=keep_runs)
    ax = sj.plot(result, x="period")
    np.testing.assert_allclose(ax.lines[1].get_ydata(), full["final_size"].sel(alpha=3).mean("run"))
    assert (len(ax.lines), len(ax.collections)) == (2, 2)
    ax = sj.plot(result.isel(alpha=1, period=1), "R")
    medians = full["counts"].isel(alpha=1, period=1).sel(state="R").median("run")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), medians, rtol=0.05, atol=0.5)
    assert len(ax.collections) == 2


def drawn(result, *arguments, **options):
    ax = sj.plot(result, *arguments, **options)
    return ax.get_ylabel(), [np.asarray(line.get_ydata()).tolist() for line in ax.lines]


@pytest.mark.sampled(3)
@pytest.mark.parametrize("point", [{}, {"alpha": 1, "period": 1}], ids=["sweep", "ensemble"])
@pytest.mark.parametrize(
    ("keep_runs", "dimension", "label"),
    [(True, "state", "I"), (False, "state", "I"), (True, "run", 3), (False, "quantile", 0.5)],
)
def test_one_selected_label_is_drawn_as_a_list_of_it(point, keep_runs, dimension, label):
    result = study.run(keep_runs=keep_runs).isel(point)
    for options in ({}, {"y": "I"}, {"of": "counts"}, {"of": "incidence"}):
        one, listed = (drawn(result.sel({dimension: x}), **options) for x in (label, [label]))
        np.testing.assert_equal(one, listed)


def test_one_run_of_an_ensemble_is_drawn_as_its_counts():
    run = study.run().isel(alpha=1, period=1, run=3)
    assert drawn(run) == ("count", run["counts"].values.T.tolist())
    with pytest.raises(sj.SojournError, match=r"sel\(state="):
        sj.plot(run, ["I", "R"])


def test_a_model_in_place_of_its_function_is_refused():
    with pytest.raises(sj.SojournError, match=r"not this \w+. Write def build_model\(alpha\)"):
        sj.sweep(study.build(3, 2.5), {"alpha": [2, 3]}, 10)
