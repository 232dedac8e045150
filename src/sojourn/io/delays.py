"""Reading delays: for each case, a window for its start and one for its end."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.calls import entry_point
from sojourn.dates import Dates, is_date, time_of_day
from sojourn.errors import SojournError, counted, warn
from sojourn.inference.delays import Delays
from sojourn.inference.likelihood.windows import Rows
from sojourn.inference.samples.rounded import step_that_matters
from sojourn.io.tables.columns import (
    counted_rows,
    find_count,
    is_missing,
    is_text,
    records_in,
    texts_of,
)
from sojourn.io.tables.disguises import SERIAL_DATES
from sojourn.io.tables.spelling import simplified
from sojourn.io.tables.table import Column, Table, TableOptions, open_source
from sojourn.io.tables.time_column import with_times_joined
from sojourn.io.tables.times import TimeOptions, Times, read_times
from sojourn.native.arrays import Floats

# exp(growth_rate t) must stay well within the floats.
_MOST_GROWTH = 200
# Of hourly times, one in 24 is at midnight by chance.
_MANY_MIDNIGHTS = 0.2


class TimeWindows(NamedTuple):
    """NaN where a cell is empty."""

    first: Floats
    last: Floats


@entry_point("Read a part of the file, or raise the limit on memory.")
def read_delays(
    path: Any,
    start: Column | Sequence[Column] = ("EL", "ER"),
    end: Column | Sequence[Column] = ("SL", "SR"),
    *,
    unit: str | None = None,
    origin: Any = None,
    cutoff: Any = None,
    growth_rate: float = 0.0,
    resolution: Any = None,
    count: Column | bool | None = None,
    skip_missing: bool = False,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    weeks: str | None = None,
    **options: Unpack[TableOptions],
) -> Delays:
    """Read interval-censored delays, such as from exposure to onset, from a line list.

    Args:
        start, end: Each is one column, or the two columns that bound an interval. The defaults are
            the usual names for exposure (EL, ER) and symptom onset (SL, SR), left and right.
        unit, origin: The unit of time, and time 0. Dates default to seconds since 1970.
        cutoff: When the data were extracted, or a column of such times. Fits then correct for right
            truncation.
        growth_rate: The epidemic's exponential growth rate r, as from the slope of log incidence.
            It makes a start more likely late in its interval, in proportion to exp(r t). It does
            not correct for truncation, which `cutoff` does.
        resolution: A recorded time t means the interval from t to t + resolution, and 0 means that
            times are exact. By default, one day for a date with no time of day, or the step of a
            coarse grid that numbers lie on.
        count: A column with the number of cases in each row, or False. By default, one that is
            named `count` or `cases`.
        skip_missing: Skip rows with an unknown start, or with no end.
    """
    growth = checks.real("growth_rate", growth_rate)
    given = {"start": _listed("start", start), "end": _listed("end", end)}
    names = {simplified(str(x)) for x in given["start"] + given["end"] if not str(x).isdecimal()}
    table = with_times_joined(records_in(open_source(path, options).table(names)))
    columns = [[table.find(role, column) for column in listed] for role, listed in given.items()]
    table = _with_known_rows(table, *columns) if skip_missing else table
    timing = TimeOptions(unit, origin, day_first, time_format, timezone, weeks)
    starts, ends, limits, calendar = _read_windows(table, columns, cutoff, resolution, timing)
    for row in np.flatnonzero(np.isnan(starts.first + starts.last))[:1]:
        raise SojournError(
            f"{table.place(row)}: the start has no known bound. Give the earliest and the "
            "latest that it can be, or set skip_missing."
        )
    first, last, limits, kept = _ends_by(limits, starts, ends, table)
    counts = find_count(table, count, table.others(*columns[0], *columns[1]))
    cases = np.arange(len(table)) if counts is None else counted_rows(table, counts)
    cases, width = cases[kept[cases]], starts.last - starts.first
    _refuse_impossible(table, starts, last, np.bincount(cases, minlength=len(table)) > 0)
    rows = Rows(first - starts.last, width, last - first).part(cases)
    visible = None if limits is None else Rows(-width, width, limits - starts.first).part(cases)
    _check_growth(growth, visible or rows, calendar.origin is not None)
    return Delays(rows, visible, growth, calendar, table.reading(table.form))


def _listed(option: str, given: Any) -> list[Column]:
    columns = list(given) if isinstance(given, list | tuple) else [given]
    if len(columns) not in (1, 2):
        raise SojournError(f"{option} takes one column, or the two that bound its window.")
    return columns


def _with_known_rows(table: Table, starts: list[int], ends: list[int]) -> Table:
    lacking = np.any([_are_unknown(table.columns[k]) for k in starts], axis=0)
    lacking |= np.all([_are_unknown(table.columns[k]) for k in ends], axis=0)
    if lacking.all():
        raise SojournError(f"{table.name}: no row has both a start and an end. Check its columns.")
    if lacking.any():
        warn(f"{table.name}: skipped {counted(lacking.sum(), 'row')} with no start or no end.")
    return table.only(~lacking)


def _ends_by(
    limits: Floats | None, starts: TimeWindows, ends: TimeWindows, table: Table
) -> tuple[Floats, Floats, Floats | None, NDArray[np.bool_]]:
    """The ends' windows within the cutoff; the cutoff, if it hides any; and the rows left."""
    first, last = ends.first, np.nan_to_num(ends.last, nan=np.inf)
    # With only its last bound, an end may be as early as its start.
    first = np.where(np.isnan(first) & (last < np.inf), starts.first, first)
    if limits is None:
        for row in np.flatnonzero(np.isnan(first))[:1]:
            raise SojournError(
                f"{table.place(row)}: the end is empty. If it had not happened by the time the "
                "data were extracted, give that time as cutoff. If it is only unknown, set "
                "skip_missing."
            )
        return first, last, None, np.ones(len(table), bool)
    is_late = (first > limits) | ((first == limits) & (last > first))
    unended = np.isnan(first) | (is_late & (last == np.inf))
    if unended.any():
        kept = starts.first < limits
        if n_late := (~kept).sum():
            warn(f"{table.name}: left out {counted(n_late, 'delay')} that began after the cutoff.")
        table.notes.append("ends that had not come by the cutoff count as censored there")
        is_open = unended | (last > limits)
        return np.fmin(first, limits), np.where(is_open, np.inf, last), None, kept
    if is_late.all():
        raise SojournError(f"{table.name}: every delay ends after the cutoff. Give a later one.")
    if is_late.any():
        warn(
            f"{table.name}: left out {counted(is_late.sum(), 'delay')} that ended after the cutoff."
        )
    return first, np.minimum(last, limits), limits, ~is_late


