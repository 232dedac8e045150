"""Plots of a calibration: its posterior, and its fit to the data."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.errors import SojournError
from sojourn.inference.calibration.distance import Distance, comparable
from sojourn.inference.calibration.observed import Observed
from sojourn.inference.calibration.priors import Prior
from sojourn.native.arrays import Floats
from sojourn.plots.figures import add_legend, axes_or_new, literal, show_dates
from sojourn.runs.study import QUANTILES

_BINS, _MOST_POINTS = 24, 2000
_BANDS = "median; 50% and 95% of draws"


def plot_posterior(
    posterior: xr.Dataset,
    priors: Mapping[str, Prior],
    titles: Mapping[str, str],
    figure: Figure | None,
) -> Figure:
    count = len(priors)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
    figure.set_size_inches(max(5.0, 2.7 * count), max(3.6, 2.4 * count))
    grid = figure.add_gridspec(count, count)
    for column, (name, prior) in enumerate(priors.items()):
        ax = top = figure.add_subplot(grid[column, column])
        _plot_margin(top, posterior[name].values, prior)
        top.set_title(titles[name], size="medium")
        for row, other in list(enumerate(priors))[column + 1 :]:
            ax = figure.add_subplot(grid[row, column], sharex=top)
            x, y = posterior[name].values.ravel(), posterior[other].values.ravel()
            every = -(-len(x) // _MOST_POINTS)
            ax.plot(x[::every], y[::every], ".", alpha=0.25, markersize=4, markeredgewidth=0)
            ax.set_ylabel(other if column == 0 else "")
        ax.set_xlabel(name)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=prior.is_whole))
    place = "upper right" if count > 1 else "outside right upper"
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc=place, frameon=False)  # type: ignore[call-overload]
    return figure


def _plot_margin(ax: Axes, draws: Floats, prior: Prior) -> None:
    edges = np.histogram_bin_edges(draws, _BINS)
    if prior.is_whole:
        width = -(-(np.ptp(draws) + 1) // _BINS)
        edges = np.arange(draws.min() - 0.5, draws.max() + width, width)
    heights = np.histogram(draws, edges, density=True)[0]
    ax.stairs(heights, edges, fill=True, alpha=0.5, label="posterior")
    for k, chain in enumerate(draws):
        heights = np.histogram(chain, edges, density=True)[0]
        ax.stairs(heights, edges, color="C0", lw=0.6, label=None if k else "each chain")
    scores = np.linspace(-7, 7, 20_001)
    values = prior.at(scores)
    known = np.isfinite(values)
    shares = np.interp(edges, values[known], scipy.special.ndtr(scores[known]))
    middles = (edges[1:] + edges[:-1]) / 2
    ax.plot(middles, np.diff(shares) / np.diff(edges), "--", color="0.3", lw=1, label="prior")
    ax.set_yticks([])


def plot_fit(
    fitted: xr.Dataset,
    seen: Observed | Distance,
    forecast: xr.Dataset | None,
    only: str | None,
    ax: Axes | None,
) -> Axes:
    """`only` names one series."""
    if isinstance(seen, Distance):
        if forecast is not None or only is not None:
            raise SojournError("A Distance has no series to continue. Use plot(forecast) for that.")
        return _plot_simulated(fitted, seen, axes_or_new(ax))
    if forecast is not None and not (isinstance(forecast, xr.Dataset) and "reported" in forecast):
        raise SojournError("plot_fit takes what forecast returns.")
    names = seen.names if only is None else [checks.one_of("series", only, seen.names)]
    ax, lines, table = axes_or_new(ax), [], seen.table
    along = "date" if "date" in fitted.coords else "time"
    for name in names:
        past = fitted["reported"].sel(series=name).dropna("time")
        lines.append(_bands(ax, past[along].values, past.values))
        colour, values = lines[-1].get_color(), table[name].dropna()
        ax.plot(past[along].values, values, "o", markersize=4, color=colour, markeredgecolor="k")
        if forecast is not None:
            ahead = forecast["reported"].sel(series=name).dropna("time", how="all")
            # From the last observation, so that the bands have no gap.
            last = past[along].values[-1], past.values[..., -1]
            _bands(ax, ahead[along].values, ahead.values, last, color=colour, ls="--")
    if forecast is not None:
        present = fitted[along].values[fitted["time"] == forecast.attrs["present"]][0]
        ax.axvline(present, color="0.6", lw=0.8, zorder=0)
    if has_dates := seen.calendar.origin is not None:
        show_dates(ax)
    if len(names) > 1:
        add_legend(ax, lines, names)
    what = "reported" + f" {literal(names[0])}" * (len(names) == 1)
    unit = f" ({seen.calendar.unit})" * bool(seen.calendar.unit)
    label = f"date of report, from {seen.calendar.show(0)}" if has_dates else f"time{unit}"
    ax.set(xlabel=label, ylabel=f"{what}\n({_BANDS})")
    return ax


def plot_walk(
    draws: xr.DataArray,
    calendar: Calendar,
    present: float,
    forecast: xr.Dataset | None,
    ax: Axes | None,
) -> Axes:
    ax, name = axes_or_new(ax), str(draws.name)

    def steps(edges: Floats, values: Floats, **style: Any) -> Any:
        x: Any = np.repeat(edges, 2)[1:-1]
        x = x if calendar.origin is None else calendar.dates_of(x).tz_localize(None).values
        return _bands(ax, x, np.repeat(values, 2, axis=-1), **style)

    line = steps(np.append(draws["time"], present), draws.values)
    if forecast is not None:
        if not (isinstance(forecast, xr.Dataset) and name in forecast):
            raise SojournError("plot_walk takes what forecast returns.")
        ahead = np.append(present, forecast["time"])
        steps(ahead, forecast[name].values, color=line.get_color(), ls="--")
    if has_dates := calendar.origin is not None:
        show_dates(ax)
    unit = f" ({calendar.unit})" * bool(calendar.unit)
    ax.set(xlabel="date" if has_dates else f"time{unit}", ylabel=f"{literal(name)}\n({_BANDS})")
    return ax


def plot_profile(
    table: Any,
    curve: tuple[Floats, Floats],
    cutoff: float,
    ends: tuple[float, float],
    ax: Axes | None,
) -> Axes:
    ax = axes_or_new(ax)
    (line,) = ax.plot(*curve)
    ax.errorbar(
        table.index, table["loglik"], table["error"], fmt="o", markersize=4, color=line.get_color()
    )
    ax.axhline(cutoff, color="0.4", lw=0.8, ls="--")
    low, high = np.clip(ends, *curve[0][[0, -1]])
    ax.axvspan(low, high, color=line.get_color(), alpha=0.12, lw=0)
    is_wide = table.index[0] > 0 and table.index[-1] > 30 * table.index[0]
    ax.set(xlabel=literal(table.index.name), ylabel="profile log-likelihood\n(95% interval shaded)")
    ax.set_xscale("log" if is_wide else "linear")
    return ax


def _plot_simulated(fitted: xr.Dataset, target: Distance, ax: Axes) -> Axes:
    simulated, data = fitted["simulated"].values, comparable(target, target.data).ravel()
    if np.isnan(simulated).all():
        raise SojournError("The simulations and the data differ in size, so they make no plot.")
    what = literal(target.of if isinstance(target.of, str) else "value")
    if len(data) == 1:
        ax.hist(simulated.ravel(), _BINS, alpha=0.5, label="the accepted simulations")
        ax.axvline(data[0], color="k", label="data")
        ax.set(xlabel=what, ylabel="draws")
        ax.legend(frameon=False)
        return ax
    in_time = target.times is not None and len(target.times) == len(data)
    x: Any = target.times if in_time else np.arange(1, len(data) + 1)
    colour = _bands(ax, x, simulated).get_color()
    ax.plot(x, data, "o", markersize=4, color=colour, markeredgecolor="k")
    order = "time" if in_time else "rank" if isinstance(target.of, str) else "datum"
    ax.set(xlabel=order, ylabel=f"{what}\n({_BANDS})")
    return ax


def _bands(ax: Axes, x: Any, draws: Floats, first: Any = None, **style: Any) -> Any:
    """The draws' last axis goes with x. `first` is an x and its draws to put before them."""
    levels = np.quantile(draws.reshape(math.prod(draws.shape[:-1]), -1), QUANTILES, axis=0)
    if first is not None:
        x = np.append(first[0], x)
        levels = np.column_stack([np.quantile(first[1], QUANTILES), levels])
    (line,) = ax.plot(x, levels[2], **style)
    for k in (0, 1):
        ax.fill_between(x, levels[k], levels[-1 - k], color=line.get_color(), alpha=0.18, lw=0)
    return line
