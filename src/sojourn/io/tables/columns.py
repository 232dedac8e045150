"""A table's columns as numbers, and their cells that are bad or missing."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sojourn.errors import SojournError, counted, warn
from sojourn.io.tables.spelling import MISSING, NUMBER, TOTALS, is_value, simplified
from sojourn.io.tables.table import Column, Table
from sojourn.limits import require_memory
from sojourn.native.arrays import Floats

OR_SKIP = ", or set skip_missing (--skip-missing) to leave such rows out"
_SAMPLE = 50
_GROUPING = "[ '’\u00a0\u202f]"
_COUNTS = {"count", "counts", "cases", "ncases", "newcases", "events", "nevents", "freq"}
_PERHAPS_COUNTS = re.compile(r"n|num|number|total|weight|frequency|confirm|.*\b(counts?|cases)\b.*")


def _spelling(decimal: str, grouping: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(({grouping}|{_GROUPING})\d{{3}})+({decimal}\d*)?"
    return rf"^[-+]?({grouped}|(\d+({decimal}\d*)?|{decimal}\d+)([eE][-+]?\d+)?)$"


_BY_DECIMAL_MARK = {".": _spelling(r"\.", ","), ",": _spelling(",", r"\.")}


def is_text(column: Any) -> bool:
    return bool(column.type == pa.string())


def texts_of(column: Any) -> Any:
    return column.cast(pa.string()).fill_null("")


def is_missing(column: Any) -> NDArray[np.bool_]:
    if is_text(column):
        return np.asarray(pc.is_in(column, pa.array(sorted(MISSING))))
    return np.asarray(pc.is_null(column, nan_is_null=True))


def looks_like(pattern: str | re.Pattern[str], column: Any) -> bool:
    """Whether most of a column's first cells match, of those that are not missing."""
    head = column[: 100 * _SAMPLE]
    cells = head.filter(~is_missing(head))[:_SAMPLE].to_pylist() if is_text(column) else []
    return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells) / 2


def holds_numbers(column: Any) -> bool:
    is_typed = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    return is_typed or pa.types.is_decimal(column.type) or looks_like(NUMBER, column)


def holds_integers(column: Any) -> bool:
    """By their type, or as all are written in bare digits."""
    is_digits = is_text(column) and pc.all(pc.ascii_is_decimal(column)).as_py()
    return bool(is_digits or pa.types.is_integer(column.type))


def first_row(flags: Any) -> int | None:
    """The first row whose flag is set."""
    flags = np.asarray(flags)
    return int(flags.argmax()) if flags.any() else None


def refuse_cell(table: Table, column: int, row: Any, wanted: str, or_else: str = "") -> NoReturn:
    value = table.columns[column][int(row)].as_py()
    found = "is empty" if value in ("", None) else f"holds {str(value)[:60]!r}"
    raise SojournError(
        f"{table.place(row)}: {table.title(column)} {found}, where {wanted} was expected. Correct "
        f"or remove the row{or_else}."
    )


def records_in(table: Table) -> Table:
    """Without a column that only numbers or labels the rows, and without a last row of totals."""
    if table.names and table.names[0] in ("", "Unnamed: 0") and len(table.columns) > 1:
        index = texts_of(table.columns[0])
        is_counting = pc.all(pc.utf8_is_digit(index)).as_py() and len(index.unique()) == len(index)
        if is_counting or table.lines is None:
            table = table.select(range(1, len(table.columns)))
    return without_totals(table)


def without_totals(table: Table) -> Table:
    """A last row that is named so must add a column up, since Total may also be a name."""
    last = [str(column[-1].as_py() or "") for column in table.columns]
    named = [k for k, cell in enumerate(last) if simplified(cell) in TOTALS]
    if not named or table.options.get("labels") or len(table) < 2:
        return table
    if any(pc.index(table.columns[k], last[k]).as_py() < len(table) - 1 for k in named):
        return table
    for k in (k for k, x in enumerate(last) if is_value(x) and holds_numbers(table.columns[k])):
        *parts, total = read_numbers(table.only(~is_missing(table.columns[k])), k, whole=True)
        if abs(total - sum(parts)) <= abs(total) / 100 or total == len(table) - 1:
            table.notes.append("skipped the row of totals")
            return table.only(np.arange(len(table)) < len(table) - 1)
    raise SojournError(
        f"{table.place(len(table) - 1)}: {last[named[0]]!r} could be a name or a row of totals, "
        'although it is not the sum of any column. Remove the row, or set labels to "exact" if it '
        "is a name."
    )


def complete_rows(table: Table, times: Sequence[int], labels: Sequence[int], skip: bool) -> Table:
    """Refuse a missing time, or else skip the rows that lack one or a label, and count them."""
    kept, notes = np.ones(len(table), bool), []
    for column in (*times, *labels) if skip else times:
        if (lacking := is_missing(table.columns[column]) & kept).any():
            if not skip:
                refuse_cell(table, column, lacking.argmax(), "a time", OR_SKIP)
            notes.append(f"{counted(lacking.sum(), 'row')} with {table.title(column)} missing")
            kept &= ~lacking
    if not kept.any():
        raise SojournError(f"{table.name} has only {' and '.join(notes)}. Check its columns.")
    if notes:
        warn(f"{table.name}: skipped {' and '.join(notes)}, of {len(table):,}.")
    return table.only(kept)


