"""A table's column as times: numbers as they are, and dates as seconds since 1970 in UTC."""

import contextlib
import itertools
import re
import warnings
import zoneinfo
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from sojourn.errors import SojournError, warn
from sojourn.io.tables.columns import first_row, is_text, looks_like, read_numbers, refuse_cell
from sojourn.io.tables.durations import holds_durations, read_durations
from sojourn.io.tables.layout import CLOCK_TIME, DATE
from sojourn.io.tables.table import Table
from sojourn.native.arrays import Floats

_SAMPLE = 50
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_ZONE = r"\d:\d\d.*(Z|[-+]\d\d(:?\d\d)?)$|T\d{4}.*(Z|[-+]\d\d(:?\d\d)?)$"
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.])\d{1,2}\2(\d{4}|\d\d)\b")
_WANTED = "a time"
_PACKED = ((8, "%Y%m%d"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S"))
# Plain numbers fit these by chance too often for a refusal.
_PERHAPS_PACKED = {
    "%Y%m": r"(19|20)\d\d(0[1-9]|1[0-2])",
    "%Y.%m": r"(19|20)\d\d\.(0[1-9]|1[0-2])",
    "%Y%m%d": r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])\.0",
    "%Y%m%d%H": r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-3])",
    "%Y%m%d%H%M": r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-3])[0-5]\d\.0",
    "%Y%j": r"(19|20)\d\d([0-2]\d\d|3[0-6]\d)",
    "%G%V": r"(19|20)\d\d(0[1-9]|[1-4]\d|5[0-3])",
    "%y%m%d": r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])",
    "%H%M%S": r"([01]\d|2[0-3])[0-5]\d[0-5]\d",
    "%H%M": r"([01]\d|2[0-3])[0-5]\d",
}
_MOST_SAMPLED = 1000
# From 1982 to 2064.
_SERIAL_DATES = 30_000, 60_000


class TimeOptions(TypedDict, total=False):
    """What settles the meaning of dates where it cannot be worked out."""

    day_first: bool | None
    time_format: str | None
    timezone: str | None


class Times(NamedTuple):
    """origin + offsets. A float alone could not hold a date's nanoseconds."""

    origin: float
    offsets: Floats


def holds_dates(column: Any) -> bool:
    typed = pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)
    return typed or looks_like(DATE.match, column)


def read_times(table: Table, column: int, options: TimeOptions) -> Times:
    cells, zone = table.columns[column], _checked_zone(options.get("timezone"))
    if pa.types.is_duration(cells.type):
        _refuse_empty(table, column, cells)
        return _from_ticks(cells.cast(pa.int64()).to_numpy(), _TICKS_A_SECOND[cells.type.unit])
    if not options.get("time_format") and holds_durations(cells):
        return Times(0.0, read_durations(table, column))
    if options.get("time_format") or holds_dates(cells):
        if options.get("time_format") or is_text(cells):
            cells = _parse_dates(table, column, _spelled(cells, options), options)
        return _from_dates(table, column, cells, zone)
    if pa.types.is_time(cells.type) or looks_like(CLOCK_TIME.fullmatch, cells):
        raise SojournError(
            f"{table.name}: {table.title(column)} holds times of day with no date. Put the date "
            'in the column before it, or set time_format, such as "%H:%M:%S", if it is one day.'
        )
    if pa.types.is_integer(cells.type) or (
        is_text(cells) and pc.all(pc.ascii_is_decimal(cells)).as_py()
    ):
        _refuse_empty(table, column, cells)
        try:
            whole = cells.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            pass
        else:
            _refuse_packed_dates(table, column, whole, _PACKED)
            _warn_of_packed_dates(table, column)
            _warn_of_serial_dates(table, column, whole)
            return _from_ticks(whole, 1)
    numbers = read_numbers(table, column, _WANTED)
    _refuse_packed_dates(table, column, numbers, _PACKED[-1:])
    _warn_of_packed_dates(table, column)
    _warn_of_serial_dates(table, column, numbers)
    return Times(0.0, numbers)


def _spelled(cells: Any, options: TimeOptions) -> Any:
    """A column of 20240131 that once held a gap has become 20240131.0."""
    if pa.types.is_floating(cells.type):
        with contextlib.suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.int64())
    cells = cells.cast(pa.string())
    if re.fullmatch(r"(%[YymdjHMS])+", options.get("time_format") or ""):
        return pc.replace_substring_regex(cells, r"\.0$", "")
    return cells


def _refuse_empty(table: Table, column: int, cells: Any) -> None:
    if cells.null_count:
        refuse_cell(table, column, first_row(pc.is_null(cells)) or 0, _WANTED)


