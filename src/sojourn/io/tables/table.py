"""The one table reader, under every format that is rows and columns."""

import datetime
import io
import os
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sojourn.errors import SojournError, suggestion
from sojourn.io.tables.delimited import Cells, cut_text, gather
from sojourn.io.tables.header import find_body, simplified
from sojourn.io.tables.source import as_utf8, is_workbook, read_bytes

Column = str | int


class TableOptions(TypedDict, total=False):
    """What settles a table's layout where it cannot be worked out."""

    header: bool | None
    delimiter: str | None
    decimal: str | None
    comments: str
    encoding: str | None
    sheet: str | int | None


@dataclass(frozen=True)
class Table:
    """Columns as Arrow arrays: text if they come from text, and otherwise as they were typed."""

    name: str
    columns: list[Any]
    names: list[str] | None
    # Each row's line in the file. None if rows are simply counted from 0.
    lines: NDArray[np.int32] | None = None
    comments: list[str] = field(default_factory=list)
    delimiter: str | None = None
    decimal: str | None = None

    def __len__(self) -> int:
        return len(self.columns[0])

    def place(self, row: int) -> str:
        return f"{self.name}, " + (
            f"row {row}" if self.lines is None else f"line {self.lines[row]}"
        )

    def title(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names else f"column {column}"

    def find(self, option: str, column: Column) -> int:
        """The column that the user named, by name in any case or by position from 0."""
        if isinstance(column, str):
            for spell in (str, simplified):
                matches = [
                    k for k, name in enumerate(self.names or ()) if spell(name) == spell(column)
                ]
                if len(matches) > 1:
                    raise SojournError(
                        f"{self.name} has {len(matches)} columns named {column!r}. "
                        f"Set {option} to a position: {' or '.join(map(str, matches))}."
                    )
                if matches:
                    return matches[0]
            if not column.isdecimal():
                way_out = suggestion(column, self.names) if self.names else "It has no header."
                raise SojournError(
                    f"{self.name} has no column {column!r}. {way_out} "
                    f"{option} also takes a position, counted from 0."
                )
            column = int(column)
        if isinstance(column, bool) or column not in range(len(self.columns)):
            raise SojournError(
                f"{self.name} has no column {column!r}. "
                f"Set {option} to a name, or a position from 0 to {len(self.columns) - 1}."
            )
        return int(column)

    def named(self, words: Collection[str]) -> list[int]:
        """The columns whose names are among `words`."""
        return [k for k, name in enumerate(self.names or ()) if simplified(name) in words]


def read_table(
    source: Any,
    *,
    least_width: int = 1,
    known_names: Collection[str] = (),
    content: bytes | None = None,
    **options: Unpack[TableOptions],
) -> Table:
    """A file (whose `content` may be at hand), a DataFrame, a dict of columns or an array.

    A first row that holds one of `known_names` is a header.
    """
    _check_options(options)
    if not isinstance(source, str | os.PathLike):
        return _from_memory(source, options.get("decimal"))
    name, content = Path(source).name, read_bytes(source) if content is None else content
    if content.startswith(b"PAR1"):
        return _from_parquet(content, name, options.get("decimal"))
    cells = read_cells(name, content, least_width, options)
    del content
    names, cells = find_body(cells, name, options.get("header"), known_names)
    decimal = options.get("decimal")
    return Table(name, cells.columns, names, cells.lines, cells.comments, cells.delimiter, decimal)


def read_cells(name: str, content: bytes, least_width: int, options: TableOptions) -> Cells:
    """Every row of a text or a workbook, with no search for a header."""
    _check_options(options)
    comments = options.get("comments", "#%")
    if is_workbook(content):
        return _workbook_cells(content, name, options.get("sheet"), comments)
    text, delimiter = as_utf8(content, name, options.get("encoding")), options.get("delimiter")
    return cut_text(text, name, delimiter, comments, least_width, options.get("decimal"))


def _check_options(options: TableOptions) -> None:
    for option in options.keys() - TableOptions.__annotations__:
        known = TableOptions.__annotations__
        raise SojournError(f"There is no option {option!r}. {suggestion(option, known)}")
    if options.get("decimal") not in (None, ".", ","):
        raise SojournError(f'decimal must be "." or ",", not {options["decimal"]!r}.')


def _from_memory(data: Any, decimal: str | None) -> Table:
    import pandas as pd

    try:
        frame = data.to_pandas() if hasattr(data, "to_pandas") else data
        frame = pd.DataFrame(frame)
    except (TypeError, ValueError):
        raise SojournError(
            f"Cannot read a {type(data).__name__} as a table. "
            "Give a file name, a DataFrame, an array or a dict of equally long columns."
        ) from None
    if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex) or any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise SojournError("The table has no rows of data. Give one that has.")
    columns = []
    for _, series in frame.items():
        # Arrow would give a mix of dates and times of day the type of the first.
        as_text = series.dtype == object and isinstance(series.iloc[0], datetime.date | list | dict)
        try:
            columns.append(
                _arrow(series.map(_cell_text, na_action="ignore") if as_text else series)
            )
        except (pa.ArrowException, OverflowError):
            columns.append(_arrow(series.map(_cell_text, na_action="ignore")))
    unnamed = frame.columns.equals(pd.RangeIndex(len(columns)))
    return Table("The table", columns, None if unnamed else list(map(str, frame)), decimal=decimal)


