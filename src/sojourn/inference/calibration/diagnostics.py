"""Whether chains have mixed, by the measures of Vehtari et al. (2021)."""

from typing import NamedTuple

import numpy as np

from sojourn.native.arrays import Floats

MOST_RHAT = 1.01
FEWEST_DRAWS = 8


class Convergence(NamedTuple):
    """By parameter: the split, rank-normalised R-hat, and the lesser of the bulk and tail ESS."""

    rhat: Floats
    ess: Floats


def mixing_of(values: Floats, scores: Floats | None = None) -> Convergence:
    """Both are chain x draw x parameter. Scores stand in where few values occur, as whole ones."""
    pairs = []
    for k in range(values.shape[2]):
        pair = _measures(values[..., k])
        if np.isnan(pair).any() and scores is not None:
            pair = _measures(scores[..., k])
        pairs.append((np.inf, 1.0) if np.isnan(pair).any() else pair)
    return Convergence(*np.array(pairs).T)


def _measures(draws: Floats) -> tuple[float, float]:
    from arviz_stats.base import array_stats

    if np.ptp(draws) == 0:
        return np.nan, np.nan
    # One chain is compared by its quarters.
    chains = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
    with np.errstate(all="ignore"):
        tails = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
        return float(array_stats.rhat(chains)), float(np.minimum(array_stats.ess(draws), tails))
