"""Writing tables, in which text stays text."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from sojourn.files import TABLE_SUFFIXES, FileName, check_destination, replacing

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[-=+@＝＋－＠]")
_NUMBER = re.compile(r"[-+]\d+(\.\d+)?([eE][-+]?\d+)?", re.ASCII)


def as_spreadsheet_text(value: object) -> object:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that stops it."""
    is_formula = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_formula else value


def write_table(table: "pd.DataFrame", path: FileName) -> None:
    """Write CSV or Parquet, as the name says."""
    path = check_destination(path, TABLE_SUFFIXES)
    parquet, safe = path.suffix.lower() == ".parquet", table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        if not parquet:
            safe[name] = table[name].astype(object).map(as_spreadsheet_text, na_action="ignore")
        elif table[name].dtype == "category" and table[name].cat.categories.dtype == object:
            # A Parquet column has one type, and labels may be tuples or of several types.
            safe[name] = table[name].astype(object).map(str, na_action="ignore")
    with replacing(path) as draft:
        if parquet:
            safe.to_parquet(draft, index=False)
        else:
            safe = safe.rename(columns=as_spreadsheet_text)
            # With both in the line's ending, a cell that holds either is quoted.
            safe.to_csv(draft, index=False, lineterminator="\r\n")


def stream_numbers(parts: Iterable[dict[str, Any]], path: FileName) -> int:
    """Write a table of numbers part by part, and return the number of rows."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    path, rows = check_destination(path, TABLE_SUFFIXES), 0
    kind = parquet.ParquetWriter if path.suffix.lower() == ".parquet" else csv.CSVWriter
    tables = map(pa.table, parts)
    table = next(tables)
    with replacing(path) as draft, kind(str(draft), table.schema) as writer:
        while table is not None:
            writer.write_table(table)
            rows, table = rows + len(table), next(tables, None)
    return rows
