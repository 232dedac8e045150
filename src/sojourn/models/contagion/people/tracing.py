"""Contact tracing among people who have tracks, come and go, and change their links."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.combination import Flags
from sojourn.models.contagion.law_book import LawBook
from sojourn.models.contagion.people.cases import Cases
from sojourn.models.contagion.people.destinations import Destinations
from sojourn.models.contagion.people.keyed import by_combination
from sojourn.models.contagion.people.luck import TRACING
from sojourn.models.contagion.people.part import Host
from sojourn.models.contagion.people.steps import StepReader
from sojourn.models.contagion.people.tracks import Numbers
from sojourn.models.contagion.policies.infection_tree import ANY_LAYER
from sojourn.models.contagion.policies.tracing import (
    INFECTOR,
    NEIGHBOURS,
    TRACE_RULE,
    TracingWaits,
    wait_of,
    whom_of,
)
from sojourn.models.contagion.transitions import Trace
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Int8s, Int32s, Int64s, zeros
from sojourn.native.extents import by_node, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import sort_first
from sojourn.native.struct import FixedInt
from sojourn.networks.layers import Layers

_STAYS = -1


class Inquiry(NamedTuple):
    """It begins on entry into any of `on`. The next three are by the contact's combination."""

    on: list[Flags]
    destinations: Numbers
    chances: Numbers
    waits: Numbers
    row: tuple[Any, ...]
    # The layers whose links it follows.
    networks: list[int]


def networks_of(purpose: str, name: str | None, layers: Layers) -> list[int]:
    chosen = range(len(layers.all)) if name is None else [layers.number(name)]
    if not (found := [number for number in chosen if layers.all[number].is_static]):
        layers.neighbours(purpose, name, False)
    return found


def inquiry_of(
    trace: Trace,
    reader: StepReader,
    ways: Destinations,
    cases: Cases,
    book: LawBook,
    layers: Layers,
) -> Inquiry:
    with prefixed("A Trace"):
        tracks, whom = ways.tracks, whom_of(trace)
        listed = trace.on if isinstance(trace.on, list | tuple | set) else [trace.on or []]
        if not np.any(on := [tracks.where(states) for states in listed]):
            raise SojournError("on is empty. Name the state whose entry starts the tracing.")
        if isinstance(trace.to, Mapping) and trace.among is not None:
            raise SojournError("to is a dict, whose keys already say who moves. Leave among out.")
        among = cases.bits > 0 if trace.among is None else tracks.where(trace.among)

        def destination(states: Flags, new: Any) -> int:
            number = ways.add(new, states, True)
            if not ways.all[number].condition.any():
                raise SojournError(
                    f"it must take nodes from states other than {new!r}. Set among to those states."
                )
            return number

        moves, destinations = [(among, trace.to)], np.full(tracks.size, _STAYS)
        if isinstance(trace.to, Mapping):
            moves = [(tracks.where(old), new) for old, new in trace.to.items()]
        for number in [destination(*move) for move in moves]:
            if (destinations[ways.all[number].condition] != _STAYS).any():
                raise SojournError("two keys of to hold for the same people. Keep them apart.")
            destinations[ways.all[number].condition] = number
        everyone = tracks.everyone
        chances = by_combination(
            "its probability", trace.probability, tracks, everyone, reader.chance, 1
        )
        waits = by_combination(
            "its wait", trace.wait, tracks, everyone, lambda x: book.number_apart(wait_of(x)), 0
        )
        networks = (
            networks_of("Tracing neighbours", trace.layer, layers) if whom == NEIGHBOURS else []
        )
        layer = ANY_LAYER if trace.layer is None else layers.number(trace.layer) + 1
        # The one that says whether waits can still end.
        law = min(set(waits[everyone].tolist()), key=lambda number: bool(book.laws[number].pace))
        from_start = trace.time is None and trace.when is None
        return Inquiry(
            on, destinations, chances, waits, (1.0, law, whom, layer, from_start), networks
        )


