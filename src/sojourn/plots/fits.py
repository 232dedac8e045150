"""Data against fitted laws."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sojourn.curves.curve import Curve
from sojourn.inference.samples.gaps import Gaps
from sojourn.inference.samples.rounded import RoundedGaps
from sojourn.inference.samples.sample import Sample
from sojourn.laws.law import Law
from sojourn.native.arrays import Floats
from sojourn.plots.figures import axes_or_new

_MOST_FITS = 4
_POINTS, _BARS = 150, 48
# Kolmogorov's statistic stays within this 19 times in 20.
_BAND = 1.358
# For a day and a week in seconds.
_MARKS: dict[float, tuple[str, int, int]] = {
    86_400: ("hours", 3600, 3),
    604_800: ("days", 86_400, 1),
}


def plot_fits(data: Sample, laws: Sequence[tuple[str, Law]], ax: Axes | None) -> Axes:
    """Each law comes with its label, and the best comes first."""
    ax = axes_or_new(ax)
    grid = _draw_gaps(data, ax) if isinstance(data, Gaps) else _draw_delays(data, laws[0][1], ax)
    for rank, (name, law) in enumerate(laws[:_MOST_FITS]):
        width, style = (2, "-") if rank == 0 else (1.1, "--")
        ax.plot(grid, data.expected(law, grid), style, linewidth=width, label=name)
    ax.set_xlabel(ax.get_xlabel() + f" ({data.unit})" * bool(data.unit))
    ax.legend(frameon=False)
    return ax


def _draw_gaps(data: Gaps, ax: Axes) -> Floats:
    """And return the times at which to draw laws."""
    times, after = data.survival
    # The share at least as long, which stays above 0 at the longest gap.
    shares, is_rounded = np.append(1.0, after[:-1]), isinstance(data, RoundedGaps)
    if isinstance(data, RoundedGaps) and times[-1] >= data.step:
        times, shares = times[times > data.step / 2], shares[times > data.step / 2]
    grid = np.geomspace(times[0], times[-1], _POINTS)
    shown = np.unique(np.minimum(np.searchsorted(times, grid), len(times) - 1))
    ax.loglog(times[shown], shares[shown], "o", color="0.55", markersize=3.5, label="data")
    ax.set(xlabel="recorded gap" if is_rounded else "gap", ylim=(shares[-1] / 3, 1.3))
    ax.set_ylabel("fraction at least as long" if is_rounded else "fraction of longer gaps")
    ax.tick_params(axis="x", which="minor", labelbottom=bool(times[-1] < 10 * times[0]))
    return times[shown] if is_rounded else grid


def _draw_delays(data: Sample, best: Law, ax: Axes) -> Floats:
    curves = data.beside(best)
    last = curves.times[min(int(np.searchsorted(-curves.after, -0.003)), len(curves.times) - 1)]
    if last > 100 * curves.times[np.argmax(curves.after < 0.5)]:
        ax.set_xscale("log")
        grid = np.geomspace(curves.times[np.argmax(curves.after < 0.99)], last, _POINTS)
    else:
        grid = np.linspace(0, last, _POINTS)
    shares = np.interp(grid[::3], curves.times, curves.after)
    ax.plot(grid[::3], shares, "o", color="0.55", markersize=3.5, label="data, spread over windows")
    ax.set(xlabel="delay", ylabel="fraction of longer delays")
    return grid


def plot_rhythm(
    curve: Curve, period: float, times: Floats, unit: str | None, ax: Axes | None
) -> Axes:
    ax, edges = axes_or_new(ax), np.linspace(0, period, _BARS + 1)
    rates = np.histogram(times % period, edges)[0] * _BARS / len(times)
    ax.stairs(rates, edges, fill=True, color="0.85", label="rate of events")
    grid = np.linspace(0, period, 2017)
    ax.plot(grid, curve(grid), linewidth=2, label="pace")
    ax.set(xlabel=f"{unit or 'time'} within the period", ylabel="multiple of the mean")
    ax.set(xlim=(0, period), ylim=(0, None))
    if period in _MARKS and unit in (None, "seconds"):
        unit, seconds, stride = _MARKS[period]
        marks = np.arange(0, period / seconds + 1, stride)
        ax.set_xticks(marks * seconds, [f"{mark:g}" for mark in marks])
        ax.set_xlabel(f"{unit} within the period")
    ax.legend(frameon=False)
    return ax


def plot_departures(samples: dict[str, Floats], title: str, ax: Axes | None) -> Axes:
    """Of samples that should be uniform, in the unit in which chance has one band for them all."""
    ax = axes_or_new(ax)
    ax.axhspan(-_BAND, _BAND, color="0.9", label="95% band")
    for name, sample in samples.items():
        size, shares = len(sample), np.sort(sample)
        excess = ((np.arange(size) + 0.5) / size - shares) * np.sqrt(size)
        shown = slice(None, None, max(1, size // 2000))
        ax.plot(shares[shown], excess[shown], label=f"rescaled {name}")
    ax.set(xlabel="CDF under the model", ylabel="empirical - model CDF, times √n", xlim=(0, 1))
    ax.legend(title=title)
    return ax
