"""Exponential links of all sources, pooled into one Poisson process that stays out of the queue."""

import numpy as np

from sojourn.draws.blocks import exponential_block
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import calendar_wait, fetch_clock, quiet_until
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.law_book import NEVER
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Floats, Int8s, zeros
from sojourn.native.extents import IF_EXACT, by_node, copied
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt

_FEWEST_TRIES, MOST_TRIES, _MOST_SPARE = 4, 128, 256
# A small pool has more to spare, or it would outgrow its capacity every few events.
_SMALL_SPARE = 8
# The tries between the fetch of a state and its use.
LEAD = 6


class Pool(ContactPart):
    """Tries come at the rate of a pool that is a little larger than needed, and fail where they
    find no source or no target. So they do not depend on the states, and are drawn ahead.
    """

    lists_pairs = False

    rule: FixedInt
    thins: FixedBool
    # Former sources stay in the pool until it is swept.
    is_pooled: Int8s
    size: int
    capacity: int
    # The fastest law and its rate, to which the others are thinned.
    top_law: int
    top_rate: float
    # The tries from `next` up to `count` are to come. Further ones are drawn from `drawn_until`.
    times: Floats
    next: int
    count: int
    drawn_until: float
    # How many to draw next. A growing pool soon outgrows its capacity, and drops those left.
    worth: int

    _extents_ = copied(is_pooled=by_node(), times=IF_EXACT)

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        rule = nodes.induced_rules[0]
        self.assign(
            rule=rule,
            thins=nodes.n_kinds > 1 or nodes.rules[rule].varies,
            is_pooled=zeros(nodes.n, np.int8),
            times=zeros(MOST_TRIES + 1),
        )

    @classmethod
    def room(cls, wiring: Wiring) -> Room:
        return Room()

    @kernel
    def forget(self, node: int) -> None:
        self.is_pooled[node] = 0

    @kernel
    def drop_unused(self, clocks: Clocks) -> None:
        self.forget_tries(clocks)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        """It has no clocks."""

    @cold_kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        nodes, top, pairs = self.nodes, NEVER, self.nodes.n_kinds**2
        for pair in range(pairs):
            law = int(nodes.laws[rule * pairs + pair])
            top = law if nodes.waits.rate(law) > nodes.waits.rate(top) else top
        self.top_law, self.top_rate = top, nodes.waits.rate(top) * nodes.rules[rule].probability
        self.forget_tries(clocks)
        self.worth = _FEWEST_TRIES

    @kernel
    def forget_tries(self, clocks: Clocks) -> None:
        """A Poisson process allows that at any time."""
        if self.count:
            self.worth = self.next + _FEWEST_TRIES
        self.next, self.count, self.drawn_until, self.times[0] = 0, 0, clocks.now, np.inf

    @kernel
    def draw_times(self, clocks: Clocks, needed: int, width: int) -> int:
        """The times of further tries, for so many places of `width` links. Returns their number."""
        times, since, own_time = self.times, self.drawn_until, 0.0
        self.capacity = with_spare(needed)
        rate = np.float64(self.top_rate * self.capacity * width)
        count = min(self.worth, MOST_TRIES) if rate > 0.0 else 0
        self.worth = 2 * min(self.worth, MOST_TRIES)
        exponential_block(clocks.rng, times, 0, count, 1.0 / rate)
        for index in range(count):
            own_time += times[index]
            times[index] = since + calendar_wait(clocks, self.top_law, since, own_time)
        self.drawn_until = times[count - 1] if count else since
        return count

    @kernel
    def quiet_until(self, clocks: Clocks) -> float:
        """Before this time only a contact can change a state, so tries that fail can be dropped."""
        return min(quiet_until(clocks), self.nodes.outlook.next_intervention)

    @kernel
    def make_contact(self, outbreak: Host, clocks: Clocks, source: int, target: int) -> None:
        if not self.thins or self.passes(clocks, source, target):
            outbreak.induce(clocks, self.rule, source, target)

    @cold_kernel
    def passes(self, clocks: Clocks, source: int, target: int) -> bool:
        nodes, rule = self.nodes, self.rule
        rate = nodes.waits.rate(nodes.law(rule, source, target)) * nodes.chance(rule, clocks.now)
        return bool(rate >= self.top_rate or clocks.rng.random() * self.top_rate < rate)

    @kernel
    def fetch_target(self, outbreak: Host, clocks: Clocks, target: int) -> None:
        prefetch(self.is_pooled, target)
        prefetch(outbreak.flags, target * outbreak.keeps_flags)
        fetch_clock(clocks, self.nodes.clock_of(target, 0))

    @cold_kernel
    def look_ahead(self, outbreak: Host, clocks: Clocks, rings: int) -> None:
        for ring in range(rings):
            node = self.nodes.owner(self.nodes.slot_ahead(clocks, ring))[0]
            self.fetcher.want(self.nodes.status, node, True)
            outbreak.want_node_details(self.fetcher, node)


@kernel
def with_spare(size: int) -> int:
    return size + max(min(size >> 4, _MOST_SPARE), min(size >> 2, _SMALL_SPARE))
