"""What the figures share."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn.laws.law import Law
from sojourn.native.arrays import Floats

_FEWEST_LONGER = 5


class Drawing(NamedTuple):
    """A figure, its numbers, and a sentence on its sizes."""

    figure: Figure
    table: pd.DataFrame
    sizes: str


def curve(panel: str, series: str, x: Any, y: Any, error: Any, theory: Any) -> pd.DataFrame:
    columns = {"panel": panel, "series": series, "x": x, "y": y, "error": error, "theory": theory}
    return pd.DataFrame(columns)


def survival_curve(
    panel: str, series: str, gaps: Floats, law: Law, inflation: float = 1.0
) -> pd.DataFrame:
    """The share of longer gaps, with its standard error, whose variance is inflated as given."""
    times = np.geomspace(1e-2, 1e6, 33)
    longer = len(gaps) - np.searchsorted(np.sort(gaps), times, "right")
    shown = longer >= _FEWEST_LONGER * inflation
    times, share = times[shown], longer[shown] / len(gaps)
    error = np.sqrt(inflation * share * (1 - share) / len(gaps))
    return curve(panel, series, times, share, error, law.sf(times))


def draw_panel(ax: Axes, table: pd.DataFrame, panel: str, title: str, **settings: Any) -> None:
    """Each series as points with error bars, and its theory as a dashed line."""
    theory_label: str | None = "theory"
    for series, rows in table[table["panel"] == panel].groupby("series", sort=False):
        joined = "-" if rows["theory"].isna().all() else "none"
        style: dict[str, Any] = {"marker": "o", "markersize": 3, "capsize": 2, "linewidth": 1}
        ax.errorbar(rows["x"], rows["y"], rows["error"], linestyle=joined, label=series, **style)
        if joined == "none":
            ax.plot(rows["x"], rows["theory"], "k--", linewidth=0.9, label=theory_label)
            theory_label = None
    ax.set(title=f"({panel[0]}) {title}", **settings)
    ax.legend(frameon=False, fontsize="small")


def draw_survivals(ax: Axes, table: pd.DataFrame, panel: str, title: str) -> None:
    draw_panel(ax, table, panel, title, xscale="log", yscale="log", xlabel="τ", ylabel="Ψ(τ)")
