"""Carrying out a schedule: putting nodes in their first states, moving them, changing laws."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.chances import Chances, chances_of
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.schedule import ACTION, CHANGE_LAW, DRAW, MOVE, TRACE, Schedule
from sojourn.native.arrays import Int8s, Int32s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct

_NODES_AHEAD = 32


class Interventions(Struct):
    actions: Annotated[Any, ACTION]
    n_initial: int
    named: Int32s
    draws: Annotated[Any, DRAW]
    shares: Chances
    members: Int32s
    among: Int8s
    changed_rules: Int32s
    later_laws: Int32s

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(
            actions=schedule.actions,
            n_initial=schedule.n_initial,
            named=schedule.named,
            draws=schedule.draws,
            shares=chances_of(schedule.shares),
            members=schedule.members,
            among=schedule.among.astype(np.int8).ravel(),
            changed_rules=np.array([rule for rule, _ in schedule.changes], np.int32),
            later_laws=np.array([table for _, table in schedule.changes], np.int32).ravel(),
        )

    @kernel
    def set_up(self, outbreak: Host, clocks: Clocks) -> None:
        for number in range(self.n_initial):
            self.move(outbreak, clocks, number)

    @cold_kernel
    def carry_out(self, outbreak: Host, clocks: Clocks, number: int) -> bool:
        """False if `max_events` has cut it short."""
        action = self.actions[number]
        if action.kind == MOVE:
            return self.move(outbreak, clocks, number)
        if action.kind == CHANGE_LAW:
            for change in range(action.first, action.last):
                self.change_law(outbreak, clocks, change)
        else:
            outbreak.policies.start(clocks, action.kind == TRACE, action.first)
        return True

    @cold_kernel
    def move(self, outbreak: Host, clocks: Clocks, number: int) -> bool:
        nodes, action = outbreak.nodes, self.actions[number]
        among = number * nodes.n_states
        for index in range(action.first, action.last):
            node = int(self.named[index])
            if self.among[among + nodes.status[node]] and not self.take(
                outbreak, clocks, number, node
            ):
                return False
        for index in range(action.first_draw, action.last_draw):
            draw, left = self.draws[index], self.n_to_draw(outbreak, clocks, number, index)
            size = draw.last - draw.first
            while left > 0.0:
                node = clocks.rng.integers(size if size else nodes.n)
                node = int(self.members[draw.first + node]) if size else node
                if self.among[among + nodes.status[node]]:
                    if not self.take(outbreak, clocks, number, node):
                        return False
                    left -= 1.0
        return True

    @cold_kernel
    def take(self, outbreak: Host, clocks: Clocks, number: int, node: int) -> bool:
        outbreak.cut_short = not outbreak.log.has_room()
        if not outbreak.cut_short:
            outbreak.impose(clocks, node, self.actions[number].to)
        return not outbreak.cut_short

    @kernel
    def n_to_draw(self, outbreak: Host, clocks: Clocks, number: int, index: int) -> float:
        nodes, draw, eligible = outbreak.nodes, self.draws[index], 0.0
        if number < self.n_initial:
            return float(draw.count)
        among = number * nodes.n_states
        for state in range(0 if draw.last else nodes.n_states):
            eligible += outbreak.counts[state] * self.among[among + state]
        for place in range(draw.first, draw.last):
            eligible += self.among[among + nodes.status[self.members[place]]]
        share = self.shares.at(index, clocks.now)
        return float(
            min(draw.count + n_taken(clocks, eligible, share, draw.by_chance > 0), eligible)
        )

    @kernel
    def change_law(self, outbreak: Host, clocks: Clocks, change: int) -> None:
        nodes, rule = outbreak.nodes, self.changed_rules[change]
        size = nodes.n_kinds * nodes.n_kinds
        for pair in range(size):
            nodes.earlier_laws[pair] = nodes.laws[rule * size + pair]
            nodes.laws[rule * size + pair] = self.later_laws[change * size + pair]
        if rule == nodes.n_rules or not nodes.is_spontaneous(rule):
            outbreak.contacts.on_new_law(clocks, rule)
            return
        for node in range(nodes.n):
            nodes.fetch_age(node + _NODES_AHEAD)
            if nodes.obeys(rule, node) and nodes.has_new_law(rule, node, node):
                end = nodes.retime_stay(clocks, rule, node)
                outbreak.stay(clocks, node, nodes.status[node], end)

    @cold_kernel
    def is_in_force(self, outbreak: Host, number: int) -> bool:
        """Whether this change of law would change nothing."""
        nodes, size = outbreak.nodes, outbreak.nodes.n_kinds**2
        for change in range(self.actions[number].first, self.actions[number].last):
            first = self.changed_rules[change] * size
            for pair in range(size):
                if nodes.laws[first + pair] != self.later_laws[change * size + pair]:
                    return False
        return True


@cold_kernel
def n_taken(clocks: Clocks, eligible: float, share: float, by_chance: bool) -> float:
    """A move that recurs goes by chance, since its rounding would add up."""
    if by_chance:
        return float(clocks.rng.binomial(int(eligible), min(share, 1.0)))
    return float(np.rint(share * eligible))
