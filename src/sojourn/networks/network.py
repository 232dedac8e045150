"""The compact graph, and the kinds that are generated: random regular graphs and households."""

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
from sojourn.labels import Labels, labels_in
from sojourn.limits import require_memory
from sojourn.native.arrays import Floats, Int32s, Int64s

MAX_NODES = 2**29
_MOST_TRIES = 1000
_BYTES_A_LINK = 32


class _Adjacency(NamedTuple):
    offsets: Int64s
    targets: Int32s
    weights: Floats | None = None


class Links(_Adjacency):
    """Node i's links lead to targets[offsets[i]:offsets[i + 1]], in increasing order.

    What is worked out from them is kept, so that all the models on a network share it.
    """

    def as_matrix(self, values: NDArray[Any] | None = None) -> Any:
        """A sparse array with a value for each link, by default True."""
        values = np.ones(len(self.targets), bool) if values is None else values
        n = len(self.offsets) - 1
        return scipy.sparse.csr_array((values, self.targets, self.offsets), (n, n))

    @functools.cached_property
    def sources(self) -> Int32s:
        return np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), np.diff(self.offsets))

    @functools.cached_property
    def most_links(self) -> int:
        return int(np.diff(self.offsets).max())

    @functools.cached_property
    def incoming(self) -> tuple[Int64s, Int32s, NDArray[np.uint32]]:
        """By target: the offsets, and each link's source and number."""
        turned = self.as_matrix(np.arange(len(self.targets), dtype=np.uint32)).tocsc()
        has_same_degrees = np.array_equal(turned.indptr, self.offsets)
        if has_same_degrees and np.array_equal(turned.indices, self.targets):
            # Undirected, so the same memory serves both ways.
            return self.offsets, self.targets, turned.data
        return turned.indptr.astype(np.int64), turned.indices.astype(np.int32), turned.data

    @functools.cached_property
    def bundling(self) -> tuple[int, int]:
        """A width that cuts each node's links into few, nearly full bundles; and their number."""
        tally = np.bincount(np.diff(self.offsets))
        degrees = np.flatnonzero(tally)
        large = np.geomspace(1, max(degrees[-1], 1), 64).round().astype(int)
        widths = np.unique(np.r_[1:33, large])
        counts = -(-degrees // widths[:, None]) @ tally[degrees]
        # A bundle costs about as much as two of its places.
        best = np.argmin(counts * (widths + 2))
        return int(widths[best]), int(counts[best])

    @functools.cached_property
    def strengths(self) -> tuple[Floats, Floats]:
        """Each node's summed weight, and the share of it up to and with each of its links."""
        assert self.weights is not None
        totals = np.bincount(self.sources, self.weights, len(self.offsets) - 1).astype(np.float64)
        shares = self.weights / np.where(totals, totals, 1)[self.sources]
        return totals, sums_by_row(shares, self.offsets)

    def __reduce__(self) -> tuple[Any, ...]:
        return Links, tuple(self)


def sums_by_row(values: Floats, offsets: Int64s) -> Floats:
    """Running sums that begin again at each offset."""
    # In extended precision, so that taking off the earlier rows' total costs no digits.
    totals = np.cumsum(values, dtype=np.longdouble)
    before = np.append(0, totals)[offsets[:-1]]
    return np.asarray(totals - np.repeat(before, np.diff(offsets)), np.float64)


class Network:
    """A static contact network: labelled nodes, with at most one link (edge) each way between two.

    Make one with `read_network`, `as_network` or a method below. Models also accept NetworkX and
    igraph graphs directly.
    """

    def __init__(
        self, labels: Sequence[Hashable], links: Links | None, *, directed: bool = False
    ) -> None:
        checks.whole("The number of nodes", len(labels), at_least=1, at_most=MAX_NODES)
        self.named_nodes = Labels(labels, "The network has no node")
        self.links, self._directed = links, directed
        self.attributes: Mapping[str, Sequence[Any]] = {}
        self._reading = ""

    @classmethod
    def complete(cls, n: int) -> "Network":
        """A well-mixed population of nodes 0 to n - 1. Its links are not stored.

        Transmission then has its distribution on each pair, so the usual rate is beta / (n - 1).
        """
        return cls(range(checks.whole("n", n, at_least=1)), None)

    @classmethod
    def empty(cls, n: int) -> "Network":
        """Nodes 0 to n - 1 with no links, for a model in which `FormLinks` makes them."""
        n = checks.whole("n", n, at_least=1, at_most=MAX_NODES)
        return cls(range(n), Links(np.zeros(n + 1, np.int64), np.empty(0, np.int32)))

    @classmethod
    @entry_point("Give fewer nodes or a lower degree.")
    def random_regular(cls, n: int, degree: int, rng: RandomSource = None) -> "Network":
        """A random graph on nodes 0 to n - 1, in which each has `degree` neighbours.

        It is uniform among such graphs only in the limit of large n.
        """
        n = checks.whole("n", n, at_least=2, at_most=MAX_NODES)
        degree = checks.whole("degree", degree, at_least=1, at_most=n - 1)
        if n * degree % 2:
            raise SojournError(
                f"No graph has {n} nodes of degree {degree}, since a link has two ends. "
                "Make n or the degree even."
            )
        neighbours = _regular_neighbours(n, degree, np.random.default_rng(resolve_seed(rng)))
        return cls(range(n), Links(np.arange(n + 1, dtype=np.int64) * degree, neighbours.ravel()))

    @classmethod
    def households(cls, sizes: Any = None, *, ids: Any = None) -> "Network":
        """A network in which everyone is linked to the others in their household.

        Args:
            sizes: The size of each household. People are numbered from 0, one household after
                another. A `Population` numbers people by group, so together they would put people
                of one group under one roof. Use `ids` to mix them.
            ids: Each person's household: a list, or a dict or a Series by label. A person with no
                id has no links.
        """
        return cls(*_household_links(sizes, ids))

    @property
    def labels(self) -> Sequence[Hashable]:
        """The nodes' labels. Those read from a file are text."""
        return self.named_nodes.names

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return len(self.labels)

    @property
    def n_links(self) -> int:
        """The number of links."""
        ends = len(self.links.targets) if self.links else self.n_nodes * (self.n_nodes - 1)
        return ends if self._directed else ends // 2

    @property
    def directed(self) -> bool:
        """Whether the links have directions."""
        return self._directed

    @property
    def weighted(self) -> bool:
        """Whether the links have weights."""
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


def _regular_neighbours(n: int, degree: int, rng: np.random.Generator) -> NDArray[np.int32]:
    """A sorted row a node. Link ends are paired at random, and the few faults then mended."""
    if 2 * degree >= n:
        # A dense graph is hard to mend, and its complement is easy.
        linked = ~np.eye(n, dtype=bool)
        np.put_along_axis(linked, _regular_neighbours(n, n - 1 - degree, rng), False, axis=1)
        return np.nonzero(linked)[1].astype(np.int32).reshape(n, degree)
    while True:
        neighbours = _pair_ends(n, degree, rng)
        faulty = (neighbours == np.arange(n, dtype=np.int32)[:, None]).any(axis=1)
        faulty |= (neighbours[:, 1:] == neighbours[:, :-1]).any(axis=1)
        if all(_mend(neighbours, node, rng) for node in np.flatnonzero(faulty).tolist()):
            neighbours.sort(axis=1)
            return neighbours


def _pair_ends(n: int, degree: int, rng: np.random.Generator) -> NDArray[np.int32]:
    kind: Any = np.int32 if n * degree < 2**31 else np.int64
    ends = np.arange(n * degree, dtype=kind)
    rng.shuffle(ends)
    neighbours = np.empty(n * degree, np.int32)
    neighbours[ends[::2]], neighbours[ends[1::2]] = ends[1::2] // degree, ends[::2] // degree
    return np.sort(neighbours.reshape(n, degree), axis=1)


def _mend(neighbours: NDArray[np.int32], node: int, rng: np.random.Generator) -> bool:
    """Switch each loop and repeat at `node` with a random link. False if none will do."""
    n, degree = neighbours.shape
    others, counts = np.unique(neighbours[node], return_counts=True)
    surplus = np.where(others == node, counts // 2, counts - 1)
    for other in np.repeat(others, surplus).tolist():
        for _ in range(_MOST_TRIES):
            first = int(rng.integers(n))
            second = int(neighbours[first, rng.integers(degree)])
            apart = first != second and not {first, second} & {node, other}
            if apart and first not in neighbours[node] and second not in neighbours[other]:
                break
        else:
            return False
        switches = (
            (node, other, first),
            (other, node, second),
            (first, second, node),
            (second, first, other),
        )
        for owner, old, new in switches:
            neighbours[owner, np.argmax(neighbours[owner] == old)] = new
    return True


def _household_links(sizes: Any, ids: Any) -> tuple[Sequence[Hashable], Links]:
    if (sizes is None) == (ids is None):
        raise SojournError(
            "Give either the households' sizes, or ids= with the household of each person."
        )
    labels, homes = (None, _homes_by_size(sizes)) if ids is None else _homes_by_id(ids)
    members, counts = np.argsort(homes, kind="stable").astype(np.int32), np.bincount(homes)
    degrees = counts[homes] - 1
    require_memory(_BYTES_A_LINK * degrees.sum(), "Linking these households", "Check their sizes.")
    offsets = np.append(0, np.cumsum(degrees))
    place_of = np.empty(len(homes), np.int64)
    place_of[members] = np.arange(len(homes))
    firsts = (np.cumsum(counts) - counts)[homes]
    places = np.arange(offsets[-1]) + np.repeat(firsts - offsets[:-1], degrees)
    places += places >= np.repeat(place_of, degrees)
    return labels or range(len(homes)), Links(offsets, members[places])


def _homes_by_size(given: Any) -> Int64s:
    if isinstance(given, dict):
        raise SojournError(
            "sizes lists the size of each household. For 100 of two and 50 of three, write "
            "[2] * 100 + [3] * 50."
        )
    sizes = checks.reals("sizes", given)
    for home in np.flatnonzero((sizes < 1) | (sizes % 1 != 0))[:1]:
        raise SojournError(
            f"Household {home} has the size {sizes[home]:g}. Give whole numbers of 1 or more, or "
            "if these are each person's household, give them as ids=."
        )
    require_memory(_BYTES_A_LINK * sizes.sum(), "These households", "Check their sizes.")
    return np.repeat(np.arange(len(sizes)), sizes.astype(np.int64))


def _homes_by_id(ids: Any) -> tuple[Sequence[Hashable] | None, Int64s]:
    import pandas as pd

    labels, values = labels_in("ids", ids)
    homes = pd.factorize(pd.Series(values))[0].astype(np.int64)
    alone = homes < 0
    homes[alone] = homes.max() + 1 + np.arange(alone.sum())
    return labels, homes
