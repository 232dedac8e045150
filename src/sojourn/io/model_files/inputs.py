"""The files that a model file names. Each is read once, however many points of a sweep use it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from sojourn.errors import SojournError, prefixed
from sojourn.io.model_files import schema

if TYPE_CHECKING:
    from sojourn.io.tables.table import Table

T = TypeVar("T")


def names_a_file(given: Any) -> bool:
    """A group may be called "file" too, but its value is never text."""
    return isinstance(given, dict) and isinstance(given.get("file"), str)


class Inputs:
    def __init__(self, model_file: Path) -> None:
        self._folder, self.paths = model_file.parent, {model_file.resolve()}
        self._made: dict[str, Any] = {}
        # For each network that was read, the line that says how.
        self.readings: list[str] = []

    def path(self, name: str) -> Path:
        path = self._folder / Path(name).expanduser()
        self.paths.add(path.resolve())
        return path

    def once(self, key: object, make: Callable[[], T]) -> T:
        if (text := repr(key)) not in self._made:
            self._made[text] = make()
        made: T = self._made[text]
        return made

    def read(self, reader: Callable[..., T], file: str, **options: Any) -> T:
        key = reader.__name__, file, sorted(options.items())
        return self.once(key, lambda: reader(self.path(file), **options))

    def values(self, key: str, given: Any, *, as_labels: bool = False) -> Any:
        """`given` itself, or the column of a file that it names: a Series, if it has labels."""
        if not isinstance(given, dict) or not (names_a_file(given) or _names_a_column(given)):
            return given
        options = schema.checked(schema.ColumnFile, given, key).given()
        with prefixed(key):
            return self.once((options, as_labels), lambda: self._column(as_labels, **options))

    def _column(
        self, as_labels: bool, file: str, column: Any = None, label: Any = None, **options: Any
    ) -> Any:
        import pandas as pd

        from sojourn.io.tables.labels import read_texts

        if any(isinstance(name, str) and not name.isdecimal() for name in (column, label)):
            options.setdefault("header", True)
        table = self.read(_read_table, file, **options)
        labels = None if label is None else table.find("label", label)
        others = [k for k in range(len(table.columns)) if k != labels]
        if column is None and len(others) != 1:
            raise SojournError(f"{table.name} has {len(table.columns)} columns. Set column to one.")
        place = others[0] if column is None else table.find("column", column)
        values = _labels(table, place) if as_labels else _numbers(table, place)
        return values if labels is None else pd.Series(values, read_texts(table, labels))


def _read_table(path: Path, **options: Any) -> "Table":
    from sojourn.io.tables.columns import records_in
    from sojourn.io.tables.table import open_source

    return records_in(open_source(path, options).table(least_width=1))  # type: ignore[arg-type]


def _names_a_column(given: dict[str, Any]) -> bool:
    """So that a misspelled or missing file is named as the cause."""
    return isinstance(given.get("column"), str)


def _labels(table: "Table", column: int) -> Any:
    """As text, in natural order. An empty cell has none."""
    import pandas as pd

    from sojourn.io.tables.columns import texts_of
    from sojourn.io.tables.labels import read_labels

    rows = ~np.isin(texts_of(table.columns[column]), ("", "nan"))
    if not rows.any():
        raise SojournError(f"{table.name}: {table.title(column)} is empty. Set column to another.")
    labels, (positions,) = read_labels(table.only(rows), [column])
    codes = np.full(len(table), -1)
    codes[rows] = positions
    return pd.Categorical.from_codes(codes, pd.Index(list(map(str, labels))))


def _numbers(table: "Table", column: int) -> Any:
    """Whole if all are written so, since a threshold of 1 is a count, and one of 1.0 a share."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from sojourn.io.tables.columns import is_text, read_numbers

    cells, numbers = table.columns[column], read_numbers(table, column)
    is_whole = pa.types.is_integer(cells.type) or (
        is_text(cells) and pc.all(pc.ascii_is_decimal(cells)).as_py()
    )
    return numbers.astype(np.int64) if is_whole and numbers.max() < 2**53 else numbers
