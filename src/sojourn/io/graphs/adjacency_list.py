"""Each node with its neighbours: on one line, or on a line each, as NetworkX and LGL have it."""

import itertools
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, warn
from sojourn.io.graphs.link_dicts import parse_attributes
from sojourn.io.graphs.listing import Listing, malformed
from sojourn.io.tables.columns import is_missing, is_text
from sojourn.io.tables.delimited import checked_delimiter, data_lines
from sojourn.io.tables.labels import read_people
from sojourn.io.tables.layout import NUMBER
from sojourn.io.tables.rows import Rows, lists_in, read_rows, stacked
from sojourn.io.tables.table import Opened, Table, TableOptions, read_table

# The second of the three lines that NetworkX writes first, and the third.
_STAMP = re.compile(rb"(?m)^\S{1,2} GMT \w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}[ \t]*\n.*\n")
_LGL = re.compile(r"(?:# \S+\n(?:[^\s#]+(?: [-+.\deE]+)?\n)*+)++")
_FORM = "an adjacency list"


def find(opened: Opened, layout: str | None, options: TableOptions) -> Listing | None:
    """None if it is neither said to be an adjacency list, nor shows that it is."""
    text, name = opened.text, opened.name
    if layout in ("edges", "matrix"):
        return None
    if layout == "lgl" or (layout is None and _is_lgl(text, name)):
        return _from_lgl(text.decode(), name)
    if stamp := _STAMP.search(text[:10_000]):
        lines = [line for line in text[stamp.end() :].decode().split("\n") if line.strip()]
        if found := _from_networkx(lines, name, options.get("delimiter")):
            return found
        if layout is None:
            raise SojournError(
                f"{name} is NetworkX's adjacency list, but its nodes do not each have a line. A "
                'label may hold the delimiter. Set delimiter, or layout to "neighbours".'
            )
    if _has_colons(text, options.get("comments", "#%")):
        return _from_rows(read_rows(_without_colons(opened), options), options.get("header"))
    if layout is None:
        return None
    if not opened.is_typed:
        return _from_rows(read_rows(opened, options), options.get("header"))
    return _from_lists(*lists_in(opened, options))


def _has_colons(text: bytes, comments: str) -> bool:
    """As in `a: b c`."""
    lines = list(itertools.islice(data_lines(text, tuple(comments)), 50))
    return bool(lines) and all(re.match(r"[\w.@-]+ ?:(\s|$)", line) for line in lines)


def _without_colons(opened: Opened) -> Opened:
    between = b"," if b"," in opened.text else b" "
    return opened._replace(content=re.sub(rb"(?m)^([^\s:]+) ?:", rb"\1" + between, opened.text))


def _from_rows(rows: Rows, header: bool | None) -> Listing:
    top = " ".join(rows.row(0)).lower()
    if header is None and re.search(r"neighbou?r|adjacen|friends|contacts|targets", top):
        warn(f"{rows.cells.place(0)}: took this row for a header. Set header to choose.")
        header = True
    rows = rows.without_first() if header else rows
    heads = np.repeat(rows.starts, rows.widths)
    is_head = heads == np.arange(len(heads))
    kept = is_head | pc.not_equal(rows.cells.columns[0], "").to_numpy()
    labels, (nodes,) = read_people(rows.cells.only(kept), [0])
    top_nodes = nodes[heads[kept] == 0]
    if (
        header is None
        and len(rows.starts) > 1
        and not np.isin(top_nodes, nodes[len(top_nodes) :]).any()
    ):
        warn(
            f"{rows.cells.place(0)} could be a title or a header, as no other row names its nodes. "
            "Set header to choose."
        )
    sources = nodes[np.cumsum(kept)[heads[kept]] - 1]
    return _once_each(rows.cells.name, labels, np.c_[sources, nodes][~is_head[kept]])


def _from_lists(heads: list[Any], cells: Table, widths: Any) -> Listing:
    column = cells.columns[0]
    kept = (
        pc.not_equal(column, "") if is_text(column) else pc.invert(is_missing(column))
    ).to_numpy()
    every = stacked([read_table({"node": heads}).columns[0], column.filter(kept)])
    labels, (nodes,) = read_people(Table(cells.name, [every], None), [0])
    sources = np.repeat(nodes[: len(heads)], widths)[kept]
    return _once_each(cells.name, labels, np.c_[sources, nodes[len(heads) :]])


