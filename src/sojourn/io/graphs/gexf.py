"""GEXF: its nodes and links, and when each of them is there."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from sojourn.errors import SojournError
from sojourn.io.graphs import xml_tree
from sojourn.io.graphs.listing import Listing, distinct_labels, require_few

GEXF = rb"<(\w+:)?gexf[\s>]"
# A start and an end as they are written, with "" for no bound. An instant has None for its end.
Spell = tuple[str, str | None]
_CHANGING = "that changes with time"


class Gexf:
    def __init__(self, text: str, name: str) -> None:
        self.name, notes = name, list[str]()
        self.graph = xml_tree.parse(text, name, "GEXF").findall("graph")[0]
        nodes, self.edges = list(self.graph.iter("node")), list(self.graph.iter("edge"))
        ids, ends = xml_tree.numbered(nodes, self.edges, name, "GEXF", notes)
        by_id = {node.get("id"): node for node in nodes}
        self.nodes = [by_id.get(own, Element("node")) for own in ids]
        labels = [node.get("label") or own for node, own in zip(self.nodes, ids, strict=True)]
        usual = self.graph.get("defaultedgetype")
        links = self._values(self.edges, "edge")
        if any("weight" in edge.attrib for edge in self.edges):
            for link, edge in zip(links, self.edges, strict=True):
                link.setdefault("weight", edge.get("weight", 1))
        self.listing = Listing(
            name,
            "GEXF",
            distinct_labels(labels, ids, notes),
            ends,
            [edge.get("type", usual) == "directed" for edge in self.edges] or usual == "directed",
            links,
            self._values(self.nodes, "node"),
            notes=notes,
        )

    def _values(self, elements: list[Element], kind: str) -> list[dict[str, Any]]:
        declared = self.graph.findall(f"attributes[@class='{kind}']/attribute")
        titles = {own.get("id"): own.get("title") or own.get("id", "") for own in declared}
        types = {own.get("id"): own.get("type") for own in declared}
        defaults = {
            titles[own.get("id")]: xml_tree.typed(default, own.get("type"))
            for own in declared
            if (default := own.findtext("default"))
        }
        require_few(len(defaults), len(elements), len(self.graph.findall(".//attvalue")), self.name)
        found = []
        for element in elements:
            values: dict[str, Any] = {}
            for given in (given for own in element.findall("attvalues") for given in own):
                key = given.get("for", given.get("id", ""))
                value = xml_tree.typed(given.get("value", ""), types.get(key))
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
    parts = [part for own in element if own.tag in ("spells", "slices") for part in own]
    spells: list[Spell] = []
    for part in parts or [element]:
        start, end = (part.get(key, part.get(f"{key}open", "")) for key in ("start", "end"))
        if start or end:
            spells.append((start, end))
        listed = part.get("timestamp", part.get("timestamps", ""))
        spells += [(instant, None) for instant in re.findall(r"[^\s<>\[\],]+", listed)]
        spells += re.findall(
            r"([^\s<>\[\](),;]+)\s*,\s*([^\s<>\[\](),;]+)", part.get("intervals", "")
        )
    return spells
