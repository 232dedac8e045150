"""Drawing an event's children."""

import numpy as np

from sojourn.draws.alias import AliasRows
from sojourn.draws.stream import Stream
from sojourn.models.hawkes.excitation import Excitation
from sojourn.native.arrays import Floats, Int32s, Int64s
from sojourn.native.jit import kernel
from sojourn.native.struct import FixedBool, Struct
from sojourn.programs import call

MOST_CHILDREN = 1e15


def choices(offsets: Int64s, weights: Floats) -> AliasRows:
    """Ready to pick from. Threads may share it."""
    rows = AliasRows(offsets.astype(np.int64))
    rows.entries["chance"] = weights
    call(settle, rows)
    return rows


def settle(rows: AliasRows) -> None:
    rows.settle()


@kernel
def pick_entry(rows: AliasRows, rng: Stream, row: int) -> int:
    first = rows.offsets[row]
    return int(first if rows.offsets[row + 1] - first == 1 else first + rows.pick(rng, row))


class Offspring(Struct):
    """A link is an entry of the branching matrix. Kernel k is the model's law k."""

    links: AliasRows
    targets: Int32s
    has_kernels: FixedBool
    kernel_of: Int32s

    def __init__(self, excitation: Excitation) -> None:
        matrix = excitation.matrix
        super().__init__(
            links=choices(matrix.indptr, matrix.data),
            targets=matrix.indices.astype(np.int32),
            has_kernels=len(excitation.kernel_of) > 0,
            kernel_of=excitation.kernel_of,
        )

    @kernel
    def count(self, rng: Stream, process: int, scale: float) -> int:
        mean = self.links.totals[process]
        return rng.poisson(min(mean * scale, MOST_CHILDREN)) if mean > 0.0 else 0

    @kernel
    def law_of(self, link: int) -> int:
        return int(self.kernel_of[link]) if self.has_kernels else 0
