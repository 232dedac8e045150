"""GraphML and GEXF: their nodes and links, and in GEXF when each of them is there."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sojourn.errors import SojournError, counted
from sojourn.io.graphs.listing import (
    Listing,
    by_igraph_names,
    distinct_labels,
    malformed,
    require_few,
)

GEXF = rb"<(\w+:)?gexf[\s>]"
# A start and an end as they are written, with "" for no bound. An instant has None for its end.
Spell = tuple[str, str | None]
_INTERVAL = r"([^\s<>\[\](),;]+)\s*,\s*([^\s<>\[\](),;]+)"
_CHANGING = "that changes with time"
_NUMBERS = {"int": int, "integer": int, "long": int, "float": float, "double": float}


def read_graphml(text: str, name: str) -> Listing:
    """NetworkX's reader would drop nested graphs, later graphs and some defaults."""
    root = _parse(text, name, "GraphML")
    if root.find(".//hyperedge") is not None:
        raise SojournError(
            f"{name} has hyperedges, which are not read. Write each pair as an edge."
        )
    graphs = list(root.iter("graph"))
    notes = [f"joined its {len(graphs)} graphs into one"] * (len(graphs) > 1)
    nodes, edges, one_way = list(root.iter("node")), [], []
    for graph in graphs:
        usual = str(graph.get("edgedefault") == "directed")
        edges += (listed := graph.findall("edge"))
        one_way += [edge.get("directed", usual).lower() in ("true", "1") for edge in listed]
    ids, ends = _numbered(nodes, edges, name, "GraphML", notes)
    keys = {key.get("id"): key for key in root.findall("key")}
    by_id: dict[str, dict[str, Any]] = {node_id: {} for node_id in ids}
    for node, values in zip(nodes, _values(nodes, "node", keys, name), strict=True):
        by_id[node.attrib["id"]] |= values
    directed = one_way or graphs[0].get("edgedefault") == "directed"
    links = _values(edges, "edge", keys, name)
    listing = Listing(name, "GraphML", ids, ends, directed, links, list(by_id.values()), notes)
    are_counted = all(node_id == f"n{place}" for place, node_id in enumerate(ids))
    return by_igraph_names(listing) if are_counted else listing


def _values(
    elements: list[Element], kind: str, keys: dict[str | None, Element], name: str
) -> list[dict[str, Any]]:
    """Each element's attributes, by name."""
    titles = {key_id: key.get("attr.name") or str(key_id) for key_id, key in keys.items()}
    defaults = {
        titles[key_id]: _typed(default, key.get("attr.type"))
        for key_id, key in keys.items()
        if key.get("for", "all") in (kind, "all") and (default := key.findtext("default"))
    }
    require_few(len(defaults), len(elements), sum(map(len, elements)), name)
    found = [dict(defaults) for _ in elements]
    for element, values in zip(elements, found, strict=True):
        for data in element.findall("data"):
            if (key_id := data.get("key")) not in keys:
                raise malformed(name, "GraphML", f"it does not declare the key {key_id!r}")
            if not len(data):
                values[titles[key_id]] = _typed(data.text or "", keys[key_id].get("attr.type"))
            elif label := data.findtext(".//NodeLabel"):
                # yEd's drawing.
                values["label"] = label
    return found