def _refuse_packed_dates(table: Table, column: int, whole: Any, layouts: Any) -> None:
    """20240531 is a number too, but its differences are not durations."""
    for digits, layout in layouts:
        if 19 * 10 ** (digits - 2) <= whole.min() and whole.max() < 21 * 10 ** (digits - 2):
            sample = whole[:: max(1, len(whole) // 1000)].astype(np.int64).astype(str)
            if not pd.to_datetime(sample, format=layout, errors="coerce").hasnans:
                raise SojournError(
                    f"{table.place(0)}: {whole[0]} could be a date or a number. For dates set "
                    f'time_format to "{layout}"; for numbers, give one a decimal point.'
                )


def _warn_of_packed_dates(table: Table, column: int) -> None:
    cells = table.columns[column]
    rows = np.linspace(0, len(cells) - 1, min(len(cells), _MOST_SAMPLED)).astype(int)
    sample = list(dict.fromkeys(map(str, cells.take(rows).to_pylist())))
    for layout, pattern in _PERHAPS_PACKED.items():
        # Only a leading zero tells a time of day from a count.
        is_marked = layout[1] != "H" or any(cell[0] == "0" for cell in sample)
        fits = all(re.fullmatch(rf"{pattern}(\.0)?", cell) for cell in sample)
        if fits and is_marked and len(sample) > 1 + (layout[1] == "y"):
            way_out = f'set time_format to "{layout}"'
            warn(
                f"{table.place(0)}: {sample[0]} could be a date or a number, and was taken for a "
                f"number. For dates, {'write one for each week' if 'V' in layout else way_out}."
            )
            return


def _warn_of_serial_dates(table: Table, column: int, numbers: Any) -> None:
    if _SERIAL_DATES[0] <= numbers.min() and numbers.max() <= _SERIAL_DATES[1]:
        seconds = numbers * 86_400.0
        are_moments = (numbers % 1).any() and np.allclose(seconds, seconds.round(), 0, 1e-3)
        if are_moments or "date" in table.title(column).lower():
            warn(
                f"{table.place(0)}: {numbers[0]} may be a spreadsheet's date, in days since 1900. "
                "It was taken as it is, so lengths of time are in days and not in seconds."
            )


def _from_ticks(ticks: Any, a_second: int) -> Times:
    origin = int(ticks.min()) // a_second
    return Times(float(origin), (ticks // a_second - origin) + ticks % a_second / a_second)


def _checked_zone(name: str | None) -> str | None:
    try:
        return name and zoneinfo.ZoneInfo(name).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise SojournError(
            f'There is no timezone {name!r}. Name one like "Europe/Paris".'
        ) from None


def _from_dates(table: Table, column: int, dates: Any, zone: str | None) -> Times:
    _refuse_empty(table, column, dates)
    if pa.types.is_date(dates.type):
        dates = dates.cast(pa.timestamp("ms"))
    if zone and not dates.type.tz:
        local = pd.DatetimeIndex(dates.to_numpy()).tz_localize(
            zone, ambiguous="NaT", nonexistent="NaT"
        )
        for row in np.flatnonzero(local.isna())[:1]:
            raise SojournError(
                f"{table.place(int(row))}: {dates[row]} occurs twice or never in {zone}, because "
                "the clocks changed. Write the times with their offsets, or in UTC."
            )
        dates = pa.chunked_array([pa.array(local)])
    return _from_ticks(dates.cast(pa.int64()).to_numpy(), _TICKS_A_SECOND[dates.type.unit])


def _parse_dates(table: Table, column: int, cells: Any, options: TimeOptions) -> Any:
    if layout := options.get("time_format"):
        try:
            return _first_that_fits(table, column, cells, [[layout]], zoned="%z" in layout.lower())
        except SojournError:
            raise
        except (ValueError, re.error) as error:
            raise SojournError(f"time_format {layout!r} is not valid: {error}") from None
    # Nanoseconds span only 1678 to 2261, and before version 22 Arrow wraps dates outside that.
    years = pc.min_max(pc.utf8_slice_codeunits(cells, 0, 4)).as_py()
    units = ("ns", "us") if "1678" <= (years["min"] or "") <= years["max"] <= "2261" else ("us",)
    for unit, zone in itertools.product(units, ("UTC", None)):
        try:
            return cells.cast(pa.timestamp(unit, zone))
        except pa.ArrowInvalid:
            pass
    cells = _tidied(cells)
    zoned = pc.match_substring_regex(cells, _ZONE)
    if (row := first_row(pc.not_equal(zoned, zoned[0]))) is not None and cells[row].as_py():
        if DATE.match(cells[row].as_py()):
            raise SojournError(
                f"{table.place(row)}: some times have a zone and some have none. "
                "Give every time one, or none."
            )
        refuse_cell(table, column, row, _WANTED)
    if (
        row := first_row(pc.match_substring_regex(cells, r":\d\d(\.\d+)?( ?[AP]M)? [A-Z]{3,5}\b"))
    ) is not None:
        raise SojournError(
            f"{table.place(row)}: {cells[row].as_py()!r} names its zone by an abbreviation, which "
            "can mean several. Write the offset, such as +01:00, or remove it and set timezone."
        )
    readings = _readings(cells, options.get("day_first"))
    dates = _first_that_fits(table, column, cells, readings, zoned=zoned[0].as_py())
    if "%y" in readings[0][0]:
        _refuse_doubtful_years(table, cells, dates, options.get("day_first"))
    return dates


def _refuse_doubtful_years(table: Table, cells: Any, dates: Any, day_first: bool | None) -> None:
    """Two digits may be a year that stands first, or one of another century."""
    span, mark = np.ptp(dates.to_numpy()), re.split(r"\d+", cells[0].as_py())[1]
    layouts = [mark.join(("%y", "%m", "%d")) + clock for clock in _CLOCKS]
    other = _parse(cells.to_pandas(), layouts)
    year_first = day_first is None and not other.hasnans and other.max() - other.min() < span
    if year_first or span > np.timedelta64(80 * 365, "D"):
        raise SojournError(
            f"{table.place(0)}: the year in {cells[0].as_py()!r} is unclear. Set time_format, such "
            f'as "{layouts[0]}", or write years in full.'
        )


def _tidied(cells: Any) -> Any:
    for pattern, replacement in (
        (r"[\s\x{a0}\x{202f}]+", " "),
        (r"(:\d\d),(\d)", r"\1.\2"),
        (r" ?(UTC|GMT) ?([-+]\d)", r"\2"),
        (r" ?(UTC|GMT)$", "Z"),
        (r" (UTC|GMT)( \d{4})$", r" +0000\2"),
        (r"(\d+:\d\d:\d\d) ?([-+]\d{4})? (\d{4})$", r"\3 \1\2"),
        (r"(\d)(st|nd|rd|th)\b", r"\1"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def _readings(cells: Any, day_first: bool | None) -> list[list[str]]:
    """The ways to read the column. Each lists formats, since rows may leave out their seconds."""
    dates = filter(DATE.match, (cell.as_py() for cell in cells))
    sample = list(itertools.islice(dates, _SAMPLE))
    if re.match(r"\d{4}-?\d\d-?\d\d([T ]|$)", sample[0]) and not re.search("(?i)[ap]m", sample[0]):
        return [["ISO8601"]]
    if found := _NUMERIC_DATE.match(sample[0]):
        year = "%Y" if len(found[3]) == 4 else "%y"
        orders = {True: ("%d", "%m", year), False: ("%m", "%d", year)}
        days = [
            found[2].join(order) for first, order in orders.items() if day_first in (None, first)
        ]
    elif found := re.match(r"\d{4}([-/.])", sample[0]):
        days = [found[1].join(("%Y", "%m", "%d"))]
    else:
        with warnings.catch_warnings(action="ignore"):
            guesses = [guess_datetime_format(cell) for cell in sample]
        layouts = [*filter(None, guesses), *("%d-%b-%y" + clock for clock in _CLOCKS)]
        # May is both a month's name and its abbreviation, and only some rows may have a fraction.
        layouts += [x.replace(a, b) for x in layouts for a, b in (("%B", "%b"), ("%b", "%B"))]
        layouts += [x.replace(".%f", "").replace("%S", s) for x in layouts for s in ("%S", "%S.%f")]
        layouts += [
            x.replace("%H", "%I").replace("AM", "%p").replace("PM", "%p")
            for x in layouts
            if re.search("[AP]M|%p", x)
        ]
        return [[x for x in dict.fromkeys(layouts) if not re.search("[AP]M|%H.*%p", x)]]
    return [[day + clock for clock in _CLOCKS] for day in days]


_CLOCKS = [""] + [
    f"{gap}{hour}:%M{seconds}{half}{zone}"
    for gap in (" ", ", ", "T")
    for hour, half in (("%H", ""), ("%I", " %p"), ("%I", "%p"))
    for zone in ("", "%z", " %z")
    for seconds in (":%S", ":%S.%f", "")
]


def _first_that_fits(
    table: Table, column: int, cells: Any, readings: list[list[str]], zoned: bool
) -> Any:
    texts = cells.to_pandas()
    results = [_parse(texts, layouts) for layouts in readings]
    fitting = [dates for dates in results if not dates.hasnans]
    if not fitting:
        row = max(int(dates.isna().argmax()) for dates in results)
        refuse_cell(table, column, row, "a time like the others, after 1677 (or set time_format),")
    if len(fitting) == 2 and not fitting[0].equals(fitting[1]):
        row = int((fitting[0] != fitting[1]).argmax())
        raise SojournError(
            f"{table.place(row)}: in {texts[row]!r} the day or the month could come first, and no "
            "row tells. Set day_first to True or False (--day-first or --month-first)."
        )
    return pa.chunked_array([pa.array(fitting[0] if zoned else fitting[0].dt.tz_localize(None))])


def _parse(texts: "pd.Series[str]", layouts: list[str]) -> Any:
    """The dates in UTC, up to the first row that no layout fits."""
    dates = pd.Series(pd.NaT, texts.index, "datetime64[ns, UTC]")
    # pandas would take these for the present moment.
    texts = texts.mask(texts.isin(["now", "today"]), "")
    while len(left := texts[dates.isna()]):
        for layout in layouts:
            if not pd.to_datetime(left[:1], format=layout, utc=True, errors="coerce").hasnans:
                found = pd.to_datetime(left, format=layout, utc=True, errors="coerce")
                found = found[found.dt.year.between(1678, 2261)]
                dates[found.index] = found.dt.as_unit("ns")
                break
        if pd.isna(dates[left.index[0]]):
            break
    return dates
