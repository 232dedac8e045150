"""Cutting a curve into pieces on which its integral is a polynomial, to rounding."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from sojourn.curves.shapes import Function, Linear, Sine, Span, span_of, terms_of
from sojourn.native.arrays import Floats

# The coefficients of a piece. They fill a line of the cache.
ORDER = 8
_EPSILON = 2.0**-52
_MOST_CURVED = 1 << 18
# Finer pieces than the integral needs let a polynomial give its inverse too.
_FINE_ANGLE, _FINE_PARTS, _MOST_FINE = 2 * np.pi / 256, 64, 1 << 14

_NODES = (chebyshev.chebpts1(ORDER) + 1) / 2
_CHECKS = (chebyshev.chebpts2(ORDER + 1) + 1) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, ORDER - 1)).T
_TO_POWERS = np.array(
    [
        np.pad(basis.convert(kind=polynomial.Polynomial).coef, (0, ORDER - 1 - degree))
        for degree in range(ORDER)
        for basis in [chebyshev.Chebyshev.basis(degree, domain=[0, 1])]
    ]
)


class Pieces(NamedTuple):
    """A row of `heights` is a polynomial in u: the curve's mean over the first share u of a piece.

    Steps need only its first coefficient.
    """

    span: Span
    heights: Floats

    @property
    def areas(self) -> Floats:
        return np.asarray(np.diff(self.span.knots) * np.maximum(self.heights.sum(axis=1), 0.0))


def pieces_of(curve: Function) -> Pieces | None:
    """None if they would be too many."""
    products = [term.factors for term in terms_of(curve)]
    span = span_of(shape for shapes in products for shape in shapes)
    ramps = max((sum(isinstance(s, Linear) for s in shapes) for shapes in products), default=0)
    speed = max(
        (sum(2 * np.pi / s.period for s in shapes if isinstance(s, Sine)) for shapes in products),
        default=0.0,
    )
    if span is None or ramps >= ORDER:
        return None
    if not (ramps or speed):
        return Pieces(span, curve(span.middles)[:, None])
    widths, smooth = np.diff(span.knots), ORDER - ramps
    # From the error of interpolation at Chebyshev points.
    widest_angle = (_EPSILON * math.factorial(smooth) * 2.0 ** (2 * ORDER - 2)) ** (1 / smooth)
    needed = np.maximum(np.ceil(widths * speed / widest_angle), 1)
    if needed.sum() > _MOST_CURVED:
        return None
    fine = np.maximum(widths * speed / _FINE_ANGLE, _FINE_PARTS if ramps else 1)
    parts = np.maximum(needed, np.ceil(fine * min(_MOST_FINE / max(fine.sum(), 1), 1)))
    span = Span(_divided(span.knots, parts.astype(np.int64)), span.period)
    values = curve(span.knots[:-1, None] + np.diff(span.knots)[:, None] * _NODES)
    return Pieces(span, _fitted(values) / np.arange(1, ORDER + 1))


def inverses_of(heights: Floats, tolerances: Floats) -> tuple[Floats, np.ndarray]:
    """Polynomials h with u = v h(v), where v is the share of a piece's area up to u; and whether
    each misses its tolerance in v.
    """
    shape = heights / heights.sum(axis=1, keepdims=True)
    slope = shape * np.arange(1, ORDER + 1)
    u = np.tile(_NODES, (len(heights), 1))
    with np.errstate(all="ignore"):
        for _ in range(8):
            u = np.clip(u - (u * _values(shape, u) - _NODES) / _values(slope, u), 0, 1)
        inverses = np.nan_to_num(_fitted(u / _NODES), nan=0.0)
        u = _CHECKS * _values(inverses, _CHECKS)
        misses = abs(u * _values(shape, u) - _CHECKS).max(axis=1, initial=0)
    return inverses, ~(misses <= tolerances)


def _divided(knots: Floats, parts: np.ndarray) -> Floats:
    owner = np.repeat(np.arange(len(parts)), parts)
    rank = np.arange(len(owner)) - (np.cumsum(parts) - parts)[owner]
    return np.union1d(knots, knots[owner] + np.diff(knots)[owner] * (rank / parts[owner]))


def _fitted(values: Floats) -> Floats:
    """In two steps, since the matrix from values to powers would magnify rounding."""
    powers = (values - values[:, :1]) @ _TO_SERIES @ _TO_POWERS
    powers[:, 0] += values[:, 0]
    return np.asarray(powers)


def _values(rows: Floats, at: Floats) -> Floats:
    return np.asarray(polynomial.polyval(at, rows.T[..., None], tensor=False))