def read_numbers(
    table: Table, column: int, wanted: str = "a number", whole: bool = False
) -> Floats:
    """Finite numbers, with a decimal point or comma and any grouping of thousands. That they
    should be `whole` settles what 1,520 means.
    """
    array = table.columns[column]
    if is_text(array):
        array = _with_plain_spelling(table, column, wanted, whole)
    elif array.type == pa.float32():
        # By its digits, or 2.3 would become 2.29999995.
        array = array.cast(pa.string())
    try:
        numbers: Floats = array.cast(pa.float64(), safe=False).to_numpy()
    except pa.ArrowException:
        refuse_cell(table, column, 0, wanted)
    for row in np.flatnonzero(~np.isfinite(numbers))[:1]:
        refuse_cell(table, column, row, wanted)
    return numbers


def read_amounts(table: Table, column: int, wanted: str, whole: bool = False) -> Floats:
    """Numbers that cannot be negative."""
    numbers = read_numbers(table, column, wanted, whole)
    for row in np.flatnonzero((numbers < 0) | (whole & (numbers % 1 > 0)))[:1]:
        refuse_cell(table, column, row, wanted)
    return numbers


def find_count(table: Table, count: Column | bool | None, free: list[int]) -> int | None:
    """The column that says how many cases or events each row stands for, if one does."""
    if count is not None:
        return None if count is False else table.find("count", count)
    numeric = [k for k in free if table.names and holds_numbers(table.columns[k])]
    named = [k for k in table.named(_COUNTS) if k in numeric]
    perhaps = [k for k in numeric if k in named or _PERHAPS_COUNTS.fullmatch(table.words(k))]
    if perhaps and not len(named) == len(perhaps) == 1:
        raise table.doubt("count", perhaps, " If each row is one case or event, set it to False.")
    return named[0] if named else None


def counted_rows(table: Table, column: int) -> NDArray[np.intp]:
    """Each row as often as its count says."""
    counts = read_amounts(table, column, "a count", whole=True)
    require_memory(200 * int(counts.sum()), f"{counts.sum():,.0f} rows", "Check the counts.")
    if not counts.any():
        raise SojournError(f"{table.name}: {table.title(column)} has only zeros. Check count.")
    table.notes.append(f"counts in {table.title(column)}")
    return np.repeat(np.arange(len(table)), counts.astype(np.intp))


def stacked(table: Table, columns: Sequence[int]) -> Table:
    """A table of one column: these, one after another."""
    arrays = [table.columns[k] for k in columns]
    if len({array.type for array in arrays}) > 1:
        arrays = list(map(texts_of, arrays))
    cells = pa.chunked_array([chunk for array in arrays for chunk in array.chunks], arrays[0].type)
    rows = np.arange(len(table), dtype=np.int32) if table.lines is None else table.lines
    counts = "row" if table.lines is None else table.counts
    rows = np.tile(rows, len(arrays))
    return replace(table, columns=[cells], names=["values"], lines=rows, counts=counts)


def _with_plain_spelling(table: Table, column: int, wanted: str, whole: bool) -> Any:
    cells, told = table.columns[column], table.options.get("decimal")
    if holds_integers(cells):
        return cells
    usual = told or ("," if table.delimiter == ";" else ".")
    if usual == "." and not whole:
        with contextlib.suppress(pa.ArrowInvalid):
            return cells.cast(pa.float64())
    cells = pc.replace_substring(cells, "−", "-")
    misfits = {
        mark: first_row(pc.invert(pc.match_substring_regex(cells, pattern)))
        for mark, pattern in _BY_DECIMAL_MARK.items()
        if told in (None, mark)
    }
    fitting = [mark for mark, row in misfits.items() if row is None]
    if not fitting:
        refuse_cell(table, column, max(row or 0 for row in misfits.values()), wanted)
    has_mark = np.asarray(pc.match_substring_regex(cells, "[.,]"))
    if len(fitting) == 2 and has_mark.any():
        # Both readings fit, as they do for 1,234.
        cell = cells[int(has_mark.argmax())].as_py()
        if whole and (usual not in cell or not has_mark.all()):
            fitting = ["," if "." in cell else "."]
        elif "," in cell or usual == "," or whole:
            digits = re.sub(_GROUPING, "", cell)
            raise SojournError(
                f"{table.place(has_mark.argmax())}: {cell!r} could be {re.sub('[.,]', '', digits)} "
                f'or {float(digits.replace(",", ".")):g}. Set decimal to "." or ",".'
            )
    if fitting[0] == ",":
        cells = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
    return pc.replace_substring_regex(cells, rf",|^\+|{_GROUPING}", "")
