"""Rows of any length, such as each neuron's spikes or each node's neighbours."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from sojourn.containers import as_pandas
from sojourn.errors import SojournError
from sojourn.io.tables.delimited import TextRows
from sojourn.io.tables.table import Source, Table, column_of


class Lists(NamedTuple):
    """All cells in the one column of a table, list after list."""

    labels: list[Any]
    cells: Table
    widths: NDArray[Any]

    def led_by_labels(self) -> "Lists":
        """With each list's first cell as its label."""
        starts = (np.cumsum(self.widths) - self.widths)[self.widths > 0]
        rest = self.cells.only(~np.isin(np.arange(len(self.cells)), starts))
        labels = self.cells.columns[0].take(starts).to_pylist()
        return Lists(labels, rest, self.widths[self.widths > 0] - 1)


def lists_in_rows(rows: TextRows, source: Source) -> Lists:
    """They are numbered by their lines, since an empty list leaves an empty one."""
    if not len(rows.lines):
        raise SojournError(
            f"{rows.name} has a header and no rows. Check that the file is complete."
        )
    cells, lines = [pc.list_flatten(rows.cells)], np.repeat(rows.lines, rows.widths)
    table = Table(rows.name, cells, None, source.options, lines, rows.delimiter)
    return Lists(list(map(str, rows.lines - rows.lines[0])), table, rows.widths)


def lists_in_memory(source: Source) -> Lists:
    """A dict's lists, or a typed table's rows."""
    given = source.given
    if isinstance(given, pd.DataFrame):
        rows = dict(zip(given.index, given.to_numpy(), strict=True))
        given = rows if given.index.is_unique else None
    try:
        lists = dict(given if isinstance(given, Mapping) else enumerate(given))
        widths = np.array([len(row) for row in lists.values()], np.int64)
    except TypeError:
        raise SojournError(
            "This layout takes a file, a dict of lists, a list of lists, or a DataFrame whose "
            "index has each label once."
        ) from None
    cells = column_of([cell for row in lists.values() for cell in as_pandas(row)])
    owners = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
    table = Table(source.name, [cells], ["values"], source.options, owners, counts="list")
    return Lists(list(lists), table, widths)
