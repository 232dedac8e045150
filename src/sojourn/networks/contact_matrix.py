"""Checking a contact matrix against its groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from sojourn.errors import SojournError, suggestion, warn

# The share of contacts between groups that only one side reports. Raw surveys stay below the first.
_FAR, _NOTICEABLE = 0.2, 0.03


def group_name(label: object) -> str:
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if whole else label)  # type: ignore[call-overload]


def checked_matrix(given: Any, names: Sequence[str]) -> Any:
    """As a sparse array, in the order of `names`."""
    values = _in_order(given, names) if hasattr(given, "columns") else given
    try:
        if not scipy.sparse.issparse(values):
            values = np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
            values = values.reshape(1, 1) if values.size == 1 else values
    except (TypeError, ValueError):
        raise SojournError(
            "contacts must be a matrix of numbers, with rows of one length, such as "
            "[[8, 4], [1, 6]]. In a DataFrame, put the groups' names in the index."
        ) from None
    if values.shape != (len(names),) * 2:
        raise SojournError(
            f"contacts has the shape {values.shape}, and there are {len(names):,} groups. Give it "
            "a row and a column for each."
        )
    matrix = scipy.sparse.csr_array(values, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    for k in np.flatnonzero(~(np.isfinite(entries.data) & (entries.data >= 0)))[:1]:
        raise SojournError(
            f"contacts from {names[entries.row[k]]!r} to {names[entries.col[k]]!r} is "
            f"{entries.data[k]}. Make it a finite number of 0 or more."
        )
    return matrix


def _in_order(frame: Any, names: Sequence[str]) -> Any:
    """A side that only counts from 0 has no labels, and follows the other."""
    import pandas as pd

    if len(frame.columns) == len(frame) + 1 and frame.iloc[:, 0].dtype.kind in "OU":
        frame = frame.set_index(frame.columns[0])
    counted = [axis.equals(pd.RangeIndex(len(axis))) for axis in frame.axes]
    if frame.shape[0] != frame.shape[1] or (all(counted) and "0" not in names):
        return frame.to_numpy()
    sides = [list(map(group_name, axis)) for axis in frame.axes]
    rows, columns = (sides[1 - k] if counted[k] and not all(counted) else sides[k] for k in (0, 1))
    places = _places("row", rows, names), _places("column", columns, names)
    return frame.to_numpy()[np.ix_(*places)]


def _places(side: str, labels: list[str], names: Sequence[str]) -> list[int]:
    places, known = {label: place for place, label in enumerate(labels)}, set(names)
    if len(places) < len(labels):
        twice = next(label for place, label in enumerate(labels) if places[label] != place)
        raise SojournError(f"contacts has two {side}s {twice!r}. Keep one.")
    missing = [name for name in names if name not in places]
    for label in (label for label in labels if label not in known):
        way_out = suggestion(label, missing) if missing else "Give it a size, or leave it out."
        raise SojournError(f"contacts has a {side} {label!r}, which is no group. {way_out}")
    for name in missing:
        raise SojournError(f"contacts has no {side} for the group {name!r}. Add it.")
    return [places[name] for name in names]


def warn_if_not_reciprocal(matrix: Any, names: Sequence[str], sizes: Any) -> None:
    """All the contacts of group a with b should be as many as those of b with a."""
    (own, totals), (turned, _) = _imbalance(matrix, sizes), _imbalance(matrix.T, sizes)
    transposed = own > _NOTICEABLE and turned < min(own / 4, _FAR)
    if own <= _FAR and not transposed:
        return
    excess = (totals - totals.T).tocoo()
    a, b = (ends[excess.data.argmax()] for ends in (excess.row, excess.col))
    way_out = (
        "The transposed matrix would fit: a row must hold what one member of its group meets."
        if transposed
        else "Check the sizes, and that a row holds what one member of its group meets."
    )
    warn(
        f"The contacts are far from reciprocal: group {names[a]!r} has {totals[a, b]:,.6g} with "
        f"{names[b]!r}, which has {totals[b, a]:,.6g} with it. {way_out}"
    )


def _imbalance(matrix: Any, sizes: Any) -> tuple[float, Any]:
    totals = scipy.sparse.csr_array(matrix.multiply(sizes[:, None]).multiply(sizes[None, :] > 0))
    between = totals.sum() - totals.diagonal().sum()
    unmatched = abs(totals - totals.T).sum() / 2
    return (unmatched / between if unmatched else 0.0), totals
