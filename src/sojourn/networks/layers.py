"""Networks, populations and contact lists over the same people, with their nodes in one order."""

import dataclasses
import functools
import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.digest import digest
from sojourn.errors import SojournError, counted, prefixed, suggestion
from sojourn.labels import labels_in
from sojourn.native.arrays import Int32s, Int64s
from sojourn.networks.adapters import as_network
from sojourn.networks.contacts import Contacts, Intervals, played_together
from sojourn.networks.network import Links, Network
from sojourn.networks.population import Mixing, Population

MOST_LISTED_PAIRS = 50_000_000
_MOST_LAYERS = 100


class Layer(NamedTuple):
    """A population's `network` has only its people."""

    name: str
    network: Network
    contacts: Intervals | None = None
    mixing: Mixing | None = None

    @property
    def is_static(self) -> bool:
        return self.contacts is None and self.mixing is None


class Layers:
    """What a model is given as its network. A single one is a layer without a name.

    `mixing` is the population that gives the groups: one that has everyone, if there is one.
    """

    mixing: Mixing | None

    def __init__(self, given: Any, people: str | None = None) -> None:
        self.names = list(given) if isinstance(given, Mapping) else []
        if not isinstance(given, Mapping):
            if people is not None:
                raise SojournError("people only applies to a dict of layers. Leave it out.")
            self.all = [_layer("", given)]
            self.people, self._attributes = self.all[0].network, self.all[0].network.attributes
            self.mixing = self.all[0].mixing
            self.text = repr(_shown(given, self.all[0]))
            return
        if not 0 < len(given) <= _MOST_LAYERS or not all(isinstance(x, str) and x for x in given):
            raise SojournError(
                f'Layers are a dict of 1 to {_MOST_LAYERS} names, such as {{"home": network}}.'
            )
        layers = {}
        for name, network in given.items():
            with prefixed(f"The layer {name!r}"):
                layers[name] = _layer(name, network)
        lead = layers[self.names[0] if people is None else checks.one_of("layer", people, layers)]
        self.people, self._attributes = lead.network, {}
        whole = (x for x in (lead, *layers.values()) if x.network.n_nodes == self.people.n_nodes)
        main = next((x for x in whole if x.mixing), None)
        self.mixing = main and self._aligned(main, _places(main, lead, True)).mixing
        aligned = []
        for layer in layers.values():
            by_group = None if layer is main else self.mixing
            places = _places_by_group(layer, by_group, people is not None)
            places = _places(layer, lead, people is not None) if places is None else places
            aligned.append(self._aligned(layer, places))
        self.all = _on_one_axis(aligned)
        self.mixing = self.mixing or next((x.mixing for x in self.all if x.mixing), None)
        shown = {name: _shown(given[name], layer) for name, layer in layers.items()}
        self.text = repr(shown)

    def _aligned(self, layer: Layer, places: Int32s | None) -> Layer:
        n = self.people.n_nodes
        for name, column in layer.network.attributes.items():
            if places is not None:
                column, values = np.full(n, None), column  # type: ignore[assignment]
                column[places] = values  # type: ignore[index]
            self._attributes = {name: column} | dict(self._attributes)
        if places is None:
            return layer
        if layer.mixing:
            group_of = np.full(n, -1, np.int32)
            group_of[places] = layer.mixing.group_of
            mixing = dataclasses.replace(layer.mixing, group_of=group_of)
            return Layer(layer.name, Network(self.people.labels, None), None, mixing)
        if layer.network.links is None and len(places) == n:
            return layer
        with prefixed(f"The layer {layer.name!r}"):
            links, order = _renumbered(listed_links(layer.network), places, n)
        network = Network(self.people.labels, links, directed=layer.network.directed)
        contacts = layer.contacts and _reordered(layer.contacts, network, order)
        return Layer(layer.name, network, contacts)

    def attribute(self, role: str, name: str) -> Sequence[Any]:
        if not self.has_attribute(name):
            known = sorted(self._attributes)
            way_out = suggestion(name, known) if known else "They have none, so give a list."
            raise SojournError(f"{role}: the nodes have no attribute {name!r}. {way_out}")
        return self._attributes[name]

    def has_attribute(self, name: str) -> bool:
        return name in self._attributes

    def in_order(self, role: str, column: Any) -> Any:
        """A value for each node, from a list in their order, or a dict or a Series by label."""
        (keys, values), n = labels_in(role, column), self.people.n_nodes
        if keys is not None and keys != self.people.labels:
            with prefixed(role):
                places = self.people.named_nodes.match(keys)
                for stranger in np.flatnonzero(places < 0)[:1]:
                    self.people.named_nodes.locate([keys[stranger]])
            for node in np.flatnonzero(np.bincount(places, minlength=n) != 1)[:1]:
                label = self.people.labels[node]
                raise SojournError(f"{role} must have exactly one value for node {label!r}.")
            order = np.argsort(places)
            return values.take(order) if hasattr(values, "take") else [values[k] for k in order]
        if len(values) != n:
            raise SojournError(
                f"{role} has {counted(len(values), 'value')}, for {counted(n, 'node')}. Give one "
                "value for each node."
            )
        return values

    def neighbours(self, purpose: str, name: str | None, both_ways: bool) -> Links:
        """The links of the named layer, or of all the static ones, with each pair once."""
        if name is None:
            layers = [layer for layer in self.all if layer.is_static] or self.all[:1]
        else:
            layers = [self.all[self.number(name)]]
        if not layers[0].is_static:
            raise SojournError(
                f"{purpose} needs a network, since people in a Population or a contact list have "
                "no fixed neighbours. Add one as a layer, such as contacts.aggregate()."
            )
        with prefixed(purpose):
            every = [listed_links(layer.network) for layer in layers]
        if len(every) == 1 and not (both_ways and layers[0].network.directed):
            return every[0]
        union = functools.reduce(operator.add, (links.as_matrix() for links in every))
        union = (union + union.T if both_ways else union).tocsr().sorted_indices()
        return Links(union.indptr.astype(np.int64), union.indices.astype(np.int32))

    def number(self, name: object) -> int:
        if not self.names:
            raise SojournError(f"There is no layer {name!r}: the model has one network.")
        return self.names.index(checks.one_of("layer", name, self.names))

    @functools.cached_property
    def _digest(self) -> str:
        lists = [layer.contacts for layer in self.all if layer.contacts]
        times = [(x.firsts, x.begins, x.stops, x.origin, x.span) for x in lists]
        return digest([(layer.name, layer.network, layer.mixing) for layer in self.all], times)


