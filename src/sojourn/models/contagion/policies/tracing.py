"""Contact tracing: a node that enters a state moves others, each by chance and after a wait."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.draws.stream import Stream
from sojourn.engine.clocks import Clocks
from sojourn.errors import SojournError, prefixed
from sojourn.laws.empirical import Fixed
from sojourn.laws.wait_text import as_law
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.rules import Flags, Rules
from sojourn.models.contagion.transitions import Trace
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Int8s, Int32s, record, zeros
from sojourn.native.extents import NOTHING, by_node, copied, up_to
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import sort_first
from sojourn.native.struct import FixedBool, FixedInt, Struct
from sojourn.networks.graph import Graph
from sojourn.networks.layers import Layers
from sojourn.networks.network import Links

_WHOM = ("infectees", "infector", "neighbours")
_INFECTEES, _INFECTOR, _NEIGHBOURS = range(3)
_STAYS = -1
# Room for everyone to be traced this often at once, by each who can.
_ROUNDS, _LEAST_ROOM, _MOST_ROOM = 4, 1 << 16, 1 << 28

_TRACE = record(
    probability=np.float64, law=np.int32, whom=np.int32, layer=np.int32, from_start=np.bool_
)
_PENDING = record(node=np.int32, rule=np.int32)
ANY_LAYER = -1
# Nodes are counted from 1, so that fresh memory says "none". A node `is_listed` among its
# infector's infectees until either is infected again.
_RELATIVES = record(
    infector=np.int32,
    newest=np.int32,
    older=np.int32,
    newer=np.int32,
    layer=np.int8,
    is_listed=np.bool_,
)


class TraceRule(NamedTuple):
    """`on` and `moves` are by state. The fields after `links` are those of a `_TRACE`."""

    on: Flags
    moves: Int8s
    links: Links | None
    probability: float
    law: int
    whom: int
    layer: int
    from_start: bool


def trace_rule_of(trace: Trace, rules: Rules, layers: Layers) -> TraceRule:
    with prefixed("A Trace"):
        given = "neighbours" if trace.whom == "neighbors" else trace.whom
        whom = _WHOM.index(checks.one_of("choice of whom", given, _WHOM))
        wait = Fixed(delay=0) if trace.wait is None else as_law("its wait", trace.wait)
        if wait.keep_probability:
            raise SojournError("each tracing delay is independent, so wait cannot be correlated.")
        if not (on := rules.mask(trace.on)).any():
            raise SojournError("on is empty. Name the state whose entry starts the tracing.")
        links = None
        if whom == _NEIGHBOURS:
            links = layers.neighbours("Tracing neighbours", trace.layer, rules.activated)
        return TraceRule(
            on,
            _moves(trace, rules),
            links,
            checks.real("its probability", trace.probability, at_least=0, at_most=1),
            rules.book.number_apart(wait),
            whom,
            ANY_LAYER if trace.layer is None else layers.number(trace.layer) + 1,
            trace.time is None and trace.when is None,
        )


def _moves(trace: Trace, rules: Rules) -> Int8s:
    moves, states = np.full(len(rules.states), _STAYS, np.int8), np.arange(len(rules.states))
    if isinstance(trace.to, Mapping):
        if trace.among is not None:
            raise SojournError("to is a dict, whose keys already say who moves. Leave among out.")
        for old, new in trace.to.items():
            moves[rules.state(old)] = rules.state(new)
    else:
        to = rules.state(trace.to)
        among = rules.infected & (states != to) if trace.among is None else rules.mask(trace.among)
        moves[among] = to
    if (moves == states).any() or (moves == _STAYS).all():
        raise SojournError(
            f"it must take nodes from states other than {trace.to!r}. Set among to those states."
        )
    return moves


def room_for(traces: Sequence[TraceRule], n: int) -> int:
    """How many waits may be under way at once."""
    once = sum(len(trace.links.targets) if trace.links else n for trace in traces)
    return min(_LEAST_ROOM + _ROUNDS * once, _MOST_ROOM) * bool(traces)


class InfectionTree(Struct):
    """Who infected whom, in each node's latest infection."""

    nodes: Annotated[Any, _RELATIVES]

    _extents_ = copied(nodes=by_node(leading=1))

    def __init__(self, n: int) -> None:
        super().__init__(nodes=zeros(n + 1, _RELATIVES))

    @kernel
    def forget(self, node: int) -> None:
        entry = self.nodes[node + 1]
        entry.infector, entry.newest, entry.is_listed = 0, 0, False

    @kernel
    def note_infection(self, node: int, source: int, layer: int) -> None:
        nodes, entry = self.nodes, self.nodes[node + 1]
        if entry.is_listed:
            nodes[entry.older].newer, nodes[entry.newer].older = entry.newer, entry.older
            if not entry.newer:
                nodes[entry.infector].newest = entry.older
        while entry.newest:
            nodes[entry.newest].is_listed, entry.newest = False, nodes[entry.newest].older
        entry.infector, entry.layer, entry.is_listed = source + 1, layer, source != NOBODY
        if entry.is_listed:
            entry.older, entry.newer = nodes[source + 1].newest, 0
            nodes[entry.older].newer = nodes[source + 1].newest = node + 1

    @kernel
    def list_infectees(self, node: int, layer: int, out: Int32s) -> int:
        count, other = 0, self.nodes[node + 1].newest
        while other:
            out[count] = other - 1
            count += layer == ANY_LAYER or self.nodes[other].layer == layer
            other = self.nodes[other].older
        return count

    @kernel
    def list_infector(self, node: int, layer: int, out: Int32s) -> int:
        entry = self.nodes[node + 1]
        out[0] = entry.infector - 1
        return int(entry.infector > 0 and (layer == ANY_LAYER or entry.layer == layer))


