"""The ready plots of a rare event, a quasi-stationary state, a difference and derivatives."""

import itertools

import numpy as np
from matplotlib.axes import Axes

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.formulas.formula import names_in, parse_formula
from sojourn.plots.figures import add_legend, axes_or_new, label_time, literal
from sojourn.results.answers import Answer, Difference, Probability, QuasiStationary, Sensitivity


def plot_answer(
    answer: Answer, y: str | None, x: str | None, of: str | None, ax: Axes | None
) -> Axes:
    ax = axes_or_new(ax)
    if isinstance(answer, Probability):
        _plot_paths(answer, _state_of(answer, y), ax)
    elif isinstance(answer, QuasiStationary) and answer.dataset["burn_in"].ndim:
        _plot_on_grid(answer, _state_of(answer, y), x, of or "susceptibility", ax)
    elif isinstance(answer, QuasiStationary):
        _plot_distribution(answer, _state_of(answer, y), ax)
    elif isinstance(answer, Difference):
        _plot_pairs(answer, ax)
    elif isinstance(answer, Sensitivity):
        _plot_elasticities(answer, ax)
    return ax


def _state_of(answer: Answer, given: str | None) -> str:
    """By default, the first that the condition names."""
    states: list[str] = answer.dataset["state"].values.tolist()
    if given is not None:
        return checks.one_of("state", given, states)
    named = names_in(parse_formula(answer.dataset.attrs["condition"], of_states=True))
    return next((name for name in named if name in states), states[-1])


def _plot_paths(answer: Probability, state: str, ax: Axes) -> None:
    data = answer.dataset
    times, counts = data["path_time"].values, data["path_counts"].sel(state=state).values
    for path in np.unique(data["path"]):
        own = data["path"].values == path
        (line,) = ax.step(times[own], counts[own], where="post", linewidth=1, alpha=0.8)
        ax.plot(times[own][-1], counts[own][-1], "o", color=line.get_color(), markersize=4)
    label_time(ax, Calendar.of_result(data.attrs))
    title = f"Runs that reach {data.attrs['condition']} (probability {answer.value:.2g})"
    ax.set(ylabel=literal(state), title=literal(title))


def _plot_distribution(answer: QuasiStationary, state: str, ax: Axes) -> None:
    chances = answer.distribution(state)
    ax.vlines(chances["value"], 0, chances, linewidth=np.clip(200 / len(chances), 1, 8))
    given = f"probability, given {answer.dataset.attrs['condition']}"
    ax.set(xlabel=literal(state), ylabel=literal(given), ylim=(0, None))


def _plot_on_grid(answer: QuasiStationary, state: str, x: str | None, of: str, ax: Axes) -> None:
    checks.one_of("quantity", of, ["susceptibility", "mean", "variance", "extinction_rate"])
    found = answer.extinction_rate if of == "extinction_rate" else getattr(answer, of)[state]
    value, (low, high), lines = found.value, found.interval(), {}
    x = max(value.dims, key=value.sizes.get) if x is None else x
    checks.one_of("parameter", x, value.dims)
    others = [name for name in value.dims if name != x]
    for labels in itertools.product(*(value[name].values.tolist() for name in others)):
        place, along = dict(zip(others, labels, strict=True)), value[x].values
        (line,) = ax.plot(along, value.sel(place), marker="o", markersize=3)
        ax.fill_between(along, low.sel(place), high.sel(place), color=line.get_color(), alpha=0.2)
        lines[", ".join(map(str, labels))] = line
    if others:
        add_legend(ax, list(lines.values()), list(lines), literal(", ".join(others)))
    label = "extinction rate" if of == "extinction_rate" else f"{of} of {state}"
    ax.set(xlabel=literal(x), ylabel=literal(label))


def _plot_pairs(answer: Difference, ax: Axes) -> None:
    data, name = answer.dataset, literal(answer.dataset.attrs["of"])
    # Small counts coincide, and points drawn on top of each other would all look alike.
    (x, y), n_pairs = np.unique([data["base"], data["policy"]], axis=1, return_counts=True)
    ax.scatter(x, y, s=14, linewidths=0, alpha=0.25 + 0.75 * (n_pairs - 1) / n_pairs.max())
    ax.axline((answer.base.value,) * 2, slope=1, color="grey", linewidth=1)
    title = f"Pairs of runs, darker where they coincide\nMean difference: {answer}"
    ax.set(xlabel=f"{name} in the base", ylabel=f"{name} under the policy", title=title)


def _plot_elasticities(answer: Sensitivity, ax: Axes) -> None:
    shares = sorted(answer.elasticity.items(), key=lambda pair: abs(pair[1]))
    margins = [one.interval()[1] - one for _, one in shares]
    ax.barh([literal(name) for name, _ in shares], [one for _, one in shares], 0.6, xerr=margins)
    ax.axvline(0, color="black", linewidth=1)
    ax.set_xlabel(literal(f"% change in the mean of {answer.dataset.attrs['of']}, for 1% more"))
