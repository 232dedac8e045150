"""Who begins in which state, and what is done to the outbreak later."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.engine.instants import as_meant
from sojourn.errors import SojournError, prefixed, warn
from sojourn.formulas.condition import Condition
from sojourn.laws.traits import Traits
from sojourn.models.contagion.law_book import Table
from sojourn.models.contagion.policies.campaigns import Campaign, campaign_of
from sojourn.models.contagion.policies.tracing import TraceRule, trace_rule_of
from sojourn.models.contagion.policies.triggers import Trigger
from sojourn.models.contagion.rules import Rules
from sojourn.models.contagion.transitions import ChangeLaw, Intervention, Move, Trace, Vaccinate
from sojourn.models.selection import Nodes, Selection, refuse_overlap, select, select_together
from sojourn.native.arrays import record
from sojourn.networks.layers import Layers

MOVE, CHANGE_LAW, TRACE, VACCINATE = range(4)
# A move takes named[first:last], `drawn` more nodes, and a `share` of those it may take. A change
# of law makes changes[first:last]. The others start the trace or the campaign `first`.
ACTION = record(
    time=np.float64,
    share=np.float64,
    drawn=np.int64,
    first=np.int64,
    last=np.int64,
    to=np.int64,
    kind=np.int64,
)


class Schedule:
    """The first `n_initial` actions set up a run. Then come those with a time, in order, and one at
    infinity. The triggers' actions follow.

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
        self._named: list[NDArray[np.int32]] = []
        self._among: list[NDArray[np.bool_]] = []
        self.changes: list[tuple[int, Table]] = []
        self.triggers: list[Trigger] = []
        self.traces: list[TraceRule] = []
        self.campaigns: list[Campaign] = []
        self.steps, self.endless_steps = np.zeros((2, len(rules.states), len(rules.states)), bool)
        self._add_initial(initial)
        self.n_initial = len(self._rows)
        times = list(map(_checked_time, interventions))
        policies = [self._policy(given) for given in interventions]
        timed = [k for k, time in enumerate(times) if time is not None]
        for k in sorted(timed, key=lambda k: as_meant(times[k] or 0.0)):
            self._add_action(times[k] or 0.0, interventions[k], policies[k])
        self._warn_of_restarts()
        self.n_timed = len(self._rows)
        self._add(np.inf)
        for given, policy in zip(interventions, policies, strict=True):
            if given.when is not None:
                self._add_trigger(given, policy)
        self.actions, self.among = np.array(self._rows, ACTION), np.array(self._among)
        self.named, own = np.concatenate(self._named), self.actions["time"][: self.n_timed]
        can_tie = any(Traits(use.law).has_atoms for use in rules.book.uses)
        own[:] = list(map(as_meant, own.tolist())) if can_tie else np.maximum.accumulate(own)

    @property
    def has_policies(self) -> bool:
        return bool(self.triggers or self.traces or self.campaigns)

    def _warn_of_restarts(self) -> None:
        rules, actions = self._rules, np.array(self._rows, ACTION)
        changing = actions[actions["kind"] == CHANGE_LAW]
        times = np.repeat(changing["time"], changing["last"] - changing["first"])
        for rule in [
            rules.count,
            *filter(rules.is_link_rule, range(rules.count * rules.stationary)),
        ]:
            own = [k for k, (changed, _) in enumerate(self.changes) if changed == rule]
            laws = (law for k in own for law in rules.book.laws_in(self.changes[k][1]))
            if (count := len(set(times[own]))) > 1 and any(not Traits(x).fixed_rate for x in laws):
                warn(
                    f"The law of {rules.names[rule]} changes {count} times, and each change "
                    "restarts its waits, which breaks up bursts and long silences. For a rate "
                    "that varies in time, use law.paced(Curve.steps(times, speeds)), which keeps "
                    "them."
                )

    def _add_initial(self, initial: Mapping[str, Nodes]) -> None:
        if not isinstance(initial, Mapping):
            raise SojournError(f'initial must be a dict such as {{"I": 10}}, not {initial!r}.')
        first, n = self._rules.states[0], self._network.n_nodes
        if first in initial:
            raise SojournError(
                f"Every node that is not named begins in {first}. Leave {first} out."
            )
        chosen = select_together(initial, self._network)
        refuse_overlap(chosen, self._network, "initial states")
        if (total := sum(selection.size for selection in chosen.values())) > n:
            raise SojournError(f"The initial states take {total:,} of {n:,} nodes. Give fewer.")
        # Named nodes first, so that none of them is drawn for another state.
        for state, selection in sorted(chosen.items(), key=lambda item: item[1].drawn > 0):
            self._add(0.0, nodes=selection, to=self._rules.state(state))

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
        self.triggers.append(Trigger(condition, delay, bool(given.repeat), action, changed))

    def _add_action(self, time: float, given: Intervention, policy: int) -> None:
        if isinstance(given, Move):
            self._add_move(time, given)
        elif isinstance(given, ChangeLaw):
            self._add_change(time, given)
        else:
            self._add(time, TRACE if isinstance(given, Trace) else VACCINATE, range(policy, policy))

    def _add_move(self, time: float, move: Move) -> None:
        share, nodes = 0.0, move.nodes
        if isinstance(nodes, numbers.Real) and not isinstance(nodes, numbers.Integral):
            share, nodes = (
                checks.real("A Move's fraction of nodes", nodes, at_least=0, at_most=1),
                0,
            )
        elif isinstance(nodes, numbers.Integral):
            nodes = min(checks.whole("A Move's count of nodes", nodes), self._network.n_nodes)
        to, among = self._to_and_among(move)
        chosen = select("A Move's nodes", nodes, self._network)
        self._add(time, nodes=chosen, share=share, to=to, among=among)

    def _to_and_among(self, given: Move | Vaccinate) -> tuple[int, NDArray[np.bool_]]:
        rules = self._rules
        to = rules.state(given.to)
        among = rules.mask(rules.states[0] if given.among is None else given.among)
        if among[to] or not among.any():
            kind = type(given).__name__
            raise SojournError(
                f"A {kind} to {given.to} needs other states to take from. Set among."
            )
        self._allow(among, to, bool(given.repeat))
        return to, among

    def _allow(self, old: Any, new: int, endlessly: bool) -> None:
        self.steps[old, new] = True
        self.endless_steps[old, new] |= endlessly

    def _add_change(self, time: float, change: ChangeLaw) -> None:
        rules, first = self._rules, len(self.changes)
        own = rules.named(change.transition)
        induced = own[0] < rules.count and rules.induced[own[0]]
        if rules.activated and induced:
            raise SojournError(
                f"Under node activation, {change.transition} has no law to change. "
                'Change "activity".'
            )
        laws = rules.by_layer(change.transition, change.law, False) if induced else {0: change.law}
        with prefixed("A ChangeLaw"):
            self.changes += [(own[k], rules.law_table(own[k], law)) for k, law in laws.items()]
        self._add(time, CHANGE_LAW, range(first, len(self.changes)))

    def _add(
        self,
        time: float,
        kind: int = MOVE,
        span: range | None = None,
        *,
        nodes: Selection | None = None,
        share: float = 0.0,
        to: int = 0,
        among: NDArray[np.bool_] | None = None,
    ) -> None:
        named, drawn = nodes or Selection(np.empty(0, np.int32), 0)
        if span is None:
            span = range(first := sum(map(len, self._named)), first + len(named))
        self._rows.append((time, share, drawn, span.start, span.stop, to, kind))
        self._named.append(named)
        self._among.append(self._rules.mask(self._rules.states[0]) if among is None else among)


def _checked_time(given: Intervention) -> float | None:
    """None if it waits for a condition, or is in force from the start."""
    kind = type(given).__name__
    if given.when is not None:
        if given.time is not None:
            raise SojournError(f"A {kind} has both a time and when. Give it one.")
        return None
    if given.delay or given.repeat:
        raise SojournError(
            f"A {kind}'s delay and repeat belong to when, which it lacks. Leave them out"
            + ("; the time that tracing takes is its wait." if isinstance(given, Trace) else ".")
        )
    if given.time is not None:
        return checks.real("An intervention's time", given.time, at_least=0)
    if isinstance(given, Move | ChangeLaw):
        raise SojournError(f'A {kind} needs a time, or a condition such as when="I > 500".')
    return None if isinstance(given, Trace) else 0.0
