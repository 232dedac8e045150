"""What is known of a contagion's contacts before it runs, and what that asks of its laws."""

import functools
from typing import Any

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.engine.hazards.aged_waits import AgedWaits, is_invertible, require_invertible
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.laws.traits import Traits
from sojourn.models.contagion.replay import Replay
from sojourn.models.contagion.rules import NEVER, NO_RULE, Rules, reachable
from sojourn.models.contagion.schedule import Schedule
from sojourn.models.contagion.waits import Waits, WeightedEquilibrium
from sojourn.networks.build import as_plain_contacts
from sojourn.networks.intervals import Intervals
from sojourn.networks.network import Links, Network, links_of

MOST_LISTED_PAIRS = 50_000_000
_WIDEST_WEIGHTS = 1e12
_MOST_THINNING = 4


class Wiring:
    """`links` is None in a well-mixed population. Each part reads here whether it suits."""

    def __init__(
        self,
        network: Network,
        contacts: Intervals | None,
        replay: Replay,
        rules: Rules,
        schedule: Schedule,
        firing: str,
    ) -> None:
        self.contacts, self.replay, self.rules, self._schedule = contacts, replay, rules, schedule
        self.n, self.n_induced = network.n_nodes, int(rules.induced.sum())
        self.once, self.stationary = firing == "once", firing == "stationary"
        self.links = as_plain_contacts(network) if rules.activated else links_of(network)
        self.steps = rules.steps(np.ones(rules.count, bool)) | schedule.steps
        self.reach = reachable(self.steps)
        every = [*enumerate(rules.laws), *schedule.changes]
        tables = [table for rule, table in every if rules.is_link_rule(rule)]
        self._link_laws = list(dict.fromkeys(x for t in tables for x in rules.book.laws_in(t)))
        self._bursty = [law for law in self._link_laws if not Traits(law).fixed_rate]
        rows = (rules.book.laws_in(row) for table in tables for row in table)
        one_pace = all(len({Traits(law).pace for law in row}) <= 1 for row in rows)
        self.can_pool = one_pace and not (self._bursty or self.once)
        self.has_one_pool = (
            self.can_pool and self.n_induced == 1 and all(map(self._is_even, tables))
        )
        self.correlated = any(Traits(law).keep_probability for law in self._bursty)
        self.by_target = any((table != table[:, :1]).any() for table in tables)
        self._weights = self.links.weights if self.links else None
        self._weighted = self._bursty if self._weights is not None else []
        self._resumed_links = [] if self.stationary else self._resumed(links=True)
        self._resumed_laws = self._resumed_links + self._resumed(links=False)
        self.links_resume = bool(self._resumed_links)
        self.pairs_can_be_listed = self.n * (self.n - 1) <= MOST_LISTED_PAIRS
        self._check()

    def _is_even(self, table: Any) -> bool:
        """Whether exponential laws have one pace, and rates that are cheap to thin from one."""
        laws = list(map(Traits, self.rules.book.laws_in(table)))
        rates = [law.fixed_rate or 0.0 for law in laws] + [0.0] * bool((table == NEVER).any())
        return len({law.pace for law in laws}) <= 1 and max(rates) <= _MOST_THINNING * min(rates)

    def _resumed(self, links: bool) -> list[Law]:
        """The later laws that take over a wait's age. A correlated one begins anew."""
        return [
            law
            for rule, table in self._schedule.changes
            if rule < self.rules.count and self.rules.is_link_rule(rule) == links
            for law in self.rules.book.laws_in(table)
            if not Traits(law).fixed_rate and not Traits(law).keep_probability
        ]

    @property
    def own_waits(self) -> str | None:
        """Why only the event list can run the model."""
        if self.contacts:
            return "This model is on a contact list"
        if self._weighted:
            return "This model has weighted links whose law is not exponential"
        if self._has_too_many_pairs:
            return "This well-mixed population has too many pairs to give each a clock"
        changes = "This model changes to a law that is not exponential"
        return changes if self._resumed_laws else None

    @property
    def thins_by_time(self) -> bool:
        """Whether a curve can make contacts fail."""
        paced = self.contacts is not None and any(Traits(law).pace for law in self._link_laws)
        return paced or any(isinstance(chance, Curve) for chance in self.rules.probabilities)

    @property
    def stays_change(self) -> bool:
        return any(self.rules.is_spontaneous(rule) for rule, _ in self._schedule.changes)

    @property
    def targets_return(self) -> bool:
        """Whether a node can come to obey an induced rule during a run, having left it before."""
        old = self.rules.old[self.rules.induced]
        return bool((self.steps[:, old].T & self.reach[old]).any())

    @functools.cached_property
    def state_tells_past(self) -> bool:
        """Whether no node comes back to the first state, or is infected anew."""
        infected = self.rules.infected
        cured = (infected @ self.reach) & ~infected
        return not (self.steps[:, 0].any() or self.steps[cured][:, infected].any())

    @functools.cached_property
    def first_rings_decide(self) -> bool:
        """Whether a link's target obeys from its start or never, its first ring takes effect, and
        its source induces for one stay, which no contact can end.
        """
        rules = self.rules
        return not self.stationary and all(
            rules.probabilities[rule] == 1
            and not self.steps[:, rules.old[rule]].any()
            and not (by[rules.old[rules.induced]].any() or self.steps[by][:, by].any())
            for rule, by in enumerate(rules.by)
            if rules.induced[rule]
        )

    @functools.cached_property
    def n_upsets(self) -> int:
        """The interventions that can change a link's law, or when its source's stay ends."""
        rules, schedule = self.rules, self._schedule
        moves = schedule.among[schedule.n_initial : -1] @ rules.infectious
        changed = schedule.actions["rule"][schedule.n_initial : -1]
        upsetting = rules.induced | rules.infectious[rules.old]
        return int(np.where(changed == NO_RULE, moves, np.append(upsetting, False)[changed]).sum())

    @property
    def links_tie(self) -> bool:
        """A law with an upper end makes ties too, when it takes over waits that are older."""
        ends_at_once = any(Traits(law).support.bounded for law in self._resumed_links)
        return ends_at_once or any(Traits(law).has_atoms for law in self._bursty)

    @property
    def often_brief(self) -> bool:
        """Whether links' waits often vanish beside the time, and need clocks to stay in order."""
        return any(Traits(law).often_brief for law in self._bursty)

    @property
    def unordered(self) -> str | None:
        """What keeps the first waits of a well-mixed population from being drawn in order."""
        if self.stationary:
            return 'firing "stationary"'
        for law in self._bursty:
            if not (self.once if Traits(law).keep_probability else is_invertible(law)):
                return repr(law)
        return None

    @property
    def _has_too_many_pairs(self) -> bool:
        pooled = self.rules.activated or self.can_pool
        return self.links is None and not (pooled or self.pairs_can_be_listed)

    @functools.cached_property
    def listed_links(self) -> Links:
        if self.links is not None:
            return self.links
        others = np.arange(self.n - 1, dtype=np.int32)
        targets = others + (others >= np.arange(self.n, dtype=np.int32)[:, None])
        return Links(np.arange(self.n + 1, dtype=np.int64) * (self.n - 1), targets.ravel())

    def new_waits(self, n_clocks: int, with_hazards: bool) -> Waits:
        least, laws = self._weight_range[0], self._weighted + self._resumed_laws
        for law in laws + self._bursty * with_hazards:
            if law not in self._aged:
                self._aged[law] = AgedWaits(law, least)
        used = [use.law for use in self.rules.book.uses]
        return Waits(used, self._aged, self._equilibria, n_clocks * bool(self._resumed_laws))

    @functools.cached_property
    def _aged(self) -> dict[Law, AgedWaits]:
        return {}

    @functools.cached_property
    def _equilibria(self) -> dict[Law, WeightedEquilibrium]:
        laws = self._weighted if self.stationary else []
        return {law: WeightedEquilibrium(law, *self._weight_range) for law in laws}

    @functools.cached_property
    def _weight_range(self) -> tuple[float, float]:
        weights = self._weights
        return (
            (1.0, 1.0) if weights is None or not self._weighted else (weights.min(), weights.max())
        )

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = ("_aged", "_equilibria", "listed_links")
        return {name: value for name, value in vars(self).items() if name not in rebuilt}

    def _check(self) -> None:
        for law in self._weighted:
            self._check_weighted(law)
        for law in self._resumed_laws:
            require_invertible(law, "taking over a wait under way")
        if self.contacts and self._bursty:
            raise SojournError(
                f"On a contact list, transmission has a constant rate during contact, so it cannot "
                f"follow {self._bursty[0]!r}. Give it an Exponential."
            )
        if self._has_too_many_pairs and self.unordered:
            raise SojournError(
                f"With {self.unordered}, each of the {self.n * (self.n - 1):,} pairs of a "
                f"well-mixed population needs a clock, past the limit of {MOST_LISTED_PAIRS:,}. "
                "Use a plain law that renews, node activation (activity=...) or a sparse network."
            )

    def _check_weighted(self, law: Law) -> None:
        require_invertible(law, "a weighted link")
        least, most = self._weight_range
        if least < 1 / _WIDEST_WEIGHTS or most > _WIDEST_WEIGHTS:
            raise SojournError(
                f"With {law!r}, weights must lie between 1e-12 and 1e12. Rescale or drop them."
            )
        if self.stationary and least * Traits(law).moment_limit <= 1:
            raise SojournError(
                f"At weight {least:g}, {law!r} has an infinite mean, so the link has no stationary "
                'form. Use firing "renew", larger weights or a lighter tail.'
            )
