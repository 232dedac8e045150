"""Finding the least of a cost in a few dimensions, and its curvature there."""

from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import NDArray

from sojourn.native.arrays import Floats

Cost = Callable[[Floats], float]

# How far one descent may go, on each parameter's own scale.
_REACH = 18.0
_MOST_DESCENTS, _MOST_NEWTON_STEPS = 12, 10
_LEAST_GAIN = 1e-3


def descend(cost: Cost, start: Floats, stride: float = 0.4) -> tuple[Floats, NDArray[np.bool_]]:
    """The point, and which of its coordinates still ran away when the search gave up."""
    for _ in range(_MOST_DESCENTS):
        options = {
            "initial_simplex": start + stride * np.eye(len(start) + 1, len(start)),
            "xatol": 1e-5,
            "fatol": 1e-5,
            "maxfev": 300 * len(start),
        }
        bounds = np.column_stack([start - _REACH, start + _REACH])
        with np.errstate(invalid="ignore"):
            found = scipy.optimize.minimize(
                cost, start, (), "Nelder-Mead", bounds=bounds, options=options
            )
        at_bound = np.abs(found.x - start) > _REACH - 1
        if (found.success and not at_bound.any()) or not found.fun + _LEAST_GAIN < cost(start):
            break
        start = found.x
    return np.asarray(found.x), at_bound


def polish(cost: Cost, point: Floats, curvature: Floats) -> Floats:
    """From near the least of a dear cost, whose curvature is roughly known."""
    if np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min() > 1:
        steps = np.diag(0.05 / np.sqrt(np.diag(curvature)))
        least = cost(point)
        for _ in range(_MOST_NEWTON_STEPS):
            slope = np.array([(cost(point + x) - cost(point - x)) / (2 * x.max()) for x in steps])
            if not np.isfinite(slope).all():
                break
            step = np.linalg.solve(curvature, -slope)
            if -step @ slope < _LEAST_GAIN:
                return np.asarray(point + step)
            if not (trial := cost(point + step)) < least:
                break
            point, least = point + step, trial
    return descend(cost, point, 0.02)[0]


def hessian(cost: Cost, point: Floats) -> Floats:
    """Central differences, with each step a fraction of that parameter's standard error."""
    least, steps = cost(point), 0.01 * np.eye(len(point))
    found = np.empty_like(steps)
    for k, a in enumerate(steps):
        while not (rise := cost(point + a) + cost(point - a) - 2 * least) < 0.1 and a.max() > 1e-9:
            a /= 4
        found[k, k] = rise / a.max() ** 2
        for j, b in enumerate(steps[:k]):
            rise = cost(point + a + b) + cost(point - a - b)
            rise -= cost(point + a - b) + cost(point - a + b)
            found[k, j] = found[j, k] = rise / (4 * a.max() * b.max())
    return found
