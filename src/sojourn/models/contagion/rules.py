"""A contagion's transitions, checked and turned into tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from sojourn import checks
from sojourn.curves.curve import Curve, sum_of
from sojourn.curves.extremes import highest_found
from sojourn.engine.law_table import LawUse
from sojourn.errors import SojournError, prefixed
from sojourn.laws.law import Law
from sojourn.laws.text import as_law
from sojourn.laws.traits import Traits
from sojourn.models.contagion.chances import CERTAIN, checked_chance
from sojourn.models.contagion.transitions import Laws, Transition

MOST_STATES = 127
NEVER = NO_RULE = -1
ACTIVITY = "activity"


class LawBook:
    """Numbers a model's laws, so that a table of groups can refer to them."""

    def __init__(self, groups: Sequence[str]) -> None:
        self.groups = list(groups)
        self._numbers: dict[LawUse, int] = {}

    @property
    def uses(self) -> list[LawUse]:
        return list(self._numbers)

    def laws_in(self, table: NDArray[np.int32]) -> list[Law]:
        uses = self.uses
        return [uses[number].law for number in np.unique(table) if number != NEVER]

    def table(self, name: str, given: Laws, *, pairs: bool, equilibrium: bool) -> NDArray[np.int32]:
        """The law's number for each group of a source, and of a target."""

        def number(law: Any) -> int:
            if law is None:
                return NEVER
            use = LawUse(as_law(f"The law of {name}", law), equilibrium)
            if equilibrium:
                Traits(use.law).require_equilibrium(
                    "it has no stationary form", "Start it afresh, or use"
                )
            return self._numbers.setdefault(use, len(self._numbers))

        rows = [
            self.by_group(name, row) if pairs else [row] * len(self.groups)
            for row in self.by_group(name, given)
        ]
        return np.array([list(map(number, row)) for row in rows], np.int32)

    def by_group(self, name: str, given: Any) -> list[Any]:
        if not isinstance(given, Mapping):
            return [given] * len(self.groups)
        if len(self.groups) == 1 and not set(given) <= set(self.groups):
            raise SojournError(f"{name} differs by group, but there are no groups. Give groups.")
        for group in given:
            checks.one_of("group", group, self.groups)
        for group in (group for group in self.groups if group not in given):
            note = ", which holds the nodes that no group lists" * (group == "other")
            raise SojournError(f"{name} says nothing of group {group!r}{note}. Add it.")
        return [given[group] for group in self.groups]


