"""Plots of what an epidemic reports: incidence, groups, offspring and the reproduction number."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.errors import SojournError
from sojourn.plots.figures import add_legend, axes_or_new, label_time, literal
from sojourn.results.reproduction import offspring_distribution, reproduction_number
from sojourn.results.run import Run

_MOST_BANDS, _MIDDLE_HALF = 4, [0.25, 0.75]
_FEW_CASES = 20


def plot_in_time(result: Any, y: str | None, of: str, by_group: bool, ax: Axes | None) -> Axes:
    """One run as it is. Of many, the mean, and the middle half of the runs if the lines are few."""
    name = checks.one_of("choice for of", of, ("counts", "incidence")) + "_by_group" * by_group
    values, bands = _recorded(result, name)
    states = values["state"].values.tolist()
    usual = str(_attributes_of(result).get("infected_states", "")).split() or states
    shown = [checks.one_of("state", y, states)] if y else usual
    chosen = shown[0] if len(shown) == 1 or values.ndim > 2 else shown
    ax, curves = axes_or_new(ax), list(_curves(values.sel(state=chosen), "time"))
    lines, bands = [], bands if len(curves) <= _MOST_BANDS else None
    for point, curve in curves:
        lines += ax.plot(curve["time"], curve)
        if bands is not None:
            low, high = bands.sel({"state": chosen} | point).transpose("quantile", "time")
            ax.fill_between(curve["time"], low, high, color=lines[-1].get_color(), alpha=0.2, lw=0)
    _label(ax, lines, [point for point, _ in curves])
    label = "new entries" if of == "incidence" else "count"
    if isinstance(chosen, str):
        label += f" {'into' if of == 'incidence' else 'of'} {literal(chosen)}"
    note = (
        ""
        if isinstance(result, Run)
        else f"\n(mean{'; middle half of runs' * (bands is not None)})"
    )
    ax.set_ylabel(label + note)
    label_time(ax, Calendar.of_result(_attributes_of(result)))
    return ax


def _recorded(result: Any, name: str) -> tuple[xr.DataArray, xr.DataArray | None]:
    if isinstance(result, Run):
        if not hasattr(type(result), name):
            raise SojournError(f"Only an epidemic has {name}. Leave of and by_group out.")
        return getattr(result, name), None
    if name in result:
        was_run = result["stop_reason"] != "not_run"
        runs = result[name].where(was_run)
        # Counts after an early stop are unknown, and a mean of the other runs would mislead.
        known = (result[name].notnull() | ~was_run).all("run")
        bands = runs.fillna(0).where(was_run).quantile(_MIDDLE_HALF, "run")
        return runs.mean("run").where(known), bands.where(known)
    if f"{name}_mean" in result:
        levels = result[f"{name}_quantile"]
        has_bands = set(_MIDDLE_HALF) <= set(levels["quantile"].values)
        return result[f"{name}_mean"], levels.sel(quantile=_MIDDLE_HALF) if has_bands else None
    wanted = "times" + ' and report="groups"' * name.endswith("group")
    raise SojournError(
        f"These runs did not record {name}. If the model is an epidemic, run it again with "
        f"{wanted}."
    )


def plot_reproduction_number(result: Any, ax: Axes | None) -> Axes:
    numbers, ax, lines = reproduction_number(result), axes_or_new(ax), []
    curves = list(_curves(numbers["R_so_far"], "time"))
    # The few cases at an outbreak's ends would set the scale by their luck.
    is_thin = (numbers["cases"] < _FEW_CASES) & (numbers["cases"].max() >= 5 * _FEW_CASES)
    for point, whole in curves:
        too_low, curve = numbers["too_low"].sel(point), whole.where(~is_thin.sel(point))
        lines += ax.plot(curve["time"], curve.where(~too_low), marker="o", markersize=3)
        style: dict[str, Any] = {"color": lines[-1].get_color(), "markerfacecolor": "none"}
        ax.plot(curve["time"], curve.where(too_low), "o", markersize=4, **style)
    ax.axhline(1, color="0.6", lw=0.8, zorder=0)
    shown = f" (for {_FEW_CASES} cases or more)" * bool((is_thin & (numbers["cases"] > 0)).any())
    _label(ax, lines, [point for point, _ in curves])
    note = "\n(hollow: too low, as some cases are still infectious)" * bool(
        numbers["too_low"].any()
    )
    ax.set(ylabel="case reproduction number" + note, ylim=0)
    label_time(ax, Calendar.of_result(_attributes_of(result)), "time of infection" + shown)
    return ax


def _attributes_of(result: Run | xr.Dataset) -> dict[str, Any]:
    return result.provenance if isinstance(result, Run) else result.attrs


def plot_offspring(result: Any, ax: Axes | None) -> Axes:
    curves, ax = list(_curves(offspring_distribution(result), "n_offspring")), axes_or_new(ax)
    lines = [ax.plot(x["n_offspring"], x.where(x > 0), "o", markersize=4)[0] for _, x in curves]
    _label(ax, lines, [point for point, _ in curves])
    ax.set(xlabel="offspring", ylabel="fraction of cases", yscale="log")
    return ax


def _curves(values: xr.DataArray, along: str) -> Iterator[tuple[dict[Any, Any], xr.DataArray]]:
    others = [name for name in values.dims if name != along]
    for labels in itertools.product(*(np.asarray(values[name]).tolist() for name in others)):
        point = dict(zip(others, labels, strict=True))
        yield point, values.sel(point)


def _label(ax: Axes, lines: list[Any], points: list[dict[Any, Any]]) -> None:
    if points[0]:
        labels = [", ".join(map(str, point.values())) for point in points]
        add_legend(ax, lines, labels, ", ".join(points[0]))
