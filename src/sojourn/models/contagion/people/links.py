"""A network's links, kept so that they can be made, broken and moved."""

import numpy as np

from sojourn.models.contagion.people.rows import GrowingRows
from sojourn.native.arrays import Floats, Int32s, zeros
from sojourn.native.extents import copied, up_to
from sojourn.native.intrinsics import prefetch
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct
from sojourn.networks.graph import Graph
from sojourn.networks.network import Links

NO_LINK = GONE = -1
_HALF = 2**32 - 1
_SPARE, _LINKS_AHEAD = 2, 16


class LinkStore(Struct):
    """Link k has the halves 2k and 2k + 1, and each half belongs to one of its `ends`. A directed
    link leads from the first. A node's row lists its halves, each with the other end.
    """

    first: Graph
    first_degrees: Int32s
    is_directed: FixedBool
    can_change: FixedBool
    is_loaded: bool
    room: FixedInt
    rows: GrowingRows
    ends: Int32s
    is_weighted: FixedBool
    weights: Floats
    top_weight: float
    n_links: int
    # The links from `n_used` on are fresh. The free ones before it are the first of `free`.
    n_used: int
    free: Int32s
    n_free: int

    _extents_ = copied(ends=up_to("n_used", width=2), weights=up_to("n_used"), free=up_to("n_free"))

    def __init__(self, links: Links, is_directed: bool, n_nodes: int, room: int) -> None:
        """It has room for so many nodes and links."""
        n, degrees = len(links.offsets) - 1, np.diff(links.offsets)
        if is_directed:
            degrees = degrees + np.bincount(links.targets, minlength=n)
        can_change, is_weighted = self._holds_a_run_, links.weights is not None
        super().__init__(
            first=Graph(n, links),
            first_degrees=degrees.astype(np.int32),
            is_directed=is_directed,
            can_change=can_change,
            room=room,
            rows=GrowingRows(n_nodes, 2 * room, can_change),
            ends=zeros(2 * room + 2, np.int32),
            is_weighted=is_weighted,
            weights=zeros(room * is_weighted),
            top_weight=1.0 if links.weights is None else links.weights.max(initial=can_change),
            free=zeros(room * can_change, np.int32),
        )

    @cold_kernel
    def reset(self) -> None:
        if self.is_loaded and not self.can_change:
            return
        self.is_loaded, self.n_links, self.n_used, self.n_free = True, 0, 0, 0
        graph, rows = self.first, self.rows
        rows.clear()
        for node in range(graph.n):
            rows.add_row(self.first_degrees[node] + _SPARE * self.can_change)
        for node in range(graph.n):
            for link in range(graph.offsets[node], graph.offsets[node + 1]):
                last = graph.n_links - 1
                prefetch(rows.rows, graph.neighbours[min(link + 2 * _LINKS_AHEAD, last)])
                coming = rows.rows[graph.neighbours[min(link + _LINKS_AHEAD, last)]]
                prefetch(rows.items, coming.start + coming.count)
                if self.is_directed or node < graph.neighbours[link]:
                    self.add(node, graph.neighbours[link], graph.weight(link))

    @kernel
    def make_row(self, node: int) -> None:
        while self.rows.n_rows <= node:
            self.rows.add_row(0)

    @kernel
    def degree(self, node: int) -> int:
        return self.rows.size(node)

    @kernel
    def half_at(self, node: int, rank: int) -> int:
        return self.rows.item(node, rank) & _HALF

    @kernel
    def neighbour_at(self, node: int, rank: int) -> int:
        return self.rows.item(node, rank) >> 32

    @kernel
    def leads_out(self, half: int) -> bool:
        """Whether its end can send along it."""
        return not (self.is_directed and half & 1)

    @kernel
    def weight(self, half: int) -> float:
        return float(self.weights[half >> 1]) if self.is_weighted else 1.0

    @kernel
    def are_linked(self, node: int, other: int) -> bool:
        found = False
        for rank in range(self.degree(node)):
            found |= self.neighbour_at(node, rank) == other
        return found

    @kernel
    def rank_of(self, half: int) -> int:
        node, rank = self.ends[half], 0
        while self.half_at(node, rank) != half:
            rank += 1
        return rank

    @cold_kernel
    def add(self, source: int, target: int, weight: float) -> int:
        if self.n_links == self.room:
            return NO_LINK
        link = int(self.free[self.n_free - 1]) if self.n_free else self.n_used
        self.n_used, self.n_free = self.n_used + (self.n_free == 0), max(self.n_free - 1, 0)
        self.ends[2 * link], self.ends[2 * link + 1] = source, target
        self.rows.append(source, int(target) << 32 | 2 * link)
        self.rows.append(target, int(source) << 32 | 2 * link + 1)
        self.n_links += 1
        if self.is_weighted:
            self.weights[link] = weight
        return link

    @cold_kernel
    def remove(self, link: int) -> None:
        for half in range(2 * link, 2 * link + 2):
            self.rows.remove(self.ends[half], self.rank_of(half))
            self.ends[half] = GONE
        self.free[self.n_free], self.n_free, self.n_links = link, self.n_free + 1, self.n_links - 1

    @kernel
    def move(self, kept: int, partner: int) -> None:
        """The other half of `kept` goes to a new end."""
        keeper, rows = int(self.ends[kept]), self.rows
        rows.remove(self.ends[kept ^ 1], self.rank_of(kept ^ 1))
        rows.items[rows.rows[keeper].start + self.rank_of(kept)] = int(partner) << 32 | kept
        rows.append(partner, keeper << 32 | kept ^ 1)
        self.ends[kept ^ 1] = partner


class FixedLinkStore(LinkStore):
    """It is loaded once, and is no part of a run's copy."""

    _holds_a_run_ = False
