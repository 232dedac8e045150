"""The three figures of Masuda and Rocha (2018), redrawn."""

import functools
import itertools
import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn.inference.statistics import memory_coefficient
from sojourn.laws.exponential import Exponential
from sojourn.laws.law import Law
from sojourn.laws.power_law import PowerLaw
from sojourn.models.activity_sir import ActivitySIR
from sojourn.models.renewal import Renewal
from sojourn.native.arrays import Floats
from sojourn.networks.network import Network
from sojourn.plots.figures import new_figure
from sojourn.runs.plan import Plan
from sojourn.runs.simulate import event_chunks, simulate
from sojourn.runs.sweep import sweep
from sojourn.runs.worker import Worker

_FEWEST_LONGER = 5
_LAWS = [PowerLaw(alpha=alpha) for alpha in (1, 1.5, 2)]
_NAMES = {"nmga": "nMGA", "laplace": "Laplace Gillespie", "next-reaction": "event list"}
_PANELS = {"a": ("nmga", 10), "b": ("laplace", 10), "c": ("nmga", 1000), "d": ("laplace", 1000)}
_SIZES = [10, 30, 100, 300, 1000, 3000, 10_000]
_REPEATS = 5
_REDUCED_GAPS = 30_000
_KEEP = np.append(np.arange(10) / 10, 0.95)
_DEGREE = 5
_LAMBDAS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2, 2.5, 3, 4])
_ACTIVITIES: dict[str, Law] = {"Poisson": Exponential(rate=1)} | {
    f"power law, q = {q}": PowerLaw(alpha=1.5).correlated(q) for q in (0, 0.2, 0.9)
}


class Drawing(NamedTuple):
    """A figure, its numbers, and a sentence on its sizes."""

    figure: Figure
    table: pd.DataFrame
    sizes: str


def _curve(panel: str, series: str, x: Any, y: Any, error: Any, theory: Any) -> pd.DataFrame:
    columns = {"panel": panel, "series": series, "x": x, "y": y, "error": error, "theory": theory}
    return pd.DataFrame(columns)


def _survival_curve(
    panel: str, series: str, gaps: Floats, law: Law, inflation: float = 1.0
) -> pd.DataFrame:
    """The share of longer gaps, with its standard error, whose variance is inflated as given."""
    times = np.geomspace(1e-2, 1e6, 33)
    longer = len(gaps) - np.searchsorted(np.sort(gaps), times, "right")
    shown = longer >= _FEWEST_LONGER * inflation
    times, share = times[shown], longer[shown] / len(gaps)
    error = np.sqrt(inflation * share * (1 - share) / len(gaps))
    return _curve(panel, series, times, share, error, law.sf(times))


def _draw_panel(ax: Axes, table: pd.DataFrame, panel: str, title: str, **settings: Any) -> None:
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


def _draw_survivals(ax: Axes, table: pd.DataFrame, panel: str, title: str) -> None:
    _draw_panel(ax, table, panel, title, xscale="log", yscale="log", xlabel="τ", ylabel="Ψ(τ)")