class Gexf:
    def __init__(self, text: str, name: str) -> None:
        self.name, notes = name, list[str]()
        self.graph = _parse(text, name, "GEXF").findall("graph")[0]
        nodes, self.edges = list(self.graph.iter("node")), list(self.graph.iter("edge"))
        ids, ends = _numbered(nodes, self.edges, name, "GEXF", notes)
        by_id = {node.get("id"): node for node in nodes}
        self.nodes = [by_id.get(node_id, Element("node")) for node_id in ids]
        labels = [node.get("label") or key for node, key in zip(self.nodes, ids, strict=True)]
        usual = self.graph.get("defaultedgetype")
        links = self._values(self.edges, "edge")
        if any("weight" in edge.attrib for edge in self.edges):
            for link, edge in zip(links, self.edges, strict=True):
                link.setdefault("weight", edge.get("weight", 1))
        labels, values = distinct_labels(labels, ids, notes), self._values(self.nodes, "node")
        one_way = [edge.get("type", usual) == "directed" for edge in self.edges]
        directed = one_way or usual == "directed"
        self.listing = Listing(name, "GEXF", labels, ends, directed, links, values, notes)

    def _values(self, elements: list[Element], kind: str) -> list[dict[str, Any]]:
        declared = self.graph.findall(f"attributes[@class='{kind}']/attribute")
        titles = {item.get("id"): item.get("title") or item.get("id", "") for item in declared}
        types = {item.get("id"): item.get("type") for item in declared}
        defaults = {
            titles[item.get("id")]: _typed(default, item.get("type"))
            for item in declared
            if (default := item.findtext("default"))
        }
        require_few(len(defaults), len(elements), len(self.graph.findall(".//attvalue")), self.name)
        found = []
        for element in elements:
            values: dict[str, Any] = {}
            for given in (given for listed in element.findall("attvalues") for given in listed):
                key = given.get("for", given.get("id", ""))
                value = _typed(given.get("value", ""), types.get(key))
                if values.setdefault(title := titles.get(key, key), value) != value:
                    values[title] = _CHANGING if kind == "edge" else None
            found.append(defaults | values)
        return found


def read_gexf(text: str, name: str) -> Listing:
    found = Gexf(text, name)
    if any(map(spells_of, found.edges)):
        raise SojournError(
            f"{name} has links that are there only at times. Read it with read_contacts, whose "
            "aggregate() is the static network."
        )
    return found.listing


def spells_of(element: Element) -> list[Spell]:
    """None at all for what is always there."""
    parts = [part for child in element if child.tag in ("spells", "slices") for part in child]
    spells: list[Spell] = []
    for part in parts or [element]:
        start, end = (part.get(key, part.get(f"{key}open", "")) for key in ("start", "end"))
        if start or end:
            spells.append((start, end))
        listed = part.get("timestamp", part.get("timestamps", ""))
        spells += [(instant, None) for instant in re.findall(r"[^\s<>\[\],]+", listed)]
        spells += re.findall(_INTERVAL, part.get("intervals", ""))
    return spells


def _parse(text: str, name: str, kind: str) -> Element:
    """The root, with no namespace on any tag."""
    if "<!ENTITY" in text:
        raise SojournError(f"{name} defines XML entities, which are not read. Write them out.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise malformed(name, kind, error) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.find("graph") is None:
        raise malformed(name, kind, "it holds no graph")
    return root


def _typed(text: str, kind: str | None) -> Any:
    """An attribute's value. What does not fit its type stays text, to be refused if it is used."""
    if kind == "boolean":
        return {"true": True, "1": True, "false": False, "0": False}.get(text.strip().lower(), text)
    try:
        return _NUMBERS.get(kind or "", str)(text)
    except ValueError:
        return text


def _numbered(
    nodes: list[Element],
    edges: list[Element],
    name: str,
    kind: str,
    notes: list[str],
) -> tuple[list[str], list[tuple[int, int]]]:
    """The ids, with those that only a link mentions last; and each link's ends among them."""
    try:
        ids = [node.attrib["id"] for node in nodes]
        pairs = [(edge.attrib["source"], edge.attrib["target"]) for edge in edges]
    except KeyError as error:
        raise malformed(name, kind, f"a node or a link has no {error}") from None
    places = {node_id: place for place, node_id in enumerate(dict.fromkeys(ids))}
    declared = len(places)
    ends = [
        (places.setdefault(source, len(places)), places.setdefault(target, len(places)))
        for source, target in pairs
    ]
    if 0 < declared < len(places):
        notes.append(f"added {counted(len(places) - declared, 'node')} that only links mention")
    return list(places), ends
