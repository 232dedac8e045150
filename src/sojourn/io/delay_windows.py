"""The columns of a table of delays, as windows on one axis of time."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sojourn.calendar import Calendar
from sojourn.dates import Dates, is_date, time_of_day
from sojourn.errors import SojournError
from sojourn.inference.samples.rounded import step_that_matters
from sojourn.io.tables.columns import is_missing, is_text, texts_of
from sojourn.io.tables.disguises import SERIAL_DATES
from sojourn.io.tables.spelling import simplified
from sojourn.io.tables.table import Table
from sojourn.io.tables.times import TimeOptions, Times, read_times
from sojourn.native.arrays import Floats

# Of hourly times, one in 24 is at midnight by chance.
_MANY_MIDNIGHTS = 0.2


class Window(NamedTuple):
    """NaN where a cell is empty."""

    first: Floats
    last: Floats


def are_unknown(cells: Any) -> NDArray[np.bool_]:
    if not (is_text(cells) or pa.types.is_floating(cells.type)):
        return is_missing(cells)
    endless = pc.is_in(pc.utf8_lower(texts_of(cells)), pa.array(["inf", "+inf", "infinity", "∞"]))
    return np.asarray(is_missing(cells) | np.asarray(endless))


def read_windows(
    table: Table, roles: list[list[int]], cutoff: Any, resolution: Any, options: TimeOptions
) -> tuple[Window, Window, Floats | None, Calendar]:
    """Those of the starts and of the ends; each row's cutoff; and their calendar."""
    columns = [*roles[0], *roles[1]]
    has_column = isinstance(cutoff, str) and bool(table.named({simplified(cutoff)}))
    columns += [table.find("cutoff", cutoff)] if has_column else []
    unknown = [are_unknown(table.columns[k]) for k in columns]
    if np.all(unknown):
        raise SojournError(f"{table.name} has no times in these columns. Check start and end.")
    read = read_times(table, columns, options, unknown, lambda every: list(map(_with_days, every)))
    step = _step(table, roles, read, resolution)
    lasts = read.ends if step is None else [own + step for own in read.starts]
    windows = []
    for role, own, place in zip(("start", "end"), roles, (0, len(roles[0])), strict=True):
        first, later, last = read.starts[place], read.starts[k := place + len(own) - 1], lasts[k]
        for row in np.flatnonzero((later < first) & (last <= first))[:1]:
            raise SojournError(
                f"{table.place(row)}: {table.title(own[1])} is before {table.title(own[0])}. "
                "Correct the row, or name the earlier column first."
            )
        cells = np.round((later - first)[last > later] / (last - later)[last > later])
        if step is None and cells.all() and (cells == 1).sum() >= np.clip(len(cells), 3, 10):
            raise SojournError(
                f"{table.name}: {table.title(own[-1])} could be the last day of the {role}'s "
                "window, or the day after. Set resolution to one day, or for the day after to 0."
            )
        longest = np.nanmax(np.append(last - later, 0))
        reach = f", and up to {longest:g} later" if longest else ""
        table.notes.append(f"{role}s in {' to '.join(map(table.title, own))}{reach}")
        windows.append(Window(first, last))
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
    are_exact = [not (own[-1] > own[0]).any() for own in bounds]
    if has_days or not any(are_exact):
        return None
    every = read.first + np.concatenate([own[np.isfinite(own)] for own in read.starts])
    is_serial = SERIAL_DATES[0] < every.min() < every.max() < SERIAL_DATES[1]
    delays = bounds[1][-1] - first
    is_serial &= not (every % 1).any()
    found = 1.0 if is_serial else step_that_matters(np.sort(delays[delays >= 0]))
    if found and not all(are_exact):
        raise SojournError(
            f"{table.name}: the times look rounded to {found:g}, so a window's last bound could be "
            f"a cell or an instant. Set resolution to {found:g}, or to 0 if all are exact."
        )
    return found


def _cutoff(given: Any, read: Times, step: float | None) -> tuple[Any, Any]:
    """Where it begins and ends."""
    if read.are_dates and not is_date(given):
        raise SojournError(f'With dates, cutoff must be one too, as "2024-05-31", not {given}.')
    try:
        at = read.calendar.time_of(given, "cutoff") - read.first
        through = read.calendar.time_of(given, "cutoff", at_end=True) - read.first
    except SojournError as error:
        raise SojournError(f"{error} It may also name a column.") from None
    return at, through if step is None else at + step
