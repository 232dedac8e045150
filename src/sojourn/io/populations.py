"""Reading contact matrices, the sizes of groups, and tables of people."""

import re
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
import scipy

from sojourn.errors import SojournError, counted
from sojourn.io.graphs.matrix_market import MATRIX_MARKET, read_matrix_market
from sojourn.io.tables.columns import (
    holds_integers,
    holds_numbers,
    read_amounts,
    read_numbers,
    records_in,
    texts_of,
    without_totals,
)
from sojourn.io.tables.labels import read_labels, read_texts
from sojourn.io.tables.spelling import simplified
from sojourn.io.tables.square import refuse_repeats, square_in
from sojourn.io.tables.table import Column, Source, Table, TableOptions, open_source
from sojourn.networks.contact_matrix import Matrix

# What a long table may call the group whose member meets, and the group that is met.
_ENDS = [("from", "to"), ("source", "target"), ("origin", "destination"), ("row", "column")]
_ENDS += [("participant", "contact"), ("agegroup", "contactagegroup")]
_TURNED = {word for meets, met in _ENDS[:3] for word in (met, met + meets)}
_SIZE_NAMES = {"size", "sizes", "population", "pop", "count", "n", "people"}
_GROUP_NAMES = {"group", "groups", "name", "age", "agegroup", "region"}
_ENTRY, _SIZE = "a number of 0 or more", "a whole number of people"


def read_matrix(path: Any, **options: Unpack[TableOptions]) -> Matrix:
    """A square table with or without labels, a long one of from, to and value, or Matrix Market."""
    source = open_source(path, options)
    if re.match(MATRIX_MARKET, source.text, re.IGNORECASE):
        return Matrix(read_matrix_market(source.text.decode(), source.name))
    table = source.table(_GROUP_NAMES | {word for ends in _ENDS for word in ends})
    names = list(map(simplified, table.names or ()))
    for meets, met in (ends for ends in _ENDS if set(ends) <= set(names)):
        return _from_long_table(table, names.index(meets), names.index(met))
    if not names and len(table) == len(table.columns) + 1 and options.get("header") is None:
        raise SojournError(
            f"{table.place(0)}: there is one row more than there are columns, so this could be a "
            "header. If so, set header to True. A list of pairs needs the header from, to, value."
        )
    try:
        square = square_in(table)
    except SojournError as error:
        way_out = " A list of pairs needs the header from, to, value." * (len(table.columns) == 3)
        raise SojournError(f"{error}{way_out}") from None
    if square.rows and names and names[0] in _TURNED:
        raise SojournError(
            f"{table.name}: {names[0]!r} says that the rows are the people contacted. Transpose "
            "the matrix, so that each row holds the contacts made by one member of its group."
        )
    return Matrix(square.values(_ENTRY), square.rows, square.columns)


def read_sizes(path: Any, **options: Unpack[TableOptions]) -> dict[str, int] | list[int]:
    """By group, from a column of names and one of sizes, or a row of each. Or a bare list."""
    table = _with_any_header(open_source(path, options))
    table = records_in(table) if len(table.columns) > 2 else without_totals(table)
    columns, sizes, groups = table.others(), table.named(_SIZE_NAMES), table.named(_GROUP_NAMES)
    numeric = [k for k in columns if holds_numbers(table.columns[k])]
    if len(table) == 1 < len(columns) == len(numeric) and not sizes:
        row = [_sizes_in(table, column)[0] for column in columns]
        return _by_name(table, table.names, row, ()) if table.names else row
    if len(columns) == 1:
        return _sizes_in(table, 0)
    if len(sizes) != 1:
        sizes = [k for k in numeric if k not in groups] or columns[1:]
        sizes = sizes[1:] if len(sizes) == len(columns) == 2 else sizes
    groups = [k for k in groups if k not in sizes] or table.others(*sizes)
    if len(sizes) != 1 or len(groups) != 1:
        raise SojournError(
            f"{table.name} has {len(columns)} columns, and it is unclear which hold the groups and "
            "their sizes. Name those two group and size, or keep only them."
        )
    names = read_texts(table, groups[0])
    return _by_name(table, names, _sizes_in(table, sizes[0]), range(len(table)))


