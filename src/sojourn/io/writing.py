"""Writing files so that a failure never leaves half of one, and text stays text."""

import contextlib
import os
import secrets
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from sojourn.errors import SojournError
from sojourn.io.source import FileName

if TYPE_CHECKING:
    import pandas as pd

TABLE_SUFFIXES = (".csv", ".parquet")
PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


def check_destination(path: FileName, suffixes: Collection[str]) -> Path:
    """Find out before any long work whether its result can be written."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes:
        raise SojournError(
            f"Cannot tell what to write to {path}. End it in {' or '.join(suffixes)}."
        )
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise SojournError(
            f"Cannot write {path}. Name a file in a folder that exists and is yours."
        )
    return path


@contextlib.contextmanager
def replacing(path: FileName) -> Iterator[Path]:
    """Yield a file to write, which takes the place of `path` only once it is whole."""
    path = Path(path).expanduser().resolve()
    draft = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise SojournError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder and its free space."
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def as_spreadsheet_text(value: object) -> object:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that stops it."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value


def write_table(table: "pd.DataFrame", path: FileName) -> None:
    """Write CSV or Parquet, as the name says."""
    path = check_destination(path, TABLE_SUFFIXES)
    with replacing(path) as draft:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(draft, index=False)
            return
        safe = table.copy(deep=False)
        for name in table.select_dtypes(exclude=["number", "bool"]):
            safe[name] = table[name].map(as_spreadsheet_text, na_action="ignore")
        safe.rename(columns=as_spreadsheet_text).to_csv(draft, index=False)
