"""Who begins in which state, and what is done to the outbreak later."""

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.engine.instants import as_meant
from sojourn.errors import SojournError, warn
from sojourn.laws.traits import Traits
from sojourn.models.contagion.rules import NO_RULE, Rules
from sojourn.models.contagion.transitions import ChangeLaw, Move
from sojourn.models.selection import Nodes, Selection, select, select_together
from sojourn.native.arrays import record
from sojourn.networks.network import Network

_MOST_GROUPS = 127

# A move takes named[first:last], `drawn` more nodes, and a `share` of those it may take.
# A change of law, which has a `rule`, finds its table at `first`.
ACTION = record(
    time=np.float64,
    share=np.float64,
    drawn=np.int64,
    first=np.int64,
    last=np.int64,
    to=np.int64,
    rule=np.int64,
)


def assign_groups(
    groups: Mapping[str, Iterable[Hashable]] | None, network: Network
) -> tuple[list[str], NDArray[np.int8]]:
    """The groups' names, and each node's group. Nodes that none lists are in "other"."""
    groups = {} if groups is None else groups
    lists = isinstance(groups, Mapping) and all(
        isinstance(name, str) and isinstance(nodes, Iterable) and not isinstance(nodes, str)
        for name, nodes in groups.items()
    )
    if not lists or len(groups) >= _MOST_GROUPS:
        raise SojournError(
            f"groups must map fewer than {_MOST_GROUPS} names to lists of labels, as in "
            '{"child": [0, 1]}.'
        )
    chosen = {name: select(f"group {name!r}", nodes, network) for name, nodes in groups.items()}
    _refuse_overlap(chosen, network, "groups")
    names = list(chosen)
    if sum(selection.size for selection in chosen.values()) < network.n_nodes:
        names = list(dict.fromkeys([*names, "other"]))
    members = np.full(network.n_nodes, names.index("other") if "other" in names else 0, np.int8)
    for name, selection in chosen.items():
        members[selection.named] = names.index(name)
    return names, members


def _refuse_overlap(chosen: Mapping[str, Selection], network: Network, what: str) -> None:
    everyone = np.sort(np.concatenate([[], *(selection.named for selection in chosen.values())]))
    for node in everyone[1:][np.diff(everyone) == 0][:1].astype(int):
        names = " and ".join(name for name, selection in chosen.items() if node in selection.named)
        raise SojournError(
            f"Node {network.labels[node]!r} is in the {what} {names}. Keep it in one."
        )


class Schedule:
    """The first `n_initial` actions set up a run. The rest follow in order of time."""

    def __init__(
        self,
        initial: Mapping[str, Nodes],
        interventions: Sequence[Move | ChangeLaw],
        rules: Rules,
        network: Network,
    ) -> None:
        self._rules, self._network = rules, network
        self._rows: list[tuple[Any, ...]] = []
        self._named: list[NDArray[np.int32]] = []
        self._among: list[NDArray[np.bool_]] = []
        self.changes: list[tuple[int, NDArray[np.int32]]] = []
        self.steps = np.zeros((len(rules.states),) * 2, bool)
        self._add_initial(initial)
        self.n_initial = len(self._rows)
        listed = isinstance(interventions, list | tuple)
        if not listed or not all(isinstance(given, Move | ChangeLaw) for given in interventions):
            raise SojournError("interventions must be a list of Move and ChangeLaw.")
        times = [checks.real("An intervention's time", x.time, at_least=0) for x in interventions]
        for index in np.argsort(list(map(as_meant, times)), kind="stable"):
            if isinstance(given := interventions[index], Move):
                self._add_move(times[index], given)
            else:
                self._add_change(times[index], given)
        self._warn_of_restarts()
        self._add(np.inf)
        self.actions, self.among = np.array(self._rows, ACTION), np.array(self._among)
        self.named = np.concatenate(self._named)
        if any(Traits(use.law).has_atoms for use in rules.book.uses):
            self.actions["time"][:-1] = list(map(as_meant, self.actions["time"][:-1].tolist()))
        else:
            self.actions["time"] = np.maximum.accumulate(self.actions["time"])

    def _warn_of_restarts(self) -> None:
        rules, actions = self._rules, np.array(self._rows, ACTION)
        for rule in [
            rules.count,
            *filter(rules.is_link_rule, range(rules.count * rules.stationary)),
        ]:
            tables = [table for changed, table in self.changes if changed == rule]
            bursty = any(not Traits(x).fixed_rate for t in tables for x in rules.book.laws_in(t))
            count = len(set(actions["time"][actions["rule"] == rule]))
            if bursty and count > 1:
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
        _refuse_overlap(chosen, self._network, "initial states")
        if (total := sum(selection.size for selection in chosen.values())) > n:
            raise SojournError(f"The initial states take {total:,} of {n:,} nodes. Give fewer.")
        # Named nodes first, so that none of them is drawn for another state.
        for state, selection in sorted(chosen.items(), key=lambda item: item[1].drawn > 0):
            self._add(0.0, selection, to=self._rules.state(state))

    def _add_move(self, time: float, move: Move) -> None:
        rules, share, nodes = self._rules, 0.0, move.nodes
        if isinstance(nodes, numbers.Real) and not isinstance(nodes, numbers.Integral):
            share, nodes = (
                checks.real("A Move's fraction of nodes", nodes, at_least=0, at_most=1),
                0,
            )
        elif isinstance(nodes, numbers.Integral):
            nodes = min(checks.whole("A Move's count of nodes", nodes), self._network.n_nodes)
        to, among = (
            rules.state(move.to),
            rules.mask(rules.states[0] if move.among is None else move.among),
        )
        if among[to] or not among.any():
            raise SojournError(f"A Move to {move.to} needs other states to take from. Set among.")
        self.steps[among, to] = True
        self._add(time, select("A Move's nodes", nodes, self._network), share, to, among)

    def _add_change(self, time: float, change: ChangeLaw) -> None:
        rule = self._rules.named(change.transition)
        if self._rules.activated and rule < self._rules.count and self._rules.induced[rule]:
            raise SojournError(
                f"Under node activation, {change.transition} has no law to change. "
                'Change "activity".'
            )
        self._add(time, rule=rule)
        self.changes.append((rule, self._rules.law_table(rule, change.law)))

    def _add(
        self,
        time: float,
        nodes: Selection | None = None,
        share: float = 0.0,
        to: int = 0,
        among: NDArray[np.bool_] | None = None,
        rule: int = NO_RULE,
    ) -> None:
        named, drawn = nodes or Selection(np.empty(0, np.int32), 0)
        first = sum(map(len, self._named)) if rule == NO_RULE else len(self.changes)
        self._rows.append((time, share, drawn, first, first + len(named), to, rule))
        self._named.append(named)
        self._among.append(self._rules.mask(self._rules.states[0]) if among is None else among)
