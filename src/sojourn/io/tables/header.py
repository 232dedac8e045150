"""Telling a table's title, header and footnotes from its data.

A row that could be data is never passed over: if it is bad, its reader refuses it.
"""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, counted
from sojourn.io.tables import delimited
from sojourn.io.tables.delimited import (
    MOST_TITLES,
    SAMPLE,
    SPACES,
    TextRows,
    UnevenRowsError,
    usual,
)
from sojourn.io.tables.spelling import (
    MISSING,
    TOTALS,
    UNITS,
    is_value,
    kind_of,
    simplified,
    spellings_of,
)

_BOTCHED = re.compile(r"[\d.:/ -]*\d.?\d[\d.:/ -]*|\S+ [\d.]+\.\d+|#[A-Z/0]+[!?]")


def find_body(
    rows: TextRows, header: bool | None, known: Collection[str]
) -> tuple[list[str] | None, TextRows, int, list[str]]:
    """The names of the columns if there are any, the rows of data, their width, and notes."""
    delimited.require_table_size(rows.lines, 0, rows.lines, rows.name)
    top = rows.part(slice(SAMPLE + len(rows.marked)))
    plain = top.widths[~np.isin(top.lines, rows.marked)][:SAMPLE].tolist() or [top.widths[0]]
    width = usual([x for x in plain if x > 1] if 2 * plain.count(1) <= len(plain) else plain)
    rows = rows.without_comments(width if width > 1 else -1, may_be_data=True)
    delimited.require_table_size(rows.lines, 0, rows.lines, rows.name)
    head = _Head(rows, width, known)
    place = None if header is False else head.header(is_told=bool(header))
    first = head.n_titles if place is None else place + 1
    names = head.commented_names() if place is None else head.names(place)
    if place is not None and first + 1 < len(head.top) and _are_units(units := head.top[first]):
        pairs = zip(names or (), [*units, *[""] * width], strict=False)
        names = [f"{x} ({y.strip('()[]')})" if y.strip("-") else x for x, y in pairs]
        first += 1
    last = len(rows.lines)
    while last > first + 1 and last > len(rows.lines) - MOST_TITLES and head.is_footnote(last - 1):
        last -= 1
    skipped = {"above": first if place is None else place, "below": len(rows.lines) - last}
    notes = [f"skipped {counted(n, 'line')} {where} the table" for where, n in skipped.items() if n]
    body = rows.part(slice(first, last))
    body.without_comments(width, may_be_data=place is not None and rows.delimiter != SPACES)
    return names, body, max(width, len(names or ())), notes


def columns_of(body: TextRows, width: int) -> list[Any]:
    """Short rows are padded, unless spaces part the cells: then the later ones may have shifted."""
    widths, pieces = body.widths, [list[Any]() for _ in range(width)]
    delimited.require_table_size(widths, width, body.lines, body.name)
    is_uneven = (widths < width) & (body.delimiter == SPACES)
    if len(wide := np.flatnonzero(widths > width)):
        surplus = pc.binary_join(pc.list_slice(body.cells.take(wide), width), "")
        is_uneven[wide] = np.asarray(pc.not_equal(surplus, ""))
    for row in np.flatnonzero(is_uneven)[:1]:
        raise UnevenRowsError(
            f"{body.name}, line {body.lines[row]}: {counted(widths[row], 'cell')} where other rows "
            f"have {width}. Fix the line, quoting any text that holds the delimiter, or set "
            "delimiter."
        )
    for rows in body.cells.chunks:
        offsets = rows.offsets.to_numpy()
        for column, piece in enumerate(pieces):
            places = offsets[:-1] + column
            cells = rows.values.take(pa.array(places, mask=places >= offsets[1:]))
            piece.append(cells.fill_null("") if cells.null_count else cells)
    return [pa.chunked_array(piece, pa.string()) for piece in pieces]


def _are_units(row: list[str]) -> bool:
    return all(cell in UNITS or re.fullmatch(r"-?|[(\[]\D*[)\]]", cell) for cell in row)


