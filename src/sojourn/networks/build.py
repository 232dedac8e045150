"""From a list of links, as people have them, to a network."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from sojourn.errors import SojournError, counted
from sojourn.native.arrays import Floats
from sojourn.networks.network import Links, Network, with_reading


def from_links(
    labels: Sequence[Hashable],
    sources: NDArray[np.integer],
    targets: NDArray[np.integer],
    weights: Floats | None = None,
    *,
    directed: bool | None = False,
    origin: str = "The network",
) -> Network:
    """Drop self-loops and merge repeats, which `print` then says.

    With `directed=None` the links have directions, unless every one is matched by its reverse.
    """
    n = len(labels)
    if not n:
        raise SojournError(f"{origin} has no nodes. Give a network with at least one.")
    notes = []
    useful = sources != targets
    if loops := len(useful) - int(useful.sum()):
        notes.append(f"dropped {counted(loops, 'self-loop')}")
    if weights is not None:
        _check_weights(labels, sources, targets, weights, origin)
        if idle := int((useful & (weights == 0)).sum()):
            notes.append(f"dropped {counted(idle, 'link')} of weight 0")
        useful &= weights > 0
    values = np.ones(useful.sum(), bool) if weights is None else weights[useful]
    matrix = scipy.sparse.csr_array((values, (sources[useful], targets[useful])), shape=(n, n))
    matrix.sum_duplicates()
    repeats = len(values) - matrix.nnz
    if directed is None:
        directed = bool((matrix != matrix.T).nnz)
    elif not directed:
        repeats += _count_two_way(matrix, labels, origin)
        matrix = matrix.maximum(matrix.T).tocsr()
        matrix.sort_indices()
    if repeats:
        adding = ", adding the weights of those in one direction" * (weights is not None)
        notes.append(f"merged {counted(repeats, 'repeated link')}{adding}")
    kept = None if weights is None or np.all(matrix.data == 1) else matrix.data.astype(np.float64)
    links = Links(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), kept)
    return with_reading(Network(labels, links, directed=directed), "".join(f"; {x}" for x in notes))


def _check_weights(
    labels: Sequence[Hashable], sources: Any, targets: Any, weights: Floats, origin: str
) -> None:
    for link in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        raise SojournError(
            f"{origin}: the link from {labels[sources[link]]!r} to {labels[targets[link]]!r} has "
            f"weight {weights[link]}. Make it finite and not negative, or set weight to False."
        )


def _count_two_way(matrix: Any, labels: Sequence[Hashable], origin: str) -> int:
    """The number of pairs listed in both directions, whose two weights must agree."""
    both = matrix.multiply(matrix.T.astype(bool)).tocsr()
    for source, target in np.transpose((both != both.T).nonzero())[:1]:
        raise SojournError(
            f"{origin}: the link between {labels[source]!r} and {labels[target]!r} has weight "
            f"{both[source, target]} one way and {both[target, source]} the other. "
            "Set directed to True, or weight to False."
        )
    return int(both.nnz) // 2


def as_plain_contacts(network: Network) -> Links | None:
    """The links as node activation uses them."""
    links = network.links
    if links is None:
        return None
    causes: dict[str, str] = {}
    if network.directed:
        matrix = links.as_matrix()
        causes |= {"directions": "directed=False"} if (matrix != matrix.T).nnz else {}
    if links.weights is not None and (links.weights != links.weights.max(initial=1e-300)).any():
        causes["weights"] = "weight=False"
    if causes:
        raise SojournError(
            "With activity, a node picks each of its links with equal probability, and infection "
            f"crosses it both ways, so the links' {' and '.join(causes)} would be lost. Drop them "
            f"with as_network(graph, {', '.join(causes.values())}), or give transmission instead "
            "of activity."
        )
    return Links(links.offsets, links.targets)
