"""A network, as a custom model's functions see it."""

import numpy as np

from sojourn.errors import SojournError
from sojourn.models.custom.draws import Draws
from sojourn.models.custom.misuse import NO_SUCH_LINK, object_to
from sojourn.native.arrays import Floats, Int32s, Int64s
from sojourn.native.jit import kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct, WholeArray
from sojourn.networks.graph import Graph
from sojourn.networks.network import Network

LINK_METHODS = frozenset(("links", "ends", "weight"))
_Neighbours = WholeArray(np.dtype(np.int32), 1, writable=False)
_Weights = WholeArray(np.dtype(np.float64), 1, writable=False)
_Links = WholeArray(np.dtype(np.int64), 1, writable=False)


class NetworkView(Struct):
    """Nodes are numbered from 0, in the order of `Network.labels`, and links by their ends."""

    n_nodes: FixedInt
    n_links: FixedInt
    _graph: Graph
    _offsets: Int64s
    _targets: _Neighbours  # type: ignore[valid-type]
    # Without weights, as many ones as any node has links.
    _weighted: FixedBool
    _weights: _Weights  # type: ignore[valid-type]
    # Only if the code names one of `LINK_METHODS`: by link, where its first end lists it, and that
    # end. For each neighbour that is listed, the link.
    _places: Int64s
    _sources: Int32s
    _links: _Links  # type: ignore[valid-type]

    _holds_a_run_ = False

    def __init__(self, network: Network, numbers_links: bool) -> None:
        n, links = network.n_nodes, network.links
        super().__init__(n_nodes=n, _graph=Graph(n, links), _weighted=network.weighted)
        targets = np.empty(0, np.int32) if links is None else links.targets
        weights = links.weights if links is not None else None
        if weights is None:
            weights = np.ones(0 if links is None else links.most_links)
        self.assign(_targets=_read_only(targets), _weights=_read_only(weights))
        if links is not None:
            self._offsets = links.offsets
        self.n_links = network.n_links
        if links is not None and numbers_links:
            self._places, self._sources, self._links = _numbered(network)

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
    def random_neighbour(self, rng: Draws, node: int) -> int:
        """Each is as likely, whatever its weight."""
        if self.degree(node) == 0:
            raise SojournError("random_neighbour was given a node with no link. Check its degree.")
        return self._graph.random_neighbour(rng._stream, node)

    @kernel
    def links(self, node: int) -> Int64s:
        """The numbers of the links to its `neighbours`."""
        first, last = self._links_of(node)
        found: Int64s = self._links[first:last]  # type: ignore[index]
        return found

    @kernel
    def ends(self, link: int) -> tuple[int, int]:
        """The source first, or the lower node if it has no direction."""
        place = self._place_of(link)
        return int(self._sources[link]), int(self._graph.neighbours[place])

    @kernel
    def weight(self, link: int) -> float:
        return self._graph.weight(self._place_of(link))

    @kernel
    def _place_of(self, link: int) -> int:
        self._require_lists()
        if not 0 <= link < self.n_links:
            object_to(NO_SUCH_LINK, float(link), float(self.n_links))
        return int(self._places[link])

    @kernel
    def _links_of(self, node: int) -> tuple[int, int]:
        degree = self.degree(node)
        self._require_lists()
        return int(self._offsets[node]), int(self._offsets[node]) + degree

    @kernel
    def _require_lists(self) -> None:
        if self._graph.complete:
            raise SojournError(
                "A well-mixed network lists no neighbours, weights or links. Use random_neighbour, "
                "or networkx.complete_graph in its place."
            )


def _numbered(network: Network) -> tuple[Int64s, Int32s, Int64s]:
    links = network.links
    assert links
    is_first = network.directed | (links.sources < links.targets)
    places, numbers = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    if not network.directed:
        numbers = np.where(is_first, numbers, numbers[links.incoming[2]])
    return places, links.sources[places], _read_only(numbers)


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