def _thirds(n: int) -> Renewal:
    return Renewal(_LAWS, n=[n // 3, n // 3, n - 2 * (n // 3)])


def _watched_gaps(method: str, n: int, most_gaps: int, seed: int) -> list[Floats]:
    """The gaps of one process of each law, from a run until any process has `most_gaps`."""
    plan = Plan(_thirds(n), until=None, max_events=2**62, times=None, method=method, rng=seed)
    worker, counts, kept = Worker(plan, keep_events=True), np.zeros(n, np.int64), []
    worker.take(range(1))
    watched = n // 3 * np.arange(3)
    for chunk in event_chunks(worker):
        process = chunk.fields[:, 0]
        counts += np.bincount(process, minlength=n)
        busiest = counts.argmax()
        if counts[busiest] >= most_gaps:
            last = np.flatnonzero(process == busiest)[most_gaps - counts[busiest] - 1]
            process = process[: last + 1]
        kept.append([chunk.times[: len(process)][process == one] for one in watched])
        if counts[busiest] >= most_gaps:
            break
    return [np.diff(np.concatenate(times), prepend=0.0) for times in zip(*kept, strict=True)]


def _timings(method: str, seed: int) -> pd.DataFrame:
    def nanoseconds(n: int) -> float:
        events = 200_000_000 // (n + 200) if method == "nmga" else 3_000_000
        began = time.process_time()
        simulate(_thirds(n), max_events=events, keep_events=False, method=method, rng=seed)
        return (time.process_time() - began) / events * 1e9

    simulate(_thirds(10), max_events=1, method=method)
    times = np.array([[nanoseconds(n) for n in _SIZES] for _ in range(_REPEATS)])
    return _curve("e", _NAMES[method], _SIZES, np.median(times, 0), times.std(0, ddof=1), np.nan)


def draw_accuracy(full: bool, seed: int, workers: int | None) -> Drawing:
    """Figure 1: the accuracy and the speed of the nMGA and the Laplace Gillespie algorithm."""
    most_gaps = {10: 1_000_000, 1000: 1_000_000 if full else _REDUCED_GAPS}
    parts = [
        _survival_curve(panel, f"α = {law.alpha:g}", gaps, law)
        for panel, (method, n) in _PANELS.items()
        for law, gaps in zip(_LAWS, _watched_gaps(method, n, most_gaps[n], seed), strict=True)
    ]
    table = pd.concat(parts + [_timings(method, seed) for method in _NAMES])
    figure, axes = new_figure(columns=2, rows=3)
    for ax, (panel, (method, n)) in zip(axes.flat, _PANELS.items(), strict=False):
        _draw_survivals(ax, table, panel, f"{_NAMES[method]}, N = {n:,}")
    scales = {"xscale": "log", "yscale": "log", "xlabel": "N", "ylabel": "ns an event"}
    _draw_panel(axes[2, 0], table, "e", "Computation time", **scales)
    axes[2, 1].remove()
    fewer = "" if full else f", but only {_REDUCED_GAPS:,} at N = 1,000"
    sizes = (
        f"Until one process has 1,000,000 gaps, as in the paper{fewer}.\n"
        "Bars: standard errors; in (e), standard deviations."
    )
    return Drawing(figure, table, sizes)


def _memories(law: Law, rng: np.random.Generator) -> list[float]:
    return [memory_coefficient(law.correlated(q).sample(10**5, rng)) for q in _KEEP]


def draw_memory(full: bool, seed: int, workers: int | None) -> Drawing:
    """Figure 2: the memory coefficient of correlated gaps, and their unchanged law."""
    sequences, rng, parts = 1000 if full else 200, np.random.default_rng(seed), []
    figure, axes = new_figure(columns=2, rows=2)
    for column, law in enumerate([PowerLaw(alpha=1), PowerLaw(alpha=2)]):
        top, bottom, title = "ab"[column], "cd"[column], f"α = {law.alpha:g}"
        memories = np.array([_memories(law, rng) for _ in range(sequences)])
        table = _curve(top, "mean ± sd", _KEEP, memories.mean(0), memories.std(0, ddof=1), np.nan)
        _draw_panel(axes[0, column], table, top, title, xlabel="q", ylabel="M")
        parts.append(table)
        for q in (0.1, 0.5, 0.9):
            # Kept rates make the gaps worth fewer independent ones, by at most this factor.
            gaps, inflation = law.correlated(q).sample(10**6, rng), (1 + q) / (1 - q)
            parts.append(_survival_curve(bottom, f"q = {q}", gaps, law, inflation))
        _draw_survivals(axes[1, column], pd.concat(parts), bottom, title)
    sizes = (
        f"{sequences:,} sequences of 100,000 gaps (the paper: 1,000).\nBars in (c) and (d): "
        "standard errors. M has no closed form here, since the variance is infinite."
    )
    return Drawing(figure, pd.concat(parts), sizes)


def _poisson_final_size(lambda_eff: Floats, degree: int | None) -> Floats:
    """For many nodes: the chance of a major outbreak times its size."""
    # A link is activated from both ends, hence the twos.
    dies_out = escapes = np.zeros_like(lambda_eff)
    if degree is None:
        for _ in range(2000):
            escapes = np.exp(2 * lambda_eff * (escapes - 1))
        return np.asarray(np.maximum(1 - 0.5 / lambda_eff, 0) * (1 - escapes))
    rate, (periods, weights) = 2 * lambda_eff / degree, np.polynomial.laguerre.laggauss(80)
    passes, on_average = -np.expm1(-np.outer(periods, rate)), rate / (1 + rate)
    for _ in range(2000):
        dies_out = weights @ (1 - passes * (1 - dies_out)) ** (degree - 1)
        escapes = (1 - on_average * (1 - escapes)) ** (degree - 1)
    major = 1 - weights @ (1 - passes * (1 - dies_out)) ** degree
    return np.asarray(major * (1 - (1 - on_average * (1 - escapes)) ** degree))


def _model(network: Network, start: str, activity: str, lambda_eff: float) -> ActivitySIR:
    law = _ACTIVITIES[activity]
    recovery = Exponential(rate=1 / (lambda_eff * law.mean()))
    return ActivitySIR(network, activity=law, recovery=recovery, start=start)


def draw_epidemic(full: bool, seed: int, workers: int | None) -> Drawing:
    """Figure 3: the final size of the epidemic, from both starts."""
    n, runs = (10_000, 10_000) if full else (2000, 1200)
    populations = [
        ("a", "Well mixed", None, Network.complete(n)),
        ("b", "Regular graph", _DEGREE, Network.random_regular(n, _DEGREE, rng=seed)),
    ]
    figure, axes = new_figure(columns=2, rows=2)
    parts = []
    for ax, (start, (letter, title, degree, network)) in zip(
        axes.flat, itertools.product(["equilibrium", "ordinary"], populations), strict=True
    ):
        grid = {"activity": list(_ACTIVITIES), "lambda_eff": _LAMBDAS.tolist()}
        build = functools.partial(_model, network, start)
        sizes = sweep(build, grid, runs, rng=seed, workers=workers)["final_size"].values
        panel, theory = f"{letter}, {start}", _poisson_final_size(_LAMBDAS, degree)
        for name, values in zip(_ACTIVITIES, sizes, strict=True):
            error = values.std(axis=1, ddof=1) / np.sqrt(runs)
            known = theory if name == "Poisson" else np.nan
            parts.append(_curve(panel, name, _LAMBDAS, values.mean(axis=1), error, known))
        labels = {"xlabel": r"$\lambda_\mathrm{eff}$", "ylabel": "final size", "ylim": (-0.02, 1)}
        _draw_panel(ax, pd.concat(parts), panel, f"{title}, {start} start", **labels)
    note = (
        f"N = {n:,} and {runs:,} runs a point (the paper: 10,000 of each). Bars: standard errors.\n"
        f"α = 1.5, and the graph has degree {_DEGREE}. The theory is for Poisson activity and "
        "infinite N."
    )
    return Drawing(figure, pd.concat(parts), note)
