"""A table's columns as numbers, and their cells that are bad or missing."""

import re
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, counted, warn
from sojourn.io.tables.layout import MISSING, NUMBER
from sojourn.io.tables.table import Table
from sojourn.native.arrays import Floats

OR_SKIP = ", or set skip_missing (--skip-missing) to leave such rows out"
_SAMPLE = 50
_EXPONENT = r"([eE][-+]?\d+)?$"
_PLAIN = rf"^-?\d+(\.\d*)?{_EXPONENT}"
_GROUPING = "[ '’\u00a0\u202f]"


def _spelling(decimal: str, grouping: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}(({grouping}|{_GROUPING})\d{{3}})+)"
    return rf"^[-+]?({whole}({decimal}\d*)?|{decimal}\d+){_EXPONENT}"


_WITH_POINT, _WITH_COMMA = _spelling(r"\.", ","), _spelling(",", r"\.")


def is_text(column: Any) -> bool:
    return bool(column.type == pa.string())


def looks_like(pattern: Any, column: Any) -> bool:
    """Whether most of a column's first cells match, of those that are not missing."""
    if not is_text(column):
        return False
    head = column[: 100 * _SAMPLE]
    cells = head.filter(pc.invert(is_missing(head)))[:_SAMPLE].to_pylist()
    return sum(bool(pattern(cell)) for cell in cells) > len(cells) / 2


def first_row(flags: Any) -> int | None:
    """The first row whose flag is set."""
    row = pc.index(flags, True).as_py()
    return None if row < 0 else int(row)


def refuse_cell(table: Table, column: int, row: int, wanted: str, or_else: str = "") -> NoReturn:
    value = table.columns[column][row].as_py()
    found = "is empty" if value in ("", None) else f"holds {str(value)[:60]!r}"
    raise SojournError(
        f"{table.place(row)}: {table.title(column)} {found}, where {wanted} belongs. "
        f"Correct or remove the row{or_else}."
    )


def is_missing(column: Any) -> Any:
    if is_text(column):
        return pc.is_in(column, pa.array(sorted(MISSING)))
    return pc.is_null(column, nan_is_null=True)


def complete_rows(table: Table, times: Sequence[int], labels: Sequence[int], skip: bool) -> Table:
    """Refuse a missing time, or else skip the rows that lack one or a label, and count them."""
    if not skip:
        for column in times:
            if (row := first_row(is_missing(table.columns[column]))) is not None:
                refuse_cell(table, column, row, "a time", OR_SKIP)
        return table
    kept, notes = np.ones(len(table), bool), []
    for column in (*times, *labels):
        lacking = is_missing(table.columns[column]).to_numpy() & kept
        if lacking.any():
            notes.append(f"{counted(lacking.sum(), 'row')} with {table.title(column)} missing")
        kept &= ~lacking
    if not kept.any():
        raise SojournError(f"{table.name} has only {' and '.join(notes)}. Check its columns.")
    if not notes:
        return table
    warn(f"{table.name}: skipped {' and '.join(notes)}, of {len(table):,}.")
    return table.only(kept)


def read_numbers(table: Table, column: int, wanted: str = "a number") -> Floats:
    """Finite numbers, written with a decimal point or comma and any grouping of thousands."""
    array = table.columns[column]
    if is_text(array):
        array = _with_plain_spelling(table, column, wanted)
    try:
        numbers: Floats = array.cast(pa.float64(), safe=False).to_numpy()
    except pa.ArrowException:
        refuse_cell(table, column, 0, wanted)
    for row in np.flatnonzero(~np.isfinite(numbers))[:1]:
        refuse_cell(table, column, int(row), wanted)
    return numbers


def read_block(table: Table, columns: Sequence[int], wanted: str) -> Floats:
    """Columns of text, read as one, since any cell may tell what the decimal mark is."""
    assert table.lines is not None
    cells = pa.chunked_array([chunk for k in columns for chunk in table.columns[k].chunks])
    lines = np.tile(table.lines, len(columns))
    joined = Table(table.name, [cells], ["entries"], lines, [], table.delimiter, table.decimal)
    try:
        return read_numbers(joined, 0, wanted).reshape(len(columns), -1).T
    except SojournError:
        for column in columns:
            for row, cell in enumerate(table.columns[column].to_pylist()):
                if not NUMBER.fullmatch(cell):
                    refuse_cell(table, column, row, wanted)
        raise


def _with_plain_spelling(table: Table, column: int, wanted: str) -> Any:
    cells = table.columns[column]
    if pc.all(pc.ascii_is_decimal(cells)).as_py():
        return cells
    point_is_decimal = table.decimal == "." or (table.decimal is None and table.delimiter != ";")
    if point_is_decimal and pc.all(pc.match_substring_regex(cells, _PLAIN)).as_py():
        return cells
    cells = pc.replace_substring(cells, "−", "-")
    misfits = {
        mark: first_row(pc.invert(pc.match_substring_regex(cells, pattern)))
        for mark, pattern in ((".", _WITH_POINT), (",", _WITH_COMMA))
        if table.decimal in (None, mark)
    }
    fitting = [mark for mark, row in misfits.items() if row is None]
    if not fitting:
        refuse_cell(table, column, max(row or 0 for row in misfits.values()), wanted)
    if len(fitting) == 2:
        _refuse_if_ambiguous(table, column, cells)
    if fitting[0] == ",":
        cells = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
    if pc.any(pc.match_substring_regex(cells, f"[,+]|{_GROUPING}")).as_py():
        cells = pc.replace_substring_regex(cells, rf",|^\+|{_GROUPING}", "")
    return cells


def _refuse_if_ambiguous(table: Table, column: int, cells: Any) -> None:
    """Both readings fit, as they do for 1,234. A point is trusted where commas are delimiters."""
    doubtful = "[.,]" if table.delimiter == ";" else ","
    if (row := first_row(pc.match_substring_regex(cells, doubtful))) is not None:
        cell = cells[row].as_py()
        raise SojournError(
            f"{table.place(row)}: {cell!r} could be {re.sub('[.,]', '', cell)} or "
            f'{cell.replace(",", ".")}. Set decimal to "." or ",".'
        )
