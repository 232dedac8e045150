"""Finding the column that holds the time, and joining one that is spread over several."""

import re
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sojourn.io.tables.columns import holds_numbers, is_missing, looks_like, texts_of
from sojourn.io.tables.delimited import SPACES
from sojourn.io.tables.disguises import unix_unit
from sojourn.io.tables.spelling import CLOCK_TIME, DATE, with_units
from sojourn.io.tables.table import Column, Table
from sojourn.io.tables.times import holds_dates, holds_durations

TIME_NAMES = {"time", "t", "timestamp", "ts", "datetime", "date", "times", "unixtime", "epoch"}
TIME_NAMES |= {"eventtime", "spiketime", "spiketimes", "createdat", "when", "timeutc", "seconds"}
START_NAMES = {"start", "begin", "onset", "tstart", "starttime", "begintime", "timestart"}
END_NAMES = {"end", "stop", "terminus", "tend", "endtime", "stoptime", "finish", "timeend"}
_TIMES_IN_UNITS = with_units("time", "timestamp", "spiketime", "spiketimes", "eventtime")
# Away from the date, only such a name tells a time of day from a lap time or a response time.
_CLOCK_NAMES = {"time", "timeofday", "clock", "clocktime", "hour", "timeutc", "localtime"}
_CLOCK_NAMES |= {"eventtime"} | START_NAMES | END_NAMES
_PARTS = {
    "year": "year|yr|yyyy", "quarter": "quarter", "month": "month|mon|mo", "week": "week|wk",
    "day": "day|dd|dy", "hour": "hour|hr|hh", "minute": "minute|min", "second": "second|sec",
}  # fmt: skip
_DATES = [(["year", "month", "day"], "-"), (["year", "week"], "-W"), (["year", "month"], "-")]
_DATES += [(["year", "quarter"], "Q")]
_AFTER_CLOCK = r"(?i:[ap]m)|Z|UTC|GMT|[-+]\d\d:?\d\d"


def find_time(table: Table, given: Column | None, taken: list[int], or_else: str = "") -> int:
    """As told; else by name, by type or by elimination."""
    if given is not None:
        return table.find("time", given)
    free = table.others(*taken)
    called = {k for column in table.named(TIME_NAMES) for k in table.joined(column)}
    named = [k for k in free if k in called]
    dates = [k for k in free if holds_dates(table.columns[k])]
    clocks = [k for k in free if holds_clock(table, k)]
    numbers = [k for k in free if holds_numbers(x := table.columns[k]) or holds_durations(x)]
    found = named or dates or [k for k in table.named(_TIMES_IN_UNITS) if k in free]
    if not found:
        found = free if len(free) == 1 else sorted(numbers + clocks)
    elif set(found) <= set(dates) and not looks_like(".*:.*", table.columns[found[0]]):
        # Days alone, beside what may be their times of day.
        found = sorted({*found, *clocks})
    likely = found if named or dates or clocks or len(found) < 2 else likely_times(table, found)
    if len(likely) != 1:
        raise table.doubt("time", found, or_else)
    return likely[0]


def likely_times(table: Table, candidates: list[int]) -> list[int]:
    values = {k: texts_of(pc.unique(table.columns[k])) for k in candidates}
    varying = [k for k in candidates if len(values[k]) > 1]
    if unix := [k for k in varying if is_unix_time(values[k])]:
        return unix
    if len(varying) == 3 and sum(has_fractions(values[k]) for k in varying) < 2:
        # The two ends of a contact draw on one set of labels.
        shares = {k: overlap(*(values[j] for j in varying if j != k)) for k in varying}
        second, best = sorted(shares.values())[1:]
        if best > 0.1 and best > 3 * second:
            return [k for k in varying if shares[k] == best]
    return varying


def has_fractions(texts: Any) -> bool:
    """As measurements have, and labels do not."""
    return bool(pc.any(pc.match_substring_regex(texts[:100], r"^-?\d*[.,]\d*[1-9]")).as_py())


def overlap(first: Any, second: Any) -> float:
    return float(pc.sum(pc.is_in(first, second)).as_py() / max(len(first), len(second)))


def is_unix_time(texts: Any) -> bool:
    try:
        ends = pc.min_max(pc.replace_substring(texts, ",", ".").cast(pa.float64())).as_py()
    except pa.ArrowInvalid:
        return False
    return unix_unit(ends["min"], ends["max"]) is not None


