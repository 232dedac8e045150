"""Figure 1: the accuracy and the speed of the nMGA and of the Laplace Gillespie algorithm."""

import time

import numpy as np
import pandas as pd

from sojourn.laws.power_law import PowerLaw
from sojourn.models.renewal import Renewal
from sojourn.native.arrays import Floats
from sojourn.paper.drawing import Drawing, curve, draw_panel, draw_survivals, survival_curve
from sojourn.plots.figures import new_figure
from sojourn.runs.plan import Plan
from sojourn.runs.simulate import event_chunks, simulate
from sojourn.runs.worker import Worker

_LAWS = [PowerLaw(alpha=alpha) for alpha in (1, 1.5, 2)]
_NAMES = {"nmga": "nMGA", "laplace": "Laplace Gillespie", "next-reaction": "event list"}
_PANELS = {"a": ("nmga", 10), "b": ("laplace", 10), "c": ("nmga", 1000), "d": ("laplace", 1000)}
_SIZES = [10, 30, 100, 300, 1000, 3000, 10_000]
_REPEATS = 5
_REDUCED_GAPS = 30_000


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
    return curve("e", _NAMES[method], _SIZES, np.median(times, 0), times.std(0, ddof=1), np.nan)


def draw(full: bool, seed: int, workers: int | None) -> Drawing:
    most_gaps = {10: 1_000_000, 1000: 1_000_000 if full else _REDUCED_GAPS}
    parts = [
        survival_curve(panel, f"α = {law.alpha:g}", gaps, law)
        for panel, (method, n) in _PANELS.items()
        for law, gaps in zip(_LAWS, _watched_gaps(method, n, most_gaps[n], seed), strict=True)
    ]
    table = pd.concat(parts + [_timings(method, seed) for method in _NAMES])
    figure, axes = new_figure(columns=2, rows=3)
    for ax, (panel, (method, n)) in zip(axes.flat, _PANELS.items(), strict=False):
        draw_survivals(ax, table, panel, f"{_NAMES[method]}, N = {n:,}")
    scales = {"xscale": "log", "yscale": "log", "xlabel": "N", "ylabel": "ns an event"}
    draw_panel(axes[2, 0], table, "e", "Computation time", **scales)
    axes[2, 1].remove()
    fewer = "" if full else f", but only {_REDUCED_GAPS:,} at N = 1,000"
    sizes = (
        f"Until one process has 1,000,000 gaps, as in the paper{fewer}.\n"
        "Bars: standard errors; in (e), standard deviations."
    )
    return Drawing(figure, table, sizes)
