"""A checked contagion: all that it is, and what follows from that for any way of running it."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sojourn.laws.law import Law
from sojourn.laws.profile import Profile
from sojourn.models.contagion.individuals import Factors
from sojourn.models.contagion.infected import Flags, reachable, still_open
from sojourn.models.contagion.law_book import Table
from sojourn.models.contagion.replay import Replay
from sojourn.models.contagion.rules import Rules
from sojourn.models.contagion.schedule import Schedule
from sojourn.networks.layers import Layers


@dataclass(frozen=True, eq=False)
class Design:
    layers: Layers
    replay: Replay
    rules: Rules
    schedule: Schedule
    factors: Factors
    firing: str

    @property
    def n(self) -> int:
        return self.layers.people.n_nodes

    @functools.cached_property
    def steps(self) -> Flags:
        """Whether a transition or an intervention leads from a state to another."""
        return self.rules.steps(np.ones(self.rules.count, bool)) | self.schedule.steps

    @functools.cached_property
    def reach(self) -> Flags:
        return reachable(self.steps)

    def tables_of(self, rule: int) -> list[Table]:
        """Its first laws, and its later ones."""
        later = (table for changed, table in self.schedule.changes if changed == rule)
        return [self.rules.laws[rule], *later]

    def resumed_laws(self, rules: Iterable[int]) -> list[Law]:
        """These rules' later laws that take over a wait's age. A correlated one begins anew."""
        return [
            law
            for rule in rules
            for table in self.tables_of(rule)[1:]
            for law in self.rules.book.laws_in(table)
            if not law.fixed_rate and not law.keep_probability
        ]

    @functools.cached_property
    def dispersions(self) -> list[float]:
        profiles = (law for law in self.rules.book.laws if isinstance(law, Profile))
        return list(dict.fromkeys(profile.dispersion for profile in profiles if profile.dispersion))

    @property
    def open_states(self) -> Flags:
        return still_open(self.steps, self.rules.infected, self.rules.infectious)

    @property
    def state_tells_past(self) -> bool:
        """Whether no node comes back to the first state, or is infected anew."""
        infected = self.rules.infected
        cured = (infected @ self.reach) & ~infected
        return not (self.steps[:, 0].any() or self.steps[cured][:, infected].any())

    @property
    def may_end(self) -> bool:
        """Whether there are states that nobody leaves without a contact."""
        is_last = ~self.rules.steps(~self.rules.induced).any(axis=1)
        return bool(is_last.any()) and not self.schedule.timing.recurs

    @functools.cached_property
    def must_end(self) -> bool:
        """Whether the transitions run out. The state itself notices contacts that lead nowhere."""
        rules = self.rules
        runs_out = np.array([bool(x.contacts) and not self.replay.loop for x in self.layers.all])
        steps = rules.steps(~(rules.induced & runs_out[rules.layer])) | self.schedule.endless_steps
        return not ((steps & reachable(steps).T).any() or self.schedule.timing.recurs)
