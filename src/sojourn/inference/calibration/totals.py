"""Running totals: telling them from new cases, and taking their differences."""

import re

import numpy as np

from sojourn.errors import SojournError, counted
from sojourn.native.arrays import Floats

# New cases scatter, so even a growing outbreak seldom rises this often without falling.
_MANY_RISES, _RISES_A_FALL = 14, 20
_MOST_CORRECTED = 0.1


def are_totals(name: str, values: Floats) -> bool:
    """Only if the name says so. If only the values do, they are refused."""
    if re.search(r"(?i)cumul|(\b|_)cum|running|to.?date", name):
        return True
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    has_levelled_off = len(known) > 3 and known[-1] >= 100 and not steps[-2:].any()
    fewest = 1 if re.search(r"(?i)total", name) else 3 if has_levelled_off else _MANY_RISES
    if rises >= fewest and falls * _RISES_A_FALL <= rises:
        raise SojournError(
            f"it has {counted(rises, 'rise')} and {counted(falls, 'fall')}, so it could be a "
            "cumulative count. Set cumulative to True if it is, or to False if these are new cases."
        )
    return False


def differences(
    totals: Floats, starts: Floats, ends: Floats, is_start_known: bool
) -> tuple[Floats, Floats]:
    """The new cases, and where each count begins: at the last total that is known to be right.

    A total that a later one corrects downwards is a gap. So is a first one that must hold cases
    from before a start that nobody gave.
    """
    rows = np.flatnonzero(np.isfinite(totals))
    known = totals[rows]
    floors = np.minimum.accumulate(known[::-1])[::-1]
    for k in np.flatnonzero(-np.diff(known) > 2 + _MOST_CORRECTED * known[:-1])[:1]:
        raise SojournError(
            f"the cumulative count falls from {known[k]:g} to {known[k + 1]:g}, which is too much "
            "for a correction. Set the wrong value to NaN, or if these are new cases, set "
            "cumulative to False."
        )
    rows, known = rows[known == floors], known[known == floors]
    values, starts = np.full(len(totals), np.nan), starts.copy()
    values[rows], starts[rows] = np.diff(known, prepend=0), np.append(-np.inf, ends[rows[:-1]])
    if not is_start_known and len(rows) > 1 and known[0] > 10 + 3 * values[rows[1:4]].max():
        values[rows[0]] = np.nan
    return values, starts
