"""Each node with its neighbours: on one line, or on a line each, as NetworkX and LGL have it."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError
from sojourn.io.graphs.edge_list import parse_attributes
from sojourn.io.graphs.listing import Listing, malformed
from sojourn.io.tables.columns import is_missing, is_text, stacked
from sojourn.io.tables.delimited import checked_delimiter, sample_lines
from sojourn.io.tables.labels import read_labels
from sojourn.io.tables.lists import Lists, lists_in_memory, lists_in_rows
from sojourn.io.tables.spelling import NUMBER
from sojourn.io.tables.table import Source, Table, column_of

# The second of the three lines that NetworkX writes first, and the third.
_STAMP = re.compile(rb"(?m)^\S{1,2} GMT \w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}[ \t]*\n.*\n")
_LGL = re.compile(r"(?:# \S+\n(?:[^\s#]+(?: [-+.\deE]+)?\n)*+)++")
_FORM = "an adjacency list"


def find(opened: Source, layout: str | None) -> Listing | None:
    """None if it is neither said to be an adjacency list, nor shows that it is."""
    text, name, options = opened.text, opened.name, opened.options
    if layout in ("edges", "matrix"):
        return None
    if layout == "lgl" or (layout is None and _is_lgl(text, name)):
        return _from_lgl(opened)
    if stamp := _STAMP.search(text[:10_000]):
        lines = [line for line in text[stamp.end() :].decode().split("\n") if line.strip()]
        if found := _from_networkx(lines, name, options.get("delimiter")):
            return found
        if layout is None:
            raise SojournError(
                f"{name} is NetworkX's adjacency list, but its nodes do not each have a line. A "
                'label may hold the delimiter. Set delimiter, or layout to "neighbours".'
            )
    sample = sample_lines(text, options.get("comments"))
    if sample and all(re.match(r"[\w.@-]+ ?:(\s|$)", line) for line in sample):
        # As in `a: b c`.
        between = b"," if b"," in text else b" "
        opened = opened._replace(text=re.sub(rb"(?m)^([^\s:]+) ?:", rb"\1" + between, text))
    elif layout is None:
        return None
    return _from_lists(lists_in_memory(opened) if opened.is_typed else _lists_in_text(opened))


def _lists_in_text(opened: Source) -> Lists:
    rows = opened.rows().without_comments(None, may_be_data=False)
    top, rest = rows.cells[0].as_py(), pc.list_flatten(rows.cells[1:])
    recurs = pc.any(pc.is_in(rest, pa.array([x for x in top if x]))).as_py()
    if (header := opened.options.get("header")) is None and len(rest) and not recurs:
        header = bool(re.search(r"(?i)neighbou?r|adjacen|friends|contacts|targets", str(top)))
        if not header:
            raise SojournError(
                f"{opened.name}, line {rows.lines[0]} could be a title or a header, as no other "
                "row names its nodes. Set header to True or False."
            )
    return lists_in_rows(rows.part(slice(int(bool(header)), None)), opened).led_by_labels()


def _from_lists(lists: Lists) -> Listing:
    heads, cells, widths = lists
    column = cells.columns[0]
    kept = np.asarray(pc.not_equal(column, "")) if is_text(column) else ~is_missing(column)
    both = Table(cells.name, [column_of(heads), column.filter(kept)], None, cells.options)
    labels, (nodes,) = read_labels(both.holding(stacked(both, [0, 1]).columns[0]), [0])
    ends = np.c_[np.repeat(nodes[: len(heads)], widths)[kept], nodes[len(heads) :]]
    # A list in which all neighbours name each other has each link twice, and repeats none.
    forth, back = (ends[:, k].astype(np.int64) * len(labels) + ends[:, 1 - k] for k in (0, 1))
    is_mirrored = np.array_equal(np.sort(forth), np.sort(back))
    return Listing(cells.name, _FORM, labels, ends, None, is_mirrored=is_mirrored)


def _from_networkx(lines: list[str], name: str, delimiter: str | None) -> Listing | None:
    """It quotes nothing, and gives every node a line, which tells the delimiter."""
    is_multiline = any(line.endswith("}") for line in lines[:10_000])
    is_multiline |= all(re.search(r"\W0$", line) for line in lines)
    for between in [checked_delimiter(delimiter)] if delimiter else " \t,;|":
        try:
            heads, pairs, dicts = (_multiline if is_multiline else _one_line)(lines, between)
            places = {head: place for place, head in enumerate(heads)}
            ends = [(places[source], places[target]) for source, target in pairs]
        except (KeyError, ValueError, StopIteration):
            continue
        # With the wrong delimiter, each whole line would pass for a node.
        is_cut = pairs or delimiter or is_multiline or not re.search(r"[\s,;|]", "".join(heads))
        if len(places) == len(heads) and is_cut:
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
        return True
    are_unlike = not all(map(NUMBER.fullmatch, names)) or not all(map(str.isdecimal, numbers))
    if (has_blocks and not are_unlike) or (not has_blocks and are_unlike and not names & numbers):
        raise SojournError(f'{name} could be LGL or an edge list. Set layout to "lgl" or "edges".')
    return has_blocks


def _from_lgl(opened: Source) -> Listing:
    text, name = opened.text.decode(), opened.name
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
            raise malformed(name, "LGL", f"line {number} is not # and a node, or its neighbour")
    if not cells:
        raise malformed(name, "LGL", "it names no node")
    labels, (nodes,) = read_labels(Table(name, [column_of(cells)], None, opened.options), [0])
    return Listing(name, "LGL", labels, nodes[np.array(pairs, int)], None, links)
