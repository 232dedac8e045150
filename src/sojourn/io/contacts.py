"""Reading contact lists."""

from typing import Any, Unpack

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError, counted, warn
from sojourn.io.networks import SOURCE_NAMES, TARGET_NAMES, find_ends
from sojourn.io.tables.columns import read_labels, read_numbers
from sojourn.io.tables.table import Column, Table, TableOptions, read_table
from sojourn.io.tables.time_column import TIME_NAMES, find_time, with_dates_joined
from sojourn.io.tables.times import TimeOptions, read_times
from sojourn.native.arrays import Floats
from sojourn.networks.contacts import Contacts

_START_NAMES = {"start", "begin", "onset", "tstart", "starttime", "begintime"}
_END_NAMES = {"end", "stop", "terminus", "tend", "endtime", "stoptime", "finish", "timeend"}
_DURATION_NAMES = {"length", "dt"} | {f"duration{unit}" for unit in ("", "s", "sec", "seconds")}


def read_contacts(
    path: Any,
    *,
    time: Column | None = None,
    source: Column | None = None,
    target: Column | None = None,
    resolution: float | None = None,
    end: Column | None = None,
    duration: Column | None = None,
    directed: bool = False,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    **options: Unpack[TableOptions],
) -> Contacts:
    """Read a file, a DataFrame or an array with a row for each contact: t i j, or intervals.

    With a `resolution`, a row is a contact from t - resolution to t, as in SocioPatterns' files.
    It is worked out if the times lie on a regular grid. With a column `end` or `duration`, a row
    is a contact that begins at t. Columns are given by name, or by position from 0.
    """
    if sum(given is not None for given in (resolution, end, duration)) > 1:
        raise SojournError("Give only one of resolution, end and duration.")
    known = TIME_NAMES | SOURCE_NAMES | TARGET_NAMES | _START_NAMES | _END_NAMES | _DURATION_NAMES
    table = with_dates_joined(read_table(path, least_width=3, known_names=known, **options))
    if resolution is None and end is None and duration is None:
        end = next(iter(table.named(_END_NAMES)), None)
        duration = next(iter(table.named(_DURATION_NAMES)), None) if end is None else None
    told = {"source": source, "target": target, "end": end, "duration": duration}
    found = {name: table.find(name, column) for name, column in told.items() if column is not None}
    starts = table.named(_START_NAMES)
    time_column = starts[0] if time is None and starts else _time_column(table, time, found)
    times = [
        table.columns[k]
        for k in (time_column, found.get("end", found.get("duration", time_column)))
    ]
    taken = tuple(k for k, column in enumerate(table.columns) if any(column is t for t in times))
    ends = find_ends(table, source, target, taken)
    if set(ends) & set(taken):
        raise SojournError(
            f"{table.name}: one column is named for both a time and a node. Change one."
        )
    labels, (sources, targets) = read_labels(table, ends)
    time_options = TimeOptions(day_first=day_first, time_format=time_format, timezone=timezone)
    origin, begins = read_times(table, time_column, time_options)
    notes = []
    if "end" in found:
        end_origin, stops = read_times(table, found["end"], time_options)
        stops = stops + (end_origin - origin)
    elif "duration" in found:
        stops = begins + read_numbers(table, found["duration"], "a duration")
    else:
        if resolution is None:
            resolution = _grid_step(begins, table.name)
            notes.append(
                f"took each row for a contact of {resolution:g} (set resolution to choose)"
            )
        begins, stops = begins - checks.real("resolution", resolution, above=0), begins
    for row in np.flatnonzero(stops < begins)[:1]:
        raise SojournError(
            f"{table.place(int(row))}: the contact ends before it begins. Correct it."
        )
    useful = (sources != targets) & (stops > begins)
    if not useful.any():
        raise SojournError(
            f"{table.name} has no contact between two nodes that lasts. Check its columns."
        )
    if idle := len(useful) - useful.sum():
        notes.append(f"dropped {counted(idle, 'contact')} with oneself or of no length")
    if notes:
        warn(f"{table.name}: {'; '.join(notes)}.")
    pairs = sources[useful], targets[useful]
    return Contacts(
        labels,
        pairs,
        begins[useful],
        stops[useful],
        origin=origin,
        zone=timezone,
        directed=directed,
    )


def _time_column(table: Table, time: Column | None, found: dict[str, int]) -> int:
    named_ends = table.named(SOURCE_NAMES | TARGET_NAMES)
    return find_time(table, time, taken=(*found.values(), *named_ends))


def _grid_step(times: Floats, name: str) -> float:
    """The step of the grid that the times lie on, if many of them are neighbours on it."""
    steps = np.diff(np.unique(times))
    if len(steps):
        multiples = steps / steps.min()
        if (
            np.mean(multiples < 1.001) >= 0.2
            and np.mean(abs(multiples - multiples.round()) < 1e-3) > 0.99
        ):
            return float(f"{steps.min():.9g}")
    raise SojournError(
        f"{name} does not show how long a contact lasts. Set resolution to the length of each, "
        "or end or duration to a column."
    )
