"""The one table reader, under every format that is rows and columns."""

import datetime
import io
import os
import re
import zipfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sojourn import checks
from sojourn.containers import as_pandas
from sojourn.errors import SojournError, printable, suggestion
from sojourn.io.tables.delimited import TextRows, comment_pattern, cut, require_table_size
from sojourn.io.tables.header import columns_of, find_body
from sojourn.io.tables.source import ZIP, as_text, read_bytes
from sojourn.io.tables.spelling import is_value, simplified, words_of

Column = str | int
# Arrow would give a mix of dates and times of day the type of the first.
_OFTEN_MIXED = datetime.date, list, dict
_IN_MEMORY = "The table"
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}
_MARKUP = re.compile(rb'\s*(\{\s*"[^"\n]*"\s*:|\[\s*[{\[]|<\?xml|<table|<html|<!DOCTYPE|\\begin\{)')
# Strict Open XML has the usual elements, in namespaces that openpyxl does not know.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_PROLOGUE_BYTES = 1 << 16


class TableOptions(TypedDict, total=False):
    """What settles a table's layout where it could have two."""

    header: bool | None
    delimiter: str | None
    decimal: str | None
    comments: str | None
    encoding: str | None
    sheet: str | int | None
    labels: str | None


@dataclass(frozen=True)
class Table:
    """Columns as Arrow arrays: text if they come from text, and otherwise as they were typed.

    Columns that were joined into one, as a date and a time of day are, hold the same array.
    """

    name: str
    columns: list[Any]
    names: list[str] | None
    options: TableOptions = field(default_factory=TableOptions)
    # Each row's line in the file. None if rows are simply counted from 0.
    lines: NDArray[np.int32] | None = None
    delimiter: str = ""
    # What `print` is to say of how it was read. Its parts share the list.
    notes: list[str] = field(default_factory=list)
    # What `lines` count.
    counts: str = "line"

    def __len__(self) -> int:
        return len(self.columns[0])

    def place(self, row: Any) -> str:
        where = f"row {row}" if self.lines is None else f"{self.counts} {self.lines[row]}"
        return f"{self.name}, {where}"

    @property
    def form(self) -> str:
        """What was found of the layout, in words."""
        split = f", split at {_DELIMITERS[self.delimiter]}" if self.delimiter in _DELIMITERS else ""
        return f"{'a' if self.names else 'no'} header{split}"

    def only(self, kept: NDArray[np.bool_]) -> "Table":
        """These rows, each with its old place."""
        if kept.all():
            return self
        parts = {id(column): column.filter(kept) for column in self.columns}
        columns = [parts[id(column)] for column in self.columns]
        if self.lines is None:
            rows = np.flatnonzero(kept).astype(np.int32)
            return replace(self, columns=columns, lines=rows, counts="row")
        return replace(self, columns=columns, lines=self.lines[kept])

    def select(self, columns: Collection[int]) -> "Table":
        names = self.names and [self.names[k] for k in columns]
        return replace(self, columns=[self.columns[k] for k in columns], names=names)

    def holding(self, cells: Any, column: int = 0) -> "Table":
        """A table of one column: these cells, in place of that column's."""
        return replace(self, columns=[cells], names=self.names and [self.names[column]])

    def others(self, *taken: int | None) -> list[int]:
        """The remaining columns, and of those that were joined only the first."""
        first = {id(column): k for k, column in reversed(list(enumerate(self.columns)))}
        used = {id(self.columns[k]) for k in taken if k is not None}
        return sorted(k for key, k in first.items() if key not in used)

    def joined(self, column: int) -> list[int]:
        """It, and the columns that were joined with it."""
        return [k for k, cells in enumerate(self.columns) if cells is self.columns[column]]

    def title(self, column: int) -> str:
        names = (self.names[k] if self.names else k for k in self.joined(column))
        return "column " + " with ".join(map(repr, names))

    def words(self, column: int) -> str:
        """Those in its name, and in the names of the columns that are joined to it."""
        return words_of(" ".join(self.names[k] for k in self.joined(column))) if self.names else ""

    def find(self, option: str, column: Column) -> int:
        """The column that the user named, by name in any case or by position from 0."""
        if isinstance(column, str):
            for spell in (str, simplified):
                matches = [k for k, x in enumerate(self.names or ()) if spell(x) == spell(column)]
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
                    f"{self.name} has no column {column!r}. {way_out} Set the option {option} to a "
                    "column's name, or to its position from 0."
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

    def doubt(self, option: str, candidates: list[int], or_else: str = "") -> SojournError:
        titles = " or ".join(map(self.title, candidates[:6])) + " or others" * (len(candidates) > 6)
        cause = f"the {option} could be in {titles}" if titles else f"no column has the {option}"
        return SojournError(
            f"{self.name}: {cause}. Set {option} to its name, or its position from 0.{or_else}"
        )

    def reading(self, *how: str) -> str:
        return reading(self.name, *how, *self.notes)


