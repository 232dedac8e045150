"""The plot of one run's counts."""

import numpy as np
from matplotlib.axes import Axes

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.errors import SojournError
from sojourn.formulas.combination import is_combination
from sojourn.plots.figures import add_legend, axes_or_new, label_time
from sojourn.results.tables import RunRecord

_MOST_POINTS = 20_000


def plot_counts(run: RunRecord, y: str | None, ax: Axes | None) -> Axes:
    if not run.final:
        raise SojournError("This model records nothing to plot. Name some quantities in record.")
    if y and y not in run.final and is_combination(y):
        raise SojournError(f"{y} was not counted. Give the model record=[{y!r}].")
    counts = run.counts.sel(state=[checks.one_of("state", y, run.final)]) if y else run.counts
    shown = np.unique(np.linspace(0, len(counts) - 1, _MOST_POINTS).round().astype(int))
    times, values = counts["time"].values[shown], counts.values[shown]
    if steps := run.tables.has_events and not run.tables.on_grid:
        times, values = np.append(times, run.time), np.vstack([values, values[-1]])
    ax = axes_or_new(ax)
    lines = ax.plot(times, values, drawstyle="steps-post" if steps else "default")
    add_legend(ax, lines, counts["state"].values.tolist())
    ax.set_ylabel("count")
    label_time(ax, Calendar.of_result(counts.attrs))
    return ax
