"""The integral of a curve that has no table, such as a sum of sines with no common period."""

import cmath
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from sojourn.curves.shapes import (
    MOST_KNOTS,
    MOST_TERMS,
    Function,
    Knots,
    Linear,
    Sine,
    Span,
    Term,
    span_of,
    terms_of,
)
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import count_at_most
from sojourn.native.struct import Struct
from sojourn.programs import call

# Beyond this angle a recurrence is stable, and up to it a series is short.
_SMALL_ANGLE, _SERIES_TERMS = 2.0, 26


class Wave(Struct):
    """The real part of size × P(t) exp(2πi frequency t), where P is a product of tables.

    P is a polynomial on each piece, so the integral has a closed form. From one of P's periods to
    the next the wave only turns, so that their areas are a geometric series.
    """

    size: Annotated[Any, np.dtype(np.complex128)]
    frequency: float
    period: float
    n_knots: int
    knots: Floats
    # Piece k lies between knots k - 1 and k. Its polynomial is in the time since the earlier.
    order: int
    polynomials: Floats
    # The integral from time 0 to each knot, and the knots at which the two periods have their
    # inner ends.
    levels: Annotated[Any, np.dtype(np.complex128)]
    zero: int
    past_end: int
    cycle_start: int

    def __init__(self, span: Span, polynomials: Floats, frequency: float, size: complex) -> None:
        knots = span.knots
        super().__init__(
            size=np.array([size], np.complex128),
            frequency=frequency,
            period=span.period,
            n_knots=len(knots),
            knots=knots,
            order=polynomials.shape[1],
            polynomials=polynomials.ravel(),
            levels=zeros(len(knots), np.complex128),
            zero=span.place(0.0),
            past_end=span.place(knots[0] + span.period),
            cycle_start=span.place(knots[-1] - span.period),
        )
        call(add_up, self)

    @cold_kernel
    def level(self, t: float) -> float:
        """The integral from time 0."""
        knots, cycles, first, last = self.knots, 0.0, self.cycle_start, self.n_knots - 1
        if t < knots[0]:
            first, last = 0, self.past_end
        if self.period and not knots[0] <= t < knots[self.n_knots - 1]:
            cycles = np.floor((t - knots[first]) / self.period)
            t = min(max(t - cycles * self.period, knots[first]), knots[last])
        piece = count_at_most(knots, 0, self.n_knots, t)
        knot = max(piece - 1, 0)
        level = self.levels[knot] + self.within(piece, t - knots[knot])
        if cycles:
            turn = self.period * self.frequency
            turn -= np.rint(turn)
            spread = (
                np.sin(np.pi * _part(cycles * turn / 2) * 2) / np.sin(np.pi * turn)
                if turn
                else cycles
            )
            whole = (self.levels[last] - self.levels[first]) * _turned((cycles - 1.0) * turn / 2)
            rest = (level - self.levels[first]) * _turned(cycles * turn)
            level = self.levels[first] + whole * spread + rest
        return float((self.size[0] * level).real)

    @cold_kernel
    def within(self, piece: int, offset: float) -> complex:
        """The integral over so much of a piece, from the moments of the wave."""
        turns, total, moment = offset * self.frequency, 0j, 0j
        angle, end = 2 * np.pi * turns, _turned(turns)
        for power in range(self.order):
            if abs(angle) > _SMALL_ANGLE:
                moment = (end - (power * moment if power else 1.0)) * complex(0.0, -1.0 / angle)
            else:
                moment, term = 0j, 1 + 0j
                for index in range(_SERIES_TERMS if angle else 1):
                    moment += term * (1.0 / (power + index + 1))
                    term *= complex(0.0, angle / (index + 1))
            coefficient = self.polynomials[piece * self.order + power]
            if coefficient:
                total += moment * (coefficient * offset ** (power + 1))
        return total * _turned(self.knots[max(piece - 1, 0)] * self.frequency)


def add_up(wave: Wave) -> None:
    knots, levels = wave.knots, wave.levels
    for knot in range(wave.zero + 1, wave.n_knots):
        levels[knot] = levels[knot - 1] + wave.within(knot, knots[knot] - knots[knot - 1])
    for knot in range(wave.zero, 0, -1):
        levels[knot - 1] = levels[knot] - wave.within(knot, knots[knot] - knots[knot - 1])


@kernel
def _part(turns: float) -> float:
    """What is left of the turns when the whole ones are taken off."""
    return float(turns - np.rint(turns)) if abs(turns) < 2.0**52 else 0.0


@kernel
def _turned(turns: float) -> complex:
    angle = 2 * np.pi * _part(turns)
    return complex(np.cos(angle), np.sin(angle)) if angle else 1 + 0j


def waves_of(curve: Function) -> list[Wave]:
    spectra: dict[tuple[Knots, ...], dict[float, complex]] = defaultdict(
        lambda: defaultdict(complex)
    )
    for term in terms_of(curve):
        tables = tuple(shape for shape in term.factors if isinstance(shape, Knots))
        for frequency, size in _spectrum(term).items():
            spectra[tables][frequency] += size
    waves = []
    for tables, spectrum in spectra.items():
        span = span_of(tables)
        if span is None:
            raise SojournError(
                f"{curve!r} multiplies periodic tables that have no common period within "
                f"{MOST_KNOTS:,} steps, so it cannot be integrated exactly. Round the periods so "
                "that they have one, or tabulate the product over the times that you need."
            )
        polynomials = _polynomials(tables, span)
        waves += [Wave(span, polynomials, *part) for part in spectrum.items() if part[1]]
    return waves


def _spectrum(term: Term) -> dict[float, complex]:
    """The product of its sines, as a size for each frequency."""
    spectrum = {0.0: complex(term.scale)}
    for sine in (shape for shape in term.factors if isinstance(shape, Sine)):
        side = sine.amplitude / 2 * cmath.exp(-2j * np.pi * (sine.peak % sine.period) / sine.period)
        mixed: dict[float, complex] = defaultdict(complex)
        for frequency, size in spectrum.items():
            for sign, factor in ((0, 1), (1, side), (-1, side.conjugate())):
                new, product = frequency + sign / sine.period, size * factor
                mixed[abs(new)] += product if new >= 0 else product.conjugate()
        spectrum = mixed
        if len(spectrum) > MOST_TERMS:
            raise SojournError(
                f"A product of sines has more than {MOST_TERMS:,} frequencies. Multiply fewer."
            )
    return spectrum


def _polynomials(tables: Sequence[Knots], span: Span) -> Floats:
    knots, middles = span.knots, span.middles
    rows = np.ones((len(knots) + 1, 1))
    for table in tables:
        slopes = table.slopes_at(middles)
        outside = [0.0, 0.0] if span.period else table([-np.inf, np.inf])
        starts = table(middles) - slopes * (middles - knots[:-1])
        scaled = rows * np.r_[outside[0], starts, outside[1]][:, None]
        if isinstance(table, Linear):
            raised = rows * np.r_[0.0, slopes, 0.0][:, None]
            scaled = np.pad(scaled, ((0, 0), (0, 1))) + np.pad(raised, ((0, 0), (1, 0)))
        rows = scaled
    return rows
