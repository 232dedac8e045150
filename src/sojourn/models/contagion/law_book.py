"""Numbering a contagion's laws, and the kinds of node that they tell apart."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.engine.law_table import LawUse
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.laws.of_traits import OfTraits
from sojourn.laws.profile import Profile
from sojourn.laws.text import as_law_or_profile
from sojourn.laws.wait_text import as_law
from sojourn.models.contagion.transitions import Laws
from sojourn.models.groups import Groups
from sojourn.models.structure_key import shallow_copy
from sojourn.native.arrays import Int8s
from sojourn.networks.contact_matrix import group_name
from sojourn.networks.population import OTHER

NEVER = -1
_MOST_KINDS = 127
Table = NDArray[np.int32]


class LawBook:
    """Groups that no dict tells apart are one kind, so that tables by pair stay small."""

    def __init__(self, groups: Groups, settings: Iterable[Any]) -> None:
        """`settings` are all the laws and chances that may be by group."""
        self._groups = groups
        self._numbers: dict[tuple[LawUse, bool], int] = {}
        dicts = [by_name for setting in settings for by_name in _dicts_in(setting)]
        marks = [tuple(_mark(by_name.get(name)) for by_name in dicts) for name in groups.names]
        examples: dict[Hashable, tuple[int, str]] = {}
        for mark, name in zip(marks, groups.names, strict=True):
            examples.setdefault(mark, (len(examples), name))
        if len(examples) > _MOST_KINDS:
            raise SojournError(
                f"{len(examples):,} groups have different distributions, and the limit is "
                f"{_MOST_KINDS}. Let some groups share distributions, or put their differences in "
                "infectiousness or the contact matrix."
            )
        self.kinds_of_groups = np.array([examples[mark][0] for mark in marks], np.int8)
        self._examples = [name for _, name in examples.values()]
        self.n_kinds = len(examples)

    def with_laws(self, new: Mapping[Law, Law]) -> "LawBook":
        """Under the same numbers. Those that are apart stay."""
        other = shallow_copy(self)
        other._numbers = {
            (use if apart else LawUse(new[use.law], use.equilibrium), apart): number
            for (use, apart), number in self._numbers.items()
        }
        return other

    def kinds_of_nodes(self, n: int) -> Int8s:
        kinds = self.kinds_of_groups
        return kinds[self._groups.of_node] if self.n_kinds > 1 else np.zeros(n, np.int8)

    @property
    def laws(self) -> list[Law]:
        return [use.law for use, _ in self._numbers]

    @property
    def uses(self) -> list[LawUse]:
        """To the engine, a profile is its timing."""
        return [LawUse(timing_of(use.law), use.equilibrium) for use, _ in self._numbers]

    def laws_in(self, table: Table) -> list[Law]:
        laws = self.laws
        return [laws[number] for number in sorted(set(table.ravel().tolist())) if number != NEVER]

    def number_apart(self, law: Law) -> int:
        """One that shares no drawn values with the transitions' laws."""
        return self._numbers.setdefault((LawUse(law), True), len(self._numbers))

    def number(self, law: Law, equilibrium: bool) -> int:
        use = LawUse(law, equilibrium and not isinstance(law, Profile))
        if use.equilibrium:
            law.require_equilibrium(
                "it has no stationary form", "Start it at time 0 instead, or use"
            )
        return self._numbers.setdefault((use, False), len(self._numbers))

    def table(self, name: str, given: Laws, *, pairs: bool, equilibrium: bool) -> Table:
        """The law's number for each kind of source, and of target."""

        def number(law: Any) -> int:
            if law is None:
                return NEVER
            return self.number((as_law_or_profile if pairs else as_law)(name, law), equilibrium)

        rows = [
            self.by_kind(name, row) if pairs else [row] * self.n_kinds
            for row in self.by_kind(name, given)
        ]
        return np.array([list(map(number, row)) for row in rows], np.int32)

    def by_kind(self, name: str, given: Any) -> list[Any]:
        if not isinstance(given, Mapping):
            return [given] * self.n_kinds
        values = by_group(name, given, self._groups)
        return [values[group] for group in self._examples]


def by_group(name: str, given: Mapping[Any, Any], groups: Groups) -> dict[str, Any]:
    """A dict that names every group, and nothing else."""
    values, known = {group_name(k): v for k, v in given.items()}, dict.fromkeys(groups.names)
    if not groups.reported and not values.keys() <= known.keys():
        raise SojournError(f"{name} differs by group, but there are no groups. Give groups.")
    for group in values:
        checks.one_of("group", group, known)
    for group in (group for group in known if group not in values):
        note = ", which holds the nodes that no group lists" * (group == OTHER)
        raise SojournError(f"{name} has no entry for group {group!r}{note}. Add one.")
    return values


def timing_of(law: Law) -> Law:
    """What the engine draws from."""
    timing = law.timing if isinstance(law, Profile) else law
    return timing.base if isinstance(timing, OfTraits) else timing


def _dicts_in(setting: Any) -> Iterator[dict[str, Any]]:
    if isinstance(setting, Mapping):
        yield {group_name(key): value for key, value in setting.items()}
        for value in setting.values():
            yield from _dicts_in(value)


def _mark(value: Any) -> Hashable:
    if isinstance(value, Mapping):
        return frozenset((key, _mark(inner)) for key, inner in value.items())
    return value if isinstance(value, Hashable) else id(value)


def by_layer(
    name: str, given: Any, layers: Sequence[str], groups: Sequence[str], whole: bool = True
) -> dict[int, Any]:
    """Anything but a dict by layer holds in them all."""
    keys = list(given) if isinstance(given, Mapping) else []
    named = {word for key in keys for word in (str(key), *re.split(r"[\s&|~()]+", str(key)))}
    if layers and groups and keys and not named & {*layers, *groups}:
        checks.one_of("layer or group", keys[0], [*layers, *groups])
    if not layers or not keys or (groups and not set(keys) & set(layers)):
        return dict.fromkeys(range(len(layers) or 1), given)
    for key in keys:
        if checks.one_of("layer", key, layers) in groups:
            raise SojournError(f"{key!r} names both a layer and a group. Rename one.")
    for layer in (layer for layer in layers if whole and layer not in keys):
        raise SojournError(
            f"{name} has no entry for layer {layer!r}. Give it a distribution, or None."
        )
    return {number: given[layer] for number, layer in enumerate(layers) if layer in given}
