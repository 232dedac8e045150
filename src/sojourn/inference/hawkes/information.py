"""The information matrix of a self-exciting fit.

One process's baseline and incoming branching meet another's only through the kernel's shape. So the
matrix is a block for each process, and one border.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.inference.uncertainty import FLAT
from sojourn.native.arrays import Floats

Flags = NDArray[np.bool_]


class Information(NamedTuple):
    """Process k adds `blocks[k]` at the coordinates `places[k]`. The last `n_shared` are in all."""

    blocks: Floats
    places: NDArray[np.intp]
    n_shared: int

    def step(self, gradient: Floats, moving: Flags, damping: float) -> Floats:
        """Levenberg and Marquardt's, in the coordinates that are moving."""
        diagonals, split = np.einsum("kii->ki", self.blocks), -self.n_shared
        # The floor is for a coordinate on which nothing depends just now.
        scale = moving / np.sqrt(np.bincount(self.places.ravel(), diagonals.ravel()) + 1e-6)
        wanted, shared, solved = scale * gradient, self.places[0, split:], []
        corner, rest = damping * np.eye(self.n_shared), wanted[shared]
        for block, places in zip(self.blocks, self.places, strict=True):
            kept = np.append(np.flatnonzero(moving[places[:split]]), np.arange(split, 0))
            own, factors = places[kept[:split]], scale[places[kept]]
            scaled = block[np.ix_(kept, kept)] * np.outer(factors, factors)
            inner, border = scaled[:split, :split], scaled[:split, split:]
            found = np.linalg.solve(
                inner + damping * np.eye(len(own)), np.column_stack([wanted[own], border])
            )
            corner += scaled[split:, split:] - border.T @ found[:, 1:]
            rest = rest - border.T @ found[:, 0]
            solved.append((own, found))
        step = np.zeros(len(gradient))
        step[shared] = np.linalg.solve(corner, rest)
        for own, found in solved:
            step[own] = found[:, 0] - found[:, 1:] @ step[shared]
        return np.asarray(scale * step)

    def by_process(self, is_free: Flags, is_stuck: Flags) -> list[tuple[NDArray[np.intp], Floats]]:
        """Each one's free coordinates and the shared ones, with what all the data say of those."""
        split, parts, lent = -self.n_shared, [], []
        for block, places in zip(self.blocks, self.places, strict=True):
            kept = is_free[places]
            own = (block * np.outer(~is_stuck[places], ~is_stuck[places]))[np.ix_(kept, kept)]
            curvatures, axes = np.linalg.eigh(np.nan_to_num(own[:split, :split]))
            border = axes[:, curvatures >= FLAT].T @ own[:split, split:]
            lent.append(own[split:, split:] - border.T / curvatures[curvatures >= FLAT] @ border)
            parts.append((places[kept], own))
        for (_, own), its_share in zip(parts, lent, strict=True):
            own[split:, split:] += sum(lent) - its_share
        return parts
