"""Who begins in which state, and what is done to the outbreak later."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.engine.instants import as_meant
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.condition import Condition
from sojourn.models.contagion.agenda import Conditional
from sojourn.models.contagion.law_book import Table
from sojourn.models.contagion.policies.campaigns import Campaign, campaign_of
from sojourn.models.contagion.policies.tracing import TraceRule, trace_rule_of
from sojourn.models.contagion.rules import Flags, Rules, refuse_unclear_returns
from sojourn.models.contagion.transitions import ChangeLaw, Trace, Vaccinate
from sojourn.models.interventions import Intervention, Move, checked_time, count_and_share
from sojourn.models.selection import (
    Nodes,
    Selection,
    counts_together,
    numbers_by_group,
    refuse_overlap,
    select,
    select_together,
)
from sojourn.native.arrays import Int32s, record
from sojourn.networks.layers import Layers

MOVE, CHANGE_LAW, TRACE, VACCINATE = range(4)
# A move takes named[first:last], and then makes draws[first_draw:last_draw]. A change of law makes
# changes[first:last]. The others start the trace or the campaign `first`.
ACTION = record(
    time=np.float64,
    first=np.int64,
    last=np.int64,
    first_draw=np.int64,
    last_draw=np.int64,
    to=np.int64,
    kind=np.int64,
)
# So many nodes, and a `share` of those that the move may take, of members[first:last] or of all.
DRAW = record(count=np.int64, share=np.float64, first=np.int64, last=np.int64)
EVERYONE = (0, 0)
_NOBODY = np.empty(0, np.int32)
Draw = tuple[int, float, int, int]


class Schedule:
    """The first `n_initial` actions set up a run. Then come those with a time, in order, and then
    the triggers' actions.

    `steps` says which moves the interventions can make, and `endless_steps` which without limit.
    """

    def __init__(
        self,
        initial: Mapping[str, Nodes],
        interventions: Sequence[Intervention],
        rules: Rules,
        layers: Layers,
    ) -> None:
        self._rules, self._layers, self._network = rules, layers, layers.people
        self._rows: list[tuple[Any, ...]] = []
        self._named: list[Int32s] = []
        self._draws: list[Draw] = []
        self._among: list[Flags] = []
        self.changes: list[tuple[int, Table]] = []
        self.triggers: list[Conditional] = []
        self.traces: list[TraceRule] = []
        self.campaigns: list[Campaign] = []
        self.steps, self.endless_steps = np.zeros((2, len(rules.states), len(rules.states)), bool)
        self._add_initial(initial)
        self.n_initial = len(self._rows)
        times = list(map(_time_of, interventions))
        policies = [self._policy(given) for given in interventions]
        timed = [k for k, time in enumerate(times) if time is not None]
        for k in sorted(timed, key=lambda k: as_meant(times[k] or 0.0)):
            self._add_action(times[k] or 0.0, interventions[k], policies[k])
        self.n_timed = len(self._rows)
        for given, policy in zip(interventions, policies, strict=True):
            if given.when is not None:
                self._add_trigger(given, policy)
        self._refuse_restarts()
        if not rules.names_infected:
            refuse_unclear_returns(rules, self.steps)
        self.draws = np.array(self._draws, DRAW)
        by_group = self.draws["last"].any()
        self.members = rules.groups.members if by_group else np.empty(0, np.int32)
        self.actions, self.among = np.array(self._rows, ACTION), np.array(self._among, bool)
        self.named = np.concatenate([_NOBODY, *self._named])
        due = self.actions["time"][: self.n_timed]
        can_tie = any(use.law.has_atoms for use in rules.book.uses)
        due[:] = list(map(as_meant, due.tolist())) if can_tie else np.maximum.accumulate(due)

    @property
    def times(self) -> list[float]:
        """Of the timed actions."""
        return list(self.actions["time"][self.n_initial : self.n_timed].tolist())

    @property
    def has_policies(self) -> bool:
        return bool(self.triggers or self.traces or self.campaigns)

    def _refuse_restarts(self) -> None:
        """A correlated law has a hidden rate, which the age of a wait does not tell."""
        rules, laws = self._rules, self._rules.book.laws
        # The last of each is for NEVER, which is -1.
        remembers = np.array([not law.fixed_rate for law in laws] + [False])
        correlated = remembers & np.array([bool(law.keep_probability) for law in laws] + [False])
        for rule in dict.fromkeys(rule for rule, _ in self.changes):
            tables = np.array([rules.laws[rule], *(x for k, x in self.changes if k == rule)])
            in_any_order = any(rule in trigger.changed for trigger in self.triggers)
            for k in range(1, len(tables)):
                earlier = np.delete(tables, k, axis=0) if in_any_order else tables[:k]
                is_new = (earlier if in_any_order else earlier[-1:]) != tables[k]
                if (correlated[tables[k]] & remembers[earlier].any(0) & is_new.any(0)).any():
                    raise SojournError(
                        f"A ChangeLaw gives {rules.names[rule]} a correlated distribution, which "
                        "cannot continue a waiting time in progress. To speed it up or slow it "
                        "down, use law.paced(Curve.steps(times, speeds))."
                    )

    def _add_initial(self, initial: Mapping[str, Nodes]) -> None:
        if not isinstance(initial, Mapping):
            raise SojournError(f'initial must be a dict such as {{"I": 10}}, not {initial!r}.')
        first, n = self._rules.states[0], self._network.n_nodes
        if first in initial:
            raise SojournError(
                f"Every node that is not named begins in {first}. Leave {first} out."
            )
        by_group = {state: sizes for state, x in initial.items() if (sizes := self._by_group(x))}
        plain = {state: nodes for state, nodes in initial.items() if state not in by_group}
        chosen = select_together(plain, self._network)
        refuse_overlap(chosen, self._network, "initial states")
        draws = self._first_draws_by_group(by_group, chosen)
        total = sum(x.size for x in chosen.values()) + sum(x[0] for y in draws.values() for x in y)
        if total > n:
            raise SojournError(f"The initial states take {total:,} of {n:,} nodes. Give fewer.")
        # From the narrowest choice to the widest, so that none takes what another needs.
        for state in (state for state, choice in chosen.items() if not choice.drawn):
            self._add(0.0, named=chosen[state].named, to=self._rules.state(state))
        draws |= {state: [(x.drawn, 0.0, *EVERYONE)] for state, x in chosen.items() if x.drawn}
        for state, its_draws in draws.items():
            self._add(0.0, draws=its_draws, to=self._rules.state(state))

    def _by_group(self, nodes: Nodes) -> dict[int, Any]:
        names = self._rules.groups.reported
        given = (numbers_by_group(nodes) if names else None) or {}
        return {names.index(checks.one_of("group", name, names)): x for name, x in given.items()}

    def _first_draws_by_group(
        self, given: Mapping[str, Mapping[int, Any]], chosen: Mapping[str, Selection]
    ) -> dict[str, list[Draw]]:
        groups, draws = self._rules.groups, dict[str, list[Draw]]({state: [] for state in given})
        if not given:
            return draws
        assert groups.of_node is not None
        named = np.concatenate([_NOBODY, *(choice.named for choice in chosen.values())])
        rooms = groups.sizes - np.bincount(groups.of_node[named], minlength=len(groups.names))
        for group in sorted(set().union(*given.values())):
            name, size = groups.names[group], int(groups.sizes[group])
            wanted = {state: sizes[group] for state, sizes in given.items() if group in sizes}
            with prefixed(f"In group {name!r}"):
                counts = counts_together(wanted, size, int(rooms[group]))
                if (total := sum(counts.values())) > rooms[group]:
                    raise SojournError(f"the initial states take {total:,} of {rooms[group]:,}.")
            for state, count in counts.items():
                draws[state] += [(count, 0.0, *groups.span(group))] * (count > 0)
        return draws

    def _policy(self, given: Intervention) -> int:
        """Its number among the traces or the campaigns."""
        if isinstance(given, Trace):
            self.traces.append(trace := trace_rule_of(given, self._rules, self._layers))
            for old in np.flatnonzero(trace.moves >= 0):
                self._allow(old, trace.moves[old], True)
            return len(self.traces) - 1
        if isinstance(given, Vaccinate):
            to, among = self._to_and_among(given)
            self.campaigns.append(campaign_of(given, to, among, self._rules, self._layers))
            return len(self.campaigns) - 1
        return 0

    def _add_trigger(self, given: Intervention, policy: int) -> None:
        rules = self._rules
        condition = Condition("when", given.when, rules.states, rules.groups.reported)
        delay = checks.real("An intervention's delay", given.delay, at_least=0)
        action, first_change = len(self._rows), len(self.changes)
        self._add_action(np.inf, given, policy)
        changed = tuple(rule for rule, _ in self.changes[first_change:])
        self.triggers.append(Conditional(condition, delay, bool(given.repeat), action, changed))

    def _add_action(self, time: float, given: Intervention, policy: int) -> None:
        if isinstance(given, Move):
            self._add_move(time, given)
        elif isinstance(given, ChangeLaw):
            self._add_change(time, given)
        else:
            self._add(time, TRACE if isinstance(given, Trace) else VACCINATE, range(policy, policy))

    def _add_move(self, time: float, move: Move) -> None:
        groups, nodes, (to, among) = self._rules.groups, move.nodes, self._to_and_among(move)
        if by_group := self._by_group(nodes):
            filled = (group for group in by_group if groups.sizes[group])
            draws = [(*count_and_share(by_group[k]), *groups.span(k)) for k in filled]
            self._add(time, draws=draws, to=to, among=among)
        elif isinstance(nodes, numbers.Real):
            self._add(time, draws=[(*count_and_share(nodes), *EVERYONE)], to=to, among=among)
        else:
            named = select("A Move's nodes", nodes, self._network).named
            self._add(time, named=named, to=to, among=among)

    def _to_and_among(self, given: Move | Vaccinate) -> tuple[int, Flags]:
        rules = self._rules
        to = rules.state(given.to)
        among = rules.mask(rules.states[0] if given.among is None else given.among)
        if among[to] or not among.any():
            kind = type(given).__name__
            raise SojournError(
                f"A {kind} to {given.to} must take nodes from other states. Set among to those "
                "states, without that one."
            )
        self._allow(among, to, bool(given.repeat))
        return to, among

    def _allow(self, old: Any, new: int, endlessly: bool) -> None:
        self.steps[old, new] = True
        self.endless_steps[old, new] |= endlessly

    def _add_change(self, time: float, change: ChangeLaw) -> None:
        rules, first = self._rules, len(self.changes)
        named = rules.named(change.transition)
        induced = named[0] < rules.count and rules.induced[named[0]]
        if rules.activated and induced:
            raise SojournError(
                f"With activity, {change.transition} has no distribution to change. Change "
                '"activity" instead.'
            )
        laws = rules.by_layer(change.transition, change.law, False) if induced else {0: change.law}
        with prefixed("A ChangeLaw"):
            self.changes += [(named[k], rules.law_table(named[k], law)) for k, law in laws.items()]
        self._add(time, CHANGE_LAW, range(first, len(self.changes)))

    def _add(
        self,
        time: float,
        kind: int = MOVE,
        span: range | None = None,
        *,
        named: Int32s = _NOBODY,
        draws: Sequence[Draw] = (),
        to: int = 0,
        among: Flags | None = None,
    ) -> None:
        if span is None:
            span = range(first := sum(map(len, self._named)), first + len(named))
        n_draws = len(self._draws)
        self._rows.append((time, span.start, span.stop, n_draws, n_draws + len(draws), to, kind))
        self._draws += draws
        self._named.append(named)
        self._among.append(self._rules.mask(self._rules.states[0]) if among is None else among)


def _time_of(given: Intervention) -> float | None:
    """None if it waits for a condition, or is in force from the start."""
    time = checked_time(given, is_needed=isinstance(given, Move | ChangeLaw))
    return 0.0 if isinstance(given, Vaccinate) and time is None and given.when is None else time
