"""Finding the piece that holds a number, in a time that does not grow with the pieces."""

import numpy as np

from sojourn.native.arrays import Floats, Int32s
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import count_at_most
from sojourn.native.struct import FixedFloat, Struct

_CELLS_A_PIECE, _LEAST_CELLS = 4, 256


class Guide(Struct):
    """Piece k ends at `ends[k]`. Each of many equal cells knows the first piece that it meets."""

    ends: Floats
    firsts: Int32s
    origin: FixedFloat
    scale: FixedFloat
    last_cell: FixedFloat

    def __init__(self, borders: Floats) -> None:
        """The first piece lies before all `borders`, and the last after them."""
        count = max(_CELLS_A_PIECE * len(borders), _LEAST_CELLS)
        origin, width = (borders[0], borders[-1] - borders[0]) if len(borders) else (0.0, 0.0)
        scale = count / width if width > 1e-290 else 0.0
        cells = np.minimum((borders - origin) * scale, count).astype(np.int64)
        super().__init__(
            ends=np.r_[borders, np.nan],
            firsts=np.searchsorted(cells, np.arange(count + 2)).astype(np.int32),
            origin=origin,
            scale=scale,
            last_cell=count,
        )

    @kernel
    def find(self, x: float) -> int:
        scaled = (x - self.origin) * self.scale
        # Written so that NaN, from an area past the largest float, stays within the table.
        cell = int(min(scaled, self.last_cell)) if scaled > 0.0 else 0
        piece = int(self.firsts[cell])
        piece += self.ends[piece] <= x
        return self._search(piece, cell, x) if self.ends[piece] <= x else piece

    @cold_kernel
    def _search(self, piece: int, cell: int, x: float) -> int:
        return piece + count_at_most(self.ends, piece, int(self.firsts[cell + 1]), x)
