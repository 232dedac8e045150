"""The states that nodes are in, the laws now in force, and the clocks that end a stay."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import cancel, last_due, start_stopped
from sojourn.models.contagion.chances import Chances, chances_of
from sojourn.models.contagion.rules import Rules
from sojourn.models.contagion.waits import Waits
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Floats, Int8s, Int32s, record, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct

# `slot` is a rule's place among the ways out of `old`, and `block` its place among the induced
# rules. With `sole` it does not branch. If its chance `varies`, `probability` is a bound on it.
_RULE = record(
    probability=np.float64,
    old=np.int32,
    sole=np.int32,
    slot=np.int32,
    block=np.int32,
    varies=np.bool_,
)
# Of a state's ways out, the first `n_exits` are spontaneous, and the clocks of the first `n_held`
# stop when a node leaves. It is `sure` if none is induced.
_STATE = record(
    n_exits=np.int16,
    n_held=np.int16,
    n_ways=np.int16,
    infectious=np.bool_,
    infected=np.bool_,
    sure=np.bool_,
)
# For a state and a slot. It repeats what the rule says, which saves a step on the hottest path.
_WAY = record(rule=np.int32, sole=np.int16, is_exit=np.bool_)
# For a rule and a state: whether a node in it induces the rule, may yet do so, or may yet obey it.
_ROLE = record(induces=np.bool_, may_induce=np.bool_, may_obey=np.bool_)


class Room(NamedTuple):
    """The clocks that a way of making contacts asks for."""

    # A slot for each induced way out of a node's state, which stops when it leaves.
    for_targets: bool = False
    # Slots of each node that outlast its stays, from `Compartments.first_lasting`.
    lasting: int = 0
    # Clocks of the part's own, from `Compartments.n_clocks`.
    own: int = 0


class Layout:
    """The tables that all threads share. Node i has the clocks from i << `slot_bits`."""

    def __init__(self, rules: Rules, reach: np.ndarray, room: Room, n: int) -> None:
        order = np.lexsort((rules.induced, rules.old))
        n_ways, n_exits = (
            np.bincount(old, minlength=len(rules.states))
            for old in (rules.old, rules.old[~rules.induced])
        )
        first_way, n_held = np.cumsum(n_ways) - n_ways, n_ways if room.for_targets else n_exits
        states = n_exits, n_held, n_ways, rules.infectious, rules.infected
        table = np.zeros(rules.count, _RULE)
        chances = chances_of(tuple(rules.probabilities))
        table["probability"], table["old"] = chances.tops, rules.old
        table["varies"] = [isinstance(chance, Curve) for chance in rules.probabilities]
        table["sole"] = np.where(rules.leads_to.sum(1) == 1, rules.leads_to.argmax(1), -1)
        table["slot"][order] = np.arange(rules.count) - first_way[rules.old[order]]
        table["block"] = np.cumsum(rules.induced) - 1
        roles = np.zeros(rules.by.shape, _ROLE)
        roles["induces"], roles["may_obey"] = rules.by, reach[:, rules.old].T
        roles["may_induce"] = rules.by @ reach.T
        cumulative = np.cumsum(rules.chances, axis=2)
        slot_bits = max(int(n_held.max()) + room.lasting - 1, 0).bit_length()
        ways = np.zeros((len(rules.states), max(1 << slot_bits, n_ways.max())), _WAY)
        rows = zip(range(rules.count), table["sole"], ~rules.induced, strict=True)
        ways[rules.old, table["slot"]] = list(rows)
        self.n_clocks = (n << slot_bits) + room.own
        self.fields = {
            "n": n,
            "n_states": len(rules.states),
            "n_rules": rules.count,
            "n_groups": len(rules.book.groups),
            "rules": table,
            "chances": chances,
            "states": np.array(list(zip(*states, n_ways == n_exits, strict=True)), _STATE),
            "roles": roles.ravel(),
            "ways": ways.ravel(),
            "ways_a_state": ways.shape[1],
            "cumulative_chances": (cumulative / cumulative[..., -1:]).ravel(),
            "induced_rules": np.flatnonzero(rules.induced).astype(np.int32),
            "n_induced": rules.induced.sum(),
            "slot_bits": slot_bits,
            "first_lasting": n_held.max(),
            "n_clocks": n << slot_bits,
            "first_laws": rules.laws.ravel(),
        }


class Compartments(Struct):
    """Rule `n_rules` is the nodes' activity, which has laws and nothing else."""

    n: FixedInt
    n_states: FixedInt
    n_rules: FixedInt
    rules: Annotated[Any, _RULE]
    chances: Chances
    states: Annotated[Any, _STATE]
    roles: Annotated[Any, _ROLE]
    ways: Annotated[Any, _WAY]
    ways_a_state: FixedInt
    # By rule, group and state.
    cumulative_chances: Floats
    induced_rules: Int32s
    n_induced: FixedInt
    slot_bits: FixedInt
    first_lasting: FixedInt
    n_clocks: FixedInt

    n_groups: FixedInt
    groups: Int8s
    # By rule, the source's group and the target's.
    first_laws: Int32s
    laws: Int32s
    # Those of the rule whose law changed last, as they were before.
    earlier_laws: Int32s
    waits: Waits
    # When each of several exits will ring, kept only if a change of law will restart some.
    keeps_dues: FixedBool
    dues: Floats

    status: Int8s
    # Until then, only a node's own clocks and its contacts can end its stay.
    next_intervention: float

    def __init__(self, layout: Layout, groups: Int8s, waits: Waits, keeps_dues: bool) -> None:
        super().__init__(**layout.fields, groups=groups, waits=waits, keeps_dues=keeps_dues)
        self.assign(
            laws=zeros(len(self.first_laws), np.int32),
            earlier_laws=zeros(self.n_groups**2, np.int32),
            dues=zeros(self.n_clocks * keeps_dues),
            status=zeros(self.n, np.int8),
        )

    @kernel
    def restore_laws(self) -> None:
        for index in range((self.n_rules + 1) * self.n_groups * self.n_groups):
            self.laws[index] = self.first_laws[index]

    @kernel
    def clock_of(self, node: int, slot: int) -> int:
        return (int(node) << self.slot_bits) + int(slot)

    @kernel
    def owner(self, clock: int) -> tuple[int, int]:
        """The node and the slot."""
        return clock >> self.slot_bits, clock & ((1 << self.slot_bits) - 1)

    @kernel
    def way(self, state: int, slot: int) -> Any:
        return self.ways[state * self.ways_a_state + slot]

    @kernel
    def way_out(self, node: int, slot: int) -> int:
        return int(self.way(self.status[node], slot).rule)

    @kernel
    def is_infectious(self, state: int) -> bool:
        return bool(state != NOBODY and self.states[state].infectious)

    @kernel
    def is_spontaneous(self, rule: int) -> bool:
        return bool(self.rules[rule].slot < self.states[self.rules[rule].old].n_exits)

    @kernel
    def role(self, rule: int, node: int) -> Any:
        return self.roles[rule * self.n_states + self.status[node]]

    @kernel
    def induces(self, rule: int, state: int) -> bool:
        """The state may be NOBODY, which a node is in before a run."""
        return bool(state != NOBODY and self.roles[rule * self.n_states + state].induces)

    @kernel
    def obeys(self, rule: int, node: int) -> bool:
        return bool(self.status[node] == self.rules[rule].old)

    @kernel
    def chance(self, rule: int, time: float) -> float:
        own = self.rules[rule]
        return self.chances.at(rule, time) if own.varies else float(own.probability)

    @kernel
    def succeeds(self, clocks: Clocks, rule: int) -> bool:
        chance = self.chance(rule, clocks.now)
        return bool(chance == 1.0 or clocks.rng.random() < chance)

    @kernel
    def pair_of_groups(self, source: int, target: int) -> int:
        if self.n_groups == 1:
            return 0
        return int(self.groups[source]) * self.n_groups + int(self.groups[target])

    @kernel
    def law(self, rule: int, source: int, target: int) -> int:
        first = rule * self.n_groups * self.n_groups
        return int(self.laws[first + self.pair_of_groups(source, target)])

    @kernel
    def law_towards(self, rule: int, source: int, group: int) -> int:
        row = rule * self.n_groups + int(self.groups[source])
        return int(self.laws[row * self.n_groups + group])

    @kernel
    def earlier_law(self, source: int, target: int) -> int:
        return int(self.earlier_laws[self.pair_of_groups(source, target)])

    @kernel
    def has_new_law(self, rule: int, source: int, target: int) -> bool:
        return self.law(rule, source, target) != self.earlier_law(source, target)

    @kernel
    def outcome(self, clocks: Clocks, rule: int, node: int) -> int:
        if self.rules[rule].sole >= 0:
            return int(self.rules[rule].sole)
        first = (rule * self.n_groups + int(self.groups[node])) * self.n_states
        state, share = 0, clocks.rng.random()
        while self.cumulative_chances[first + state] < share:
            state += 1
        return state

    @kernel
    def end_stay(self, clocks: Clocks, node: int, state: int) -> None:
        for slot in range(self.states[state].n_held):
            cancel(clocks, self.clock_of(node, slot))

    @kernel
    def begin_stay(self, clocks: Clocks, node: int, state: int) -> float:
        """Start the node's exits, and return when the first will ring."""
        end = np.inf
        for slot in range(self.states[state].n_exits):
            clock, law = self.clock_of(node, slot), self.law(self.way(state, slot).rule, node, node)
            if law < 0:
                self.waits.start_anew(clocks, clock, law, 1.0, False)
            else:
                start_stopped(clocks, clock, law)
            end = min(end, last_due(clocks))
            if self.keeps_dues and self.next_intervention < np.inf:
                self.waits.note_beginning(clocks, clock)
                if self.states[state].n_exits > 1:
                    self.dues[clock] = last_due(clocks)
        return end

    @cold_kernel
    def retime_stay(self, clocks: Clocks, rule: int, node: int) -> float:
        """Put one exit under its new law, and return when the first will ring."""
        clock, end = self.clock_of(node, self.rules[rule].slot), np.inf
        self.waits.resume(clocks, clock, self.law(rule, node, node), 1.0)
        if self.states[self.status[node]].n_exits == 1:
            return last_due(clocks)
        self.dues[clock] = last_due(clocks)
        for slot in range(self.states[self.status[node]].n_exits):
            end = min(end, self.dues[self.clock_of(node, slot)])
        return end
