"""Vaccination among people whose groups change. Each round puts those who are present in order."""

import numbers
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.extremes import extent, telling_times
from sojourn.curves.text import as_curve
from sojourn.curves.values import CurveValues
from sojourn.engine.clocks import Clocks
from sojourn.errors import SojournError, prefixed
from sojourn.models.contagion.law_book import NEVER, LawBook
from sojourn.models.contagion.people.keyed import leaves_of
from sojourn.models.contagion.people.luck import CALL, DOSE
from sojourn.models.contagion.people.part import Host
from sojourn.models.contagion.people.tracing import list_neighbours, networks_of
from sojourn.models.contagion.people.tracks import Numbers, Tracks
from sojourn.models.contagion.policies.campaigns import law_of_doses
from sojourn.models.contagion.policies.infection_tree import ANY_LAYER
from sojourn.models.contagion.transitions import Vaccinate
from sojourn.native.arrays import Int64s, record, zeros
from sojourn.native.extents import ALL, copied, up_to
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import sort_first
from sojourn.native.struct import FixedInt, Struct
from sojourn.networks.contact_matrix import group_name
from sojourn.networks.layers import Layers

_NOT_CALLED = -1
# A key has the queue, the tier and the node, so that keys sort in the order of calling.
_NODE_BITS, _TIER_BITS = 30, 18
_NODE, _LAST_TIER, _PLENTY = (1 << _NODE_BITS) - 1, (1 << _TIER_BITS) - 1, 1e18
# Those whose names are from `n_named` on came after the round began.
_CAMPAIGN = record(
    **dict.fromkeys(
        ("destination", "first", "last", "first_stock", "last_stock", "n_named"), np.int64
    ),
    by_degree=np.bool_,
)
_QUEUE = record(**dict.fromkeys(("law", "campaign", "next", "tier_end", "end"), np.int64))
# A number of doses is there again for each round.
_STOCK = record(used=np.float64, is_refilled=np.bool_)
_CALL = record(queue=np.int32, tier=np.int32, stock=np.int32)


class Rollout(NamedTuple):
    """`queues`, `tiers` and `stocks` are by combination."""

    destination: int
    laws: list[int]
    supplies: list[Any]
    queues: Numbers
    tiers: Numbers
    stocks: Numbers
    networks: list[int]


def rollout_of(
    given: Vaccinate, destination: int, tracks: Tracks, book: LawBook, layers: Layers
) -> Rollout:
    def split(name: str, setting: Any) -> tuple[Numbers, list[Any]]:
        parts = list(leaves_of(name, setting, tracks, tracks.everyone))
        places = np.zeros(tracks.size, int)
        for number, (who, _) in enumerate(parts):
            places[who] = number
        return places, [value for _, value in parts]

    with prefixed("A Vaccinate"):
        (queues, rates) = split("its rate", given.rate)
        (stocks, doses) = split("doses", given.doses)
        by_degree = isinstance(given.priority, str) and given.priority == "degree"
        return Rollout(
            destination,
            [law_of_doses(rate, book) for rate in rates],
            list(map(_supply_of, doses)),
            queues,
            _tiers(None if by_degree else given.priority, tracks),
            stocks,
            networks_of('priority "degree"', None, layers) if by_degree else [],
        )


def _supply_of(doses: Any) -> float | Curve:
    if doses is None:
        return _PLENTY
    if isinstance(doses, numbers.Real):
        return checks.whole("doses", doses)
    first, last, period = extent(curve := as_curve("doses", doses))
    if (np.diff(curve(telling_times(curve, min(first, 0), last + 2 * period))) < -1e-9).any():
        raise SojournError(
            "doses is the total that has been delivered by each time, so it cannot fall. For a "
            "list of deliveries, give Curve.steps(times, np.cumsum(sizes))."
        )
    return curve


def _tiers(priority: Any, tracks: Tracks) -> Numbers:
    """The lowest is called first."""
    if priority is None:
        return np.where(tracks.everyone, 0, _NOT_CALLED)
    if not isinstance(priority, list | tuple) or not priority:
        raise SojournError(f'priority must be a list of groups or "degree", not {priority!r}.')
    tiers = np.full(tracks.size, _NOT_CALLED)
    for tier, names in enumerate(priority):
        for name in map(group_name, names if isinstance(names, list | tuple) else [names]):
            if not (uncalled := tracks.where(name) & (tiers == _NOT_CALLED)).any():
                raise SojournError(f"priority lists {name!r} twice. Keep one.")
            tiers[uncalled] = tier
    return tiers


