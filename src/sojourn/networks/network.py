"""The compact graph."""

import functools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sojourn import checks
from sojourn.digest import digest
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, counted
from sojourn.labels import Labels
from sojourn.native.arrays import Floats, Int32s, Int64s
from sojourn.networks.regular import random_regular_neighbours

MAX_NODES = 2**29


class Links(NamedTuple):
    """Node i's links lead to targets[offsets[i]:offsets[i + 1]], in increasing order."""

    offsets: Int64s
    targets: Int32s
    weights: Floats | None = None

    def sources(self) -> Int32s:
        return np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), np.diff(self.offsets))


class Network:
    """Labelled nodes, and links between different nodes, at most one each way.

    Make one with `read_network`, `as_network`, `Network.complete` or `Network.random_regular`.
    """

    def __init__(
        self, labels: Sequence[Hashable], links: Links | None, *, directed: bool = False
    ) -> None:
        checks.whole("The number of nodes", len(labels), at_least=1, at_most=MAX_NODES)
        self._labels = Labels(labels, "The network has no node")
        self._links, self._directed = links, directed

    @classmethod
    def complete(cls, n: int) -> "Network":
        """A well-mixed population of nodes 0 to n - 1. Its links are not stored."""
        return cls(range(checks.whole("n", n, at_least=1)), None)

    @classmethod
    def random_regular(cls, n: int, degree: int, rng: RandomSource = None) -> "Network":
        """A random graph on nodes 0 to n - 1, in which each has `degree` neighbours.

        It is uniform among such graphs in the limit of large n.
        """
        n = checks.whole("n", n, at_least=2, at_most=MAX_NODES)
        degree = checks.whole("degree", degree, at_least=1, at_most=n - 1)
        if n * degree % 2:
            raise SojournError(
                f"No graph has {n} nodes of degree {degree}, since a link has two ends. "
                "Make n or the degree even."
            )
        neighbours = random_regular_neighbours(n, degree, np.random.default_rng(resolve_seed(rng)))
        return cls(range(n), Links(np.arange(n + 1, dtype=np.int64) * degree, neighbours.ravel()))

    @property
    def labels(self) -> Sequence[Hashable]:
        """The nodes' labels. Those read from a file are text."""
        return self._labels.names

    @property
    def n_nodes(self) -> int:
        return len(self.labels)

    @property
    def n_links(self) -> int:
        ends = len(self._links.targets) if self._links else self.n_nodes * (self.n_nodes - 1)
        return ends if self._directed else ends // 2

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def weighted(self) -> bool:
        return self._links is not None and self._links.weights is not None

    def __repr__(self) -> str:
        return f"<Network: {self._summary}>"

    @property
    def _summary(self) -> str:
        if self._links is None:
            return f"{counted(self.n_nodes, 'node')}, well mixed"
        kind = "directed " * self.directed + "weighted " * self.weighted
        return f"{counted(self.n_nodes, 'node')}, {counted(self.n_links, kind + 'link')}"

    @functools.cached_property
    def _sources(self) -> Int32s:
        assert self._links
        return self._links.sources()

    @functools.cached_property
    def _digest(self) -> str:
        return digest(self.n_nodes, self._links)
