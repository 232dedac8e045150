"""Telling a contagion that needs a `Community` from one that the faster `Outbreak` can run."""

import contextlib
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.errors import SojournError
from sojourn.formulas.combination import is_combination
from sojourn.laws.law import Law
from sojourn.laws.of_traits import OfTraits
from sojourn.laws.profile import Profile
from sojourn.laws.text import parse_law
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.rules import MOST_STATES
from sojourn.models.contagion.transitions import ChangeLaw, Trace, Transition, Vaccinate
from sojourn.models.groups import assign_groups
from sojourn.networks.layers import Layers
from sojourn.networks.population import Population

_OPTIONS = ("traits", "capacity", "record", "max_people", "max_links")


def needs_a_community(
    transitions: Sequence[Any], interventions: Sequence[Any], given: Mapping[str, Any]
) -> bool:
    """`given` has the other arguments of `Contagion`."""
    networks = given["network"]
    if isinstance(given["states"], Mapping) or any(given[name] is not None for name in _OPTIONS):
        return True
    if not all(map(_is_plain, transitions)) or not all(map(_is_usual, interventions)):
        return True
    factors = [given["susceptibility"], given["infectiousness"]]
    if given["activity"] is not None and (
        isinstance(networks, Mapping | Population)
        or any(x is not None for x in (*factors, *(one.threshold for one in transitions)))
    ):
        return True
    changes = [one.law for one in interventions if isinstance(one, ChangeLaw)]
    laws = [given["activity"], *changes, *(one.law for one in transitions)]
    branches = [x for one in transitions if isinstance(one.new, Mapping) for x in one.new.values()]
    if _names_a_state([*factors, *laws, *branches], given):
        return True
    return any(
        isinstance(x, OfTraits) or (isinstance(x, Profile) and not x.is_plain)
        for x in _laws_in(laws)
    )


def mixes_profiles(design: Design) -> bool:
    """Whether some links have both a `Profile` and a law that is not exponential."""
    rules = design.rules
    for rule in filter(rules.is_link_rule, range(rules.count)):
        laws = rules.book.laws_in(np.array(design.tables_of(rule)))
        kinds = {isinstance(law, Profile) for law in laws if not law.fixed_rate}
        if len(kinds) > 1 and design.layers.all[rules.layer[rule]].is_static:
            return True
    return False


def _names_a_state(settings: Sequence[Any], given: Mapping[str, Any]) -> bool:
    """Whether a dict has one as a key, where no group, layer or node has that name."""
    states = given["states"] if isinstance(given["states"], list | tuple) else ()
    keys = {key for key in _keys_of(settings) if key in states or is_combination(key)}
    if not keys:
        return False
    layers = Layers(given["network"], given["people"])
    taken = *layers.names, *assign_groups(given["groups"], layers).names, *layers.people.labels
    return bool(keys.difference(taken))


def _keys_of(settings: Iterable[Any]) -> Iterator[str]:
    for setting in (x for x in settings if isinstance(x, Mapping) and len(x) <= MOST_STATES):
        yield from (key for key in setting if isinstance(key, str))
        yield from _keys_of(setting.values())


def _is_plain(given: Any) -> bool:
    if not isinstance(given, Transition) or isinstance(given.probability, Mapping):
        return False
    branches = given.new if isinstance(given.new, Mapping) else {given.new: 1}
    is_one_state = isinstance(given.old, str) and not {*given.old} & {*"|~"}
    has_numbers = not any(isinstance(x, Curve | str) for x in _leaves_of(branches))
    is_usual = given.among is None and given.start == "ordinary"
    return is_one_state and None not in branches and has_numbers and is_usual


def _is_usual(given: Any) -> bool:
    if isinstance(given, ChangeLaw):
        return True
    if None in _leaves_of(given.to):
        return False
    if isinstance(given, Trace):
        return not (
            isinstance(given.probability, Mapping | Curve | str) or isinstance(given.wait, Mapping)
        )
    return not isinstance(given, Vaccinate) or isinstance(given.doses, numbers.Real | None)


def _leaves_of(given: Any) -> Iterator[Any]:
    if isinstance(given, Mapping):
        for value in given.values():
            yield from _leaves_of(value)
    else:
        yield given


def _laws_in(settings: Sequence[Any]) -> Iterator[Law]:
    for law in (leaf for setting in settings for leaf in _leaves_of(setting)):
        # Whoever reads it next says what is wrong with it.
        with contextlib.suppress(SojournError):
            yield parse_law(law) if isinstance(law, str) else law
