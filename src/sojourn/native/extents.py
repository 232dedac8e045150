"""Which part of a struct's memory belongs to the run under way, and so goes into its copy.

By default that is every number that is not fixed, and all of each array that `zeros` made. A class
says otherwise in `_extents_`, by field. `tests/twin` shows what is missing there.
"""

from typing import NamedTuple

WHOLE, FIRST_ROWS, NODE_ROWS, LINK_ROWS, CLOCK_ROWS, NO_ROWS, WHOLE_OR_NONE = range(7)


class Extent(NamedTuple):
    """The array is `blocks` equal ones, one after the other, and their rows have `width` items.

    Either may be the dotted name of a field that holds the number.
    """

    kind: int
    blocks: int | str = 1
    width: int | str = 1
    # For `FIRST_ROWS`, the field that counts them.
    counter: str = ""
    # Rows that come before the counted ones, or before the first node's.
    leading: int = 0


ALL = Extent(WHOLE)
# Scratch, a cache, or what can be worked out again. For a struct, all that it holds.
NOTHING = Extent(NO_ROWS)
# Such as random numbers that are yet to be used. A copy with a future of its own leaves it out.
IF_EXACT = Extent(WHOLE_OR_NONE)
# The rows of running clocks.
BY_CLOCK = Extent(CLOCK_ROWS)


def copied(**by_field: Extent) -> dict[str, Extent]:
    return by_field


def up_to(counter: str, *, leading: int = 0, width: int | str = 1, blocks: int | str = 1) -> Extent:
    return Extent(FIRST_ROWS, blocks, width, counter, leading)


def by_node(width: int | str = 1, *, leading: int = 0) -> Extent:
    """The rows of the nodes that the run has touched."""
    return Extent(NODE_ROWS, width=width, leading=leading)


def by_link(blocks: int | str) -> Extent:
    """The rows of those nodes' links, in the struct's `graph`."""
    return Extent(LINK_ROWS, blocks)
