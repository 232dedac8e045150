"""Links of any law whose first ring decides all, as in SIR. Nothing is kept for a link."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import MOST_FORESEEN, Clocks
from sojourn.engine.inner_verbs import (
    calendar_wait,
    draw_gap,
    start_drawn,
    start_untied,
    time_after,
)
from sojourn.laws.law import Law
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.contacts.threats import Threats
from sojourn.models.contagion.law_book import NEVER
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Int32s, Int64s, record, zeros
from sojourn.native.extents import NOTHING, by_node, copied
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool

_STAY = record(began=np.float64, end=np.float64)
_OFFER = record(clock=np.int64, wait=np.float64)
# So few lie in the outer cache, from which it costs less to fetch all than to choose and pace.
_FEW_CLOCKS = 300_000


class FirstContacts(ContactPart):
    """A new source draws a wait for each neighbour that obeys. It is queued if it ends within the
    source's stay, and before any other that the target is due. The rest are dropped.

    An intervention on a source or a law upsets that. But a link to a node that still obeys has not
    rung, so its wait can be drawn again, given its age. After a change of law they all are. If a
    source is moved, a target that it was due to reach draws its own when that time comes.
    """

    threats: Threats
    by_target: FixedBool
    waits_tie: FixedBool
    can_be_upset: FixedBool
    upset: bool
    stays: Annotated[Any, _STAY]
    # The last time at which a moved source was due.
    void_until: float
    in_offsets: Int64s
    in_sources: Int32s
    in_links: Annotated[Any, np.dtype(np.uint32)]
    sources_ahead: Int64s
    offers: Annotated[Any, _OFFER]

    _extents_ = copied(stays=by_node(), sources_ahead=NOTHING, offers=NOTHING)

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        self.assign(
            threats=Threats(nodes, self.graph, wiring.listed_links.most_links),
            by_target=wiring.by_target,
            waits_tie=wiring.links_tie,
            can_be_upset=wiring.can_be_upset,
            plans_by_source=nodes.is_copied,
            stays=zeros(nodes.n * (wiring.can_be_upset or nodes.is_copied), _STAY),
            sources_ahead=zeros(MOST_FORESEEN, np.int64),
            offers=zeros(wiring.listed_links.most_links + 1, _OFFER),
        )
        if wiring.sources_are_moved:
            self.in_offsets, self.in_sources, self.in_links = wiring.listed_links.incoming

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        """Among layers, links that tie must all keep their turn in one way."""
        in_turn = not wiring.often_brief and (wiring.alone or not wiring.links_tie)
        stuck = wiring.can_be_upset and (wiring.links_tie or wiring.correlated)
        return draws_ahead and wiring.first_rings_decide and in_turn and not stuck

    @classmethod
    def can_replan(cls, wiring: Wiring) -> bool:
        return not wiring.links_tie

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
                self.threats.withdraw_around(clocks, self.nodes.induced_rules[block], node)

    @kernel
    def plan_anew(self, clocks: Clocks, node: int, end: float) -> None:
        for block in range(self.nodes.n_induced):
            self.offer_all_rests(clocks, self.nodes.induced_rules[block], node)

    @kernel
    def offer_all_rests(self, clocks: Clocks, rule: int, source: int) -> None:
        if self.nodes.role(rule, source).induces:
            for index in range(self.threats.list_open_links(rule, source)):
                self.offer_rest(clocks, rule, source, self.threats.open_links[index])

    @cold_kernel
    def make_void(self, clocks: Clocks, source: int, old: int) -> None:
        nodes, graph = self.nodes, self.graph
        for block in range(nodes.n_induced):
            rule = nodes.induced_rules[block]
            for index in range(
                self.threats.list_open_links(rule, source) * nodes.induces(rule, old)
            ):
                target = graph.neighbours[self.threats.open_links[index]]
                threat = self.threats.by_clock[nodes.clock_of(target, nodes.rules[rule].slot)]
                if threat.source == source:
                    threat.source, self.void_until = NOBODY, max(self.void_until, threat.time)

    @kernel
    def offer(self, clocks: Clocks, rule: int, source: int, end: float) -> None:
        """The waits are sifted first, without a branch, which the processor could not predict."""
        nodes, graph, threats, offers = self.nodes, self.graph, self.threats, self.offers
        slot, law, count = nodes.rules[rule].slot, nodes.law(rule, source, source), 0
        for index in range(threats.list_open_links(rule, source)):
            link = threats.open_links[index]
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
            count += threats.would_take(clocks, clock, clocks.now + wait, end)
        for index in range(count):
            clock, wait = offers[index].clock, offers[index].wait
            if threats.takes(clocks, clock, clocks.now + wait, end, source, 0):
                start_untied(clocks, clock, wait)

    @cold_kernel
    def weighted_wait(self, clocks: Clocks, law: int, link: int) -> float:
        return self.nodes.waits.draw(clocks, law, self.graph.weights[link], False)

    @cold_kernel
    def offer_listed(
        self, clocks: Clocks, clock: int, law: int, wait: float, end: float, source: int
    ) -> None:
        if self.threats.takes(clocks, clock, time_after(clocks, law, wait), end, source, 0):
            start_drawn(clocks, clock, law, wait)

    @kernel
    def on_ring(self, outbreak: Any, clocks: Clocks, clock: int) -> None:
        target, slot = self.nodes.owner(clock)
        rule, source = self.nodes.way_out(target, slot), self.threats.by_clock[clock].source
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
    def before_run(self, outbreak: Any, clocks: Clocks) -> None:
        self.upset, self.void_until = False, -np.inf

    @cold_kernel
    def after_intervention(self, clocks: Clocks) -> None:
        nodes = self.nodes
        for block in range(nodes.n_induced if self.upset else 0):
            rule = nodes.induced_rules[block]
            self.threats.withdraw_all(clocks, rule)
            for source in range(nodes.n):
                self.offer_all_rests(clocks, rule, source)
        self.upset = False

    @cold_kernel
    def offer_rest(self, clocks: Clocks, rule: int, source: int, link: int) -> None:
        nodes, stay, target = self.nodes, self.stays[source], self.graph.neighbours[link]
        law, weight = nodes.law(rule, source, target), self.graph.weight(link)
        wait = nodes.waits.draw_rest(clocks, law, weight, stay.began)
        clock = nodes.clock_of(target, nodes.rules[rule].slot)
        if self.threats.takes(clocks, clock, clocks.now + wait, stay.end, source, 0):
            start_untied(clocks, clock, wait)

    @cold_kernel
    def look_ahead(self, outbreak: Any, clocks: Clocks, rings: int) -> None:
        """In passes, since each address needs what the last one fetched."""
        nodes, graph, sources, count = self.nodes, self.graph, self.sources_ahead, 0
        for ring in range(rings):
            sources[count] = node = nodes.owner(self.nodes.slot_ahead(clocks, ring))[0]
            count += not nodes.states[nodes.status[node]].infectious
        for index in range(count):
            prefetch(graph.neighbours, graph.offsets[sources[index]])
        keeps_more = graph.weighted or outbreak.keeps_flags or self.may_yet_be_upset(clocks)
        for index in range(count if keeps_more else 0):
            node = sources[index]
            outbreak.want_flags(self.fetcher, node)
            self.fetcher.want(self.stays, node, self.may_yet_be_upset(clocks))
            self.fetcher.want(nodes.waits.began, nodes.clock_of(node, 0), nodes.notes_ages())
            self.fetcher.want(graph.weights, graph.offsets[node], graph.weighted)
            self.fetcher.want(graph.weights, graph.offsets[node + 1] - 1, graph.weighted)
        listed = 0
        for index in range(count):
            if nodes.n_clocks < _FEW_CLOCKS:
                self.threats.fetch_around(clocks, sources[index])
                continue
            self.threats.ahead[listed] = sources[index]
            listed = self.threats.list_targets(sources[index], listed + 1)
        self.threats.want_listed(clocks, self.fetcher, listed)
