"""The named groups that a model's nodes belong to."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import SojournError
from sojourn.models.selection import refuse_overlap, select
from sojourn.native.arrays import Int32s
from sojourn.networks.layers import Layers
from sojourn.networks.network import Network
from sojourn.networks.population import OTHER, named_groups


@dataclass(frozen=True, eq=False)
class Groups:
    """With no groups, `of_node` is None and all nodes are in "other"."""

    names: list[str]
    of_node: Int32s | None = None

    @property
    def reported(self) -> list[str]:
        return [] if self.of_node is None else self.names

    @functools.cached_property
    def sizes(self) -> NDArray[np.int64]:
        assert self.of_node is not None
        return np.bincount(self.of_node, minlength=len(self.names))

    @functools.cached_property
    def members(self) -> Int32s:
        """All nodes, group after group."""
        assert self.of_node is not None
        return np.argsort(self.of_node, kind="stable").astype(np.int32)

    def span(self, group: int) -> tuple[int, int]:
        """Where its nodes lie among the `members`."""
        first = int(self.sizes[:group].sum())
        return first, first + int(self.sizes[group])


NO_GROUPS = Groups([OTHER])


def assign_groups(given: Any, layers: Layers) -> Groups:
    """By default they are those of a population."""
    if given is None or (isinstance(given, Mapping) and not given):
        if (mixing := layers.mixing) is None:
            return NO_GROUPS
        outside = mixing.group_of < 0
        if not outside.any():
            return Groups(mixing.names, mixing.group_of)
        names = list(dict.fromkeys([*mixing.names, OTHER]))
        return Groups(names, np.where(outside, np.int32(names.index(OTHER)), mixing.group_of))
    if isinstance(given, Mapping):
        return _from_lists(given, layers.people)
    column = layers.attribute("groups", given) if isinstance(given, str) else given
    return Groups(*named_groups(layers.in_order("groups", column)))


def _from_lists(groups: Mapping[Any, Any], network: Network) -> Groups:
    if not all(
        isinstance(name, str) and isinstance(nodes, Iterable) and not isinstance(nodes, str)
        for name, nodes in groups.items()
    ):
        raise SojournError(
            'groups must map names to lists of labels, as in {"child": [0, 1]}, or be the name of '
            "a node attribute, or a list or a Series with a group for each node."
        )
    chosen = {name: select(f"group {name!r}", nodes, network) for name, nodes in groups.items()}
    refuse_overlap(chosen, network, "groups")
    names = list(chosen)
    if sum(selection.size for selection in chosen.values()) < network.n_nodes:
        names = list(dict.fromkeys([*names, OTHER]))
    members = np.full(network.n_nodes, names.index(OTHER) if OTHER in names else 0, np.int32)
    for number, selection in enumerate(chosen.values()):
        members[selection.named] = number
    return Groups(names, members)
