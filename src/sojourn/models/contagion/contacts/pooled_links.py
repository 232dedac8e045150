"""Exponential links, pooled into one clock for each source. The link is chosen at each contact."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.driver import LAST_TIME
from sojourn.engine.inner_verbs import (
    calendar_wait,
    cancel,
    draw_gap,
    draws_ahead,
    set_own_rate,
    set_tag,
    start_untied,
    tag_of,
    want_clock,
)
from sojourn.engine.sampler import MOST_FORESEEN
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.part import MOST_PASSED, ContactPart
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.law_book import NEVER
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Floats, Int32s, Int64s, zeros
from sojourn.native.extents import NOTHING, by_node, copied
from sojourn.native.intrinsics import prefetch, touch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import count_at_most
from sojourn.native.struct import FixedBool

# Neighbours in a line of the cache.
_A_LINE = 16


@kernel
def _as_short_float(time: float) -> float:
    """A time that is no later when it is rounded to 32 bits, which take half the cache."""
    return min(time, 1e38) * (1.0 - 2.0**-22) if time > 1e-30 else 0.0


class PooledLinks(ContactPart):
    """The event list knows when stays end. So a contact that falls after the source's stay, or
    while its target is sure not to obey, never enters the queue.

    If an intervention cuts that target's stay short, its sources plan again.
    """

    # When each source's stay ends. Its clock's tag is the target of its next contact.
    ends: Floats
    # By node and induced rule. Before its `safe` time, a node is sure not to obey.
    safe: Annotated[Any, np.dtype(np.float32)]
    has_interventions: FixedBool
    in_offsets: Int64s
    in_sources: Int32s
    # By induced rule and the source's kind: the fastest rate towards any kind, and its law,
    # whose pace they all have.
    top_rates: Floats
    top_laws: Int64s
    by_target: FixedBool
    # Each node's summed weight, and the share of it up to each of its links.
    strengths: Floats
    shares: Floats
    # The two ends of each contact that is about to ring.
    ahead: Int64s

    _extents_ = copied(ends=by_node(), safe=by_node("nodes.n_induced"), ahead=NOTHING)

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        self.assign(
            ends=zeros(nodes.n),
            safe=zeros(nodes.n * nodes.n_induced, np.float32),
            top_rates=zeros(nodes.n_induced * nodes.n_kinds),
            top_laws=zeros(nodes.n_induced * nodes.n_kinds, np.int64),
            by_target=wiring.by_target,
            plans_by_source=True,
            ahead=zeros(2 * MOST_FORESEEN, np.int64),
        )
        if self.graph.weighted:
            self.strengths, self.shares = wiring.listed_links.strengths
        if wiring.design.schedule.steps.any() or wiring.design.schedule.changes:
            self.has_interventions = True
            self.in_offsets, self.in_sources, _ = wiring.listed_links.incoming

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        """Where no node obeys twice, links can be dropped one by one, which a pool cannot do."""
        return wiring.links is not None and wiring.can_pool and wiring.targets_return

    @classmethod
    def room(cls, wiring: Wiring) -> Room:
        return Room(lasting=wiring.n_induced)

    @kernel
    def forget(self, node: int) -> None:
        for block in range(self.nodes.n_induced):
            self.safe[node * self.nodes.n_induced + block] = 0.0

    @kernel
    def before_run(self, outbreak: Host, clocks: Clocks) -> None:
        self.find_top_rates()

    @kernel
    def withdraw(self, clocks: Clocks, node: int, end: float) -> None:
        self.ends[node] = end
        for block in range(self.nodes.n_induced):
            self.note_safety(block, node, end)

    @kernel
    def plan_anew(self, clocks: Clocks, node: int, end: float) -> None:
        for block in range(self.nodes.n_induced):
            self.plan_again(clocks, block, node)

    @kernel
    def note_safety(self, block: int, node: int, end: float) -> None:
        nodes = self.nodes
        sure_until = end if nodes.states[nodes.status[node]].sure else 0.0
        may_obey = nodes.role(nodes.induced_rules[block], node).may_obey
        self.safe[node * nodes.n_induced + block] = (
            _as_short_float(sure_until) if may_obey else np.inf
        )

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        nodes = self.nodes
        for block in range(nodes.n_induced):
            rule, place = nodes.induced_rules[block], node * nodes.n_induced + block
            earlier = self.safe[place]
            self.note_safety(block, node, end)
            if self.has_interventions and earlier > max(self.safe[place], clocks.now):
                self.plan_towards(clocks, block, node)
            if nodes.induces(rule, new):
                self.ends[node] = end
                self.plan(clocks, block, node)
            else:
                cancel(clocks, nodes.clock_of(node, nodes.first_lasting + block))

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        nodes = self.nodes
        source, slot = nodes.owner(clock)
        block = slot - nodes.first_lasting
        rule = nodes.induced_rules[block]
        if draws_ahead(clocks):
            target = tag_of(clocks, clock)
        else:
            target = self.choose_target(clocks, source)
        if nodes.obeys(rule, target) and self.passes(clocks, block, source, target):
            outbreak.induce(clocks, rule, source, target)
        self.plan(clocks, block, source)

    @cold_kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        self.find_top_rates()
        for node in range(self.nodes.n):
            self.plan_again(clocks, self.nodes.rules[rule].block, node)

    @cold_kernel
    def plan_towards(self, clocks: Clocks, block: int, target: int) -> None:
        for index in range(self.in_offsets[target], self.in_offsets[target + 1]):
            if draws_ahead(clocks):
                self.plan_again(clocks, block, self.in_sources[index])

    @cold_kernel
    def plan_again(self, clocks: Clocks, block: int, node: int) -> None:
        if self.nodes.role(self.nodes.induced_rules[block], node).induces:
            self.plan(clocks, block, node)

    @kernel
    def plan(self, clocks: Clocks, block: int, source: int) -> None:
        """Start the source's clock afresh, which a Poisson process allows at any time."""
        nodes, clock = self.nodes, self.nodes.clock_of(source, self.nodes.first_lasting + block)
        strength = self.strengths[source] if self.graph.weighted else self.graph.degree(source)
        pool = self.pool(block, source)
        rate, law = self.top_rates[pool] * strength, self.top_laws[pool]
        if not draws_ahead(clocks):
            set_own_rate(clocks, clock, law, rate)
            return
        end, own_time, stretch = (
            min(self.ends[source], LAST_TIME),
            0.0,
            nodes.waits.rate(law) / rate,
        )
        target, wait = 0, 0.0
        if rate == 0.0:
            cancel(clocks, clock)
            return
        for _ in range(MOST_PASSED):
            own_time += draw_gap(clocks, law, False) * stretch
            wait = calendar_wait(clocks, law, clocks.now, own_time)
            time = clocks.now + wait
            if not time <= end:
                cancel(clocks, clock)
                return
            target = self.choose_target(clocks, source)
            if time >= self.safe[target * nodes.n_induced + block]:
                break
        set_tag(clocks, clock, target)
        start_untied(clocks, clock, wait)

    @kernel
    def choose_target(self, clocks: Clocks, source: int) -> int:
        graph = self.graph
        if graph.weighted:
            return self.choose_by_weight(clocks, source)
        first = graph.offsets[source]
        return int(graph.neighbours[first + clocks.rng.integers(graph.offsets[source + 1] - first)])

    @cold_kernel
    def choose_by_weight(self, clocks: Clocks, source: int) -> int:
        first, last = self.graph.offsets[source], self.graph.offsets[source + 1] - 1
        rank = count_at_most(self.shares, first, last, clocks.rng.random())
        return int(self.graph.neighbours[first + rank])

    @kernel
    def pool(self, block: int, source: int) -> int:
        return block * self.nodes.n_kinds + self.nodes.kind_of(source)

    @kernel
    def passes(self, clocks: Clocks, block: int, source: int, target: int) -> bool:
        """Thin the pool's rate down to that towards this target, at this time."""
        nodes, rule = self.nodes, self.nodes.induced_rules[block]
        if not (self.by_target or nodes.rules[rule].varies):
            return True
        rate = nodes.waits.rate(nodes.law(rule, source, target)) * nodes.chance(rule, clocks.now)
        top = self.top_rates[self.pool(block, source)]
        return bool(rate >= top or clocks.rng.random() * top < rate)

    @cold_kernel
    def find_top_rates(self) -> None:
        nodes, size = self.nodes, self.nodes.n_kinds
        for block in range(nodes.n_induced):
            rule = int(nodes.induced_rules[block])
            for kind in range(size):
                top, first = NEVER, (rule * size + kind) * size
                for other in range(size):
                    law = int(nodes.laws[first + other])
                    top = law if nodes.waits.rate(law) > nodes.waits.rate(top) else top
                rate = nodes.waits.rate(top) * nodes.rules[rule].probability
                self.top_rates[block * size + kind], self.top_laws[block * size + kind] = (
                    rate,
                    top,
                )

    @cold_kernel
    def look_ahead(self, outbreak: Host, clocks: Clocks, rings: int) -> None:
        """In passes, since each address needs what the last one fetched."""
        nodes, graph, fetcher, ahead, count = self.nodes, self.graph, self.fetcher, self.ahead, 0
        for ring in range(rings):
            clock = self.nodes.slot_ahead(clocks, ring)
            node, slot = nodes.owner(clock)
            ahead[count], ahead[count + 1] = node, tag_of(clocks, clock)
            count += 2 * (slot >= nodes.first_lasting and 0 <= ahead[count + 1] < nodes.n)
            prefetch(nodes.status, node)
        for index in range(count):
            touch(graph.offsets, ahead[index])
        for index in range(0, count, 2):
            source, target = ahead[index], ahead[index + 1]
            fetcher.want(self.ends, source, True)
            fetcher.want(nodes.status, target, True)
            outbreak.want_node_details(self.fetcher, target)
            fetcher.want(self.ends, target, True)
            want_clock(clocks, fetcher, nodes.clock_of(target, 0), True)
            self.want_links(target)
            self.want_links(source)

    @kernel
    def want_links(self, node: int) -> None:
        first, last = self.graph.offsets[node], self.graph.offsets[node + 1] - 1
        self.fetcher.want(self.graph.neighbours, first, True)
        self.fetcher.want(self.graph.neighbours, (first + last) >> 1, last - first > _A_LINE)
        self.fetcher.want(self.graph.neighbours, last, True)
