"""Reading contact lists."""

import re
from typing import Any, Unpack

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError, counted, warn
from sojourn.io.graphs.gexf import GEXF
from sojourn.io.spells.from_gexf import spells_in_gexf
from sojourn.io.spells.from_table import KNOWN_NAMES, spells_in_table
from sojourn.io.tables.table import Column, TableOptions, open_source, read_table, reading
from sojourn.io.tables.times import TimeOptions
from sojourn.native.arrays import Floats
from sojourn.networks.contacts import Contacts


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
    skip_missing: bool = False,
    day_first: bool | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    **options: Unpack[TableOptions],
) -> Contacts:
    """Read a file, a DataFrame or an array with a row for each contact: t i j, or intervals.

    With a `resolution`, a row is a contact from t - resolution to t, as in SocioPatterns' files.
    It is worked out if the times lie on a regular grid. With a column `end` or `duration`, a row
    is a contact that begins at t. Columns are given by name, or by position from 0.

    A dynamic GEXF file gives a contact for each spell. `skip_missing` leaves out rows that lack a
    time or a node, and counts them. `print(contacts)` says what was read, and how.
    """
    if sum(given is not None for given in (resolution, end, duration)) > 1:
        raise SojournError("Give only one of resolution, end and duration.")
    time_options = TimeOptions(day_first=day_first, time_format=time_format, timezone=timezone)
    told = {"time": time, "source": source, "target": target, "end": end, "duration": duration}
    opened = open_source(path, options)
    name = opened.name
    if re.search(GEXF, opened.text[:100_000]):
        spells = spells_in_gexf(opened.text.decode(), name, directed, time_options)
        if spells.stops is not None and resolution is not None:
            raise SojournError(f"{name} says how long each contact lasts. Leave resolution out.")
    else:
        table = read_table(
            path, content=opened.content, least_width=3, known_names=KNOWN_NAMES, **options
        )
        del opened
        spells = spells_in_table(table, told, resolution is not None, skip_missing, time_options)
    labels, sources, targets, origin, begins, stops, how = spells
    notes = []
    if stops is None:
        if resolution is None:
            resolution = _grid_step(begins, name)
            notes.append(
                f"took each row for a contact of {resolution:g} (set resolution to choose)"
            )
        length = checks.real("resolution", resolution, above=0)
        begins, stops = begins - length, begins
        how.append(f"each contact lasts {length:g} up to its time")
    useful = (sources != targets) & (stops > begins)
    if not useful.any():
        raise SojournError(
            f"{name} has no contact between two nodes that lasts. Check its columns."
        )
    if idle := len(useful) - useful.sum():
        notes.append(f"dropped {counted(idle, 'contact')} with oneself or of no length")
    if notes:
        warn(f"{name}: {'; '.join(notes)}.")
    return Contacts(
        labels,
        (sources[useful], targets[useful]),
        begins[useful],
        stops[useful],
        origin=origin,
        zone=timezone,
        directed=directed,
        reading=reading(name, *how),
    )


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
