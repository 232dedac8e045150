"""The spells of a dynamic GEXF file, as contacts."""

import numpy as np
import pyarrow as pa

from sojourn.errors import SojournError, counted
from sojourn.io.graphs.gexf import Gexf, Spell, spells_of
from sojourn.io.spells.spells import Spells, within
from sojourn.io.tables.table import Table
from sojourn.io.tables.times import TimeOptions, read_times

_UNBOUNDED = {"", "inf", "-inf", "+inf", "infinity", "-infinity", "+infinity"}
_ALWAYS: list[Spell] = [("", "")]


def spells_in_gexf(
    text: str, name: str, directed: bool | None, options: TimeOptions
) -> tuple[Spells, bool | None]:
    """A link is there only while both of its nodes are. Also whether links have directions."""
    gexf = Gexf(text, name)
    of_links, of_nodes = list(map(spells_of, gexf.edges)), list(map(spells_of, gexf.nodes))
    every = [spell for own in (*of_links, *of_nodes, spells_of(gexf.graph)) for spell in own]
    texts = sorted({x for spell in every for x in spell if x and x.lower() not in _UNBOUNDED})
    if not texts or not gexf.edges:
        raise SojournError(f"{name} has no links with times. Read it with read_network.")
    read = read_times(Table(name, [pa.chunked_array([texts])], ["time"]), [0], options)
    # A last day is included, unless the file says that its ends are open.
    lasts = read.starts[0] if "endopen" in text else read.ends[0]
    starts, stops = (dict(zip(texts, own.tolist(), strict=True)) for own in (read.starts[0], lasts))

    def bounds(spells: list[Spell]) -> list[tuple[float, float]]:
        return [
            (starts.get(start, -np.inf), stops.get(start if end is None else end, np.inf))
            for start, end in spells or _ALWAYS
        ]

    are_instants = {end is None for own in of_links for _, end in own}
    if True in are_instants and (False in are_instants or not all(of_links)):
        raise SojournError(f"{name} has timestamps for only some links. Give all one kind of time.")
    lives, rows, absent = [sorted(bounds(own)) for own in of_nodes], [], 0
    one_way = np.asarray(gexf.listing.directed)
    for (source, target), own, way in zip(gexf.listing.ends, of_links, one_way, strict=True):
        spans = bounds(own)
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
    begins, ends_at = within(found[:, 2], found[:, 3], np.append(read.starts[0], lasts), how)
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
