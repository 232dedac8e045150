"""Choosing nodes: by label, or a number or a share of them at random."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError
from sojourn.native.arrays import Int32s
from sojourn.networks.network import Network

Nodes = int | float | str | Iterable[Hashable] | Mapping[Any, int | float]


class Selection(NamedTuple):
    """Nodes that are named, or the number of nodes to draw anew in each run."""

    named: Int32s
    drawn: int

    @property
    def size(self) -> int:
        return len(self.named) + self.drawn


def numbers_by_group(nodes: object) -> dict[str, Any] | None:
    """The counts or fractions of a dict or a Series, unless it is a collection of labels."""
    if hasattr(nodes, "index") and hasattr(nodes, "dtype"):
        series: Any = nodes
        has_fractions = series.dtype.kind == "f" and (series % 1 != 0).any()
        is_named = series.dtype.kind in "iuf" and series.index.dtype.kind not in "iu"
        nodes = series.to_dict() if has_fractions or is_named else None
    if isinstance(nodes, Mapping) and any(
        isinstance(x, numbers.Real | list) for x in nodes.values()
    ):
        return {str(group): number for group, number in nodes.items()}
    return None


def select(name: str, nodes: Nodes, network: Network) -> Selection:
    """Read a list of labels, a count (an int) or a fraction (a float)."""
    if isinstance(nodes, numbers.Real):
        return Selection(np.empty(0, np.int32), _count(name, nodes, network.n_nodes))
    if not isinstance(nodes, Iterable):
        raise SojournError(
            f"{name} must be a list of labels, a count or a fraction, not {nodes!r}."
        )
    if numbers_by_group(nodes):
        raise SojournError(
            f"{name} is a dict of numbers by group, which needs a Contagion that has groups. Give "
            "it those, or give a list of labels, a count or a fraction."
        )
    named = network.named_nodes.locate([nodes] if isinstance(nodes, str) else nodes)
    distinct, counts = np.unique(named, return_counts=True)
    for node in distinct[counts > 1][:1]:
        raise SojournError(f"{name} names node {network.labels[node]!r} twice. Remove one.")
    # In a fixed order, so that a set of labels gives the same runs in every process.
    return Selection(distinct, 0)


def _count(name: str, given: Any, n: int) -> int:
    if isinstance(given, numbers.Integral):
        return checks.whole(f"{name}, a count,", given, at_most=n)
    share = checks.real(f"{name}, a fraction,", given, at_least=0, at_most=1)
    if share and not round(share * n):
        raise SojournError(
            f"{name}={share} is less than one of the {n:,} nodes. "
            "Give a larger fraction or a count."
        )
    return round(share * n)


def select_together(initial: Mapping[str, Nodes], network: Network) -> dict[str, Selection]:
    """As `select` for each state, with the fractions rounded by `counts_together`."""
    chosen = {state: select(f"initial {state}", nodes, network) for state, nodes in initial.items()}
    drawn = {state: nodes for state, nodes in initial.items() if isinstance(nodes, numbers.Real)}
    room = network.n_nodes - sum(len(selection.named) for selection in chosen.values())
    counts = counts_together(drawn, network.n_nodes, room)
    return chosen | {state: chosen[state]._replace(drawn=count) for state, count in counts.items()}


def counts_together(given: Mapping[str, Any], n: int, room: int) -> dict[str, int]:
    """From counts and fractions of n. Rounding neither overfills the room nor leaves a gap."""
    rounded = {state: _count(f"initial {state}", number, n) for state, number in given.items()}
    # Rounded, so that remainders that are equal on paper are equal.
    exact = {
        state: round(float(number) * n, 6)
        for state, number in given.items()
        if not isinstance(number, numbers.Integral)
    }
    room -= sum(count for state, count in rounded.items() if state not in exact)
    spare, taken = room - sum(exact.values()), sum(rounded[state] for state in exact)
    if spare < -1e-4 or taken == room or (spare > 1e-4 and taken < room):
        return rounded
    counts = {state: math.floor(size) for state, size in exact.items()}
    by_remainder = sorted(exact, key=lambda state: round(counts[state] - exact[state], 6))
    for state in by_remainder[: room - sum(counts.values())]:
        counts[state] += 1
    return rounded | counts


def refuse_overlap(chosen: Mapping[str, Selection], network: Network, what: str) -> None:
    everyone = np.sort(np.concatenate([[], *(selection.named for selection in chosen.values())]))
    for node in everyone[1:][np.diff(everyone) == 0][:1].astype(int):
        names = " and ".join(name for name, selection in chosen.items() if node in selection.named)
        raise SojournError(
            f"Node {network.labels[node]!r} is in the {what} {names}. Keep it in one."
        )