class ContactTracing(TracingWaits):
    size: FixedInt
    # Rule r has the rows of `on` from first_on[r].
    first_on: Int64s
    on: Int8s
    destinations: Int32s
    chances: Int32s
    waits: Int32s
    infector_names: Int32s

    _extents_ = copied(infector_names=by_node())

    def __init__(
        self, inquiries: Sequence[Inquiry], size: int, n_nodes: int, first_clock: int, room: int
    ) -> None:
        super().__init__(
            np.array([x.row for x in inquiries], TRACE_RULE), n_nodes, first_clock, room
        )
        self.first_on = np.cumsum([0, *(len(x.on) for x in inquiries)], dtype=np.int64)
        self.on = np.array([flags for x in inquiries for flags in x.on], np.int8).ravel()
        for name in ("destinations", "chances", "waits"):
            setattr(self, name, np.array([getattr(x, name) for x in inquiries], np.int32).ravel())
        self.assign(size=size, infector_names=zeros(n_nodes * self.has_tree, np.int32))

    @cold_kernel
    def on_infection(self, node: int, source: int, name: int, layer: int) -> None:
        """With no source, it also cuts off somebody who leaves."""
        self.tree.note_infection(node, source, layer)
        self.infector_names[node] = name

    @kernel
    def begins(self, rule: int, old: int, new: int) -> bool:
        found = False
        for first in range(
            self.first_on[rule] * self.size, self.first_on[rule + 1] * self.size, self.size
        ):
            found |= self.on[first + new] > self.on[first + old]
        return found

    @cold_kernel
    def on_change(self, host: Host, clocks: Clocks, node: int, old: int, new: int) -> None:
        for rule in range(self.count):
            if self.in_force[rule] and self.begins(rule, old, new):
                self.aside.swap_with(clocks.rng)
                self.search(host, clocks, rule, node)
                self.aside.swap_with(clocks.rng)

    @cold_kernel
    def search(self, host: Host, clocks: Clocks, rule: int, node: int) -> None:
        persons, trace = host.nodes, self.rules[rule]
        if trace.whom == NEIGHBOURS:
            count = list_neighbours(host, node, max(trace.layer - 1, ANY_LAYER))
            found = host.scratch
        else:
            count, found = self.list_relatives(rule, node), self.found
        if (
            trace.whom == INFECTOR
            and count
            and not persons.is_still(found[0], self.infector_names[node])
        ):
            return
        for index in range(count):
            other = int(found[index])
            host.luck.for_person(clocks, TRACING, other)
            place = rule * self.size + persons.of(other)
            if clocks.rng.random() < host.table.chance(self.chances[place], clocks.now):
                self.begin_wait(
                    host, clocks, rule, self.waits[place], other, persons.name_of(other)
                )

    @kernel
    def on_ring(self, host: Host, clocks: Clocks, clock: int) -> None:
        pending, persons = self.end_wait(clock), host.nodes
        destination = self.destinations[pending.rule * self.size + persons.of(pending.node)]
        if destination != _STAYS and persons.is_still(pending.node, pending.name):
            host.impose(clocks, pending.node, destination)


@cold_kernel
def list_neighbours(host: Host, node: int, layer: int) -> int:
    """Into the host's `scratch`: once each, in order, those that its links in a layer lead to."""
    found, count, kept = host.scratch, 0, 0
    for number in range(host.n_layers):
        venue = host.venues[number]
        for rank in range(
            venue.store.degree(node) if venue.has_store and layer in (ANY_LAYER, number) else 0
        ):
            found[count] = venue.store.neighbour_at(node, rank)
            count += venue.store.leads_out(venue.store.half_at(node, rank))
    sort_first(found, count)
    last = NOBODY
    for index in range(count):
        found[kept] = other = found[index]
        kept, last = kept + (other != last), int(other)
    return kept
