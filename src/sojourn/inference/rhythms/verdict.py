"""Whether gaps are those of a Poisson process, once the rhythm is taken out."""

import math
from typing import NamedTuple

import numpy as np

from sojourn.native.arrays import Floats, Int32s

# Chance exceeds this, over the root of the number of gaps, less than once in 1,000 times.
_MARGIN = 1.6
_CLOSE = 0.02


class Spacing(NamedTuple):
    """Gaps as shares of their entity's total, so that unlike rates do not look like bursts."""

    burstiness: float
    # From the shares of a Poisson process, and what chance explains.
    distance: float
    by_chance: float


def spacing_of(gaps: Floats, owners: Int32s) -> Spacing:
    several = np.bincount(owners)[owners] > 1
    if not several.any():
        several, owners = ~several, np.zeros_like(owners)
    gaps, owners = gaps[several], owners[several]
    size, shares = np.bincount(owners)[owners], gaps / np.bincount(owners, gaps)[owners]
    cv = math.sqrt(np.sum((size * shares - 1) ** 2) / np.sum((size - 1) / (size + 1)))
    uniform, ranks = np.sort(1 - (1 - shares) ** (size - 1)), np.arange(len(gaps)) + 0.5
    distance = np.abs(uniform - ranks / len(gaps)).max()
    return Spacing((cv - 1) / (cv + 1), float(distance), _MARGIN / math.sqrt(len(gaps)))


def verdict_of(is_exponential: bool | None, spacing: Spacing, n_entities: int) -> tuple[str, str]:
    """`is_exponential` is what a comparison of families found, if there was one."""
    if is_exponential:
        return "poisson", "no other law is clearly likelier than the exponential"
    if spacing.distance < max(spacing.by_chance, _CLOSE):
        if is_exponential is None:
            return "poisson", "no entity's gaps can be told from a Poisson process's"
        if n_entities > 1:
            return "poisson", "each entity looks so, and the law allows for their unlike rates"
        if spacing.distance < _CLOSE:
            return "poisson", f"nearly, since a likelier law is within {_CLOSE} of it"
    within = " within each entity too" * (n_entities > 1)
    if spacing.burstiness > 0:
        return "bursty", f"the gaps vary more than a Poisson process's{within}"
    return "regular", f"the gaps vary less than a Poisson process's{within}"
