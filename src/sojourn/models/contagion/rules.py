"""A contagion's transitions, checked and turned into tables."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.curves.curve import Curve, sum_of
from sojourn.curves.extremes import highest_found
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.combination import holds_in
from sojourn.models.contagion.chances import CERTAIN, checked_chance
from sojourn.models.contagion.infected import Flags, Pathways, infected_by_default
from sojourn.models.contagion.law_book import LawBook, Table, by_layer
from sojourn.models.contagion.transitions import ChangeLaw, Laws, Trace, Transition, name_of
from sojourn.models.groups import Groups
from sojourn.models.interventions import Intervention

MOST_STATES = 127
ACTIVITY = "activity"


class Rules:
    """A spontaneous transition is a rule, and an induced one is a rule for each layer. The last row
    of `laws` is the nodes' activity.
    """

    def __init__(
        self,
        states: Sequence[str],
        transitions: Sequence[Transition],
        book: LawBook,
        groups: Groups,
        layer_names: Sequence[str],
        *,
        activity: Laws,
        stationary: bool,
        infected_states: Any,
        interventions: Sequence[Intervention],
    ) -> None:
        self.states, self.book, self.groups = _checked_states(states), book, groups
        self.layer_names, self.activated = layer_names, activity is not None
        self.stationary = stationary
        named = [dataclasses.replace(t, name=name_of(t)) for t in transitions]
        self._transition_names = [str(t.name) for t in named] + [ACTIVITY] * self.activated
        rows = [
            (number, layer, dataclasses.replace(t, law=law))
            for number, t in enumerate(named)
            for layer, law in (self.by_layer(str(t.name), t.law) if t.by else {0: t.law}).items()
        ]
        self.count, by_rule = len(rows), [row[2] for row in rows]
        self.transition = np.array([row[0] for row in rows] + [len(named)])
        self.layer = np.array([row[1] for row in rows])
        self.names = [str(t.name) for t in by_rule] + [ACTIVITY]
        self.old = np.array([self.state(t.old) for t in by_rule], np.int32)
        self.by = np.array([self.mask(t.by or []) for t in by_rule])
        self.induced = np.asarray(self.by.any(axis=1))
        self.thresholds = [t.threshold for t in by_rule]
        self.probabilities = [self._probability(k, t) for k, t in enumerate(by_rule)]
        self.chances = np.array([self._chances(k, t.new) for k, t in enumerate(by_rule)])
        self.leads_to = np.asarray(self.chances.any(axis=1))
        for rule in range(self.count):
            self._check(rule, transitions[self.transition[rule]])
        given = [transition.law for transition in by_rule] + [activity]
        self.laws = np.array([self.law_table(rule, law) for rule, law in enumerate(given)])
        self.spread = Pathways(self.states, self.old, self.induced, self.by, self.leads_to)
        self.infectious = self.spread.infectious
        self.names_infected = infected_states is not None
        if self.names_infected:
            with prefixed("infected_states"):
                self.infected = self.mask(infected_states)
                if not self.infected.any():
                    raise SojournError("it is empty. Name a state, or leave it out.")
        else:
            moved = functools.partial(self._destinations, interventions)
            self.infected = infected_by_default(self.spread, moved)

    def by_layer(self, name: str, given: Laws, whole: bool = True) -> dict[int, Laws]:
        return by_layer(name, given, self.layer_names, self.groups.reported, whole)

    def state(self, name: object) -> int:
        return self.states.index(checks.one_of("state", name, self.states))

    def mask(self, names: Any) -> Flags:
        numbers = np.arange(len(self.states))
        return holds_in(names, self.states, lambda name: numbers == self.states.index(name))

    def names_of(self, mask: Flags) -> list[str]:
        return list(itertools.compress(self.states, mask))

    def named(self, name: str) -> list[int]:
        """The rules of a transition, by layer."""
        known = self._transition_names
        if known.count(checks.one_of("transition", name, known)) > 1:
            raise SojournError(f"Several transitions are named {name!r}. Give each its own name.")
        return list(np.flatnonzero(self.transition == known.index(name)).tolist())

    def is_spontaneous(self, rule: int) -> bool:
        return rule < self.count and not self.induced[rule]

    def is_link_rule(self, rule: int) -> bool:
        induced = rule < self.count and bool(self.induced[rule])
        return induced and not self.activated and self.thresholds[rule] is None

    def law_table(self, rule: int, given: Laws) -> Table:
        name, pairs = self.names[rule], self.is_link_rule(rule)
        renews = pairs or rule == self.count
        if self.activated and not renews and self.induced[rule] and given is not None:
            raise SojournError(
                f"With activity, the nodes make the contacts, so {name} takes no distribution. "
                "Give it a probability, or leave activity out."
            )
        table = self.book.table(name, given, pairs=pairs, equilibrium=renews and self.stationary)
        if not renews and any(law.keep_probability for law in self.book.laws_in(table)):
            raise SojournError(
                f"The time in a state is drawn anew at each entry, so the distribution of {name} "
                "cannot be correlated. Correlate the contacts instead."
            )
        return table

    def steps(self, rules: Flags) -> Flags:
        return self.spread.steps(rules)

    def _destinations(self, interventions: Sequence[Any], cases: Flags) -> Flags:
        """`Schedule` checks the names."""
        moved = []
        for given in (x for x in interventions if not isinstance(x, ChangeLaw)):
            by_default = self.names_of(cases) if isinstance(given, Trace) else self.states[0]
            among = by_default if given.among is None else given.among
            moves = given.to.items() if isinstance(given.to, Mapping) else [(among, given.to)]
            with contextlib.suppress(SojournError):
                moved += [str(new) for old, new in moves if (self.mask(old) & cases).any()]
        return np.isin(self.states, moved)

    def _probability(self, rule: int, transition: Transition) -> float | Curve:
        with prefixed(self.names[rule]):
            return checked_chance(transition.probability)

    def _chances(self, rule: int, new: Any) -> NDArray[np.float64]:
        """group x state."""
        name, chances = self.names[rule], np.zeros((self.book.n_kinds, len(self.states)))
        for state, given in (new if isinstance(new, Mapping) else {str(new): 1}).items():
            chances[:, self.state(state)] = [
                checks.real(f"A probability of {name}", chance, at_least=0)
                for chance in self.book.by_kind(name, given)
            ]
        for total in chances.sum(axis=1):
            if abs(total - 1) > 1e-9:
                raise SojournError(f"The probabilities of {name} sum to {total:g}. Make it 1.")
        return chances

    def _check(self, rule: int, transition: Transition) -> None:
        name = self.names[rule]
        if self.leads_to[rule, self.old[rule]]:
            raise SojournError(f"{name} leads back to its own state. Add a state in between.")
        if transition.threshold is not None:
            self._check_threshold(rule)
        if transition.law is None and not (self.activated and self.induced[rule]):
            raise SojournError(
                f"{name} has no distribution. Give one, such as Exponential(rate=1)."
            )
        if not self.induced[rule] and self.probabilities[rule] != 1:
            raise SojournError(
                f"{name} has no by, so it takes no probability. Give it by, or let it branch, as "
                'in {"R": 0.9, "D": 0.1}.'
            )
        rivals = self.old == self.old[rule]
        together = (np.flatnonzero(rivals & by) for by in self.by.T if by[rule] and self.activated)
        totals = (sum_of([self.probabilities[rival] for rival in group]) for group in together)
        if any(highest_found(total)[1] > CERTAIN for total in totals):
            raise SojournError(
                f"The probabilities that one contact takes a node out of {transition.old} sum to "
                "more than 1. Lower them."
            )

    def _check_threshold(self, rule: int) -> None:
        name = self.names[rule]
        if not self.induced[rule]:
            raise SojournError(
                f"{name} has a threshold. Give by, the states of the neighbours that count towards "
                "it."
            )
        if self.probabilities[rule] != 1:
            raise SojournError(
                f"{name} has a threshold, so it makes no contacts and takes no probability. Let it "
                'branch, as in {"A": 0.9, "R": 0.1}.'
            )


def _checked_states(states: Any) -> list[str]:
    names = list(states) if isinstance(states, list | tuple) else []
    words = all(isinstance(name, str) and name.split() == [name] for name in names)
    if not words or not 2 <= len(set(names)) == len(names) <= MOST_STATES:
        raise SojournError(
            f"states must list 2 to {MOST_STATES} different names without spaces, such as "
            f'["S", "I", "R"], not {states!r}.'
        )
    return names
