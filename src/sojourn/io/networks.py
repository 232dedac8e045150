"""Reading networks: edge lists, Matrix Market, GML and GraphML."""

import io
import itertools
import os
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any, Unpack

import pyarrow as pa
import pyarrow.compute as pc
import scipy

from sojourn.errors import SojournError, warn
from sojourn.io.tables.columns import read_labels, read_numbers
from sojourn.io.tables.source import as_utf8, declared_encoding, is_workbook, read_bytes
from sojourn.io.tables.table import Column, Table, TableOptions, read_table
from sojourn.io.tables.time_column import likely_times, overlap
from sojourn.networks.adapters import from_matrix, from_networkx
from sojourn.networks.build import from_links
from sojourn.networks.network import MAX_NODES, Network

SOURCE_NAMES = {"source", "src", "from", "sender", "i", "u", "node1", "nodea", "id1", "fromnodeid"}
TARGET_NAMES = {"target", "dst", "to", "receiver", "j", "v", "node2", "nodeb", "id2", "tonodeid"}
SOURCE_NAMES |= {"origin", "fromnode", "fromid", "sourceid", "person1", "user1"}
TARGET_NAMES |= {
    "dest",
    "destination",
    "recipient",
    "tonode",
    "toid",
    "targetid",
    "person2",
    "user2",
}
_WEIGHT_NAMES = {"weight", "weights", "w"}
_NETWORKX_WEIGHT = re.compile(rb"(?m) \{.*'weight': (?:np\.\w+\()?([^,)}]+).*\}[ \t]*$")
MATRIX_MARKET = rb"\A\s*%%?MatrixMarket"
_MOST_COMPARED = 12


def read_network(
    path: Any,
    *,
    source: Column | None = None,
    target: Column | None = None,
    weight: Column | bool | None = None,
    directed: bool | None = None,
    **options: Unpack[TableOptions],
) -> Network:
    """Read an edge list, or a Matrix Market, GML or GraphML file. The content tells which.

    An edge list may also be a DataFrame or an array. `source`, `target` and `weight` name its
    columns, by name or by position from 0. Directions and weights are kept where the file
    declares them; `directed` and `weight` (False for none) overrule it.
    """
    content = None
    if isinstance(path, str | os.PathLike):
        name, content = Path(path).name, read_bytes(path)
        if not (content.startswith(b"PAR1") or is_workbook(content)):
            encoding = options.pop("encoding", None) or declared_encoding(content)
            content = as_utf8(content, name, encoding)
            for pattern, reader in _FORMATS.items():
                if re.search(pattern, content[:1_000_000], re.IGNORECASE | re.MULTILINE):
                    return reader(content.decode(), name, directed, weight)
            if weight in (None, True) and b" {'" in content:
                # What NetworkX writes after a link: a b {'weight': 2}.
                content, count = _NETWORKX_WEIGHT.subn(rb" \1", content)
                weight = 2 if count else weight
    known = SOURCE_NAMES | TARGET_NAMES | _WEIGHT_NAMES
    table = read_table(path, content=content, least_width=2, known_names=known, **options)
    del content
    return _from_edge_list(table, source, target, weight, directed)


def find_ends(
    table: Table, source: Column | None, target: Column | None, taken: tuple[int, ...] = ()
) -> list[int]:
    """The two columns of labels: as told, as named, or else guessed. What is left is reported."""
    ends: list[int | None] = []
    for option, given, words in (
        ("source", source, SOURCE_NAMES),
        ("target", target, TARGET_NAMES),
    ):
        named = table.named(words) if given is None else [table.find(option, given)]
        ends.append(named[0] if named else None)
    free = [k for k in range(len(table.columns)) if k not in (*ends, *taken)]
    if ends == [None, None] and table.names and len(free) > 2:
        # The two ends draw on one set of labels, which an id or a room does not share.
        values = {k: pc.unique(table.columns[k]).cast(pa.string()) for k in free[:_MOST_COMPARED]}
        pair = max(itertools.combinations(values, 2), key=lambda p: overlap(*map(values.get, p)))
        free.sort(key=lambda k: k not in pair)
    found = [end if end is not None else free.pop(0) for end in ends if end is not None or free]
    if len(set(found)) < 2:
        raise SojournError(
            f"{table.name} needs two different columns of nodes. "
            "Put the two ends of a link on each line, or set source, target or delimiter."
        )
    if free and (source is None or target is None):
        warn(
            f"{table.name}: took links from {table.title(found[0])} to {table.title(found[1])}, "
            f"and left {', '.join(map(table.title, free[:5]))} aside. "
            "Set source and target to choose."
        )
    return found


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