def listed_links(network: Network) -> Links:
    """Also those of a well-mixed one, if they are not too many."""
    if (links := network.links) is not None:
        return links
    n = network.n_nodes
    if n * (n - 1) > MOST_LISTED_PAIRS:
        raise SojournError(
            f"{n:,} well-mixed nodes have more than {MOST_LISTED_PAIRS:,} pairs, which are too "
            "many to list. Use a sparse network or a Population."
        )
    others = np.arange(n - 1, dtype=np.int32)
    targets = others + (others >= np.arange(n, dtype=np.int32)[:, None])
    return Links(np.arange(n + 1, dtype=np.int64) * (n - 1), targets.ravel())


def _layer(name: str, given: Any) -> Layer:
    if isinstance(given, Contacts):
        return Layer(name, given.intervals.network, given.intervals)
    if isinstance(given, Population):
        return Layer(name, given.people, None, given.mixing)
    return Layer(name, as_network(given))


def _shown(given: Any, layer: Layer) -> object:
    return given if isinstance(given, Contacts | Population) else layer.network


def _places(layer: Layer, lead: Layer, may_be_fewer: bool) -> Int32s | None:
    """Where each of the layer's nodes is among the lead's. None if they are in the same order."""
    labels, n = layer.network.labels, lead.network.n_nodes
    if labels == lead.network.labels:
        return None
    places = lead.network.named_nodes.match(labels)
    seen = np.bincount(places[places >= 0], minlength=n)
    if (places < 0).any():
        _refuse_strangers(layer, lead, places < 0)
    if not (may_be_fewer or seen.all()):
        _refuse_strangers(lead, layer, seen == 0)
    for node in np.flatnonzero(seen > 1)[:1]:
        raise SojournError(
            f"The layer {layer.name!r} has node {lead.network.labels[node]!r} both as a number and "
            "as text. Give all labels one type."
        )
    return None if np.array_equal(places, np.arange(n)) else places


def _places_by_group(layer: Layer, main: Mixing | None, may_be_fewer: bool) -> Int32s | None:
    """For people who are only numbered, where their numbers would put them in other groups."""
    mixing = layer.mixing
    if not (mixing and main and mixing.is_of_sizes):
        return None
    size, numbers = len(mixing.group_of), {name: k for k, name in enumerate(main.names)}
    if size > len(main.group_of) or not (may_be_fewer or size == len(main.group_of)):
        return None
    groups = np.array([numbers.get(name, -1) for name in mixing.names])
    of_node = groups[mixing.group_of]
    if ((of_node < 0) | (of_node == main.group_of[:size])).all():
        return None
    if (groups < 0).any() or (mixing.sizes != main.sizes[groups]).any():
        raise SojournError(
            f"The layer {layer.name!r} shares only some groups with the others, or their sizes "
            "differ, so its people cannot be matched. Name them with Population.of_people({label: "
            "group}, contacts)."
        )
    members = np.split(np.argsort(main.group_of, kind="stable"), np.cumsum(main.sizes))
    return np.concatenate([members[group] for group in groups]).astype(np.int32)


def _refuse_strangers(has: Layer, lacks: Layer, is_stranger: Any) -> None:
    labels = [has.network.labels[node] for node in np.flatnonzero(is_stranger).tolist()]
    raise SojournError(
        f"The layers have different people: {has.name!r} has {counted(len(labels), 'node')} that "
        f"{lacks.name!r} lacks, such as {labels[0]!r}. Give them the same, or if {has.name!r} has "
        f'everyone, say people="{has.name}".'
    )


def _renumbered(links: Links, places: Int32s, n: int) -> tuple[Links, Int64s]:
    """Also the old number of each new link."""
    sources, targets = places[links.sources], places[links.targets]
    order = np.argsort(sources.astype(np.int64) << 32 | targets)
    offsets = np.append(0, np.cumsum(np.bincount(sources, minlength=n)))
    weights = None if links.weights is None else links.weights[order]
    return Links(offsets, targets[order], weights), order


def _reordered(contacts: Intervals, network: Network, order: Int64s) -> Intervals:
    lengths = np.diff(contacts.firsts)[order]
    firsts = np.append(0, np.cumsum(lengths))
    rows = np.arange(firsts[-1]) + np.repeat(contacts.firsts[order] - firsts[:-1], lengths)
    begins, stops = contacts.begins[rows], contacts.stops[rows]
    return dataclasses.replace(contacts, network=network, firsts=firsts, begins=begins, stops=stops)


def _on_one_axis(layers: list[Layer]) -> list[Layer]:
    lists = iter(played_together([layer.contacts for layer in layers if layer.contacts]))
    return [layer._replace(contacts=layer.contacts and next(lists)) for layer in layers]