def _refuse_impossible(
    table: Table, starts: TimeWindows, last: Floats, kept: NDArray[np.bool_]
) -> None:
    for row in np.flatnonzero(kept & (last <= starts.first))[:1]:
        if last[row] == starts.first[row]:
            raise SojournError(
                f"{table.place(row)}: the delay can only be 0. If the times are rounded, give "
                "their resolution. Otherwise correct or remove the row."
            )
        raise SojournError(
            f"{table.place(row)}: the end is before the start. Correct or remove the row."
        )


def _check_growth(growth: float, rows: Rows, has_dates: bool) -> None:
    longest = np.where(rows.end_width < np.inf, rows.most, rows.least + rows.start_width)
    if abs(growth) * max(longest.max(initial=0), rows.start_width.max(initial=0)) > _MOST_GROWTH:
        unit = ", which for dates is seconds unless you set unit" * has_dates
        raise SojournError(
            f"At growth_rate={growth:g}, cases would change by a factor of over e^{_MOST_GROWTH} "
            f"within these data. Give the rate in the unit of the delays{unit}."
        )


def _are_unknown(cells: Any) -> NDArray[np.bool_]:
    if not (is_text(cells) or pa.types.is_floating(cells.type)):
        return is_missing(cells)
    endless = pc.is_in(pc.utf8_lower(texts_of(cells)), pa.array(["inf", "+inf", "infinity", "∞"]))
    return np.asarray(is_missing(cells) | np.asarray(endless))


