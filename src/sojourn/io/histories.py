"""Reading the table of a fully observed history."""

import contextlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sojourn.calendar import Calendar
from sojourn.errors import SojournError
from sojourn.io.tables.columns import (
    holds_numbers,
    is_missing,
    read_numbers,
    records_in,
    refuse_cell,
)
from sojourn.io.tables.labels import read_labels
from sojourn.io.tables.spelling import simplified
from sojourn.io.tables.table import Table, open_source
from sojourn.io.tables.time_column import find_time, with_times_joined
from sojourn.io.tables.times import TimeOptions, holds_dates, holds_durations, read_times


def read_history(
    given: Any, roles: Collection[str], options: Mapping[str, Any]
) -> tuple[dict[str, Any], Calendar, Table]:
    """The columns by name, with the times as numbers. An option may name a role's column."""
    layout: Any = {k: x for k, x in options.items() if k not in (*TimeOptions._fields, *roles)}
    timing = TimeOptions(**{k: x for k, x in options.items() if k in TimeOptions._fields})
    table = with_times_joined(records_in(open_source(given, layout).table(roles, least_width=1)))
    places = {role: table.find(role, options[role]) for role in roles if role in options}
    for role in (x for x in roles if x not in places):
        if any(k not in places.values() for k in table.named([role])):
            places[role] = table.find(role, role)
    time = places.pop("time") if "time" in places else find_time(table, None, [*places.values()])
    if not table.names and table.others(time, *places.values()):
        raise SojournError(
            f"{table.name} has no header, so it is not clear what its columns hold. Add one, or "
            "give all their positions, as in time=0, node=1, state=2."
        )
    # Leaving an event out would change the likelihood, so there is no skipping.
    for row in np.flatnonzero(is_missing(table.columns[time]))[:1]:
        refuse_cell(table, time, row, "a time")
    if holds_dates(table.columns[time]) or holds_durations(table.columns[time]):
        timing = timing._replace(unit=timing.unit or "days")
    times = read_times(table, [time], timing)
    # A spreadsheet leaves the time out of an odd midnight.
    if np.count_nonzero(times.ends[0] - times.starts[0]) > min(len(table) - 1, 1 + len(table) / 20):
        raise SojournError(
            f"{table.name} has dates with no time of day, but a history needs exact times. Add "
            "them, or count the events by day and use Observed."
        )
    if times.calendar.origin is not None and timing.origin is None:
        raise SojournError(
            f"{table.name} has dates, so it does not say when observation began. Give origin, the "
            "date of the model's time 0."
        )
    found = {"time": times.first + times.starts[0]}
    found |= {role: _cells(table, k, role == "mark") for role, k in places.items()}
    for k in table.others(time, *places.values()):
        # It may be a track or a species. If it is only a note, it need not be readable.
        with contextlib.suppress(SojournError):
            cells = _cells(table, k, holds_numbers(table.columns[k]))
            found.setdefault(str(table.names and table.names[k]), cells)
    is_role = {name: simplified(name) in roles for name in found}
    return {k: x for k, x in found.items() if k in roles or not is_role[k]}, times.calendar, table


def _cells(table: Table, column: int, are_numbers: bool) -> Any:
    cells, is_known = np.full(len(table), None), ~is_missing(table.columns[column])
    if len(known := table.only(is_known)) and are_numbers:
        cells[is_known] = read_numbers(known, column)
    elif len(known):
        labels, (positions,) = read_labels(known, [column], are_people=False)
        cells[is_known] = pd.Index(labels, tupleize_cols=False).to_numpy(object)[positions]
    return cells
