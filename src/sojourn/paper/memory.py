"""Figure 2: the memory coefficient of correlated gaps, and their unchanged law."""

import numpy as np
import pandas as pd

from sojourn.inference.statistics import memory_coefficient
from sojourn.laws.power_law import PowerLaw
from sojourn.paper.drawing import Drawing, curve, draw_panel, draw_survivals, survival_curve
from sojourn.plots.figures import new_figure

_KEEP = np.append(np.arange(10) / 10, 0.95)


def draw(full: bool, seed: int, workers: int | None) -> Drawing:
    sequences, rng, parts = 1000 if full else 200, np.random.default_rng(seed), []
    figure, axes = new_figure(columns=2, rows=2)
    for column, law in enumerate([PowerLaw(alpha=1), PowerLaw(alpha=2)]):
        top, bottom, title = "ab"[column], "cd"[column], f"α = {law.alpha:g}"
        memories = np.array(
            [
                [memory_coefficient(law.correlated(q).sample(10**5, rng)) for q in _KEEP]
                for _ in range(sequences)
            ]
        )
        table = curve(top, "mean ± sd", _KEEP, memories.mean(0), memories.std(0, ddof=1), np.nan)
        draw_panel(axes[0, column], table, top, title, xlabel="q", ylabel="M")
        parts.append(table)
        for q in (0.1, 0.5, 0.9):
            # Kept rates make the gaps worth fewer independent ones, by at most this factor.
            gaps, inflation = law.correlated(q).sample(10**6, rng), (1 + q) / (1 - q)
            parts.append(survival_curve(bottom, f"q = {q}", gaps, law, inflation))
        draw_survivals(axes[1, column], pd.concat(parts), bottom, title)
    sizes = (
        f"{sequences:,} sequences of 100,000 gaps (the paper: 1,000).\nBars in (c) and (d): "
        "standard errors. M has no closed form here, since the variance is infinite."
    )
    return Drawing(figure, pd.concat(parts), sizes)
