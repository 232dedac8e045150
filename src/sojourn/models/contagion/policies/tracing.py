"""Contact tracing: a node that enters a state moves others, each by chance and after a wait."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.draws.stream import Stream
from sojourn.engine.clocks import Clocks
from sojourn.errors import SojournError, prefixed
from sojourn.laws.empirical import Fixed
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.infected import Flags
from sojourn.models.contagion.policies.infection_tree import ANY_LAYER, InfectionTree
from sojourn.models.contagion.rules import Rules
from sojourn.models.contagion.transitions import Trace
from sojourn.native.arrays import Int8s, Int32s, record, zeros
from sojourn.native.extents import NOTHING, copied, up_to
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import sort_first
from sojourn.native.struct import FixedBool, FixedInt, Struct
from sojourn.networks.graph import Graph
from sojourn.networks.layers import Layers
from sojourn.networks.network import Links

_WHOM = ("infectees", "infector", "neighbours")
INFECTEES, INFECTOR, NEIGHBOURS = range(3)
_STAYS = -1
# Room for everyone to be traced this often at once, by each who can.
_ROUNDS, _LEAST_ROOM, _MOST_ROOM = 4, 1 << 16, 1 << 28

TRACE_RULE = record(
    probability=np.float64, law=np.int32, whom=np.int32, layer=np.int32, from_start=np.bool_
)
# The name tells the person from a later one in the same node.
_PENDING = record(node=np.int32, name=np.int32, rule=np.int32)


class TraceRule(NamedTuple):
    """`on` and `moves` are by state. The fields after `links` are those of a `TRACE_RULE`."""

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
        whom, wait = whom_of(trace), wait_of(trace.wait)
        if not (on := rules.mask(trace.on)).any():
            raise SojournError("on is empty. Name the state whose entry starts the tracing.")
        links = None
        if whom == NEIGHBOURS:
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


def whom_of(trace: Trace) -> int:
    given = "neighbours" if trace.whom == "neighbors" else trace.whom
    return _WHOM.index(checks.one_of("choice of whom", given, _WHOM))


def wait_of(given: object) -> Law:
    wait = Fixed(delay=0) if given is None else as_law("its wait", given)
    if wait.keep_probability:
        raise SojournError("each tracing delay is independent, so wait cannot be correlated.")
    return wait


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
    return room_to_trace([len(trace.links.targets) if trace.links else n for trace in traces])


def room_to_trace(contacts: Sequence[int]) -> int:
    """From the most that each rule can find, if everyone is traced once."""
    return min(_LEAST_ROOM + _ROUNDS * sum(contacts), _MOST_ROOM) * bool(contacts)


class TracingWaits(Struct):
    """Each wait has a clock, taken from a pool.

    Chances and waits come from a stream of their own, so that the outbreak runs as it would without
    tracing until somebody is moved.
    """

    count: FixedInt
    rules: Annotated[Any, TRACE_RULE]
    in_force: Int8s
    n_waiting: Int32s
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

    def __init__(self, rules: Any, n: int, first_clock: int, room: int) -> None:
        has_tree = (rules["whom"] != NEIGHBOURS).any()
        super().__init__(
            count=len(rules),
            rules=rules,
            in_force=zeros(len(rules), np.int8),
            n_waiting=zeros(len(rules), np.int32),
            has_tree=has_tree,
            tree=InfectionTree(n * has_tree),
            found=zeros(n * bool(len(rules)), np.int32),
            aside=Stream(0),
            first_clock=first_clock,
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

    @kernel
    def list_relatives(self, rule: int, node: int) -> int:
        """Into `found`, in the network's order."""
        trace = self.rules[rule]
        if trace.whom == INFECTOR:
            return self.tree.list_infector(node, trace.layer, self.found)
        count = self.tree.list_infectees(node, trace.layer, self.found)
        sort_first(self.found, count)
        return count

    @kernel
    def begin_wait(
        self, outbreak: Host, clocks: Clocks, rule: int, law: int, node: int, name: int
    ) -> None:
        if self.n_pending == self.room:
            outbreak.at_limit = True
            clocks.finish()
            return
        n_free = self.n_used - self.n_pending
        place = self.free[n_free - 1] if n_free else self.n_used
        self.n_used, self.n_pending = self.n_used + (n_free == 0), self.n_pending + 1
        pending = self.pending[place]
        pending.node, pending.name, pending.rule = node, name, rule
        self.n_waiting[rule] += 1
        clocks.start(self.first_clock + place, law)

    @kernel
    def end_wait(self, clock: int) -> Any:
        place = clock - self.first_clock
        self.free[self.n_used - self.n_pending], self.n_pending = place, self.n_pending - 1
        self.n_waiting[self.pending[place].rule] -= 1
        return self.pending[place]


class Tracing(TracingWaits):
    n_states: FixedInt
    # By rule and state; and by state, whether any rule starts there.
    on: Int8s
    moves: Int8s
    any_on: Int8s
    graphs: list[Graph]

    def __init__(self, traces: Sequence[TraceRule], n: int, n_states: int, first: int) -> None:
        rules = np.array([trace[3:] for trace in traces], TRACE_RULE)
        super().__init__(rules, n, first, room_for(traces, n))
        on = np.array([trace.on for trace in traces], np.int8).reshape(-1, n_states)
        self.assign(
            n_states=n_states,
            on=on.ravel(),
            moves=np.array([trace.moves for trace in traces], np.int8).ravel(),
            any_on=on.any(axis=0).astype(np.int8),
            graphs=[Graph(n, trace.links) for trace in traces],
        )

    @cold_kernel
    def on_entry(self, outbreak: Host, clocks: Clocks, node: int, state: int) -> None:
        self.aside.swap_with(clocks.rng)
        for rule in range(self.count):
            if self.in_force[rule] and self.on[rule * self.n_states + state]:
                for index in range(self.list_contacts(rule, node)):
                    if clocks.rng.random() < self.rules[rule].probability:
                        found = self.found[index]
                        self.begin_wait(outbreak, clocks, rule, self.rules[rule].law, found, found)
        self.aside.swap_with(clocks.rng)

    @kernel
    def list_contacts(self, rule: int, node: int) -> int:
        if self.rules[rule].whom != NEIGHBOURS:
            return self.list_relatives(rule, node)
        graph = self.graphs[rule]
        for index in range(graph.degree(node)):
            self.found[index] = graph.neighbours[graph.offsets[node] + index]
        return graph.degree(node)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        pending = self.end_wait(clock)
        new = self.moves[pending.rule * self.n_states + outbreak.nodes.status[pending.node]]
        if new != _STAYS:
            outbreak.impose(clocks, pending.node, new)
