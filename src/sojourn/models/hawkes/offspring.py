"""Drawing an event's children, and the mark that scales their number."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from sojourn.draws.alias import AliasRows
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate, draw_from
from sojourn.laws.law import Law
from sojourn.models.hawkes.excitation import Excitation
from sojourn.native.arrays import Floats, Int32s, Int64s
from sojourn.native.jit import kernel
from sojourn.native.struct import FixedBool, FixedFloat, Struct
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


class Marks(NamedTuple):
    """A mark is `least` plus a draw from `law`, and is its own scale unless there is an `alpha`.

    Then the law is exponential, is cut off at `width`, and a draw x has the scale exp(alpha x).
    """

    law: Law
    alpha: float | None = None
    least: float = 0.0
    width: float = math.inf

    def scales(self, marks: Floats) -> Floats:
        return marks if self.alpha is None else np.exp(self.alpha * (marks - self.least))

    @property
    def mean_scale(self) -> float:
        if self.alpha is None:
            return self.law.mean()
        rate, exprel = 1 / self.law.mean(), scipy.special.exprel
        if self.width < math.inf:
            return float(exprel((self.alpha - rate) * self.width) / exprel(-rate * self.width))
        return rate / (rate - self.alpha) if self.alpha < rate else math.inf


class MarkDraws(Struct):
    are_given: FixedBool
    variate: Variate
    is_magnitude: FixedBool
    alpha: FixedFloat
    least: FixedFloat
    width: FixedFloat
    last: float

    def __init__(self, marks: Marks | None) -> None:
        super().__init__(are_given=marks is not None)
        if marks is not None:
            self.assign(variate=marks.law.gap_variate(0.0), is_magnitude=marks.alpha is not None)
            self.assign(alpha=marks.alpha or 0.0, least=marks.least, width=marks.width)

    @kernel
    def next_scale(self, rng: Stream) -> float:
        """And keep the mark in `last`."""
        if not self.are_given:
            return 1.0
        excess = draw_from(self.variate, rng)
        if excess >= self.width:
            # An exponential variate forgets its whole widths.
            excess %= self.width
        self.last = self.least + excess
        return float(np.exp(self.alpha * excess)) if self.is_magnitude else excess