class Tracing(Struct):
    """Each wait has a clock, taken from a pool.

    Chances and waits come from a stream of their own, so that the outbreak runs as it would without
    tracing until somebody is moved.
    """

    count: FixedInt
    n_states: FixedInt
    rules: Annotated[Any, _TRACE]
    in_force: Int8s
    n_waiting: Int32s
    # By rule and state; and by state, whether any rule starts there.
    on: Int8s
    moves: Int8s
    any_on: Int8s
    graphs: list[Graph]
    has_tree: FixedBool
    tree: InfectionTree
    found: Int32s
    aside: Stream

    first_clock: FixedInt
    room: FixedInt
    pending: Annotated[Any, _PENDING]
    n_pending: int
    # The places from `n_used` on are fresh. The free ones before it are the first of `free`.
    n_used: int
    free: Int32s

    _extents_ = copied(found=NOTHING, pending=up_to("n_used"), free=up_to("n_used"))

    def __init__(self, traces: Sequence[TraceRule], n: int, n_states: int, first: int) -> None:
        on = np.array([trace.on for trace in traces], np.int8).reshape(-1, n_states)
        has_tree, room = any(trace.links is None for trace in traces), room_for(traces, n)
        super().__init__(
            count=len(traces),
            n_states=n_states,
            rules=np.array([trace[3:] for trace in traces], _TRACE),
            in_force=zeros(len(traces), np.int8),
            n_waiting=zeros(len(traces), np.int32),
            on=on.ravel(),
            moves=np.array([trace.moves for trace in traces], np.int8).ravel(),
            any_on=on.any(axis=0).astype(np.int8),
            graphs=[Graph(n, trace.links) for trace in traces],
            has_tree=has_tree,
            tree=InfectionTree(n * has_tree),
            found=zeros(n * bool(traces), np.int32),
            aside=Stream(0),
            first_clock=first,
            room=room,
            pending=zeros(room, _PENDING),
            free=zeros(room, np.int32),
        )

    @kernel
    def reset(self, clocks: Clocks) -> None:
        for rule in range(self.count):
            self.in_force[rule], self.n_waiting[rule] = self.rules[rule].from_start, 0
        self.n_pending = self.n_used = 0
        self.aside.branch_from(clocks.rng)

    @cold_kernel
    def on_entry(self, outbreak: Host, clocks: Clocks, node: int, state: int) -> None:
        self.aside.swap_with(clocks.rng)
        for rule in range(self.count):
            if self.in_force[rule] and self.on[rule * self.n_states + state]:
                for index in range(self.list_contacts(rule, node)):
                    if clocks.rng.random() < self.rules[rule].probability:
                        self.begin_wait(outbreak, clocks, rule, self.found[index])
        self.aside.swap_with(clocks.rng)

    @kernel
    def list_contacts(self, rule: int, node: int) -> int:
        """Into `found`, in the network's order."""
        trace, graph = self.rules[rule], self.graphs[rule]
        if trace.whom == _INFECTOR:
            return self.tree.list_infector(node, trace.layer, self.found)
        if trace.whom == _INFECTEES:
            count = self.tree.list_infectees(node, trace.layer, self.found)
            sort_first(self.found, count)
            return count
        for index in range(graph.degree(node)):
            self.found[index] = graph.neighbours[graph.offsets[node] + index]
        return graph.degree(node)

    @kernel
    def begin_wait(self, outbreak: Host, clocks: Clocks, rule: int, node: int) -> None:
        if self.n_pending == self.room:
            outbreak.at_limit = True
            clocks.finish()
            return
        n_free = self.n_used - self.n_pending
        place = self.free[n_free - 1] if n_free else self.n_used
        self.n_used, self.n_pending = self.n_used + (n_free == 0), self.n_pending + 1
        self.pending[place].node, self.pending[place].rule = node, rule
        self.n_waiting[rule] += 1
        clocks.start(self.first_clock + place, self.rules[rule].law)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        place = clock - self.first_clock
        node, rule = self.pending[place].node, self.pending[place].rule
        self.free[self.n_used - self.n_pending], self.n_pending = place, self.n_pending - 1
        self.n_waiting[rule] -= 1
        new = self.moves[rule * self.n_states + outbreak.nodes.status[node]]
        if new != _STAYS:
            outbreak.impose(clocks, node, new)
