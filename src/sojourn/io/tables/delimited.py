"""Cutting text into rows of cells. Arrow does the bulk, and Python's csv intricate quoting."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError
from sojourn.io.tables.spelling import DATE, DURATION, MISSING, NUMBER, is_value
from sojourn.native.arrays import Int32s

SPACES = " "
# A delimiter that no text holds.
ONE_COLUMN = "\x1f"
SAMPLE, MOST_TITLES = 200, 50
_BLOCK_BYTES, _BLOCK_ROWS, _MOST_COLUMNS = 1 << 24, 100_000, 10_000
# Short rows are padded, which may take this many cells for each that the file has, and a few more.
_MOST_PADDING, _FREE_PADDING = 8, 1 << 22
_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}
# Markdown's fence, and the rule under a header.
_DECORATION = r"```|[-=+|: \t]*(---|===|:--|--:)[-=+|: \t]*$"
# After a row's last cell. Between tabs, "Bed # 1" may be a label.
_REMARKS = {SPACES: r"()\s+# .*", "\t": r"(?:(\t[-\d.]+) +|\t+)# .*"}
_WITH_COMMA = re.compile(r"[-+]?[\d.:]*\d,\d[\d.,]*([eE][-+]?\d+)?")
_IS_PLAIN = np.array([chr(byte).isalnum() or byte > 127 for byte in range(256)])
_Blocks = Iterator[tuple[Any, Int32s]]


class UnevenRowsError(SojournError):
    """Rows differ in length, which a reader may know another layout for."""


class TextRows(NamedTuple):
    """A list of trimmed cells for each row. `marked` lines begin as comments may, like #vote."""

    name: str
    cells: Any
    lines: Int32s
    delimiter: str
    comments: Sequence[str] = ()
    marked: Sequence[int] = ()

    @property
    def widths(self) -> Int32s:
        return np.asarray(pc.list_value_length(self.cells))

    def part(self, rows: Any) -> "TextRows":
        cells = self.cells[rows] if isinstance(rows, slice) else self.cells.filter(rows)
        return self._replace(cells=cells, lines=self.lines[rows])

    def without_comments(self, width: int | None, may_be_data: bool) -> "TextRows":
        """A marked line that fits the table is data if it may be, and is refused otherwise."""
        if not len(self.marked):
            return self
        is_marked = np.isin(self.lines, self.marked)
        fits = np.cumsum(~is_marked) > 0 if width is None else self.widths == width
        for line in self.lines[is_marked & fits & (not may_be_data)][:1]:
            raise SojournError(
                f"{self.name}, line {line}: this could be a comment or data. Set comments to "
                '"#%" if it is a comment, or to "" if labels begin with such a mark.'
            )
        return self.part(~is_marked | fits)


def comment_pattern(comments: str | None) -> str:
    """Unless the marks are given, one that runs on into a word may begin a label."""
    if comments is None:
        return rf"^([#%]+([^\w#%,;\t]|$)|{_DECORATION})"
    return f"^({''.join(f'{re.escape(mark)}|' for mark in comments)}{_DECORATION})"


def cut(
    text: bytes,
    name: str,
    delimiter: str | None,
    comments: str | None,
    decimal: str | None,
    least_width: int,
) -> TextRows:
    """Every row that is neither empty nor a comment."""
    # Files that were joined keep their byte-order marks.
    text = text if text.isascii() else text.replace("\ufeff".encode(), b"")
    if declared := re.match(rb'"?sep=(.)"?[,;\t]*\n', text):
        delimiter, text = delimiter or declared[1].decode(), text[declared.end() - 1 :]
    if not (sample := sample_lines(text, comments)):
        raise SojournError(f"{name} has no rows of data. Check that it is the right file.")
    delimiter = checked_delimiter(delimiter or _delimiter_of(sample, name, decimal, least_width))
    skipped = comment_pattern(comments)
    head = map(str.strip, text[:1_000_000].decode(errors="ignore").split("\n", SAMPLE)[:SAMPLE])
    remarks = [line for line in head if line.startswith(tuple(comments or "#%"))]
    marked: list[int] = []
    try:
        blocks = list(_by_arrow(_lines(text, marked), delimiter, skipped))
    except csv.Error:
        blocks = list(_by_csv(_lines(text, marked := []), name, delimiter, skipped))
    cells = pa.chunked_array([rows for rows, _ in blocks], pa.list_(pa.string()))
    lines = np.concatenate([numbers for _, numbers in blocks])
    return TextRows(name, cells, lines, delimiter, remarks, marked if comments is None else ())


