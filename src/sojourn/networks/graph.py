"""A network as compiled code reads it."""

import numpy as np

from sojourn.draws.stream import Stream
from sojourn.native.arrays import Floats, Int32s, Int64s
from sojourn.native.jit import kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct
from sojourn.networks.network import Links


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
