"""Reading contact lists."""

import re
from typing import Any, Unpack

import numpy as np

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.errors import SojournError, counted
from sojourn.io.graphs.gexf import GEXF
from sojourn.io.spells.from_gexf import spells_in_gexf
from sojourn.io.spells.from_table import spells_in_table
from sojourn.io.tables.table import Column, TableOptions, open_source, reading
from sojourn.io.tables.times import TimeOptions
from sojourn.native.arrays import Floats
from sojourn.networks.contacts import Contacts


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
    """Read a file, a DataFrame or an array with a row for each contact: t i j, or intervals.

    With a `resolution`, a row is a contact from t - resolution to t, as in SocioPatterns' files.
    It is worked out if the times lie on a regular grid. With a column `end` or `duration`, a row
    is a contact that begins at t. A bare date is its whole day. Dates count `unit`, by default
    seconds, from `origin`, by default 1970. Columns are given by name, or by position from 0.

    A dynamic GEXF file gives a contact for each spell. `skip_missing` leaves out rows that lack a
    time or a node, and counts them. `print(contacts)` says what was read, and how.
    """
    if sum(given is not None for given in (resolution, end, duration)) > 1:
        raise SojournError("Give only one of resolution, end and duration.")
    timing = TimeOptions(unit, origin, day_first, time_format, timezone, weeks)
    told = {"time": time, "source": source, "target": target, "end": end, "duration": duration}
    opened = open_source(path, options)
    if re.search(GEXF, opened.text[:100_000]):
        spells, directed = spells_in_gexf(opened.text.decode(), opened.name, directed, timing)
    else:
        are_instants = resolution is not None
        spells = spells_in_table(opened, told, are_instants, duration_unit, skip_missing, timing)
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
        raise SojournError(f"{opened.name} has no contact between two nodes that lasts. Check it.")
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