def _from_edge_list(
    table: Table,
    source: Column | None,
    target: Column | None,
    weight: Column | bool | None,
    directed: bool | None,
) -> Network:
    # KONECT's first line, such as "% asym posweighted", and SNAP's "# Directed graph".
    declared = table.comments[0].lower() if table.comments else ""
    if re.match(r"%\s*bip\b", declared):
        raise SojournError(
            f"{table.name} is bipartite, so one number names two nodes. "
            "Give the two sides different labels, and remove the first line."
        )
    weights = table.named(_WEIGHT_NAMES)[:1] if weight is not False else []
    if weight is not None and not isinstance(weight, bool):
        weights = [table.find("weight", weight)]
    if not weights and (
        weight is True or (weight is None and re.match(r"%.*\b(pos|multi)?weighted", declared))
    ):
        weights = [table.find("weight", 2)]
    if source is None and target is None:
        _refuse_contact_list(table)
    unwanted = table.named(_WEIGHT_NAMES) * (weight is False)
    ends = find_ends(table, source, target, taken=(*weights, *unwanted))
    if directed is None and not re.match(r"%\s*asym\b|#\s*directed\b", declared):
        directed = _typed_as_directed(table)
    labels, (sources, targets) = read_labels(table, ends)
    values = read_numbers(table, weights[0], "a weight") if weights else None
    return from_links(labels, sources, targets, values, directed=directed, origin=table.name)


def read_matrix_market(text: str, name: str) -> Any:
    try:
        content = re.sub(r"(?m)^[ \t]+|^\s*\n", "", text).encode() + b"\n"
        rows, _, entries, *_ = scipy.io.mminfo(io.BytesIO(content))
        if rows > MAX_NODES // 4 or entries > len(content):
            raise ValueError(f"it declares {rows:,} rows and {entries:,} entries")
        if found := re.search(r"(?m)^(?!%).*[^-+.\deE\s].*", text):
            raise ValueError(f"{found[0][:60]!r} is not a row of plain numbers")
        return scipy.io.mmread(io.BytesIO(content), spmatrix=False)
    except (ValueError, OverflowError) as error:
        raise _malformed(name, "Matrix Market", error) from None


def _from_matrix_market(text: str, name: str, directed: bool | None, weight: Any) -> Network:
    matrix = read_matrix_market(text, name)
    return from_matrix(matrix, [str(k + 1) for k in range(matrix.shape[0])], directed, weight, name)


def _from_gml(text: str, name: str, directed: bool | None, weight: Any) -> Network:
    import networkx as nx

    # As a multigraph, since real files repeat links without saying so.
    text = re.sub(r"(?m)^\s*multigraph\s+\d", "", text)
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    try:
        graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    except (nx.NetworkXError, RecursionError, TypeError, ValueError, AttributeError) as error:
        raise _malformed(name, "GML", error) from None
    labels: list[Hashable] = [str(data.get("label", node)) for node, data in graph.nodes(data=True)]
    if len(set(labels)) < len(labels):
        warn(f"{name}: some nodes share a label, so all are known by their ids.")
        labels = list(map(str, graph))
    attributes = {key for *_, data in graph.edges(data=True) for key in data}
    if weight in (None, True) and "value" in attributes and "weight" not in attributes:
        weight = "value"
    return from_networkx(graph, labels, directed, weight, name)


def _from_graphml(text: str, name: str, directed: bool | None, weight: Any) -> Network:
    import networkx as nx

    if "<!ENTITY" in text:
        raise SojournError(f"{name} defines XML entities, which are not read. Write them out.")
    try:
        graph = nx.parse_graphml(re.sub(r"^\s*<\?xml.*?\?>", "", text), force_multigraph=True)
    except (nx.NetworkXError, SyntaxError, KeyError, ValueError) as error:
        raise _malformed(name, "GraphML", error) from None
    for *_, data in graph.edges(data=True):
        data.update(graph.graph.get("edge_default", {}) | data)
    return from_networkx(graph, list(graph), directed, weight, name)


def _unsupported(text: str, name: str, directed: bool | None, weight: Any) -> Network:
    raise SojournError(
        f"{name} is not an edge list, Matrix Market, GML or GraphML. "
        "Load it with NetworkX or igraph, and pass the graph."
    )


def _malformed(name: str, kind: str, error: Exception) -> SojournError:
    return SojournError(
        f"{name} is not valid {kind}: {str(error).rstrip('.')}. Mend or export it again."
    )


_FORMATS = {
    MATRIX_MARKET: _from_matrix_market,
    rb"<graphml[\s>]": _from_graphml,
    rb"^\s*graph\s*\[": _from_gml,
    # Pajek, and then other XML, JSON and DOT.
    rb"^\*vertices\b": _unsupported,
    rb"\A\s*(<[?!\w][^\n]*>\s*$|[{\[]\s*[\"{\[]|(strict )?(di)?graph\b.*\{)": _unsupported,
}
