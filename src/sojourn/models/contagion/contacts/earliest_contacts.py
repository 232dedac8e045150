"""Links of any law that can matter more than once, as in SIS. Their times are kept, not queued."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import start_untied, tag_of
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.link_times import LinkTimes
from sojourn.models.contagion.contacts.next_infections import NextInfections
from sojourn.models.contagion.contacts.part import MOST_LINKS_AHEAD
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Floats, Int32s, Int64s, zeros
from sojourn.native.extents import BY_CLOCK, by_node, copied
from sojourn.native.intrinsics import prefetch, touch
from sojourn.native.jit import cold_kernel, kernel


class EarliestContacts(LinkTimes):
    """A source offers its links' next rings to the neighbours that obey, up to the end of its stay.

    A target gathers them itself when it comes to obey, and when its earliest contact fails or turns
    out to be stale. So any stay may be cut short, and nothing need be cancelled.
    """

    infections: NextInfections
    # The link of each target's next infection.
    links_due: Annotated[Any, np.dtype(np.uint32)]
    ends: Floats
    # Node i is the target of the links in_links[in_offsets[i]:in_offsets[i + 1]].
    in_offsets: Int64s
    in_sources: Int32s
    in_links: Annotated[Any, np.dtype(np.uint32)]

    _extents_ = copied(links_due=BY_CLOCK, ends=by_node())

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        self.infections = NextInfections(nodes, self.graph, wiring.listed_links.most_links)
        self.links_due = zeros(nodes.n_clocks, np.uint32)
        self.ends, self.plans_by_source = zeros(nodes.n), True
        self.in_offsets, self.in_sources, self.in_links = wiring.listed_links.incoming

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        """A time that is worked out late cannot take its turn in a tie."""
        in_turn = not (wiring.links_tie or wiring.often_brief)
        # Once a law has taken over, a link that nobody has asked about is not in equilibrium.
        in_turn &= not (wiring.stationary and wiring.resumed_laws)
        return draws_ahead and in_turn and len(wiring.listed_links.targets) < 2**32

    @classmethod
    def room(cls, wiring: Wiring) -> Room:
        return Room(for_targets=True)

    @kernel
    def forget(self, node: int) -> None:
        for block in range(self.nodes.n_induced if self.stationary else 0):
            self.begin_links(self.nodes.induced_rules[block], node, 0.0)

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        nodes, state = self.nodes, self.nodes.states[new]
        for block in range(nodes.n_induced if state.infectious else 0):
            rule = nodes.induced_rules[block]
            if nodes.induces(rule, new):
                self.ends[node] = end
                if not (self.stationary or nodes.induces(rule, old)):
                    self.begin_links(rule, node, clocks.now)
                self.offer(clocks, rule, node)
        comes_to_obey = (old != NOBODY) & (old != new) & (not state.sure)
        for block in range(nodes.n_induced * comes_to_obey):
            if nodes.obeys(nodes.induced_rules[block], node):
                self.gather(clocks, nodes.induced_rules[block], node)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        nodes, time = self.nodes, self.infections.times[clock]
        target, slot = nodes.owner(clock)
        rule, source = nodes.way_out(target, slot), tag_of(clocks, clock)
        link = int(self.links_due[clock])
        stands = nodes.role(rule, source).induces and self.is_due_at(rule, link, time)
        if stands:
            stands = self.take_ring(clocks, rule, nodes.law(rule, source, target), link)
        if stands and nodes.succeeds(clocks, rule):
            outbreak.induce(clocks, rule, source, target)
        else:
            self.gather(clocks, rule, target)

    @kernel
    def withdraw(self, clocks: Clocks, node: int, end: float) -> None:
        """A stationary link's wait outlasts its source's stay."""
        nodes, graph = self.nodes, self.graph
        self.ends[node] = end
        for block in range(nodes.n_induced):
            rule = nodes.induced_rules[block]
            if nodes.role(rule, node).induces:
                self.infections.withdraw_around(clocks, rule, node)
            if nodes.role(rule, node).induces or self.stationary:
                for link in range(graph.offsets[node], graph.offsets[node + 1]):
                    self.redraw_link(clocks, rule, node, link)

    @kernel
    def plan_anew(self, clocks: Clocks, node: int, end: float) -> None:
        for block in range(self.nodes.n_induced):
            if self.nodes.role(self.nodes.induced_rules[block], node).induces:
                self.offer(clocks, self.nodes.induced_rules[block], node)

    @cold_kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        nodes, graph = self.nodes, self.graph
        self.infections.withdraw_all(clocks, rule)
        for source in range(nodes.n):
            induces = nodes.role(rule, source).induces
            if induces or self.stationary:
                for link in range(graph.offsets[source], graph.offsets[source + 1]):
                    target = graph.neighbours[link]
                    matters = nodes.role(rule, target).may_obey
                    if matters and nodes.has_new_law(rule, source, target):
                        self.put_under_new_law(clocks, rule, source, link)
            if induces:
                self.offer(clocks, rule, source)

    @cold_kernel
    def offer(self, clocks: Clocks, rule: int, source: int) -> None:
        nodes, infections = self.nodes, self.infections
        for index in range(infections.list_open_links(rule, source)):
            link = infections.open_links[index]
            target = self.graph.neighbours[link]
            time = self.next_ring(clocks, rule, nodes.law(rule, source, target), link)
            clock = nodes.clock_of(target, nodes.rules[rule].slot)
            if infections.takes(clocks, clock, time, self.ends[source], source):
                self.links_due[clock] = link
                start_untied(clocks, clock, time - clocks.now)

    @cold_kernel
    def gather(self, clocks: Clocks, rule: int, target: int) -> None:
        nodes, earliest, chosen = self.nodes, np.inf, 0
        for index in range(self.in_offsets[target], self.in_offsets[target + 1]):
            source = self.in_sources[index]
            if nodes.role(rule, source).induces:
                law = nodes.law(rule, source, target)
                time = self.next_ring(clocks, rule, law, self.in_links[index])
                wins = time < min(earliest, self.ends[source])
                earliest, chosen = time if wins else earliest, index if wins else chosen
        if earliest < np.inf:
            clock = nodes.clock_of(target, nodes.rules[rule].slot)
            self.infections.takes(clocks, clock, earliest, np.inf, self.in_sources[chosen])
            self.links_due[clock] = self.in_links[chosen]
            start_untied(clocks, clock, earliest - clocks.now)

    @kernel
    def is_open(self, clocks: Clocks, rule: int, source: int, link: int, time: float) -> bool:
        return self.can_ring(rule, source, link, time)

    @kernel
    def can_ring(self, rule: int, source: int, link: int, time: float) -> bool:
        return self.has_law(rule, source, link, time) and not self.is_spent(rule, link)

    @cold_kernel
    def look_ahead(self, outbreak: Host, clocks: Clocks, rings: int) -> None:
        """In passes, since each address needs what the last one fetched."""
        nodes, graph, fetcher = self.nodes, self.graph, self.fetcher
        for ring in range(rings):
            clock = self.nodes.slot_ahead(clocks, ring)
            node = nodes.owner(clock)[0]
            touch(self.links_due, clock)
            prefetch(self.infections.times, clock)
            prefetch(self.in_sources, self.in_offsets[node])
            prefetch(self.in_links, self.in_offsets[node])
        for ring in range(rings):
            clock = self.nodes.slot_ahead(clocks, ring)
            node = nodes.owner(clock)[0]
            outbreak.want_node_details(self.fetcher, node)
            if nodes.states[nodes.status[node]].infectious:
                first = self.in_offsets[node]
                for place in range(first, min(self.in_offsets[node + 1], first + MOST_LINKS_AHEAD)):
                    fetcher.want(self.times, self.in_links[place], True)
                    fetcher.want(self.ends, self.in_sources[place], True)
            else:
                fetcher.want(self.times, self.links_due[clock], True)
                fetcher.want(self.times, graph.offsets[node], True)
                fetcher.want(self.times, graph.offsets[node + 1] - 1, True)
                fetcher.want(self.ends, node, True)
                self.infections.want_listed(clocks, fetcher, self.infections.list_targets(node, 0))