def _arrow(series: Any) -> Any:
    column = pa.array(series, from_pandas=True)
    return _plain(column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column]))


def _plain(column: Any) -> Any:
    """The column without dictionary coding, and with text as the one type that readers know."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.type in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
    return column


def _from_parquet(content: bytes, name: str, decimal: str | None) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        if file.metadata.num_rows * file.metadata.num_columns > 2**30:
            raise SojournError(
                f"{name} is past the limit of 2**30 cells. Pass a part as a DataFrame."
            )
        table = file.read()
        if any(column.physical_type == "INT96" for column in file.schema):
            table = _with_far_dates_unwrapped(table, content)
    except (pa.ArrowException, OSError) as error:
        raise SojournError(f"{name} is a damaged Parquet file ({error}). Fetch it again.") from None
    if not table.num_rows:
        raise SojournError(f"{name} has no rows of data. Check that it is the right file.")
    return Table(name, list(map(_plain, table.columns)), table.column_names, decimal=decimal)


def _with_far_dates_unwrapped(table: Any, content: bytes) -> Any:
    """Arrow reads Spark's dates as nanoseconds, which wrap outside 1678 to 2261."""
    import pyarrow.parquet

    coarse = pyarrow.parquet.ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="us")
    for k, column in enumerate(coarse.read().columns):
        if pa.types.is_timestamp(column.type) and column.type != table.column(k).type:
            try:
                column.cast(table.column(k).type)
            except pa.ArrowInvalid:
                table = table.set_column(k, table.column_names[k], column)
    return table


def _workbook_cells(content: bytes, name: str, sheet: str | int | None, comments: str) -> Cells:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: _sheet_rows(page) for page in book.worksheets}
    except Exception as error:
        raise SojournError(f"{name} is a damaged workbook ({error}). Save it again.") from None
    filled = [title for title, rows in sheets.items() if rows]
    if sheet is None and len(filled) > 1:
        raise SojournError(f"{name} has several sheets. Set sheet to one of {', '.join(filled)}.")
    if sheet not in sheets and str(sheet).isdecimal() and int(str(sheet)) < len(sheets):
        sheet = list(sheets)[int(str(sheet))]
    if sheet is not None and sheet not in sheets:
        raise SojournError(f"{name} has no sheet {sheet!r}. {suggestion(sheet, sheets)}")
    rows = sheets[str(sheet or filled[0])] if filled else {}
    # A comment fills one cell, which tells it from a row whose label begins with a mark.
    remark = re.compile(f"[{re.escape(comments)}](\\s|$)" if comments else "$^")
    rows = {n: row for n, row in rows.items() if any(row[1:]) or not remark.match(row[0])}
    width = max(map(len, rows.values()), default=0)
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    block = pa.array(padded, pa.list_(pa.string())), np.array(list(rows), np.int32)
    return gather([block], name, [], "")


def _sheet_rows(page: Any) -> dict[int, list[str]]:
    page.reset_dimensions()
    rows = {n: [_workbook_text(cell) for cell in row] for n, row in enumerate(page.iter_rows(), 1)}
    return {number: row for number, row in rows.items() if any(row)}


def _workbook_text(cell: Any) -> str:
    # A number shown as 007 is that label to whoever made the sheet.
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return _cell_text(cell.value)


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return "" if value is None else str(value).strip()
