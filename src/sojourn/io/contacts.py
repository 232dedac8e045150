"""Reading contact lists, from a table or a dynamic GEXF file."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn import checks
from sojourn.calendar import Calendar
from sojourn.calls import entry_point
from sojourn.dates import later
from sojourn.errors import SojournError, counted
from sojourn.io.ends import SOURCE_NAMES, TARGET_NAMES, find_ends
from sojourn.io.graphs.xml_formats import GEXF, Gexf, Spell, spells_of
from sojourn.io.tables import time_column, times
from sojourn.io.tables.columns import complete_rows, is_text, records_in, texts_of
from sojourn.io.tables.labels import read_labels
from sojourn.io.tables.spelling import with_units
from sojourn.io.tables.table import Column, Source, Table, TableOptions, open_source, reading
from sojourn.io.tables.times import TimeOptions, read_times
from sojourn.native.arrays import Floats, Int32s
from sojourn.networks.contacts import Contacts

# The plain names come first, where a table has both kinds.
_STARTS = [time_column.START_NAMES, {"startdate", "startedat"} | with_units("start", "starttime")]
_ENDS = [time_column.END_NAMES, {"enddate", "endedat"} | with_units("end", "endtime")]
_DURATIONS = [
    {"length", "dt"} | {f"duration{unit}" for unit in ("", "s", "sec", "seconds")},
    {"dur", "contactduration"} | with_units("duration", "length", "dur"),
]
_KNOWN = time_column.TIME_NAMES | SOURCE_NAMES | TARGET_NAMES
_KNOWN |= _STARTS[0] | _ENDS[0] | _DURATIONS[0]
# statnet's spell tables add these, which say nothing more about when or who.
_OF_STATNET = {"onsetcensored", "terminuscensored", "duration", "edgeid"}
_UNBOUNDED = {"", "inf", "-inf", "+inf", "infinity", "-infinity", "+infinity"}
_ALWAYS: list[Spell] = [("", "")]


class Spells(NamedTuple):
    """Times count from `first`. Instants have no `stops`. `how` says how they were read."""

    labels: Sequence[Hashable]
    sources: Int32s
    targets: Int32s
    calendar: Calendar
    first: float
    begins: Floats
    stops: Floats | None
    how: list[str]


def _within(begins: Floats, stops: Floats, known: Floats, how: list[str]) -> tuple[Floats, Floats]:
    """What has no start or no end lasts from the first or to the last of the `known` times."""
    if endless := int((np.isinf(begins) | np.isinf(stops)).sum()):
        how.append(f"{counted(endless, 'contact')} with no start or no end, cut to the file's span")
    first, last = known.min(), known.max()
    return np.clip(begins, first, last), np.clip(stops, first, last)


@entry_point("Read a part of the file, or raise the limit on memory.")
def read_contacts(
    path: Any,
    *,
    time: Column | None = None,
    source: Column | None = None,
    target: Column | None = None,
    unit: str | None = None,
    origin: Any = None,
    resolution: Any = None,
    end: Column | None = None,
    duration: Column | None = None,
    duration_unit: str | None = None,
    directed: bool | None = None,
    skip_missing: bool = False,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    weeks: str | None = None,
    **options: Unpack[TableOptions],
) -> Contacts:
    """Read a temporal network from a table of contacts, or from a dynamic GEXF file.

    Args:
        time, source, target: The columns, by name or by position from 0.
        unit, origin: The unit of time, and time 0. Dates default to seconds since 1970.
        resolution: Each row is a contact from t - resolution to t, as in the SocioPatterns files.
            It is inferred if the times lie on a regular grid.
        end, duration: Instead, a column that says when a contact that begins at t ends.
        duration_unit: The unit of `duration`, if its name does not give it.
        directed: By default contacts have no direction, unless a GEXF file declares one.
        skip_missing: Skip rows that lack a time or a node.
    """
    if sum(given is not None for given in (resolution, end, duration)) > 1:
        raise SojournError("Give only one of resolution, end and duration.")
    timing = TimeOptions(unit, origin, day_first, time_format, timezone, weeks)
    told = {"time": time, "source": source, "target": target, "end": end, "duration": duration}
    opened = open_source(path, options)
    if re.search(GEXF, opened.text[:100_000]):
        spells, directed = _spells_in_gexf(opened.text.decode(), opened.name, directed, timing)
    else:
        are_instants = resolution is not None
        spells = _spells_in_table(opened, told, are_instants, duration_unit, skip_missing, timing)
    labels, sources, targets, calendar, first, begins, stops, how = spells
    length = calendar.length(resolution, "resolution")
    if stops is None:
        length = _grid_step(begins, opened.name) if length is None else length
        length = checks.real("resolution", length, above=0)
        begins, stops = begins - length, begins
        how.append(f"each contact lasts {length:g} up to its time")
    elif length is not None and not np.allclose(stops - begins, length, 0.1):
        raise SojournError(f"{opened.name} says how long each contact lasts. Leave resolution out.")
    useful = (sources != targets) & (stops > begins)
    if not useful.any():
        raise SojournError(
            f"{opened.name} has no contact of positive length between two different nodes. Check "
            "the file."
        )
    if idle := len(useful) - useful.sum():
        how.append(f"dropped {counted(idle, 'contact')} with oneself or of no length")
    ends, line = (sources[useful], targets[useful]), reading(opened.name, *how)
    return Contacts(
        labels, ends, begins[useful], stops[useful],
        origin=first, calendar=calendar, directed=bool(directed), reading=line,
    )  # fmt: skip


def _grid_step(times: Floats, name: str) -> float:
    """The step of the grid that the times lie on, if many of them are neighbours on it."""
    steps = np.diff(np.unique(times))
    if len(steps):
        multiples = steps / steps.min()
        is_on_grid = abs(multiples - multiples.round()) < 1e-3
        if np.mean(multiples < 1.001) >= 0.2 and is_on_grid.mean() > 0.99:
            return float(f"{steps.min():.9g}")
    raise SojournError(
        f"{name} does not show how long a contact lasts. Set resolution to the length of each, "
        "or end or duration to a column."
    )


def _spells_in_table(
    source: Source,
    told: dict[str, Column | None],
    are_instants: bool,
    duration_unit: str | None,
    skip_missing: bool,
    options: TimeOptions,
) -> Spells:
    """A row has a time, or a start with an end or a duration."""
    given = records_in(source.table(_KNOWN, 3))
    table = time_column.with_times_joined(given)
    start, end, duration, ends = _columns(table, told, are_instants)
    timed = [k for k in (start, end, duration) if k is not None]
    table = complete_rows(table, timed, ends, skip_missing)
    labels, (sources, targets) = read_labels(table, ends)
    bounds, how = [start] if end is None else [start, end], [table.form]
    # In statnet, a spell that was under way before the study, or after it, has -Inf or Inf.
    endless = [_equals(table.columns[k], x) for k, x in zip(bounds, ("-inf", "inf"), strict=False)]
    unknown = endless if bounds[1:] and np.any(endless) else None
    read = read_times(table, bounds, options, unknown)
    calendar, begins, stops = read.calendar, read.starts[0], read.ends[-1]
    how.append(f"{read.kind} in {' and '.join(map(table.title, bounds))}")
    if end is not None:
        begins, stops = np.nan_to_num(begins, nan=-np.inf), np.nan_to_num(stops, nan=np.inf)
        has_one_date = sum(map(times.holds_dates, given.columns)) == 1
        if (late := stops < begins).any() and has_one_date and time_column.holds_clock(given, end):
            how.append(f"{counted(late.sum(), 'contact')} into the day after its date")
            dates = later(calendar.dates_of(read.first + stops[late]), days=1)
            stops[late] = calendar.times_of(dates) - read.first
        known = np.append(begins, stops)
        begins, stops = _within(begins, stops, known[np.isfinite(known)], how)
    elif duration is not None:
        lengths, calendar = _lengths(table, start, duration, duration_unit, read)
        stops = begins + lengths
        how.append(f"durations in {table.title(duration)}")
    ends_a_day_early = (read.starts[-1] < read.ends[-1]) & (read.ends[-1] <= begins)
    for row in np.flatnonzero((stops < begins) | ends_a_day_early)[:1]:
        raise SojournError(f"{table.place(row)}: the contact ends before it begins. Correct it.")
    last = stops if end is not None or duration is not None or (stops > begins).all() else None
    how += [f"nodes in {table.title(ends[0])} and {table.title(ends[1])}", *table.notes]
    return Spells(labels, sources, targets, calendar, read.first, begins, last, how)


def _named(table: Table, tiers: list[set[str]]) -> int | None:
    return next((column for names in tiers for column in table.named(names)), None)


def _columns(
    table: Table, told: dict[str, Column | None], are_instants: bool
) -> tuple[int, int | None, int | None, list[int]]:
    """Of the start, of the end or the duration, and of the two nodes."""
    found = {key: table.find(key, column) for key, column in told.items() if column is not None}
    end, duration = found.get("end"), found.get("duration")
    if not are_instants and end is None and duration is None:
        end = _named(table, _ENDS[:1])
        duration = _named(table, _DURATIONS[:1]) if end is None else None
        end = _named(table, _ENDS) if duration is None else None
        end = None if end == found.get("time") else end
        duration = _named(table, _DURATIONS) if end is None else None
    lasts = [k for k in (end, duration) if k is not None]
    start = found.get("time", _named(table, _STARTS if lasts else _STARTS[:1]))
    if start is None:
        others = [*found.values(), *lasts, *table.named(SOURCE_NAMES | TARGET_NAMES)]
        start = time_column.find_time(table, None, others)
    idle = table.named(_OF_STATNET) if table.named({"terminus"}) else []
    ends = find_ends(table, told["source"], told["target"], (start, *lasts, *idle))
    if not set(ends) <= set(table.others(start, *lasts)):
        raise SojournError(
            f"{table.name}: the same column is given as a time and as a node. Change one."
        )
    return start, end, duration, ends


def _equals(cells: Any, infinity: str) -> Any:
    if not (is_text(cells) or pa.types.is_floating(cells.type)):
        return np.zeros(len(cells), bool)
    return np.asarray(pc.equal(pc.ascii_lower(texts_of(cells)), infinity))


def _lengths(
    table: Table, start: int, column: int, unit: str | None, read: times.Times
) -> tuple[Floats, Calendar]:
    """In the unit of the times, which durations in seconds show to be that too."""
    lengths, unit = times.read_lengths(table, column, "a duration", unit)
    calendar, unit = read.calendar, unit or read.file_unit
    if unit is None and read.are_dates:
        raise SojournError(
            f"{table.name}: beside dates, {table.title(column)} could be in any unit. Set "
            'duration_unit, as to "minutes", or name the column as in "duration (min)".'
        )
    if calendar.unit is None and unit not in (None, "seconds"):
        raise SojournError(
            f"{table.name}: {table.title(column)} is in {unit}, and {table.title(start)} names no "
            f'unit. Set unit to that of the times, as in unit="{unit}".'
        )
    calendar = calendar if calendar.unit else Calendar(unit)
    return lengths * Calendar(unit).scale_to(calendar), calendar


def _spells_in_gexf(
    text: str, name: str, directed: bool | None, options: TimeOptions
) -> tuple[Spells, bool | None]:
    """A link is there only while both of its nodes are. Also whether links have directions."""
    gexf = Gexf(text, name)
    of_links, of_nodes = list(map(spells_of, gexf.edges)), list(map(spells_of, gexf.nodes))
    every = [spell for each in (*of_links, *of_nodes, spells_of(gexf.graph)) for spell in each]
    texts = sorted({x for spell in every for x in spell if x and x.lower() not in _UNBOUNDED})
    if not texts or not gexf.edges:
        raise SojournError(f"{name} has no links with times. Read it with read_network.")
    read = read_times(Table(name, [pa.chunked_array([texts])], ["time"]), [0], options)
    # A last day is included, unless the file says that its ends are open.
    lasts = read.starts[0] if "endopen" in text else read.ends[0]
    starts, stops = (dict(zip(texts, at.tolist(), strict=True)) for at in (read.starts[0], lasts))

    def bounds(spells: list[Spell]) -> list[tuple[float, float]]:
        return [
            (starts.get(start, -np.inf), stops.get(start if end is None else end, np.inf))
            for start, end in spells or _ALWAYS
        ]

    are_instants = {end is None for spells in of_links for _, end in spells}
    if True in are_instants and (False in are_instants or not all(of_links)):
        raise SojournError(f"{name} has timestamps for only some links. Give all one kind of time.")
    lives, rows, absent = [sorted(bounds(spells)) for spells in of_nodes], [], 0
    one_way = np.asarray(gexf.listing.directed)
    for (source, target), spells, way in zip(gexf.listing.ends, of_links, one_way, strict=True):
        spans = bounds(spells)
        if any(begin > stop for begin, stop in spans):
            ends = " and ".join(repr(gexf.listing.labels[k]) for k in (source, target))
            raise SojournError(f"{name}: a spell of {ends} ends before it begins. Correct it.")
        for node in (source, target):
            spans = _common(sorted(spans), lives[node]) if of_nodes[node] else spans
        absent += not spans
        rows += [(source, target, *span, way) for span in spans]
    how = ["dynamic GEXF", f"dropped {counted(absent, 'link')} with no nodes there" * bool(absent)]
    found = np.array(rows).reshape(-1, 5)
    if directed := bool(found[:, 4].any()) if directed is None else directed:
        found = np.concatenate([found, found[found[:, 4] == 0][:, [1, 0, 2, 3, 4]]])
    if any(link.get("weight", 1) not in (1, "1", "1.0") for link in gexf.listing.links):
        how.append("without its weights, as contacts have none")
    sources, targets = found[:, :2].T.astype(np.int32)
    begins, ends_at = _within(found[:, 2], found[:, 3], np.append(read.starts[0], lasts), how)
    last = None if True in are_instants and (begins == ends_at).any() else ends_at
    labels = gexf.listing.labels
    return Spells(labels, sources, targets, read.calendar, read.first, begins, last, how), directed


def _common(
    first: list[tuple[float, float]], second: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    """Where two sorted lists of intervals overlap."""
    found, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        begin, stop = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if begin <= stop:
            found.append((begin, stop))
        i, j = (i + 1, j) if first[i][1] <= second[j][1] else (i, j + 1)
    return found
