"""Which nodes begin in which state, and how many a `Move` takes."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.extremes import highest_found
from sojourn.curves.text import SHAPES, as_curve
from sojourn.errors import SojournError, prefixed
from sojourn.models.contagion.chances import CERTAIN
from sojourn.models.groups import Groups
from sojourn.models.interventions import count_and_share
from sojourn.models.selection import (
    Nodes,
    counts_together,
    numbers_by_group,
    refuse_overlap,
    select_together,
)
from sojourn.native.arrays import Int32s
from sojourn.networks.network import Network

_NOBODY = np.empty(0, np.int32)
# A state, the nodes that are named for it, and the number to draw from each group or from None.
FirstMove = tuple[str, Int32s, dict[int | None, int]]


def first_moves(
    initial: Mapping[str, Nodes], first: str, network: Network, groups: Groups
) -> list[FirstMove]:
    """On one track. From the narrowest choice to the widest, so none takes what another needs."""
    if first in initial:
        raise SojournError(f"Every node that is not named begins in {first}. Leave {first} out.")
    by_group = {
        state: sizes for state, x in initial.items() if (sizes := numbers_of_groups(x, groups))
    }
    plain = {state: nodes for state, nodes in initial.items() if state not in by_group}
    chosen, n = select_together(plain, network), network.n_nodes
    refuse_overlap(chosen, network, "initial states")
    named = np.concatenate([_NOBODY, *(choice.named for choice in chosen.values())])
    counts = _counts_by_group(by_group, named, groups) if by_group else {}
    total = sum(x.size for x in chosen.values()) + sum(sum(x.values()) for x in counts.values())
    if total > n:
        raise SojournError(f"The initial states take {total:,} of {n:,} nodes. Give fewer.")
    counts |= {state: {None: x.drawn} for state, x in chosen.items() if x.drawn}
    moves: list[FirstMove] = [(state, x.named, {}) for state, x in chosen.items() if not x.drawn]
    return moves + [(state, _NOBODY, drawn) for state, drawn in counts.items()]


def numbers_of_groups(nodes: Any, groups: Groups) -> dict[int, Any]:
    """Empty unless it is a dict of numbers by group."""
    names = groups.reported
    given = (amounts_by_name(nodes) if names else None) or {}
    return {names.index(checks.one_of("group", name, names)): x for name, x in given.items()}


def amounts_by_name(nodes: Any) -> dict[str, Any] | None:
    if isinstance(nodes, Mapping) and any(map(is_amount, nodes.values())):
        return {str(name): amount for name, amount in nodes.items()}
    return numbers_by_group(nodes)


def _counts_by_group(
    given: Mapping[str, Mapping[int, Any]], named: Int32s, groups: Groups
) -> dict[str, dict[int | None, int]]:
    assert groups.of_node is not None
    found: dict[str, dict[int | None, int]] = {state: {} for state in given}
    rooms = groups.sizes - np.bincount(groups.of_node[named], minlength=len(groups.names))
    for group in sorted(set().union(*given.values())):
        name, size = groups.names[group], int(groups.sizes[group])
        wanted = {state: sizes[group] for state, sizes in given.items() if group in sizes}
        with prefixed(f"In group {name!r}"):
            counts = counts_together(wanted, size, int(rooms[group]))
            if (total := sum(counts.values())) > rooms[group]:
                raise SojournError(f"the initial states take {total:,} of {rooms[group]:,}.")
        for state in (state for state, count in counts.items() if count):
            found[state][group] = counts[state]
    return found


def is_amount(nodes: Any) -> bool:
    """A count or a share, and no label."""
    is_text_of_curve = isinstance(nodes, str) and any(f"{name}(" in nodes for name in SHAPES)
    return is_text_of_curve or isinstance(nodes, numbers.Real | Curve)


def amount_of(given: Any) -> tuple[int, float | Curve]:
    """A count, and a share."""
    if not isinstance(given, Curve | str) or not is_amount(given):
        return count_and_share(given)
    time, highest = highest_found(share := as_curve("A Move's nodes", given))
    if highest > CERTAIN:
        raise SojournError(
            f"A Move's curve is a fraction, but it reaches {highest:g} at t = {time:g}. Keep it at "
            "or below 1. For so many a day, use Vaccinate(rate=curve)."
        )
    return 0, share
