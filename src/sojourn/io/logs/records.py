"""From a log in any layout to a time and its owners for each event."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from sojourn.errors import SojournError, warn
from sojourn.io.ends import SOURCE_NAMES, TARGET_NAMES
from sojourn.io.logs import gaps, trains
from sojourn.io.logs.server import is_server_log, read_server_log
from sojourn.io.tables.clock_times import warn_of_unused_hours, with_dates_joined
from sojourn.io.tables.columns import complete_rows, read_numbers
from sojourn.io.tables.delimited import UnevenRowsError
from sojourn.io.tables.durations import holds_durations
from sojourn.io.tables.labels import read_people
from sojourn.io.tables.table import Column, Table, TableOptions, open_source, read_table, reading
from sojourn.io.tables.time_column import (
    TIME_NAMES,
    UNIX_RANGES,
    distinct_columns,
    find_time,
    kind_of_times,
    warn_of_stray_times,
)
from sojourn.io.tables.times import TimeOptions, holds_dates, read_times
from sojourn.native.arrays import Floats, Int32s

LAYOUTS = ("times", "gaps", "rows", "columns")
_ENTITY_NAMES = {"entity", "process", "user", "userid", "sender", "person", "neuron", "unit"}
_ENTITY_NAMES |= {"node", "subject", "individual", "author", "account", "name", "customer"}
_KNOWN_NAMES = TIME_NAMES | _ENTITY_NAMES | SOURCE_NAMES | TARGET_NAMES | {"id"}
_OTHER_LAYOUTS = ' With a row or a column for each entity, set layout to "rows" or "columns".'
_SERVER = "server"
_IN_WORDS = {
    "rows": "a row for each entity",
    "columns": "a column for each entity",
    _SERVER: "a web server's log",
}


class Records(NamedTuple):
    """Times count from `origin`. `ends` has the owner of each, or both ends of a contact."""

    name: str
    origin: float
    offsets: Floats
    labels: Sequence[Hashable]
    ends: list[Int32s]
    reading: str
    marks: Floats | None


def read_records(
    path: Any,
    time: Column | None,
    entity: Any,
    marks: Column | None,
    layout: str | None,
    skip_missing: bool,
    time_options: TimeOptions,
    options: TableOptions,
) -> Records:
    table, layout = _table(path, time, entity, layout, time_options, options)
    is_wide = layout in ("rows", "columns")
    if marks is not None and layout not in (None, "times", _SERVER):
        raise SojournError(
            'marks need a row for each event. Leave them out, or use layout "times".'
        )
    carried = [] if marks is None else [table.find("marks", marks)]
    if is_wide:
        column, owners = 1, [] if entity is False else [0]
    else:
        column, owners = _columns(
            table, time, 0 if layout == _SERVER and entity is None else entity, layout, carried
        )
    table = complete_rows(table, [column], owners + carried, skip_missing)
    labels: Sequence[Hashable] = ["all"]
    ends = [np.zeros(len(table), np.int32)]
    if owners:
        labels, ends = read_people(table, owners)
    origin, offsets = 0.0, np.zeros(0)
    if layout != "gaps":
        origin, offsets = read_times(table, column, time_options)
        warn_of_stray_times(table, column, origin, offsets)
        warn_of_unused_hours(table, column)
    kind = kind_of_times(table, column, time_options)
    are_moments = holds_dates(table.columns[column]) or bool(time_options.get("time_format"))
    may_be_gaps = not are_moments and len(ends) == 1 and layout != "gaps" and not carried
    if may_be_gaps and is_wide:
        _warn_of_disorder(table, offsets, ends[0])
    elif may_be_gaps and layout is None and not _are_unix_times(origin, offsets):
        is_time = column in table.named(TIME_NAMES) and column not in gaps.named_as_gaps(table)
        layout = (
            "gaps" if gaps.are_gaps(table, column, origin + offsets, ends[0], is_time) else None
        )
    if layout == "gaps":
        if len(ends) > 1:
            raise SojournError("A gap belongs to one entity. Give entity one column.")
        origin, (offsets, ends[0]) = 0.0, gaps.added_up(gaps.read_gaps(table, column), ends[0])
        kind = "gaps in seconds" if holds_durations(table.columns[column], True) else "gaps"
    whose = " and ".join(map(table.title, owners))
    how = [f"{kind} in {table.title(column)}", f"entities in {whose}" if owners else "one sequence"]
    how += [f"marks in {table.title(k)}" for k in carried]
    values = read_numbers(table, carried[0], "a mark") if carried else None
    line = reading(
        table.name, _IN_WORDS.get(layout or "", table.form), *([kind] if is_wide else how)
    )
    return Records(table.name, origin, offsets, labels, ends, line, values)


def _table(
    path: Any,
    time: Column | None,
    entity: Any,
    layout: str | None,
    time_options: TimeOptions,
    options: TableOptions,
) -> tuple[Table, str | None]:
    """With a row for each event or gap, and the layout if it is told or seen."""
    opened = open_source(path, options)
    is_open = layout is None and time is None and entity is None
    # Whoever gives a time_format has counted the columns between spaces.
    if (
        layout in (None, "times")
        and not time_options.get("time_format")
        and is_server_log(opened.text)
    ):
        return read_server_log(opened.text, opened.name), _SERVER
    if is_open and trains.has_rows_of_times(opened.text, options.get("comments", "#%")):
        layout = _guessed(opened.name, "rows")
    if layout in ("rows", "columns"):
        is_labelled = layout == "rows" and str(entity) in ("0", "['0']", "[0]")
        if time is not None or not (entity is None or entity is False or is_labelled):
            raise SojournError(
                f'With layout "{layout}" there is no column of times or of entities. Leave time '
                "and entity out, or set entity to 0 if each row begins with its label."
            )
        if layout == "rows":
            return trains.read_by_row(opened, options, is_labelled), layout
        return trains.read_by_column(opened, options), layout
    second_column = str(time).isdecimal() and int(str(time)) > 0
    least_width = 1 if (entity is None or entity is False) and not second_column else 2
    try:
        table = read_table(
            path,
            content=opened.content,
            least_width=least_width,
            known_names=_KNOWN_NAMES,
            **options,
        )
    except UnevenRowsError as error:
        raise SojournError(f"{error}{_OTHER_LAYOUTS}") from None
    if is_open and trains.has_columns_of_times(table):
        return trains.from_columns(table), _guessed(table.name, "columns")
    return with_dates_joined(table), layout


def _guessed(name: str, layout: str) -> str:
    warn(f"{name}: took it to have {_IN_WORDS[layout]}. Set layout to choose.")
    return layout


def _columns(
    table: Table, time: Column | None, entity: Any, layout: str | None, marks: list[int]
) -> tuple[int, list[int]]:
    """That of the times or gaps, and those of the entities."""
    told = _told_entities(table, entity)
    named_gaps = [k for k in gaps.named_as_gaps(table) if k not in told]
    if time is None and len(named_gaps) == 1 and layout == "gaps":
        time = named_gaps[0]
    column = find_time(table, time, (*told, *marks), _OTHER_LAYOUTS * (len(table.columns) > 1))
    if column in told:
        raise SojournError(f"time and entity both name {table.title(column)}. Change one.")
    return column, told if entity is not None else _named_entity(table, column, marks)


def _are_unix_times(origin: float, offsets: Floats) -> bool:
    first, last = origin + offsets.min(), origin + offsets.max()
    return any(low <= first and last <= high for low, high in UNIX_RANGES)


def _warn_of_disorder(table: Table, offsets: Floats, owners: Int32s) -> None:
    for row in np.flatnonzero((np.diff(offsets) < 0) & (np.diff(owners) == 0))[:1]:
        warn(
            f"{table.place(int(row) + 1)}: a time is earlier than the one before it, so they were "
            "sorted. Check that they are not gaps, labels, or zeros that fill the table."
        )


def _told_entities(table: Table, entity: Any) -> list[int]:
    if entity is None or entity is False:
        return []
    given = entity if isinstance(entity, list | tuple) else [entity]
    columns = [table.find("entity", column) for column in given]
    if len(set(columns)) != len(columns) or len(columns) not in (1, 2):
        raise SojournError("entity takes one column, or two different ones for a contact's ends.")
    return columns


def _named_entity(table: Table, time_column: int, marks: list[int]) -> list[int]:
    """A column that is named like one of entities. Whatever is chosen among several is reported."""
    others = distinct_columns(table, [k for k in range(len(table.columns)) if k not in marks])
    others = [k for k in others if table.columns[k] is not table.columns[time_column]]
    # An id that never repeats numbers the rows.
    ids = [
        k for k in table.named({"id"}) if pc.count_distinct(table.columns[k]).as_py() < len(table)
    ]
    named = [k for k in table.named(_ENTITY_NAMES) or ids if k in others][:1]
    if named and len(others) > 1:
        warn(f"{table.name}: took the entities from {table.title(named[0])}. Set entity to choose.")
    elif others and not named:
        warn(
            f"{table.name}: took all rows as one sequence of events. Set entity (--entity) if a "
            "column says whose they are."
        )
    return named
