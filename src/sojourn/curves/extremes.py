"""What a curve does over all time: when it ends, and how high it gets."""

import numpy as np

from sojourn.curves.shapes import Function, Knots, Sine, Term, span_of, terms_of
from sojourn.native.arrays import Floats

_MOST_LOOKS = 1 << 20
_LOOKS_A_PERIOD = 256


def last_positive_time(curve: Function) -> float:
    """A time from which the curve is 0 for ever, or else infinity."""
    return max(map(_last_positive_time, terms_of(curve)), default=-np.inf)


def _last_positive_time(term: Term) -> float:
    tables = [shape for shape in term.factors if isinstance(shape, Knots)]
    span = span_of(tables)
    if span is None:
        return min(_last_positive_time(Term(1.0, (table,))) for table in tables)
    looks = span.middles if span.period else np.r_[-np.inf, span.middles, np.inf]
    ends = span.knots[1:] if span.period else np.r_[span.knots, np.inf]
    positive = np.all([table(looks) > 0 for table in tables] or [looks == looks], axis=0)
    last = ends[positive].max(initial=-np.inf)
    repeats = span.period and last > span.knots[span.place(span.knots[-1] - span.period)]
    return np.inf if repeats else float(last)


def telling_times(curve: Function, start: float, end: float) -> Floats:
    """Times from `start` to `end` that show the curve: its breaks from both sides, and a grid."""
    shapes = dict.fromkeys(shape for term in terms_of(curve) for shape in term.factors)
    cycles = max(((end - start) / s.period for s in shapes if isinstance(s, Sine)), default=0)
    times = [np.linspace(start, end, int(min(_LOOKS_A_PERIOD * (cycles + 2), _MOST_LOOKS)))]
    for shape in shapes:
        if isinstance(shape, Sine | Knots):
            breaks = shape.times if isinstance(shape, Knots) else np.array([shape.peak])
            if shape.period:
                count = min((end - start) / shape.period + 3, _MOST_LOOKS / len(breaks))
                first = (start - breaks[-1]) // shape.period
                breaks = ((first + np.arange(count))[:, None] * shape.period + breaks).ravel()
            times += [breaks, breaks - 2.0**-46 * (abs(breaks) + (shape.period or 0))]
    every = np.unique(np.concatenate(times))
    return np.asarray(every[(start <= every) & (every <= end)])


def extent(curve: Function) -> tuple[float, float, float]:
    """The first and last time of its tables that do not repeat, or 0; and its longest period."""
    shapes = [s for term in terms_of(curve) for s in term.factors if isinstance(s, Sine | Knots)]
    times = [s.times[[0, -1]] for s in shapes if isinstance(s, Knots) and not s.period]
    period = max((shape.period or 0.0 for shape in shapes), default=0.0)
    return float(np.min(times or 0.0)), float(np.max(times or 0.0)), period


def highest_found(curve: Function) -> tuple[float, float]:
    """A time from 0 on and the value there: the highest that a search finds."""
    _, last, period = extent(curve)
    span = span_of(shape for term in terms_of(curve) for shape in term.factors)
    times = telling_times(curve, 0.0, max(last, 0.0) + (span.period if span else 64 * period))
    values = curve(times)
    return float(times[values.argmax()]), float(values.max())
