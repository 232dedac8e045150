"""Reading event logs."""

from collections.abc import Hashable, Sequence
from typing import Any, Unpack

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from sojourn import checks
from sojourn.errors import SojournError, counted, prefixed, warn
from sojourn.inference.event_log import EventLog
from sojourn.inference.samples.observe import on_grid
from sojourn.io.networks import SOURCE_NAMES, TARGET_NAMES
from sojourn.io.tables.columns import read_labels
from sojourn.io.tables.table import Column, Table, TableOptions, read_table
from sojourn.io.tables.time_column import TIME_NAMES, distinct_columns, find_time, with_dates_joined
from sojourn.io.tables.times import TimeOptions, read_times
from sojourn.native.arrays import Floats, Int32s

_ENTITY_NAMES = {"entity", "process", "user", "userid", "sender", "person", "neuron", "unit"}
_ENTITY_NAMES |= {"node", "subject", "individual", "author", "account", "name", "customer"}


def read_events(
    path: Any,
    time: Column | None = None,
    entity: Column | Sequence[Column] | bool | None = None,
    *,
    window: tuple[Any, Any] | None = None,
    merge_within: float | None = None,
    ties: str | None = None,
    resolution: float | None = None,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    **options: Unpack[TableOptions],
) -> EventLog:
    """Read a file, a DataFrame or an array with a row for each event.

    `time` and `entity` name columns, by name or by position from 0. Two entity columns are the
    ends of a contact, which is an event for both; False takes all rows as one sequence. Dates
    become seconds since 1970, in UTC unless they or `timezone` say otherwise.

    Rows of one entity, or one contact, that follow each other by at most `merge_within` are one
    event at the first one's time. Simultaneous events of an entity count as one unless `ties`
    is "keep". `window` is the start and the end of the observation.

    `resolution` is the step that the times were rounded to. Fits then take each for an interval,
    and ties are kept unless `ties` is "merge".
    """
    step = None if resolution is None else checks.real("resolution", resolution, at_least=0)
    ties = checks.one_of("ties", ties or ("keep" if step else "merge"), ("merge", "keep"))
    known = TIME_NAMES | _ENTITY_NAMES | SOURCE_NAMES | TARGET_NAMES | {"id"}
    second_column = str(time).isdecimal() and int(str(time)) > 0
    least_width = 1 if (entity is None or entity is False) and not second_column else 2
    table = with_dates_joined(
        read_table(path, least_width=least_width, known_names=known, **options)
    )
    told = _told_entities(table, entity)
    time_column = find_time(table, time, taken=tuple(told))
    if time_column in told:
        raise SojournError(f"time and entity both name {table.title(time_column)}. Change one.")
    owner_columns = told if entity is not None else _named_entity(table, time_column)
    time_options = TimeOptions(day_first=day_first, time_format=time_format, timezone=timezone)
    origin, offsets = read_times(table, time_column, time_options)
    labels: Sequence[Hashable] = ["all"]
    ends = [np.zeros(len(offsets), np.int32)]
    if owner_columns:
        labels, ends = read_labels(table, owner_columns)
    name, notes = table.name, []
    del table
    if merge_within is not None:
        reach = checks.real("merge_within", merge_within, at_least=0)
        begins = _begins_a_stretch(offsets, ends, reach)
        notes.append(f"joined {counted(len(begins) - begins.sum(), 'row')} to the one before")
        offsets, ends = offsets[begins], [end[begins] for end in ends]
    if len(ends) == 2:
        # A contact with oneself is one event.
        other = ends[0] != ends[1]
        offsets, ends = np.append(offsets, offsets[other]), [np.append(ends[0], ends[1][other])]
    order = _by_owner_then_time(ends[0], offsets)
    offsets, owners = offsets[order], ends[0][order]
    repeats = np.append(False, (offsets[1:] == offsets[:-1]) & (owners[1:] == owners[:-1]))
    if ties == "merge" and repeats.any():
        notes.append(
            f"merged {counted(repeats.sum(), 'event')} with another of the same entity and time "
            '(a resolution, or in Python ties="keep", keeps them)'
        )
        offsets, owners = offsets[~repeats], owners[~repeats]
    merged = ties == "merge" and bool(repeats.any())
    log = EventLog(offsets, owners, labels, origin, timezone, resolution=step, ties_merged=merged)
    if step:
        with prefixed(name):
            on_grid(log.gaps(), step)
    if window is not None:
        if (
            isinstance(window, str)
            or not isinstance(window, Sequence | np.ndarray)
            or len(window) != 2
        ):
            raise SojournError(f"window must be a start and an end, not {window!r}.")
        log = log.within(*window)
        if outside := len(offsets) - log.n_events:
            notes.append(f"left out {counted(outside, 'event')} outside the window")
    if notes:
        warn(f"{name}: {'; '.join(notes)}.")
    return log


def _told_entities(table: Table, entity: Any) -> list[int]:
    if entity is None or entity is False:
        return []
    given = entity if isinstance(entity, list | tuple) else [entity]
    columns = [table.find("entity", column) for column in given]
    if len(set(columns)) != len(columns) or len(columns) not in (1, 2):
        raise SojournError("entity takes one column, or two different ones for a contact's ends.")
    return columns


def _named_entity(table: Table, time_column: int) -> list[int]:
    """A column that is named like one of entities. Whatever is chosen among several is reported."""
    others = distinct_columns(table, list(range(len(table.columns))))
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


def _by_owner_then_time(owners: NDArray[Any], offsets: Floats) -> NDArray[np.intp]:
    by_time = np.argsort(offsets, kind="stable")
    # Sixteen bits at a time, which NumPy sorts by radix.
    for shift in range(0, max(int(owners.max()).bit_length(), 1), 16):
        by_time = by_time[np.argsort((owners[by_time] >> shift).astype(np.uint16), kind="stable")]
    return by_time


def _begins_a_stretch(offsets: Floats, ends: list[Int32s], reach: float) -> NDArray[np.bool_]:
    pairs = np.minimum(ends[0], ends[-1]).astype(np.int64) << 32 | np.maximum(ends[0], ends[-1])
    order = _by_owner_then_time(pairs, offsets)
    # Times such as 0.1 and 0.3 are not exactly 0.2 apart.
    reach += 4 * float(np.spacing(np.abs(offsets).max()))
    begins = np.ones(len(offsets), bool)
    begins[order[1:]] = (np.diff(pairs[order]) != 0) | (np.diff(offsets[order]) > reach)
    return begins
