"""Putting a contagion's parts together, for one thread under one sampler."""

import functools
import re
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.engine.hazards import AgedWaits, aged_waits_of, require_invertible
from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.laws.law import Law
from sojourn.models.blueprint import Sampling
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.choice import choose_part
from sojourn.models.contagion.contacts.clocked_links import ClockedLinks
from sojourn.models.contagion.contacts.layered import layered
from sojourn.models.contagion.contacts.lazy_pairs import LazyPairs
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.individuals import Individuals
from sojourn.models.contagion.layout import ClockLayout
from sojourn.models.contagion.outbreak import Outbreak, outbreak_on
from sojourn.models.contagion.policies.policies import Policies
from sojourn.models.contagion.waits import Waits, WeightedEquilibrium
from sojourn.models.contagion.wiring import wirings_of
from sojourn.models.epidemic import Subjects

_LEANER_ROOMS = (1 << 18, 1 << 22)
FAILED_CONTACTS = (
    "tens of millions of contacts in a row failed, so they may all come while a curve is 0. Check "
    "the curve's times and unit, or give until."
)
ENDLESS_TRACING = (
    "the same nodes were being traced many times over. Shorten the wait, or keep traced nodes from "
    "tracing without end."
)


class Assembly:
    def __init__(self, design: Design, most_pairs: int | None = None) -> None:
        self.design, self.wirings, rules = design, wirings_of(design), design.rules
        for wiring in self.wirings:
            wiring.most_pairs = most_pairs
        self._kinds = rules.book.kinds_of_nodes(design.n)
        self.thins_by_time = any(wiring.thins_by_time for wiring in self.wirings)
        self._resumed = design.resumed_laws(
            rule for rule in range(rules.count + 1) if not rules.is_link_rule(rule)
        ) + [law for wiring in self.wirings for law in wiring.resumed_laws]
        for law in self._resumed:
            require_invertible(law, "changing a waiting time in progress")
        # Tables that are slow to make, and that all threads share.
        self._aged: dict[Law, AgedWaits] = {}
        self._equilibria: dict[Law, WeightedEquilibrium] = {}
        self._layouts: dict[tuple[type[ContactPart], ...], ClockLayout] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_aged": {}, "_equilibria": {}, "_layouts": {}}

    @property
    def own_waits(self) -> str | None:
        """Why only the event list can run the model."""
        changes = (
            "This model changes to a distribution that is not exponential"
            if self._resumed
            else None
        )
        return next(filter(None, (wiring.own_waits for wiring in self.wirings)), changes)

    @functools.cached_property
    def leaner_rooms(self) -> list[int]:
        """For `most_pairs`. Few runs meet as many pairs as they may."""
        lazy = (wiring for wiring in self.wirings if choose_part(wiring, True) is LazyPairs)
        most = max(map(LazyPairs.capacity, lazy), default=0)
        return [room for room in _LEANER_ROOMS if 4 * room < most]

    @functools.cached_property
    def schemes(self) -> list[str]:
        """Its ways of making contacts, in words: without the event list, and with it."""
        names = (
            {choose_part(x, ahead).__name__: 0 for x in self.wirings} for ahead in (False, True)
        )
        return [re.sub(r"\B[A-Z]", r" \g<0>", " and ".join(parts)).lower() for parts in names]

    def futures_refusal(self, time: float) -> str:
        weighted = (wiring for wiring in self.wirings if wiring.weighted_laws)
        if any(choose_part(wiring, True) is ClockedLinks for wiring in weighted):
            return (
                "the waiting times in progress on its weighted links. Drop the weights with "
                "as_network(graph, weight=False), or simulate each run from the start"
            )
        return ""

    @property
    def limit_note(self) -> str:
        paired = [x for x in self.wirings if x.links is None and not x.is_poisson]
        notes = [FAILED_CONTACTS] * self.thins_by_time
        notes += [
            f"more than {most:,} pairs had met within their sources' infectious periods. In a "
            "well-mixed network the distribution applies to each pair, so divide its rate by n - 1."
            for most in map(LazyPairs.capacity, paired[:1])
        ]
        notes += [ENDLESS_TRACING] * bool(self.design.schedule.traces)
        return " Or else ".join(notes)

    def new_outbreak(self, subjects: Subjects, sampling: Sampling) -> tuple[Outbreak, int]:
        """And the number of its clocks."""
        design, draws_ahead = self.design, sampling.draws_ahead
        rules, schedule, n = design.rules, design.schedule, design.n
        pairs = [(choose_part(wiring, draws_ahead), wiring) for wiring in self.wirings]
        layout = self._layout(tuple(part for part, _ in pairs))
        n_clocks = layout.n_clocks + Policies.n_clocks(schedule, n)
        checks.whole("The number of this model's clocks", n_clocks, at_most=MAX_CLOCKS)
        hazards = [law for part, wiring in pairs for law in part.hazards(wiring)]
        waits = self._new_waits(hazards, layout)
        individuals = Individuals(design.factors, design.dispersions, n)
        stays_change = any(rules.is_spontaneous(rule) for rule, _ in schedule.changes)
        nodes = Compartments(layout, self._kinds, waits, individuals, stays_change)
        nodes.is_copied = sampling.redraws
        contacts: ContactPart
        if self.wirings[0].alone and pairs[0][0].stands_alone:
            parts = [contacts := pairs[0][0](self.wirings[0], nodes)]
        else:
            views = zip(pairs, layout.views, strict=True)
            parts = [part(wiring, nodes.view(fields)) for (part, wiring), fields in views]
            contacts = layered(parts, nodes)
        policies = Policies(schedule, n, layout.n_clocks) if schedule.has_policies else None
        kind: type = type(contacts)
        outbreak = outbreak_on(kind)(subjects, design, nodes, contacts, policies)
        outbreak.set_patience(n + sum(part.graph.n_links for part in parts), self.thins_by_time)
        outbreak.parts, outbreak.draws_ahead = parts, draws_ahead
        return outbreak, n_clocks

    def has_parts_of(self, outbreak: Outbreak) -> bool:
        wanted = [choose_part(wiring, outbreak.draws_ahead) for wiring in self.wirings]
        return wanted == list(map(type, outbreak.parts))

    def _layout(self, parts: tuple[type[ContactPart], ...]) -> ClockLayout:
        if parts not in self._layouts:
            design, pairs = self.design, zip(parts, self.wirings, strict=True)
            rooms = [(wiring.rule_mask, part.room(wiring)) for part, wiring in pairs]
            self._layouts[parts] = ClockLayout(design.rules, design.reach, rooms, design.n)
        return self._layouts[parts]

    def _new_waits(self, hazards: list[Law], layout: ClockLayout) -> Waits:
        weighted = [law for wiring in self.wirings for law in wiring.weighted_laws]
        ranges = np.array([wiring.weight_range for wiring in self.wirings])
        least = float(ranges.min())
        for law in weighted + self._resumed + hazards:
            if law not in self._aged:
                self._aged[law] = aged_waits_of(law, least)
        for law in weighted * (self.design.firing == "stationary"):
            if law not in self._equilibria:
                weights = ranges[[law in wiring.weighted_laws for wiring in self.wirings]]
                self._equilibria[law] = WeightedEquilibrium(law, weights.min(), weights.max())
        used = [use.law for use in self.design.rules.book.uses]
        return Waits(
            used, self._aged, self._equilibria, layout.n_clocks * bool(self._resumed), least
        )
