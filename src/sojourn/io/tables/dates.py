"""A column of text as dates. pandas tries each usual format in turn."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.dates import Dates, later
from sojourn.errors import SojournError
from sojourn.io.tables.columns import first_row, refuse_cell
from sojourn.io.tables.table import Table

# With a space for any mark between the parts.
_CLEAR_DAYS = ["%Y %m %d", "%Y%m%d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y"]
_DAYS = {True: ["%d %m %Y", "%d %m %y"], False: ["%m %d %Y", "%m %d %y"]}
_IN_DIGITS = r"^(?:[A-Za-z]+,? +)?(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<c>\d\d|\d{4})(?:\D|$)"
_MONTHS = ["%Y %m", "%Y m %m", "%m %Y", "%b %Y", "%Y %b"]
_CLOCKS = [
    f"{hour}:%M{seconds}{half}"
    for hour, half in (("%H", ""), ("%I", "%p"))
    for seconds in (":%S", "", ":%S.%f")
]
_PARTS = (
    r"(?i)^(?P<day>.*?)(?:[ T,:]+(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)?|\d{6}))?"
    r"(?P<year> \d{4})?$"
)
_OFFSET = (
    r"(?i)(?P<time>(?::\d\d|T\d{6})(?:[.,]\d+)? ?(?:[ap]m)?) ?"
    r"(?P<zone>(?:Z|UTC|GMT)? ?[-+]\d\d(?::?\d\d)?|Z|UTC|GMT)\b"
)
_WEEKS = (
    "Numbered weeks can be ISO weeks, which begin on Monday, or MMWR weeks, which begin on Sunday. "
    'That matters here, since they are compared with other dates. Set weeks to "iso" or "mmwr".'
)


def is_day_first(tables: Sequence[Table], told: bool | None) -> bool:
    """In dates such as 01/02/2024. What one of these columns tells holds for all."""
    fits, doubts = {True, False} if told is None else {told}, []
    for table in tables:
        cells = table.columns[0]
        if pc.all(pc.match_substring(pc.binary_slice(cells.cast("binary"), 4, 5), "-")).as_py():
            continue
        found = pc.extract_regex(cells.combine_chunks(), _IN_DIGITS)
        if not len(rows := np.flatnonzero(found.is_valid())):
            continue
        a, b, c = (part.cast("int32").to_numpy() for part in found.take(rows).flatten())
        years = np.where(c < 69, c + 100, c)
        # Two digits may be a year that stands first, or one of another century.
        may_lead = c.max() <= 31 and b.max() <= 12 and (a.max() > 31 or np.ptp(a) < np.ptp(c))
        if may_lead or (c.max() < 100 and np.ptp(years) > 80):
            raise SojournError(
                f"{table.place(rows[0])}: the year in {cells[rows[0]].as_py()!r} is unclear. Set "
                'time_format, such as "%y-%m-%d", or write years in full.'
            )
        fits -= {order for order, months in ((True, b), (False, a)) if months.max() > 12}
        doubts += [f"{table.place(k)}: in {cells[k].as_py()!r}" for k in rows[a != b][:1]]
    if not fits:
        raise SojournError(
            f"{tables[0].name}: some dates have the day first, and others the month. Correct them, "
            "or check day_first."
        )
    if len(fits) > 1 and doubts:
        raise SojournError(
            f"{doubts[0]} the day or the month could come first, and no row tells. Set day_first "
            "to True or False (--day-first or --month-first)."
        )
    return max(fits)


def parse_dates(table: Table, day_first: bool, weeks: str) -> Dates:
    """Of a table's one column. `weeks` is "iso", "mmwr" or "either"."""
    cells = table.columns[0]
    if re.fullmatch(r"\d{4}-.*/\d{4}-.*", cells[0].as_py()):
        sides = [pc.replace_substring_regex(cells, side, "") for side in ("/.*", ".*/")]
        first, last = (parse_dates(table.holding(side), day_first, weeks) for side in sides)
        return Dates(first.starts, last.ends)
    if (dates := _in_iso(cells)) is not None:
        return dates
    cells = pc.replace_substring_regex(cells, r"[\s\x{a0}\x{202f}]+", " ")
    named = r":\d\d(\.\d+)?( ?[AP]M)? ([A-Z]{1,3}[SD]T|[CEW]ET|MSK)\b"
    if (row := first_row(pc.match_substring_regex(cells, named))) is not None:
        raise SojournError(
            f"{table.place(row)}: {cells[row].as_py()!r} gives its time zone as an abbreviation, "
            "which is ambiguous. Write the offset, such as +01:00, or remove it and set timezone."
        )
    zones = pc.struct_field(pc.extract_regex(cells, _OFFSET), "zone")
    parts = pc.extract_regex(pc.replace_substring_regex(cells, _OFFSET, r"\1"), _PARTS)
    day, clock, year = (pc.struct_field(parts, k).fill_null("") for k in range(3))
    passed = _by_distinct(clock, _times_of_day)["passed"].to_numpy()
    days = _by_distinct(pc.binary_join_element_wise(day, year, ""), _periods, day_first, weeks)
    starts = pd.DatetimeIndex(days["start"].to_numpy() + passed)
    if starts.hasnans:
        refuse_cell(table, 0, starts.isna().argmax(), "a date that exists", ", or set time_format")
    ends = pd.DatetimeIndex(days["end"]).where(np.asarray(pc.equal(clock, "")), starts)
    if are_weeks := bool(days["is_week"].any()):
        table.notes.append("MMWR weeks" if weeks == "mmwr" else "ISO weeks")
    doubt = _WEEKS * (are_weeks and weeks == "either")
    return _in_their_zone(Dates(starts, ends, doubt), zones, table)


