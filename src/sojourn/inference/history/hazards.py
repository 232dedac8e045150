"""A distribution's hazard and its integral, for many waiting times at once."""

import itertools
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.curves.shapes import Steps, terms_of
from sojourn.errors import SojournError
from sojourn.inference.history.cells import Ints
from sojourn.laws.law import Law
from sojourn.laws.of_traits import OfTraits
from sojourn.laws.profile import Profile
from sojourn.models.contagion.people.rules import reads_traits
from sojourn.native.arrays import Floats

# A curve whose area up to the first passes the second has an infinite one.
_FAR, _ENDLESS = 1e100, 1e50
_AT_ONCE, _MOST_TIMES = 1 << 16, 10**7
_INSTEAD = "fit counts with Observed"


def refuse_hidden(what: str, way_out: str) -> NoReturn:
    raise SojournError(
        f"The likelihood depends on {what}, which the history does not show. {way_out}, or "
        f"{_INSTEAD}."
    )


def refuse_feature(what: str, way_out: str = "Leave that out") -> NoReturn:
    raise SojournError(
        f"The likelihood of a history is not implemented for {what}. {way_out}, or {_INSTEAD}."
    )


def require_hazard(law: Law) -> None:
    timing = law.timing if isinstance(law, Profile) else law
    if reads_traits(law) or isinstance(timing.unpaced, OfTraits):
        refuse_hidden(f"the traits that {law!r} reads", "Give it numbers")
    if law.keep_probability:
        refuse_hidden(f"the rates that {law!r} remembers", "Leave the correlation out")
    if isinstance(law, Profile) and law.dispersion:
        refuse_hidden("the factor that a dispersion draws for each case", "Leave dispersion out")
    if isinstance(law, Profile) and getattr(timing.unpaced, "origin", False):
        refuse_feature("a profile whose timing can be negative", "Use a positive one, and shift")
    if timing.has_atoms:
        raise SojournError(
            f"{timing!r} takes some values with positive probability, so a history has no density "
            f"under it. Use a continuous distribution, such as a narrow Gamma, or {_INSTEAD}."
        )


def is_memoryless(law: Law) -> bool:
    return not isinstance(law, Profile) and bool(law.fixed_rate)


def areas_under(curve: Curve | None, starts: Floats, ends: Floats) -> Floats:
    """None is the curve that is always 1. An end may be infinite."""
    if curve is None:
        return ends - starts
    areas = curve.integral(starts, np.minimum(ends, _FAR))
    return np.where((ends == np.inf) & (areas > _ENDLESS), np.inf, areas)


def log_hazards(law: Law, began: Floats, times: Floats) -> Floats:
    """At these times, for waits that began then. For a profile it is the intensity."""
    if isinstance(law, Profile):
        ages = _own_ages(law, began, times)
        logs = np.where(ages < 0, -np.inf, law.timing.unpaced.log_pdf(np.maximum(ages, 0)))
        logs += _log_size(law) - np.log(float(law.scale or 1))
        logs += np.log(law.varying_mean(times)) if isinstance(law.varying_mean, Curve) else 0
    elif law.fixed_rate:
        logs = np.full(len(times), np.log(law.fixed_rate))
    else:
        logs = np.log(law.unpaced.hazard(ages := _own_ages(law, began, times)))
        # The logarithm of the density may hold what is too small for the hazard.
        if (is_lost := (logs < -700) & (ages > 0)).any():
            logs[is_lost] = law.log_pdf(ages[is_lost]) - law.log_sf(ages[is_lost])
    return logs + np.log(law.pace(times)) if law.pace else logs


def accrued(
    law: Law, began: Floats, starts: Floats, ends: Floats, curve: Curve | None = None
) -> Floats:
    """The integral of the hazard, times any curve, from each start to its end."""
    if is_memoryless(law):
        both = law.pace * curve if law.pace and curve else law.pace or curve
        return areas_under(both, starts, ends) * float(law.fixed_rate or 0)
    if isinstance(law, Profile) and isinstance(law.varying_mean, Curve):
        curve = law.varying_mean * curve if curve else law.varying_mean
    if curve is None:
        return _accrued(law, began, starts, ends)
    rows, starts, stops = cut(starts, ends, _steps_of(curve, ends.max(initial=0)))
    # At a step itself, rounding could give the value on either side.
    heights = curve(np.where(stops < np.inf, (starts + stops) / 2, starts + 1))
    return np.bincount(rows, heights * _accrued(law, began[rows], starts, stops), len(ends))  # type: ignore[return-value]


