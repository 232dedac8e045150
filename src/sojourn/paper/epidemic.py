"""Figure 3: the final size of the epidemic, from both starts."""

import functools
import itertools

import numpy as np
import pandas as pd

from sojourn.laws.exponential import Exponential
from sojourn.laws.law import Law
from sojourn.laws.power_law import PowerLaw
from sojourn.models.activity_sir import ActivitySIR
from sojourn.native.arrays import Floats
from sojourn.networks.network import Network
from sojourn.paper.drawing import Drawing, curve, draw_panel
from sojourn.plots.figures import new_figure
from sojourn.runs.sweep import sweep

_DEGREE = 5
_LAMBDAS = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2, 2.5, 3, 4])
_ACTIVITIES: dict[str, Law] = {"Poisson": Exponential(rate=1)} | {
    f"power law, q = {q}": PowerLaw(alpha=1.5).correlated(q) for q in (0, 0.2, 0.9)
}


def poisson_final_size(lambda_eff: Floats, degree: int | None) -> Floats:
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


def draw(full: bool, seed: int, workers: int | None) -> Drawing:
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
        panel, theory = f"{letter}, {start}", poisson_final_size(_LAMBDAS, degree)
        for name, values in zip(_ACTIVITIES, sizes, strict=True):
            error = values.std(axis=1, ddof=1) / np.sqrt(runs)
            known = theory if name == "Poisson" else np.nan
            parts.append(curve(panel, name, _LAMBDAS, values.mean(axis=1), error, known))
        labels = {"xlabel": r"$\lambda_\mathrm{eff}$", "ylabel": "final size", "ylim": (-0.02, 1)}
        draw_panel(ax, pd.concat(parts), panel, f"{title}, {start} start", **labels)
    note = (
        f"N = {n:,} and {runs:,} runs a point (the paper: 10,000 of each). Bars: standard errors.\n"
        f"α = 1.5, and the graph has degree {_DEGREE}. The theory is for Poisson activity and "
        "infinite N."
    )
    return Drawing(figure, pd.concat(parts), note)