class Source(NamedTuple):
    """What a reader was given: a table in memory, a workbook, or `text` in UTF-8."""

    name: str
    options: TableOptions
    given: Any = None
    workbook: bytes = b""
    text: bytes = b""

    @property
    def is_typed(self) -> bool:
        return self.given is not None

    def rows(self, least_width: int = 2) -> TextRows:
        options, comments = self.options, self.options.get("comments")
        if self.workbook:
            return _workbook_rows(self.workbook, self.name, options.get("sheet"), comments)
        if _MARKUP.match(self.text):
            raise SojournError(
                f"{self.name} is JSON, XML, HTML or LaTeX, and not a plain table. "
                "Save it as CSV, or load it with pandas and pass the DataFrame."
            )
        told = options.get("delimiter"), comments, options.get("decimal")
        return cut(self.text, self.name, *told, least_width)

    def table(self, known: Collection[str] = (), least_width: int = 2) -> Table:
        """With any labels of the rows, as a first column without a name. A first row that holds
        one of the `known` names is a header.
        """
        if self.is_typed:
            return _from_memory(self)
        rows, header = self.rows(least_width), self.options.get("header")
        names, body, width, notes = find_body(rows, header, known)
        columns = columns_of(body, width)
        table = Table(self.name, columns, names, self.options, body.lines, body.delimiter, notes)
        if names and pc.index(columns[0], names[0]).as_py() >= 0:
            # Files that were joined repeat their header.
            table = table.only(np.any(list(map(pc.not_equal, columns, names)), axis=0))
            require_table_size(table.lines, 0, body.lines, self.name)
        # A spreadsheet's table may have empty columns around it.
        used = [k for k, cells in enumerate(columns) if (names and names[k]) or _is_filled(cells)]
        return table.select(used)


def open_source(given: Any, options: TableOptions) -> Source:
    """A file's content, or a DataFrame, a Series, a dict of columns or an array."""
    for option in options.keys() - (known := TableOptions.__annotations__):
        raise SojournError(f"There is no option {option!r}. {suggestion(option, known)}")
    if options.get("decimal") not in (None, ".", ","):
        raise SojournError(f'decimal must be "." or ",", not {options["decimal"]!r}.')
    checks.one_of("value of labels", options.get("labels") or "exact", ["exact"])
    if not isinstance(given, str | os.PathLike):
        return Source(_IN_MEMORY, options, as_pandas(() if given is None else given))
    name, content = Path(given).name, read_bytes(given)
    if content.startswith(b"PAR1"):
        return Source(name, options, as_pandas(_from_parquet(content, name)))
    if content.startswith(ZIP):
        return Source(name, options, workbook=content)
    return Source(name, options, text=as_text(content, name, options.get("encoding")).encode())


def reading(name: str, *how: str) -> str:
    """The end of the line that says what was read."""
    source = "a table in memory" if name == _IN_MEMORY else name
    return printable(f", read from {source}: {'; '.join(filter(None, how))}")


def column_of(cells: Any) -> Any:
    """Without dictionary coding, and with text as the one type that readers know."""
    series = as_pandas(cells)
    series = pd.Series(series, dtype=object if type(series) is list and None in series else None)
    known = series.iloc[:100].dropna()
    if len(known) and isinstance(known.iloc[0], pd.Period):
        periods: Any = pd.PeriodIndex(series)
        ends = (periods + 1).start_time.astype(str)
        # As ISO 8601 writes a period. Where the end is a day, that day is included.
        ends = periods.end_time.date.astype(str) if ":" not in "".join(ends[:99]) else ends
        series = pd.Series(periods.start_time.astype(str) + "/" + ends).where(~periods.isna())
    elif series.dtype == object and len(known) and isinstance(known.iloc[0], _OFTEN_MIXED):
        series = series.map(_cell_text, na_action="ignore")
    try:
        column = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        column = pa.array(series.map(_cell_text, na_action="ignore"), from_pandas=True)
    column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if column.type in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
    return column


