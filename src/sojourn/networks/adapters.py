"""Other libraries' graphs as networks. None of those libraries is imported here."""

import os
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import scipy

from sojourn.errors import SojournError, suggestion
from sojourn.native.arrays import Floats
from sojourn.networks.build import from_links
from sojourn.networks.contacts import Contacts
from sojourn.networks.network import Links, Network, with_attributes


def as_network(
    graph: Any, *, directed: bool | None = None, weight: str | bool | None = None
) -> Network:
    """Convert a NetworkX graph, an igraph graph or a SciPy sparse matrix to a `Network`.

    Models do this themselves. Call it to convert a large graph only once, or to set the options.

    Args:
        graph: In a matrix, entry [i, j] is a link from i to j.
        directed: False drops directions. By default a matrix is directed unless it is symmetric.
        weight: The link attribute that holds the weights, or False for none. By default "weight" is
            used if it is there.
    """
    if isinstance(graph, Network):
        if graph.links is None or (directed in (None, graph.directed) and weight is None):
            return graph
        wanted = graph.directed if directed is None else directed
        offsets, targets, weights = graph.links
        kept = None if weight is False else weights
        if wanted == graph.directed:
            other = Network(graph.labels, Links(offsets, targets, kept), directed=wanted)
        else:
            other = from_links(graph.labels, graph.links.sources, targets, kept, directed=wanted)
        return with_attributes(other, graph.attributes)
    if hasattr(graph, "is_multigraph"):
        return _from_networkx(graph, directed, weight)
    if hasattr(graph, "get_edgelist"):
        return _from_igraph(graph, directed, weight)
    if scipy.sparse.issparse(graph):
        return from_matrix(graph, range(graph.shape[0]), directed, weight)
    if isinstance(graph, Contacts):
        raise SojournError("This needs a static network. Pass contacts.aggregate(), or use SIR.")
    if isinstance(graph, dict) or hasattr(graph, "mixing"):
        raise SojournError(
            "This needs one network, and takes no Population or layers. Use SIR or Contagion."
        )
    if isinstance(graph, str | os.PathLike):
        raise SojournError(f"{graph!r} is a file name. Read it first, with read_network().")
    raise SojournError(
        f"Cannot use a {type(graph).__name__} as a network. Give a NetworkX or igraph graph, a "
        "SciPy sparse matrix, or read_network() of an edge list."
    )


def _from_networkx(graph: Any, directed: bool | None, weight: str | bool | None) -> Network:
    position = {node: index for index, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.array([(position[u], position[v]) for u, v, _ in edges], np.int32).reshape(-1, 2)
    name = weight_name(weight, {key for *_, data in edges for key in data}, "The graph")
    values = None if name is None else [data.get(name) for *_, data in edges]
    nodes = [data for _, data in graph.nodes(data=True)]
    columns = {key: [data.get(key) for data in nodes] for key in set().union(*nodes)}
    network = from_ends(list(graph), ends, values, graph.is_directed(), directed, "The graph")
    return with_attributes(network, columns)


def _from_igraph(graph: Any, directed: bool | None, weight: str | bool | None) -> Network:
    named = "name" in graph.vs.attributes()
    labels = graph.vs["name"] if named else range(graph.vcount())
    if len(set(labels)) < len(labels):
        raise SojournError(
            "Two vertices of the graph have one name. Rename one, or drop the names."
        )
    name = weight_name(weight, set(graph.es.attributes()), "The graph")
    ends = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)
    values = None if name is None else graph.es[name]
    network = from_ends(labels, ends, values, graph.is_directed(), directed, "The graph")
    return with_attributes(network, {key: graph.vs[key] for key in graph.vs.attributes()})


def from_matrix(
    matrix: Any,
    labels: Sequence[Hashable],
    directed: bool | None,
    weight: str | bool | None,
    origin: str = "The matrix",
) -> Network:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind == "c":
        raise SojournError(
            f"{origin} has shape {matrix.shape} and type {matrix.dtype}. "
            "Give a square matrix of real numbers."
        )
    if isinstance(weight, str):
        raise SojournError(f"{origin} has no attribute {weight!r}: its entries are the weights.")
    entries = scipy.sparse.coo_array(matrix)
    present = entries.data != 0
    weights = None if weight is False else entries.data[present].astype(np.float64)
    ends = entries.row[present], entries.col[present]
    return from_links(labels, *ends, weights, directed=directed, origin=origin)


def weight_name(weight: str | bool | None, present: set[str], origin: str) -> str | None:
    if weight is False:
        return None
    if weight is None and "weight" not in present:
        for name in sorted(x for x in map(str, present) if x.lower() in ("weight", "weights"))[:1]:
            raise SojournError(
                f"{origin} has the link attribute {name!r}, and none that is named weight. "
                "Give as_network that name as its weight, or weight=False."
            )
        return None
    name = weight if isinstance(weight, str) else "weight"
    if name not in present:
        way_out = suggestion(name, map(str, present)) if present else "Leave weight out."
        raise SojournError(f"{origin} has no link attribute {name!r}. {way_out}")
    return name


def from_ends(
    labels: Sequence[Hashable],
    ends: Any,
    values: list[Any] | None,
    has_directions: bool,
    directed: bool | None,
    origin: str,
) -> Network:
    weights = None if values is None else _as_weights(labels, ends, values, origin)
    if directed and not has_directions:
        raise SojournError(f"{origin} has no directions to keep. Leave directed out.")
    if isinstance(labels, list) and all(type(x) is int and x == k for k, x in enumerate(labels)):
        labels = range(len(labels))
    wanted = has_directions if directed is None else directed
    return from_links(labels, ends[:, 0], ends[:, 1], weights, directed=wanted, origin=origin)


def _as_weights(labels: Sequence[Hashable], ends: Any, values: list[Any], origin: str) -> Floats:
    weights = np.empty(len(values))
    for index, value in enumerate(values):
        try:
            weights[index] = float(value)
        except (TypeError, ValueError):
            source, target = (labels[end] for end in ends[index])
            raise SojournError(
                f"{origin}: the link from {source!r} to {target!r} has weight {value!r}. "
                "Give every link a number, or set weight to False."
            ) from None
    return weights
