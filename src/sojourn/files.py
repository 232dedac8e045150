"""Writing files so that a failure never leaves half of one."""

import contextlib
import os
import secrets
from collections.abc import Collection, Iterator
from pathlib import Path

from sojourn.errors import SojournError

FileName = str | os.PathLike[str]

TABLE_SUFFIXES = (".csv", ".parquet")
RESULT_SUFFIXES = (".nc", *TABLE_SUFFIXES)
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
        with contextlib.suppress(OSError):
            draft.unlink()