def _is_filled(column: Any) -> bool:
    return bool(column[0].as_py() or pc.any(pc.not_equal(column, "")).as_py())


def _from_memory(source: Source) -> Table:
    given = source.given
    try:
        if isinstance(given, Mapping):
            # With a gap, a list of long whole numbers would become floats and lose digits.
            gappy = {k for k, x in given.items() if type(x) is list and None in x}
            given = {
                k: np.array(x, object) if k in gappy else as_pandas(x) for k, x in given.items()
            }
        frame = pd.DataFrame(given)
    except (TypeError, ValueError):
        raise SojournError(
            f"Cannot read a {type(given).__name__} as a table. "
            "Give a file name, a DataFrame, an array or a dict of equally long columns."
        ) from None
    if frame.empty:
        raise SojournError(f"{source.name} has no rows of data. Check that it is the right table.")
    is_named = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    is_timed = isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
    columns, names = [column_of(cells) for _, cells in frame.items()], list(map(_cell_text, frame))
    if is_timed or any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
        levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
        columns = [*map(column_of, levels), *columns]
        names, is_named = [str(x.name or "time" * is_timed) for x in levels] + names, True
    return Table(source.name, columns, names if is_named else None, source.options)


def _from_parquet(content: bytes, name: str) -> Any:
    from pyarrow.parquet import ParquetFile

    try:
        # In nanoseconds, Spark's dates would wrap outside 1678 to 2261.
        file = ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="us")
        if file.metadata.num_rows * file.metadata.num_columns > 2**30:
            raise SojournError(f"{name} has over 2**30 cells. Pass a part as a DataFrame.")
        return file.read()
    except (pa.ArrowException, OSError) as error:
        raise SojournError(f"{name} is a damaged Parquet file ({error}). Fetch it again.") from None


def _workbook_rows(
    content: bytes, name: str, sheet: str | int | None, comments: str | None
) -> TextRows:
    import openpyxl

    try:
        book = openpyxl.load_workbook(_in_usual_form(content), read_only=True, data_only=True)
        sheets = {page.title: _sheet_rows(page) for page in book.worksheets}
    except Exception as error:
        raise SojournError(f"{name} is a damaged workbook ({error}). Save it again.") from None
    filled = [title for title, rows in sheets.items() if rows]
    # A sheet of notes has a line of prose in each row.
    filled = [title for title in filled if not all(map(_is_note, sheets[title].values()))] or filled
    if sheet is None and len(filled) > 1:
        raise SojournError(f"{name} has several sheets. Set sheet to one of {', '.join(filled)}.")
    if sheet not in sheets and str(sheet).isdecimal() and int(str(sheet)) < len(sheets):
        sheet = list(sheets)[int(str(sheet))]
    if sheet is not None and sheet not in sheets:
        raise SojournError(f"{name} has no sheet {sheet!r}. {suggestion(sheet, sheets)}")
    rows = sheets[str(sheet or filled[0])] if filled else {}
    remark = re.compile(comment_pattern(comments))
    rows = {n: row for n, row in rows.items() if any(row[1:]) or not remark.match(row[0])}
    widths, lines = np.array(list(map(len, rows.values())), int), np.array(list(rows), np.int32)
    require_table_size(widths, width := widths.max(initial=0), lines, name)
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    return TextRows(name, pa.chunked_array([padded], pa.list_(pa.string())), lines, "")


def _is_note(row: list[str]) -> bool:
    return len(row) == 1 and not is_value(row[0])


def _sheet_rows(page: Any) -> dict[int, list[str]]:
    page.reset_dimensions()
    rows = {n: [_workbook_text(cell) for cell in row] for n, row in enumerate(page.iter_rows(), 1)}
    for row in rows.values():
        # Formatting alone makes cells.
        while row and not row[-1]:
            row.pop()
    return {number: row for number, row in rows.items() if row}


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


def _in_usual_form(content: bytes) -> io.BytesIO:
    archive = zipfile.ZipFile(io.BytesIO(content))
    for member in archive.namelist():
        with archive.open(member) as part:
            if b"<!ENTITY" in part.read(_PROLOGUE_BYTES).replace(b"\0", b""):
                raise ValueError(f"{member} defines XML entities")
    if not _STRICT.search(archive.read("xl/workbook.xml")):
        return io.BytesIO(content)
    usual = io.BytesIO()
    with zipfile.ZipFile(usual, "w") as copy:
        for member in archive.namelist():
            copy.writestr(member, _STRICT.sub(_USUAL, archive.read(member)))
    return usual
