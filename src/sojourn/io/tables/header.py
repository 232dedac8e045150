"""Telling a table's title and header from its data."""

import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow.compute as pc

from sojourn.errors import SojournError, counted, warn
from sojourn.io.tables.delimited import Cells, UnevenRowsError
from sojourn.io.tables.layout import MISSING, SPACES, is_value, split

_SAMPLE = 200
_MOST_TITLE_LINES = 50
_BOTCHED = re.compile(r"(n/?a|nan|nat|null|none|-?inf|[-?.]+)$|[\d.:/ -]*\d.?\d[\d.:/ -]*$", re.I)


def simplified(name: str) -> str:
    """A column's name without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold()) or name


def find_body(
    cells: Cells, name: str, header: bool | None, known_names: Collection[str]
) -> tuple[list[str] | None, Cells]:
    """The names of the columns, if there are any, and the rows of data."""
    sample = list(zip(*(column[:_SAMPLE].to_pylist() for column in cells.columns), strict=True))
    width = Counter(cells.widths[:_SAMPLE][::-1].tolist()).most_common(1)[0][0]
    rows = [list(row[:own]) for row, own in zip(sample, cells.widths, strict=False)]
    first = _count_title_lines(rows, width, known_names)
    if first:
        title = " ".join(filter(None, rows[0]))[:60]
        warn(f"{name}: skipped {counted(first, 'line')} above the table, beginning {title!r}.")
    if header is None:
        header = _is_header(rows[first:], known_names)
    if header is None:
        header = _refuse_if_doubtful(cells, rows[first], first, name)
    names = rows[first] if header else _commented_names(cells, width)
    if names and len(names) == width - 1 and not any(row[-1] for row in rows[first + 1 :]):
        width -= 1
    if names and header and len(names) == width - 1:
        # R leaves its column of row names without a name.
        names = ["", *names]
    if names and header:
        width = max(width, len(names))
    body = _rows_from(cells, slice(first + header, None))
    if not len(body.lines):
        raise SojournError(f"{name} has a header and no rows of data. Check that it is complete.")
    _refuse_surplus_cells(body, width, name)
    if header:
        body = _without_repeated_headers(body, rows[first], name)
    return _without_idle_columns(names and [*names, *[""] * width][:width], body, width)


def _rows_from(cells: Cells, rows: Any) -> Cells:
    columns = [c[rows] if isinstance(rows, slice) else c.filter(rows) for c in cells.columns]
    return cells._replace(columns=columns, lines=cells.lines[rows], widths=cells.widths[rows])


def _value_columns(rows: list[list[str]]) -> list[int]:
    """The columns that hold numbers or dates."""
    columns = []
    for column in range(max(map(len, rows), default=0)):
        filled = [row[column] for row in rows if column < len(row) and row[column] not in MISSING]
        if filled and sum(map(is_value, filled)) > 0.5 * len(filled):
            columns.append(column)
    return columns


def _is_header(rows: list[list[str]], known_names: Collection[str]) -> bool | None:
    """None if nothing tells."""
    top, filled = rows[0], [cell for cell in rows[0] if cell]
    numbered = len(top) > 1 and top[0] == "" and filled == list(map(str, range(len(filled))))
    if numbered:
        return True
    over_values = [top[k] for k in _value_columns(rows[1:]) if k < len(top) and top[k]]
    # Single letters name columns in the literature, and nodes in small examples.
    known = [simplified(cell) in known_names and len(cell) > 1 for cell in filled]
    if over_values and not any(known):
        # A first row of data with a bad cell: a label recurs below it, or a value is botched.
        recurs = any(
            k < len(row) and cell and cell == row[k] and row != top
            for row in rows[1:]
            for k, cell in enumerate(top)
        )
        if recurs or any(_BOTCHED.match(cell) for cell in over_values):
            return False
    if over_values:
        return not any(map(is_value, over_values if any(known) else filled))
    if any(map(is_value, filled)):
        return False
    recurs = any(cell in row for row in rows[1:] if row != top for cell in filled)
    return False if recurs else any(known) or None


def _count_title_lines(rows: list[list[str]], width: int, known_names: Collection[str]) -> int:
    filled_width = Counter(sum(map(bool, row)) for row in rows[::-1]).most_common(1)[0][0]
    for index, row in enumerate(rows[:-1][:_MOST_TITLE_LINES]):
        filled = [cell for cell in row if cell]
        names_known = sum(simplified(cell) in known_names for cell in filled)
        following = [cell for cell in rows[index + 1] if cell]
        # However odd the row below looks, it is then a row with a bad cell and not the header.
        spans_table = len(filled) >= max(filled_width, 2) and len(row) <= width
        names_more = names_known > sum(simplified(cell) in known_names for cell in following)
        if spans_table and names_more and not any(map(is_value, filled)):
            return index
        if any(map(is_value, filled)):
            # A sentence with a year in it, or a count of the rows. Otherwise it is data.
            fits = len(row) == width or (len(filled) == filled_width)
            is_title = not fits and (len(filled) == 1 or not is_value(filled[0]))
            is_title |= (
                fits
                and not is_value(filled[0])
                and _is_header(rows[index + 1 :], known_names) is True
            )
            is_title &= width > 1 or len(filled) > 1
        else:
            misfit = len(filled) == 1 < filled_width or not width - 1 <= len(row) <= width + 1
            misfit |= (
                len(row) != width and not names_known and not _value_columns(rows[index + 1 :])
            )
            header_follows = len(following) >= filled_width and _is_header(
                rows[index + 1 :], known_names
            )
            is_title = (misfit and names_known < 2) or (
                bool(header_follows) and following != filled
            )
        if not is_title:
            return index
    return min(len(rows) - 1, _MOST_TITLE_LINES)


def _refuse_if_doubtful(cells: Cells, top: list[str], first: int, name: str) -> bool:
    """All is text. A first row whose words never recur, unlike other rows', may be a header."""
    body = [column[first:] for column in cells.columns[: len(top)]]
    tally = pc.value_counts(np.concatenate([column.to_numpy() for column in body]))
    counts = dict(zip(tally.field(0).to_pylist(), tally.field(1).to_pylist(), strict=True))
    if all(counts[cell] == 1 for cell in top) and max(counts.values()) > 1:
        raise SojournError(
            f"{name}, line {cells.lines[first]}: {', '.join(top)!r} could be a header or data. "
            "Set header to True or False (--header or --no-header)."
        )
    return False


