"""A network as compiled code reads it, and as a custom model's functions see it."""

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.errors import SojournError
from sojourn.native.arrays import Floats, Int32s, Int64s
from sojourn.native.jit import kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct, WholeArray
from sojourn.networks.network import Links, Network

_Neighbours = WholeArray(np.dtype(np.int32), 1, writable=False)
_Weights = WholeArray(np.dtype(np.float64), 1, writable=False)


class Graph(Struct):
    """Node i's links are offsets[i] up to offsets[i + 1]. A complete graph stores none."""

    n: FixedInt
    complete: FixedBool
    n_links: FixedInt
    offsets: Int64s
    neighbours: Int32s
    weighted: FixedBool
    weights: Floats

    _holds_a_run_ = False

    def __init__(self, n: int, links: Links | None) -> None:
        super().__init__(n=n, complete=links is None, weights=np.empty(0))
        if links is not None:
            self.assign(n_links=len(links.targets), offsets=links.offsets, neighbours=links.targets)
            if links.weights is not None:
                self.assign(weighted=True, weights=links.weights)

    @kernel
    def degree(self, node: int) -> int:
        return int(self.n - 1 if self.complete else self.offsets[node + 1] - self.offsets[node])

    @kernel
    def weight(self, link: int) -> float:
        return float(self.weights[link]) if self.weighted else 1.0

    @kernel
    def random_neighbour(self, rng: Stream, node: int) -> int:
        other = rng.integers(self.degree(node))
        if self.complete:
            return other + (other >= node)
        return int(self.neighbours[self.offsets[node] + other])


class NetworkView(Struct):
    """Nodes are numbered from 0, in the order of `Network.labels`."""

    n_nodes: FixedInt
    _graph: Graph
    _offsets: Int64s
    _targets: _Neighbours  # type: ignore[valid-type]
    # Without weights, as many ones as any node has links.
    _weighted: FixedBool
    _weights: _Weights  # type: ignore[valid-type]

    _holds_a_run_ = False

    def __init__(self, network: Network) -> None:
        n, links = network.n_nodes, network.links
        super().__init__(n_nodes=n, _graph=Graph(n, links), _weighted=network.weighted)
        targets = np.empty(0, np.int32) if links is None else links.targets
        weights = links.weights if links is not None else None
        if weights is None:
            weights = np.ones(0 if links is None else links.most_links)
        self.assign(_targets=_read_only(targets), _weights=_read_only(weights))
        if links is not None:
            self._offsets = links.offsets

    @kernel
    def degree(self, node: int) -> int:
        """The number of links that leave the node."""
        if not 0 <= node < self.n_nodes:
            raise SojournError("The network has no such node. Nodes are numbered from 0.")
        return self._graph.degree(node)

    @kernel
    def neighbours(self, node: int) -> Int32s:
        """Where the node's links lead, in increasing order."""
        first, last = self._links_of(node)
        found: Int32s = self._targets[first:last]  # type: ignore[index]
        return found

    @kernel
    def weights(self, node: int) -> Floats:
        """The weight of each of those links, which is 1 if the network has none."""
        first, last = self._links_of(node)
        shift = 0 if self._weighted else first
        found: Floats = self._weights[first - shift : last - shift]  # type: ignore[index]
        return found

    @kernel
    def random_neighbour(self, rng: Stream, node: int) -> int:
        """Each is as likely, whatever its weight."""
        if self.degree(node) == 0:
            raise SojournError("random_neighbour was given a node with no link. Check its degree.")
        return self._graph.random_neighbour(rng, node)

    @kernel
    def _links_of(self, node: int) -> tuple[int, int]:
        degree = self.degree(node)
        if self._graph.complete:
            raise SojournError(
                "A well-mixed network lists no neighbours or weights. Use random_neighbour, or "
                "networkx.complete_graph in its place."
            )
        return int(self._offsets[node]), int(self._offsets[node]) + degree


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
