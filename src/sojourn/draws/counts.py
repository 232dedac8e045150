"""Variates that are counts. A large one is cut down by the time of a middle event, which is exact
and takes a few steps at any size (Ahrens and Dieter, 1974).
"""

from typing import Any

import numpy as np

from sojourn.native.jit import cold_kernel

# Up to this mean, the events are simply counted.
_FEW = 12.0


@cold_kernel
def _gamma(rng: Any, shape: int) -> float:
    return np.float64(rng.standard_gamma(float(shape)))


@cold_kernel
def poisson(rng: Any, mean: float) -> int:
    count = 0
    while mean > _FEW:
        events = int(mean)
        time = _gamma(rng, events)
        if time > mean:
            return count + binomial(rng, events - 1, mean / time)
        count, mean = count + events, mean - time
    mean -= rng.exponential()
    while mean > 0.0:
        count, mean = count + 1, mean - rng.exponential()
    return count


@cold_kernel
def binomial(rng: Any, trials: int, chance: float) -> int:
    """How many of so many uniform numbers lie below `chance`."""
    count = 0
    while trials * min(chance, 1.0 - chance) > _FEW:
        rank = int(trials * chance) + 1
        below = _gamma(rng, rank)
        value = below / (below + _gamma(rng, trials + 1 - rank))
        if value < chance:
            count, trials, chance = count + rank, trials - rank, (chance - value) / (1.0 - value)
        else:
            trials, chance = rank - 1, chance / value
    rare, hits = min(chance, 1.0 - chance), 0
    tried = trials_to_success(rng, rare)
    while tried <= trials:
        hits, tried = hits + 1, tried + trials_to_success(rng, rare)
    return count + (hits if chance <= 0.5 else trials - hits)


@cold_kernel
def trials_to_success(rng: Any, chance: float) -> float:
    """As a float, since at a chance of 0 it is infinite."""
    return float(np.floor(rng.exponential() / np.abs(np.log1p(-np.float64(chance)))) + 1.0)
