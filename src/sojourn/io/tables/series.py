"""Tables of values in time: a column for each series, a row for each, or one long column."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sojourn.dates import Dates
from sojourn.errors import SojournError
from sojourn.io.tables.columns import complete_rows, holds_numbers, records_in, stacked, texts_of
from sojourn.io.tables.labels import read_labels
from sojourn.io.tables.spelling import DATE, simplified
from sojourn.io.tables.table import Column, Table, TableOptions, column_of, open_source
from sojourn.io.tables.time_column import TIME_NAMES, date_parts, with_times_joined
from sojourn.io.tables.times import TimeOptions, holds_dates, read_moments

TIME_WORDS = TIME_NAMES | {"minute", "hour", "day", "week", "month", "year"}
TIME_WORDS |= {f"{name}s" for name in TIME_WORDS}
TIME_WORDS |= {"epiweek", "yearweek", "isoweek", "mmwrweek", "yearmonth"}


def read_series(
    path: Any,
    time: Column | None,
    values: Sequence[Column] | None,
    skip_missing: bool,
    options: TableOptions,
    or_else: str = "",
) -> tuple[Table, int, list[int]]:
    """A table with a row for each time, its column of times, and those of the values."""
    source = open_source(path, options)
    if isinstance(given := source.given, pd.Series):
        levels = [x or ("series" if given.index.nlevels > 1 else "time") for x in given.index.names]
        source = source._replace(given=given.rename_axis(levels).to_frame(given.name or "value"))
    names = {simplified(x) for x in (time, *(values or ())) if isinstance(x, str)}
    table = source.table(TIME_WORDS | names)
    # R puts an X before a name that begins with a digit.
    plain = [re.sub(r"^X(?=\d+\.\d+\.\d+$)", "", name) for name in table.names or ()]
    table = replace(table, names=plain or None)
    dated = [k for k, name in enumerate(plain) if DATE.fullmatch(name)]
    table = _turned(table, dated) if len(dated) > 1 else with_times_joined(records_in(table))
    column = _find_time(table, time, values)
    table = complete_rows(table, [column], [], skip_missing)
    parts = date_parts(table).values()
    free = [k for k in table.others(column) if k not in parts and not holds_dates(table.columns[k])]
    if pc.count_distinct(table.columns[column]).as_py() < len(table) and len(free) > 1:
        table, column = _spread(table, column, free, values)
        free = table.others(column)
    told = [table.find("value", value) for value in values or ()]
    if set(told) & set(table.joined(column)) or len(table.others()) < 2:
        raise SojournError(f"{table.name}: this needs two columns, of times and of values.")
    numbers = [k for k in free if holds_numbers(table.columns[k])]
    found = told or numbers or free or table.others(column)
    if not told and len(found) != 1:
        raise table.doubt("value", found, or_else)
    return table, column, found


def read_periods(
    table: Table, column: int, options: TimeOptions, wants_dates: bool = False
) -> tuple[Any, str | None]:
    """The times, and which end of a period they name. Beside a first day, a last one bounds it."""
    dates = [k for k in table.others(column) if holds_dates(table.columns[k])]
    firsts = [k for k in dates if end_named(table.words(k)) == "start"]
    if (end := end_named(table.words(column))) != "end" or len(firsts) != 1:
        return read_moments([table], [column], options, wants_dates)[0], end
    both: Any = read_moments([table, table], [firsts[0], column], options, wants_dates)
    first, last = both
    table.notes.append(f"each period from {table.title(firsts[0])}")
    is_day_after = last.starts.isin(first.starts).any() and (last.starts > first.starts).all()
    return Dates(first.starts, last.starts if is_day_after else last.ends), "both"


def end_named(name: str) -> str | None:
    """Which end of its period a date is, if the words of its column's name tell."""
    starts = re.search(r"start|begin|commenc|\b(first|from|w ?c|week ?of|monday)\b", name)
    ends = re.search(r"\b(week ?)?end(ing|s|ed)?(date)?\b|\b(last|through|w ?e)\b", name)
    return None if bool(starts) == bool(ends) else "start" if starts else "end"


