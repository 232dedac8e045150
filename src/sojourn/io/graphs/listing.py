"""What a graph file lists, whatever its format, and the network that this makes."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sojourn.errors import SojournError
from sojourn.io.tables.spelling import simplified
from sojourn.io.tables.table import reading
from sojourn.networks.adapters import from_ends, weight_name
from sojourn.networks.network import Network, with_attributes, with_reading

_USUAL_WEIGHTS = ("weight", "weights")
_WEIGHT_LIKE = re.compile(
    r".*(weight|strength|gewicht|poids).*|wt|wgt|peso|values?|counts?|n|num\w*|freq|frequency"
    r"|intensity|capacity|flow|volume|amount|score|duration|ncontacts|contacts|prob|probability"
)
# A node that is only declared takes memory and no room in the file.
_MOST_UNLISTED = 2_000_000
_MOST_ATTRIBUTES, _MOST_FILLED = 100, 1 << 22


@dataclass
class Listing:
    """`ends` has two positions among the labels for each link, and `links` its attributes."""

    name: str
    form: str
    labels: Sequence[Hashable]
    ends: Any
    # For all links or for each. None if the file does not say.
    directed: bool | Sequence[bool] | None
    links: Sequence[dict[str, Any]] = ()
    nodes: Sequence[dict[str, Any]] = ()
    # What `print` is to say of how it was read.
    notes: list[str] = field(default_factory=list)
    weight_names: tuple[str, ...] = _USUAL_WEIGHTS
    # Whether each link is listed from both of its ends.
    is_mirrored: bool = False


def network_of(listing: Listing, directed: bool | None, weight: Any) -> Network:
    ends = np.asarray(listing.ends, np.int32).reshape(-1, 2)
    if listing.is_mirrored and not directed:
        ends = ends[ends[:, 0] <= ends[:, 1]]
    present = {key for link in listing.links for key in link}
    key = chosen_weight(weight, present, listing.name, listing.weight_names)
    values = None if key is None else [link.get(key) for link in listing.links]
    one_way = np.asarray(bool(directed) if listing.directed is None else listing.directed, bool)
    if one_way.any() and not one_way.all() and directed is not False:
        both = np.flatnonzero(~one_way & (ends[:, 0] != ends[:, 1]))
        ends = np.concatenate([ends, ends[both, ::-1]])
        values = values and values + [values[k] for k in both]
    network = from_ends(listing.labels, ends, values, bool(one_way.any()), directed, listing.name)
    keys = {key for node in listing.nodes for key in node}
    require_few(len(keys), len(listing.nodes), sum(map(len, listing.nodes)), listing.name)
    with_attributes(network, {key: [node.get(key) for node in listing.nodes] for key in keys})
    how = ["" if network.directed else "undirected", f"weights in {key!r}" if key else ""]
    return with_reading(network, reading(listing.name, listing.form, *how, *listing.notes))


def is_weight_like(name: str) -> bool:
    return bool(_WEIGHT_LIKE.fullmatch(simplified(name)))


def chosen_weight(
    weight: Any, present: Collection[str], name: str, usual: Sequence[str] = _USUAL_WEIGHTS
) -> str | None:
    """The link attribute that is named, or that has a usual name in any case."""
    if weight is False or isinstance(weight, str):
        return weight_name(weight, set(present), name)
    for word in usual:
        for key in sorted((key for key in present if key.lower() == word), reverse=True)[:1]:
            return key
    if weight is not None:
        return weight_name(weight, set(present), name)
    for key in sorted(filter(is_weight_like, present))[:1]:
        raise SojournError(
            f"{name}: the link attribute {key!r} could hold weights, or something else. "
            "Set weight to it, or to False."
        )
    return None


def distinct_labels(labels: list[str], ids: list[str], notes: list[str]) -> list[str]:
    if len(set(labels)) == len(labels):
        return labels
    notes.append("some nodes share a label, so all are known by their ids")
    return ids


def by_igraph_names(listing: Listing) -> Listing:
    """igraph numbers the nodes, and keeps their labels in the attribute "name"."""
    ids = list(map(str, listing.labels))
    if not listing.nodes or any(node.get("name") in (None, "") for node in listing.nodes):
        return listing
    names = [_as_text(node["name"]) for node in listing.nodes]
    if names == ids or distinct_labels(names, ids, listing.notes) is ids:
        return listing
    listing.labels = names
    listing.form += " with labels in 'name'"
    return listing


def _as_text(name: object) -> str:
    return str(int(name) if isinstance(name, float) and name.is_integer() else name)


def require_room(n_nodes: int, text: str, name: str, way_out: str) -> None:
    if n_nodes > len(text) + _MOST_UNLISTED:
        raise SojournError(
            f"{name} declares {n_nodes:,} nodes in {len(text):,} characters, so nearly none has a "
            f"link. Correct the number, or {way_out}."
        )


def require_few(n_attributes: int, n_owners: int, n_listed: int, name: str) -> None:
    """Each node or link takes room for every attribute, however few the file lists."""
    if n_attributes > _MOST_ATTRIBUTES and n_attributes * n_owners > n_listed + _MOST_FILLED:
        raise SojournError(
            f"{name} has {n_attributes:,} attributes, most of which it lists for few nodes or "
            "links. Export it with only those that you need."
        )


def malformed(name: str, kind: str, cause: object) -> SojournError:
    return SojournError(
        f"{name} is not valid {kind}: {str(cause).rstrip('.')[:300]}. Fix it, or export it again."
    )
