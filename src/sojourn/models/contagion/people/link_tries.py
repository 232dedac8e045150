"""Exponential contacts and breaks on links, as one Poisson process that stays out of the queue."""

from typing import Annotated, Any

import numpy as np

from sojourn.draws.blocks import exponential_block
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import fetch_clock, quiet_until
from sojourn.models.contagion.contacts.pool import MOST_TRIES, with_spare
from sojourn.models.contagion.people.links import GONE, LinkStore
from sojourn.models.contagion.people.part import Host, Part
from sojourn.models.contagion.people.rules import POOLED, POOLED_BREAK
from sojourn.models.contagion.people.timers import Timers
from sojourn.models.contagion.people.venues import Venue
from sojourn.native.arrays import Floats, Int8s, Int32s, Int64s, record, zeros
from sojourn.native.extents import IF_EXACT, NOTHING, by_node, copied, up_to
from sojourn.native.intrinsics import prefetch, touch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt

# `rate` is the highest of one link, and `up_to` that of all tries in the pools so far.
_POOL = record(
    **dict.fromkeys(("rate", "up_to"), np.float64),
    **dict.fromkeys(("length", "capacity", "n_tried", "n_stale"), np.int64),
    **dict.fromkeys(("is_whole", "is_one_way"), np.bool_),
)
_FEWEST_TRIES = 4
_FAILS, _IS_STALE, _MAY_WORK = range(3)
# Tries go back to a list of halves once fewer than one link in so many has an end that acts.
_SPARSE = 6
# So few stay in the cache.
_FEW_HALVES = 300_000


