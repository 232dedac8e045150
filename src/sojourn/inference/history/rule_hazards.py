"""The hazards of one transition, whose distribution goes by states and changes at set times."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.engine.instants import as_meant
from sojourn.formulas.combination import Flags
from sojourn.inference.history.cells import Ints
from sojourn.inference.history.hazards import (
    accrued,
    cut,
    is_memoryless,
    log_hazards,
    recurring,
    refuse_feature,
    require_hazard,
)
from sojourn.inference.history.timeline import Timeline
from sojourn.laws.law import Law
from sojourn.laws.profile import Profile
from sojourn.models.contagion.law_book import NEVER, Table
from sojourn.models.contagion.people.outline import Outline
from sojourn.models.contagion.people.rules import Rule
from sojourn.models.contagion.people.steps import Role
from sojourn.native.arrays import Floats


def appointments(outline: Outline, places: list[int], until: float) -> list[tuple[float, int]]:
    """When these interventions act, in order, each time with its place in the model's list."""
    given = {place: outline.interventions[place] for place in places}
    each = [(float(t), k) for k, x in given.items() for t in recurring(x.time, x.every, until)]
    return sorted(each, key=lambda one: (as_meant(one[0]), one[1]))


class RuleHazards:
    """A wait that meets a new distribution keeps its age, so each stretch stands alone."""

    def __init__(self, outline: Outline, rule: Rule, line: Timeline, is_midway: bool) -> None:
        """If it `is_midway`, the waits were met at a random moment."""
        step, self._rule, self._chances = rule.step, rule, outline.chances
        changes = appointments(outline, rule.changes, line.times[-1])
        self._knots = np.maximum.accumulate(np.array([time for time, _ in changes], float))
        self._epochs = np.array([0, *(1 + rule.changes.index(place) for _, place in changes)])
        self._tables = np.array(rule.tables)
        self._odds = 0 * rule.chances if step.role is Role.EXIT else rule.chances
        met = np.ix_(np.unique(rule.as_source[step.acts]), np.unique(rule.as_target[step.obeys]))
        self.is_certain = not self._odds[met].any()
        self.laws = {number: outline.laws[number] for number in rule.law_numbers}
        for law in self.laws.values():
            require_hazard(law)
        self.is_memoryless = all(map(is_memoryless, self.laws.values()))
        waits = [x for x in self.laws.values() if not isinstance(x, Profile) and not x.fixed_rate]
        self.has_ages = bool(waits)
        # A stationary link's wait runs whatever its source's state.
        runs = outline.tracks.everyone if rule.is_stationary else step.runs
        can_change = bool(waits) and (
            bool(rule.changes)
            or _changes_within(line, runs, rule.as_source, rule.tables[0])
            or _changes_within(line, step.obeys, rule.as_target, rule.tables[0].T)
        )
        if can_change and any(law.support.bounded for law in waits):
            what = "a waiting time in progress that comes under a bounded distribution"
            refuse_feature(what, "Use an unbounded one")
        if is_midway and waits:
            if can_change:
                refuse_feature("a change of distribution after a start in equilibrium")
            self.laws = {number: law.residual() for number, law in self.laws.items()}

    def _kinds(
        self, sources: Ints, targets: Ints, times: Floats
    ) -> Iterator[tuple[Any, Law, float | Curve]]:
        """The rows that have one distribution and one probability."""
        pairs = self._rule.as_source[sources], self._rule.as_target[targets]
        epochs = (
            self._epochs[np.searchsorted(self._knots, times, "right")] if len(self._knots) else 0
        )
        kinds = (self._tables[epochs, *pairs] - NEVER) * len(self._chances) + self._odds[pairs]
        for kind in (found := np.flatnonzero(np.bincount(kinds))):
            law, chance = divmod(int(kind), len(self._chances))
            if law and self._chances[chance] != 0:
                rows = slice(None) if len(found) == 1 else kinds == kind
                yield rows, self.laws[law + NEVER], self._chances[chance]

    def accrued(
        self, sources: Ints, targets: Ints, began: Floats, starts: Floats, ends: Floats
    ) -> Floats:
        """For people in these combinations. One person's own wait has them as both."""
        whose, size = None, len(starts)
        if len(self._knots):
            whose, starts, ends = cut(starts, ends, self._knots)
            sources, targets, began = sources[whose], targets[whose], began[whose]
        found = np.zeros(len(starts))
        for rows, law, chance in self._kinds(sources, targets, starts):
            curve, factor = (chance, 1.0) if isinstance(chance, Curve) else (None, chance)
            found[rows] = factor * accrued(law, began[rows], starts[rows], ends[rows], curve)
        return found if whose is None else np.bincount(whose, found, size).astype(float)

    def logs(self, sources: Ints, targets: Ints, began: Floats, times: Floats) -> Floats:
        found = np.full(len(times), -np.inf)
        for rows, law, chance in self._kinds(sources, targets, times):
            chances = chance(times[rows]) if isinstance(chance, Curve) else chance
            found[rows] = np.log(chances) + log_hazards(law, began[rows], times[rows])
        return found


def _changes_within(line: Timeline, inside: Flags, classes: Ints, laws: Table) -> bool:
    """Whether somebody comes under another row of laws, and stays inside these combinations."""
    rows = np.unique(laws, axis=0, return_inverse=True)[1].ravel()[classes]
    return bool((inside[line.old] & inside[line.new] & (rows[line.old] != rows[line.new])).any())
