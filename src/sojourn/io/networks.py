"""Reading networks: telling the format or layout, and handing over to its reader."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, Unpack

import numpy as np
import scipy

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.errors import SojournError
from sojourn.io.graphs import adjacency_list
from sojourn.io.graphs.edge_list import (
    KNOWN_NAMES,
    KONECT,
    OR_NEIGHBOURS,
    from_edge_list,
    split_off_dicts,
    with_weights,
)
from sojourn.io.graphs.gml import read_gml
from sojourn.io.graphs.listing import network_of
from sojourn.io.graphs.matrix_market import MATRIX_MARKET, read_matrix_market
from sojourn.io.graphs.pajek import read_pajek
from sojourn.io.graphs.xml_formats import GEXF, read_gexf, read_graphml
from sojourn.io.tables.columns import holds_numbers, is_missing, records_in, texts_of
from sojourn.io.tables.delimited import UnevenRowsError
from sojourn.io.tables.spelling import spellings_of
from sojourn.io.tables.square import Square, square_in
from sojourn.io.tables.table import Column, Source, Table, TableOptions, open_source, reading
from sojourn.native.arrays import Floats
from sojourn.networks.adapters import as_network, from_matrix
from sojourn.networks.contact_matrix import is_counted
from sojourn.networks.network import Network, with_reading

_LAYOUTS = ("edges", "matrix", "neighbours", "lgl")
_FORMATS = {
    rb"<(\w+:)?graphml[\s>]": read_graphml,
    GEXF: read_gexf,
    rb"^[ \t]*graph\s*\[": read_gml,
    rb"^[ \t]*\*vertices\b": read_pajek,
}
_NOT_READ = {
    "XML": rb"\A\s*<[?!\w][^\n]*>\s*$",
    "JSON": rb'\A\s*[{\[]\s*["{\[]',
    "DOT": rb"\A\s*(/\*[^\n]*\*/\s*|//[^\n]*\n\s*)?(strict )?(di)?graph\b[^\[\n]*\{",
    "LEDA": rb"\A\s*LEDA\.GRAPH",
    "DIMACS": rb"\A(c\b.*\n)*p [a-z]+ \d+ \d+$",
    "UCINET's DL": rb"\A\s*dl\s+n[rm]?\s*=",
    "graph6": rb"\A>>(graph|sparse)6<<",
}
_ENTRY = "a weight, or 0 for no link,"
# A corner, a total and a remark.
_MOST_SPARE = 3


@entry_point("Read a part of the file, or raise the limit on memory.")
def read_network(
    path: Any,
    *,
    source: Column | None = None,
    target: Column | None = None,
    weight: Column | bool | None = None,
    directed: bool | None = None,
    layout: str | None = None,
    skip_missing: bool = False,
    **options: Unpack[TableOptions],
) -> Network:
    """Read a `Network` from an edge list, an adjacency matrix or list, or a graph file.

    Graph files are Matrix Market, GML, GraphML, GEXF and Pajek. A table may also be a DataFrame or
    an array. `print(network)` says how it was read.

    Args:
        source, target, weight: The columns of an edge list, by name or by position from 0.
            `weight=False` reads no weights.
        directed: Overrides what the file declares.
        layout: "edges", "matrix", "neighbours" or "lgl". By default it is inferred.
        skip_missing: Skip rows that lack a node.
    """
    if layout is not None:
        checks.one_of("layout", layout, _LAYOUTS)
    if scipy.sparse.issparse(path):
        return as_network(path, directed=directed, weight=False if weight is False else None)
    opened = open_source(path, options)
    if network := _in_a_format(opened, directed, weight):
        return network
    if source is not None or target is not None:
        if layout not in (None, "edges"):
            raise SojournError(f'source and target belong to layout "edges", not "{layout}".')
        layout = "edges"
    if listing := adjacency_list.find(opened, layout):
        return network_of(listing, directed, weight)
    opened, dicts = split_off_dicts(opened)
    try:
        table = opened.table(KNOWN_NAMES)
    except UnevenRowsError as error:
        raise SojournError(f"{error}{OR_NEIGHBOURS}") from None
    # KONECT's first line, such as "% asym posweighted", and SNAP's "# Directed graph".
    declared = opened.text[:200].decode(errors="ignore").lstrip().partition("\n")[0].lower()
    # A column of weights is an edge list's.
    is_open = layout is None and isinstance(weight, bool | None) and dicts is None
    is_open &= not re.match(KONECT, declared)
    if is_open or layout == "matrix":
        network = _from_square(opened, table, bool(layout), directed, weight)
        if network is not None:
            return network
    if dicts is None:
        table = records_in(table)
    else:
        table, weight = with_weights(table, dicts, weight)
    return from_edge_list(table, declared, source, target, weight, directed, skip_missing)


def _in_a_format(opened: Source, directed: bool | None, weight: Any) -> Network | None:
    """None if it is a table."""
    head = opened.text[:1_000_000]

    def has(pattern: bytes) -> bool:
        return bool(re.search(pattern, head, re.IGNORECASE | re.MULTILINE))

    if has(MATRIX_MARKET):
        matrix = read_matrix_market(opened.text.decode(), opened.name)
        labels = list(map(str, range(1, matrix.shape[0] + 1)))
        network = from_matrix(matrix, labels, directed, weight, opened.name)
        return with_reading(network, reading(opened.name, "Matrix Market", "labels count from 1"))
    for pattern, reader in _FORMATS.items():
        if has(pattern) and not has(_NOT_READ["DOT"]):
            return network_of(reader(opened.text.decode(), opened.name), directed, weight)
    for kind in (kind for kind, pattern in _NOT_READ.items() if has(pattern)):
        raise SojournError(
            f"{opened.name} is {kind}, and not an edge list, Matrix Market, GML, GraphML, GEXF or "
            "Pajek. Load it with NetworkX or igraph, and pass the graph."
        )
    return None


def _from_square(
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
        blanks = np.column_stack([is_missing(cells) for cells in square.entries.columns])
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