def parse_by_format(table: Table, layout: str) -> Dates:
    """A format without a time of day gives whole days, weeks or months."""
    texts = table.columns[0].to_pandas().str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    is_week = bool(re.search("%[VUW]", layout)) and not re.search("%[uwaA]", layout)
    if is_week:
        texts, layout = texts + (" 0" if "%U" in layout else " 1"), f"{layout} %w"
    try:
        dates = pd.DatetimeIndex(_parsed(texts, [layout], utc="%z" in layout.lower()))
    except (ValueError, re.error) as error:
        raise SojournError(f"time_format {layout!r} is not valid: {error}") from None
    if dates.hasnans:
        refuse_cell(table, 0, dates.isna().argmax(), f'a time in the format "{layout}"')
    if re.search("%[HIcXT]", layout):
        return Dates(dates, dates)
    if is_week or re.search("%[dejuwxFD]", layout):
        return Dates(dates, later(dates, days=7 if is_week else 1))
    return Dates(dates, later(dates, months=1 if re.search("%[mbB]", layout) else 12))


def _in_iso(cells: Any) -> Dates | None:
    """At Arrow's speed, if all are instants or all are days, and have one offset or none."""
    # Nanoseconds span only 1678 to 2261, and before version 22 Arrow wraps dates outside that.
    years = pc.min_max(cells).as_py()
    unit = "ns" if years["min"] >= "1678" and years["max"] < "2262" else "us"
    offset = re.search(r":\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)$", cells[0].as_py())
    lengths = pc.min_max(pc.binary_length(cells)).as_py()
    if lengths["min"] <= 10 < lengths["max"]:
        return None
    try:
        dates = pd.DatetimeIndex(cells.cast(pa.timestamp(unit, offset and "UTC")).to_pandas())
    except pa.ArrowInvalid:
        return None
    if offset and offset[2] != "Z":
        dates = dates.tz_convert(pd.Timestamp(cells[0].as_py()).tz)
        # Daily times with changing offsets have to be read by the wall clock.
        if not pc.all(pc.ends_with(cells, offset[2])).as_py() and not dates.second.any():
            return None
    return Dates(dates, dates if lengths["max"] > 10 else later(dates, days=1))


def _by_distinct(cells: Any, parse: Any, *more: Any) -> Any:
    coded = cells.combine_chunks().dictionary_encode()
    return parse(coded.dictionary.to_pandas().str.lower(), *more).iloc[coded.indices.to_numpy()]


