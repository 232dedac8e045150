"""Where in memory a run lies: found by walking its structs, as `extents` describes."""

import functools
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.native import extents
from sojourn.native.arrays import Int32s, is_working_memory, record
from sojourn.native.extents import ALL, NOTHING, Extent
from sojourn.native.struct import Struct, fields_of, location_of, referents_of

# `rows` rows of `width` bytes. `guide` is the address of their counter, or of the links' offsets.
REGION = record(**dict.fromkeys(("kind", "at", "width", "rows", "guide", "leading"), np.int64))


class Touched(NamedTuple):
    """A model's list of the nodes that its run has touched, and the address of their number.

    It has room for `n_nodes`, and `in_use` is the address of how many of those it has used.
    """

    nodes: Int32s
    counter: int
    n_nodes: int
    in_use: int


class MemoryMap:
    """With no `touched`, all nodes count as such.

    `recalled` is a number of clocks, and the address of the number in use. Those first clocks are
    the nodes' own, of which the model may read those of such nodes even when they are stopped. The
    copies of a run that `can_grow` fit any state with room for them.
    """

    def __init__(
        self,
        roots: tuple[Struct, ...],
        touched: Touched | None,
        recalled: tuple[int, int],
        exact: bool,
        can_grow: bool,
    ) -> None:
        self.touched, self._exact, self._can_grow = touched, exact, can_grow
        self._recalled, self._clocks_in_use = recalled
        self.words: list[int] = []
        self._regions: list[tuple[int, ...]] = []
        self._seen: set[int] = set()
        self._outline: list[object] = []
        for root in roots:
            self._add_struct(root)

    def regions(self) -> NDArray[Any]:
        """Those that hold counters and lists come before those that need them."""
        return np.array(sorted(self._regions, key=lambda region: region[0]), REGION)

    def outline(self) -> tuple[object, ...]:
        """It is equal for maps whose copies fit each other."""
        sizes = [
            (kind, width, rows * (not self._can_grow)) for kind, _, width, rows, *_ in self._regions
        ]
        return *self._outline, sizes

    def _add_struct(self, struct: Struct) -> None:
        kind: type = type(struct)
        numbers, others, form = _plan_for(kind)
        first = location_of(struct)
        if first in self._seen or not (numbers or others):
            return
        self._seen.add(first)
        self._outline.append(form)
        self.words += [first + offset for offset in numbers]
        held = referents_of(struct)
        for name, extent in others:
            value = held.get(name)
            if isinstance(value, np.ndarray):
                if value.size and (extent or is_working_memory(value)):
                    self._add_array(struct, name, value, extent or ALL)
            elif value is not None:
                for part in value if isinstance(value, list) else [value]:
                    if part is not None:
                        self._add_struct(part)

    def _add_array(self, struct: Any, name: str, array: NDArray[Any], extent: Extent) -> None:
        first, kind = location_of(struct, name, referent=True), extent.kind
        if first in self._seen or (kind == extents.WHOLE_OR_NONE and not self._exact):
            return
        self._seen.add(first)
        by_node = kind in (extents.NODE_ROWS, extents.LINK_ROWS)
        if kind in (extents.WHOLE, extents.WHOLE_OR_NONE) or (by_node and not self.touched):
            self._regions.append((extents.WHOLE, first, array.nbytes, 1, 0, 0))
            return
        blocks, items = (
            int(attrgetter(x)(struct)) if isinstance(x, str) else x for x in extent[1:3]
        )
        guide = location_of(struct, extent.counter) if extent.counter else 0
        if kind == extents.NODE_ROWS and self.touched:
            guide = self.touched.in_use
        if kind == extents.LINK_ROWS:
            guide = location_of(struct.graph, "offsets", referent=True)
        width, size = items * array.itemsize, array.nbytes // blocks
        for at in range(first, first + array.nbytes, size):
            self._regions.append((kind, at, width, size // width, guide, extent.leading))
        if kind == extents.CLOCK_ROWS and self._recalled:
            size = min(size, self._recalled * width)
            if self.touched:
                rows = self.touched.n_nodes
                self._regions.append((extents.NODE_ROWS, first, size // rows, rows, 0, 0))
            else:
                counter = self._clocks_in_use
                self._regions.append((extents.FIRST_ROWS, first, width, size // width, counter, 0))


@functools.cache
def _plan_for(kind: type[Struct]) -> tuple[list[int], list[tuple[str, Extent | None]], str]:
    """The offsets of its numbers, its other fields, and its form in words."""
    declared: dict[str, Extent] = {}
    for base in reversed(kind.__mro__):
        declared |= vars(base).get("_extents_", {})
    fields = fields_of(kind) if kind._holds_a_run_ else {}
    names = [name for name in fields if declared.get(name) != NOTHING]
    numbers = [8 * fields[name].slot for name in names if not fields[name].fixed]
    others = [(name, declared.get(name)) for name in names if fields[name].refers]
    return numbers, others, f"{kind.__name__}({', '.join(names)})"
