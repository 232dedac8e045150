"""From a log in any layout to a time and its owners for each event."""

import itertools
import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError
from sojourn.io.ends import SOURCE_NAMES, TARGET_NAMES
from sojourn.io.logs import trains
from sojourn.io.tables import columns, time_column
from sojourn.io.tables.delimited import UnevenRowsError
from sojourn.io.tables.labels import read_labels
from sojourn.io.tables.table import Column, Source, Table
from sojourn.io.tables.times import (
    Numbers,
    TimeOptions,
    Times,
    holds_dates,
    on_calendar,
    read_lengths,
    read_times,
)
from sojourn.native.arrays import Floats, Int32s
from sojourn.networks.network import sums_by_row

LAYOUTS = ("times", "gaps", "rows", "columns")
_ENTITY_NAMES = {"entity", "process", "user", "userid", "sender", "person", "neuron", "unit"}
_ENTITY_NAMES |= {"node", "subject", "individual", "author", "account", "name", "customer"}
_KNOWN_NAMES = (
    time_column.TIME_NAMES | _ENTITY_NAMES | SOURCE_NAMES | TARGET_NAMES | {"id", "year", "week"}
)
_NO_ENTITY = re.compile(r"type|status|kind|category|class|event|action|result|outcome|note|remark")
_OTHER_LAYOUTS = ' With a row or a column for each entity, set layout to "rows" or "columns".'
_GAP_NAME = re.compile(
    r"\b(wait|gap|interval|duration|delay|lifetime|dwell|sojourn|headway|latenc|delta|incubation)"
    r"|\b(isis?|iets?|ibis?|iats?|rr|dt|tau|diff|between|survival|stay|ttf)\b"
    r"|\binter ?(arrival|event|spike|contact)|\bsince (the )?(last|prev)"
    r"|\b(service|repair|holding|residence) ?time|\b(time|days|hours) to \w"
)
_MOMENT = re.compile(r"\b(start|begin|onset|end|stop|timestamp|date|until|at)\b")
_CENSORING = re.compile(r".*\b(is)?cens.*|status|event|observed|ended|dead|died|death|failed")
# Of the steps from one row to the next, about half go down if the rows are gaps.
_LEAST_DISORDER = 0.2
_QUOTED = r'(?:[^"\\]|\\.)*'
# A web server's common or combined format. A virtual host may come first, as in example.org:443.
_SERVER_LINE = (
    r"^(?:\S+:\d+ )?(?P<host>\S+) (?P<ident>\S+) (?P<user>\S+) "
    r"\[(?P<time>\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d(?:\.\d+)? [-+]\d{4})\] "
    rf'"(?P<request>{_QUOTED})" (?P<status>\S+) (?P<bytes>\S+)'
    rf'(?: "(?P<referrer>{_QUOTED})" "(?P<agent>{_QUOTED})")?'
)


class Wanted(NamedTuple):
    time: Column | None
    entity: Any
    marks: Column | None
    counts: Column | bool | None
    layout: str | None
    skip_missing: bool


class Records(NamedTuple):
    """`ends` has the owner of each event, or both ends of a contact."""

    # Only its name and notes.
    table: Table
    how: list[str]
    times: Times
    offsets: Floats
    labels: Sequence[Hashable]
    ends: list[Int32s]
    marks: Floats | None = None
    is_counted: bool = False
    # When it shows itself to have been observed.
    span: tuple[float, float] | None = None


