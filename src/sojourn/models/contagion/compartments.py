"""The states that nodes are in, the laws now in force, and the clocks that end a stay."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import (
    cancel,
    due_after_loading,
    last_due,
    likely_after,
    start_stopped,
)
from sojourn.models.contagion.chances import Chances
from sojourn.models.contagion.individuals import Individuals
from sojourn.models.contagion.layout import ROLE, RULE, STATE, WAY, ClockLayout
from sojourn.models.contagion.waits import Waits
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Floats, Int8s, Int32s, zeros
from sojourn.native.extents import BY_CLOCK, by_node, copied
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct, fields_of


class Outlook(Struct):
    """What all the parts of a run must agree on."""

    # The next intervention that has a time, and what its true time exceeds that by.
    next_intervention: float
    excess: float
    # Whether none of any kind can come, and whether one is moving a node just now.
    is_settled: bool
    is_moving: bool
    # How far into its contact lists the run began.
    offset: float


class Compartments(Struct):
    """Rule `n_rules` is the nodes' activity, which has laws and nothing else.

    Each part of the contacts has a view, in which only its own rules and clocks are listed.
    """

    n: FixedInt
    n_states: FixedInt
    n_rules: FixedInt
    rules: Annotated[Any, RULE]
    chances: Chances
    states: Annotated[Any, STATE]
    roles: Annotated[Any, ROLE]
    ways: Annotated[Any, WAY]
    ways_a_state: FixedInt
    # By rule, kind of node and state.
    cumulative_chances: Floats
    induced_rules: Int32s
    n_induced: FixedInt
    slot_bits: FixedInt
    # The most slots that a stay holds, and the number of all the nodes' slots.
    n_held: FixedInt
    n_clocks: FixedInt
    first_lasting: FixedInt
    end_lasting: FixedInt
    first_extra: FixedInt
    end_extra: FixedInt

    n_kinds: FixedInt
    kinds: Int8s
    # By rule, the source's kind and the target's.
    first_laws: Int32s
    laws: Int32s
    # Those of the rule whose law changed last, as they were before.
    earlier_laws: Int32s
    waits: Waits
    # Whether a change of law will restart some exits.
    stays_change: FixedBool
    # When each exit will ring, kept only if that is so and a state has several.
    keeps_dues: FixedBool
    dues: Floats

    status: Int8s
    individuals: Individuals
    outlook: Outlook
    # Whether the event list will draw the waits again in copies of the run.
    is_copied: FixedBool

    _extents_ = copied(dues=BY_CLOCK, status=by_node())

    def __init__(
        self,
        layout: ClockLayout,
        kinds: Int8s,
        waits: Waits,
        individuals: Individuals,
        stays_change: bool,
    ) -> None:
        super().__init__(**layout.fields, kinds=kinds, waits=waits, stays_change=stays_change)
        self.keeps_dues = stays_change and bool(self.states["n_exits"].max() > 1)
        self.assign(
            individuals=individuals,
            outlook=Outlook(),
            laws=zeros(len(self.first_laws), np.int32),
            earlier_laws=zeros(self.n_kinds**2, np.int32),
            dues=zeros(self.n_clocks * self.keeps_dues),
            status=zeros(self.n, np.int8),
        )

    def view(self, fields: dict[str, Any]) -> "Compartments":
        other = Compartments.__new__(Compartments)
        Struct.__init__(
            other, **{name: getattr(self, name) for name in fields_of(type(self))} | fields
        )
        return other

    @kernel
    def has_rule(self, rule: int) -> bool:
        return bool(self.rules[rule].block >= 0)

    @kernel
    def has_clock(self, clock: int) -> bool:
        """Of a clock that has rung, and is no exit."""
        node, slot = self.owner(clock)
        if node >= self.n:
            return self.first_extra <= clock < self.end_extra
        if slot >= self.n_held:
            return self.first_lasting <= slot < self.end_lasting
        return self.has_rule(self.way_out(node, slot))

    @kernel
    def slot_ahead(self, clocks: Clocks, rings: int) -> int:
        """`likely_after`, kept among the nodes' slots."""
        return min(likely_after(clocks, rings), self.n_clocks - 1)

    @kernel
    def restore_laws(self) -> None:
        for index in range((self.n_rules + 1) * self.n_kinds * self.n_kinds):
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
        entry = self.rules[rule]
        return self.chances.at(rule, time) if entry.varies else float(entry.probability)

    @kernel
    def succeeds(self, clocks: Clocks, rule: int) -> bool:
        chance = self.chance(rule, clocks.now)
        return bool(chance == 1.0 or clocks.rng.random() < chance)

    @kernel
    def kind_of(self, node: int) -> int:
        return int(self.kinds[node]) if self.n_kinds > 1 else 0

    @kernel
    def pair_of_kinds(self, source: int, target: int) -> int:
        if self.n_kinds == 1:
            return 0
        return int(self.kinds[source]) * self.n_kinds + int(self.kinds[target])

    @kernel
    def law(self, rule: int, source: int, target: int) -> int:
        first = rule * self.n_kinds * self.n_kinds
        return int(self.laws[first + self.pair_of_kinds(source, target)])

    @kernel
    def law_towards(self, rule: int, source: int, kind: int) -> int:
        row = rule * self.n_kinds + int(self.kinds[source])
        return int(self.laws[row * self.n_kinds + kind])

    @kernel
    def earlier_law(self, source: int, target: int) -> int:
        return int(self.earlier_laws[self.pair_of_kinds(source, target)])

    @kernel
    def has_new_law(self, rule: int, source: int, target: int) -> bool:
        return self.law(rule, source, target) != self.earlier_law(source, target)

    @kernel
    def has_any_new_law(self, rule: int, source: int) -> bool:
        for kind in range(self.n_kinds):
            earlier = self.earlier_laws[self.kinds[source] * self.n_kinds + kind]
            if self.law_towards(rule, source, kind) != earlier:
                return True
        return False

    @kernel
    def outcome(self, clocks: Clocks, rule: int, node: int) -> int:
        if self.rules[rule].sole >= 0:
            return int(self.rules[rule].sole)
        first = (rule * self.n_kinds + int(self.kinds[node])) * self.n_states
        state, share = 0, clocks.rng.random()
        while self.cumulative_chances[first + state] < share:
            state += 1
        return state

    @kernel
    def end_stay(self, clocks: Clocks, node: int, state: int) -> None:
        for slot in range(self.states[state].n_held):
            cancel(clocks, self.clock_of(node, slot))

    @kernel
    def notes_ages(self) -> bool:
        """Whether the law of a stay may yet change."""
        return bool(self.stays_change and not self.outlook.is_settled)

    @kernel
    def fetch_age(self, node: int) -> None:
        prefetch(self.waits.began, self.clock_of(node, 0))

    @kernel
    def begin_stay(self, clocks: Clocks, node: int, state: int) -> float:
        """Start the node's exits, and return when the first will ring."""
        end = np.inf
        for slot in range(self.states[state].n_exits):
            clock, law = self.clock_of(node, slot), self.law(self.way(state, slot).rule, node, node)
            if law < 0:
                self.waits.start_closed(clocks, clock)
            else:
                start_stopped(clocks, clock, law)
            end = min(end, last_due(clocks))
            if self.notes_ages():
                self.waits.note_beginning(clocks, clock)
                if self.states[state].n_exits > 1:
                    self.dues[clock] = last_due(clocks)
        return end

    @kernel
    def end_after_loading(self, clocks: Clocks, node: int) -> float:
        """When the first of the node's exits will ring, now that they have been drawn again."""
        end = np.inf
        for slot in range(self.states[self.status[node]].n_exits):
            due = due_after_loading(clocks, self.clock_of(node, slot))
            if self.keeps_dues:
                self.dues[self.clock_of(node, slot)] = due
            end = min(end, due)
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