def sample_lines(text: bytes, comments: str | None) -> list[str]:
    lines = (found[0][:100_000].decode(errors="ignore") for found in re.finditer(rb"[^\n]+", text))
    skipped = re.compile(comment_pattern(comments))
    kept = (x for x in lines if x.strip(' \t,;|"') and not skipped.match(x.lstrip()))
    sample = list(itertools.islice(kept, SAMPLE))
    return [line for line in sample if line[0] not in "#%"] or sample


def checked_delimiter(delimiter: str) -> str:
    delimiter = _NAMES.get(delimiter, delimiter)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\n\r':
        raise SojournError(f'The delimiter must be one character or "tab", not {delimiter!r}.')
    return delimiter


def split(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", " ") if delimiter == SPACES else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def usual(widths: Sequence[int]) -> int:
    """In a tie, later rows know better than a title."""
    return Counter(widths[::-1]).most_common(1)[0][0]


def require_table_size(widths: Any, width: int, lines: Int32s, name: str) -> None:
    if not len(widths):
        raise SojournError(f"{name} has no rows of data. Check that it is complete.")
    if width > _MOST_COLUMNS or width * len(widths) > _MOST_PADDING * widths.sum() + _FREE_PADDING:
        raise UnevenRowsError(
            f"{name}, line {lines[widths.argmax()]}: {width:,} cells are past the limit of "
            f"{_MOST_COLUMNS:,}, or far more than other rows have. Give each record its own line."
        )


def _delimiter_of(lines: list[str], name: str, decimal: str | None, least_width: int) -> str:
    """The one that cuts most lines into two or more cells."""
    if least_width == 1 and _is_one_column([line.strip() for line in lines], name, decimal):
        return ONE_COLUMN
    lines = [line for line in lines if re.search(r"[\s,;|]", line.strip())] or lines
    body = lines[len(lines) // 2 :]
    shares = {x: np.mean([len(split(line, x)) > 1 for line in body]) for x in "\t;,|"}
    # Tabs and semicolons are rarely anything else; a comma may be a decimal one.
    best = max(shares, key=lambda x: shares[x] + 0.25 * (x in "\t;"))
    spaced = [split(line, SPACES) for line in body]
    if shares[best] < 0.5:
        return SPACES
    if best == "\t" and len(set(map(len, spaced))) == 1:
        tabbed = [split(line, "\t") for line in lines[len(lines) > 2 :]]
        side_by_side = (re.fullmatch(r"\d+( +\d{1,2}| +\d{4,})+", x) for row in tabbed for x in row)
        return SPACES if len(set(map(len, tabbed))) > 1 or any(side_by_side) else best
    # Between spaces, as in `a b 2,5`; but not in `5 Jan 2024,661`, or below `ward,beds`.
    are_decimal = all(_WITH_COMMA.fullmatch(x) for row in spaced for x in row if "," in x)
    are_decimal &= not all(DATE.fullmatch(x) for x in split(body[-1], ",") if " " in x)
    are_decimal &= not any(re.search(r'[^\W\d]"?,"?[^\W\d]', line) for line in lines)
    return SPACES if best == "," and are_decimal else best


def _is_one_column(lines: list[str], name: str, decimal: str | None) -> bool:
    """Whether each line of data is one number or one date, whatever stands above them."""

    def is_single(line: str) -> bool:
        lone = NUMBER.fullmatch(line) and not re.search(r"\s|,.*[,.]|\..*,.*\.", line)
        is_date = DATE.fullmatch(line) and not re.search(r",\d+:", line)
        return bool(lone or is_date or DURATION.fullmatch(line))

    first = next((k for k, line in enumerate(lines) if is_single(line)), len(lines))
    above, body = lines[:first], [line for line in lines[first:] if line not in MISSING]
    if first > MOST_TITLES or 2 * sum(map(is_single, body)) <= max(len(body), 1):
        return False
    if above and is_value(re.split(r"[\s,;|]+", above[-1])[0]):
        return False
    pairs = [line for line in body if "," in line and not DATE.fullmatch(line)]
    if not pairs or decimal == ",":
        return True
    is_timed = all(re.fullmatch(r"\d+,[123]\d{9,}", line) for line in pairs)
    is_whole = all(re.fullmatch(r"[-+]?\d+(,\d+)?", line) for line in body)
    if decimal == "." or (above and "," in above[-1]) or is_timed or not is_whole:
        return False
    # One name above them, or a whole number among them, shows that they are one column.
    if (above and " " not in above[-1]) or any("," not in line for line in body[:-1]):
        return True
    raise SojournError(
        f"{name}: {pairs[0]!r} could be one number or two columns. "
        'Set decimal to "," or delimiter to ",".'
    )


def _lines(text: bytes, marked: list[int]) -> _Blocks:
    """Lines with their ends, and their numbers."""
    start, first = 0, 1
    while start < len(text):
        end = text.find(b"\n", start + _BLOCK_BYTES) + 1 or len(text)
        block = np.frombuffer(text, np.uint8, end - start, start)
        bounds = np.r_[0, np.flatnonzero(block[:-1] == 10) + 1, len(block)].astype(np.int32)
        lines = pa.StringArray.from_buffers(len(bounds) - 1, *map(pa.py_buffer, (bounds, block)))
        numbers = np.arange(first, first + len(lines), dtype=np.int32)
        # A spreadsheet's #N/A or #DIV/0! is a cell, though a bad one.
        is_error = _begin_with(lines, r"^#(N/A|[A-Z/0]+[!?])")
        marked += numbers[_begin_with(lines, r"^\s*[#%]") & ~is_error].tolist()
        yield lines, numbers
        start, first = end, first + len(lines)


def _begin_with(lines: Any, pattern: str) -> Any:
    """For a pattern that begins with a mark or a space, so that few lines need be tried."""
    _, bounds, letters = lines.buffers()
    found = ~_IS_PLAIN[np.frombuffer(letters, np.uint8)[np.frombuffer(bounds, np.int32)[:-1]]]
    found[found] = pc.match_substring_regex(
        pc.ascii_rtrim(lines.filter(pa.array(found)), "\n"), pattern
    )
    return found


def _by_arrow(blocks: _Blocks, delimiter: str, skipped: str) -> _Blocks:
    idle = rf'^\s*({skipped[1:]})|^[\s"\x{{{ord(delimiter):x}}}]*$'
    for lines, numbers in blocks:
        kept = ~_begin_with(lines, idle)
        lines = lines if kept.all() else lines.filter(pa.array(kept))
        letters = lines.buffers()[2].to_pybytes()
        if delimiter in _REMARKS and re.match(skipped, "#") and b"#" in letters:
            lines = pc.replace_substring_regex(lines, _REMARKS[delimiter], r"\1")
        if delimiter == SPACES:
            rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        else:
            rows = pc.split_pattern(lines, delimiter)
        cells = pc.ascii_trim_whitespace(rows.values)
        cells = _unquoted(cells) if b'"' in letters else cells
        cells = cells if letters.isascii() else pc.utf8_trim_whitespace(cells)
        yield pa.ListArray.from_arrays(rows.offsets, cells), numbers[kept]


def _unquoted(cells: Any) -> Any:
    bare = pc.ascii_trim(cells, '"')
    n_quotes = np.asarray(pc.binary_length(cells)) - np.asarray(pc.binary_length(bare))
    if ((n_quotes != 0) & (n_quotes != 2)).any() or b'"' in bare.buffers()[2].to_pybytes():
        raise csv.Error("quotes do more than enclose a whole, plain cell")
    return pc.ascii_trim_whitespace(bare)


def _by_csv(blocks: _Blocks, name: str, delimiter: str, skipped: str) -> _Blocks:
    first_line, comment = 0, re.compile(skipped)
    padding = re.compile(f'(?<=[^{delimiter} ]") +(?=[{re.escape(delimiter)}]|$)')

    def feed() -> Iterator[str]:
        nonlocal first_line
        for lines, numbers in blocks:
            for line, number in zip(lines.to_pylist(), numbers.tolist(), strict=True):
                line = line.removesuffix("\n")
                if first_line or not comment.match(line.lstrip()):
                    first_line = first_line or number
                    line = line.strip().replace("\t", " ") if delimiter == SPACES else line
                    yield (padding.sub("", line) if '" ' in line else line) + "\n"

    def records() -> Iterator[tuple[int, list[str]]]:
        nonlocal first_line
        for row in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True):
            if "".join(row).strip():
                yield first_line, row
            first_line = 0

    try:
        every = records()
        while block := list(itertools.islice(every, _BLOCK_ROWS)):
            rows = pa.array([row for _, row in block], pa.list_(pa.string()))
            rows = pa.ListArray.from_arrays(rows.offsets, pc.utf8_trim_whitespace(rows.values))
            yield rows, np.array([number for number, _ in block], np.int32)
    except csv.Error as error:
        raise SojournError(
            f"{name}, line {first_line}: a quotation mark is out of place ({error}). "
            "Close it, or double it if it belongs to the text."
        ) from None
