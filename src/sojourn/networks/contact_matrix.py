"""Checking a contact matrix against its groups."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.containers import as_pandas
from sojourn.errors import SojournError

# The share of contacts between groups that only one side reports. Raw surveys stay below the first.
_FAR, _NOTICEABLE = 0.2, 0.03
_NO_MATRIX = (
    "contacts must be a matrix of numbers, with rows of one length, such as [[8, 4], [1, 6]]. "
    "In a DataFrame, put the groups' names in the index."
)


def group_name(label: object) -> str:
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if whole else label)  # type: ignore[call-overload]


class Matrix(NamedTuple):
    """Contacts as they were given. A side without labels has None."""

    values: Any
    rows: list[str] | None = None
    columns: list[str] | None = None

    @property
    def names(self) -> list[str] | None:
        """The groups in the matrix's order, if it names any."""
        sides = [side for side in (self.rows, self.columns) if side]
        is_placeholder = len({*map(tuple, sides)}) > 1 and all(map(is_counted, sides))
        return None if is_placeholder else min(sides, key=is_counted, default=None)


def is_counted(labels: list[str]) -> bool:
    """Whether they are what pandas, R or a spreadsheet writes for no labels: 0, 1 or V1, V2."""
    found = re.fullmatch(r"(|V|X|Var|Column|col_?|\.\.\.)([01])", labels[0])
    return bool(found and labels == [f"{found[1]}{int(found[2]) + k}" for k in range(len(labels))])


def as_matrix(given: Any) -> Matrix:
    """From rows, an array, a sparse matrix, a DataFrame or a dict of rows."""
    if isinstance(given, Matrix):
        return given
    given = as_pandas(given)
    if isinstance(given, Mapping):
        given = _from_rows(given)
    rows = columns = None
    if hasattr(given, "columns"):
        rows, columns, given = _taken_apart(given)
    if scipy.sparse.issparse(given):
        return Matrix(given)
    try:
        values = np.ma.filled(np.ma.asarray(given, np.float64), np.nan)
    except (TypeError, ValueError):
        raise SojournError(_NO_MATRIX) from None
    return Matrix(values.reshape(1, 1) if values.size == 1 else values, rows, columns)


def _from_rows(rows: Mapping[Any, Any]) -> Any:
    import pandas as pd

    try:
        return pd.DataFrame.from_dict(dict(rows), orient="index")
    except (TypeError, ValueError, AttributeError):
        raise SojournError(_NO_MATRIX) from None


def _taken_apart(frame: Any) -> tuple[list[str] | None, list[str] | None, Any]:
    if len(frame.columns) == len(frame) + 1 and frame.iloc[:, 0].dtype.kind in "OUT":
        frame = frame.set_index(frame.columns[0])
    rows, columns = (list(map(group_name, axis)) for axis in frame.axes)
    # pandas numbers a side that was given no labels.
    counted = [axis.tolist() == list(range(len(axis))) for axis in frame.axes]
    if set(rows) == set(columns):
        return rows, columns, frame.to_numpy()
    return None if counted[0] else rows, None if counted[1] else columns, frame.to_numpy()


def checked_matrix(given: Matrix, names: Sequence[str]) -> Any:
    """As a sparse array, in the order of `names`."""
    shape = given.values.shape
    places = _order(given, names) if len(shape) == 2 and shape[0] == shape[1] else None
    if shape != (len(names),) * 2:
        raise SojournError(
            f"contacts has the shape {shape}, and there are {len(names):,} groups. Give it "
            "a row and a column for each."
        )
    matrix = scipy.sparse.csr_array(given.values, dtype=np.float64, copy=True)
    if places:
        matrix = matrix[places[0]][:, places[1]]
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    for k in np.flatnonzero(~(np.isfinite(entries.data) & (entries.data >= 0)))[:1]:
        raise SojournError(
            f"contacts from {names[entries.row[k]]!r} to {names[entries.col[k]]!r} is "
            f"{entries.data[k]}. Make it a finite number of 0 or more."
        )
    return matrix


def _order(given: Matrix, names: Sequence[str]) -> tuple[list[int], list[int]] | None:
    """A side that only counts, and not the groups, has no labels, and follows the other."""
    rows, columns = (
        None if side is None or (is_counted(side) and set(side) != set(names)) else side
        for side in (given.rows, given.columns)
    )
    if rows or columns:
        row_places = _places("row" if rows else "column", rows or columns or [], names)
        return row_places, _places("column", columns, names) if columns else row_places
    # Numbers that are partly the groups' names are labels after all, and wrong ones.
    if (labels := given.names) and set(labels) & set(names):
        _places("row" if given.rows else "column", labels, names)
    return None


def _places(side: str, labels: list[str], names: Sequence[str]) -> list[int]:
    places, known = {label: place for place, label in enumerate(labels)}, set(names)
    if len(places) < len(labels):
        twice = next(label for place, label in enumerate(labels) if places[label] != place)
        raise SojournError(f"contacts has two {side}s {twice!r}. Keep one.")
    missing = [name for name in names if name not in places]
    for label in (label for label in labels if label not in known):
        way_out = "Give it a size, or leave it out."
        if missing:
            way_out = (
                f"It has none for {', '.join(missing[:10])}. Spell the groups the same way in both."
            )
        raise SojournError(
            f"contacts has a {side} {label!r}, which is not one of the groups. {way_out}"
        )
    for name in missing:
        raise SojournError(f"contacts has no {side} for the group {name!r}. Add it.")
    return [places[name] for name in names]


def refuse_if_transposed(matrix: Any, names: Sequence[str], sizes: Any) -> None:
    """All the contacts of group a with b should be as many as those of b with a."""
    (unmatched, totals), turned = _imbalance(matrix, sizes), _imbalance(matrix.T, sizes)[0]
    if unmatched > _NOTICEABLE and turned < min(unmatched / 4, _FAR):
        excess = (totals - totals.T).tocoo()
        a, b = (ends[excess.data.argmax()] for ends in (excess.row, excess.col))
        raise SojournError(
            f"The contacts are far from reciprocal: in total, group {names[a]!r} has "
            f"{totals[a, b]:,.6g} contacts with {names[b]!r}, but that group has "
            f"{totals[b, a]:,.6g} with it. The transposed matrix would fit. Each row must hold the "
            "contacts made by one member of its group. If yours already do, set reciprocal=False."
        )


def _imbalance(matrix: Any, sizes: Any) -> tuple[float, Any]:
    totals = scipy.sparse.csr_array(matrix.multiply(sizes[:, None]).multiply(sizes[None, :] > 0))
    between = totals.sum() - totals.diagonal().sum()
    unmatched = abs(totals - totals.T).sum() / 2
    return (unmatched / between if unmatched else 0.0), totals
