"""Reading contact matrices and the sizes of groups. See docs/formats.md."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy

from sojourn.errors import SojournError, counted, warn
from sojourn.io.networks import MATRIX_MARKET, read_matrix_market
from sojourn.io.tables.columns import first_row, is_text, read_numbers, read_texts, refuse_cell
from sojourn.io.tables.delimited import Cells
from sojourn.io.tables.header import simplified
from sojourn.io.tables.layout import NUMBER, SPACES
from sojourn.io.tables.source import as_utf8, is_workbook, read_bytes
from sojourn.io.tables.table import Table, TableOptions, read_cells, read_table
from sojourn.native.arrays import Floats
from sojourn.networks.contact_matrix import Matrix, is_counted

# What a long table may call the group whose member meets, and the group that is met.
_ENDS = [("from", "to"), ("source", "target"), ("origin", "destination"), ("row", "column")]
_ENDS += [("participant", "contact"), ("agegroup", "contactagegroup")]
_TURNED = {word for own, met in _ENDS[:3] for word in (met, met + own)}
_SIZE_NAMES = {"size", "sizes", "population", "pop", "count", "n", "people"}
_GROUP_NAMES = {"group", "groups", "name", "age", "agegroup", "region"}
_ENTRY, _SIZE = "a number of 0 or more", "a whole number of people"
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "-", "?"}
_MOST_TITLE_LINES = 50


def read_matrix(path: Any, **options: Unpack[TableOptions]) -> Matrix:
    """A square table with or without labels, a long one of from, to and value, or Matrix Market."""
    name, content = Path(path).name, read_bytes(path)
    if not (content.startswith(b"PAR1") or is_workbook(content)):
        content = as_utf8(content, name, options.pop("encoding", None))
        if re.match(MATRIX_MARKET, content, re.IGNORECASE):
            return Matrix(read_matrix_market(content.decode(), name))
    grid, top = _grid(path, content, options)
    if ends := _ends_of_long_table(top):
        return _from_long_table(_below(grid, top), *ends)
    return _from_square_table(grid, top, options.get("header"))


def read_sizes(source: Any, **options: Unpack[TableOptions]) -> dict[str, int] | list[int]:
    """By group, from a column of names and one of sizes, or a row of each. Or a bare list."""
    if not isinstance(source, str | os.PathLike):
        table = read_table(_with_its_index(source), **options)
    else:
        grid, top = _grid(source, read_bytes(source), options)
        header = options.get("header")
        table = _below(grid, top) if _has_header(grid, top, header) else grid
    width, named = len(table.columns), table.named(_SIZE_NAMES)
    if len(table) == 1 < width and not named and all(map(_is_number, _row(table, 0))):
        sizes = [_sizes_in(table, column)[0] for column in range(width)]
        return _by_name(table, table.names, sizes, [0] * width) if table.names else sizes
    if width > 2 and table.names and table.names[0] in ("", "Unnamed: 0", "index"):
        return _from_columns(table, range(1, width))
    return _from_columns(table, range(width))


def _grid(path: Any, content: bytes, options: TableOptions) -> tuple[Table, list[str]]:
    """All rows but titles, and the first of them as it stands over the columns.

    The usual search for a header will not do, as a matrix's labels may be numbers, and recur.
    """
    name = Path(path).name
    if content.startswith(b"PAR1"):
        return _parquet_grid(read_table(path, content=content, **options))
    cells = read_cells(name, content, 2, options)
    first = _count_titles(cells)
    if first:
        title = " ".join(filter(None, (own[0].as_py() for own in cells.columns)))[:60]
        warn(f"{name}: skipped {counted(first, 'line')} above the table, beginning {title!r}.")
    columns = [column[first:] for column in cells.columns]
    top = [column[0].as_py() for column in columns]
    widths = cells.widths[first:]
    if len(widths) > 1 and widths[0] + 1 == (width := Counter(widths[1:]).most_common(1)[0][0]):
        # R leaves its column of row names without a name.
        is_filled = pc.any(pc.not_equal(columns[width - 1], "")).as_py()
        top = ["", *top[:-1]] if is_filled and top[0] else top
    kept = [k for k, own in enumerate(columns) if top[k] or pc.any(pc.not_equal(own, "")).as_py()]
    columns, lines = [columns[k] for k in kept], cells.lines[first:]
    grid = Table(name, columns, None, lines, [], cells.delimiter, options.get("decimal"))
    _refuse_ragged_rows(grid, widths)
    return grid, [top[k] for k in kept]


def _parquet_grid(table: Table) -> tuple[Table, list[str]]:
    names = [re.sub("^__index_level_0__$", "", name) for name in table.names or ()]
    # pandas writes its index last.
    order = sorted(range(len(names)), key=lambda k: (names[k] != "", not is_text(table.columns[k])))
    texts = {k: table.columns[k].cast(pa.string()).fill_null("").chunks for k in order}
    columns = [pa.chunked_array([pa.array([names[k]]), *texts[k]]) for k in order]
    lines = np.arange(len(table) + 1, dtype=np.int32)
    return Table(table.name, columns, None, lines, decimal="."), [names[k] for k in order]


def _count_titles(cells: Cells) -> int:
    """A title is a lone cell of text above wider rows, or between spaces, words above a header."""
    columns = (column[:_MOST_TITLE_LINES].to_pylist() for column in cells.columns)
    rows = [[cell for cell in row if cell] for row in zip(*columns, strict=True)]
    width = len(rows[-1])
    for index, row in enumerate(rows[:-1]):
        is_header_of_one = index == len(rows) - 2 or (
            width == 2 and _is_number(rows[index + 1][-1])
        )
        is_lone = len(row) == 1 < width and not is_header_of_one
        is_prose = cells.delimiter == SPACES and not any(map(_is_number, rows[index + 1]))
        if _is_number(row[0]) or not (is_lone or is_prose):
            return index
    return len(rows) - 1


def _refuse_ragged_rows(grid: Table, widths: Any) -> None:
    """A surplus cell, or one that is missing between spaces, would shift the others."""
    width = Counter(widths[::-1].tolist()).most_common(1)[0][0]
    is_ragged = (widths > width) if len(grid.columns) > width else np.zeros(len(widths), bool)
    is_ragged[1:] |= (widths[1:] < width) & (grid.delimiter == SPACES)
    for row in np.flatnonzero(is_ragged)[:1]:
        raise SojournError(
            f"{grid.place(row)}: {counted(widths[row], 'cell')} where other rows have {width}. "
            "Mend the line, quoting any text that holds the delimiter, or set delimiter."
        )


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell))


def _is_mostly_text(column: Any) -> bool:
    return 2 * sum(_is_number(str(cell)) for cell in column.to_pylist()) < len(column)


def _row(table: Table, row: int) -> list[str]:
    return [str(column[row].as_py()) for column in table.columns]


def _below(grid: Table, names: list[str]) -> Table:
    if len(grid) == 1:
        raise SojournError(f"{grid.name} has a header and no rows of data. Check that it is whole.")
    assert grid.lines is not None
    columns = [column[1:] for column in grid.columns]
    return Table(grid.name, columns, names, grid.lines[1:], [], grid.delimiter, grid.decimal)


def _ends_of_long_table(top: list[str]) -> tuple[int, int] | None:
    names = list(map(simplified, top))
    found = ((names.index(a), names.index(b)) for a, b in _ENDS if a in names and b in names)
    return next(found, None)


def _from_long_table(table: Table, source: int, target: int) -> Matrix:
    assert table.names
    rest = [k for k, name in enumerate(table.names) if name and k not in (source, target)]
    if len(rest) != 1:
        raise SojournError(
            f"{table.name} lists pairs of groups, with {counted(len(rest), 'other column')}. "
            "Give it just one, with the number met."
        )
    ends = [read_texts(table, column) for column in (source, target)]
    places = {name: place for place, name in enumerate(dict.fromkeys(ends[0] + ends[1]))}
    _refuse_repeats(table, list(zip(*ends, strict=True)), "pair", range(len(table)))
    at = tuple([places[name] for name in end] for end in ends)
    values = scipy.sparse.csr_array((_entries(table, rest)[:, 0], at), (len(places),) * 2)
    return Matrix(values, list(places), list(places))


def _from_square_table(grid: Table, top: list[str], header: bool | None) -> Matrix:
    height, width = len(grid), len(top)
    if header is None:
        # Text among numbers is a bad cell, unless it is the corner or the first column repeats it.
        words = [cell for cell in top[1:] if not _is_number(cell)]
        is_repeated = set(top[1:]) == set(grid.columns[0][1:].to_pylist())
        has_corner = not _is_number(top[0]) and height == width and (is_repeated or not top[0])
        header = has_corner or (height == 2 * width == 2 and not _is_number(top[0]))
        header |= bool(words) and len(words) >= width / 2 - (top[0] == "")
        if not header and height == width + 1 and all(map(_is_number, top)):
            raise SojournError(
                f"{grid.place(0)}: there is one row more than there are columns, so this could be "
                "a header. If so, set header to True. A list of pairs needs the header from, to, "
                "value."
            )
    table = _below(grid, top) if header else grid
    first = [cell.as_py() for cell in table.columns[0]]
    has_labels = width == len(table) + 1 and (header or not any(map(_is_number, first)))
    if not has_labels and (width != len(table) or (header and not top[0])):
        is_labelled = (header and not top[0]) or not any(map(_is_number, first))
        raise SojournError(
            f"{grid.name} has {counted(len(table), 'row')} and "
            f"{counted(width - is_labelled, 'column')} of numbers, so it is not square. Give a row "
            "and a column for each group, under labels if any are, or set header. A list of pairs "
            "needs the header from, to, value."
        )
    if header and has_labels and simplified(top[0]) in _TURNED:
        raise SojournError(
            f"{grid.place(0)}: {top[0]!r} says that the rows are those who are met. Transpose the "
            "matrix, so that a row holds what one member of its group meets."
        )
    values = _entries(table, range(has_labels, width))
    rows = read_texts(table, 0) if has_labels else None
    columns = _header_labels(grid, top[has_labels:], rows) if header else None
    if rows:
        _refuse_repeats(table, rows, "row", range(len(rows)))
    if rows and columns and not (is_counted(rows) or is_counted(columns)):
        for row in (row for row, label in enumerate(rows) if label not in columns):
            raise SojournError(
                f"{table.place(row)}: the row {rows[row]!r} has no column of that name. Give rows "
                "and columns the same labels, or set header to False if there are none."
            )
    return Matrix(values, rows, columns)


def _header_labels(grid: Table, cells: list[str], rows: list[str] | None) -> list[str]:
    if "" in cells:
        raise SojournError(f"{grid.place(0)}: a column has no label. Give each its group's name.")
    labels = read_texts(Table(grid.name, [pa.chunked_array([cells])], None), 0)
    _refuse_repeats(grid, labels, "column", [0] * len(labels))
    # R's data frames turn the column 0-4 into X0.4, and leave the row as it is.
    in_r = {re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\W\d_])", "X", row)): row for row in rows or ()}
    return [in_r[label] for label in labels] if in_r.keys() == set(labels) else labels


def _refuse_repeats(table: Table, labels: Sequence[Any], kind: str, rows: Sequence[int]) -> None:
    seen = set()
    for label, row in zip(labels, rows, strict=True):
        if label in seen:
            raise SojournError(f"{table.place(row)}: the {kind} {label!r} comes twice. Keep one.")
        seen.add(label)


def _entries(table: Table, columns: Sequence[int]) -> Floats:
    """Read as one column, since any cell may tell what the decimal mark is."""
    assert table.lines is not None
    cells = pa.chunked_array([chunk for k in columns for chunk in table.columns[k].chunks])
    lines = np.tile(table.lines, len(columns))
    joined = Table(table.name, [cells], ["contacts"], lines, [], table.delimiter, table.decimal)
    try:
        values = read_numbers(joined, 0, _ENTRY).reshape(len(columns), -1).T
    except SojournError:
        for column in columns:
            for row, cell in enumerate(table.columns[column].to_pylist()):
                if not _is_number(cell):
                    refuse_cell(table, column, row, _ENTRY)
        raise
    for row, place in np.argwhere(values < 0)[:1].tolist():
        refuse_cell(table, columns[place], row, _ENTRY)
    return values


def _with_its_index(source: Any) -> Any:
    """A DataFrame of one column has the names in its index, unless that only counts the rows."""
    if not hasattr(source, "reset_index") or any(source.index.names):
        return source
    is_labelled = source.index.dtype.kind not in "iu" or (
        source.shape[1] == 1 and source.index.tolist() != list(range(len(source)))
    )
    return source.rename_axis("group").reset_index(allow_duplicates=True) if is_labelled else source


def _has_header(grid: Table, top: list[str], header: bool | None) -> bool:
    if header is not None:
        return header
    # The sizes may stand under a year, or under the 0 that pandas calls a Series with no name.
    if len(grid) > 1 and (top[0] == "" or simplified(top[0]) in _GROUP_NAMES):
        return True
    if top[-1].casefold() in _MISSING:
        return False
    if len(grid) == 2 == len(top) and all(map(_is_number, top + _row(grid, 1))):
        raise SojournError(
            f"{grid.place(0)}: this could be two groups' names, or one's name and size. Set header "
            "to True or False."
        )
    is_wide = len(grid) == 2 < len(top) and all(map(_is_number, _row(grid, 1)))
    return is_wide or not any(map(_is_number, top))


def _from_columns(table: Table, columns: Sequence[int]) -> dict[str, int] | list[int]:
    if len(columns) == 1:
        return _sizes_in(table, columns[0])
    sizes = [k for k in table.named(_SIZE_NAMES) if k in columns]
    groups = [k for k in table.named(_GROUP_NAMES) if k in columns]
    if len(columns) == 2 and len(sizes) != 1:
        texts = [k for k in columns if _is_mostly_text(table.columns[k])]
        told = groups if len(groups) == 1 else texts if len(texts) == 1 else columns[:1]
        sizes = [k for k in columns if k not in told]
    if len(columns) == 2:
        groups = [k for k in columns if k not in sizes]
    if len(sizes) != 1 or len(groups) != 1:
        raise SojournError(
            f"{table.name} has {len(columns)} columns, and it is unclear which hold the groups and "
            "their sizes. Name those two group and size, or keep only them."
        )
    names = read_texts(table, groups[0])
    return _by_name(table, names, _sizes_in(table, sizes[0]), range(len(table)))


def _sizes_in(table: Table, column: int) -> list[int]:
    cells = table.columns[column]
    if is_text(cells) and table.decimal is None:
        row = first_row(pc.match_substring_regex(cells, r"^[1-9]\d{0,2}\.000$"))
        if row is not None:
            cell = cells[row].as_py()
            raise SojournError(
                f"{table.place(row)}: {cell!r} could be {cell.replace('.', '')} or {cell[:-4]}. "
                'Set decimal to "." or ",".'
            )
    sizes = read_numbers(table, column, _SIZE)
    for bad in np.flatnonzero((sizes < 0) | (sizes % 1 != 0))[:1]:
        refuse_cell(table, column, int(bad), _SIZE)
    return list(map(int, sizes))


def _by_name(
    table: Table, names: list[str], sizes: list[int], rows: Sequence[int]
) -> dict[str, int]:
    _refuse_repeats(table, names, "group", rows)
    return dict(zip(names, sizes, strict=True))
