"""Vaccination: calling people one by one, at a rate and in an order."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.text import as_curve
from sojourn.engine.clocks import Clocks
from sojourn.engine.model_state import NO_LIMIT
from sojourn.errors import SojournError, prefixed
from sojourn.laws.exponential import Exponential
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.infected import Flags
from sojourn.models.contagion.law_book import NEVER, LawBook, by_group
from sojourn.models.contagion.rules import Rules
from sojourn.models.contagion.transitions import Vaccinate
from sojourn.native.arrays import Int8s, Int32s, Int64s, record, zeros
from sojourn.native.extents import ALL, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct
from sojourn.networks.contact_matrix import group_name
from sojourn.networks.layers import Layers

_NOT_CALLED = -1
_CAMPAIGN = record(doses=np.int64, left=np.int64, first=np.int64, last=np.int64, to=np.int64)
# It calls order[start:end], and has come to `next`, which lies in the tier `tier`.
_QUEUE = record(
    **dict.fromkeys(("law", "campaign", "start", "end", "first_tier", "tier", "next"), np.int64)
)


class Campaign(NamedTuple):
    """It has a queue for each of `laws`. `order` holds the people, queue after queue, and within a
    queue tier after tier. The ends are places in it.
    """

    to: int
    among: Flags
    doses: int
    laws: list[int]
    order: Int32s
    queue_ends: Int64s
    tier_ends: Int64s


def campaign_of(given: Vaccinate, to: int, among: Flags, rules: Rules, layers: Layers) -> Campaign:
    with prefixed("A Vaccinate"):
        groups, queues, rates = rules.groups, np.zeros(layers.people.n_nodes, int), [given.rate]
        if isinstance(given.rate, Mapping):
            by_name = by_group("its rate", given.rate, groups)
            rates = [by_name[name] for name in groups.names]
            queues = queues if groups.of_node is None else groups.of_node
        laws = [law_of_doses(rate, rules.book) for rate in rates]
        tiers = _tiers(given.priority, rules, layers)
        doses = NO_LIMIT if given.doses is None else checks.whole("doses", given.doses)
    called = np.flatnonzero(tiers != _NOT_CALLED)
    keys = queues[called].astype(np.int64) << 32 | tiers[called]
    order = np.argsort(keys, kind="stable")
    tier_ends = np.append(np.flatnonzero(np.diff(keys[order])) + 1, len(order))
    queue_ends = np.cumsum(np.bincount(queues[called], minlength=len(laws)))
    return Campaign(to, among, doses, laws, called[order].astype(np.int32), queue_ends, tier_ends)


def law_of_doses(rate: Any, book: LawBook) -> int:
    if isinstance(rate, Curve | str):
        return book.number_apart(Exponential(rate=1).paced(as_curve("its rate", rate)))
    rate = checks.real("its rate", rate, at_least=0)
    return book.number_apart(Exponential(rate=rate)) if rate else NEVER


def _tiers(priority: Any, rules: Rules, layers: Layers) -> Int64s:
    """Each node's. The lowest is called first."""
    groups = rules.groups
    if priority is None:
        return np.zeros(layers.people.n_nodes, np.int64)
    if isinstance(priority, str) and priority == "degree":
        degrees = np.diff(layers.neighbours('priority "degree"', None, rules.activated).offsets)
        return np.asarray(degrees.max() - degrees)
    if not isinstance(priority, list | tuple) or not priority:
        raise SojournError(f'priority must be a list of groups or "degree", not {priority!r}.')
    if groups.of_node is None:
        raise SojournError("priority lists groups, and the model has none. Give it groups.")
    tiers = dict.fromkeys(groups.names, _NOT_CALLED)
    for tier, names in enumerate(priority):
        for name in map(group_name, names if isinstance(names, list | tuple) else [names]):
            if tiers[checks.one_of("group", name, tiers)] != _NOT_CALLED:
                raise SojournError(f"priority lists {name!r} twice. Keep one.")
            tiers[name] = tier
    return np.array(list(tiers.values()), np.int64)[groups.of_node]


class Campaigns(Struct):
    """Each queue has a clock. A tier is shuffled as it is called, and put back afterwards."""

    n_queues: FixedInt
    n_states: FixedInt
    first_clock: FixedInt
    campaigns: Annotated[Any, _CAMPAIGN]
    among: Int8s
    queues: Annotated[Any, _QUEUE]
    order: Int32s
    tier_ends: Int64s
    # The place that each was swapped with.
    swaps: Int64s

    _extents_ = copied(campaigns=ALL, queues=ALL, order=ALL)

    def __init__(self, campaigns: Sequence[Campaign], n_states: int, first_clock: int) -> None:
        queues: list[tuple[Any, ...]] = []
        rows, tier_ends, base = [], np.empty(0, np.int64), 0
        for number, given in enumerate(campaigns):
            rows.append((given.doses, 0, len(queues), len(queues) + len(given.laws), given.to))
            ends = base + given.queue_ends
            tier_ends = np.append(tier_ends, base + given.tier_ends)
            for law, start, end in zip(given.laws, [base, *ends], ends, strict=False):
                tier = np.searchsorted(tier_ends, start, "right")
                queues.append((law, number, start, end, tier, tier, start))
            base += len(given.order)
        super().__init__(
            n_queues=len(queues),
            n_states=n_states,
            first_clock=first_clock,
            campaigns=np.array(rows, _CAMPAIGN),
            among=np.array([given.among for given in campaigns], np.int8).ravel(),
            queues=np.array(queues, _QUEUE),
            order=np.concatenate([np.empty(0, np.int32), *(given.order for given in campaigns)]),
            tier_ends=tier_ends,
            swaps=zeros(base, np.int64),
        )

    @kernel
    def reset(self) -> None:
        for number in range(self.n_queues):
            self.put_back(number)

    @cold_kernel
    def put_back(self, number: int) -> None:
        queue = self.queues[number]
        while queue.next > queue.start:
            queue.next -= 1
            self.swap(queue.next)
        queue.tier = queue.first_tier

    @kernel
    def swap(self, place: int) -> None:
        other = self.swaps[place]
        self.order[place], self.order[other] = self.order[other], self.order[place]

    @cold_kernel
    def start(self, clocks: Clocks, number: int) -> None:
        """A new round, unless one is under way."""
        campaign = self.campaigns[number]
        for queue in range(campaign.first, campaign.last):
            if clocks.is_running(self.first_clock + queue):
                return
        campaign.left = campaign.doses
        for queue in range(campaign.first, campaign.last):
            self.put_back(queue)
            self.go_on(clocks, queue)

    @cold_kernel
    def go_on(self, clocks: Clocks, number: int) -> None:
        queue = self.queues[number]
        if queue.law != NEVER and queue.next < queue.end and self.campaigns[queue.campaign].left:
            clocks.start(self.first_clock + number, queue.law)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        queue = self.queues[clock - self.first_clock]
        campaign, among = self.campaigns[queue.campaign], queue.campaign * self.n_states
        while queue.next < queue.end:
            queue.tier += queue.next == self.tier_ends[queue.tier]
            place, queue.next = queue.next, queue.next + 1
            self.swaps[place] = place + clocks.rng.integers(self.tier_ends[queue.tier] - place)
            self.swap(place)
            if self.among[among + outbreak.nodes.status[self.order[place]]]:
                outbreak.impose(clocks, self.order[place], campaign.to)
                campaign.left -= 1
                break
        self.go_on(clocks, clock - self.first_clock)
        for other in range(campaign.first, campaign.first if campaign.left else campaign.last):
            clocks.stop(self.first_clock + other)
