"""A table's columns as labels or as numbers."""

import itertools
import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, warn
from sojourn.io.tables.table import Table
from sojourn.native.arrays import Floats, Int32s

_EXPONENT = r"([eE][-+]?\d+)?$"
_PLAIN = rf"^-?\d+(\.\d*)?{_EXPONENT}"
_GROUPING = "[ '’\u00a0\u202f]"


def _spelling(decimal: str, grouping: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}(({grouping}|{_GROUPING})\d{{3}})+)"
    return rf"^[-+]?({whole}({decimal}\d*)?|{decimal}\d+){_EXPONENT}"


_WITH_POINT, _WITH_COMMA = _spelling(r"\.", ","), _spelling(",", r"\.")


def is_text(column: Any) -> bool:
    return bool(column.type == pa.string())


def first_row(flags: Any) -> int | None:
    """The first row whose flag is set."""
    row = pc.index(flags, True).as_py()
    return None if row < 0 else int(row)


def refuse_cell(table: Table, column: int, row: int, wanted: str) -> NoReturn:
    value = table.columns[column][row].as_py()
    found = "is empty" if value in ("", None) else f"holds {str(value)[:60]!r}"
    raise SojournError(
        f"{table.place(row)}: {table.title(column)} {found}, where {wanted} belongs. "
        "Correct or remove the row."
    )


def read_labels(table: Table, columns: Sequence[int]) -> tuple[list[Hashable], list[Int32s]]:
    """The distinct labels of these columns, in natural order, and each column as positions."""
    arrays = [table.columns[column] for column in columns]
    for column, array in zip(columns, arrays, strict=True):
        missing = pc.equal(array, "") if is_text(array) else pc.is_null(array, nan_is_null=True)
        if (row := first_row(missing)) is not None:
            refuse_cell(table, column, row, "a label")
    arrays = [_whole_if_possible(array) for array in arrays]
    if len({array.type for array in arrays}) > 1:
        arrays = [array.cast(pa.string()) for array in arrays]
    distinct = pc.unique(pa.chunked_array([pc.unique(array) for array in arrays]))
    labels = distinct.to_pylist()
    if is_text(distinct):
        # One name may be spelled with a composed or a combining accent.
        # Arrow's own utf8_normalize does not compose them before version 26.
        labels = [unicodedata.normalize("NFC", label) for label in labels]
    ordered = sorted(set(labels), key=_natural_order if is_text(distinct) else None)
    if is_text(distinct):
        _warn_of_odd_labels(table, ordered, arrays[0][-1].as_py())
    position = {label: index for index, label in enumerate(ordered)}
    positions = np.array([position[label] for label in labels], np.int32)
    return ordered, [positions[pc.index_in(array, distinct).to_numpy()] for array in arrays]


def read_texts(table: Table, column: int) -> list[str]:
    """Each row's label, as text."""
    labels, (positions,) = read_labels(table, [column])
    return [str(labels[position]) for position in positions.tolist()]


def _warn_of_odd_labels(table: Table, labels: list[str], last: str) -> None:
    if last.casefold().rstrip(":") in ("total", "totals", "sum", "grand total"):
        warn(
            f"{table.place(len(table) - 1)}: took {last!r} for a label. If it is a sum, remove it."
        )
    seen: dict[str, str] = {}
    for label in itertools.filterfalse(str.isdecimal, labels):
        plain = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
        if (other := seen.setdefault(plain, label)) != label:
            warn(f"{table.name}: kept {other!r} and {label!r} apart, though they look alike.")
            return


def _natural_order(label: str) -> tuple[int, str]:
    return (len(label) if label.isdecimal() else 2**31, label)


def _whole_if_possible(array: Any) -> Any:
    """An array of links and times is all floats, though its labels are whole numbers."""
    if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
        try:
            return array.cast(pa.int64())
        except pa.ArrowInvalid:
            pass
    return array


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
