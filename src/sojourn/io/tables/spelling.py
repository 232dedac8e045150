"""How numbers, dates, durations, gaps and the names of columns are written."""

import re

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt)? ?([-+]\d\d(:?\d\d)?)?"
_NTH, _YEAR = r"\d{1,2}(st|nd|rd|th)?", r"[12]\d{3}"
_DAY = (
    rf"\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|{_YEAR}[-/ ]{_MONTH}[-/ ]\d\d?"
    rf"|({_NTH}[-/. ]*{_MONTH}|{_MONTH}[-/ ]+{_NTH}(?!\d))( {_CLOCK})?[-/, ]*(\d{{4}}|\d\d)"
)
_PERIOD = rf"{_YEAR}[- ]?(w\d\d?(-\d)?|q[1-4]|m\d\d)|{_YEAR}[-/](0[1-9]|1[0-2])|\d\d?/{_YEAR}"
_PERIOD += rf"|{_MONTH}[- ]{_YEAR}|{_YEAR}[- ]{_MONTH}"
_DATE = (
    rf"([a-z]{{3,9}},? +)?({_DAY})([ T,]+{_CLOCK}( ?[a-z]{{3,5}})?)?|{_PERIOD}|\d{{8}}T\d[\d:.z+-]*"
)
_AMOUNT = r"\d+(\.\d+)? ?(days?|hours?|hr|h|minutes?|min|seconds?|sec|s|ms|us|ns)"
_ON_A_CLOCK = r"\d+:[0-5]\d:[0-5]\d(\.\d+)?"

NUMBER = re.compile(r"[-+−]?(\d[\d.,'’_ \u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?")
DATE = re.compile(rf"({_DATE})(/({_DATE}))?", re.IGNORECASE)
CLOCK_TIME = re.compile(_CLOCK, re.IGNORECASE)
# The first is as pandas writes a timedelta.
DURATION = re.compile(
    rf"-?\d+ days?,? \+?{_ON_A_CLOCK}|{_AMOUNT}( ?{_AMOUNT})*|P(\d+D)?T(\d+H)?(\d+M)?(\d+S)?"
)
ANY_DURATION = f"^({_ON_A_CLOCK}|{DURATION.pattern})$"
# How programs and people write that a value is not known.
MISSING = {"", "NA", "N/A", "n/a", "na", "n.a.", "#N/A", "<NA>", "NaN", "nan", "NAN", "NaT", "\\N"}
MISSING |= {"NULL", "null", "None", "-", "--", "?", ".", "unknown", "Unknown", "UNKNOWN"}
MISSING |= {"missing", "Missing"}
TOTALS = {"total", "totals", "sum", "grandtotal"}
_UNITS = {
    "nanoseconds": "ns",
    "microseconds": "us μs usec",
    "milliseconds": "ms msec millis",
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "d day",
    "weeks": "wk week",
}
UNITS = {word: unit for unit, words in _UNITS.items() for word in (unit, *words.split())}


def kind_of(cell: str) -> str | None:
    """None for text, which may be a label or the name of a column."""
    if DATE.fullmatch(cell):
        return "date"
    is_number = NUMBER.fullmatch(cell) or DURATION.fullmatch(cell) or CLOCK_TIME.fullmatch(cell)
    return "number" if is_number or cell.lower().lstrip("+-") in ("inf", "true", "false") else None


def is_value(cell: str) -> bool:
    return kind_of(cell) is not None


def simplified(name: str) -> str:
    """A column's name without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold()) or name


def words_of(name: str) -> str:
    """With a space between the words of week_start or of weekStart."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower().strip()


def with_units(*names: str) -> set[str]:
    """Such as duration_min and duration in minutes, as `simplified` spells them."""
    return {name + link + unit for name in names for link in ("", "in") for unit in UNITS}


def spellings_of(label: str) -> set[str]:
    """As a header may have a row's label: in any case, or as R turns 0-4 into X0.4."""
    in_r = re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\W\d_])", "X", label))
    return {label.casefold(), in_r.casefold()}
