"""The cells of an xlsx file, as text."""

import datetime
import io
import re
import zipfile
from typing import Any

import numpy as np
import pyarrow as pa

from sojourn.errors import SojournError, suggestion
from sojourn.io.tables.delimited import TextRows, comment_pattern, require_table_size
from sojourn.io.tables.spelling import is_value

# Strict Open XML has the usual elements, in namespaces that openpyxl does not know.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_PROLOGUE_BYTES = 1 << 16


def workbook_rows(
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
    return cell_text(cell.value)


def cell_text(value: object) -> str:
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
