"""Data against fitted laws."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sojourn.inference.fitting import Fit, observations_of
from sojourn.plots.figures import axes_or_new

_MOST_FITS = 4
_POINTS = 150


def plot_fits(fits: Sequence[Fit], ax: Axes | None) -> Axes:
    times, after = observations_of(fits[0]).survival
    # The share at least as long, which stays above 0 at the longest gap.
    shares, grid = np.append(1.0, after[:-1]), np.geomspace(times[0], times[-1], _POINTS)
    shown = np.unique(np.minimum(np.searchsorted(times, grid), len(times) - 1))
    ax = axes_or_new(ax)
    ax.loglog(times[shown], shares[shown], "o", color="0.55", markersize=3.5, label="data")
    for rank, fit in enumerate(fits[:_MOST_FITS]):
        name = fit.family
        if name == "mixture":
            name += f" of {len(fit.parameters) // 2}"
        width, style = (2, "-") if rank == 0 else (1.1, "--")
        ax.plot(grid, fit.law.sf(grid), style, linewidth=width, label=name)
    ax.set(xlabel="gap", ylabel="share of longer gaps", ylim=(shares[-1] / 3, 1.3))
    ax.tick_params(axis="x", which="minor", labelbottom=bool(times[-1] < 10 * times[0]))
    ax.legend(frameon=False)
    return ax
