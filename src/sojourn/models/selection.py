"""Choosing nodes: by label, or a number or a share of them at random."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError
from sojourn.native.arrays import Int32s
from sojourn.networks.network import Network, labels_of

Nodes = int | float | str | Iterable[Hashable]


class Selection(NamedTuple):
    """Nodes that are named, or the number of nodes to draw anew in each run."""

    named: Int32s
    drawn: int

    @property
    def size(self) -> int:
        return len(self.named) + self.drawn


def select(name: str, nodes: Nodes, network: Network) -> Selection:
    """Read a list of labels, a count (an int) or a fraction (a float)."""
    nobody = np.empty(0, np.int32)
    if isinstance(nodes, numbers.Integral):
        return Selection(nobody, checks.whole(f"{name}, a count,", nodes, at_most=network.n_nodes))
    if isinstance(nodes, numbers.Real):
        share = checks.real(f"{name}, a fraction,", nodes, at_least=0, at_most=1)
        if share and not round(share * network.n_nodes):
            raise SojournError(
                f"{name}={share} is less than one of the {network.n_nodes:,} nodes. "
                "Give a larger fraction or a count."
            )
        return Selection(nobody, round(share * network.n_nodes))
    if not isinstance(nodes, Iterable):
        raise SojournError(
            f"{name} must be a list of labels, a count or a fraction, not {nodes!r}."
        )
    named = labels_of(network).locate([nodes] if isinstance(nodes, str) else nodes)
    distinct, counts = np.unique(named, return_counts=True)
    for node in distinct[counts > 1][:1]:
        raise SojournError(f"{name} names node {network.labels[node]!r} twice. Remove one.")
    # In a fixed order, so that a set of labels gives the same runs in every process.
    return Selection(distinct, 0)


def select_together(initial: Mapping[str, Nodes], network: Network) -> dict[str, Selection]:
    """As `select` for each state, but rounding neither overfills the network nor leaves a gap."""
    chosen = {state: select(f"initial {state}", nodes, network) for state, nodes in initial.items()}
    n = network.n_nodes
    # Rounded, so that remainders that are equal on paper are equal.
    exact = {
        state: round(float(nodes) * n, 6)
        for state, nodes in initial.items()
        if isinstance(nodes, numbers.Real) and not isinstance(nodes, numbers.Integral)
    }
    room = n - sum(selection.size for state, selection in chosen.items() if state not in exact)
    spare, taken = room - sum(exact.values()), sum(chosen[state].drawn for state in exact)
    if spare < -1e-4 or taken == room or (spare > 1e-4 and taken < room):
        return chosen
    counts = {state: math.floor(size) for state, size in exact.items()}
    by_remainder = sorted(exact, key=lambda state: round(counts[state] - exact[state], 6))
    for state in by_remainder[: room - sum(counts.values())]:
        counts[state] += 1
    return chosen | {state: chosen[state]._replace(drawn=count) for state, count in counts.items()}


def refuse_overlap(chosen: Mapping[str, Selection], network: Network, what: str) -> None:
    everyone = np.sort(np.concatenate([[], *(selection.named for selection in chosen.values())]))
    for node in everyone[1:][np.diff(everyone) == 0][:1].astype(int):
        names = " and ".join(name for name, selection in chosen.items() if node in selection.named)
        raise SojournError(
            f"Node {network.labels[node]!r} is in the {what} {names}. Keep it in one."
        )
