"""GraphML. NetworkX's reader would drop nested graphs, later graphs and some defaults."""

from typing import Any
from xml.etree.ElementTree import Element

from sojourn.errors import SojournError
from sojourn.io.graphs import xml_tree
from sojourn.io.graphs.listing import Listing, by_igraph_names, malformed, require_few


def read_graphml(text: str, name: str) -> Listing:
    root = xml_tree.parse(text, name, "GraphML")
    if root.find(".//hyperedge") is not None:
        raise SojournError(
            f"{name} has hyperedges, which are not read. Write each pair as an edge."
        )
    graphs = list(root.iter("graph"))
    notes = [f"joined its {len(graphs)} graphs into one"] * (len(graphs) > 1)
    nodes, edges, one_way = list(root.iter("node")), [], []
    for graph in graphs:
        usual = str(graph.get("edgedefault") == "directed")
        edges += (own := graph.findall("edge"))
        one_way += [edge.get("directed", usual).lower() in ("true", "1") for edge in own]
    ids, ends = xml_tree.numbered(nodes, edges, name, "GraphML", notes)
    keys = {key.get("id"): key for key in root.findall("key")}
    by_id: dict[str, dict[str, Any]] = {own: {} for own in ids}
    for node, values in zip(nodes, _values(nodes, "node", keys, name), strict=True):
        by_id[node.attrib["id"]] |= values
    directed = one_way or graphs[0].get("edgedefault") == "directed"
    links = _values(edges, "edge", keys, name)
    listing = Listing(
        name, "GraphML", ids, ends, directed, links, list(by_id.values()), notes=notes
    )
    are_counted = all(own == f"n{place}" for place, own in enumerate(ids))
    return by_igraph_names(listing) if are_counted else listing


def _values(
    elements: list[Element], kind: str, keys: dict[str | None, Element], name: str
) -> list[dict[str, Any]]:
    """Each element's attributes, by name."""
    titles = {own: key.get("attr.name") or str(own) for own, key in keys.items()}
    defaults = {
        titles[own]: xml_tree.typed(default, key.get("attr.type"))
        for own, key in keys.items()
        if key.get("for", "all") in (kind, "all") and (default := key.findtext("default"))
    }
    require_few(len(defaults), len(elements), sum(map(len, elements)), name)
    found = [dict(defaults) for _ in elements]
    for element, values in zip(elements, found, strict=True):
        for data in element.findall("data"):
            if (own := data.get("key")) not in keys:
                raise malformed(name, "GraphML", f"it does not declare the key {own!r}")
            if not len(data):
                values[titles[own]] = xml_tree.typed(data.text or "", keys[own].get("attr.type"))
            elif label := data.findtext(".//NodeLabel"):
                # yEd's drawing.
                values["label"] = label
    return found
