"""Links whose first contact decides all, as in SIR.

Up to its first contact, a link is a Poisson process with the hazard of its law. So a source's links
can then share one clock, and nothing is kept for a link.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.laws.law import Law
from sojourn.models.contagion.law_book import timing_of
from sojourn.models.contagion.people.destinations import Destinations
from sojourn.models.contagion.people.factors import Weighting
from sojourn.models.contagion.people.rules import CHANNEL, CLOCKED, POOLED, Rule
from sojourn.models.contagion.people.steps import Role
from sojourn.networks.layers import Layers

# Contacts are thinned down from the highest weight, which is slow if that is many times the lowest.
_WIDEST = 20


def as_channels_where_alike(
    rules: Sequence[Rule],
    laws: Sequence[Law],
    ways: Destinations,
    layers: Layers,
    susceptibility: Weighting,
    chances: Sequence[Any],
    limited: Sequence[int],
) -> list[Rule]:
    """`limited` are the states that have a capacity."""
    changing = {x.step.layer for x in rules if x.step.role in (Role.BREAK, Role.FORM)}

    def has_fixed_links(rule: Rule) -> bool:
        has_links = layers.all[rule.step.layer].network.links is not None
        is_closed = not (ways.has_arrivals or ways.has_departures)
        return has_links and is_closed and rule.step.layer not in changing

    def has_plain_hazards(rule: Rule) -> bool:
        targets = np.unique(rule.as_target[rule.step.obeys])
        are_alike = all(
            (table[:, targets[0]] == table[:, targets].T).all() for table in rule.tables
        )
        return are_alike and all(_has_a_finite_hazard(laws[k]) for k in rule.law_numbers)

    def is_even(rule: Rule) -> bool:
        links, own = layers.all[rule.step.layer].network.links, susceptibility.own
        table = susceptibility.by_combination
        factors = [x for x in (own, links and links.weights) if isinstance(x, np.ndarray)]
        least = np.prod([x.min(initial=np.inf) for x in (table[rule.step.obeys], *factors)])
        most = np.prod([x.max(initial=0) for x in (table, *factors)])
        return not susceptibility.is_drawn and 0 < most <= _WIDEST * least

    def is_decided_at_once(rule: Rule) -> bool:
        step, may_obey = rule.step, ways.leading_to(rule.step.obeys)
        met = rule.chances[np.ix_(rule.as_source[step.acts], rule.as_target[step.obeys])]
        outcomes = [ways.all[number] for number, _ in step.branches]
        return (
            all(chances[number] == 1 for number in np.unique(met))
            and not any({*x.states} & {*limited} for x in outcomes)
            and not any(may_obey[x.after[step.obeys]].any() for x in outcomes)
            and not (may_obey & ~step.obeys).any()
            and not (ways.leading_to(step.acts) & step.runs & ~step.acts).any()
        )

    def suits(rule: Rule) -> bool:
        is_fresh = not (rule.is_stationary or rule.step.starts_midway)
        tests = has_fixed_links, has_plain_hazards, is_even, is_decided_at_once
        return rule.way in (CLOCKED, POOLED) and is_fresh and all(test(rule) for test in tests)

    return [replace(rule, way=CHANNEL) if suits(rule) else rule for rule in rules]


def _has_a_finite_hazard(law: Law) -> bool:
    timing = timing_of(law)
    return not (law.keep_probability or timing.has_atoms) and timing.support.high == np.inf
