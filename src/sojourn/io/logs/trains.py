"""A row or a column of times for each entity, as a table with a row for each event."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sojourn.errors import SojournError, counted, warn
from sojourn.io.tables.columns import is_missing, read_numbers
from sojourn.io.tables.delimited import data_lines
from sojourn.io.tables.layout import MISSING, is_value
from sojourn.io.tables.rows import Rows, lists_in, read_rows, stacked
from sojourn.io.tables.table import Opened, Table, TableOptions, read_table

_SAMPLE = 50
# A record such as t i j k rises by chance, and a longer one does not.
_LEAST_UNEVEN, _LEAST_EVEN = 5, 8


def has_rows_of_times(text: bytes, comments: str) -> bool:
    """Whether the lines are long, and rise after their first cell. A lone one need not rise."""
    widths, all_rise = [], True
    for line in itertools.islice(data_lines(text, tuple(comments)), _SAMPLE):
        line = line[:2000]
        cells = re.split(r"[\s;]+" if re.search("[;\t]", line) else r"[\s,]+", line.strip(" \t,;"))
        try:
            times = [float(cell.replace(",", ".")) for cell in cells[1:_SAMPLE]]
        except ValueError:
            return False
        all_rise &= all(early < late for early, late in itertools.pairwise(times))
        widths.append(len(cells))
    if len(widths) < 2:
        return sum(widths) >= _LEAST_UNEVEN and (all_rise or sum(widths) >= _LEAST_EVEN)
    # One long line among short ones is a damaged row.
    is_uneven = 2 * max(Counter(widths).values()) <= len(widths) + 1
    return (
        all_rise
        and max(widths) >= (_LEAST_UNEVEN if is_uneven else _LEAST_EVEN)
        and (is_uneven or min(widths) >= _LEAST_EVEN)
    )


def has_columns_of_times(table: Table) -> bool:
    """Whether columns that are named alike, as n1 and n2 are, rise and end at different rows."""
    stems = {re.sub(r"\d+", "0", name) for name in table.names or ()}
    if len(table.columns) < 2 or len(stems) != 1:
        return False
    lengths = set()
    for column in table.columns:
        present = ~is_missing(column).to_numpy()
        lengths.add(length := int(present.sum()))
        try:
            own = dataclasses.replace(table, columns=[column[:length]])
            if not present[:length].all() or (length and (np.diff(read_numbers(own, 0)) < 0).any()):
                return False
        except SojournError:
            return False
    return len(lengths) > 1 or len(table.columns) > 2


def read_by_column(opened: Opened, options: TableOptions) -> Table:
    if isinstance(opened.given, Mapping):
        return _long_table(*lists_in(opened, options))
    table = read_table(opened.given, content=opened.content, **options)
    top = [column[0].as_py() for column in table.columns]
    if table.names is None and options.get("header") is None and _only_counts(top):
        warn(f"{table.place(0)}: took this row for times. If it numbers the columns, set header.")
    return from_columns(table)


def from_columns(table: Table) -> Table:
    n, width = len(table), len(table.columns)
    rows = np.arange(n, dtype=np.int32) if table.lines is None else table.lines
    cells = dataclasses.replace(
        table,
        columns=[stacked(table.columns)],
        lines=np.tile(rows, width),
        counts="row" if table.lines is None else table.counts,
    )
    numbers = [k if table.lines is None else str(k) for k in range(width)]
    return _long_table(table.names or numbers, cells, np.full(width, n))


def read_by_row(opened: Opened, options: TableOptions, is_labelled: bool) -> Table:
    """The first cell is a label if it is said to be, or if it is no time."""
    if opened.is_typed:
        labels, cells, widths = lists_in(opened, options)
        if not is_labelled:
            return _long_table(labels, cells, widths)
        rows = Rows(cells, (np.cumsum(widths) - widths)[widths > 0])
    else:
        rows = _below_header(read_rows(opened, options), options.get("header"))
    firsts = rows.firsts
    if is_labelled or not any(cell in MISSING or is_value(cell) for cell in firsts):
        are_times = np.ones(len(rows.cells), bool)
        are_times[rows.starts] = False
        return _long_table(firsts, rows.cells.only(are_times), rows.widths - 1)
    if len(set(firsts)) == len(firsts) > 1 and all(map(str.isdecimal, firsts)):
        warn(
            f"{opened.name}: took the first cell of each row for a time. "
            "If it is a label, set entity to 0."
        )
    assert rows.cells.lines is not None
    # By line, since an entity with no events leaves an empty one.
    lines = rows.cells.lines[rows.starts]
    return _long_table(list(map(str, lines - lines[0])), rows.cells, rows.widths)


def _below_header(rows: Rows, header: bool | None) -> Rows:
    if header is not None:
        return rows.without_first() if header else rows
    while len(rows.starts) > 1:
        top = rows.row(0)
        is_words = not any(map(is_value, top)) and (any(top[1:]) or is_value(rows.row(1)[0]))
        if top[0] == "" and _only_counts(top[1:]):
            return rows.without_first()
        if not (is_words or _only_counts(top[not is_value(top[0]) :])):
            break
        warn(f"{rows.cells.place(0)}: took this row for a header. Set header to choose.")
        rows = rows.without_first()
        if not is_words:
            break
    return rows


def _only_counts(cells: Sequence[Any]) -> bool:
    counts = [list(map(str, range(first, first + len(cells)))) for first in (0, 1)]
    return len(cells) > 1 and list(cells) in counts


def _long_table(labels: Sequence[Any], cells: Table, widths: NDArray[np.int64]) -> Table:
    """What is missing after an entity's last time only fills the table."""
    for label, count in Counter(labels).most_common(1):
        if count > 1:
            raise SojournError(f"{cells.name} has the label {label!r} twice. Rename one.")
    owners = np.repeat(np.arange(len(widths)), widths)
    present = np.flatnonzero(~is_missing(cells.columns[0]).to_numpy())
    if not len(present):
        raise SojournError(f"{cells.name} has no times in this layout. Check layout and delimiter.")
    last = np.full(len(widths), -1)
    np.maximum.at(last, owners[present], present)
    if len(silent := np.flatnonzero(last < 0)):
        warn(
            f"{cells.name}: left out {counted(len(silent), 'label')} with no events, "
            f"the first of them {labels[silent[0]]!r}."
        )
    names = read_table({"entity": list(labels)}).columns[0]
    columns = [names.take(pa.array(owners)), cells.columns[0]]
    table = dataclasses.replace(cells, columns=columns, names=["entity", "time"])
    return table.only(np.arange(len(owners)) <= last[owners])
