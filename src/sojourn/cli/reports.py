"""Results as the command line prints and writes them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import sojourn as sj
from sojourn.errors import printable
from sojourn.results.means import figure_names, main_quantity, mean_of, state_names
from sojourn.results.run import Run

_MOST_ROWS = 60


def write_result(result: Any, path: Path | None) -> None:
    if path is not None:
        sj.save(result, path)
        print(f"Wrote {path}")


@contextlib.contextmanager
def plotting(path: Path, columns: int = 1) -> Iterator[tuple[Any, Any]]:
    """A figure and its axes, which are written once they are drawn."""
    from sojourn.plots.figures import new_figure, save_figure

    figure, axes = new_figure(columns)
    yield figure, axes
    save_figure(figure, path)
    print(f"Wrote {path}")


def print_readings(lines: list[str]) -> None:
    for line in lines[:_MOST_ROWS]:
        print(line)


def print_run(run: Run) -> None:
    which = f"Run {run.number}" if run.number else "One run"
    print(f"{which} by {_how(run.provenance)}")
    print(f"{run.n_events:,} events to t = {run.time:g}, stopped by: {run.stop_reason}\n")
    _print_rows([(name, f"{x:,.9g}") for name, x in (*run.final.items(), *run.measures.items())])


def print_ensemble(result: xr.Dataset) -> None:
    _print_heading(result)
    means = [(name, mean_of(result, name)) for name in state_names(result) + figure_names(result)]
    rows = [(name, _with_margin(float(m["mean"]), float(m["margin"]))) for name, m in means]
    _print_rows([("at the end", "mean ± 95% margin"), *rows])


def print_sweep(result: xr.Dataset, shown: str | None) -> None:
    _print_heading(result)
    name = shown or main_quantity(result)
    table = mean_of(result, name).to_dataframe().reset_index()
    parameters = list(table.columns[:-3])
    rows = [
        (*map(str, point), _with_margin(mean, margin), f"{runs:,}")
        for *point, mean, margin, runs in table.itertuples(index=False)
    ]
    _print_rows([(*parameters, f"{name} ± 95% margin", "runs"), *rows])


def print_forecast(result: xr.Dataset) -> None:
    """At a dozen of its times."""
    name, along = ("reported", "series") if "reported" in result else ("counts", "state")
    places = np.unique(np.linspace(0, result.sizes["time"] - 1, 12).round()).astype(int)
    shown = result.isel(time=places)
    levels = np.quantile(shown[name], [0.5, 0.025, 0.975], axis=0, method="nearest")
    if "date" in shown:
        axis, moments = "date", list(shown["date"].to_index().astype(str))
    else:
        axis, moments = "time", [f"{t:g}" for t in shown["time"].values]
    print(f"\nForecast from {result.sizes['run']:,} runs: median (95% of runs)")
    rows = [(moment, *map(_with_band, *levels[:, k])) for k, moment in enumerate(moments)]
    _print_rows([(axis, *shown[along].values.tolist()), *rows])


def _with_band(median: float, low: float, high: float) -> str:
    return "" if np.isnan(median) else f"{median:,.6g} ({low:,.6g} to {high:,.6g})"


def _how(attributes: dict[str, object]) -> str:
    return f"{attributes['method']} ({attributes['accuracy']}), seed {attributes['seed']}"


def _print_heading(result: xr.Dataset) -> None:
    if "run" in result.dims:
        names, counts = np.unique(result["stop_reason"], return_counts=True)
    else:
        names = result["stop_reason"].values
        counts = result["n_stopped"].values.reshape(-1, len(names)).sum(axis=0)
    reasons = {name: n for name, n in zip(names, counts, strict=True) if n and name != "not_run"}
    print(f"{sum(reasons.values()):,} runs by {_how(result.attrs)}")
    print(f"Stopped by: {', '.join(f'{name} {n:,}' for name, n in reasons.items())}\n")


def _with_margin(mean: float, margin: float) -> str:
    if not margin > 0:
        return f"{mean:,.9g}"
    decimals = max(0, 1 - int(np.floor(np.log10(margin))))
    if decimals >= 10:
        return f"{mean:.6g} ± {margin:.2g}"
    return f"{mean:,.{decimals}f} ± {margin:,.{decimals}f}"


def _print_rows(rows: list[tuple[str, ...]]) -> None:
    shown = [list(map(printable, row)) for row in rows[:_MOST_ROWS]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    for row in shown:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    if len(rows) > _MOST_ROWS:
        print(f"... and {len(rows) - _MOST_ROWS:,} more rows, which --output writes")
