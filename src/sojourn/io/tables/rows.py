"""Rows of any length, such as each neuron's spikes or each node's neighbours."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sojourn.errors import SojournError
from sojourn.io.tables.delimited import cut_rows
from sojourn.io.tables.table import Opened, Table, TableOptions, read_cells, read_table


class Rows(NamedTuple):
    """All cells in the one column of a table, row after row, and where each row begins."""

    cells: Table
    starts: NDArray[np.int64]

    @property
    def widths(self) -> NDArray[np.int64]:
        return np.diff(self.starts, append=len(self.cells))

    @property
    def firsts(self) -> list[Any]:
        return list(self.cells.columns[0].take(self.starts).to_pylist())

    def row(self, index: int) -> list[Any]:
        return list(self.cells.columns[0].slice(self.starts[index], self.widths[index]).to_pylist())

    def without_first(self) -> "Rows":
        if len(self.starts) == 1:
            raise SojournError(
                f"{self.cells.name} has a header and no rows. Check that it is whole."
            )
        kept = np.arange(len(self.cells)) >= self.starts[1]
        return Rows(self.cells.only(kept), self.starts[1:] - self.starts[1])


def read_rows(opened: Opened, options: TableOptions) -> Rows:
    """From a file of text or a workbook."""
    name, decimal = opened.name, options.get("decimal")
    if text := opened.text:
        blocks, _, delimiter = cut_rows(
            text, name, options.get("delimiter"), options.get("comments", "#%"), None, decimal
        )
        cells = pa.chunked_array([pc.utf8_trim_whitespace(rows.flatten()) for rows, _ in blocks])
        widths = np.concatenate([pc.list_value_length(rows).to_numpy() for rows, _ in blocks])
        lines = np.concatenate([numbers for _, numbers in blocks])
    else:
        columns, lines, _, _, delimiter = read_cells(name, opened.content or b"", 1, options)
        by_row = np.arange(len(columns) * len(lines)).reshape(len(columns), -1).T.ravel()
        cells, widths = stacked(columns).take(by_row), np.full(len(lines), len(columns))
    table = Table(name, [cells], None, np.repeat(lines, widths), [], delimiter, decimal)
    return Rows(table, np.cumsum(widths) - widths)


def stacked(columns: list[Any]) -> Any:
    """One column after another."""
    kinds = {column.type for column in columns}
    if len(kinds) > 1:
        are_numbers = all(pa.types.is_integer(x) or pa.types.is_floating(x) for x in kinds)
        kind = pa.float64() if are_numbers else pa.string()
        columns = [column.cast(kind, safe=False) for column in columns]
        columns = columns if are_numbers else [column.fill_null("") for column in columns]
    return pa.chunked_array([chunk for own in columns for chunk in own.chunks], columns[0].type)


def lists_in(opened: Opened, options: TableOptions) -> tuple[list[Any], Table, NDArray[np.int64]]:
    """Of a dict's lists or a typed table's rows: the labels, all the cells, and the lengths."""
    import pandas as pd

    given = opened.given
    if opened.content is not None:
        table = read_table(given, content=opened.content, **options)
        given = pa.table(table.columns, table.names).to_pandas()
        given = given.set_index("__index_level_0__") if "__index_level_0__" in given else given
    if isinstance(given, pd.DataFrame):
        given = (
            dict(zip(given.index, given.to_numpy(), strict=True)) if given.index.is_unique else None
        )
    try:
        lists = dict(given if isinstance(given, Mapping) else enumerate(given))
        widths = np.array([len(own) for own in lists.values()], np.int64)
    except TypeError:
        raise SojournError(
            "This layout takes a file, a dict of lists, a list of lists, or a DataFrame whose "
            "index has each label once."
        ) from None
    cells = read_table({"values": [cell for own in lists.values() for cell in own]}, **options)
    rows = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
    return list(lists), dataclasses.replace(cells, lines=rows, counts="list"), widths