def _parsed(texts: Any, formats: list[str], utc: bool = False) -> Any:
    """By the first format that fits each. pandas would take two words for the present moment."""
    texts, dates = texts.mask(texts.isin(["now", "today"]), ""), None
    for layout in formats:
        left = texts if dates is None else texts[dates.isna()]
        found = pd.to_datetime(left, format=layout, errors="coerce", utc=utc).dt.as_unit("us")
        dates = found if dates is None else dates.fillna(found)
    return dates


def _times_of_day(texts: Any) -> pd.DataFrame:
    texts = texts.str.replace(" ", "").str.replace(",", ".").replace("", "0:00")
    times = _parsed(texts, [*_CLOCKS, "%H%M%S"])
    return pd.DataFrame({"passed": times - times.dt.normalize()})


def _periods(texts: Any, day_first: bool, weeks: str) -> pd.DataFrame:
    """The start and the end of each day, week, month or quarter."""
    for pattern, plain in (
        (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b", ""),
        (r"([a-z]{1,3})[a-z]*", r" \1 "),
        (r"[-/., ]+", " "),
    ):
        texts = texts.str.replace(pattern, plain, regex=True).str.strip()
    spelled = texts.where(~texts.str.fullmatch(r"\d{1,7}"), "")
    starts = _parsed(spelled, [*_CLEAR_DAYS, *_DAYS[day_first], "%G w %V %u"])
    ends = starts + pd.Timedelta(days=1)
    quarters = texts.str.replace(r"q ([1-4])$", lambda x: str(3 * int(x[1]) - 2), regex=True)
    months = _parsed(quarters.where(starts.isna(), ""), _MONTHS)
    for count, which in ((1, quarters == texts), (3, quarters != texts)):
        ends = ends.fillna(months.where(which) + pd.DateOffset(months=count))
    year, week = (texts.str.extract(r"^(\d{4}) w (\d\d?)$")[k] for k in (0, 1))
    fourth = _parsed(year.fillna("") + " 1 4", ["%Y %m %d"])
    # Week 1 holds 4 January, and begins on a Monday or for the MMWR on a Sunday.
    lead = (fourth.dt.day_of_week + (weeks == "mmwr")) % 7
    first = fourth + pd.to_timedelta(7 * (week.astype(float) - 1) - lead, "D")
    first = first.where((first + pd.Timedelta(days=3)).dt.year == fourth.dt.year)
    ends = ends.fillna(first + pd.Timedelta(days=7))
    starts = starts.fillna(months).fillna(first)
    return pd.DataFrame({"start": starts, "end": ends, "is_week": first.notna()})


def _in_their_zone(wall: Dates, zones: Any, table: Table) -> Dates:
    """Offsets that change name no zone. Daily reports on the hour then keep their wall clock, and
    other times take the first offset.
    """
    if zones.null_count == len(zones):
        return wall
    if zones.null_count:
        raise SojournError(
            f"{table.place(first_row(np.asarray(pc.is_null(zones)) != (not zones[0].is_valid)))}: "
            "some times have a time zone and some do not. Give one for all of them, or for none."
        )
    ahead = pd.TimedeltaIndex(_by_distinct(zones, _offsets)["ahead"])
    if ahead.nunique() > 1 and wall.are_daily and wall.starts[0] == wall.starts[0].floor("h"):
        return wall
    zone = datetime.timezone(ahead[0])
    dates = (wall.starts - ahead).tz_localize("UTC").tz_convert(zone)
    return Dates(dates, dates)


def _offsets(texts: Any) -> pd.DataFrame:
    parts = texts.str.extract(r"([-+])(\d\d):?(\d\d)?").fillna({0: "+", 1: "0", 2: "0"})
    minutes = (60 * parts[1].astype(int) + parts[2].astype(int)) * np.where(parts[0] == "-", -1, 1)
    return pd.DataFrame({"ahead": pd.to_timedelta(minutes, "min")})