def holds_clock(table: Table, k: int) -> bool:
    is_clock = pa.types.is_time(table.columns[k].type) or looks_like(CLOCK_TIME, table.columns[k])
    return is_clock and not re.search("dur|length|elapsed", table.words(k))


def date_parts(table: Table) -> dict[str, int]:
    """The columns that are named as the year, the week and so on."""
    names = {k: table.words(k).replace(" ", "") for k in range(len(table.names or ()))}
    return {
        part: k
        for part, words in _PARTS.items()
        for k, name in reversed(names.items())
        if re.fullmatch(f"(iso|mmwr|epi|cdc|calendar)?({words})(no|num|number|ofyear)?", name)
        and not holds_dates(table.columns[k])
        and (part == "month" or holds_numbers(table.columns[k]))
    }


def with_times_joined(table: Table) -> Table:
    """A year with its week or month, and a day with its time. Each column then holds the whole."""
    parts = date_parts(table)
    texts = {part: texts_of(table.columns[k]) for part, k in parts.items()}
    texts = {part: pc.replace_substring_regex(text, r"\.0$", "") for part, text in texts.items()}
    has_year = "year" in parts and looks_like(r"\d{4}", texts["year"])
    for needed, mark in _DATES if has_year and not any(map(holds_dates, table.columns)) else ():
        if set(needed) <= set(parts) and looks_like(r"\d\d?|\D+", texts[needed[1]]):
            padded = [pc.utf8_lpad(texts[x], 1 + (mark != "Q"), "0") for x in needed]
            table = _joined(table, [parts[x] for x in needed], padded, mark)
            break
    clocks = [k for k in range(len(table.columns)) if holds_clock(table, k)]
    if not (clocks or "hour" in parts):
        return table
    days = {k: day for k in table.others() if (day := _as_days(table.columns[k])) is not None}
    if len(days) == 1 and not clocks:
        units = ["hour", "minute", "second"]
        padded = [pc.replace_substring_regex(texts.get(x, "0"), r"^(\d)\b", r"0\1") for x in units]
        cells = [*days.values(), pc.binary_join_element_wise(*padded, ":")]
        return _joined(table, [*days, *(parts[x] for x in units if x in parts)], cells, " ")
    columns = list(table.columns)
    suffix = _AFTER_CLOCK + "|[A-Z]{1,3}T" * (table.delimiter == SPACES)
    for k, clock in reversed(_pairs(list(days), clocks, table.named(_CLOCK_NAMES))):
        fits = [looks_like(suffix, cells) for cells in table.columns[clock + 1 : clock + 3]]
        places = range(clock, clock + 1 + [*fits, False].index(False))
        cells = [days[k], *(texts_of(table.columns[j]) for j in places)]
        for j, whole in enumerate(_joined(table, [k, *places], cells, " ").columns):
            columns[j] = columns[j] if whole is table.columns[j] else whole
    return replace(table, columns=columns)


def _joined(table: Table, columns: list[int], parts: list[Any], mark: str) -> Table:
    # Without its time of day, a row would pass for midnight.
    lacking = is_missing(table.columns[columns[0]]) | is_missing(table.columns[columns[1]])
    whole = pc.if_else(lacking, "", pc.binary_join_element_wise(*parts, mark))
    old = [table.columns[k] for k in columns]
    return replace(table, columns=[whole if any(x is y for y in old) else x for x in table.columns])


def _pairs(days: list[int], clocks: list[int], named: list[int]) -> list[tuple[int, int]]:
    """Columns of days with their columns of times, the nearest first."""
    if len(days) == len(clocks) > 1:
        return list(zip(days, clocks, strict=True))
    pairs, free = [], list(clocks)
    for day in days:
        for clock in [k for k in (day + 1, day - 1) if k in free][:1]:
            pairs.append((day, clock))
            free.remove(clock)
    return pairs + [(days[0], clock) for clock in free if len(days) == 1 and clock in named]


def _as_days(column: Any) -> Any:
    """As text, or None if it holds anything but days. A spreadsheet gives those the time 00:00."""
    if not holds_dates(column) or getattr(column.type, "tz", None):
        return None
    days = pc.replace_substring_regex(texts_of(column), r"[T ]00:00:00(\.0+)?$", "")
    return days if looks_like(DATE, days) and not looks_like(".*:.*", days) else None
