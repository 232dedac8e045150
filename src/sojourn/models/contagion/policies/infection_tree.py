"""Who infected whom, for tracing to follow."""

from typing import Annotated, Any

import numpy as np

from sojourn.models.epidemic import NOBODY
from sojourn.native.arrays import Int32s, record, zeros
from sojourn.native.extents import by_node, copied
from sojourn.native.jit import kernel
from sojourn.native.struct import Struct

ANY_LAYER = -1
# Nodes are counted from 1, so that fresh memory says "none". A node `is_listed` among its
# infector's infectees until either is infected again.
_RELATIVES = record(
    infector=np.int32,
    newest=np.int32,
    older=np.int32,
    newer=np.int32,
    layer=np.int8,
    is_listed=np.bool_,
)


class InfectionTree(Struct):
    """It has each node's latest infection."""

    nodes: Annotated[Any, _RELATIVES]

    _extents_ = copied(nodes=by_node(leading=1))

    def __init__(self, n: int) -> None:
        super().__init__(nodes=zeros(n + 1, _RELATIVES))

    @kernel
    def forget(self, node: int) -> None:
        entry = self.nodes[node + 1]
        entry.infector, entry.newest, entry.is_listed = 0, 0, False

    @kernel
    def note_infection(self, node: int, source: int, layer: int) -> None:
        nodes, entry = self.nodes, self.nodes[node + 1]
        if entry.is_listed:
            nodes[entry.older].newer, nodes[entry.newer].older = entry.newer, entry.older
            if not entry.newer:
                nodes[entry.infector].newest = entry.older
        while entry.newest:
            nodes[entry.newest].is_listed, entry.newest = False, nodes[entry.newest].older
        entry.infector, entry.layer, entry.is_listed = source + 1, layer, source != NOBODY
        if entry.is_listed:
            entry.older, entry.newer = nodes[source + 1].newest, 0
            nodes[entry.older].newer = nodes[source + 1].newest = node + 1

    @kernel
    def list_infectees(self, node: int, layer: int, out: Int32s) -> int:
        count, other = 0, self.nodes[node + 1].newest
        while other:
            out[count] = other - 1
            count += layer == ANY_LAYER or self.nodes[other].layer == layer
            other = self.nodes[other].older
        return count

    @kernel
    def list_infector(self, node: int, layer: int, out: Int32s) -> int:
        entry = self.nodes[node + 1]
        out[0] = entry.infector - 1
        return int(entry.infector > 0 and (layer == ANY_LAYER or entry.layer == layer))
