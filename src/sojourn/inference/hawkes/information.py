"""The information matrix of a self-exciting fit.

One process's baseline and incoming branching meet another's only through the kernel's shape. So the
matrix is a block for each process, and one border. Within a block, no event lies in two steps of
the baseline, so that part is diagonal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.inference.uncertainty import FLAT
from sojourn.native.arrays import Floats

Flags = NDArray[np.bool_]


class Information(NamedTuple):
    """Process k adds [[diag(steps[k]), cross[k]], [cross[k].T, rest[k]]] at the coordinates
    `places[k]`. The last `n_shared` of those are the same for all.
    """

    steps: Floats
    cross: Floats
    rest: Floats
    places: NDArray[np.intp]
    n_shared: int

    def step(self, gradient: Floats, moving: Flags, damping: float) -> Floats:
        """Levenberg and Marquardt's, in the coordinates that are moving."""
        diagonal = np.hstack([self.steps, np.einsum("kii->ki", self.rest)])
        # The floor is for a coordinate on which nothing depends just now.
        scale = moving / np.sqrt(np.bincount(self.places.ravel(), diagonal.ravel()) + 1e-6)
        wanted, split = scale * gradient, -self.n_shared
        steps, others = np.hsplit(self.places, [self.steps.shape[1]])
        branching, shared = others[:, :split], others[0, split:]
        pivots = self.steps * scale[steps] ** 2 + damping
        cross = self.cross * scale[steps][:, :, None] * scale[others][:, None]
        rest = self.rest * scale[others][:, :, None] * scale[others][:, None]
        # Eliminate the steps, then the branching, and solve for the shape.
        rest -= (cross / pivots[:, :, None]).mT @ cross
        paid = np.einsum("ksm,ks->km", cross, wanted[steps] / pivots)
        border = rest[:, :split, split:]
        found = np.linalg.solve(
            rest[:, :split, :split] + damping * np.eye(branching.shape[1]),
            np.dstack([wanted[branching] - paid[:, :split], border]),
        )
        lent = (np.dstack([-paid[:, split:], rest[:, split:, split:]]) - border.mT @ found).sum(0)
        step = np.zeros(len(gradient))
        corner = lent[:, 1:] + damping * np.eye(self.n_shared)
        step[shared] = np.linalg.solve(corner, wanted[shared] + lent[:, 0])
        step[branching] = found[:, :, 0] - found[:, :, 1:] @ step[shared]
        step[steps] = (wanted[steps] - np.einsum("ksm,km->ks", cross, step[others])) / pivots
        return np.asarray(scale * step)

    def by_process(self, is_free: Flags, is_stuck: Flags) -> list[tuple[NDArray[np.intp], Floats]]:
        """Each one's free coordinates and the shared ones, with what all the data say of those."""
        split, parts, lent = -self.n_shared, [], []
        for steps, cross, rest, places in zip(*self[:4], strict=True):
            block, kept = np.block([[np.diag(steps), cross], [cross.T, rest]]), is_free[places]
            matrix = (block * np.outer(~is_stuck[places], ~is_stuck[places]))[np.ix_(kept, kept)]
            curvatures, axes = np.linalg.eigh(np.nan_to_num(matrix[:split, :split]))
            border = axes[:, curvatures >= FLAT].T @ matrix[:split, split:]
            lent.append(matrix[split:, split:] - border.T / curvatures[curvatures >= FLAT] @ border)
            parts.append((places[kept], matrix))
        for (_, matrix), its_share in zip(parts, lent, strict=True):
            matrix[split:, split:] += sum(lent) - its_share
        return parts