def read_records(source: Source, wanted: Wanted, timing: TimeOptions) -> Records:
    table, wanted, form = _table(source, wanted, timing)
    del source  # Its text may be large.
    marks = [] if wanted.marks is None else [table.find("marks", wanted.marks)]
    column, owners, count = _columns(table, wanted, marks)
    table = columns.complete_rows(table, [column], owners + marks, wanted.skip_missing)
    alone: Any = ["all"], [np.zeros(len(table), np.int32)]
    labels, ends = read_labels(table, owners) if owners else alone
    whose = f"entities in {' and '.join(map(table.title, owners))}" if owners else "one sequence"
    is_open = wanted.layout is None and len(ends) == 1 and not marks and count is None
    is_open &= not (holds_dates(table.columns[column]) or timing.time_format)
    if wanted.layout == "gaps" or (is_open and _is_named_as_gaps(table, column)):
        if len(ends) > 1 or marks or count is not None:
            raise SojournError("Gaps have one column of entities, and no marks or counts.")
        numbers, owner = _read_gaps(table, column, ends[0])
        how = [form, f"gaps in {table.title(column)}", whose]
        times = on_calendar([numbers], timing)
        return Records(table.select([]), how, times, times.starts[0], labels, [owner])
    times = read_times(table, [column], timing)
    (offsets,) = times.starts
    if is_open and (times.calendar.origin is None or timing.origin is not None):
        _refuse_if_doubtful(table, column, times.first + offsets, ends[0])
    span = (offsets.min(), offsets.max()) if len(labels) > 1 or count is not None else None
    values = columns.read_numbers(table, marks[0], "a mark") if marks else None
    if count is not None:
        rows = columns.counted_rows(table, count)
        offsets, values = offsets[rows], None if values is None else values[rows]
        present, codes = np.unique([end[rows] for end in ends], return_inverse=True)
        labels, ends = [labels[k] for k in present], [*codes.reshape(len(ends), -1).astype("i4")]
    how = [form, f"{times.kind} in {table.title(column)}", whose]
    how += [f"marks in {table.title(k)}" for k in marks]
    return Records(
        table.select([]), how, times, offsets, labels, ends, values, count is not None, span
    )


def _table(source: Source, wanted: Wanted, timing: TimeOptions) -> tuple[Table, Wanted, str]:
    """With a row for each event or gap; what is wanted of that; and its form, in words."""
    time, entity, layout = wanted.time, wanted.entity, wanted.layout
    named = _listed(entity)
    # Whoever gives a time_format has counted the columns between spaces.
    if layout in (None, "times") and not timing.time_format and _is_server_log(source.text):
        wanted = wanted._replace(entity=0 if entity is None else entity)
        return _read_server_log(source), wanted, "a web server's log"
    is_open = layout is None and time is None and entity is None
    if is_open and trains.has_rows_of_times(source):
        layout = "rows"
    if layout not in ("rows", "columns"):
        is_second = str(time).isdecimal() and int(str(time)) > 0
        try:
            table = source.table(_KNOWN_NAMES, 2 if named or is_second else 1)
        except UnevenRowsError as error:
            raise SojournError(f"{error}{_OTHER_LAYOUTS}") from None
        table = columns.records_in(table)
        if not (is_open and trains.has_columns_of_times(table)):
            return time_column.with_times_joined(table), wanted, table.form
        layout = "columns"
    first = "label" if list(map(str, named)) == ["0"] else "time" if str(time) == "0" else None
    is_told = time is not None or named
    if wanted.marks is not None or (is_told and not (layout == "rows" and first)):
        raise SojournError(
            f'With layout "{layout}" there is no column of times, entities or marks. Leave those '
            "out, or set entity to 0 if each row begins with its label."
        )
    table = trains.read_by_row(source, first) if layout == "rows" else trains.read_by_column(source)
    wanted = wanted._replace(
        time=1, entity=entity is not False and [0], layout=layout, counts=False
    )
    return table, wanted, f"a {layout[:-1]} for each entity"


def _columns(table: Table, wanted: Wanted, marks: list[int]) -> tuple[int, list[int], int | None]:
    """That of the times or gaps, those of the entities, and any of counts."""
    entity, time = wanted.entity, wanted.time
    owners = [table.find("entity", column) for column in _listed(entity)]
    if len(set(owners)) != len(owners) or len(owners) > 2:
        raise SojournError("entity takes one column, or two different ones for a contact's ends.")
    named_gaps = [k for k in table.others(*owners) if _is_named_as_gaps(table, k)]
    if time is None and len(named_gaps) == 1 and wanted.layout == "gaps":
        time = named_gaps[0]
    told = [] if time is None else [table.find("time", time)]
    count = columns.find_count(table, wanted.counts, table.others(*told, *owners, *marks))
    taken = [*owners, *marks, *([] if count is None else [count])]
    column = time_column.find_time(table, time, taken, _OTHER_LAYOUTS * (len(table.columns) > 1))
    if column in owners:
        raise SojournError(f"time and entity both name {table.title(column)}. Change one.")
    owners = _entity(table, table.others(column, *taken)) if entity is None else owners
    return column, owners, count


def _listed(entity: Any) -> list[Column]:
    if entity is None or entity is False:
        return []
    return list(entity) if isinstance(entity, list | tuple) else [entity]


