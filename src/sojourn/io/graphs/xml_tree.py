"""What GraphML and GEXF share."""

import re
from collections.abc import Iterable
from typing import Any
from xml.etree import ElementTree

from sojourn.errors import SojournError, counted
from sojourn.io.graphs.listing import malformed

_NUMBERS = {"int": int, "integer": int, "long": int, "float": float, "double": float}


def parse(text: str, name: str, kind: str) -> ElementTree.Element:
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


def typed(text: str, kind: str | None) -> Any:
    """An attribute's value. What does not fit its type stays text, to be refused if it is used."""
    if kind == "boolean":
        return {"true": True, "1": True, "false": False, "0": False}.get(text.strip().lower(), text)
    try:
        return _NUMBERS.get(kind or "", str)(text)
    except ValueError:
        return text


def numbered(
    nodes: Iterable[ElementTree.Element],
    edges: Iterable[ElementTree.Element],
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
    places = {own: place for place, own in enumerate(dict.fromkeys(ids))}
    declared = len(places)
    ends = [
        (places.setdefault(source, len(places)), places.setdefault(target, len(places)))
        for source, target in pairs
    ]
    if 0 < declared < len(places):
        notes.append(f"added {counted(len(places) - declared, 'node')} that only links mention")
    return list(places), ends