def _once_each(name: str, labels: Any, ends: Any) -> Listing:
    """A list in which all neighbours name each other has each link twice, and repeats none."""
    forth, back = (ends[:, k].astype(np.int64) * len(labels) + ends[:, 1 - k] for k in (0, 1))
    is_mirrored = np.array_equal(np.sort(forth), np.sort(back))
    return Listing(name, _FORM, labels, ends, None, is_mirrored=is_mirrored)


def _from_networkx(lines: list[str], name: str, delimiter: str | None) -> Listing | None:
    """It quotes nothing, and gives every node a line, which tells the delimiter."""
    is_multiline = any(line.endswith("}") for line in lines[:10_000]) or all(
        re.search(r"\W0$", line) for line in lines
    )
    for between in [checked_delimiter(delimiter)] if delimiter else " \t,;|":
        try:
            heads, pairs, dicts = (_multiline if is_multiline else _one_line)(lines, between)
            places = {head: place for place, head in enumerate(heads)}
            ends = [(places[source], places[target]) for source, target in pairs]
        except (KeyError, ValueError, StopIteration):
            continue
        # With the wrong delimiter, each whole line would pass for a node.
        is_uncut = not (pairs or delimiter or is_multiline) and re.search(
            r"[\s,;|]", "".join(heads)
        )
        if len(places) == len(heads) and not is_uncut:
            links = [parse_attributes(text, name) for text in dicts]
            return Listing(name, _FORM, heads, ends, None, links)
    return None


_Parts = tuple[list[str], list[tuple[str, str]], list[str]]


def _one_line(lines: list[str], between: str) -> _Parts:
    rows = [[cell.strip() for cell in line.split(between)] for line in lines]
    return [row[0] for row in rows], [(row[0], other) for row in rows for other in row[1:]], []


def _multiline(lines: list[str], between: str) -> _Parts:
    heads, pairs, links, rest = [], [], [], iter(lines)
    for line in rest:
        head, degree = line.rsplit(between, 1)
        heads.append(head)
        for _ in range(int(degree)):
            other, attributes = next(rest).split(between + "{", 1)
            pairs.append((head, other))
            links.append("{" + attributes)
    return heads, pairs, links


def _is_lgl(text: bytes, name: str) -> bool:
    """With weights, it also reads as an edge list with comments of one word."""
    if not text.startswith(b"# "):
        return False
    head = text[:100_000].decode(errors="ignore").rpartition("\n")[0] + "\n"
    if not _LGL.fullmatch(head):
        return False
    rows = [line.split() for line in head.splitlines() if line[0] != "#"]
    pairs = [row for row in rows if len(row) == 2]
    names, numbers = ({row[k] for row in pairs} for k in (0, 1))
    has_blocks = bool(re.search(r"(?m)^[^#].*\n#", head))
    if not pairs:
        if not has_blocks:
            warn(f'{name}: took it for LGL, with one hub. Set layout to "lgl" if it is.')
        return True
    are_unlike = not all(map(NUMBER.fullmatch, names)) or not all(map(str.isdecimal, numbers))
    if has_blocks or not names & numbers:
        is_lgl = has_blocks and are_unlike
        taken = "LGL, with weights" if is_lgl else "an edge list, though it could be LGL"
        warn(f'{name}: took it for {taken}. Set layout to "lgl" or "edges" to choose.')
        return is_lgl
    return False


def _from_lgl(text: str, name: str) -> Listing:
    cells: list[str] = []
    pairs, links, head = [], [], None
    for number, row in enumerate(map(str.split, text.split("\n")), 1):
        if len(row) == 2 and row[0] == "#":
            head = len(cells)
            cells.append(row[1])
        elif row and head is not None and len(row) <= 2:
            pairs.append((head, len(cells)))
            cells.append(row[0])
            links.append({"weight": row[1]} if row[1:] else {})
        elif row:
            raise malformed(
                name, "LGL", f"line {number} is not # and a node, or a neighbour of one"
            )
    if not cells:
        raise malformed(name, "LGL", "it names no node")
    labels, (nodes,) = read_people(Table(name, [pa.chunked_array([cells])], None), [0])
    return Listing(name, "LGL", labels, nodes[np.array(pairs, int)], None, links)
