"""What happens in a contagion when a clock rings."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.waits import Waits
from sojourn.models.epidemic import NOBODY, EpidemicState
from sojourn.native.arrays import Floats, Int8s, Int32s, record
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt

FIRINGS = ("renew", "once", "stationary")
RENEW, ONCE, STATIONARY = range(3)
# How a link's wait comes to be started.
FRESH, RENEWED, RESUMED = range(3)
_TOUCHED, _EVER_INFECTED = 1, 2

# A rule's clocks are first_clock + node, or first_clock + link. With `sole` it does not branch.
RULE = record(
    probability=np.float64, first_clock=np.int64, old=np.int32, sole=np.int32, induced=np.bool_
)
# A state's spontaneous rules are exits[first_exit:last_exit].
STATE = record(first_exit=np.int32, last_exit=np.int32, infectious=np.bool_, infected=np.bool_)
# For a rule and a state: whether a node in it induces the rule, may yet do so, or may yet obey it.
ROLE = record(induces=np.bool_, may_induce=np.bool_, may_obey=np.bool_)


class Mechanics(EpidemicState):
    """Clock slot * n + node is a node's: one slot for each way out of its state, then one for its
    activity. The links' clocks follow, a block for each induced rule.

    Where all pairs are linked by exponential clocks, a node's links are pooled into one clock.
    """

    n_rules: int
    rules: Annotated[Any, RULE]
    states: Annotated[Any, STATE]
    roles: Annotated[Any, ROLE]
    exits: Int32s
    # By rule, group and state.
    cumulative_chances: Floats
    induced_rules: Int32s
    n_induced: FixedInt

    n_groups: FixedInt
    groups: Int8s
    # By rule, the source's group and the target's.
    laws: Int32s
    waits: Waits

    firing: FixedInt
    activated: FixedBool
    activity_in_equilibrium: bool
    # Whether a link's clock needs nothing but the verbs `start` and `renew`.
    plain_links: FixedBool
    first_activity_clock: FixedInt
    first_link_clock: FixedInt
    n_links: FixedInt
    sources: Int32s
    weighted: FixedBool
    weights: Floats

    status: Int8s
    flags: Int8s
    touched: Int32s
    n_touched: int
    setting_up: bool
    # Contacts since the last change. After `patience` of them, it pays to ask if any can matter.
    idle: int
    patience: FixedInt
    # Whether this ring has emptied a state, and whether `max_events` has left it half done.
    emptied: bool
    cut_short: bool

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        if clock >= self.first_link_clock:
            self.on_contact(clocks, clock)
        elif clock >= self.first_activity_clock:
            self.on_activation(clocks, clock - self.first_activity_clock)
        else:
            slot = 0 if clock < self.n else clock // self.n
            node = clock - slot * self.n
            rule = self.exits[self.states[self.status[node]].first_exit + slot]
            self.change(clocks, node, self.outcome(clocks, rule, node), NOBODY)
        # Only now, since the end of the run cannot be told from half of a contact.
        if self.emptied or self.idle > self.patience:
            self.go_on(clocks)

    @kernel
    def on_contact(self, clocks: Clocks, clock: int) -> None:
        place = clock - self.first_link_clock
        block = 0 if place < self.n_links else place // self.n_links
        rule, link = self.induced_rules[block], place - block * self.n_links
        source = link if self.well_mixed else self.sources[link]
        target = self.random_neighbour(clocks, source) if self.well_mixed else self.neighbours[link]
        self.idle += 1
        chance, sender = self.rules[rule].probability, self.role(rule, source)
        if (
            self.status[target] == self.rules[rule].old
            and sender.induces
            and (chance == 1.0 or clocks.rng.random() < chance)
        ):
            self.change(clocks, target, self.outcome(clocks, rule, target), source)
        matters = sender.may_induce and (self.well_mixed or self.role(rule, target).may_obey)
        if matters and self.firing != ONCE:
            if self.plain_links:
                clocks.renew(clock)
            else:
                self.run_link(clocks, rule, source, link, RENEWED)

    @cold_kernel
    def on_activation(self, clocks: Clocks, node: int) -> None:
        """Each end acts on the other, as they both stood before the contact."""
        clocks.renew(self.first_activity_clock + node)
        self.idle += 1
        other = self.random_neighbour(clocks, node)
        theirs, mine = self.effect(clocks, node, other), self.effect(clocks, other, node)
        if theirs != NOBODY:
            self.change(clocks, other, theirs, node)
        if mine != NOBODY:
            self.cut_short = not self._log.has_room()
            if not self.cut_short:
                self.change(clocks, node, mine, other)

    @kernel
    def effect(self, clocks: Clocks, source: int, target: int) -> int:
        left = -1.0
        for index in range(self.n_induced):
            rule = self.induced_rules[index]
            if self.status[target] == self.rules[rule].old and self.role(rule, source).induces:
                left = (clocks.rng.random() if left < 0.0 else left) - self.rules[rule].probability
                if left < 0.0:
                    return self.outcome(clocks, rule, target)
        return NOBODY

    @kernel
    def role(self, rule: int, node: int) -> Any:
        return self.roles[rule * self._n_counts + self.status[node]]

    @kernel
    def law(self, rule: int, source: int, target: int) -> int:
        if self.n_groups == 1:
            return int(self.laws[rule])
        row = rule * self.n_groups + int(self.groups[source])
        return int(self.laws[row * self.n_groups + int(self.groups[target])])

    @kernel
    def outcome(self, clocks: Clocks, rule: int, node: int) -> int:
        if self.rules[rule].sole >= 0:
            return int(self.rules[rule].sole)
        first = (rule * self.n_groups + int(self.groups[node])) * self._n_counts
        state, share = 0, clocks.rng.random()
        while self.cumulative_chances[first + state] < share:
            state += 1
        return state

    @cold_kernel
    def change(self, clocks: Clocks, node: int, new: int, source: int) -> None:
        old = int(self.status[node])
        self.book(clocks.now, node, old, new, source)
        self.status[node], self.idle = new, 0
        self.touch(node)
        if not self.setting_up:
            self.n_infectious -= self.states[old].infectious
            self.leave(clocks, node, old)
            self.enter(clocks, node, old, new)
            self.emptied |= self._counts[old] == 0.0

    @kernel
    def touch(self, node: int) -> None:
        if not self.flags[node]:
            self.flags[node], self.touched[self.n_touched] = _TOUCHED, node
            self.n_touched += 1

    @kernel
    def enter(self, clocks: Clocks, node: int, old: int, new: int) -> None:
        state = self.states[new]
        self.n_infectious += state.infectious
        if state.infected and not self.flags[node] & _EVER_INFECTED:
            self.touch(node)
            self.flags[node] |= _EVER_INFECTED
            self.n_ever_infected += 1
        self.start_clocks(clocks, node, old, new)

    @kernel
    def leave(self, clocks: Clocks, node: int, old: int) -> None:
        for slot in range(self.states[old].last_exit - self.states[old].first_exit):
            clocks.stop(slot * self.n + node)

    @kernel
    def start_clocks(self, clocks: Clocks, node: int, old: int, new: int) -> None:
        state = self.states[new]
        for slot in range(state.last_exit - state.first_exit):
            clock, law = (
                slot * self.n + node,
                self.law(self.exits[state.first_exit + slot], node, node),
            )
            self.waits.note_beginning(clocks, clock)
            if law < 0:
                self.waits.start(clocks, clock, law, 1.0)
            else:
                clocks.start(clock, law)
        for index in range(0 if self.activated else self.n_induced):
            rule = self.induced_rules[index]
            induced = old != NOBODY and self.roles[rule * self._n_counts + old].induces
            if self.role(rule, node).induces != induced:
                self.switch_links(clocks, rule, node, not induced)

    @kernel
    def links_of(self, node: int) -> tuple[int, int]:
        return (node, node + 1) if self.well_mixed else (self.offsets[node], self.offsets[node + 1])

    @kernel
    def switch_links(self, clocks: Clocks, rule: int, node: int, on: bool) -> None:
        """A stationary link, once started, runs for as long as it can matter."""
        first_clock, (first, last) = self.rules[rule].first_clock, self.links_of(node)
        if not on:
            for link in range(first, first if self.firing == STATIONARY else last):
                clocks.stop(first_clock + link)
            return
        for link in range(first, last):
            target = node if self.well_mixed else self.neighbours[link]
            if self.well_mixed:
                self.run_link(clocks, rule, node, link, FRESH)
            elif self.role(rule, target).may_obey:
                if self.plain_links:
                    clocks.start(first_clock + link, self.law(rule, node, target))
                elif not clocks.is_running(first_clock + link):
                    self.run_link(clocks, rule, node, link, FRESH)

    @cold_kernel
    def run_link(self, clocks: Clocks, rule: int, source: int, link: int, how: int) -> None:
        clock = self.rules[rule].first_clock + link
        law = self.law(rule, source, source if self.well_mixed else self.neighbours[link])
        weight = self.n - 1.0 if self.well_mixed else self.weights[link] if self.weighted else 1.0
        if how != RESUMED:
            self.waits.note_beginning(clocks, clock)
        if self.waits.temporal:
            self.waits.start_by_timetable(clocks, clock, law, link)
        elif self.firing == STATIONARY and how != RENEWED:
            self.waits.start_in_equilibrium(clocks, clock, law, weight)
        elif how == RENEWED and law >= 0 and clocks._laws.traits[law].keep > 0.0:
            clocks.renew(clock)
        else:
            self.waits.start(clocks, clock, law, weight)

    @cold_kernel
    def start_activity(self, clocks: Clocks, node: int, in_equilibrium: bool) -> None:
        clock, law = self.first_activity_clock + node, self.law(self.n_rules, node, node)
        self.waits.note_beginning(clocks, clock)
        if in_equilibrium:
            self.waits.start_in_equilibrium(clocks, clock, law, 1.0)
        else:
            self.waits.start(clocks, clock, law, 1.0)

    def go_on(self, clocks: Clocks) -> None:
        """Told when the run may be over."""
        raise NotImplementedError