def _find_time(table: Table, time: Column | None, values: Sequence[Column] | None) -> int:
    """As told; or else by its type, by its name, or as the first of two."""
    if time is not None:
        return table.find("time", time)
    names = {simplified(value) for value in values or () if isinstance(value, str)}
    places = [k for k in range(len(table.columns)) if k in (values or ())]
    free = table.others(*table.named(names), *places)
    dates = [k for k in free if holds_dates(table.columns[k])]
    # `read_periods` finds a period's first day from its last.
    if sorted(str(end_named(table.words(k))) for k in dates) == ["end", "start"]:
        dates = [k for k in dates if end_named(table.words(k)) == "end"]
    named = [k for k in table.named(TIME_WORDS) if k in free]
    found = dates or named or (free[:1] if len(table.others()) == 2 else free)
    if len(found) != 1:
        raise table.doubt("time", found)
    return found[0]


def _turned(table: Table, dated: list[int]) -> Table:
    """From dates across the columns. A row's name is its cells of text."""
    assert table.names
    rest = [cells for k, cells in enumerate(table.columns) if k not in dated]
    texts = [texts_of(x).to_pylist() for x in [x for x in rest if not holds_numbers(x)] or rest[:1]]
    names = [", ".join(filter(None, cells)) for cells in zip(*texts, strict=True)]
    cells, places = stacked(table, dated).columns[0], len(table) * np.arange(len(dated))
    dates = column_of([table.names[k] for k in dated])
    columns = [dates, *(cells.take(places + row) for row in range(len(table)))]
    names = ["date", *(names or [f"row {row}" for row in range(len(table))])]
    lines = np.array(dated, np.int32)
    table.notes.append("dates across the columns")
    return replace(table, columns=columns, names=names, lines=lines, counts="column")


def _spread(
    table: Table, time: int, free: list[int], wanted: Sequence[Column] | None
) -> tuple[Table, int]:
    """A long table with a column for each series, which its labels name."""
    names = {simplified(str(value)) for value in wanted or ()}
    values = [k for k in free if holds_numbers(table.columns[k])]
    n_distinct = {k: len(table.columns[k].unique()) for k in free}
    labels = [k for k in free if k not in values and n_distinct[k] > 1]
    if not labels and len(values) == 2:
        # Series that are numbered: their numbers repeat, for each time.
        labels, values = ([k] for k in sorted(values, key=n_distinct.__getitem__))
    moments = table.columns[time].combine_chunks().dictionary_encode()
    for keys in [*([k] for k in labels), labels] if labels and values else ():
        joined = pc.binary_join_element_wise(*(texts_of(table.columns[k]) for k in keys), ", ")
        series, (codes,) = read_labels(table.holding(joined), [0], False)
        if len(series) * len(moments.dictionary) > 100 * len(table) + 10**6:
            continue
        rows = np.full((len(series), len(moments.dictionary)), -1)
        rows[codes, moments.indices.to_numpy()] = np.arange(len(table))
        if (rows >= 0).sum() == len(table):
            break
    else:
        return table, time
    kept = table.only(~moments.indices.to_pandas().duplicated().to_numpy())
    parts = table.joined(time)
    named = table.names or list(map(str, range(len(table.columns))))
    columns, titles = [kept.columns[k] for k in parts], [named[k] for k in parts]
    for value in values:
        for label, places in zip(series, rows, strict=True):
            cells = table.columns[value].take(pa.array(places, mask=places < 0))
            columns.append(cells.fill_null("") if cells.type == pa.string() else cells)
            titles.append(f"{label}: {named[value]}" if len(values) > 1 else str(label))
    for value in set(values) & set(table.named(names)):
        picks = titles[len(parts) + values.index(value) * len(series) :][: min(len(series), 6)]
        raise SojournError(
            f"{table.name} has a series for each label in {table.title(keys[0])}. Pick by those: "
            f"{', '.join(map(repr, picks))}."
        )
    table.notes.append(f"a series for each label in {' and '.join(map(table.title, keys))}")
    return replace(kept, columns=columns, names=titles), parts.index(time)