class LinkTries(Part):
    """Each rule has a pool of the halves whose ends act, or once did. A try picks a place in a
    pool that is a little larger, so tries do not depend on the states, and are drawn ahead.

    Where a rule can work only one way along a link, a long list gives way to the `whole` of the
    links, which needs no upkeep, and one trip to memory less for each try.
    """

    stores: list[LinkStore]
    pools: Annotated[Any, _POOL]
    # Each pool has a block of `room` in these two.
    room: FixedInt
    halves: Int32s
    is_pooled: Int8s
    longest: int
    # By node and pool: whether all its halves are there.
    has_all: Int8s
    # The tries from `next` up to `n_drawn` are to come. The last always waits for its time, since
    # the pools must not be swept or resized before.
    times: Floats
    chosen: Int64s
    places: Int64s
    next: int
    n_drawn: int
    worth: int
    ahead: Int64s

    _extents_ = copied(
        halves=up_to("longest", blocks="count"),
        is_pooled=NOTHING,
        has_all=by_node("count"),
        times=IF_EXACT,
        chosen=IF_EXACT,
        places=IF_EXACT,
        ahead=NOTHING,
    )

    def __init__(self, timers: Timers, venues: list[Venue], slot_bits: int) -> None:
        super().__init__(timers, venues, slot_bits, POOLED, POOLED_BREAK)
        stores = [venues[layer].store for layer in self.table.rules["layer"][self.own]]
        room, count = max((2 * int(store.room) + 1 for store in stores), default=0), len(stores)
        self.assign(
            stores=stores,
            pools=zeros(count, _POOL),
            room=room,
            halves=zeros(count * room, np.int32),
            is_pooled=zeros(count * room, np.int8),
            has_all=zeros(count * int(self.persons.room), np.int8),
            times=zeros(MOST_TRIES + 1),
        )
        self.chosen, self.places, self.ahead = (zeros(MOST_TRIES + 1, np.int64) for _ in range(3))
        roles = self.table.roles.reshape(int(self.table.n_rules), int(self.table.size))[self.own]
        self.pools["is_one_way"] = ~(roles["acts"] & roles["obeys"]).any(axis=1)

    @kernel
    def forget(self, node: int) -> None:
        for pool in range(self.count):
            self.has_all[node * self.count + pool] = 0

    @cold_kernel
    def mark(self, value: int) -> None:
        """Set `is_pooled` for all that are."""
        for pool in range(self.count):
            for place in range(pool * self.room, pool * self.room + self.pools[pool].length):
                self.is_pooled[pool * self.room + self.halves[place]] = value

    @cold_kernel
    def reset(self) -> None:
        self.mark(0)
        for pool in range(self.count):
            entry = self.pools[pool]
            entry.length = entry.capacity = entry.n_tried = entry.n_stale = 0
            entry.is_whole = False
        self.longest = 0
        self.on_new_laws()

    @cold_kernel
    def on_new_laws(self) -> None:
        table, persons = self.table, self.persons
        for pool in range(self.count):
            entry, rate = table.rules[self.own[pool]], 0.0
            for pair in range(
                entry.first_pair, entry.first_pair + entry.n_sources * entry.n_targets
            ):
                rate = max(rate, self.timers.waits.rate(table.laws[pair]))
            if entry.way == POOLED:
                rate *= entry.top_chance * persons.infectiousness.top * persons.susceptibility.top
            self.pools[pool].rate = rate
        self.forget_tries()
        self.worth = _FEWEST_TRIES

    @kernel
    def forget_tries(self) -> None:
        """A Poisson process allows that at any time."""
        if self.n_drawn:
            self.worth = self.next + _FEWEST_TRIES
        self.next = self.n_drawn = 0

    @kernel
    def on_change(self, node: int, new: int) -> None:
        for pool in range(self.count):
            if not self.pools[pool].is_whole:
                self.add_if_acting(pool, node, new)

    @kernel
    def add_if_acting(self, pool: int, node: int, combination: int) -> None:
        acts = self.table.role(self.own[pool], combination).acts
        if acts & (self.has_all[node * self.count + pool] == 0):
            self.add_all(pool, node)

    @cold_kernel
    def add_all(self, pool: int, node: int) -> None:
        self.has_all[node * self.count + pool] = 1
        for rank in range(self.stores[pool].degree(node)):
            self.add(pool, self.stores[pool].half_at(node, rank))

    @kernel
    def can_work(self, pool: int, half: int) -> bool:
        is_break = self.table.rules[self.own[pool]].way != POOLED
        return bool(self.stores[pool].leads_out(half) | is_break)

    @kernel
    def add(self, pool: int, half: int) -> None:
        first, entry = pool * self.room, self.pools[pool]
        if self.can_work(pool, half) and not self.is_pooled[first + half]:
            self.halves[first + entry.length], self.is_pooled[first + half] = half, 1
            entry.length += 1
            self.longest = max(self.longest, entry.length)
            if entry.length > entry.capacity:
                self.forget_tries()

    @kernel
    def on_link(self, layer: int, link: int) -> None:
        """It has been made or moved."""
        for pool in range(self.count):
            if self.table.rules[self.own[pool]].layer != layer:
                continue
            if not self.pools[pool].is_whole:
                for half in range(2 * link, 2 * link + 2):
                    if self.has_all[self.stores[pool].ends[half] * self.count + pool]:
                        self.add(pool, half)
            elif link >= self.pools[pool].capacity:
                self.forget_tries()

    @kernel
    def place_tried(self, index: int) -> int:
        """A half of the link that the try has picked."""
        pool, place = self.chosen[index], self.places[index]
        if self.pools[pool].is_whole:
            return int(2 * place) if place < self.stores[pool].n_used else GONE
        is_there = place < self.pools[pool].length
        return int(self.halves[pool * self.room + place]) if is_there else GONE

    @kernel
    def judge(self, pool: int, half: int) -> tuple[int, int]:
        """The verdict, and the half whose end would act."""
        if half == GONE:
            return _FAILS, half
        ends, rule = self.stores[pool].ends, self.own[pool]
        if ends[half] == GONE:
            return _IS_STALE, half
        own, theirs = self.role_of(rule, ends[half]), self.role_of(rule, ends[half ^ 1])
        may_turn = self.pools[pool].is_whole & self.can_work(pool, half ^ 1)
        turns = may_turn & theirs.acts & own.obeys
        is_live = (own.acts & theirs.may_obey) | (may_turn & theirs.acts & own.may_obey)
        return int(_MAY_WORK * ((own.acts & theirs.obeys) | turns) + (not is_live)), half ^ turns

    @kernel
    def next_alarm(self, host: Host, clocks: Clocks) -> float:
        """Until a clock rings, only a try can change a state, so those that fail are dropped."""
        if self.next == self.n_drawn:
            self.draw_tries(host, clocks)
        index = self.next
        quiet = min(quiet_until(clocks), self.persons.outlook.next_intervention)
        while index + 1 < self.n_drawn and self.times[index] < quiet:
            verdict = self.judge(self.chosen[index], self.place_tried(index))[0]
            if verdict == _MAY_WORK:
                break
            self.count_try(self.chosen[index], verdict)
            index += 1
        host.idle += index - self.next
        self.next = index
        return float(self.times[index]) if self.n_drawn else np.inf

    @kernel
    def count_try(self, pool: int, verdict: int) -> None:
        self.pools[pool].n_tried += 1
        self.pools[pool].n_stale += verdict == _IS_STALE

    @kernel
    def on_alarm(self, host: Host, clocks: Clocks) -> None:
        pool = self.chosen[self.next]
        (verdict, half), rule = self.judge(pool, self.place_tried(self.next)), self.own[pool]
        self.count_try(pool, verdict)
        self.next, host.idle = self.next + 1, host.idle + 1
        if verdict != _MAY_WORK:
            return
        table, persons, ends = self.table, self.persons, self.stores[pool].ends
        own, theirs = persons.of(ends[half]), persons.of(ends[half ^ 1])
        pair, is_contact = table.pair(rule, own, theirs), table.rules[rule].way == POOLED
        rate, top = self.timers.waits.rate(table.laws[pair]), self.pools[pool].rate
        if is_contact:
            chance = table.chance(table.pair_chances[pair], clocks.now)
            factors = persons.infectiousness.by_combination, persons.susceptibility.by_combination
            rate *= chance * factors[0][own] * factors[1][theirs]
        elif table.role(rule, theirs).acts and table.role(rule, own).obeys:
            # Both halves are tried.
            rate *= 0.5
        if rate < top and not clocks.rng.random() * top < rate:
            return
        if is_contact:
            host.undergo(clocks, rule, ends[half ^ 1], ends[half])
        else:
            host.partnering.break_link(host, clocks, rule, half)

    @cold_kernel
    def draw_tries(self, host: Host, clocks: Clocks) -> None:
        total = 0.0
        for pool in range(self.count):
            entry, n_links = self.pools[pool], self.stores[pool].n_used
            if entry.n_tried > (n_links if entry.is_whole else entry.length):
                self.review(pool)
            if entry.is_one_way and not entry.is_whole and 2 * entry.length > n_links:
                entry.is_whole, entry.n_tried, entry.n_stale = True, 0, 0
            entry.capacity = with_spare(n_links if entry.is_whole else entry.length)
            entry.up_to = total = total + entry.rate * entry.capacity
        count, time = min(self.worth, MOST_TRIES) if total > 0.0 else 0, clocks.now
        self.next, self.n_drawn, self.worth = 0, count, 2 * count if count else _FEWEST_TRIES
        exponential_block(clocks.rng, self.times, 0, count, 1.0 / np.float64(total))
        for index in range(count):
            self.times[index] = time = time + self.times[index]
            pool, share = 0, clocks.rng.random() * total if self.count > 1 else 0.0
            for other in range(self.count - 1):
                pool += self.pools[other].up_to <= share
            entry = self.pools[pool]
            self.chosen[index], self.places[index] = pool, clocks.rng.integers(entry.capacity)
            if entry.is_whole:
                prefetch(self.stores[pool].ends, 2 * self.places[index])
            else:
                prefetch(self.halves, pool * self.room + self.places[index])
        if count == MOST_TRIES and self.room > _FEW_HALVES:
            self.fetch_ahead(host, clocks)

    @cold_kernel
    def fetch_ahead(self, host: Host, clocks: Clocks) -> None:
        """In passes, since each address needs what the last one fetched."""
        ahead, persons, count = self.ahead, self.persons, 0
        for index in range(MOST_TRIES):
            ahead[index] = max(self.place_tried(index), 0)
            touch(self.stores[self.chosen[index]].ends, ahead[index])
        for index in range(MOST_TRIES):
            ends = self.stores[self.chosen[index]].ends
            touch(persons.persons, max(ends[ahead[index]], 0))
            touch(persons.persons, max(ends[ahead[index] ^ 1], 0))
        for index in range(MOST_TRIES):
            verdict, half = self.judge(self.chosen[index], ahead[index])
            ahead[count] = half << 8 | index
            count += verdict == _MAY_WORK
        for index in range(count):
            pool, half = self.chosen[ahead[index] & 255], ahead[index] >> 8
            store, is_listed = self.stores[pool], not self.pools[pool].is_whole
            is_contact = self.table.rules[self.own[pool]].way == POOLED
            target = store.ends[half ^ 1]
            # Without branches, since the next try's kind cannot be foreseen.
            fetch_clock(clocks, (int(target) << self.slot_bits) * is_contact)
            touch(store.rows.rows, store.ends[half] * (not is_contact))
            touch(store.rows.rows, target * (is_listed | (not is_contact)))
            touch(self.has_all, target * self.count * is_listed)
        for index in range(count):
            pool, half = self.chosen[ahead[index] & 255], ahead[index] >> 8
            store, is_break = self.stores[pool], self.table.rules[self.own[pool]].way != POOLED
            store.rows.fetch(store.ends[half] * is_break)
            store.rows.fetch(store.ends[half ^ 1] * (is_break | (not self.pools[pool].is_whole)))

    @cold_kernel
    def review(self, pool: int) -> None:
        """After as many tries as it has places, which pay for the work."""
        entry, persons = self.pools[pool], self.persons
        if entry.is_whole and _SPARSE * (entry.n_tried - entry.n_stale) < entry.n_tried:
            self.sweep(pool)
            for index in range(persons.n_touched):
                node = int(persons.touched[index])
                self.has_all[node * self.count + pool] = 0
                self.add_if_acting(pool, node, persons.of(node))
            entry.is_whole = False
            self.sweep(pool)
        elif not entry.is_whole and 2 * entry.n_stale > entry.n_tried:
            self.sweep(pool)
        entry.n_tried = entry.n_stale = 0

    @cold_kernel
    def sweep(self, pool: int) -> None:
        first, kept, ends = pool * self.room, 0, self.stores[pool].ends
        entry = self.pools[pool]
        for place in range(first, first + entry.length):
            self.halves[first + kept] = half = self.halves[place]
            stays = not entry.is_whole and self.judge(pool, half)[0] != _IS_STALE
            self.is_pooled[first + half], kept = stays, kept + stays
            if ends[half] != GONE and not self.role_of(self.own[pool], ends[half]).acts:
                self.has_all[ends[half] * self.count + pool] = 0
        entry.length, self.longest = kept, 0
        for other in range(self.count):
            self.longest = max(self.longest, self.pools[other].length)
