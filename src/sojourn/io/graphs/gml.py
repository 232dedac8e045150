"""GML, as NetworkX reads it once its numbers are spelled as NetworkX expects."""

import re

from sojourn.io.graphs.listing import Listing, by_igraph_names, distinct_labels, malformed

_WEIGHT_NAMES = "weight", "weights", "value"
_TOKEN = re.compile(
    r'"[^"]*"|#.*|\bmultigraph\s+\d|(?P<graph>\bgraph\s*\[)|(?P<way>\bdirected\b)'
    r"|(?<![\w.])(?P<glued>(?:\d+(?:\.\d*)?|\.\d+)[A-Za-z][-+\w.]*)|\b(?P<word>Inf|NaN)\b"
)
_FROM_BAD_TEXT = RecursionError, TypeError, ValueError, LookupError, AttributeError


def read_gml(text: str, name: str) -> Listing:
    import networkx as nx

    try:
        plain = _TOKEN.sub(_respelled, text).encode("ascii", "xmlcharrefreplace").decode()
        graph = nx.parse_gml(plain.split("\n"), label=None)
    except (nx.NetworkXError, *_FROM_BAD_TEXT) as error:
        raise malformed(name, "GML", error) from None
    position = {node: index for index, node in enumerate(graph)}
    nodes, edges = [data for _, data in graph.nodes(data=True)], list(graph.edges(data=True))
    labels = [str(data.get("label", node)) for node, data in graph.nodes(data=True)]
    links = [data for *_, data in edges]
    usual, notes = bool(graph.graph.get("oneWay")), list[str]()
    labels = distinct_labels(labels, list(map(str, graph)), notes)
    ends = [(position[source], position[target]) for source, target, _ in edges]
    directed = [bool(link.pop("oneWay", usual)) for link in links] or usual
    listing = Listing(name, "GML", labels, ends, directed, links, nodes, notes, _WEIGHT_NAMES)
    is_by_igraph = bool(re.match(r'\s*Creator "igraph', text))
    is_labelled = any("label" in node for node in nodes)
    return by_igraph_names(listing) if is_by_igraph or not is_labelled else listing


def _respelled(token: re.Match[str]) -> str:
    if token["graph"]:
        # Real files repeat links without saying so, and may give each its own direction.
        return "graph [ multigraph 1 directed 1 "
    if token["way"]:
        return "oneWay"
    if token["glued"]:
        # Without a point, NetworkX would take 1e-05 for a 1, and an attribute e of -5.
        if not re.fullmatch(r"[\d.]+[eE][-+]?\d+", token[0]):
            raise ValueError(f"{token[0]!r} is not a number")
        return token[0] if "." in token[0] else re.sub("[eE]", ".0e", token[0])
    if token["word"]:
        return token[0].upper()
    return "" if token[0].startswith(("multigraph", "#")) else token[0]