class _Head:
    """The first rows. `kinds` has the columns of numbers or dates, going by their later cells."""

    def __init__(self, rows: TextRows, width: int, known: Collection[str]) -> None:
        self.rows, self.width, self.known = rows, width, known
        self.top: list[list[str]] = rows.cells[: min(SAMPLE, 4 + 100_000 // width)].to_pylist()
        self.is_spaced, self.kinds = rows.delimiter == SPACES, dict[int, str]()
        for column in range(width):
            cells = [x for row in self.top for x in row[column : column + 1] if x not in MISSING]
            kinds = list(map(kind_of, cells[len(cells) // 2 :][-20:]))
            if kinds and 2 * kinds.count(None) <= len(kinds):
                self.kinds[column] = max(("date", "number"), key=kinds.count)
        places = range(min(len(self.top) - 1, MOST_TITLES))
        self.first_data = next(filter(self._could_be_data, places), len(places))
        self.n_titles = next((k for k in places if not self._is_prose(self.top[k])), len(places))

    def header(self, is_told: bool) -> int | None:
        """Of the rows above the data that may be one, that with most usual names, or the last."""
        above = [k for k in range(self.first_data + 1) if self._may_be_header(k)]
        ranks = {k: (self._n_known(k), sum(map(bool, self.top[k])), k) for k in above}
        best = max(ranks, key=ranks.__getitem__, default=None)
        if best is not None and (self.kinds or ranks[best][0] or self._is_unlike_labels(best)):
            return best
        if is_told:
            return self.n_titles
        if best is not None and self._do_others_recur():
            raise SojournError(
                f"{self.rows.name}, line {self.rows.lines[above[0]]}: "
                f"{', '.join(self.top[above[0]])!r} could be a title, a header or data. Remove a "
                "title, or set header to True or False (--header or --no-header)."
            )
        return None

    def names(self, place: int) -> list[str]:
        row = self.top[place]
        # R leaves its column of row names without a name.
        is_short = len(row) == self.width - 1 and any(any(x[len(row) :]) for x in self.top[place:])
        return [*[""] * is_short, *row, *[""] * self.width][: max(self.width, len(row))]

    def commented_names(self) -> list[str] | None:
        """From the last comment that could be a header, as in SNAP's and NumPy's files."""
        for comment in reversed(self.rows.comments):
            text = comment.lstrip("#% ").removeprefix("Fields:")
            names = delimited.split(text, self.rows.delimiter)
            if len(names) == self.width and all(names) and not any(map(is_value, names)):
                return names if any(simplified(name) in self.known for name in names) else None
        return None

    def is_footnote(self, place: int) -> bool:
        row, lines = self.rows.cells[place].as_py(), self.rows.lines
        is_sentence = bool(re.search(r"\w: |\w \w+ \w", " ".join(row)))
        return (is_sentence or lines[place] > lines[place - 1] + 1) and self._is_prose(row)

    def _is_prose(self, row: list[str]) -> bool:
        filled = [cell for cell in row if cell]
        if self.is_spaced and self.width > 1:
            is_misfit = len(row) != self.width
        else:
            is_misfit = len(filled) == 1 < self.width
        return is_misfit and not is_value(filled[0]) and not self._recurs(row, filled[0])

    def _recurs(self, row: list[str], cell: str) -> bool:
        return any(cell in other for other in self.top if other != row)

    def _fits(self, row: list[str]) -> list[bool]:
        """For each cell in a column of values, whether it is one of their kind."""
        cells = ((row[k], kind) for k, kind in self.kinds.items() if k < len(row))
        return [kind_of(cell) == kind for cell, kind in cells if cell not in MISSING]

    def _could_be_data(self, place: int) -> bool:
        row = self.top[place]
        if self.kinds:
            return any(fits := self._fits(row)) and all(fits) and not self._is_prose(row)
        labels = [cell for cell in row if cell]
        return 2 * sum(self._recurs(row, cell) for cell in labels) >= len(labels)

    def _n_known(self, place: int) -> int:
        # Single letters name columns in the literature, and nodes in small examples.
        row = self.top[place]
        names = [x for x in row if simplified(x) in self.known]
        return sum(len(x) > 1 or len(names) == len(row) or bool(self.kinds) for x in names)

    def _may_be_header(self, place: int) -> bool:
        row, below = self.top[place], self.top[place + 1 :]
        filled, is_known = [cell for cell in row if cell], bool(self._n_known(place))
        if self._labels_a_matrix(row, below):
            return True
        if place == self.first_data and (
            below or (place and not is_known) or self._could_be_data(place)
        ):
            return False
        if len(row) != self.width and not is_known:
            counts = [other[0] for other in below] == list(map(str, range(1, len(below) + 1)))
            is_padded = all(not any(other[len(row) :]) for other in below)
            return len(row) == self.width - 1 > 1 and (counts or is_padded)
        if self._is_prose(row) and row[0] and not (is_known and len(row) >= self.width - 1):
            return False
        values = [row[k] for k in self.kinds if k < len(row) and row[k]]
        labels = [cell for k, cell in enumerate(row) if cell and k not in self.kinds]
        is_bad_row = any(x in MISSING or _BOTCHED.fullmatch(x) for x in values if not is_value(x))
        is_bad_row |= 2 * sum(self._recurs(row, cell) for cell in labels) > len(labels)
        is_bad_row |= any(map(is_value, labels))
        return not any(self._fits(row)) and (is_known or not is_bad_row) and bool(filled)

    def _labels_a_matrix(self, row: list[str], below: list[list[str]]) -> bool:
        """Whether it counts the columns, as pandas does, or the first column repeats it."""
        is_short = len(row) == self.width - 1
        labels = [x.casefold() for x in row[not is_short :] if x and simplified(x) not in TOTALS]
        if not (self.kinds and below and labels) or (is_value(row[0]) and not is_short):
            return False
        if not row[0] and labels == list(map(str, range(len(labels)))):
            return True
        if not len(labels) <= len(self.rows.lines) - 1 <= len(labels) + MOST_TITLES:
            return False
        column = next((k for k, cell in enumerate(below[-1]) if cell), 0)
        firsts = pc.list_flatten(pc.list_slice(self.rows.cells, column, column + 1)).to_pylist()
        side = {x for label in firsts[-len(labels) - 1 :] for x in spellings_of(label)}
        return len(labels) > 1 and set(labels) <= side

    def _is_unlike_labels(self, place: int) -> bool:
        """Whether each label below has a digit, as p17 does, and no name has; or the names differ
        only in their last sign, as person_a and person_b do, and no labels do.
        """
        row, below = self.top[place], [x for other in self.top[place + 1 :] for x in other if x]
        stems = {re.sub(r"[\W_][a-z]$|\d$", "", name.casefold()) for name in row}
        if len(stems) == 1 and len(stem := stems.pop()) > 2 and stem != row[0].casefold():
            return not any(x.casefold().startswith(stem) for x in below)
        return all(re.search(r"\d", x) for x in below) and not re.search(r"\d", "".join(row))

    def _do_others_recur(self) -> bool:
        """While no word of the first row does, in all of the table."""
        cells = pc.list_flatten(self.rows.cells[self.n_titles :])
        cells, top = cells.filter(pc.not_equal(cells, "")), self.top[self.n_titles]
        is_apart = pc.sum(pc.is_in(cells, pa.array(top))).as_py() == sum(map(bool, top))
        return bool(is_apart and pc.count_distinct(cells).as_py() < len(cells))
