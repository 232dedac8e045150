"""Links of any law whose first ring decides all, as in SIR. Nothing is kept for a link."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import (
    calendar_wait,
    draw_gap,
    instant,
    is_armed,
    rings_before_foreseen,
    set_tag,
    start_drawn,
    start_in_turn,
    start_untied,
    tag_of,
    take_turns,
    time_after,
    turn_of,
)
from sojourn.engine.sampler import MOST_FORESEEN
from sojourn.laws.law import Law
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.next_infections import NextInfections
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.law_book import NEVER
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Int32s, Int64s, record, zeros
from sojourn.native.extents import NOTHING, by_node, copied
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct

_STAY = record(began=np.float64, end=np.float64)
# Where waits tie in a copy: what `began` falls short by, and the turn of the source's first link.
_START = record(excess=np.float64, turn=np.int64)
_OFFER = record(clock=np.int64, wait=np.float64)
_LINKS_AHEAD = 8
_ROOM = 2 * MOST_FORESEEN
# So many steps give memory the time to answer.
_STEPS_A_STAGE = 3
_LEAST_LEAD = 16
# So few nodes stay in the cache, and so few nodes' states.
_FEW_NODES, _FEW_STATES = 4096, 300_000


class ComingSources(Struct):
    """Fetches what nodes will read when they become sources, while earlier events are carried out.

    A node passes through stages, each of which needs what the one before has fetched: the bounds
    of its links, the links, and their targets. A step takes one node through each.
    """

    infections: NextInfections
    is_worthwhile: FixedBool
    fetches_states: FixedBool
    # From the first stage to the last.
    steps: FixedInt
    # A ring, in which an old or an empty place does no harm.
    nodes: Int64s
    n_listed: int
    n_begun: int

    _holds_a_run_ = False

    def __init__(self, infections: NextInfections) -> None:
        n = infections.nodes.n
        super().__init__(
            infections=infections,
            is_worthwhile=n > _FEW_NODES,
            fetches_states=n > _FEW_STATES,
            steps=_STEPS_A_STAGE * (2 + (n > _FEW_STATES)),
            nodes=zeros(_ROOM, np.int64),
        )

    @kernel
    def add(self, part: Any, clocks: Clocks, rings: int) -> None:
        """The nodes that so many foreseen rings will make sources."""
        nodes, count = self.infections.nodes, self.n_listed
        self._catch_up(part, clocks)
        for ring in range(rings):
            node, slot = nodes.owner(nodes.slot_ahead(clocks, ring))
            self.nodes[count & (_ROOM - 1)] = node
            count += nodes.way(nodes.status[node], slot).makes_source
        # Empty places push the last nodes on, where too few follow or the time is short.
        if rings_before_foreseen(clocks) < _LEAST_LEAD:
            self.n_listed = count + self.steps
            self._catch_up(part, clocks)
        else:
            self.n_listed = max(count, self.n_listed + self.steps)

    @cold_kernel
    def _catch_up(self, part: Any, clocks: Clocks) -> None:
        for _ in range(self.n_listed - self.n_begun):
            self.step(part, clocks)

    @kernel
    def step(self, part: Any, clocks: Clocks) -> None:
        """`part` fetches its own figures for a node, by `fetch_source`."""
        graph, place = self.infections.graph, self.n_begun
        if place == self.n_listed:
            return
        self.n_begun, node = place + 1, self._at(place)
        prefetch(graph.offsets, node)
        prefetch(graph.offsets, node + 1)
        node = self._at(place - _STEPS_A_STAGE)
        first, last = graph.offsets[node], graph.offsets[node + 1] - 1
        prefetch(graph.neighbours, first)
        prefetch(graph.neighbours, last)
        if graph.weighted:
            prefetch(graph.weights, first)
            prefetch(graph.weights, last)
        part.fetch_source(clocks, node)
        if self.fetches_states:
            self.infections.fetch_states_around(self._at(place - 2 * _STEPS_A_STAGE))
        self.infections.fetch_around(clocks, self._at(place - self.steps))

    @kernel
    def _at(self, place: int) -> int:
        return int(self.nodes[place & (_ROOM - 1)])


class FirstContacts(ContactPart):
    """A new source draws a wait for each neighbour that obeys. It is queued if it ends within the
    source's stay, and before any other that the target is due. The rest are dropped.

    An intervention on a source or a law upsets that. But a link to a node that still obeys has not
    rung, so its wait can be drawn again, given its age. After a change of law they all are. If a
    source is moved, a target that it was due to reach draws its own when that time comes.
    """

    infections: NextInfections
    by_target: FixedBool
    waits_tie: FixedBool
    can_be_upset: FixedBool
    upset: bool
    stays: Annotated[Any, _STAY]
    starts: Annotated[Any, _START]
    # The last time at which a moved source was due.
    void_until: float
    in_offsets: Int64s
    in_sources: Int32s
    in_links: Annotated[Any, np.dtype(np.uint32)]
    coming: ComingSources
    offers: Annotated[Any, _OFFER]

    _extents_ = copied(stays=by_node(), starts=by_node(), offers=NOTHING)

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        self.assign(
            infections=NextInfections(nodes, self.graph, wiring.listed_links.most_links),
            by_target=wiring.by_target,
            waits_tie=wiring.links_tie,
            can_be_upset=wiring.can_be_upset,
            plans_by_source=nodes.is_copied,
            stays=zeros(nodes.n * (wiring.can_be_upset or nodes.is_copied), _STAY),
            starts=zeros(nodes.n * (wiring.links_tie and nodes.is_copied), _START),
            offers=zeros(wiring.listed_links.most_links + 1, _OFFER),
        )
        self.coming = ComingSources(self.infections)
        if wiring.sources_are_moved:
            self.in_offsets, self.in_sources, self.in_links = wiring.listed_links.incoming

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        """Among layers, links that tie must all keep their turn in one way."""
        in_turn = not wiring.often_brief and (wiring.alone or not wiring.links_tie)
        stuck = wiring.can_be_upset and (wiring.links_tie or wiring.correlated)
        return draws_ahead and wiring.first_rings_decide and in_turn and not stuck

    @classmethod
    def room(cls, wiring: Wiring) -> Room:
        return Room(for_targets=True)

    @classmethod
    def hazards(cls, wiring: Wiring) -> list[Law]:
        return wiring.bursty * wiring.can_be_upset

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        nodes = self.nodes
        if nodes.outlook.is_moving:
            self.make_void(clocks, node, old)
        if nodes.states[new].infectious:
            if self.may_yet_be_upset(clocks):
                self.stays[node].end = end
                if old == new:
                    self.upset = True
                    return
                self.stays[node].began = clocks.now
                if self.waits_tie and self.plans_by_source:
                    turn = take_turns(clocks, nodes.n_induced * self.graph.degree(node))
                    self.starts[node].excess, self.starts[node].turn = instant(clocks)[1], turn
            self.coming.step(self, clocks)
            for block in range(nodes.n_induced):
                if nodes.induces(nodes.induced_rules[block], new):
                    self.offer(clocks, nodes.induced_rules[block], node, end)

    @kernel
    def may_yet_be_upset(self, clocks: Clocks) -> bool:
        is_settled = self.nodes.outlook.is_settled and clocks.now > self.void_until
        return bool(self.plans_by_source or (self.can_be_upset and not is_settled))

    @kernel
    def withdraw(self, clocks: Clocks, node: int, end: float) -> None:
        self.stays[node].end = end
        for block in range(self.nodes.n_induced):
            if self.nodes.role(self.nodes.induced_rules[block], node).induces:
                self.infections.withdraw_around(clocks, self.nodes.induced_rules[block], node)

    @kernel
    def plan_anew(self, clocks: Clocks, node: int, end: float) -> None:
        for block in range(self.nodes.n_induced):
            rule = self.nodes.induced_rules[block]
            if self.nodes.role(rule, node).induces:
                for index in range(self.infections.list_open_links(rule, node)):
                    if self.waits_tie:
                        self.offer_in_turn(clocks, rule, node, self.infections.open_links[index])
                    else:
                        self.offer_rest(clocks, rule, node, self.infections.open_links[index])

    @cold_kernel
    def offer_in_turn(self, clocks: Clocks, rule: int, source: int, link: int) -> None:
        """`offer_rest`, where waits can tie."""
        nodes, graph, stay, start = self.nodes, self.graph, self.stays[source], self.starts[source]
        target, began = graph.neighbours[link], (stay.began, start.excess)
        law, clock = nodes.law(rule, source, target), nodes.clock_of(target, nodes.rules[rule].slot)
        due = self.infections.times[clock] if is_armed(clocks, clock) else np.inf
        if law == NEVER or clocks.now in (due, stay.end):
            return
        time = wait = 0.0
        # The link has in fact lasted so long, so another wait will.
        while time <= clocks.now:
            wait = nodes.waits.draw(clocks, law, graph.weight(link), False)
            time = time_after(clocks, law, began, wait)
        turn = start.turn + nodes.rules[rule].block * graph.degree(source) + link
        turn -= graph.offsets[source]
        if time < stay.end and (time < due or (time == due and turn < turn_of(clocks, clock))):
            self.infections.times[clock] = time
            set_tag(clocks, clock, source)
            start_in_turn(clocks, clock, law, began, wait, turn)

    @cold_kernel
    def make_void(self, clocks: Clocks, source: int, old: int) -> None:
        nodes, graph = self.nodes, self.graph
        for block in range(nodes.n_induced):
            rule = nodes.induced_rules[block]
            for index in range(
                self.infections.list_open_links(rule, source) * nodes.induces(rule, old)
            ):
                target = graph.neighbours[self.infections.open_links[index]]
                clock = nodes.clock_of(target, nodes.rules[rule].slot)
                if tag_of(clocks, clock) == source:
                    set_tag(clocks, clock, NOBODY)
                    self.void_until = max(self.void_until, self.infections.times[clock])

    @kernel
    def offer(self, clocks: Clocks, rule: int, source: int, end: float) -> None:
        """The waits are sifted first, without a branch, which the processor could not predict."""
        nodes, graph, infections, offers = self.nodes, self.graph, self.infections, self.offers
        slot, law, count = nodes.rules[rule].slot, nodes.law(rule, source, source), 0
        for index in range(infections.list_open_links(rule, source)):
            link = infections.open_links[index]
            target = graph.neighbours[link]
            law = nodes.law(rule, source, target) if self.by_target else law
            if law == NEVER:
                continue
            if graph.weighted:
                wait = self.weighted_wait(clocks, law, link)
            else:
                wait = draw_gap(clocks, law, False)
            clock = nodes.clock_of(target, slot)
            if self.waits_tie:
                self.offer_listed(clocks, clock, law, wait, end, source)
                continue
            wait = calendar_wait(clocks, law, clocks.now, wait)
            offers[count].clock, offers[count].wait = clock, wait
            count += infections.would_take(clocks, clock, clocks.now + wait, end)
        for index in range(count):
            clock, wait = offers[index].clock, offers[index].wait
            if infections.takes(clocks, clock, clocks.now + wait, end, source):
                start_untied(clocks, clock, wait)

    @cold_kernel
    def weighted_wait(self, clocks: Clocks, law: int, link: int) -> float:
        return self.nodes.waits.draw(clocks, law, self.graph.weights[link], False)

    @cold_kernel
    def offer_listed(
        self, clocks: Clocks, clock: int, law: int, wait: float, end: float, source: int
    ) -> None:
        if self.infections.takes(
            clocks, clock, time_after(clocks, law, instant(clocks), wait), end, source
        ):
            start_drawn(clocks, clock, law, wait)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        target, slot = self.nodes.owner(clock)
        rule, source = self.nodes.way_out(target, slot), tag_of(clocks, clock)
        if source == NOBODY:
            self.gather(clocks, rule, target)
        else:
            outbreak.induce(clocks, rule, source, target)

    @cold_kernel
    def gather(self, clocks: Clocks, rule: int, target: int) -> None:
        for index in range(self.in_offsets[target], self.in_offsets[target + 1]):
            if self.nodes.role(rule, self.in_sources[index]).induces:
                self.offer_rest(clocks, rule, self.in_sources[index], int(self.in_links[index]))

    @kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        self.upset = True

    @kernel
    def before_run(self, outbreak: Host, clocks: Clocks) -> None:
        self.upset, self.void_until = False, -np.inf

    @cold_kernel
    def after_intervention(self, clocks: Clocks) -> None:
        nodes, infections = self.nodes, self.infections
        for block in range(nodes.n_induced if self.upset else 0):
            rule = nodes.induced_rules[block]
            infections.withdraw_all(clocks, rule)
            source = 0
            while source < nodes.n:
                source, count = infections.list_batch(rule, source)
                for index in range(count):
                    ahead = min(index + _LINKS_AHEAD, count - 1)
                    infections.fetch_listed(clocks, rule, ahead)
                    prefetch(self.stays, infections.sources[ahead])
                    self.offer_rest(
                        clocks, rule, infections.sources[index], infections.open_links[index]
                    )
        self.upset = False

    @cold_kernel
    def offer_rest(self, clocks: Clocks, rule: int, source: int, link: int) -> None:
        nodes, stay, target = self.nodes, self.stays[source], self.graph.neighbours[link]
        law, weight = nodes.law(rule, source, target), self.graph.weight(link)
        wait = nodes.waits.draw_rest(clocks, law, weight, stay.began)
        clock = nodes.clock_of(target, nodes.rules[rule].slot)
        if self.infections.takes(clocks, clock, clocks.now + wait, stay.end, source):
            start_untied(clocks, clock, wait)

    @cold_kernel
    def look_ahead(self, outbreak: Host, clocks: Clocks, rings: int) -> None:
        if self.coming.is_worthwhile:
            self.coming.add(self, clocks, rings)
            for ring in range(rings * outbreak.has_node_details()):
                node = self.nodes.owner(self.nodes.slot_ahead(clocks, ring))[0]
                outbreak.want_node_details(self.fetcher, node)

    @kernel
    def fetch_source(self, clocks: Clocks, node: int) -> None:
        if self.may_yet_be_upset(clocks):
            prefetch(self.stays, node)
            self.nodes.fetch_age(node)
