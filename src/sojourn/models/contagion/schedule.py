"""Who begins in which state, and what is done to the outbreak later."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.errors import SojournError, prefixed
from sojourn.models.contagion.infected import Flags, refuse_unclear_returns
from sojourn.models.contagion.initial import amount_of, first_moves, is_amount, numbers_of_groups
from sojourn.models.contagion.law_book import Table
from sojourn.models.contagion.policies.campaigns import Campaign, campaign_of
from sojourn.models.contagion.policies.tracing import TraceRule, trace_rule_of
from sojourn.models.contagion.rules import Rules
from sojourn.models.contagion.timing import Conditional, Timing
from sojourn.models.contagion.transitions import ChangeLaw, Trace, Vaccinate
from sojourn.models.interventions import Intervention, Move
from sojourn.models.selection import (
    Nodes,
    select,
)
from sojourn.native.arrays import Int32s, record
from sojourn.networks.layers import Layers

MOVE, CHANGE_LAW, TRACE, VACCINATE = range(4)
# A move takes named[first:last], and then makes draws[first_draw:last_draw]. A change of law makes
# changes[first:last]. The others start the trace or the campaign `first`.
ACTION = record(
    first=np.int64,
    last=np.int64,
    first_draw=np.int64,
    last_draw=np.int64,
    to=np.int64,
    kind=np.int64,
)
# So many nodes, and a share of those that the move may take, of members[first:last] or of all.
# `by_chance`, the share is each one's probability.
DRAW = record(count=np.int64, first=np.int64, last=np.int64, by_chance=np.int64)
EVERYONE = (0, 0)
_NOBODY = np.empty(0, np.int32)
Draw = tuple[int, float | Curve, int, int, bool]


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

        self.traces: list[TraceRule] = []
        self.campaigns: list[Campaign] = []
        self.steps, self.endless_steps = np.zeros((2, len(rules.states), len(rules.states)), bool)
        self._add_initial(initial)
        self.n_initial = len(self._rows)
        self.timing = Timing(interventions, self.n_initial)
        policies = [self._policy(given) for given in interventions]
        for place in self.timing.order:
            first_change, given = len(self.changes), interventions[place]
            self._add_action(given, policies[place])
            changed = [rule for rule, _ in self.changes[first_change:]]
            self.timing.add_trigger(place, changed, rules.states, rules.groups.reported)
        self._refuse_restarts()
        if not rules.names_infected:
            refuse_unclear_returns(rules.spread, rules.infected, self.steps)
        self.draws = np.array([(count, *span) for count, _, *span in self._draws], DRAW)
        self.shares = tuple(share for _, share, *_ in self._draws)
        by_group = self.draws["last"].any()
        self.members = rules.groups.members if by_group else np.empty(0, np.int32)
        self.actions, self.among = np.array(self._rows, ACTION), np.array(self._among, bool)
        self.named = np.concatenate([_NOBODY, *self._named])
        self.timing.settle(any(use.law.has_atoms for use in rules.book.uses))

    @property
    def triggers(self) -> list[Conditional]:
        return self.timing.triggers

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
        rules = self._rules
        for state, named, counts in first_moves(
            initial, rules.states[0], self._network, rules.groups
        ):
            draws = [(count, 0.0, *self._span(group), False) for group, count in counts.items()]
            self._add(named=named, draws=draws, to=rules.state(state))

    def _span(self, group: int | None) -> tuple[int, int]:
        return EVERYONE if group is None else self._rules.groups.span(group)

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

    def _add_action(self, given: Intervention, policy: int) -> None:
        if isinstance(given, Move):
            self._add_move(given)
        elif isinstance(given, ChangeLaw):
            self._add_change(given)
        else:
            self._add(TRACE if isinstance(given, Trace) else VACCINATE, range(policy, policy))

    def _add_move(self, move: Move) -> None:
        groups, nodes, (to, among) = self._rules.groups, move.nodes, self._to_and_among(move)
        if by_group := numbers_of_groups(nodes, groups):
            filled = (group for group in by_group if groups.sizes[group])
            draws = [(*amount_of(by_group[k]), *groups.span(k), bool(move.every)) for k in filled]
            self._add(draws=draws, to=to, among=among)
        elif is_amount(nodes):
            self._add(draws=[(*amount_of(nodes), *EVERYONE, bool(move.every))], to=to, among=among)
        else:
            named = select("A Move's nodes", nodes, self._network).named  # type: ignore[arg-type]
            self._add(named=named, to=to, among=among)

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
        self._allow(among, to, bool(given.repeat or given.every))
        return to, among

    def _allow(self, old: Any, new: int, endlessly: bool) -> None:
        self.steps[old, new] = True
        self.endless_steps[old, new] |= endlessly

    def _add_change(self, change: ChangeLaw) -> None:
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
        self._add(CHANGE_LAW, range(first, len(self.changes)))

    def _add(
        self,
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
        self._rows.append((span.start, span.stop, n_draws, n_draws + len(draws), to, kind))
        self._draws += draws
        self._named.append(named)
        self._among.append(self._rules.mask(self._rules.states[0]) if among is None else among)