class Rules:
    """Rule k is the k-th transition. The last row of `laws` is the nodes' activity."""

    def __init__(
        self,
        states: Sequence[str],
        transitions: Sequence[Transition],
        book: LawBook,
        *,
        activity: Laws,
        stationary: bool,
    ) -> None:
        self.states, self.book = _checked_states(states), book
        self.activated, self.stationary = activity is not None, stationary
        listed = isinstance(transitions, list | tuple) and len(transitions)
        if not listed or not all(isinstance(given, Transition) for given in transitions):
            raise SojournError('transitions must be a list such as [Transition("I", "R", law)].')
        self.count = len(transitions)
        self.names = [t.name or f"{t.old} -> {_shown(t.new)}" for t in transitions] + [ACTIVITY]
        self.old = np.array([self.state(t.old) for t in transitions], np.int32)
        self.by = np.array([self.mask(t.by or []) for t in transitions])
        self.induced = np.asarray(self.by.any(axis=1))
        self.probabilities = [self._probability(k, t) for k, t in enumerate(transitions)]
        self.chances = np.array([self._chances(k, t.new) for k, t in enumerate(transitions)])
        self.leads_to = np.asarray(self.chances.any(axis=1))
        for rule, transition in enumerate(transitions):
            self._check(rule, transition)
        given = [transition.law for transition in transitions] + [activity]
        self.laws = np.array([self.law_table(rule, law) for rule, law in enumerate(given)])
        self.infectious = np.asarray(self.by.any(axis=0))
        infected = self.infectious | self.leads_to[self.induced].any(axis=0)
        # So are the stages on the way from infection to infectiousness.
        stages = self.steps(~self.induced)
        stages[:, np.setdiff1d(self.old[self.induced], np.flatnonzero(infected))] = False
        onward = reachable(stages)
        self.infected = infected | (infected @ onward) & (onward @ self.infectious)

    def state(self, name: object) -> int:
        return self.states.index(checks.one_of("state", name, self.states))

    def mask(self, names: Any) -> NDArray[np.bool_]:
        listed = names if isinstance(names, list | tuple | set) else [names]
        return np.isin(np.arange(len(self.states)), [self.state(name) for name in listed])

    def named(self, name: str) -> int:
        known = self.names if self.activated else self.names[:-1]
        if known.count(checks.one_of("transition", name, known)) > 1:
            raise SojournError(f"Several transitions are named {name!r}. Give each its own name.")
        return known.index(name)

    def is_spontaneous(self, rule: int) -> bool:
        return rule < self.count and not self.induced[rule]

    def is_link_rule(self, rule: int) -> bool:
        return rule < self.count and bool(self.induced[rule]) and not self.activated

    def law_table(self, rule: int, given: Laws) -> NDArray[np.int32]:
        name, pairs = self.names[rule], self.is_link_rule(rule)
        renews = pairs or rule == self.count
        if not renews and self.induced[rule] and given is not None:
            raise SojournError(
                f"Under node activation, contacts come from activity, so {name} takes no law. "
                "Give it a probability, or leave activity out."
            )
        table = self.book.table(name, given, pairs=pairs, equilibrium=renews and self.stationary)
        if not renews and any(Traits(law).keep_probability for law in self.book.laws_in(table)):
            raise SojournError(
                f"Each stay in a state begins afresh, so the law of {name} cannot be correlated. "
                "Correlate the contacts instead."
            )
        return table

    def steps(self, rules: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether one of these rules leads from a state to another."""
        leaves = self.old[rules, None] == np.arange(len(self.states))
        return np.asarray(leaves.T @ self.leads_to[rules])

    def _probability(self, rule: int, transition: Transition) -> float | Curve:
        with prefixed(self.names[rule]):
            return checked_chance(transition.probability)

    def _chances(self, rule: int, new: Any) -> NDArray[np.float64]:
        """group x state."""
        name, chances = self.names[rule], np.zeros((len(self.book.groups), len(self.states)))
        for state, given in (new if isinstance(new, Mapping) else {str(new): 1}).items():
            chances[:, self.state(state)] = [
                checks.real(f"A probability of {name}", chance, at_least=0)
                for chance in self.book.by_group(name, given)
            ]
        for total in chances.sum(axis=1):
            if abs(total - 1) > 1e-9:
                raise SojournError(f"The probabilities of {name} sum to {total:g}. Make it 1.")
        return chances

    def _check(self, rule: int, transition: Transition) -> None:
        name = self.names[rule]
        if self.leads_to[rule, self.old[rule]]:
            raise SojournError(f"{name} leads back to its own state. Add a state in between.")
        if transition.law is None and not (self.activated and self.induced[rule]):
            raise SojournError(f"{name} has no law. Give one, such as Exponential(rate=1).")
        if not self.induced[rule] and self.probabilities[rule] != 1:
            raise SojournError(
                f"{name} is not induced, so it takes no probability. Give it by, or let it "
                'branch, as in {"R": 0.9, "D": 0.1}.'
            )
        rivals = self.old == self.old[rule]
        together = (np.flatnonzero(rivals & by) for by in self.by.T if by[rule] and self.activated)
        totals = (sum_of([self.probabilities[rival] for rival in own]) for own in together)
        if any(highest_found(total)[1] > CERTAIN for total in totals):
            raise SojournError(
                f"One activation can lead a node out of {transition.old} with probabilities that "
                "sum to more than 1. Lower them."
            )


def reachable(steps: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether a state leads to another in any number of steps, or is that state."""
    return np.asarray(scipy.sparse.csgraph.shortest_path(steps, unweighted=True) < np.inf)


def _shown(new: object) -> str:
    return " or ".join(map(str, new)) if isinstance(new, Mapping) else str(new)


def _checked_states(states: Any) -> list[str]:
    names = list(states) if isinstance(states, list | tuple) else []
    words = all(isinstance(name, str) and name.split() == [name] for name in names)
    if not words or not 2 <= len(set(names)) == len(names) <= MOST_STATES:
        raise SojournError(
            f"states must list 2 to {MOST_STATES} different names without spaces, such as "
            f'["S", "I", "R"], not {states!r}.'
        )
    return names
