"""Working out how a text table is laid out, from a sample of its rows."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

SPACES = " "
NUMBER = re.compile(r"[-+−]?(\d[\d.,'’_ \u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.:]*\d,\d[\d.,]*([eE][-+]?\d+)?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    rf"\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}\b|\d{{4}}-\d\d-\d\dT|\d{{8}}T\d"
    rf"|(\w+,? )?(\d{{1,2}}[-. ]+{_MONTH}[-., ]+\d\d|{_MONTH}\.? +\d{{1,2}}\b.*\d{{4}})",
    re.IGNORECASE,
)
CLOCK_TIME = re.compile(
    r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)?(Z|[-+]\d\d:?\d\d)?", re.IGNORECASE
)


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time, and so not the name of a column."""
    return bool(NUMBER.fullmatch(cell) or DATE.match(cell) or CLOCK_TIME.fullmatch(cell))


def split(line: str, delimiter: str) -> list[str]:
    """One line's cells, trimmed."""
    if delimiter == SPACES:
        line = line.strip().replace("\t", " ")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The commonest number of cells. In a tie, later rows know better than a title."""
    return Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]


def detect_delimiter(lines: Sequence[str], least_width: int) -> str:
    """The delimiter that cuts most lines into two or more cells."""

    def share(delimiter: str) -> float:
        return sum(len(split(line, delimiter)) > 1 for line in lines) / len(lines)

    shares = {delimiter: share(delimiter) for delimiter in "\t;,|"}
    # Tabs and semicolons are rarely anything else; a comma may be a decimal one.
    best = max(shares, key=lambda delimiter: shares[delimiter] + 0.25 * (delimiter in "\t;"))
    if shares[best] < 0.5:
        return SPACES
    if best == "\t" and _tabs_only_align(lines):
        return SPACES
    return SPACES if best == "," and _commas_are_decimal(lines, least_width) else best


def _tabs_only_align(lines: Sequence[str]) -> bool:
    """Whether runs of tabs and spaces make a regular table where single tabs do not."""
    body = lines[len(lines) > 2 :]
    rows = [split(line, "\t") for line in body]
    if len({len(split(line, SPACES)) for line in body}) > 1:
        return False
    numbers_side_by_side = any(
        re.fullmatch(r"\d+( +\d{1,2}| +\d{4,})+", c) for r in rows for c in r
    )
    return len({len(row) for row in rows}) > 1 or numbers_side_by_side


def _commas_are_decimal(lines: Sequence[str], least_width: int) -> bool:
    rows = [split(line, SPACES) for line in lines]
    if not all(_DECIMAL_COMMA.fullmatch(cell) for row in rows for cell in row if "," in cell):
        return False
    if usual_width(rows) > 1:
        return not all(DATE.match(row[0]) and len(row) == 2 for row in rows)
    # One column of "1,5", or two? A name above it, or a row without a comma, tells.
    return least_width == 1 and any("," not in line for line in lines)
