"""What is known of one way of making contacts before it runs, and what that asks of its laws."""

import functools
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.engine.hazards import is_invertible, require_invertible
from sojourn.errors import SojournError, prefixed
from sojourn.laws.law import Law
from sojourn.laws.profile import Profile
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.individuals import as_numbers, values_by_node
from sojourn.models.contagion.infected import Flags
from sojourn.models.contagion.law_book import NEVER
from sojourn.native.arrays import Int32s
from sojourn.networks.build import as_plain_contacts
from sojourn.networks.layers import MOST_LISTED_PAIRS, Layer, listed_links
from sojourn.networks.network import Links

WIDEST_WEIGHTS = 1e12
_MOST_THINNING = 4


class Wiring:
    """Some induced rules of one layer. Each part reads here whether it suits them.

    `links` is None in a population, and where all are well mixed. It is `alone` if nothing else
    makes contacts, or changes its weights.
    """

    # A leaner state has room for so many pairs that have met.
    most_pairs: int | None = None

    def __init__(self, design: Design, layer: Layer, rule_mask: Flags, alone: bool) -> None:
        self.design, self.layer, self.rule_mask, self.alone = design, layer, rule_mask, alone
        self.rules = rules = design.rules
        self.contacts, self.n, self.n_induced = layer.contacts, design.n, int(rule_mask.sum())
        self.once, self.stationary = design.firing == "once", design.firing == "stationary"
        numbers = np.flatnonzero(rule_mask).tolist()
        has_threshold = any(rules.thresholds[rule] is not None for rule in numbers)
        self.by_threshold = layer.is_static and has_threshold
        self._link_rules = list(filter(rules.is_link_rule, numbers))
        self.tables = [table for rule in self._link_rules for table in design.tables_of(rule)]
        laws = list(dict.fromkeys(x for t in self.tables for x in rules.book.laws_in(t)))
        self.profiles = [law for law in laws if isinstance(law, Profile)]
        self.must_pool = layer.mixing is not None or bool(self.profiles)
        # Those of hazards, and of them those that are not exponential.
        self._link_laws = [law for law in laws if not isinstance(law, Profile)]
        self.bursty = [law for law in self._link_laws if not law.fixed_rate]
        forgets = self.must_pool or not (self.bursty or self.once)
        self.is_poisson = forgets and not self.by_threshold
        self.correlated = any(law.keep_probability for law in self.bursty)
        self.by_target = any((table != table[:, :1]).any() for table in self.tables)
        self.has_factors = design.factors.are_given and not self.by_threshold
        self.links = self._links()
        self.is_weighted = self.links is not None and self.links.weights is not None
        self.weighted_laws = self.bursty * self.is_weighted
        self.resumed_laws = design.resumed_laws([] if self.must_pool else self._link_rules)
        self.pairs_can_be_listed = self.n * (self.n - 1) <= MOST_LISTED_PAIRS
        self.needed = (
            _needed_neighbours(design, self.listed_links, numbers) if self.by_threshold else None
        )
        with prefixed(layer.name and f"The layer {layer.name!r}"):
            self._check()

    def _links(self) -> Links | None:
        network = self.layer.network
        links = as_plain_contacts(network) if self.rules.activated else network.links
        if self.by_threshold or (self.has_factors and not self.is_poisson):
            cause = (
                "a threshold"
                if self.by_threshold
                else "a susceptibility or an infectiousness for each node"
            )
            with prefixed(f"With {cause}"):
                links = listed_links(network)
        return self.design.factors.weigh(links) if links is not None and self.has_factors else links

    @functools.cached_property
    def can_pool(self) -> bool:
        """Whether a source's links are exponential, with one pace."""
        rows = (self.rules.book.laws_in(row) for table in self.tables for row in table)
        one_pace = all(len({law.pace for law in row}) <= 1 for row in rows)
        return self.alone and self.is_poisson and not self.must_pool and one_pace

    @functools.cached_property
    def has_one_pool(self) -> bool:
        """Whether all links have one pace, and at first rates that are cheap to thin from one.

        Later rates have no say, so that scenarios run alike until they differ.
        """
        if not self.can_pool or self.n_induced != 1 or self.has_factors or self.is_weighted:
            return False
        laws = [self.rules.book.laws_in(table) for table in self.tables]
        rates = [law.fixed_rate or 0.0 for law in laws[0]] + [0.0] * (NEVER in self.tables[0])
        one_pace = all(len({law.pace for law in some}) <= 1 for some in laws)
        return one_pace and max(rates) <= _MOST_THINNING * min(rates)

    @property
    def own_waits(self) -> str | None:
        """Why only the event list can run it."""
        if self.contacts:
            return "This model is on a contact list"
        if self.profiles:
            return "This model has a Profile"
        if self.must_pool and self.bursty:
            return "This model has a population whose distribution is not exponential"
        if self.weighted_laws:
            return "This model has weighted links whose distribution is not exponential"
        if self._has_too_many_pairs:
            return "This well-mixed population has too many pairs to give each a clock"
        return None

    @functools.cached_property
    def thins_by_time(self) -> bool:
        """Whether a curve, or a list's times, can make contacts fail."""
        paced = any(law.pace for law in self._link_laws)
        listed = self.contacts is not None and (paced or self.must_pool)
        chances = (self.rules.probabilities[rule] for rule in np.flatnonzero(self.rule_mask))
        return listed or any(isinstance(chance, Curve) for chance in chances)

    @functools.cached_property
    def targets_return(self) -> bool:
        """Whether a node can come to obey one of the rules during a run, having left it before."""
        old = self.rules.old[self.rule_mask]
        return bool((self.design.steps[:, old].T & self.design.reach[old]).any())

    @functools.cached_property
    def first_rings_decide(self) -> bool:
        """Whether a link's target obeys from its start or never, its first ring takes effect, and
        its source induces for one stay, which no contact can end.
        """
        rules, steps = self.rules, self.design.steps
        return not self.stationary and all(
            rules.probabilities[rule] == 1
            and not steps[:, rules.old[rule]].any()
            and not (by[rules.old[rules.induced]].any() or steps[by][:, by].any())
            for rule, by in enumerate(rules.by)
            if self.rule_mask[rule]
        )

    @functools.cached_property
    def sources_are_moved(self) -> bool:
        return bool(self.design.schedule.steps[self.rules.by[self.rule_mask].any(axis=0)].any())

    @functools.cached_property
    def can_be_upset(self) -> bool:
        """Whether an intervention can change a link's law, or when its source's stay ends."""
        rules = self.rules
        upsetting = np.append(self.rule_mask | ~rules.induced & rules.infectious[rules.old], False)
        changed = [rule for rule, _ in self.design.schedule.changes]
        return self.sources_are_moved or bool(upsetting[changed].any())

    @functools.cached_property
    def links_tie(self) -> bool:
        """A law with an upper end makes ties too, when it takes over waits that are older."""
        ends_at_once = any(law.support.bounded for law in self.resumed_laws)
        return ends_at_once or any(law.has_atoms for law in self.bursty)

    @functools.cached_property
    def often_brief(self) -> bool:
        """Whether links' waits often vanish beside the time, and need clocks to stay in order."""
        return any(law.often_brief for law in self.bursty)

    @property
    def unordered(self) -> str | None:
        """What keeps the first waits of a well-mixed population from being drawn in order."""
        if self.stationary:
            return 'firing "stationary"'
        for law in self.bursty:
            if not (self.once if law.keep_probability else is_invertible(law)):
                return repr(law)
        return None

    @property
    def _has_too_many_pairs(self) -> bool:
        pooled = self.rules.activated or self.is_poisson
        return self.links is None and not (pooled or self.pairs_can_be_listed)

    @functools.cached_property
    def listed_links(self) -> Links:
        return listed_links(self.layer.network) if self.links is None else self.links

    @functools.cached_property
    def weight_range(self) -> tuple[float, float]:
        """Of the factors on a hazard that is not exponential."""
        if self.bursty and (self.must_pool or self.design.factors.are_drawn):
            return 1 / WIDEST_WEIGHTS, WIDEST_WEIGHTS
        if not self.weighted_laws:
            return 1.0, 1.0
        weights: Any = self.listed_links.weights
        positive = weights[weights > 0]
        return (positive.min(), positive.max()) if len(positive) else (1.0, 1.0)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "listed_links"}

    def _check(self) -> None:
        if self.must_pool:
            self._check_pooled()
        for law in self.weighted_laws:
            are_drawn = self.design.factors.are_drawn
            require_weighable(law, self.weight_range, self.stationary, are_drawn, self.has_factors)
        if self.contacts and self.bursty:
            raise SojournError(
                f"On a contact list, transmission has a constant rate during contact, so it cannot "
                f"follow {self.bursty[0]!r}. Give it an Exponential or a Profile."
            )
        if self._has_too_many_pairs and self.unordered:
            raise SojournError(
                f"With {self.unordered}, each of the {self.n * (self.n - 1):,} pairs of a "
                "well-mixed population needs its own clock, and the limit is "
                f'{MOST_LISTED_PAIRS:,}. Use firing "renew" with a distribution that is neither '
                "correlated nor a Minimum of fixed times, or use activity=..., or a sparse network."
            )

    def _check_pooled(self) -> None:
        what = "a Population" if self.layer.mixing else "a Profile"
        if self.once or self.stationary:
            raise SojournError(
                f"With {what}, contacts are a Poisson process, so firing cannot be "
                f'"{self.design.firing}". Leave firing out.'
            )
        for law in self.bursty:
            require_a_hazard_to_multiply(law)


