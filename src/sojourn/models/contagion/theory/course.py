"""The course of one case in an outbreak that has barely begun, so that no contact acts on it."""

import functools
from collections.abc import Callable

import numpy as np

from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.models.contagion.infected_states import reachable
from sojourn.models.contagion.law_book import NEVER, timing_of
from sojourn.models.contagion.rules import Rules
from sojourn.models.contagion.theory.spans import Spans, contact_ages, race
from sojourn.native.arrays import Floats

# A Laplace transform, of a rate and of whether the far tails count.
Transform = Callable[[float, bool], float]


def plain(law: Law) -> Law:
    if law.pace:
        raise SojournError("a pace makes it depend on the date. Build the model without the curve.")
    return law


class DiseaseCourse:
    """Of a node of one kind, as far as it can yet be a source of one rule."""

    def __init__(self, rules: Rules, kind: int, rule: int) -> None:
        self._rules, self._kind, self._by = rules, kind, rules.by[rule]
        steps = rules.steps(~rules.induced)
        # A case ends when its node is back in the first state.
        steps[0] = False
        self._matters = reachable(steps) @ self._by
        self._steps = steps & self._matters
        self._exits = functools.cache(self._find_exits)
        self._period = functools.cache(self._find_period)

    @property
    def comes_back(self) -> bool:
        """Whether it can become a source a second time."""
        return bool(self._steps[self._by][:, ~self._by].any())

    def contacts(self, state: int, accrued: Callable[[Floats], Floats], law: Law) -> Transform:
        """Of the times of its contacts, from when it enters `state`. See `contact_ages`."""
        if not self._matters[state]:
            return lambda rate, far: 0.0
        if (self._steps & reachable(self._steps).T).any():
            raise SojournError("a case can go round its states in a circle. Unroll the relapses.")
        ways, own = self._exits(state), Spans.joined([])
        if self._by[state]:
            ways, endless = self._period(state)
            if endless and not np.isfinite(accrued(np.array([np.inf]))[0]):
                raise SojournError("a case can stay infectious for ever. Give it a way out.")
            own = contact_ages(accrued, timing_of(law), Spans.joined([*ways.values()]), endless)
        later = [(wait, self.contacts(new, accrued, law)) for new, wait in ways.items()]
        return lambda rate, far: (
            own.transform(rate, far)
            + sum(
                wait.transform(rate, far) * more
                for wait, rest in later
                if (more := rest(rate, far))
            )
        )

    def _find_exits(self, state: int) -> dict[int, Spans]:
        """When a stay ends, by the state that follows."""
        rules, kind = self._rules, self._kind
        numbers = rules.laws[: rules.count, kind, kind]
        own = np.flatnonzero((rules.old == state) & ~rules.induced & (numbers != NEVER))
        if not len(own):
            return {}
        ends = race([plain(rules.book.laws[number]) for number in numbers[own]])
        chances = rules.chances[own, kind]
        return {
            new: Spans.joined(list(map(Spans.scaled, ends, chances[:, new])))
            for new in np.flatnonzero(chances.any(axis=0)).tolist()
        }

    def _find_period(self, state: int) -> tuple[dict[int, Spans], float]:
        """When it stops being a source, by the state that follows; and the chance of never."""
        parts: dict[int, list[Spans]] = {}
        endless = float(not self._exits(state))
        for new, stay in self._exits(state).items():
            if not self._by[new]:
                parts.setdefault(new, []).append(stay)
                continue
            onward, never = self._period(new)
            endless += never * stay.weights.sum()
            for last, rest in onward.items():
                parts.setdefault(last, []).append(stay.then(rest))
        return {new: Spans.joined(own) for new, own in parts.items()}, endless