def _read_windows(
    table: Table, roles: list[list[int]], cutoff: Any, resolution: Any, options: TimeOptions
) -> tuple[TimeWindows, TimeWindows, Floats | None, Calendar]:
    """Those of the starts and of the ends; each row's cutoff; and their calendar."""
    columns = [*roles[0], *roles[1]]
    has_column = isinstance(cutoff, str) and bool(table.named({simplified(cutoff)}))
    columns += [table.find("cutoff", cutoff)] if has_column else []
    unknown = [_are_unknown(table.columns[k]) for k in columns]
    if np.all(unknown):
        raise SojournError(f"{table.name} has no times in these columns. Check start and end.")
    read = read_times(table, columns, options, unknown, _with_days)
    step = _step(table, roles, read, resolution)
    lasts = read.ends if step is None else [starts + step for starts in read.starts]
    windows = []
    for role, window, place in zip(("start", "end"), roles, (0, len(roles[0])), strict=True):
        k = place + len(window) - 1
        first, later, last = read.starts[place], read.starts[k], lasts[k]
        for row in np.flatnonzero((later < first) & (last <= first))[:1]:
            raise SojournError(
                f"{table.place(row)}: {table.title(window[1])} is before {table.title(window[0])}. "
                "Correct the row, or name the earlier column first."
            )
        cells = np.round((later - first)[last > later] / (last - later)[last > later])
        if step is None and cells.all() and (cells == 1).sum() >= np.clip(len(cells), 3, 10):
            raise SojournError(
                f"{table.name}: {table.title(window[-1])} could be the last day of the {role}'s "
                "window, or the day after it. If that day is included, set resolution to one day. "
                "If it is not, set resolution to 0."
            )
        longest = np.nanmax(np.append(last - later, 0))
        reach = f", in intervals of up to {longest:g} beyond those times" if longest else ""
        table.notes.append(f"{role}s in {' to '.join(map(table.title, window))}{reach}")
        windows.append(TimeWindows(first, last))
    table.notes.extend([f"in {read.calendar.unit}"] * bool(read.calendar.unit))
    if cutoff is None:
        return windows[0], windows[1], None, read.calendar
    if has_column:
        for row in np.flatnonzero(unknown[-1])[:1]:
            raise SojournError(f"{table.place(row)}: the cutoff is empty. Give each one.")
        at, through = read.starts[-1], lasts[-1]
    else:
        at, through = _cutoff(cutoff, read, step)
    # A number is an instant, unless ends are recorded under that very number.
    limits = through if read.are_dates or (windows[1].first == at).any() else at
    return windows[0], windows[1], np.broadcast_to(limits, len(table)), read.calendar


def _with_days(read: Any) -> Any:
    """A midnight is a whole day where many are, and none is a bare date."""
    if not isinstance(read, Dates) or (read.ends > read.starts).any():
        return read
    at_midnight = ~time_of_day(read.starts).astype(bool)
    return read.as_days(at_midnight) if at_midnight.mean() >= _MANY_MIDNIGHTS else read


def _step(table: Table, roles: list[list[int]], read: Times, resolution: Any) -> float | None:
    """How long each time stands for, unless the dates say so themselves."""
    calendar, first = read.calendar, read.starts[0]
    has_days = any((end > start).any() for start, end in zip(read.starts, read.ends, strict=True))
    if resolution is not None:
        step = calendar.extent(resolution, "resolution")
        if has_days and step and not 0.99 < step * calendar.scale_to(Calendar("days")) < 400:
            raise SojournError(
                f"{table.name} holds whole days, but the resolution is {step:g} {calendar.unit}. "
                "Leave it out, or give it in that unit."
            )
        return step
    bounds = np.split(np.array(read.starts[: len(roles[0]) + len(roles[1])]), [len(roles[0])])
    are_exact = [not (window[-1] > window[0]).any() for window in bounds]
    if has_days or not any(are_exact):
        return None
    every = read.first + np.concatenate([starts[np.isfinite(starts)] for starts in read.starts])
    is_serial = SERIAL_DATES[0] < every.min() < every.max() < SERIAL_DATES[1]
    delays = bounds[1][-1] - first
    is_serial &= not (every % 1).any()
    found = 1.0 if is_serial else step_that_matters(np.sort(delays[delays >= 0]))
    if found and not all(are_exact):
        raise SojournError(
            f"{table.name}: the times look rounded to {found:g}, so an interval's upper bound "
            f"could be an instant or a whole step. Set resolution to {found:g}, or to 0 if the "
            "times are exact."
        )
    return found


def _cutoff(given: Any, read: Times, step: float | None) -> tuple[Any, Any]:
    """Where it begins and ends."""
    if read.are_dates and not is_date(given):
        raise SojournError(
            f'The times are dates, so cutoff must be a date too, such as "2024-05-31", not {given}.'
        )
    try:
        at = read.calendar.time_of(given, "cutoff") - read.first
        through = read.calendar.time_of(given, "cutoff", at_end=True) - read.first
    except SojournError as error:
        raise SojournError(f"{error} It may also name a column.") from None
    return at, through if step is None else at + step
