"""Copying the regions of a memory map into one stretch of memory, and back.

It is compiled once for all models, which call it by its address.
"""

from typing import Annotated, Any

import numpy as np

from sojourn.engine.snapshots.memory_map import REGION, MemoryMap
from sojourn.native.arrays import Int32s, Int64s, record, zeros
from sojourn.native.extents import CLOCK_ROWS, LINK_ROWS, NODE_ROWS
from sojourn.native.intrinsics import copy_bytes, int32_at, int64_at, prefetch_address
from sojourn.native.jit import by_address, cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct
from sojourn.programs import address_of

# A running clock. The other two fields are the sampler's.
RUNNING = record(clock=np.int32, tag=np.int32, bits=np.int64)
_RUNNING_BYTES = RUNNING.itemsize
_MEASURE, _PACK, _UNPACK = range(3)
# With more than one node in so many touched, whole arrays are faster to copy than their rows.
_SPARSE = 32
_ROWS_AHEAD = 24


class Packer(Struct):
    """A pack begins with the number of running clocks, and whether it has only some nodes' rows."""

    code: FixedInt
    n_words: FixedInt
    words: Int64s
    n_regions: FixedInt
    regions: Annotated[Any, REGION]
    n_nodes: FixedInt
    nodes: Int32s
    nodes_at: FixedInt
    node_counter: FixedInt
    in_use: FixedInt
    running: Annotated[Any, RUNNING]
    running_at: FixedInt
    most_running: FixedInt
    header: Int64s
    header_at: FixedInt
    task: int
    at: int

    def __init__(self, memory_map: MemoryMap, most_running: int) -> None:
        regions = memory_map.regions()
        running, header = zeros(most_running, RUNNING), zeros(2, np.int64)
        super().__init__(
            code=address_of(move_all),
            n_words=len(memory_map.words),
            words=np.array(memory_map.words, np.int64),
            n_regions=len(regions),
            regions=regions,
            running=running,
            running_at=running.ctypes.data,
            most_running=most_running,
            header=header,
            header_at=header.ctypes.data,
        )
        if memory_map.touched:
            self.nodes, self.node_counter, self.n_nodes, self.in_use = memory_map.touched
            self.nodes_at = self.nodes.ctypes.data

    @kernel
    def begin_list(self) -> None:
        self.header[0] = 0

    @kernel
    def list_clock(self, clock: int, tag: int, bits: int) -> None:
        entry = self.running[self.header[0]]
        entry.clock, entry.tag, entry.bits = clock, tag, bits
        self.header[0] += 1

    @kernel
    def n_running(self) -> int:
        return int(self.header[0])

    @kernel
    def size(self) -> int:
        """Of the pack, in bytes, once the running clocks are listed."""
        return self._do(_MEASURE, 0)

    @kernel
    def pack(self, at: int) -> None:
        self._do(_PACK, at)

    @kernel
    def unpack(self, at: int) -> None:
        self._do(_UNPACK, at)

    @kernel
    def is_partial(self, at: int) -> bool:
        """Whether that pack would leave the other nodes as they are."""
        return int64_at(at + 8) != 0

    @kernel
    def _do(self, task: int, at: int) -> int:
        self.task, self.at = task, at
        move_all(self)
        return self.at

    @cold_kernel
    def move(self, at: int, size: int) -> None:
        if self.task == _PACK:
            copy_bytes(self.at, at, size)
        elif self.task == _UNPACK:
            copy_bytes(at, self.at, size)
        self.at += size

    @kernel
    def move_words(self) -> None:
        words, at = self.words, self.at
        for index in range(self.n_words if self.task == _PACK else 0):
            copy_bytes(at + 8 * index, words[index], 8)
        for index in range(self.n_words if self.task == _UNPACK else 0):
            copy_bytes(words[index], at + 8 * index, 8)
        self.at += 8 * self.n_words

    @cold_kernel
    def move_rows(self, number: int, listed: int, step: int, count: int) -> None:
        """Those whose numbers lie at `listed`, `step` bytes apart."""
        region, at, packs = self.regions[number], self.at, self.task == _PACK
        width, first, last = int(region.width), int(region.at), int(region.rows) - 1
        self.at += count * width
        for index in range(0 if self.task == _MEASURE else count):
            # A clock past the array's end stands for the last row, which is then copied twice.
            row = first + min(int32_at(listed + index * step) + region.leading, last) * width
            other, ahead = at + index * width, min(index + _ROWS_AHEAD, count - 1)
            prefetch_address(first + int32_at(listed + ahead * step) * width)
            target, source = (other, row) if packs else (row, other)
            if width == 8:
                copy_bytes(target, source, 8)
            elif width == 16:
                copy_bytes(target, source, 16)
            else:
                copy_bytes(target, source, width)

    @kernel
    def move_links(self, number: int, count: int) -> None:
        region = self.regions[number]
        for index in range(count):
            row = region.guide + 8 * int(self.nodes[index])
            first = int64_at(row)
            self.move(region.at + first * region.width, (int64_at(row + 8) - first) * region.width)


@by_address
def move_all(packer: Packer) -> None:
    if packer.task != _UNPACK and packer.n_nodes:
        packer.header[1] = _SPARSE * int64_at(packer.node_counter) < int64_at(packer.in_use)
    packer.move(packer.header_at, 16)
    packer.move_words()
    # From a state with more room. The model sees that by its counters, and grows.
    if packer.n_running() > packer.most_running:
        return
    packer.move(packer.running_at, packer.n_running() * _RUNNING_BYTES)
    is_partial = packer.header[1] != 0
    n_touched = int64_at(packer.node_counter) if is_partial else 0
    for number in range(packer.n_regions):
        region = packer.regions[number]
        if region.kind == CLOCK_ROWS:
            packer.move_rows(number, packer.running_at, _RUNNING_BYTES, packer.n_running())
        elif region.kind == NODE_ROWS and is_partial:
            packer.move_rows(number, packer.nodes_at, 4, n_touched)
        elif region.kind == LINK_ROWS and is_partial:
            packer.move_links(number, n_touched)
        else:
            rows = int(region.rows)
            if region.guide and region.kind != LINK_ROWS:
                rows = min(rows, int64_at(region.guide) + int(region.leading))
            packer.move(region.at, rows * region.width)
