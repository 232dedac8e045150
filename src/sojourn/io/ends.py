"""Finding the two columns of a table that hold the ends of a link or a contact."""

import itertools

import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError
from sojourn.io.tables.columns import texts_of
from sojourn.io.tables.table import Column, Table
from sojourn.io.tables.time_column import overlap

SOURCE_NAMES = {"source", "src", "from", "sender", "i", "u", "node1", "nodea", "id1", "fromnodeid"}
TARGET_NAMES = {"target", "dst", "to", "receiver", "j", "v", "node2", "nodeb", "id2", "tonodeid"}
SOURCE_NAMES |= {"origin", "fromnode", "fromid", "sourceid", "person1", "user1"}
TARGET_NAMES |= {"dest", "destination", "recipient", "tonode", "toid", "targetid", "person2"}
SOURCE_NAMES |= {"caller", "ego", "infector"}
TARGET_NAMES |= {"user2", "callee", "alter", "infectee"}
_FLAGS = {"true", "false", "yes", "no"}
_MOST_COMPARED = 12


def find_ends(
    table: Table,
    source: Column | None,
    target: Column | None,
    taken: tuple[int, ...] = (),
    or_else: str = "",
) -> list[int]:
    """The two columns of labels: as told, as named, or else those that share theirs."""
    ends: list[int | None] = []
    for option, given in (("source", source), ("target", target)):
        words = SOURCE_NAMES if option == "source" else TARGET_NAMES
        named = table.named(words) if given is None else [table.find(option, given)]
        ends.append(named[0] if named else None)
    if ends == [None, None] and len(pair := table.named({"tail", "head"})) == 2:
        # In the table's order: statnet's links run from the tail, and a triple's from the head.
        ends = list(pair)
    free = table.others(*ends, *taken)
    if None in ends and table.names and len(free) > ends.count(None):
        # The two ends draw on one set of labels, which an id or a room does not share.
        known = [end for end in ends if end is not None]
        values = {k: texts_of(pc.unique(table.columns[k])) for k in known + free[:_MOST_COMPARED]}
        pairs = itertools.combinations((k for k in values if not _are_flags(values[k])), 2)
        shares = {p: overlap(*map(values.get, p)) for p in pairs if set(known) <= set(p)}
        if not any(shares.values()):
            raise table.doubt("source" if ends[0] is None else "target", free, or_else)
        free.sort(key=lambda k: k not in max(shares, key=shares.__getitem__))
    found = [end if end is not None else free.pop(0) for end in ends if end is not None or free]
    if len(set(found)) < 2:
        raise SojournError(
            f"{table.name} needs two different columns of nodes. "
            "Put the two ends of a link on each line, or set source, target or delimiter."
        )
    return found


def _are_flags(values: pa.Array) -> bool:
    return len(values) <= 2 and {str(value).lower() for value in values.to_pylist()} <= _FLAGS