def _accrued(law: Law, began: Floats, starts: Floats, ends: Floats) -> Floats:
    timing = (law.timing if isinstance(law, Profile) else law).unpaced
    after = log_survivals(timing, _own_ages(law, began, ends))
    # Most stretches take up where the one before left off.
    before, is_new = np.roll(after, 1), (starts != np.roll(ends, 1)) | (began != np.roll(began, 1))
    before[is_new] = log_survivals(timing, _own_ages(law, began[is_new], starts[is_new]))
    hazards = np.where(after > -np.inf, before - after, np.inf)
    if isinstance(law, Profile):
        return np.asarray(np.exp(before + _log_size(law)) * -np.expm1(-hazards))
    return np.where(starts < ends, hazards, 0.0)


def log_survivals(law: Law, ages: Floats) -> Floats:
    logs, inside = np.where(ages > 0, -np.inf, 0.0), (ages > 0) & (ages < np.inf)
    logs[inside] = law.log_sf(ages[inside])
    return logs


def _own_ages(law: Law, began: Floats, times: Floats) -> Floats:
    ages = areas_under(law.pace, began, times)
    if isinstance(law, Profile) and (law.shift or law.scale):
        return (ages - float(law.shift or 0)) / float(law.scale or 1)
    return ages


def _log_size(profile: Profile) -> float:
    """The mean, raised to make up for the contacts that a shift puts before the infection."""
    first = np.array([-float(profile.shift or 0) / float(profile.scale or 1)])
    mean = 1.0 if profile.varying_mean else profile.mean_contacts
    return float(np.log(mean) - log_survivals(profile.timing.unpaced, first)[0])


def _steps_of(curve: Curve, until: float) -> Floats:
    knots = [np.empty(0)]
    for shape in (shape for term in terms_of(curve) for shape in term.factors):
        if not isinstance(shape, Steps):
            refuse_feature("a Profile that is multiplied by a smooth curve", "Use Curve.steps")
        if period := shape.period:
            knots += [recurring(time % period, period, until) for time in shape.times]
        else:
            knots.append(np.asarray(shape.times))
    return np.unique(np.concatenate(knots))


def recurring(first: float, every: float | None, until: float) -> Floats:
    """The times up to `until`, and one that only rounding puts after it."""
    if every and (until - first) / every > _MOST_TIMES:
        raise SojournError(
            f"The model repeats something every {every:g}, and the history lasts until {until:g}. "
            "Give the history an earlier until."
        )
    times = first + every * np.arange((until - first) // every + 2) if every else np.array([first])
    return np.asarray(times[times <= until * (1 + 1e-14)], float)


def cut(starts: Floats, ends: Floats, knots: Floats) -> tuple[Ints, Floats, Floats]:
    """The stretches in parts that hold no knot: whose each is, its start and its end."""
    first, borders = np.searchsorted(knots, starts, "right"), np.r_[-np.inf, knots, np.inf]
    rows, parts = ranges(first, np.searchsorted(knots, ends) + 1)
    return (
        rows,
        np.maximum(starts[rows], borders[parts]),
        np.minimum(ends[rows], borders[parts + 1]),
    )


def ranges(firsts: Any, ends: Any) -> tuple[Ints, Ints]:
    """For each number in all these ranges: which range it is in, and the number."""
    sizes = np.maximum(ends - firsts, 0)
    rows = np.repeat(np.arange(len(sizes)), sizes)
    return rows, np.arange(len(rows)) + (firsts - np.cumsum(sizes) + sizes)[rows]


def ranges_in_blocks(firsts: Any, ends: Any) -> Iterator[tuple[Ints, Ints]]:
    """The same, in blocks that the processor's cache holds."""
    blocks = np.cumsum(np.maximum(ends - firsts, 0)) // _AT_ONCE
    borders = np.r_[0, np.flatnonzero(np.diff(blocks)) + 1, len(blocks)]
    for first, end in itertools.pairwise(borders):
        rows, numbers = ranges(firsts[first:end], ends[first:end])
        yield rows + first, numbers


def add_logs(totals: Floats, rows: Ints, logs: Floats) -> None:
    """Add numbers to these rows, where all are held as logarithms."""
    tops = totals.copy()
    np.maximum.at(tops, rows, logs)
    tops[~np.isfinite(tops)] = 0.0
    sums = np.exp(totals - tops) + np.bincount(rows, np.exp(logs - tops[rows]), len(totals))
    totals[:] = tops + np.log(sums)


def weighed(weights: Any, amounts: Floats) -> float:
    """The sum of the products, in which nothing of an infinite amount is nothing."""
    return float(np.sum(weights * amounts, where=(weights != 0) & (amounts != 0)))
