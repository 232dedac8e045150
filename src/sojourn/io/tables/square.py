"""A table with a row and a column for each node or group."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.errors import SojournError, counted
from sojourn.io.tables.columns import (
    looks_like,
    read_numbers,
    refuse_cell,
    stacked,
    texts_of,
    without_totals,
)
from sojourn.io.tables.labels import read_texts
from sojourn.io.tables.spelling import NUMBER, TOTALS, spellings_of
from sojourn.io.tables.table import Table, column_of
from sojourn.native.arrays import Floats
from sojourn.networks.contact_matrix import is_counted

_WORD = rf"(?!({NUMBER.pattern}|(?i:true|false))$).*"


class Square(NamedTuple):
    """The labels of a side are None if it has none."""

    entries: Table
    rows: list[str] | None
    columns: list[str] | None

    def values(self, wanted: str, blank: str = "") -> Floats:
        """All are read as one, since any cell may tell what the decimal mark is."""
        cells = stacked(self.entries, range(n := len(self.entries)))
        texts = pc.ascii_lower(texts_of(cells.columns[0]))
        spelled = pc.index_in(texts, pa.array(["false", "true", ""]))
        texts = pc.coalesce(pa.array(["0", "1", blank]).take(spelled), texts)
        is_bad = pc.match_substring_regex(texts, r"^($|[^\d.,+]|.*[a-df-z])")
        for cell in np.flatnonzero(is_bad)[:1]:
            refuse_cell(self.entries, int(cell // n), cell % n, wanted)
        return read_numbers(cells.holding(texts), 0, wanted).reshape(n, n).T


def square_in(table: Table) -> Square:
    """Without totals or remarks. If both sides have the same labels, they are in one order."""
    side = _side_of(table)
    if side is not None:
        table = without_totals(table)
    rows = None if side is None else read_texts(table, side)
    totals = table.named(TOTALS) if not set(table.names or ()) <= set(rows or ()) | {""} else []
    kept = [k for k in range(len(table.columns)) if k != side and k not in totals]
    if len(kept) > len(table):
        kept = [k for k in kept if not looks_like(_WORD, table.columns[k])]
    if len(kept) != len(table):
        raise SojournError(
            f"{table.name} has {counted(len(table), 'row')} and {counted(len(kept), 'column')} of "
            "numbers, so it is not a square matrix. Give it a row and a column for each node or "
            "group, or set header or delimiter."
        )
    names = table.names and read_texts(table.holding(column_of([table.names[k] for k in kept])), 0)
    refuse_repeats(table, rows or [], "row", range(len(table)))
    refuse_repeats(table, names or [], "column")
    if rows and names:
        places = dict(zip(names, kept, strict=True))
        folded = {name.casefold(): k for name, k in places.items()}
        found = [places.get(x, max(folded.get(y, -1) for y in spellings_of(x))) for x in rows]
        if min(found) >= 0 and len(set(found)) == len(rows):
            return Square(table.select(found), rows, rows)
        if not (is_counted(rows) or is_counted(names)):
            row = found.index(min(found))
            raise SojournError(
                f"{table.place(row)}: the row {rows[row]!r} has no column of that name. Give rows "
                "and columns the same labels, or set header to False if there are none."
            )
    return Square(table.select(kept), rows, names or None)


def refuse_repeats(
    table: Table, labels: Sequence[Any], kind: str, rows: Sequence[int] = ()
) -> None:
    """Without `rows`, the labels are in the header."""
    for k in np.flatnonzero(pd.Series(labels, dtype=object).duplicated())[:1].tolist():
        place = table.place(rows[k]) if rows else f"{table.name}, in the header"
        raise SojournError(f"{place}: the {kind} {labels[k]!r} comes twice. Keep one.")


def _side_of(table: Table) -> int | None:
    """The column of the rows' labels: the first or the last, by its words or as one to spare."""
    names = {name.casefold() for name in table.names or ()}
    ends = [k for k in (0, len(table.columns) - 1) if looks_like(_WORD, table.columns[k])]
    ends.sort(key=lambda k: not spellings_of(table.columns[k][0].as_py()) & names)
    is_spare = len(table.columns) == len(table) + 1 and bool(table.names)
    return ends[0] if ends else 0 if is_spare or (table.names or ["?"])[0] == "" else None
