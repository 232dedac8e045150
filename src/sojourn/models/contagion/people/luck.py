"""Each person's and link's own random numbers, for paired runs.

Before a draw, the run's stream becomes one that is named by who draws, why, and for which time. No
name comes twice, so a run has its usual distribution. And no name depends on what others have done,
or on how the model numbers its rules, so a person has the same luck in another world.
"""

from typing import Any

import numpy as np

from sojourn.digest import digest
from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.people.persons import Persons
from sojourn.native.arrays import Int64s, zeros
from sojourn.native.extents import NOTHING, copied
from sojourn.native.fetcher import Fetcher
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct

# Reasons for a draw. A person has a count of the first two, and then two for each rule.
TRAITS, TRACING, _MOVE, DOSE, CALL = range(5)
_WAIT, _BRANCH, _OUTCOME, _SPELL, _NEW_LAW = range(5)
# A turn is a round and a step within it. Above them, a count has the number of its run.
_FEW_STEP_BITS, _STEP_BITS, _TURN_BITS = 8, 20, 44
_TURN = (1 << _TURN_BITS) - 1
_MOST_RUNS = 1 << 63 - _TURN_BITS


class Luck(Struct):
    """Unless the run `is_paired`, it does nothing."""

    is_paired: FixedBool
    persons: Persons
    rule_names: Int64s
    first_clocks: Int64s
    # The people's counts, then two for each clock from `first_clock` on, and one for each state.
    width: FixedInt
    first_clock: FixedInt
    of_clocks: FixedInt
    of_states: FixedInt
    size: FixedInt
    counts: Int64s
    n_runs: int
    origin: np.uint64

    _extents_ = copied(counts=NOTHING)

    def __init__(
        self,
        persons: Persons,
        rules: dict[str, Any],
        clocks: range,
        n_states: int,
        is_paired: bool,
    ) -> None:
        """`rules` has their `names` and `first_clocks`. The `clocks` are nobody's own."""
        super().__init__(is_paired=is_paired, persons=persons, first_clock=clocks.start)
        if is_paired:
            names, self.first_clocks = rules["names"], rules["first_clocks"].astype(np.int64)
            unique = (digest(name, names[:k].count(name)) for k, name in enumerate(names))
            self.rule_names = np.array([int(x[:14], 16) << 3 for x in unique], np.int64)
            self.width = 2 + 2 * len(names)
            self.of_clocks = int(persons.room) * int(self.width)
            self.of_states = int(self.of_clocks) + 2 * len(clocks)
            self.size = int(self.of_states) + n_states + 1
            self.counts = zeros(int(self.size), np.int64)

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        if self.is_paired:
            self.n_runs, self.origin = (self.n_runs + 1) % _MOST_RUNS, clocks.rng.word()
            for place in range(self.size * (self.n_runs == 0)):
                self.counts[place] = 0

    @kernel
    def forget(self, node: int) -> None:
        """For somebody who arrives, and so has a new name."""
        for place in range(node * self.width, (node + 1) * self.width):
            self.counts[place] = 0

    @kernel
    def want(self, fetcher: Fetcher, node: int) -> None:
        if self.is_paired:
            fetcher.want(self.counts, node * self.width, True)
            fetcher.want(self.counts, (node + 1) * self.width - 1, True)

    @kernel
    def turn_at(self, place: int) -> int:
        count = int(self.counts[place])
        return count & _TURN if count >> _TURN_BITS == self.n_runs else 0

    @kernel
    def take_turn(self, clocks: Clocks, place: int, who: int, why: int, bits: int) -> None:
        """The next step, or with `bits` the next round."""
        turn = (self.turn_at(place) >> bits) + 1 << bits
        self.counts[place] = self.n_runs << _TURN_BITS | min(turn, _TURN)
        # Once the turns run out, the present stream serves.
        if turn < _TURN:
            clocks.rng.become(self.origin, who, why, turn)

    @kernel
    def for_rule(self, clocks: Clocks, rule: int, node: int, why: int, bits: int) -> None:
        place = int(node) * self.width + 2 + 2 * int(rule) + (why == _BRANCH)
        name = self.persons.name_of(int(node))
        self.take_turn(clocks, place, name, self.rule_names[rule] + why, bits)

    @cold_kernel
    def for_clock(
        self, clocks: Clocks, clock: int, side: int, who: int, why: int, bits: int
    ) -> None:
        place = self.of_clocks + 2 * (int(clock) - self.first_clock) + side
        self.take_turn(clocks, place, int(who), int(why), bits)

    @cold_kernel
    def for_timer(self, clocks: Clocks, rule: int, clock: int, node: int, why: int) -> None:
        """A new wait begins a round, so that a change of law does not shift those after it."""
        bits = _FEW_STEP_BITS * (why == _WAIT)
        if clock < self.first_clock:
            self.for_rule(clocks, rule, node, why, bits)
        else:
            own = clock - self.first_clocks[rule]
            self.for_clock(clocks, clock, 0, own, self.rule_names[rule] + why, bits)

    @kernel
    def for_wait(self, clocks: Clocks, rule: int, clock: int, node: int) -> None:
        if self.is_paired:
            self.for_timer(clocks, rule, clock, node, _WAIT)

    @kernel
    def for_new_law(self, clocks: Clocks, rule: int, clock: int, node: int) -> None:
        if self.is_paired:
            self.for_timer(clocks, rule, clock, node, _NEW_LAW)

    @kernel
    def for_link(self, clocks: Clocks, rule: int, clock: int) -> None:
        """What comes of a ring."""
        if self.is_paired:
            own = clock - self.first_clocks[rule]
            self.for_clock(clocks, clock, 1, own, self.rule_names[rule] + _OUTCOME, 0)

    @kernel
    def for_branch(self, clocks: Clocks, rule: int, node: int) -> None:
        if self.is_paired:
            self.for_rule(clocks, rule, node, _BRANCH, 0)

    @kernel
    def for_spell(self, clocks: Clocks, rule: int, node: int) -> None:
        """A time of making contacts begins."""
        if self.is_paired:
            self.for_rule(clocks, rule, node, _SPELL, _STEP_BITS)

    @kernel
    def for_contact(self, clocks: Clocks, rule: int, node: int) -> None:
        if self.is_paired:
            self.for_rule(clocks, rule, node, _WAIT, 0)

    @kernel
    def for_outcome(self, clocks: Clocks, rule: int, node: int) -> None:
        """Of the contact that was planned last. Others are passed over without one."""
        if self.is_paired:
            turn = self.turn_at(int(node) * self.width + 2 + 2 * int(rule))
            name, why = self.persons.name_of(int(node)), self.rule_names[rule] + _OUTCOME
            if turn < _TURN:
                clocks.rng.become(self.origin, name, why, turn)

    @kernel
    def for_person(self, clocks: Clocks, why: int, node: int) -> None:
        if self.is_paired:
            name = self.persons.name_of(int(node))
            self.take_turn(clocks, int(node) * self.width + why, name, why, 0)

    @kernel
    def for_dose(self, clocks: Clocks, queue: int, clock: int, why: int) -> None:
        if self.is_paired:
            self.for_clock(clocks, clock, why - DOSE, queue, why, 0)

    @kernel
    def for_move(self, clocks: Clocks, state: int) -> None:
        if self.is_paired:
            self.take_turn(clocks, self.of_states + int(state) + 1, int(state) + 1, _MOVE, 0)
