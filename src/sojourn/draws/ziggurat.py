"""Tables for Marsaglia and Tsang's ziggurat: 256 layers of equal area under a density."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

LAYERS = 256
# Where the tail begins: the only values for which the top layer closes at the mode.
EXPONENTIAL_TAIL = 7.69711747013104972
NORMAL_TAIL = 3.6541528853610088


def _layers(
    density: Callable[[float], float],
    inverse: Callable[[float], float],
    tail_start: float,
    tail_area: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Layer i spans widths[i] by heights[i]..heights[i + 1]. Layer 0 includes the tail."""
    area = tail_start * density(tail_start) + tail_area
    widths = [area / density(tail_start), tail_start]
    while len(widths) < LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([0.0, *map(density, widths[1:])])


EXPONENTIAL_WIDTHS, EXPONENTIAL_HEIGHTS = _layers(
    lambda x: math.exp(-x), lambda y: -math.log(y), EXPONENTIAL_TAIL, math.exp(-EXPONENTIAL_TAIL)
)
NORMAL_WIDTHS, NORMAL_HEIGHTS = _layers(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(NORMAL_TAIL / math.sqrt(2)),
)
