"""Plots. Those for files are drawn without pyplot, so they need no screen."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn.errors import SojournError
from sojourn.io.source import FileName
from sojourn.io.writing import PICTURE_SUFFIXES, check_destination, replacing
from sojourn.native.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

_MOST_POINTS = 20_000
_MOST_IN_LEGEND = 12


def literal(text: object) -> str:
    """Text that Matplotlib will show as it is, and not read as mathematics."""
    return str(text).replace("$", r"\$")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def new_figure(columns: int = 1, rows: int = 1) -> tuple[Figure, Any]:
    figure = Figure(figsize=(0.8 + 4.6 * columns, 0.5 + 3.6 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def save_figure(figure: Figure, path: FileName) -> None:
    with replacing(check_destination(path, PICTURE_SUFFIXES)) as draft:
        figure.savefig(draft, dpi=130)


def plot_run(counts: "xr.DataArray", end: float | None, ax: Axes | None) -> Axes:
    """Each count against time. With an `end`, the counts are those after each event."""
    if not counts.sizes["state"]:
        raise SojournError("This model records nothing to plot. Name some quantities in record.")
    ax = axes_or_new(ax)
    shown = np.unique(np.linspace(0, len(counts) - 1, _MOST_POINTS).round().astype(int))
    times, values = counts["time"].values[shown], counts.values[shown]
    if end is not None:
        times, values = np.append(times, end), np.vstack([values, values[-1]])
    lines = ax.plot(times, values, drawstyle="default" if end is None else "steps-post")
    if len(lines) <= _MOST_IN_LEGEND:
        ax.legend(lines, [literal(state) for state in counts["state"].values], frameon=False)
    ax.set(xlabel="time", ylabel="count")
    return ax


def plot_final_sizes(sizes: Floats, n_nodes: int, major: float, ax: Axes) -> None:
    """A histogram of the share of nodes ever infected."""
    # Bins hold equally many whole sizes, or some would look too full.
    width = -(-n_nodes // 50)
    edges = (np.arange(0, n_nodes + width, width) + 0.5) / n_nodes
    ax.hist(sizes, edges.tolist(), weights=np.full(len(sizes), 1 / len(sizes)))
    ax.axvline(major, color="0.4", linestyle=":", label="major outbreak from here")
    ax.axvline(float(sizes.mean()), color="C3", label=f"mean {sizes.mean():.3g}")
    ax.set(xlabel="final size (share of nodes)", ylabel="share of runs", xlim=(0, edges[-1]))
    ax.legend(frameon=False)
