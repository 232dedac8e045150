"""A square table with a row and a column for each node, and telling it from an edge list."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from sojourn.errors import SojournError
from sojourn.io.graphs.edge_list import KNOWN_NAMES
from sojourn.io.tables.columns import holds_numbers, is_missing, texts_of
from sojourn.io.tables.spelling import spellings_of
from sojourn.io.tables.square import Square, square_in
from sojourn.io.tables.table import Source, Table
from sojourn.native.arrays import Floats
from sojourn.networks.adapters import from_matrix
from sojourn.networks.contact_matrix import is_counted
from sojourn.networks.network import Network, with_reading

_ENTRY = "a weight, or 0 for no link,"
# A corner, a total and a remark.
_MOST_SPARE = 3


def read_matrix(
    source: Source, table: Table, is_told: bool, directed: bool | None, weight: Any
) -> Network | None:
    """None unless the table is said to be one, has its labels twice, or has entries like one."""
    if not is_told and (len(table) < 2 or abs(len(table) - len(table.columns)) > _MOST_SPARE):
        return None
    is_told |= _has_its_labels_twice(table)
    try:
        square = square_in(table)
        values = square.values(_ENTRY, blank="0")
    except SojournError:
        if is_told:
            raise
        return None
    if not (is_told or _is_plainly_a_matrix(table, square, values)):
        return None
    labels: Sequence[Hashable] = range(len(values))
    if sides := [side for side in (square.rows, square.columns) if side]:
        labels = min(sides, key=is_counted)
        given = getattr(source.given, "index", ())
        labels = list(given) if source.is_typed and labels == list(map(str, given)) else labels
    elif not source.is_typed:
        labels = list(map(str, labels))
    if directed is None and np.tril(values, -1).any() != np.triu(values, 1).any():
        blanks = np.column_stack([is_missing(own) for own in square.entries.columns])
        below = np.tri(len(values), k=-1, dtype=bool)
        if {blanks[below].mean(), blanks[below.T].mean()} != {0, 1}:
            raise SojournError(
                f"{table.name}: only one triangle has links, which could run one way or both. "
                "Set directed to True or False."
            )
        directed = False
    network = from_matrix(values, labels, directed, weight, table.name)
    ways = "links from row to column" if network.directed else "undirected"
    numbered = "labels count from 0" * (not sides)
    return with_reading(network, table.reading("an adjacency matrix", ways, numbered))


def _has_its_labels_twice(table: Table) -> bool:
    names = {name.casefold() for name in table.names or ()}
    for side in (table.columns[0], table.columns[-1]):
        labels = set(texts_of(side).to_pylist())
        if sum(bool(spellings_of(label) & names) for label in labels) >= max(2, len(table) - 1):
            return True
    return False


def _is_plainly_a_matrix(table: Table, square: Square, values: Floats) -> bool:
    if len(table.named(KNOWN_NAMES)) > 1:
        return False
    if square.rows and holds_numbers(table.columns[0]) and not is_counted(square.rows):
        return False
    n = len(values)
    is_typical = not values.diagonal().any() or bool(np.isin(values, (0, 1)).all())
    is_typical |= n > 3 and (np.array_equal(values, values.T) or (values == 0).mean() > 0.25)
    if (n > 2) != is_typical:
        raise SojournError(
            f"{table.name} is square, so it could be an adjacency matrix or a list of links. "
            'Set layout to "matrix" or "edges".'
        )
    return n > 2
