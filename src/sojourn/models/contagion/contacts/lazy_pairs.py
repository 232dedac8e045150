"""A well-mixed population with any law: the pairs' first waits are drawn one by one, in order."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import instant, is_listed, own_age
from sojourn.laws.law import Law
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.census import Census
from sojourn.models.contagion.contacts.pair_set import PairSet
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.law_book import NEVER
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Int32s, Int64s, record, zeros
from sojourn.native.extents import by_node, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt
from sojourn.networks.layers import MOST_LISTED_PAIRS

# A source's pairs that share a law and have not rung: since when they have waited, how many they
# are, and the cumulative hazard at which the next will ring.
_BATCH = record(began=np.float64, excess=np.float64, left=np.int64, level=np.float64)
_PAIRS_A_NODE, _MOST_PAIRS = 8, 2**29


class LazyPairs(ContactPart):
    """Of m waits that have all lasted to the cumulative hazard H, the first ends at H + E / m,
    where E is exponential, and belongs to any of them. Only a pair that has rung gets a clock.

    The batches' clocks come first, then one for each place in `rung`.
    """

    lists_pairs = False

    once: FixedBool
    # A source has a batch for each kind of targets, or one for all of them.
    n_batches: FixedInt
    batches_a_node: FixedInt
    batches: Annotated[Any, _BATCH]
    first_members: Int64s
    members: Int32s
    rung: PairSet
    first_pair_clock: FixedInt
    census: Census

    _extents_ = copied(batches=by_node("batches_a_node"))

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        n_owners, n_batches = wiring.n * wiring.n_induced, self._n_batches(wiring)
        sizes = np.bincount(nodes.kinds, minlength=n_batches) if n_batches > 1 else [nodes.n]
        self.assign(
            once=wiring.once,
            plans_by_source=True,
            n_batches=n_batches,
            batches_a_node=wiring.n_induced * n_batches,
            batches=zeros(n_owners * n_batches, _BATCH),
            first_members=np.cumsum([0, *sizes], dtype=np.int64),
            rung=PairSet(wiring.n, wiring.n_induced, self.capacity(wiring)),
            first_pair_clock=nodes.first_extra + n_owners * n_batches,
            census=Census(nodes),
        )
        if n_batches > 1:
            self.members = np.argsort(nodes.kinds, kind="stable").astype(np.int32)

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        """Tied pairs ring in a random order here, so they are listed if they can be."""
        must_be_in_turn = wiring.links_tie and wiring.pairs_can_be_listed
        return wiring.links is None and draws_ahead and not (wiring.unordered or must_be_in_turn)

    @classmethod
    def room(cls, wiring: Wiring) -> Room:
        batches = wiring.n * wiring.n_induced * cls._n_batches(wiring)
        return Room(extra=batches + cls.capacity(wiring) + 1)

    @classmethod
    def hazards(cls, wiring: Wiring) -> list[Law]:
        return wiring.bursty

    @staticmethod
    def capacity(wiring: Wiring) -> int:
        n = wiring.n
        pairs = min(n * (n - 1), max(MOST_LISTED_PAIRS, _PAIRS_A_NODE * n))
        return min(pairs * wiring.n_induced, wiring.most_pairs or _MOST_PAIRS)

    @staticmethod
    def _n_batches(wiring: Wiring) -> int:
        return wiring.rules.book.n_kinds if wiring.by_target else 1

    @kernel
    def forget(self, node: int) -> None:
        for block in range(self.nodes.n_induced):
            while self.rung.remove_first(node * self.nodes.n_induced + block):
                pass

    @kernel
    def before_loading(self) -> None:
        self.rung.empty_buckets()

    @kernel
    def after_loading(self, outbreak: Host) -> None:
        for index in range(outbreak.n_at_work()):
            self.rung.put_in_buckets(outbreak.node_at_work(index))

    @kernel
    def plan_anew(self, clocks: Clocks, node: int, end: float) -> None:
        """Batches that can tie keep their turn."""
        nodes = self.nodes
        for block in range(nodes.n_induced):
            rule, owner = nodes.induced_rules[block], node * nodes.n_induced + block
            for kind in range(self.n_batches * nodes.role(rule, node).induces):
                number, law = owner * self.n_batches + kind, nodes.law_towards(rule, node, kind)
                if law != NEVER and not is_listed(clocks, law):
                    self.start_batch_now(clocks, number, law)

    @kernel
    def start_batch_now(self, clocks: Clocks, number: int, law: int) -> None:
        """From the level of now, which any law allows."""
        batch = self.batches[number]
        batch.level = self.nodes.waits.accrued(law, own_age(clocks, law, batch.began))
        self.start_batch(clocks, number, law)

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        nodes = self.nodes
        for block in range(nodes.n_induced):
            rule, owner = nodes.induced_rules[block], node * nodes.n_induced + block
            induces = nodes.role(rule, node).induces
            if induces and not nodes.induces(rule, old):
                self.open(clocks, rule, node, owner)
            elif nodes.induces(rule, old) and not induces:
                self.close(clocks, owner)

    @kernel
    def open(self, clocks: Clocks, rule: int, source: int, owner: int) -> None:
        for kind in range(self.n_batches):
            number = owner * self.n_batches + kind
            batch = self.batches[number]
            is_member = self.n_batches == 1 or self.nodes.kinds[source] == kind
            batch.left = self.first_members[kind + 1] - self.first_members[kind] - is_member
            (batch.began, batch.excess), batch.level = instant(clocks), 0.0
            self.start_batch(clocks, number, self.nodes.law_towards(rule, source, kind))

    @kernel
    def close(self, clocks: Clocks, owner: int) -> None:
        for kind in range(self.n_batches):
            clocks.stop(self.nodes.first_extra + owner * self.n_batches + kind)
        while self.rung.firsts[owner]:
            clocks.stop(self.first_pair_clock + self.rung.remove_first(owner))

    @cold_kernel
    def start_batch(self, clocks: Clocks, number: int, law: int) -> None:
        batch, clock = self.batches[number], self.nodes.first_extra + number
        if batch.left == 0 or law == NEVER:
            clocks.stop(clock)
        else:
            batch.level += clocks.rng.exponential() / batch.left
            began = batch.began, batch.excess
            self.nodes.waits.start_until_level(clocks, clock, law, began, batch.level)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        nodes, place = self.nodes, clock - self.first_pair_clock
        if place < 0:
            place = self.take_from_batch(outbreak, clocks, clock - nodes.first_extra)
            if place == 0:
                return
        source, block = divmod(int(self.rung.pairs[place].owner), nodes.n_induced)
        rule, target = nodes.induced_rules[block], self.rung.pairs[place].target
        if nodes.obeys(rule, target) and nodes.succeeds(clocks, rule):
            outbreak.induce(clocks, rule, source, target)
        if not self.once and nodes.role(rule, target).may_obey:
            law = nodes.law(rule, source, target)
            nodes.waits.start_anew(clocks, self.first_pair_clock + place, law, 1.0, False)

    @kernel
    def take_from_batch(self, outbreak: Host, clocks: Clocks, number: int) -> int:
        """The place of the pair that has rung, or 0 if it cannot matter or finds no room."""
        owner, kind = divmod(number, self.n_batches)
        source, block = divmod(owner, self.nodes.n_induced)
        rule = self.nodes.induced_rules[block]
        if not self.anyone_may_obey(outbreak, rule):
            return 0
        first, target = self.first_members[kind], source
        while target == source or self.rung.holds(owner, target):
            target = first + clocks.rng.integers(self.first_members[kind + 1] - first)
            target = int(self.members[target]) if self.n_batches > 1 else target
        self.batches[number].left -= 1
        self.start_batch(clocks, number, self.nodes.law_towards(rule, source, kind))
        place = self.rung.add(owner, target)
        if place == 0:
            outbreak.at_limit = True
            clocks.finish()
        return place

    @kernel
    def anyone_may_obey(self, outbreak: Host, rule: int) -> bool:
        nodes = self.nodes
        for state in range(nodes.n_states):
            if outbreak.counts[state] and nodes.roles[rule * nodes.n_states + state].may_obey:
                return True
        return False

    @cold_kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        for source in range(self.nodes.n):
            if self.nodes.role(rule, source).induces:
                owner = source * self.nodes.n_induced + self.nodes.rules[rule].block
                self.retime_batches(clocks, rule, source, owner)
                self.retime_pairs(clocks, rule, source, owner)

    @kernel
    def retime_batches(self, clocks: Clocks, rule: int, source: int, owner: int) -> None:
        nodes = self.nodes
        for kind in range(self.n_batches):
            number, law = owner * self.n_batches + kind, nodes.law_towards(rule, source, kind)
            batch = self.batches[number]
            if law != nodes.earlier_laws[nodes.kinds[source] * nodes.n_kinds + kind]:
                if not nodes.waits.keeps_age_under(law):
                    batch.began, batch.excess = instant(clocks)
                self.start_batch_now(clocks, number, law)

    @kernel
    def retime_pairs(self, clocks: Clocks, rule: int, source: int, owner: int) -> None:
        nodes, place = self.nodes, self.rung.firsts[owner]
        while place:
            clock, target = self.first_pair_clock + place, self.rung.pairs[place].target
            if clocks.is_running(clock) and nodes.has_new_law(rule, source, target):
                nodes.waits.resume(clocks, clock, nodes.law(rule, source, target), 1.0)
            place = self.rung.pairs[place].next_of_owner

    @cold_kernel
    def can_induce(self, outbreak: Host, clocks: Clocks, rule: int, time: float) -> bool:
        self.census.take(outbreak, rule)
        for index in range(outbreak.n_at_work()):
            source = outbreak.node_at_work(index)
            if self.nodes.role(rule, source).induces:
                spent = self.n_spent(rule, source, time) if self.once else 0
                if self.census.targets_of(rule, source, time) > spent:
                    return True
        return False

    @kernel
    def n_spent(self, rule: int, source: int, time: float) -> int:
        """How many of the source's targets it has already rung for."""
        nodes, count = self.nodes, 0
        place = self.rung.firsts[source * nodes.n_induced + nodes.rules[rule].block]
        while place:
            target = self.rung.pairs[place].target
            law = nodes.law(rule, source, target)
            count += nodes.obeys(rule, target) and nodes.waits.can_end(law, time)
            place = self.rung.pairs[place].next_of_owner
        return count
