"""Carrying out a schedule: putting nodes in their first states, moving them, changing laws."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.rules import NO_RULE
from sojourn.models.contagion.schedule import ACTION, Schedule
from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Int8s, Int32s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct


class Interventions(Struct):
    actions: Annotated[Any, ACTION]
    n_initial: int
    named: Int32s
    among: Int8s
    later_laws: Int32s
    next_action: int

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(
            actions=schedule.actions,
            n_initial=schedule.n_initial,
            named=schedule.named,
            among=schedule.among.astype(np.int8).ravel(),
            later_laws=np.array([table for _, table in schedule.changes], np.int32).ravel(),
        )

    @kernel
    def next_time(self) -> float:
        return float(self.actions[self.next_action].time)

    @kernel
    def set_up(self, outbreak: Any, clocks: Clocks) -> None:
        self.next_action = 0
        while self.next_action < self.n_initial:
            self.move(outbreak, clocks)

    @kernel
    def act(self, outbreak: Any, clocks: Clocks) -> None:
        if self.actions[self.next_action].rule == NO_RULE:
            self.move(outbreak, clocks)
        else:
            self.change_law(outbreak, clocks)

    @cold_kernel
    def move(self, outbreak: Any, clocks: Clocks) -> None:
        """One that `max_events` cuts short stays the next action."""
        nodes, action = outbreak.nodes, self.actions[self.next_action]
        among, eligible = self.next_action * nodes.n_states, 0.0
        for state in range(nodes.n_states):
            eligible += outbreak.counts[state] * self.among[among + state]
        left = min(action.drawn + np.rint(action.share * eligible), eligible)
        index = action.first
        while index < action.last or left > 0.0:
            node = self.named[index] if index < action.last else clocks.rng.integers(nodes.n)
            index += 1
            if self.among[among + nodes.status[node]]:
                if not outbreak.log.has_room():
                    return
                outbreak.move(clocks, node, action.to, NOBODY)
                left -= 1.0
        self.next_action += 1

    @cold_kernel
    def change_law(self, outbreak: Any, clocks: Clocks) -> None:
        nodes, action = outbreak.nodes, self.actions[self.next_action]
        rule, size = action.rule, nodes.n_groups * nodes.n_groups
        for pair in range(size):
            nodes.earlier_laws[pair] = nodes.laws[rule * size + pair]
            nodes.laws[rule * size + pair] = self.later_laws[action.first * size + pair]
        self.next_action += 1
        if rule == nodes.n_rules or not nodes.is_spontaneous(rule):
            outbreak.contacts.on_new_law(clocks, rule)
            return
        for node in range(nodes.n):
            if nodes.obeys(rule, node) and nodes.has_new_law(rule, node, node):
                end = nodes.retime_stay(clocks, rule, node)
                outbreak.stay(clocks, node, nodes.status[node], end)
