"""A square table with a row and a column for each node, and telling it from an edge list."""

import dataclasses
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, counted, warn
from sojourn.io.graphs.edge_list import KNOWN_NAMES
from sojourn.io.tables.columns import is_text, read_block, read_numbers
from sojourn.io.tables.delimited import Cells
from sojourn.io.tables.header import simplified
from sojourn.io.tables.layout import NUMBER, SPACES
from sojourn.io.tables.table import Table, TableOptions, reading
from sojourn.native.arrays import Floats
from sojourn.networks.adapters import from_matrix
from sojourn.networks.contact_matrix import is_counted
from sojourn.networks.network import Network, with_reading

_MOST_TITLE_LINES = 50
_ENTRY = "a weight, or 0 for no link,"
_AS_NUMBERS = {"": "0"} | dict.fromkeys(("False", "FALSE", "false"), "0")
_AS_NUMBERS |= dict.fromkeys(("True", "TRUE", "true"), "1")


class Square(NamedTuple):
    """One way to see a table as a matrix. The labels of a side are None if it has none."""

    entries: Table
    rows: Sequence[Hashable] | None
    columns: Sequence[Hashable] | None
    n_titles: int = 0

    @property
    def is_labelled(self) -> bool:
        """Whether both sides have the same labels."""
        return bool(self.rows and self.columns and set(self.rows) == set(self.columns))


class Matrix(NamedTuple):
    name: str
    labels: Sequence[Hashable]
    values: Floats
    how: str


def text_squares(cells: Cells, name: str, options: TableOptions) -> Iterator[Square]:
    n_rows = len(cells.lines)
    is_declared = cells.comments and re.match(r"%\s*(a?sym|bip)\b", cells.comments[0])
    if n_rows > len(cells.columns) + _MOST_TITLE_LINES or is_declared:
        return
    width = Counter(cells.widths[::-1].tolist()).most_common(1)[0][0]
    heads = zip(*(own[:_MOST_TITLE_LINES].to_pylist() for own in cells.columns), strict=True)
    rows = [list(row[:own]) for row, own in zip(heads, cells.widths, strict=False)]
    first = next((k for k, row in enumerate(rows) if not _is_title(row, width, cells.delimiter)), 0)
    top = rows[first] + [""] * len(cells.columns)
    # R leaves its column of row names without a name.
    top = ["", *top] if len(rows[first]) == width - 1 and top[0] else top
    columns = [column[first:] for column in cells.columns]
    kept = [k for k, own in enumerate(columns) if top[k] or pc.any(pc.not_equal(own, "")).as_py()]
    top, columns, lines = [top[k] for k in kept], [columns[k] for k in kept], cells.lines[first:]
    if cells.delimiter == SPACES and (cells.widths[first + 1 :] != width).any():
        return
    whole = Table(name, columns, None, lines, [], cells.delimiter, options.get("decimal"))
    below = dataclasses.replace(whole.only(np.arange(len(whole)) > 0), names=top)
    header = options.get("header")
    if len(top) > len(below):
        is_header = not NUMBER.fullmatch(top[0])
    else:
        is_header = bool(top) and (is_counted(top) or not any(map(NUMBER.fullmatch, top)))
    for table in [below] * (is_header if header is None else header) + [whole] * (not header):
        for square in _squares(table, 0):
            yield square._replace(n_titles=first)


def _is_title(row: list[str], width: int, delimiter: str) -> bool:
    if row and NUMBER.fullmatch(row[0]):
        return False
    return (
        len(row) not in (width - 1, width)
        if delimiter == SPACES
        else sum(map(bool, row)) == 1 < width - 1
    )


def typed_squares(table: Table, given: Any) -> Iterator[Square]:
    if hasattr(given, "iloc") and given.ndim == 2 and len(given) == given.shape[1]:
        rows, columns = given.index.tolist(), given.columns.tolist()
        if set(rows) == set(columns) and rows != list(range(len(rows))):
            entries = dataclasses.replace(table, columns=table.columns[-len(rows) :], names=None)
            yield Square(entries, rows, columns)
    # In Parquet, pandas writes its index last.
    is_last = len(table.columns) > 1 and is_text(table.columns[-1]) > is_text(table.columns[0])
    is_last |= (table.names or [""])[-1].startswith("__index_level")
    yield from _squares(table, len(table.columns) - 1 if is_last else 0)


def _squares(table: Table, place: int) -> Iterator[Square]:
    """`place` is that of the rows' labels, if there is a column to spare."""
    if len(table.columns) == len(table) > 0:
        yield Square(table, None, table.names)
    elif len(table.columns) == len(table) + 1 > 1:
        rows = list(map(str, table.columns[place].to_pylist()))
        columns = table.columns[:place] + table.columns[place + 1 :]
        names = table.names and table.names[:place] + table.names[place + 1 :]
        yield Square(dataclasses.replace(table, columns=columns, names=names), rows, names)


