"""The ready plot of a run, an ensemble or a sweep."""

import itertools
import re
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.errors import SojournError
from sojourn.models.tallies import DIMENSIONS
from sojourn.plots.answers import plot_answer
from sojourn.plots.counts import plot_counts
from sojourn.plots.figures import add_legend, axes_or_new, label_time, literal
from sojourn.plots.outbreaks import plot_in_time, plot_offspring, plot_reproduction_number
from sojourn.results.answers import Answer
from sojourn.results.means import (
    figure_names,
    main_quantity,
    mean_of,
    parameter_names,
    quantity,
    state_names,
)
from sojourn.results.run import Run
from sojourn.runs.study import QUANTILES

if TYPE_CHECKING:
    from sojourn.inference.calibration.result import Calibration

_BINS = 50
REPORTS = {"reproduction_number": plot_reproduction_number, "offspring": plot_offspring}
_CUT_SHORT = ["until", "max_events", "stalled", "limit"]
_AXIS_LABELS = {
    "final_size": "final size (fraction of nodes)",
    "peak_size": "peak (fraction of nodes infectious)",
}


def plot(
    result: "Run | xr.Dataset | Calibration | Answer",
    y: str | None = None,
    *,
    x: str | None = None,
    ax: Axes | None = None,
    of: str | None = None,
    by_group: bool = False,
) -> Axes:
    """Draw a result, and return the Matplotlib axes.

    A run is drawn as counts against time. An ensemble is drawn as medians with quantile bands, or
    as a histogram if it has no `times`. A sweep is drawn as means with 95% confidence bands, and a
    `Calibration` as its fit. A selection, such as `runs.sel(state=["I", "R"])`, works too.

    A `Probability` is drawn as the paths that got there, a `Difference` as its pairs of runs, and a
    `Sensitivity` as elasticities. A `QuasiStationary` is drawn as its distribution, or on a grid as
    its susceptibility, or with `of="mean"` its mean.

    Args:
        y: A state, or an outcome such as "final_size", "end_time" or a variable that you added. For
            an epidemic it may also be "reproduction_number", "offspring", or "incidence" for that
            of all the states. A histogram or a sweep shows `final_size` by default, or else the
            state that is listed last.
        x: For a sweep, the parameter on the x axis. By default, the one with the most values.
        of: With `of="counts"` or `of="incidence"`, draw the mean of state `y` against time, with a
            band for the middle half of the runs. A sweep gets a line for each point, and no legend
            above 12 lines.
        by_group: Draw a line for each group.
    """
    if hasattr(result, "plot_fit"):
        return cast("Calibration", result).plot_fit(series=y, ax=ax)
    if isinstance(result, Answer):
        return plot_answer(result, y, x, of, ax)
    is_many = isinstance(result, xr.Dataset) and {"final", "final_mean"} & set(result)
    if not (is_many or isinstance(result, Run)):
        raise SojournError("plot takes what simulate, ensemble or sweep returns.")
    if not isinstance(y, str | None):
        raise SojournError(
            f"y names one quantity, not {y!r:.80}. For some of the states, plot "
            "runs.sel(state=[...]), or draw each on the same ax."
        )
    if isinstance(result, xr.Dataset):
        result = _with_selected_dimensions(result)
    is_state = y in (result.final if isinstance(result, Run) else state_names(result))
    if y == "incidence" and not is_state:
        y, of = None, y
    if of or by_group:
        return plot_in_time(result, y, of or "counts", bool(by_group), ax)
    if y in REPORTS and not is_state:
        return REPORTS[str(y)](result, ax)
    if isinstance(result, Run):
        return plot_counts(result, y, ax)
    states, figures, parameters = state_names(result), figure_names(result), parameter_names(result)
    if y is not None:
        checks.one_of("quantity", y, [*states, *figures])
    default = main_quantity(result)
    if parameters:
        x = max(parameters, key=lambda name: result.sizes[name]) if x is None else x
        checks.one_of("parameter", x, parameters)
        return _plot_sweep(result, y or default, x, [p for p in parameters if p != x], ax)
    if "time" in result.dims and y not in figures and states:
        return _plot_bands(result, [y] if y else states, ax)
    if "run" not in result.dims:
        raise SojournError("A histogram needs the runs. Keep them, or give times for bands.")
    return _plot_histogram(result, y or default, ax)


