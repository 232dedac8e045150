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
from sojourn.io.tables.layout import SPACES, detect_delimiter, is_value, split, usual_width
from sojourn.native.arrays import Int32s

_BLOCK_BYTES = 1 << 24
_BLOCK_ROWS = 100_000
_SAMPLE = 200
_MAX_COLUMNS = 10_000
_SPREADSHEET_ERROR = re.compile(r"#(N/A\b|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?|####+(?=[,;\t]\w))")
# Short rows are padded, which may take this many cells for each that the file has, and a few more.
_MOST_PADDING, _FREE_PADDING = 8, 1 << 22
_REMARK = re.compile(r"[ \t]# ")
# Under the header of a Markdown table, or of a database's output.
_RULE = r"^[-=+|: \t]*(---|===|:--|--:)[-=+|: \t]*$"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}


class UnevenRowsError(SojournError):
    """Rows differ in length, which a reader may know another layout for."""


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
    blocks, remarks, delimiter = cut_rows(text, name, delimiter, comments, least_width, decimal)
    return gather(blocks, name, remarks, delimiter)


def cut_rows(
    text: bytes,
    name: str,
    delimiter: str | None,
    comments: str,
    least_width: int | None,
    decimal: str | None,
) -> tuple[list[tuple[Any, Int32s]], list[str], str]:
    """Blocks of rows with their lines; the comments; and the delimiter.

    With no `least_width`, rows may have any length.
    """
    if declared := re.match(rb'"?sep=(.)"?[,;\t]*\n', text):
        delimiter, text = delimiter or declared[1].decode(), text[declared.end() - 1 :]
    marks = tuple(comments)
    head = text[: _BLOCK_BYTES // 16].decode(errors="ignore").split("\n")
    remarks = [line.strip() for line in head if line.lstrip().startswith(marks)]
    sample = list(itertools.islice(data_lines(text, marks), _SAMPLE))
    if not sample:
        raise SojournError(f"{name} has no rows of data. Check that it is the right file.")
    if least_width is None:
        # A lone cell tells nothing.
        sample = [line for line in sample if re.search(r"[\s,;|]", line.strip())] or sample
    if delimiter:
        delimiter = checked_delimiter(delimiter)
    else:
        delimiter = detect_delimiter(sample, name, least_width or 2, decimal)
    cutter = _Cutter(name, delimiter, comments, sample)
    blocks = list(cutter.by_csv(text) if cutter.needs_csv(text) else cutter.by_arrow(text))
    cutter.warn_of_doubtful_comments()
    if cutter.width == 1 and (blanks := text.count(b'\n""\n')):
        warn(f"{name}: skipped {counted(blanks, 'row')} with nothing but an empty cell.")
    return blocks, remarks, delimiter


def checked_delimiter(delimiter: str) -> str:
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\n\r':
        raise SojournError(f'The delimiter must be one character or "tab", not {delimiter!r}.')
    return delimiter


def data_lines(text: bytes, marks: tuple[str, ...]) -> Iterator[str]:
    for match in re.finditer(rb"[^\n]+", text):
        line = match[0][:100_000].decode(errors="ignore")
        if line.strip(' \t,;|"') and not line.lstrip().startswith(marks):
            yield _ATTRIBUTES.sub("", line)


# What NetworkX writes after a link, as in `a b {'weight': 2}`.
_ATTRIBUTES = re.compile(r"\s\{('.*)?\}\s*$")


def gather(
    blocks: list[tuple[Any, Int32s]], name: str, comments: list[str], delimiter: str
) -> Cells:
    """Turn blocks of rows, each a list of cells, into columns. The blocks are used up."""
    widths = np.concatenate([pc.list_value_length(rows).to_numpy() for rows, _ in blocks])
    lines = np.concatenate([numbers for _, numbers in blocks])
    if not widths.size:
        raise SojournError(f"{name} has no rows of data. Check that it is the right file.")
    if widths.max() > _MAX_COLUMNS:
        raise UnevenRowsError(
            f"{name}, line {lines[widths.argmax()]}: {widths.max():,} cells are past the limit of "
            f"{_MAX_COLUMNS:,}. Put each record on a line of its own."
        )
    if _is_mostly_padding(widths):
        filled = np.concatenate([_filled_widths(rows) for rows, _ in blocks])
        refuse_mostly_padding(filled, lines, name)
        widths = np.minimum(widths, filled.max())
    pieces: list[list[Any]] = [[] for _ in range(widths.max())]
    while blocks:
        rows, _ = blocks.pop(0)
        offsets, cells = rows.offsets.to_numpy(), pc.utf8_trim_whitespace(rows.values)
        for column, piece in enumerate(pieces):
            places = offsets[:-1] + column
            piece.append(cells.take(pa.array(places, mask=places >= offsets[1:])).fill_null(""))
    columns = [pa.chunked_array(piece, pa.string()) for piece in pieces]
    return Cells(columns, lines, widths, comments, delimiter)


def _is_mostly_padding(widths: Any) -> bool:
    padded = int(widths.max(initial=0)) * len(widths)
    return padded > _MOST_PADDING * int(widths.sum()) + _FREE_PADDING


def refuse_mostly_padding(widths: Any, lines: Int32s, name: str) -> None:
    if _is_mostly_padding(widths):
        raise UnevenRowsError(
            f"{name}, line {lines[widths.argmax()]}: {widths.max():,} cells where other rows have "
            f"{np.median(widths):.0f}. Mend the line."
        )


def _filled_widths(rows: Any) -> Int32s:
    """Without the empty cells at each row's end."""
    offsets = rows.offsets.to_numpy()
    filled = np.flatnonzero(pc.not_equal(pc.utf8_trim_whitespace(rows.values), ""))
    last = np.append(-1, filled)[np.searchsorted(filled, offsets[1:])]
    return np.asarray(np.maximum(last + 1 - offsets[:-1], 0), np.int32)


class _Cutter:
    def __init__(self, name: str, delimiter: str, comments: str, sample: list[str]) -> None:
        self.name, self.delimiter, self.marks = name, delimiter, tuple(comments)
        self.sample, self.width = sample, usual_width([split(x, delimiter) for x in sample])
        self.before_remark: str | None = None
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
            if numbers[0] == 1 and self.delimiter in "| " and re.search(rb"--|===", text[:9999]):
                skipped = pc.or_(skipped, pc.match_substring_regex(trimmed, _RULE))
            kept = pc.invert(skipped)
            lines = (trimmed if self.delimiter == SPACES else lines).filter(kept)
            if annotated:
                lines = pc.replace_substring_regex(lines, r"\s*" + _ATTRIBUTES.pattern, "")
            if remarked and "#" in self.marks and self.delimiter in " \t":
                lines = self._without_remarks(lines)
            if self.delimiter == SPACES:
                rows = pc.utf8_split_whitespace(lines)
            else:
                rows = pc.split_pattern(lines, self.delimiter)
            if quoted:
                rows = pa.ListArray.from_arrays(rows.offsets, pc.utf8_trim(rows.values, '"'))
            yield rows, numbers[kept.to_numpy(zero_copy_only=False)]

    def _without_remarks(self, lines: Any) -> Any:
        marked = lines.filter(pc.match_substring_regex(lines, _REMARK.pattern))
        if not len(marked):
            return lines
        if self.before_remark is None:
            self.before_remark = self._before_remark(marked[:_SAMPLE].to_pylist())
        return pc.replace_substring_regex(lines, f"^{self.before_remark}# .*", r"\1")

    def _before_remark(self, marked: list[str]) -> str:
        """A pattern whose group is the data of a line, since "Bed # 1" may be a label."""
        plain = [split(line, self.delimiter) for line in self.sample if not _REMARK.search(line)]
        are_few = 2 * len(plain) > len(self.sample)
        heads = [split(_REMARK.split(line)[0], self.delimiter) or [""] for line in marked]
        if self.delimiter == SPACES:
            is_cut, is_doubtful = True, not (are_few or is_value(heads[0][-1]))
            pattern = r"(.*?)\s+"
        else:
            width = usual_width(plain) if plain else self.width
            whole = {cell for row in plain for cell in row}
            inside = [x for x, line in zip(heads, marked, strict=True) if "\t# " not in line]
            ends = [head[-1] for head in inside if len(head) == width]
            is_cut = any(is_value(end) or end in whole for end in ends)
            is_doubtful = is_cut or (bool(ends) and are_few)
            # RE2 repeats at most 1,000 times.
            cells = rf"(?:[^\t]*\t){{{min(width - 1, 1000)}}}[^\t]*?"
            pattern = f"({cells})" + (r"\s+" if is_cut else r"\t+")
        if is_doubtful:
            taken = 'a comment. If it is not, set comments to ""' if is_cut else "part of the cell"
            warn(
                f"{self.name}: in {marked[0][:60]!r} and the like, took # and the rest for {taken}."
            )
        return pattern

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
                        line = _ATTRIBUTES.sub("", line.strip().replace("\t", " ")).rstrip()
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
        is_parted = self.delimiter != SPACES and any(map(is_value, cells[1:]))
        is_word = line[1:2].strip(line[0] + " \t-=*") != ""
        if len(cells) == self.width and (is_word or is_parted):
            self.doubtful.append(number)

    def warn_of_doubtful_comments(self) -> None:
        if self.doubtful:
            warn(
                f"{self.name}: skipped {counted(len(self.doubtful), 'comment')} that could be "
                f"data, first on line {min(self.doubtful)}. If labels begin with a mark, set "
                'comments to "".'
            )
