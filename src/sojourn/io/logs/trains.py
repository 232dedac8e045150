"""A row or a column of times for each entity, as a table with a row for each event."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from sojourn.errors import SojournError, counted
from sojourn.io.tables.columns import holds_numbers, is_missing, read_numbers, records_in, stacked
from sojourn.io.tables.delimited import TextRows, sample_lines
from sojourn.io.tables.lists import Lists, lists_in_memory, lists_in_rows
from sojourn.io.tables.spelling import MISSING, is_value
from sojourn.io.tables.table import Source, Table, column_of

# A record such as t i j k rises by chance, and a longer one does not.
_LEAST_UNEVEN, _LEAST_EVEN = 5, 8


def has_rows_of_times(source: Source) -> bool:
    """Whether the lines are long, and rise after their first cell."""
    widths = []
    for line in sample_lines(source.text, source.options.get("comments"))[:50]:
        between = r"[\s;]+" if re.search("[;\t]", line) else r"[\s,]+"
        cells = re.split(between, line[:2000].strip(" \t,;"))
        try:
            times = [float(cell.replace(",", ".")) for cell in cells[1:50]]
        except ValueError:
            return False
        if any(early >= late for early, late in itertools.pairwise(times)):
            return False
        widths.append(len(cells))
    # One long line among short ones is a damaged row.
    is_uneven = 2 * max(Counter(widths).values(), default=0) <= len(widths) + 1
    return max(widths, default=0) >= _LEAST_UNEVEN if is_uneven else min(widths) >= _LEAST_EVEN


def has_columns_of_times(table: Table) -> bool:
    """Whether columns that are named alike, as n1 and n2 are, end at different rows."""
    stems = {re.sub(r"\d+", "0", name) for name in table.names or ()}
    if len(table.columns) < 2 or len(stems) != 1 or not all(map(holds_numbers, table.columns)):
        return False
    return len(table.columns) > 2 or len({is_missing(cells).sum() for cells in table.columns}) > 1


def read_by_column(source: Source) -> Table:
    if isinstance(source.given, Mapping):
        return _long_table(lists_in_memory(source))
    table = records_in(source.table(least_width=1))
    top, every = [column[0].as_py() for column in table.columns], range(len(table.columns))
    if table.names is None and source.options.get("header") is None and _only_counts(top):
        raise SojournError(f"{table.place(0)} could number the columns, or be times. Set header.")
    numbers = [k if source.is_typed else str(k) for k in every]
    widths = np.full(len(top), len(table))
    return _long_table(Lists(table.names or numbers, stacked(table, every), widths))


def read_by_row(source: Source, first: str | None) -> Table:
    """`first` says what a row's first cell is: a "label" or a "time"."""
    if source.is_typed:
        lists = lists_in_memory(source)
        return _long_table(lists.led_by_labels() if first == "label" else lists)
    rows = source.rows().without_comments(None, may_be_data=False)
    lists = lists_in_rows(_below_header(rows, source.options.get("header")), source)
    led = lists.led_by_labels()
    if first == "label" or not any(cell in MISSING or is_value(cell) for cell in led.labels):
        return _long_table(led)
    are_distinct = len(set(led.labels)) == len(led.labels) > 1
    if not first and are_distinct and all(map(str.isdecimal, led.labels)):
        raise SojournError(
            f"{source.name}: the first cell of each row could be a label or a time. "
            "Set entity to 0, or time to 0."
        )
    return _long_table(lists)


def _below_header(rows: TextRows, header: bool | None) -> TextRows:
    if header is not None:
        return rows.part(slice(int(header), None))
    while len(rows.lines) > 1:
        top, second = rows.cells[:2].to_pylist()
        is_words = not any(map(is_value, top)) and (any(top[1:]) or is_value(second[0]))
        if _only_counts(top[1:] if top[0] and not is_value(top[0]) else top):
            raise SojournError(
                f"{rows.name}, line {rows.lines[0]} could be a header or times. Set header."
            )
        if not (is_words or (top[0] == "" and _only_counts(top[1:]))):
            break
        rows = rows.part(slice(1, None))
    return rows


def _only_counts(cells: Sequence[Any]) -> bool:
    counts = [list(map(str, range(first, first + len(cells)))) for first in (0, 1)]
    return len(cells) > 1 and list(cells) in counts


def _long_table(lists: Lists) -> Table:
    """What is missing after an entity's last time only fills the table."""
    labels, cells, widths = lists
    for label, count in Counter(labels).most_common(1):
        if count > 1:
            raise SojournError(f"{cells.name} has the label {label!r} twice. Rename one.")
    owners, is_present = np.repeat(np.arange(len(widths)), widths), ~is_missing(cells.columns[0])
    if not len(present := np.flatnonzero(is_present)):
        raise SojournError(f"{cells.name} has no times in this layout. Check layout and delimiter.")
    if holds_numbers(cells.columns[0]):
        falls = np.diff(read_numbers(cells.only(is_present), 0, "a time")) < 0
        for row in present[1:][falls & (np.diff(owners[present]) == 0)][:1]:
            raise SojournError(
                f"{cells.place(row)}: a time is earlier than the one before it, so these may be "
                "gaps, labels, or zeros that fill the table. Sort each entity's times."
            )
    last = np.full(len(widths), -1)
    np.maximum.at(last, owners[present], present)
    if silent := int((last < 0).sum()):
        cells.notes.append(f"left out {counted(silent, 'label')} with no events")
    columns = [column_of(list(labels)).take(pa.array(owners)), cells.columns[0]]
    table = replace(cells, columns=columns, names=["entity", "time"])
    return table.only(np.arange(len(owners)) <= last[owners])
