"""The compact graph."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.digest import digest
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, counted
from sojourn.labels import Labels
from sojourn.native.arrays import Floats, Int32s, Int64s
from sojourn.networks.households import household_links
from sojourn.networks.regular import random_regular_neighbours

MAX_NODES = 2**29
_NO_NODE = "The network has no node"


class _Adjacency(NamedTuple):
    offsets: Int64s
    targets: Int32s
    weights: Floats | None = None


class Links(_Adjacency):
    """Node i's links lead to targets[offsets[i]:offsets[i + 1]], in increasing order.

    What is worked out from them is kept, so that all the models on a network share it.
    """

    @functools.cached_property
    def sources(self) -> Int32s:
        return np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), np.diff(self.offsets))

    @functools.cached_property
    def most_links(self) -> int:
        return int(np.diff(self.offsets).max())

    @functools.cached_property
    def incoming(self) -> tuple[Int64s, Int32s, NDArray[np.uint32]]:
        """By target: the offsets, and each link's source and number."""
        n, numbers = len(self.offsets) - 1, np.arange(len(self.targets), dtype=np.uint32)
        turned = scipy.sparse.csr_array((numbers, self.targets, self.offsets), (n, n)).tocsc()
        if np.array_equal(turned.indptr, self.offsets) and np.array_equal(
            turned.indices, self.targets
        ):
            # Undirected, so the same memory serves both ways.
            return self.offsets, self.targets, turned.data
        return turned.indptr.astype(np.int64), turned.indices.astype(np.int32), turned.data

    @functools.cached_property
    def bundling(self) -> tuple[int, int]:
        """A width that cuts each node's links into few, nearly full bundles; and their number."""
        tally = np.bincount(np.diff(self.offsets))
        degrees = np.flatnonzero(tally)
        widths = np.unique(np.r_[1:33, np.geomspace(1, max(degrees[-1], 1), 64).round()]).astype(
            int
        )
        counts = -(-degrees // widths[:, None]) @ tally[degrees]
        # A bundle costs about as much as two of its places.
        best = np.argmin(counts * (widths + 2))
        return int(widths[best]), int(counts[best])

    @functools.cached_property
    def strengths(self) -> tuple[Floats, Floats]:
        """Each node's summed weight, and the share of it up to and with each of its links."""
        assert self.weights is not None
        totals = np.bincount(self.sources, self.weights, len(self.offsets) - 1).astype(np.float64)
        return totals, sums_by_row(
            self.weights / np.where(totals, totals, 1)[self.sources], self.offsets
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Links, tuple(self)


def sums_by_row(values: Floats, offsets: Int64s) -> Floats:
    """Running sums that begin again at each offset."""
    # In extended precision, so that taking off the earlier rows' total costs no digits.
    totals = np.cumsum(values, dtype=np.longdouble)
    before = np.append(0, totals)[offsets[:-1]]
    return np.asarray(totals - np.repeat(before, np.diff(offsets)), np.float64)


class Network:
    """Labelled nodes, and links between different nodes, at most one each way.

    Make one with `read_network`, `as_network`, or one of its class methods.
    """

    def __init__(
        self, labels: Sequence[Hashable], links: Links | None, *, directed: bool = False
    ) -> None:
        checks.whole("The number of nodes", len(labels), at_least=1, at_most=MAX_NODES)
        self.named_nodes = Labels(labels, _NO_NODE)
        self.links, self._directed = links, directed
        self.attributes: Mapping[str, Sequence[Any]] = {}
        self._reading = ""

    @classmethod
    def complete(cls, n: int) -> "Network":
        """A well-mixed population of nodes 0 to n - 1. Its links are not stored."""
        return cls(range(checks.whole("n", n, at_least=1)), None)

    @classmethod
    @entry_point("Give fewer nodes or a lower degree.")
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

    @classmethod
    def households(cls, sizes: Any = None, *, ids: Any = None) -> "Network":
        """Everyone is linked to the others in their household.

        With `sizes`, the people are numbered from 0, household after household. `ids` holds each
        person's household: a list, or a dict or a Series whose keys are their labels. A person
        with no id is linked to nobody.
        """
        labels, offsets, targets = household_links(sizes, ids)
        return cls(labels, Links(offsets, targets))

    @property
    def labels(self) -> Sequence[Hashable]:
        """The nodes' labels. Those read from a file are text."""
        return self.named_nodes.names

    @property
    def n_nodes(self) -> int:
        return len(self.labels)

    @property
    def n_links(self) -> int:
        ends = len(self.links.targets) if self.links else self.n_nodes * (self.n_nodes - 1)
        return ends if self._directed else ends // 2

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def weighted(self) -> bool:
        return self.links is not None and self.links.weights is not None

    def __repr__(self) -> str:
        return f"<Network: {self._summary}>"

    def __str__(self) -> str:
        return f"<Network: {self.summary}>"

    @property
    def summary(self) -> str:
        return self._summary + self._reading

    @property
    def _summary(self) -> str:
        if self.links is None:
            return f"{counted(self.n_nodes, 'node')}, well mixed"
        kind = "directed " * self.directed + "weighted " * self.weighted
        return f"{counted(self.n_nodes, 'node')}, {counted(self.n_links, kind + 'link')}"

    @functools.cached_property
    def _digest(self) -> str:
        return digest(self.n_nodes, self.links)


def with_attributes(network: Network, columns: Mapping[Any, Sequence[Any]]) -> Network:
    """Only numbers and text are kept, since nothing else can name a group or scale a hazard."""
    plain = str | int | float | np.generic
    network.attributes = {
        name: [value if isinstance(value, plain) else None for value in column]
        for name, column in columns.items()
        if isinstance(name, str)
    }
    return network


def with_reading(network: Network, reading: str) -> Network:
    """How it was read. `repr` leaves that out, as it goes into results and stores."""
    network._reading = reading + network._reading
    return network
