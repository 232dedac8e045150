"""Writing files so that a failure never leaves half of one."""

import contextlib
import errno
import os
import re
import secrets
from collections.abc import Collection, Iterator
from pathlib import Path

from sojourn.errors import SojournError

FileName = str | os.PathLike[str]

TABLE_SUFFIXES = (".csv", ".parquet")
RESULT_SUFFIXES = (".nc", *TABLE_SUFFIXES)
PICTURE_SUFFIXES = (".png", ".pdf", ".svg")
_CLUTTER = {"thumbs.db", "ehthumbs.db", "desktop.ini", "$recycle.bin", "system volume information"}
_CLUTTER |= {"icon\r", "__macosx", "@eadir", "lost+found"}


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


def draft_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")


def is_draft(path: Path) -> bool:
    return bool(re.fullmatch(r"\.[0-9a-f]{12}\.part\.\w+", path.name))


def is_clutter(path: Path) -> bool:
    """Whether it is of the kind that systems and file browsers leave in a folder unasked."""
    return path.name.startswith(".") or path.name.lower() in _CLUTTER


@contextlib.contextmanager
def replacing(path: FileName) -> Iterator[Path]:
    """Yield a file to write, which takes the place of `path` only once it is whole."""
    path = Path(path).expanduser().resolve()
    draft = draft_beside(path)
    try:
        yield draft
        _flush(draft)
        draft.replace(path)
    except OSError as error:
        raise SojournError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder and its free space."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            # Some network file systems have no such call.
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
                raise
