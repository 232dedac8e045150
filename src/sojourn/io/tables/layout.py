"""Working out how a text table is laid out, from a sample of its rows."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from sojourn.errors import SojournError, warn

SPACES = " "
# A delimiter that no text holds.
ONE_COLUMN = "\x1f"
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

_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt)? ?([-+]\d\d:?\d\d)?"
_DAY = rf"\d{{1,2}}(st|nd|rd|th)?[-. ]+{_MONTH}|{_MONTH}\.? +\d{{1,2}}(st|nd|rd|th)?"
_ONLY_A_DATE = re.compile(
    rf"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"((\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|({_DAY})[-., ]+(\d\d|\d{{4}}))([ T]{_CLOCK})?"
    rf"|({_DAY}) {_CLOCK} \d{{4}})",
    re.IGNORECASE,
)
AMOUNT_OF_TIME = r"\d+(\.\d+)? ?(days?|hours?|hr|h|minutes?|min|seconds?|sec|s|ms|us|ns)"
# The first is as pandas writes a timedelta.
_DURATION = re.compile(rf"\d+ days?,? \d+:\d\d:\d\d(\.\d+)?|{AMOUNT_OF_TIME}( ?{AMOUNT_OF_TIME})*")
_MOST_ABOVE, _UNIX_DIGITS = 50, 10
_WHOLE_NUMBERS = re.compile(r"[-+]?\d+(,\d+)?")
# How programs and people write that a value is not known.
MISSING = {"", "NA", "N/A", "n/a", "na", "n.a.", "#N/A", "<NA>", "NaN", "nan", "NAN", "NaT", "\\N"}
MISSING |= {"NULL", "null", "None", "-", "--", "?", ".", "unknown", "Unknown", "missing", "Missing"}


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time, and so not the name of a column."""
    is_time = DATE.match(cell) or CLOCK_TIME.fullmatch(cell) or _DURATION.fullmatch(cell)
    return bool(is_time or NUMBER.fullmatch(cell))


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


def detect_delimiter(lines: Sequence[str], name: str, least_width: int, decimal: str | None) -> str:
    """The delimiter that cuts most lines into two or more cells."""
    if least_width == 1 and _is_one_column([line.strip() for line in lines], name, decimal):
        return ONE_COLUMN

    def share(delimiter: str) -> float:
        return sum(len(split(line, delimiter)) > 1 for line in lines) / len(lines)

    shares = {delimiter: share(delimiter) for delimiter in "\t;,|"}
    # Tabs and semicolons are rarely anything else; a comma may be a decimal one.
    best = max(shares, key=lambda delimiter: shares[delimiter] + 0.25 * (delimiter in "\t;"))
    if shares[best] < 0.5:
        return SPACES
    if best == "\t" and _tabs_only_align(lines):
        return SPACES
    return SPACES if best == "," and _commas_are_decimal(lines) else best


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


def _commas_are_decimal(lines: Sequence[str]) -> bool:
    """Whether spaces part the cells, and commas stand only within numbers."""
    rows = [split(line, SPACES) for line in lines]
    data = [row for row in rows if any(map(is_value, row))]
    if not all(_DECIMAL_COMMA.fullmatch(cell) for row in rows for cell in row if "," in cell):
        return False
    dated = all(DATE.match(row[0]) and len(row) == 2 for row in data)
    return bool(data) and usual_width(data) > 1 and not dated


def _is_one_column(lines: Sequence[str], name: str, decimal: str | None) -> bool:
    """Whether each line of data is one number or one date, whatever stands above them."""

    def is_single(line: str) -> bool:
        lone = NUMBER.fullmatch(line) and not re.search(r"\s|,.*,|\..*,.*\.|,.*\.", line)
        return bool(lone or _ONLY_A_DATE.fullmatch(line) or _DURATION.fullmatch(line))

    first = next((k for k, line in enumerate(lines) if is_single(line)), len(lines))
    above, body = lines[:first], [line for line in lines[first:] if line not in MISSING]
    if first > _MOST_ABOVE or 2 * sum(map(is_single, body)) <= max(len(body), 1):
        return False
    if any(is_value(cell) for line in above[-1:] for cell in re.split(r"[\s,;|]+", line)[:1]):
        return False
    pairs = [line.split(",") for line in body if "," in line and not DATE.match(line)]
    if not pairs or decimal == ",":
        return True
    named_two = bool(above) and "," in above[-1]
    if decimal == "." or named_two or not all(map(_WHOLE_NUMBERS.fullmatch, body)):
        return False
    if all(len(second) >= _UNIX_DIGITS and second[0] in "123" for _, second in pairs):
        return False
    if above or any("," not in line for line in body[:-1]):
        warn(
            f"{name}: took {','.join(pairs[0])} for one number. "
            'For two columns, set delimiter to ",".'
        )
        return True
    raise SojournError(
        f"{name}: {','.join(pairs[0])!r} could be one number or two columns. "
        'Set decimal to "," or delimiter to ",".'
    )