class Rollouts(Struct):
    """Each queue has a clock. A tier is shuffled as it is called."""

    count: FixedInt
    n_queues: FixedInt
    n_stocks: FixedInt
    first_clock: FixedInt
    size: FixedInt
    campaigns: Annotated[Any, _CAMPAIGN]
    queues: Annotated[Any, _QUEUE]
    stocks: Annotated[Any, _STOCK]
    supplies: CurveValues
    calls: Annotated[Any, _CALL]
    # Each campaign has a block of `room` keys.
    room: FixedInt
    keys: Int64s
    longest: int

    _extents_ = copied(campaigns=ALL, queues=ALL, stocks=ALL, keys=up_to("longest", blocks="count"))

    def __init__(self, rollouts: Sequence[Rollout], size: int, room: int, first_clock: int) -> None:
        rows = []
        queues = list[Any]()
        supplies = list[Any]()
        calls = np.zeros((len(rollouts), size), _CALL)
        for number, (rollout, call) in enumerate(zip(rollouts, calls, strict=True)):
            first, first_stock = len(queues), len(supplies)
            call["queue"] = rollout.queues
            call["tier"] = rollout.tiers
            call["stock"] = rollout.stocks + first_stock
            queues += [(law, number, 0, 0, 0) for law in rollout.laws]
            supplies += rollout.supplies
            spans = first, len(queues), first_stock, len(supplies)
            rows.append((rollout.destination, *spans, 0, bool(rollout.networks)))
        super().__init__(
            count=len(rollouts),
            n_queues=len(queues),
            n_stocks=len(supplies),
            first_clock=first_clock,
            size=size,
            campaigns=np.array(rows, _CAMPAIGN),
            queues=np.array(queues, _QUEUE),
            stocks=np.array([(0.0, not isinstance(x, Curve)) for x in supplies], _STOCK),
            supplies=CurveValues([as_curve("doses", supply) for supply in supplies]),
            calls=calls.ravel(),
            room=room,
            keys=zeros(room * len(rollouts), np.int64),
        )

    @kernel
    def reset(self) -> None:
        self.longest = 0
        for stock in range(self.n_stocks):
            self.stocks[stock].used = 0.0

    @cold_kernel
    def begin_round(self, host: Host, clocks: Clocks, number: int) -> None:
        """Unless one is under way."""
        campaign, persons, keys = self.campaigns[number], host.nodes, self.keys
        for queue in range(campaign.first, campaign.last):
            if clocks.is_running(self.first_clock + queue):
                return
        for stock in range(campaign.first_stock, campaign.last_stock):
            self.stocks[stock].used *= not self.stocks[stock].is_refilled
        first, count, is_sorted, campaign.n_named = number * self.room, 0, True, persons.n_ever
        for node in range(persons.n_used):
            call = self.calls[number * self.size + persons.of(node)]
            if call.tier != _NOT_CALLED:
                tier = int(call.tier)
                if campaign.by_degree:
                    tier = max(_LAST_TIER - list_neighbours(host, node, ANY_LAYER), 0)
                host.keys[count] = (int(call.queue) << _TIER_BITS | tier) << _NODE_BITS | node
                is_sorted &= count == 0 or host.keys[count - 1] < host.keys[count]
                count += 1
        sort_first(host.keys, 0 if is_sorted else count)
        self.longest, place = max(self.longest, count), 0
        for index in range(campaign.first, campaign.last):
            queue = self.queues[index]
            queue.next = queue.tier_end = first + place
            while (
                place < count
                and host.keys[place] >> _NODE_BITS + _TIER_BITS == index - campaign.first
            ):
                keys[first + place], place = host.keys[place], place + 1
            queue.end = first + place
            self.go_on(host, clocks, index)

    @cold_kernel
    def has_more(self, stock: int, time: float, until: float) -> bool:
        """Whether a dose is there at some time between these two."""
        return bool(
            self.stocks[stock].used + 1.0 <= self.supplies.bounds(stock, time, until)[1] + 1e-9
        )

    @cold_kernel
    def has_doses(self, number: int, time: float) -> bool:
        campaign, found = self.campaigns[number], False
        for stock in range(campaign.first_stock, campaign.last_stock):
            found |= self.has_more(stock, time, np.inf)
        return found

    @cold_kernel
    def go_on(self, host: Host, clocks: Clocks, number: int) -> None:
        queue = self.queues[number]
        if (
            queue.law != NEVER
            and queue.next < queue.end
            and self.has_doses(queue.campaign, clocks.now)
        ):
            host.luck.for_dose(clocks, number, self.first_clock + number, DOSE)
            clocks.start(self.first_clock + number, queue.law)

    @cold_kernel
    def on_ring(self, host: Host, clocks: Clocks, clock: int) -> None:
        queue, keys, persons = self.queues[clock - self.first_clock], self.keys, host.nodes
        campaign = self.campaigns[queue.campaign]
        condition = host.table.destinations[campaign.destination].condition
        while queue.next < queue.end:
            tier = keys[queue.next] >> _NODE_BITS
            while queue.tier_end < queue.end and keys[queue.tier_end] >> _NODE_BITS == tier:
                queue.tier_end += 1
            host.luck.for_dose(clocks, clock - self.first_clock, clock, CALL)
            other = queue.next + clocks.rng.integers(queue.tier_end - queue.next)
            keys[queue.next], keys[other] = keys[other], keys[queue.next]
            node = int(keys[queue.next] & _NODE)
            stock = self.calls[queue.campaign * self.size + persons.of(node)].stock
            is_due = host.table.conditions[condition + persons.of(node)] != 0
            if (
                is_due
                and persons.name_of(node) < campaign.n_named
                and self.has_more(stock, clocks.now, np.inf)
            ):
                # One whose dose is yet to be delivered keeps their turn.
                if self.has_more(stock, clocks.now, clocks.now):
                    self.stocks[stock].used += 1.0
                    queue.next += 1
                    host.impose(clocks, node, campaign.destination)
                break
            queue.next += 1
        self.go_on(host, clocks, clock - self.first_clock)
        for index in range(
            campaign.first,
            campaign.first if self.has_doses(queue.campaign, clocks.now) else campaign.last,
        ):
            clocks.stop(self.first_clock + index)