def require_a_hazard_to_multiply(law: Law) -> None:
    if law.has_atoms or law.support.bounded or law.keep_probability:
        raise SojournError(
            f"A Population multiplies the hazard, and the hazard of {law!r} is infinite or "
            "correlated. For contacts at such times, give Profile(timing=law, mean=...)."
        )


def require_weighable(
    law: Law, extremes: tuple[float, float], stationary: bool, are_drawn: bool, has_factors: bool
) -> None:
    require_invertible(law, "a weighted link")
    least, most = extremes
    weights = "weights" + " times susceptibility and infectiousness" * has_factors
    if least < 1 / WIDEST_WEIGHTS or most > WIDEST_WEIGHTS:
        raise SojournError(
            f"With {law!r}, {weights} must lie between 1e-12 and 1e12. Rescale or drop them."
        )
    if stationary and are_drawn:
        raise SojournError(
            f"A stationary link of {law!r} cannot have a susceptibility or an infectiousness "
            "that is drawn in each run. Give an array, such as law.sample(n)."
        )
    if stationary and least * law.moment_limit <= 1:
        raise SojournError(
            f"At weight {least:g}, {law!r} has an infinite mean, so the link has no stationary "
            'form. Use firing "renew", larger weights or a lighter tail.'
        )


def _needed_neighbours(design: Design, links: Links, rule_numbers: Sequence[int]) -> Int32s:
    """For a threshold: by rule, then node. It is never below 1."""
    rules, degrees, rows = design.rules, np.bincount(links.targets, minlength=design.n), []
    for rule in rule_numbers:
        role = f"The threshold of {rules.names[rule]}"
        given = values_by_node(role, rules.thresholds[rule], design.layers, rules.groups)
        values, is_count = as_numbers(role, given, design.layers), given.dtype.kind in "iu"
        if given.dtype.kind == "O":
            is_count = np.array([isinstance(x, Integral) for x in given])  # type: ignore[assignment]
        for value in values[(values == 0) | (values > 1) & np.logical_not(is_count)][:1]:
            raise SojournError(
                f"{role} is {value:g}. Give a count of 1 or more as an int, or a fraction above 0 "
                "and up to 1 as a float."
            )
        # Rounded first, so that 0.3 of 10 is 3.
        needed = np.where(is_count, values, np.ceil(np.round(values * degrees, 9)))
        rows.append(np.clip(needed, 1, design.n).astype(np.int32))
    return np.concatenate(rows)


def wirings_of(design: Design) -> list[Wiring]:
    """The rules of one layer share one, unless they make their contacts in different ways."""
    rules, layers, keys = design.rules, design.layers.all, {}
    for rule in np.flatnonzero(rules.induced).tolist():
        layer = layers[rules.layer[rule]]
        laws = rules.book.laws_in(np.array(design.tables_of(rule)))
        by_threshold = rules.thresholds[rule] is not None
        if by_threshold and laws and not layer.is_static:
            raise SojournError(
                f"{rules.names[rule]} has a threshold, but people in a Population or a contact "
                "list have no fixed neighbours. Use a network. With layers, give the other layers "
                "None."
            )
        has_profile = layer.mixing is None and any(isinstance(law, Profile) for law in laws)
        keys[rule] = rules.layer[rule], by_threshold and layer.is_static, has_profile
    distinct = sorted(set(keys.values())) or [(0, False, False)]
    alone = len(distinct) == 1 and not design.factors.are_drawn
    masks = {key: np.array([keys.get(k) == key for k in range(rules.count)]) for key in distinct}
    return [Wiring(design, layers[key[0]], mask, alone) for key, mask in masks.items()]