def read_people(path: Any, **options: Unpack[TableOptions]) -> Table:
    return records_in(open_source(path, options).table(least_width=1))


def column_in(table: Table, column: Column | None, label: Column | None, as_labels: bool) -> Any:
    """Its numbers or labels: as a Series, if the column `label` says whose they are."""
    labels = None if label is None else table.find("label", label)
    others = [k for k in range(len(table.columns)) if k != labels]
    if column is None and len(others) != 1:
        raise SojournError(f"{table.name} has {len(table.columns)} columns. Set column to one.")
    place = others[0] if column is None else table.find("column", column)
    values = _labels(table, place) if as_labels else _numbers(table, place)
    return values if labels is None else pd.Series(values, read_texts(table, labels))


def _labels(table: Table, column: int) -> Any:
    """As text, in natural order. An empty cell has none."""
    rows = ~np.isin(texts_of(table.columns[column]), ("", "nan"))
    if not rows.any():
        raise SojournError(f"{table.name}: {table.title(column)} is empty. Set column to another.")
    labels, (positions,) = read_labels(table.only(rows), [column])
    codes = np.full(len(table), -1)
    codes[rows] = positions
    return pd.Categorical.from_codes(codes, pd.Index(list(map(str, labels))))


def _numbers(table: Table, column: int) -> Any:
    """Whole if all are written so, since a threshold of 1 is a count, and one of 1.0 a share."""
    numbers, is_whole = read_numbers(table, column), holds_integers(table.columns[column])
    return numbers.astype(np.int64) if is_whole and numbers.max() < 2**53 else numbers


def _with_any_header(source: Source) -> Table:
    """Sizes may stand under a year, and a row of them under groups that are numbers."""
    table = source.table(_SIZE_NAMES | _GROUP_NAMES)
    if table.names or source.is_typed or source.options.get("header") is not None or len(table) < 2:
        return table
    is_wide = len(table) == 2 <= len(table.columns) and all(map(holds_numbers, table.columns))
    corner = simplified(table.columns[0][0].as_py())
    if corner in {"", *_GROUP_NAMES} or (is_wide and len(table.columns) > 2):
        return source._replace(options=source.options | {"header": True}).table()
    if is_wide:
        raise SojournError(
            f"{table.place(0)}: this could be two groups' names, or one's name and size. Set "
            "header to True or False."
        )
    return table


def _from_long_table(table: Table, source: int, target: int) -> Matrix:
    rest = [k for k in table.others(source, target) if (table.names or [])[k]]
    rest = [k for k in rest if holds_numbers(table.columns[k])] or rest
    if len(rest) != 1:
        raise SojournError(
            f"{table.name} lists pairs of groups, with {counted(len(rest), 'other column')}. Keep "
            "just one, with the number of contacts."
        )
    ends = [read_texts(table, column) for column in (source, target)]
    places = {name: place for place, name in enumerate(dict.fromkeys(ends[0] + ends[1]))}
    refuse_repeats(table, list(zip(*ends, strict=True)), "pair", range(len(table)))
    at = tuple([places[name] for name in end] for end in ends)
    values = scipy.sparse.csr_array((read_amounts(table, rest[0], _ENTRY), at), (len(places),) * 2)
    return Matrix(values, list(places), list(places))


def _sizes_in(table: Table, column: int) -> list[int]:
    return list(map(int, read_amounts(table, column, _SIZE, whole=True)))


def _by_name(
    table: Table, names: list[str], sizes: list[int], rows: Sequence[int]
) -> dict[str, int]:
    refuse_repeats(table, names, "group", rows)
    return dict(zip(names, sizes, strict=True))