def _with_selected_dimensions(result: xr.Dataset) -> xr.Dataset:
    """`sel(state="A")` drops the dimension, and must be drawn as `sel(state=["A"])` is."""
    for dimension in ("run", "state", "quantile"):
        if dimension not in result.coords or dimension in result.dims:
            continue
        label, bare = [result[dimension].item()], result.drop_vars(dimension)
        having = [str(name) for name in bare if _has_dimension(str(name), dimension)]
        result = bare.assign({name: bare[name].expand_dims({dimension: label}) for name in having})
    return result.transpose("run", ..., missing_dims="ignore")


def _has_dimension(variable: str, dimension: str) -> bool:
    if dimension == "run":
        return variable not in ("point_seed", "point_model", "n_runs")
    if dimension == "quantile":
        return variable.endswith("_quantile")
    name = re.sub("_(mean|var|quantile)$", "", variable)
    return name in ("final", "counts") or "state" in DIMENSIONS.get(name, ())


def _plot_bands(result: xr.Dataset, states: list[str], ax: Axes | None) -> Axes:
    if "counts" in result:
        made = result["counts"][result["stop_reason"] != "not_run"]
        bands = made.quantile(QUANTILES, "run", skipna=False)
    else:
        bands = result["counts_quantile"]
    ax, levels, lines = axes_or_new(ax), bands["quantile"].values, []
    has_median, pairs = 0.5 in levels, range(len(levels) // 2)
    middle = bands.sel(quantile=0.5) if has_median else result["counts_mean"]
    for state in states:
        lines += ax.plot(result["time"], middle.sel(state=state))
        colour = lines[-1].get_color()
        for k in pairs:
            low, high = bands.sel(state=state).isel(quantile=[k, -1 - k])
            ax.fill_between(result["time"], low, high, color=colour, alpha=0.18, lw=0)
    spans = " and ".join(f"{100 * (levels[-1 - k] - levels[k]):g}%" for k in pairs)
    add_legend(ax, lines, states)
    centre = "median" if has_median else "mean"
    label = f"count ({centre}; {spans} of runs)" if spans else centre
    ax.set_ylabel("count" if result.sizes.get("run") == 1 else label)
    label_time(ax, Calendar.of_result(result.attrs))
    return ax


def _axis_label(result: xr.Dataset, y: str) -> str:
    if y in state_names(result):
        return f"final {literal(y)}"
    return _AXIS_LABELS.get(y, y.replace("_", " "))


def _plot_histogram(result: xr.Dataset, y: str, ax: Axes | None) -> Axes:
    values = quantity(result, y).dropna("run").values
    distinct, edges = np.unique(values), np.histogram_bin_edges(values, _BINS)
    if len(distinct) > 1 and (step := np.diff(distinct).min()) > np.ptp(values) * 1e-6:
        # Bins hold equally many possible values, or some would look too full.
        width = step * np.ceil(np.ptp(values) / step / _BINS - 1e-9)
        edges = np.arange(distinct[0] - step / 2, distinct[-1] + width, width)
    ax = axes_or_new(ax)
    ax.hist(values, edges.tolist(), weights=np.full(len(values), 1 / len(values)))
    label = f"mean {values.mean():.3g}"
    if y == "end_time" and (cut := result["stop_reason"].isin(_CUT_SHORT).mean().item()):
        label = f"mean at least {values.mean():.3g} ({cut:.1%} of runs were cut short)"
    ax.axvline(float(values.mean()), color="C3", label=label)
    ax.set(xlabel=_axis_label(result, y), ylabel="fraction of runs")
    ax.legend(frameon=False)
    return ax


def _plot_sweep(result: xr.Dataset, y: str, x: str, others: list[str], ax: Axes | None) -> Axes:
    curves = mean_of(result, y)
    numeric = result[x].dtype.kind in "iuf"
    curves = curves.sortby(x) if numeric else curves
    places: Any = curves[x].values if numeric else list(map(literal, curves[x].values))
    ax, lines, labels = axes_or_new(ax), [], []
    for point in itertools.product(*(result[name].values.tolist() for name in others)):
        curve = curves.sel(dict(zip(others, point, strict=True)))
        middle, margin = curve["mean"].values, curve["margin"].values
        lines += ax.plot(places, middle, marker="o", markersize=3)
        colour = lines[-1].get_color()
        ax.fill_between(places, middle - margin, middle + margin, color=colour, alpha=0.25, lw=0)
        labels.append(", ".join(map(str, point)))
    if others:
        add_legend(ax, lines, labels, ", ".join(others))
    is_wide = numeric and len(places) > 2 and places[-1] > 30 * places[0] > 0
    if is_wide and np.allclose(np.diff(np.log(places), 2), 0, atol=0.3):
        ax.set_xscale("log")
    ax.set(xlabel=x, ylabel=f"{_axis_label(result, y)}: mean, 95% CI")
    return ax
