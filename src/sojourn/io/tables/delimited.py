"""Cutting text into columns of cells. Arrow does the bulk; Python's csv takes intricate quoting."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, counted, warn
from sojourn.io.tables.layout import SPACES, detect_delimiter, split, usual_width
from sojourn.native.arrays import Int32s

_BLOCK_BYTES = 1 << 24
_BLOCK_ROWS = 100_000
_SAMPLE = 200
_MAX_COLUMNS = 10_000
_SPREADSHEET_ERROR = re.compile(r"#(N/A\b|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?|####+(?=[,;\t]\w))")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}


class Cells(NamedTuple):
    """Columns of trimmed text, padded with empty cells, and each row's line and own width."""

    columns: list[Any]
    lines: Int32s
    widths: Int32s
    comments: list[str]
    delimiter: str


def cut_text(
    text: bytes,
    name: str,
    delimiter: str | None,
    comments: str,
    least_width: int,
    decimal: str | None,
) -> Cells:
    """Every row that is neither empty nor a comment."""
    if declared := re.match(rb'"?sep=(.)"?[,;\t]*\n', text):
        delimiter, text = delimiter or declared[1].decode(), text[declared.end() - 1 :]
    marks = tuple(comments)
    head = text[: _BLOCK_BYTES // 16].decode(errors="ignore").split("\n")
    remarks = [line.strip() for line in head if line.lstrip().startswith(marks)]
    sample = list(itertools.islice(_data_lines(text, marks), _SAMPLE))
    if not sample:
        raise SojournError(f"{name} has no rows of data. Check that it is the right file.")
    delimiter = (
        _checked(delimiter) if delimiter else detect_delimiter(sample, name, least_width, decimal)
    )
    cutter = _Cutter(name, delimiter, comments, usual_width([split(x, delimiter) for x in sample]))
    blocks = list(cutter.by_csv(text) if cutter.needs_csv(text) else cutter.by_arrow(text))
    cutter.warn_of_doubtful_comments()
    return gather(blocks, name, remarks, delimiter)


def _checked(delimiter: str) -> str:
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\n\r':
        raise SojournError(f'The delimiter must be one character or "tab", not {delimiter!r}.')
    return delimiter


def _data_lines(text: bytes, marks: tuple[str, ...]) -> Iterator[str]:
    for match in re.finditer(rb"[^\n]+", text):
        line = match[0][:100_000].decode(errors="ignore")
        if line.strip(' \t,;|"') and not line.lstrip().startswith(marks):
            yield _ATTRIBUTES.sub("", line)


# What NetworkX writes after a link, as in `a b {'weight': 2}`.
_ATTRIBUTES = re.compile(r"\s+\{('.*)?\}\s*$")


def gather(
    blocks: list[tuple[Any, Int32s]], name: str, comments: list[str], delimiter: str
) -> Cells:
    """Turn blocks of rows, each a list of cells, into columns. The blocks are used up."""
    widths = np.concatenate([pc.list_value_length(rows).to_numpy() for rows, _ in blocks])
    lines = np.concatenate([numbers for _, numbers in blocks])
    if not widths.size:
        raise SojournError(f"{name} has no rows of data. Check that it is the right file.")
    if widths.max() > _MAX_COLUMNS:
        raise SojournError(
            f"{name}, line {lines[widths.argmax()]}: {widths.max():,} cells are past the limit of "
            f"{_MAX_COLUMNS:,}. Put each record on a line of its own."
        )
    pieces: list[list[Any]] = [[] for _ in range(widths.max())]
    while blocks:
        rows, _ = blocks.pop(0)
        offsets, cells = rows.offsets.to_numpy(), pc.utf8_trim_whitespace(rows.values)
        for column, piece in enumerate(pieces):
            places = offsets[:-1] + column
            piece.append(cells.take(pa.array(places, mask=places >= offsets[1:])).fill_null(""))
    columns = [pa.chunked_array(piece, pa.string()) for piece in pieces]
    return Cells(columns, lines, widths, comments, delimiter)


class _Cutter:
    def __init__(self, name: str, delimiter: str, comments: str, width: int) -> None:
        self.name, self.delimiter, self.marks, self.width = name, delimiter, tuple(comments), width
        self.doubtful: list[int] = []
        self.separator = r"\s" if delimiter == SPACES else f"\\x{{{ord(delimiter):x}}}"

    def _blocks(self, text: bytes, stop: int | None = None) -> Iterator[tuple[Any, Int32s]]:
        """Whole lines and their numbers, in the blocks that begin before the byte `stop`."""
        start, first_line = 0, 1
        while start < (len(text) if stop is None else stop):
            end = text.find(b"\n", start + _BLOCK_BYTES)
            end = len(text) if end < 0 else end
            lines = pc.split_pattern(pa.array([text[start:end]], pa.string()), "\n").flatten()
            yield lines, np.arange(first_line, first_line + len(lines), dtype=np.int32)
            start, first_line = end + 1, first_line + len(lines)

    def needs_csv(self, text: bytes) -> bool:
        """Whether any quotes do more than enclose a whole, plain cell."""
        cell = f'("[^"{self.separator}]*"|[^"{self.separator}]*)'
        plain = f"^{cell}({self.separator}{cell})*$"
        # Often only the header is quoted.
        blocks = self._blocks(text, stop=text.rfind(b'"') + 1)
        return not all(
            pc.all(pc.match_substring_regex(lines, plain)).as_py() for lines, _ in blocks
        )

    def by_arrow(self, text: bytes) -> Iterator[tuple[Any, Int32s]]:
        quoted, annotated, remarked = b'"' in text, b"}" in text, b" # " in text or b"\t# " in text
        for lines, numbers in self._blocks(text):
            trimmed = pc.utf8_trim_whitespace(lines)
            skipped = pc.equal(pc.utf8_trim(trimmed, self.delimiter + ' \t"'), "")
            for mark in self.marks:
                commented = pc.starts_with(trimmed, mark)
                for index in pc.indices_nonzero(commented).to_pylist():
                    self._note_comment(trimmed[index].as_py(), int(numbers[index]))
                skipped = pc.or_(skipped, commented)
            kept = pc.invert(skipped)
            lines = (trimmed if self.delimiter == SPACES else lines).filter(kept)
            if annotated:
                lines = pc.replace_substring_regex(lines, _ATTRIBUTES.pattern, "")
            if remarked and "#" in self.marks and self.delimiter in " \t":
                lines = pc.replace_substring_regex(lines, r"\s+# .*", "")
            if self.delimiter == SPACES:
                rows = pc.utf8_split_whitespace(lines)
            else:
                rows = pc.split_pattern(lines, self.delimiter)
            if quoted:
                rows = pa.ListArray.from_arrays(rows.offsets, pc.utf8_trim(rows.values, '"'))
            yield rows, numbers[kept.to_numpy(zero_copy_only=False)]

    def by_csv(self, text: bytes) -> Iterator[tuple[Any, Int32s]]:
        records = self._records(text)
        while block := list(itertools.islice(records, _BLOCK_ROWS)):
            numbers, rows = zip(*block, strict=True)
            yield pa.array(rows, pa.list_(pa.string())), np.array(numbers, np.int32)

    def _records(self, text: bytes) -> Iterator[tuple[int, list[str]]]:
        first_line = 0
        padding = re.compile(f'(?<=[^{self.delimiter} ]") +(?=[{re.escape(self.delimiter)}]|$)')

        def feed() -> Iterator[str]:
            nonlocal first_line
            for lines, numbers in self._blocks(text):
                for line, number in zip(lines.to_pylist(), numbers.tolist(), strict=True):
                    if not first_line and line.lstrip().startswith(self.marks):
                        self._note_comment(line.strip(), number)
                        continue
                    first_line = first_line or number
                    if self.delimiter == SPACES:
                        line = _ATTRIBUTES.sub("", line.strip().replace("\t", " "))
                    elif '" ' in line:
                        line = padding.sub("", line)
                    yield line + "\n"

        try:
            for row in csv.reader(
                feed(), delimiter=self.delimiter, skipinitialspace=True, strict=True
            ):
                if "".join(row).strip():
                    yield first_line, row
                first_line = 0
        except csv.Error as error:
            raise SojournError(
                f"{self.name}, line {first_line}: a quotation mark is out of place ({error}). "
                "Close it, or double it if it belongs to the text."
            ) from None

    def _note_comment(self, line: str, number: int) -> None:
        if failed := _SPREADSHEET_ERROR.match(line):
            raise SojournError(
                f"{self.name}, line {number}: {failed[0]} is a spreadsheet's error, where a value "
                "belongs. Correct or remove the row."
            )
        cells = split(line, self.delimiter)
        if len(cells) == self.width and line[1:2].isalnum():
            self.doubtful.append(number)

    def warn_of_doubtful_comments(self) -> None:
        if self.doubtful:
            warn(
                f"{self.name}: skipped {counted(len(self.doubtful), 'comment')} that could be "
                f"data, first on line {min(self.doubtful)}. If labels begin with a mark, set "
                'comments to "".'
            )
