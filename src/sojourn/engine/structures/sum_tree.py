"""Choosing one of many rates by its size: a tree of sums with 16 branches at each node."""

import numpy as np

from sojourn.engine.structures.few_rates import BLOCK, MOST_FEW, NONE, find_among_few, sum_few
from sojourn.native.arrays import Floats, Int8s, Int32s, zeros
from sojourn.native.extents import IF_EXACT, NOTHING, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.lanes import LANES, last_at_most, replace_and_sum
from sojourn.native.struct import FixedBool, FixedInt, Struct

_LANE_BITS = 4
_NODE = 2 * LANES


class SumTree(Struct):
    """A node holds its 16 parts, then the sum before each. Node k's children begin at 16k + 1.

    A sum is always made afresh from its parts: subtracting a huge rate would erase the small ones.
    """

    nodes: Floats
    # A few rates are not kept as a tree. They lie in a row, in so many blocks with these `ends`.
    is_tiny: FixedBool
    n_blocks: FixedInt
    ends: Floats
    depth: FixedInt
    first_leaf: FixedInt
    last_leaf: FixedInt
    total: float
    # Where the last target fell within the rate that it chose.
    leftover: float
    # The latest change waits here, since the next is often to the same rate or a neighbour.
    pending: int
    pending_rate: float
    is_used: Int8s
    used: Int32s
    n_used: int
    # By node, the part that was changed last. The sums' rounding depends on it.
    last_lanes: Int8s

    # The sampler lists the rates.
    _extents_ = copied(
        last_lanes=IF_EXACT,
        **dict.fromkeys(("nodes", "total", "leftover", "is_used", "used", "n_used"), NOTHING),
        **dict.fromkeys(("pending", "pending_rate", "ends"), NOTHING),
    )

    def __init__(self, size: int) -> None:
        leaves = -(-size // LANES)
        is_tiny = size <= MOST_FEW
        depth = 0 if is_tiny else -(-(leaves - 1).bit_length() // _LANE_BITS)
        first_leaf = (LANES**depth - 1) // (LANES - 1)
        super().__init__(
            nodes=zeros((first_leaf + leaves) * _NODE),
            is_tiny=is_tiny,
            n_blocks=-(-size // BLOCK) * is_tiny,
            ends=zeros(MOST_FEW // BLOCK),
            n_used=leaves * is_tiny,
            depth=depth,
            first_leaf=first_leaf,
            last_leaf=first_leaf + leaves - 1,
            pending=NONE,
            is_used=zeros(leaves, np.int8),
            used=zeros(leaves, np.int32),
            last_lanes=zeros(first_leaf + leaves, np.int8),
        )
        self.used[: self.n_used] = range(self.n_used)

    @kernel
    def set(self, item: int, rate: float) -> None:
        """Change a rate. `total` and `find` see the change after `settle`."""
        pending = self.pending
        if self.is_tiny:
            self.nodes[item] = rate
            return
        if pending >> _LANE_BITS == item >> _LANE_BITS:
            if pending != item:
                self.nodes[self._place(pending)] = self.pending_rate
        elif pending != NONE:
            self.settle_elsewhere()
        self.pending, self.pending_rate = item, rate

    @cold_kernel
    def settle_elsewhere(self) -> None:
        self.settle()

    @kernel
    def settle(self) -> None:
        if self.pending == NONE:
            if self.is_tiny:
                self._sum_tiny()
            return
        nodes, leaf = self.nodes, self.pending >> _LANE_BITS
        self._note_use(leaf)
        node, lane = self.first_leaf + leaf, self.pending & (LANES - 1)
        total = replace_and_sum(nodes, node * _NODE, lane, self.pending_rate)
        self.last_lanes[node] = lane
        while node:
            node, lane = (node - 1) >> _LANE_BITS, (node - 1) & (LANES - 1)
            total = replace_and_sum(nodes, node * _NODE, lane, total)
            self.last_lanes[node] = lane
        self.total, self.pending = total, NONE

    @kernel
    def _note_use(self, leaf: int) -> None:
        if not self.is_used[leaf]:
            self.is_used[leaf], self.used[self.n_used] = 1, leaf
            self.n_used += 1

    @kernel
    def put_back(self, item: int, rate: float) -> None:
        """Into a cleared tree. Then call `sum_anew`."""
        self.nodes[self._place(item)] = rate
        if not self.is_tiny:
            self._note_use(item >> _LANE_BITS)

    @cold_kernel
    def sum_anew(self) -> None:
        """With the rounding that `last_lanes` stands for."""
        if self.is_tiny:
            self._sum_tiny()
            return
        for index in range(self.n_used):
            node = self.first_leaf + int(self.used[index])
            while node >= 0:
                lane = int(self.last_lanes[node])
                part = self.nodes[node * _NODE + lane]
                self.total = replace_and_sum(self.nodes, node * _NODE, lane, part)
                node, lane = (node - 1) >> _LANE_BITS, (node - 1) & (LANES - 1)
                if node >= 0:
                    self.nodes[node * _NODE + lane] = self.total

    @kernel
    def _sum_tiny(self) -> None:
        self.total = sum_few(self.nodes, self.ends, self.n_blocks)

    @kernel
    def _place(self, item: int) -> int:
        if self.is_tiny:
            return item
        return (self.first_leaf + (item >> _LANE_BITS)) * _NODE + (item & (LANES - 1))

    @kernel
    def rate(self, item: int) -> float:
        return np.float64(self.nodes[self._place(item)])

    @kernel
    def _descend(self, target: float) -> tuple[int, float]:
        nodes, node = self.nodes, 0
        for _ in range(self.depth):
            lane = last_at_most(nodes, node * _NODE + LANES, target)
            target -= nodes[node * _NODE + LANES + lane]
            node = node * LANES + 1 + lane
        return min(node, self.last_leaf), target

    @kernel
    def find(self, target: float) -> int:
        """The item at this point of the total, or -1 if rounding leads past its rate."""
        if self.is_tiny:
            item, self.leftover = find_among_few(self.nodes, self.ends, self.n_blocks, target)
            return item
        node, target = self._descend(target)
        lane = last_at_most(self.nodes, node * _NODE + LANES, target)
        self.leftover = target - self.nodes[node * _NODE + LANES + lane]
        if self.leftover < self.nodes[node * _NODE + lane]:
            return (node - self.first_leaf) * LANES + lane
        return NONE

    @cold_kernel
    def clear(self) -> None:
        """Set every rate to 0, at the cost of the leaves in `used`. Settle first."""
        nodes = self.nodes
        for index in range(self.n_used):
            self.is_used[self.used[index]] = 0
            node = self.first_leaf + int(self.used[index])
            while node >= 0:
                for place in range(node * _NODE, (node + 1) * _NODE):
                    nodes[place] = 0.0
                self.last_lanes[node] = 0
                node = (node - 1) >> _LANE_BITS
        self.n_used *= self.is_tiny
        self.total = 0.0
