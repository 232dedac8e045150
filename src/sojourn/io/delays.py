"""Reading delays: for each case, a window for its start and one for its end."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sojourn import checks
from sojourn.errors import SojournError, counted, warn
from sojourn.inference.delays import Delays
from sojourn.inference.likelihood.windows import Rows
from sojourn.io.tables.clock_times import with_dates_joined
from sojourn.io.tables.columns import is_missing, is_text
from sojourn.io.tables.durations import holds_durations
from sojourn.io.tables.header import simplified
from sojourn.io.tables.table import Column, Table, TableOptions, read_table, reading
from sojourn.io.tables.times import TimeOptions, holds_dates, read_times
from sojourn.io.units import SECONDS, check_unit, in_unit
from sojourn.native.arrays import Floats

_ENDLESS = ["inf", "+inf", "infinity", "∞"]
# exp(growth_rate t) must stay well within the floats.
_MOST_GROWTH = 200


def read_delays(
    path: Any,
    start: Column | Sequence[Column] = ("EL", "ER"),
    end: Column | Sequence[Column] = ("SL", "SR"),
    *,
    cutoff: Any = None,
    growth_rate: float = 0.0,
    resolution: float | None = None,
    unit: str | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    **options: Unpack[TableOptions],
) -> Delays:
    """Read a file or a table with a row for each delay, such as from exposure to onset.

    `start` and `end` each name one column, or the two that bound a window. A delay whose last
    bound is empty or infinite had not ended by the one before. Each time stands for an interval of
    `resolution` from it on, and by default a bare date for its whole day. Dates become seconds, or
    the `unit` "minutes", "hours", "days" or "weeks".

    `cutoff` is a time, or a column of them, after which no end could be in the table. Within its
    window a start is uniform, or has a density that grows at `growth_rate`.
    """
    check_unit(unit)
    growth = checks.real("growth_rate", growth_rate)
    given = [*_listed("start", start), *_listed("end", end)]
    names = {simplified(name) for name in given if isinstance(name, str) and not name.isdecimal()}
    table = with_dates_joined(read_table(path, least_width=2, known_names=names, **options))
    if resolution is not None:
        resolution = checks.real("resolution", in_unit(unit, resolution), at_least=0)
    options_of_time = TimeOptions(day_first=day_first, time_format=time_format, timezone=timezone)
    clock = _Clock(table, options_of_time, unit, resolution)
    starts, ends = clock.window("start", start), clock.window("end", end)
    limits = None if cutoff is None else clock.cutoff(cutoff, ends)
    for row in np.flatnonzero(np.isnan(starts.first + starts.last))[:1]:
        raise SojournError(
            f"{table.place(int(row))}: the start has no known bound. Give the earliest and the "
            "latest that it can be, or remove the row."
        )
    first, last, limits, kept = _ends_by(limits, starts, ends, table)
    _refuse_impossible(table, starts, last, kept)
    width = starts.last - starts.first
    rows = Rows(first - starts.last, width, last - first).part(kept)
    visible = None if limits is None else Rows(-width, width, limits - starts.first).part(kept)
    _check_growth(growth, visible or rows, clock)
    return Delays(rows, visible, growth, resolution, reading(table.name, *clock.notes))


class _Window(NamedTuple):
    """NaN where a cell is empty."""

    first: Floats
    last: Floats


def _listed(option: str, given: Any) -> list[Column]:
    columns = list(given) if isinstance(given, list | tuple) else [given]
    if len(columns) not in (1, 2):
        raise SojournError(f"{option} takes one column, or the two that bound its window.")
    return columns


class _Clock:
    """Reads columns as times on one axis, which begins near the first that it reads."""

    def __init__(
        self, table: Table, options: TimeOptions, unit: str | None, resolution: float | None
    ) -> None:
        self._table, self._options, self._unit, self._step = table, options, unit, resolution
        self._origin: float | None = None
        self._seconds = SECONDS[unit or "seconds"]
        self.has_dates, self.notes = False, [table.form]

    def window(self, option: str, given: Any) -> _Window:
        table = self._table
        columns = [table.find(option, column) for column in _listed(option, given)]
        read = [self._read(column) for column in columns]
        (first, _), (last, step) = read[0], read[-1]
        for row in np.flatnonzero(last < first)[:1]:
            raise SojournError(
                f"{table.place(int(row))}: {table.title(columns[1])} is before "
                f"{table.title(columns[0])}. Correct the row, or name the earlier column first."
            )
        # Where a single day is written as two dates, the second is the day after.
        days = np.round((last - first) / step) if self._step is None and step else np.empty(0)
        if np.sum(days == 1) > 9 and not (days == 0).any():
            warn(
                f"{table.name}: took {table.title(columns[-1])} for the last day of the {option}'s "
                "window. If it is the day after, set resolution=0, and if not, to one day."
            )
        titles = " to ".join(map(table.title, columns))
        self.notes.append(f"{option}s in {titles}" + f", and up to {step:g} later" * bool(step))
        return _Window(first, last + step)

    def cutoff(self, given: Any, ends: _Window) -> Floats:
        table = self._table
        if isinstance(given, str) and table.named({simplified(given)}):
            times, step = self._read(table.find("cutoff", given))
            for row in np.flatnonzero(np.isnan(times))[:1]:
                raise SojournError(f"{table.place(int(row))}: the cutoff is empty. Give each one.")
        else:
            times, step = self._moment(given)
        # A number is an instant, unless ends are recorded under that very number.
        is_a_cell = self.has_dates or bool((ends.first == times).any())
        return np.broadcast_to(times + step * is_a_cell, len(table))

    def _moment(self, given: Any) -> tuple[Any, float]:
        zone, origin = self._options["timezone"], self._origin or 0.0
        is_number = isinstance(given, int | float | np.number) or _is_number(given)
        if self.has_dates and is_number:
            raise SojournError(f'With dates, cutoff must be one too, as "2024-05-31", not {given}.')
        try:
            time = checks.moment("cutoff", given, zone)
        except SojournError as error:
            raise SojournError(f"{error} It may also name a column.") from None
        if not self.has_dates:
            return (time - origin) / self._seconds, self._step or 0.0
        is_day = checks.moment("cutoff", given, None) % SECONDS["days"] == 0
        return (time - origin) / self._seconds, self._width(is_day and not _has_clock(given))

    def _width(self, are_days: bool) -> float:
        return are_days * SECONDS["days"] / self._seconds if self._step is None else self._step

    def _read(self, column: int) -> tuple[Floats, float]:
        """The times, and how long each stands for."""
        table, cells = self._table, self._table.columns[column]
        unknown = _unknown(cells)
        if unknown.all():
            return np.full(len(table), np.nan), 0.0
        # So that rows keep their numbers in any complaint.
        stand_ins = np.where(unknown, unknown.argmin(), np.arange(len(table)))
        cells = cells.take(stand_ins)
        table = dataclasses.replace(table, columns=[cells] * len(table.columns))
        are_dates = bool(self._options["time_format"]) or holds_dates(cells)
        self._check_kind(column, are_dates, holds_durations(cells))
        origin, offsets = read_times(table, column, self._options)
        self._origin = origin if self._origin is None else self._origin
        times = np.where(unknown, np.nan, offsets + (origin - self._origin)) / self._seconds
        if self._step is None and not are_dates and _are_day_numbers(origin + offsets):
            warn(
                f"{table.name}: {table.title(column)} looks like a spreadsheet's dates, but is "
                "read as exact numbers. For whole days, set resolution=1."
            )
        if are_dates and self._options["timezone"]:
            origin, offsets = read_times(table, column, {**self._options, "timezone": None})
        return times, self._width(are_dates and not ((origin + offsets) % SECONDS["days"]).any())

    def _check_kind(self, column: int, are_dates: bool, are_durations: bool) -> None:
        table = self._table
        if self._origin is not None and are_dates != self.has_dates:
            raise SojournError(
                f"{table.name}: {table.title(column)} holds {'dates' if are_dates else 'numbers'}, "
                "and the start does not. Write all the times in one way."
            )
        self.has_dates = are_dates
        if self._unit and not (are_dates or are_durations):
            raise SojournError(
                f"{table.name}: {table.title(column)} holds plain numbers, which have no unit to "
                "convert. Leave unit out, or for dates set time_format."
            )


def _are_day_numbers(values: Floats) -> bool:
    """From 1995 to 2050."""
    return bool(((values % 1 == 0) & (values > 34_700) & (values < 54_800)).all())


def _is_number(given: Any) -> bool:
    return isinstance(given, str) and given.replace(".", "", 1).isdecimal()


def _has_clock(given: Any) -> bool:
    return isinstance(given, str) and ":" in given


def _unknown(cells: Any) -> NDArray[np.bool_]:
    unknown = is_missing(cells)
    if is_text(cells):
        unknown = pc.or_(unknown, pc.is_in(pc.utf8_lower(cells), pa.array(_ENDLESS)))
    elif pa.types.is_floating(cells.type):
        unknown = pc.or_kleene(unknown, pc.equal(cells, np.inf))
    return np.asarray(unknown)


def _ends_by(
    limits: Floats | None, starts: _Window, ends: _Window, table: Table
) -> tuple[Floats, Floats, Floats | None, NDArray[np.bool_]]:
    """The ends' windows within the cutoff; the cutoff, if it hides any; and the rows left."""
    first, last = ends.first, np.nan_to_num(ends.last, nan=np.inf)
    # With only its last bound, an end may be as early as its start.
    first = np.where(np.isnan(first) & (last < np.inf), starts.first, first)
    if limits is None:
        for row in np.flatnonzero(np.isnan(first))[:1]:
            raise SojournError(
                f"{table.place(int(row))}: the end is empty. If it had not come by some time, give "
                "that as cutoff. If it is only unknown, remove the row."
            )
        return first, last, None, np.ones(len(table), bool)
    is_late = (first > limits) | ((first == limits) & (last > first))
    unended = np.isnan(first) | (is_late & (last == np.inf))
    if unended.any():
        kept = starts.first < limits
        if not kept.all():
            warn(
                f"{table.name}: left out {counted((~kept).sum(), 'delay')} begun after the cutoff."
            )
        warn(
            f"{table.name}: {counted(unended.sum(), 'delay')} had not ended by the cutoff. Since "
            "the table lists such delays, they count as censored, and none is taken to be hidden. "
            "If those ends are only unknown, remove the rows."
        )
        is_open = unended | (last > limits)
        return np.fmin(first, limits), np.where(is_open, np.inf, last), None, kept
    if is_late.all():
        raise SojournError(f"{table.name}: every delay ends after the cutoff. Give a later one.")
    if is_late.any():
        warn(f"{table.name}: left out {counted(is_late.sum(), 'delay')} ended after the cutoff.")
    return first, np.minimum(last, limits), limits, ~is_late


def _refuse_impossible(
    table: Table, starts: _Window, last: Floats, kept: NDArray[np.bool_]
) -> None:
    for row in np.flatnonzero(kept & (last <= starts.first))[:1]:
        if last[row] == starts.first[row]:
            raise SojournError(
                f"{table.place(int(row))}: the delay can only be 0. If the times are rounded, give "
                "their resolution. Otherwise correct or remove the row."
            )
        raise SojournError(
            f"{table.place(int(row))}: the end is before the start. Correct or remove the row."
        )


def _check_growth(growth: float, rows: Rows, clock: _Clock) -> None:
    longest = np.where(rows.end_width < np.inf, rows.most, rows.least + rows.start_width)
    if abs(growth) * max(longest.max(initial=0), rows.start_width.max(initial=0)) > _MOST_GROWTH:
        unit = ", which for dates is seconds unless you set unit" * clock.has_dates
        raise SojournError(
            f"At growth_rate={growth:g}, cases would change by a factor of over e^{_MOST_GROWTH} "
            f"within these data. Give the rate in the unit of the delays{unit}."
        )
