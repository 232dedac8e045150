"""Reading delays: for each case, a window for its start and one for its end."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.errors import SojournError, counted, warn
from sojourn.inference.delays import Delays
from sojourn.inference.likelihood.windows import Rows
from sojourn.io.delay_windows import Window, are_unknown, read_windows
from sojourn.io.tables.columns import counted_rows, find_count, records_in
from sojourn.io.tables.spelling import simplified
from sojourn.io.tables.table import Column, Table, TableOptions, open_source
from sojourn.io.tables.time_column import with_times_joined
from sojourn.io.tables.times import TimeOptions
from sojourn.native.arrays import Floats

# exp(growth_rate t) must stay well within the floats.
_MOST_GROWTH = 200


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
    """Read a table with a row for each delay, as from exposure to onset, or for a `count` of them.

    `start` and `end` each name one column, or the two that bound a window. A delay whose last
    bound is empty or infinite had not ended by the one before. Each time stands for an interval of
    `resolution` from it on: by default a bare date for its day, and a number on a coarse grid for
    its cell. Dates become seconds, or the `unit` "minutes", "hours", "days" or "weeks".

    `cutoff` is a time, or a column of them, after which no end could be in the table. Within its
    window a start is uniform, or has a density that grows at `growth_rate`. `skip_missing` leaves
    out the rows with an unknown start, or no end at all.
    """
    growth = checks.real("growth_rate", growth_rate)
    given = {"start": _listed("start", start), "end": _listed("end", end)}
    names = {simplified(str(x)) for own in given.values() for x in own if not str(x).isdecimal()}
    table = with_times_joined(records_in(open_source(path, options).table(names)))
    columns = [[table.find(role, own) for own in listed] for role, listed in given.items()]
    table = _with_known_rows(table, *columns) if skip_missing else table
    timing = TimeOptions(unit, origin, day_first, time_format, timezone, weeks)
    starts, ends, limits, calendar = read_windows(table, columns, cutoff, resolution, timing)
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
    lacking = np.any([are_unknown(table.columns[k]) for k in starts], axis=0)
    lacking |= np.all([are_unknown(table.columns[k]) for k in ends], axis=0)
    if lacking.all():
        raise SojournError(f"{table.name}: no row has both a start and an end. Check its columns.")
    if lacking.any():
        warn(f"{table.name}: skipped {counted(lacking.sum(), 'row')} with no start or no end.")
    return table.only(~lacking)


def _ends_by(
    limits: Floats | None, starts: Window, ends: Window, table: Table
) -> tuple[Floats, Floats, Floats | None, NDArray[np.bool_]]:
    """The ends' windows within the cutoff; the cutoff, if it hides any; and the rows left."""
    first, last = ends.first, np.nan_to_num(ends.last, nan=np.inf)
    # With only its last bound, an end may be as early as its start.
    first = np.where(np.isnan(first) & (last < np.inf), starts.first, first)
    if limits is None:
        for row in np.flatnonzero(np.isnan(first))[:1]:
            raise SojournError(
                f"{table.place(row)}: the end is empty. If it had not come by some time, give "
                "that as cutoff. If it is only unknown, set skip_missing."
            )
        return first, last, None, np.ones(len(table), bool)
    is_late = (first > limits) | ((first == limits) & (last > first))
    unended = np.isnan(first) | (is_late & (last == np.inf))
    if unended.any():
        kept = starts.first < limits
        if n_late := (~kept).sum():
            warn(f"{table.name}: left out {counted(n_late, 'delay')} begun after the cutoff.")
        table.notes.append("ends that had not come by the cutoff count as censored there")
        is_open = unended | (last > limits)
        return np.fmin(first, limits), np.where(is_open, np.inf, last), None, kept
    if is_late.all():
        raise SojournError(f"{table.name}: every delay ends after the cutoff. Give a later one.")
    if is_late.any():
        warn(f"{table.name}: left out {counted(is_late.sum(), 'delay')} ended after the cutoff.")
    return first, np.minimum(last, limits), limits, ~is_late


def _refuse_impossible(table: Table, starts: Window, last: Floats, kept: NDArray[np.bool_]) -> None:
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