def _entity(table: Table, free: list[int]) -> list[int]:
    """By its name, or as the only column of labels that repeat."""
    if named := [k for k in table.named(_ENTITY_NAMES) if k in free]:
        return named[:1]
    if table.named({"mag", "magnitude"}):
        # A catalogue of earthquakes is one sequence.
        return []
    idle = [*time_column.date_parts(table).values(), *_censoring_in(table, free)]
    idle += [k for k in free if holds_dates(table.columns[k])]
    values = {k: columns.texts_of(pc.unique(table.columns[k])) for k in free if k not in idle}
    found = [k for k, cells in values.items() if 1 < len(cells) < len(table)]
    found = [k for k in found if not time_column.has_fractions(values[k])]
    pairs = itertools.combinations(found[:3], 2)
    shares = (time_column.overlap(values[a], values[b]) for a, b in pairs)
    if not found or (not table.names and any(shares)):
        # A bare list of links has events of no one end.
        return []
    ids = [k for k in found if re.search(r"\bid\b", table.words(k))]
    is_label = not columns.holds_numbers(table.columns[found[0]]) or not table.names
    is_label &= not _NO_ENTITY.search(table.words(found[0]))
    if len(ids) == 1 or (len(found) == 1 and is_label):
        return ids or found
    raise table.doubt("entity", found, " For one sequence, set it to False (--no-entity).")


def _is_named_as_gaps(table: Table, column: int) -> bool:
    return bool(_GAP_NAME.search(words := table.words(column)) and not _MOMENT.search(words))


def _censoring_in(table: Table, free: list[int]) -> list[int]:
    named = [k for k in free if _CENSORING.fullmatch(table.words(k))]
    return [k for k in named if len(table.columns[k].unique()) <= 2]


def _refuse_if_doubtful(table: Table, column: int, times: Floats, owners: Int32s) -> None:
    """Numbers in no order may be waits, unless all else shows that they are a log's times."""
    is_survival = _censoring_in(table, table.others(column)) and owners.max() in (
        0,
        len(owners) - 1,
    )
    is_named = column in table.named(time_column.TIME_NAMES) and len(table.columns) > 1
    if (is_named and not is_survival) or times.min() < 0:
        return
    steps = np.diff(times)
    if 0 < owners.max() < len(owners) - 1:
        order = np.argsort(owners, kind="stable")
        steps = np.diff(times[order])[np.diff(owners[order]) == 0]
    down, up = int((steps < 0).sum()), int((steps > 0).sum())
    if min(down, up) >= _LEAST_DISORDER * (down + up) > 0 or (is_survival and owners.max()):
        raise SojournError(
            f"{table.name}: {table.title(column)} could hold waiting times, or the times of events "
            'in no order. Set layout to "gaps" or "times".'
        )


def _read_gaps(table: Table, column: int, owners: Int32s) -> tuple[Numbers, Int32s]:
    """The times and owners of the events. Each entity has its first at 0."""
    for flags in _censoring_in(table, table.others(column))[:1]:
        raise SojournError(
            f"{table.name}: {table.title(flags)} may say which waiting times are censored, but a "
            "log holds only complete ones. In Python, load the table and call fit(complete, "
            "censored=unfinished). If all are complete, remove that column."
        )
    gaps, unit = read_lengths(table, column, "a gap of 0 or more")
    for row in np.flatnonzero(gaps < 0)[:1]:
        columns.refuse_cell(table, column, row, "a gap of 0 or more")
    order, counts = np.argsort(owners, kind="stable"), np.bincount(owners)
    times = sums_by_row(gaps[order], np.append(0, np.cumsum(counts)))
    everyone = np.arange(len(counts), dtype=np.int32)
    times, owners = np.append(np.zeros(len(counts)), times), np.append(everyone, owners[order])
    return Numbers(0.0, times, unit), owners


def _is_server_log(text: bytes) -> bool:
    lines = text[:20_000].decode(errors="ignore").split("\n")[:10]
    return any(re.match(_SERVER_LINE, line) for line in lines)


def _read_server_log(source: Source) -> Table:
    """A line of another form has no time."""
    text = pa.array([source.text], pa.string())
    lines = pc.utf8_trim_whitespace(pc.split_pattern(text, "\n").flatten())
    kept = pc.invert(pc.or_(pc.equal(lines, ""), pc.starts_with(lines, "#")))
    found = pc.extract_regex(lines.filter(kept), _SERVER_LINE)
    fields = [pa.chunked_array([cells.fill_null("")]) for cells in found.flatten()]
    fields[3] = pc.replace_substring(fields[3], ":", " ", max_replacements=1)
    names, numbers = [field.name for field in found.type], np.flatnonzero(kept) + 1
    return Table(source.name, fields, names, source.options, numbers.astype(np.int32))