def find(squares: Iterator[Square], name: str, is_told: bool) -> Matrix | None:
    """The matrix, if the table is said to be one, has its labels twice, or has entries like one."""
    for square in squares:
        if not is_told and (len(square.entries) < 2 or _is_mostly_text(square.entries)):
            continue
        if is_told or square.is_labelled:
            return _matrix(square, _values(square.entries))
        if not _may_be_matrix(square):
            continue
        try:
            values = _values(square.entries)
        except SojournError:
            continue
        n = len(values)
        is_typical = not values.diagonal().any() or bool(np.isin(values, (0, 1)).all())
        is_typical |= n > 3 and (
            np.array_equal(values, values.T) or float((values == 0).mean()) > 0.25
        )
        if n > 2 and is_typical:
            warn(f"{name}: took the square table for an adjacency matrix. Set layout to choose.")
            return _matrix(square, values)
        if n > 2 or is_typical:
            warn(
                f"{name}: took each row for a link, though the table is square. "
                'Set layout to "matrix" or "edges" to choose.'
            )
            return None
    if is_told:
        raise SojournError(
            f"{name} is not a square matrix. Give it a row and a column for each node, or set "
            "header or delimiter."
        )
    return None


def _may_be_matrix(square: Square) -> bool:
    rows, columns = (list(map(str, side or ())) for side in (square.rows, square.columns))
    if sum(simplified(name) in KNOWN_NAMES for name in columns) > 1:
        return False
    are_names = not rows or is_counted(rows) or not any(map(NUMBER.fullmatch, rows))
    return are_names and len(set(rows)) == len(rows)


def _is_mostly_text(table: Table) -> bool:
    corner = [cell for own in table.columns[:5] if is_text(own) for cell in own[:5].to_pylist()]
    return 2 * sum(not (x in _AS_NUMBERS or NUMBER.fullmatch(x)) for x in corner) > len(corner)


def _values(table: Table) -> Floats:
    every = range(len(table.columns))
    if table.lines is None:
        return np.column_stack([read_numbers(table, k, _ENTRY) for k in every])
    words, numbers = pa.array(list(_AS_NUMBERS)), pa.array(list(_AS_NUMBERS.values()))
    columns = [pc.coalesce(numbers.take(pc.index_in(own, words)), own) for own in table.columns]
    return read_block(dataclasses.replace(table, columns=columns), every, _ENTRY)


def _counts(labels: Sequence[Hashable]) -> bool:
    return is_counted(list(map(str, labels)))


def _matrix(square: Square, values: Floats) -> Matrix:
    table, rows, columns, n_titles = square
    if n_titles:
        warn(f"{table.name}: skipped {counted(n_titles, 'line')} above the table.")
    if blanks := sum(pc.sum(pc.equal(own, "")).as_py() for own in table.columns if is_text(own)):
        warn(f"{table.name}: took {counted(blanks, 'empty cell')} for no link.")
    for side in (rows, columns):
        if side and ("" in side or len(set(side)) < len(side)):
            raise SojournError(f"{table.name} has an empty or repeated label. Give each node one.")
    if rows and columns and square.is_labelled:
        places = {label: place for place, label in enumerate(columns)}
        values = values[:, [places[label] for label in rows]]
    elif rows and columns and not (_counts(rows) or _counts(columns)):
        # R's data frames turn the column 7-a into X7.a, and leave the row as it is.
        pairs = zip(map(str, rows), map(str, columns), strict=True)
        if any(
            simplified(column) not in (simplified(x), "x" + simplified(x)) for x, column in pairs
        ):
            raise SojournError(
                f"{table.name} labels its rows and its columns differently. Give both the same."
            )
    named = [side for side in (rows, columns) if side]
    if labels := next((side for side in named if not _counts(side)), named[0] if named else None):
        return Matrix(table.name, labels, values, "")
    numbers = range(len(values))
    labels = numbers if table.lines is None else list(map(str, numbers))
    return Matrix(table.name, labels, values, "labels count from 0")


def network_of(matrix: Matrix, directed: bool | None, weight: Any) -> Network:
    name, labels, values, how = matrix
    network = from_matrix(values, labels, directed, weight, name)
    is_triangular = not (np.tril(values, -1).any() and np.triu(values, 1).any())
    if directed is None and network.directed and is_triangular:
        warn(f"{name}: only one triangle has links, so they run one way. Set directed to choose.")
    ways = "links from row to column" if network.directed else "undirected"
    return with_reading(network, reading(name, "an adjacency matrix", ways, how))
