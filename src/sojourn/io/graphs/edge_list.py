"""A table with a row for each link."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, warn
from sojourn.io.ends import SOURCE_NAMES, TARGET_NAMES, find_ends
from sojourn.io.graphs.listing import is_weight_like
from sojourn.io.tables.columns import complete_rows, is_text, looks_like, read_numbers
from sojourn.io.tables.labels import read_people
from sojourn.io.tables.layout import is_value
from sojourn.io.tables.table import Column, Table, reading
from sojourn.io.tables.time_column import holds_numbers, is_unix_time, likely_times, overlap
from sojourn.networks.build import from_links
from sojourn.networks.network import Network, with_reading

_WEIGHT_NAMES = {"weight", "weights", "w"}
KNOWN_NAMES = SOURCE_NAMES | TARGET_NAMES | _WEIGHT_NAMES
OR_NEIGHBOURS = ' If a row lists the neighbours of its first node, set layout to "neighbours".'
_FORWARD, _BACKWARD = {"->", "-->", "=>", ">", "→"}, {"<-", "<--", "<=", "<", "←"}
_BOTH_WAYS = {"--", "---", "-", "<->", "<-->", "<=>", "↔", "–", "—"}
_FRACTION = re.compile(r"\d*\.\d*[1-9]\d*([eE][-+]?\d+)?|\d[eE]-\d+")


def from_edge_list(
    table: Table,
    source: Column | None,
    target: Column | None,
    weight: Column | bool | None,
    directed: bool | None,
    skip_missing: bool,
) -> Network:
    # KONECT's first line, such as "% asym posweighted", and SNAP's "# Directed graph".
    declared = table.comments[0].lower() if table.comments else ""
    if re.match(r"%\s*bip\b", declared):
        raise SojournError(
            f"{table.name} is bipartite, so one number names two nodes. "
            "Give the two sides different labels, and remove the first line."
        )
    sign = _sign_between(table) if source is None and target is None else None
    weights = table.named(_WEIGHT_NAMES)[:1] if weight is not False else []
    if weight is not None and not isinstance(weight, bool):
        weights = [table.find("weight", weight)]
    if not weights and (
        weight is True or (weight is None and re.match(r"%.*\b(pos|multi)?weighted", declared))
    ):
        weights = [table.find("weight", 3 if sign else 2)]
    if sign:
        source, target = (2, 0) if sign in _BACKWARD else (0, 2)
    elif source is None and target is None and weights != [2]:
        _refuse_contact_list(table)
    unwanted = table.named(_WEIGHT_NAMES) * (weight is False)
    is_bare = table.names is None and len(table.columns) > 2
    ends = find_ends(table, source, target, (*weights, *unwanted), OR_NEIGHBOURS * is_bare)
    if weight is None and not weights:
        _warn_of_unused_weights(table, ends, is_guess=source is None or bool(sign))
    if directed is None and sign in _FORWARD | _BACKWARD:
        directed = True
    elif directed is None and not re.match(r"%\s*asym\b|#\s*directed\b", declared):
        directed = _typed_as_directed(table)
    table = complete_rows(table, [], ends, skip_missing)
    labels, (sources, targets) = read_people(table, ends)
    if target is None:
        _warn_of_fractions(table, *ends)
        _warn_of_matrix(table, labels)
    values = read_numbers(table, weights[0], "a weight") if weights else None
    network = from_links(labels, sources, targets, values, directed=directed, origin=table.name)
    links = f"links from {table.title(ends[0])} to {table.title(ends[1])}"
    how = [links if network.directed else f"undirected {links}"]
    how += [f"weights in {table.title(k)}" for k in weights]
    return with_reading(network, reading(table.name, f"an edge list with {table.form}", *how))


def _sign_between(table: Table) -> str | None:
    """What stands between the ends on each line, as in `a -> b` or Cytoscape's `a pp b`."""
    if table.names or len(table.columns) < 3 or not is_text(table.columns[1]):
        return None
    signs = set(pc.unique(table.columns[1][:1000]).to_pylist())
    if len(signs) > len(arrows := _FORWARD | _BACKWARD | _BOTH_WAYS):
        return None
    signs = set(pc.unique(table.columns[1]).to_pylist())
    sign = str(min(signs))
    if signs <= arrows:
        if not any(signs <= kind for kind in (_FORWARD, _BACKWARD, _BOTH_WAYS)):
            raise SojournError(
                f"{table.name} mixes the arrows {' '.join(sorted(signs))}. Write each link with ->."
            )
        return sign
    first, third = (pc.unique(table.columns[k]).cast(pa.string()) for k in (0, 2))
    is_word = len(signs) == 1 and not is_value(sign) and not holds_numbers(table.columns[2])
    if is_word and overlap(first, third):
        warn(f"{table.name}: took {sign!r} for the kind of link. Set source and target to choose.")
        return sign
    return None


def _warn_of_unused_weights(table: Table, ends: list[int], is_guess: bool) -> None:
    """By its name; or with no header, the one column of numbers after the ends."""
    for k, column in enumerate(table.columns):
        is_last = is_guess and k == max(ends) + 1 == len(table.columns) - 1
        is_likely = is_weight_like(table.names[k]) if table.names else is_last
        if is_likely and k not in ends and holds_numbers(column):
            if is_unix_time(column[:50].cast(pa.string()).fill_null("")):
                continue
            warn(
                f"{table.name}: {table.title(k)} may hold weights, and was left unused. "
                "Set weight to it, or to False."
            )
            return


def _warn_of_fractions(table: Table, source: int, target: int) -> None:
    first, second = (_holds_fractions(table.columns[k]) for k in (source, target))
    if first != second:
        warn(
            f"{table.name}: took the fractions in {table.title(source if first else target)} for "
            "nodes. If they are times or weights, set source and target."
        )


def _warn_of_matrix(table: Table, labels: Sequence[Hashable]) -> None:
    """One that a total or a remark has put out of square, or that has two kinds of node."""
    if len(table.columns) < 3:
        return
    sides = (table.columns[k][: 2 * len(table.columns)].to_pylist() for k in (0, -1))
    repeated = {str(cell) for side in sides for cell in side}.intersection(table.names or ())
    are_flags = len(table) > 2 and len(labels) == 2 and set(map(str, labels)) == {"0", "1"}
    if are_flags or 2 * len(repeated) > len(table.columns):
        warn(
            f"{table.name} looks like a matrix, but each row was taken for a link. An adjacency "
            "matrix needs a row and a column for each node, with no totals or remarks."
        )


def _holds_fractions(column: Any) -> bool:
    return looks_like(_FRACTION.fullmatch, column[:50].cast(pa.string()).fill_null(""))


def _refuse_contact_list(table: Table) -> None:
    """t i j, without a header, would pass for links from t to i."""
    if table.names is None and len(table.columns) > 2 and likely_times(table, [0, 1, 2]) == [0]:
        raise SojournError(
            f"{table.name} looks like a contact list, with times in column 0. Read it with "
            "read_contacts, or set source and target, such as to 1 and 2."
        )


def _typed_as_directed(table: Table) -> bool:
    """Gephi's column Type."""
    for column in table.named({"type"}):
        kinds = {str(kind).lower() for kind in pc.unique(table.columns[column]).to_pylist()}
        if {"directed", "undirected"} <= kinds:
            raise SojournError(f"{table.name} mixes directed and undirected links. Set directed.")
        return kinds == {"directed"}
    return False
