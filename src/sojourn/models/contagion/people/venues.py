"""A layer as a run sees it: whom a person can meet there, and how to pick one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.draws.alias import AliasRows
from sojourn.draws.stream import Stream
from sojourn.errors import SojournError, prefixed
from sojourn.models.contagion.contacts.partners import Crowd
from sojourn.models.contagion.contacts.timetable import Timetable
from sojourn.models.contagion.individuals import NodeFactor
from sojourn.models.contagion.people import rules as ways
from sojourn.models.contagion.people.destinations import Destinations
from sojourn.models.contagion.people.links import FixedLinkStore, LinkStore
from sojourn.models.contagion.people.persons import Persons
from sojourn.models.contagion.people.roster import OUTSIDE, Roster, groups_of_arrivals
from sojourn.models.contagion.people.rules import Rule
from sojourn.models.contagion.replay import Replay
from sojourn.native.arrays import Int32s
from sojourn.native.fetcher import Fetcher
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct
from sojourn.networks.build import as_plain_contacts
from sojourn.networks.graph import Graph
from sojourn.networks.layers import Layer, listed_links
from sojourn.networks.network import Links
from sojourn.networks.population import Mixing

# Where a partner is picked. In the first two, that can be done before the contact is due.
CROWD, GRAPH, ROSTER, STORE, NOWHERE = range(5)
_ON_LINKS = (ways.CLOCKED, ways.POOLED, ways.THRESHOLD)

_MOST_LINKS = 2**29


class Setting(NamedTuple):
    """What the venues of all threads are made from. `stored` are the links of its store."""

    layer: Layer
    kind: int
    stored: Links | None
    most_links: int
    can_change: bool
    # Whether rules change its links, so that they are counted and logged.
    is_counted: bool
    has_watchers: bool
    is_activated: bool
    groups: Int32s | None
    is_by_state: bool

    @property
    def joins_everyone(self) -> bool:
        return self.stored is not None and self.layer.network.links is None and not self.is_counted


def setting_of(
    layer: Layer,
    rules: Sequence[Rule],
    destinations: Destinations,
    purposes: tuple[bool, bool],
    room: int,
    max_links: int | None,
) -> Setting:
    """`rules` are the layer's own, and `room` is for so many people.

    The `purposes` say whether its links are counted, and whether a policy follows them.
    """
    is_counted, needs_neighbours = purposes
    tracks, used, network = destinations.tracks, {rule.way for rule in rules}, layer.network
    comes, goes = destinations.has_arrivals, destinations.has_departures
    picks = bool(used & {ways.CHANNEL, ways.ACTIVITY})
    can_change = is_counted or comes or goes
    if ways.ACTIVITY in used and layer.is_static:
        as_plain_contacts(network)
    track = tracks.track_with(layer.mixing.names) if layer.mixing else None
    if layer.mixing or (network.links is None and not is_counted):
        kind = ROSTER if comes or goes or track is not None else CROWD
    else:
        kind = STORE if can_change and layer.is_static else GRAPH
    stored, most = None, 0
    if layer.is_static and (
        is_counted or used & {*_ON_LINKS} or needs_neighbours or (picks and kind == STORE)
    ):
        with prefixed("With these transitions, each pair needs a link of its own"):
            stored = listed_links(network)
        most = len(stored.targets) // (1 if network.directed else 2)
        if ways.FORM in used or (comes and network.links is None and not is_counted):
            if max_links is not None and max_links < most:
                raise SojournError(f"max_links is below the {most:,} links at the start. Raise it.")
            usual = most + max(10**6, 10 * network.n_nodes)
            most = min(max_links or usual, room * (room - 1), _MOST_LINKS)
    groups: Int32s | None = np.zeros(len(tracks.groups.names), np.int32)
    if layer.mixing and track is not None:
        groups = np.full(tracks.size, OUTSIDE, np.int32)
        for number, name in enumerate(layer.mixing.names):
            groups[tracks.where(name)] = number
    elif layer.mixing and comes and picks:
        groups = groups_of_arrivals(layer.mixing, tracks)
    watchers = {ways.FORM, ways.THRESHOLD, *([ways.CHANNEL] if kind == STORE else [])}
    kind = kind if picks else NOWHERE
    flags = can_change, is_counted, bool(used & watchers), ways.ACTIVITY in used
    return Setting(layer, kind, stored, most, *flags, groups, track is not None)


class Venue(Struct):
    persons: Persons
    kind: FixedInt
    crowd: Crowd
    graph: Graph
    by_weight: AliasRows
    on_list: FixedBool
    timetable: Timetable
    roster: Roster
    has_store: FixedBool
    store: LinkStore
    # Whether a person's clocks depend on their links, and whether an arrival is linked to all.
    has_watchers: FixedBool
    joins_everyone: FixedBool
    # The place of the number of its links among the counts, or -1.
    counted: FixedInt
    # Of the last pick: the link, and the share of such contacts that are real.
    link: int
    share: float

    def __init__(self, setting: Setting, persons: Persons, replay: Replay, counted: int) -> None:
        layer, kind, n = setting.layer, setting.kind, int(persons.n)
        super().__init__(persons=persons, kind=kind, has_watchers=setting.has_watchers)
        self.assign(joins_everyone=setting.joins_everyone, counted=counted)
        if setting.stored is not None:
            store = LinkStore if setting.can_change else FixedLinkStore
            sizes = int(persons.room), setting.most_links
            self.assign(has_store=True, store=store(setting.stored, layer.network.directed, *sizes))
        if kind == CROWD:
            own = NodeFactor(None, n) if setting.is_activated else persons.susceptibility.own
            self.crowd = Crowd(layer.mixing or Mixing.of_everyone(n), own)
        if kind == ROSTER and setting.groups is not None:
            mixing = layer.mixing or Mixing.of_everyone(max(n, 2))
            self.roster = Roster(mixing, setting.groups, setting.is_by_state, persons)
            self.roster.is_complete = layer.mixing is None
        if kind == GRAPH:
            self.graph = graph = Graph(n, layer.network.links)
            self.by_weight = AliasRows(graph.offsets if graph.weighted else np.zeros(1, np.int64))
        if layer.contacts:
            self.assign(on_list=True, timetable=Timetable(layer.contacts, replay, persons.outlook))

    @cold_kernel
    def weigh(self) -> None:
        """Work out the tables that are no part of a run's copy."""
        if self.kind == CROWD:
            self.crowd.weigh()
        elif self.kind == ROSTER:
            self.roster.weigh()
        elif self.kind == GRAPH:
            for link in range(self.graph.n_links * self.graph.weighted):
                self.by_weight.weigh(link, self.graph.weights[link])
            self.by_weight.settle()
        if self.has_store and not self.store.can_change:
            self.store.reset()

    @cold_kernel
    def reset(self) -> None:
        if self.kind == ROSTER:
            self.roster.reset()
        if self.has_store:
            self.store.reset()

    @kernel
    def reach(self, source: int) -> float:
        """What the source's hazard is multiplied by, over all its partners."""
        if self.kind == CROWD:
            return self.crowd.reach(source)
        if self.kind == ROSTER:
            return self.roster.reach(source)
        if self.kind == STORE:
            return self.store.degree(source) * self.store.top_weight
        if not self.persons.is_original(source):
            return 0.0
        if self.graph.weighted:
            return float(self.by_weight.totals[source])
        # A pick is to follow, and this can arrive while it is drawn.
        prefetch(self.graph.neighbours, self.graph.offsets[source])
        return float(self.graph.degree(source))

    @kernel
    def pick_early(self, rng: Stream, source: int) -> int:
        """The source must have some reach. It stands for nobody."""
        if self.kind == CROWD:
            return self.crowd.pick(rng, source)
        graph = self.graph
        rank = (
            self.by_weight.pick(rng, source)
            if graph.weighted
            else rng.integers(graph.degree(source))
        )
        self.link = graph.offsets[source] + rank
        return int(graph.neighbours[self.link])

    @cold_kernel
    def pick_late(self, rng: Stream, source: int) -> int:
        """The same, and it sets `share`."""
        if self.kind == ROSTER:
            self.share = self.roster.share()
            return self.roster.pick(rng, source)
        store = self.store
        rank = rng.integers(store.degree(source))
        half = store.half_at(source, rank)
        self.share = store.weight(half) / store.top_weight * store.leads_out(half)
        return store.neighbour_at(source, rank)

    @kernel
    def is_met(self, time: float) -> bool:
        """Whether the last one picked early is then in reach."""
        return not self.on_list or self.timetable.meets_at(self.link, time)

    @kernel
    def want(self, fetcher: Fetcher, node: int) -> None:
        """What a pick or a change of this node will read first."""
        if self.kind == CROWD:
            fetcher.want(self.crowd.group_of, node, not self.crowd.is_whole)
        elif self.kind == GRAPH:
            fetcher.want(self.graph.offsets, node, True)
        elif self.kind == ROSTER:
            fetcher.want(self.roster.places, node, True)
        if self.has_store:
            fetcher.want(self.store.rows.rows, node, True)
