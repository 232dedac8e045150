"""The compact graph."""

import functools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, counted, suggestion
from sojourn.native.arrays import Floats, Int32s, Int64s
from sojourn.networks.regular import random_regular_neighbours

MAX_NODES = 2**29


class Links(NamedTuple):
    """Node i's links lead to targets[offsets[i]:offsets[i + 1]], in increasing order."""

    offsets: Int64s
    targets: Int32s
    weights: Floats | None = None


class Network:
    """Labelled nodes, and links between different nodes, at most one each way.

    Make one with `read_network`, `as_network`, `Network.complete` or `Network.random_regular`.
    """

    def __init__(
        self, labels: Sequence[Hashable], links: Links | None, *, directed: bool = False
    ) -> None:
        checks.whole("The number of nodes", len(labels), at_least=1, at_most=MAX_NODES)
        self._labels, self._links, self._directed = labels, links, directed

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
        return self._labels

    @property
    def n_nodes(self) -> int:
        return len(self._labels)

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
    def _positions(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self._labels)}

    def _position(self, label: object) -> int | None:
        if isinstance(self._labels, range):
            known = isinstance(label, int | np.integer) and 0 <= label < self.n_nodes
            return int(label) if known else None  # type: ignore[call-overload]
        return self._positions.get(label) if isinstance(label, Hashable) else None

    def _locate(self, labels: Iterable[object]) -> Int32s:
        """The positions of the nodes with these labels."""
        positions = []
        for label in labels:
            position = self._position(label)
            if position is None:
                shown = label.item() if isinstance(label, np.generic) else label
                raise SojournError(f"The network has no node {shown!r}. {self._nearest(shown)}")
            positions.append(position)
        return np.array(positions, np.int32)

    def _nearest(self, label: object) -> str:
        if self._position(str(label)) is not None:
            return f'Its labels are text: did you mean "{label}"?'
        if isinstance(label, str) and label.isdecimal() and self._position(int(label)) is not None:
            return f"Its labels are numbers: did you mean {int(label)}?"
        if isinstance(self._labels, range):
            return f"Its nodes are 0 to {self.n_nodes - 1}."
        texts = [known for known in self._labels[:100_000] if isinstance(known, str)]
        if texts:
            return suggestion(label, texts, most=5)
        return f"Its labels begin {', '.join(map(repr, self._labels[:5]))}."

    def _label_column(self, positions: NDArray[np.int32]) -> Any:
        """Positions as a table's column of labels, in which -1 is missing."""
        import pandas as pd

        if isinstance(self._labels, range):
            missing = positions < 0
            return pd.arrays.IntegerArray(positions, missing) if missing.any() else positions
        index = pd.Index(self._labels, tupleize_cols=False)
        return pd.Categorical.from_codes(positions, dtype=pd.CategoricalDtype(index))
