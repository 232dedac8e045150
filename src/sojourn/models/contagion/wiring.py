"""How a contagion's contacts come about, and what that asks of its laws and of the sampler."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.aged_waits import AgedWaits, require_invertible
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.models.contagion.rules import NEVER, Rules
from sojourn.models.contagion.schedule import Schedule
from sojourn.models.contagion.timetable import Replay, Timetable
from sojourn.models.contagion.waits import Waits, WeightedEquilibrium
from sojourn.networks.build import as_plain_contacts
from sojourn.networks.contacts import Contacts
from sojourn.networks.network import Links, Network

_MOST_LISTED_PAIRS = 50_000_000
_WIDEST_WEIGHTS = 1e12


class Wiring:
    """`links` is None where a node's partner is drawn from the whole population."""

    def __init__(
        self,
        network: Network,
        contacts: Contacts | None,
        rules: Rules,
        schedule: Schedule,
        firing: str,
    ) -> None:
        self._contacts, self._book, self._firing = contacts, rules.book, firing
        self._network = network
        every = [*enumerate(rules.laws), *schedule.changes]
        tables = [table for rule, table in every if rules.is_link_rule(rule)]
        link_laws = dict.fromkeys(law for table in tables for law in self._book.laws_in(table))
        bursty = [law for law in link_laws if not law._fixed_rate]
        self.links = as_plain_contacts(network) if rules.activated else network._links
        if self.links is None and not rules.activated:
            by_target = any((table != table[:, :1]).any() for table in tables)
            if bursty or by_target or firing == "once":
                self.links = _all_pairs(network.n_nodes)
        self.weights = self.links.weights if self.links else None
        self._weighted = bursty if self.weights is not None else []
        for law in self._weighted:
            self._check_weighted(law)
        # Stationary processes, and correlated ones, begin anew under a new law.
        self._resumed = [
            law
            for rule, table in schedule.changes
            if rule < rules.count and not (rules.is_link_rule(rule) and firing == "stationary")
            for law in self._book.laws_in(table)
            if not law._fixed_rate and not law._keep_probability
        ]
        for law in self._resumed:
            require_invertible(law, "taking over a wait under way")
        if contacts and bursty:
            raise SojournError(
                f"On a contact list, transmission has a constant rate during contact, so it cannot "
                f"follow {bursty[0]!r}. Give it an Exponential."
            )
        self.keeps_ages = bool(self._resumed)
        special = contacts or self.links is None or self.weights is not None or self.keeps_ages
        changed = any(rules.is_link_rule(rule) for rule, _ in schedule.changes)
        never = any((table == NEVER).any() for table in tables)
        self.plain = not (special or changed or never or firing == "stationary")

    @property
    def own_waits(self) -> str | None:
        if self._contacts:
            return "This model is on a contact list"
        if self._weighted:
            return "This model has weighted links whose law is not exponential"
        return "This model changes to a law that is not exponential" if self._resumed else None

    def new_waits(self, replay: Replay, n_clocks: int) -> Waits:
        timetable = None
        if contacts := self._contacts:
            timetable = Timetable(
                firsts=contacts._firsts,
                begins=contacts._begins,
                stops=contacts._stops,
                spent=self._time_in_contact,
                origin=contacts._origin,
                period=replay.period,
                loop=replay.loop,
                chosen_offset=replay.offset,
            )
        laws = [use.law for use in self._book.uses]
        return Waits(laws, *self._tables, timetable, n_clocks * self.keeps_ages)

    @property
    def sources(self) -> NDArray[np.int32]:
        """The node that each link leaves. Models on one network share the array."""
        assert self.links
        return (
            self._network._sources if self.links is self._network._links else self.links.sources()
        )

    @functools.cached_property
    def _time_in_contact(self) -> NDArray[np.float64]:
        assert self._contacts
        return Timetable.time_in_contact(self._contacts)

    @functools.cached_property
    def _tables(self) -> tuple[dict[Law, AgedWaits], dict[Law, WeightedEquilibrium]]:
        least, most = (
            (1.0, 1.0) if self.weights is None else (self.weights.min(), self.weights.max())
        )
        aged = {law: AgedWaits(law, least) for law in self._weighted + self._resumed}
        stationary = self._weighted if self._firing == "stationary" else []
        return aged, {law: WeightedEquilibrium(law, least, most) for law in stationary}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tables"}

    def _check_weighted(self, law: Law) -> None:
        assert self.weights is not None
        require_invertible(law, "a weighted link")
        least = self.weights.min()
        if least < 1 / _WIDEST_WEIGHTS or self.weights.max() > _WIDEST_WEIGHTS:
            raise SojournError(
                f"With {law!r}, weights must lie between 1e-12 and 1e12. Rescale or drop them."
            )
        if self._firing == "stationary" and least * law._moment_limit <= 1:
            raise SojournError(
                f"At weight {least:g}, {law!r} has an infinite mean, so the link has no stationary "
                'form. Use firing "renew", larger weights or a lighter tail.'
            )


def _all_pairs(n: int) -> Links:
    if n * (n - 1) > _MOST_LISTED_PAIRS:
        raise SojournError(
            f"These laws need a clock for each of the {n * (n - 1):,} pairs of a well-mixed "
            f"population, past the limit of {_MOST_LISTED_PAIRS:,}. Use exponential transmission, "
            "node activation (activity=...) or a sparse network."
        )
    others = np.arange(n - 1, dtype=np.int32)
    targets = others + (others >= np.arange(n, dtype=np.int32)[:, None])
    return Links(np.arange(n + 1, dtype=np.int64) * (n - 1), targets.ravel())
