"""A law's cumulative hazard H = -log Ψ as a piecewise polynomial, for compiled code."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sojourn.errors import SojournError
from sojourn.native.arrays import Floats
from sojourn.numerics.axis import DEGREE, TO_SERIES, Axis, cell_nodes, halves

_TOLERANCE = 1e-12
_NOISE_LIMIT = 1e-9
_MAX_CELLS = 100_000
# No wait is ever seen to end while log H is below the first, or to last past the second.
_LEAST, _MOST = -600.0, 6.3


class HazardTable(NamedTuple):
    """Chebyshev series, a row a cell, of log H and of its slope in the axis' coordinate."""

    edges: Floats
    series: Floats
    slopes: Floats


@np.errstate(all="ignore")
def tabulate_hazard(
    log_sf: Callable[[Floats], Floats], axis: Axis, breaks: Floats, least_weight: float = 1.0
) -> HazardTable:
    """Halve cells until log H is matched to about 1e-12, or to the formula's own noise.

    A hazard that is multiplied by a small weight must be known further out.
    """
    most = _MOST - min(np.log(10 * least_weight), 0)
    edges = axis.edges(4.0, breaks)
    left, right = edges[:-1], edges[1:]
    parent_error = np.full(len(left), np.inf)
    done: list[Floats] = []
    while left.size:
        if len(left) > _MAX_CELLS:
            raise SojournError(
                'This law\'s hazard is too rough to tabulate. Use method "next-reaction".'
            )
        y = np.column_stack([cell_nodes(left, right), left, right])
        values = np.log(-log_sf(axis.to_x(y).ravel())).reshape(y.shape)
        wanted = (values[:, -1] > _LEAST) & (values[:, -2] < most)
        series = values[:, :DEGREE] @ TO_SERIES
        at_edges = chebyshev.chebval(np.array([-1, 1]), series.T) - values[:, DEGREE:]
        error = np.abs(np.hstack([series[:, -2:], at_edges / 4])).max(axis=1)
        grain = np.maximum(axis.resolution(left), axis.resolution(right)) / (right - left)
        rounding = 16 * grain * np.ptp(values, axis=1)
        resolved = error < _TOLERANCE * (1 + np.abs(series[:, 0]) / 10) + rounding
        resolved |= (error < _NOISE_LIMIT) & (error > parent_error / 8)
        done.append(np.column_stack([left, right, series])[wanted & resolved])
        split = wanted & ~resolved & (grain < 1 / 16)
        left, right = halves(left[split], right[split])
        parent_error = np.tile(error[split], 2)
    cells = np.vstack(done)
    cells = cells[np.argsort(cells[:, 0])]
    slopes = chebyshev.chebder(cells[:, 2:], axis=1) * (2 / (cells[:, 1] - cells[:, 0]))[:, None]
    edges = np.append(cells[:, 0], cells[-1, 1])
    return HazardTable(edges, cells[:, 2:].copy(), np.pad(slopes, ((0, 0), (0, 1))))
