"""Which of the sampler's clocks stands for a kind's clock of a number, or of an individual.

They are handed out in pages, in the order of first use. So a run touches only what it uses, and
numbers its clocks alike however much room there is.
"""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import cancel, use_clocks
from sojourn.engine.misuse import Outgrown
from sojourn.engine.speeds import EvenSpeeds
from sojourn.native.arrays import Int32s, record, zeros
from sojourn.native.extents import copied, up_to
from sojourn.native.faults import fail
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

_PAGE_BITS = 4
PAGE = 1 << _PAGE_BITS
# `first` is the number or the slot of a page's first clock.
_OWNER = record(lane=np.int32, first=np.int32)


class Directory(Struct):
    """Kind k has the lane 2k for numbers, and 2k + 1 for individuals."""

    n_lanes: FixedInt
    # By page of numbers and lane: 0, or the end of a page of clocks.
    entries: Int32s
    n_entries: int
    most_entries: FixedInt
    owners: Annotated[Any, _OWNER]
    n_pages: int
    most_pages: FixedInt

    _extents_ = copied(entries=up_to("n_entries"), owners=up_to("n_pages"))

    def __init__(self, n_kinds: int, most_entries: int, most_pages: int) -> None:
        super().__init__(n_lanes=2 * n_kinds, most_entries=most_entries, most_pages=most_pages)
        self.assign(entries=zeros(most_entries, np.int32), owners=zeros(most_pages, _OWNER))

    @kernel
    def clock_of(self, clocks: Clocks, speeds: EvenSpeeds, lane: int, number: int) -> int:
        entry = (number >> _PAGE_BITS) * self.n_lanes + lane
        if entry >= self.n_entries or not self.entries[entry]:
            self._open_page(clocks, speeds, entry)
        return int(self.entries[entry] - PAGE + (number & (PAGE - 1)))

    @kernel
    def owner_of(self, clock: int) -> tuple[int, int]:
        """Its lane, and its number or slot."""
        owner = self.owners[clock >> _PAGE_BITS]
        return int(owner.lane), int(owner.first + (clock & (PAGE - 1)))

    @kernel
    def drop(self, clocks: Clocks, speeds: EvenSpeeds, slot: int) -> None:
        """Stop an individual's clocks, and leave nothing of them to the next in its slot."""
        first = (slot >> _PAGE_BITS) * self.n_lanes
        for entry in range(first + 1, min(first + self.n_lanes, self.n_entries), 2):
            if self.entries[entry]:
                clock = self.entries[entry] - PAGE + (slot & (PAGE - 1))
                cancel(clocks, clock)
                speeds.forget(clocks, clock, clock + 1)

    @cold_kernel
    def _open_page(self, clocks: Clocks, speeds: EvenSpeeds, entry: int) -> None:
        known, owner = self.n_entries, self.n_pages
        self.n_entries, self.n_pages = max(known, entry + 1), owner + 1
        if self.n_entries > self.most_entries or self.n_pages > self.most_pages:
            fail(Outgrown, 0.0, 0.0, 0.0)
        for skipped in range(known, entry):
            self.entries[skipped] = 0
        end = self.entries[entry] = self.n_pages * PAGE
        self.owners[owner].lane = entry % self.n_lanes
        self.owners[owner].first = entry // self.n_lanes * PAGE
        use_clocks(clocks, end)
        speeds.forget(clocks, end - PAGE, end)
