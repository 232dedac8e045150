"""Carrying out a programme: putting people in their first states, moving them, changing laws."""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.interventions import n_taken
from sojourn.models.contagion.people.campaigns import Rollouts
from sojourn.models.contagion.people.part import Host
from sojourn.models.contagion.people.programme import DRAW, Programme
from sojourn.models.contagion.people.tracing import ContactTracing
from sojourn.models.contagion.policies.policies import Policies
from sojourn.models.contagion.schedule import ACTION, CHANGE_LAW, MOVE, TRACE, VACCINATE
from sojourn.native.arrays import Int32s, Int64s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import Struct


class CommunityPolicies(Policies):
    tracing: ContactTracing  # type: ignore[assignment]
    campaigns: Rollouts  # type: ignore[assignment]

    def __init__(self, tracing: ContactTracing, campaigns: Rollouts) -> None:
        Struct.__init__(
            self, first_clock=campaigns.first_clock, tracing=tracing, campaigns=campaigns
        )


class Actions(Struct):
    actions: Annotated[Any, ACTION]
    n_initial: int
    named: Int32s
    draws: Annotated[Any, DRAW]
    # Change c gives a rule the table from first_laws[c] in `later_laws`.
    changed_rules: Int32s
    first_laws: Int64s
    later_laws: Int32s

    def __init__(self, programme: Programme) -> None:
        actions, named, draws = programme.tables
        tables = [table.ravel() for _, table in programme.changes]
        super().__init__(
            actions=actions,
            n_initial=programme.n_initial,
            named=named,
            draws=draws,
            changed_rules=np.array([rule for rule, _ in programme.changes], np.int32),
            first_laws=np.cumsum([0, *map(len, tables)], dtype=np.int64),
            later_laws=np.concatenate([np.empty(0, np.int32), *tables]).astype(np.int32),
        )

    @kernel
    def set_up(self, host: Host, clocks: Clocks) -> None:
        for number in range(self.n_initial):
            self.move(host, clocks, number)

    @cold_kernel
    def carry_out(self, host: Host, clocks: Clocks, number: int) -> bool:
        """False if `max_events` has cut it short."""
        action = self.actions[number]
        if action.kind == MOVE:
            return self.move(host, clocks, number)
        if action.kind == CHANGE_LAW:
            for change in range(action.first, action.last):
                self.change_law(host, clocks, change)
        elif action.kind == TRACE:
            host.policies.tracing.in_force[action.first] = 1
        elif action.kind == VACCINATE:
            host.policies.campaigns.begin_round(host, clocks, action.first)
        else:
            host.wards.read_limits(clocks.now)
        return True

    @cold_kernel
    def move(self, host: Host, clocks: Clocks, number: int) -> bool:
        persons, table, action = host.nodes, host.table, self.actions[number]
        condition = table.destinations[action.to].condition
        for index in range(action.first, action.last):
            node = int(self.named[index])
            if persons.is_original(node) and table.conditions[condition + persons.of(node)]:
                self.take(host, clocks, action.to, node)
        for index in range(action.first_draw, action.last_draw):
            self.draw(host, clocks, action.to, index)
        return not host.cut_short

    @cold_kernel
    def draw(self, host: Host, clocks: Clocks, destination: int, index: int) -> None:
        persons, table, draw = host.nodes, host.table, self.draws[index]
        eligible = host.number_in(table.conditions, draw.condition)
        whole = host.number_in(table.conditions, draw.whole)
        share = table.chance(draw.share, clocks.now)
        wanted = int(min(draw.count + n_taken(clocks, whole, share, draw.by_chance), eligible))
        if host.luck.is_paired:
            is_chance = draw.by_chance and draw.count == 0
            most, chance = (int(eligible), share) if is_chance else (wanted, 1.0)
            self.draw_in_pairs(host, clocks, destination, draw.condition, most, chance)
            return
        n_searched = persons.n_touched if draw.are_touched else persons.n_used
        # One who must wait for a place stays eligible, and so could be picked twice by trial.
        by_trial = 2 * wanted < eligible and table.destinations[destination].claim < 0
        count = 0
        for place in range(0 if by_trial or wanted == 0 else n_searched):
            host.keys[count] = node = int(persons.touched[place]) if draw.are_touched else place
            count += table.conditions[draw.condition + persons.of(node)] != 0
        while wanted and not host.cut_short:
            place = clocks.rng.integers(n_searched if by_trial else count)
            if by_trial:
                node = int(persons.touched[place]) if draw.are_touched else place
            else:
                node, count = int(host.keys[place]), count - 1
                host.keys[place] = host.keys[count]
            if table.conditions[draw.condition + persons.of(node)]:
                self.take(host, clocks, destination, node)
                wanted -= 1

    @cold_kernel
    def draw_in_pairs(
        self,
        host: Host,
        clocks: Clocks,
        destination: int,
        condition: int,
        wanted: int,
        chance: float,
    ) -> None:
        """The first in a random order of everyone, so it hardly matters who else is eligible."""
        persons, order, taken = host.nodes, host.keys, 0
        host.luck.for_move(clocks, host.table.destinations[destination].state)
        for node in range(persons.n_used * (wanted > 0)):
            order[node] = node
        for place in range(persons.n_used):
            if taken == wanted:
                break
            other = place + clocks.rng.integers(persons.n_used - place)
            node, order[other] = order[other], order[place]
            order[taken] = node
            is_eligible = host.table.conditions[condition + persons.of(node)] != 0
            taken += is_eligible & (clocks.rng.random() < chance)
        for place in range(taken):
            self.take(host, clocks, destination, int(order[place]))

    @kernel
    def take(self, host: Host, clocks: Clocks, destination: int, node: int) -> None:
        host.cut_short = not host.log.has_room()
        if not host.cut_short:
            host.impose(clocks, node, destination)

    @kernel
    def change_law(self, host: Host, clocks: Clocks, change: int) -> None:
        table, rule, first = host.table, self.changed_rules[change], self.first_laws[change]
        for offset in range(self.first_laws[change + 1] - first):
            pair = table.rules[rule].first_pair + offset
            table.earlier_laws[pair] = table.laws[pair]
            table.laws[pair] = self.later_laws[first + offset]
        host.on_new_laws(clocks, rule)

    @cold_kernel
    def is_in_force(self, host: Host, number: int) -> bool:
        """Whether this change of law would change nothing."""
        for change in range(self.actions[number].first, self.actions[number].last):
            first = self.first_laws[change]
            start = host.table.rules[self.changed_rules[change]].first_pair
            for offset in range(self.first_laws[change + 1] - first):
                if host.table.laws[start + offset] != self.later_laws[first + offset]:
                    return False
        return True