def _commented_names(cells: Cells, width: int) -> list[str] | None:
    """Names from the last comment that could be a header, as in SNAP's and NumPy's files."""
    for comment in reversed(cells.comments):
        names = split(comment.lstrip("#% ").removeprefix("Fields:"), cells.delimiter or SPACES)
        if len(names) == width and all(names) and not any(map(is_value, names)):
            return names
    return None


def _refuse_surplus_cells(body: Cells, width: int, name: str) -> None:
    surplus = np.zeros(len(body.lines), bool)
    for column in body.columns[width:]:
        surplus |= pc.not_equal(column, "").to_numpy()
    # Between spaces an empty cell leaves no trace, so the later ones would shift.
    ragged = surplus | (body.widths < width) & (body.delimiter == SPACES)
    for row in np.flatnonzero(ragged)[:1]:
        raise UnevenRowsError(
            f"{name}, line {body.lines[row]}: {counted(body.widths[row], 'cell')} where other "
            f"rows have {width}. Mend the line, quoting any text that holds the delimiter, or set "
            "delimiter."
        )


def _without_repeated_headers(body: Cells, header: list[str], name: str) -> Cells:
    repeated = np.ones(len(body.lines), bool)
    for column, cell in zip(body.columns, header, strict=False):
        repeated &= pc.equal(column, cell).to_numpy()
        if not repeated.any():
            return body
    warn(
        f"{name}: skipped the header where it is repeated, first on line {body.lines[repeated][0]}."
    )
    return _rows_from(body, ~repeated)


def _without_idle_columns(
    names: list[str] | None, body: Cells, width: int
) -> tuple[list[str] | None, Cells]:
    """Leave out the empty columns around a spreadsheet's table, and an unnamed row index."""
    kept = [
        k
        for k in range(min(width, len(body.columns)))
        if (names and names[k]) or pc.any(pc.not_equal(body.columns[k], "")).as_py()
    ]
    if names and len(kept) > 1 and names[kept[0]] in ("", "Unnamed: 0"):
        index = body.columns[kept[0]]
        if pc.all(pc.utf8_is_digit(index)).as_py() and pc.count_distinct(index).as_py() == len(
            index
        ):
            kept = kept[1:]
    return names and [names[k] for k in kept], body._replace(
        columns=[body.columns[k] for k in kept]
    )
